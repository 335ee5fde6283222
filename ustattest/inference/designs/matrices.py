"""Subjects whose matrices are given ready-made."""

from typing import Any

import numpy as np

from ustattest._types import Floats
from ustattest.data.study.screening import Screening
from ustattest.engine.tiles import Tiles
from ustattest.inference.designs.subjects import PairedSubjects, Subjects
from ustattest.kernels.contract import Kernel
from ustattest.notes import Notes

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


class Matrices(Subjects):
    """A subject's rows are those of its matrix."""

    def screen(self, approximate: bool, notes: Notes) -> Screening:
        return Screening(np.arange(len(self.samples.names)), False, {})

    def estimates(self, tiles: Tiles, left: int, right: int) -> Floats:
        at = np.ix_(tiles.blocks[left], tiles.blocks[right])
        return np.array([matrix[at] for matrix in self.adjusted])

    def centres(self, tiles: Tiles, left: int, right: int) -> Floats:
        return np.arctanh(self.estimates(tiles, left, right).clip(-_LARGEST, _LARGEST))

    def unscale(self, centres: Floats, nobs: Any) -> tuple[Floats, Floats]:
        return np.tanh(centres), 1 - np.tanh(centres) ** 2

    @property
    def nobs(self) -> tuple[int, ...]:
        return self.n_units

    def describe_group(self, group: int) -> str:
        return f"{self.n_units[group]:,} subjects"


class PairedMatrices(PairedSubjects, Matrices):
    pass
