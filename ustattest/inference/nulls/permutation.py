"""Shuffles the units among the groups, or swaps them with their partners, and computes M again."""

import math
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from ustattest._core.tallies import bin_edges
from ustattest._types import Floats, Ints
from ustattest.columns import height, select
from ustattest.data.study.samples import min_rows
from ustattest.data.study.screening import observed_and_unusual, varies_in_each
from ustattest.engine.reductions import Histogram, RowMaxima, Strongest
from ustattest.engine.runner import Job, run_inline
from ustattest.engine.scan import Run, repeat, scan
from ustattest.inference.models.base import FEW_DF, Model, Relabelling
from ustattest.inference.nulls.base import ResampledNull
from ustattest.inference.nulls.bounds import Bounds
from ustattest.inference.nulls.screening import bounds_of, largest_in, screened, screened_cost
from ustattest.inference.nulls.tilewise import pair_cost, resample_tiles
from ustattest.inference.pairs.distribution import PairDistribution, PooledDistribution
from ustattest.inference.pairs.problem import Problem
from ustattest.inference.pairs.search import largest_in_tile, largest_statistic, learn_floors
from ustattest.inference.pairs.selection import Pairs, spread_by_name
from ustattest.inference.shuffling.pooling import stacked
from ustattest.inference.streams import Resamples, Stream
from ustattest.resources.activity import checkpoint

_OVERHEAD_NANOSECONDS = 2e5
"""What Python spends on setting up one permutation."""
_MOST_FOR_ALL_FLOORS, _FLOOR_VARIABLES = 100, 48
"""Of more variables, the pairs among a fixed sample give the floors, to within about 2%."""
_FEWEST_IN_FULL, _TRIALS = 50, 3


@dataclass(frozen=True)
class _Shuffler:
    problem: Problem
    pooled: Floats
    safe: Ints
    fragile: Ints
    seed: int
    bounds: Bounds | None

    @property
    def cost(self) -> float:
        return _cost_of_shuffle(self.problem, self.bounds is not None)

    def shuffled(self, resample: int) -> tuple[Model, Pairs | None, list[Ints]]:
        """With no pairs if nothing is testable, and with each group's rows of the pool.

        Each resample has its own stream, whoever computes it.
        """
        model, rng = self.problem.model, Stream.RESAMPLES.rng(self.seed, resample)
        units, variables = model.design.permutations.one(rng), self.safe
        rows = model.samples.rows_of(units)
        model = model.with_estimator(model.estimator.pooling.permuted(units, self.pooled))
        if min(model.samples.nobs) < model.units.fewest:
            return model, None, rows
        if len(self.fragile):
            columns = [select(sample, self.fragile).real for sample in model.samples.values]
            testable = varies_in_each(columns, min_rows(self.problem.tiles.kernel))
            variables = np.concatenate([variables, self.fragile[testable]])
        return model, self.problem.pairs.among(variables), rows


def _safe_and_fragile(problem: Problem, pooled: Floats) -> tuple[Ints, Ints]:
    """The variables that are testable in every shuffle, and those that may be in some.

    A shuffle must be screened as the data were. Were it only to lose variables, and never to regain
    those that the data left out, its M would be too small.
    """
    if not problem.model.estimator.is_pairwise or problem.model.samples.is_adjusted:
        return problem.variables, problem.variables[:0]
    (observed,), (unusual,) = observed_and_unusual([pooled.real])
    sizes = problem.model.samples.unit_sizes
    smallest = np.sort(np.concatenate(sizes))[: min(map(len, sizes))].sum() if sizes else None
    others = height(pooled) - (smallest or min(problem.tiles.sizes))
    safe = (unusual > others) & (observed - others >= min_rows(problem.tiles.kernel))
    possible = unusual >= problem.n_groups
    return problem.variables[safe[problem.variables]], np.flatnonzero(possible & ~safe)


def _row_maxima(problem: Problem, width: int) -> Floats:
    rows = RowMaxima(max(problem.width, width))
    scan(problem, learn_floors(problem, run_inline), [rows], run_inline, "")
    return np.where(rows.count > 0, rows.statistic, np.nan)[:width]


