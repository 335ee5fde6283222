"""Notices what ties the values of a row together, and so makes variables correlate by itself."""

import re
from collections.abc import Callable, Hashable, Iterator

import numpy as np

from ustattest._types import Floats, Ints
from ustattest.checks.case import Case
from ustattest.checks.groupwise import LEVEL, VARIABLES, columns_of, most_urgent, pvalues_of_gaps
from ustattest.checks.kinds import as_counts
from ustattest.checks.outcomes import Outcome, Remark
from ustattest.columns import as_array, is_sparse, select
from ustattest.cures import Step
from ustattest.data.tables.ranks import midranks
from ustattest.errors import a_few
from ustattest.notes import Doubt

_LISTED = 5
_ROWS = 300
"""An exact relation shows in so many rows."""
_ROUNDING = 0.01
"""Rounding leaves less than this share of the spread that the values would have without the tie."""
_MOVING_SHARE = 0.02
"""A share that varies less than this moves the other shares by too little to matter."""
_LOG_BASES = np.log([np.e, 2, 10])
"""Shares may have been stored as logarithms."""
_RANKS = re.compile(r"\s*[|;]\s*")
"""What separates the ranks in the name of a taxon."""


def _first_rows(case: Case, variables: Ints, count: int) -> Floats:
    """Of the largest group."""
    values = max(case.study.samples.values, key=lambda each: each.shape[0])
    return as_array(select(values[:count], variables))


def _to_one_sum(rows: Floats) -> Callable[[Floats], Floats] | None:
    """What gives these rows the same sum, if anything does."""
    with np.errstate(all="ignore"):
        forms = np.concatenate([rows[None], np.exp(_LOG_BASES[:, None, None] * rows)])
        apart = np.sqrt(np.square(forms[:, 1:] - forms[:, :-1]).sum(axis=(1, 2)) / (2 * len(rows)))
        fits = (np.ptp(forms.sum(axis=2), axis=1) < _ROUNDING * apart) & np.isfinite(apart)
    if fits[0] and rows.min() >= 0:
        return np.asarray
    return (lambda x: np.exp(_LOG_BASES[fits[1:]][0] * x)) if fits[1:].any() else None


def shares_of_a_whole(case: Case) -> Iterator[Outcome]:
    """When one share rises all others fall together, and more so in a group where it varies."""
    samples, every = case.study.samples.in_cells, np.arange(len(case.study.samples.names))
    if not case.compares_observations or case.plan.values is not None or not case.takes("values"):
        return
    rows = _first_rows(case, every, 6)
    if (undo := _to_one_sum(rows)) is None:
        return
    low, high = undo(case.study.extremes)
    chosen = most_urgent(every, high - low, samples)
    whole = undo(rows)[0].sum() - low.min() * len(every)
    shares = [np.nan_to_num(undo(each)) / whole for each in columns_of(samples, chosen)]
    spreads = [abs(each - np.median(each, axis=0)) for each in shares]
    pvalues = np.minimum(*(pvalues_of_gaps(samples, each) for each in (shares, spreads)))
    moves = np.max([each.std(axis=0) for each in shares], axis=0)
    if (differs := (2 * len(chosen) * pvalues < LEVEL) & (moves > _MOVING_SHARE)).any():
        name = samples.names[chosen[np.argmax(moves * differs)]]
        yield as_counts(
            case,
            f"The rows have one sum, as shares of a whole do, and the share of {name} differs "
            "between the groups. That moves all other shares together, which can pass for a "
            "difference in correlation.",
            f"Or leave {name} out, and work out the shares again.",
        )


def _parents_by_name(names: list[Hashable]) -> list[Hashable]:
    """Names such as k__Bacteria|g__Blautia, beside those of their species."""
    paths = {name: tuple(_RANKS.split(name)) for name in names if isinstance(name, str)}
    above = {path[:depth] for path in paths.values() for depth in range(1, len(path))}
    return [name for name, path in paths.items() if path in above and "__" in name]


def _sums_among(rows: Floats) -> list[int]:
    """The columns that are the sum, or the mean, of two or more others."""
    rows = rows[np.isfinite(rows).all(axis=1)]
    if len(rows) < 2 * rows.shape[1]:
        return []
    rows = rows / (abs(rows).max() or 1)
    rows -= rows.mean(axis=0)
    lengths = np.linalg.norm(rows, axis=0).clip(1e-150)
    correlations = (rows.T @ rows) / np.outer(lengths, lengths)
    unexplained = 1 / np.diagonal(np.linalg.inv(correlations + 1e-9 * np.eye(len(lengths))))
    found = []
    for at in np.flatnonzero(unexplained < _ROUNDING**2).tolist():
        from scipy.optimize import nnls

        others = np.flatnonzero(abs(correlations[at]) < 1 - _ROUNDING**2)
        if len(others) > 1:
            weights, rest = nnls(rows[:, others], rows[:, at], maxiter=100 * len(others))
            parts = weights[weights > 0.05 * weights.max()]
            if rest < _ROUNDING * lengths[at] and len(parts) > 1 and parts.std() < 0.05 * parts[0]:
                found.append(at)
    return found


