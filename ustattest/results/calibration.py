"""How often a test raises a false alarm on the user's own data."""

from dataclasses import dataclass, field

import numpy as np
from scipy.special import bdtrc, betaincinv

from ustattest._types import Floats
from ustattest.options import require_level
from ustattest.results.plain import Summary, facts

_CLEARLY = 0.02
"""The chance with which a sound test may be flagged. Of 40 splits at 0.05, it takes six."""


@dataclass(frozen=True, eq=False)
class Calibration:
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
    notes : tuple of str
        What was left out or assumed, and every warning.
    """

    rejection_rate: float
    alpha: float
    n_splits: int
    sizes: tuple[int, ...]
    kernel: str
    variance: str
    null: str
    notes: tuple[str, ...]
    pvalues: Floats = field(repr=False)
    alternative: str = "sparse"
    values: str | None = None
    advice: str = "Try a test that permutes."

    @property
    def too_high(self) -> bool:
        """Whether the rate is clearly above `alpha`, by a binomial test at the level 0.02."""
        rejected = np.count_nonzero(self.pvalues <= self.alpha)
        return bool(rejected and bdtrc(rejected - 1, self.n_splits, self.alpha) <= _CLEARLY)

    def _sentence(self) -> str:
        """What the opening of a report says of it."""
        rejected = np.count_nonzero(self.pvalues <= self.alpha)
        found = (
            f"When the same data were split at random, so that nothing differs, the test found a "
            f"difference in {rejected:,} of {self.n_splits:,} splits."
        )
        if self.too_high:
            return f"Do not trust this p-value. {found} {self.advice}"
        return f"{found} That is not clearly more than alpha = {self.alpha:g} allows."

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
