"""Makes a DataFrame of whatever table a user hands over, without importing its library."""

import math
import os
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from ustattest.columns import is_sparse
from ustattest.cures import Option
from ustattest.data.sources.entries import EXACT_INTEGERS
from ustattest.data.sources.names import find_label, is_default
from ustattest.errors import InputError
from ustattest.notes import Notes
from ustattest.resources.limits import require_memory

ANNOTATION, MEASURED = "annotation", "measured annotation"
"""The names of the categories that `read_table` gives to columns that are no variables."""
COORDINATES = "spatial x", "spatial y"
"""The annotations that say where each row lies."""
_SMALLEST = 2.0**-60
_COPIES = 4
"""The input layer holds the values this many times at its peak."""


@dataclass(frozen=True)
class Source:
    """A table as it was given, and what is known of its rows."""

    frame: pd.DataFrame
    has_row_names: bool = True
    """False if the frame's index was made up on the way here."""
    annotations: dict[Any, pd.Series] = field(default_factory=dict)
    """Columns about the rows that are no variables, in the frame's order."""
    transposed: bool = False
    notes: Notes = field(default_factory=Notes)
    """What a front end noted on the way."""
    sparse: Any = None
    """A sparse matrix that holds the values. The frame then has only the index."""
    sparse_names: Any = None
    dtype: Any = None
    """That of all columns, if it is known. Asking a frame for them is slow."""
    declared: dict[Any, Any] = field(default_factory=dict)
    """By column, what its file declares: whether it is a "factor" or the rows' "total", and its
    values' "labels"."""
    origin: str | None = None
    """Its file, for messages."""
    stack: Any = None
    """In place of a table: a file's 3-D array, or its tables by name."""
    is_assay: bool = False
    """Whether it is a 10x folder, an AnnData or the like, whose whole numbers are counts."""

    def __len__(self) -> int:
        return len(self.frame)

    @property
    def row_names(self) -> pd.Index | None:
        return self.frame.index if self.has_row_names else None

    @property
    def columns(self) -> pd.Index:
        return self.frame.columns if self.sparse is None else self.sparse_names

    def with_variables(self, kept: Any) -> Self:
        if self.sparse is None:
            return replace(self, frame=self.frame.iloc[:, kept])
        return replace(self, sparse=self.sparse[:, kept], sparse_names=self.sparse_names[kept])

    def densified(self) -> Self:
        if self.sparse is None:
            return self
        require_room(self.sparse.shape)
        frame = pd.DataFrame(self.sparse.toarray(), self.frame.index, self.sparse_names, copy=False)
        return replace(self, frame=frame, sparse=None, sparse_names=None)

    def take(self, rows: Any) -> Self:
        sparse = None if self.sparse is None else self.sparse[rows]
        annotations = {name: column.iloc[rows] for name, column in self.annotations.items()}
        return replace(self, frame=self.frame.iloc[rows], annotations=annotations, sparse=sparse)

    def with_annotation(self, at: int) -> Self:
        """With this column no variable any more."""
        frame = self.frame
        annotations = {frame.columns[at]: frame.iloc[:, at]} | self.annotations
        others = np.arange(frame.shape[1]) != at
        return replace(self, frame=frame.iloc[:, others], annotations=annotations)


def _comes_from(value: object, package: str) -> bool:
    return any(kind.__module__.partition(".")[0] == package for kind in type(value).__mro__)


def is_anndata(data: object) -> bool:
    # The matrix of a subset is of a class of anndata's too.
    return _comes_from(data, "anndata") and hasattr(data, "var_names")


def is_labelled(data: object) -> bool:
    """Whether results for this input should be DataFrames."""
    if isinstance(data, pd.DataFrame | Mapping | Source):
        return not is_sparse(data)
    return is_anndata(data) or any(_comes_from(data, each) for each in ("polars", "pyarrow"))


