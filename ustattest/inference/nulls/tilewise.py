"""Resamples within each tile, by matrix products, and keeps the largest statistics."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from ustattest._types import Floats, Ints
from ustattest.engine.scan import Run, tile_job
from ustattest.inference.pairs.problem import Problem
from ustattest.resources.activity import checkpoint

_MULTIPLY_NANOSECONDS = 0.05
_BATCH = 128
_KEPT_VALUES = 2**23

_Part = tuple[Ints, Floats]
"""Some columns of the result, and a lower bound on them."""
Statistics = Callable[[int, int], tuple[Ints, Callable[[Any], Floats]]]
"""For a tile: the flat indices of its pairs, and from draws to their statistics, pairs × draws."""


class Draws:
    """Units × resamples in batches, each from a stream of its own. Kept if they are few."""

    def __init__(
        self, draw: Callable[[np.random.Generator, int], Any], seed: int, units: int, count: int
    ) -> None:
        self._draw, self._seed, self.units, self.count = draw, seed, units, count
        self._kept: dict[int, Any] = {}

    def __iter__(self) -> Iterator[tuple[slice, Any]]:
        step = min(_BATCH, _KEPT_VALUES // self.units + 1)
        for start in range(0, self.count, step):
            checkpoint()
            batch = self._kept.get(start)
            if batch is None:
                rng = np.random.default_rng([self._seed, start])
                batch = self._draw(rng, min(step, self.count - start))
                if self.units * self.count <= _KEPT_VALUES:
                    self._kept[start] = batch
            yield slice(start, start + step), batch


def pair_cost(units: int, count: int) -> float:
    return count * (_MULTIPLY_NANOSECONDS * units + 1)


@dataclass(frozen=True)
class _Resampler:
    problem: Problem
    statistics: Statistics
    draws: Draws

    def maxima(self, left: int, right: int, by_row: bool) -> _Part:
        at, statistics = self.statistics(left, right)
        if not by_row:
            largest = np.zeros((1, self.draws.count))
            for resamples, draws in self.draws:
                largest[0, resamples] = statistics(draws).max(axis=0, initial=0)
            return np.zeros(1, dtype=np.int64), largest

        rows, columns = self.problem.tiles.blocks[left], self.problem.tiles.blocks[right]
        a, b = len(rows), len(columns)
        largest = np.zeros((a + b, self.draws.count))
        for resamples, draws in self.draws:
            square = np.zeros((a, b, draws.shape[1]))
            square.reshape(a * b, -1)[at] = statistics(draws)
            largest[:a, resamples], largest[a:, resamples] = square.max(axis=1), square.max(axis=0)
        return np.concatenate([rows, columns]), largest


def _resample(source: _Resampler, tiles: list[tuple[int, int]], by_row: bool) -> list[_Part]:
    parts = [source.maxima(left, right, by_row) for left, right in tiles]
    return parts if by_row else [(parts[0][0], np.maximum.reduce([part[1] for part in parts]))]


def resample_tiles(
    description: str, problem: Problem, statistics: Statistics, draws: Draws, by_row: bool, run: Run
) -> Floats:
    """Each resample's largest statistic: shape (resamples, 1), or one column a variable."""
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
        row=problem.row,
        extra_cost=pair_cost(draws.units, draws.count),
    )
    run(job, receive)
    return maxima.T
