"""GEO's series matrices, with the samples' characteristics above the table."""

from ustattest.data.files.readers import Cut, Layout, Rows
from ustattest.errors import InputError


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


SERIES_MATRIX = Layout("GEO series matrix", (), _geo)
