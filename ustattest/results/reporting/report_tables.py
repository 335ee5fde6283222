"""The tables of a report."""

import base64
import io
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ustattest.inference.hypothesis import Hypothesis
from ustattest.results.export import write_csv
from ustattest.results.text.phrases import number_headings, number_text, pvalue_text


class Column(NamedTuple):
    name: str
    heading: str
    show: Callable[[Any], str] | None = None
    """None for text."""
    minor: bool = False
    """Whether a narrow screen leaves it out."""


def _count(value: int) -> str:
    return f"{value:,}"


@dataclass(frozen=True)
class Table:
    name: str
    frame: pd.DataFrame
    """The download holds all of it."""
    columns: Sequence[Column]
    top: int | None = None
    marked: Any = False
    """For each row, whether it was found."""

    @property
    def rows(self) -> list[tuple[bool, list[tuple[Column, Any]]]]:
        cells = zip(*(self.frame[each.name][: self.top] for each in self.columns), strict=True)
        marks = np.broadcast_to(self.marked, len(self.frame))
        return [
            (mark, list(zip(self.columns, row, strict=True)))
            for mark, row in zip(marks, cells, strict=False)
        ]

    @property
    def csv(self) -> str:
        write_csv(self.frame, text := io.StringIO(), index=False)
        return base64.b64encode(text.getvalue().encode(errors="replace")).decode()


def _estimates(hypothesis: Hypothesis, frame: pd.DataFrame) -> list[Column]:
    headings = number_headings(hypothesis) | {
        "shrunken": "shrunken",
        "lower": "from",
        "upper": "to",
    }
    del headings["statistic"]
    return [
        Column(name, heading, number_text, name != "difference")
        for name, heading in headings.items()
        if name in frame
    ]


_P = Column("pvalue", "p", pvalue_text)
_ADJUSTED = Column("pvalue_fwer", "adjusted p", pvalue_text)
_PVALUES = [_P._replace(minor=True), _ADJUSTED, Column("qvalue", "q", pvalue_text)]


def of_pairs(frame: pd.DataFrame, hypothesis: Hypothesis, top: int, fdr: float) -> Table:
    columns = [Column("level", "level")] * ("level" in frame)
    columns += [Column("var1", "variable"), Column("var2", "with"), *_estimates(hypothesis, frame)]
    columns += [Column("change", "change", minor=True)] * ("change" in frame)
    return Table("pairs", frame, columns + _PVALUES, top, frame.qvalue <= fdr)


def of_levels(frame: pd.DataFrame, by: str, alpha: float) -> Table:
    columns = [Column("level", by), Column("nobs", "rows", _count), _P, _ADJUSTED]
    columns.append(Column("n_found", "pairs found", _count))
    columns += [Column("var1", "strongest pair", minor=True), Column("var2", "with", minor=True)]
    return Table("levels", frame, columns, None, frame.pvalue_fwer <= alpha)


def of_variables(frame: pd.DataFrame, top: int, fdr: float) -> Table:
    columns = [Column("variable", "variable"), Column("partner", "strongest with", minor=True)]
    columns.append(Column("n_found", "pairs found", _count))
    columns += [each for each in _PVALUES if each.name in frame]
    return Table("variables", frame, columns, top, frame.get("qvalue", frame.pvalue_fwer) <= fdr)


def of_overall(frame: pd.DataFrame, hypothesis: Hypothesis, alpha: float) -> Table:
    columns = [Column("measure", "measure"), *_estimates(hypothesis, frame), _P]
    return Table("overall", frame.reset_index(), columns, None, frame.pvalue <= alpha)


def of_modules(frame: pd.DataFrame, hypothesis: Hypothesis, alpha: float) -> Table:
    members = [
        ", ".join(f"{name}{' (reversed)' * (name in turned)}" for name in names)
        for names, turned in zip(frame.variables, map(set, frame.reversed), strict=True)
    ]
    frame = frame.assign(variables=members).drop(columns="reversed")
    columns = [Column("module", "module", _count), Column("n_variables", "size", _count)]
    columns += [*_estimates(hypothesis, frame), _ADJUSTED]
    return Table("modules", frame, columns, None, frame.pvalue_fwer <= alpha)


def of_sets(frame: pd.DataFrame, hypothesis: Hypothesis, top: int, fdr: float) -> Table:
    columns = [Column("set", "set"), Column("n_variables", "variables", _count, True)]
    columns += _estimates(hypothesis, frame)
    columns.append(
        Column("mean_difference", "mean |difference|", number_text, "difference" in frame)
    )
    columns += [Column("excess", "excess", number_text, True)] * ("excess" in frame)
    strengths = (f"strength_{hypothesis.groups[at]}" for at in hypothesis.shown)
    columns += [
        Column(x, x.replace("_", " in ", 1), number_text, True) for x in strengths if x in frame
    ]
    columns += [Column("direction", "direction")] * ("direction" in frame)
    return Table("sets", frame, [*columns, _P, _PVALUES[-1]], top, frame.qvalue <= fdr)


def of_dropped(dropped: dict[Hashable, str]) -> Table:
    frame = pd.DataFrame(dropped.items(), columns=["variable", "reason"])
    return Table(
        "left-out", frame, [Column("variable", "variable"), Column("reason", "left out as")]
    )
