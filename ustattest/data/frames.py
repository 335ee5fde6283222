"""Makes a DataFrame of whatever table a user hands over, without importing its library."""

import os
from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from ustattest.errors import InputError, a_few, did_you_mean
from ustattest.limits import require_memory

_COPIES = 4
"""The input layer holds the values this many times at its peak."""


def _comes_from(value: object, package: str) -> bool:
    return any(kind.__module__.partition(".")[0] == package for kind in type(value).__mro__)


def is_labelled(data: object) -> bool:
    """Whether results for this input should be DataFrames."""
    return isinstance(data, pd.DataFrame | Mapping) or any(
        _comes_from(data, package) for package in ("polars", "anndata", "pyarrow")
    )


def annotations_of(data: Any) -> pd.DataFrame | None:
    """The columns about the rows that some tables keep apart from their values."""
    return data.obs if _comes_from(data, "anndata") else None


def as_frame(data: Any) -> pd.DataFrame:
    if isinstance(data, pd.DataFrame):
        return _in_native_byte_order(data)
    if isinstance(data, str | bytes | os.PathLike):
        raise InputError(
            f"Expected a table of observations, not {data!r}. Read a file first, for example with "
            "ustattest.read_table; a column of group labels is given as groups=."
        )
    if _comes_from(data, "anndata"):
        if data.X is None:
            raise InputError("This AnnData has no X. Pass one of its layers: data.to_df(layer).")
        values = data.X.to_memory() if hasattr(data.X, "to_memory") else data.X
        return as_frame(values).set_axis(data.obs_names).set_axis(data.var_names, axis=1)
    if _comes_from(data, "polars") and hasattr(data, "collect_schema"):
        return from_arrow(data.lazy().collect().to_arrow())
    if _comes_from(data, "pyarrow") and hasattr(data, "column_names"):
        return from_arrow(data)
    if isinstance(data, Mapping):
        try:
            return pd.DataFrame(data)
        except (ValueError, TypeError) as error:
            raise InputError(f"A dict must hold columns of one length: {error}.") from error
    return _from_array(data)


def _in_native_byte_order(frame: pd.DataFrame) -> pd.DataFrame:
    """pandas cannot select rows or columns of byte-swapped values."""
    swapped = {
        each for each in set(frame.dtypes) if isinstance(each, np.dtype) and not each.isnative
    }
    if not swapped:
        return frame
    columns = [
        c.astype(c.dtype.newbyteorder()) if c.dtype in swapped else c for _, c in frame.items()
    ]
    return pd.concat(columns, axis=1)


def from_arrow(table: Any) -> pd.DataFrame:
    """Integers with missing cells stay integers, as floats would round the large ones."""
    import pyarrow as pa

    nullable = {pa.int64(): pd.Int64Dtype(), pa.uint64(): pd.UInt64Dtype()}
    return table.to_pandas(types_mapper=nullable.get)


def _from_array(data: Any) -> pd.DataFrame:
    if hasattr(data, "shape") and len(data.shape) == 2:
        require_memory(
            8.0 * _COPIES * data.shape[0] * data.shape[1],
            f"A table of {data.shape[0]:,} × {data.shape[1]:,} values",
            "Select fewer rows or variables",
        )
    if hasattr(data, "toarray"):
        data = data.toarray()
    elif isinstance(data, np.ma.MaskedArray):
        values = data.data if data.dtype.kind == "f" else data.data.astype(object)
        data = np.where(np.ma.getmaskarray(data), np.nan, values)
    try:
        # As objects, a list's large integers are not rounded to suit its floats.
        array = np.asarray(data, dtype=object if isinstance(data, list | tuple) else None)
    except (ValueError, TypeError) as error:
        raise InputError(f"The data cannot be read as a table: {error}") from error
    if not array.dtype.isnative:
        array = array.astype(array.dtype.newbyteorder("="))
    if array.dtype.names and array.ndim == 1:
        return pd.DataFrame(array)
    if array.ndim != 2:
        ragged = array.ndim == 1 and array.dtype == object and any(map(np.ndim, array))
        found = "rows of different lengths" if ragged else f"the shape {array.shape}"
        raise InputError(
            "A sample must be a table with observations in rows and at least 2 variables in "
            f"columns, but this {type(data).__name__} has {found}."
        )
    return pd.DataFrame(array, dtype=object if array.dtype.kind in "OUS" else None, copy=False)


def folded(label: object) -> str:
    """A label without the case and the surrounding spaces that people vary by accident."""
    return str(label).strip().casefold()


def find_label(wanted: Hashable, labels: pd.Index, kind: str = "column") -> int:
    """The position of a label, also when it is written in another case or with spaces."""
    matches = [at for at, label in enumerate(labels) if label == wanted]
    matches = matches or [at for at, label in enumerate(labels) if folded(label) == folded(wanted)]
    if len(matches) > 1:
        raise InputError(f"More than one {kind} is named {wanted!r}. Rename all but one.")
    if not matches:
        raise InputError(
            f"There is no {kind} {wanted!r}.{did_you_mean(wanted, labels)} "
            f"The {kind}s are: {a_few(labels, 8)}."
        )
    return matches[0]
