"""The result of a test."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from types import SimpleNamespace
from typing import TYPE_CHECKING, Any, Self

import pandas as pd

from ustattest._types import Floats, Ints
from ustattest.checks.nulls import warn_of_outliers
from ustattest.cures import Function
from ustattest.engine.runner import Runner
from ustattest.engine.scan import Run
from ustattest.errors import InputError, require_choice, warn
from ustattest.inference.analysis import Analysis, Test
from ustattest.inference.calibration import SPLITS, Splits
from ustattest.inference.dense.parts import MOST_SHUFFLES
from ustattest.inference.findings.modules import Module, find_modules, shuffles_for
from ustattest.inference.findings.sizes import bound
from ustattest.inference.hypothesis import Hypothesis
from ustattest.inference.nulls import ResampledNull
from ustattest.inference.pairs.search import BOUND_LEVEL
from ustattest.inference.sets import Sets
from ustattest.kernels.contract import Kernel
from ustattest.notes import Notes
from ustattest.options import Seed, draw_seed, require_count, require_flag, require_level
from ustattest.results.accessors import Accessors
from ustattest.results.base import Result
from ustattest.results.calibration import Calibration
from ustattest.results.follow_up import FollowUp
from ustattest.results.plain import Summary, facts, members
from ustattest.results.questions import findings, tables
from ustattest.results.questions.choice import ChosenPairs, PairChoice, noting_cut, selection
from ustattest.results.sets import SetComparison
from ustattest.results.showing import Showing
from ustattest.results.storing import analyses, releases
from ustattest.results.storing.releases import State
from ustattest.results.text.description import describe
from ustattest.results.text.methods import methods
from ustattest.results.text.phrases import measure_name

if TYPE_CHECKING:
    from ustattest.results.plotting.view import View

_FEW_VARIABLES = 12


@dataclass(frozen=True, eq=False)
class Comparison(Result, Accessors, FollowUp, Showing):
    """Whether the groups' matrices differ, and where.

    It keeps a copy of the data and the strongest pairs, and never a d × d array. A question that
    reaches beyond those pairs passes over the matrix again.

    Attributes
    ----------
    statistic : float
        M, the largest statistic of any pair; or for the other alternatives T, or the
        combination of both.
    pvalue : float
        The p-value of the hypothesis that no pair differs.
    critical_value : float
        The statistic above which the test rejects.
    reject : bool
        Whether `pvalue` is at most `alpha`.
    alpha : float
        The significance level.
    groups : tuple
        The groups' names. With a formula they are the cells of the design.
    formula, term : str or None
        The formula, and the term of it that was tested.
    nobs : tuple of int
        Each group's rows.
    n_units : tuple of int
        Each group's independent rows, clusters or subjects; for a series, its degrees of
        freedom.
    n_variables : int
        The variables that were not left out.
    n_pairs : int
        The pairs that were tested.
    pair : tuple
        The two variables of the strongest pair.
    kernel, variance, null, alternative : str
        The method that was used.
    row : str, int or None
        The variable whose pairs alone were tested.
    between : tuple or None
        The two lists of variables between which the pairs were tested.
    partial : bool
        Whether each correlation is given all other variables.
    paired : bool
        Whether the two groups hold the same units.
    n_resamples : int or None
        How many resamples a p-value rests on.
    design : str
        One of "independent", "clusters", "serial", "subjects", "matrices" or "published".
    covariates : tuple of str
        Those that were adjusted for.
    seed : int or None
        The `rng` that repeats the call, if it was a number or the test drew one.
    values : str or None
        "counts" or "ordinal", if the numbers were taken as such.
    dropped : dict
        Every variable that was left out, with the reason.
    decisions : dict
        The options that were chosen from the data. Giving them yields the same result.
    reasons : tuple of str
        Why each was chosen.
    notes : tuple of str
        What was left out or assumed, and every warning.
    """

    _kind = "comparison"

    statistic: float
    pvalue: float
    critical_value: float
    reject: bool
    alpha: float
    groups: tuple[Hashable, ...]
    nobs: tuple[int, ...]
    n_variables: int
    n_pairs: int
    pair: tuple[Hashable, Hashable]
    kernel: str
    variance: str
    null: str
    row: Hashable | None
    paired: bool
    n_resamples: int | None
    notes: tuple[str, ...]
    design: str
    n_units: tuple[int, ...]
    covariates: tuple[str, ...]
    alternative: str
    seed: int | None
    values: str | None
    formula: str | None
    term: str | None
    partial: bool
    between: tuple[tuple[Hashable, ...], ...] | None = field(repr=False)
    dropped: dict[Hashable, str] = field(repr=False)
    _analysis: Analysis = field(repr=False)
    _runner: Runner = field(repr=False)
    _options: dict[str, Any] | None = field(default=None, repr=False)
    _modules: dict[Any, list[Module]] = field(default_factory=dict, repr=False)
    """Those found so far, so that the table and the plot share a search."""
    _calibrations: dict[Any, Calibration] = field(default_factory=dict, repr=False)
    _last_test: dict[PairChoice, Analysis] = field(default_factory=dict, repr=False)
    """That of the pairs last asked for, so that several outputs share it."""
    _corrections: tuple[str, ...] = field(default=(), repr=False)
    """For a stored result: what has been corrected in its method since."""

    @classmethod
    def _of(
        cls,
        analysis: Analysis,
        alpha: float,
        seed: int | None,
        notes: Notes,
        runner: Runner,
        call: str,
        options: dict[str, Any],
    ) -> Comparison:
        problem, null, head, names = analysis.problem, analysis.null, analysis.head, analysis.names
        test = analysis.tests(alpha)[analysis.alternative]
        term: Any = analysis.samples.term
        (first, second), sides = analysis.oriented(head.take(slice(1))), problem.pairs.sides
        resampled = isinstance(null, ResampledNull) or analysis.dense is not None
        return cls(
            statistic=test.statistic,
            pvalue=test.pvalue,
            critical_value=test.critical_value,
            reject=test.pvalue <= alpha,
            alpha=alpha,
            groups=analysis.samples.cells,
            nobs=problem.model.units.rows,
            n_variables=len(problem.variables),
            n_pairs=analysis.search.census.tested,
            pair=(names[first[0]], names[second[0]]),
            kernel=problem.model.measure,
            variance=problem.variance.name,
            null=null.name,
            row=None if problem.pairs.row is None else names[problem.pairs.row],
            paired=analysis.samples.paired,
            n_resamples=null.n_resamples if resampled else None,
            design=analysis.samples.design,
            n_units=problem.model.units.number,
            covariates=analysis.samples.adjusted_for,
            alternative=analysis.alternative,
            seed=seed,
            values=analysis.samples.kind,
            formula=term and term.formula,
            term=term and term.name,
            partial=analysis.samples.partial,
            between=sides and tuple(tuple(names[at] for at in sorted(each)) for each in sides),
            dropped=analysis.dropped,
            _analysis=analysis,
            _runner=runner,
            _call=call,
            _options=options,
            **notes.of_result(),
        )

    def _with_groups(self, groups: tuple[Hashable, ...]) -> Self:
        model = self._analysis.model.changed(samples=replace(self._analysis.samples, groups=groups))
        # What has been worked out from the values holds under any names.
        vars(model.estimator).update(vars(self._analysis.model.estimator), samples=model.samples)
        problem = replace(self._analysis.problem, model=model)
        analysis = replace(self._analysis, problem=problem)
        return replace(self, groups=groups, _analysis=analysis, _last_test={})

    def _shared_contents(self) -> State:
        shared = {each.name: getattr(self, each.name) for each in fields(Result)}
        own = {name: each for name, each in members(self).items() if name not in shared}
        return shared | {"members": own, "options": self._options}

    def _contents(self) -> State:
        own = analyses.to_state(self._analysis) | {"corrections": self._corrections}
        return self._shared_contents() | own

    @classmethod
    def _built(cls, state: State, **private: Any) -> Self:
        shared = {each.name: state[each.name] for each in fields(Result)}
        private |= {"_options": state.get("options"), "_runner": Runner()}
        return cls(**state["members"], **shared, **private)

    @classmethod
    def _restored(cls, state: State, kernel: Kernel | None) -> Result:
        analysis = analyses.from_state(state, kernel)
        if corrections := releases.corrections_since(state, analysis):
            warn(releases.warning_of(corrections, state["_call"]))
        return cls._built(state, _analysis=analysis, _corrections=corrections)

    def _pickled_kernel(self) -> bytes | None:
        return analyses.pickled_kernel(self._analysis.model)

    def _without_data(self) -> Result:
        found: Result = self._of_kind("findings")._from(super()._without_data())
        return found

    @property
    def _run(self) -> Run:
        return self._runner.still_usable().run

    @cached_property
    def _current(self) -> Analysis:
        """The analysis that a new pass goes on from, which must be of today's method."""
        stored, run = self._analysis, self._run
        return (
            stored.of(replace(stored.problem), run).resampled(run) if self._corrections else stored
        )

    def _holding(self, count: int | None) -> Analysis:
        """The stored analysis if it holds so many pairs, or all for None, and else `_current`."""
        wanted = self.n_pairs if count is None else min(count, self.n_pairs)
        return self._analysis if wanted <= len(self._analysis.head) else self._current

    def _tests(self) -> dict[str, Test]:
        return self._analysis.tests(self.alpha)

    def _few_variables(self) -> list[Hashable]:
        """Their names, if a reader can check at a glance that none is a weight or a label."""
        names, tested = self._analysis.names, sorted(self._analysis.problem.variables)
        are_named = names != (*range(len(names)),)
        return [names[at] for at in tested] if are_named and len(tested) <= _FEW_VARIABLES else []

    def _facts(self) -> SimpleNamespace:
        """The public members, and what else a summary needs."""
        model = self._analysis.model
        shuffled = self.null == "permutation" or (self.alternative == "dense" and model.can_pool)
        found = facts(
            self,
            tests=self._tests(),
            study=describe(model),
            hypothesis=model.hypothesis,
            call=self._call,
            exclusions=self._exclusions,
            few_variables=self._few_variables(),
            measure=measure_name(self.kernel, self.partial, bool(model.samples.covariate_names)),
            smallest_pvalue=model.smallest_pvalue(self.n_resamples or 0) if shuffled else 0,
        )
        if self._corrections:
            found.notes = (*self.notes, releases.warning_of(self._corrections, self._call))
        return found

    def _methods(self) -> tuple[str, list[str]]:
        """The paragraph on the test and its pairs, and the works that it cites."""
        return methods(
            self._facts(), self._analysis.model, self._chosen(count=1), self.alpha, (), 0
        )

    def _chosen(
        self,
        min_difference: Any = 0,
        groups: Any = None,
        weights: Any = None,
        count: int | None = None,
    ) -> ChosenPairs:
        """The pairs that these options mean. `count` may say that only so many are needed."""
        choice = PairChoice.of(self._analysis.model.hypothesis, min_difference, groups, weights)
        if not choice.changes_the_test:
            return ChosenPairs(choice, self._holding(None if weights else count), self._run)
        test = replace(choice, weights=None)
        if test not in self._last_test:
            self._last_test.clear()
            self._last_test[test] = test.tested(self._current, self._run)
        return ChosenPairs(choice, self._last_test[test], self._run)

    def _view(self, pairs: ChosenPairs, fdr: float | None, variables: Any = None) -> View:
        from ustattest.results.plotting.view import View

        two = pairs.choice.groups and pairs.hypothesis.groups
        chosen = None if variables is None else tables.tested_variables(pairs.analysis, variables)
        return View(self._facts(), pairs, self._rate(fdr), lambda: self._find_modules(two), chosen)

    def _find_modules(
        self, groups: Any, alpha: float | None = None, count: int | None = None, rng: Any = None
    ) -> tuple[Hypothesis, list[Module]]:
        analysis, two = self._analysis, self._cells(groups)
        seed = analysis.seed if rng is None else draw_seed(rng)
        alpha = self._level(alpha)
        count = shuffles_for(alpha) if count is None else require_count("n_resamples", count)
        key = two, alpha, count, seed
        if key not in self._modules:
            problem = findings.plain_problem(analysis, two)
            self._modules[key] = find_modules(problem, *key[1:], self._run)
            least = (
                problem.model.smallest_pvalue(count) if problem.model.can_pool else 1 / (count + 1)
            )
            if least > alpha:
                shuffles = "so few distinct" if least > 1 / (count + 1) else f"only {count:,}"
                warn(
                    f"No module can be found: with {shuffles} shuffles no p-value can be below "
                    f"{least:.2g}. Use {Function('pairs')} and {Function('overall')}, which do not "
                    "shuffle."
                )
        return self._hypothesis(groups), self._modules[key]

    def _cells(self, groups: Any) -> tuple[int, ...] | None:
        return findings.find_cells(self._analysis.model.hypothesis, groups)

    def _hypothesis(self, groups: Any) -> Hypothesis:
        """What a further question is about: the formula's term, or two groups."""
        if (two := self._cells(groups)) is None:
            return self._analysis.model.hypothesis
        return Hypothesis(tuple(self.groups[at] for at in two))

    def _level(self, alpha: float | None) -> float:
        return self.alpha if alpha is None else require_level("alpha", alpha)

    def _rate(self, fdr: float | None) -> float:
        return self.alpha if fdr is None else require_level("fdr", fdr)

    @property
    def tests(self) -> pd.DataFrame:
        """The tests that ran, by the name of their alternative."""
        tests = self._tests()
        frame = pd.DataFrame(tests.values(), pd.Index(list(tests), name="alternative"))
        return frame.assign(reject=frame.pvalue <= self.alpha)

    @property
    def estimates(self) -> pd.Series:
        """Each group's estimate for `pair`, the strongest one."""
        return pd.Series(self._estimates(), pd.Index(self.groups, tupleize_cols=False))

    def _estimates(self) -> Floats:
        head = self._analysis.head
        return tables.in_data_units(
            self._analysis, head.first[0], head.second[0], head.estimates[:, 0]
        )

    def summary(
        self,
        top: int = 10,
        *,
        alpha: float | None = None,
        fdr: float | None = None,
        min_difference: float = 0.0,
        groups: Any = None,
        weights: str | None = None,
        overall: bool = False,
        modules: bool = False,
    ) -> Summary:
        """Put the finding in words, with the strongest pairs and the notes.

        Parameters
        ----------
        top : int, default 10
            How many pairs to list.
        alpha : float, optional
            Adds their simultaneous intervals, with the confidence 1 − alpha.
        fdr : float, optional
            Marks the pairs that are found at this false discovery rate.
        min_difference, groups, weights : optional
            Which pairs are meant, as for `pairs`.
        overall, modules : bool, default False
            Whether it also tells what those two methods find.

        Returns
        -------
        statsmodels.iolib.summary.Summary
            Print it, or use its `as_html` and `as_latex`.
        """
        from ustattest.results.text import opening
        from ustattest.results.text.summaries import pairs_table, summarize_comparison

        top, facts, rate = require_count("top", top, 0), self._facts(), self._rate(fdr)
        chosen = self._chosen(min_difference, groups, weights, top)
        if fdr is None and weights is None:
            pairs = tables.pairs_frame(chosen.analysis, table := chosen.top(top))
        else:
            ranked = chosen.ranked(top, None)
            pairs, table = chosen.frame(ranked), ranked.table
        if alpha is not None:
            ends = tables.interval_columns(chosen.analysis, table, self._level(alpha))
            pairs = pairs.assign(**ends)
        found = opening.found_so_far(self._chosen(min_difference, groups, weights, 1), rate)
        sentences = self._failed_calibration()
        sentences += opening.opening(facts, self._analysis, found, self.bound)
        if require_flag("overall", overall):
            frame = self.overall(groups=groups)
            sentences.append(opening.of_overall(frame, self._hypothesis(groups), self.alpha))
        if require_flag("modules", modules):
            frame = self.modules(groups=groups)
            sentences.append(opening.of_modules(frame, self._hypothesis(groups), self.alpha))
        shown = pairs_table(chosen.hypothesis, pairs, fdr, alpha, self.n_pairs)
        return summarize_comparison(facts, sentences, shown, chosen.method)

    def pairs(
        self,
        top: Any = None,
        fdr: float | None = None,
        *,
        min_difference: float = 0.0,
        groups: Any = None,
        weights: str | None = None,
        intervals: bool = False,
        alpha: float = 0.05,
    ) -> pd.DataFrame:
        """List the pairs that differ most, strongest first.

        Parameters
        ----------
        top : int or "all", optional
            How many of the strongest pairs to list. Without `fdr` it is 100 by default, and if that
            leaves some out, a line on standard error and the table's ``attrs["cut"]`` say so.
        fdr : float, optional
            List only the pairs that are found at this false discovery rate.
        min_difference : float, default 0
            Test each pair for a difference larger than this, and not only larger than 0. A pair
            whose estimate lies within it has a p-value of 1.
        groups : tuple, optional
            The two groups to contrast, which a minimum difference needs if there are more.
        weights : {"hubs"}, optional
            Finds more pairs where the changes gather on some variables, and a few less elsewhere.
            The order and `qvalue` are then those of `pvalue` over a column `weight`.
        intervals : bool, default False
            Adds `lower` and `upper`, each pair's own interval as in `conf_int`.
        alpha : float, default 0.05
            One minus the confidence of those intervals.

        Returns
        -------
        pandas.DataFrame
            One row a pair. `difference` is first minus second; for more than two groups,
            highest minus lowest. For a formula's term it is the slope per unit or the difference
            of differences, and `coefficient` is the same on Fisher's scale. `pvalue` is the pair's
            own p-value, `pvalue_fwer` is adjusted by the null distribution of the whole test, and
            `qvalue` is Benjamini and Hochberg's over all tested pairs. With `values="ordinal"`,
            `estimable` is False where the answers do not settle an estimate.

            The strongest pairs owe a part of their difference to luck, so quote `shrunken`, the
            difference to expect in new data. For two groups, `change` says whether the second one
            has "gained", "lost" or "reversed" the correlation, or has it "stronger" or "weaker".
        """
        count, fdr = selection(top, fdr, self.n_pairs)
        chosen = self._chosen(min_difference, groups, weights, count)
        ranked = chosen.ranked(count, fdr)
        frame = chosen.frame(ranked)
        if require_flag("intervals", intervals):
            ends = tables.interval_columns(chosen.analysis, ranked.table, self._level(alpha), False)
            frame = frame.assign(**ends)
        return noting_cut(frame, top, fdr, self.n_pairs)

    summary_frame = pairs

    def bound(self, alpha: float = 0.05, *, groups: Any = None) -> float:
        """Give a size that no pair's true difference exceeds.

        It is what "no difference was found" may claim.

        Parameters
        ----------
        alpha : float, default 0.05
            One minus the confidence.
        groups : tuple, optional
            Two groups. By default the bound holds for any two.

        Returns
        -------
        float
            The size, on the scale of the estimates.
        """
        alpha = require_level("alpha", alpha)
        if alpha >= 0.5:
            raise InputError(f"alpha must be below 0.5 for a bound, such as 0.05, not {alpha:g}.")
        if groups is not None:
            two = findings.find_two(self.groups, groups)
            analysis = findings.of_two(self._current, two, self._run, False)
        elif alpha == BOUND_LEVEL and self._analysis.search.widest:
            analysis = self._analysis
        else:
            analysis = self._holding(None)
        return bound(analysis.problem, analysis.search, alpha, self._run)

    def overall(self, alpha: float | None = None, *, groups: Any = None) -> pd.DataFrame:
        """Test whether one group's correlations are higher, or stronger, on the whole.

        Parameters
        ----------
        alpha : float, optional
            One minus the confidence of the intervals; by default the result's.
        groups : tuple, optional
            The two groups to contrast, if there are more. With a formula, its term by default.

        Returns
        -------
        pandas.DataFrame
            The row "mean" is the mean over all pairs. The row "strength" is their root mean
            square with the noise taken out, in which negative correlations count as much as
            positive ones. `lower` and `upper` are the interval of the `difference`.
        """
        return self._overall(groups, self._level(alpha))

    def _overall(self, groups: Any, alpha: float, sample: Ints | None = None) -> pd.DataFrame:
        """Over the pairs among a `sample` of the variables, if one is given."""
        found = findings.overall_frame(
            self._analysis, self._cells(groups), alpha, self._run, sample
        )
        warn_of_outliers(self._analysis.model, self._analysis.problem.variables)
        return found

    def modules(
        self,
        alpha: float | None = None,
        *,
        groups: Any = None,
        n_resamples: int | None = None,
        rng: Any = None,
    ) -> pd.DataFrame:
        """Find disjoint groups of variables whose correlations rose or fell together.

        Parameters
        ----------
        alpha : float, optional
            The level at which a module is listed; by default the result's.
        groups : tuple, optional
            The two groups to contrast, if there are more. With a formula, its term by default.
        n_resamples : int, optional
            How many shuffles are searched in the same way: 199, or more for an alpha below 0.01.
        rng : int or numpy.random.Generator, optional
            Without it, the same result always gives the same table.

        Returns
        -------
        pandas.DataFrame
            One row for each module that is found, strongest first. `pvalue_fwer` allows for the
            search. `variables` has the most central first. `reversed` lists those that move against
            the others, and `estimate_<group>` is the mean over the module's pairs with those turned
            round. The module was picked for its `difference`, which is therefore too large. Quote
            the interval from `lower` to `upper`, which allows for the search.
        """
        hypothesis, found = self._find_modules(groups, alpha, n_resamples, rng)
        return findings.modules_frame(self._analysis.names, hypothesis, found, self._level(alpha))

    def sets(
        self,
        sets: Any,
        between: bool = False,
        *,
        groups: Any = None,
        n_resamples: int = MOST_SHUFFLES,
        rng: Any = None,
    ) -> SetComparison:
        """Run `compare_sets` on this result's own study.

        Parameters
        ----------
        sets : mapping, array_like or path
            As for `compare_sets`.
        between : bool, default False
            Whether to test the block between every two sets too.
        groups : tuple, optional
            Two groups, to test those alone.
        n_resamples : int, default 100000
            The most shuffles for one set.
        rng : int or numpy.random.Generator, optional
            Without it, the same result always gives the same table.

        Returns
        -------
        SetComparison
            Each set's p-value, q-value and size of difference.
        """
        two = None if groups is None else findings.find_two(self.groups, groups)
        own = self._analysis.seed % 2**31 if self.seed is None else self.seed
        notes = Notes([*self.notes], anonymous={**self._anonymous}, exclusions=[*self._exclusions])
        notes.decisions, notes.reasons = self.decisions, list(self.reasons)
        seed = Seed.of(own if rng is None else rng)
        chosen = Sets.of(findings.plain_model(self._analysis, two), sets, between, notes)
        if self.between:
            notes.add("A set is tested on all its pairs, and not only those between the two lists.")
        count = require_count("n_resamples", n_resamples)
        found = SetComparison._of(chosen, self.alpha, count, seed, self._run)
        given = ", between=True" if chosen.between else ""
        if two is not None:
            given += f", groups={groups!r}"
        if count != MOST_SHUFFLES:
            given += f", n_resamples={count}"
        call = self._call and f"{self._call}.sets(sets{given}, rng={seed.given})"
        return replace(found, _call=call, **notes.of_result())

    def rows(self, alternative: str = "sparse", *, groups: Any = None) -> pd.DataFrame:
        """Test each variable for a difference in its pairs.

        Parameters
        ----------
        alternative : {"sparse", "dense"}, default "sparse"
            "sparse" tests a variable's strongest pair. "dense" tests its pairs as a whole, by
            up to 100,000 shuffles.
        groups : tuple, optional
            Two groups, to contrast those alone.

        Returns
        -------
        pandas.DataFrame
            One row a variable, strongest first. `partner` is the other variable of its
            strongest pair. `pvalue` is that of ``compare(..., row=variable)``; `pvalue_fwer`
            and `qvalue` allow for testing every row. "dense" gives `variable`, `statistic`,
            `pvalue` and `qvalue`.
        """
        require_choice("alternative", alternative, ("sparse", "dense"))
        chosen = self._chosen(groups=groups, count=0 if alternative == "dense" else None)
        if alternative == "dense":
            return tables.dense_rows_frame(chosen.analysis, self._run)
        resamples = issubclass(self._analysis.null_type, ResampledNull) or self.row is not None
        is_new_pass = resamples and not chosen.choice.changes_the_test
        return tables.rows_frame(self._current if is_new_pass else chosen.analysis, self._run)

    def conf_int(
        self,
        alpha: float = 0.05,
        *,
        simultaneous: bool = False,
        top: Any = None,
        fdr: float | None = None,
        min_difference: float = 0.0,
        groups: Any = None,
        weights: str | None = None,
    ) -> pd.DataFrame:
        """Give confidence intervals for the differences of the pairs.

        A pointwise interval leaves out 0 when the pair's `pvalue` is below `alpha`. It does not
        allow for the pair having been picked as one of the strongest. Simultaneous intervals do:
        they all hold together, and leave out 0 when `pvalue_fwer` is below `alpha`.

        With more than two groups there is an interval for every two of them, by Scheffé's method.

        Parameters
        ----------
        alpha : float, default 0.05
            One minus the confidence.
        simultaneous : bool, default False
            Whether all intervals must hold together.
        top : int or "all", optional
            How many of the strongest pairs to list. Without `fdr` it is 100 by default, and if that
            leaves some out, a line on standard error and the table's ``attrs["cut"]`` say so.
        fdr : float, optional
            List only the pairs that are found at this false discovery rate.
        min_difference, groups, weights : optional
            Which pairs are meant, as for `pairs`.

        Returns
        -------
        pandas.DataFrame
            Each pair's `difference`, with the ends `lower` and `upper`.
        """
        alpha, (count, fdr) = require_level("alpha", alpha), selection(top, fdr, self.n_pairs)
        chosen = self._chosen(min_difference, groups, weights, count)
        analysis = chosen.analysis
        critical_value = analysis.critical_value(alpha, require_flag("simultaneous", simultaneous))
        table = chosen.top(count or 0) if fdr is None else chosen.ranked(count, fdr).table
        return noting_cut(
            tables.intervals_frame(analysis, table, critical_value), top, fdr, self.n_pairs
        )

    def calibrate(self, n_splits: int = SPLITS, *, rng: Any = None) -> Calibration:
        """Measure the false alarms of exactly this call, on exactly these data.

        The study's own rows, clusters or subjects are dealt into groups of the same sizes at
        random, and everything is run again from the raw values. Partners are swapped at random. A
        time series cannot be dealt out: give it to `ustattest.calibrate`.

        Parameters
        ----------
        n_splits : int, default 40
            How many random splits to test. Each takes as long as the test did.
        rng : int or numpy.random.Generator, optional
            Without it, the same result always gives the same answer.

        Returns
        -------
        Calibration
            The share of the splits in which the test found a difference.

        Warns
        -----
        UStatWarning
            If that share is clearly above `alpha`.

        Examples
        --------
        >>> import ustattest as ut
        >>> result = ut.compare(ut.datasets.leukemia().iloc[:, :53], groups="lineage")
        >>> result.calibrate().too_high
        False
        """
        seed = self._analysis.seed if rng is None else draw_seed(rng)
        _ = self._analysis.model.design.permutations  # Without observations there are none.
        key = require_count("n_splits", n_splits), seed
        if key not in self._calibrations:
            pvalues = Splits(self._analysis, self.alpha, seed).pvalues(key[0], self._run)
            self._calibrations[key] = Calibration._of(self, self._analysis, key[0], pvalues)
        if (found := self._calibrations[key]).too_high:
            warn(found._warning())
        return found

    def _failed_calibration(self) -> list[str]:
        """The sentences that open a summary, if a calibration has been made and failed."""
        return [each._warning() for each in self._calibrations.values() if each.too_high][-1:]
