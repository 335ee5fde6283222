"""The result of testing sets of variables."""

from __future__ import annotations

import os
from collections.abc import Hashable
from dataclasses import dataclass, field
from types import SimpleNamespace
from typing import Any

import numpy as np
import pandas as pd

from ustattest._types import Floats
from ustattest.data.study.terms import Term
from ustattest.engine.scan import Run
from ustattest.inference.hypothesis import Hypothesis, hypothesis_of
from ustattest.inference.sets import Sets
from ustattest.options import Seed, require_count
from ustattest.results.base import Result
from ustattest.results.export import require_writable
from ustattest.results.plain import Summary, facts
from ustattest.results.text.description import describe, group_sizes, groups_fact
from ustattest.results.text.methods import about_the_study
from ustattest.results.text.phrases import in_strength, joined_directions


@dataclass(frozen=True, eq=False)
class SetComparison(Result):
    """Which sets of variables, and which blocks between them, differ.

    Attributes
    ----------
    groups : tuple
        The groups' names. With a formula they are the cells of the design.
    formula, term : str or None
        The formula, and the term of it that was tested.
    nobs : tuple of int
        Each group's rows.
    n_units : tuple of int
        Each group's independent rows, clusters or subjects; for a series, its degrees of
        freedom.
    design : str
        One of "independent", "clusters", "serial", "subjects" or "matrices".
    paired : bool
        Whether the two groups hold the same units.
    kernel : str
        What was compared.
    sets : tuple
        The names of those that have a variable to test, in the order given.
    between : bool
        Whether the blocks between the sets were tested too.
    alpha : float
        The false discovery rate of the summary and the plot.
    n_resamples : int
        The most shuffles for one set.
    seed : int or None
        The `rng` that repeats the call, if it was a number or the test drew one.
    values : str or None
        "counts" or "ordinal", if the numbers were taken as such.
    partial : bool
        Whether each correlation is given all other variables.
    dropped : dict
        Every variable that was left out, with the reason.
    decisions : dict
        The options that were chosen from the data. Giving them yields the same result.
    reasons : tuple of str
        Why each was chosen.
    notes : tuple of str
        What was left out or assumed, and every warning.
    """

    _kind = "sets"

    groups: tuple[Hashable, ...]
    nobs: tuple[int, ...]
    n_units: tuple[int, ...]
    design: str
    paired: bool
    kernel: str
    sets: tuple[Hashable, ...]
    between: bool
    alpha: float
    n_resamples: int
    seed: int | None
    notes: tuple[str, ...]
    _sizes: tuple[str, ...] = field(repr=False)
    _study: tuple[tuple[str, str], ...] = field(repr=False)
    _blocks: tuple[tuple[Hashable, Hashable], ...] = field(repr=False)
    _columns: dict[str, Any] = field(repr=False)
    values: str | None
    dropped: dict[Hashable, str] | None
    formula: str | None
    term: str | None
    partial: bool
    _smallest_pvalue: float = field(repr=False)
    _estimates: Floats | None = field(repr=False)
    _methods: tuple[str, ...] = field(repr=False)
    _term: dict[str, Any] | None = field(repr=False)
    _wholes: Floats | None = field(repr=False)
    """For each set: the p-values of its mean and its strength, and each group's strength."""

    @classmethod
    def _of(cls, sets: Sets, alpha: float, count: int, seed: Seed, run: Run) -> SetComparison:
        model, tested = sets.problem.model, list(sets.blocks.items())
        order, found, estimates, wholes = sets.tested(count, seed.root, run)
        term: Any = model.samples.term
        sizes = [len(pairs.variables) for _, pairs in tested]
        return cls(
            groups=model.samples.cells,
            nobs=model.units.rows,
            n_units=model.units.number,
            design=model.samples.design,
            paired=model.samples.paired,
            kernel=model.measure,
            sets=tuple(name for name, each in sets.members.items() if len(each)),
            between=sets.between,
            alpha=alpha,
            n_resamples=count,
            seed=seed.given,
            notes=(),
            dropped=sets.dropped,
            values=model.samples.kind,
            _smallest_pvalue=model.smallest_pvalue(count) if model.can_pool else 1 / (count + 1),
            _sizes=group_sizes(model),
            _study=tuple(describe(model)[1:]),
            _blocks=tuple(tested[at][0] for at in order),
            _columns={"n_variables": np.array(sizes)[order]} | found,
            _wholes=wholes,
            _estimates=estimates,
            _methods=tuple(about_the_study(model)),
            formula=term and term.formula,
            term=term and term.name,
            _term=term and vars(term),
            partial=model.samples.partial,
        )

    @property
    def _hypothesis(self) -> Hypothesis:
        return hypothesis_of(self.groups, Term(**self._term) if self._term else None)

    def _facts(self) -> SimpleNamespace:
        study = [groups_fact(self.groups, self._sizes, self.paired), *self._study]
        more: dict[str, Any] = {
            "methods": self._methods,
            "call": self._call,
            "hypothesis": self._hypothesis,
        }
        more["exclusions"] = self._exclusions
        return facts(self, study=study, smallest_pvalue=self._smallest_pvalue, **more)

    def summary_frame(self) -> pd.DataFrame:
        """List the sets, strongest first.

        `statistic` is the dense test's, and grows with a set's size. `qvalue` is Benjamini and
        Hochberg's. `estimate_<group>` is the mean over the set's pairs, and `difference` is first
        minus second, or for more groups highest minus lowest. `mean_difference` is the mean of the
        pairs' absolute differences, so it is never negative, and noise alone makes a part of it.
        `excess` is the set's mean squared difference over that of all pairs, or of those among
        1,000 variables if there are more. Where everything changed, every set is found, and one
        with an excess above 1 changed more than the rest.
        With `between`, a block is named "A × B", and `set1` and `set2` name its sets.

        `strength_<group>` is the root mean square of the set's correlations, with the noise taken
        out, and so 0 if noise explains them. `pvalue_mean` and `pvalue_strength` are those of
        `Comparison.overall` for the set. `direction` says in words what they found, and is empty
        if they found nothing.

        Returns
        -------
        pandas.DataFrame
            One row a set or block.
        """
        names = [one if one == other else f"{one} × {other}" for one, other in self._blocks]
        frame = pd.DataFrame({"set": names} | self._columns)
        if self.between:
            frame["set1"], frame["set2"] = (list(each) for each in zip(*self._blocks, strict=True))
        if self._estimates is None:
            return frame
        frame = frame.assign(**self._hypothesis.columns(self._estimates))
        if self._wholes is None:
            return frame
        (of_mean, of_strength), strengths = self._wholes[:2], self._wholes[2:]
        frame[[f"strength_{group}" for group in self.groups]] = strengths.T
        # Each of the two tests has half of alpha, and counts only in a set that was found.
        level = np.where(frame.qvalue <= self.alpha, self.alpha / 2, -1)
        ways = np.array(self._hypothesis.directions, object)
        stronger = np.array(list(map(in_strength, ways)), object)[self._hypothesis.sides(strengths)]
        higher = ways[self._hypothesis.sides(self._estimates)]
        parts = zip(stronger * (of_strength <= level), higher * (of_mean <= level), strict=True)
        directions = [joined_directions(*each) for each in parts]
        return frame.assign(pvalue_mean=of_mean, pvalue_strength=of_strength, direction=directions)

    def summary(self, top: int = 10) -> Summary:
        """Put the verdict in words, with the strongest sets and the notes.

        Parameters
        ----------
        top : int, default 10
            How many sets to list.

        Returns
        -------
        statsmodels.iolib.summary.Summary
            Print it, or use its `as_html` and `as_latex`.
        """
        from ustattest.results.text.summaries import summarize_sets

        return summarize_sets(self._facts(), self.summary_frame(), require_count("top", top, 0))

    def report(self, path: str | os.PathLike[str], top: int = 1000) -> None:
        """Write one HTML file with the finding, the plots, the sets and the methods.

        Parameters
        ----------
        path : path
            The file to write.
        top : int, default 1000
            How many sets its table shows.
        """
        from ustattest.results.reporting.report import without_names, write_set_report

        require_writable(path)
        facts = without_names(self._facts(), self._anonymous)
        write_set_report(facts, self.summary_frame(), require_count("top", top, 0), path)

    def plot_data(
        self, kind: str | None = None, *, top: int | None = None, sets: Any = None
    ) -> Any:
        """Give what `plot` would show, to draw it with another library.

        Parameters
        ----------
        kind, top, sets : optional
            As for `plot`.

        Returns
        -------
        dataclass
            The numbers and labels. Its fields may change with the plot.
        """
        from ustattest.results.plotting.set_plot_data import plot_data

        return plot_data(facts(self), self.summary_frame(), kind, top, sets)

    def plot(
        self,
        kind: str | None = None,
        *,
        ax: Any = None,
        top: int | None = None,
        sets: Any = None,
        figsize: Any = None,
        colors: Any = None,
    ) -> Any:
        """Draw the result with matplotlib.

        ``"ranking"``
            The mean differences of the `top` (20) sets, filled where they are found.
        ``"grid"``
            Those within and between all sets. It is the default with `between`.

        Parameters
        ----------
        kind : str, optional
            One of those above.
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default in a new figure.
        top : int, optional
            How many sets the ranking shows.
        sets : list, optional
            The names of the sets to show.
        figsize : float or tuple, optional
            The width of a new figure, or its width and height, in inches.
        colors : list or str, optional
            A colour, or the name of a colormap.

        Returns
        -------
        matplotlib.axes.Axes
            What was drawn on.
        """
        from ustattest.results.plotting.plots import draw

        return draw(self.plot_data(kind, top=top, sets=sets), ax, figsize, colors)
