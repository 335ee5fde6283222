"""Notices a table that is not one row per observation and one column per variable."""

import re
from collections.abc import Hashable, Iterator
from itertools import permutations

import numpy as np
import pandas as pd

from ustattest._types import Floats, Ints
from ustattest.checks.case import Case
from ustattest.checks.outcomes import Choice, Cure, Outcome, Stop
from ustattest.columns import as_array, is_sparse, select
from ustattest.cures import Option, Step
from ustattest.data.sources.names import describes_design, folded
from ustattest.errors import a_few
from ustattest.inference.shuffling.pooling import centred_columns
from ustattest.kernels.guards import is_always_degenerate

_NARROW = 15
_FEW = 3
"""With more columns of values, it may as well be one row for each month and day."""
_ROWS = 400
_SMOOTH = 0.3
"""At this autocorrelation, a degenerate kernel's bias is a hundredth of its standard error."""
_NAMES_VARIABLES = re.compile(
    r"(assay|analyte|gene|protein|metabolite|compound|feature|variable|measure|marker|item|question"
    r"|ticker|symbol|region|roi|taxon|otu|key|parameter|probe|target)([ ._-]?(id|name))?"
)


def _whole_variables(case: Case) -> Ints:
    low, high = case.study.extremes[:, case.variables]
    with np.errstate(invalid="ignore"):
        return case.variables[(low % 1 == 0) & (high % 1 == 0)]


def _is_constant_within(column: Floats, codes: Ints) -> bool:
    last = np.zeros(codes.max() + 1)
    last[codes] = column
    return bool(np.ptp(column) > 0) and np.array_equal(last[codes], column)


def long_table(case: Case) -> Iterator[Outcome]:
    """Two columns of labels that cross, with one row for each of their combinations."""
    samples = case.study.samples
    if len(samples.names) > _NARROW or is_sparse(values := samples.values[0]):
        return
    labels: dict[Hashable, object] = {name: parts[0] for name, parts in case.study.tags.items()}
    labels |= {samples.names[at]: values[:, at] for at in _whole_variables(case)}
    codes = {name: pd.factorize(each, use_na_sentinel=False)[0] for name, each in labels.items()}
    codes = {name: each for name, each in codes.items() if 2 < each.max() + 1 <= len(each) / 3}
    found = []
    for (_, rows), (name, columns) in permutations(codes.items(), 2):
        cells, levels = (rows.max() + 1) * (columns.max() + 1), columns.max() + 1
        if not len(rows) <= cells <= 2 * len(rows) or len(rows) < 24:
            continue
        if len(np.unique(rows * levels + columns)) < len(rows) or describes_design(name):
            continue
        # Subjects cross with their visits too, so something else must tell.
        others = [x for x, own in zip(values.T, samples.names, strict=True) if own != name]
        named = bool(_NAMES_VARIABLES.fullmatch(folded(name)))
        described = any(_is_constant_within(each, columns) for each in others)
        if name is not None and (
            named
            or (case.model.design.rows_are_units and (described or _FEW >= len(others) < levels))
        ):
            found.append((named, described, -levels, str(name)))
    if found:
        yield Stop(
            f"The table looks long: it has one row for each observation and {max(found)[-1]!r}. "
            f"As it is, these columns are tested against each other: {a_few(samples.names)}.",
            f"If {max(found)[-1]!r} names the variables, make the table "
            f"wide{Step('pivot', [max(found)[-1], 'VALUES'])}.",
        )


def _likeness(table: Floats) -> float:
    """How much more alike neighbouring rows are than those further apart."""
    table = centred_columns(table)[0]
    table = np.where(np.isfinite(table), table, 0)
    table = table / np.linalg.norm(table, axis=0).clip(1e-150)
    far = max(len(table) // 4, 2)
    return (
        float(np.sum(table[1:] * table[:-1]) - np.sum(table[far:] * table[:-far])) / table.shape[1]
    )


def time_in_columns(case: Case) -> Iterator[Outcome]:
    samples = case.study.samples
    design = case.model.design
    has_series = design.is_time_ordered or (design.matrix_per_unit and design.has_observations)
    # Rows that each have their group's label are no regions.
    has_labels = case.study.is_one_table and len(samples.cells) > 1
    if not has_series or has_labels or len(case.variables) < 20:
        return
    chosen = np.sort(case.variables)[:_ROWS]
    heights = [each[0] for each in samples.unit_sizes] if samples.unit_sizes else samples.nobs
    parts = zip(samples.values, heights, strict=True)
    tables = [as_array(select(x, chosen)[: min(n, _ROWS)]) for x, n in parts]
    with np.errstate(all="ignore"):
        of_rows, of_columns = (
            np.mean([_likeness(turn(x)) for x in tables]) for turn in (np.asarray, np.transpose)
        )
    if len(tables[0]) < len(samples.names) and of_columns > np.maximum(of_rows, 0) + 0.2:
        yield Stop(
            "Neighbouring columns are more alike than neighbouring rows, as if the time points "
            "were in the columns.",
            f"If each row is a region, transpose the data{Step('transpose')}.",
        )


def series_of_subjects(case: Case) -> Iterator[Outcome]:
    """A degenerate kernel finds two unrelated series dependent, by about 2ρ⁴/n at the lag 1."""
    model, kernel = case.model, case.model.variance.kernel
    has_rows = model.design.matrix_per_unit and model.design.has_observations
    if not (case.infers and has_rows and is_always_degenerate(kernel)):
        return
    parts, chosen = model.estimator.parts, np.sort(case.variables)[:_ROWS]
    tables = (as_array(select(x, chosen)[:_ROWS]) for x, _ in parts[:: len(parts) // 12 + 1])
    with np.errstate(all="ignore"):
        lag = np.mean(list(map(_likeness, tables)))
    if lag > _SMOOTH:
        yield Stop(
            f"Each subject's neighbouring rows are alike. That raises the kernel {kernel.name!r} "
            "for every pair, and more in shorter or smoother series, which can pass for a "
            "difference.",
            f"Leave out {Option('kernel')}, or keep only rows that lie further apart.",
        )


def design_columns(case: Case) -> Iterator[Outcome]:
    samples = case.study.samples
    if not len(whole := _whole_variables(case)) or not case.model.design.has_observations:
        return
    found = {at for at in whole.tolist() if describes_design(samples.names[at])}
    if samples.names[0] != 0 and not is_sparse(samples.values[0]) and min(samples.nobs) >= 12:
        rising = np.all(
            [(np.diff(x[:12, whole], axis=0) > 0).all(axis=0) for x in samples.values], 0
        )
        found |= {
            at
            for at in whole[rising].tolist()
            if all((np.diff(x[:, at]) > 0).all() for x in samples.values)
        }
    if found and len(found) < len(case.variables):
        names = [samples.names[at] for at in sorted(found)]
        yield Cure(
            f"These columns look like labels or row numbers: {a_few(names)}.",
            [Choice({"exclude": [*case.plan.excluded, *names]}, "They were not tested.")],
            f"If they are no variables, leave them out{Step('exclude', names)}.",
        )
