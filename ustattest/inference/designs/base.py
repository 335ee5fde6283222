"""What a design has to supply, and the simplest one: independent rows."""

import math
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd

from ustattest._types import Bools, Floats, Ints
from ustattest.checks.dependence import doubt_dependence
from ustattest.columns import dense, height
from ustattest.data.study.covariates import basis
from ustattest.data.study.samples import Samples, min_rows
from ustattest.data.study.screening import Screening, heavily_tied, reject_heavy_ties, screen
from ustattest.data.tables.ranks import normal_scores
from ustattest.engine.pairs import Measure, PairTable
from ustattest.engine.tiles import Tiles
from ustattest.errors import InputError, a_few, counted
from ustattest.inference.adjusting.covariates import (
    corrected,
    decorrelated,
    residuals,
    with_ties_kept,
)
from ustattest.inference.designs.linear import contrasts
from ustattest.inference.shuffling.pooling import pool_aligned, pool_residuals, with_chance_margins
from ustattest.inference.variances import VARIANCES, Floors, Variance
from ustattest.kernels.moments import Moments, scatter_of, sum_of_squares
from ustattest.kernels.registry import get_kernel
from ustattest.notes import Notes

_FLOOR_GAIN = 4
"""The floor removes most of a variance's noise. Found by simulation: see docs/method.md."""
_FEW_DEGREES = 4.5

Tags = dict[Hashable, list[pd.Index]]


@dataclass(frozen=True)
class Scoring:
    """What the dense test needs of a design."""

    design: "Design"
    """Of the pooled groups. Its `scores` have one entry a unit."""
    units: int
    contrasts: Floats
    """The first `units` rows are the groups' own."""
    shuffle: Callable[[np.random.Generator, int], Ints]
    """So many shuffles × units, which give each unit a row of the contrasts."""
    centred: bool
    """Whether each pair's scores sum to zero."""

    @property
    def observed(self) -> Ints:
        return np.arange(self.units)[None]


