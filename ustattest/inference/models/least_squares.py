"""The linear model of the subjects' z on their groups and covariates, for many pairs at once.

Arrays of z have the shape (subjects, pairs), with NaN where a subject lacks a pair.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ustattest._types import Floats
from ustattest.data.study.covariates import basis
from ustattest.kernels.pairwise import patterns


@dataclass
class Fit:
    """One group's part of a fit, for each pair."""

    mean: Floats
    """The group's mean z at the mean covariates of all subjects."""
    variance: Floats
    count: Any
    influence: Floats
    """Subjects × pairs. Unless the groups share one variance, their squares add up to it."""


class LeastSquares:
    """Ordinary least squares, with heteroscedasticity-consistent (HC2) variances."""

    def __init__(self, sizes: Sequence[int], covariates: Any, tested: Floats | None = None) -> None:
        """`tested` has the columns of a term, if it is not the groups that are tested."""
        self.tested = tested
        self.edges, self.members = (
            np.cumsum(sizes)[:-1],
            np.repeat(np.eye(len(sizes)), sizes, axis=0),
        )
        self.covariates = np.empty((sum(sizes), 0)) if covariates is None else basis(covariates)
        fitted = len(sizes) if tested is None else 1 + tested.shape[1]
        self.residual_df = sum(sizes) - fitted - self.covariates.shape[1]

    def fit(self, z: Floats) -> list[Fit]:
        if not self.covariates.size:
            return [_fit_mean(each) for each in np.split(z, self.edges)]
        groups = self.members.shape[1]
        means, variances = np.full((2, groups, z.shape[1]), np.nan)
        counts, influence = np.zeros(means.shape), np.zeros(z.shape)
        for observed, pairs in patterns(z):
            members, values = self.members[observed], z[np.ix_(observed, pairs)]
            design, sizes = np.hstack([members, self.covariates[observed]]), members.sum(axis=0)
            rank = basis(design).shape[1] + 1
            estimable = sizes.all() and rank == groups + basis(design[:, groups:]).shape[1]
            if not estimable or len(design) - rank < 2:
                continue
            solver: Any = np.linalg.pinv(design, rcond=1e-10)
            residuals = values - design @ (solver @ values)
            means[:, pairs], counts[:, pairs] = solver[:groups] @ values, sizes[:, None]
            unfitted = np.maximum(1 - np.einsum("ij,ji->i", design, solver), 1e-9)
            own = residuals * np.sqrt(_weights(solver[:groups], members) / unfitted)[:, None]
            influence[np.ix_(observed, pairs)] = own
            variances[:, pairs] = members.T @ own**2
        return list(map(Fit, means, variances, counts, np.split(influence, self.edges)))


def _fit_mean(z: Floats) -> Fit:
    lacking, count = np.isnan(z), len(z)
    if not lacking.any():
        mean = z.mean(axis=0)
        influence = (z - mean) / np.sqrt(count * (count - 1))
        return Fit(mean, np.einsum("ij,ij->j", influence, influence), count, influence)
    counts = (~lacking).sum(axis=0, dtype=np.float64)
    mean = np.nansum(z, axis=0) / np.where(counts > 0, counts, np.nan)
    influence = np.where(lacking, 0, z - mean) / np.sqrt(np.maximum(counts * (counts - 1), 1))
    return Fit(mean, np.einsum("ij,ij->j", influence, influence), counts, influence)


def _weights(solver: Floats, members: Floats) -> Floats:
    """Each subject's squared weight in a contrast of the groups' means.

    It is exact for two groups. With more, it allows for the contrast of the highest inflation.
    """
    from scipy.linalg import eigh

    gaps = solver[1:] - solver[0]
    if len(gaps) == 1:
        return gaps[0] ** 2
    plain = (members / members.sum(axis=0)).T
    unadjusted = plain[1:] - plain[0]
    inflation = eigh(gaps @ gaps.T, unadjusted @ unadjusted.T, eigvals_only=True)[-1]
    return inflation * plain.sum(axis=0) ** 2
