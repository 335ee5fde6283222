"""Finds the rows that hold one value throughout."""

from collections.abc import Callable

import numpy as np

from ustattest._types import Bools, Floats, Ints
from ustattest.columns import Values, is_sparse, select

_GLANCE = 6
_CELLS = 2**21


def rows_that_stay(values: Floats, variables: Ints, keeps: Callable[[Floats], Bools]) -> Ints:
    """It looks at ever more variables, since a few of them rule out most rows."""
    rows, width = np.flatnonzero(keeps(select(values, variables[:_GLANCE]))), _GLANCE
    while len(rows) and width < len(variables):
        width *= 4
        rows = rows[keeps(values.T[np.ix_(variables[:width], rows)].T)]
    return rows


def _has_one_value(table: Floats) -> Bools:
    return ~(np.fmax.reduce(table, axis=1) > np.fmin.reduce(table, axis=1))


def is_flat(values: Values, variables: Ints) -> Bools:
    """The rows whose cells are all the same, or missing."""
    if is_sparse(values):
        empty = np.ones(values.shape[0], dtype=bool)
        for rows in np.array_split(values.indices, values.nnz // _CELLS + 1):
            empty[rows] = False
        return empty
    flat = np.zeros(len(values), dtype=bool)
    flat[rows_that_stay(values, variables, _has_one_value)] = True
    return flat
