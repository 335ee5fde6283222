"""Takes a predictor's own trend out of the values within each of its bins.

Two variables that both rise with age correlate, and more so in a bin whose ages lie further apart.
"""

from dataclasses import replace

import numpy as np
from scipy.special import chdtrc

from ustattest._types import Bools, Floats
from ustattest.columns import in_chunks, is_sparse
from ustattest.data.study.samples import Samples
from ustattest.data.tables.ranks import normal_scores
from ustattest.kernels.contract import Kernel

_LEVEL = 0.01
"""A trend that is less clear than this is negligible within one bin."""


def _line(values: Floats, predictor: Floats) -> Floats:
    """Each variable's fitted trend about its mean, from the rows that have it."""
    seen = np.isfinite(values)
    x = predictor[:, None] - predictor @ seen / np.maximum(seen.sum(axis=0), 1)
    x = x * seen / (abs(x).max() or 1)
    return x * (x * np.where(seen, values, 0)).sum(axis=0) / np.square(x).sum(axis=0).clip(1e-300)


def explained(values: Floats, predictor: Floats) -> Floats:
    """The share of each variable's normal scores that a line in the predictor explains."""
    scores = normal_scores(values)
    whole = np.nansum(scores**2, axis=0).clip(1e-300)
    return np.square(_line(scores, predictor)).sum(axis=0) / whole


def _have_trends(samples: Samples, predictor: Floats) -> Bools:
    """Over all rows, or within the bins, as a curve does."""
    found, parts = np.zeros(len(samples.names), dtype=bool), samples.by_group(predictor)
    for at, rows in in_chunks(np.vstack(samples.values), np.arange(len(found))):
        within = sum(
            (len(z) - 1) * explained(x, z)
            for x, z in zip(samples.by_group(rows), parts, strict=True)
        )
        overall = (len(rows) - 1) * explained(rows, predictor)
        found[at] = np.minimum(chdtrc(1, overall), chdtrc(len(parts), within)) < _LEVEL
    return found


def _without_trend(values: Floats, predictor: Floats, by_ranks: bool) -> Floats:
    if not by_ranks:
        return values - _line(values, predictor)
    # The same values in the order of the residuals, so that ties, floors and counts stay.
    scores, found = normal_scores(values), np.empty_like(values)
    order = np.argsort(scores - _line(scores, predictor), axis=0, kind="stable")
    np.put_along_axis(found, order, np.sort(values, axis=0), 0)
    return found


def without_trends(samples: Samples, predictor: Floats, kernel: Kernel) -> tuple[Samples, int]:
    """Also how many variables had one. `predictor` has the rows of one cell after the other."""
    if is_sparse(samples.values[0]) or not (chosen := _have_trends(samples, predictor)).any():
        return samples, 0
    tables = tuple(np.array(each, order="F") for each in samples.values)
    for table, own in zip(tables, samples.by_group(predictor), strict=True):
        for at, columns in in_chunks(table, np.flatnonzero(chosen)):
            table[:, at] = _without_trend(columns, own, kernel.ranks)
    return replace(samples, values=tables), int(chosen.sum())
