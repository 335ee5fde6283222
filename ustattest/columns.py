"""A sample's values, rows × variables: an array, or a finite and complete SciPy CSC array."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ustattest._types import Floats, Ints
from ustattest.resources.limits import require_memory

Values = Any


def is_sparse(values: Any) -> bool:
    return hasattr(values, "toarray") and hasattr(values, "nnz")


def height(values: Values) -> int:
    """`len` refuses a sparse array."""
    return int(values.shape[0])


def select(values: Values, variables: Ints) -> Values:
    """Some variables, each contiguous."""
    return values[:, variables] if is_sparse(values) else values.T[variables].T


def take_rows(values: Values, rows: Any) -> Values:
    """Some rows, with each variable still contiguous."""
    return values[rows] if is_sparse(values) else np.take(values.T, rows, axis=1).T


def dense(values: Values, purpose: str = "This") -> Floats:
    if not is_sparse(values):
        return values
    rows, variables = values.shape
    what = f"{purpose} needs a dense table. One of {rows:,} × {variables:,} values"
    require_memory(32.0 * rows * variables, what, "Select fewer rows or variables")
    return values.toarray(order="F").astype(np.result_type(values.dtype, float), copy=False)


def in_chunks(values: Values, variables: Ints) -> Iterator[tuple[Ints, Floats]]:
    """A few of the variables at a time, each time with a dense copy of their columns."""
    step = 2**17 // height(values) + 1
    for start in range(0, len(variables), step):
        yield (at := variables[start : start + step]), dense(select(values, at))
