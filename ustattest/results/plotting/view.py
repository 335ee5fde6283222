"""What the plots of a comparison start from."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from types import SimpleNamespace
from typing import Any

import numpy as np
from scipy.cluster.hierarchy import leaves_list, linkage

from ustattest._types import Bools, Floats, Ints
from ustattest.data.sources.names import find_variable
from ustattest.engine.pairs import PairTable, pair_keys
from ustattest.engine.scan import Run
from ustattest.errors import InputError
from ustattest.inference.analysis import Analysis
from ustattest.inference.findings.modules import Module
from ustattest.inference.hypothesis import Hypothesis, group_text
from ustattest.inference.pairs.search import strongest_pairs
from ustattest.results.plotting.page import Page
from ustattest.results.questions.choice import ChosenPairs
from ustattest.results.questions.tables import matrices_of
from ustattest.results.text.phrases import axis_name

_LABEL_LENGTH = 32
_MOST_FOUND = 200_000
"""Weaker findings than so many are not marked."""


def short_label(name: Hashable, length: int = _LABEL_LENGTH) -> str:
    text = " ".join(str(name).split())
    short = f"{text[: length // 2]}…{text[1 - length // 2 :]}".replace("……", "…")
    return text if len(text) <= length else short


@dataclass(frozen=True)
class View:
    """What the plots need of a comparison."""

    facts: SimpleNamespace
    """Its public members."""
    pairs: ChosenPairs
    fdr: float
    modules: Callable[[], tuple[Hypothesis, list[Module]]]
    """Also gives what they are about."""
    variables: Ints | None = None
    """Those that the user has chosen, in that order."""
    page: Page = field(default_factory=Page)

    @property
    def analysis(self) -> Analysis:
        return self.pairs.analysis

    @property
    def run(self) -> Run:
        return self.pairs.run

    @property
    def n_pairs(self) -> int:
        return self.analysis.search.census.tested

    def strongest(self, count: int | None) -> PairTable:
        """Among the chosen variables, if there are any. None is for all of their pairs."""
        if self.variables is None:
            return self.pairs.top(count or self.n_pairs)
        problem, floors = self.analysis.problem, self.analysis.search.floors
        pairs = problem.pairs.among(self.variables) if problem.model.estimator.is_pairwise else None
        if pairs is None:
            raise InputError("No pair among these variables was tested. Choose others, or more.")
        return strongest_pairs(
            replace(problem, pairs=pairs), floors, count or pairs.count, self.run
        )

    @property
    def measure(self) -> str:
        return axis_name(self.facts.kernel, self.analysis.samples, self.facts.values == "counts")

    @cached_property
    def found_pairs(self) -> PairTable:
        """Those that the whole test finds, strongest first."""
        return self.pairs.ranked(_MOST_FOUND, self.fdr).table

    def are_found(self, first: Ints, second: Ints) -> Bools:
        found = self.found_pairs
        return np.isin(pair_keys(first, second), pair_keys(found.first, found.second))

    def marking(self, has_any: bool, marks: str) -> str:
        """A sentence on how a plot shows the found pairs."""
        rate = f"at FDR {self.fdr:g}."
        if has_any:
            return f"{marks}: pairs that differ {rate}"
        return f"{'None of these pairs' if len(self.found_pairs) else 'No pair'} differs {rate}"

    def find_pair(self, pair: Any) -> Ints:
        if not isinstance(pair, tuple | list) or len(pair) != 2:
            raise InputError(f"pair must be two names or positions, not {pair!r}.")
        return np.array([find_variable(each, self.analysis.names) for each in pair])

    def labels(self, variables: Ints) -> list[str]:
        return [short_label(self.analysis.names[at]) for at in variables]

    def group_titles(self, groups: Sequence[int], between: str = "\n") -> list[str]:
        names, counts = self.pairs.hypothesis.groups, self.analysis.model.units.complete
        return [f"{short_label(group_text(names[x]))}{between}(n = {counts[x]:,})" for x in groups]

    def matrices(self, variables: Ints) -> Floats:
        """With NaN for a pair whose estimate the data do not settle in some group."""
        model = self.analysis.model
        found = np.array(matrices_of(self.analysis, variables, self.run))
        ends = variables[np.indices(found.shape[1:]).reshape(2, -1)]
        estimates = found.reshape(len(found), -1)
        nobs = np.broadcast_to(np.array(model.units.complete)[:, None], estimates.shape)
        if (estimable := model.estimator.is_estimable(estimates, nobs, *ends)) is not None:
            found[:, ~estimable.reshape(found.shape[1:])] = np.nan
        # A variable correlates perfectly with itself, also given all others.
        if not self.analysis.problem.variance.tests_diagonal:
            found[:, range(len(variables)), range(len(variables))] = 1
        return found


def most_changed(view: View, count: int, side: int | None = None) -> Ints:
    """Of all variables, or of one side of a rectangle."""
    pairs, own = view.analysis.problem.pairs, slice(None) if side is None else slice(side, side + 1)
    variables = np.sort(pairs.sides[side] if pairs.sides and side is not None else pairs.variables)
    if view.variables is not None:
        return view.variables[np.isin(view.variables, variables)][:count]
    if len(variables) <= count:
        return variables
    # The strongest k pairs involve at least √(2k) variables.
    for most in (2 * count, count**2):
        table = view.pairs.top(most)
        ends = np.array(view.analysis.oriented(table))[own].T
        if len(in_order := dict.fromkeys(ends.ravel().tolist())) >= count:
            break
    return np.array(list(in_order)[:count])


def clustered(matrices: Floats, hypothesis: Hypothesis) -> Ints:
    """An order of the rows in which neighbours are alike."""
    if matrices.shape[1] < 3:
        return np.arange(matrices.shape[1])
    finite = np.nan_to_num(
        np.hstack([*matrices, hypothesis.difference(matrices)]), posinf=0, neginf=0
    )
    return leaves_list(linkage(finite / (abs(finite).max() or 1), "average", optimal_ordering=True))


def how_many(view: View, shown: int) -> str:
    """A sentence on the variables that a plot leaves out, if it does."""
    total = len(view.analysis.problem.variables if view.variables is None else view.variables)
    if shown >= total:
        return ""
    if view.variables is not None:
        return f"Only the first {shown} of {total:,} variables fit. "
    return f"The {shown} of {total:,} variables that differ most. "
