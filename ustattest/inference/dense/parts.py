"""The dense test on parts of the matrix: within a set, between two, or along a variable's row."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from operator import iadd
from typing import Any

import numpy as np

from ustattest._types import Floats, Ints
from ustattest.engine.runner import Job
from ustattest.engine.scan import Run
from ustattest.inference.dense import whole
from ustattest.inference.dense.scoring import UnitScores, unit_scores
from ustattest.inference.models import Model
from ustattest.inference.pairs.multiplicity import benjamini_hochberg
from ustattest.inference.pairs.problem import Problem
from ustattest.inference.pairs.selection import Pairs, PairsBetween
from ustattest.resources.activity import checkpoint, unreported
from ustattest.resources.limits import require_time

MOST_SHUFFLES = 100_000
"""Enough for one set among thousands to survive the correction."""
_FEWEST_ROW_SHUFFLES, _SHUFFLES_A_ROW = 10_000, 50
"""One row alone can then reach a q-value of 0.02. Further shuffles would only sharpen a finding."""
LEAST_TEST_COST = 1e6
"""The nanoseconds that Python spends on the smallest test."""
_ROWS_AT_ONCE = 16
"""Row tests that share a pass, which fills the lanes of the core."""
_JOINED_SCORES = 2**21
_EXPECTED_SHUFFLES = 2000
"""For estimates of time. Most tests stop far sooner, and a few run to the end."""

Scores = Callable[[], Iterator[Floats]]
"""Yields tests × pairs × units."""
Test = tuple[float, float, float]
"""T, its p-value and its strength."""


def block_means(model: Model, pairs: Pairs, signs: Floats | None = None) -> Floats:
    """Means over the pairs: the size of their differences, its square, and each group's estimate.

    `signs` has −1 for each variable that is to be turned round.
    """
    problem = Problem(model, pairs, with_influence=False)
    totals, count, blocks = np.zeros(2 + problem.n_groups), 0, problem.tiles.blocks
    for left, right in problem.tested_tiles:
        checkpoint()
        estimates = np.array([each.estimate for each in problem.moments(left, right)])
        estimates *= problem.data_units(blocks[left][:, None], blocks[right])
        if signs is not None:
            estimates *= np.outer(signs[blocks[left]], signs[blocks[right]])
        known = estimates[:, problem.wanted(left, right) & ~np.isnan(estimates).any(axis=0)]
        sizes = abs(problem.hypothesis.difference(known))
        totals += sizes.sum(), sizes @ sizes, *known.sum(axis=1)
        count += known.shape[1]
    return totals / (count or np.nan)


def _joined(parts: Iterator[Floats]) -> Iterator[Floats]:
    """Several tiles' scores as one. A product of few pairs takes less time than adding it up."""
    held: list[Floats] = []
    for part in parts:
        held.append(part)
        if sum(each.size for each in held) >= _JOINED_SCORES:
            yield np.concatenate(held, axis=1)
            held = []
    if held:
        yield np.concatenate(held, axis=1)


def _tests_by_gram(nulls: list[whole.Null], matrix: Floats, inflation: float) -> list[Test]:
    """One for each null. They have the same T, and differ only in their shuffles."""
    quadratic = whole.Quadratic.of(nulls[0][0], matrix)
    observed = float(quadratic(nulls[0][0], nulls[0][0].observed)[0])
    bar = observed / inflation
    return [
        (observed, *whole.sequential_pvalue(map(quadratic.near(contrasts, bar), shuffles), bar))
        for contrasts, shuffles in nulls
    ]


def _tests_by_products(null: whole.Null, scores: Scores, inflation: float) -> list[Test]:
    """Each batch of shuffles takes a pass, which the tests that still need it share."""
    contrasts, shuffles = null

    def one_pass(orders: Ints) -> Floats:
        parts = ([whole.by_products(contrasts, each, orders) for each in p] for p in scores())
        return np.asarray(sum(map(np.array, parts)))

    observed, batches = one_pass(contrasts.observed)[:, 0].tolist(), iter(shuffles)
    passes: list[Floats] = []

    def shuffled(test: int) -> Iterator[Floats]:
        yield from (each[test] for each in passes[:])
        for orders in batches:
            passes.append(one_pass(orders))
            yield passes[-1][test]

    return [
        (t, *whole.sequential_pvalue(shuffled(at), t / inflation)) for at, t in enumerate(observed)
    ]


