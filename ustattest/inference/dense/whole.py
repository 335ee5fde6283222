"""The test for many small differences.

Each unit has a score on each pair, computed once from the pooled groups. With K the sum over pairs
of the scores' outer products, T is cᵀKc for the groups' contrasts c, after U-centring K. The null
shuffles c, so it needs no further pass over the matrix.
"""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import pairwise, product
from typing import Any, Self

import numpy as np

from ustattest._core import native
from ustattest._types import Floats, Ints
from ustattest.engine.scan import Run, tile_job
from ustattest.inference.dense.scoring import UnitScores, unit_scores
from ustattest.inference.nulls.tilewise import pair_cost
from ustattest.inference.pairs.problem import Problem
from ustattest.inference.shuffling.contrasts import PermutedContrasts
from ustattest.inference.streams import FIRST_BATCH, Resamples, Stream
from ustattest.resources.activity import checkpoint
from ustattest.resources.blas import single_threaded_blas

GRAM_UNITS = 2000
"""Beyond this K is never formed, and each tile is multiplied by the shuffles."""
_BATCH_VALUES = 2**19
"""Units × shuffles at once, which keeps a batch within the processor's cache."""
WORTH_ROUNDING = 2.5e9
"""Pairs × units², beyond which the scores are rounded: about a tenth of a second of products."""
EXCEEDANCES = 20
"""A sequential test stops after so many, which leaves a p-value a relative error of about 22%."""
_PANELS = 3
"""They spare a third of a product. More would be too narrow for BLAS."""
_DENSE_WEIGHT = 0.6
"""Real differences are mostly dense. On stocks this gains more than it loses on a single pair."""

Null = tuple[PermutedContrasts, Resamples]


