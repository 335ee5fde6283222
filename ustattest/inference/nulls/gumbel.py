"""The paper's extreme-value limits, for the whole matrix (2.6) and for one row (2.8)."""

import math

import numpy as np

from ustattest._types import Floats
from ustattest.engine.reductions import RowMaxima
from ustattest.engine.scan import Run
from ustattest.inference.nulls.base import Null
from ustattest.inference.pairs.distribution import SMALLEST_PVALUE


def _location(q: int, of_row: bool) -> float:
    """The M at which exp(−x/2) / √(8π), or / √π for a row, is one."""
    slope, constant = (2, math.pi) if of_row else (4, 8 * math.pi)
    return slope * math.log(q) - math.log(math.log(q)) - math.log(constant)


def gumbel_pvalue(statistic: Floats, q: int, of_row: bool = False) -> Floats:
    return np.maximum(-np.expm1(-np.exp((_location(q, of_row) - statistic) / 2)), SMALLEST_PVALUE)


class Gumbel(Null):
    name = "gumbel"
    two_groups_only = True

    @property
    def _shape(self) -> tuple[int, bool]:
        """The pairs of a block have the limit of a row with as many."""
        pairs = self.problem.pairs
        return (pairs.count + 1, True) if pairs.is_block else (len(pairs.variables), False)

    def pvalue(self, statistic: Floats) -> Floats:
        return gumbel_pvalue(self.search.distribution.as_chi_square(statistic), *self._shape)

    def critical_value(self, alpha: float) -> float:
        limit = np.array(_location(*self._shape) - 2 * math.log(-math.log1p(-alpha)))
        return float(self.search.distribution.from_chi_square(limit))

    def row_pvalues(self, rows: RowMaxima, run: Run) -> Floats:
        statistic = self.search.distribution.as_chi_square(rows.statistic)
        pvalues = np.ones(len(statistic))
        for own, others in self.problem.pairs.partners():
            width = len(others) + (not np.isin(own, others).any())
            pvalues[own] = gumbel_pvalue(statistic[own], max(width, 2), of_row=True)
        return pvalues
