"""Finds the header and the row names in a grid of cells."""

import re
from collections import Counter
from collections.abc import Collection, Sequence
from itertools import accumulate, takewhile
from typing import Any

import numpy as np
import pandas as pd

from ustattest._types import Bools
from ustattest.cures import Option
from ustattest.data.files.body import Body
from ustattest.data.files.numbers import is_missing, looks_numeric
from ustattest.data.files.options import ReadOptions
from ustattest.data.files.readers import Cut
from ustattest.data.files.registry import recognise
from ustattest.data.files.stacked import Numbered, first_table, without_notes_below, without_repeats
from ustattest.data.files.text import Grid
from ustattest.data.sources.entries import BEYOND_LIMIT
from ustattest.data.sources.names import as_text, find_label, folded, is_identifier, is_unnamed
from ustattest.errors import InputError, counted

_SAMPLE = 200
_HEADER_ROWS = 3
_MOST_ROWS_ABOVE = 20
_INTEGER = re.compile(r"\s*\d{1,30}\s*")
_TOTAL = re.compile(r"(grand )?(total|sum|mean|average)s?:?")


def _is_comment(row: list[str]) -> bool:
    return row[0].lstrip().startswith("#") and not is_missing(row[0])


def _filled(row: list[str]) -> int:
    return sum(1 for cell in row if cell.strip())


def _is_word(cell: str) -> bool:
    return not (looks_numeric(cell) or is_missing(cell) or BEYOND_LIMIT.fullmatch(cell))


def as_cells(frame: pd.DataFrame) -> Any:
    """A typed table as the text that a file would hold."""
    cells = frame.astype(object).where(frame.notna(), "").to_numpy(dtype=object)
    return np.frompyfunc(as_text, 1, 1)(cells)


def find_table(
    grid: Grid, options: ReadOptions, missing: Collection[str], remarks: list[str]
) -> tuple[list[str] | None, Any, Cut | None]:
    """The column names if there are any, the cells below them, and the field's layout if any."""
    numbered = [
        (line, row)
        for line, row in zip(grid.lines, grid.rows, strict=True)
        if line > (options.skip_rows or 0) and any(map(str.strip, row))
    ]
    cut = None if options.header is False else recognise([row for _, row in numbered], remarks)
    if cut:
        return *_split_header([numbered[at] for at in cut.rows], 0, True, remarks), cut
    if grid.separator not in (None, " "):
        numbered = _with_trimmed_cells(numbered, remarks)
    if options.transpose and options.skip_rows is None:
        numbered = _without_rows_about_samples(numbered, remarks)
    numbered = first_table(numbered, remarks)
    # With variables in rows, their names may have any form.
    numbered = numbered if options.transpose else without_notes_below(numbered, remarks)
    header, cells = _split_header(numbered, options.skip_rows, options.header, remarks)
    # With samples in columns, a row of words gives their groups.
    if header and not options.transpose:
        header, cells = _with_further_header_rows(header, cells, missing, remarks)
    return header, cells, None


def _with_trimmed_cells(numbered: Numbered, remarks: list[str]) -> Numbered:
    """Some programs leave out the empty cells at the end of a line.

    A single short line may as well have lost a cell in its middle, and stays an error.
    """
    lengths = [len(row) for _, row in numbered]
    width = max(lengths, default=0)
    start = lengths.index(width) if lengths else 0
    body = [row for _, row in numbered[start + 1 :] if not _is_comment(row)]
    short = [row for row in body if 1 < len(row) < width]
    if len(short) < 2 or not all(row[-1] for row in body) or not any("" in row[1:] for row in body):
        return numbered
    if sum(map(_is_word, numbered[start][1])) < width - 1:
        return numbered
    remarks.append(f"took the cells that {len(short):,} short lines lack at their ends as empty")
    padded = [(line, row + [""] * (width - len(row))) for line, row in numbered[start:]]
    return numbered[:start] + padded


