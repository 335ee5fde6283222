"""One shuffle of the units, and its statistics."""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ustattest._types import Floats, Ints
from ustattest.columns import height, select
from ustattest.data.study.samples import min_rows
from ustattest.data.study.screening import observed_and_unusual, varies_in_each
from ustattest.engine.reductions import Histogram, RowMaxima, Strongest
from ustattest.engine.runner import run_inline
from ustattest.engine.scan import scan
from ustattest.inference.models.base import Model
from ustattest.inference.nulls.bounds import Bounds
from ustattest.inference.nulls.screening import bounds_of, largest_in, screened, screened_cost
from ustattest.inference.pairs.problem import Problem
from ustattest.inference.pairs.search import largest_in_tile, largest_statistic, learn_floors
from ustattest.inference.pairs.selection import Pairs
from ustattest.inference.streams import Stream
from ustattest.resources.activity import checkpoint

_OVERHEAD_NANOSECONDS = 2e5
"""What Python spends on setting up one permutation."""
_TRIALS = 3


@dataclass(frozen=True)
class Shuffler:
    problem: Problem
    pooled: Floats
    safe: Ints
    fragile: Ints
    seed: int
    bounds: Bounds | None

    @classmethod
    def of(cls, problem: Problem, seed: int, is_screened: bool) -> Self:
        """With no screen if the first shuffles show that it rules out too few pairs."""
        pooled = problem.model.estimator.pooling.pooled()[0]
        variables = safe_and_fragile(problem, pooled)
        bounds = bounds_of(problem, pooled, np.concatenate(variables)) if is_screened else None
        shuffler = cls(problem, pooled, *variables, seed, bounds)
        trials = map(shuffler.shuffled, range(_TRIALS))
        if bounds and any(pairs and screened(bounds, x, pairs, rows) for x, pairs, rows in trials):
            return shuffler
        return replace(shuffler, bounds=None)

    @property
    def cost(self) -> float:
        return cost_of_shuffle(self.problem, self.bounds is not None)

    def shuffled(self, resample: int) -> tuple[Model, Pairs | None, list[Ints]]:
        """With no pairs if nothing is testable, and with each group's rows of the pool.

        Each resample has its own stream, whoever computes it.
        """
        model, rng = self.problem.model, Stream.RESAMPLES.rng(self.seed, resample)
        units, variables = model.design.permutations.one(rng), self.safe
        rows = model.samples.rows_of(units)
        model = model.with_estimator(model.estimator.pooling.permuted(units, self.pooled))
        if min(model.samples.nobs) < model.units.fewest:
            return model, None, rows
        if len(self.fragile):
            columns = [select(sample, self.fragile).real for sample in model.samples.values]
            testable = varies_in_each(columns, min_rows(self.problem.tiles.kernel))
            variables = np.concatenate([variables, self.fragile[testable]])
        return model, self.problem.pairs.among(variables), rows


def safe_and_fragile(problem: Problem, pooled: Floats) -> tuple[Ints, Ints]:
    """The variables that are testable in every shuffle, and those that may be in some.

    A shuffle must be screened as the data were. Were it only to lose variables, and never to regain
    those that the data left out, its M would be too small.
    """
    if not problem.model.estimator.is_pairwise or problem.model.samples.is_adjusted:
        return problem.variables, problem.variables[:0]
    (observed,), (unusual,) = observed_and_unusual([pooled.real])
    sizes = problem.model.samples.unit_sizes
    smallest = np.sort(np.concatenate(sizes))[: min(map(len, sizes))].sum() if sizes else None
    others = height(pooled) - (smallest or min(problem.tiles.sizes))
    safe = (unusual > others) & (observed - others >= min_rows(problem.tiles.kernel))
    possible = unusual >= problem.n_groups
    return problem.variables[safe[problem.variables]], np.flatnonzero(possible & ~safe)


def _row_maxima(problem: Problem, width: int) -> Floats:
    rows = RowMaxima(max(problem.width, width))
    scan(problem, learn_floors(problem, run_inline), [rows], run_inline, "")
    return np.where(rows.count > 0, rows.statistic, np.nan)[:width]


def maxima_of(shuffler: Shuffler, by_row: bool, resample: int) -> Floats:
    width = shuffler.problem.width if by_row else 1
    model, pairs, rows = shuffler.shuffled(resample)
    if pairs is None:
        return np.full(width, np.nan)
    if by_row:
        return _row_maxima(Problem(model, pairs), width)
    if tile := shuffler.bounds and screened(shuffler.bounds, model, pairs, rows):
        return np.array([largest_in(tile)])
    return np.array([largest_statistic(Problem(model, pairs), run_inline)])


def _add_statistics(problem: Problem, histogram: Histogram) -> float:
    """Adds those of all pairs, and returns the largest."""
    if len(problem.tiles) == 1 and problem.pairs.floor_variables is None:
        tile = problem.tile(0, 0, problem.no_floors)
        largest = largest_in_tile(problem, tile)
        histogram.add(tile)
        return largest
    strongest = Strongest(1)
    floors = learn_floors(problem, run_inline)
    scan(problem, floors, [histogram, strongest], run_inline, "", problem.tested_tiles)
    return math.nan if (table := strongest.table()) is None else float(table.statistic.max())


def maxima_and_counts(
    shared: tuple[Shuffler, float], resamples: list[int], _: None
) -> tuple[dict[int, float], Histogram]:
    """The histogram is complete from the threshold on."""
    shuffler, threshold = shared
    maxima, histogram = dict.fromkeys(resamples, math.nan), Histogram()
    for resample in resamples:
        checkpoint()
        model, pairs, rows = shuffler.shuffled(resample)
        if pairs is None:
            continue
        if tile := shuffler.bounds and screened(shuffler.bounds, model, pairs, rows, threshold):
            histogram.add(tile)
            maxima[resample] = largest_in(tile)
        else:
            maxima[resample] = _add_statistics(Problem(model, pairs), histogram)
    return maxima, histogram


def cost_of_shuffle(problem: Problem, is_screened: bool) -> float:
    screen = screened_cost(problem) if is_screened else None
    return (screen or problem.tiles.cost) + _OVERHEAD_NANOSECONDS
