"""The largest statistic of a shuffle, with variances for only a few of its pairs.

No variance is below its floor, so a pair's estimates bound its statistic. The core finds the pairs
with the largest bounds, and those get the usual test. So M is exactly that of a full pass.
"""

from dataclasses import dataclass
from itertools import pairwise
from typing import Any, Self

import numpy as np

from ustattest._core import native
from ustattest._types import Floats, Ints
from ustattest.data.tables.ranks import midranks
from ustattest.engine.floors import ExactMedian
from ustattest.engine.pairs import Tile
from ustattest.inference.estimators import Estimator
from ustattest.inference.models import Model
from ustattest.inference.pairs.problem import Problem
from ustattest.inference.pairs.selection import Pairs
from ustattest.inference.variances import Floors
from ustattest.kernels.concordance import ConcordanceKernel, can_economise
from ustattest.kernels.forms import screen_cost
from ustattest.resources.activity import checkpoint

_KEPT, _TRIED_FIRST = 256, 12
"""One of the first few is nearly always the strongest, and its statistic rules out most others."""
_ROUNDING = 1.001
"""The core's bounds are in single precision."""
_CALL_NANOSECONDS = 3e8
"""Between two calls of the core, a job can be stopped."""
_MOST_BYTES = 2**28
"""Of the bits that each thread holds."""
_TESTS_NANOSECONDS = 6e5
"""For the usual test of those few pairs, and of the ones that give the floors."""


def screened_cost(problem: Problem) -> float | None:
    """The nanoseconds for one shuffle, or None if the study cannot be screened."""
    model, pairs, kernel = problem.model, problem.pairs, problem.tiles.kernel
    is_tau = can_economise(kernel) and type(kernel).moments is ConcordanceKernel.moments
    is_tau &= kernel.order == 2 and type(kernel).prepare is ConcordanceKernel.prepare
    is_plain = type(model.estimator) is Estimator and not model.samples.is_adjusted
    is_plain &= model.has_reliable_tails
    if not (is_tau and is_plain) or pairs.is_block or pairs.floor_variables is None:
        return None
    rows, width = model.samples.nobs, len(model.samples.names)
    is_complete = (model.samples.profile[0].sum(axis=0) == sum(rows)).all()
    cost = sum(map(screen_cost, rows)) * pairs.count + _TESTS_NANOSECONDS
    fits = sum(n * n for n in rows) * width / 8 < _MOST_BYTES
    return cost if is_complete and fits and cost < problem.tiles.cost + _TESTS_NANOSECONDS else None


def _tile(model: Model, variables: Ints, floors: Floors) -> tuple[Problem, Tile]:
    problem = Problem(model, Pairs(variables), tile_size=len(variables))
    return problem, problem.tile(0, 0, floors)


def _largest(tile: Tile) -> float:
    return float(np.fmax.reduce(tile.tested, axis=None, initial=0.0))


@dataclass(frozen=True)
class Screen:
    variables: Ints
    ranks: Any
    """The pooled rows × those variables, as the core takes them."""

    @classmethod
    def of(cls, pooled: Floats, variables: Ints) -> Self:
        ranks = np.zeros((len(pooled), -(-len(variables) // native.LANES) * native.LANES), np.int32)
        ranks[:, : len(variables)] = 2 * midranks(pooled[:, variables])
        return cls(variables, ranks)

    def _strongest(self, model: Model, rows: list[Ints], weights: Floats) -> tuple[Floats, Ints]:
        """The sums of squared contrasts in falling order, and pairs × 2 variables."""
        scores, pairs = np.zeros(_KEPT, np.float32), np.zeros(_KEPT, np.int64)
        width, variance, sizes = len(self.variables), model.variance, model.samples.nobs
        tau = float(variance.shrinkage(sizes)), variance.computed_kernel.normalize
        calls = 1 + int(sum(map(screen_cost, sizes)) * width**2 / 2 / _CALL_NANOSECONDS)
        edges = {
            int(width * (at / calls) ** 0.5) // native.LANES * native.LANES for at in range(calls)
        }
        for ends in pairwise([*sorted(edges), width]):
            checkpoint()
            native.screen(self.ranks, width, rows, weights, *tau, scores, pairs, *ends)
        order = np.argsort(-scores)
        return scores[order].astype(float), self.variables[
            np.array(np.divmod(pairs[order], width)).T
        ]

    def largest_statistic(self, model: Model, pairs: Pairs, rows: list[Ints]) -> float | None:
        """For the groups of these pooled rows. None if too many pairs could be the strongest."""
        sample, sizes = pairs.floor_variables, np.array(model.samples.nobs)
        assert sample is not None
        weights = model.hypothesis.orthonormal(sizes)
        scores, candidates = self._strongest(model, rows, weights)
        is_free = np.zeros(len(model.samples.names), dtype=bool)
        is_free[pairs.variables] = True
        is_tested = is_free[candidates[:, 0]] & is_free[candidates[:, 1]]
        is_free[sample] = False

        first = np.unique(candidates[:_TRIED_FIRST][is_tested[:_TRIED_FIRST]])
        problem, tile = _tile(model, np.append(sample, first[is_free[first]]), (0.0,) * len(sizes))
        tile.statistic[:, len(sample) :] = np.nan
        (median := ExactMedian(len(sizes))).add(tile)
        floors = median.result()
        largest = _largest(problem.score(tile, floors))

        # The least variance that a contrast of unit length can have.
        least = np.linalg.eigvalsh(weights * (floors / sizes) @ weights.T)[0]
        could_win = scores * _ROUNDING > largest * least
        if (could_win & is_tested)[_TRIED_FIRST:].any():
            others = np.unique(candidates[_TRIED_FIRST:][(could_win & is_tested)[_TRIED_FIRST:]])
            largest = max(largest, _largest(_tile(model, others, floors)[1]))
        return largest if least > 0 and scores[-1] * _ROUNDING <= largest * least else None
