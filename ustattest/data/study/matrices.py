"""From ready-made correlation matrices, one a subject, to samples."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ustattest.data.sources.frames import Source
from ustattest.data.study.arguments import Arguments
from ustattest.data.study.gathering import Study, StudyOptions, gather
from ustattest.data.tables.table import to_table
from ustattest.errors import InputError
from ustattest.kernels.registry import get_kernel
from ustattest.notes import Notes

_STAND_IN_ROWS = 6


def _checked(source: Source, subject: Any, names: list[Any] | None) -> pd.DataFrame:
    """With its rows and columns in the order of `names`."""
    table, who = to_table(source.densified()), f"The matrix of subject {subject!r}"
    if table.values.shape[0] != table.values.shape[1] or len(table.values) < 2:
        raise InputError(
            f"{who} has {len(table.rows):,} rows and {len(table.names):,} numeric columns, and "
            "must be square. For tables of observations, use compare."
        )
    matrix = pd.DataFrame(table.values.T.copy(), table.names, table.names)
    if source.has_row_names and set(table.rows) == set(table.names):
        matrix = matrix.set_axis(table.rows).loc[table.names]
    if names is not None and (len(names) != len(matrix) or (table.named and {*names} != {*matrix})):
        raise InputError(f"{who} has other variables than the first, or than names=. Correct it.")
    values = (matrix.loc[names, names] if names and table.named else matrix).to_numpy(copy=True)
    np.fill_diagonal(values, 1)
    values = np.where(np.isnan(values), values.T, values)
    if (np.abs(values) > 1 + 1e-6).any():
        raise InputError(
            f"{who} has entries beyond ±1, so they are no correlations. Undo Fisher's z with tanh, "
            "or scale a covariance matrix."
        )
    if not np.allclose(values, values.T, rtol=0, atol=1e-5, equal_nan=True):
        raise InputError(f"{who} is not symmetric. Fill both triangles, or one of them with NaN.")
    return pd.DataFrame(values, columns=names or table.names)


def gather_matrices(data: Sequence[Any], study: StudyOptions, names: Any, notes: Notes) -> Study:
    given = Arguments.of(data, None)
    if given.subjects is None:
        raise InputError("compare_matrices takes a list or an array of matrices, one a subject.")
    names, matrices = None if names is None else list(names), []
    if names is not None and len(set(names)) < len(names):
        raise InputError("Some names are repeated. Give each variable its own.")
    for source, subject in zip(given.sources, given.subjects.frame.index, strict=True):
        matrices.append(_checked(source, subject, names))
        names = list(matrices[0].columns)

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
        names=tuple(names or ()),
        exponents=np.zeros(len(matrices[0]), dtype=np.int64),
        design="matrices",
        unit_sizes=tuple(np.full(len(each), len(matrices[0])) for each in order),
    )
    return replace(whole, samples=samples, extremes=np.zeros((2, len(samples.names))))
