"""Two samples of the same units."""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np

from ustattest._types import Floats, Ints
from ustattest.engine.pairs import Measure, PairTable
from ustattest.engine.tiles import Tiles
from ustattest.inference.designs.base import Design, Scoring, ratio, with_variance
from ustattest.inference.variances import Floors


def _difference(first: Measure, second: Measure, at: Any = ...) -> Floats:
    one, other = (
        with_variance(each.effects[at], each.own_variance[at], each.scatter[at])
        for each in (first, second)
    )
    return one - other


def _variance_of_difference(first: Measure, second: Measure) -> Floats:
    """In one pass over the effects, and a second for the pairs in which nearly all cancels."""
    one, other = (ratio(each.own_variance, each.scatter) for each in (first, second))
    both = one * first.scatter + other * second.scatter
    shared = np.einsum("ijk,ijk->ij", first.effects, second.effects)
    variance = both - 2 * np.sqrt(one) * np.sqrt(other) * shared
    if (cancelled := variance < 1e-3 * both).any():
        variance[cancelled] = np.square(_difference(first, second, cancelled)).sum(axis=-1)
    return variance


class Paired(Design):
    """For paired rows. As a first base class, it pairs the units of another design."""

    needs_effects = True

    def measure(self, tiles: Tiles, left: int, right: int) -> list[Measure]:
        first, second = measures = super().measure(tiles, left, right)
        # Each group takes half the variance of the difference, so the rest is as for any test.
        half, nobs = _variance_of_difference(first, second) / 2, first.nobs
        if not (isinstance(first.nobs, int) and isinstance(second.nobs, int)):
            nobs = np.minimum(first.nobs, second.nobs)
        for each in measures:
            each.variance = each.pooled = half
            each.nobs = nobs
        return measures

    def degrees(self, floors: Floors) -> float:
        """Those of the one variance of the difference, which the groups share."""
        return super().degrees((sum(floors), 0.0))

    @property
    def group_degrees(self) -> Sequence[float]:
        return [min(super().group_degrees)] * 2

    def centre_variances(self, table: PairTable, shares: Floats) -> Floats:
        return table.own_variances

    @property
    def n_multipliers(self) -> int:
        return self.n_units[0]

    def independent_parts(
        self, measures: list[Measure], shares: list[Floats]
    ) -> list[tuple[Floats, Floats]]:
        return [(_difference(*measures), shares[0] + shares[1])]

    def for_permutation(self) -> Self:
        return self

    def shuffle(self, rng: np.random.Generator) -> list[Ints]:
        n = self.n_units[0]
        swap = n * rng.integers(2, size=n)
        return [np.arange(n) + swap, np.arange(n) + n - swap]

    def scoring(self) -> Scoring:
        """The units are the pairs of partners, and a swap turns the sign of their score."""
        n = self.n_units[0]
        signs = np.repeat([[1 / n], [-1 / n]], n, axis=0)
        return Scoring(super().scoring().design, n, signs, self._swaps, False)

    def fixed_shuffle(self, keys: Floats) -> list[Ints]:
        order = np.argsort(np.add(*np.split(keys, 2)), kind="stable")
        both = np.concatenate([order, order + len(order)])
        return [both[each] for each in self.shuffle(np.random.default_rng(0))]

    def _swaps(self, rng: np.random.Generator, count: int) -> Ints:
        n = self.n_units[0]
        return np.arange(n) + n * rng.integers(2, size=(count, n))

    def scores(self, tiles: Tiles, left: int, right: int) -> Floats:
        return np.subtract(*np.split(super().scores(tiles, left, right), 2, axis=-1))

    def describe(self) -> list[tuple[str, str]]:
        (name, groups), *others = super().describe()
        return [(name, f"{groups}, paired"), *others]
