"""What a design has to supply: its independent units, and how they may be resampled.

Every question gets its units' values here. `estimates` serves the maximum test, the bootstrap and
the overall differences, and `scores` the dense test, sets and modules. Both add up the rows'
influence with `unit_influence`.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from ustattest._types import Floats, Ints
from ustattest.cures import Option
from ustattest.data.study.samples import Samples, min_rows
from ustattest.engine.pairs import Estimates
from ustattest.engine.tiles import Tiles
from ustattest.errors import InputError
from ustattest.inference.designs.pairing import as_paired
from ustattest.inference.designs.sharing import as_independent, shared_df
from ustattest.inference.estimators import Estimator
from ustattest.inference.estimators.base import ProductForm
from ustattest.inference.hypothesis import Hypothesis, hypothesis_of
from ustattest.inference.shuffling.contrasts import PermutedContrasts
from ustattest.inference.shuffling.permutations import Permutations
from ustattest.inference.variances import Floors, Variance
from ustattest.kernels.concordance import Economy, can_economise
from ustattest.kernels.forms import FEWEST_ROWS
from ustattest.kernels.moments import Moments, ratio, sum_of_squares, sum_of_squares_behind

FEW_DF = 30
"""With more degrees of freedom in the variances, Student's tail is near enough to the normal one
that the floor's caution covers pairs of high variance (benchmarks/validity/sweep.py)."""
_MOST_DF_GAIN = 8
"""A floor from many pairs removes most of a variance's noise, which multiplies its degrees of
freedom. With 4 the test is needlessly cautious, and with 12 it rejects up to 8.5% of true nulls for
three or four subjects a group (the section `subjects` of benchmarks/false_alarms.py)."""
_DF_GAIN_EXPONENT = 0.7
"""The gain is the number of pairs to this power: 1 for one pair, and the most from 20 pairs on."""


@dataclass(frozen=True)
class Units:
    """How much information each group has."""

    rows: tuple[int, ...]
    number: tuple[int, ...]
    """The independent units in each group."""
    df: Sequence[float]
    """The degrees of freedom of each group's variance estimate."""
    complete: tuple[int, ...]
    """The `nobs` of a pair with nothing missing."""
    fewest: int
    """The least `nobs` with which a pair can be tested."""


class Wording(NamedTuple):
    """How summaries and messages speak of a design."""

    units: str = "rows"
    size: str = "n = {rows:,}"
    summary: str = ""
    methods: str = "Observations were taken as independent within each group."
    matrix_of: str = "group"
    nobs: str = "rows"
    variances: str = "jackknife variances"


class Scores(NamedTuple):
    values: Floats
    """Left variables × right variables × units."""
    sum_of_squares: Floats | None = None
    """What to standardise each pair's scores by, if not by their own sum of squares."""
    are_standardized: bool = False


class Relabelling(NamedTuple):
    """Permutations that move only the units' labels, and so need no matrix to be computed again."""

    draw: Callable[[np.random.Generator, int], Any]
    """Draws units × permutations."""
    statistics: Callable[[Tiles, int, int, Ints], Callable[[Any], Floats]]
    """For some pairs of a tile: from those draws to the statistics, pairs × permutations."""


