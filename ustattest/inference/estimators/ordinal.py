"""Ties weaken a correlation, so the groups are compared on the normal variables behind them."""

from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from ustattest._core import mehler
from ustattest._core.native import tanh
from ustattest._types import Bools, Floats, Ints
from ustattest.columns import Values, as_array, mapped, select, unit_rows
from ustattest.cures import Option
from ustattest.engine.pairs import Estimates
from ustattest.engine.tiles import Tiles
from ustattest.errors import InputError, a_few, counted
from ustattest.inference.estimators.base import (
    LEAST_UNEXPLAINED,
    Estimator,
    Pooling,
    ProductForm,
    corrected,
    unit_columns,
)
from ustattest.inference.estimators.covariates import residuals
from ustattest.inference.estimators.latent import Link, Margins, steepest
from ustattest.inference.estimators.rough import RoughTable
from ustattest.inference.estimators.thresholds import Scored, scored_answers
from ustattest.inference.estimators.ties import Ties
from ustattest.inference.shuffling.permutations import Permutations
from ustattest.inference.shuffling.pooling import centred_columns, margins_agree
from ustattest.inference.variances.stabilized import shrinkage
from ustattest.kernels.concordance import Economy
from ustattest.kernels.contract import Kernel
from ustattest.kernels.moments import Projections
from ustattest.kernels.registry import get_kernel
from ustattest.resources.activity import checkpoint
from ustattest.resources.limits import require_memory

NOT_ESTIMABLE = (
    "The latent correlation cannot be estimated where some combination of answers never occurs in "
    "a group, so it may be much nearer to 0 than is shown, as in {}."
)
_KEPT_MARGINS_ROWS = 2000
"""With more rows, matching margins that agree anyway costs no power, so it is always done."""
_ONE_ROW = 4
"""One row's move changes the correlation of two yes-or-no scores by at least this over n."""
_SURELY_ESTIMABLE = 0.5
"""Answers that agree as far as they can give a latent correlation far larger than this."""
_LARGEST_STEP = 0.35
"""The standard error of a latent correlation beyond which one Newton step cannot be trusted."""
_FEWEST_ROWS_FOR_TWO_LEVELS = 10
"""With fewer, most tables of two yes-or-no items have an empty cell, and say almost nothing. The
few pairs that remain gave 36% of false alarms in the overall strength with 6 rows a group."""
_OFFSET_ROWS = 64
_NEWTON_STEPS = 3
"""The common value starts between the groups' own, where the map is nearly straight."""
_LEAST_SLOPE = 1e-3
"""The observed correlation is flat in the latent one near ±1, and is divided by this slope."""


