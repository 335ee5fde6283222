"""Reads text cells as numbers, with one decimal mark for the whole file."""

import re
from collections.abc import Collection
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from ustattest.cures import Option
from ustattest.data.sources.entries import EXACT_INTEGERS, MISSING_WORDS, read_cells
from ustattest.errors import InputError

_CHUNK = 256
_SPACERS = " \u00a0\u202f\u2009'’"
_NUMERIC = re.compile(
    rf"[-+−]?(inf|((\d{{1,3}}([.,{_SPACERS}]\d{{3}})+|\d+)([.,]\d*)?|[.,]\d+)([eE][-+−]?\d+)?)",
    re.IGNORECASE,
)


def looks_numeric(cell: str) -> bool:
    return _NUMERIC.fullmatch(cell.strip().removesuffix("%").rstrip()) is not None


def is_missing(cell: str) -> bool:
    return cell.strip().casefold() in MISSING_WORDS


def _whole_cell(pattern: str) -> re.Pattern[str]:
    """For cells that are joined into lines."""
    return re.compile(rf"^[ \t]*[-+−]?(?:{pattern})(?:[eE][-+−]?\d+)?[ \t]*$", re.MULTILINE)


def _grouped(mark: str) -> str:
    return rf"[1-9]\d{{0,2}}(?:[{mark}]\d{{3}})+"


def _undecided(mark: str) -> re.Pattern[str]:
    """Like 1,234: one mark that could be either kind."""
    return _whole_cell(rf"[1-9]\d{{0,2}}[{mark}]\d{{3}}")


def _as_decimal(mark: str) -> re.Pattern[str]:
    """Where the mark can only be the decimal one."""
    other = ".,".replace(mark, "")
    plain = rf"(?![1-9]\d{{0,2}}[{mark}]\d{{3}}[ \t]*$)\d*"
    return _whole_cell(rf"(?:{plain}|{_grouped(other + _SPACERS)})[{mark}]\d+")


def _as_grouping(mark: str) -> re.Pattern[str]:
    """Where the mark can only group thousands."""
    other = ".,".replace(mark, "")
    return _whole_cell(rf"{_grouped(mark)}(?:[{mark}]\d{{3}}|[{other}]\d+)")


def _guess_decimal(text: str, separator: str | None) -> str:
    if "," not in text and separator != ";":
        return "."
    evidence = {
        mark: _as_decimal(mark).search(text) or _as_grouping(other).search(text)
        for mark, other in (".,", ",.")
    }
    point, comma = evidence["."], evidence[","]
    if point and comma:
        raise InputError(
            f"It has both decimal points ({point[0].strip()}) and decimal commas "
            f"({comma[0].strip()}). Correct the odd cells, or set {Option('decimal')}."
        )
    decimal, other = ",." if comma else ".,"
    # A lone 1,234 among decimal points may as well be a slip as a thousand.
    doubtful = None if _as_grouping(other).search(text) else _undecided(other).search(text)
    if not (point or comma or doubtful) and separator == ";":
        doubtful = _undecided(".").search(text)
    if doubtful:
        raise InputError(
            f"The number {doubtful[0].strip()} is ambiguous: its mark may start the decimals or "
            f"group the thousands. Name the decimal mark with {Option('decimal', '.')} or "
            f"{Option('decimal', ',')}"
        )
    return decimal


def _in_python_form(cell: str, decimal: str) -> str | None:
    """None for a number that does not follow the file's decimal mark."""
    whole, mark, decimals = cell.partition(decimal)
    other = ".,".replace(decimal, "") + _SPACERS
    if re.fullmatch(rf"[-+−]?{_grouped(other)}", whole):
        whole = re.sub(f"[{other}]", "", whole)
    return None if re.search(f"[{other}]", whole + decimals) else whole + "." * len(mark) + decimals


def _floats(cells: Any) -> Any:
    """The cells as floats if Python reads them all without loss, and else None."""
    with suppress(ValueError):
        values = cells.astype(np.float64)
        if not (np.abs(values) >= EXACT_INTEGERS).any():
            return values
    return None


def _read_column(cells: Any, decimal: str, missing: Collection[str]) -> Any:
    """Floats, or else the cleaned cells, in which the table layer finds text and stray words."""
    codes, distinct = pd.factorize(cells)
    cleaned = np.array([cell.strip() for cell in distinct], dtype=object)
    absent = np.array([cell.casefold() in missing for cell in cleaned], dtype=bool)
    cleaned[absent] = "nan"
    joined = "\n".join(cleaned)
    if "_" not in joined and decimal == "." and (values := _floats(cleaned)) is not None:
        return values[codes]

    cleaned[absent] = None
    numeric = [at for at in np.flatnonzero(~absent) if looks_numeric(cleaned[at])]
    if 2 * np.isin(codes, numeric).sum() <= (~absent[codes]).sum():
        return cleaned[codes]
    for at in numeric:
        if (number := _in_python_form(cleaned[at], decimal)) is None:
            raise InputError(
                f"The number {cleaned[at]} does not follow the decimal mark {decimal!r}. Correct "
                f"it, or set {Option('decimal')}."
            )
        cleaned[at] = number
    read = read_cells(cleaned)
    return cleaned[codes] if read.words or read.exact else read.values[codes]


