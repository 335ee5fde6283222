"""The file layouts of particular fields.

Each is a function that gets a file's non-empty rows, and says where its table is, or returns None
if the file is of another kind. A new one is such a function and an entry in LAYOUTS.
"""

import re
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field

from ustattest.data.sources.names import folded
from ustattest.errors import InputError

Rows = list[list[str]]


@dataclass(frozen=True)
class Cut:
    rows: Sequence[int]
    """The header, and then the table's rows."""
    row_names: str | bool | None = True
    variables_in_rows: bool = True
    annotation_columns: Collection[str] = ()
    """The columns that hold no measurements."""
    annotation_rows: dict[str, list[str]] = field(default_factory=dict)
    """What is known of the samples: a cell for each column, from the last one backwards."""


def _first(rows: Rows, *start: str) -> int | None:
    """The first of the leading rows that begins with these cells."""
    starts = ([*map(folded, row[: len(start)])] for row in rows[:200])
    return next((at for at, cells in enumerate(starts) if cells == [*map(folded, start)]), None)


def _geo(rows: Rows) -> Cut | None:
    if not rows[0][0].startswith(("!Series_", "!Sample_")):
        return None
    keys = [row[0].strip() for row in rows]
    if "!series_matrix_table_begin" not in keys:
        return None
    begin = keys.index("!series_matrix_table_begin")
    if "!series_matrix_table_end" not in keys[begin:]:
        raise InputError("This GEO series matrix is cut short. Download it again.")
    end = keys.index("!series_matrix_table_end", begin)
    if end - begin < 3:
        raise InputError(
            "This GEO series matrix has no values, as is usual for sequencing. Take them from the "
            "series' supplementary files."
        )
    about: dict[str, list[str]] = {}
    width = len(rows[begin + 1]) - 1
    for key, *cells in (row for row in rows[:begin] if row[0].startswith("!Sample_")):
        for at, cell in enumerate(cells[:width]):
            # One line of characteristics may hold different ones for different samples.
            name, colon, value = cell.partition(":")
            if not (colon and key.startswith("!Sample_characteristics")):
                name, value = key.removeprefix("!Sample_"), cell
            about.setdefault(name.strip(), [""] * width)[at] = value
    return Cut(range(begin + 1, end), annotation_rows=about)


def _gct(rows: Rows) -> Cut | None:
    if rows[0][0].strip() not in ("#1.2", "#1.3") or len(rows) < 4:
        return None
    # Version 1.3 adds the numbers of annotations of each side. Version 1.2 has one description.
    counts = [int(cell) for cell in rows[1] if re.fullmatch(r"\s*[0-9]{1,9}\s*", cell)]
    if len(counts) not in (2, 4):
        return None
    columns, lines = counts[2:] or (1, 0)
    about = {row[0]: row[1 + columns : len(rows[2])] for row in rows[3 : 3 + lines]}
    table = [2, *range(3 + lines, len(rows))]
    return Cut(table, annotation_columns=rows[2][1 : 1 + columns], annotation_rows=about)


def _feature_counts(rows: Rows) -> Cut | None:
    columns = ("Chr", "Start", "End", "Strand", "Length")
    at = _first(rows, "Geneid", *columns)
    return None if at is None else Cut(range(at, len(rows)), annotation_columns=columns)


def _cbioportal(rows: Rows) -> Cut | None:
    columns = ("Hugo_Symbol", "Entrez_Gene_Id")
    at = _first(rows, *columns)
    if at is None:
        return None
    return Cut(range(at, len(rows)), None, annotation_columns=(*columns, "Locus ID"))


def _qiime(rows: Rows) -> Cut | None:
    header = _first(rows, "#SampleID")
    if header is None and (types := _first(rows, "#q2:types")):
        header = types - 1
    if header is None:
        return None
    body = [at for at in range(header + 1, len(rows)) if not rows[at][0].startswith("#")]
    return Cut([header, *body], variables_in_rows=False)


_QUALTRICS_COLUMNS = (
    *("StartDate", "EndDate", "Status", "IPAddress", "Progress", "Duration (in seconds)"),
    *("Finished", "RecordedDate", "RecipientLastName", "RecipientFirstName", "RecipientEmail"),
    *("ExternalReference", "LocationLatitude", "LocationLongitude", "DistributionChannel"),
    *("UserLanguage", "Q_RecaptchaScore"),
)


def _qualtrics(rows: Rows) -> Cut | None:
    at = next((at for at, row in enumerate(rows[:9]) if '{"ImportId"' in "".join(row[:3])), 0)
    # A workbook has the questions' texts, but not the row of identifiers.
    header = at - 2 if at >= 2 else 0
    if at < 2 and not (len(rows) > 1 and (rows[0][0], rows[1][0]) == ("StartDate", "Start Date")):
        return None
    names = "ResponseId" if "responseid" in map(folded, rows[header]) else False
    return Cut([header, *range(max(at, 1) + 1, len(rows))], names, False, _QUALTRICS_COLUMNS)


LAYOUTS: dict[str, Callable[[Rows], Cut | None]] = {
    "GEO series matrix": _geo,
    "GCT": _gct,
    "featureCounts": _feature_counts,
    "cBioPortal": _cbioportal,
    "QIIME metadata": _qiime,
    "Qualtrics": _qualtrics,
}


def recognise(rows: Rows, remarks: list[str]) -> Cut | None:
    for name, layout in LAYOUTS.items():
        if rows and (cut := layout(rows)):
            remarks.append(f"{name} layout")
            return cut
    return None
