"""Reads a file into a frame. Where a file is ambiguous it names the option that settles it.

`formats` gets a grid of text cells or a typed frame out of the bytes. `layout` finds the header and
the row names in a grid, and `numbers` reads its cells.
"""

import os
from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ustattest.data.cells import MISSING_WORDS
from ustattest.data.files import formats, layout, numbers
from ustattest.errors import InputError, a_few


@dataclass(frozen=True)
class ReadOptions:
    """None leaves a choice to the reader."""

    sep: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    skip_rows: int | None = None
    header: bool | None = None
    row_names: str | bool | None = None
    na: Collection[str] | None = None
    transpose: bool = False
    label_column: str | None = None
    """A column of group labels, which is never taken for the row names."""


def read_file(path: str | os.PathLike[str], options: ReadOptions) -> tuple[pd.DataFrame, list[str]]:
    """The table, and phrases that say how it was read."""
    remarks: list[str] = []
    try:
        content = formats.load(path, options.sep, options.encoding, options.sheet, remarks)
        if isinstance(content, pd.DataFrame):
            return _from_typed(content, options, remarks), remarks
        return _from_grid(content, options, remarks), remarks
    except InputError as error:
        raise InputError(f"{path}: {error}") from error


def _from_grid(grid: formats.Grid, options: ReadOptions, remarks: list[str]) -> pd.DataFrame:
    header, cells = layout.split_header(grid, options.skip_rows, options.header, remarks)
    index = None
    at = layout.row_name_column(
        header, cells, options.row_names, options.label_column, options.transpose
    )
    if at is not None:
        index = [cell.strip() for cell in cells[:, at]]
        layout.reject_total_row(index)
        remarks.append(
            f"row names from {repr(header[at]) if header and header[at] else 'column 1'}"
        )
        cells = cells[:, 1:] if at == 0 else np.delete(cells, at, axis=1)
        header = header and header[:at] + header[at + 1 :]
    while options.row_names is None and header and layout.is_row_numbers(header[0], cells):
        remarks.append(f"ignored the row numbers in {header[0]!r}")
        header, cells = header[1:], cells[:, 1:]
    if options.transpose:
        annotations = layout.annotation_columns(cells)
        if annotations and header:
            remarks.append(f"ignored the text in {a_few([header[at] for at in annotations])}")
            header = [name for at, name in enumerate(header) if at not in annotations]
            cells = np.delete(cells, annotations, axis=1)
        header, index, cells = index, header, cells.T
        remarks.append("transposed")

    missing = MISSING_WORDS if options.na is None else {"", *map(str.casefold, options.na)}
    frame = numbers.to_frame(cells, options.decimal, grid.separator, missing, remarks)
    return _labelled(frame, header, index)


def _labelled(frame: pd.DataFrame, header: Any, index: Any) -> pd.DataFrame:
    """Rows and columns without names are counted from 1, as a spreadsheet shows them."""
    names = [""] * frame.shape[1] if header is None else header
    frame.columns = [name or f"V{at}" for at, name in enumerate(names, 1)]
    frame.index = pd.RangeIndex(1, len(frame) + 1) if index is None else pd.Index(index)
    return frame


def _from_typed(frame: pd.DataFrame, options: ReadOptions, remarks: list[str]) -> pd.DataFrame:
    header = None if isinstance(frame.columns, pd.RangeIndex) else list(map(str, frame.columns))
    index = None if isinstance(frame.index, pd.RangeIndex) else list(map(str, frame.index))
    if header and len(frame) and (index is None or options.row_names):
        shown = frame if isinstance(options.row_names, str) else frame.iloc[:, :2]
        cells = shown.astype(object).map(str).to_numpy(dtype=object)
        at = layout.row_name_column(
            header, cells, options.row_names, options.label_column, options.transpose
        )
        if at is not None:
            index = cells[:, at].tolist()
            remarks.append(f"row names from {header.pop(at)!r}")
            frame = frame.iloc[:, np.arange(frame.shape[1]) != at]
    if options.transpose:
        frame, header, index = frame.T, index, header
        remarks.append("transposed")
    return _labelled(frame, header, index)


def read_table(
    path: str | os.PathLike[str],
    *,
    sep: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    skip_rows: int | None = None,
    header: bool | None = None,
    row_names: str | bool | None = None,
    na: Collection[str] | None = None,
    transpose: bool = False,
) -> pd.DataFrame:
    """Read CSV, TSV or whitespace-separated text (gzipped or not), xlsx, Parquet or npy.

    Each option overrides one guess, as its namesake on the command line does. `row_names` is a
    column's name, True for the first column, or False. ``frame.attrs["read_as"]`` says how the file
    was read.
    """
    given = {name: value for name, value in locals().items() if name != "path"}
    frame, remarks = read_file(path, ReadOptions(**given))
    frame.attrs["read_as"] = "; ".join(remarks)
    return frame
