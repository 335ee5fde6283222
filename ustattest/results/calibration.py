"""How often a test raises a false alarm on the user's own data."""

from dataclasses import dataclass, field

import numpy as np
from scipy.special import betaincinv

from ustattest._types import Floats
from ustattest.inference.method import require_level
from ustattest.results.plain import Summary, facts


@dataclass(frozen=True, eq=False)
class Calibration:
    rejection_rate: float
    """The share of the splits whose p-value is at most `alpha`."""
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

    def conf_int(self, alpha: float = 0.05) -> tuple[float, float]:
        """The exact (Clopper–Pearson) interval of the rejection rate."""
        tail = require_level("alpha", alpha) / 2
        rejected = int(np.count_nonzero(self.pvalues <= self.alpha))
        kept = self.n_splits - rejected
        return (
            float(betaincinv(rejected, kept + 1, tail)) if rejected else 0.0,
            float(betaincinv(rejected + 1, kept, 1 - tail)) if kept else 1.0,
        )

    def summary(self) -> Summary:
        from ustattest.results.summaries import summarize_calibration

        return summarize_calibration(facts(self), *self.conf_int())
