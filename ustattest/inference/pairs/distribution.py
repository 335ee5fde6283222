"""The distribution of one pair's statistic."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import betaincinv, chdtrc, chdtri, erfc, fdtrc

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

    def as_chi_square(self, statistic: Floats) -> Floats:
        """The chi-square values of the same p-values."""
        if math.isinf(self.df):
            return statistic
        return PairDistribution(self.contrasts).statistic(self.pvalue(statistic))

    def from_chi_square(self, statistic: Floats) -> Floats:
        if math.isinf(self.df):
            return statistic
        return self.statistic(PairDistribution(self.contrasts).pvalue(np.maximum(statistic, 0)))