def to_labels(cells: Any, missing: Collection[str]) -> pd.Series:
    """A column about the samples: numbers if all are and stay distinct, and else text."""
    cleaned = [cell.strip() for cell in cells]
    text = pd.Series(
        [None if each.casefold() in missing else each for each in cleaned], dtype=object
    )
    numbers = pd.to_numeric(text, errors="coerce")
    lossless = (
        numbers.count() == text.count()
        and numbers.nunique() == text.str.replace(r"\.0+$", "", regex=True).nunique()
    )
    return numbers if lossless else text


def with_decimal_points(cells: Any, decimal: str | None, missing: Collection[str]) -> Any:
    """A column about the samples, with any numbers in the form that Python reads.

    `decimal` is the data's mark, which a sample sheet need not share.
    """
    cells = np.array([cell.strip() for cell in cells], dtype=object)
    is_filled = np.array([cell.casefold() not in missing for cell in cells], dtype=bool)
    filled = cells[is_filled]
    if not all(map(looks_numeric, filled)):
        return cells
    if decimal is None or any(_in_python_form(cell, decimal) is None for cell in filled):
        decimal = _guess_decimal("\n".join(filled), None)
    cells[is_filled] = [_in_python_form(cell, decimal) or cell for cell in filled]
    return cells


def dots_that_may_group(cells: Any) -> str | None:
    """An example, if every dot has three digits after it, and 987 stands beside such as 1.234."""
    grouped = re.compile(r"\s*[-+−]?[1-9]\d{0,2}\.\d{3}\s*")
    example = None
    for column in cells[:, :_CHUNK].T:
        dotted = [cell for cell in column if "." in cell and looks_numeric(cell)]
        if not all(map(grouped.fullmatch, dotted)):
            return None
        hundreds = (
            cell for cell in column if re.fullmatch(r"\s*[1-9]\d\d?\d?\s*", cell) and int(cell) > 9
        )
        if dotted and not example and (whole := next(hundreds, None)):
            example = f"{whole.strip()} beside {dotted[0].strip()}"
    return example


def _without_per_cent(column: Any) -> Any:
    """Only if every number has the sign, as 0.5 beside 50% could be either."""
    numbers = [cell.strip() for cell in column if looks_numeric(cell)]
    if not numbers or not all(cell.endswith("%") or cell == "0" for cell in numbers):
        return column
    plain = (cell.strip().removesuffix("%").rstrip() for cell in column)
    return np.array(list(plain), dtype=object)


def decimal_mark(cells: Any, given: str | None, separator: str | None) -> str:
    if given not in (None, ".", ","):
        raise InputError(f"{Option('decimal')} takes a point or a comma, not {given!r}.")
    return given or _guess_decimal("\n".join(cells.ravel().tolist()).replace("%", ""), separator)


def to_frame(cells: Any, decimal: str, missing: Collection[str]) -> pd.DataFrame:
    chunks = [cells[:, at : at + _CHUNK] for at in range(0, cells.shape[1], _CHUNK)]
    texts = ["\n".join(chunk.ravel().tolist()) for chunk in chunks]
    for at in (at for at, text in enumerate(texts) if "%" in text):
        chunks[at] = np.column_stack([_without_per_cent(each) for each in chunks[at].T])

    values = np.empty(cells.shape[::-1])
    others = {}
    # Most chunks are plain numbers, which one conversion reads.
    for start, chunk, text in zip(range(0, cells.shape[1], _CHUNK), chunks, texts, strict=True):
        if decimal == "." and "_" not in text and (floats := _floats(chunk)) is not None:
            values[start : start + _CHUNK] = floats.T
            continue
        for at, column in enumerate(chunk.T, start):
            read = _read_column(column, decimal, missing)
            if read.dtype == object:
                others[at] = read
            else:
                values[at] = read
    numeric = [at for at in range(len(values)) if at not in others]
    frame = pd.DataFrame(values[numeric].T, columns=numeric, copy=False)
    if not others:
        return frame
    text_columns = pd.DataFrame(others, dtype=object)
    return frame.join(text_columns).sort_index(axis=1) if numeric else text_columns
