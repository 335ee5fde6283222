"""GEO's series matrices, with the samples' characteristics above the table."""

from itertools import chain, count

from ustattest.data.files.readers import Cut, Layout, Rows
from ustattest.data.sources.names import folded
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
    lines = [row for row in rows[:begin] if row[0].startswith("!Sample_")]
    about = _annotations(lines, len(rows[begin + 1]) - 1)
    return Cut(range(begin + 1, end), annotation_rows=about)


def _annotations(lines: Rows, width: int) -> dict[str, list[str]]:
    """Where names clash, a characteristic of channel 1 keeps the plain one."""
    fields: dict[tuple[str, str, int], list[str]] = {}
    for key, *cells in lines:
        for at, cell in enumerate(cells[:width]):
            # One line of characteristics may hold different ones for different samples.
            name, colon, value = map(str.strip, cell.partition(":"))
            if not (colon and key.startswith("!Sample_characteristics")):
                name, value = key.strip().removeprefix("!Sample_"), cell
            for turn in count(1) if value else ():
                column = fields.setdefault((key.strip(), name, turn), [""] * width)
                if not column[at]:
                    column[at] = value
                    break
    names: dict[tuple[str, str, int], str] = {}
    for key, name, turn in sorted(
        fields, key=lambda x: ("characteristics" not in x[0], x[0], x[2])
    ):
        longer = f"{name}_{key[-3:]}" if "characteristics" in key else key[1:]
        choices = chain([name], [longer] * (turn == 1), (f"{name}_{at}" for at in count(2)))
        taken = set(map(folded, names.values()))
        names[key, name, turn] = next(each for each in choices if folded(each) not in taken)
    return {names[field]: column for field, column in fields.items()}


SERIES_MATRIX = Layout("GEO series matrix", (), _geo)