def _permute(shuffler: _Shuffler, by_row: bool, resample: int) -> Floats:
    width = shuffler.problem.width if by_row else 1
    model, pairs, rows = shuffler.shuffled(resample)
    if pairs is None:
        return np.full(width, np.nan)
    if by_row:
        return _row_maxima(Problem(model, pairs), width)
    if tile := shuffler.bounds and screened(shuffler.bounds, model, pairs, rows):
        return np.array([largest_in(tile)])
    return np.array([largest_statistic(Problem(model, pairs), run_inline)])


def _add_statistics(problem: Problem, histogram: Histogram) -> float:
    """Adds those of all pairs, and returns the largest."""
    if len(problem.tiles) == 1 and problem.pairs.floor_variables is None:
        tile = problem.tile(0, 0, problem.no_floors)
        largest = largest_in_tile(problem, tile)
        histogram.add(tile)
        return largest
    strongest = Strongest(1)
    floors = learn_floors(problem, run_inline)
    scan(problem, floors, [histogram, strongest], run_inline, "", problem.tested_tiles)
    return math.nan if (table := strongest.table()) is None else float(table.statistic.max())


def _permute_and_count(
    shared: tuple[_Shuffler, float], resamples: list[int], _: None
) -> tuple[dict[int, float], Histogram]:
    """The histogram is complete from the threshold on."""
    shuffler, threshold = shared
    maxima, histogram = dict.fromkeys(resamples, math.nan), Histogram()
    for resample in resamples:
        checkpoint()
        model, pairs, rows = shuffler.shuffled(resample)
        if pairs is None:
            continue
        if tile := shuffler.bounds and screened(shuffler.bounds, model, pairs, rows, threshold):
            histogram.add(tile)
            maxima[resample] = largest_in(tile)
        else:
            maxima[resample] = _add_statistics(Problem(model, pairs), histogram)
    return maxima, histogram


def _relabelled(problem: Problem, labels: Relabelling, left: int, right: int) -> tuple[Ints, Any]:
    pairs = np.flatnonzero(problem.wanted(left, right))
    return pairs, labels.statistics(problem.tiles, left, right, pairs)


def _cost_of_shuffle(problem: Problem, is_screened: bool) -> float:
    screen = screened_cost(problem) if is_screened else None
    return (screen or problem.tiles.cost) + _OVERHEAD_NANOSECONDS


