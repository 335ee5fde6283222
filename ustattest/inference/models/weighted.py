"""The weighted least-squares model in which subjects are permuted.

A permutation test needs exchangeable subjects. But those with short scans or few cells vary more,
and if one group had more of them, that would pass for a difference. So the model of a pair is

    z = group's mean + covariates × slopes + error / √weight,

with one weight for each subject and one variance of the error for all. Multiplied by √weight, the
subjects are alike again, and the rest is an ordinary analysis of covariance, for many pairs.

Arrays of z have the shape (subjects, pairs), with NaN where a subject lacks a pair. An order gives
each subject the place, and so the group, of another one.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.special import gammaln

from ustattest._types import Floats, Ints
from ustattest.inference.models.least_squares import Fit, LeastSquares
from ustattest.kernels.moments import ratio

_REWEIGHTING_ROUNDS = 3
"""The weights change the residuals only a little, so a few rounds settle them."""
_PRIOR_PAIRS = 4
"""A subject's variance is shrunk as if it had so many more pairs of the usual variance. With few
pairs its own spread says little, and its weight then stays near the others'."""
_MOST_LEVERAGE = 0.9
"""A subject that the covariates fit exactly has no residual, and must not be divided by zero."""


def _orthonormal(columns: Floats) -> Floats:
    left, sizes, _ = np.linalg.svd(columns, full_matrices=False)
    return left[:, sizes > 1e-9]


def _less(columns: Floats, span: Floats) -> Floats:
    """What some orthonormal columns leave of these."""
    return columns - span @ (span.T @ columns)


def _f_statistic(explained: Floats, residual_df: Any) -> Floats:
    """F times its numerator's degrees of freedom, from the explained share of a sum of squares.

    It overwrites `explained`, which is as large as pairs × permutations.
    """
    unexplained = np.maximum(1 - explained, 1e-15)
    explained *= residual_df
    explained /= unexplained
    return explained


def paired_t_squared(z: Floats, fewest: int) -> Callable[[Floats], Floats]:
    """From signs of the partners' differences, partners × permutations, to each pair's t².

    A pair that fewer than `fewest` partners have gets 0.
    """
    gaps = np.subtract(*np.split(z, 2))
    count = np.count_nonzero(~np.isnan(gaps), axis=0)
    gaps = np.nan_to_num(gaps) * (count >= fewest)
    # After this, the square of a signed sum is the share of the squares that the mean explains.
    gaps *= np.sqrt(ratio(np.ones(len(count)), count * np.square(gaps).sum(axis=0)))
    return lambda signs: _f_statistic(np.square(gaps.T @ signs), count[:, None] - 1)


