"""Notices rows that are alike because they follow one another."""

from collections.abc import Iterator

from ustattest._types import Ints
from ustattest.checks import groupings
from ustattest.checks.case import Case
from ustattest.checks.groupings import Grouping
from ustattest.checks.outcomes import Choice, Cure, Outcome, Remark, Stop
from ustattest.checks.search import (
    LEAST_UNITS_SEEN,
    ROWS_SEEN,
    SUBJECT_ROWS,
    Search,
    for_every_row,
    how_many,
    if_independent,
)
from ustattest.cures import Option
from ustattest.data.study.samples import MIN_UNITS
from ustattest.inference.designs.serial import cosines

_WANDERING = 0.9
"""Beyond this autocorrelation, a series has too few independent stretches for any variance."""
_RUN_LENGTHS = 2, 5, 15, 45


def _run_lengths(nobs: tuple[int, ...]) -> list[int]:
    longest = min(min(nobs) / MIN_UNITS, ROWS_SEEN / LEAST_UNITS_SEEN)
    return [each for each in _RUN_LENGTHS if each <= longest]


def _stretches(nobs: tuple[int, ...]) -> Ints:
    return groupings.runs(nobs, min(nobs) / max(cosines(min(nobs)), MIN_UNITS))


def _in_stretches(case: Case, stretches: Ints) -> Choice:
    done = (
        f"The rows were cut into {how_many(stretches)} stretches, which were taken as independent."
    )
    return Choice({"clusters": for_every_row(case, stretches)}, done)


def _highest_autocorrelation(n: int) -> float:
    """A series forgets its past in 1/(1 − ρ) rows, and must do so twice in each of its stretches.

    Centring takes about 4/n off the estimate, so that short prices would otherwise pass.
    """
    return min(1 - (2 * max(cosines(n), MIN_UNITS) + 4) / n, _WANDERING)


def wandering(search: Search) -> Iterator[Outcome]:
    own = zip(search.autocorrelations(), search.case.study.samples.nobs, strict=True)
    if lags := [lag for lag, n in own if lag > _highest_autocorrelation(n)]:
        yield Stop(
            f"Each row stays close to the one before (autocorrelation {max(lags):.2f}), as prices "
            "do. Series of this length then correlate by chance, so no p-value holds for them.",
            "Compare the changes from row to row, such as returns. If the rows are stacked "
            f"subjects, use {Option('subjects')}.",
        )


def by_order(search: Search) -> Iterator[Outcome]:
    case = search.case
    nobs = case.study.samples.nobs
    lengths = _run_lengths(nobs)
    tried = ((search.likeness(groupings.runs(nobs, x)), search.separation(x)) for x in lengths)
    if not any(search.matters(*each) for each in tried):
        return
    if stops := list(wandering(search)):
        yield from stops
        return
    choices = [
        Choice({"serial": True}, "Each group was taken as a time series."),
        _in_stretches(case, _stretches(nobs)),
    ]
    # Only the stretches can be permuted, which a kernel without a trusted formula may need.
    may_permute = not (case.model.has_reliable_tails or case.model.variance.is_classical)
    choices = choices[::-1] if may_permute and case.takes("null") else choices
    cause = "Neighbouring rows are alike, as in a time series or a table that is sorted by batch."
    yield Cure(cause, choices, if_independent())
    if case.takes("covariates"):
        yield Remark(
            "Allowing for the order of the rows costs power.",
            f"If they are sorted by batch, site or cell type, give that as {Option('covariates')}. "
            + if_independent(),
        )


def by_order_of_units(search: Search, grouping: Grouping) -> Iterator[Outcome]:
    """A holiday's repeated price, or a month's label, must not hide that the rows are a series."""
    counts, turns = groupings.in_turn(grouping.units, search.groups)
    size = len(turns) / sum(counts)
    # Few units show no order, and a subject's own matrix does not feel a drift between subjects.
    if min(counts) < LEAST_UNITS_SEEN or size >= SUBJECT_ROWS:
        return
    lengths = _run_lengths(counts)
    if any(
        search.matters(
            search.beyond(turns, groupings.runs(counts, each)[turns]),
            search.separation(round(each * size)),
        )
        for each in lengths
    ):
        cause = f"Rows {grouping.rows_that} are alike, and so are their neighbours."
        choice = _in_stretches(search.case, _stretches(counts)[turns])
        yield from list(wandering(search)) or [Cure(cause, [choice], if_independent())]
