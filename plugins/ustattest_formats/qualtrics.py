"""Exports of Qualtrics, with three rows of headings."""

from ustattest.data.files.readers import Cut, Layout, Rows
from ustattest.data.sources.names import folded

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


EXPORT = Layout("Qualtrics", (), _qualtrics)
