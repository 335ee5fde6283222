"""What an estimator has to supply, and the simplest one: a kernel on measurements."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any, ClassVar, NamedTuple

import numpy as np

from ustattest._types import Bools, Floats, Ints
from ustattest.columns import Values, as_array, height, is_sparse, mapped, select, unit_rows
from ustattest.data.study.covariates import basis
from ustattest.data.study.samples import Samples, min_rows
from ustattest.data.study.screening import heavily_tied, reject_heavy_ties
from ustattest.data.tables.ranks import as_kernel_takes, normal_scores, scored
from ustattest.engine.pairs import Estimates
from ustattest.engine.tiles import Tiles
from ustattest.errors import InputError, counted
from ustattest.inference.estimators.covariates import (
    decorrelated,
    refined,
    residuals,
    with_ties_kept,
)
from ustattest.inference.estimators.rough import RoughTable
from ustattest.inference.estimators.ties import Ties
from ustattest.inference.shuffling.permutations import Permutations
from ustattest.inference.shuffling.pooling import (
    centred_columns,
    pool_aligned,
    pool_residuals,
    stacked,
    with_chance_margins,
)
from ustattest.inference.variances import Variance
from ustattest.kernels.concordance import ConcordanceKernel, Economy
from ustattest.kernels.contract import Kernel
from ustattest.kernels.moments import Moments, Projections
from ustattest.kernels.registry import get_kernel, registered_name
from ustattest.resources.limits import require_memory

LEAST_UNEXPLAINED = 0.05
"""A bound on 1 − r², so that a nearly perfect correlation does not outweigh all other pairs."""
_OF_PRODUCTS = "pearson", "normal-scores"


class ProductForm(NamedTuple):
    """Stands for the units' scores: each is the sum of its rows' products of two columns."""

    table: Any
    """Rows × variables, in single precision."""
    units: Ints
    """Whose each row is."""
    offsets: Sequence[tuple[slice, Any]] = ()
    """For some runs of rows: a matrix that each of their products exceeds the others' by."""


