"""What kind of numbers a table holds, by their look alone, and the cure for counts."""

import numpy as np

from ustattest.checks.case import Case
from ustattest.checks.groupwise import VARIABLES, columns_of
from ustattest.checks.outcomes import Choice, Cure
from ustattest.cures import Option
from ustattest.data.sources.entries import EXACT_INTEGERS
from ustattest.data.study.kinds import are_whole
from ustattest.data.study.normalised import raw_counts
from ustattest.inference.pairs.selection import spread_by_name
from ustattest.inference.shuffling.pooling import stacked

RATING_LEVELS = 11
"""The most levels of a rating scale, from 0 to 10."""
_MANY_GENES = 20
_WIDE_SPAN = 10
"""The means of genes differ at least so many times, unlike those of scores on one scale."""
_AT_AN_END = 0.03
"""A floor or a ceiling holds this share of a variable."""


def kind_of(case: Case) -> str:
    """One of "counts", "normalised" (counts), "ordinal" and "measurements".

    Ratings have few levels, and a ceiling that the variables share. Counts have a long tail, and
    either zeros or means that differ manyfold. A floor makes anything else ordinal.
    """
    samples = case.study.samples
    low, high = case.study.extremes[:, case.variables]
    observed, commonest, distinct = samples.profile[:, :, case.variables]
    is_whole = (low >= 0) & (high < EXACT_INTEGERS) & (low == low.round()) & (high == high.round())
    if not (is_whole.any() or (commonest - 1 > _AT_AN_END * observed).any()):
        return "measurements"
    has_few_levels = distinct.max(axis=0) <= RATING_LEVELS
    if (
        np.mean(has_few_levels) > 0.5
        and np.mean(high[has_few_levels] == high[has_few_levels].max()) > 0.5
    ):
        return "ordinal"
    chosen = spread_by_name(case.variables, samples.names, VARIABLES)
    table = np.vstack(columns_of(samples, chosen)).real
    has_zeros = np.mean(low == 0)
    if is_whole.all() and (table == table.round()).all():
        means, (middle, top) = table.mean(axis=0), np.quantile(table, [0.5, 1], axis=0)
        has_long_tails = np.mean(top - middle > 2 * (middle - table.min(axis=0))) >= 0.75
        is_wide = len(low) >= _MANY_GENES and means.max() > _WIDE_SPAN * means.min()
        if case.study.is_assay or (has_long_tails and (has_zeros > 0.5 or is_wide)):
            return "counts"
    elif has_zeros > 0.5 and low.min() == 0 and not has_few_levels.all() and not is_whole.all():
        return "normalised"
    return "ordinal"


def as_they_are() -> str:
    return f"To take the numbers as they are, use {Option('values', 'measurements')}."


def as_counts(case: Case, cause: str, other_cure: str = "") -> Cure:
    """It has no choice to offer if the raw counts are not at hand, and then stops the call."""
    values = stacked(case.study.samples.values)
    is_at_hand = are_whole(values) or raw_counts(values) is not None
    done = "So the raw counts were compared, at the same depth and level of each variable."
    choices = [Choice({"values": "counts"}, done)] * (is_at_hand and case.leaves_kind_open)
    cure = "Use" if is_at_hand else "Normalising is no cure: pass the raw counts, with"
    # Where the call chose counts by itself and failed, naming them would fail too.
    cures = f"{cure} {case.as_kind('counts')}." * (not choices), other_cure, as_they_are()
    return Cure(cause, choices, " ".join(filter(None, cures)))
