"""The covariance test of Cai, Liu and Xia (2013), and its form for standardised variables."""

from collections.abc import Sequence

import numpy as np

from ustattest._types import Floats
from ustattest.columns import as_array
from ustattest.cures import Option
from ustattest.engine.pairs import Estimates
from ustattest.errors import InputError
from ustattest.inference.variances.base import Variance
from ustattest.kernels.contract import Kernel
from ustattest.kernels.moments import Moments


class CLX(Variance):
    """Covariances and the variance θ of the centred products, both with the divisor n."""

    name = "clx"
    description = "the test of Cai, Liu and Xia"
    allows_designs = False

    @property
    def computed_kernel(self) -> Kernel:
        if self.kernel.name != "covariance":
            raise InputError(
                f"{Option('variance', self.name)} is defined for the kernel 'covariance' only. "
                f"With {self.kernel.name!r}, use {Option('variance', 'jackknife')}."
            )
        return self.kernel

    def scale(self, moments: Sequence[Moments]) -> list[Estimates]:
        scaled = []
        for each in moments:
            n = np.maximum(each.nobs, 1.0)
            estimate = each.estimate * ((n - 1) / n)
            # The jackknife variance of a covariance is θ n² / ((n − 1)(n − 2)²).
            variance = each.variance * ((n - 1) * (n - 2) ** 2 / n**3)
            scaled.append(Estimates(estimate, estimate, variance, each.nobs))
        return scaled


class StandardizedCLX(CLX):
    """Supplement F of the paper."""

    name = "clx-standardized"
    description = "the test of Cai, Liu and Xia on standardised variables"

    @property
    def tests_diagonal(self) -> bool:
        return False

    @property
    def keeps_units(self) -> bool:
        return False

    def transform(self, sample: Floats) -> Floats:
        sample = as_array(sample, "Standardising")
        count = np.count_nonzero(~np.isnan(sample), axis=0)
        with np.errstate(divide="ignore", invalid="ignore"):
            centred = sample - np.fmin.reduce(sample)
            centred /= np.fmax.reduce(centred)  # or the squares of tiny values would vanish
            centred -= np.nansum(centred, axis=0) / count
            return centred / np.sqrt(np.nansum(centred**2, axis=0) / (count - 1))
