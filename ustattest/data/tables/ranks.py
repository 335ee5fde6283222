"""Mid-ranks, normal scores and counts of ties, without the slow import of scipy.stats."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from scipy.special import ndtri

from ustattest._core.tallies import count_runs, midranks_of
from ustattest._types import Floats, Ints
from ustattest.columns import Derived, Values, in_chunks, is_sparse, mapped
from ustattest.kernels.contract import Kernel


def midranks(columns: Floats) -> Floats:
    """From 1, within each column, and NaN where a value is missing."""
    values = np.ascontiguousarray(columns.T, np.float64)
    return midranks_of(values, np.argsort(values, axis=1)).T


def uniform_scores(columns: Floats) -> Floats:
    return midranks(columns) / (np.count_nonzero(~np.isnan(columns), axis=0) + 1)


def normal_scores(columns: Floats) -> Floats:
    return ndtri(uniform_scores(columns))


def _sparse_midranks(values: Any) -> Derived:
    ranks, zeros = np.empty(values.nnz), np.empty(values.shape[1])
    for at, cells in enumerate(map(slice, values.indptr[:-1], values.indptr[1:])):
        _, codes, counts = np.unique(np.append(values.data[cells], 0), False, True, True)
        counts[codes[-1]] += values.shape[0] - len(codes)
        found = (counts.cumsum() - (counts - 1) / 2)[codes]
        ranks[cells], zeros[at] = found[:-1], found[-1]
    return Derived(type(values)((ranks, values.indices, values.indptr), values.shape), zeros)


def scored(values: Values, normal: bool = True) -> Values:
    """Normal scores or mid-ranks, in no more memory than the table takes."""
    if not is_sparse(values):
        return normal_scores(values) if normal else midranks(values)
    ranks = _sparse_midranks(values)
    for each in (ranks.cells.data, ranks.bases) * normal:
        ndtri(each / (values.shape[0] + 1), out=each)
    return ranks


def as_kernel_takes(values: Values, kernel: Kernel) -> Values:
    if kernel.uniform_scores:
        return mapped(values, uniform_scores)
    return scored(values) if kernel.normal_scores else values


def row_keys(columns: Floats) -> Floats:
    """A number for each row, which no order of rows or columns and no rising transform changes."""
    return np.nansum(midranks(columns) ** 2, axis=1)


def profiles(samples: Sequence[Values]) -> Ints:
    """By group and variable: the values, the commonest one's count, and the distinct ones."""
    return np.array(list(map(_profile, samples))).swapaxes(0, 1)


def _profile(values: Values) -> Ints:
    n, width = values.shape
    found, wanted = np.full((3, width), n), np.arange(width)
    if is_sparse(values):
        found[1] -= np.diff(values.indptr)
        wanted = np.flatnonzero(2 * found[1] < n)
        for each in np.flatnonzero(2 * found[1] >= n):
            cells = np.sort(values.data[values.indptr[each] : values.indptr[each + 1]])
            found[2, each] = 1 + bool(len(cells)) + np.count_nonzero(cells[1:] != cells[:-1])
    for at, columns in in_chunks(values, wanted):
        ordered = np.ascontiguousarray(columns.T)
        ordered.sort()
        found[1:, at] = count_runs(ordered)[::2]
        if np.isnan(ordered[:, -1]).any():
            found[0, at] -= np.isnan(ordered).sum(axis=1)
    return found


def unit_ranks(values: Values) -> Iterator[Floats]:
    """The centred ranks of a few variables at a time, each of unit length, with 0 where missing."""
    for _, columns in in_chunks(values, np.arange(values.shape[1])):
        ranks = midranks(columns.real)
        ranks = np.nan_to_num(ranks - (np.count_nonzero(ranks > 0, axis=0) + 1) / 2)
        yield ranks / np.maximum(np.linalg.norm(ranks, axis=0), 0.5)
