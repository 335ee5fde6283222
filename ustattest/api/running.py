"""Runs one test, from validated samples to its null distribution."""

from dataclasses import replace
from typing import Any

from ustattest.api.method import Method
from ustattest.data.sources.names import find_variable
from ustattest.data.study.samples import Samples
from ustattest.data.study.screening import Screening
from ustattest.data.study.sets import resolve_between
from ustattest.engine.scan import Run
from ustattest.errors import InputError, a_few, counted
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
from ustattest.inference.dense.scoring import scoring_note
from ustattest.inference.estimators.ordinal import NOT_ESTIMABLE
from ustattest.inference.models import Model
from ustattest.inference.pairs.problem import Problem
from ustattest.inference.pairs.search import DEFAULT_TOP
from ustattest.inference.pairs.selection import Pairs, PairsBetween, spread_by_name
from ustattest.notes import Notes
from ustattest.resources.limits import require_memory

_FLOOR_VARIABLES = 500
"""The pairs among so many variables give the floors of a whole matrix to within about 1%."""


def pose(
    samples: Samples, method: Method, seed: int, notes: Notes
) -> tuple[Problem, Names, Dropped]:
    """What is to be tested, the names of the matrix's rows, and those that are left out."""
    null_type = method.null_type(len(samples.groups))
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
    if screening.has_ties and kernel is not variance.kernel:
        notes.add(f"There are ties, and {variance.description} uses tau-a, not tau-b.")

    problem = Problem(model, null_type.with_floors(model, pairs))
    return problem, names, {names[at]: why for at, why in sorted(screening.reasons.items())}


def run_test(samples: Samples, method: Method, seed: int, run: Run, notes: Notes) -> Analysis:
    problem, names, dropped = pose(samples, method, seed, notes)
    model, null_type = problem.model, method.null_type(len(samples.groups))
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