class WeightedModel:
    """`intercept`, `covariates` and `contrasts` are the design matrix times √weight.

    Their columns are made orthonormal in that order, so the square of a column's product with z is
    the sum of squares that it explains.
    """

    def __init__(self, model: LeastSquares, weights: Floats) -> None:
        self._model, self.weights, self.roots = model, weights, np.sqrt(weights)[:, None]
        self.intercept = level = self.roots / np.linalg.norm(self.roots)
        covariates = self.roots * model.covariates
        self.covariates = _orthonormal(_less(covariates, level))
        self.nuisance = np.hstack([level, self.covariates])
        tested = model.members if model.tested is None else model.tested / abs(model.tested).max(0)
        self.contrasts = _orthonormal(self.null_residuals(self.roots * tested))
        self._labels = tested[:, 1:] if model.tested is None else _less(tested, model.covariates)

    def null_residuals(self, values: Floats) -> Floats:
        """What the model without groups leaves of weighted values."""
        return _less(values, self.nuisance)

    def fit(self, z: Floats) -> list[Fit]:
        """Each group's weighted mean, with a variance that makes Cochran's Q the model's F."""
        members, observed = self._model.members, ~np.isnan(z)
        known, weighted = np.where(observed, z, 0), members.T * self.weights
        counts, total_weights = members.T @ observed, weighted @ observed
        df = np.maximum(counts.sum(axis=0) - len(counts), 1)
        total_weights[total_weights == 0] = np.nan
        means = weighted @ known / total_weights
        residuals = self.roots * (known - members @ np.nan_to_num(means)) * observed
        variances = np.square(residuals).sum(axis=0) / df / total_weights
        return list(map(Fit, means, variances, counts, np.split(residuals, self._model.edges)))

    def standardized(self, z: Floats) -> Floats:
        """Each pair's residuals under the hypothesis, at unit length, with 0 for a gap."""
        observed = ~np.isnan(z)
        if not observed.all():
            mean = ratio(self.weights @ np.nan_to_num(z), self.weights @ observed)
            z = np.where(observed, z, mean)
        residuals = self.null_residuals(self.roots * z) * observed
        lengths = np.linalg.norm(residuals, axis=0)
        return residuals / np.where(lengths > 1e-12 * np.abs(z).max(axis=0), lengths, np.inf)

    def relabelled(self, orders: Ints) -> list[Floats]:
        """Each contrast as orders × subjects, when the labels move and the weights do not.

        A label is what the covariates leave of a tested column (Smith's method). Gram–Schmidt makes
        the contrasts orthonormal again for each order. Moving the residuals instead would part them
        from their weights, which were learnt from them. With skewed z that gave 9% of false alarms.
        """
        found = [np.broadcast_to(each, orders.shape) for each in self.nuisance.T]
        for labels in self._labels.T:
            column = self.roots.T * labels[orders]
            for other in found:
                column -= other * np.einsum("ij,ij->i", other, column)[:, None]
            # In a small study, the labels can by chance become a copy of a covariate.
            lengths = np.linalg.norm(column, axis=1, keepdims=True)
            found.append(column / np.where(lengths > 1e-9 * self.roots.max(), lengths, np.inf))
        return found[self.nuisance.shape[1] :]

    @property
    def smallest_pvalue(self) -> float:
        """One over the number of the labels' arrangements. Their negatives give the same F."""
        labels = (self._labels - self._labels.mean(axis=0)).round(9)
        own, mirrored = (np.unique(x, return_counts=True, axis=0) for x in (labels, -labels))
        share = np.exp(gammaln(own[1] + 1).sum() - gammaln(len(labels) + 1)) * (1 - 1e-9)
        return float(share * (1 + all(map(np.array_equal, own, mirrored))))

    def permuted(self, z: Floats, fewest: int) -> Callable[[Ints], Floats]:
        """From orders, subjects × permutations, to each pair's statistic under each of them.

        A pair gets 0 where a group has fewer than `fewest` subjects with it.
        """
        rests, observed = self.standardized(z).T, ~np.isnan(z.T)

        def without_gaps(orders: Ints) -> Floats:
            explained: Any = sum(np.square(rests @ each.T) for each in self.relabelled(orders.T))
            return _f_statistic(explained, self._model.residual_df)

        def with_gaps(orders: Ints) -> Floats:
            """A one-way analysis of variance, with each pair's own subjects."""
            members = [column[orders] for column in self._model.members.T]
            counts, total_weights, sums = (
                np.array([each @ group for group in members])
                for each in (observed * 1.0, observed * self.weights, rests * self.roots.T)
            )
            between = ratio(sums**2, total_weights).sum(axis=0) * (counts.min(axis=0) >= fewest)
            return _f_statistic(between, counts.sum(axis=0) - len(members))

        if self._model.tested is None and not observed.all():
            return with_gaps
        rests[~observed.all(axis=1)] = 0
        return without_gaps


def precisions(model: LeastSquares, z: Floats) -> Floats:
    """Each subject's weight: the inverse of its mean squared residual over the pairs.

    It ignores the group labels, so permutations stay valid.
    """
    weights = np.ones(len(z))
    for _ in range(_REWEIGHTING_ROUNDS):
        current = WeightedModel(model, weights)
        residuals = current.standardized(z)
        pairs = (~np.isnan(z) & residuals.any(axis=0)).sum(axis=1)
        unfitted = 1 - np.square(current.nuisance).sum(axis=1)
        squares = np.square(residuals).sum(axis=1) / unfitted.clip(1 - _MOST_LEVERAGE) / weights
        if not squares.any():
            break
        usual = squares.sum() / pairs.sum()
        weights = usual * (pairs + _PRIOR_PAIRS) / (squares + _PRIOR_PAIRS * usual)
    return weights
