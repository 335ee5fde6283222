"""The default test, which keeps its level in small and unequal groups.

There the largest ratio is the one whose variance was underestimated. Fisher's z takes out the link
between a correlation and its variance, and a floor at the median takes out the low estimates.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import reduce
from typing import Any, Self

import numpy as np

from ustattest._core.native import fisher, tanh
from ustattest._types import Floats
from ustattest.engine.floors import VarianceSummary, median_variance
from ustattest.engine.pairs import Estimates
from ustattest.inference.variances.base import Variance
from ustattest.kernels.guards import is_always_degenerate
from ustattest.kernels.moments import Moments


def shrinkage(nobs: Sequence[Floats | int] | Floats, order: int = 2) -> Floats:
    """Keeps z finite at a correlation of ±1, and is the same for all groups of a pair.

    Higher orders get more of it: with 1 − 1/n, Spearman's rho raises 7% of false alarms on stocks.
    """
    return 1 - max(order - 1, 1) / np.maximum(reduce(np.minimum, nobs), order + 1)


class Stabilized(Variance):
    name = "stabilized"
    description = "the stabilized test"
    is_classical = False
    drops_nearly_constant = allows_for_ties = True

    def for_rows(self) -> Self:
        """A degenerate kernel's variance grows with the dependence, so pairs are not alike."""
        return replace(self, pooled=is_always_degenerate(self.kernel))

    @property
    def learns_floors(self) -> bool:
        # The entries of any other kernel may be on different scales.
        return self.kernel.correlation and self.floored and not self.pooled

    @property
    def uses_fisher(self) -> bool:
        return self.kernel.correlation

    def shrinkage(self, nobs: Any) -> Any:
        """Normal scores are shrunk as Spearman's rho is."""
        return shrinkage(nobs, 3 if self.kernel.normal_scores else self.kernel.order)

    def scale(self, moments: Sequence[Moments]) -> list[Estimates]:
        if not self.uses_fisher:
            return super().scale(moments)
        shrink = self.shrinkage([each.nobs for each in moments])
        return [
            Estimates(each.estimate, *fisher(each.estimate, each.variance, shrink), each.nobs)
            for each in moments
        ]

    def unscale(self, centres: Floats, nobs: Floats) -> tuple[Floats, Floats]:
        if not self.uses_fisher:
            return super().unscale(centres, nobs)
        shrunk, shrink = tanh(centres), self.shrinkage(nobs)
        return shrunk / shrink, (1 - shrunk**2) / shrink

    def summary(self, groups: int, pairs: int) -> VarianceSummary | None:
        return median_variance(groups, pairs) if self.learns_floors else None