def require_room(shape: Any) -> None:
    if len(shape) >= 2:
        require_memory(
            8.0 * _COPIES * math.prod(map(float, shape)),
            f"A table of {' × '.join(f'{each:,}' for each in shape)} values",
            "Select fewer rows or variables",
        )


def as_source(data: Any, layer: str | None = None) -> Source:
    if is_anndata(data):
        return _from_anndata(data, layer)
    if layer is not None:
        raise InputError(f"layer is for an AnnData, and this {type(data).__name__} has none.")
    if isinstance(data, Source):
        require_room(data.frame.shape)
        return data
    if is_sparse(data) and len(data.shape) == 2:
        rows, columns = map(pd.RangeIndex, data.shape)
        return replace(from_sparse(data, rows, columns), has_row_names=False)
    require_room(getattr(data, "shape", ()))
    if isinstance(data, pd.DataFrame):
        # With neither kind of name, it is an array that has been wrapped.
        named = not (is_default(data.columns) and is_default(data.index))
        transposed = "transposed" in str(data.attrs.get("read_as", ""))
        declared = data.attrs.get("declared", {})
        return Source(_in_numpy_types(data), named, transposed=transposed, declared=declared)
    frame = _as_frame(data)
    require_room(frame.shape)
    plain = type(data) is np.ndarray and data.dtype == np.float64
    return Source(
        frame, not isinstance(frame.index, pd.RangeIndex), dtype=data.dtype if plain else None
    )


def _as_frame(data: Any) -> pd.DataFrame:
    if isinstance(data, str | bytes | os.PathLike):
        raise InputError(
            f"Expected a table of observations, not {data!r}. Read a file first, for example with "
            f"ustattest.read_table; a column of group labels is given as {Option('groups')}."
        )
    if _comes_from(data, "polars") and hasattr(data, "collect_schema"):
        return _from_polars(data.lazy().collect())
    if _comes_from(data, "pyarrow") and hasattr(data, "column_names"):
        return from_arrow(data)
    if isinstance(data, Mapping) and not is_sparse(data):
        try:
            return _in_numpy_types(pd.DataFrame(data))
        except (ValueError, TypeError) as error:
            raise InputError(f"A dict must hold columns of one length: {error}.") from error
    return _from_array(data)


def _from_anndata(data: Any, layer: str | None) -> Source:
    layers = [name for name in getattr(data, "layers", ()) if name is not None]
    if layer is not None:
        known = pd.Index(layers + ["raw"] * (getattr(data, "raw", None) is not None))
        if known.empty:
            raise InputError(f"This AnnData has no layer {layer!r}, nor any other. Leave it out.")
        if (layer := known[find_label(layer, known, "layer")]) not in layers:
            return _from_anndata(data.raw, None)
    values = data.X if layer is None else data.layers[layer]
    if values is None:
        raise InputError(
            f"This AnnData has no X. Choose one of its layers with {Option('layer')}: {layers}."
        )
    # `.raw` has no public way to the observations' columns that also works for a backed file.
    obs = data.obs if hasattr(data, "obs") else data._adata.obs
    obs = obs.to_memory() if hasattr(obs, "to_memory") else obs
    # On disk and in Dask, a sparse matrix is of another class, which has this instead of `nnz`.
    if not (hasattr(values, "format") or is_sparse(getattr(values, "_meta", None))):
        require_room(data.shape)
    values = _loaded(values)
    if values.shape != (len(data.obs_names), len(data.var_names)):
        raise InputError(
            "This subset of a backed AnnData has a matrix that does not match its names. Load it "
            "before you take the subset: cells.to_memory().raw[:, genes]."
        )
    if is_sparse(values):
        source = from_sparse(values, data.obs_names, data.var_names)
    else:
        source = Source(
            _from_array(values).set_axis(data.obs_names).set_axis(data.var_names, axis=1)
        )
    about = dict(obs.items())
    if (places := getattr(getattr(data, "_adata", data), "obsm", {}).get("spatial")) is not None:
        axes = zip(COORDINATES, np.asarray(places).T, strict=False)
        about |= {name: pd.Series(each, obs.index, name=name) for name, each in axes}
    return replace(source, annotations=about, is_assay=True)


