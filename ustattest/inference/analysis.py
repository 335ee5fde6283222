"""What a test has found, and which variables and studies it takes."""

import math
from collections.abc import Hashable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ustattest._types import Floats, Ints
from ustattest.columns import as_array, is_sparse
from ustattest.cures import Option
from ustattest.data.sources.names import natural_key
from ustattest.data.study.samples import Samples, min_rows
from ustattest.data.study.screening import Screening, screen
from ustattest.engine.pairs import PairTable
from ustattest.engine.reductions import Histogram, RowMaxima
from ustattest.engine.scan import Run
from ustattest.engine.tiles import is_sampleable
from ustattest.errors import InputError
from ustattest.inference.dense.whole import Dense, cauchy_combination, dense_test
from ustattest.inference.models import Model
from ustattest.inference.nulls import Null
from ustattest.inference.nulls.base import resampled_critical_value
from ustattest.inference.pairs.multiplicity import Ranking
from ustattest.inference.pairs.problem import Problem
from ustattest.inference.pairs.search import Search, search
from ustattest.inference.pairs.shrinkage import FITTED_PAIRS, Shrinkage
from ustattest.kernels.contract import Kernel
from ustattest.kernels.guards import blaming, check_symmetries
from ustattest.notes import Notes
from ustattest.resources.blas import single_threaded_blas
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
    plain: "Analysis | None" = None
    """If this one tests for a minimum difference: the one that tests for any."""
    sorts_names: bool = True
    """Whether a pair has its names in their natural order, and not in that of the columns."""
    _tallied: list[tuple[RowMaxima, Ints]] = field(default_factory=list, init=False)

    @property
    def model(self) -> Model:
        return self.problem.model

    @property
    def samples(self) -> Samples:
        return self.model.samples

    @property
    def null(self) -> Null:
        return self.null_type(self.problem, self.search, self.n_resamples, self.seed, self.maxima)

    def places(self, variables: Ints) -> Ints:
        """Numbers by which these variables are sorted in a pair, and among all pairs."""
        if not self.sorts_names:
            return variables
        distinct, inverse = np.unique(variables, return_inverse=True)
        order = sorted(range(len(distinct)), key=lambda at: natural_key(self.names[distinct[at]]))
        return np.argsort(order)[inverse]

    def oriented(self, table: PairTable) -> tuple[Ints, Ints]:
        """Each pair's two variables in the order in which they are named."""
        ends = np.array([table.first, table.second])
        places = self.places(ends.ravel()).reshape(ends.shape)
        first, second = (
            np.where(places[0] > places[1], ends[::-1], ends) if self.sorts_names else ends
        )
        return self.problem.pairs.oriented(first, second)

    def resampled(self, run: Run) -> "Analysis":
        maxima, distribution = self.null.resampled(run)
        return replace(self, maxima=maxima, search=replace(self.search, distribution=distribution))

    def of(self, problem: Problem, run: Run) -> "Analysis":
        """The same search on another problem. Its null is yet to be `resampled`."""
        self.null_type.require_feasible(problem, self.n_resamples)
        return replace(self, problem=problem, search=search(problem, run), maxima=None)

    @property
    def head(self) -> PairTable:
        assert self.search.head is not None
        return self.search.head

    def tallies(self, run: Run) -> tuple[RowMaxima, Ints]:
        """Each variable's strongest pair, and a histogram of the statistics. They share a pass."""
        if not self._tallied:
            rows, histogram = RowMaxima(self.problem.width), Histogram()
            replace(self.problem).scan(self.search.floors, [rows, histogram], run, "Testing rows")
            self._tallied.append((rows, histogram.counts))
        return self._tallied[0]

    def ranking(self, run: Run) -> Ranking:
        # A copy of the problem, so that its prepared blocks are freed with the ranking.
        bins = self._tallied[0][1] if self._tallied else None
        return Ranking(replace(self.problem), self.search, run, bins)

    @cached_property
    def _shrinkage(self) -> Shrinkage:
        strongest = self.search.distribution.as_chi_square(self.head.statistic[:FITTED_PAIRS])
        with single_threaded_blas():
            tested, df = self.search.census.tested, self.problem.hypothesis.df
            return Shrinkage.of(strongest, tested, df, any(self.search.floors))

    def shrinkage(self, table: PairTable) -> Floats:
        """The share of each pair's difference that is to be expected in new data."""
        if self.plain:
            return self.plain.shrinkage(self.plain.problem.rescored(table, self.search.floors))
        return self._shrinkage.factors(self.search.distribution.as_chi_square(table.statistic))

    def critical_value(self, alpha: float, simultaneous: bool) -> float:
        """Of one pair's statistic, or of all pairs' together."""
        if simultaneous:
            return self.null.critical_value(alpha)
        return float(self.search.distribution.statistic(alpha))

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


def analyse(
    problem: Problem,
    names: Names,
    null: type[Null],
    alternative: str,
    count: int,
    seed: int,
    run: Run,
) -> Analysis:
    """Runs the tests of this alternative, with `count` resamples where they resample."""
    dense = None if alternative == "sparse" else dense_test(problem, count, seed, run)
    found = search(problem, run)
    problem.tiles.release()
    if not found.census.tested:
        raise InputError(f"Nothing can be tested: every pair has {why_untested(problem.model)}.")
    analysis = Analysis(problem, found, names, null, count, seed, None, alternative, dense)
    if np.isnan([analysis.head.statistic[0], dense.statistic if dense else 0]).any():
        raise InputError(
            f"The statistic is not a number, as pairs have {why_untested(problem.model)}."
        )
    return analysis.resampled(run)


def why_untested(model: Model) -> str:
    return (
        f"fewer than {model.units.fewest} complete {model.design.wording.nobs} in a group, or no "
        "variation to estimate from"
    )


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


def testable(model: Model, approximate: bool, notes: Notes, may_permute: bool) -> Screening:
    """The variables that a test takes. An `approximate` one cannot take nearly constant ones."""
    samples = model.samples
    if not model.design.has_observations:
        return Screening(np.arange(len(samples.names)), False, {})
    if not model.estimator.is_pairwise:
        names = model.variance.kernel.matrix_names(samples.values[0], samples.names)
        return Screening(np.arange(len(names)), False, {})
    adjusted = samples.is_adjusted
    drops = (model.variance.drops_nearly_constant and approximate) or adjusted
    # A degenerate kernel can make nothing of a variable with one unusual value.
    may_permute = may_permute and not (adjusted or model.variance.pooled) and model.can_be_permuted
    cure = f"{Option('null', 'permutation')} would include them." if may_permute else ""
    return screen(samples, min_rows(model.variance.kernel), drops, notes, cure)


def require_valid(model: Model, variables: Ints) -> None:
    """Refuses what has no meaning here, or cannot keep its level."""
    variance, samples = model.variance, model.samples
    plain = model.design.rows_are_units and not (
        model.design.groups_share_units or samples.is_adjusted
    )
    if not (plain or variance.allows_designs):
        raise InputError(
            f"{Option('variance', variance.name)} is for independent samples of independent rows, "
            f"without covariates. Leave out {Option('variance')}."
        )
    model.estimator.require_valid(variables)
