"""The statistics of pairs, as a tile of the matrix and as a flat table."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np

from ustattest._core.tallies import gather
from ustattest._types import Bools, Floats, Ints


def pair_keys(first: Ints, second: Ints) -> Ints:
    """One number for each pair, whichever of its variables comes first."""
    return (np.minimum(first, second).astype(np.int64) << 32) + np.maximum(first, second)


@dataclass(frozen=True)
class PairTable:
    """Some pairs. The fields that `Estimates` has too have one row per group."""

    first: Ints
    second: Ints
    statistic: Floats
    estimates: Floats
    centres: Floats
    variances: Floats
    own_variances: Floats
    nobs: Floats
    inflations: Floats
    corrections: Floats
    """One number a pair: what its statistic was divided by in the far tail, and else 1."""

    def __len__(self) -> int:
        return len(self.statistic)

    def floors(self, least: Sequence[float]) -> list[Floats | float]:
        return list(map(pair_floor, least, self.nobs, self.inflations))

    def take(self, at: Ints | slice) -> Self:
        columns = vars(self).values()
        return type(self)(
            *(c[..., at] if isinstance(at, slice) else c.take(at, -1) for c in columns)
        )

    def strongest(self, count: int) -> Self:
        """Ties are broken by position, so that a shorter table is the head of a longer one."""
        order = np.argsort(-self.statistic)
        # Ties are usually few, and sorting by three keys is slow, so it is kept to them.
        equal = np.diff(self.statistic[order]) == 0
        tied = np.append(equal, False) | np.append(False, equal)
        at = order[tied]
        order[tied] = at[np.lexsort((self.second[at], self.first[at], -self.statistic[at]))]
        return self.take(order[:count])

    @classmethod
    def concatenate(cls, tables: Sequence[Self]) -> Self:
        columns = zip(*(vars(table).values() for table in tables), strict=True)
        return cls(*(np.concatenate(parts, axis=-1) for parts in columns))


@dataclass
class Estimates:
    """One group's part of a tile. Arrays have the shape (left variables, right variables)."""

    estimate: Floats
    centre: Floats
    """The estimate on the scale of the test."""
    variance: Floats
    """The group's share of the test's variance, before any floor."""
    nobs: Floats | int
    inflation: Floats | int = 1
    """How many times the usual variance a pair is expected to have. Its floor is raised as much."""
    own_variance: Floats = field(init=False)
    """The variance of the group's own centre. It differs from `variance` if groups are paired."""
    floor_variance: Floats = field(init=False)
    """The variance from which the median floor is estimated."""
    influence: Floats = field(init=False, repr=False)
    """If it was asked for: each independent unit's influence, up to a factor for each pair."""
    sum_of_squares: Floats = field(init=False, repr=False)
    """The sum of the squared influence values."""

    def __post_init__(self) -> None:
        self.own_variance = self.floor_variance = self.variance
        self.nobs = self.nobs if np.ndim(self.nobs) else int(self.nobs)

    def floor(self, least: float) -> Floats | float:
        return pair_floor(least, self.nobs, self.inflation)


def pair_floor(least: float, nobs: Floats | int, inflation: Floats | int) -> Floats | float:
    """`least` is the floor of n × variance for the usual pair."""
    return least * inflation / np.maximum(nobs, 1) if least else 0.0


@dataclass
class Tile:
    """The pairs of two blocks of variables."""

    left: Ints
    right: Ints
    groups: list[Estimates]
    statistic: Floats = field(init=False)
    """NaN for a pair that is untestable, or counted in another tile."""
    tested: Floats = field(init=False)
    """The same, and NaN outside the row of a row test."""
    corrections: Floats | int = 1
    ignored: Bools | None = None
    """The entries that are no part of the test in any case."""

    def positions(self, at: Ints) -> tuple[Ints, Ints]:
        """The two variables at these flat indices, the earlier first."""
        row, column = np.divmod(at, len(self.right))
        one, other = self.left[row], self.right[column]
        return np.minimum(one, other), np.maximum(one, other)

    def table(self, at: Ints) -> PairTable:
        names = ("estimate", "centre", "variance", "own_variance", "nobs", "inflation")
        arrays = [getattr(group, name) for name in names for group in self.groups]
        found = gather([self.tested, self.corrections, *arrays], at)
        of_groups: Any = *found[2:].reshape(len(names), -1, len(at)), found[1]
        return PairTable(*self.positions(at), found[0], *of_groups)
