"""The distribution of one pair's statistic."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import betaincinv, chdtrc, chdtri, erfc, fdtrc

from ustattest._core.tallies import bin_edges
from ustattest._types import Floats

SMALLEST_PVALUE = 1e-300
"""Smaller p-values are reported as this, and never as 0."""


@dataclass(frozen=True)
class PairDistribution:
    """Chi-square on the contrasts' degrees of freedom, or that many times F."""

    contrasts: int
    df: float = math.inf
    """The degrees of freedom of the variance."""

    def pvalue(self, statistic: Floats) -> Floats:
        k, df = self.contrasts, self.df
        if math.isfinite(df):
            return np.maximum(fdtrc(k, df, statistic / k), SMALLEST_PVALUE)
        tail = erfc(np.sqrt(statistic / 2)) if k == 1 else chdtrc(k, statistic)
        return np.maximum(tail, SMALLEST_PVALUE)

    def statistic(self, pvalue: Floats | float) -> Floats:
        if math.isinf(self.df):
            return chdtri(self.contrasts, pvalue)
        return self.df * (1 / betaincinv(self.df / 2, self.contrasts / 2, pvalue) - 1)

    def of_one_contrast(self, pvalue: float) -> float:
        """The statistic with this p-value, for the difference of any two groups alone."""
        return float(PairDistribution(1, self.df).statistic(pvalue))

    def as_chi_square(self, statistic: Floats) -> Floats:
        """The chi-square values of the same p-values."""
        if math.isinf(self.df):
            return statistic
        return PairDistribution(self.contrasts).statistic(self.pvalue(statistic))

    def from_chi_square(self, statistic: Floats) -> Floats:
        if math.isinf(self.df):
            return statistic
        return self.statistic(PairDistribution(self.contrasts).pvalue(np.maximum(statistic, 0)))


@dataclass(frozen=True, kw_only=True)
class PooledDistribution(PairDistribution):
    """The statistics of all pairs in all shuffles, for a kernel or variance whose formula fails.

    The data count as one of the shuffles. So no pair is found at a false discovery rate below the
    smallest p-value that so many shuffles can give.
    """

    edges: Floats
    """The lower ends of the histogram's bins that are not empty, rising."""
    tails: Floats
    """The share of the statistics that reach each edge."""
    largest_shuffled: float

    @classmethod
    def of(cls, formula: PairDistribution, counts: Floats, largest_shuffled: float) -> Self:
        """From the counts of a `Histogram`."""
        bins = np.flatnonzero(counts)
        return cls(
            formula.contrasts,
            formula.df,
            edges=bin_edges()[bins],
            tails=counts[bins][::-1].cumsum()[::-1] / counts.sum(),
            largest_shuffled=largest_shuffled,
        )

    def pvalue(self, statistic: Floats) -> Floats:
        return self.tails[np.maximum(np.searchsorted(self.edges, statistic, "right") - 1, 0)]

    def statistic(self, pvalue: Floats | float) -> Floats:
        """Infinite for a p-value that the shuffles cannot resolve."""
        return np.append(self.edges, np.inf)[np.searchsorted(-self.tails, np.negative(pvalue))]

    def of_one_contrast(self, pvalue: float) -> float:
        formula = PairDistribution(self.contrasts, self.df)
        inflation = self.statistic(pvalue) / formula.statistic(pvalue)
        return float(inflation * formula.of_one_contrast(pvalue))

    def as_chi_square(self, statistic: Floats) -> Floats:
        """Beyond the shuffles all p-values are alike, so there it grows in proportion."""
        within = np.minimum(statistic, self.largest_shuffled)
        growth = np.maximum(statistic / max(self.largest_shuffled, SMALLEST_PVALUE), 1)
        return PairDistribution(self.contrasts).statistic(self.pvalue(within)) * growth
