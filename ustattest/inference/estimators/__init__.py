"""From the samples to estimates. A new kind of values is a subclass of `Estimator` and an entry."""

from collections.abc import Callable, Sequence

from ustattest.columns import Values
from ustattest.data.study.samples import Samples
from ustattest.inference.estimators.base import Estimator
from ustattest.inference.estimators.counts import Counts
from ustattest.inference.estimators.ordinal import Ordinal
from ustattest.inference.estimators.partial import LatentPartial, Partial
from ustattest.inference.estimators.whole_rows import WholeRows
from ustattest.inference.variances import Variance
from ustattest.kernels.contract import Kernel

ESTIMATORS: dict[str | None, type[Estimator]] = {
    None: Estimator,
    "counts": Counts,
    "ordinal": Ordinal,
}

PARTIAL: dict[str | None, type[Partial]] = {None: Partial, "ordinal": LatentPartial}
"""Those for `partial=True`."""


def own_kernel(samples: Samples) -> Kernel | None:
    """The kernel that these values always get, if they leave the user no choice."""
    return ESTIMATORS[samples.kind].own_kernel()


def estimator_of(
    samples: Samples,
    variance: Variance,
    per_unit: bool,
    design_effect: Callable[[Sequence[Values]], float],
) -> Estimator:
    """`design_effect` says how many rows of some tables are worth one independent row."""
    given = samples, variance, per_unit
    if samples.partial:
        effect = 1.0 if per_unit else design_effect(Estimator(*given).values)
        return PARTIAL[samples.kind](*given, design_effect=effect)
    return (WholeRows if variance.kernel.whole_rows else ESTIMATORS[samples.kind])(*given)


__all__ = ["Estimator", "estimator_of", "own_kernel"]