def nulls_of(scores: UnitScores, is_block: bool, seed: int, count: int) -> list[Null]:
    """Each null with its shuffles, in batches that grow."""
    units = scores.contrasts.units
    most = max(_BATCH_VALUES // units, FIRST_BATCH)
    return [
        (each, Resamples(each.draw, seed, units, count, Stream.DENSE_SHUFFLES, most))
        for each in scores.nulls(is_block)
    ]


def by_products(contrasts: PermutedContrasts, scores: Floats, orders: Ints) -> Floats:
    """These pairs' part of T for each shuffle, with K centred as `Quadratic` does it."""
    scores, n = np.asarray(scores.reshape(-1, contrasts.units), np.float64), contrasts.units
    own, total = np.einsum("ij,ij->j", scores, scores), np.zeros(len(orders))
    for each in contrasts.columns(orders):
        total += np.square(each @ scores.T).sum(axis=1)
        if not contrasts.centred:
            total -= each**2 @ (own * contrasts.leverage_correction)
            continue
        sums, squares = each.sum(axis=1), np.square(each).sum(axis=1)
        total += (2 * sums * (each @ own) - n * (each**2 @ own)) / (n - 2)
        total += own.sum() * (squares - sums**2) / ((n - 1) * (n - 2))
    return total


def gram(scores: Floats) -> Floats:
    scores = scores.reshape(-1, scores.shape[-1])
    return scores.T @ scores


@dataclass(frozen=True)
class Quadratic:
    """T for any shuffle, from K."""

    matrix: Floats

    @classmethod
    def of(cls, contrasts: PermutedContrasts, kernel_matrix: Floats) -> Self:
        matrix, n = kernel_matrix.copy(), contrasts.units
        matrix.flat[:: n + 1] -= np.diagonal(kernel_matrix) * contrasts.leverage_correction
        if contrasts.centred:
            sums = matrix.sum(axis=1)
            margins = sums / (n - 2) - sums.sum() / (2 * (n - 1) * (n - 2))
            matrix -= margins[:, None]
            matrix -= margins
            np.fill_diagonal(matrix, 0)
        return cls(matrix)

    def __call__(self, contrasts: PermutedContrasts, orders: Ints) -> Floats:
        columns = contrasts.columns(orders)
        return np.sum([np.vecdot(each @ self.matrix, each) for each in columns], axis=0)

    @cached_property
    def _panels(self) -> list[tuple[slice, Any]]:
        """Runs of columns in single precision. K is symmetric, so they end at its diagonal."""
        edges, found = np.linspace(0, len(self.matrix), _PANELS + 1).astype(int), []
        for start, end in pairwise(edges):
            panel = self.matrix[:end, start:end].astype(np.float32)
            panel[:start] *= 2
            found.append((slice(start, end), panel))
        return found

    def _rough(self, contrasts: PermutedContrasts, orders: Ints) -> Floats:
        found = np.zeros(len(orders))
        for each, (at, panel) in product(contrasts.columns(orders, np.float32), self._panels):
            found += np.vecdot(each[:, : at.stop] @ panel, each[:, at])
        return found

    def near(self, contrasts: PermutedContrasts, observed: float) -> Callable[[Ints], Floats]:
        """At three times the speed, and in full precision only where that could matter."""
        scale = np.linalg.norm(self.matrix) * np.square(contrasts.columns(contrasts.observed)).sum()

        def statistics(orders: Ints) -> Floats:
            rough = self._rough(contrasts, orders)
            close = np.abs(rough - observed) <= 1e-6 * contrasts.units * scale
            if close.any():
                rough[close] = self(contrasts, orders[close])
            return rough

        return statistics


def reaching(statistics: Floats, observed: float) -> Ints:
    """A shuffle that ties counts as extreme, also if rounding put it just below."""
    return np.flatnonzero(statistics >= observed - 1e-9 * abs(observed) - 1e-12)


def sequential_pvalue(batches: Iterable[Floats], observed: float) -> tuple[float, float]:
    """Besag and Clifford's, which stops once 20 shuffles reach T. Also T in null deviations."""
    reached = drawn = 0
    for statistics in batches:
        if not drawn:
            strength = (observed - statistics.mean()) / max(statistics.std(), 1e-300)
        hits = reaching(statistics, observed)
        if reached + len(hits) >= EXCEEDANCES:
            return EXCEEDANCES / (drawn + int(hits[EXCEEDANCES - reached - 1]) + 1), strength
        reached, drawn = reached + len(hits), drawn + len(statistics)
    return (reached + 1) / (drawn + 1), strength


@dataclass(frozen=True)
class Dense:
    statistic: float
    shuffled: Floats
    """In rising order."""

    @property
    def pvalue(self) -> float:
        return (len(reaching(self.shuffled, self.statistic)) + 1) / (len(self.shuffled) + 1)


@dataclass(frozen=True)
class _Summer:
    """Sums K over the tiles, or for very many units the statistics themselves."""

    scores: UnitScores
    problem: Problem
    nulls: list[Null]
    forms_gram: bool

    def statistics(self, of: Callable[[PermutedContrasts], Callable[[Ints], Floats]]) -> Floats:
        """For each null: T, and then its shuffles."""
        return np.array([np.hstack([*map(of(c), (c.observed, *draws))]) for c, draws in self.nulls])

    @property
    def bits(self) -> int:
        """The bits after the point. Sums in fixed point are exact, so no order of tiles matters."""
        terms = self.problem.matrix_pairs * self.scores.contrasts.contrasts.shape[1]
        return 59 - terms.bit_length()

    def part(self, left: int, right: int) -> Ints:
        scores = self.scores.of_tile(self.problem, left, right)
        # Scores that are not exchangeable would also round differently in each group.
        rounds = self.scores.single and self.scores.model.estimator.has_exchangeable_scores
        if self.forms_gram and rounds:
            by_unit = scores.reshape(-1, scores.shape[-1]).T
            values = native.rounded_gram(np.asarray(by_unit, np.float32))
        elif self.forms_gram:
            values = gram(scores)
        else:
            values = self.statistics(lambda contrasts: partial(by_products, contrasts, scores))
        return np.rint(np.multiply(values, 2.0**self.bits, dtype=np.float64)).astype(np.int64)


def _sum_tiles(summer: _Summer, tiles: list[tuple[int, int]], _: None) -> Ints:
    total = summer.part(*tiles[0])
    for left, right in tiles[1:]:
        checkpoint()
        total += summer.part(left, right)
    return total


def product_cost(scores: UnitScores, count: int) -> float:
    """The nanoseconds for one pair's share of K, or of `count` shuffles if that is less."""
    units = scores.contrasts.units
    forms_gram = units <= min(count, GRAM_UNITS)
    return pair_cost(units, units // (8 if scores.single else 2) if forms_gram else count)


def dense_test(problem: Problem, count: int, seed: int, run: Run) -> Dense:
    scores, pairs = unit_scores(problem, seed), problem.pairs
    units, pooled = scores.contrasts.units, scores.model.samples
    if not pairs.is_block and pairs.count * units**2 > WORTH_ROUNDING:
        scores = replace(scores, single=True)
        if len(pooled.values) == 1 and not problem.model.estimator.allows_for_margins:
            # Pooling has given some variables ties, which should slow only their own tiles.
            tied = pooled.profile[1, 0, pairs.variables] > 1
            pairs = replace(pairs, variables=pairs.variables[np.argsort(tied, kind="stable")])
    problem, cost = scores.problem(pairs), product_cost(scores, count)
    problem.tiles.require_feasible(extra_cost=cost)
    nulls = nulls_of(scores, pairs.is_block, seed, count)
    summer = _Summer(scores, problem, nulls, units <= min(count, GRAM_UNITS))
    total = np.zeros((units, units) if summer.forms_gram else (len(nulls), count + 1), np.int64)
    tiles, chosen = problem.tiles, problem.tested_tiles
    job = tile_job(
        "Summing", _sum_tiles, summer, tiles, lambda: None, chosen=chosen, extra_cost=cost
    )
    run(job, lambda part: np.add(total, part, out=total))
    values = np.ldexp(total.astype(np.float64), -summer.bits)
    if summer.forms_gram:
        with single_threaded_blas():
            quadratic = Quadratic.of(scores.contrasts, values)
            values = summer.statistics(lambda contrasts: partial(quadratic, contrasts))
    # Rank by rank the larger of two nulls gives the larger of their p-values.
    shuffled = np.sort(values[:, 1:]).max(axis=0) * scores.null_inflation
    return Dense(float(values[0, 0]), shuffled)


def cauchy_combination(sparse: float, dense: float) -> tuple[float, float]:
    """The statistic and the p-value. The cap keeps a p-value near 1 from outvoting a small one."""
    first, second = (1 / math.tan(math.pi * min(each, 0.99)) for each in (sparse, dense))
    statistic = (1 - _DENSE_WEIGHT) * first + _DENSE_WEIGHT * second
    return statistic, math.atan2(1, statistic) / math.pi
