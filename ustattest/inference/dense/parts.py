"""The dense test on parts of the matrix: within a set, between two, or along a variable's row."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from itertools import product
from operator import iadd

import numpy as np

from ustattest._types import Bools, Floats, Ints
from ustattest.engine.runner import Job
from ustattest.engine.scan import Run
from ustattest.inference.dense import whole
from ustattest.inference.dense.scoring import Scoring, scoring_of
from ustattest.inference.designs import Design
from ustattest.inference.pairs.multiplicity import benjamini_hochberg
from ustattest.inference.pairs.problem import Problem
from ustattest.inference.shuffling.deals import Draws
from ustattest.resources.activity import checkpoint, unreported
from ustattest.resources.limits import require_time

MOST_SHUFFLES = 100_000
LEAST_TEST_COST = 1e6
_ROWS_AT_ONCE = 16
_EXPECTED_SHUFFLES = 2000

Scores = Callable[[], Iterator[Floats]]
"""Yields tests × pairs × units."""
Test = tuple[float, float, float]
"""T, its p-value and its strength."""


@dataclass(frozen=True)
class Block:
    """The pairs within `left`, or else those of a left with a right variable."""

    left: Ints
    right: Ints | None = None

    @property
    def pairs(self) -> int:
        size = len(self.left)
        return math.comb(size, 2) if self.right is None else size * len(self.right)

    def open(self, design: Design, with_effects: bool) -> tuple[Problem, list[tuple[int, int]]]:
        """A problem on its variables alone, and the tiles that hold its pairs."""
        if self.right is None:
            problem = Problem(design, self.left, with_effects=with_effects)
            return problem, list(problem.tiles)
        problem = Problem(design, np.concatenate([self.left, self.right]), None, with_effects)
        cut = problem.tiles.cut_at(len(self.left))
        return problem, list(product(range(cut), range(cut, len(problem.tiles.blocks))))


def block_means(design: Design, block: Block, signs: Floats | None = None) -> Floats:
    """Over its pairs: how far the groups' estimates lie apart, and then each group's estimate.

    `signs` has −1 for each variable that is to be turned round.
    """
    problem, tiles = block.open(design, False)
    totals, count, blocks = np.zeros(1 + problem.groups), 0, problem.tiles.blocks
    for left, right in tiles:
        checkpoint()
        estimates = np.array([each.estimate for each in problem.moments(left, right)])
        estimates *= problem.data_units(blocks[left][:, None], blocks[right])
        if signs is not None:
            estimates *= np.outer(signs[blocks[left]], signs[blocks[right]])
        known = estimates[:, problem.wanted(left, right) & ~np.isnan(estimates).any(axis=0)]
        totals += np.ptp(known, axis=0).sum(), *known.sum(axis=1)
        count += known.shape[1]
    return totals / (count or np.nan)


def _test_by_gram(scoring: Scoring, shuffles: Draws, matrix: Floats) -> Test:
    quadratic = whole.Quadratic(scoring, matrix)
    observed = float(quadratic(scoring.observed)[0])
    return observed, *whole.sequential_pvalue(map(quadratic.near(observed), shuffles), observed)


def _tests_by_products(scoring: Scoring, shuffles: Draws, scores: Scores) -> list[Test]:
    """Each batch of shuffles takes a pass, which the tests that still need it share."""

    def one_pass(orders: Ints) -> Floats:
        parts = ([whole.by_products(scoring, each, orders) for each in p] for p in scores())
        return np.asarray(sum(map(np.array, parts)))

    observed, batches = one_pass(scoring.observed)[:, 0].tolist(), iter(shuffles)
    passes: list[Floats] = []

    def shuffled(test: int) -> Iterator[Floats]:
        yield from (each[test] for each in passes[:])
        for orders in batches:
            passes.append(one_pass(orders))
            yield passes[-1][test]

    return [(t, *whole.sequential_pvalue(shuffled(at), t)) for at, t in enumerate(observed)]


@dataclass(frozen=True)
class _Tester:
    design: Design
    nulls: list[tuple[Scoring, Draws]]
    """The first is for a set, and a block between variables must pass them all."""

    @property
    def scoring(self) -> Scoring:
        return self.nulls[0][0]

    def _tests(self, scores: Scores, is_set: bool) -> list[Test]:
        nulls = self.nulls[: len(self.scoring.nulls(not is_set))]
        if self.scoring.units > whole.GRAM_UNITS:
            found = [_tests_by_products(*null, scores) for null in nulls]
        else:
            matrices = reduce(iadd, (np.array(list(map(whole.gram, part))) for part in scores()))
            found = [[_test_by_gram(*null, each) for each in matrices] for null in nulls]
        return [max(each, key=lambda test: test[1]) for each in zip(*found, strict=True)]

    def of_block(self, block: Block) -> list[tuple[float, ...]]:
        problem, tiles = block.open(self.scoring.design, True)

        def scores() -> Iterator[Floats]:
            for left, right in tiles:
                checkpoint()
                found = self.scoring.scores(problem, left, right)
                yield found.reshape(1, -1, found.shape[-1])

        return [(*self._tests(scores, block.right is None)[0], *block_means(self.design, block))]

    def of_rows(self, block: Block) -> list[tuple[float, ...]]:
        """One test for each left variable. The right ones are all, so it is among them."""
        problem, tiles = block.open(self.scoring.design, True)
        blocks = problem.tiles.blocks

        def itself(left: int, right: int) -> Bools:
            return (blocks[left][:, None] == blocks[right]) & (not problem.variance.tests_diagonal)

        found = []
        for left in dict.fromkeys(left for left, _ in tiles):

            def scores(left: int = left) -> Iterator[Floats]:
                for right in (right for each, right in tiles if each == left):
                    checkpoint()
                    part = self.scoring.scores(problem, left, right)
                    part[itself(left, right)] = 0
                    yield part

            found += self._tests(scores, False)
        return list(found)


def _test_blocks(
    tester: _Tester, blocks: list[tuple[int, Block]], by_row: bool
) -> list[tuple[int, list[tuple[float, ...]]]]:
    with unreported():
        return [(at, (tester.of_rows if by_row else tester.of_block)(each)) for at, each in blocks]


def _run_tests(
    design: Design, blocks: Sequence[Block], by_row: bool, count: int, seed: int, run: Run
) -> tuple[Floats, Floats, Ints]:
    """The testers' columns, the q-values, and the order of strength."""
    scoring = scoring_of(design, seed)
    tiles = Problem(scoring.design, blocks[0].left, with_effects=True).tiles
    tests = sum(len(each.left) for each in blocks) if by_row else len(blocks)
    cost = sum(each.pairs for each in blocks) * (tiles.pair_cost + whole.product_cost(scoring, 999))
    cost += tests * (
        LEAST_TEST_COST + 0.03 * _EXPECTED_SHUFFLES * min(scoring.units, whole.GRAM_UNITS) ** 2
    )
    require_time(cost, f"This job ({tests:,} tests)", "Test fewer or smaller sets")
    tester = _Tester(design, [(s, whole.shuffles_of(s, seed, count)) for s in scoring.nulls(True)])
    found: dict[int, list[tuple[float, ...]]] = {}
    job = Job("Testing", _test_blocks, tester, enumerate(blocks), len(blocks), cost, lambda: by_row)
    run(replace(job, thread_safe=tiles.kernel.thread_safe), found.update)
    columns = np.array([test for at in range(len(blocks)) for test in found[at]]).T
    order = np.lexsort((-columns[2], columns[1]))
    return columns[:, order], benjamini_hochberg(columns[1, order], tests), order


def rank_blocks(
    design: Design, blocks: Sequence[Block], count: int, seed: int, run: Run
) -> tuple[Ints, dict[str, Floats], Floats]:
    """The blocks' positions, strongest first, what was found for each, and the groups' means."""
    found, qvalue, order = _run_tests(design, blocks, False, count, seed, run)
    statistic, pvalue, _, gap = found[:4]
    columns = {"statistic": statistic, "mean_difference": gap, "pvalue": pvalue, "qvalue": qvalue}
    return order, columns, found[4:]


def rank_rows(
    design: Design, variables: Ints, seed: int, run: Run
) -> tuple[Ints, dict[str, Floats]]:
    """The variables, strongest first, and what was found for each."""
    starts = range(0, len(variables), _ROWS_AT_ONCE)
    blocks = [Block(variables[at : at + _ROWS_AT_ONCE], variables) for at in starts]
    (statistic, pvalue, _), qvalue, order = _run_tests(
        design, blocks, True, MOST_SHUFFLES, seed, run
    )
    return variables[order], {"statistic": statistic, "pvalue": pvalue, "qvalue": qvalue}
