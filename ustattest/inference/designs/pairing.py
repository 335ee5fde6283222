"""Two samples of the same units."""

from typing import Any

import numpy as np

from ustattest._types import Floats
from ustattest.engine.pairs import Measure
from ustattest.kernels.moments import ratio, with_variance


def paired_effects(first: Measure, second: Measure, at: Any = ...) -> Floats:
    one, other = (
        with_variance(each.effects[at], each.own_variance[at], each.scatter[at])
        for each in (first, second)
    )
    return one - other


def _variance_of_difference(first: Measure, second: Measure) -> Floats:
    """In one pass over the effects, and a second for the pairs in which nearly all cancels."""
    one, other = (ratio(each.own_variance, each.scatter) for each in (first, second))
    both = one * first.scatter + other * second.scatter
    shared = np.einsum("ijk,ijk->ij", first.effects, second.effects)
    variance = both - 2 * np.sqrt(one) * np.sqrt(other) * shared
    if (cancelled := variance < 1e-3 * both).any():
        variance[cancelled] = np.square(paired_effects(first, second, cancelled)).sum(axis=-1)
    return variance


def as_paired(measures: list[Measure]) -> list[Measure]:
    """Each group takes half the variance of the difference, so the rest is as for any test."""
    first, second = measures
    half, nobs = _variance_of_difference(first, second) / 2, first.nobs
    if not (isinstance(first.nobs, int) and isinstance(second.nobs, int)):
        nobs = np.minimum(first.nobs, second.nobs)
    inflation = first.inflation
    if not isinstance(inflation, int):
        inflation = (inflation + second.inflation) / 2
    for each in measures:
        each.variance, each.pooled, each.inflation = half, half / inflation, inflation
        each.nobs = nobs
    return measures
