"""Compares the groups on a few of their variables, at a cost that no table's size raises much."""

import numpy as np
from scipy.special import stdtr

from ustattest._types import Floats, Ints
from ustattest.checks.case import Case
from ustattest.columns import is_sparse, select
from ustattest.data.study.samples import Samples, unit_sums
from ustattest.inference.designs import design_of
from ustattest.inference.pairs.selection import spread_by_name

LEVEL = 0.01
"""How often a check may find a difference between groups that are alike."""
VARIABLES = 40
"""What affects a whole table shows in so many of its variables."""
_ROWS = 10_000
_STRETCHES = 10
"""A series is cut into so many, which count as independent."""


def columns_of(samples: Samples, variables: Ints) -> list[Floats]:
    """Each group's, in evenly spaced rows of each unit if there are very many."""
    found = []
    for group, values in enumerate(samples.values):
        part, step = select(values, variables), _step(samples, group)
        if step > 1:
            sizes = samples.unit_sizes[group] if samples.unit_sizes else samples.nobs[group:][:1]
            part = part[np.concatenate([np.arange(n) % step == 0 for n in sizes])]
        found.append(part.toarray() if is_sparse(part) else part)
    return found


def _step(samples: Samples, group: int) -> int:
    return samples.nobs[group] // _ROWS + 1


def unit_means(samples: Samples, group: int, rows: Floats) -> Floats:
    n = len(rows)
    if design_of(samples).rows_are_units:
        return rows
    sizes = np.bincount(np.arange(n) * _STRETCHES // n)
    if samples.unit_sizes is not None:
        sizes = -(-samples.unit_sizes[group] // _step(samples, group))
    return unit_sums(rows, sizes) / sizes[:, None]


def without_constant_units(samples: Samples, group: int, rows: Floats) -> Floats:
    """With NaN where a subject has one value throughout, as its matrix then lacks that variable."""
    sizes = -(-(samples.unit_sizes or ())[group] // _step(samples, group))
    low, high = (end.reduceat(rows, sizes.cumsum() - sizes) for end in (np.fmin, np.fmax))
    return np.where((high > low).repeat(sizes, axis=0), rows, np.nan)


def pvalues_of_gaps(samples: Samples, features: list[Floats]) -> Floats:
    """For each column, the p-value of the gap between the highest group's mean and the lowest."""
    return pvalues_of_units([unit_means(samples, *each) for each in enumerate(features)])


def pvalues_of_units(units: list[Floats]) -> Floats:
    """The same, from one row for each independent unit."""
    sizes, means = np.array(list(map(len, units))), np.array([x.mean(axis=0) for x in units])
    # Quicker than np.var, which works out the means again.
    centred = map(np.subtract, units, means)
    own = np.array([np.einsum("ij,ij->j", x, x) / (len(x) - 1) for x in centred])
    # A small group may show no spread by chance.
    shares = np.maximum(own, (sizes - 1) @ own / (sizes - 1).sum()) / sizes[:, None]
    ends = np.take_along_axis(shares, np.array([means.argmin(0), means.argmax(0)]), 0)
    t = np.ptp(means, axis=0) / np.sqrt(ends.sum(axis=0) + 1e-20)
    return stdtr(sizes.sum() - len(sizes), -t) * len(sizes) * (len(sizes) - 1)


def most_urgent(candidates: Ints, priority: Floats, samples: Samples) -> Ints:
    """Those of the highest priority. Names break ties, so the order of columns has no say."""
    names = np.array([str(samples.names[at]) for at in candidates])
    return candidates[np.lexsort((names, -priority[candidates]))[:VARIABLES]]


def least_tied(case: Case, count: int) -> Ints:
    """Some variables that say much of each row, whatever the order of the columns."""
    samples = case.study.samples
    observed, commonest, _ = samples.profile.sum(axis=1)[:, case.variables]
    quarters = 4 * (observed - commonest) // (sum(samples.nobs) + 1)
    good = case.variables[quarters >= np.sort(quarters)[-min(count, len(quarters))]]
    chosen = spread_by_name(good, samples.names, count)
    return chosen[np.argsort([str(samples.names[at]) for at in chosen], kind="stable")]