@dataclass(frozen=True)
class Ordinal(Estimator):
    measure = "polychoric"
    allows_for_margins = True
    is_kernels_own = False
    rescale_nanoseconds = 500.0

    @classmethod
    def own_kernel(cls) -> Kernel:
        return get_kernel("normal-scores")

    def __post_init__(self) -> None:
        if self.per_unit:
            raise InputError(
                f"{Option('values', 'ordinal')} cannot fit a matrix to each subject. Give the "
                f"subjects as {Option('clusters')}, which compares each group's matrix over all "
                "its rows."
            )

    def require_valid(self, variables: Ints) -> None:
        super().require_valid(variables)
        samples, fewest = self.samples, _FEWEST_ROWS_FOR_TWO_LEVELS
        if len(samples.groups) > 1 and min(samples.nobs) < fewest:
            levels = samples.profile[2].max(axis=0)[variables]
            if np.median(levels) <= 2:
                raise InputError(
                    f"The correlations behind yes-or-no answers need {fewest} rows in each group, "
                    f"and one has {min(samples.nobs)}. Leave out {Option('values')}."
                )

    @cached_property
    def _scored(self) -> Scored:
        return scored_answers(self.samples.values)

    @property
    def group_values(self) -> list[Values]:
        return self._scored.values

    def _adjusted(self, values: Values, covariates: Floats | None, trends: Floats | None) -> Values:
        return (
            values
            if covariates is None
            else mapped(values, partial(residuals, covariates=covariates))
        )

    @cached_property
    def margins(self) -> list[Margins]:
        return [
            Margins.of(x, *y) for x, y in zip(self._scored.coefficients, self.parts, strict=True)
        ]

    def links(self, left: Ints, right: Ints) -> list[Link]:
        return [Link(each, left, right) for each in self.margins]

    @cached_property
    def ties(self) -> Ties:
        """The score test does not apply, as the groups' observed correlations may differ."""
        return replace(super().ties, heavy=None)

    def facts(self) -> list[str]:
        found = ["ordinal, from normal variables with each group's own thresholds"]
        if self.samples.missing_is_lowest:
            found.append("a missing cell is lower than every value")
        if merged := [self.samples.names[at] for at in np.flatnonzero(self._scored.is_merged)]:
            found.append(
                f"end categories were merged in {counted(len(merged), 'variable')}, to give the "
                f"groups the same floor and ceiling: {a_few(merged)}"
            )
        return found

    def _fit(self, groups: list[Estimates], left: Ints, right: Ints) -> "_Fit":
        return _Fit(groups, self.links(left, right))

    def rescale(self, groups: list[Estimates], left: Ints, right: Ints) -> list[Estimates]:
        """Each variance is scaled by the secant from the common value to the group's own.

        The usual statistic of the latent values is then the misfit of the observed ones, which
        holds also where a cell of the pair's table is empty.
        """
        fit = self._fit(groups, left, right)
        implied, slopes = fit.implied(fit.common)
        for at, group in enumerate(groups):
            moved = fit.own[at] - fit.common
            with np.errstate(divide="ignore", invalid="ignore"):
                secant = np.where(
                    abs(moved) > 1e-4, (group.centre - implied[at]) / moved, slopes[at]
                )
            group.inflation = 1 / np.maximum(abs(secant), _LEAST_SLOPE) ** 2
            group.estimate, group.centre = fit.latent[at], fit.own[at]
            group.variance = group.own_variance = group.variance * group.inflation
        return groups

    def for_averaging(self) -> Estimator:
        return self if isinstance(self, _Linearized) else _Linearized(self.samples, self.variance)

    def is_estimable(self, estimates: Floats, nobs: Floats, first: Ints, second: Ints) -> Bools:
        """False where a group's answers agree as far as their cuts allow, as with an empty cell.

        Every latent correlation from there to ±1 fits those answers, to within half a row.
        """
        found = np.ones(len(first), dtype=bool)
        for own, latent, n in zip(self._scored.coefficients, estimates, nobs, strict=True):
            at = np.flatnonzero(abs(latent) > _SURELY_ESTIMABLE)
            ends, powers = np.sign(latent[at, None]), np.arange(1, mehler.TERMS + 1)
            room = own[first[at]] * own[second[at]] * (ends**powers - latent[at, None] ** powers)
            found[at] &= abs(room.sum(axis=1)) * n[at] >= _ONE_ROW / 2
        return found

    def expected(self, groups: list[Estimates], left: Ints, right: Ints) -> tuple[Floats, Floats]:
        """Each group's correlation of scores if the latent ones are the same, and its slope."""
        fit = self._fit(groups, left, right)
        centres, slopes = fit.implied(fit.common)
        return np.tanh(centres) / fit.shrink, slopes / np.cosh(centres) ** 2

    @property
    def pooling(self) -> Pooling:
        return _OrdinalPooling(self)


