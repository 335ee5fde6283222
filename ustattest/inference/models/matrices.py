"""Subjects whose matrices are given ready-made."""

from typing import Any

import numpy as np

from ustattest._types import Floats
from ustattest.engine.tiles import Tiles
from ustattest.inference.models.subjects import SubjectModel
from ustattest.kernels.contract import Kernel

_LARGEST = 1 - 1e-7
"""A correlation of ±1 is taken as this, as there is no number of rows to shrink it by."""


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
        return np.arctanh(estimates.clip(-_LARGEST, _LARGEST))

    def unscale(self, centres: Floats, nobs: Any) -> tuple[Floats, Floats]:
        return np.tanh(centres), 1 - np.tanh(centres) ** 2
