"""Shuffles the group labels, or swaps within subjects, and computes M again."""

from dataclasses import dataclass, replace

import numpy as np

from ustattest._types import Floats
from ustattest.activity import checkpoint
from ustattest.data.samples import take_rows
from ustattest.engine.reductions import RowMaxima
from ustattest.engine.runner import Job, run_inline
from ustattest.engine.scan import Run, scan
from ustattest.inference.margins import pool_aligned
from ustattest.inference.nulls.base import ResampledNull
from ustattest.inference.problem import Problem
from ustattest.inference.survey import largest_statistic, learn_floors

_OVERHEAD_NANOSECONDS = 2e5


@dataclass(frozen=True)
class _Shuffler:
    problem: Problem
    pooled: Floats
    seed: int

    def shuffled(self, resample: int) -> Problem:
        """Each resample has a stream of its own, so it does not matter who computes it."""
        rng = np.random.default_rng([self.seed, resample])
        sizes = self.problem.tiles.sizes
        if self.problem.paired:
            n = sizes[0]
            swap = n * rng.integers(2, size=n)
            rows = [np.arange(n) + swap, np.arange(n) + n - swap]
        else:
            rows = np.split(rng.permutation(sum(sizes)), np.cumsum(sizes[:-1]))
        return replace(self.problem, samples=tuple(take_rows(self.pooled, each) for each in rows))


def _row_maxima(problem: Problem) -> Floats:
    rows = RowMaxima(problem.width)
    scan(problem, learn_floors(problem, run_inline), [rows], run_inline, "")
    return np.maximum(rows.statistic, 0)


def _permute(shuffler: _Shuffler, resamples: list[int], by_row: bool) -> tuple[list[int], Floats]:
    maxima = []
    for resample in resamples:
        checkpoint()
        problem = shuffler.shuffled(resample)
        maxima.append(_row_maxima(problem) if by_row else [largest_statistic(problem, run_inline)])
    return resamples, np.array(maxima)


class Permutation(ResampledNull):
    name = "permutation"
    is_approximate = False

    @classmethod
    def require_feasible(cls, problem: Problem, n_resamples: int) -> None:
        problem.tiles.require_feasible(passes=n_resamples + 1)

    def resample(self, by_row: bool, run: Run) -> Floats:
        problem, kernel, count = self.problem, self.problem.tiles.kernel, self.n_resamples
        shuffler = _Shuffler(problem, pool_aligned(problem.samples, kernel), self.seed)
        maxima = np.empty((count, problem.width if by_row else 1))

        def receive(part: tuple[list[int], Floats]) -> None:
            maxima[part[0]] = part[1]

        cost = count * (problem.tiles.cost + _OVERHEAD_NANOSECONDS)
        job = Job("Permuting", _permute, shuffler, range(count), count, cost, lambda: by_row)
        run(replace(job, thread_safe=kernel.thread_safe), receive)
        return maxima
