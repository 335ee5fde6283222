"""The largest of N independent chi-squares, which has the paper's limit when N is large."""

import math

import numpy as np

from ustattest._types import Floats, Ints
from ustattest.engine.reductions import RowMaxima
from ustattest.engine.scan import Run
from ustattest.inference.nulls.base import Null


class Sidak(Null):
    name = "sidak"

    def _largest_of(self, count: Ints | int, statistic: Floats) -> Floats:
        with np.errstate(divide="ignore", invalid="ignore"):
            return -np.expm1(count * np.log1p(-self.search.distribution.pvalue(statistic)))

    def pvalue(self, statistic: Floats) -> Floats:
        return self._largest_of(self.search.census.tested, statistic)

    def critical_value(self, alpha: float) -> float:
        level = -math.expm1(math.log1p(-alpha) / self.search.census.tested)
        return float(self.search.distribution.statistic(level))

    def row_pvalues(self, rows: RowMaxima, run: Run) -> Floats:
        return self._largest_of(rows.count, rows.statistic)
