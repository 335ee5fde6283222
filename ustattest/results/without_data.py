"""A comparison that was saved without its observations."""

import os
from dataclasses import dataclass, field, replace
from types import SimpleNamespace
from typing import Any, NoReturn

import numpy as np
import pandas as pd

from ustattest._types import Floats
from ustattest.data.study.terms import Term
from ustattest.errors import InputError, warn
from ustattest.inference.analysis import Test
from ustattest.inference.hypothesis import hypothesis_of
from ustattest.inference.pairs.search import BOUND_LEVEL, DEFAULT_TOP
from ustattest.kernels.contract import Kernel
from ustattest.options import require_count, require_flag
from ustattest.results.base import Result
from ustattest.results.comparison import Comparison
from ustattest.results.plain import Summary, facts
from ustattest.results.questions import tables
from ustattest.results.questions.choice import noting_cut, selection
from ustattest.results.storing.releases import State


def _refuse() -> NoReturn:
    raise InputError(
        "This result was saved without its data, so it has only its summary, its report and the "
        "plain table of the pairs that were found. For more, open one that was saved with them."
    )


class _NoAnalysis:
    """Every question that needs the data asks the analysis, and so is refused here."""

    def __getattr__(self, name: str) -> NoReturn:
        if name.startswith("__"):
            raise AttributeError(name)
        _refuse()


def require_own_pairs(min_difference: float = 0, groups: Any = None, weights: Any = None) -> None:
    if min_difference or groups is not None or weights is not None:
        _refuse()


def kept_pairs(
    kept: pd.DataFrame, count: int | None, fdr: float | None, alpha: float, total: int
) -> pd.DataFrame:
    """The strongest pairs, if all that were asked for were saved, as those found at alpha were."""
    chosen = (kept if fdr is None else kept[kept.qvalue <= fdr])[:count]
    has_all_found = fdr is not None and (fdr <= alpha or len(chosen) < len(kept))
    if not (has_all_found or len(chosen) in (count, total)):
        _refuse()
    return chosen.copy()


@dataclass(frozen=True, eq=False)
class ComparisonWithoutData(Comparison):
    """It answers from what was found when it was saved."""

    _kind = "findings"

    _findings: dict[str, Any] = field(kw_only=True, repr=False)

    @classmethod
    def _from(cls, result: Comparison) -> Result:
        from ustattest.results.text import opening

        about, chosen, alpha = result._facts(), result._chosen(count=1), result.alpha
        found = opening.Found(chosen, alpha, chosen.ranked(None, alpha).table, True)
        ranked = chosen.ranked(max(len(found.table), DEFAULT_TOP), None)
        ends = tables.interval_columns(chosen.analysis, ranked.table, alpha)
        term = result._analysis.samples.term
        findings = {
            "tests": {name: tuple(each) for name, each in about.tests.items()},
            "study": about.study,
            "measure": about.measure,
            "few_variables": about.few_variables,
            # The design matrix of a formula on subjects holds their traits.
            "term": term and vars(term) | {"of_subjects": None},
            "opening": result._failed_calibration()
            + opening.opening(about, result._analysis, found, result.bound),
            "methods": result._methods(),
            "pairs": chosen.frame(ranked).assign(**ends),
            "bound": result.bound(),
        }
        shared = replace(result, notes=about.notes)._shared_contents()
        return cls._restored(shared | {"findings": findings}, None)

    def _contents(self) -> State:
        return self._shared_contents() | {"findings": self._findings}

    @classmethod
    def _restored(cls, state: State, kernel: Kernel | None) -> Result:
        return cls._built(state, _analysis=_NoAnalysis(), _findings=state["findings"])

    def _without_data(self) -> Result:
        return self

    def _pickled_kernel(self) -> None:
        return None

    def _require_other_samples(self, new: Any) -> None:
        warn(
            "This result was saved without its data. So its modules cannot be confirmed, and "
            "nothing checks that the two cohorts share no sample."
        )

    def _methods(self) -> tuple[str, list[str]]:
        paragraph, works = self._findings["methods"]
        return paragraph, works

    @property
    def _own_kernel(self) -> str:
        return self.kernel

    def _tests(self) -> dict[str, Test]:
        return {name: Test(*each) for name, each in self._findings["tests"].items()}

    def _estimates(self) -> Floats:
        columns = [f"estimate_{group}" for group in self.groups]
        return np.asarray(self._findings["pairs"][columns].iloc[0], float)

    def _facts(self) -> SimpleNamespace:
        term = self._findings["term"]
        return facts(
            self,
            tests=self._tests(),
            study=self._findings["study"],
            hypothesis=hypothesis_of(self.groups, term and Term(**term)),
            call=self._call,
            measure=self._findings["measure"],
            few_variables=self._findings["few_variables"],
        )

    def _kept(self, count: int | None, fdr: float | None) -> pd.DataFrame:
        return kept_pairs(self._findings["pairs"], count, fdr, self.alpha, self.n_pairs)

    def pairs(
        self,
        top: Any = None,
        fdr: float | None = None,
        *,
        intervals: bool = False,
        alpha: float = 0.05,
        **choice: Any,
    ) -> pd.DataFrame:
        """As `Comparison.pairs`, for the found pairs and the 100 strongest."""
        require_own_pairs(**choice)
        if require_flag("intervals", intervals):
            _refuse()
        frame = self._kept(*selection(top, fdr, self.n_pairs)).drop(columns=["lower", "upper"])
        return noting_cut(frame, top, fdr, self.n_pairs)

    summary_frame = pairs

    def bound(self, alpha: float = BOUND_LEVEL, *, groups: Any = None) -> float:
        """As `Comparison.bound`, with its defaults."""
        if alpha != BOUND_LEVEL or groups is not None:
            _refuse()
        return float(self._findings["bound"])

    def summary(
        self,
        top: int = 10,
        *,
        alpha: float | None = None,
        fdr: float | None = None,
        overall: bool = False,
        modules: bool = False,
        **choice: Any,
    ) -> Summary:
        """As `Comparison.summary`, for the pairs that were saved."""
        from ustattest.results.text.summaries import pairs_table, summarize_comparison

        require_own_pairs(**choice)
        if overall or modules or alpha not in (None, self.alpha):
            _refuse()
        about, pairs = self._facts(), self._kept(require_count("top", top, 0), None)
        shown = pairs_table(about.hypothesis, pairs, fdr and self._rate(fdr), alpha, self.n_pairs)
        return summarize_comparison(about, self._findings["opening"], shown, [])

    def report(
        self,
        path: str | os.PathLike[str],
        top: int = 1000,
        *,
        fdr: float | None = None,
        calibrate: bool = True,
        **choice: Any,
    ) -> None:
        """As `Comparison.report`, with the verdict, the pairs and the methods."""
        from ustattest.results.reporting.report import write_short_report

        require_own_pairs(**choice)
        if self._rate(fdr) != self.alpha:
            _refuse()
        write_short_report(self._facts(), self._findings, require_count("top", top, 0), path)
