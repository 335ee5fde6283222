"""What is to be tested, and the statistic of each of its pairs."""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from typing import Any, Protocol

import numpy as np

from ustattest._core.tallies import indices_reaching
from ustattest._types import Bools, Floats, Ints
from ustattest.engine.pairs import Estimates, PairTable, Tile
from ustattest.engine.reductions import Reduction
from ustattest.engine.scan import Run, scan
from ustattest.engine.tiles import Tiles
from ustattest.inference.hypothesis import Hypothesis
from ustattest.inference.models import corrections
from ustattest.inference.models.base import FEW_DF, Model
from ustattest.inference.pairs.distribution import PairDistribution
from ustattest.inference.pairs.selection import Pairs
from ustattest.inference.variances import Floors, Variance
from ustattest.kernels.moments import Moments


class Tiling(Protocol):
    def tiles(self, variables: Ints, with_influence: bool | None, size: int | None) -> Tiles: ...


class LowerFloors(tuple[float, ...]):
    """Floors that are thought too low, with which statistics are to be upper bounds."""


@dataclass(frozen=True)
class Problem:
    """A model, which joins a design, an estimator and a hypothesis, and the pairs to test.

    A copy starts with no prepared blocks.
    """

    model: Model
    pairs: Pairs
    with_influence: bool | None = None
    """Whether tiles hold each unit's influence. None leaves that to the design."""
    tile_size: int | None = None
    tiling: Tiling | None = field(default=None, kw_only=True)
    """What makes the tiles, if not the model."""
    hypothesis: Hypothesis = field(init=False)
    tiles: Tiles = field(init=False)
    tested_tiles: Collection[tuple[int, int]] = field(init=False)

    def __post_init__(self) -> None:
        tiles = (self.tiling or self.model).tiles(
            self.variables, self.with_influence, self.tile_size
        )
        hypothesis, tested = self.model.hypothesis, self.pairs.tiles_in(tiles)
        vars(self).update(hypothesis=hypothesis, tiles=tiles, tested_tiles=tested)

    @property
    def variables(self) -> Ints:
        return self.pairs.variables

    @property
    def variance(self) -> Variance:
        return self.model.variance

    @property
    def n_groups(self) -> int:
        return len(self.hypothesis.groups)

    @property
    def width(self) -> int:
        """A bound on the positions of the variables."""
        return int(self.variables.max()) + 1

    @property
    def matrix_pairs(self) -> int:
        """The pairs that a search passes over, which for one row are those of the whole matrix."""
        if self.pairs.sides:
            return self.pairs.count
        return math.comb(len(self.variables) + self.variance.tests_diagonal, 2)

    @property
    def no_floors(self) -> Floors:
        return (0.0,) * self.n_groups

    def distribution(self, floors: Floors) -> PairDistribution:
        return PairDistribution(self.hypothesis.df, self.model.df(floors, len(self.variables)))

    def data_units(self, first: Ints, second: Ints) -> Floats | float:
        """What the estimates of these pairs are multiplied by, to be in the units of the data."""
        exponents = self.model.samples.exponents
        if not (exponents.any() and self.variance.keeps_units):
            return 1.0
        with np.errstate(over="ignore"):
            return np.ldexp(1.0, exponents[first] + exponents[second])

    def wanted(self, left: int, right: int) -> Bools:
        """The pairs of a tile that the hypothesis is about, testable or not."""
        first, second = self.tiles.blocks[left], self.tiles.blocks[right]
        wanted = np.ones((len(first), len(second)), dtype=bool)
        if left == right:
            wanted &= ~_lower_triangle(len(first), not self.variance.tests_diagonal)
        outside = self.pairs.outside(first, second)
        return wanted if outside is None else wanted & ~outside

    def moments(self, left: int, right: int) -> list[Moments]:
        return self.model.moments(self.tiles, left, right)

    def statistic(self, centres: Any, variances: Any, nobs: Any, least: list[Any]) -> Floats:
        """Each pair's statistic, from one entry a group. It is NaN if a group has too few rows."""
        unit = float(self.variance.kernel.correlation)
        statistic = self.hypothesis.statistic(centres, variances, least, unit)
        for n in nobs:
            if not isinstance(n, int):
                statistic[n < self.model.units.fewest] = np.nan
        return statistic

    def rescored(self, table: PairTable, floors: Floors) -> PairTable:
        statistic = self.statistic(table.centres, table.variances, table.nobs, table.floors(floors))
        table = replace(table, statistic=statistic, corrections=np.ones(len(table)))
        if len(at := self._far_tail(statistic, floors)):
            table.corrections[at] = self._corrections(table.take(at), floors)
            statistic /= table.corrections
        return table

    def _has_few_df(self, floors: Floors) -> bool:
        applies = any(floors) and not isinstance(floors, LowerFloors)
        return applies and self.model.own_df(floors) <= FEW_DF

    @cached_property
    def _far_threshold(self) -> float:
        level = corrections.threshold_level(self.matrix_pairs)
        return float(PairDistribution(self.hypothesis.df).statistic(level))

    def _far_tail(self, statistic: Floats, floors: Floors) -> Ints:
        """The flat indices of the pairs that may need a correction."""
        if self.model.estimator.ties.heavy is None and not self._has_few_df(floors):
            return np.empty(0, np.int64)
        return indices_reaching(statistic.reshape(-1), self._far_threshold)

    def _corrections(self, table: PairTable, floors: Floors) -> Floats:
        """What the statistics of these pairs are divided by. None falls below the threshold."""
        df = self.distribution(floors).df if self._has_few_df(floors) else None
        tail, found = corrections.FarTail(self.model, table, floors, df), table.statistic
        for correct in corrections.OF_THE_FAR_TAIL:
            found = correct(tail, found)
        return np.maximum(table.statistic / np.maximum(found, self._far_threshold), 1)

    def tile(self, left: int, right: int, floors: Floors) -> Tile:
        blocks, groups = self.tiles.blocks, self.model.estimates(self.tiles, left, right)
        return self.score(Tile(blocks[left], blocks[right], groups), floors)

    def score(self, tile: Tile, floors: Floors) -> Tile:
        """Sets the tile's statistics."""
        centres, variances, nobs = zip(
            *((each.centre, each.variance, each.nobs) for each in tile.groups), strict=True
        )
        least = list(map(Estimates.floor, tile.groups, floors))
        tile.tested = tile.statistic = self.statistic(centres, variances, nobs, least)
        if tile.left is tile.right:
            tile.ignored = _lower_triangle(len(tile.left), not self.variance.tests_diagonal)
            np.copyto(tile.statistic, np.nan, where=tile.ignored)
        tile.corrections = 1
        if len(at := self._far_tail(tile.statistic, floors)):
            factors, tile.corrections = (
                self._corrections(tile.table(at), floors),
                np.ones(tile.statistic.shape),
            )
            tile.corrections.flat[at] = factors
            tile.statistic.flat[at] /= factors
        if (outside := self.pairs.outside(tile.left, tile.right)) is not None:
            tile.ignored = outside if tile.ignored is None else outside | tile.ignored
            tile.tested = np.where(outside, np.nan, tile.statistic)
        return tile

    def scan(self, floors: Floors, reductions: Sequence[Reduction], run: Run, what: str) -> None:
        """One pass over the tested pairs. `what` names it in a progress bar."""
        self.tiles.require_feasible(len(self.tested_tiles) / len(self.tiles))
        scan(self, floors, reductions, run, what, self.tested_tiles)


@lru_cache(maxsize=8)
def _lower_triangle(size: int, with_diagonal: bool) -> Bools:
    return np.tri(size, k=0 if with_diagonal else -1, dtype=bool)
