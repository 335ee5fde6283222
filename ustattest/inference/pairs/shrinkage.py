"""How much of a pair's difference to expect in new data, by empirical Bayes.

In standard errors, the true differences are taken to come from a mixture of normal distributions
about 0 (Stephens 2017). So one large difference among many of 0 keeps its size, while the largest
of many small ones loses most of it. The strongest pairs and the number of the others are enough to
fit that mixture, which therefore takes no pass over the matrix.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import chdtr

from ustattest._types import Floats

FITTED_PAIRS = 1000
"""Every result holds so many."""
_STEP = 1.25
"""Between the variances of two components. Finer steps change no factor by more than 0.01."""
_FLOORED_NOISE = 0.9
"""The mean statistic of equal groups, about, when half of the variances are raised to a floor."""
_NEWTON_STEPS = 200
_LINE_SEARCH = 0.75 * 0.5 ** np.arange(12)
"""A whole step would drop the components of the largest pairs, which come back only slowly."""


def _densities(statistics: Floats, scales: Floats, df: int) -> Floats:
    """Pairs × components, up to a factor for each pair."""
    logs = -statistics[:, None] / (2 * scales) - df / 2 * np.log(scales)
    return np.exp(logs - logs.max(axis=1, keepdims=True))


def _most_likely(likelihoods: Floats, counts: Floats) -> Floats:
    """The components' shares, by Wang's (2007) constrained Newton method."""
    from scipy.optimize import nnls

    shares, roots = np.full(likelihoods.shape[1], 1 / likelihoods.shape[1]), np.sqrt(counts)
    for _ in range(_NEWTON_STEPS):
        gradients = roots[:, None] * (likelihoods / (likelihoods @ shares)[:, None] - 2)
        # The last row rules out shares of 0. Any sum that it leaves is divided out.
        system = np.vstack([gradients / np.linalg.norm(roots), np.ones(len(shares))])
        aim = nnls(system, np.append(np.zeros(len(counts)), 1), maxiter=100 * len(shares))[0]
        tried = shares + np.append(0, _LINE_SEARCH)[:, None] * (aim / aim.sum() - shares)
        fits = np.log((tried @ likelihoods.T).clip(1e-300)) @ counts
        if fits.max() < fits[0] + 1e-4:
            break
        shares = tried[fits.argmax()]
    return shares


@dataclass(frozen=True)
class Shrinkage:
    """A statistic is chi-square times one of the `scales`. The first of those is noise alone."""

    scales: Floats
    shares: Floats
    df: int

    @classmethod
    def of(cls, strongest: Floats, tested: int, df: int, floored: bool) -> Self:
        """From the largest chi-square statistics, in falling order."""
        scales = _STEP ** np.arange(np.log(max(strongest[0], 1)) / np.log(_STEP) + 2)
        scales *= _FLOORED_NOISE if floored else 1
        likelihoods, counts = _densities(strongest, scales, df), np.ones(len(strongest))
        if tested > len(strongest) and strongest[-1] > 0:
            likelihoods = np.vstack([likelihoods, chdtr(df, strongest[-1] / scales)])
            counts = np.append(counts, tested - len(strongest))
        return cls(scales, _most_likely(likelihoods, counts), df)

    def factors(self, statistics: Floats) -> Floats:
        """What the differences of pairs with these chi-square statistics are multiplied by."""
        used = self.shares > 0
        chances = _densities(statistics, self.scales[used], self.df) * self.shares[used]
        return (chances * (1 - self.scales[0] / self.scales[used])).sum(axis=1) / chances.sum(
            axis=1
        )
