"""From the samples to what the kernel gets. A new kind of values is a subclass and an entry."""

from ustattest.inference.adjusting.adjustment import Adjustment
from ustattest.inference.adjusting.counts import Counts, CountsByVariable
from ustattest.inference.adjusting.ordinal import Ordinal

ADJUSTMENTS: dict[str | None, type[Adjustment]] = {
    None: Adjustment,
    "counts": Counts,
    "counts by variable": CountsByVariable,
    "ordinal": Ordinal,
}

__all__ = ["ADJUSTMENTS", "Adjustment"]
