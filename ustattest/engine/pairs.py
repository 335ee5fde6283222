"""The statistics of pairs, as a tile of the matrix and as a flat table."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Self

import numpy as np

from ustattest._core.tallies import gather
from ustattest._types import Bools, Floats, Ints


@dataclass(frozen=True)
class PairTable:
    """Some pairs. The properties other than `statistic` have one row a group."""

    first: Ints
    second: Ints
    statistic: Floats
    values: Floats
    """Shape (5, groups, pairs); the properties name the five."""

    def __len__(self) -> int:
        return len(self.statistic)

    @property
    def estimates(self) -> Floats:
        return self.values[0]

    @property
    def centres(self) -> Floats:
        """The estimates on the scale of the test."""
        return self.values[1]

    @property
    def variances(self) -> Floats:
        """The shares of the test's variance, before the floor."""
        return self.values[2]

    @property
    def own_variances(self) -> Floats:
        """The variances of the centres. Only for paired samples do they differ from the above."""
        return self.values[3]

    @property
    def nobs(self) -> Floats:
        return self.values[4]

    def take(self, at: Ints | slice) -> Self:
        values = self.values[..., at] if isinstance(at, slice) else self.values.take(at, axis=-1)
        return type(self)(self.first[at], self.second[at], self.statistic[at], values)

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
        return cls(
            np.concatenate([table.first for table in tables]),
            np.concatenate([table.second for table in tables]),
            np.concatenate([table.statistic for table in tables]),
            np.concatenate([table.values for table in tables], axis=-1),
        )


@dataclass
class Tile:
    """The pairs of two blocks of variables. Lists have one (rows, columns) array a group."""

    rows: Ints
    columns: Ints
    estimates: list[Floats]
    centres: list[Floats]
    variances: list[Floats]
    own_variances: list[Floats]
    nobs: list[Floats | int]
    pooled: list[Floats]
    """The variances from which the floor is learned."""
    statistic: Floats = field(init=False)
    """NaN for a pair that is untestable, or counted in another tile."""
    tested: Floats = field(init=False)
    """The same, and NaN outside the row of a row test."""
    ignored: Bools | None = None
    """The entries that are no part of the test in any case."""

    def positions(self, at: Ints) -> tuple[Ints, Ints]:
        """The two variables at these flat indices, the earlier first."""
        row, column = np.divmod(at, len(self.columns))
        one, other = self.rows[row], self.columns[column]
        return np.minimum(one, other), np.maximum(one, other)

    def table(self, at: Ints) -> PairTable:
        kinds = (self.estimates, self.centres, self.variances, self.own_variances, self.nobs)
        found = gather([self.tested, *(array for arrays in kinds for array in arrays)], at)
        return PairTable(*self.positions(at), found[0], found[1:].reshape(len(kinds), -1, len(at)))
