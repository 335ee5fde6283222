"""The report of one test in each level of a column."""

import os
from typing import Any

from ustattest.inference.pairs.search import DEFAULT_TOP
from ustattest.results.reporting import report, report_tables
from ustattest.results.reporting.report import Section
from ustattest.results.text import levels as text

_CAPTIONS = {
    "ranking": "The number of pairs that were found in each level. It grows with a level's size.",
    "grid": "The strongest pairs of any level, and their differences in every level.",
}
_HOLM = (
    "Holm, S. (1979). A simple sequentially rejective multiple test procedure. Scandinavian "
    "Journal of Statistics 6, 65–70."
)


def _methods(result: Any, levels: Any) -> tuple[str, list[str]]:
    tested = levels[levels.skipped == ""]
    largest = tested.level[tested.nobs.idxmax()]
    paragraph, works = result[largest]._methods()
    opening = (
        f"We ran one test in each of {len(tested)} levels of {result.by}. We adjusted the levels' "
        "p-values by Holm's method (Holm, 1979), and controlled the false discovery rate over the "
        f"pairs of all levels together. The test of the largest level, {largest}, was as follows."
    )
    return f"{opening} {paragraph}", sorted([*works, _HOLM])


def write_level_report(result: Any, top: int, path: str | os.PathLike[str]) -> None:
    """For a `LevelComparison`."""
    facts, levels, has_data = (
        result._facts(anonymous=True),
        result.summary_frame(),
        result._kept is None,
    )
    facts.notes = text.notes(facts)
    pairs = result.pairs(max(top if has_data else DEFAULT_TOP, len(result._found)))
    kinds = list(_CAPTIONS)[: 1 + has_data]
    pictures = [report.picture(x, result.plot_data(x), _CAPTIONS[x]) for x in kinds]
    sections = [
        Section(
            "Levels",
            "Those in bold differ, after allowing for the number of levels.",
            report_tables.of_levels(levels[levels.skipped == ""], result.by, result.alpha),
        ),
        Section("Pictures", pictures=pictures),
        Section(
            "Pairs",
            f"The {min(top, len(pairs)):,} strongest of {result.n_pairs:,}. Those in bold were "
            f"found at a false discovery rate of {result.alpha:g}.",
            report_tables.of_pairs(pairs, facts.first.hypothesis, top, result.alpha),
            "Adjusted p and q allow for all pairs in all levels.",
        ),
    ]
    report.write_page(
        facts,
        sections,
        path,
        title=text.title(facts),
        findings=[text.verdict(facts, levels)],
        study=text.level_facts(facts, levels),
        methods=_methods(result, levels),
    )
