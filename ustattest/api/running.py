"""Runs one test, from validated samples to its null distribution."""

from dataclasses import replace
from typing import Any, NamedTuple

from scipy.special import bdtr, bdtrc

from ustattest.api.method import Method
from ustattest.data.sources.names import find_variable
from ustattest.data.study.samples import Samples
from ustattest.data.study.screening import Screening
from ustattest.data.study.sets import resolve_between
from ustattest.engine.scan import Run
from ustattest.errors import InputError, a_few, counted, warn
from ustattest.inference.analysis import (
    Analysis,
    Dropped,
    Names,
    analyse,
    matrix_names,
    require_valid,
    testable,
    why_untested,
)
from ustattest.inference.dense.scoring import require_scores, scoring_note
from ustattest.inference.estimators.ordinal import NOT_ESTIMABLE
from ustattest.inference.models import Model
from ustattest.inference.pairs.problem import Problem
from ustattest.inference.pairs.search import DEFAULT_TOP
from ustattest.inference.pairs.selection import Pairs, PairsBetween, spread_by_name
from ustattest.notes import Notes
from ustattest.resources.limits import require_memory

_FLOOR_VARIABLES = 500
"""The pairs among so many variables give the floors of a whole matrix to within about 1%."""
_ROUNDS = 39, 199
"""At alpha = 0.05, the first settles most large p-values, and the second the smallest ones."""
_UNCLEAR = 1e-4


class Posed(NamedTuple):
    problem: Problem
    names: Names
    """Those of the matrix's rows."""
    dropped: Dropped


def pose(samples: Samples, method: Method, seed: int, notes: Notes) -> Posed:
    null_type = method.null_type(len(samples.cells))
    model = null_type.prepare(method.model(samples, seed, notes))
    variance, kernel = model.variance, model.variance.computed_kernel
    names = matrix_names(kernel, samples)
    screening = testable(model, null_type.is_approximate, notes, True)
    pairs = Pairs(screening.variables, _find_row(method.row, names, screening))
    if method.between is not None:
        pairs = _between(method, model, screening, notes)
    count = pairs.count if pairs.sides else Pairs(pairs.variables).count
    model.require_feasible(count, null_type.passes(model, method.n_resamples))
    require_valid(model, screening.variables)
    if method.alternative != "sparse":
        require_scores(model)
    if screening.has_ties and kernel is not variance.kernel:
        notes.add(f"There are ties, and {variance.description} uses tau-a, not tau-b.")

    problem = Problem(model, null_type.with_floors(model, pairs))
    return Posed(problem, names, {names[at]: why for at, why in sorted(screening.reasons.items())})


def _is_clear(analysis: Analysis, alpha: float) -> bool:
    """Whether more resamples would change the verdict in fewer than 1 of 10,000 studies."""
    count = analysis.n_resamples
    reached = round(analysis.pvalue * (count + 1)) - 1
    below, above = bdtr(reached, count, alpha), bdtrc(reached - 1, count, alpha)
    return bool(min(below, above) < _UNCLEAR)


def run_until_clear(
    posed: Posed, method: Method, seed: int, run: Run, notes: Notes, levels: tuple[float, ...]
) -> Analysis:
    """With few resamples first, and with more only if the verdict at these levels needs them."""
    for count in _ROUNDS:
        found = run_test(posed, replace(method, n_resamples=count), seed, run, notes)
        if all(_is_clear(found, each) for each in levels):
            return found
    return run_test(posed, method, seed, run, notes)


def run_test(posed: Posed, method: Method, seed: int, run: Run, notes: Notes) -> Analysis:
    problem, names, dropped = posed
    model, null_type = problem.model, method.null_type(problem.n_groups)
    require_memory(
        32.0 * (method.shuffles or 0), f"Keeping {method.n_resamples:,} resamples", "Use fewer"
    )
    null_type.require_feasible(problem, method.n_resamples)
    found = analyse(problem, names, null_type, method.alternative, method.n_resamples, seed, run)
    if found.dense:
        notes.lines += scoring_note(model)
    if (census := found.search.census).untested:
        pairs = [f"({names[first]}, {names[second]})" for first, second in census.examples]
        notes.add_exclusion(
            f"Left out {counted(census.untested, 'pair')} with {why_untested(model)}: "
            f"{a_few(pairs, total=census.untested)}"
        )
    if null_type.is_approximate and method.alternative != "dense":
        for doubt in model.variance.doubts(found.search.typical_variances, model.units.complete):
            notes.add(doubt)
            warn(doubt, is_noted=True)
    head = found.head.take(slice(DEFAULT_TOP))
    estimable = model.estimator.is_estimable(head.estimates, head.nobs, head.first, head.second)
    if estimable is not None and not estimable.all():
        pairs = [
            f"({names[i]}, {names[j]})"
            for i, j in zip(head.first[~estimable], head.second[~estimable], strict=True)
        ]
        notes.add(
            NOT_ESTIMABLE.format(a_few(pairs))
            + " Their p-values hold, and the column 'estimable' marks them."
        )
    return replace(found, dropped=dropped)


def _find_row(row: Any, names: Names, screening: Screening) -> int | None:
    if row is None:
        return None
    position = find_variable(row, names)
    if reason := screening.reasons.get(position):
        raise InputError(
            f"The row {names[position]!r} cannot be tested: it is left out as {reason}."
        )
    return position


def _between(method: Method, model: Model, screening: Screening, notes: Notes) -> Pairs:
    if method.row is not None:
        raise InputError("Give row or between, not both. For one variable, give a list of one.")
    if not model.estimator.is_pairwise:
        raise InputError("between needs a kernel of pairs, not a matrix_kernel. Leave it out.")
    names = model.samples.names
    pairs = PairsBetween.of(*resolve_between(method.between, names, notes)).among(
        screening.variables
    )
    if pairs is None:
        raise InputError(
            " ".join(["No pair between the two lists can be tested. Check them.", *notes.lines])
        )
    return replace(pairs, floor_variables=spread_by_name(pairs.variables, names, _FLOOR_VARIABLES))
