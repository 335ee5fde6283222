"""The test for many small differences.

Each unit has a score on each pair, computed once from the pooled groups. With K the sum over pairs
of the scores' outer products, T is cᵀKc for the groups' contrasts c, after U-centring K. The null
shuffles c, so it needs no further pass over the matrix.
"""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ustattest._types import Floats, Ints
from ustattest.engine.scan import Run, tile_job
from ustattest.inference.dense.scoring import Scoring, scoring_of
from ustattest.inference.designs import Design
from ustattest.inference.nulls.tilewise import pair_cost
from ustattest.inference.pairs.problem import Problem
from ustattest.inference.shuffling.deals import Draws
from ustattest.resources.activity import checkpoint
from ustattest.resources.blas import single_threaded_blas
from ustattest.resources.limits import require_memory

GRAM_UNITS = 2000
"""Beyond this K is never formed, and each tile is multiplied by the shuffles."""
_BATCH_VALUES = 2**19
_REACHED = 20
_DENSE_WEIGHT = 0.6
"""Real differences are mostly dense. On stocks this gains more than it loses on a single pair."""


def shuffles_of(scoring: Scoring, seed: int, count: int) -> Draws:
    """Arrays of shuffles × units, which index the contrasts, in batches that grow."""
    most = max(_BATCH_VALUES // scoring.units, 128)
    return Draws(scoring.compact_shuffles, seed, scoring.units, count, (128, most), (1,))


def _without_own_terms(scoring: Scoring, quadratic: Floats, own: Floats, orders: Ints) -> Floats:
    """U-centring, in the form that it takes when each pair's scores sum to zero."""
    squares, n = np.square(scoring.contrasts).sum(axis=1), scoring.units
    diagonal = squares[orders] @ own
    if not scoring.centred:
        return quadratic - diagonal
    return quadratic - diagonal * n / (n - 2) + own.sum() * squares.sum() / ((n - 1) * (n - 2))


def by_products(scoring: Scoring, scores: Floats, orders: Ints) -> Floats:
    """These pairs' part of T for each shuffle."""
    scores = scores.reshape(-1, scoring.units)
    quadratic: Any = sum(
        np.square(each[orders] @ scores.T).sum(axis=1) for each in scoring.contrasts.T
    )
    return _without_own_terms(scoring, quadratic, np.einsum("ij,ij->j", scores, scores), orders)


def gram(scores: Floats) -> Floats:
    scores = scores.reshape(-1, scores.shape[-1])
    return scores.T @ scores


class Quadratic:
    """T for any shuffle, from K."""

    def __init__(self, scoring: Scoring, kernel_matrix: Floats) -> None:
        self._scoring, n = scoring, scoring.units
        self._matrix = kernel_matrix - np.diag(np.diagonal(kernel_matrix))
        if scoring.centred:
            sums = self._matrix.sum(axis=1)
            self._matrix -= (sums[:, None] + sums) / (n - 2) - sums.sum() / ((n - 1) * (n - 2))
            np.fill_diagonal(self._matrix, 0)

    def __call__(self, orders: Ints, kind: type = np.float64) -> Floats:
        matrix: Any = self._matrix.astype(kind, copy=False)
        columns = (each[orders] for each in self._scoring.contrasts.T.astype(kind))
        return np.sum([np.einsum("ij,ij->i", each @ matrix, each) for each in columns], axis=0)

    def near(self, observed: float) -> Callable[[Ints], Floats]:
        """At twice the speed, and in full precision only where that could matter."""
        scale = np.linalg.norm(self._matrix) * np.square(self._scoring.contrasts).sum()

        def statistics(orders: Ints) -> Floats:
            rough = self(orders, np.float32).astype(np.float64)
            close = np.abs(rough - observed) <= 1e-6 * self._scoring.units * scale
            rough[close] = self(orders[close])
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
        if reached + len(hits) >= _REACHED:
            return _REACHED / (drawn + int(hits[_REACHED - reached - 1]) + 1), strength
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
    problem: Problem
    scoring: Scoring
    shuffles: Draws
    forms_gram: bool

    @property
    def bits(self) -> int:
        """Sums in fixed point are exact, so the order of the tiles cannot matter."""
        return 59 - (self.problem.matrix_pairs * len(self.scoring.contrasts.T)).bit_length()

    def part(self, left: int, right: int) -> Ints:
        scoring = self.scoring
        scores = scoring.scores(self.problem, left, right)
        if self.forms_gram:
            values = gram(scores)
        else:
            batches = (scoring.observed, *self.shuffles)
            values = np.concatenate([by_products(scoring, scores, each) for each in batches])
        return np.rint(np.ldexp(values, self.bits)).astype(np.int64)


def _sum_tiles(summer: _Summer, tiles: list[tuple[int, int]], _: None) -> Ints:
    total = summer.part(*tiles[0])
    for left, right in tiles[1:]:
        checkpoint()
        total += summer.part(left, right)
    return total


def product_cost(scoring: Scoring, count: int) -> float:
    """Nanoseconds a pair."""
    forms_gram = scoring.units <= min(count, GRAM_UNITS)
    return pair_cost(scoring.units, scoring.units // 2 if forms_gram else count)


def dense_test(
    design: Design, variables: Ints, row: int | None, count: int, seed: int, run: Run
) -> Dense:
    scoring = scoring_of(design)
    problem, cost = Problem(scoring.design, variables, row, True), product_cost(scoring, count)
    problem.tiles.require_feasible(extra_cost=cost)
    require_memory(24.0 * count, f"A null of {count:,} resamples", "Use fewer")
    shuffles = shuffles_of(scoring, seed, count)
    summer = _Summer(problem, scoring, shuffles, scoring.units <= min(count, GRAM_UNITS))
    total = np.zeros((scoring.units,) * 2 if summer.forms_gram else count + 1, dtype=np.int64)
    job = tile_job(
        "Summing", _sum_tiles, summer, problem.tiles, lambda: None, row=row, extra_cost=cost
    )

    def receive(part: Ints) -> None:
        total[...] += part

    run(job, receive)
    values = np.ldexp(total.astype(np.float64), -summer.bits)
    if summer.forms_gram:
        with single_threaded_blas():
            values = np.concatenate(
                [*map(Quadratic(scoring, values), (scoring.observed, *shuffles))]
            )
    return Dense(float(values[0]), np.sort(values[1:]))


def cauchy_combination(sparse: float, dense: float) -> tuple[float, float]:
    """The statistic and the p-value. The cap keeps a p-value near 1 from outvoting a small one."""
    first, second = (1 / math.tan(math.pi * min(each, 0.99)) for each in (sparse, dense))
    statistic = (1 - _DENSE_WEIGHT) * first + _DENSE_WEIGHT * second
    return statistic, math.atan2(1, statistic) / math.pi
