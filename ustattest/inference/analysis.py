"""Runs one test from validated samples to its null distribution."""

import math
from collections.abc import Hashable
from dataclasses import dataclass, field, replace
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ustattest._types import Floats, Ints
from ustattest.columns import as_array, is_sparse
from ustattest.data.sources.names import find_label
from ustattest.data.study.samples import Samples
from ustattest.data.study.screening import Screening
from ustattest.engine.pairs import PairTable
from ustattest.engine.scan import Run
from ustattest.engine.tiles import is_sampleable
from ustattest.errors import InputError, a_few, counted
from ustattest.inference.dense.batches import batch_note
from ustattest.inference.dense.whole import Dense, cauchy_combination, dense_test
from ustattest.inference.designs import Design
from ustattest.inference.method import Method
from ustattest.inference.nulls import Null
from ustattest.inference.nulls.base import resampled_critical_value
from ustattest.inference.pairs.multiplicity import Ranking
from ustattest.inference.pairs.problem import Problem
from ustattest.inference.pairs.search import Search, search
from ustattest.inference.pairs.selection import Pairs
from ustattest.inference.shuffling.permutations import TimeOrder
from ustattest.inference.variances import VARIANCES
from ustattest.kernels.contract import Kernel
from ustattest.kernels.guards import blaming, check_symmetries
from ustattest.notes import Notes
from ustattest.resources.limits import require_memory

Names = tuple[Hashable, ...]
Dropped = dict[Hashable, str]
_TRIED_VARIABLES = 64
"""Of a sparse table, only so many are made dense to try a kernel on."""


class Test(NamedTuple):
    statistic: float
    pvalue: float
    critical_value: float


@dataclass(frozen=True)
class Analysis:
    """A problem, and all that its test has found."""

    problem: Problem
    search: Search
    names: Names
    """The names of the matrix's rows: the variables, unless the kernel makes its own."""
    null_type: type[Null]
    n_resamples: int
    seed: int
    maxima: Floats | None = None
    """The largest statistic of each resample, in rising order, if the null resamples."""
    alternative: str = "sparse"
    dense: Dense | None = None
    dropped: Dropped = field(default_factory=dict)

    @property
    def design(self) -> Design:
        return self.problem.design

    @property
    def samples(self) -> Samples:
        return self.design.samples

    @property
    def null(self) -> Null:
        return self.null_type(self.problem, self.search, self.n_resamples, self.seed, self.maxima)

    def resampled(self, run: Run) -> "Analysis":
        return replace(self, maxima=self.null.resampled_maxima(run))

    def of(self, problem: Problem, run: Run) -> "Analysis":
        """The same search on another problem. Its null is yet to be `resampled`."""
        return replace(self, problem=problem, search=search(problem, run), maxima=None)

    @property
    def head(self) -> PairTable:
        assert self.search.head is not None
        return self.search.head

    def ranking(self, run: Run) -> Ranking:
        # A copy of the problem, so that its prepared blocks are freed with the ranking.
        return Ranking(replace(self.problem), self.search, run)

    def tests(self, alpha: float) -> dict[str, Test]:
        """Those that ran, by the name of their alternative."""
        largest = self.head.statistic[:1]
        pvalue = float(self.null.pvalue(largest)[0])
        tests = {"sparse": Test(float(largest[0]), pvalue, self.null.critical_value(alpha))}
        if (dense := self.dense) is not None:
            critical_value = resampled_critical_value(dense.shuffled, alpha)
            tests["dense"] = Test(dense.statistic, dense.pvalue, critical_value)
        if self.alternative == "any":
            combined = cauchy_combination(pvalue, tests["dense"].pvalue)
            tests["any"] = Test(*combined, 1 / math.tan(math.pi * alpha))
        return tests

    @property
    def pvalue(self) -> float:
        return self.tests(0.05)[self.alternative].pvalue


def matrix_names(kernel: Kernel, samples: Samples) -> Names:
    """Tries a kernel that will be enumerated on the data, and returns the names of its rows."""
    first = samples.values[0]
    with blaming(kernel):
        if is_sampleable(kernel, "moments"):
            check_symmetries(
                kernel, as_array(first[:, :_TRIED_VARIABLES]) if is_sparse(first) else first
            )
        names = kernel.matrix_names(first, samples.names)
    if kernel.whole_rows:
        nbytes = 48.0 * len(names) ** 2 * sum(map(len, samples.values))
        require_memory(nbytes, f"The kernel {kernel.name!r}", "Have it return a smaller matrix")
    return names


