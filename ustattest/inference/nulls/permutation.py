"""Shuffles the units among the groups, or swaps them with their partners, and computes M again."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from ustattest._types import Floats, Ints
from ustattest.columns import height, select
from ustattest.data.study.samples import min_rows
from ustattest.data.study.screening import observed_and_unusual, varies_in_each
from ustattest.engine.reductions import RowMaxima
from ustattest.engine.runner import run_inline
from ustattest.engine.scan import Run, repeat, scan
from ustattest.errors import InputError
from ustattest.inference.designs import Design
from ustattest.inference.designs.subjects import Subjects
from ustattest.inference.designs.weighted import swapped
from ustattest.inference.nulls.base import ResampledNull
from ustattest.inference.nulls.tilewise import pair_cost, resample_tiles
from ustattest.inference.pairs.problem import Problem
from ustattest.inference.pairs.search import largest_statistic, learn_floors
from ustattest.inference.shuffling.deals import Draws
from ustattest.inference.shuffling.pooling import pool, stacked

_OVERHEAD_NANOSECONDS = 2e5


@dataclass(frozen=True)
class _Shuffler:
    problem: Problem
    pooled: Floats
    safe: Ints
    fragile: Ints
    seed: int

    def shuffled(self, resample: int) -> Problem | None:
        """None if nothing is testable. Each resample has its own stream, whoever computes it."""
        rng = np.random.default_rng([self.seed, resample])
        design = self.problem.design
        dealt = design.samples.take(design.shuffling.one(rng), self.pooled)
        if dealt.unit_sizes is None:
            # Residuals are regressed again, on the covariates of the group that receives them.
            dealt = replace(dealt, covariates=design.samples.covariates)
        design = replace(design, samples=dealt, is_shuffle=True)
        samples, variables = design.samples.values, self.safe
        kernel, row = self.problem.tiles.kernel, self.problem.row
        if min(dealt.nobs) < design.units.fewest:
            return None
        if len(self.fragile):
            columns = [select(sample, self.fragile).real for sample in samples]
            testable = varies_in_each(columns, min_rows(kernel))
            variables = np.concatenate([variables, self.fragile[testable]])
        too_few = len(variables) < 2 and not kernel.whole_rows
        if too_few or (row is not None and row not in variables):
            return None
        return replace(self.problem, design=design, variables=variables)


def _safe_and_fragile(problem: Problem, pooled: Floats) -> tuple[Ints, Ints]:
    """The variables that are testable in every shuffle, and those that may be in some.

    A shuffle must be screened as the data were. Were it only to lose variables, and never to regain
    those that the data left out, its M would be too small.
    """
    if problem.tiles.kernel.whole_rows or problem.design.samples.covariates is not None:
        return problem.variables, problem.variables[:0]
    (observed,), (unusual,) = observed_and_unusual([pooled.real])
    sizes = problem.design.samples.unit_sizes
    smallest = np.sort(np.concatenate(sizes))[: min(map(len, sizes))].sum() if sizes else None
    others = height(pooled) - (smallest or min(problem.tiles.sizes))
    safe = (unusual > others) & (observed - others >= min_rows(problem.tiles.kernel))
    possible = unusual >= problem.groups
    return problem.variables[safe[problem.variables]], np.flatnonzero(possible & ~safe)


def _row_maxima(problem: Problem, width: int) -> Floats:
    rows = RowMaxima(max(problem.width, width))
    scan(problem, learn_floors(problem, run_inline), [rows], run_inline, "")
    return np.maximum(rows.statistic[:width], 0)


def _permute(shuffler: _Shuffler, by_row: bool, resample: int) -> Floats:
    width = shuffler.problem.width if by_row else 1
    if (problem := shuffler.shuffled(resample)) is None:
        return np.zeros(width)
    return (
        _row_maxima(problem, width)
        if by_row
        else np.array([largest_statistic(problem, run_inline)])
    )


def _draw_subjects(design: Design, rng: np.random.Generator, count: int) -> Any:
    """Subjects × shuffles: signs for partners, and else orders."""
    if design.samples.paired:
        return rng.choice([-1.0, 1.0], (design.units.number[0], count))
    return rng.permuted(np.tile(np.arange(sum(design.units.number))[:, None], count), axis=0)


def _tile_statistics(problem: Problem, design: Subjects, left: int, right: int) -> tuple[Ints, Any]:
    """The subjects' matrices are computed once, and only their labels move."""
    at = np.flatnonzero(problem.wanted(left, right))
    permuted = swapped if design.samples.paired else design.weighted.permuted
    return at, permuted(design.centres(problem.tiles, left, right)[:, at], design.units.fewest)


class Permutation(ResampledNull):
    name = "permutation"
    is_approximate = False

    @classmethod
    def prepare(cls, design: Design) -> Design:
        design.shuffling.require_possible()
        if (
            design.samples.kind
            and design.samples.covariates is not None
            and not design.matrix_per_unit
        ):
            raise InputError("Counts with covariates cannot be permuted. Use null='bootstrap'.")
        if not isinstance(design, Subjects):
            return design
        variance = replace(design.variance, floored=False)
        return replace(design, variance=variance, pools_variance=not design.samples.paired)

    @classmethod
    def require_feasible(cls, problem: Problem, n_resamples: int) -> None:
        if problem.design.matrix_per_unit:
            problem.tiles.require_feasible(
                2, pair_cost(sum(problem.design.units.number), n_resamples)
            )
            return
        pooled = stacked(problem.design.samples.values)
        variables = np.concatenate(_safe_and_fragile(problem, pooled))
        replace(problem, variables=variables).tiles.require_feasible(passes=n_resamples + 1)

    def resample(self, by_row: bool, run: Run) -> Floats:
        problem, kernel, count = self.problem, self.problem.tiles.kernel, self.n_resamples
        if isinstance(design := problem.design, Subjects):
            problem = replace(problem)
            draws = Draws(
                partial(_draw_subjects, design), self.seed, sum(design.units.number), count
            )
            statistics = partial(_tile_statistics, problem, design)
            return resample_tiles("Permuting", problem, statistics, draws, by_row, run)
        pooled = pool(design.adjustment)[0]
        shuffler = _Shuffler(problem, pooled, *_safe_and_fragile(problem, pooled), self.seed)
        permute, cost = (
            partial(_permute, shuffler, by_row),
            problem.tiles.cost + _OVERHEAD_NANOSECONDS,
        )
        return repeat("Permuting", permute, count, cost, run, kernel.thread_safe)