@dataclass(frozen=True)
class Estimator:
    """Gives a tile's estimates and each row's influence. Other kinds of values override steps."""

    measure: ClassVar[str | None] = None
    """The name of the estimates in a result, if it is not the kernel's."""
    allows_for_margins: ClassVar[bool] = False
    """Whether the groups may differ in their depths, floors and ties."""
    is_kernels_own: ClassVar[bool] = True
    """Whether the estimates are the kernel's as they are."""
    is_given_others: ClassVar[bool] = False
    """Whether a pair's estimate depends on the other variables too."""
    floors_own_variance: ClassVar[bool] = False
    """Whether `rescale` raises each variance to that of normal theory."""
    rescale_nanoseconds: ClassVar[float] = 0.0
    """What `rescale` takes for one pair in one group."""
    is_pairwise: ClassVar[bool] = True
    """Whether the matrix's rows are the variables, so that any part of it can be computed."""

    samples: Samples
    variance: Variance
    per_unit: bool = False
    """Whether each unit has a matrix of its own, and not each group."""
    is_pooled: bool = False
    """Whether the rows come from `pooled`, and so have been scored and aligned already."""
    has_exchangeable_scores: bool = field(default=True, kw_only=True)
    """Whether the scores of pooled rows have the same distribution in every group."""
    null_inflation: float = field(default=1.0, kw_only=True)
    """What the shuffled statistics of a sum over pairs are multiplied by."""
    observed_ties: Ties | None = field(default=None, kw_only=True)
    """In a permutation: those of the study itself, if it has none, or residuals hide them."""
    keeps_shape: Bools | bool = False
    """Of which variables `exchangeable_rows` may change only the mean and the spread."""

    @classmethod
    def own_kernel(cls) -> Kernel | None:
        """The kernel that it always uses, if it leaves the user no choice."""
        return None

    @property
    def kernel(self) -> Kernel:
        return self.variance.kernel

    def facts(self) -> list[str]:
        """What was done to the values, and what it cost."""
        return []

    def notes(self) -> list[str]:
        """What a user should know of the estimates."""
        return []

    # What can be tested.

    def require_valid(self, variables: Ints) -> None:
        """Refuses a study in which a test of these variables could not keep its level."""
        if self.samples.covariates is None:
            return
        for (values, _), fitted in zip(self.parts, self.n_fitted, strict=True):
            if height(values) < min_rows(self.kernel) + fitted:
                raise InputError(
                    f"{counted(height(values), 'row')} of a group or subject are too few for "
                    f"{fitted} columns of covariates. Use fewer, or merge their levels."
                )
        if self.kernel.ranks and not self.kernel.normal_scores and self.is_pairwise:
            reject_heavy_ties(self.samples, variables, self.kernel.name)

    # From the samples to the tables that the kernel gets.

    @property
    def group_values(self) -> Iterable[Values]:
        """Each group's table, before any covariates are taken out."""
        return self.samples.values

    @cached_property
    def parts(self) -> list[tuple[Values, Floats | None]]:
        """The values and the covariates behind each matrix."""
        covariates = self.samples.covariates or [None] * len(self.samples.values)
        groups = zip(self.group_values, covariates, strict=True)
        if not self.per_unit:
            return list(groups)
        return [
            (values[rows], None if covariates is None else covariates[rows])
            for (values, covariates), sizes in zip(
                groups, self.samples.unit_sizes or (), strict=True
            )
            for rows in map(slice, sizes.cumsum() - sizes, sizes.cumsum())
        ]

    @cached_property
    def values(self) -> tuple[Values, ...]:
        """The table that the kernel gets for each matrix."""
        # The spread is a part of any measure that is no correlation.
        trends = (self.kernel.correlation and self.samples.predictors) or [None] * len(self.parts)
        return tuple(self._adjusted(*x, own) for x, own in zip(self.parts, trends, strict=True))

    @property
    def refines(self) -> bool:
        """Whether the residuals are made alike in their spread and shape."""
        return self.samples.has_row_model and not (self.is_pooled or self.samples.kind)

    def _adjusted(self, values: Values, covariates: Floats | None, trends: Floats | None) -> Values:
        kernel = self.kernel
        if covariates is None:
            return as_kernel_takes(values, kernel)
        values = scored(values) if kernel.ranks and not self.is_pooled else values
        fit = partial(refined, predictors=trends, ranks=kernel.normal_scores)
        rest = mapped(values, partial(fit if self.refines else residuals, covariates=covariates))
        if kernel.ranks and not kernel.normal_scores:
            rest = with_ties_kept(as_array(rest, "Adjusting for covariates"))
            return as_kernel_takes(rest, kernel)
        return rest

    @cached_property
    def n_fitted(self) -> tuple[int, ...]:
        """How many coefficients the covariates take in each matrix."""
        return tuple(0 if each is None else basis(each).shape[1] for _, each in self.parts)

    # From what the kernel returns to the estimates.

    def tiles_without_variance(self, variables: Ints, size: int | None, most: int) -> Tiles:
        """For a design that needs only the estimates, of many small samples."""
        return Tiles(self.variance.computed_kernel, self.values, variables, "moments", size, most)

    def without_variance(self, tiles: Tiles, sample: int, left: int, right: int) -> Moments:
        """One of those tiles."""
        return tiles.compute(sample, left, right)

    def influence(
        self, tiles: Tiles, sample: int, left: int, right: int, economy: Economy
    ) -> tuple[Projections, Floats | None]:
        """Each row's influence on a tile's estimates.

        With it comes the sum of squares to standardise it by, if that is not its own.
        """
        return tiles.compute(sample, left, right, economy), None

    @cached_property
    def ties(self) -> Ties:
        """A matrix for each unit needs none, as its variance comes from between the units."""
        if self.per_unit or not (self.variance.allows_for_ties and self.is_pairwise):
            return Ties()
        return self.observed_ties or Ties.of(self.samples, self.kernel)

    def rescale(self, groups: list[Estimates], left: Ints, right: Ints) -> list[Estimates]:
        """From the kernel's scale to that of the estimates, for the tile of these variables."""
        return groups

    @property
    def fixes_mean(self) -> bool:
        """Whether the mean over all pairs is near 0 by construction, and so says nothing."""
        return False

    def for_averaging(self) -> "Estimator":
        """The estimator for means over all pairs, in which any small bias would add up."""
        return self

    def is_estimable(self, estimates: Floats, nobs: Floats, first: Ints, second: Ints) -> Any:
        """Whether the data settle these pairs' estimates in each group. None if they always do."""

    @property
    def shows_residuals(self) -> bool:
        """The residuals of counts or answers would only smear the few values that they have."""
        return self.samples.is_adjusted and not self.allows_for_margins

    @property
    def point_label(self) -> str:
        """What a scatter plot's axis shows, with {} for the variable's name."""
        return "{}, adjusted" if self.shows_residuals else "{}"

    def points(self, pair: Ints) -> list[Floats]:
        """For each matrix, rows × 2: what a scatter plot of this pair shows."""
        samples = self.samples
        tables, powers = (self.values, 0) if self.shows_residuals else (samples.values, 1)
        return [
            np.ldexp(as_array(select(x, pair)).real, powers * samples.exponents[pair])
            for x in tables
        ]

    @property
    def pooling(self) -> "Pooling":
        return Pooling(self)


