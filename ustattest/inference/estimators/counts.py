"""Counting noise weakens a correlation, and depth adds to it, so both are first allowed for.

The groups are thinned to the same spread of depth and the same level of each variable, which gives
them the same noise. Nothing is drawn: each cell becomes the mean and the variance of its normal
score over all thinnings. Each row's depth is then taken out as a covariate.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ustattest._types import Bools, Floats, Ints
from ustattest.columns import Derived, Values, as_array, height, in_chunks, select
from ustattest.cures import Option
from ustattest.data.study.samples import Samples, min_rows
from ustattest.data.tables.ranks import row_keys
from ustattest.engine.pairs import Estimates
from ustattest.engine.tiles import Tiles
from ustattest.errors import InputError, TooFewError
from ustattest.inference.estimators.base import (
    LEAST_UNEXPLAINED,
    Estimator,
    Pooling,
)
from ustattest.inference.estimators.covariates import decorrelated
from ustattest.inference.estimators.depth import (
    FEWEST_VARIABLES,
    DepthFit,
    regression,
    with_shared_slopes,
)
from ustattest.inference.estimators.pooled_counts import PooledCounts, chance_shifts
from ustattest.inference.estimators.rough import RoughTable
from ustattest.inference.estimators.thinning import (
    Chances,
    expected_scores,
    matching_chances,
    thinned,
)
from ustattest.inference.estimators.ties import Ties
from ustattest.inference.shuffling.permutations import Permutations
from ustattest.inference.shuffling.pooling import margins_agree, stacked
from ustattest.inference.streams import fixed_rng
from ustattest.kernels.concordance import Economy
from ustattest.kernels.contract import Kernel
from ustattest.kernels.moments import Moments, Projections, ratio
from ustattest.kernels.thinned import Scores, ThinnedEstimates, ThinnedScores

_FEW_COUNTED = 30
"""A correlation that rests on so few rows with a count is skewed, so the score test must agree."""


def _certain_share(values: Values) -> Floats:
    mean, spread = values.real.mean(axis=0), (values.real**2).mean(axis=0)
    spread -= mean**2
    return ratio(spread, spread + values.imag.mean(axis=0)).clip(1e-6, 1)


@dataclass(frozen=True)
class Counts(Estimator):
    """If `is_pooled`, the samples hold expected scores, and any other counts are depths."""

    allows_for_margins = floors_own_variance = True
    is_kernels_own = False

    @classmethod
    def own_kernel(cls) -> Kernel:
        return ThinnedScores()

    @cached_property
    def counts(self) -> list[Any]:
        from scipy.sparse import csc_array

        return list(map(csc_array, self.samples.values))

    @cached_property
    def ties(self) -> Ties:
        """The variance that `rescale` allows at least is above any step that ties could ask for."""
        if self.is_pooled or self.per_unit:
            return self.observed_ties or Ties()
        counted = np.array([(each != 0).sum(axis=0) for each in self.counts])
        few = np.minimum(_FEW_COUNTED, np.array(self.samples.nobs)[:, None] / 2)
        # A variable without any count in a group is not tested.
        heavy = (counted <= few).any(axis=0) & counted.all(axis=0)
        return Ties(None, heavy if heavy.any() else None)

    @cached_property
    def chances(self) -> list[Chances]:
        samples = self.samples
        units = (self.per_unit and samples.unit_sizes) or [np.array([n]) for n in samples.nobs]
        return matching_chances(self.counts, self._totals, units)

    @property
    def group_values(self) -> Iterable[Values]:
        """One at a time, as they take more memory than the counts."""
        if self.is_pooled:
            return self.samples.values
        return (
            expected_scores(x, p.of_cells(x))
            for x, p in zip(self.counts, self.chances, strict=True)
        )

    @cached_property
    def _totals(self) -> tuple[Floats, ...] | None:
        """Each row's total in the variables that are not tested, if that tells its depth better."""
        others = self.samples.other_counts
        if others is None or self.is_pooled:
            return others
        own = [each.sum(axis=1) for each in self.counts]
        is_known = sum(map(np.sum, others)) > sum(map(np.sum, own))
        return others if is_known or len(self.samples.names) < FEWEST_VARIABLES else None

    @cached_property
    def _is_own_sum(self) -> bool:
        varying = np.count_nonzero(sum(abs(x.real).sum(axis=0) for x in self.samples.values))
        return self._totals is None and int(varying) >= FEWEST_VARIABLES

    @cached_property
    def regressions(self) -> list[DepthFit]:
        """For each matrix."""
        edges = np.cumsum([values.shape[0] for values, _ in self.parts])[:-1]
        known: Any = [None] * len(self.parts)
        if self._totals:
            kept = 1 if self.is_pooled else np.concatenate([x.of_rows for x in self.chances])
            known = np.split(np.concatenate(self._totals) * kept, edges)
        parts = zip(self.parts, known, strict=True)
        return with_shared_slopes([regression(*x, own, self._is_own_sum) for x, own in parts])

    @property
    def _ranked_totals(self) -> tuple[Floats, ...] | None:
        """Known depths as ranks within their group, which can be pooled."""
        return self._totals and tuple(each.covariates[:, -2] for each in self.regressions)

    @cached_property
    def values(self) -> tuple[Values, ...]:
        return tuple(each.residuals for each in self.regressions)

    @cached_property
    def n_fitted(self) -> tuple[int, ...]:
        return tuple(each.n_fitted for each in self.regressions)

    def tiles_without_variance(self, variables: Ints, size: int | None, most: int) -> Tiles:
        scores = tuple(each.scores for each in self.regressions)
        return Tiles(ThinnedEstimates(), scores, variables, "moments", size, most)

    def without_variance(self, tiles: Tiles, sample: int, left: int, right: int) -> Moments:
        found, blocks = tiles.compute(sample, left, right), tiles.blocks
        fit = self.regressions[sample]
        return replace(
            found, estimate=fit.adjusted(found.estimate, blocks[left], blocks[right], False)
        )

    def influence(
        self, tiles: Tiles, sample: int, left: int, right: int, economy: Economy
    ) -> tuple[Projections, None]:
        found, sides = tiles.compute(sample, left, right), (tiles.blocks[left], tiles.blocks[right])
        estimate = self.regressions[sample].adjusted(found.estimate, *sides, True)
        return replace(found, estimate=estimate), None

    @cached_property
    def _certain(self) -> list[Floats]:
        """The share of each variable's variance that does not depend on the thinning."""
        every = np.arange(len(self.samples.names))
        return [
            np.hstack([_certain_share(part) for _, part in in_chunks(values, every)])
            if isinstance(values, Derived)
            else _certain_share(values)
            for values in self.values
        ]

    def rescale(self, groups: list[Estimates], left: Ints, right: Ints) -> list[Estimates]:
        """The mean over all thinnings varies less than one would, and so both floors are lower."""
        for each, share, fitted in zip(groups, self._certain, self.n_fitted, strict=True):
            each.inflation = np.outer(share[left], share[right])
            least = each.floor(1) / max(1 - (3 + fitted) / each.nobs, 1 / each.nobs)
            each.variance = each.own_variance = np.maximum(each.variance, least)
            each.floor_variance = each.variance / each.inflation
        return groups if self.is_pooled else self._with_thinning_error(groups, left, right)

    def _with_thinning_error(
        self, groups: list[Estimates], left: Ints, right: Ints
    ) -> list[Estimates]:
        """A group whose level is higher by chance is thinned for nothing, which weakens its pairs.

        Thinning scales a correlation by the root of each variable's certain share. The delta method
        gives the variance of that, which matters for strong pairs of long-tailed variables.
        """
        weakest = np.min([np.square(each.estimate) for each in groups], axis=0)
        slopes = weakest / (1 - weakest).clip(LEAST_UNEXPLAINED) ** 2
        for each, share, chances in zip(groups, self._certain, self.chances, strict=True):
            errors = np.log(share) ** 2 / 4 * chances.level_noise
            added = slopes * (errors[left, None] + errors[right])
            each.variance = each.own_variance = each.variance + added
        return groups

    @property
    def point_label(self) -> str:
        return "{}, log2(count + 1)"

    def points(self, pair: Ints) -> list[Floats]:
        return [np.log2(each + 1) for each in super().points(pair)]

    @property
    def fixes_mean(self) -> bool:
        return self._is_own_sum

    def require_valid(self, variables: Ints) -> None:
        needed, rows = min_rows(self.kernel) + max(self.n_fitted), min(self.samples.nobs)
        if len(self.samples.groups) > 1 and not self.per_unit and rows < needed:
            raise TooFewError(
                f"Counts need at least {needed} rows in each group, as allowing for depth uses "
                f"some up, and one has {rows}. Use more samples, or join small groups."
            )
        super().require_valid(variables)

    def _least_kept(self) -> str:
        """A variable that is far higher in one group loses most of its counts there."""
        both = zip(self.counts, self.chances, strict=True)
        kept = np.array([p.of_rows @ x * p.of_variables for x, p in both])
        totals = np.array([each.sum(axis=0) for each in self.counts], float)
        shares = np.where(totals.all(axis=0), ratio(kept, totals).min(axis=0), 1)
        least = int(shares.argmin())
        return f", and as little as {100 * shares[least]:.3g}% of {self.samples.names[least]}"

    def facts(self) -> list[str]:
        found = ["counts"]
        if len(self.counts) > 1:
            kept = [
                f"{(p.of_rows @ x @ p.of_variables) / x.sum():.0%} in {group}"
                for x, p, group in zip(self.counts, self.chances, self.samples.groups, strict=True)
            ]
            found[0] += ", thinned to the same depth and level of each variable in every group"
            found.append(f"of the counts, this kept {', '.join(kept)}{self._least_kept()}")
        if self._totals or self._is_own_sum:
            found.append("each row's depth was taken out as a covariate")
        return found

    def notes(self) -> list[str]:
        name = self.samples.totals_name
        if self._totals:
            return [f"Each row's depth was taken from {name!r}."]
        cure = "If more was counted, give each row's whole count in a column named total_counts."
        if self.samples.other_counts:
            cure = f"{name!r} was not used, because most of it lies in the tested variables."
        elif name is not None:
            cure = f"{name!r} was not used, because it does not serve in another level."
        if not self._is_own_sum:
            return [
                f"With fewer than {FEWEST_VARIABLES} variables a row's depth cannot be told, so it "
                f"stays in the correlations. {cure}"
            ]
        return [
            "Depth was estimated from the tested variables. So a rise in nearly all their "
            f"correlations would be taken for depth, and missed. {cure}"
        ]

    @property
    def pooling(self) -> Pooling:
        return _CountPooling(self)


