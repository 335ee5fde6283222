"""The Broad Institute's GCT, in the versions 1.2 and 1.3."""

import re

from ustattest.data.files.readers import Cut, Layout, Rows
from ustattest.errors import InputError

_NULL = re.compile(r"\s*-666(\.0*)?\s*")


def _gct(rows: Rows) -> Cut | None:
    if rows[0][0].strip() not in ("#1.2", "#1.3") or len(rows) < 4:
        return None
    # Version 1.3 adds the numbers of annotations of each side. Version 1.2 has one description.
    counts = [int(cell) for cell in rows[1] if re.fullmatch(r"\s*[0-9]{1,9}\s*", cell)]
    if len(counts) not in (2, 4):
        return None
    columns, lines = counts[2:] or (1, 0)
    if (found := len(rows) - 3 - lines) < counts[0]:
        raise InputError(
            f"This GCT file declares {counts[0]:,} rows of values, and has {max(found, 0):,}. If "
            "it was cut short, copy it again. If you removed rows, correct its second line."
        )
    about = {
        row[0]: ["" if _NULL.fullmatch(cell) else cell for cell in row[1 + columns : len(rows[2])]]
        for row in rows[3 : 3 + lines]
    }
    table = [2, *range(3 + lines, len(rows))]
    return Cut(table, annotation_columns=rows[2][1 : 1 + columns], annotation_rows=about)


GCT = Layout("GCT", (".gct",), _gct)
