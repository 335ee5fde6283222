"""The linear model of the subjects' z on their groups and covariates, for many pairs at once.

Arrays of z have the shape (subjects, pairs), with NaN where a subject lacks a pair.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ustattest._types import Floats, Ints
from ustattest.data.study.covariates import basis
from ustattest.kernels.moments import ratio
from ustattest.kernels.pairwise import patterns


@dataclass
class Fit:
    """One group's."""

    mean: Floats
    """At the mean covariates of all subjects."""
    variance: Floats
    count: Any
    effects: Floats
    """Subjects × pairs. Unless the variance is pooled, their squares add up to it."""


def contrasts(sizes: Sequence[int]) -> Floats:
    """Units × contrasts: the difference of two groups' means, or orthonormal ones for more."""
    if len(sizes) == 2:
        return np.repeat([[1 / sizes[0]], [-1 / sizes[1]]], sizes, axis=0)
    return basis(np.repeat(np.eye(len(sizes)), sizes, axis=0))


def explained(share: Floats, by_covariates: Floats | float, degrees: Any) -> Floats:
    """F times its first degrees of freedom, from shares of the sum of squares."""
    rest = np.maximum(1 - by_covariates - share, 1e-15)
    share *= degrees
    share /= rest
    return share


class Model:
    def __init__(self, sizes: Sequence[int], covariates: Any) -> None:
        self._sizes, self._edges = sizes, np.cumsum(sizes)[:-1]
        self._members = np.repeat(np.eye(len(sizes)), sizes, axis=0)
        self._covariates = np.empty((sum(sizes), 0)) if covariates is None else basis(covariates)
        self.residual_degrees = sum(sizes) - len(sizes) - self._covariates.shape[1]
        self.contrasts = basis(self._without_covariates(self._members))

    def _without_covariates(self, values: Floats) -> Floats:
        centred = values - values.mean(axis=0)
        return centred - self._covariates @ (self._covariates.T @ centred)

    def fit(self, z: Floats, pooled: bool) -> list[Fit]:
        if self._covariates.size:
            return self._fit_with_covariates(z, pooled)
        fits = [_fit_mean(each) for each in np.split(z, self._edges)]
        if pooled:
            squares = sum(each.variance * each.count * (each.count - 1) for each in fits)
            spread = squares / np.maximum(sum(each.count - 1 for each in fits), 1)
            for each in fits:
                each.variance = spread / np.maximum(each.count, 1)
        return fits

    def _fit_with_covariates(self, z: Floats, pooled: bool) -> list[Fit]:
        groups = len(self._sizes)
        means, variances = np.full((2, groups, z.shape[1]), np.nan)
        counts, effects = np.zeros(means.shape), np.zeros(z.shape)
        for observed, pairs in patterns(z):
            members, values = self._members[observed], z[np.ix_(observed, pairs)]
            design, sizes = np.hstack([members, self._covariates[observed]]), members.sum(axis=0)
            rank = basis(design).shape[1] + 1
            estimable = sizes.all() and rank == groups + basis(design[:, groups:]).shape[1]
            # Shuffled residuals would meet other subjects' gaps, so permutations need them all.
            if not estimable or len(design) - rank < 2 or (pooled and not observed.all()):
                continue
            solver: Any = np.linalg.pinv(design, rcond=1e-10)
            residuals = values - design @ (solver @ values)
            means[:, pairs], counts[:, pairs] = solver[:groups] @ values, sizes[:, None]
            free = np.maximum(1 - np.einsum("ij,ji->i", design, solver), 1e-9)
            own = residuals * np.sqrt(_weights(solver[:groups], members) / free)[:, None]
            effects[np.ix_(observed, pairs)] = own
            variances[:, pairs] = members.T @ own**2
            if pooled:
                variances[:, pairs] = self._pooled(values, residuals, means[:, pairs])
        parts = np.split(effects, self._edges)
        return list(map(Fit, means, variances, counts, parts))

    def _pooled(self, z: Floats, residuals: Floats, means: Floats) -> Floats:
        """Variances with which the groups' heterogeneity is that of the analysis of covariance."""
        sizes = np.array(self._sizes)[:, None]
        apparent = (sizes * (means - (sizes * means).sum(axis=0) / sizes.sum()) ** 2).sum(axis=0)
        exact = np.square(self.contrasts.T @ z).sum(axis=0)
        inflation = np.divide(apparent, exact, out=np.ones_like(exact), where=exact > 1e-24)
        return inflation * np.square(residuals).sum(axis=0) / self.residual_degrees / sizes

    def standardized(self, z: Floats) -> Floats:
        """Residuals under the hypothesis, of unit length, and 0 where a subject lacks the pair."""
        observed = ~np.isnan(z)
        if not observed.all():
            count = np.maximum(observed.sum(axis=0), 1)
            z = np.where(observed, z, np.nansum(z, axis=0) / count)
        residuals = self._without_covariates(z) * observed
        lengths = np.linalg.norm(residuals, axis=0)
        return residuals / np.where(lengths > 1e-12 * np.abs(z).max(axis=0), lengths, np.inf)

    def permuted(self, z: Floats, fewest: int) -> Callable[[Ints], Floats]:
        """From orders, subjects × shuffles, to the pooled statistics of Freedman and Lane."""
        residuals, observed = self.standardized(z).T, ~np.isnan(z.T)

        def share(columns: Floats, orders: Ints) -> Any:
            return sum(np.square(residuals @ column[orders]) for column in columns.T)

        def complete(orders: Ints) -> Floats:
            shares = (share(each, orders) for each in (self.contrasts, self._covariates))
            return explained(next(shares), next(shares), self.residual_degrees)

        def incomplete(orders: Ints) -> Floats:
            members = [column[orders] for column in self._members.T]
            counts = np.array([present @ each for each in members])
            sums = np.array([residuals @ each for each in members])
            between = (sums**2 / np.maximum(counts, 1)).sum(axis=0) * (counts.min(axis=0) >= fewest)
            return explained(between, 0, counts.sum(axis=0) - len(members))

        if observed.all() or self._covariates.size:
            residuals[~observed.all(axis=1)] = 0
            return complete
        present = observed.astype(np.float64)
        return incomplete