@dataclass(frozen=True)
class _OrdinalPooling(Pooling):
    """Groups with other cuts are pooled on the latent scale."""

    estimator: Ordinal

    has_product_form = False
    takes_ranks = False

    @property
    def can_pool(self) -> bool:
        """The residuals of answers take a few values, which differ with each row's covariates."""
        return self.estimator.samples.covariates is None

    def require_permutable(self) -> None:
        if not self.can_pool:
            raise InputError(
                f"Answers with covariates cannot be permuted. Use {Option('null', 'bootstrap')}."
            )

    @property
    def has_rough_tables(self) -> bool:
        return self.can_pool

    def rough_tables(self, variables: Ints) -> list[RoughTable]:
        """A latent variance is the observed one over a squared slope, and so is its floor."""
        estimator, found = self.estimator, []
        shrink = float(estimator.variance.shrinkage(estimator.samples.nobs))
        for values, margins in zip(estimator.values, estimator.margins, strict=True):
            scores, series = as_array(select(values, variables)), margins.coefficients[variables]
            roots = steepest(series, shrink).clip(_LEAST_SLOPE) ** -0.5
            found.append(RoughTable(unit_rows(scores), None, mehler.ROUGH_ERROR, roots, series))
        return found

    def bias_of_scores(self, found: Floats, left: Ints, right: Ints) -> tuple[Floats, Floats]:
        links = self.estimator.links(left, right)
        slopes = np.array([x.implied(np.zeros(found.shape[1:]))[1] for x in links]).clip(
            _LEAST_SLOPE
        )
        common = np.mean([x.latent(r) for x, r in zip(links, found, strict=True)], axis=0)
        return np.array([x.implied(common)[0] for x in links]) - slopes * common, slopes

    def exchangeable(self, permutations: Permutations, seed: int) -> Estimator:
        if sum(self.estimator.samples.nobs) <= _KEPT_MARGINS_ROWS and margins_agree(
            self.estimator.samples
        ):
            # Answers with the same margins in every group are exchangeable as they are.
            variance = replace(self.estimator.variance, kernel=get_kernel("kendall"))
            return Estimator(replace(self.estimator.samples, kind=None), variance)
        centred = tuple(
            centred_columns(as_array(x, "Shuffling rows"))[0] for x in self.estimator.values
        )
        samples = replace(self.estimator.samples, values=centred)
        return self._on_scores(_PooledOrdinal, samples, True, grouped=self.estimator)


class _Linearized(Ordinal):
    """Each group's estimate is one Newton step from the common one, for means over the pairs.

    A group's own estimate jumps to ±1 when a cell is empty, and more often in a smaller group. The
    step does not. A pair that the answers say almost nothing about is left out.
    """

    def rescale(self, groups: list[Estimates], left: Ints, right: Ints) -> list[Estimates]:
        fit = self._fit(groups, left, right)
        common = np.tanh(fit.common) / fit.shrink
        implied, slopes = np.array([x.implied(common) for x in fit.links]).swapaxes(0, 1)
        rows, slopes = np.array([x.nobs + 0 * common for x in groups]), slopes.clip(_LEAST_SLOPE)
        is_known = (slopes**2 * rows * _LARGEST_STEP**2 > (1 - implied**2) ** 2).all(axis=0)
        to_centre = fit.shrink * np.cosh(fit.common) ** 2
        for group, expected, slope in zip(groups, implied, slopes, strict=True):
            of_observed = (1 - (fit.shrink * group.estimate) ** 2) / fit.shrink
            group.variance = group.own_variance = (
                group.variance * (of_observed / slope * to_centre) ** 2
            )
            group.estimate = common + (group.estimate - expected) / slope
            group.centre = np.where(is_known, fit.common, np.nan)
        return groups


@dataclass(frozen=True, kw_only=True)
class _PooledOrdinal(Estimator):
    """The scores of groups with other cuts, whose influence is taken to the latent scale."""

    has_exchangeable_scores: bool = False
    grouped: Ordinal

    def influence(
        self, tiles: Tiles, sample: int, left: int, right: int, economy: Economy
    ) -> tuple[Projections, Floats]:
        """Takes out the part of each group's mean that its cuts explain, and their weakening."""
        grouped, sides = self.grouped, (tiles.blocks[left], tiles.blocks[right])
        found, kernel = tiles.compute(sample, left, right), grouped.kernel
        influence = np.require(found.deviations, np.float64, "W")
        moments = [
            kernel.moments(*(kernel.block_of(select(each, at), "moments") for at in sides))
            for each in grouped.values
        ]
        expected, slopes = grouped.expected(
            grouped.variance.scale(
                list(map(partial(corrected, normal_scores=True), moments, grouped.n_fitted))
            ),
            *sides,
        )
        sizes = np.array([each.nobs + 0 * each.estimate for each in moments])
        spreads = (1 - expected**2).clip(LEAST_UNEXPLAINED) / slopes / kernel.order
        expected -= (sizes * expected).sum(axis=0) / sizes.sum(axis=0)
        parts = np.split(influence, np.cumsum(grouped.samples.nobs[:-1]), axis=-1)
        seen = influence != 0
        for part, offset, slope in zip(parts, expected, slopes, strict=True):
            part -= offset[..., None] / kernel.order
            part /= slope[..., None]
        influence *= seen
        influence -= seen * (influence.sum(axis=-1) / np.maximum(seen.sum(axis=-1), 1))[..., None]
        return replace(found, deviations=influence), (sizes * spreads**2).sum(axis=0)

    @property
    def pooling(self) -> Pooling:
        return _LatentScores(self)


