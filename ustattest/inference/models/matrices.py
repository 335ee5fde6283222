"""Matrices that are given ready-made: one a subject, or one a group."""

from functools import cached_property
from typing import Any, NoReturn

import numpy as np

from ustattest._types import Floats, Ints
from ustattest.data.study.published import FEWEST_OBSERVATIONS
from ustattest.engine.pairs import Estimates
from ustattest.engine.tiles import Tiles
from ustattest.inference.designs.subjects import Published
from ustattest.inference.hypothesis import Hypothesis
from ustattest.inference.models.base import Model, Units
from ustattest.inference.models.subjects import SubjectModel
from ustattest.kernels.contract import Kernel

_LARGEST = 1 - 1e-7
"""A correlation of ±1 is taken as this, as there is no number of rows to shrink it by."""


def _fisher(estimates: Floats) -> Floats:
    return np.arctanh(estimates.clip(-_LARGEST, _LARGEST))


def _from_fisher(centres: Floats) -> tuple[Floats, Floats]:
    return np.tanh(centres), 1 - np.tanh(centres) ** 2


class GivenKernel(Kernel):
    """Stands for whatever made the matrices."""

    name = "given"
    order = 2
    correlation = True

    def moments(self, left: Any, right: Any) -> Any:
        raise NotImplementedError

    def cost(self, nobs: int) -> float:
        return 20.0


class MatrixModel(SubjectModel):
    """A subject's rows are those of its matrix."""

    def own_estimates(self, tiles: Tiles, left: int, right: int) -> Floats:
        at = np.ix_(tiles.blocks[left], tiles.blocks[right])
        return np.array([matrix[at] for matrix in tiles.samples])

    def scale(self, estimates: Floats) -> Floats:
        return _fisher(estimates)

    def unscale(self, centres: Floats, nobs: Any) -> tuple[Floats, Floats]:
        return _from_fisher(centres)


class PublishedModel(Model):
    """Fisher's z of each group's own matrix, with the variance of normal theory."""

    @cached_property
    def units(self) -> Units:
        number = self.design.n_units
        return Units(number, number, self.design.df, number, FEWEST_OBSERVATIONS)

    def tiles(self, variables: Ints, with_influence: bool | None, size: int | None) -> Tiles:
        if with_influence:
            Published.refuse()
        return Tiles(self.variance.kernel, self.samples.values, variables, size=size)

    def estimates(self, tiles: Tiles, left: int, right: int) -> list[Estimates]:
        at, groups = np.ix_(tiles.blocks[left], tiles.blocks[right]), []
        for matrix, n in zip(tiles.samples, self.units.number, strict=True):
            z = _fisher(matrix[at])
            groups.append(Estimates(matrix[at], z, np.full(z.shape, 1 / (n - 3)), n))
        return groups

    def unscale(self, centres: Floats, nobs: Any) -> tuple[Floats, Floats]:
        return _from_fisher(centres)

    def points(self, pair: Ints) -> NoReturn:
        Published.refuse()

    def pooled(self, hypothesis: Hypothesis, seed: int) -> NoReturn:
        Published.refuse()