@dataclass(frozen=True)
class _Tester:
    scores: UnitScores
    nulls: list[whole.Null]
    """Those of a block. A set needs only the first ones."""
    describe: Callable[[Pairs], Sequence[float]] | None
    """Further figures of a set or a block."""

    def _tests(self, scores: Scores, is_block: bool) -> list[Test]:
        nulls = self.nulls[: len(self.scores.nulls(is_block))]
        inflation = self.scores.null_inflation
        if self.scores.contrasts.units > whole.GRAM_UNITS:
            by_null = (_tests_by_products(null, scores, inflation) for null in nulls)
            found: Iterable[Sequence[Test]] = zip(*by_null, strict=True)
        else:
            parts = _joined(scores())
            matrices = reduce(iadd, (np.asarray(part.mT @ part, np.float64) for part in parts))
            found = (_tests_by_gram(nulls, each, inflation) for each in matrices)
        return [max(each, key=lambda test: test[1]) for each in found]

    def as_one(self, pairs: Pairs) -> list[tuple[float, ...]]:
        """One test of all these pairs, followed by what `describe` says of them."""
        problem = self.scores.problem(pairs)

        def scores() -> Iterator[Floats]:
            for left, right in problem.tested_tiles:
                checkpoint()
                found = self.scores.of_tile(problem, left, right)
                yield found.reshape(1, -1, found.shape[-1])

        figures = self.describe(pairs) if self.describe else ()
        return [(*self._tests(scores, pairs.is_block)[0], *figures)]

    def by_row(self, pairs: Pairs) -> list[tuple[float, ...]]:
        """One test for each left variable. It may be among the right ones too."""
        problem, found = self.scores.problem(pairs), list[tuple[float, ...]]()
        blocks, tiles = problem.tiles.blocks, problem.tested_tiles
        for left in dict.fromkeys(left for left, _ in tiles):

            def scores(left: int = left) -> Iterator[Floats]:
                for right in (right for each, right in tiles if each == left):
                    checkpoint()
                    part = self.scores.of_tile(problem, left, right)
                    if not problem.variance.tests_diagonal:
                        part[blocks[left][:, None] == blocks[right]] = 0
                    yield part

            found += self._tests(scores, True)
        return found


def _test_blocks(
    tester: _Tester, blocks: list[tuple[int, Pairs]], by_row: bool
) -> list[tuple[int, list[tuple[float, ...]]]]:
    with unreported():
        return [(at, (tester.by_row if by_row else tester.as_one)(each)) for at, each in blocks]


def _run_tests(
    problem: Problem, blocks: Sequence[Pairs], describe: Any, count: int, seed: int, run: Run
) -> tuple[Floats, Floats, Ints]:
    """The testers' columns, the q-values, and the order of strength.

    Without a function to `describe` a block, each of its rows is tested.
    """
    by_row = describe is None
    scores, tests = unit_scores(problem, seed), len(problem.variables if by_row else blocks)
    pairs, units = sum(each.count for each in blocks), min(scores.contrasts.units, whole.GRAM_UNITS)
    tiles = scores.problem(blocks[0]).tiles
    of_pair = tiles.pair_cost + whole.product_cost(scores, _EXPECTED_SHUFFLES // 2)
    cost = pairs * of_pair + tests * (LEAST_TEST_COST + 0.03 * _EXPECTED_SHUFFLES * units**2)
    require_time(cost, f"This job ({tests:,} tests)", "Test fewer or smaller sets")
    scores = replace(scores, single=by_row and pairs * units**2 > whole.WORTH_ROUNDING)
    tester = _Tester(scores, whole.nulls_of(scores, True, seed, count), describe)
    found: dict[int, list[tuple[float, ...]]] = {}
    job = Job("Testing", _test_blocks, tester, enumerate(blocks), len(blocks), cost, lambda: by_row)
    run(replace(job, thread_safe=tiles.kernel.thread_safe), found.update)
    columns = np.array([test for at in range(len(blocks)) for test in found[at]]).T
    order = np.lexsort((-columns[2], columns[1]))
    return columns[:, order], benjamini_hochberg(columns[1, order], tests), order


def rank_blocks(
    problem: Problem, blocks: Sequence[Pairs], describe: Any, count: int, seed: int, run: Run
) -> tuple[Ints, dict[str, Floats], Floats]:
    """The blocks' positions, strongest first, their tests, and what `describe` says of each."""
    found, qvalue, order = _run_tests(problem, blocks, describe, count, seed, run)
    return order, {"statistic": found[0], "pvalue": found[1], "qvalue": qvalue}, found[3:]


def rank_rows(problem: Problem, seed: int, run: Run) -> tuple[Ints, dict[str, Floats]]:
    """The variables, strongest first, and what was found for each."""
    every, step = problem.variables, _ROWS_AT_ONCE
    blocks = [
        PairsBetween.of(own[at : at + step], others)
        for own, others in problem.pairs.partners()
        for at in range(0, len(own), step)
    ]
    count = min(max(_SHUFFLES_A_ROW * len(every), _FEWEST_ROW_SHUFFLES), MOST_SHUFFLES)
    (statistic, pvalue, _), qvalue, order = _run_tests(problem, blocks, None, count, seed, run)
    return every[order], {"statistic": statistic, "pvalue": pvalue, "qvalue": qvalue}
