"""QIIME's sample metadata."""

from ustattest.data.files.readers import Cut, Layout, Rows, first_row
from ustattest.data.sources.names import folded


def _qiime(rows: Rows) -> Cut | None:
    header, types = first_row(rows, "#SampleID"), first_row(rows, "#q2:types")
    if header is None and types:
        header = types - 1
    # MetaPhlAn 2 has a row of that name too, but below its header.
    if header is None or not all(row[0].startswith("#") for row in rows[:header]):
        return None
    body = [at for at in range(header + 1, len(rows)) if not rows[at][0].startswith("#")]
    kinds = zip(rows[header], rows[types] if types else (), strict=False)
    factors = [name.strip() for name, kind in kinds if folded(kind) == "categorical"]
    return Cut([header, *body], variables_in_rows=False, factors=factors)


METADATA = Layout("QIIME metadata", (), _qiime)
