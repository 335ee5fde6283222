"""One hypothesis on some samples, and the statistics of its pairs."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Any

import numpy as np

from ustattest._core.native import heterogeneity
from ustattest._types import Bools, Floats, Ints
from ustattest.data.samples import min_rows
from ustattest.engine.pairs import PairTable, Tile
from ustattest.engine.scan import Floors
from ustattest.engine.tiles import Tiles
from ustattest.inference.variances import Variance
from ustattest.kernels.moments import Moments


@dataclass(frozen=True)
class Problem:
    samples: tuple[Floats, ...]
    variables: Ints
    variance: Variance
    paired: bool = False
    row: int | None = None
    """The variable of a row test."""
    with_projections: bool = False
    tile_size: int | None = None
    tiles: Tiles = field(init=False)

    def __post_init__(self) -> None:
        method = "projections" if self.paired or self.with_projections else "moments"
        samples = tuple(map(self.variance.transform, self.samples))
        tiles = Tiles(self.variance.estimator, samples, self.variables, method, self.tile_size)
        object.__setattr__(self, "tiles", tiles)

    @property
    def groups(self) -> int:
        return len(self.samples)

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

    def statistic(
        self,
        centres: Sequence[Floats] | Floats,
        variances: Sequence[Floats] | Floats,
        nobs: Sequence[Floats | int] | Floats,
        floors: Floors,
    ) -> Floats:
        least = [
            floor / np.maximum(n, 1) if floor else 0.0
            for floor, n in zip(floors, nobs, strict=True)
        ]
        unit = float(self.variance.kernel.correlation)
        statistic = heterogeneity(list(centres), list(variances), least, unit)
        for n in nobs:
            if not isinstance(n, int):
                statistic[n < min_rows(self.variance.kernel)] = np.nan
        return statistic

    def rescored(self, table: PairTable, floors: Floors) -> PairTable:
        statistic = self.statistic(table.centres, table.variances, table.nobs, floors)
        return replace(table, statistic=statistic)

    def tile(self, left: int, right: int, floors: Floors) -> Tile:
        if self.paired:
            return self.tile_with_effects(left, right, floors)[0]
        return self.score(self.assemble(left, right, self.tiles.moments(left, right)), floors)

    def tile_with_effects(self, left: int, right: int, floors: Floors) -> tuple[Tile, list[Floats]]:
        """The tile, and for each independent sample its rows' effects, up to a factor a pair."""
        projections = self.tiles.projections(left, right)
        order = self.tiles.kernel.order
        tile = self.assemble(left, right, [each.moments(order) for each in projections])
        effects = [each.deviations for each in projections]
        if self.paired:
            first, second = map(with_variance, effects, tile.own_variances)
            first -= second
            effects = [first]
            # Each group takes half the variance of the difference, so the rest is as for any test.
            tile.variances = tile.pooled = [np.einsum("ijk,ijk->ij", first, first) / 2] * 2
            if not all(isinstance(n, int) for n in tile.nobs):
                tile.nobs = [np.minimum(tile.nobs[0], tile.nobs[1])] * 2
        return self.score(tile, floors), effects

    def assemble(self, left: int, right: int, moments: list[Moments]) -> Tile:
        """A tile that is still to be scored."""
        scaled = self.variance.scale(moments)
        variances = [each.variance for each in scaled]
        return Tile(
            rows=self.tiles.blocks[left],
            columns=self.tiles.blocks[right],
            estimates=[each.estimate for each in scaled],
            centres=[each.centre for each in scaled],
            variances=variances,
            own_variances=variances,
            nobs=[each.nobs if np.ndim(each.nobs) else int(each.nobs) for each in moments],
            pooled=[each.variance if each.pooled is None else each.pooled for each in scaled],
        )

    def score(self, tile: Tile, floors: Floors) -> Tile:
        """Set the tile's statistics."""
        tile.tested = tile.statistic = self.statistic(
            tile.centres, tile.variances, tile.nobs, floors
        )
        if tile.rows is tile.columns:
            tile.ignored = _lower_triangle(len(tile.rows), not self.variance.tests_diagonal)
            np.copyto(tile.statistic, np.nan, where=tile.ignored)
        if self.row is not None:
            outside = (tile.rows != self.row)[:, None] & (tile.columns != self.row)
            tile.ignored = outside if tile.ignored is None else outside | tile.ignored
            tile.tested = np.where(outside, np.nan, tile.statistic)
        return tile


def floored(variances: Sequence[Floats] | Floats, nobs: Any, floors: Floors) -> list[Floats]:
    return [
        np.maximum(variance, floor / np.maximum(n, 1))
        for variance, n, floor in zip(variances, nobs, floors, strict=True)
    ]


def with_variance(effects: Floats, variance: Floats) -> Floats:
    """Effects of shape (left, right, rows), scaled so that their squares sum to the variance."""
    squares = np.einsum("ijk,ijk->ij", effects, effects)
    factor = np.divide(variance, squares, out=np.zeros_like(squares), where=squares > 0)
    return effects * np.sqrt(factor)[..., None]


@lru_cache(maxsize=8)
def _lower_triangle(size: int, with_diagonal: bool) -> Bools:
    return np.tri(size, k=0 if with_diagonal else -1, dtype=bool)
