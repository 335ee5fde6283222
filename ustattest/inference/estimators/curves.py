"""Adds a curve for a covariate that a straight line does not take out."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.special import chdtrc, fdtrc

from ustattest._types import Floats, Ints
from ustattest.columns import Values, in_chunks
from ustattest.data.study.covariates import basis
from ustattest.data.study.samples import Samples, min_rows, unit_sums
from ustattest.data.tables.ranks import normal_scores, scored
from ustattest.inference.estimators.base import Estimator

_LEVEL = 0.002
"""A curve costs three coefficients, so chance should add one to few studies."""
_SPARE_ROWS = 6
"""The residual degrees of freedom that must remain for a curve to be tested."""
_RELATED_VARIABLES = 200
"""So many variables are enough to estimate their mean squared correlation."""


def _terms(covariate: Floats) -> Floats:
    """Its normal scores, with their squares and cubes."""
    return normal_scores(covariate[:, None]) ** [1, 2, 3]


def _rests(values: Values, variables: Ints, span: Floats) -> Iterator[Floats]:
    """What the line leaves of some variables at a time, at unit length. A gap leaves nothing."""
    for _, columns in in_chunks(values, variables):
        seen = ~np.isnan(columns)
        if seen.all():
            centred = columns - columns.mean(axis=0)
        else:
            centre = np.nansum(columns, axis=0) / np.maximum(seen.sum(axis=0), 1)
            centred = np.where(seen, columns - centre, 0)
        rest = (centred - (centred.T @ span @ span.T).T) * seen
        lengths = np.linalg.norm(rest, axis=0)
        varies = lengths > 1e-9 * np.abs(centred).max(axis=0)
        yield rest[:, varies] / lengths[varies]


def _rows_per_value(curve: Floats, clusters: Ints | None) -> float:
    """How many rows count as one for this curve, if the rows of a cluster are nearly the same.

    That is 1 for a covariate that varies freely within the clusters, and their size for one that
    belongs to whole clusters.
    """
    if clusters is None or not curve.size:
        return 1
    return max(float(np.square(unit_sums(curve, clusters)).sum()) / curve.shape[1], 1)


def _evidence(
    values: Values, line: Floats, clusters: Ints | None, columns: list[int], ranks: bool
) -> Floats:
    """For each covariate: the least p-value of a variable, times their number; and the sum over
    the variables of what the curve explains, with its mean and variance if there is none."""
    values = scored(values) if ranks else values
    span, (n, width) = basis(line), values.shape
    curves = []
    for terms in (_terms(line[:, at]) for at in columns):
        curves.append(basis(terms - span @ (span.T @ terms)))
    free = n / max(_rows_per_value(each, clusters) for each in curves) - 1 - span.shape[1]
    shares = np.hstack(
        [
            [np.square(each.T @ rest).sum(axis=0) for each in curves]
            for rest in _rests(values, np.arange(width), span)
        ]
    )
    found, count = np.tile([1.0, 0, 0, 0], (len(columns), 1)), shares.shape[1]
    if count and free > 3 + _SPARE_ROWS:
        chosen = np.arange(width)[:: width // _RELATED_VARIABLES + 1]
        some = np.hstack(list(_rests(values, chosen, span)))
        known = some.shape[1]
        related = (np.square(some.T @ some).sum() - known) / max(known * (known - 1), 1)
        squares = count + count * (count - 1) * related
        for out, share, k in zip(found, shares, (each.shape[1] for each in curves), strict=True):
            best = min(share.max(), 1 - 1e-12)
            out[0] = count * fdtrc(k, free - k, best / (1 - best) * (free - k) / k) if k else 1
            spread = 2 * k * (free - k) / (free * (free - 1) * (free + 2))
            out[1:] = share.sum(), k * count / free, spread * max(squares - count**2 / free, 1)
    return found


def needing_curves(estimator: Estimator) -> list[tuple[str, int]]:
    """The measured covariates whose curve explains too much of one variable, or of all."""
    samples = estimator.samples
    if not samples.measured or not estimator.is_pairwise:
        return []
    columns = [at for _, at in samples.measured]
    parts = Estimator(samples, estimator.variance, estimator.per_unit).parts
    clusters = (not estimator.per_unit and samples.unit_sizes) or [None] * len(parts)
    found = np.array(
        [
            _evidence(values, line, own, columns, estimator.kernel.ranks)
            for (values, line), own in zip(parts, clusters, strict=True)
            if line is not None
        ]
    )
    total, mean, variance = found[..., 1:].sum(axis=0).T
    with np.errstate(divide="ignore", invalid="ignore"):
        # A chi-square of the same mean and variance. A common factor keeps it skewed.
        df = np.minimum(2 * mean**2 / variance, 3 * len(parts))
        of_all = chdtrc(df, np.maximum(df + (total - mean) * np.sqrt(2 * df / variance), 0))
    needed = np.fmin(found[..., 0].min(axis=0) * len(parts), of_all) * len(columns) < _LEVEL
    return [each for each, is_needed in zip(samples.measured, needed, strict=True) if is_needed]


def with_curves(estimator: Estimator) -> Samples:
    """The samples with the terms that they need, as far as there are rows for them.

    One group keeps the line, as its estimates are what other tools call partial correlations.
    """
    samples = estimator.samples
    needed = needing_curves(estimator)
    if not needed or samples.covariates is None:
        return samples
    sizes = (estimator.per_unit and samples.unit_sizes) or [np.array([n]) for n in samples.nobs]
    spare = min(map(np.min, sizes)) - min_rows(estimator.kernel) - samples.covariates[0].shape[1]
    room = max(spare // 3, 0) * (len(samples.cells) > 1)
    needed, samples = needed[:room], replace(samples, bent=tuple(dict(needed[room:])))

    def widened(line: Floats, sizes: Ints) -> Floats:
        parts = np.split(line, sizes.cumsum()[:-1])
        return np.vstack([np.hstack([p, *(_terms(p[:, at]) for _, at in needed)]) for p in parts])

    covariates = tuple(map(widened, samples.covariates or (), sizes))
    measured = tuple(each for each in samples.measured if each not in needed)
    return replace(samples, covariates=covariates, measured=measured, curved=tuple(dict(needed)))