def testable(design: Design, approximate: bool, notes: Notes, may_permute: bool) -> Screening:
    """The variables that a test takes. An `approximate` one cannot take nearly constant ones."""
    samples = design.samples
    if not design.has_observations:
        return Screening(np.arange(len(samples.names)), False, {})
    adjusted = samples.covariates is not None
    drops = (design.variance.drops_nearly_constant and approximate) or adjusted
    may_permute &= not (adjusted or isinstance(design.permutations, TimeOrder))
    cure = "null='permutation' would include them." if may_permute else ""
    return design.estimator.screen(drops, notes, cure)


def require_valid(design: Design, variables: Ints) -> None:
    """Refuses what has no meaning here, or cannot keep its level."""
    variance, samples = design.variance, design.samples
    plain = design.rows_are_units and not (samples.paired or samples.covariates)
    if not (plain or variance.allows_designs):
        others = " or ".join(repr(n) for n, each in VARIANCES.items() if each.allows_designs)
        raise InputError(
            f"variance={variance.name!r} is for independent samples of independent rows, "
            f"without covariates. Use {others}."
        )
    design.estimator.require_valid(variables)


def pose(
    samples: Samples, method: Method, seed: int, notes: Notes
) -> tuple[Problem, Names, Dropped]:
    """What is to be tested, the names of the matrix's rows, and those that are left out."""
    null_type = method.null_type(len(samples.groups))
    design = null_type.prepare(method.design(samples, seed, notes))
    variance, kernel = design.variance, design.variance.computed_kernel
    names = matrix_names(kernel, samples)
    screening = testable(design, null_type.is_approximate, notes, True)
    require_valid(design, screening.variables)
    if screening.has_ties and kernel is not variance.kernel:
        notes.add(f"There are ties, and {variance.description} uses tau-a, not tau-b.")

    problem = Problem(design, Pairs(screening.variables, _find_row(method.row, names, screening)))
    return problem, names, {names[at]: why for at, why in sorted(screening.reasons.items())}


def analyse(samples: Samples, method: Method, seed: int, run: Run, notes: Notes) -> Analysis:
    problem, names, dropped = pose(samples, method, seed, notes)
    design, null_type = problem.design, method.null_type(len(samples.groups))
    require_memory(
        32.0 * (method.shuffles or 0), f"Keeping {method.n_resamples:,} resamples", "Use fewer"
    )
    null_type.require_feasible(problem, method.n_resamples)
    dense = None
    if method.alternative != "sparse":
        dense = dense_test(problem, method.n_resamples, seed, run)
        notes.lines += batch_note(design)
    found = search(problem, run)
    problem.tiles.release()
    _report_untested(found, names, design, notes)

    test = null_type, method.n_resamples, seed, None, method.alternative
    return Analysis(problem, found, names, *test, dense, dropped).resampled(run)


def find_variable(wanted: Any, names: Names) -> int:
    """A name, or else a position among the variables."""
    if isinstance(wanted, bool) or not isinstance(wanted, Hashable):
        raise InputError(f"Give one variable's name or position, not {wanted!r}.")
    if not isinstance(wanted, Integral) or wanted in names:
        return find_label(wanted, pd.Index(names, dtype=object, tupleize_cols=False), "variable")
    if not -len(names) <= int(wanted) < len(names):
        raise InputError(f"That position is out of range: there are {len(names):,} variables.")
    return int(wanted) % len(names)


def _find_row(row: Any, names: Names, screening: Screening) -> int | None:
    if row is None:
        return None
    position = find_variable(row, names)
    if reason := screening.reasons.get(position):
        raise InputError(
            f"The row {names[position]!r} cannot be tested: it is left out as {reason}."
        )
    return position


def _report_untested(found: Search, names: Names, design: Design, notes: Notes) -> None:
    census = found.census
    why = f"fewer than {design.units.fewest} complete {design.wording.nobs} in a group"
    why += ", or no variation to estimate from"
    if not census.tested:
        raise InputError(f"Nothing can be tested: every pair has {why}.")
    if census.untested:
        pairs = [f"({names[first]}, {names[second]})" for first, second in census.examples]
        notes.add(
            f"Left out {counted(census.untested, 'pair')} with {why}: "
            f"{a_few(pairs, total=census.untested)}."
        )
