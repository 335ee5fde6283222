"""The test for many small differences.

Each unit has a score on each pair, computed once from the pooled groups. With K the sum over pairs
of the scores' outer products, T is cᵀKc for the groups' contrasts c, after U-centring K. The null
shuffles c, so it needs no further pass over the matrix.
"""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from ustattest._core import native
from ustattest._types import Floats, Ints
from ustattest.engine.scan import Run, tile_job
from ustattest.inference.dense.scoring import Scoring, scoring_of
from ustattest.inference.designs import Design
from ustattest.inference.nulls.tilewise import pair_cost
from ustattest.inference.pairs.problem import Problem
from ustattest.inference.shuffling.deals import Draws
from ustattest.resources.activity import checkpoint
from ustattest.resources.blas import single_threaded_blas

GRAM_UNITS = 2000
"""Beyond this K is never formed, and each tile is multiplied by the shuffles."""
_BATCH_VALUES = 2**19
_WORTH_ROUNDING = 2.5e9
"""Pairs × units², beyond which the scores are rounded."""
_REACHED = 20
_DENSE_WEIGHT = 0.6
"""Real differences are mostly dense. On stocks this gains more than it loses on a single pair."""


def shuffles_of(scoring: Scoring, seed: int, count: int) -> Draws:
    """Arrays of shuffles × units, which index the contrasts, in batches that grow."""
    most = max(_BATCH_VALUES // scoring.units, 128)
    return Draws(scoring.compact_shuffles, seed, scoring.units, count, (128, most), (1,))


def by_products(scoring: Scoring, scores: Floats, orders: Ints) -> Floats:
    """These pairs' part of T for each shuffle, with K centred as `Quadratic` does it."""
    scores, n = np.asarray(scores.reshape(-1, scoring.units), np.float64), scoring.units
    own, total = np.einsum("ij,ij->j", scores, scores), np.zeros(len(orders))
    for each in scoring.columns(orders):
        total += np.square(each @ scores.T).sum(axis=1)
        if not scoring.centred:
            total -= each**2 @ (own * scoring.own_weights)
            continue
        sums, squares = each.sum(axis=1), np.square(each).sum(axis=1)
        total += (2 * sums * (each @ own) - n * (each**2 @ own)) / (n - 2)
        total += own.sum() * (squares - sums**2) / ((n - 1) * (n - 2))
    return total


def gram(scores: Floats) -> Floats:
    scores = scores.reshape(-1, scores.shape[-1])
    return scores.T @ scores


class Quadratic:
    """T for any shuffle, from K."""

    def __init__(self, scoring: Scoring, kernel_matrix: Floats) -> None:
        self._scoring, n = scoring, scoring.units
        self._matrix = kernel_matrix - np.diag(np.diagonal(kernel_matrix) * scoring.own_weights)
        if scoring.centred:
            sums = self._matrix.sum(axis=1)
            self._matrix -= (sums[:, None] + sums) / (n - 2) - sums.sum() / ((n - 1) * (n - 2))
            np.fill_diagonal(self._matrix, 0)

    def __call__(self, orders: Ints, kind: type = np.float64) -> Floats:
        matrix: Any = self._matrix.astype(kind, copy=False)
        columns = self._scoring.columns(orders, kind)
        return np.sum([np.einsum("ij,ij->i", each @ matrix, each) for each in columns], axis=0)

    def near(self, observed: float) -> Callable[[Ints], Floats]:
        """At twice the speed, and in full precision only where that could matter."""
        scale = (
            np.linalg.norm(self._matrix)
            * np.square(self._scoring.columns(self._scoring.observed)).sum()
        )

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
    nulls: list[tuple[Scoring, Draws]]
    forms_gram: bool

    @property
    def scoring(self) -> Scoring:
        return self.nulls[0][0]

    def statistics(self, of: Callable[[Scoring], Callable[[Ints], Floats]]) -> Floats:
        """For each null: T, and then its shuffles."""
        return np.array([np.hstack([*map(of(s), (s.observed, *draws))]) for s, draws in self.nulls])

    @property
    def bits(self) -> int:
        """Sums in fixed point are exact, so the order of the tiles cannot matter."""
        return 59 - (self.problem.matrix_pairs * len(self.scoring.contrasts.T)).bit_length()

    def part(self, left: int, right: int) -> Ints:
        scores = self.scoring.scores(self.problem, left, right)
        if self.forms_gram and self.scoring.single and self.scoring.latent is None:
            # Not for ordinal scores, whose few values would round differently in each group.
            by_unit = scores.reshape(-1, self.scoring.units).T
            values = native.rounded_gram(np.asarray(by_unit, np.float32))
        elif self.forms_gram:
            values = gram(scores)
        else:
            values = self.statistics(lambda scoring: partial(by_products, scoring, scores))
        return np.rint(np.multiply(values, 2.0**self.bits, dtype=np.float64)).astype(np.int64)


def _sum_tiles(summer: _Summer, tiles: list[tuple[int, int]], _: None) -> Ints:
    total = summer.part(*tiles[0])
    for left, right in tiles[1:]:
        checkpoint()
        total += summer.part(left, right)
    return total


def product_cost(scoring: Scoring, count: int) -> float:
    """Nanoseconds a pair."""
    forms_gram = scoring.units <= min(count, GRAM_UNITS)
    return pair_cost(
        scoring.units, scoring.units // (8 if scoring.single else 2) if forms_gram else count
    )


def dense_test(
    design: Design, variables: Ints, row: int | None, count: int, seed: int, run: Run
) -> Dense:
    scoring = scoring_of(design, seed)
    if row is None and math.comb(len(variables), 2) * scoring.units**2 > _WORTH_ROUNDING:
        scoring = replace(scoring, single=True)
        if len(scoring.design.samples.values) == 1 and design.samples.kind is None:
            # Pooling has given some variables ties, which should slow only their own tiles.
            tied = scoring.design.samples.profile[1, 0, variables] > 1
            variables = variables[np.argsort(tied, kind="stable")]
    problem, cost = Problem(scoring.design, variables, row, True), product_cost(scoring, count)
    problem.tiles.require_feasible(extra_cost=cost)
    nulls = [(s, shuffles_of(s, seed, count)) for s in scoring.nulls(row is not None)]
    summer = _Summer(problem, nulls, scoring.units <= min(count, GRAM_UNITS))
    shape = (scoring.units,) * 2 if summer.forms_gram else (len(nulls), count + 1)
    total = np.zeros(shape, dtype=np.int64)
    job = tile_job(
        "Summing", _sum_tiles, summer, problem.tiles, lambda: None, row=row, extra_cost=cost
    )

    def receive(part: Ints) -> None:
        total[...] += part

    run(job, receive)
    values = np.ldexp(total.astype(np.float64), -summer.bits)
    if summer.forms_gram:
        with single_threaded_blas():
            values = summer.statistics(partial(Quadratic, kernel_matrix=values))
    # Rank by rank the larger of two nulls gives the larger of their p-values.
    return Dense(float(values[0, 0]), np.sort(values[:, 1:]).max(axis=0))


def cauchy_combination(sparse: float, dense: float) -> tuple[float, float]:
    """The statistic and the p-value. The cap keeps a p-value near 1 from outvoting a small one."""
    first, second = (1 / math.tan(math.pi * min(each, 0.99)) for each in (sparse, dense))
    statistic = (1 - _DENSE_WEIGHT) * first + _DENSE_WEIGHT * second
    return statistic, math.atan2(1, statistic) / math.pi
