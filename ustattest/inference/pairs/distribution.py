"""The distribution of one pair's statistic."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import betaincinv, chdtrc, chdtri, erfc, fdtrc

from ustattest._types import Floats

SMALLEST_PVALUE = 1e-300
"""Smaller p-values are reported as this, and never as 0."""


@dataclass(frozen=True)
class Tail:
    """Chi-square with one degree of freedom fewer than there are groups, or that many times F."""

    groups: int
    degrees: float = math.inf
    """Of the variance."""

    def pvalue(self, statistic: Floats) -> Floats:
        contrasts = self.groups - 1
        if math.isfinite(self.degrees):
            tail = fdtrc(contrasts, self.degrees, statistic / contrasts)
        else:
            tail = erfc(np.sqrt(statistic / 2)) if contrasts == 1 else chdtrc(contrasts, statistic)
        return np.maximum(tail, SMALLEST_PVALUE)

    def statistic(self, pvalue: Floats | float) -> Floats:
        if math.isinf(self.degrees):
            return chdtri(self.groups - 1, pvalue)
        return self.degrees * (1 / betaincinv(self.degrees / 2, (self.groups - 1) / 2, pvalue) - 1)

    def as_chi_square(self, statistic: Floats) -> Floats:
        """The chi-square values of the same p-values."""
        if math.isinf(self.degrees):
            return statistic
        return Tail(self.groups).statistic(self.pvalue(statistic))

    def from_chi_square(self, statistic: Floats) -> Floats:
        if math.isinf(self.degrees):
            return statistic
        return self.statistic(Tail(self.groups).pvalue(np.maximum(statistic, 0)))
