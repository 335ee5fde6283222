"""One sample's matrix, with its uncertainty."""

import math
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from scipy.special import ndtri, stdtrit

from ustattest._types import Floats, Ints
from ustattest.inference.method import require_count, require_level
from ustattest.inference.variances.stabilized import shrinkage
from ustattest.resources.limits import require_memory
from ustattest.results.plain import Summary, facts


@dataclass(frozen=True, eq=False)
class Estimate:
    """The matrices are DataFrames for labelled input, and else arrays."""

    matrix: pd.DataFrame | Floats = field(repr=False)
    variance: pd.DataFrame | Floats = field(repr=False)
    """The jackknife variance of each entry."""
    pair_nobs: pd.DataFrame | Ints = field(repr=False)
    """The complete rows of each entry, or with subjects the number of those."""
    nobs: int
    kernel: str
    correlation: bool
    """Whether the entries lie in [−1, 1]."""
    notes: tuple[str, ...]
    design: str = "independent"
    n_units: int | None = None
    """The independent clusters or subjects; for a series, its degrees of freedom."""
    covariates: tuple[str, ...] = ()
    degrees: float = math.inf
    """Of the variance. The intervals use Student's t."""

    def _pairs(self) -> tuple[Ints, Ints]:
        width = len(self.matrix)
        require_memory(60.0 * width**2, f"A table of all pairs of {width:,} variables", "Use fewer")
        first, second = np.triu_indices(width, k=int(self.correlation))
        return first, second

    def _intervals(self, first: Ints, second: Ints, alpha: float) -> pd.DataFrame:
        estimate, variance, nobs = (
            np.asarray(each)[first, second] for each in (self.matrix, self.variance, self.pair_nobs)
        )
        std_err = np.sqrt(variance)
        level = 1 - require_level("alpha", alpha) / 2
        quantile = ndtri(level) if math.isinf(self.degrees) else stdtrit(self.degrees, level)
        reach = np.array([[-1], [1]]) * quantile * std_err
        if self.correlation:
            shrink = shrinkage([nobs])
            shrunk = shrink * estimate
            z = np.arctanh(shrunk) + reach * shrink / (1 - shrunk**2)
            lower, upper = np.clip(np.tanh(z) / shrink, -1, 1)
        else:
            lower, upper = estimate + reach
        names = pd.DataFrame(self.matrix, copy=False).columns.to_flat_index()
        columns = {"estimate": estimate, "std_err": std_err, "lower": lower, "upper": upper}
        return pd.DataFrame({"var1": names[first], "var2": names[second]} | columns)

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Pointwise intervals, one row per pair. Those of a correlation use Fisher's z."""
        return self._intervals(*self._pairs(), alpha)

    def summary(self, top: int = 10, alpha: float = 0.05) -> Summary:
        """The `top` largest entries with their intervals, as text, HTML or LaTeX."""
        from ustattest.results.summaries import summarize_estimate

        first, second = self._pairs()
        sizes = np.abs(np.asarray(self.matrix)[first, second])
        at = np.argsort(-sizes, kind="stable")[: require_count("top", top, 0)]
        return summarize_estimate(facts(self), self._intervals(first[at], second[at], alpha), alpha)
