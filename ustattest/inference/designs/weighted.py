"""The model that subjects are shuffled in: one variance for all, over each subject's weight.

Subjects with short scans or few cells vary more, and shuffling would take that for a difference if
one group had more of them. Arrays of z have the shape (subjects, pairs), with NaN for a gap.
"""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from ustattest._types import Floats, Ints
from ustattest.inference.designs.linear import Fit, Model
from ustattest.kernels.moments import ratio

_ROUNDS = 3
_PRIOR_PAIRS = 4
"""With few pairs a subject's spread says little, and its weight stays near the others'."""


def _orthonormal(columns: Floats) -> Floats:
    left, sizes, _ = np.linalg.svd(columns, full_matrices=False)
    return left[:, sizes > 1e-9]


def explained(share: Floats, by_covariates: Floats | float, degrees: Any) -> Floats:
    """F times its first degrees of freedom, from shares of the sum of squares."""
    rest = np.maximum(1 - by_covariates - share, 1e-15)
    share *= degrees
    share /= rest
    return share


def swapped(z: Floats, fewest: int) -> Callable[[Floats], Floats]:
    """From signs, partners × shuffles, to the paired t²."""
    gaps = np.subtract(*np.split(z, 2))
    count = np.count_nonzero(~np.isnan(gaps), axis=0)
    gaps = np.nan_to_num(gaps) * (count >= fewest)
    gaps *= np.sqrt(ratio(np.ones(len(count)), count * np.square(gaps).sum(axis=0)))
    return lambda signs: explained(np.square(gaps.T @ signs), 0, count[:, None] - 1)


class WeightedModel:
    def __init__(self, model: Model, weights: Floats) -> None:
        self._model, self.weights, self.roots = model, weights, np.sqrt(weights)[:, None]
        self.level = self.roots / np.linalg.norm(self.roots)
        covariates = self.roots * model.covariates
        self.covariates = _orthonormal(covariates - self.level @ (self.level.T @ covariates))
        self.contrasts = _orthonormal(self._unexplained(self.roots * model.members))

    def _unexplained(self, values: Floats) -> Floats:
        span = np.hstack([self.level, self.covariates])
        return values - span @ (span.T @ values)

    def fit(self, z: Floats) -> list[Fit]:
        """With variances that make the groups' heterogeneity the F of an analysis of covariance."""
        members, observed = self._model.members, ~np.isnan(z)
        if self.covariates.size:
            # Shuffled residuals would meet other subjects' gaps, so a pair needs all subjects.
            observed &= observed.all(axis=0)
        known, weighted = np.where(observed, z, 0), members.T * self.weights
        counts, masses = members.T @ observed, weighted @ observed
        degrees = np.maximum(counts.sum(axis=0) - len(counts) - self.covariates.shape[1], 1)
        masses[masses == 0] = np.nan
        if self.covariates.size:
            design = np.hstack([members, self._model.covariates])
            slopes = np.linalg.pinv(self.roots * design, rcond=1e-10) @ (self.roots * known)
            means, fitted = slopes[: len(counts)] + 0 * masses, design @ slopes
            centred = means - (masses * means).sum(axis=0) / masses.sum(axis=0)
            exact = np.square(self.contrasts.T @ (self.roots * known)).sum(axis=0)
            blur = np.where(exact > 1e-24, ratio((masses * centred**2).sum(axis=0), exact), 1)
        else:
            means, blur = weighted @ known / masses, np.ones(1)
            fitted = members @ np.nan_to_num(means)
        residuals = self.roots * (known - fitted) * observed
        variances = blur * np.square(residuals).sum(axis=0) / degrees / masses
        return list(map(Fit, means, variances, counts, np.split(residuals, self._model.edges)))

    def standardized(self, z: Floats) -> Floats:
        """Residuals under the hypothesis, of unit length, and 0 where a subject lacks the pair."""
        observed = ~np.isnan(z)
        if not observed.all():
            mean = ratio(self.weights @ np.nan_to_num(z), self.weights @ observed)
            z = np.where(observed, z, mean)
        residuals = self._unexplained(self.roots * z) * observed
        lengths = np.linalg.norm(residuals, axis=0)
        return residuals / np.where(lengths > 1e-12 * np.abs(z).max(axis=0), lengths, np.inf)

    def relabelled(self, orders: Ints) -> list[Floats]:
        """Orthonormal contrasts, shuffles × subjects, when the weights stay with the subjects."""
        found = [np.broadcast_to(self.level.T, orders.shape)]
        for members in self._model.members.T[1:]:
            column = self.roots.T * members[orders]
            for other in found:
                column -= other * np.einsum("ij,ij->i", other, column)[:, None]
            found.append(column / np.linalg.norm(column, axis=1, keepdims=True))
        return found[1:]

    def permuted(self, z: Floats, fewest: int) -> Callable[[Ints], Floats]:
        """From orders, subjects × shuffles, to statistics. Covariates follow Freedman and Lane."""
        residuals, observed = self.standardized(z).T, ~np.isnan(z.T)
        degrees = self._model.residual_degrees

        def share(columns: Iterable[Floats]) -> Any:
            return sum(np.square(residuals @ column) for column in columns)

        def complete(orders: Ints) -> Floats:
            return explained(share(each.T for each in self.relabelled(orders.T)), 0, degrees)

        def adjusted(orders: Ints) -> Floats:
            nuisance = np.hstack([self.level, self.covariates])
            parts = [share(c[orders] for c in each.T) for each in (self.contrasts, nuisance)]
            return explained(parts[0], parts[1], degrees)

        def incomplete(orders: Ints) -> Floats:
            members = [column[orders] for column in self._model.members.T]
            counts, masses, sums = (
                np.array([each @ group for group in members])
                for each in (observed * 1.0, observed * self.weights, residuals * self.roots.T)
            )
            between = ratio(sums**2, masses).sum(axis=0) * (counts.min(axis=0) >= fewest)
            return explained(between, 0, counts.sum(axis=0) - len(members))

        if self.covariates.size:
            residuals[~observed.all(axis=1)] = 0
            return adjusted
        return complete if observed.all() else incomplete


def precisions(model: Model, z: Floats) -> Floats:
    """The inverse of each subject's mean squared residual over the pairs. No label has a say."""
    weights = np.ones(len(z))
    for _ in range(_ROUNDS):
        current = WeightedModel(model, weights)
        residuals = current.standardized(z)
        pairs = (~np.isnan(z) & residuals.any(axis=0)).sum(axis=1)
        free = 1 - np.square(np.hstack([current.level, current.covariates])).sum(axis=1)
        squares = np.square(residuals).sum(axis=1) / free.clip(0.1) / weights
        if not squares.any():
            break
        usual = squares.sum() / pairs.sum()
        weights = usual * (pairs + _PRIOR_PAIRS) / (squares + _PRIOR_PAIRS * usual)
    return weights
