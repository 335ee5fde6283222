"""Two samples of the same units."""

from typing import Any

import numpy as np

from ustattest._types import Floats
from ustattest.engine.pairs import Estimates
from ustattest.kernels.moments import ratio, with_variance


def paired_influence(first: Estimates, second: Estimates, at: Any = ...) -> Floats:
    """Each unit's influence on the difference of the two centres."""
    one, other = (
        with_variance(each.influence[at], each.own_variance[at], each.sum_of_squares[at])
        for each in (first, second)
    )
    return one - other


def _variance_of_difference(first: Estimates, second: Estimates) -> Floats:
    """From the covariance of the influence values, or from their differences if that cancels."""
    one, other = (ratio(each.own_variance, each.sum_of_squares) for each in (first, second))
    both = one * first.sum_of_squares + other * second.sum_of_squares
    shared = np.einsum("ijk,ijk->ij", first.influence, second.influence)
    variance = both - 2 * np.sqrt(one) * np.sqrt(other) * shared
    if (cancelled := variance < 1e-3 * both).any():
        variance[cancelled] = np.square(paired_influence(first, second, cancelled)).sum(axis=-1)
    return variance


def as_paired(groups: list[Estimates]) -> list[Estimates]:
    """Each group takes half the variance of the difference, so the rest is as for any test."""
    first, second = groups
    half, nobs = _variance_of_difference(first, second) / 2, first.nobs
    if not (isinstance(first.nobs, int) and isinstance(second.nobs, int)):
        nobs = np.minimum(first.nobs, second.nobs)
    inflation = first.inflation
    if not isinstance(inflation, int):
        inflation = (inflation + second.inflation) / 2
    for each in groups:
        each.variance, each.floor_variance, each.inflation = half, half / inflation, inflation
        each.nobs = nobs
    return groups
