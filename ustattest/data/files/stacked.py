"""Text that holds several tables, one with notes below it, or one whose header recurs."""

import re

from ustattest.data.files.numbers import is_missing, looks_numeric
from ustattest.data.files.readers import Omission
from ustattest.errors import a_few, counted

Numbered = list[tuple[int, list[str]]]
"""Rows, each after its line."""
_LEAST_ROWS = 6
_TITLES = 4


def _numbers(row: list[str]) -> bool:
    cells = [cell for cell in row[1:40] if not is_missing(cell)]
    return 2 * sum(map(looks_numeric, cells)) > len(cells)


def _names(row: list[str]) -> bool:
    cells = [cell for cell in row[1:40] if not is_missing(cell)]
    return len(cells) > 1 and not any(map(looks_numeric, cells))


def _is_title(row: list[str]) -> bool:
    return not any(row[1:6]) and not any(row[6:])


def first_table(numbered: Numbered, remarks: list[str]) -> Numbered:
    """Another begins where a gap or a title comes between numbers and a new header."""
    rows = [row for _, row in numbered]
    for at in range(_LEAST_ROWS + 1, len(rows) - 1):
        if numbered[at][0] == numbered[at - 1][0] + 1 and not _is_title(rows[at]):
            continue
        start = next((x for x in range(at, len(rows))[:_TITLES] if not _is_title(rows[x])), at)
        if not (start + 1 < len(rows) and _names(rows[start]) and _numbers(rows[start + 1])):
            continue
        # The same header with no title only continues the table.
        continues = rows[start] in rows[:200][:at] and all(
            x[0].startswith("#") for x in rows[at:start]
        )
        if not continues and all(map(_numbers, rows[at - _LEAST_ROWS : at])):
            remarks.append(Omission(f"left out the further tables from line {numbered[at][0]} on"))
            return numbered[:at]
    return numbered


def without_notes_below(numbered: Numbered, remarks: list[str]) -> Numbered:
    """A few rows under the last gap, whose names are unlike those of the rows above."""
    tail = range(max(len(numbered) - _LEAST_ROWS, _LEAST_ROWS + 1), len(numbered))
    for at in (each for each in tail if numbered[each][0] > numbered[each - 1][0] + 1):
        above, below = ({_form(row[0]) for _, row in x} for x in (numbered[1:at], numbered[at:]))
        if above.isdisjoint(below) and all("a" in each and each[0] != "#" for each in below):
            names = a_few([row[0] for _, row in numbered[at:]])
            remarks.append(Omission(f"left out the rows below the blank one ({names})"))
            return numbered[:at]
    return numbered


def _form(name: str) -> str:
    """With a for each word and 9 for each number, so that S1 and T23 have the same."""
    return re.sub(r"\d+", "9", re.sub(r"[^\W\d_]+", "a", name.strip()))


def without_repeats(header: list[str], rows: Numbered, remarks: list[str]) -> Numbered:
    """Of a header, as joining files leaves them."""
    if not _names(header):
        return rows
    kept = [(line, row) for line, row in rows if row[1:] != header[1:]]
    # Where all cells are words, a row may well equal the first.
    if len(kept) == len(rows) or not (kept and any(map(looks_numeric, kept[0][1]))):
        return rows
    remarks.append(Omission(f"left out {counted(len(rows) - len(kept), 'repeat')} of the header"))
    return kept
