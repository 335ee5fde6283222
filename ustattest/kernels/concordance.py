"""Closed forms on the compiled concordance counts, open to every plugin."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

from ustattest._core import native
from ustattest._types import Floats, Ints
from ustattest.kernels import forms
from ustattest.kernels.contract import Kernel
from ustattest.kernels.moments import Moments, Projections

_INFLUENCE_NANOSECONDS = 2.0


class Economy(NamedTuple):
    """What a caller would accept in place of each row's exact influence. The core may ignore it."""

    single: bool = False
    """Single precision. Each pair's influence values then come scaled to unit length."""
    runs: Ints | None = None
    """The sums over runs of rows of these lengths."""


@dataclass(frozen=True)
class _Counted(Projections):
    """The core has the variance anyway, which spares a pass over the deviations."""

    variance: Floats = field(kw_only=True)

    def moments(self, order: int) -> Moments:
        return Moments(self.estimate, self.variance, self.nobs, self.mean_square)


class ConcordanceKernel(Kernel):
    """Kendall's kernel if `order` is 2, and Spearman's if it is 3."""

    correlation = True
    ranks = True
    handles_missing = True

    def prepare(self, columns: Floats) -> native.Block:
        return forms.prepare(columns, self.order == 2)

    def block_of(self, columns: Any, method: str) -> Any:
        # A subclass with a `prepare` of its own was promised an array.
        if type(self).prepare is not ConcordanceKernel.prepare:
            return super().block_of(columns, method)
        return forms.prepare(columns, self.order == 2 and method == "moments")

    def moments(self, left: native.Block, right: native.Block) -> Moments:
        left, right = forms.alike(left, right, self.order == 2)
        estimate, variance, nobs, mean_square, _ = native.count_tile(
            left, right, self.order, self.normalize, with_mean_square=not self.normalize
        )
        return Moments(estimate, variance, nobs, mean_square)

    def projections(self, left: native.Block, right: native.Block) -> Projections:
        return _projections(self, left, right, Economy())

    def cost(self, nobs: int) -> float:
        return forms.rank_cost(nobs, self.order)

    def cost_on(self, sample: Any, variables: Ints, method: str) -> float:
        if type(self).cost is not ConcordanceKernel.cost:
            return super().cost_on(sample, variables, method)
        cost = forms.cost_on(sample, variables, self.order, self.order == 2 and method == "moments")
        return cost + (method == "projections") * _INFLUENCE_NANOSECONDS * sample.shape[0]


def _projections(
    kernel: Kernel, left: native.Block, right: native.Block, economy: Economy
) -> Projections:
    left, right = forms.alike(left, right, False)
    estimate, variance, nobs, mean_square, deviations = native.count_tile(
        left, right, kernel.order, kernel.normalize, not kernel.normalize, True, *economy
    )
    assert deviations is not None
    return _Counted(estimate, deviations, nobs, mean_square, variance=variance)


def can_economise(kernel: Kernel) -> bool:
    return type(kernel).projections is ConcordanceKernel.projections


def projections_of(kernel: Kernel, left: Any, right: Any, economy: Economy) -> Projections:
    if can_economise(kernel):
        return _projections(kernel, left, right, economy)
    return kernel.projections(left, right)
