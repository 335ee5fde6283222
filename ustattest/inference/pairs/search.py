"""Finds the strongest pairs in one pass, although the variance floor is known only at its end.

A pilot on a few variables gives a floor that is almost surely too low. Statistics computed with it
are upper bounds, so the pairs kept by them include the strongest, which are then scored again. Both
claims are checked afterwards, and a second pass is made if one fails.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from ustattest._types import Ints
from ustattest.engine.floors import EXACT_MEDIAN_PAIRS
from ustattest.engine.pairs import PairTable, Tile
from ustattest.engine.reductions import Census, Histogram, Reduction, Strongest, Widest
from ustattest.engine.scan import Run, scan
from ustattest.inference.pairs.distribution import PairDistribution
from ustattest.inference.pairs.problem import LowerFloors, Problem
from ustattest.inference.pairs.selection import Pairs
from ustattest.inference.variances import Floors

DEFAULT_TOP = 100
BOUND_LEVEL = 0.05
_WIDEST = 64
"""The pairs that are kept for the bound. Their reach is only rough, so there are some to spare."""
_KEPT = 2_000
"""The strongest pairs that a result keeps at least: twice as many as its report shows."""
_MOST_KEPT = 20_000
"""The most that it keeps, which is 3 MB for two groups."""
_PILOT_OVERHEAD = 6_000
"""Keeping this many pairs costs as much as a pilot on the cheapest data."""


@dataclass(frozen=True)
class Search:
    """What one pass over the matrix found."""

    typical_variances: Floors
    """Each group's n × variance, as `Variance.summary` sums it up over the pairs."""
    floors: Floors
    distribution: PairDistribution
    census: Census
    head: PairTable | None
    """The strongest pairs, in order. None if no pair is testable."""
    upper_bins: Ints | None
    """For a large matrix, a histogram of upper bounds on the statistics."""
    widest: PairTable | None = None
    """The pairs whose intervals reach farthest at `BOUND_LEVEL`, if they were kept."""


def widest_of(problem: Problem, alpha: float) -> Widest:
    exponents, variance = problem.design.samples.exponents, problem.variance
    radius = math.sqrt(PairDistribution(1, min(problem.design.units.df) * 2).statistic(2 * alpha))
    in_units = exponents if exponents.any() and variance.keeps_units else None
    return Widest(_WIDEST, radius, float(variance.uses_fisher), in_units)


def search(problem: Problem, run: Run, wanted: int = DEFAULT_TOP) -> Search:
    many = problem.matrix_pairs > EXACT_MEDIAN_PAIRS and not problem.pairs.is_block and wanted > 1
    # Many pairs are kept of a large matrix, so that its top q-values rarely need a second pass.
    size = min(max(problem.matrix_pairs // 4000, _KEPT), _MOST_KEPT) if wanted > 1 else _KEPT // 10
    if not problem.design.estimator.is_pairwise:
        # Its matrix is in memory anyway, and a pilot could not compute only a part of it.
        size = problem.matrix_pairs
    is_known = problem.pairs.floor_variables is not None
    typical = _typical_variances(problem, run) if is_known else problem.no_floors
    learns = problem.variance.learns_floors and not is_known
    like_a_pilot = min(_PILOT_OVERHEAD + 10 * problem.tiles.pair_cost, _MOST_KEPT)
    keeps_all = problem.matrix_pairs <= max(size, like_a_pilot)
    guess = typical if problem.variance.learns_floors else problem.no_floors
    guess = _pilot(problem, run) if learns and not keeps_all else guess
    kept = max(problem.matrix_pairs, size) if learns and keeps_all else size
    census, strongest, histogram = Census(), Strongest(kept), Histogram() if many else None
    summary = None if is_known else problem.variance.summary(problem.n_groups, problem.matrix_pairs)
    keeps_widest = wanted > 1 and problem.matrix_pairs > size and problem.hypothesis.compares_groups
    widest = widest_of(problem, BOUND_LEVEL) if keeps_widest else None
    reductions: list[Reduction | None] = [census, strongest, histogram, summary, widest]
    # The floors of one row's pairs come from the whole matrix.
    tiles = problem.tested_tiles if summary is None else None
    scan(problem, guess, [each for each in reductions if each], run, "Comparing", tiles)

    typical = summary.result() if summary else typical
    floors = typical if learns else guess
    head, bounded = strongest.table(), all(map(float.__le__, guess, floors))
    if head is not None and learns:
        bound, is_whole = head.statistic.min() * (1 + 1e-9), len(head) == census.tested
        head = problem.rescored(head, floors).strongest(size)
        if not is_whole:
            head = head.take(slice(np.count_nonzero(head.statistic > bound) if bounded else 0))
        if len(head) < min(wanted, census.tested):
            head = strongest_pairs(problem, floors, size, run)
    elif head is not None:
        head = head.strongest(size)
    bins = histogram.counts if histogram and bounded else None
    far = widest.table() if widest else None
    return Search(typical, floors, problem.distribution(floors), census, head, bins, far)


def strongest_pairs(problem: Problem, floors: Floors, count: int, run: Run) -> PairTable:
    strongest = Strongest(count)
    problem.scan(floors, [strongest], run, "Ranking pairs")
    table = strongest.table()
    assert table is not None
    return table.strongest(count)


def _typical_variances(problem: Problem, run: Run) -> Floors:
    if (sample := problem.pairs.floor_variables) is not None:
        problem = replace(problem, pairs=Pairs(sample))
    summary = problem.variance.summary(problem.n_groups, problem.matrix_pairs)
    if summary is None:
        return problem.no_floors
    scan(problem, problem.no_floors, [summary], run, "Sampling variances")
    return summary.result()


def learn_floors(problem: Problem, run: Run) -> Floors:
    return _typical_variances(problem, run) if problem.variance.learns_floors else problem.no_floors


def _pilot(problem: Problem, run: Run) -> Floors:
    """Floors from a sixteenth of the variables, lowered so that they are almost surely too low."""
    width = len(problem.variables)
    count = min(max(width // 16, 24), 256, width)
    chosen = problem.variables[np.linspace(0, width - 1, count).astype(int)]
    pilot = replace(problem, pairs=Pairs(chosen))
    floors = learn_floors(pilot, lambda job, receive: run(replace(job, local=True), receive))
    # The error of a median from so many variables falls with their root. This leaves room for it.
    return LowerFloors(floor * (1 - 0.8 / math.sqrt(count)) for floor in floors)


def largest_statistic(problem: Problem, run: Run) -> float:
    """M alone, or NaN if no pair is testable."""
    if len(problem.tiles) > 1 or problem.pairs.floor_variables is not None:
        head = search(problem, run, wanted=1).head
        return math.nan if head is None else float(head.statistic[0])
    return largest_in_tile(problem, problem.tile(0, 0, problem.no_floors))


def largest_in_tile(problem: Problem, tile: Tile) -> float:
    """M of a matrix that is one tile, scored without floors."""
    summary = problem.variance.summary(problem.n_groups, problem.matrix_pairs)
    if summary and problem.variance.learns_floors:
        summary.add(tile)
        problem.score(tile, summary.result())
    return float(np.fmax.reduce(tile.tested, axis=None, initial=math.nan))
