"""Shuffles the units among the groups, or swaps them with their partners, and computes M again."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ustattest._core.tallies import bin_edges
from ustattest._types import Floats, Ints
from ustattest.engine.reductions import Histogram
from ustattest.engine.runner import Job
from ustattest.engine.scan import Run, repeat
from ustattest.inference.models.base import FEW_DF, Model, Relabelling
from ustattest.inference.nulls.base import ResampledNull
from ustattest.inference.nulls.screening import screened_cost
from ustattest.inference.nulls.shuffler import (
    Shuffler,
    cost_of_shuffle,
    maxima_and_counts,
    maxima_of,
    safe_and_fragile,
)
from ustattest.inference.nulls.tilewise import pair_cost, resample_tiles
from ustattest.inference.pairs.distribution import PairDistribution, PooledDistribution
from ustattest.inference.pairs.problem import Problem
from ustattest.inference.pairs.selection import Pairs, spread_by_name
from ustattest.inference.shuffling.pooling import stacked
from ustattest.inference.streams import Resamples

_MOST_FOR_ALL_FLOORS, _FLOOR_VARIABLES = 100, 48
"""Of more variables, the pairs among a fixed sample give the floors, to within about 2%."""
_FEWEST_IN_FULL = 50


def _relabelled(problem: Problem, labels: Relabelling, left: int, right: int) -> tuple[Ints, Any]:
    pairs = np.flatnonzero(problem.wanted(left, right))
    return pairs, labels.statistics(problem.tiles, left, right, pairs)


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
        return cost_of_shuffle(problem, is_screened=not by_row)

    @classmethod
    def passes(cls, model: Model, n_resamples: int) -> int:
        return 1 if model.relabelling else n_resamples + 1

    @classmethod
    def require_feasible(cls, problem: Problem, n_resamples: int) -> None:
        model = problem.model
        if model.relabelling:
            problem.tiles.require_feasible(2, pair_cost(sum(model.units.number), n_resamples))
        else:
            variables = np.concatenate(safe_and_fragile(problem, stacked(model.samples.values)))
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
            counts = histogram.counts.astype(float)
        else:
            maxima, shuffled = self._count_pairs(problem, run)
            counts = histogram.counts + shuffled
        tested, formula = self._tested(maxima), problem.distribution(self.search.floors)
        return tested, PooledDistribution.of(formula, counts, float(tested[-1]))

    def _count_pairs(self, problem: Problem, run: Run) -> tuple[Floats, Floats]:
        """Each shuffle's M, and the histogram of all pairs' statistics.

        What a shuffle reaches more than once is known well from a few. So the others are screened.
        """
        shuffler, count = Shuffler.of(problem, self.seed, is_screened=True), self.n_resamples
        whole = _in_full(count) if shuffler.bounds else count
        maxima = np.empty(count)

        def permute(resamples: range, shuffler: Shuffler, threshold: float) -> Ints:
            def receive(part: tuple[dict[int, float], Histogram]) -> None:
                maxima[list(part[0])] = list(part[0].values())
                histogram.merge(part[1])

            histogram, size = Histogram(), len(resamples)
            shared, cost = (shuffler, threshold), size * shuffler.cost
            job = Job("Permuting", maxima_and_counts, shared, resamples, size, cost)
            run(replace(job, thread_safe=problem.tiles.kernel.thread_safe), receive)
            return histogram.counts

        counts = permute(range(whole), replace(shuffler, bounds=None), 0).astype(float)
        if whole < count:
            tail = np.count_nonzero(counts[::-1].cumsum() > whole)
            total = counts.sum() * (count / whole)
            counts[tail:] += permute(range(whole, count), shuffler, bin_edges()[tail])[tail:]
            counts[:tail] *= (total - counts[tail:].sum()) / max(counts[:tail].sum(), 1)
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

    def resample(self, by_row: bool, run: Run) -> Floats:
        problem, model, count = replace(self.problem), self.problem.model, self.n_resamples
        if labels := model.relabelling:
            return self._relabel(problem, labels, by_row, run)
        shuffler = Shuffler.of(problem, self.seed, is_screened=not by_row)
        permute, threads = partial(maxima_of, shuffler, by_row), problem.tiles.kernel.thread_safe
        return repeat("Permuting", permute, count, shuffler.cost, run, threads)
