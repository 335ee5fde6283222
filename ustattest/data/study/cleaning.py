"""Guesses about cells that are no observations. Each step says what it did in a note."""

from dataclasses import replace

import numpy as np

from ustattest._types import Bools
from ustattest.data.sources.frames import ANNOTATION, MEASURED, Source, marked_as
from ustattest.data.sources.names import find_label
from ustattest.data.study.arguments import Arguments
from ustattest.data.study.kinds import with_totals_apart
from ustattest.data.study.plan import StudyPlan
from ustattest.data.tables.footers import is_summary_name, summary_rows
from ustattest.data.tables.lookalikes import (
    without_annotation_rows,
    without_counters,
)
from ustattest.data.tables.scales import is_alphabetical
from ustattest.data.tables.table import Table
from ustattest.errors import a_few
from ustattest.notes import Doubt, Notes


def _annotation_rows(given: Arguments, study: StudyPlan, notes: Notes) -> None:
    if len(given.sources) > 1 and given.subjects is None:
        given.sources = without_annotation_rows(given.sources, notes)


def _counters(given: Arguments, study: StudyPlan, notes: Notes) -> None:
    given.sources = [without_counters(source, notes) for source in given.sources]


def _totals(given: Arguments, study: StudyPlan, notes: Notes) -> None:
    if study.kind == "counts":
        given.sources = list(map(with_totals_apart, given.sources))


def _excluded(given: Arguments, study: StudyPlan, notes: Notes) -> None:
    """Such a column may still say whose a row is."""

    def without(source: Source) -> Source:
        names = [
            name
            for name in study.excluded
            if name in source.columns or name not in source.annotations
        ]
        found = sorted({find_label(name, source.columns) for name in names})
        if source.sparse is not None:
            return source.with_variables(np.delete(np.arange(len(source.columns)), found))
        about = {source.columns[at]: source.frame.iloc[:, at] for at in found}
        kept = np.delete(np.arange(len(source.columns)), found)
        return replace(source.with_variables(kept), annotations=about | source.annotations)

    if study.excluded:
        given.sources = list(map(without, given.sources))


def clean_sources(given: Arguments, study: StudyPlan, notes: Notes) -> None:
    """The steps that come before any label is matched to a row."""
    for step in (_annotation_rows, _counters, _totals, _excluded):
        step(given, study, notes)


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
    if alphabetical := [name for name, levels in table.levels.items() if is_alphabetical(levels)]:
        cause = f"The ordered categories of {a_few(alphabetical)} follow the alphabet "
        cause += f"({a_few(table.levels[alphabetical[0]])}), as they do if no order was given."
        notes.doubts.append(Doubt(cause, "If that is not their order, give the levels in order."))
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
    if censored := dict.fromkeys(name for table in tables for name in table.censored):
        notes.add(
            "Cells such as <LOD were taken as the lowest values, and any such as >100 as the "
            f"highest, in {a_few(censored)}."
        )
    _words(sources[0], tables[0], notes)
    return ~np.concatenate(footers)
