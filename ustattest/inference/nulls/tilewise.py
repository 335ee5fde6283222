"""Resamples within each tile, by matrix products, and keeps the largest statistics."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ustattest._types import Floats, Ints
from ustattest.engine.scan import Run, tile_job
from ustattest.inference.pairs.problem import Problem
from ustattest.inference.streams import Resamples

_MULTIPLY_NANOSECONDS = 0.05
"""One multiplication and addition within a large matrix product."""

_Part = tuple[Ints, Floats]
"""Some columns of the result, and a lower bound on them."""
Statistics = Callable[[int, int], tuple[Ints, Callable[[Any], Floats]]]
"""For a tile: the flat indices of its pairs, and from draws to their statistics, pairs × draws."""


def pair_cost(units: int, count: int) -> float:
    """The nanoseconds for `count` resamples of one pair."""
    return count * (_MULTIPLY_NANOSECONDS * units + 1)


@dataclass(frozen=True)
class _Resampler:
    problem: Problem
    statistics: Statistics
    draws: Resamples

    def maxima(self, left: int, right: int, by_row: bool) -> _Part:
        at, statistics = self.statistics(left, right)
        if not by_row:
            largest = [statistics(draws).max(axis=0, initial=0) for draws in self.draws]
            return np.zeros(1, dtype=np.int64), np.hstack(largest)[None]
        rows, columns = self.problem.tiles.blocks[left], self.problem.tiles.blocks[right]
        largest = []
        for draws in self.draws:
            square = np.zeros((len(rows), len(columns), draws.shape[1]))
            square.reshape(-1, draws.shape[1])[at] = statistics(draws)
            largest.append(np.vstack([square.max(axis=1), square.max(axis=0)]))
        return np.concatenate([rows, columns]), np.hstack(largest)


def _resample(source: _Resampler, tiles: list[tuple[int, int]], by_row: bool) -> list[_Part]:
    parts = [source.maxima(left, right, by_row) for left, right in tiles]
    return parts if by_row else [(parts[0][0], np.maximum.reduce([part[1] for part in parts]))]


def resample_tiles(
    description: str,
    problem: Problem,
    statistics: Statistics,
    draws: Resamples,
    by_row: bool,
    run: Run,
) -> Floats:
    """Each resample's largest statistic: shape (resamples, 1), or one column per variable."""
    maxima = np.zeros((problem.width if by_row else 1, draws.count))

    def receive(parts: list[_Part]) -> None:
        for variables, largest in parts:
            np.maximum.at(maxima, variables, largest)

    job = tile_job(
        description,
        _resample,
        _Resampler(problem, statistics, draws),
        problem.tiles,
        lambda: by_row,
        chosen=problem.tested_tiles,
        extra_cost=pair_cost(draws.units, draws.count),
    )
    run(job, receive)
    return maxima.T
