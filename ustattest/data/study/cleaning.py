"""Guesses about cells that are no observations. Each step says what it did in a note."""

import numpy as np

from ustattest._types import Bools
from ustattest.data.sources.frames import ANNOTATION, MEASURED, Source, marked_as
from ustattest.data.study.arguments import Arguments
from ustattest.data.tables.footers import is_summary_name, summary_rows
from ustattest.data.tables.lookalikes import (
    without_annotation_rows,
    without_counters,
)
from ustattest.data.tables.table import Table
from ustattest.errors import a_few
from ustattest.notes import Doubt, Notes


def _annotation_rows(given: Arguments, notes: Notes) -> list[Source]:
    several = len(given.sources) > 1 and given.subjects is None
    return without_annotation_rows(given.sources, notes) if several else given.sources


def _counters(given: Arguments, notes: Notes) -> list[Source]:
    return [without_counters(source, notes) for source in given.sources]


def clean_sources(given: Arguments, notes: Notes) -> None:
    """The steps that come before any label is matched to a row."""
    for step in (_annotation_rows, _counters):
        given.sources = step(given, notes)


def _footers(table: Table, notes: Notes) -> Bools:
    if (found := summary_rows(table)).any():
        names = a_few(table.rows[found], 8)
        notes.add(f"Left out the last rows, which sum up those above: {names}.")
    elif len(table.rows) and is_summary_name(last := table.rows[-1]) and len(last) > 2:
        cause = f"The last row is named {last!r}, like a summary of the others."
        notes.doubts.append(Doubt(cause, "Remove it, or rename it if it is an observation."))
    return found


def _words(source: Source, table: Table, notes: Notes) -> None:
    if table.worded:
        notes.add(f"Put the answers in the order of their scale, in {a_few(table.worded)}.")
    if len(table.set_aside) <= len(table.names):
        return
    columns = (source.frame[name] for name in table.set_aside if source.frame.columns.is_unique)
    texts = (each for each in columns if each.dtype.kind in "OU" and each.astype(str).nunique() > 1)
    if sum(marked_as(each) not in (ANNOTATION, MEASURED) for each in texts) > len(table.names):
        cause = f"Most columns are words, and only these are tested: {a_few(table.names)}."
        cure = "If the words are answers, replace them with numbers, or make them ordered "
        cure += "categories."
        notes.doubts.append(Doubt(cause, cure))


def observed_rows(sources: list[Source], tables: list[Table], notes: Notes) -> Bools:
    """The steps that need the numbers. Returns which rows of all the tables are observations."""
    footers = [_footers(table, notes) for table in tables]
    _words(sources[0], tables[0], notes)
    return ~np.concatenate(footers)
