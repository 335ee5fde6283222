"""Visits the subsets after all, for the pairs whose contraction has lost its digits.

The sums over free rows hold a value's products with itself, which are then taken off again. One
huge value, or a huge offset, makes those swamp the rest.
"""

import numpy as np

from ustattest._types import Bools, Floats
from ustattest.kernels.enumeration import NUMPY_NANOSECONDS, Definition, numpy_projections
from ustattest.kernels.factoring.contraction import Contraction
from ustattest.kernels.moments import Projections
from ustattest.resources.activity import unreported
from ustattest.resources.limits import require_time

_WIDE = 100
"""Up to here, even the fourth power of the largest value leaves half of the digits."""


def _is_wide(column: Floats) -> bool:
    """Whether its largest value dwarfs the usual distance between its values."""
    values = np.unique(column[~np.isnan(column)])
    usual = np.median(abs(values - np.median(values))) if len(values) > 1 else np.inf
    return bool(abs(values).max(initial=0) > _WIDE * usual)


def _lost(cancelled: Bools, left: Floats, right: Floats) -> Bools:
    """Without a wide variable, sums cancel because the true value is 0."""
    one, other = (np.array(list(map(_is_wide, each.T))) for each in (left, right))
    return cancelled & (one[:, None] | other)


def contracted(
    kernel: Definition, contraction: Contraction, left: Floats, right: Floats
) -> Projections:
    found, cancelled = contraction.projections(left, right)
    if not cancelled.any():
        return found
    pairs = np.argwhere(_lost(cancelled, left, right))
    require_time(
        len(pairs) * NUMPY_NANOSECONDS * kernel.evaluations(len(left)),
        f"Some values are so large beside the others that the fast sums of the kernel "
        f"{kernel.name!r} lose their digits. Visiting every subset in their place",
        "Correct any outlier, take off each variable's mean, or give the kernel uniform_scores",
    )
    for i, j in pairs:
        rows = np.flatnonzero(~np.isnan(left[:, i] + right[:, j]))
        if len(rows) > kernel.order:
            with unreported():
                exact = numpy_projections(kernel, left[rows, i, None], right[rows, j, None])
            found.estimate[i, j], found.deviations[i, j] = exact.estimate[0, 0], 0
            found.deviations[i, j, rows] = exact.deviations[0, 0]
    return found