@dataclass(frozen=True)
class _LatentScores(Pooling):
    """What the search for modules takes of groups with other cuts."""

    estimator: _PooledOrdinal

    def score_table(self, variables: Ints) -> None:
        """Products of the scores would differ with the cuts."""

    def product_form(self, variables: Ints) -> ProductForm:
        """Each group's scores on the latent scale, with the offsets of `bias_of_scores`."""
        grouped, width, tables = self.estimator.grouped, len(variables), []
        require_memory(
            4.0 * len(grouped.values) * width**2, "The search for modules", "Use fewer variables"
        )
        scores = [unit_columns(as_array(select(each, variables))) for each in grouped.values]
        offsets = np.empty((len(scores) - 1, width, width), np.float32)
        for at in (slice(at, at + _OFFSET_ROWS) for at in range(0, width, _OFFSET_ROWS)):
            checkpoint()
            found = np.array([each[:, at].T @ each for each in scores])
            own = np.divide(*grouped.pooling.bias_of_scores(found, variables[at], variables))
            offsets[:, at] = own[1:] - own[0]
        offsets[:, range(width), range(width)] = 0
        for each, margins in zip(scores, grouped.margins, strict=True):
            tables.append(each * np.sqrt(len(each)) / margins.coefficients[variables, 0].clip(0.03))
        edges, sizes = np.cumsum(grouped.samples.nobs), self.estimator.samples.unit_sizes
        units = np.arange(edges[-1]) if sizes is None else np.arange(len(sizes[0])).repeat(sizes[0])
        runs = list(zip(map(slice, edges, edges[1:]), offsets, strict=True))
        return ProductForm(np.vstack(tables, dtype=np.float32), units, runs)


class _Fit:
    """Each group's latent correlation, and the one that fits all best, on the scale of the test."""

    def __init__(self, groups: list[Estimates], links: list[Link]) -> None:
        self.links = links
        self.shrink = shrinkage([each.nobs for each in groups], 3)
        pairs = zip(links, groups, strict=True)
        self.latent = np.array([link.latent(each.estimate) for link, each in pairs])
        self.own = np.arctanh(self.shrink * self.latent)
        observed = np.array([each.centre for each in groups])
        weights = 1 / np.maximum([each.variance for each in groups], 1e-30)
        low, high = self.own.min(axis=0), self.own.max(axis=0)
        self.common = (weights * observed).sum(axis=0) / weights.sum(axis=0)
        for _ in range(_NEWTON_STEPS * (len(groups) > 1)):
            implied, slopes = self.implied(self.common.clip(low, high))
            step = (weights * slopes * (observed - implied)).sum(axis=0) / (
                weights * slopes**2
            ).sum(axis=0)
            self.common = self.common.clip(low, high) + step.clip(-1, 1)
        self.common = self.common.clip(low, high)

    def implied(self, centre: Floats) -> tuple[Floats, Floats]:
        """Each group's observed centre for this latent one, and its derivative."""
        shrunk = tanh(centre)
        found = np.array([each.implied(shrunk / self.shrink) for each in self.links])
        observed = self.shrink * found[:, 0].clip(-1, 1)
        slopes = found[:, 1] * (1 - shrunk**2) / (1 - observed**2)
        return np.arctanh(observed), np.maximum(slopes, _LEAST_SLOPE)
