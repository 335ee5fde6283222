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

    def pvalue(self, statistic: Floats) -> Floats:
        statistic = self.search.distribution.as_chi_square(statistic)
        return gumbel_pvalue(
            statistic, len(self.problem.variables), self.problem.pairs.row is not None
        )

    def critical_value(self, alpha: float) -> float:
        location = _location(len(self.problem.variables), self.problem.pairs.row is not None)
        limit = np.array(location - 2 * math.log(-math.log1p(-alpha)))
        return float(self.search.distribution.from_chi_square(limit))

    def row_pvalues(self, rows: RowMaxima, run: Run) -> Floats:
        statistic = self.search.distribution.as_chi_square(rows.statistic)
        return gumbel_pvalue(statistic, len(self.problem.variables), of_row=True)
