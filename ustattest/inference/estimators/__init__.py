"""From the samples to estimates. A new kind of values is a subclass of `Estimator` and an entry."""

from ustattest.inference.estimators.base import Estimator
from ustattest.inference.estimators.counts import Counts
from ustattest.inference.estimators.ordinal import Ordinal
from ustattest.inference.estimators.whole_rows import WholeRows

ESTIMATORS: dict[str | None, type[Estimator]] = {
    None: Estimator,
    "counts": Counts,
    "ordinal": Ordinal,
}

__all__ = ["ESTIMATORS", "Estimator", "WholeRows"]
