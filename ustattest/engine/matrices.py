"""Fills whole matrices with moments."""

from collections.abc import Sequence
from typing import Protocol

import numpy as np

from ustattest._types import Floats
from ustattest.engine.scan import Run, tile_job
from ustattest.engine.tiles import Tiles
from ustattest.kernels.moments import Moments
from ustattest.resources.activity import checkpoint

_Part = tuple[int, int, int, dict[str, Floats | int]]


class Estimable(Protocol):
    @property
    def tiles(self) -> Tiles: ...

    def moments(self, left: int, right: int) -> list[Moments]: ...


def _collect(source: Estimable, chosen: list[tuple[int, int]], fields: list[str]) -> list[_Part]:
    parts = []
    for left, right in chosen:
        checkpoint()
        for group, moments in enumerate(source.moments(left, right)):
            parts.append((group, left, right, {name: getattr(moments, name) for name in fields}))
    return parts


def fill_matrices(
    source: Estimable, matrices: Sequence[dict[str, Floats]], run: Run, n_left: int = 0
) -> None:
    """For each group, `matrices` maps fields of `Moments` to arrays in the tiles' order.

    With `n_left` they are rectangles, between so many of the variables and the others.
    """
    tiles = source.tiles
    edges = np.cumsum([0, *map(len, tiles.blocks)])

    def receive(parts: list[_Part]) -> None:
        for group, left, right, fields in parts:
            rows, columns = (
                slice(*edges[left : left + 2]),
                slice(*edges[right : right + 2] - n_left),
            )
            for name, values in fields.items():
                if left == right and not isinstance(values, int):
                    values = np.where(np.tri(len(values), dtype=bool), values.T, values)
                matrices[group][name][rows, columns] = values
                if not n_left:
                    matrices[group][name][columns, rows] = np.transpose(values)

    # Writing a tile costs about as much as computing it, which keeps the batches small.
    job = tile_job("Estimating", _collect, source, tiles, lambda: [*matrices[0]], extra_cost=100)
    run(job, receive)
