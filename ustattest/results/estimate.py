"""One sample's matrix, with its uncertainty."""

import math
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from scipy.special import ndtri, stdtrit

from ustattest._types import Floats, Ints
from ustattest.inference.pairs.distribution import PairDistribution
from ustattest.inference.pairs.multiplicity import benjamini_hochberg
from ustattest.inference.variances.stabilized import shrinkage
from ustattest.options import require_count, require_level
from ustattest.resources.limits import require_memory
from ustattest.results.base import Result
from ustattest.results.plain import Summary, facts


@dataclass(frozen=True, eq=False)
class Estimate(Result):
    """One sample's matrix, with its uncertainty.

    The matrices are DataFrames for labelled input, and else arrays.

    Attributes
    ----------
    matrix : pandas.DataFrame or numpy.ndarray
        The estimates.
    variance : pandas.DataFrame or numpy.ndarray
        The jackknife variance of each entry.
    pair_nobs : pandas.DataFrame or numpy.ndarray
        The complete rows of each entry, or with subjects the number of those.
    nobs : int
        The rows of the sample.
    kernel : str
        What was estimated.
    correlation : bool
        Whether the entries lie in [−1, 1].
    design : str
        One of "independent", "clusters", "serial", "subjects" or "matrices".
    n_units : int
        The independent rows, clusters or subjects; for a series, its degrees of freedom.
    covariates : tuple of str
        Those that were adjusted for.
    degrees : float
        The degrees of freedom of the variance. The intervals use Student's t.
    decisions : dict
        The options that were chosen from the data. Giving them yields the same result.
    reasons : tuple of str
        Why each was chosen.
    notes : tuple of str
        What was left out or assumed, and every warning.
    """

    _kind = "estimate"

    matrix: pd.DataFrame | Floats = field(repr=False)
    variance: pd.DataFrame | Floats = field(repr=False)
    pair_nobs: pd.DataFrame | Ints = field(repr=False)
    nobs: int
    kernel: str
    correlation: bool
    notes: tuple[str, ...]
    design: str
    n_units: int | None
    covariates: tuple[str, ...]
    degrees: float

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
        """Give pointwise intervals, which for a correlation use Fisher's z.

        Parameters
        ----------
        alpha : float, default 0.05
            One minus the confidence.

        Returns
        -------
        pandas.DataFrame
            One row a pair, with `estimate`, `std_err`, `lower` and `upper`.
        """
        return self._intervals(*self._pairs(), alpha)

    def pairs(self, fdr: float | None = None) -> pd.DataFrame:
        """Test each pair for a correlation other than 0.

        As in `compare`, a correlation's variance is first raised to the median of all pairs.

        Parameters
        ----------
        fdr : float, optional
            List only the pairs that are found at this false discovery rate.

        Returns
        -------
        pandas.DataFrame
            One row a pair, strongest first: the columns of `conf_int`, its own `pvalue`, and
            Benjamini and Hochberg's `qvalue`.
        """
        first, second = self._pairs()
        known = (first != second) & ~np.isnan(np.asarray(self.variance)[first, second])
        first, second = first[known], second[known]
        frame = self._intervals(first, second, 0.05)
        centres, variances = frame.estimate.to_numpy(), frame.std_err.to_numpy() ** 2
        if self.correlation and len(frame):
            nobs = np.asarray(self.pair_nobs)[first, second]
            shrunk = (shrink := shrinkage([nobs])) * centres
            centres, variances = np.arctanh(shrunk), variances * (shrink / (1 - shrunk**2)) ** 2
            variances = np.maximum(variances, np.median(variances * nobs) / nobs)
        statistics = centres**2 / np.maximum(variances, 1e-24 * centres**2 + 1e-300)
        order = np.argsort(-statistics, kind="stable")
        # Student's tail allows for the noise in a variance from few independent rows.
        degrees = min(self.degrees, self.nobs - 2)
        pvalues = PairDistribution(1, degrees).pvalue(statistics[order])
        frame = frame.iloc[order].assign(
            pvalue=pvalues, qvalue=benjamini_hochberg(pvalues, len(order))
        )
        kept = slice(None) if fdr is None else frame.qvalue <= require_level("fdr", fdr)
        return frame[kept].reset_index(drop=True)

    def summary(self, top: int = 10, alpha: float = 0.05) -> Summary:
        """List the largest entries with their intervals.

        Parameters
        ----------
        top : int, default 10
            How many entries to list.
        alpha : float, default 0.05
            One minus the confidence of their intervals.

        Returns
        -------
        statsmodels.iolib.summary.Summary
            Print it, or use its `as_html` and `as_latex`.
        """
        from ustattest.results.text.summaries import summarize_estimate

        first, second = self._pairs()
        sizes = np.abs(np.asarray(self.matrix)[first, second])
        at = np.argsort(-sizes, kind="stable")[: require_count("top", top, 0)]
        return summarize_estimate(facts(self), self._intervals(first[at], second[at], alpha), alpha)