def _in_full(count: int) -> int:
    """The shuffles whose pairs are all counted.

    They count as many pairs at the start of the tail as all count at a family-wise p-value of 0.05.
    """
    return max(count // 20, min(count, _FEWEST_IN_FULL))


class Permutation(ResampledNull):
    name = "permutation"
    is_approximate = False

    @classmethod
    def prepare(cls, model: Model) -> Model:
        return model.for_permutations()

    @classmethod
    def with_floors(cls, model: Model, pairs: Pairs) -> Pairs:
        """The data take their floors as the shuffles do, which keeps the p-value exact."""
        is_wide = len(pairs.variables) > _MOST_FOR_ALL_FLOORS and model.estimator.is_pairwise
        if model.relabelling or not (is_wide and model.variance.learns_floors):
            return pairs
        sample = spread_by_name(pairs.variables, model.samples.names, _FLOOR_VARIABLES)
        return replace(pairs, floor_variables=sample)

    @classmethod
    def cost_of_resample(cls, problem: Problem, by_row: bool = False) -> float:
        if problem.model.relabelling:
            return problem.matrix_pairs * pair_cost(sum(problem.model.units.number), 1)
        return _cost_of_shuffle(problem, is_screened=not by_row)

    @classmethod
    def passes(cls, model: Model, n_resamples: int) -> int:
        return 1 if model.relabelling else n_resamples + 1

    @classmethod
    def require_feasible(cls, problem: Problem, n_resamples: int) -> None:
        model = problem.model
        if model.relabelling:
            problem.tiles.require_feasible(2, pair_cost(sum(model.units.number), n_resamples))
        else:
            variables = np.concatenate(_safe_and_fragile(problem, stacked(model.samples.values)))
            widest = replace(problem, pairs=problem.pairs.among(variables) or problem.pairs)
            share = (screened_cost(widest) or widest.tiles.cost) / widest.tiles.cost
            whole = _in_full(n_resamples) if cls.pools_pairs(model) else 0
            widest.tiles.require_feasible(passes=whole + (n_resamples - whole) * share + 1)

    @classmethod
    def pools_pairs(cls, model: Model) -> bool:
        if model.relabelling:
            # Across subjects a pair has an F test with no floor, whatever the kernel. With few
            # subjects, their ties and skew reach its far tail.
            return sum(model.units.df) <= FEW_DF
        return not model.has_reliable_tails

    def resampled(self, run: Run) -> tuple[Floats, PairDistribution]:
        if not self.pools_pairs(self.problem.model):
            return super().resampled(run)
        problem, histogram = replace(self.problem), Histogram()
        problem.scan(self.search.floors, [histogram], run, "Comparing")
        if labels := problem.model.relabelling:
            maxima = self._relabel(problem, labels, False, run, histogram)[:, 0]
            counts = histogram.counts
        else:
            maxima, shuffled = self._count_pairs(problem, run)
            counts = histogram.counts + shuffled
        tested, formula = self._tested(maxima), problem.distribution(self.search.floors)
        return tested, PooledDistribution.of(formula, counts, float(tested[-1]))

    def _count_pairs(self, problem: Problem, run: Run) -> tuple[Floats, Ints]:
        """Each shuffle's M, and the histogram of all pairs' statistics.

        What a shuffle reaches more than once is known well from a few. So the others are screened.
        """
        shuffler, count = self._shuffler(problem, is_screened=True), self.n_resamples
        whole = _in_full(count) if shuffler.bounds else count
        maxima = np.empty(count)

        def permute(resamples: range, shuffler: _Shuffler, threshold: float) -> Ints:
            def receive(part: tuple[dict[int, float], Histogram]) -> None:
                maxima[list(part[0])] = list(part[0].values())
                histogram.merge(part[1])

            histogram, size = Histogram(), len(resamples)
            shared, cost = (shuffler, threshold), size * shuffler.cost
            job = Job("Permuting", _permute_and_count, shared, resamples, size, cost)
            run(replace(job, thread_safe=problem.tiles.kernel.thread_safe), receive)
            return histogram.counts

        counts = permute(range(whole), replace(shuffler, bounds=None), 0)
        if whole < count:
            tail = np.count_nonzero(counts[::-1].cumsum() > whole)
            counts[:tail] = np.rint(counts[:tail] * (count / whole))
            counts[tail:] += permute(range(whole, count), shuffler, bin_edges()[tail])[tail:]
        return maxima, counts

    def _relabel(
        self,
        problem: Problem,
        labels: Relabelling,
        by_row: bool,
        run: Run,
        histogram: Histogram | None = None,
    ) -> Floats:
        units = sum(problem.model.units.number)
        draws = Resamples(labels.draw, self.seed, units, self.n_resamples)
        statistics = partial(_relabelled, problem, labels)
        return resample_tiles("Permuting", problem, statistics, draws, by_row, run, histogram)

    def _shuffler(self, problem: Problem, is_screened: bool) -> _Shuffler:
        """With no screen if the first shuffles show that it rules out too few pairs."""
        pooled = problem.model.estimator.pooling.pooled()[0]
        variables = _safe_and_fragile(problem, pooled)
        bounds = bounds_of(problem, pooled, np.concatenate(variables)) if is_screened else None
        shuffler = _Shuffler(problem, pooled, *variables, self.seed, bounds)
        trials = map(shuffler.shuffled, range(_TRIALS))
        if bounds and any(pairs and screened(bounds, x, pairs, rows) for x, pairs, rows in trials):
            return shuffler
        return replace(shuffler, bounds=None)

    def resample(self, by_row: bool, run: Run) -> Floats:
        problem, model, count = replace(self.problem), self.problem.model, self.n_resamples
        if labels := model.relabelling:
            return self._relabel(problem, labels, by_row, run)
        shuffler = self._shuffler(problem, is_screened=not by_row)
        permute, threads = partial(_permute, shuffler, by_row), problem.tiles.kernel.thread_safe
        return repeat("Permuting", permute, count, shuffler.cost, run, threads)
