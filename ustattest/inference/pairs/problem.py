"""One hypothesis on some samples, and the statistics of its pairs."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache

import numpy as np

from ustattest._core.native import heterogeneity
from ustattest._types import Bools, Floats, Ints
from ustattest.engine.pairs import Measure, PairTable, Tile
from ustattest.engine.tiles import Tiles
from ustattest.inference.designs import Design
from ustattest.inference.pairs.distribution import Tail
from ustattest.inference.variances import Floors, Variance
from ustattest.kernels.moments import Moments


@dataclass(frozen=True)
class Problem:
    design: Design
    variables: Ints
    row: int | None = None
    """The variable of a row test."""
    with_effects: bool | None = None
    """None for what the design needs."""
    tile_size: int | None = None
    tiles: Tiles = field(init=False)

    def __post_init__(self) -> None:
        tiles = self.design.tiles(self.variables, self.with_effects, self.tile_size)
        object.__setattr__(self, "tiles", tiles)

    @property
    def variance(self) -> Variance:
        return self.design.variance

    @property
    def groups(self) -> int:
        return len(self.design.samples.groups)

    @property
    def width(self) -> int:
        """A bound on the positions of the variables."""
        return int(self.variables.max()) + 1

    @property
    def matrix_pairs(self) -> int:
        return math.comb(len(self.variables) + self.variance.tests_diagonal, 2)

    @property
    def no_floors(self) -> Floors:
        return (0.0,) * self.groups

    def tail(self, floors: Floors) -> Tail:
        return Tail(self.groups, self.design.degrees(floors, len(self.variables)))

    def data_units(self, first: Ints, second: Ints) -> Floats | float:
        """What the estimates of these pairs are multiplied by, to be in the units of the data."""
        exponents = self.design.samples.exponents
        if not (exponents.any() and self.variance.keeps_units):
            return 1.0
        with np.errstate(over="ignore"):
            return np.ldexp(1.0, exponents[first] + exponents[second])

    def wanted(self, left: int, right: int) -> Bools:
        """The pairs of a tile that the hypothesis is about, testable or not."""
        rows, columns = self.tiles.blocks[left], self.tiles.blocks[right]
        wanted = np.ones((len(rows), len(columns)), dtype=bool)
        if left == right:
            wanted &= ~_lower_triangle(len(rows), not self.variance.tests_diagonal)
        if self.row is not None:
            wanted &= (rows == self.row)[:, None] | (columns == self.row)
        return wanted

    def moments(self, left: int, right: int) -> list[Moments]:
        """One tile of each group, on the scale of the estimates."""
        design, tiles = self.design, self.tiles
        if tiles.method == "moments" and not (design.matrix_per_unit or design.samples.kind):
            return design.adjustment.corrected(tiles.each(left, right))
        measures = design.measure(tiles, left, right)
        nobs = [each.nobs for each in measures]
        return [
            Moments(m.estimate, m.own_variance * design.unscale(m.centre, nobs)[1] ** 2, m.nobs)
            for m in measures
        ]

    def statistic(
        self,
        centres: Sequence[Floats] | Floats,
        variances: Sequence[Floats] | Floats,
        nobs: Sequence[Floats | int] | Floats,
        least: list[Floats | float],
    ) -> Floats:
        unit = float(self.variance.kernel.correlation)
        statistic = heterogeneity(list(centres), list(variances), least, unit)
        for n in nobs:
            if not isinstance(n, int):
                statistic[n < self.design.units.fewest] = np.nan
        return statistic

    def rescored(self, table: PairTable, floors: Floors) -> PairTable:
        statistic = self.statistic(table.centres, table.variances, table.nobs, table.floors(floors))
        return replace(table, statistic=statistic)

    def tile(self, left: int, right: int, floors: Floors) -> Tile:
        blocks, measures = self.tiles.blocks, self.design.measure(self.tiles, left, right)
        return self.score(Tile(blocks[left], blocks[right], measures), floors)

    def score(self, tile: Tile, floors: Floors) -> Tile:
        """Set the tile's statistics."""
        centres, variances, nobs = zip(
            *((each.centre, each.variance, each.nobs) for each in tile.groups), strict=True
        )
        least = list(map(Measure.floor, tile.groups, floors))
        tile.tested = tile.statistic = self.statistic(centres, variances, nobs, least)
        if tile.rows is tile.columns:
            tile.ignored = _lower_triangle(len(tile.rows), not self.variance.tests_diagonal)
            np.copyto(tile.statistic, np.nan, where=tile.ignored)
        if self.row is not None:
            outside = (tile.rows != self.row)[:, None] & (tile.columns != self.row)
            tile.ignored = outside if tile.ignored is None else outside | tile.ignored
            tile.tested = np.where(outside, np.nan, tile.statistic)
        return tile


@lru_cache(maxsize=8)
def _lower_triangle(size: int, with_diagonal: bool) -> Bools:
    return np.tri(size, k=0 if with_diagonal else -1, dtype=bool)
