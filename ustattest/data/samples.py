"""From what the user passed to validated samples."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ustattest._types import Bools, Floats, Ints
from ustattest.data.alignment import TRANSPOSE, stack
from ustattest.data.frames import Source
from ustattest.data.labels import as_categories, has_column, split_off, split_off_each
from ustattest.data.lookalikes import (
    doubt_missing_codes,
    reject_correlation_matrix,
    without_annotation_rows,
)
from ustattest.data.pairing import doubt_unpaired, pair_by_labels, pair_by_rows, row_tags
from ustattest.data.precision import fit_to_kernel
from ustattest.data.table import Table, to_table
from ustattest.errors import InputError, a_few, counted, did_you_mean, require_choice
from ustattest.kernels.contract import Kernel
from ustattest.notes import Notes

NAN_POLICIES = ("pairwise", "omit", "raise")
_MIN_ROWS = 6


def min_rows(kernel: Kernel) -> int:
    return max(_MIN_ROWS, kernel.order + 1)


@dataclass(frozen=True)
class Samples:
    values: tuple[Floats, ...]
    """One rows × variables array a group, with each variable contiguous and NaN where missing."""
    names: tuple[Hashable, ...]
    groups: tuple[Hashable, ...]
    exponents: Ints
    """Each variable has been divided by two to this power."""

    def require_rows(self, kernel: Kernel, after: str = "") -> None:
        for group, values in zip(self.groups, self.values, strict=True):
            if len(values) < min_rows(kernel):
                who = f"Group {group!r}" if len(self.groups) > 1 else "The sample"
                turn = values.shape[1] >= min_rows(kernel) and not after
                raise InputError(
                    f"{who} has {counted(len(values), 'row')}{after}, and the minimum is "
                    f"{min_rows(kernel)}."
                    + (f" If the rows are variables, {TRANSPOSE}." if turn else "")
                )


def take_rows(values: Floats, rows: Any) -> Floats:
    """Some rows of a sample, with each variable still contiguous."""
    return np.take(values.T, rows, axis=1).T


def one_sample(source: Source, kernel: Kernel, nan_policy: str, notes: Notes) -> Samples:
    notes.extend(source.notes)
    table = _checked_table(source.frame, nan_policy)
    return _split([table], {1: np.arange(len(table.rows))}, kernel, nan_policy, False, notes)


def several_samples(
    sources: Sequence[Source],
    groups: Any,
    kernel: Kernel,
    nan_policy: str,
    paired: Any,
    notes: Notes,
) -> Samples:
    """`paired` is a flag, or the subjects' labels."""
    for source in sources:
        notes.extend(source.notes)
    if groups is None and len(sources) >= 2:
        sources = without_annotation_rows(sources, notes)
        labels = pd.Series(np.repeat(np.arange(len(sources)) + 1, list(map(len, sources))))
    elif groups is not None and len(sources) == 1:
        source, labels = split_off(sources[0], groups, "groups", notes)
        sources = [source]
    else:
        raise InputError(
            "Pass two or more samples, or one table and groups= (a column name, or one label a "
            f"row). This call has {counted(len(sources), 'table')} and "
            f"{'no ' if groups is None else ''}groups."
        )
    subjects = None
    if isinstance(paired, str) and not any(has_column(each, paired) for each in sources):
        raise InputError(
            f"paired must be True or False, or the subjects' column, and there is no {paired!r}."
            + did_you_mean(paired, sources[0].frame.columns)
        )
    if not isinstance(paired, bool):
        sources, named = split_off_each(sources, paired, "paired", notes)
        subjects = as_categories(named, "subject", notes)
    if groups is None:
        rows: dict[Hashable, Ints] = {
            group: np.flatnonzero(labels == group) for group in range(1, len(sources) + 1)
        }
    else:
        labelled, rows = _group_rows(labels, kernel, notes)
        if not labelled.all():
            sources = [sources[0].take(labelled)]
            subjects = None if subjects is None else subjects[labelled]

    tables = [_checked_table(source.frame, nan_policy) for source in sources]
    tags = row_tags(sources, tables)
    if paired is False:
        doubt_unpaired(tags, list(rows.values()), notes)
    elif len(rows) != 2:
        raise InputError(f"paired=True needs exactly two samples, not {len(rows)}.")
    else:
        first, second = rows.values()
        if subjects is None:
            second = pair_by_rows(tags, first, second, groups is not None, notes)
        else:
            first, second = pair_by_labels(subjects, first, second, notes)
        rows = dict(zip(rows, (first, second), strict=True))
    return _split(tables, rows, kernel, nan_policy, paired is not False, notes)


