"""Takes the covariates out of the rows, and allows for that in the variance."""

from dataclasses import replace

import numpy as np

from ustattest._types import Floats
from ustattest.data.covariates import basis
from ustattest.data.samples import Samples
from ustattest.errors import InputError
from ustattest.kernels.contract import Kernel
from ustattest.kernels.moments import Moments
from ustattest.kernels.pairwise import patterns


def residuals(values: Floats, covariates: Floats) -> Floats:
    """Each variable is fitted on its own observed rows. One that the fit explains becomes 0."""
    result = np.full(values.shape, np.nan, order="F")
    whole = [(np.ones(len(values), dtype=bool), np.arange(values.shape[1]))]
    for observed, variables in patterns(values) if np.isnan(values).any() else whole:
        if observed.any():
            at = np.ix_(observed, variables)
            part, span = values[at], basis(covariates[observed])
            part -= part[0]
            part -= part.mean(axis=0)
            rest = part - span @ (span.T @ part)
            result[at] = rest * (np.abs(rest).max(axis=0) > 1e-9 * np.abs(part).max(axis=0))
    return result


class Rotation:
    """Turns n residuals into n − p − 1 uncorrelated ones, each as near as can be to its own row.

    They are Theil's BLUS residuals, without the rows that weigh most in the fit.
    """

    def __init__(self, covariates: Floats) -> None:
        from scipy.linalg import qr, svd

        span = np.column_stack(
            [np.full(len(covariates), len(covariates) ** -0.5), basis(covariates)]
        )
        rows = qr(span.T, mode="r", pivoting=True)[1]
        self._lost, self.kept = rows[: span.shape[1]], np.sort(rows[span.shape[1] :])
        left, sizes, right = svd(span[self._lost])
        self._shares = span[self.kept] @ (right.T / (1 + sizes)) @ left.T

    def apply(self, residuals: Floats) -> Floats:
        return residuals[self.kept] - self._shares @ np.nan_to_num(residuals[self._lost])


def decorrelated(samples: Samples, pooled: Floats) -> Samples:
    """Residuals correlate within a group, which over many pairs looks like a difference."""
    if samples.paired or samples.unit_sizes is not None:
        raise InputError(
            "With covariates, the dense test needs independent rows or subjects, as the "
            "residuals of paired or clustered rows cannot be shuffled. Use the default "
            "alternative, or leave the covariates out."
        )
    rotations = list(map(Rotation, samples.covariates or ()))
    values = tuple(map(Rotation.apply, rotations, samples.by_group(pooled)))
    strata = samples.strata and tuple(
        s[r.kept] for s, r in zip(samples.strata, rotations, strict=True)
    )
    return replace(samples, values=values, covariates=None, strata=strata)


def corrected(moments: Moments, kernel: Kernel, fitted: int) -> Moments:
    """With the variance raised for `fitted` coefficients."""
    if not (fitted or kernel.normal_scores):
        return moments
    n = np.asarray(moments.nobs, dtype=np.float64)
    variance = moments.variance * ((n - 1) / np.maximum(n - 1 - fitted, 1))
    if kernel.normal_scores:
        # Normal theory's variance. The jackknife often falls far below it in small samples.
        least = (1 - moments.estimate**2) ** 2 / np.maximum(n - 3 - fitted, 1)
        variance = np.maximum(variance, least)
    return replace(moments, variance=variance)
