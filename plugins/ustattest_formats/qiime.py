"""QIIME's sample metadata."""

from ustattest.data.files.readers import Cut, Layout, Rows, first_row


def _qiime(rows: Rows) -> Cut | None:
    header = first_row(rows, "#SampleID")
    if header is None and (types := first_row(rows, "#q2:types")):
        header = types - 1
    if header is None:
        return None
    body = [at for at in range(header + 1, len(rows)) if not rows[at][0].startswith("#")]
    return Cut([header, *body], variables_in_rows=False)


METADATA = Layout("QIIME metadata", (), _qiime)
