"""From ready-made correlation matrices, one a subject, to samples."""

from collections import Counter
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ustattest._types import Floats
from ustattest.cures import Function, Option
from ustattest.data.sources.frames import Source
from ustattest.data.sources.names import is_default
from ustattest.data.sources.stacks import reject_edge_lists
from ustattest.data.study.arguments import Arguments
from ustattest.data.study.gathering import Study, gather
from ustattest.data.study.plan import StudyPlan
from ustattest.data.tables.alignment import all_names
from ustattest.data.tables.table import Table, to_table
from ustattest.errors import InputError, a_few, counted, warn
from ustattest.kernels.registry import get_kernel
from ustattest.notes import Notes

_STAND_IN_ROWS = 6


def _checked(
    table: Table, who: str, names: list[Any] | None, may_lack: bool, is_correlation: bool = True
) -> pd.DataFrame:
    """With its rows and columns in the order of `names`."""
    if table.values.shape[0] != table.values.shape[1] or len(table.values) < 2:
        raise InputError(
            f"{who} has {len(table.rows):,} rows and {len(table.names):,} numeric columns, and "
            f"must be square. For tables of observations, use {Function('compare')}."
        )
    matrix = pd.DataFrame(table.values.T.copy(), table.names, table.names)
    if table.named and set(table.rows) == set(table.names):
        matrix = matrix.set_axis(table.rows).loc[table.names]
    if may_lack:
        matrix = matrix.reindex(index=names, columns=names)
    if names is not None and (len(names) != len(matrix) or (table.named and {*names} != {*matrix})):
        raise InputError(
            f"{who} has other variables than the first, or than those named. Correct it."
        )
    values = (matrix.loc[names, names] if names and table.named else matrix).to_numpy(copy=True)
    np.fill_diagonal(values, 1)
    values = np.where(np.isnan(values), values.T, values)
    if is_correlation and (np.abs(values) > 1 + 1e-6).any():
        raise InputError(
            f"{who} has entries beyond ±1, so they are no correlations. Undo Fisher's z with tanh, "
            "or scale a covariance matrix."
        )
    if not np.allclose(values, values.T, rtol=0, atol=1e-5, equal_nan=True):
        raise InputError(f"{who} is not symmetric. Fill both triangles, or one of them with NaN.")
    return pd.DataFrame(values, columns=names or table.names)


def given_matrix(source: Source, names: Sequence[Hashable], is_correlation: bool) -> Floats:
    """In the order of these variables. One with names may hold others, or lack some."""
    table = to_table(source.densified())
    by_name = table.named and not is_default(pd.Index(names, tupleize_cols=False))
    if by_name and len({*table.names} & {*names}) < 2:
        raise InputError(
            f"The given matrix has the variables {a_few(table.names, 3)}, and the data have "
            f"{a_few(names, 3)}. Name them alike."
        )
    if lacking := [name for name in names if by_name and name not in table.names]:
        warn(
            f"The given matrix lacks {a_few(lacking)}, whose pairs were not tested. "
            "Check the names."
        )
    diagonal = (
        table.values.diagonal() if list(table.rows) == list(table.names) or not table.named else 1
    )
    if is_correlation and not np.all(np.isnan(diagonal) | np.isin(np.round(diagonal, 4), (0, 1))):
        raise InputError(
            "The given matrix has other values than 1 on its diagonal. If it is a covariance "
            "matrix, scale it to correlations."
        )
    order = list(table.names if table.named and not by_name else names)
    if not by_name and len(table.names) != len(names):
        raise InputError(
            f"The given matrix has {len(table.names)} variables, and the data have {len(names)}. "
            "Give both the same, or name the variables in both."
        )
    return _checked(table, "The given matrix", order, by_name, is_correlation).to_numpy()


def _without_empty_regions(matrices: list[pd.DataFrame], notes: Notes) -> None:
    """Some pipelines write zeros for a region that a scan does not cover."""
    counts: Counter[Any] = Counter()
    for matrix in matrices:
        is_zero = matrix.to_numpy() == 0
        empty = is_zero.any(axis=0) & (
            (is_zero | matrix.isna().to_numpy()).sum(axis=0) == len(matrix) - 1
        )
        # In a thresholded matrix, zeros are everywhere.
        if empty.any() and (~empty).sum() > 1 and is_zero[~empty][:, ~empty].mean() < 0.1:
            matrix.iloc[empty] = matrix.iloc[:, empty] = np.nan
            counts.update(matrix.columns[empty])
    if counts:
        listed = a_few([f"{name} in {counted(n, 'subject')}" for name, n in counts.items()])
        notes.add(f"Took a variable as missing where all its correlations are 0: {listed}.")


def checked_matrices(
    sources: Sequence[Source], owners: Iterable[str], names: Any, notes: Notes
) -> list[pd.DataFrame]:
    """All with the same variables, in one order."""
    names, matrices = None if names is None else list(names), []
    if names is not None and len(set(names)) < len(names):
        raise InputError("Some names are repeated. Give each variable its own.")
    tables = [to_table(source.densified()) for source in sources]
    every = None if names else all_names([table.names for table in tables], notes)
    names = names or every
    for table, owner in zip(tables, owners, strict=True):
        who = f"The matrix of {owner}" + f" ({table.origin})" * bool(table.origin)
        matrices.append(_checked(table, who, names, every is not None))
        names = list(matrices[0].columns)
    return matrices


def gather_matrices(data: Sequence[Any], study: StudyPlan, names: Any, notes: Notes) -> Study:
    for each in data:
        reject_edge_lists(each)
    given = Arguments.of(data, None, study.labels_of_groups, of_matrices=True)
    if given.subjects is None:
        raise InputError(
            "This takes a list or an array of matrices, one a subject. For one matrix a group, "
            f"give the numbers of observations as {Option('nobs')}."
        )
    if study.groups is None and study.formula is None and len(data) == 1:
        raise InputError(
            f"Give each subject's group as {Option('groups')}. For one matrix a group, give the "
            f"numbers of observations as {Option('nobs')}."
        )
    owners = (f"subject {each!r}" for each in given.subjects.frame.index)
    matrices = checked_matrices(given.sources, owners, names, notes)
    _without_empty_regions(matrices, notes)

    # Groups, partners and covariates follow the rules for tables, on small ones that hold each
    # subject's position. Those then say which matrices go where.
    stand_ins = [
        Source(pd.DataFrame(np.full((_STAND_IN_ROWS, 2), at + 0.5)), False, notes=source.notes)
        for at, source in enumerate(given.sources)
    ]
    whole = gather([replace(given, sources=stand_ins)], study, get_kernel("kendall"), notes)
    found = whole.samples
    order = [each[::_STAND_IN_ROWS, 0].astype(int) for each in found.values]
    samples = replace(
        found,
        values=tuple(np.concatenate([matrices[at] for at in each]) for each in order),
        names=tuple(matrices[0].columns),
        exponents=np.zeros(len(matrices[0]), dtype=np.int64),
        design="matrices",
        unit_sizes=tuple(np.full(len(each), len(matrices[0])) for each in order),
    )
    return replace(whole, samples=samples, extremes=np.zeros((2, len(samples.names))))