def swapped(z: Floats, fewest: int) -> Callable[[Floats], Floats]:
    """From signs, partners × shuffles, to the paired t²."""
    gaps = np.subtract(*np.split(z, 2))
    count = np.count_nonzero(~np.isnan(gaps), axis=0)
    gaps = np.nan_to_num(gaps) * (count >= fewest)
    gaps *= np.sqrt(ratio(np.ones(len(count)), count * np.square(gaps).sum(axis=0)))
    return lambda signs: explained(np.square(gaps.T @ signs), 0, count[:, None] - 1)


def _fit_mean(z: Floats) -> Fit:
    lacking, count = np.isnan(z), len(z)
    if not lacking.any():
        mean = z.mean(axis=0)
        effects = (z - mean) / np.sqrt(count * (count - 1))
        return Fit(mean, np.einsum("ij,ij->j", effects, effects), count, effects)
    counts = (~lacking).sum(axis=0, dtype=np.float64)
    mean = np.nansum(z, axis=0) / np.where(counts > 0, counts, np.nan)
    effects = np.where(lacking, 0, z - mean) / np.sqrt(np.maximum(counts * (counts - 1), 1))
    return Fit(mean, np.einsum("ij,ij->j", effects, effects), counts, effects)


def _weights(solver: Floats, members: Floats) -> Floats:
    """Each subject's squared weight in a contrast of the groups' means.

    It is exact for two groups. With more, it allows for the contrast that the covariates blur most.
    """
    from scipy.linalg import eigh

    gaps = solver[1:] - solver[0]
    if len(gaps) == 1:
        return gaps[0] ** 2
    plain = (members / members.sum(axis=0)).T
    unadjusted = plain[1:] - plain[0]
    inflation = eigh(gaps @ gaps.T, unadjusted @ unadjusted.T, eigvals_only=True)[-1]
    return inflation * plain.sum(axis=0) ** 2
