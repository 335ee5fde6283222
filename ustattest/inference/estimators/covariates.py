"""Takes the covariates out of the rows."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import chdtrc

from ustattest._types import Floats
from ustattest.columns import as_array
from ustattest.data.study.covariates import basis
from ustattest.data.study.samples import Samples
from ustattest.data.tables.ranks import normal_scores, profiles, row_keys
from ustattest.kernels.contract import Kernel
from ustattest.kernels.pairwise import patterns

_SPREAD_LEVEL = 0.01
"""A trend that is less clear moves a correlation by about its square, which is negligible."""
_SCORING_STEPS = 8
_MOST_LOG_SPREAD = 3
"""A few rows at the end of a predictor's range could otherwise be divided by nearly nothing."""
_TIED_SHARE = 0.1
"""Rounded measurements stay below this, and rating scales and low counts lie above it."""


def _rest(values: Floats, covariates: Floats) -> Floats:
    span, part = basis(covariates), np.subtract(values, values[0], order="F")
    part -= part.mean(axis=0)
    sizes = np.maximum(part.max(axis=0), -part.min(axis=0))
    part -= (part.T @ span @ span.T).T
    part[:, np.maximum(part.max(axis=0), -part.min(axis=0)) <= 1e-9 * sizes] = 0
    return part


def residuals(values: Floats, covariates: Floats) -> Floats:
    """Each variable is fitted on its own observed rows. One that the fit explains becomes 0."""
    if not np.isnan(values).any():
        return _rest(values, covariates)
    result = np.full(values.shape, np.nan, order="F")
    for observed, variables in patterns(values):
        if observed.any():
            at: Any = np.ix_(observed, variables)
            result[at] = _rest(values[at], covariates[observed])
    return result


def even_spread(rest: Floats, predictors: Floats) -> Floats:
    """Divides residuals by the spread that a gamma regression of their sizes predicts.

    Where one variable of a pair spreads out more than the other, their correlation seems weaker.
    """
    span, seen = basis(normal_scores(predictors)), ~np.isnan(rest)
    sizes, counts = np.nan_to_num(abs(rest)), np.maximum(seen.sum(axis=0), 1)

    def misfit(logs: Floats | float) -> Floats:
        left = sizes * np.exp(-logs)
        return (left / (left.sum(axis=0) / counts).clip(1e-300) - 1) * seen

    # A fit ties the rows together a little, which adds up over all pairs. So it needs evidence.
    first = misfit(0.0)
    explained = np.square(span.T @ first).sum(axis=0) / np.square(first).sum(axis=0).clip(1e-300)
    is_needed = chdtrc(max(span.shape[1], 1), explained * len(rest)) < _SPREAD_LEVEL
    logs = np.zeros(rest.shape)
    for _ in range(_SCORING_STEPS * is_needed.any()):
        # With a logarithm as the link, every row has the same weight in Fisher's scoring.
        logs += span @ (span.T @ misfit(logs)) * is_needed
        logs.clip(-_MOST_LOG_SPREAD, _MOST_LOG_SPREAD, out=logs)
    return rest * np.exp(-logs)


def refined(values: Floats, covariates: Floats, predictors: Floats | None, ranks: bool) -> Floats:
    """The residuals for a linear model of the rows, which are alike in spread and in shape.

    A strong covariate bends normal scores, and otherwise in a group where it varies more. Scoring
    the residuals again undoes that. With many ties it would make them copies of the covariates.
    """
    rest = residuals(values, covariates)
    if predictors is not None:
        rest = even_spread(rest, predictors)
    if ranks:
        observed, commonest, _ = profiles([values])[:, 0]
        at = np.flatnonzero(commonest <= np.maximum(_TIED_SHARE * observed, 2))
        rest[:, at] = normal_scores(with_ties_kept(rest[:, at]))
    return residuals(rest, covariates)


def with_ties_kept(scores: Floats) -> Floats:
    """For values of about unit spread. Ranks would see the rounding errors of a regression."""
    return scores.round(9)


class BLUS:
    """Turns n residuals into n − p − 1 uncorrelated ones, each as near as can be to its own row.

    They are Theil's BLUS residuals, without the rows of highest leverage. Of rows with the same
    leverage, as those of a batch have, the `keys` pick one as if at random.
    """

    def __init__(self, covariates: Floats, keys: Floats, level: Floats | None = None) -> None:
        """A weighted model gives its intercept as `level`, and covariates orthonormal to it."""
        from scipy.linalg import svd

        if level is None:
            level, covariates = np.full(len(covariates), len(covariates) ** -0.5), basis(covariates)
        span = np.column_stack([level, covariates])
        self._lost, rest, lots = [], span.copy(), np.sin(keys)
        for _ in span.T:
            weights = np.einsum("ij,ij->i", rest, rest)
            row = np.argmax(np.where(weights > (1 - 1e-9) * weights.max(), lots, -np.inf))
            rest -= np.outer(rest @ rest[row], rest[row] / weights[row])
            self._lost.append(row)
        self.kept = np.delete(np.arange(len(span)), self._lost)
        left, sizes, right = svd(span[self._lost])
        self._shares = span[self.kept] @ (right.T / (1 + sizes)) @ left.T

    def apply(self, residuals: Floats) -> Floats:
        return residuals[self.kept] - self._shares @ np.nan_to_num(residuals[self._lost].real)


def decorrelated(samples: Samples, pooled: Floats, kernel: Kernel) -> Samples:
    """The samples as BLUS residuals.

    Ordinary residuals correlate within a group, which over many pairs looks like a difference.
    """
    transforms = list(
        map(BLUS, samples.covariates or (), map(row_keys, map(as_array, samples.values)))
    )
    values = tuple(map(BLUS.apply, transforms, samples.by_group(pooled)))
    if kernel.ranks or kernel.correlation:
        values = tuple(map(with_ties_kept, values))

    def kept(parts: Any) -> Any:
        return parts and tuple(x[each.kept] for x, each in zip(parts, transforms, strict=True))

    names = "strata", "other_counts", "nuisance", "predictors", "bins"
    of_rows = {name: kept(getattr(samples, name)) for name in names}
    return replace(samples, values=values, covariates=None, **of_rows)