@dataclass(frozen=True)
class _CountPooling(Pooling):
    """The groups' expected scores are pooled, as counts of unequal depth cannot be."""

    estimator: Counts

    has_product_form = True

    def require_permutable(self) -> None:
        if self.estimator.samples.covariates is not None:
            raise InputError(
                f"Counts with covariates cannot be permuted. Use {Option('null', 'bootstrap')}."
            )

    def pooled(self) -> tuple[Values, Bools]:
        tables = [as_array(each.scores, "Shuffling rows") for each in self.estimator.regressions]
        return stacked(tables), np.ones(len(self.estimator.samples.names), dtype=bool)

    def permuted(self, units: list[Ints], pooled: Values) -> Estimator:
        samples = replace(self.estimator.samples, other_counts=self.estimator._ranked_totals).take(
            units, pooled
        )
        return replace(
            self.estimator, samples=samples, is_pooled=True, observed_ties=self.estimator.ties
        )

    @property
    def has_rough_tables(self) -> bool:
        return not self.estimator.per_unit

    def rough_tables(self, variables: Ints) -> list[RoughTable]:
        estimator, found = self.estimator, []
        for fit, values, certain in zip(
            estimator.regressions, estimator.values, estimator._certain, strict=True
        ):
            scores = Scores(as_array(select(values, variables))).a / np.sqrt(height(values))
            left, right = scores, None
            if fit.n_fitted:
                factor, one, other = (each[variables] for each in fit.from_residuals)
                left, right = (np.hstack([scores * factor[:, None], x]) for x in (one, other))
            found.append(RoughTable(left, right, roots=np.sqrt(certain[variables])))
        return found

    def exchangeable(self, permutations: Permutations, seed: int) -> Estimator:
        """Scores and depth are taken in the pooled groups, so that no label matters to them."""
        samples, totals = self.estimator.samples, self.estimator._ranked_totals
        counts = stacked(self.estimator.counts)
        if is_exchangeable := samples.covariates is None and margins_agree(samples):
            scores = as_array(expected_scores(counts, np.ones(counts.nnz)), "Shuffling rows")
        else:
            of_cells = stacked(
                [
                    type(x)((p.of_cells(x), x.indices, x.indptr), x.shape)
                    for x, p in zip(self.estimator.counts, self.estimator.chances, strict=True)
                ]
            )
            scores = as_array(expected_scores(counts, of_cells.data), "Shuffling rows")
        samples = replace(samples, other_counts=totals)
        if samples.covariates is not None:
            samples = decorrelated(samples, _residuals(samples, scores), self.estimator.kernel)
        else:
            if not is_exchangeable:
                scores += chance_shifts(
                    scores.real, samples, permutations.fixed, row_keys(as_array(counts))
                )
            samples = replace(samples, values=tuple(samples.by_group(scores)))
        return PooledCounts.of(
            samples, self.estimator.variance, self.estimator._is_own_sum, is_exchangeable
        )

    def product_values(self) -> Iterator[tuple[Values, Floats | None]]:
        """One thinning, as the noise of expected scores would not cancel in sums of products."""
        rng, every = (
            fixed_rng(),
            self.estimator.samples.covariates or [None] * len(self.estimator.counts),
        )
        for at, (counts, chances, covariates) in enumerate(
            zip(self.estimator.counts, self.estimator.chances, every, strict=True)
        ):
            drawn = thinned(counts, chances, rng)
            scores = expected_scores(drawn, np.ones(drawn.nnz))
            totals = self.estimator._ranked_totals and self.estimator._ranked_totals[at]
            fit = regression(scores, covariates, totals, self.estimator._is_own_sum)
            depth = [] if fit.depth is None else [fit.depth / (fit.depth.std() or 1)]
            yield drawn, np.column_stack([fit.covariates, *depth])


def _residuals(samples: Samples, scores: Any) -> Any:
    groups = zip(samples.by_group(scores), samples.covariates or (), strict=True)
    return np.vstack([DepthFit(x, covariates).residuals for x, covariates in groups])
