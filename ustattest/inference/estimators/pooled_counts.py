"""The counts of all groups together, for the dense test, sets and modules.

A row's score on a pair is the mean, over all thinnings, of what it would be for thinned counts. So
no seed matters. Those means vary less in a group that was thinned more, but agree between groups.
It is thinned counts that are exchangeable, so the null is widened to their spread.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ustattest._types import Floats, Ints
from ustattest.columns import Values, select
from ustattest.data.study.samples import Samples, unit_sums
from ustattest.engine.tiles import Tiles
from ustattest.inference.estimators.base import LEAST_UNEXPLAINED, Estimator, Pooling
from ustattest.inference.estimators.depth import regression
from ustattest.inference.shuffling.permutations import Permutations
from ustattest.inference.streams import fixed_rng
from ustattest.inference.variances import Variance
from ustattest.kernels.concordance import Economy
from ustattest.kernels.moments import Projections


def chance_shifts(
    scores: Floats, samples: Samples, shuffle: Callable[[Floats], list[Ints]], keys: Floats
) -> Floats:
    """What gives each group the means of a random part of the pool, which `keys` of rows pick.

    Thinning leaves the groups' means more alike than chance would. Over many pairs, that looks like
    a difference.
    """
    if samples.unit_sizes is not None:
        keys = unit_sums(keys, np.concatenate(samples.unit_sizes))
    parts = zip(samples.take(shuffle(keys), scores).values, samples.by_group(scores), strict=True)
    return np.repeat([x.mean(axis=0) - own.mean(axis=0) for x, own in parts], samples.nobs, axis=0)


@dataclass(frozen=True, kw_only=True)
class PooledCounts(Estimator):
    """Its samples hold expected scores with depth taken out, at unit variance."""

    slopes: Floats
    """How many times the sum of a row's scores was taken off each variable."""
    noise: Floats
    """Rows × variables: the variance that thinning gives each score, before that."""
    scales: Floats
    """What each variable was then divided by."""

    @classmethod
    def of(
        cls, samples: Samples, variance: Variance, is_own_sum: bool, is_exchangeable: bool
    ) -> "PooledCounts":
        """From samples of expected scores, whose other counts are the rows' depths."""
        scores = np.vstack(samples.values)
        totals = samples.other_counts and np.concatenate(samples.other_counts)
        fit, noise = regression(scores, None, totals, is_own_sum), scores.imag
        rest, slopes = fit.residuals.real, fit.slopes
        left = noise * (1 - 2 * slopes) + np.outer(noise.sum(axis=1), slopes**2)
        scales = np.sqrt(np.maximum(np.mean(rest**2 + left, axis=0), 1e-20))
        values = tuple(samples.by_group(np.asfortranarray(rest / scales + 1j * left / scales**2)))
        certain = np.array([1 - each.imag.mean() for each in values])
        weights = 1 / np.array(samples.n_units)
        return cls(
            replace(samples, values=values, other_counts=None),
            variance,
            is_pooled=True,
            has_exchangeable_scores=is_exchangeable,
            null_inflation=float(weights.sum() / (weights @ certain.clip(0.1) ** 2)),
            slopes=slopes,
            noise=noise,
            scales=scales,
        )

    def _adjusted(self, values: Values, covariates: Floats | None, trends: Floats | None) -> Values:
        return values

    @cached_property
    def _shared_noise(self) -> Floats:
        """t, as variables × rows. With the slopes b, two noises covary by tᵢ bⱼ + bᵢ tⱼ."""
        return (np.outer(self.noise.sum(axis=1), self.slopes / 2) - self.noise).T / self.scales[
            :, None
        ]

    def influence(
        self, tiles: Tiles, sample: int, left: int, right: int, economy: Economy
    ) -> tuple[Projections, Floats | None]:
        found, first, second = (
            tiles.compute(sample, left, right),
            tiles.blocks[left],
            tiles.blocks[right],
        )
        if self.has_exchangeable_scores:
            return found, None
        shared, slopes = self._shared_noise, self.slopes / self.scales / tiles.kernel.order
        one, other = (x - x.mean(axis=1, keepdims=True) for x in (shared[first], shared[second]))
        found.deviations[...] += (
            one[:, None] * slopes[second, None] + slopes[first, None, None] * other
        )
        # Products of rare counts are skewed, and more so in a group that was thinned less. To
        # divide them by their own sum of squares would shift the groups' means by unequal amounts.
        # So they are divided by the one that normal variables would have.
        squares = (
            np.square(select(self.values[0], at).real).mean(axis=0) for at in (first, second)
        )
        unexplained = (1 - found.estimate**2).clip(LEAST_UNEXPLAINED)
        usual = np.outer(*squares).clip(1e-12) * (unexplained / tiles.kernel.order) ** 2
        return found, usual * found.nobs

    @property
    def pooling(self) -> Pooling:
        return _PooledCountScores(self)


@dataclass(frozen=True)
class _PooledCountScores(Pooling):
    """Its rows have been pooled already."""

    estimator: PooledCounts

    def exchangeable_rows(self, permutations: Permutations) -> Values:
        return np.vstack(self.estimator.samples.values)

    def score_table(self, variables: Ints) -> Floats:
        """The noise of thinning is drawn, as the search standardises each group by its spread."""
        rows: Any = select(self.estimator.values[0], variables)
        noise = np.sqrt(self.estimator.noise) * fixed_rng().standard_normal(
            self.estimator.noise.shape
        )
        noise = (noise - np.outer(noise.sum(axis=1), self.estimator.slopes)) / self.estimator.scales
        return rows.real + noise[:, variables]