def _without_rows_about_samples(numbered: Numbered, remarks: list[str]) -> Numbered:
    """Rows above the header that are empty over the variables' names, as those of a batch are."""
    above = list(takewhile(lambda each: not any(each[1][:2]), numbered[:_MOST_ROWS_ABOVE]))
    if not above or len(above) + 1 >= len(numbered):
        return numbered
    header = numbered[len(above)][1]
    is_header = all(header) and 2 * sum(map(_is_word, header)) > len(header)
    if not (is_header and all(len(row) == len(header) for _, row in above)):
        return numbered
    remarks.append(f"skipped {counted(len(above), 'line')} above the header")
    return numbered[len(above) :]


def _with_further_header_rows(
    header: list[str], cells: Any, missing: Collection[str], remarks: list[str]
) -> tuple[list[str], Any]:
    """Rows without a number above columns of numbers complete the names, or describe them."""
    sample = cells[_HEADER_ROWS : _HEADER_ROWS + 20, :_SAMPLE]
    numeric = [
        at for at, each in enumerate(sample.T) if 2 * sum(map(looks_numeric, each)) > len(each)
    ]

    def is_header(row: Any) -> bool:
        words = [each for each in row[numeric] if each.strip().casefold() not in missing]
        # An error of a spreadsheet's formula, or a detection limit, is a stray among the data.
        wordy = all(_is_word(each) and each.strip()[0] not in "#<>" for each in words)
        return wordy and len(words) > max(len(numeric) // 3, 1)

    count = len(list(takewhile(is_header, cells[:_HEADER_ROWS])))
    if not count:
        return header, cells
    if len(set(header[1:]) - {""}) == len(header) - 1:
        shown = ", ".join(cells[0, numeric[:2]])
        remarks.append(f"skipped {counted(count, 'row')} of text under the header ({shown:.50})")
        return header, cells[count:]
    # A merged cell leaves the names to its right empty.
    levels = [
        list(accumulate(each, lambda a, b: b.strip() or a))
        for each in (header, *cells[: count - 1])
    ]
    parts = zip(*levels, cells[count - 1], strict=True)
    header = [" ".join(dict.fromkeys(filter(None, map(str.strip, each)))) for each in parts]
    remarks.append(f"joined the names from {count + 1} rows")
    # pandas gives the name of the index a row of its own.
    if cells[count, 0].strip() and not _filled(list(cells[count, 1:])):
        header[0], count = cells[count, 0].strip(), count + 1
    return header, cells[count:]


def _split_header(
    numbered: list[tuple[int, list[str]]],
    skip_rows: int | None,
    has_header: bool | None,
    remarks: list[str],
) -> tuple[list[str] | None, Any]:
    body = [row for _, row in numbered if not _is_comment(row)] or [row for _, row in numbered]
    if not body:
        raise InputError("It holds no data.")
    width = Counter(map(len, reversed(body))).most_common(1)[0][0]
    start = 0 if skip_rows is not None else _first_table_row([row for _, row in numbered], width)
    if start:
        remarks.append(f"skipped {counted(start, 'line')} above the table")
    (first_line, first), *rest = numbered[start:]
    kept = [(line, row) for line, row in rest if not (_is_comment(row) and _is_title(row, width))]
    if len(kept) < len(rest):
        remarks.append(f"skipped {counted(len(rest) - len(kept), 'comment line')}")
    kept = without_repeats(first, kept, remarks)
    if not kept:
        raise InputError(
            f"It has only one row. Check the file, or set {Option('sep')} or {Option('skip_rows')}."
        )

    cells = np.empty((len(kept), width), dtype=object)
    for at, (line, row) in enumerate(kept):
        cells[at] = row if len(row) == width else _fitted(row, width, line)
    first = [cell.strip() for cell in first]
    if len(first) > 1 and all(len(each) > 1 and _is_comment([each]) for each in first):
        # AFNI marks every name so.
        first, has_header = [each.lstrip("# ") for each in first], has_header is not False
    elif _is_comment(first):
        first[0] = first[0].lstrip("# ")
        first = first[1:] if len(first) == width + 1 and not first[0] else first
    cells = _without_empty_margins(first, cells)
    width = cells.shape[1]

    if len(first) == width - 1 and has_header is not False:
        return ["", *first], cells
    first = _fitted(first, width, first_line)
    if has_header or (has_header is None and _is_header(first, cells, first_line)):
        return first, cells
    remarks.append("no header")
    return None, np.vstack([np.array([first], dtype=object), cells])


def _fitted(row: list[str], width: int, line: int) -> list[str]:
    if len(row) < width or _filled(row[width:]):
        raise InputError(
            f"Line {line} has {counted(len(row), 'cell')}, but most lines have {width}. Correct or "
            f"remove it, or set {Option('sep')} or {Option('skip_rows')}."
        )
    return row[:width]


def _without_empty_margins(first: list[str], cells: Any) -> Any:
    """Drops unnamed empty columns at the sides, such as trailing separators make; `first` too."""

    def is_empty(at: int) -> bool:
        return not any(first[at : at + 1]) and not any(map(str.strip, cells[:, at]))

    while cells.shape[1] > 1 and is_empty(cells.shape[1] - 1):
        cells = cells[:, :-1]
        del first[-1 if first and not first[-1] else len(first) :]
    while cells.shape[1] > 1 and is_empty(0):
        cells = cells[:, 1:]
        del first[:1]
    return cells


def _is_title(row: list[str], width: int) -> bool:
    return len(row) < width - 1 or _filled(row[width:]) > 0 or _filled(row) < min(2, width - 1)


def _first_table_row(rows: list[list[str]], width: int) -> int:
    """Titles and comments are narrower than the table, or are padded with empty cells."""
    used = max(map(_filled, rows[-20:]))
    for at, row in enumerate(rows[:-1]):
        following = rows[at + 1]
        # Above a row of names, a line that happens to fit is still a title or a comment.
        before_names = not _is_title(following, width) and all(
            map(_is_word, filter(None, following))
        )
        if _is_comment(row):
            names = row[1:] if row[0].strip() == "#" and len(row) > width else row
            if (
                len(names) == width == _filled(names)
                and not before_names
                and not _is_comment(following)
            ):
                return at
        elif not _is_title(row, width):
            has_numbers = 2 * sum(map(looks_numeric, row[:_SAMPLE])) >= _filled(row[:_SAMPLE])
            partial = _filled(row) < _filled(following) - 1 or len(row) < len(following)
            # Merged cells above names that repeat, or the corner above the rows' names, are empty.
            names = list(filter(None, following))
            merged = before_names and len(row) == width and len(set(names)) < len(names) > 2
            corner = len(row) == width and not row[0] and all(row[1:])
            if merged or corner:
                return at
            if not (before_names and partial) and (2 * _filled(row) > used or has_numbers):
                return at
    return 0


def _is_header(first: list[str], cells: Any, line: int) -> bool:
    sample = cells[:_SAMPLE]
    columns = range(min(len(first), _SAMPLE))
    numeric = [at for at in columns if 2 * sum(map(_is_word, sample[:, at])) < len(sample)]
    names = [first[at] for at in numeric]
    words = sum(map(_is_word, names))
    if (
        not numeric
        or 2 * words >= len(names)
        or (is_identifier(first[0]) and not first[0][-1].isdigit())
    ):
        return True
    # The unnamed column of row names or numbers that R and pandas write.
    names_rows = 0 not in numeric or all(map(_INTEGER.fullmatch, sample[:, 0]))
    if not first[0] and all(first[1:]) and names_rows and len(set(cells[:, 0])) == len(cells):
        return True
    repeating = [
        at for at in columns if at not in numeric and 2 * len(set(cells[:, at])) <= len(cells)
    ]
    if repeating:
        return all(first[at] not in set(map(str.strip, cells[:, at])) for at in repeating)
    if not words and (
        len(set(names)) < len(names) or not _could_be_names(names, sample[0, numeric])
    ):
        return False
    raise InputError(
        f"Line {line} could be names or data ({', '.join(first[:4])}, ...). Say which with "
        f"{Option('header', True)} or {Option('header', False)}."
    )


def _could_be_names(numbers: list[str], next_row: Sequence[str]) -> bool:
    """Numbers serve as names if whole, like gene numbers, or in order, like wavelengths."""

    def in_order(cells: Sequence[str]) -> bool:
        values = pd.to_numeric(pd.Series(cells).str.replace(",", "."), errors="coerce")
        return bool(values.is_monotonic_increasing or values.is_monotonic_decreasing)

    ordered = len(numbers) > 4 and in_order(numbers) and not in_order(next_row)
    return ordered or all(map(_INTEGER.fullmatch, numbers))


def row_name_column(
    header: list[str] | None,
    body: Body,
    choice: str | bool | None,
    label_column: str | None,
    transposed: bool,
) -> int | None:
    if isinstance(choice, str):
        return find_label(choice, pd.Index(header or []))
    if choice is not None:
        return 0 if choice else None
    name, cells = folded(header[0]) if header else None, body.cells
    if cells.shape[1] < 2 or (label_column is not None and name == folded(label_column)):
        return None
    first = cells[:_SAMPLE, 0]
    is_measurement = not any(map(_is_word, first)) and not all(map(_INTEGER.fullmatch, first))
    if is_measurement and (name is None or not is_unnamed(name)):
        return None
    column = body.column(0)
    distinct = len(set(column)) == len(column)
    whole = all(map(_INTEGER.fullmatch, column))
    words = sum(map(_is_word, column[:_SAMPLE]))
    if name is not None and is_unnamed(name):
        return 0 if whole or words or distinct else None
    if name is not None and is_identifier(name) and (whole or words):
        return 0
    if 2 * words > len(column[:_SAMPLE]):
        return 0 if distinct or transposed else None
    if not (whole and distinct and len(column) >= 6):
        return None
    steps = np.diff([int(cell) for cell in column])
    if int(column[0]) <= 1 and (steps == 1).all():
        return 0
    others_whole = any(map(_INTEGER.fullmatch, cells[:_SAMPLE, 1]))
    if len(column) >= 10 and ((steps > 0).all() or (transposed and not others_whole)):
        raise InputError(
            f"The first column ({header[0] if header else 'unnamed'}) could be names or a "
            "variable, as it holds distinct whole numbers. Say which with "
            f"{Option('row_names', True)} or {Option('row_names', False)}."
        )
    return None


def is_row_numbers(name: str, body: Body, at: int) -> bool:
    """A table that was read and written again has more than one column of them."""
    named_so = is_unnamed(name) or folded(name) == "x" or is_identifier(name)
    if not named_so or not all(map(_INTEGER.fullmatch, column := body.column(at))):
        return False
    numbers = [int(cell) for cell in column]
    return len(set(numbers)) == len(numbers) and (
        folded(name) != "x" or numbers == list(range(1, len(numbers) + 1))
    )


def reject_total_row(row_names: list[str]) -> None:
    """Where the rows are variables."""
    if _TOTAL.fullmatch(folded(row_names[-1])):
        raise InputError(
            f"The last row, {row_names[-1]!r}, looks like a summary of the others. Remove it, or "
            "rename it if it is a variable."
        )


def annotation_columns(cells: Any) -> Bools:
    """With variables in rows, the columns that describe them and are no sample."""

    def is_text(column: Any) -> bool:
        if looks_numeric(column[0]) and all(map(looks_numeric, column[-4:])):
            return False
        # One word may be a sample's group.
        return bool(sum(map(_is_word, column)) > max(sum(map(looks_numeric, column)), 1))

    return np.array([is_text(column) for column in cells[-_SAMPLE:].T], dtype=bool)