def _group_rows(
    labels: pd.Series, kernel: Kernel, notes: Notes
) -> tuple[Bools, dict[Hashable, Ints]]:
    """Which rows have a label, and each group's positions among those."""
    groups = as_categories(labels, "group", notes)
    labelled, names = groups.codes >= 0, groups.categories.tolist()
    if not labelled.all():
        notes.add(f"Dropped {counted((~labelled).sum(), 'row')} with no group label.")
    codes = groups.codes[labelled]
    if len(names) < 2:
        found = f"only {names[0]!r}" if names else "none"
        raise InputError(f"A comparison needs at least 2 groups, but the labels give {found}.")
    sizes = np.bincount(codes)
    small = [
        f"{name!r} has {n}" for name, n in zip(names, sizes, strict=True) if n < min_rows(kernel)
    ]
    if small:
        raise InputError(
            f"Each group needs at least {min_rows(kernel)} rows, but {a_few(small)}. Leave out or "
            "merge the small groups (--levels on the command line), or check the group labels."
        )
    return labelled, {name: np.flatnonzero(codes == code) for code, name in enumerate(names)}


def _checked_table(frame: pd.DataFrame, nan_policy: str) -> Table:
    require_choice("nan_policy", nan_policy, NAN_POLICIES)
    table = to_table(frame)
    reject_correlation_matrix(table.values)
    if nan_policy == "raise" and np.isnan(table.values).any():
        row, column = np.argwhere(np.isnan(table.values.T))[0]
        raise InputError(
            f"The cell in row {table.rows[[row]].tolist()[0]!r}, column {table.names[column]!r} is "
            "missing. Fill it, or use nan_policy 'pairwise' or 'omit'."
        )
    return table


def _split(
    tables: list[Table],
    rows: dict[Hashable, Ints],
    kernel: Kernel,
    nan_policy: str,
    paired: bool,
    notes: Notes,
) -> Samples:
    table = stack(tables, notes)
    aside = a_few(table.set_aside)
    if len(table.names) < (1 if kernel.whole_rows else 2):
        raise InputError(
            f"A correlation needs at least 2 numeric variables, but there are {len(table.names)}."
            + (f" These columns are not numbers: {aside}." if aside else "")
        )
    if aside:
        notes.add(f"Set aside, as they are not numbers: {aside}.")
    exponents = np.zeros(0, np.int64)
    if table.values.size:
        doubt_missing_codes(table, notes)
        exponents = fit_to_kernel(table, kernel)
    values = tuple(_rows_of(table, each) for each in rows.values())
    for each in values if len(tables) < len(values) else ():
        reject_correlation_matrix(each)
    samples = Samples(values, tuple(table.names), tuple(rows), exponents)
    samples.require_rows(kernel)

    if nan_policy == "omit":
        samples = _omit_incomplete_rows(samples, kernel, paired, notes)
    elif kernel.whole_rows and np.isnan(table.values).any():
        raise InputError(
            f"The kernel {kernel.name!r} takes whole observations, so it cannot handle missing "
            "cells pairwise. Use nan_policy='omit' to drop the incomplete rows."
        )
    return samples


def _rows_of(table: Table, rows: Ints) -> Floats:
    """A view if the rows are a run, as those of separate samples are."""
    if len(rows) and (np.diff(rows) == 1).all():
        return table.values.T[rows[0] : rows[-1] + 1]
    return take_rows(table.values.T, rows)


def _omit_incomplete_rows(samples: Samples, kernel: Kernel, paired: bool, notes: Notes) -> Samples:
    # A variable that will be left out, being empty or constant in a group, costs no rows.
    varies = [np.fmax.reduce(each) > np.fmin.reduce(each) for each in samples.values]
    counts = np.logical_and.reduce(varies) | kernel.whole_rows
    complete = [~np.isnan(each[:, counts]).any(axis=1) for each in samples.values]
    if paired:
        complete = [complete[0] & complete[1]] * 2
    dropped = sum(int((~each).sum()) for each in complete)
    if not dropped:
        return samples
    notes.add(f"Dropped {counted(dropped, 'row')} with missing cells.")
    kept = map(take_rows, samples.values, map(np.flatnonzero, complete))
    samples = replace(samples, values=tuple(kept))
    samples.require_rows(kernel, " without missing cells (nan_policy 'pairwise' keeps the others)")
    return samples
