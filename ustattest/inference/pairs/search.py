"""Finds the strongest pairs in one pass, although the variance floor is known only at its end.

A pilot on a few variables gives a floor that is almost surely too low. Statistics computed with it
are upper bounds, so the pairs kept by them include the strongest, which are then scored again. Both
claims are checked afterwards, and a second pass is made if one fails.
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ustattest._types import Ints
from ustattest.engine.floors import EXACT_MEDIAN_PAIRS, VarianceSummary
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
"""Keep so many candidates for the bound, because the intervals' ends are approximate here."""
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
    exponents, variance = problem.model.samples.exponents, problem.variance
    radius = math.sqrt(PairDistribution(1, min(problem.model.units.df) * 2).statistic(2 * alpha))
    in_units = exponents if exponents.any() and variance.keeps_units else None
    return Widest(_WIDEST, radius, float(variance.uses_fisher), in_units)


def search(problem: Problem, run: Run, wanted: int = DEFAULT_TOP) -> Search:
    """`wanted` is the fewest pairs to return. With 1, only the largest statistic counts."""
    size = _pairs_to_return(problem, wanted)
    first = _first_floors(problem, size, run)
    census, strongest = Census(), Strongest(first.pairs_to_hold)
    histogram = Histogram() if wanted > 1 and _needs_histogram(problem) else None
    widest = (
        widest_of(problem, BOUND_LEVEL) if wanted > 1 and _needs_widest(problem, size) else None
    )
    reductions: list[Reduction | None] = [census, strongest, histogram, first.summary, widest]
    # The floors of one row's pairs come from the whole matrix.
    tiles = problem.tested_tiles if first.summary is None else None
    scan(problem, first.floors, [each for each in reductions if each], run, "Comparing", tiles)

    typical = first.summary.result() if first.summary else first.typical_variances
    floors = typical if first.are_guessed else first.floors
    were_low_enough = all(map(float.__le__, first.floors, floors))
    head = strongest.table()
    if head is not None and first.are_guessed:
        head = _surely_strongest(problem, head, floors, size, census.tested, were_low_enough)
        if len(head) < min(wanted, census.tested):
            head = strongest_pairs(problem, floors, size, run)
    elif head is not None:
        head = head.strongest(size)
    bins = histogram.counts if histogram and were_low_enough else None
    far = widest.table() if widest else None
    return Search(typical, floors, problem.distribution(floors), census, head, bins, far)


def _pairs_to_return(problem: Problem, wanted: int) -> int:
    if not problem.model.estimator.is_pairwise:
        # Its matrix is in memory anyway, and a pilot could not compute only a part of it.
        return problem.matrix_pairs
    if wanted == 1:
        return _KEPT // 10
    # Many pairs are kept of a large matrix, so that its top q-values rarely need a second pass.
    return min(max(problem.matrix_pairs // 4000, _KEPT), _MOST_KEPT)


def _needs_histogram(problem: Problem) -> bool:
    """It bounds the q-values of the pairs that are not kept."""
    return problem.matrix_pairs > EXACT_MEDIAN_PAIRS and not problem.pairs.is_block


def _needs_widest(problem: Problem, size: int) -> bool:
    """The bound on all differences may rest on a pair that is not among the strongest."""
    return problem.matrix_pairs > size and problem.hypothesis.compares_groups


class _FirstFloors(NamedTuple):
    """What the pass starts from."""

    floors: Floors
    are_guessed: bool
    """If so they are meant to be too low, and `summary` gives the true ones after the pass."""
    typical_variances: Floors
    summary: VarianceSummary | None
    pairs_to_hold: int


def _first_floors(problem: Problem, size: int, run: Run) -> _FirstFloors:
    has_floors, none = problem.variance.learns_floors, problem.no_floors
    if problem.pairs.floor_variables is not None:
        typical = _typical_variances(problem, run)
        return _FirstFloors(typical if has_floors else none, False, typical, None, size)
    summary = problem.variance.summary(problem.n_groups, problem.matrix_pairs)
    if not has_floors:
        return _FirstFloors(none, False, none, summary, size)
    as_dear_as_a_pilot = min(_PILOT_OVERHEAD + 10 * problem.tiles.pair_cost, _MOST_KEPT)
    if problem.matrix_pairs <= max(size, as_dear_as_a_pilot):
        return _FirstFloors(none, True, none, summary, max(problem.matrix_pairs, size))
    return _FirstFloors(_pilot(problem, run), True, none, summary, size)


def _surely_strongest(
    problem: Problem, held: PairTable, floors: Floors, size: int, tested: int, were_bounds: bool
) -> PairTable:
    """The held pairs under the true floors, as far as no pair that was let go can be stronger."""
    head = problem.rescored(held, floors).strongest(size)
    if len(held) == tested:
        return head
    # A pair that was let go had an upper bound below the least of those that were held.
    bound = held.statistic.min() * (1 + 1e-9) if were_bounds else math.inf
    return head.take(slice(np.count_nonzero(head.statistic > bound)))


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
