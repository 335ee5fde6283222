"""Which pairs are meant. Every table, plot, file and report takes its pairs from here."""

import logging
import math
from dataclasses import dataclass
from numbers import Real
from typing import Any, NamedTuple

import pandas as pd

from ustattest._types import Floats
from ustattest.cures import Option
from ustattest.engine.pairs import PairTable
from ustattest.engine.scan import Run
from ustattest.errors import InputError, require_choice
from ustattest.inference.analysis import Analysis
from ustattest.inference.hypothesis import Hypothesis
from ustattest.inference.pairs.hubs import weighted_by_hubs
from ustattest.inference.pairs.search import DEFAULT_TOP
from ustattest.options import require_count, require_level
from ustattest.results.questions import findings, tables


def selection(top: Any, fdr: float | None, total: int) -> tuple[int | None, float | None]:
    """From those two options as a user gives them to the most pairs to list, and their rate."""
    if top is None and fdr is None:
        return DEFAULT_TOP, None
    top = total if isinstance(top, str | float) and top in ("all", math.inf) else top
    return (
        None if top is None else require_count("top", top, 0),
        None if fdr is None else require_level("fdr", fdr),
    )


def noting_cut(frame: pd.DataFrame, top: Any, fdr: float | None, total: int) -> pd.DataFrame:
    """Through the log, as a warning would stop a program that makes errors of warnings."""
    if top is None and fdr is None and total > DEFAULT_TOP:
        frame.attrs["cut"] = (
            f"These are the {DEFAULT_TOP} strongest of {total:,} pairs. For the others, "
            f"use {Option('top', 'all')}."
        )
        logging.getLogger("ustattest").warning(frame.attrs["cut"])
    return frame


@dataclass(frozen=True)
class PairChoice:
    """The options of `Comparison.pairs` that say how pairs are tested and put in order."""

    groups: tuple[int, ...] | None = None
    """The positions of the two groups to contrast. None is for the test's own hypothesis."""
    min_difference: float = 0.0
    weights: str | None = None

    @classmethod
    def of(
        cls, hypothesis: Hypothesis, min_difference: Any, groups: Any, weights: Any
    ) -> "PairChoice":
        """From the options as a user gives them."""
        if not isinstance(min_difference, Real) or not 0 <= float(min_difference) < math.inf:
            raise InputError(
                f"min_difference must be a number, 0 or more, such as 0.1, not {min_difference!r}."
            )
        if weights is not None:
            require_choice("weights", weights, ("hubs",))
        needs_two = groups is not None or min_difference
        two = findings.find_two(hypothesis.groups, groups) if needs_two else None
        is_own = hypothesis.compares_groups and len(hypothesis.groups) == 2 and two == (0, 1)
        return cls(None if is_own else two, float(min_difference), weights)

    @property
    def changes_the_test(self) -> bool:
        return self.groups is not None or self.min_difference > 0

    def tested(self, analysis: Analysis, run: Run) -> Analysis:
        """The test of these pairs, from that of the whole study."""
        if self.groups is not None:
            analysis = findings.of_two(analysis, self.groups, run, with_null=True)
        if self.min_difference:
            analysis = findings.beyond(analysis, self.min_difference, run)
        return analysis


class Ranked(NamedTuple):
    table: PairTable
    qvalues: Floats
    weights: Floats | None = None


@dataclass(frozen=True)
class ChosenPairs:
    """The pairs of one choice, strongest first."""

    choice: PairChoice
    analysis: Analysis
    run: Run

    @property
    def hypothesis(self) -> Hypothesis:
        return self.analysis.problem.hypothesis

    def ranked(self, count: int | None, fdr: float | None) -> Ranked:
        """At most `count` pairs, and only those that are found if `fdr` is given."""
        if self.choice.weights is None:
            return Ranked(*self.analysis.ranking(self.run).with_qvalues(count, fdr))
        problem, search = self.analysis.problem, self.analysis.search
        return Ranked(*weighted_by_hubs(problem, search, count, fdr, self.run))

    def top(self, count: int) -> PairTable:
        """Without q-values, which can take another pass over the matrix."""
        if self.choice.weights is None:
            return self.analysis.ranking(self.run).top(count)
        return self.ranked(count, None).table

    def frame(self, ranked: Ranked) -> pd.DataFrame:
        frame = tables.findings_frame(self.analysis, ranked.table, ranked.qvalues)
        return frame if ranked.weights is None else frame.assign(weight=ranked.weights)

    @property
    def scope(self) -> str:
        """What follows "these pairs differ" in a sentence."""
        choice, words = self.choice, ""
        if choice.groups is not None:
            words += " between {} and {}".format(*self.hypothesis.groups)
        return words + (f" by more than {choice.min_difference:g}" if choice.min_difference else "")

    @property
    def method(self) -> list[str]:
        """Sentences on how the pairs were tested, if that is not as the whole study was."""
        sentences = [f"Each pair was tested for a difference{self.scope}."] if self.scope else []
        if self.choice.weights:
            sentences.append("The order and the q-values favour the pairs of hubs.")
        return sentences
