"""From what the user passed to validated samples."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ustattest._types import Floats, Ints
from ustattest.data.alignment import TRANSPOSE, pair_rows, reject_correlation_matrix, stack
from ustattest.data.frames import annotations_of, as_frame
from ustattest.data.groups import as_groups, split_off_labels
from ustattest.data.precision import fit_to_kernel
from ustattest.data.table import Table, to_table
from ustattest.errors import InputError, a_few, counted, require_choice
from ustattest.kernels.contract import Kernel
from ustattest.kernels.matrix import MatrixKernel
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


def one_sample(data: Any, kernel: Kernel, nan_policy: str, notes: Notes) -> Samples:
    table = _checked_table(as_frame(data), nan_policy)
    return _split([table], {1: np.arange(len(table.rows))}, kernel, nan_policy, False, notes)


def several_samples(
    data: Sequence[Any], groups: Any, kernel: Kernel, nan_policy: str, paired: bool, notes: Notes
) -> Samples:
    if groups is None and len(data) >= 2:
        frames = [as_frame(each) for each in data]
        tables = [_checked_table(frame, nan_policy) for frame in frames]
        edges = np.cumsum([0, *map(len, frames)])
        rows: dict[Hashable, Ints] = {
            group: np.arange(edges[group - 1], edges[group]) for group in range(1, len(edges))
        }
        labels = [frame.index for frame in frames]
        if any(isinstance(each, np.ndarray | list) for each in data):
            labels = [pd.RangeIndex(len(frame)) for frame in frames]
    elif groups is not None and len(data) == 1:
        frame, row_labels = split_off_labels(as_frame(data[0]), annotations_of(data[0]), groups)
        frame, rows = _group_rows(frame, row_labels, kernel, notes)
        tables = [_checked_table(frame, nan_policy)]
        labels = [frame.index[each] for each in rows.values()]
        if paired and not labels[0].isin(labels[1]).any():
            labels = [pd.RangeIndex(len(each)) for each in labels]
            notes.add("The groups share no row labels, so their rows were paired in order.")
    else:
        raise InputError(
            "Pass two or more samples, or one table and groups= (a column name, or one label a "
            f"row). This call has {counted(len(data), 'table')} and "
            f"{'no ' if groups is None else ''}groups."
        )
    if paired:
        if len(rows) != 2:
            raise InputError(f"paired=True needs exactly two samples, not {len(rows)}.")
        second = list(rows)[1]
        rows[second] = rows[second][pair_rows(*labels)]
    return _split(tables, rows, kernel, nan_policy, paired, notes)


def _group_rows(
    frame: pd.DataFrame, labels: pd.Series, kernel: Kernel, notes: Notes
) -> tuple[pd.DataFrame, dict[Hashable, Ints]]:
    groups = as_groups(labels, notes)
    codes, names = groups.codes, groups.categories.tolist()
    if (unlabelled := codes < 0).any():
        notes.add(f"Dropped {counted(unlabelled.sum(), 'row')} with no group label.")
        frame, codes = frame.iloc[~unlabelled], codes[~unlabelled]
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
    return frame, {name: np.flatnonzero(codes == code) for code, name in enumerate(names)}


def _checked_table(frame: pd.DataFrame, nan_policy: str) -> Table:
    require_choice("nan_policy", nan_policy, NAN_POLICIES)
    table = to_table(frame)
    reject_correlation_matrix(table)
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
    table = stack(tables)
    aside = a_few(table.set_aside)
    if len(table.names) < (1 if isinstance(kernel, MatrixKernel) else 2):
        raise InputError(
            f"A correlation needs at least 2 numeric variables, but there are {len(table.names)}."
            + (f" These columns are not numbers: {aside}." if aside else "")
        )
    if aside:
        notes.add(f"Set aside, as they are not numbers: {aside}.")
    exponents = fit_to_kernel(table, kernel) if table.values.size else np.zeros(0, np.int64)
    values = tuple(_rows_of(table, each) for each in rows.values())
    samples = Samples(values, tuple(table.names), tuple(rows), exponents)
    samples.require_rows(kernel)

    if nan_policy == "omit":
        samples = _omit_incomplete_rows(samples, kernel, paired, notes)
    elif isinstance(kernel, MatrixKernel) and np.isnan(table.values).any():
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
    counts = np.logical_and.reduce(varies) | isinstance(kernel, MatrixKernel)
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
