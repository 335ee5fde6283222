"""How large the differences are at most, and which are larger than a given size."""

import math
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from ustattest._types import Floats
from ustattest.engine.pairs import PairTable, Tile
from ustattest.engine.scan import Run
from ustattest.inference.pairs.intervals import Contrast, reported
from ustattest.inference.pairs.problem import Problem
from ustattest.inference.pairs.search import (
    BOUND_LEVEL,
    Search,
    strongest_pairs,
    widest_of,
)
from ustattest.inference.variances import Floors

_EXACT = 12
"""So many of the intervals that roughly reach farthest are worked out."""
_WITHIN = 1e-40
"""Keeps the order of the pairs that lie within the minimum, and makes their p-values 1."""


@dataclass(frozen=True)
class _Reaching(Problem):
    """Ranks the pairs by how far the intervals of their reported differences reach."""

    radius: float = 0.0

    def score(self, tile: Tile, floors: Floors) -> Tile:
        tile = super().score(tile, floors)
        if len(at := np.flatnonzero(~np.isnan(tile.tested))):
            table = tile.table(at)
            reach = reported(self, floors, table).reach(self.radius)
            tile.tested.flat[at] = reach * self.data_units(table.first, table.second)
        return tile


def bound(problem: Problem, search: Search, alpha: float, run: Run) -> float:
    """The farthest end of any pair's own interval at the level 1 − 2 alpha, for any two groups.

    It needs no correction, as only the truly largest pair has to be covered.
    """
    assert search.head is not None
    table, widest = search.head, search.widest if alpha == BOUND_LEVEL else None
    radius = math.sqrt(search.distribution.of_one_contrast(2 * alpha))
    if math.isinf(radius):  # There were too few shuffles.
        return radius
    if not problem.hypothesis.compares_groups:
        if len(table) < search.census.tested:
            reaching = _Reaching(problem.model, problem.pairs, radius=radius)
            table = strongest_pairs(reaching, search.floors, _EXACT, run)
        reach = reported(problem, search.floors, table).reach(radius)
        return float(np.max(reach * problem.data_units(table.first, table.second)))
    if len(table) < search.census.tested:
        if widest is None:
            problem, kept = replace(problem), widest_of(problem, alpha)
            problem.scan(search.floors, [kept], run, "Bounding")
            widest = kept.table()
        table = PairTable.concatenate([table.take(slice(500)), *filter(None, [widest])])

    def farthest(first: int, second: int) -> float:
        every = Contrast(problem, search.floors, table, first, second)
        rough = every.rough_reach(radius) * problem.data_units(table.first, table.second)
        few = table.take(np.argsort(-rough)[:_EXACT])
        reach = replace(every, table=few).reach(radius)
        return float(np.max(reach * problem.data_units(few.first, few.second)))

    return max(farthest(*two) for two in combinations(range(problem.n_groups), 2))


@dataclass(frozen=True)
class Beyond(Problem):
    """The hypothesis that no difference of two groups exceeds `least` (McCarthy and Smyth 2009).

    Each pair gets the statistic that would have its p-value in the usual test.
    """

    least: float = 0.0

    def _statistic(self, table: PairTable, floors: Floors) -> Floats:
        contrast, tail = Contrast(self, floors, table, 0, 1), self.distribution(floors)
        near = np.copysign(
            self.least / self.data_units(table.first, table.second), contrast.difference
        )
        pvalues = [tail.pvalue(contrast.radius_to(each) ** 2) for each in (near, -near)]
        return np.minimum(tail.statistic(np.add(*pvalues) / 2), table.statistic)

    def score(self, tile: Tile, floors: Floors) -> Tile:
        tile, (one, other) = super().score(tile, floors), tile.groups
        gaps = abs(one.estimate - other.estimate) * self.data_units(tile.left[:, None], tile.right)
        at = np.flatnonzero((gaps > self.least) & ~np.isnan(tile.tested))
        statistic = tile.tested * _WITHIN
        if len(at):
            statistic.flat[at] = self._statistic(tile.table(at), floors)
        tile.tested = statistic
        return tile


def beyond(problem: Problem, search: Search, least: float, run: Run) -> tuple[Problem, Search]:
    assert search.head is not None
    problem = Beyond(problem.model, problem.pairs, least=least)
    head = strongest_pairs(problem, search.floors, len(search.head), run)
    return problem, replace(search, head=head, upper_bins=None)
