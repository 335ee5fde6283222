"""Mid-ranks and normal scores, without the slow import of scipy.stats."""

import numpy as np
from scipy.special import ndtri

from ustattest._types import Floats


def midranks(columns: Floats) -> Floats:
    """From 1, within each column, and NaN where a value is missing."""
    values = np.ascontiguousarray(columns.T)
    order = np.argsort(values, axis=1) + np.arange(len(values))[:, None] * values.shape[1]
    ordered = values.take(order)
    starts = np.ones(values.shape, dtype=bool)
    np.not_equal(ordered[:, 1:], ordered[:, :-1], out=starts[:, 1:])
    first = np.flatnonzero(starts)
    lengths = np.diff(first, append=values.size)
    ranks = np.empty(values.shape)
    ranks.put(order, np.repeat(first % values.shape[1] + (lengths + 1) / 2, lengths))
    ranks[np.isnan(values)] = np.nan
    return ranks.T


def normal_scores(columns: Floats) -> Floats:
    return ndtri(midranks(columns) / (np.count_nonzero(~np.isnan(columns), axis=0) + 1))


def row_keys(columns: Floats) -> Floats:
    """A number for each row, which no order of rows or columns and no rising transform changes."""
    return np.nansum(midranks(columns) ** 2, axis=1)