@dataclass(frozen=True)
class Pooling:
    """How an estimator's groups are made exchangeable, for the tests that permute."""

    estimator: Estimator

    @property
    def takes_ranks(self) -> bool:
        """Whether the tables of `product_values` are yet to be ranked for a rank kernel."""
        return not self.estimator.refines

    @property
    def can_pool(self) -> bool:
        """Whether its groups' rows can be made exchangeable."""
        return True

    def require_permutable(self) -> None:
        """Refuses `null="permutation"`, if it would not keep its level."""

    def pooled(self) -> tuple[Values, Bools]:
        """The rows of all groups, made alike in their margins, and which variables that changed."""
        samples, every = (
            self.estimator.samples,
            np.ones(len(self.estimator.samples.names), dtype=bool),
        )
        if samples.covariates is not None:
            rests = tuple(as_array(each, "Shuffling rows") for each in self.estimator.values)
            return pool_residuals(rests, self.estimator.n_fitted, self.estimator.kernel), every
        if self.estimator.is_pooled:
            return stacked(samples.values), every
        values = tuple(as_array(each, "Shuffling rows") for each in samples.values)
        return pool_aligned(values, self.estimator.kernel, samples.unit_sizes)

    def permuted(self, units: list[Ints], pooled: Values) -> "Estimator":
        """The same on groups of these units, with their rows from `pooled`."""
        samples = self.estimator.samples.take(units, pooled)
        if samples.unit_sizes is None:
            # Residuals are regressed again, on the covariates of the group that receives them.
            own = self.estimator.samples
            samples = replace(samples, covariates=own.covariates, nuisance=own.nuisance)
        is_settled = samples.covariates is not None or self.estimator.ties.is_empty
        ties = self.estimator.ties if is_settled else None
        return replace(self.estimator, samples=samples, is_pooled=True, observed_ties=ties)

    @property
    def has_rough_tables(self) -> bool:
        is_known = registered_name(self.estimator.kernel) in _OF_PRODUCTS
        return is_known and self.estimator.is_kernels_own and not self.estimator.per_unit

    def rough_tables(self, variables: Ints) -> list[RoughTable]:
        """For each group of complete rows."""
        tables = (as_array(select(each, variables)) for each in self.estimator.values)
        return [RoughTable(unit_rows(each)) for each in tables]

    def exchangeable(self, permutations: Permutations, seed: int) -> "Estimator":
        """The estimator for a sum over many pairs, which needs rows that are truly independent."""
        if self.estimator.samples.covariates is None:
            return self.estimator
        samples = decorrelated(self.estimator.samples, self.pooled()[0], self.estimator.kernel)
        # The ranks of a tied variable's residuals are those of the covariate.
        return self._on_scores(Estimator, samples, heavily_tied(self.estimator.samples))

    def exchangeable_rows(self, permutations: Permutations) -> Values:
        """For the estimator that `exchangeable` gave: its rows, in one table."""
        (rows, aligned), kernel = self.pooled(), self.estimator.kernel
        by_quantiles = (
            aligned & (kernel.ranks or kernel.correlation) & ~np.array(self.estimator.keeps_shape)
        )
        if aligned.any():
            rows[:, aligned] = with_chance_margins(
                rows[:, aligned],
                self.estimator.samples,
                permutations.fixed,
                by_quantiles[aligned],
                kernel,
            )
        return rows

    def _on_scores(self, kind: Any, samples: Samples, keeps_shape: Any, **more: Any) -> "Estimator":
        """An estimator of this kind, on values that are scores and must not be ranked again."""
        kernel = (
            get_kernel("pearson") if self.estimator.kernel.normal_scores else self.estimator.kernel
        )
        variance = replace(self.estimator.variance, kernel=kernel)
        return kind(replace(samples, kind=None), variance, False, True, keeps_shape, **more)

    def score_table(self, variables: Ints) -> Floats | None:
        """For pooled rows: a table whose products of columns can stand for the rows' scores."""
        rows = as_array(
            select(self.estimator.samples.values[0], variables), "The search for modules"
        )
        # Ranking residuals again would turn ties into copies of the covariates.
        return rows if self.estimator.is_pooled else normal_scores(rows)

    def product_form(self, variables: Ints) -> ProductForm | None:
        """If there is a matrix for each unit: its correlations of scores, as products of rows."""
        if not (
            self.estimator.per_unit
            and (self.estimator.allows_for_margins or self.is_correlation_of_scores)
        ):
            return None
        sizes = np.array(list(map(height, self.estimator.values)))
        require_memory(
            5.0 * sizes.sum() * len(variables), "The search for modules", "Use fewer variables"
        )
        table = np.empty((sizes.sum(), len(variables)), np.float32)
        for values, out in zip(
            self.estimator.values, np.split(table, sizes.cumsum()[:-1]), strict=True
        ):
            own = as_array(select(values, variables), "The search for modules")
            out[:] = unit_columns(
                own
                if self.estimator.samples.kind or self.estimator.samples.partial
                else normal_scores(own)
            )
        return ProductForm(table, np.arange(len(sizes)).repeat(sizes))

    @property
    def has_product_form(self) -> bool:
        """Whether a covariance of `product_values` can stand for the influence of many rows."""
        if any(
            np.isnan(each).any() for each in self.estimator.samples.values if not is_sparse(each)
        ):
            return False
        return self.is_correlation_of_scores

    @property
    def is_correlation_of_scores(self) -> bool:
        """Whether the correlation of the values, or of their ranks, can stand for the kernel."""
        by_ranks = (
            isinstance(self.estimator.kernel, ConcordanceKernel) and self.estimator.kernel.normalize
        )
        return by_ranks or registered_name(self.estimator.kernel) in _OF_PRODUCTS

    def bias_of_scores(self, found: Floats, left: Ints, right: Ints) -> tuple[Floats, Floats]:
        """For groups × a tile of such correlations: the offset and the slope that margins give."""
        return np.zeros(len(found)), np.ones(len(found))

    def product_values(self) -> Iterable[tuple[Values, Floats | None]]:
        """Each group's values, before they are ranked, and its covariates."""
        estimator = self.estimator
        if not estimator.refines:
            return estimator.parts
        return zip(estimator.values, (each for _, each in estimator.parts), strict=True)


def unit_columns(columns: Floats) -> Floats:
    """Columns whose products add up to correlations, on average also over missing cells.

    An imaginary part is a cell's own variance, as that of a thinned count.
    """
    centred, seen = np.nan_to_num(centred_columns(columns.real)[0]), ~np.isnan(columns)
    squares = (np.square(centred).sum(axis=0) + np.nansum(columns.imag, axis=0)) * seen.mean(axis=0)
    return centred / np.sqrt(np.where(squares > 1e-20, squares, np.inf))


def corrected(moments: Moments, fitted: int, normal_scores: bool) -> Moments:
    """The moments with their variance raised for `fitted` coefficients."""
    if not (fitted or normal_scores):
        return moments
    n = np.asarray(moments.nobs, dtype=np.float64)
    variance = moments.variance * ((n - 1) / np.maximum(n - 1 - fitted, 1))
    if normal_scores:
        # Normal theory's variance. The jackknife often falls far below it in small samples.
        least = (1 - moments.estimate**2) ** 2 / np.maximum(n - 3 - fitted, 1)
        variance = np.maximum(variance, least)
    return replace(moments, variance=variance)
