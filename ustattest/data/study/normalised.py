"""Gets the raw counts back from those that were scaled by each row's depth, or logged as well.

A row was multiplied by one number. Its least positive value was nearly always a count of 1, so
dividing by that gives whole numbers again.
"""

from collections.abc import Callable

import numpy as np

from ustattest._types import Bools, Floats, Ints
from ustattest.columns import Values, is_sparse

_INVERSES: list[Callable[[Floats], Floats]] = [
    np.expm1,
    lambda logs: np.expm1(np.log(2) * logs),
    lambda logs: np.expm1(np.log(10) * logs),
    np.asarray,
]
_TRIED_ROWS = 30
_LARGEST_LEAST_COUNT = 20
_MOSTLY = 0.7
"""In this share of the rows the least count must be 1, or chance could explain the fit."""
_ROUNDING = 0.003
"""The relative error that three decimals leave in a logarithm, with some to spare."""
_MOST_ERROR = 0.25
_TELLING_COUNT = 50
"""Beyond it, rounding may have moved a count by that much."""


def _fits(counts: Floats, rows: Ints, height: int) -> Bools:
    """For each row, whether its cells are whole numbers."""
    is_off = abs(counts - np.rint(counts)) > np.minimum(_ROUNDING * counts, _MOST_ERROR)
    return np.bincount(rows[is_off & (counts < _TELLING_COUNT)], minlength=height) == 0


def _as_counts(scaled: Floats, rows: Ints, height: int) -> Floats | None:
    """From the positive cells, each with its row."""
    least = np.full(height, np.inf)
    np.minimum.at(least, rows, scaled)
    counts = scaled / least[rows]
    fits = _fits(counts, rows, height)
    is_telling = (counts > 1.5) & (counts < _TELLING_COUNT)
    if fits.mean() < _MOSTLY or np.count_nonzero(is_telling) < height / 2:
        return None
    for factor in range(2, _LARGEST_LEAST_COUNT + 1):
        if not len(cells := np.flatnonzero(~fits[rows])):
            break
        now_fits = _fits(factor * counts[cells], rows[cells], height) & ~fits
        counts[cells[now_fits[rows[cells]]]] *= factor
        fits |= now_fits
    return np.rint(counts) if fits.all() else None


def raw_counts(values: Values) -> Values | None:
    """For rows × variables. None unless it is certain that these are the counts."""
    if is_sparse(values):
        rows, cells = values.indices, values.data
    else:
        rows, cells = (places := np.nonzero(values))[0], values[places]
    # Without a zero, the least value may be a count of 0 with something added to it.
    has_zeros = 0 < len(cells) < values.shape[0] * values.shape[1]
    if not (has_zeros and np.isfinite(cells).all() and cells.min() > 0):
        return None
    height, is_tried = values.shape[0], rows < _TRIED_ROWS
    for inverse in _INVERSES:
        with np.errstate(all="ignore"):
            trial = _as_counts(inverse(cells[is_tried]), rows[is_tried], min(height, _TRIED_ROWS))
            counts = None if trial is None else _as_counts(inverse(cells), rows, height)
        if counts is not None and np.isfinite(counts).all():
            if is_sparse(values):
                return type(values)((counts, values.indices, values.indptr), values.shape)
            found = np.zeros(values.shape, order="F")
            found[places] = counts
            return found
    return None
