"""Which pairs of the matrix are tested."""

import math
from collections.abc import Collection, Hashable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ustattest._types import Bools, Floats, Ints
from ustattest.engine.tiles import Tiles


def spread_by_name(variables: Ints, names: Sequence[Hashable], most: int) -> Ints:
    """A fixed sample of the variables, which does not depend on the order of the columns."""
    if len(variables) <= most:
        return variables
    ranks = np.argsort([str(names[at]) for at in variables], kind="stable")
    return variables[np.sort(ranks[np.arange(most) * len(variables) // most])]


@dataclass(frozen=True)
class Pairs:
    """All pairs among some variables, or only those of one `row` of their matrix."""

    variables: Ints
    row: int | None = None
    floor_variables: Ints | None = field(default=None, kw_only=True)
    """If given, the floors come from the pairs among these, and not from the pass itself."""

    @property
    def count(self) -> int:
        width = len(self.variables)
        return math.comb(width, 2) if self.row is None else width - 1

    @property
    def is_block(self) -> bool:
        """Whether they lie between two sets of variables, within which the groups may differ."""
        return self.row is not None

    @property
    def sides(self) -> tuple[Ints, Ints] | None:
        """The rows and the columns, if the pairs are shown as a rectangle."""
        return None

    def among(self, variables: Ints) -> "Pairs | None":
        """The same choice, if these are the variables that can be tested. None if that is empty."""
        if len(variables) < 2 or (self.row is not None and self.row not in variables):
            return None
        return replace(self, variables=variables, floor_variables=self._floors_among(variables))

    def _floors_among(self, variables: Ints) -> Ints | None:
        own = self.floor_variables
        return own if own is None or len(own := own[np.isin(own, variables)]) > 1 else variables

    def tiles_in(self, tiles: Tiles) -> Collection[tuple[int, int]]:
        """The tiles that hold these pairs."""
        return tiles if self.row is None else tiles.crossing(self.row)

    def outside(self, left: Ints, right: Ints) -> Bools | None:
        """Which pairs of such a tile are not among them, if any are not."""
        return None if self.row is None else (left != self.row)[:, None] & (right != self.row)

    def oriented(self, first: Ints, second: Ints) -> tuple[Ints, Ints]:
        """The two variables of some pairs, in the order in which they are named."""
        return first, second

    def partners(self) -> list[tuple[Ints, Ints]]:
        """All variables in runs, each with the variables that a test of its rows takes."""
        return [(self.variables, self.variables)]

    def mean_product(self, values: Floats) -> float:
        """Over the pairs, of a number for each of their two variables."""
        if self.row is not None:
            return float(
                values[self.row] * values[self.variables[self.variables != self.row]].mean()
            )
        parts = [values[own].sum() * values[others].sum() for own, others in self.partners()]
        squares = [np.square(values[np.intersect1d(*each)]).sum() for each in self.partners()]
        return float(sum(parts) - sum(squares)) / (2 * self.count)


@dataclass(frozen=True, kw_only=True)
class PairsBetween(Pairs):
    """The pairs with one variable from each of two `lists`.

    `variables` has first those of the left list alone, then those of both, and then the others.
    """

    lists: tuple[Ints, Ints]
    n_left: int
    n_shared: int = 0

    is_block = True

    @classmethod
    def of(cls, left: Ints, right: Ints) -> "PairsBetween":
        """The whole rectangle, in which a variable of both lists is taken for two."""
        return cls(np.concatenate([left, right]), lists=(left, right), n_left=len(left))

    def among(self, variables: Ints) -> "PairsBetween | None":
        left, right = (np.isin(variables, each) for each in self.lists)
        runs = [variables[each] for each in (left & ~right, left & right, right & ~left)]
        found = replace(
            self, variables=np.concatenate(runs), n_left=len(runs[0]), n_shared=len(runs[1])
        )
        floor_variables = self._floors_among(found.variables)
        return replace(found, floor_variables=floor_variables) if found.count else None

    @property
    def sides(self) -> tuple[Ints, Ints]:
        return self.variables[: self.n_left + self.n_shared], self.variables[self.n_left :]

    @property
    def count(self) -> int:
        return math.prod(map(len, self.sides)) - math.comb(self.n_shared + 1, 2)

    def tiles_in(self, tiles: Tiles) -> Collection[tuple[int, int]]:
        tiles.keep_between(self.n_left, self.n_shared)
        return tiles

    def oriented(self, first: Ints, second: Ints) -> tuple[Ints, Ints]:
        is_kept = np.isin(first, self.lists[0]) & np.isin(second, self.lists[1])
        return np.where(is_kept, first, second), np.where(is_kept, second, first)

    def partners(self) -> list[tuple[Ints, Ints]]:
        runs = np.split(self.variables, [self.n_left, self.n_left + self.n_shared])
        return list(zip(runs, (self.sides[1], self.variables, self.sides[0]), strict=True))
