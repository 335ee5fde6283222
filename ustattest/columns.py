"""A sample's values, rows × variables: an array, a finite SciPy CSC array, or `Derived`."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ustattest._types import Floats, Ints
from ustattest.resources.limits import require_memory

Values = Any


@dataclass(frozen=True)
class Derived:
    """Dense columns that are made from sparse ones, a few at a time, when they are asked for."""

    cells: Any
    bases: Floats
    """What stands in each variable where no cell is stored."""
    function: Callable[[Floats], Floats] = np.asarray
    """It must treat each column by itself."""
    added: tuple[Floats, Floats] | None = None
    """A number for each row and one for each variable, whose product is added after that."""

    @property
    def shape(self) -> tuple[int, int]:
        return self.cells.shape[0], self.cells.shape[1]

    def columns(self, variables: Ints) -> Floats:
        cells, n = self.cells[:, variables], self.shape[0]
        values = self.bases[variables].astype(np.result_type(cells.dtype, float)).repeat(n)
        values[cells.indices + n * np.arange(len(variables)).repeat(np.diff(cells.indptr))] = (
            cells.data
        )
        found = self.function(values.reshape(-1, n).T)
        return plus_product(found, self.added[0], self.added[1][variables]) if self.added else found


def is_sparse(values: Any) -> bool:
    return hasattr(values, "toarray") and hasattr(values, "nnz")


def has_gaps(values: Values) -> bool:
    return isinstance(values, np.ndarray) and bool(np.isnan(values).any())


def height(values: Values) -> int:
    """`len` refuses a sparse array."""
    return int(values.shape[0])


def select(values: Values, variables: Ints) -> Values:
    """Some variables, each contiguous."""
    if isinstance(values, Derived):
        return values.columns(variables)
    return values[:, variables] if is_sparse(values) else values.T[variables].T


def take_rows(values: Values, rows: Any) -> Values:
    """Some rows, with each variable still contiguous."""
    return values[rows] if is_sparse(values) else np.take(values.T, rows, axis=1).T


def as_array(values: Values, purpose: str = "This") -> Floats:
    if not (is_sparse(values) or isinstance(values, Derived)):
        return values
    rows, variables = values.shape
    what = f"{purpose} needs a dense table. One of {rows:,} × {variables:,} values"
    require_memory(32.0 * rows * variables, what, "Select fewer rows or variables")
    if isinstance(values, Derived):
        return values.columns(np.arange(variables))
    return values.toarray(order="F").astype(np.result_type(values.dtype, float), copy=False)


def in_chunks(values: Values, variables: Ints) -> Iterator[tuple[Ints, Floats]]:
    """A few of the variables at a time, each time with a dense copy of their columns."""
    step = 2**17 // height(values) + 1
    for start in range(0, len(variables), step):
        yield (at := variables[start : start + step]), as_array(select(values, at))


def mapped(values: Values, function: Callable[[Floats], Floats]) -> Values:
    """For a function that treats each column by itself. A sparse table stays as small as it is."""
    if is_sparse(values):
        values = Derived(values, np.zeros(values.shape[1]))
    return replace(values, function=function) if isinstance(values, Derived) else function(values)


def plus_product(values: Values, of_rows: Floats, of_variables: Floats) -> Values:
    if isinstance(values, Derived):
        return replace(values, added=(of_rows, of_variables))
    return values + np.outer(of_variables, of_rows).T


def unit_rows(columns: Floats) -> Floats:
    """Each complete column as a centred row of unit length, which is NaN if it is constant."""
    centred = np.subtract(columns.T, columns.mean(axis=0)[:, None], order="C")
    with np.errstate(all="ignore"):
        centred /= np.sqrt(np.vecdot(centred, centred))[:, None]
    return centred
