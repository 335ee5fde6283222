"""The largest statistics of a shuffle, with variances for only a few of its pairs.

No variance is below its floor, so a pair's estimates bound its statistic. Only the pairs with the
largest bounds get the usual test. So M is exactly that of a full pass.
"""

import math

import numpy as np

from ustattest._types import Floats, Ints
from ustattest.engine.floors import ExactMedian
from ustattest.engine.pairs import Tile
from ustattest.inference.models import Model
from ustattest.inference.nulls.bounds import KINDS, Bounds
from ustattest.inference.pairs.problem import Problem
from ustattest.inference.pairs.selection import Pairs
from ustattest.inference.variances import Floors

_TRIED_FIRST = 8
"""One of the first few is nearly always the strongest, and its statistic rules out most others."""
_ROUNDING = 1.001
"""The bounds are in single precision."""
_TESTS_NANOSECONDS = 6e5
"""For the usual test of those few pairs, and of the ones that give the floors."""


def plan(problem: Problem) -> tuple[type[Bounds], float] | None:
    """A way to screen and its nanoseconds for one shuffle, if one is faster than a full pass."""
    model, pairs = problem.model, problem.pairs
    if pairs.is_block or pairs.floor_variables is None:
        return None
    for kind in KINDS:
        if (cost := kind.cost(model, pairs.count)) is not None and cost < problem.tiles.cost:
            return kind, cost + _TESTS_NANOSECONDS
    return None


def screened_cost(problem: Problem) -> float | None:
    return found[1] if (found := plan(problem)) else None


def _tile(model: Model, variables: Ints, floors: Floors) -> tuple[Problem, Tile]:
    problem = Problem(model, Pairs(variables), tile_size=len(variables))
    return problem, problem.tile(0, 0, floors)


def largest_in(tile: Tile) -> float:
    return float(np.fmax.reduce(tile.tested, axis=None, initial=0.0))


def bounds_of(problem: Problem, pooled: Floats, variables: Ints) -> Bounds | None:
    return found[0].of(pooled, variables) if (found := plan(problem)) else None


def screened(
    bounds: Bounds, model: Model, pairs: Pairs, rows: list[Ints], threshold: float = math.inf
) -> Tile | None:
    """For the groups of these pooled rows: the strongest pair, and all that reach the threshold.

    None if too many pairs could.
    """
    sample, sizes = pairs.floor_variables, np.array(model.units.complete)
    assert sample is not None
    weights = model.hypothesis.orthonormal(sizes)
    scores, candidates = bounds.strongest(model, rows, weights)
    is_free = np.zeros(len(model.samples.names), dtype=bool)
    is_free[pairs.variables] = True
    is_tested = is_free[candidates[:, 0]] & is_free[candidates[:, 1]]
    is_free[sample] = False

    first = np.unique(candidates[:_TRIED_FIRST][is_tested[:_TRIED_FIRST]])
    problem, tile = _tile(model, np.append(sample, first[is_free[first]]), (0.0,) * len(sizes))
    tile.statistic[:, len(sample) :] = np.nan
    (median := ExactMedian(len(sizes))).add(tile)
    floors = median.result()
    reach = min(largest_in(problem.score(tile, floors)), threshold)

    # The least variance that a contrast of unit length can have.
    least = np.linalg.eigvalsh(weights * (floors / sizes) @ weights.T)[0]
    could_reach = scores * _ROUNDING > reach * least
    if not least > 0 or could_reach[-1]:
        return None
    if (could_reach & is_tested)[_TRIED_FIRST:].any():
        return _tile(model, np.unique(candidates[could_reach & is_tested]), floors)[1]
    return tile
