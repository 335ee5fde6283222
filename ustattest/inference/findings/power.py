"""The chance that the default test finds one changed pair, for Kendall's tau of normal data."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

from ustattest.inference.variances.stabilized import shrinkage


def _variances(tau: float, n: float) -> tuple[float, float]:
    """Of the estimate (Esscher 1924), and the mean of its jackknife variance."""
    first = 1 / 9 - (2 / math.pi * math.asin(math.sin(math.pi * tau / 2) / 2)) ** 2
    second = 1 - tau**2 - 2 * first
    return 4 * first / n + 2 * second / (n * (n - 1)), 4 * first / n + 4 * second / (n * (n - 2))


def usual_variance(n: float) -> float:
    """The median jackknife variance of unrelated variables."""
    return _variances(0, n)[1] * (1 - 0.5 / n)


@dataclass(frozen=True)
class Plan:
    n_variables: int
    baseline: float
    ratio: float
    alpha: float
    inflation: float
    """Of the variances, over those of normal data."""

    def power(self, difference: float, nobs: float) -> float:
        sizes, taus = (
            np.array([nobs, nobs * self.ratio]),
            (self.baseline + difference, self.baseline),
        )
        shrink, centres, true, used = float(shrinkage(sizes)), [], 0.0, 0.0
        for tau, n in zip(taus, sizes.tolist(), strict=True):
            slope = shrink / (1 - (shrink * tau) ** 2)
            variance, estimated = (slope**2 * each for each in _variances(tau, n))
            floor = shrink**2 * usual_variance(n)
            # The mean of the larger of the floor and a noisy estimate.
            spread = estimated / math.sqrt(n)
            above = (estimated - floor) / spread
            density = math.exp(-(above**2) / 2) / math.sqrt(2 * math.pi)
            used += floor + spread * (above * ndtr(above) + density)
            true += variance
            centres.append(math.atanh(shrink * tau))
        level = -math.expm1(math.log1p(-self.alpha) / math.comb(self.n_variables, 2))
        gap = (centres[0] - centres[1]) / math.sqrt(true * self.inflation)
        threshold = -ndtri(level / 2) * math.sqrt(used / true)
        return float(ndtr(gap - threshold) + ndtr(-gap - threshold))
