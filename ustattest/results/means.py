"""The result of a test of means."""

from collections.abc import Hashable
from dataclasses import dataclass

from ustattest.results.base import Result
from ustattest.results.plain import Summary, facts


@dataclass(frozen=True, eq=False)
class MeanComparison(Result):
    """Whether two groups' means differ.

    Attributes
    ----------
    statistic, pvalue : float
        The method's statistic, and the p-value of equal means.
    reject : bool
        Whether `pvalue` is at most `alpha`.
    alpha : float
        The significance level.
    groups : tuple
        The groups' names.
    nobs : tuple of int
        Each group's rows.
    n_units : tuple of int
        Each group's independent rows, clusters or subjects; for a series, its degrees of
        freedom.
    n_variables : int
        The variables that were tested.
    variable : str or int
        The one with the largest t.
    method, null : str
        The test, and where its p-value came from.
    n_resamples : int or None
        How many permutations, if any.
    seed : int or None
        The `rng` that repeats the call, if it was a number or the test drew one.
    decisions : dict
        The options that were chosen from the data. Giving them yields the same result.
    reasons : tuple of str
        Why each was chosen.
    notes : tuple of str
        What was left out or assumed, and every warning.
    """

    _kind = "means"

    statistic: float
    pvalue: float
    reject: bool
    alpha: float
    groups: tuple[Hashable, ...]
    nobs: tuple[int, ...]
    n_units: tuple[int, ...]
    n_variables: int
    variable: Hashable
    method: str
    null: str
    n_resamples: int | None
    seed: int | None
    notes: tuple[str, ...]

    def summary(self) -> Summary:
        """Put the verdict in words, with the notes.

        Returns
        -------
        statsmodels.iolib.summary.Summary
            Print it, or use its `as_html` and `as_latex`.
        """
        from ustattest.results.text.summaries import summarize_means

        return summarize_means(facts(self))
