"""The paper's two variances for Kendall's tau-a alone."""

from collections.abc import Sequence

import numpy as np

from ustattest._types import Floats
from ustattest.cures import Option
from ustattest.engine.floors import Mean, VarianceSummary
from ustattest.engine.pairs import Estimates
from ustattest.errors import InputError
from ustattest.inference.variances.base import Floors, Variance
from ustattest.kernels.contract import Kernel
from ustattest.kernels.moments import Moments


class _OnTauA(Variance):
    allows_designs = False

    @property
    def computed_kernel(self) -> Kernel:
        if self.kernel.tau_a is None:
            raise InputError(
                f"{Option('variance', self.name)} is defined for the kernels 'kendall' and "
                f"'kendall-a' only. With {self.kernel.name!r}, use "
                f"{Option('variance', 'jackknife')}."
            )
        return self.kernel.tau_a


class PlugIn(_OnTauA):
    """Equation 3.5, as (4/n)(mean over distinct α, β, γ of h_αβ h_αγ − u²), which allows ties."""

    name = "plugin"
    description = "the paper's plug-in test"

    def scale(self, moments: Sequence[Moments]) -> list[Estimates]:
        return [
            Estimates(each.estimate, each.estimate, self._variance(each), each.nobs)
            for each in moments
        ]

    @staticmethod
    def _variance(moments: Moments) -> Floats:
        assert moments.mean_square is not None
        n = np.asarray(moments.nobs, dtype=np.float64)
        # The jackknife sums h_αβ h_αγ over all β and γ; this takes out the terms with β = γ.
        with np.errstate(divide="ignore", invalid="ignore"):
            own_terms = 4 * (moments.mean_square - moments.estimate**2) / (n * (n - 2))
            return (n - 2) / n * moments.variance - own_terms


class Pseudo(_OnTauA):
    """Equation 3.8: every pair has the variance σ²/n."""

    name = "pseudo"
    description = "the paper's pseudo test"
    is_estimated = False

    @property
    def learns_floors(self) -> bool:
        # An estimated σ² is known only after the scan, so it is the floor under a variance of 0.
        return self.pseudo_variance == "estimate"

    def _constant(self, n: Floats | int) -> Floats | float:
        if self.pseudo_variance == "exact":
            return 2 * (2 * n + 5) / (9 * (n - 1))
        return 0.0 if self.learns_floors else float(self.pseudo_variance)

    def scale(self, moments: Sequence[Moments]) -> list[Estimates]:
        groups = []
        for each in moments:
            with np.errstate(divide="ignore", invalid="ignore"):
                variance = np.full(each.estimate.shape, self._constant(each.nobs) / each.nobs)
            groups.append(Estimates(each.estimate, each.estimate, variance, each.nobs))
            groups[-1].floor_variance = each.variance
        return groups

    def summary(self, groups: int, pairs: int) -> VarianceSummary:
        return Mean(groups)

    def doubts(self, typical: Floors, sizes: Sequence[int]) -> list[str]:
        if 0.8 < (ratio := self._found_over_assumed(typical, sizes)) < 1.1:
            return []
        estimate = "" if self.learns_floors else f"{Option('pseudo_variance', 'estimate')}, or "
        return [
            f"The data contradict the pseudo variance: theirs is {ratio:.2f} times as large, so "
            f"the p-value is too {'small' if ratio > 1 else 'large'}. Use {estimate}the default "
            "variance."
        ]

    def _found_over_assumed(self, typical: Floors, sizes: Sequence[int]) -> float:
        if self.learns_floors:
            return 1.0
        # The jackknife counts tau's second-order variance, 14 / (9 n (n − 2)), twice.
        found = sum((mean - 14 / (9 * (n - 2))) / n for mean, n in zip(typical, sizes, strict=True))
        return float(found / sum(self._constant(n) / n for n in sizes))
