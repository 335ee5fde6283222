"""Decodes text and splits it into cells."""

import csv
import re
from bisect import bisect_right
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

from ustattest.cures import Option
from ustattest.data.files.middle import Middle, middle_of
from ustattest.data.files.numbers import looks_numeric
from ustattest.data.files.options import ReadOptions
from ustattest.errors import InputError
from ustattest.resources.limits import require_memory

_ENCODINGS = ["utf_8", "cp1252", "utf_16", "utf_16_le", "utf_16_be", "utf_32"]
_SEPARATORS = {"\t": "tab", ";": "semicolon", "|": "bar", ",": "comma", " ": "space"}
_SAMPLE_LINES = 20
_SAMPLE_CELLS = 40
_SHORT = 5
_TEXT_COPIES = 6
_BYTES_A_CELL = 48


@dataclass(frozen=True)
class Grid:
    rows: list[list[str]]
    lines: list[int]
    """Where each row ends in the file."""
    separator: str | None
    middle: Middle | None = None
    """In a large file `rows` are only the first and the last ones, and this lies between them."""


def decode(content: bytes, encoding: str | None, remarks: list[str]) -> str:
    name = encoding or encoding_of(content)
    try:
        text = content.decode(name).lstrip("\ufeff").rstrip("\x1a")
    except (LookupError, UnicodeError) as error:
        raise InputError(
            f"It cannot be decoded as {name} ({error}). Set {Option('encoding')}."
        ) from error
    if "\0" in text:
        # Programs with fields of a fixed width pad a cell with them.
        text = re.sub(r'(?<=[^\0])\0++(?=[\t\r\n ,;|"]|$)', "", text)
        remarks.append("ignored NUL characters at the ends of cells")
    if "\0" in text:
        raise InputError(
            "It is not text, nor of a known binary format. Save it as CSV, or set "
            f"{Option('encoding')}."
        )
    if name != "utf_8":
        remarks.append(name)
    return text


def encoding_of(content: bytes) -> str:
    from charset_normalizer import from_bytes

    matches = from_bytes(content, cp_isolation=_ENCODINGS, threshold=1.0)
    found = [each.encoding for each in matches] or ["utf_8"]
    # Any UTF-8 can be read as Windows-1252, but the reverse is hardly ever so.
    return "utf_8" if found[0] == "cp1252" and "utf_8" in found else found[0]


def _reader(lines: Iterable[str], separator: str) -> Any:
    if separator == " ":
        lines = (line.replace("\t", " ").strip() for line in lines)
    return csv.reader(lines, delimiter=separator, skipinitialspace=True)


def _fit(lines: list[str], separator: str) -> tuple[float, float]:
    """The shares of rows with the usual number of cells, and of cells that are numbers."""
    try:
        rows = list(_reader(lines, separator))
    except csv.Error:
        return 0, 0
    ((width, count),) = Counter(map(len, rows)).most_common(1)
    if width < 2:
        return 0, 0
    cells = [cell for row in rows for cell in row[:: width // _SAMPLE_CELLS + 1] if cell.strip()]
    return count / len(rows), sum(map(looks_numeric, cells)) / max(len(cells), 1)


def _guess_separator(text: str) -> str:
    # The last lines, since titles and comments come first.
    start = text.rfind("\n", 0, max(text.rstrip().rfind("\n") - 200_000, 0)) + 1
    lines = [line for line in re.split("[\r\n]", text[start:]) if line.strip(" \t,;|")]
    lines = [line for line in lines if not re.match("#(?!N/A)|!", line)][-_SAMPLE_LINES:]
    if not lines:
        return ","
    fits = {
        each: _fit(lines, each) for each in _SEPARATORS if each == " " or each in "".join(lines)
    }
    # These are rare within a cell, whereas a comma may be a decimal mark.
    for each in "\t;":
        if fits.get(each, (0, 0))[0] > 0.9 and fits[each][1] > 0:
            return each
    return max(fits, key=lambda each: fits[each][0] * (0.01 + fits[each][1]))


def _are_rows(lines: list[str], separator: str, usual: list[str]) -> bool:
    """Whether a stray quote, as in 5" end, has joined lines that are each a whole row."""
    return len(usual) > 2 and all(
        line.count(separator) == len(usual) - 1 for line in lines if line.strip()
    )


def split_cells(text: str, sep: str | None, remarks: list[str]) -> Grid:
    if declared := re.match(r'"?sep=(.)"?\r?\n', text):
        sep, text = sep or declared[1], text[declared.end() - 1 :]
    names = {name: each for each, name in _SEPARATORS.items()} | {r"\t": "\t", "whitespace": " "}
    separator = _guess_separator(text) if sep is None else names.get(sep, sep)
    if len(separator) != 1 or separator in '"\r\n':
        raise InputError(f"{Option('sep')} takes one character, 'tab' or 'space', not {sep!r}.")
    remarks.append(f"{_SEPARATORS.get(separator, repr(separator))}-separated")

    cells = text.count(separator) + text.count("\n")
    # Short cells repeat, so one string serves for all that are the same.
    known: dict[str, str] | None = {} if len(text) < _SHORT * cells else None
    nbytes = 4.0 * len(text) + (_BYTES_A_CELL + 56 * (known is None)) * cells
    require_memory(nbytes, "Reading this text", "Save it as Parquet or npy")

    grid, lines = Grid([], [], separator), re.findall(r"[^\r\n]*(?:\r\n?|\n)|[^\r\n]+", text)
    reader, done = _reader(lines, separator), 0
    try:
        for row in reader:
            start, done = done, reader.line_num
            if (
                done - start > 1
                and grid.rows
                and _are_rows(lines[start:done], separator, grid.rows[-1])
            ):
                grid.rows.extend(line.rstrip("\r\n").split(separator) for line in lines[start:done])
                grid.lines.extend(range(start + 1, done + 1))
                continue
            grid.rows.append(row if known is None else list(map(known.setdefault, row, row)))
            grid.lines.append(done)
    except csv.Error as error:
        raise InputError(
            f"Line {reader.line_num} cannot be split into cells ({error}). Look for an unclosed "
            f"quote, or set {Option('sep')}."
        ) from error
    return grid


def read_grid(content: bytes, options: ReadOptions, remarks: list[str]) -> Grid:
    require_memory(_TEXT_COPIES * len(content), "Reading this text", "Save it as Parquet or npy")
    return split_cells(decode(content, options.encoding, remarks), options.sep, remarks)


def read_ends(content: bytes, options: ReadOptions, remarks: list[str]) -> Grid:
    """The first and last lines show the layout. A small file is read whole."""
    if (span := middle_of(content)) is None:
        return read_grid(content, options, remarks)
    ends = content[: span.start] + content[span.stop :]
    encoding = options.encoding or encoding_of(ends)
    grid = read_grid(ends, replace(options, encoding=encoding), remarks)
    above = bisect_right(grid.lines, content.count(b"\n", 0, span.start))
    beside = grid.rows[above - 1 : above + 1]
    return replace(grid, middle=Middle(content, span, encoding, str(grid.separator), beside))
