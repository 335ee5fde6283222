"""How often a test raises a false alarm on the user's own data."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy.special import bdtrc, betaincinv

from ustattest._types import Floats
from ustattest.cures import Option
from ustattest.inference.analysis import Analysis
from ustattest.inference.models import Model
from ustattest.inference.nulls import Null
from ustattest.options import require_level
from ustattest.results.base import Result
from ustattest.results.plain import Summary, facts

_CLEARLY = 0.02
"""The chance with which a sound test may be flagged. Of 40 splits at 0.05, it takes six."""


def advice(null_type: type[Null], alternative: str, model: Model) -> str:
    """What to do if this test raises too many false alarms."""
    if null_type.is_approximate and alternative != "dense" and model.can_be_permuted:
        return f"Use {Option('null', 'permutation')}, which is exact on such splits."
    other = "dense" if alternative != "dense" else "sparse"
    return f"Try {Option('alternative', other)}, and calibrate that too."


@dataclass(frozen=True, eq=False)
class Calibration(Result):
    """How often a test raised a false alarm on random splits of the data.

    Attributes
    ----------
    rejection_rate : float
        The share of the splits whose p-value is at most `alpha`.
    alpha : float
        The significance level.
    n_splits : int
        How many splits were tested.
    sizes : tuple of int
        The sizes of their groups.
    kernel, variance, null, alternative : str
        The method that was used.
    advice : str
        What to do if the rate is too high.
    pvalues : numpy.ndarray
        The p-value of each split.
    values : str or None
        "counts" or "ordinal", if the numbers were taken as such.
    decisions : dict
        The options that were chosen from the data. Giving them yields the same result.
    reasons : tuple of str
        Why each was chosen.
    notes : tuple of str
        What was left out or assumed, and every warning.
    """

    _kind = "calibration"

    rejection_rate: float
    alpha: float
    n_splits: int
    sizes: tuple[int, ...]
    kernel: str
    variance: str
    null: str
    notes: tuple[str, ...]
    pvalues: Floats = field(repr=False)
    alternative: str
    values: str | None
    advice: str

    @classmethod
    def _of(cls, result: Any, analysis: Analysis, asked: int, pvalues: Floats) -> "Calibration":
        """From the p-values of a comparison's splits."""
        refused = asked - len(pvalues)
        return cls(
            rejection_rate=float(np.mean(pvalues <= result.alpha)),
            alpha=result.alpha,
            n_splits=len(pvalues),
            sizes=result.n_units,
            kernel=result.kernel,
            variance=result.variance,
            null=result.null,
            notes=(f"The test refused {refused:,} of the splits.",) if refused else (),
            pvalues=pvalues,
            alternative=result.alternative,
            values=result.values,
            advice=advice(analysis.null_type, analysis.alternative, analysis.model),
        )

    @property
    def too_high(self) -> bool:
        """Whether the rate is clearly above `alpha`, by a binomial test at the level 0.02."""
        rejected = np.count_nonzero(self.pvalues <= self.alpha)
        return bool(rejected and bdtrc(rejected - 1, self.n_splits, self.alpha) <= _CLEARLY)

    def _warning(self) -> str:
        """For a rate that is too high. A low one says little, as groups may differ in more."""
        rejected = np.count_nonzero(self.pvalues <= self.alpha)
        return (
            "Do not trust this p-value. When the same data were split at random, so that nothing "
            f"differs, the test found a difference in {rejected:,} of {self.n_splits:,} splits. "
            f"{self.advice}"
        )

    def conf_int(self, alpha: float = 0.05) -> tuple[float, float]:
        """Give the exact (Clopper–Pearson) interval of the rejection rate.

        Parameters
        ----------
        alpha : float, default 0.05
            One minus the confidence.

        Returns
        -------
        tuple of float
            The lower and the upper end.
        """
        tail = require_level("alpha", alpha) / 2
        rejected = int(np.count_nonzero(self.pvalues <= self.alpha))
        kept = self.n_splits - rejected
        return (
            float(betaincinv(rejected, kept + 1, tail)) if rejected else 0.0,
            float(betaincinv(rejected + 1, kept, 1 - tail)) if kept else 1.0,
        )

    def summary(self) -> Summary:
        """Put the rate in words, with what to do if it is too high.

        Returns
        -------
        statsmodels.iolib.summary.Summary
            Print it, or use its `as_html` and `as_latex`.
        """
        from ustattest.results.text.summaries import summarize_calibration

        return summarize_calibration(facts(self, too_high=self.too_high), *self.conf_int())
