"""From the samples to estimates. A new kind of values is a subclass of `Estimator` and an entry."""

from ustattest.inference.estimators.base import Estimator
from ustattest.inference.estimators.counts import Counts
from ustattest.inference.estimators.ordinal import Ordinal
from ustattest.inference.estimators.partial import LatentPartial, Partial
from ustattest.inference.estimators.whole_rows import WholeRows

ESTIMATORS: dict[str | None, type[Estimator]] = {
    None: Estimator,
    "counts": Counts,
    "ordinal": Ordinal,
}

PARTIAL: dict[str | None, type[Partial]] = {None: Partial, "ordinal": LatentPartial}
"""Those for `partial=True`."""

__all__ = ["ESTIMATORS", "PARTIAL", "Estimator", "WholeRows"]
