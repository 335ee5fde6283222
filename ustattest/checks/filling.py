"""Notices one value that fills a suspicious share of an otherwise continuous variable."""

from collections.abc import Hashable, Iterator

import numpy as np
from scipy.special import pdtrc

from ustattest._types import Floats
from ustattest.checks.case import Case
from ustattest.checks.groupwise import (
    LEVEL,
    columns_of,
    most_urgent,
    pvalues_of_units,
    without_constant_units,
)
from ustattest.checks.kinds import kind_of
from ustattest.checks.outcomes import Stop
from ustattest.cures import Step
from ustattest.errors import a_few
from ustattest.notes import Doubt

_SHARE = 0.05
"""A smaller share of filled cells, or a smaller gap in it, weakens a correlation by too little."""
_NEIGHBOURS = 12
"""The nearest other values, whose counts say how often rounding makes a value recur."""
_HEIGHT = 3
"""A value stands out if it is clearly more than so many times as common as its neighbours."""
_CENTRAL = 0.25
"""A mean or a median lies within so many standard deviations of that of the other values."""


def _spike(column: Floats) -> float | None:
    """The commonest value, if it stands out from its neighbours."""
    values, counts = np.unique(column[column == column], return_counts=True)
    if len(values) <= _NEIGHBOURS or counts.max() < _SHARE * counts.sum():
        return None
    top = int(counts.argmax())
    near = np.argsort(abs(np.arange(len(values)) - top), kind="stable")[1 : _NEIGHBOURS + 1]
    # The peak of skewed counts is high beside their tail, but not beside the next two values.
    usual = max(counts[near].mean(), counts[near[:2]].mean())
    is_chance = pdtrc(counts[top] - 1, _HEIGHT * usual) * len(values) > LEVEL
    # A floor or a ceiling is a matter of `values=`, and so are the zeros of counts.
    is_zero = values[top] == 0 and top == 0 and values[1] != 1
    is_inside = 0 < top < len(values) - 1
    return float(values[top]) if not is_chance and (is_inside or is_zero) else None


def _is_central(column: Floats, value: float) -> bool:
    others = column[np.isfinite(column) & (column != value)]
    gaps = abs(np.array([others.mean(), np.median(others)]) - value)
    return bool(gaps.min() < max(_CENTRAL, 3 / np.sqrt(len(others))) * others.std())


def filled_cells(case: Case) -> Iterator[Doubt]:
    """A cell that was filled in says nothing of its row, and so weakens every correlation."""
    samples = case.study.samples
    if case.plan.values == "counts" or not case.model.design.has_observations:
        return
    observed, commonest, distinct = samples.profile[:, :, case.variables]
    shares = commonest / np.maximum(observed, 1) * (distinct > _NEIGHBOURS) * (commonest > 4)
    if shares.max() < _SHARE:
        return
    priority = np.zeros(len(samples.names))
    priority[case.variables] = shares.max(axis=0)
    chosen = most_urgent(np.flatnonzero(priority >= _SHARE), priority, samples)
    # The zeros of counts, raw or normalised, are a matter for `kind_of_values`.
    is_open = case.plan.values is None and case.plan.kind is None
    zeros_may_be_gaps = is_open and kind_of(case) not in ("counts", "normalised")
    tables, zeros, means = columns_of(samples, chosen), list[Hashable](), dict[Hashable, float]()
    if case.model.design.matrix_per_unit:
        tables = [without_constant_units(samples, *each) for each in enumerate(tables)]
    for at, variable in enumerate(chosen):
        columns, name = [each[:, at] for each in tables], samples.names[variable]
        # Zeros that are no gaps tell nothing, and where they fill half, no other value stands out.
        useful = [x for x in columns if zeros_may_be_gaps or 2 * np.count_nonzero(x) >= len(x)]
        spikes = [(x, value) for x in useful if (value := _spike(x)) is not None]
        for column, value in spikes:
            if value and _is_central(column, value):
                means[name] = value
        if zeros_may_be_gaps and len(tables) > 1 and any(value == 0 for _, value in spikes):
            # Real zeros, as of a price that did not move, do harm only if their share differs.
            marks = [1.0 * (x == 0)[:, None] for x in columns]
            is_clear = pvalues_of_units(marks)[0] * np.sum(priority >= _SHARE) < LEVEL
            zeros += [name] if is_clear and np.ptp([x.mean() for x in marks]) > _SHARE else []
    harm = "That weakens their correlations, which can pass for a difference."
    if zeros:
        yield Stop(
            f"The value 0 fills more of one group than of another in {a_few(zeros)}, which are "
            f"otherwise continuous. {harm}",
            f"If 0 marks a missing cell, make it missing{Step('na', 0)}. If it is below a "
            f"detection limit, use {case.as_kind('ordinal')}.",
        )
    if means:
        name, value = next(iter(means.items()))
        yield Stop(
            f"One value near the middle fills many cells of {a_few(means)}, such as {value:.7g} in "
            f"{name}, so it seems to have been imputed. {harm}",
            "Pass those cells as missing (NaN, NA or empty). Each pair then uses its own rows.",
        )
