"""The result of a test."""

from __future__ import annotations

import os
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field, replace
from types import SimpleNamespace
from typing import TYPE_CHECKING, Any

import pandas as pd

from ustattest.engine.runner import Runner
from ustattest.engine.scan import Run
from ustattest.errors import require_choice
from ustattest.inference.admission import smallest_pvalue
from ustattest.inference.analysis import Analysis
from ustattest.inference.nulls import ResampledNull
from ustattest.inference.options import require_count, require_flag, require_level
from ustattest.inference.pairs.multiplicity import Ranking
from ustattest.inference.pairs.search import DEFAULT_TOP
from ustattest.results import storage, tables
from ustattest.results.description import describe, renamed
from ustattest.results.export import require_writable
from ustattest.results.plain import Summary, facts

if TYPE_CHECKING:
    from ustattest.results.plot_data import View


@dataclass(frozen=True, eq=False)
class Comparison:
    """Whether the groups' matrices differ, and where.

    It keeps a copy of the data and the strongest pairs, and never a d × d array. A question that
    reaches beyond those pairs passes over the matrix again.
    """

    statistic: float
    """Of the alternative: M, the largest statistic of any pair, or T, or their combination."""
    pvalue: float
    critical_value: float
    reject: bool
    """Whether `pvalue` is at most `alpha`."""
    alpha: float
    groups: tuple[Hashable, ...]
    nobs: tuple[int, ...]
    n_variables: int
    """The variables that were not left out."""
    n_pairs: int
    """The pairs that were tested."""
    pair: tuple[Hashable, Hashable]
    """The two variables at the maximum."""
    kernel: str
    variance: str
    null: str
    row: Hashable | None
    paired: bool
    n_resamples: int | None
    notes: tuple[str, ...]
    design: str
    """One of "independent", "clusters", "serial", "subjects" or "matrices"."""
    n_units: tuple[int, ...]
    """Each group's independent rows, clusters or subjects; for a series, its degrees of freedom."""
    covariates: tuple[str, ...]
    """Those that were adjusted for."""
    alternative: str
    seed: int | None
    """The `rng` that repeats the resampling, unless there was none or a Generator was given."""
    values: str | None
    """One of "counts" and "ordinal", if the numbers were taken as such."""
    dropped: dict[Hashable, str] = field(repr=False)
    """Every variable that was left out, with the reason."""
    _analysis: Analysis = field(repr=False)
    _runner: Runner = field(repr=False)

    @classmethod
    def _of(
        cls, analysis: Analysis, alpha: float, seed: int | None, notes: list[str], runner: Runner
    ) -> Comparison:
        problem, null, head, names = analysis.problem, analysis.null, analysis.head, analysis.names
        test = analysis.tests(alpha)[analysis.alternative]
        resampled = isinstance(null, ResampledNull) or analysis.dense is not None
        return cls(
            statistic=test.statistic,
            pvalue=test.pvalue,
            critical_value=test.critical_value,
            reject=test.pvalue <= alpha,
            alpha=alpha,
            groups=analysis.samples.groups,
            nobs=problem.design.units.rows,
            n_variables=len(problem.variables),
            n_pairs=analysis.search.census.tested,
            pair=(names[head.first[0]], names[head.second[0]]),
            kernel=problem.design.adjustment.name,
            variance=problem.variance.name,
            null=null.name,
            row=None if problem.row is None else names[problem.row],
            paired=analysis.samples.paired,
            n_resamples=null.n_resamples if resampled else None,
            notes=tuple(notes),
            design=analysis.samples.design,
            n_units=problem.design.units.number,
            covariates=analysis.samples.adjusted_for,
            alternative=analysis.alternative,
            seed=seed,
            values=analysis.samples.kind,
            dropped=analysis.dropped,
            _analysis=analysis,
            _runner=runner,
        )

    def _with_group_names(self, names: Sequence[Hashable]) -> Comparison:
        groups = renamed(self.groups, names)
        null, design = self._analysis.null, self._analysis.problem.design
        design = replace(design, samples=replace(design.samples, groups=groups))
        null = replace(null, problem=replace(null.problem, design=design))
        return replace(self, groups=groups, _analysis=replace(self._analysis, null=null))

    def __getstate__(self) -> dict[str, Any]:
        members = {key: value for key, value in vars(self).items() if not key.startswith("_")}
        return storage.to_state(members, self._analysis)

    def __setstate__(self, state: dict[str, Any]) -> None:
        members, analysis = storage.from_state(state)
        vars(self).update(members, _analysis=analysis, _runner=Runner())

    @property
    def _run(self) -> Run:
        return self._runner.still_usable().run

    def _ranking(self) -> Ranking:
        return self._analysis.ranking(self._run)

    def _facts(self) -> SimpleNamespace:
        """The public members, and what else a summary needs."""
        design = self._analysis.problem.design
        tests, partial = self._analysis.tests(self.alpha), bool(design.samples.covariate_names)
        shuffled = self.null == "permutation" or self.alternative == "dense"
        least = smallest_pvalue(design, self.n_resamples or 0) if shuffled else 0
        return facts(
            self,
            tests=tests,
            study=describe(design),
            wording=design.wording,
            partial=partial,
            smallest_pvalue=least * (design.edition > 2),
        )

    def _view(self) -> View:
        from ustattest.results.plot_data import View

        return View(self._facts(), self._analysis, self._run)

    def _plot_data(self, kind: str, top: int | None, pair: Any) -> Any:
        from ustattest.results.plot_data import plot_data

        return plot_data(self._view(), kind, top, pair)

    def _top_pairs(self, top: int) -> pd.DataFrame:
        return tables.pairs_frame(self._analysis, self._ranking().top(require_count("top", top, 0)))

    @property
    def tests(self) -> pd.DataFrame:
        """The tests that ran, by the name of their alternative."""
        tests = self._analysis.tests(self.alpha)
        frame = pd.DataFrame(tests.values(), pd.Index(list(tests), name="alternative"))
        return frame.assign(reject=frame.pvalue <= self.alpha)

    def summary(self, top: int = 10) -> Summary:
        """The verdict, the `top` pairs and the notes, as text, HTML or LaTeX."""
        from ustattest.results.summaries import summarize_comparison

        return summarize_comparison(self._facts(), self._top_pairs(top))

    def pairs(self, top: int | None = None, fdr: float | None = None) -> pd.DataFrame:
        """The pairs, strongest first: the `top` ones, or all found at a false discovery rate.

        With neither argument, the top 100. With both, the top ones among those found.

        `difference` is first minus second; for more than two groups, highest minus lowest.
        `pvalue` is the pair's own p-value, `pvalue_fwer` is adjusted by the null
        distribution of the whole test, and `qvalue` is Benjamini–Hochberg's over all tested pairs.
        """
        table, qvalues = self._ranking().with_qvalues(*_selection(top, fdr))
        return tables.pairs_frame(self._analysis, table).assign(qvalue=qvalues)

    summary_frame = pairs

    def rows(self, alternative: str = "sparse") -> pd.DataFrame:
        """The row test of every variable, strongest first.

        `partner` is the other variable of its strongest pair. `pvalue` is that of
        ``compare(..., row=variable)``; `pvalue_fwer` and `qvalue` allow for testing every row.

        With `alternative="dense"` each variable's pairs are tested as a whole, by up to 100,000
        shuffles. The columns are then `variable`, `statistic`, `pvalue` and `qvalue`.
        """
        require_choice("alternative", alternative, ("sparse", "dense"))
        if alternative == "dense":
            return tables.dense_rows_frame(self._analysis, self._run)
        return tables.rows_frame(self._analysis, self._run)

    def conf_int(
        self,
        alpha: float = 0.05,
        *,
        simultaneous: bool = False,
        top: int | None = None,
        fdr: float | None = None,
    ) -> pd.DataFrame:
        """Intervals for the differences of the pairs that ``pairs(top, fdr)`` lists.

        A pointwise interval leaves out 0 when the pair's `pvalue` is below `alpha`. It does not
        allow for the pair having been picked as one of the strongest. Simultaneous intervals do:
        they all hold together, and leave out 0 when `pvalue_fwer` is below `alpha`.

        With more than two groups there is an interval for every two of them, by Scheffé's method.
        """
        alpha, (top, fdr) = require_level("alpha", alpha), _selection(top, fdr)
        if require_flag("simultaneous", simultaneous):
            critical_value = self._analysis.null.critical_value(alpha)
        else:
            critical_value = float(self._analysis.null.tail.statistic(alpha))
        ranking = self._ranking()
        table = ranking.top(top or 0) if fdr is None else ranking.with_qvalues(top, fdr)[0]
        return tables.intervals_frame(self._analysis, table, critical_value)

    def plot(
        self, kind: str = "heatmap", *, ax: Any = None, top: int | None = None, pair: Any = None
    ) -> Any:
        """Draw with matplotlib, on `ax` if given, and return the axes.

        ``"heatmap"``
            Each group's matrix and their difference, for the `top` (30) variables of the strongest
            pairs, in one clustered order. It takes and returns one axes more than there are groups.
        ``"network"``
            The `top` (40) pairs, solid where they are found at a false discovery rate of `alpha`.
            Each connected part stands by itself, and a variable in more pairs is drawn larger.
        ``"qq"``
            The statistics of all pairs against their distribution under the hypothesis.
        ``"scatter"``
            One `pair` of names or positions, by default the strongest, by group. With subjects,
            each subject's correlation.
        """
        from ustattest.results.plots import draw

        return draw(self._plot_data(kind, top, pair), ax)

    def report(self, path: str | os.PathLike[str], top: int = 1000) -> None:
        """Write one HTML file that opens anywhere and loads nothing from the network.

        It has the verdict, the notes, the plots, the `top` pairs in a table that can be sorted and
        searched, a paragraph for a methods section, and the versions and seed.
        """
        from ustattest.results.report import write_report

        require_writable(path)
        write_report(self._view(), self.pairs(top), path)


def _selection(top: int | None, fdr: float | None) -> tuple[int | None, float | None]:
    if top is None and fdr is None:
        return DEFAULT_TOP, None
    return (
        None if top is None else require_count("top", top, 0),
        None if fdr is None else require_level("fdr", fdr),
    )