@dataclass(frozen=True)
class Design(ABC):
    """Each group has one matrix, unless a subclass says otherwise. Any design can be paired."""

    name: ClassVar[str]
    wording: ClassVar[Wording] = Wording()
    rows_are_units: ClassVar[bool] = False
    """If so, and unless they are paired, the core's own variance serves: the fast path."""
    matrix_per_unit: ClassVar[bool] = False
    has_observations: ClassVar[bool] = True

    estimator: Estimator

    @classmethod
    def suits(cls, samples: Samples) -> bool:
        """Whether it is the design of these samples."""
        return samples.design == cls.name

    @classmethod
    def unit_sizes(cls, samples: Samples) -> tuple[Ints, ...] | None:
        """For each group, the lengths of the runs of rows that move as one when resampled."""
        return samples.unit_sizes

    @property
    def samples(self) -> Samples:
        return self.estimator.samples

    @property
    def variance(self) -> Variance:
        return self.estimator.variance

    @cached_property
    def hypothesis(self) -> Hypothesis:
        return hypothesis_of(self.samples.groups, self.samples.term)

    def changed(self, **changes: Any) -> Self:
        """The same design, with these fields of its estimator replaced."""
        return replace(self, estimator=replace(self.estimator, **changes))

    @abstractmethod
    def unit_influence(self, sample: int, influence: Floats, unbiased: bool) -> Floats:
        """From the rows' influence, on the last axis, to that of independent units.

        With `unbiased`, their squares must add up to an unbiased variance.
        """

    @property
    @abstractmethod
    def permutations(self) -> Permutations:
        """The ways in which the units may be permuted among the groups."""

    @cached_property
    def units(self) -> Units:
        rows, fewest = self.samples.nobs, min_rows(self.variance.kernel)
        df = [math.inf] * len(rows)
        return Units(rows, self.samples.n_units, df, rows, fewest + max(self.estimator.n_fitted))

    @property
    def df_of_mean(self) -> Floats:
        """The degrees of freedom, in each group, of the variance of one mean over the units."""
        return np.minimum(self.units.df, np.subtract(self.units.number, 1))

    @cached_property
    def influence_ids(self) -> Sequence[Ints]:
        """For each group: to which independent unit each of its influence values belongs."""
        number = self.units.number
        starts = np.zeros(2, int) if self.samples.paired else np.cumsum([0, *number[:-1]])
        return self.samples.unit_ids or list(map(np.add, starts, map(np.arange, number)))

    @cached_property
    def contrast_df(self) -> float | None:
        """The degrees of freedom of the tested contrast, if they do not follow from the groups'."""
        if (ids := self.samples.unit_ids) is None:
            return None
        shares = [each / each.sum() ** 2 for each in self.samples.unit_sizes or ()]
        return shared_df(ids, shares, self.hypothesis.emphasis)

    @cached_property
    def inflation_loadings(self) -> Sequence[Floats]:
        """If rows depend on each other: for each group, a vector for each variable.

        The dependence is expected to multiply a pair's variance by 1 plus the product of its two.
        """
        return ()

    @property
    def design_effect(self) -> float:
        """How many rows are worth one independent row, for the usual pair of the worst group."""
        means = (each.mean(axis=0) for each in self.inflation_loadings)
        return 1 + max((float(each @ each) for each in means), default=0)

    def own_df(self, floors: Floors) -> float:
        """The degrees of freedom of a pair's own variance, by Satterthwaite's rule."""
        if self.contrast_df is not None:
            return self.contrast_df
        own = np.array(self.units.df)
        shares = np.divide(floors, self.units.complete) * self.hypothesis.emphasis
        # Paired groups share the one variance of the difference.
        if self.samples.paired or np.isinf(own).all() or not shares.any():
            return float(own.min())
        return float(shares.sum() ** 2 / (shares**2 / own).sum())

    def df(self, floors: Floors, n_variables: int) -> float:
        """The degrees of freedom of the statistic of a pair whose variance is at the floor."""
        gain = min(_MOST_DF_GAIN, max(math.comb(n_variables, 2), 1) ** _DF_GAIN_EXPONENT)
        return self.own_df(floors) * (gain if any(floors) else 1)

    # The estimates and their variances.

    def tiles(self, variables: Ints, with_influence: bool | None, size: int | None) -> Tiles:
        """`with_influence` is None for what the variance needs, and False for estimates alone."""
        samples, kernel = self.samples, self.variance.computed_kernel
        if with_influence is None:
            with_influence = samples.paired or not self.rows_are_units
        values = tuple(map(self.variance.transform, self.estimator.values))
        method = "projections" if with_influence else "moments"
        core_sums = samples.unit_sizes and can_economise(kernel) and max(samples.nobs) < FEWEST_ROWS
        units, extra = (
            max(samples.n_units) if core_sums else None,
            self.estimator.rescale_nanoseconds,
        )
        return Tiles(kernel, values, variables, method, size, units=units, extra_cost=extra)

    def _influence(self, tiles: Tiles, sample: int, left: int, right: int, single: bool) -> Any:
        runs = self.samples.unit_sizes[sample] if self.samples.unit_sizes else None
        return self.estimator.influence(tiles, sample, left, right, Economy(single, runs))

    def estimates(self, tiles: Tiles, left: int, right: int) -> list[Estimates]:
        """One tile of each group, on the scale of the test."""
        order, with_influence = tiles.kernel.order, tiles.method == "projections"
        found = [
            self._influence(tiles, at, left, right, False)[0] for at in range(len(tiles.sizes))
        ]
        moments = [each.moments(order) for each in found] if with_influence else found
        groups = self.variance.scale(self.estimator.corrected(moments))
        for at, each in enumerate(groups if with_influence else ()):
            each.influence = self.unit_influence(at, found[at].deviations, True)
            each.sum_of_squares = of_rows = sum_of_squares_behind(moments[at], order)
            if not self.rows_are_units:
                each.sum_of_squares = sum_of_squares(each.influence)
                variance = each.variance * ratio(each.sum_of_squares, of_rows)
                each.variance = each.own_variance = each.floor_variance = variance
        first, second = tiles.blocks[left], tiles.blocks[right]
        for each in groups if self.estimator.ties.chances is not None else ():
            shrink = self.variance.shrinkage([x.nobs for x in groups])
            self.estimator.ties.raise_to_one_step(each, shrink, first, second)
        groups = self.estimator.rescale(groups, first, second)
        for each, loadings in zip(groups, self.inflation_loadings, strict=False):
            factor = np.maximum(1 + loadings[first] @ loadings[second].T, 1)
            each.inflation = each.inflation * factor
            each.floor_variance = each.floor_variance / factor
        if with_influence and self.samples.unit_ids is not None and len(groups) > 1:
            return as_independent(groups, self.hypothesis, self.samples.unit_ids)
        return as_paired(groups) if self.samples.paired and with_influence else groups

    def moments(self, tiles: Tiles, left: int, right: int) -> list[Moments]:
        """One tile of each group, on the scale of the estimates."""
        is_plain = not (self.matrix_per_unit or self.samples.kind or self.samples.partial)
        if tiles.method == "moments" and is_plain:
            return self.estimator.corrected(tiles.each(left, right))
        groups = self.estimates(tiles, left, right)
        nobs = [each.nobs for each in groups]
        return [
            Moments(x.estimate, x.own_variance * self.unscale(x.centre, nobs)[1] ** 2, x.nobs)
            for x in groups
        ]

    def unscale(self, centres: Floats, nobs: Any) -> tuple[Floats, Floats]:
        """The estimates that belong to some centres, and their derivatives by them."""
        return self.variance.unscale(centres, nobs)

    def points(self, pair: Ints) -> tuple[list[Floats], list[Floats], list[str]]:
        """A pair's scatter plot: each group's x and y, and labels with {0} and {1} for names."""
        x, y = zip(*(each.T for each in self.estimator.points(pair)), strict=True)
        adjusted = self.samples.is_adjusted
        return list(x), list(y), ["{0}, adjusted", "{1}, adjusted"] if adjusted else ["{0}", "{1}"]

    # The tests that permute.

    def for_permutations(self) -> "Design":
        """The design whose statistic `null="permutation"` uses."""
        self.require_exchangeable()
        self.estimator.require_permutable()
        return self

    @property
    def can_be_permuted(self) -> bool:
        """Whether `null="permutation"` accepts it, and so may be advised."""
        try:
            self.for_permutations()
        except InputError:
            return False
        return True

    def require_exchangeable(self) -> None:
        self.permutations.require_possible()
        if not (self.hypothesis.allows_shuffles or self.matrix_per_unit):
            raise InputError(
                "Rows cannot be shuffled for an interaction, or for a term that is adjusted for a "
                "measurement, as the other terms make them differ. Use "
                f"{Option('null', 'bootstrap')}."
            )

    @property
    def can_pool(self) -> bool:
        """Whether the dense test can shuffle its units. If not, it turns the signs of blocks."""
        samples = self.samples
        has_runs = samples.paired or samples.unit_sizes is not None
        is_free = self.permutations.is_possible and self.hypothesis.allows_shuffles
        is_free &= self.estimator.can_pool
        return self.matrix_per_unit or (is_free and not (has_runs and samples.covariates))

    @property
    def relabelling(self) -> Relabelling | None:
        """None if each permutation must compute the groups' matrices again."""
        return None

    def smallest_pvalue(self, n_resamples: float = math.inf) -> float:
        """The least p-value that a test which permutes can give."""
        # The residuals of the subjects' covariates can move in any order.
        free = self.samples.unit_covariates is not None or not self.hypothesis.compares_groups
        return max(0 if free else self.permutations.smallest_pvalue, 1 / (n_resamples + 1))

    def pooled(self, hypothesis: Hypothesis, seed: int) -> tuple["Design", PermutedContrasts]:
        """All units as one sample, whose `scores` are exchangeable, and the groups' contrasts."""
        grouped = replace(self, estimator=self.estimator.exchangeable(self.permutations, seed))
        sizes, permutations = grouped.units.number, grouped.permutations
        rows = grouped.estimator.exchangeable_rows(permutations)
        whole = grouped.changed(samples=grouped.samples.take([np.arange(sum(sizes))], rows))
        centred = not self.samples.paired
        return whole, PermutedContrasts(hypothesis.contrasts(sizes), permutations, centred)

    def scores(self, tiles: Tiles, left: int, right: int, single: bool) -> Scores:
        """For the design that `pooled` gave: each unit's influence on a tile's pairs.

        With `single`, the core may standardise them itself, in single precision.
        """
        single = single and not self.samples.paired and can_economise(tiles.kernel)
        found, expected = self._influence(tiles, 0, left, right, single)
        rows = np.require(found.deviations, None if single else np.float64, "W")
        values = self.unit_influence(0, rows, False)
        return Scores(values, expected, values.dtype == np.float32)

    def score_table(self, variables: Ints) -> Floats | None:
        """For the design that `pooled` gave: as `Estimator.score_table`."""
        return self.estimator.score_table(variables)

    def product_form(self, variables: Ints) -> ProductForm | None:
        """For the design that `pooled` gave: as `Estimator.product_form`."""
        return self.estimator.product_form(variables) if self.has_observations else None

    def scores_of(self, values: Floats) -> Floats:
        """The linear part of `scores`: from pairs × the units of that form to pairs × scores."""
        return values - values.mean(axis=-1, keepdims=True)
