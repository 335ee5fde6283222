"""Resamples within each tile, by matrix products, and keeps the largest statistics."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ustattest._types import Floats, Ints
from ustattest.engine.reductions import Histogram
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

    def maxima(self, left: int, right: int, by_row: bool, histogram: Histogram | None) -> _Part:
        at, of_draws = self.statistics(left, right)

        def statistics(draws: Any) -> Floats:
            found = of_draws(draws)
            if histogram is not None:
                # A pair that cannot be tested has 0.
                histogram.add_statistics(found[found > 0])
            return found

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


def _resample(
    source: _Resampler, tiles: list[tuple[int, int]], context: tuple[bool, Histogram | None]
) -> tuple[list[_Part], Histogram | None]:
    by_row, histogram = context
    parts = [source.maxima(left, right, by_row, histogram) for left, right in tiles]
    if not by_row:
        parts = [(parts[0][0], np.maximum.reduce([part[1] for part in parts]))]
    return parts, histogram


def resample_tiles(
    description: str,
    problem: Problem,
    statistics: Statistics,
    draws: Resamples,
    by_row: bool,
    run: Run,
    histogram: Histogram | None = None,
) -> Floats:
    """Each resample's largest statistic: shape (resamples, 1), or one column per variable.

    All statistics are added to the `histogram`, if there is one.
    """
    maxima = np.zeros((problem.width if by_row else 1, draws.count))

    def receive(found: tuple[list[_Part], Any]) -> None:
        for variables, largest in found[0]:
            np.maximum.at(maxima, variables, largest)
        if histogram is not None:
            histogram.merge(found[1])

    job = tile_job(
        description,
        _resample,
        _Resampler(problem, statistics, draws),
        problem.tiles,
        lambda: (by_row, histogram and histogram.spawn()),
        chosen=problem.tested_tiles,
        extra_cost=pair_cost(draws.units, draws.count),
    )
    run(job, receive)
    return maxima.T
