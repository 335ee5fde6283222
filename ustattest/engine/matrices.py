"""Fills whole matrices with one sample's moments."""

import numpy as np

from ustattest._types import Floats
from ustattest.activity import checkpoint
from ustattest.engine.scan import Run, tile_job
from ustattest.engine.tiles import Tiles

_Part = tuple[int, int, dict[str, Floats | int]]


def _collect(tiles: Tiles, chosen: list[tuple[int, int]], fields: list[str]) -> list[_Part]:
    parts = []
    for left, right in chosen:
        checkpoint()
        (moments,) = tiles.moments(left, right)
        parts.append((left, right, {name: getattr(moments, name) for name in fields}))
    return parts


def fill_matrices(tiles: Tiles, matrices: dict[str, Floats], run: Run) -> None:
    """`matrices` maps fields of `Moments` to arrays. The variables must be in their own order."""

    def receive(parts: list[_Part]) -> None:
        for left, right, fields in parts:
            rows, columns = (slice(at * tiles.size, (at + 1) * tiles.size) for at in (left, right))
            for name, values in fields.items():
                if left == right and not isinstance(values, int):
                    values = np.where(np.tri(len(values), dtype=bool), values.T, values)
                matrices[name][rows, columns] = values
                matrices[name][columns, rows] = np.transpose(values)

    # Writing a tile costs about as much as computing it, which keeps the batches small.
    job = tile_job("Estimating", _collect, tiles, tiles, lambda: list(matrices), extra_cost=100)
    run(job, receive)