def sums_of_variables(case: Case) -> Iterator[Doubt]:
    """A sum correlates with each of its parts, by as much as that part's share of it."""
    samples, variables = case.study.samples, np.sort(case.variables)
    if not case.model.design.has_observations:
        return
    are_taxa = "__" in str(samples.names[variables[-1]])
    found = _parents_by_name([samples.names[at] for at in variables]) if are_taxa else []
    # A sum usually stands beside its parts, or is among the largest variables with the main ones.
    width = min(VARIABLES, max(samples.nobs) // 3)
    largest = variables[np.argsort(-case.study.extremes[1, variables], kind="stable")]
    windows = {
        (*np.sort(x).tolist(),) for x in (variables[:width], variables[-width:], largest[:width])
    }
    for window in sorted(windows) if width > 2 and not found else ():
        rows = _first_rows(case, np.array(window), _ROWS)
        found += [samples.names[window[at]] for at in _sums_among(rows)]
    if sums := [*dict.fromkeys(found)]:
        yield Remark(
            f"Some variables are sums or means of others: {a_few(sums, _LISTED)}. How much a sum "
            "correlates with a part depends on the part's share, so a change in that can pass for "
            "a difference in correlation.",
            "Keep the parts or the sums, such as one rank of taxa, and leave out the "
            f"rest{Step('exclude', sums) if len(sums) <= _LISTED else ''}.",
        )


def _follow_one_number(rows: Floats) -> bool:
    """Whether rows that are neighbours in one variable are often neighbours in the next, too.

    The former zeros of all variables lie in the order of the rows' depths.
    """
    order, each = np.argsort(rows.T, axis=1), np.arange(rows.shape[1])[:, None]
    steps, places = np.diff(rows.T[each, order]) > 0, np.zeros(order.shape, np.int64)
    places[each, order[:, 1:]] = steps.cumsum(axis=1)
    other, levels = np.diff(places[each[1:], order[:-1]]), steps[1:].sum(axis=1) + 1
    are_next, (eighth, rest) = steps[:-1] & (abs(other) == 1), divmod(other.shape[1], 8)
    # Such neighbours in the lower half of the values, and in the top eighth scaled to that size.
    low = are_next[:, : 4 * eighth + min(rest, 4)].sum(axis=1)
    high = 4 * are_next[:, 7 * eighth + rest :].sum(axis=1)
    far = np.count_nonzero(abs(other) > levels[:, None] / 5, axis=1)
    # Chance gives about 2 such neighbours. Near copies give more, but hardly any far ones.
    is_tied = (low >= np.maximum(7, levels / 12)) & (far >= levels / 10) & (low > 1.5 * high)
    return bool(is_tied.mean() >= 0.25)


def depth_behind_values(case: Case) -> Iterator[Outcome]:
    """Normalising turns a zero into a number that depends on the depth of its row alone."""
    samples = case.study.samples.in_cells
    if not case.compares_observations or case.plan.values is not None or not case.takes("values"):
        return
    observed, commonest, _ = samples.profile.sum(axis=1)[:, case.variables]
    untied = np.sort(case.variables[4 * commonest < observed])
    if len(untied) < 4 or is_sparse(samples.values[0]):
        return
    untied = untied[:: len(untied) // (5 * VARIABLES) + 1]
    # The variables with the most zeros have the lowest values.
    with np.errstate(invalid="ignore"):
        means = (_first_rows(case, untied, 16) / 16).sum(axis=0)
    tables = columns_of(samples, untied[np.argsort(means, kind="stable")[: VARIABLES // 2]])
    if not any(_follow_one_number(each[:_ROWS]) for each in tables):
        return
    pooled = np.vstack(tables)
    lows = np.fmin.reduce(pooled, axis=1), np.quantile(np.nan_to_num(midranks(pooled)), 0.25, 1)
    ranks = np.nan_to_num(midranks(np.column_stack(lows)))
    parts = np.split(ranks, np.cumsum(list(map(len, tables)))[:-1])
    features = [np.hstack([each, abs(each - len(ranks) / 2)]) for each in parts]
    if 4 * pvalues_of_gaps(samples, features).min() < LEVEL:
        yield as_counts(
            case,
            "The low values of each row follow one number, as the zeros of normalised counts do "
            "(CLR, log-CPM, Pearson residuals), and it shows that the groups differ in depth. That "
            "alone can pass for a difference in correlation.",
        )
