"""How each variable's level and spread differ between the groups."""

from typing import NamedTuple

import numpy as np

from ustattest._types import Bools, Floats, Ints
from ustattest.columns import in_chunks
from ustattest.data.study.samples import Samples

_LARGE_SHIFT = 0.5
"""What Cohen calls a medium effect."""
_LARGE_RATIO = 1.5
_STANDARD_ERRORS = 3


class Margins(NamedTuple):
    shift: Floats
    """The difference of the means, in pooled standard deviations."""
    spread: Floats
    """The ratio of the standard deviations."""
    differs_much: Bools
    """Whether one of the two is large, and more than chance would make it."""


def margins_of(samples: Samples, variables: Ints) -> Margins:
    """The first group against the second, or of more the highest against the lowest."""
    groups = samples.in_cells.values
    moments = np.zeros((3, len(groups), len(samples.names)))
    scales = np.zeros(len(samples.names))
    for table in groups:
        for at, columns in in_chunks(table, variables):
            scales[at] = np.fmax(scales[at], np.fmax.reduce(abs(columns.real)))
    with np.errstate(all="ignore"):
        for row, table in enumerate(groups):
            for at, columns in in_chunks(table, variables):
                # Squares of values near the largest float would overflow.
                values = columns.real / scales[at]
                counts = np.count_nonzero(~np.isnan(values), axis=0)
                means = np.nansum(values, axis=0) / counts
                moments[:, row, at] = counts, means, np.nansum((values - means) ** 2, axis=0)
        counts, means, squares = moments[:, :, variables]
        deviations = np.sqrt(squares / (counts - 1))
        pooled = np.sqrt(squares.sum(axis=0) / (counts - 1).sum(axis=0))
        if len(groups) == 2:
            shift, spread = (means[0] - means[1]) / pooled, deviations[0] / deviations[1]
        else:
            shift, spread = np.ptp(means, axis=0) / pooled, deviations.max(0) / deviations.min(0)
        noise = _STANDARD_ERRORS * np.sqrt((1 / np.sort(counts, axis=0)[:2]).sum(axis=0))
        is_shifted = abs(shift) > np.maximum(_LARGE_SHIFT, noise)
        is_spread = abs(np.log(spread)) > np.maximum(np.log(_LARGE_RATIO), noise / np.sqrt(2))
    return Margins(shift, spread, is_shifted | is_spread)
