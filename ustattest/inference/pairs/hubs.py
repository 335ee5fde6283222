"""Weights for the false discovery rate that favour the pairs of much changed variables.

A pair's weight comes from the other pairs of its variables, and its own noise must not raise it.
But the noise of (i, j) is shared by (i, k) as far as j and k correlate, so that much is taken off.
Without this, random splits of stock returns have a false finding in 15%.

One pass sums each variable's statistics and keeps the strongest pairs. Only those can be found.
"""

from dataclasses import replace
from typing import Any, Self

import numpy as np

from ustattest._types import Floats, Ints
from ustattest.cures import Option
from ustattest.engine.pairs import PairTable, Tile
from ustattest.engine.reductions import Strongest
from ustattest.engine.scan import Run
from ustattest.errors import InputError
from ustattest.inference.pairs.multiplicity import Ranking, benjamini_hochberg
from ustattest.inference.pairs.problem import Problem
from ustattest.inference.pairs.search import Search
from ustattest.inference.pairs.selection import Pairs, spread_by_name
from ustattest.kernels.concordance import ConcordanceKernel
from ustattest.resources.limits import require_memory

_LEAST_KEPT = 100_000
_KEPT_FOR_EACH_DISCOVERY = 4
"""Weights seldom find more than twice as many pairs."""
_LEAST_EXCESS = 0.1
"""Of a variable whose pairs changed no more than usual, so that it can still be a hub's partner."""
_PLAIN_SHARE = 0.55
"""No weight is below this, which bounds what a pair of two quiet variables can lose."""
_RELATED_VARIABLES = 60
"""Enough for the mean squared correlation within a list."""
_UNIT, _LARGEST = 2.0**-24, 1e4
"""Sums in fixed point are exact, so the order of the tiles cannot matter."""


def _fixed(values: Floats) -> Ints:
    return (values / _UNIT).astype(np.int64)


class _RowSums:
    """For each variable, sums over its pairs: of 1, the statistic, and the squared correlation."""

    def __init__(self, width: int, is_tau: bool) -> None:
        self.totals, self._is_tau = np.zeros((3, width), np.int64), is_tau

    def spawn(self) -> Self:
        return type(self)(self.totals.shape[1], self._is_tau)

    def _terms(self, statistic: Floats, estimates: Any, nobs: Any) -> list[Any]:
        shares = [each / np.maximum(sum(nobs), 1) for each in nobs]
        pooled = np.asarray(sum(map(np.multiply, estimates, shares)), np.float32)
        # Greiner's relation takes Kendall's tau to the scale of Pearson's correlation.
        squares = np.square(np.sin(np.float32(np.pi / 2) * pooled) if self._is_tau else pooled)
        is_tested = statistic >= 0
        return [
            is_tested,
            np.fmax(statistic.clip(max=_LARGEST), 0),
            np.fmax(squares, 0) * is_tested,
        ]

    def add(self, tile: Tile) -> None:
        of_groups = zip(*((each.estimate, each.nobs) for each in tile.groups), strict=True)
        for total, values in zip(self.totals, self._terms(tile.tested, *of_groups), strict=True):
            total[tile.left] += _fixed(values.sum(axis=1))
            total[tile.right] += _fixed(values.sum(axis=0))

    def add_table(self, table: PairTable) -> None:
        terms = self._terms(table.statistic, table.estimates, table.nobs)
        for total, values in zip(self.totals, terms, strict=True):
            np.add.at(total, table.first, _fixed(values))
            np.add.at(total, table.second, _fixed(values))

    def merge(self, other: Self) -> None:
        self.totals += other.totals


def _relatedness(problem: Problem, rows: _RowSums, run: Run) -> Floats:
    """For each variable j, the mean r² with the other partners k of the variables that it meets."""
    found = rows.totals[2] / np.maximum(rows.totals[0], 1)
    for side in (each for each in problem.pairs.sides or () if len(each) > 1):
        sample = spread_by_name(side, problem.model.samples.names, _RELATED_VARIABLES)
        replace(problem, pairs=Pairs(sample)).scan(
            problem.no_floors, [own := rows.spawn()], run, ""
        )
        found[side] = own.totals[2].sum() / max(own.totals[0].sum(), 1)
    # Noise adds about this to the square of a correlation.
    return np.maximum(found - 1 / sum(problem.model.units.rows), 0)


def _weights(problem: Problem, table: PairTable, rows: _RowSums, tested: int, run: Run) -> Floats:
    """They have a mean of 1 over all tested pairs."""
    counts, sums, _ = rows.totals * _UNIT
    means, related = sums / np.maximum(counts, 1), _relatedness(problem, rows, run)
    usual = max(np.median(means[counts > 0]), _UNIT)

    def excess(mean: Floats) -> Floats:
        return np.maximum(mean / usual - 1, 0) + _LEAST_EXCESS

    def of_others(own: Ints, partner: Ints) -> Floats:
        shared = related[partner] * np.maximum(table.statistic - problem.hypothesis.df, 0)
        rest = sums[own] - table.statistic.clip(max=_LARGEST)
        return excess(rest / np.maximum(counts[own] - 1, 1) - shared)

    ends = table.first, table.second
    products = of_others(*ends) * of_others(*ends[::-1])
    # A pair that was not kept is one of so many that its own statistic moves no mean.
    whole = excess(means)
    others = problem.pairs.mean_product(whole) * tested - whole[ends[0]] @ whole[ends[1]]
    total = products.sum() + max(float(others), 0) * (len(table) < tested)
    return _PLAIN_SHARE + (1 - _PLAIN_SHARE) * products * tested / total


def weighted_by_hubs(
    problem: Problem, search: Search, top: int | None, fdr: float | None, run: Run
) -> tuple[PairTable, Floats, Floats]:
    """The pairs in the order of p over weight, with their q-values and their weights."""
    table, tested, kernel = search.head, search.census.tested, problem.variance.kernel
    if not kernel.correlation:
        raise InputError(
            f"Hub weights are for correlations, and the kernel {kernel.name!r} gives none. Leave "
            f"out {Option('weights')}, or use the default kernel."
        )
    rows = _RowSums(problem.width, isinstance(kernel, ConcordanceKernel) and kernel.order == 2)
    assert table is not None
    if len(table) == tested:
        rows.add_table(table)
    else:
        table = _keep_strongest(replace(problem), search, top, fdr, rows, run)
    weights = _weights(problem, table, rows, tested, run)
    pvalues = search.distribution.pvalue(table.statistic) / weights
    order = np.argsort(pvalues, kind="stable")
    qvalues = benjamini_hochberg(pvalues[order], tested)[:top]
    qvalues = qvalues if fdr is None else qvalues[qvalues <= fdr]
    return table.take(order[: len(qvalues)]), qvalues, weights[order[: len(qvalues)]]


def _keep_strongest(
    problem: Problem, search: Search, top: int | None, fdr: float | None, rows: _RowSums, run: Run
) -> PairTable:
    plain = Ranking(problem, search, run).most_discoveries(fdr or 0.05, exactly=False)
    count = min(max(_LEAST_KEPT, top or 0, _KEPT_FOR_EACH_DISCOVERY * plain), search.census.tested)
    nbytes = 2 * count * (200.0 + 120 * problem.n_groups)
    require_memory(
        nbytes, f"Weighting {count:,} pairs", f"Lower the rate, or leave out {Option('weights')}"
    )
    strongest = Strongest(count)
    problem.scan(search.floors, [rows, strongest], run, "Weighting pairs")
    table = strongest.table()
    assert table is not None
    return table.strongest(count)