def _loaded(data: Any) -> Any:
    for load in ("to_memory", "compute"):
        data = getattr(data, load)() if hasattr(data, load) else data
    return data


def from_sparse(matrix: Any, rows: pd.Index, columns: pd.Index) -> Source:
    """It stays sparse unless it has values that need the care that a dense table gets."""
    from scipy import sparse

    what = f"A table of {matrix.shape[0]:,} × {matrix.shape[1]:,} with {matrix.nnz:,} values"
    require_memory(12.0 * _COPIES * matrix.nnz, what, "Select fewer rows or variables")
    matrix = (sparse.csc_array if matrix.format == "csc" else sparse.csr_array)(matrix)
    try:
        matrix.check_format()
    except ValueError as error:
        raise InputError(f"This sparse matrix is damaged ({error}). Make it again.") from error
    source = Source(pd.DataFrame(index=rows), sparse=matrix, sparse_names=columns)
    if matrix.dtype.kind not in "biuf" or matrix.dtype.itemsize > 8 or not min(matrix.shape):
        return source.densified()
    largest = max(float(matrix.data.max(initial=0)), -float(matrix.data.min(initial=0)))
    return source if _SMALLEST < largest < EXACT_INTEGERS else source.densified()


def as_column(values: Any) -> pd.Series:
    """Any library's column in the types that pandas works best with."""
    if _comes_from(values, "polars"):
        return _from_polars(values.to_frame()).iloc[:, 0]
    column = values.to_pandas() if hasattr(values, "to_pandas") else values
    column = column if isinstance(column, pd.Series) else pd.Series(column)
    if _is_arrow_dictionary(column.dtype):
        import pyarrow as pa

        return pa.array(column.array).to_pandas().set_axis(column.index).rename(column.name)
    return column.astype(column.dtype.newbyteorder()) if _is_swapped(column.dtype) else column


def marked_as(column: Any) -> Any:
    return getattr(getattr(column.dtype, "categories", None), "name", None)


def _is_swapped(dtype: Any) -> bool:
    """pandas cannot select rows or columns of byte-swapped values."""
    return isinstance(dtype, np.dtype) and not dtype.isnative


def _is_arrow_dictionary(dtype: Any) -> bool:
    return hasattr(getattr(dtype, "pyarrow_dtype", None), "ordered")


def _in_numpy_types(frame: pd.DataFrame) -> pd.DataFrame:
    if not any(_is_swapped(each) or _is_arrow_dictionary(each) for each in set(frame.dtypes)):
        return frame
    return pd.concat([as_column(column) for _, column in frame.items()], axis=1)


def _from_polars(table: Any) -> pd.DataFrame:
    require_room(table.shape)
    # Arrow has no integers of 128 bits, so they go as text, which is read exactly.
    wide = [table[name].cast(str) for name, kind in table.schema.items() if "Int128" in str(kind)]
    return from_arrow(table.with_columns(wide).to_arrow())


def from_arrow(table: Any) -> pd.DataFrame:
    """Integers with missing cells stay integers, as floats would round the large ones."""
    import pyarrow as pa

    # Polars numbers its categories without a sign, which only recent versions of Arrow convert.
    for at, each in enumerate(table.schema):
        if pa.types.is_dictionary(own := each.type) and pa.types.is_unsigned_integer(
            own.index_type
        ):
            signed = pa.dictionary(pa.int64(), own.value_type, own.ordered)
            table = table.set_column(at, each.with_type(signed), table.column(at).cast(signed))
    nullable = {pa.int64(): pd.Int64Dtype(), pa.uint64(): pd.UInt64Dtype()}
    return _in_numpy_types(table.to_pandas(types_mapper=nullable.get))


def _from_array(data: Any) -> pd.DataFrame:
    data = _loaded(data)
    if is_sparse(data):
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
