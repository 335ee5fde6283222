"""Takes the covariates out of the rows, and allows for that in the variance."""

from dataclasses import replace

import numpy as np

from ustattest._types import Floats
from ustattest.data.covariates import basis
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