@dataclass(frozen=True)
class Design:
    """Independent rows in independent groups. The others override the steps that differ."""

    unit: ClassVar[str] = "row"
    counted: ClassVar[str] = "row"
    """What a pair's `nobs` counts."""
    needs_effects: ClassVar[bool] = False
    permutes_tiles: ClassVar[bool] = False
    """True if `permuted` gives a shuffle's statistics, with no new pass over the rows."""

    samples: Samples
    variance: Variance
    is_shuffle: bool = False
    """True if the rows come from `pool`."""

    # What the kernel gets

    def parts(self) -> list[tuple[Floats, Floats | None]]:
        """The values and covariates of each sample that has a matrix of its own."""
        covariates = self.samples.covariates or [None] * len(self.samples.values)
        return list(zip(self.samples.values, covariates, strict=True))

    @cached_property
    def adjusted(self) -> tuple[Floats, ...]:
        kernel = self.variance.kernel

        def adjust(values: Floats, covariates: Floats | None) -> Floats:
            if covariates is None:
                return (
                    normal_scores(dense(values, "This kernel")) if kernel.normal_scores else values
                )
            values = dense(values, "Adjusting for covariates")
            scored = kernel.ranks and not self.is_shuffle
            rest = residuals(normal_scores(values) if scored else values, covariates)
            return with_ties_kept(rest) if kernel.ranks and not kernel.normal_scores else rest

        return tuple(adjust(*part) for part in self.parts())

    @cached_property
    def fitted(self) -> tuple[int, ...]:
        """How many coefficients the covariates of each part take."""
        return tuple(0 if each is None else basis(each).shape[1] for _, each in self.parts())

    def screen(self, approximate: bool, notes: Notes) -> Screening:
        adjusts = self.samples.covariates is not None
        drop_sparse = (self.variance.drops_sparse and approximate) or adjusts
        return screen(self.samples, min_rows(self.variance.kernel), drop_sparse, notes)

    def check(self, variables: Ints) -> None:
        """Refuses what has no meaning here, or cannot keep its level."""
        kernel, variance, samples = self.variance.kernel, self.variance, self.samples
        plain = samples.design == "independent" and not (samples.paired or samples.covariates)
        if not (plain or variance.allows_designs):
            others = " or ".join(repr(n) for n, each in VARIANCES.items() if each.allows_designs)
            raise InputError(
                f"variance={variance.name!r} is for independent samples of independent rows, "
                f"without covariates. Use {others}."
            )
        if samples.covariates is None:
            return
        for (values, _), fitted in zip(self.parts(), self.fitted, strict=True):
            if height(values) < min_rows(kernel) + fitted:
                raise InputError(
                    f"{counted(height(values), 'row')} of a group or subject are too few for "
                    f"{fitted} columns of covariates. Use fewer, or merge their levels."
                )
        if kernel.ranks and not kernel.normal_scores:
            reject_heavy_ties(samples, variables, kernel.name)

    def tiles(self, variables: Ints, with_effects: bool | None, size: int | None) -> Tiles:
        """`with_effects` is None for what the design needs, and False for the estimates alone."""
        wanted = self.needs_effects if with_effects is None else with_effects
        method = "projections" if wanted else "moments"
        values = tuple(map(self.variance.transform, self.adjusted))
        return Tiles(self.variance.estimator, values, variables, method, size)

    # How the rows' effects add up to a variance, and with how many degrees of freedom

    def _corrected(self, moments: list[Moments]) -> list[Moments]:
        pairs = zip(moments, self.fitted, strict=True)
        return [corrected(each, self.variance.kernel, fitted) for each, fitted in pairs]

    def measure(self, tiles: Tiles, left: int, right: int) -> list[Measure]:
        """One tile of each group."""
        if tiles.method == "moments":
            return self.variance.scale(self._corrected(tiles.moments(left, right)))
        projections, order = tiles.projections(left, right), tiles.kernel.order
        moments = [each.moments(order) for each in projections]
        scatters = [scatter_of(each, order) for each in moments]
        measures = self.variance.scale(self._corrected(moments))
        for group, (measure, each) in enumerate(zip(measures, projections, strict=True)):
            measure.effects = self.unit_effects(group, each.deviations)
            measure.scatter = scatters[group]
            if measure.effects is not each.deviations:
                measure.scatter = sum_of_squares(measure.effects)
                variance = measure.variance * ratio(measure.scatter, scatters[group])
                measure.variance = measure.own_variance = measure.pooled = variance
        return measures

    def unit_effects(self, group: int, effects: Floats) -> Floats:
        """From the rows' effects, those whose squares add up to the variance."""
        return effects

    def moments(self, tiles: Tiles, left: int, right: int) -> list[Moments]:
        """One tile of each group, on the scale of the estimates."""
        if not (self.needs_effects or self.permutes_tiles):
            return self._corrected(tiles.moments(left, right))
        measures = self.measure(tiles, left, right)
        slopes = [self.unscale(each.centre, [g.nobs for g in measures])[1] for each in measures]
        return [
            Moments(each.estimate, each.own_variance * slope**2, each.nobs)
            for each, slope in zip(measures, slopes, strict=True)
        ]

    def estimates_of(self, tiles: Tiles, left: int, right: int) -> list[Floats]:
        return [each.estimate for each in tiles.moments(left, right)]

    def unscale(self, centres: Floats, nobs: Any) -> tuple[Floats, Floats]:
        return self.variance.unscale(centres, nobs)

    @property
    def counts(self) -> tuple[int, ...]:
        """The `nobs` of a complete pair."""
        return self.nobs

    @property
    def fewest(self) -> int:
        """The least `nobs` with which a pair can be tested."""
        return min_rows(self.variance.kernel) + max(self.fitted)

    @property
    def group_degrees(self) -> Sequence[float]:
        return [math.inf] * len(self.samples.groups)

    def degrees(self, floors: Floors) -> float:
        """Of the test's variance: one number for the whole matrix."""
        own, shares = np.array(self.group_degrees), np.divide(floors, self.counts)
        if np.isinf(own).all() or not shares.any():
            return float(own.min())
        return float(_FLOOR_GAIN * shares.sum() ** 2 / (shares**2 / own).sum())

    def centre_variances(self, table: PairTable, shares: Floats) -> Floats:
        """The variance of each group's centre, given their shares of the test's variance."""
        return shares

    # Which units a resample moves

    @property
    def n_units(self) -> tuple[int, ...]:
        return tuple(map(height, self.samples.unit_sizes or self.samples.values))

    @property
    def n_multipliers(self) -> int:
        return sum(self.n_units)

    def independent_parts(
        self, measures: list[Measure], shares: list[Floats]
    ) -> list[tuple[Floats, Floats]]:
        """For the bootstrap: each independent sample's effects, and the variance they stand for."""
        return [(each.effects, share) for each, share in zip(measures, shares, strict=True)]

    def for_permutation(self) -> Self:
        strata = self.strata
        if strata is not None:
            parts = np.split(strata, np.cumsum(self.n_units[:-1]))
            if sum(len(set(each.tolist())) for each in parts) == len(set(strata.tolist())):
                raise InputError(
                    f"A permutation moves {self.unit}s only within a level of the categorical "
                    "covariates, and no level occurs in two groups. Use null='bootstrap'."
                )
        return self

    @cached_property
    def strata(self) -> Ints | None:
        """The units that may change places have the same number. A batch has its own matrix."""
        return None if self.samples.strata is None else np.concatenate(self.samples.strata)

    def shuffle(self, rng: np.random.Generator) -> list[Ints]:
        """The units that each group receives, numbered through all groups."""
        order = self._within_strata(rng.permutation(sum(self.n_units)))
        return np.split(order, np.cumsum(self.n_units[:-1]))

    def orders(self, rng: np.random.Generator, count: int) -> Ints:
        """Many shuffles at once, each as one row."""
        return self._within_strata(random_orders(sum(self.n_units), rng, count))

    def _within_strata(self, orders: Ints) -> Ints:
        if self.strata is not None:
            by_stratum = np.argsort(self.strata[orders], kind="stable")
            orders[..., np.argsort(self.strata, kind="stable")] = np.take_along_axis(
                orders, by_stratum, -1
            )
        return orders

    def split(self, sizes: Sequence[int], rng: np.random.Generator) -> list[Ints]:
        """Random groups of these sizes, from the one group there is."""
        return np.split(rng.permutation(self.n_units[0]), np.cumsum(sizes))[:-1]

    def pool(self) -> tuple[Floats, Bools]:
        """The rows of all groups, made alike in what the hypothesis lets differ, and in which
        variables that was."""
        samples, kernel = self.samples, self.variance.kernel
        every = np.ones(len(samples.names), dtype=bool)
        if samples.covariates is not None:
            return pool_residuals(self.adjusted, self.fitted, kernel), every
        if self.is_shuffle:
            return np.concatenate([each.T for each in samples.values], axis=1).T, every
        return pool_aligned(
            tuple(dense(each, "Shuffling rows") for each in samples.values),
            kernel,
            samples.unit_sizes,
        )

    def dealt(self, pooled: Floats, units: list[Ints]) -> Self:
        """This design on a shuffle of the pool."""
        samples = self.samples.take(units, pooled)
        if samples.unit_sizes is None:
            # Residuals are regressed again, on the covariates of the group that receives them.
            samples = replace(samples, covariates=self.samples.covariates)
        return replace(self, samples=samples, is_shuffle=True)

    def scoring(self) -> Scoring:
        design, kernel = self, self.variance.kernel
        by_quantiles = np.full(len(self.samples.names), kernel.ranks or kernel.correlation)
        if self.samples.covariates is not None:
            design = self._decorrelated()
            by_quantiles &= ~heavily_tied(self.samples)
        pooled, aligned = design.pool()
        if aligned.any():
            pooled[:, aligned] = with_chance_margins(
                pooled[:, aligned],
                design.samples,
                design.fixed_shuffle,
                by_quantiles[aligned],
                kernel,
            )
        sizes, shuffle = design.n_units, design.for_permutation().orders
        whole = design.samples.take([np.arange(sum(sizes))], pooled)
        return Scoring(replace(design, samples=whole), sum(sizes), contrasts(sizes), shuffle, True)

    def fixed_shuffle(self, keys: Floats) -> list[Ints]:
        """One that follows the units' keys, and so depends on no seed and no order of rows."""
        order = np.argsort(keys, kind="stable")[np.random.default_rng(0).permutation(len(keys))]
        return np.split(order, np.cumsum(self.n_units[:-1]))

    def _decorrelated(self) -> Self:
        kernel = self.variance.kernel
        samples = decorrelated(self.samples, self.pool()[0], kernel)
        variance = replace(
            self.variance, kernel=get_kernel("pearson") if kernel.normal_scores else kernel
        )
        return replace(self, samples=samples, variance=variance, is_shuffle=True)

    def scores(self, tiles: Tiles, left: int, right: int) -> Floats:
        """Of the pooled design: left × right × units."""
        return np.require(tiles.compute(0, left, right).deviations, np.float64, "W")

    def draw_shuffles(self, rng: np.random.Generator, count: int) -> Any:
        """For `permuted`."""
        raise NotImplementedError

    def permuted(self, tiles: Tiles, left: int, right: int, at: Ints) -> Callable[[Any], Floats]:
        """From drawn shuffles to the statistics, pairs × shuffles, at these flat indices."""
        raise NotImplementedError

    # How the summary describes it

    @property
    def nobs(self) -> tuple[int, ...]:
        return tuple(map(height, self.samples.values))

    def describe_group(self, group: int) -> str:
        return f"n = {self.nobs[group]:,}"

    def describe(self) -> list[tuple[str, str]]:
        """Facts for the summary."""
        samples, groups = self.samples, enumerate(self.samples.groups)
        facts = [
            ("Groups", ", ".join(f"{name} ({self.describe_group(at)})" for at, name in groups))
        ]
        if names := samples.covariate_names:
            where = "subject" if self.unit == "subject" else "group"
            facts.append(("Adjusted", f"for {a_few(names, 12)}, within each {where}"))
        if names := samples.unit_covariate_names:
            facts.append(("Adjusted", f"for {a_few(names, 12)}, between subjects"))
        return facts

    def points(self, pair: Ints) -> tuple[list[Floats], list[Floats], list[str]]:
        """Each group's x and y for a scatter plot, and axis labels with {0} and {1} in them."""
        if self.samples.covariates is not None:
            x, y = ([values[:, at] for values in self.adjusted] for at in pair)
            return x, y, ["{0}, adjusted", "{1}, adjusted"]
        exponents = self.samples.exponents
        x, y = (
            [np.ldexp(dense(v[:, [at]])[:, 0], exponents[at]) for v in self.samples.values]
            for at in pair
        )
        return x, y, ["{0}", "{1}"]

    def doubts(self, fewest: int, pooled: Floors) -> list[str]:
        """Reasons to distrust an approximate null distribution here."""
        return self.variance.doubts(self.counts, fewest, pooled) + self._doubt_few_units()

    def _doubt_few_units(self) -> list[str]:
        if min(self.group_degrees) >= _FEW_DEGREES:
            return []
        return [
            f"A group has the weight of only {min(self.group_degrees) + 1:.1f} independent "
            f"{self.unit}s. With so few the p-value is rough, and the test has little power."
        ]

    def notice_dependence(self, variables: Ints, tags: Tags, notes: Notes) -> None:
        doubt_dependence(self.adjusted, variables, tags, notes)


def random_orders(units: int, rng: np.random.Generator, count: int) -> Ints:
    return rng.permuted(np.tile(np.arange(units), (count, 1)), axis=1)


def ratio(above: Floats, below: Floats) -> Floats:
    """0 where there is nothing to divide by."""
    return np.divide(above, below, out=np.zeros_like(below), where=below > 0)


def with_variance(effects: Floats, variance: Floats, scatter: Floats | None = None) -> Floats:
    """Effects of shape (left, right, units), scaled so that their squares sum to the variance."""
    scatter = sum_of_squares(effects) if scatter is None else scatter
    return effects * np.sqrt(ratio(variance, scatter))[..., None]
