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


def _are_wide(columns: Floats) -> Bools:
    """Whether each variable's largest value dwarfs the usual distance between its values."""
    values = np.sort(columns, axis=0)
    values[1:][values[1:] == values[:-1]] = np.nan
    counts = np.count_nonzero(values == values, axis=0)

    def median(table: Floats) -> Floats:
        middle = np.array([(counts - 1) // 2, counts // 2])
        return np.take_along_axis(np.sort(table, axis=0), middle, 0).mean(axis=0)

    usual = median(abs(values - median(values)))
    return (counts > 1) & (np.fmax.reduce(abs(values)) > _WIDE * usual)


def _lost(cancelled: Bools, left: Floats, right: Floats) -> Bools:
    """Without a wide variable, sums cancel because the true value is 0."""
    return cancelled & (_are_wide(left)[:, None] | _are_wide(right))


def contracted(
    kernel: Definition, contraction: Contraction, left: Floats, right: Floats
) -> Projections:
    found, cancelled = contraction.projections(left, right)
    # The size of a value means nothing to a kernel of ranks.
    if kernel.ranks or not cancelled.any():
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
