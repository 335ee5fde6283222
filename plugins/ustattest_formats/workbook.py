"""Reads one sheet of a workbook as text cells."""

import re
import warnings
import zipfile
from collections import Counter
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import pandas as pd

from ustattest.cures import Option
from ustattest.data.files.options import ReadOptions
from ustattest.data.files.readers import Format
from ustattest.data.files.text import Grid
from ustattest.data.sources.frames import require_room
from ustattest.data.sources.names import find_label
from ustattest.errors import InputError, a_few
from ustattest.resources.limits import require_memory

_TABLE_ROWS = 6


def _cell_text(cell: Any) -> str:
    whole = isinstance(cell, float) and cell.is_integer() and abs(cell) < 2**53
    return str(int(cell) if whole else cell)


def _read(path: Path, options: ReadOptions, remarks: list[str]) -> Grid:
    from python_calamine import CalamineWorkbook

    has_errors = _has_error_cells(path)
    with path.open("rb") as file:
        book, name = CalamineWorkbook.from_filelike(file), options.sheet
    if name is None:
        heights = {
            each: book.get_sheet_by_name(each, load_merged_cells=False).height
            for each in book.sheet_names
        }
        tables = [each for each, height in heights.items() if height >= _TABLE_ROWS]
        if len(tables) > 1:
            raise InputError(
                f"Several sheets hold data: {a_few(tables)}. Choose one with {Option('sheet')}."
            )
        name = max(heights, key=heights.__getitem__)
    name = book.sheet_names[find_label(name, pd.Index(book.sheet_names), "sheet")]
    remarks.append(f"sheet {name!r}")
    sheet = book.get_sheet_by_name(name, load_merged_cells=True)
    require_room((sheet.total_height, sheet.total_width))
    rows = [list(map(_cell_text, row)) for row in sheet.to_python(skip_empty_area=False)]
    if has_errors:
        _restore_error_cells(path, name, rows)
    if _fill_merged_cells(rows, sheet.merged_cell_ranges or (), bool(options.transpose)):
        remarks.append("gave a merged cell's value to each of its samples")
    return Grid(rows, list(range(1, len(rows) + 1)), None)


def _fill_merged_cells(rows: list[list[str]], ranges: Iterable[Any], transposed: bool) -> bool:
    """A cell that spans several samples holds what they share, such as their group.

    One that spans the variables is a title or a heading, and stays as it is.
    """
    ranges = [each for each in ranges if each[0][0] < len(rows) and each[0][1] < len(rows[0])]
    per_row, is_filled = Counter(top for (top, _), _ in ranges), False
    for (top, left), (bottom, right) in ranges:
        if transposed and per_row[top] > 1:
            cells = [(top, column) for column in range(left + 1, min(right + 1, len(rows[top])))]
        else:
            cells = [(row, left) for row in range(top + 1, min(bottom + 1, len(rows)))]
        for row, column in cells:
            rows[row][column], is_filled = rows[top][left], True
    return is_filled


def _has_error_cells(path: Path) -> bool:
    if not zipfile.is_zipfile(path):
        return False
    with zipfile.ZipFile(path) as book:
        unpacked = sum(part.file_size for part in book.infolist())
        require_memory(3.0 * unpacked, "Unpacking this workbook", "Save its table as Parquet")
        sheets = [name for name in book.namelist() if re.fullmatch(r"xl/worksheets/.*\.xml", name)]
        return any(re.search(rb"""\st=["']e["']""", book.read(name)) for name in sheets)


def _restore_error_cells(path: Path, sheet: str, rows: list[list[str]]) -> None:
    """calamine gives a cell such as #DIV/0! as an empty one. The slower openpyxl does not."""
    from openpyxl import load_workbook

    with path.open("rb") as file, warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")
        cells = load_workbook(file, read_only=True, data_only=True)[sheet]
        cells.reset_dimensions()
        for row in cells.iter_rows():
            for cell in row:
                if cell.data_type == "e":
                    rows[cell.row - 1][cell.column - 1] = str(cell.value)


WORKBOOK = Format(
    "workbook",
    (".xlsx", ".xls", ".ods"),
    _read,
    starts_with=rb"PK\x03\x04|\xd0\xcf\x11\xe0",
    takes=("sheet", "decimal", "skip_rows", "header"),
)
