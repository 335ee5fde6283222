"""One sample's matrix, with its uncertainty."""

import math
from collections.abc import Hashable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri, stdtrit

from ustattest._types import Floats, Ints
from ustattest.checks.nulls import warn_of_outliers
from ustattest.cures import Option
from ustattest.data.sources.frames import as_source
from ustattest.data.sources.names import find_variable
from ustattest.data.study.matrices import given_matrix
from ustattest.errors import InputError, require_choice, warn
from ustattest.inference.findings import one_sample
from ustattest.inference.findings.one_sample import DifferenceTest, MatrixTest
from ustattest.inference.models import Model
from ustattest.inference.pairs.distribution import PairDistribution
from ustattest.inference.pairs.multiplicity import benjamini_hochberg
from ustattest.inference.variances.stabilized import Stabilized, shrinkage
from ustattest.kernels.contract import Kernel
from ustattest.namelist import as_list
from ustattest.options import require_count, require_level
from ustattest.resources.blas import single_threaded_blas
from ustattest.resources.limits import require_memory
from ustattest.results.base import Result
from ustattest.results.plain import Summary, facts
from ustattest.results.storing import analyses
from ustattest.results.storing.releases import State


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
    _model: Model | None = field(default=None, repr=False)
    """None if it was stored without its observations."""

    def _contents(self) -> State:
        return super()._contents() | {"_model": self._model and analyses.model_state(self._model)}

    @classmethod
    def _restored(cls, state: State, kernel: Kernel | None) -> Result:
        stored = state.get("_model")
        model = stored and analyses.model_from(stored, Stabilized.name, kernel)
        return super()._restored(state | {"_model": model}, kernel)

    def _pickled_kernel(self) -> bytes | None:
        return analyses.pickled_kernel(self._model) if self._model else None

    def _without_data(self) -> Result:
        return Result._without_data(replace(self, _model=None))

    @property
    def _observed(self) -> Model:
        if self._model is None:
            raise InputError(
                "This estimate was stored without its observations. Make it again from the data."
            )
        return self._model

    @property
    def _names(self) -> tuple[Hashable, ...]:
        return tuple(pd.DataFrame(self.matrix, copy=False).columns)

    def _influence_on(self, pair: Any) -> one_sample.Influences:
        ends = np.unique([find_variable(each, self._names) for each in as_list(pair)])
        if len(ends) != 2:
            raise InputError(f"A correlation is named by two different variables, not by {pair!r}.")
        model = self._observed
        warn_of_outliers(model, ends)
        every = ends if model.estimator.is_pairwise else np.arange(len(self._names))
        for tile in one_sample.influences(model, every):
            if (at := (tile.first == ends[0]) & (tile.second == ends[1])).any():
                return one_sample.Influences(*(each[at] for each in tile))
        raise InputError(f"The pair {pair!r} has too few rows, or no variation. Choose another.")

    def difference(
        self, first: Any, second: Any, *, alternative: str = "two-sided", alpha: float = 0.05
    ) -> DifferenceTest:
        """Test whether two correlations of this sample differ.

        The two may share a variable, as in Williams's test, or not, as in Steiger's. Unlike those,
        it does not assume normal data, and it allows for the design.

        Parameters
        ----------
        first, second : tuple
            Each the names or positions of two variables.
        alternative : {"two-sided", "less", "greater"}, default "two-sided"
            With "greater", whether the first is the larger.
        alpha : float, default 0.05
            One minus the confidence of the interval.

        Returns
        -------
        named tuple
            `estimate1`, `estimate2`, their `difference` with its interval from `lower` to `upper`,
            Student's t as `statistic`, its `df` and the `pvalue`.

        Examples
        --------
        >>> import ustattest as ut
        >>> found = ut.estimate(ut.datasets.leukemia().query("lineage == 'B'").iloc[:, 3:9])
        >>> found.difference(("38355_at", "41214_at"), ("38355_at", "36638_at")).pvalue < 0.001
        True
        """
        require_choice("alternative", alternative, one_sample.ALTERNATIVES)
        with single_threaded_blas():
            parts = zip(self._influence_on(first), self._influence_on(second), strict=True)
            both = one_sample.Influences._make(map(np.concatenate, parts))
            alpha = require_level("alpha", alpha)
            return one_sample.difference(self._observed, both, alternative, alpha)

    def test(self, matrix: Any = None) -> MatrixTest:
        """Test whether the matrix is a given one, such as a published one.

        It sums the squared differences of Fisher's z over the pairs, as Steiger's test does, but
        does not assume normal data. To see which pairs are not 0, use `pairs`.

        Parameters
        ----------
        matrix : pandas.DataFrame or array_like, optional
            By default the identity, which says that nothing is correlated. It must hold the same
            kind of correlation: for a matrix of Pearson's r, estimate with ``kernel="pearson"``.
            A DataFrame is matched by name. A pair with NaN is not tested.

        Returns
        -------
        named tuple
            The `statistic`, which is F on `df` and `df_denom`, the `pvalue`, and `n_pairs`.

        Examples
        --------
        >>> import ustattest as ut
        >>> found = ut.estimate(ut.datasets.leukemia().query("lineage == 'B'").iloc[:, 3:9])
        >>> found.test().pvalue < 0.001
        True
        """
        model, width = self._observed, len(self._names)
        expected = np.zeros((width, width))
        if matrix is not None:
            expected = given_matrix(as_source(matrix), self._names, self.correlation)
        warn_of_outliers(model, np.arange(width))
        with single_threaded_blas():
            found = one_sample.matrix_test(model, expected)
        if found.pvalue <= 0.05 and self.kernel == "kendall" and self._fits_as_pearson(expected):
            warn(
                "The given matrix looks like one of Pearson's r, and was compared with Kendall's "
                f"tau, which is smaller. If it is, estimate with {Option('kernel', 'pearson')}."
            )
        return found

    def _fits_as_pearson(self, expected: Floats) -> bool:
        """In normal data, Pearson's r is sin(π tau / 2)."""
        tau = np.asarray(self.matrix)[at := np.triu_indices(len(expected), 1)]
        as_tau, as_r = (np.nansum((x - expected[at]) ** 2) for x in (tau, np.sin(np.pi * tau / 2)))
        return bool(as_r < as_tau / 2)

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
