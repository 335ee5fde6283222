"""Exact Benjamini–Hochberg q-values over all N pairs, without holding them.

The q-value at rank k is the least N p / j over the ranks j ≥ k. The pairs that are held give their
own ratios. For the rest, a histogram bounds the ratio in each bin, and only the bins that could
hold the least one are looked at more closely.
"""

import numpy as np

from ustattest._core.tallies import bin_edges
from ustattest._types import Floats, Ints
from ustattest.cures import Option
from ustattest.engine.pairs import PairTable
from ustattest.engine.reductions import Histogram, InBins
from ustattest.engine.scan import Run
from ustattest.inference.pairs.problem import Problem
from ustattest.inference.pairs.search import Search, strongest_pairs
from ustattest.resources.limits import require_memory

VALUES_PER_PASS = 4_000_000
"""The statistics that one pass may collect, which holds them to 64 MB."""


def benjamini_hochberg(rising_pvalues: Floats, tests: int) -> Floats:
    """Exact if these are all the tests, and else an upper bound."""
    ratios = rising_pvalues * tests / np.arange(1, len(rising_pvalues) + 1)
    return np.minimum(np.minimum.accumulate(ratios[::-1])[::-1], 1)


def qvalues_of(pvalues: Floats, tests: int | None = None) -> Floats:
    """The same for p-values in any order."""
    qvalues, rising = np.empty(len(pvalues)), np.argsort(pvalues, kind="stable")
    qvalues[rising] = benjamini_hochberg(pvalues[rising], tests or len(pvalues))
    return qvalues


def holm(pvalues: Floats) -> Floats:
    """Adjusted for the chance of any false alarm among them, by Holm's (1979) method."""
    adjusted, rising = np.empty(len(pvalues)), np.argsort(pvalues, kind="stable")
    adjusted[rising] = np.maximum.accumulate(pvalues[rising] * np.arange(len(pvalues), 0, -1))
    return np.minimum(adjusted, 1)


class Ranking:
    """The pairs in order of strength, fetched as far as they are asked for."""

    def __init__(
        self, problem: Problem, search: Search, run: Run, bins: Ints | None = None
    ) -> None:
        """`bins` is the exact histogram of the statistics, if that is known."""
        assert search.head is not None
        self._problem, self._floors, self._run = problem, search.floors, run
        self._head, self._tests = search.head, search.census.tested
        self._bins, self._bins_are_exact = (
            search.upper_bins if bins is None else bins,
            bins is not None,
        )
        self._pvalue = search.distribution.pvalue

    def top(self, count: int) -> PairTable:
        count = min(count, self._tests)
        if count > len(self._head):
            nbytes = count * (200.0 + 120 * self._problem.n_groups)
            require_memory(
                nbytes, f"A table of {count:,} pairs", f"Ask for fewer with {Option('top')}"
            )
            self._head = strongest_pairs(self._problem, self._floors, count, self._run)
        return self._head.take(slice(count))

    def with_qvalues(self, top: int | None, fdr: float | None) -> tuple[PairTable, Floats]:
        count = self._tests if top is None else top
        if fdr is not None and len(self._head) < min(count, self._tests):
            count = min(count, self.most_discoveries(fdr))
        table = self.top(count)
        held = benjamini_hochberg(self._pvalue(self._head.statistic), self._tests)
        qvalues = held[: len(table)]
        if len(table) and len(self._head) < self._tests:
            qvalues = np.minimum(qvalues, self._least_ratio(min(qvalues[-1], fdr or 1)))
        found = slice(None if fdr is None else int(np.count_nonzero(qvalues <= fdr)))
        return table.take(found), qvalues[found]

    def _count_exactly(self) -> None:
        if not self._bins_are_exact:
            histogram = Histogram()
            self._scan(histogram)
            self._bins, self._bins_are_exact = histogram.counts, True

    def _scan(self, reduction: Histogram | InBins) -> None:
        self._problem.scan(self._floors, [reduction], self._run, "Adjusting p-values")

    def _bounds(self) -> tuple[Ints, Ints, Floats]:
        """The bins that reach beyond the head, their last ranks, and the least ratio in each."""
        if self._bins is None:
            self._count_exactly()
        assert self._bins is not None
        last_ranks = self._bins[::-1].cumsum()[::-1]
        bins = np.flatnonzero((self._bins > 0) & (last_ranks > len(self._head)))
        largest = np.minimum(bin_edges()[bins + 1], self._head.statistic[-1])
        return bins, last_ranks[bins], self._pvalue(largest) * self._tests / last_ranks[bins]

    def most_discoveries(self, fdr: float, exactly: bool = True) -> int:
        """A bound on their number. If not `exactly`, it is what is known without a pass."""
        if not exactly and self._bins is None:
            return len(self._head)
        if exactly and (self._bounds()[2] <= fdr).any():
            self._count_exactly()
        _, last_ranks, least = self._bounds()
        return int(last_ranks[least <= fdr].max(initial=len(self._head)))

    def _least_ratio(self, ceiling: float) -> float:
        """The least ratio beyond the head. Any value above the ceiling stands for all such."""
        if (self._bounds()[2] > ceiling).all():
            return np.inf
        self._count_exactly()
        assert self._bins is not None
        bins, last_ranks, least = self._bounds()
        at_lower_edges = self._pvalue(bin_edges()[bins]) * self._tests / last_ranks
        ceiling = min(ceiling, at_lower_edges.min() * (1 + 1e-12))
        best, waiting = np.inf, np.argsort(least)
        while len(waiting := waiting[least[waiting] <= min(best, ceiling)]):
            taken = max(np.searchsorted(self._bins[bins[waiting]].cumsum(), VALUES_PER_PASS), 1)
            best = min(best, self._least_ratio_in(bins[waiting[:taken]]))
            waiting = waiting[taken:]
        return best

    def _least_ratio_in(self, bins: Ints) -> float:
        assert self._bins is not None
        wanted = np.zeros(len(self._bins), dtype=bool)
        wanted[bins] = True
        collected = InBins(wanted)
        self._scan(collected)
        values, counts = collected.descending()
        skipped_above = np.where(wanted, 0, self._bins)[::-1].cumsum()[::-1]
        ranks = counts.cumsum() + skipped_above[np.searchsorted(bin_edges(), values, "right") - 1]
        ratios = self._pvalue(values) * self._tests / ranks
        return float(ratios[ranks > len(self._head)].min(initial=np.inf))
