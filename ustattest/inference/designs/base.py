"""What a design has to supply, and the simplest one: independent rows."""

from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np

from ustattest._types import Floats, Ints
from ustattest.data.samples import Samples, min_rows, take_rows
from ustattest.engine.pairs import Measure, PairTable
from ustattest.engine.tiles import Tiles
from ustattest.inference.variances import Variance
from ustattest.kernels.moments import sum_of_squares


@dataclass(frozen=True)
class Design:
    """Independent rows in independent groups. The others override the steps that differ."""

    name: ClassVar[str] = "independent"
    paired: ClassVar[bool] = False
    needs_effects: ClassVar[bool] = False

    samples: Samples
    variance: Variance

    # How the rows' effects add up to a variance

    def tiles(self, variables: Ints, with_effects: bool, size: int | None) -> Tiles:
        method = "projections" if with_effects or self.needs_effects else "moments"
        values = tuple(map(self.variance.transform, self.samples.values))
        return Tiles(self.variance.estimator, values, variables, method, size)

    def measure(self, tiles: Tiles, left: int, right: int) -> list[Measure]:
        """One tile of each group."""
        if tiles.method == "moments":
            return self.variance.scale(tiles.moments(left, right))
        projections = tiles.projections(left, right)
        measures = self.variance.scale([each.moments(tiles.kernel.order) for each in projections])
        for measure, each in zip(measures, projections, strict=True):
            measure.effects = each.deviations
        return measures

    @property
    def fewest(self) -> int:
        """The least `nobs` with which a pair can be tested."""
        return min_rows(self.variance.kernel)

    def centre_variances(self, table: PairTable, shares: Floats) -> Floats:
        """The variance of each group's centre, given their shares of the test's variance."""
        return shares

    # Which units a resample moves

    @property
    def n_units(self) -> tuple[int, ...]:
        return tuple(map(len, self.samples.values))

    @property
    def n_multipliers(self) -> int:
        return sum(self.n_units)

    def independent_parts(
        self, measures: list[Measure], shares: list[Floats]
    ) -> list[tuple[Floats, Floats]]:
        """For the bootstrap: each independent sample's effects, and the variance they stand for."""
        return [(each.effects, share) for each, share in zip(measures, shares, strict=True)]

    def shuffle(self, rng: np.random.Generator) -> list[Ints]:
        """The units that each group receives, numbered through all groups."""
        return np.split(rng.permutation(sum(self.n_units)), np.cumsum(self.n_units[:-1]))

    def dealt(self, pooled: Floats, units: list[Ints]) -> Self:
        """This design on a shuffle of the pooled rows."""
        values = tuple(take_rows(pooled, each) for each in units)
        return replace(self, samples=replace(self.samples, values=values))

    # How the summary describes it

    def describe(self) -> str:
        sizes = zip(self.samples.groups, self.samples.values, strict=True)
        return ", ".join(f"{group} (n = {len(values):,})" for group, values in sizes)


def with_variance(effects: Floats, variance: Floats) -> Floats:
    """Effects of shape (left, right, units), scaled so that their squares sum to the variance."""
    squares = sum_of_squares(effects)
    factor = np.divide(variance, squares, out=np.zeros_like(squares), where=squares > 0)
    return effects * np.sqrt(factor)[..., None]
