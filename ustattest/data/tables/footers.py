"""Finds the rows at the foot of a table that sum up those above."""

import re

import numpy as np

from ustattest._types import Bools, Floats
from ustattest.columns import is_sparse
from ustattest.data.sources.names import folded
from ustattest.data.tables.table import Table

_MOST_ROWS = 14
_COLUMNS = 12
_FEWEST_ABOVE = 5
_LARGEST = 1e100
_NAMES = re.compile(
    r"((grand|overall) )?(total|sum|mean|average|avg|median|s\.?d\.?|st(an)?d(ard)?\.? ?"
    r"(dev(iation)?|err(or)?)?|s\.?e\.?m?\.?|var(iance)?|%?cv%?|min(imum)?|max(imum)?|range|count"
    r"|n|iqr|q[13]|\d\d%)s?:?"
)


def is_summary_name(name: object) -> bool:
    return isinstance(name, str) and _NAMES.fullmatch(folded(name)) is not None


def _close(row: Floats, stats: Floats, spread: Floats) -> Bools:
    """In every column, as far as a summary is usually rounded."""
    allowed = np.minimum(0.02 * spread + 0.001 * abs(stats), 0.1 * spread)
    agrees, blank = abs(row - stats) <= allowed, np.isnan(row)
    return np.asarray((agrees | blank).all(axis=-1) & agrees.any(axis=-1))


def _first_summary(values: Floats, named: Bools) -> int | None:
    """The first of the last rows that is the mean or the sum of all before it."""
    n = len(values)
    at = np.arange(max(n - _MOST_ROWS, _FEWEST_ABOVE), n)
    seen = values == values
    origin = np.fmin.reduce(values)
    known = np.where(seen, values - origin, 0)
    count, total, squares = (
        each[: at[0] - 1].sum(axis=0) + each[at[0] - 1 : -1].cumsum(axis=0)
        for each in (seen, known, known * known)
    )
    spread = np.sqrt(np.maximum(squares / count - (total / count) ** 2, 0))
    mean = origin + total / count
    fits = _close(values[at], np.array([mean, mean * count]), spread).any(axis=0)
    for row in at[fits & seen[at].all(axis=1)]:
        # Without a name, it must also be unlike what a row could hold by chance.
        is_new = (values[:row] != values[row]).all(axis=0)
        if named[row - n] or np.count_nonzero(is_new) >= 4:
            return int(row)
    return None


def _is_other_summary(row: Floats, above: Floats) -> bool:
    count, spread = (above == above).sum(axis=0), np.nanstd(above, axis=0, ddof=1)
    mean, error = np.nanmean(above, axis=0), spread / np.sqrt(count)
    stats = [mean, mean * count, count, spread, spread**2, error, np.nanstd(above, axis=0)]
    stats += [spread / mean, 100 * spread / mean, *np.nanpercentile(above, [0, 25, 50, 75, 100], 0)]
    return bool(_close(row, np.array(stats), spread).any())


def summary_rows(table: Table) -> Bools:
    """For each row. A footer has a mean or a sum in it, and nothing but summaries."""
    n = len(table.rows)
    found = np.zeros(n, dtype=bool)
    if is_sparse(table.values) or n <= _FEWEST_ABOVE or not len(table.names):
        return found
    # The last columns, as the first may number the rows.
    values = table.values[-_COLUMNS:].T
    above = values[: max(n - _MOST_ROWS, _FEWEST_ABOVE)]
    low, high = np.fmin.reduce(above), np.fmax.reduce(above)
    values = values[:, (low < high) & (np.fmax(-low, high) < _LARGEST)]
    values = values[:, ~np.isnan(values[-1])] if not np.isnan(values[-1]).all() else values
    named = np.array(list(map(is_summary_name, table.rows[-_MOST_ROWS:].tolist())))
    with np.errstate(all="ignore"):
        # Named rows may come first, as the count does in pandas' describe().
        end = n - int(named[::-1].cumprod().sum())
        if end < n and end >= _FEWEST_ABOVE and values.size:
            found[end:] = any(_is_other_summary(row, values[:end]) for row in values[end:])
        elif values.size and (start := _first_summary(values, named)) is not None:
            rest = zip(values[start:], named[start - n :], strict=True)
            found[start:] = all(name or _is_other_summary(x, values[:start]) for x, name in rest)
    return found
