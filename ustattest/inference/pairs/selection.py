"""Which pairs of the matrix are tested."""

import math
from collections.abc import Collection
from dataclasses import dataclass
from itertools import product

import numpy as np

from ustattest._types import Bools, Ints
from ustattest.engine.tiles import Tiles


@dataclass(frozen=True)
class Pairs:
    """All pairs among some variables, or only those of one `row` of their matrix."""

    variables: Ints
    row: int | None = None

    @property
    def count(self) -> int:
        width = len(self.variables)
        return math.comb(width, 2) if self.row is None else width - 1

    @property
    def is_block(self) -> bool:
        """Whether they lie between two sets of variables, within which the groups may differ."""
        return self.row is not None

    def tiles_in(self, tiles: Tiles) -> Collection[tuple[int, int]]:
        """The tiles that hold these pairs."""
        return tiles if self.row is None else tiles.crossing(self.row)

    def outside(self, left: Ints, right: Ints) -> Bools | None:
        """Which pairs of such a tile are not among them, if any are not."""
        return None if self.row is None else (left != self.row)[:, None] & (right != self.row)


@dataclass(frozen=True)
class PairsBetween(Pairs):
    """The pairs of one of the first `n_left` variables with one of the others."""

    n_left: int = 0
    is_block = True

    @classmethod
    def of(cls, left: Ints, right: Ints) -> "PairsBetween":
        return cls(np.concatenate([left, right]), n_left=len(left))

    @property
    def count(self) -> int:
        return self.n_left * (len(self.variables) - self.n_left)

    def tiles_in(self, tiles: Tiles) -> Collection[tuple[int, int]]:
        cut = tiles.cut_at(self.n_left)
        return list(product(range(cut), range(cut, len(tiles.blocks))))
