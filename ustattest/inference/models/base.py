"""Joins a design, an estimator and a hypothesis, none of which knows of the others.

Every question gets its units' values here. `estimates` serves the maximum test, the bootstrap and
the overall differences, and `scores` the dense test, sets and modules.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, NamedTuple, Self

import numpy as np

from ustattest._types import Floats, Ints
from ustattest.cures import Option
from ustattest.data.study.samples import Samples, min_rows
from ustattest.engine.pairs import Estimates
from ustattest.engine.tiles import PAIR_NANOSECONDS, Tiles
from ustattest.errors import InputError
from ustattest.inference.designs import Design
from ustattest.inference.estimators import Estimator
from ustattest.inference.estimators.base import ProductForm, corrected
from ustattest.inference.hypothesis import Hypothesis, hypothesis_of
from ustattest.inference.models import corrections
from ustattest.inference.models.corrections import Work
from ustattest.inference.models.sharing import shared_df
from ustattest.inference.shuffling.contrasts import PermutedContrasts
from ustattest.inference.variances import Floors, Variance
from ustattest.kernels.concordance import ConcordanceKernel, Economy, can_economise
from ustattest.kernels.forms import FEWEST_ROWS
from ustattest.kernels.moments import Moments
from ustattest.resources.limits import max_hours, require_time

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
class Model:
    """Each group has one matrix, whose variances come from the influence of the design's units."""

    design: Design
    estimator: Estimator
    hypothesis: Hypothesis

    @property
    def samples(self) -> Samples:
        return self.estimator.samples

    @property
    def variance(self) -> Variance:
        return self.estimator.variance

    def with_estimator(self, estimator: Estimator) -> Self:
        """The same kind of design and hypothesis, for the samples of this estimator."""
        samples = estimator.samples
        if samples is self.samples:
            return replace(self, estimator=estimator)
        hypothesis = hypothesis_of(samples.cells, samples.term)
        design = replace(self.design, samples=samples)
        return replace(self, design=design, estimator=estimator, hypothesis=hypothesis)

    def changed(self, **changes: Any) -> Self:
        """The same model, with these fields of its estimator replaced."""
        return self.with_estimator(replace(self.estimator, **changes))

    @cached_property
    def units(self) -> Units:
        rows, fewest = self.samples.nobs, min_rows(self.variance.kernel)
        number, df = self.design.n_units, self.design.df
        return Units(rows, number, df, rows, fewest + max(self.estimator.n_fitted))

    @property
    def df_of_mean(self) -> Floats:
        """The degrees of freedom, in each group, of the variance of one mean over the units."""
        # A series is summed with waves, which are orthogonal to its mean.
        spent = 0 if self.design.is_time_ordered else 1
        return np.minimum(self.units.df, np.subtract(self.units.number, spent))

    @property
    def influence_ids(self) -> Sequence[Ints]:
        return self.design.influence_ids

    @property
    def groups_covary(self) -> bool:
        """Whether some units have an influence on several groups, and not only as partners."""
        return self.samples.unit_ids is not None

    @cached_property
    def cost_of_adjusting(self) -> float:
        """How many times the covariates multiply the variance of what is tested."""
        return 1

    @property
    def has_reliable_tails(self) -> bool:
        """Whether a pair's statistic follows its formula far into the tail, on any data.

        That has been measured for the stabilized test of the built-in rank correlations.
        """
        kernel = self.variance.kernel
        is_of_ranks = kernel.normal_scores or isinstance(kernel, ConcordanceKernel)
        return (is_of_ranks or self.estimator.allows_for_margins) and not self.variance.is_classical

    @cached_property
    def contrast_df(self) -> float | None:
        """The degrees of freedom of the tested contrast, if they do not follow from the groups'."""
        if (ids := self.samples.unit_ids) is None:
            return None
        shares = [each / each.sum() ** 2 for each in self.samples.unit_sizes or ()]
        return shared_df(ids, shares, self.hypothesis.emphasis)

    @cached_property
    def inflation_loadings(self) -> Sequence[Floats]:
        return (
            ()
            if self.design.rows_are_units
            else self.design.inflation_loadings(self.estimator.values)
        )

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

    @property
    def has_margins(self) -> bool:
        """Whether each row of the matrix is a variable, whose values are at hand."""
        return self.design.has_observations and self.estimator.is_pairwise

    @property
    def measure(self) -> str:
        """The name of the estimates in a result."""
        return self.estimator.measure or self.variance.kernel.name

    def require_feasible(self, pairs: int, passes: int = 1) -> None:
        """Refuses a job that is surely too long, before any time goes into preparing its values."""
        kernel = self.variance.computed_kernel
        # Only a kernel that gets dense scores has a cost that the data cannot lower.
        gets_scores = self.estimator.allows_for_margins or self.samples.covariates is not None
        of_kernel = sum(map(kernel.cost, self.samples.nobs)) if gets_scores else 0
        cost = passes * of_kernel * (kernel.normal_scores and not self.design.matrix_per_unit)
        cost += (PAIR_NANOSECONDS + self.estimator.rescale_nanoseconds) * len(self.samples.groups)
        if pairs * cost > max_hours() * 3.6e12:
            cure = "Use fewer variables" + " or resamples" * (passes > 1)
            require_time(pairs * cost, f"This job ({pairs:,} pairs)", cure)

    # The estimates and their variances.

    def corrected(self, moments: list[Moments]) -> list[Moments]:
        """Each group's moments, with the variance raised for the covariates' coefficients."""
        estimator = self.estimator
        floors = self.variance.kernel.normal_scores and not estimator.floors_own_variance
        return list(map(partial(corrected, normal_scores=floors), moments, estimator.n_fitted))

    def extra_cost(self, with_influence: bool) -> float:
        """The nanoseconds for a pair in one group, beyond its kernel."""
        return self.estimator.rescale_nanoseconds

    def tiles(self, variables: Ints, with_influence: bool | None, size: int | None) -> Tiles:
        """`with_influence` is None for what the variance needs, and False for estimates alone."""
        samples, kernel = self.samples, self.variance.computed_kernel
        if with_influence is None:
            with_influence = samples.paired or not self.design.rows_are_units
        values = tuple(map(self.variance.transform, self.estimator.values))
        method = "projections" if with_influence else "moments"
        core_sums = samples.unit_sizes and can_economise(kernel) and max(samples.nobs) < FEWEST_ROWS
        units, extra = max(samples.n_units) if core_sums else None, self.extra_cost(with_influence)
        return Tiles(kernel, values, variables, method, size, units=units, extra_cost=extra)

    def _influence(self, tiles: Tiles, sample: int, left: int, right: int, single: bool) -> Any:
        runs = self.samples.unit_sizes[sample] if self.samples.unit_sizes else None
        return self.estimator.influence(tiles, sample, left, right, Economy(single, runs))

    def estimates(self, tiles: Tiles, left: int, right: int) -> list[Estimates]:
        """One tile of each group, on the scale of the test."""
        found = [
            self._influence(tiles, at, left, right, False)[0] for at in range(len(tiles.sizes))
        ]
        work = Work(self, tiles.blocks[left], tiles.blocks[right], found, tiles.kernel.order)
        groups = self.variance.scale(self.corrected(work.moments))
        for correct in corrections.OF_VARIANCES:
            groups = correct(work, groups)
        return groups

    def moments(self, tiles: Tiles, left: int, right: int) -> list[Moments]:
        """One tile of each group, on the scale of the estimates."""
        is_plain = self.estimator.is_kernels_own and not self.design.matrix_per_unit
        if tiles.method == "moments" and is_plain and not self.samples.has_row_model:
            return self.corrected(tiles.each(left, right))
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
        return list(x), list(y), list(map(self.estimator.point_label.format, ("{0}", "{1}")))

    # The tests that permute.

    def for_permutations(self) -> "Model":
        """The design whose statistic `null="permutation"` uses."""
        self.require_exchangeable()
        self.estimator.pooling.require_permutable()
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
        self.design.permutations.require_possible()
        if not (self.hypothesis.allows_shuffles or self.design.matrix_per_unit):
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
        is_free = self.design.permutations.is_possible and self.hypothesis.allows_shuffles
        is_free &= self.estimator.pooling.can_pool
        return self.design.matrix_per_unit or (is_free and not (has_runs and samples.covariates))

    @property
    def relabelling(self) -> Relabelling | None:
        """None if each permutation must compute the groups' matrices again."""
        return None

    @property
    def has_rough_contrasts(self) -> bool:
        return self.estimator.pooling.has_rough_tables

    def rough_weights(self, weights: Floats) -> tuple[Floats, list[Floats]]:
        """These contrasts of the cells, as contrasts × groups and as each group's contrasts × rows.

        The first are weights on the groups' z, and the others on x y − r (x² + y²) / 2.
        """
        return weights, [np.empty((0, n)) for n in self.samples.nobs]

    def smallest_pvalue(self, n_resamples: float = math.inf) -> float:
        """The least p-value that a test which permutes can give."""
        # What the subjects' covariates leave of their labels can move in any order.
        free = self.samples.unit_covariates is not None or not self.hypothesis.compares_groups
        return max(0 if free else self.design.permutations.smallest_pvalue, 1 / (n_resamples + 1))

    def pooled(self, hypothesis: Hypothesis, seed: int) -> tuple["Model", PermutedContrasts]:
        """All units as one sample, whose `scores` are exchangeable, and the groups' contrasts."""
        grouped = self.with_estimator(
            self.estimator.pooling.exchangeable(self.design.permutations, seed)
        )
        permutations, every = grouped.design.permutations, np.arange(sum(grouped.design.n_units))
        rows = grouped.estimator.pooling.exchangeable_rows(permutations)
        samples = replace(grouped.samples.take([every], rows), term=None, bins=None)
        estimator, design = (
            replace(grouped.estimator, samples=samples),
            replace(grouped.design, samples=samples),
        )
        whole = Model(design, estimator, hypothesis_of(samples.groups, None))
        contrasts = grouped.row_contrasts
        if contrasts is None:
            contrasts = hypothesis.contrasts(grouped.design.n_units)
        return whole, PermutedContrasts(contrasts, permutations, not self.samples.paired)

    @property
    def row_contrasts(self) -> Floats | None:
        """Rows × orthonormal contrasts, unless all rows of a group have the same weight."""
        return None

    def scores(self, tiles: Tiles, left: int, right: int, single: bool) -> Scores:
        """For the design that `pooled` gave: each unit's influence on a tile's pairs.

        With `single`, the core may standardise them itself, in single precision.
        """
        single = single and not self.samples.paired and can_economise(tiles.kernel)
        found, expected = self._influence(tiles, 0, left, right, single)
        rows = np.require(found.deviations, None if single else np.float64, "W")
        values = self.design.unit_influence(0, rows, 0)
        return Scores(values, expected, values.dtype == np.float32)

    def score_table(self, variables: Ints) -> Floats | None:
        """For the design that `pooled` gave: as `Estimator.score_table`."""
        return self.estimator.pooling.score_table(variables)

    def product_form(self, variables: Ints) -> ProductForm | None:
        """For the design that `pooled` gave: as `Estimator.product_form`."""
        return (
            self.estimator.pooling.product_form(variables) if self.design.has_observations else None
        )

    def scores_of(self, values: Floats) -> Floats:
        """The linear part of `scores`: from pairs × the units of that form to pairs × scores."""
        return values - values.mean(axis=-1, keepdims=True)
