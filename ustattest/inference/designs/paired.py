"""Two samples of the same units."""

import numpy as np

from ustattest._types import Floats, Ints
from ustattest.engine.pairs import Measure, PairTable
from ustattest.engine.tiles import Tiles
from ustattest.inference.designs.base import Design, with_variance
from ustattest.kernels.moments import sum_of_squares


class Paired(Design):
    paired = needs_effects = True

    def measure(self, tiles: Tiles, left: int, right: int) -> list[Measure]:
        first, second = measures = super().measure(tiles, left, right)
        difference = with_variance(first.effects, first.variance)
        difference -= with_variance(second.effects, second.variance)
        # Each group takes half the variance of the difference, so the rest is as for any test.
        half, nobs = sum_of_squares(difference) / 2, first.nobs
        if not (isinstance(first.nobs, int) and isinstance(second.nobs, int)):
            nobs = np.minimum(first.nobs, second.nobs)
        for each in measures:
            each.variance = each.pooled = half
            each.effects, each.nobs = difference, nobs
        return measures

    def centre_variances(self, table: PairTable, shares: Floats) -> Floats:
        return table.own_variances

    @property
    def n_multipliers(self) -> int:
        return self.n_units[0]

    def independent_parts(
        self, measures: list[Measure], shares: list[Floats]
    ) -> list[tuple[Floats, Floats]]:
        return [(measures[0].effects, shares[0] + shares[1])]

    def shuffle(self, rng: np.random.Generator) -> list[Ints]:
        n = self.n_units[0]
        swap = n * rng.integers(2, size=n)
        return [np.arange(n) + swap, np.arange(n) + n - swap]

    def describe(self) -> str:
        return f"{super().describe()}, paired"
