"""Closed forms on the compiled concordance counts, open to every plugin."""

from ustattest._core import native
from ustattest._types import Floats
from ustattest.kernels.contract import Kernel
from ustattest.kernels.moments import Moments, Projections

# Nanoseconds for one pair, one row and one 32-bit word, and for one pair and row of the sweep.
_WORD_COST = {"avx512": 0.04, "avx512bw": 0.07, "avx2": 0.11, "neon": 0.11, "portable": 0.4}
_SWEEP_COST = 6.0


class ConcordanceKernel(Kernel):
    """Kendall's kernel if `order` is 2, and Spearman's if it is 3."""

    correlation = True
    ranks = True
    handles_missing = True

    def prepare(self, columns: Floats) -> native.RankBlock:
        return native.RankBlock(columns)

    def moments(self, left: native.RankBlock, right: native.RankBlock) -> Moments:
        estimate, variance, nobs, mean_square, _ = native.count_tile(
            left, right, self.order, self.normalize, with_mean_square=not self.normalize
        )
        return Moments(estimate, variance, nobs, mean_square)

    def projections(self, left: native.RankBlock, right: native.RankBlock) -> Projections:
        estimate, _, nobs, mean_square, deviations = native.count_tile(
            left, right, self.order, self.normalize, not self.normalize, with_projection=True
        )
        assert deviations is not None
        return Projections(estimate, deviations, nobs, mean_square)

    def cost(self, nobs: int) -> float:
        if nobs > native.crossover():
            return _SWEEP_COST * nobs * (self.order - 1)
        words = (nobs + 31) // 32
        return nobs * (words * _WORD_COST[native.active_variant()] + 0.6 * (self.order - 2))
