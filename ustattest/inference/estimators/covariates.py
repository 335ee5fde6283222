"""Takes the covariates out of the rows."""

from dataclasses import replace
from typing import Any

import numpy as np

from ustattest._types import Floats
from ustattest.columns import as_array
from ustattest.data.study.covariates import basis
from ustattest.data.study.samples import Samples
from ustattest.data.tables.ranks import row_keys
from ustattest.kernels.contract import Kernel
from ustattest.kernels.pairwise import patterns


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

    of_rows = {"strata": kept(samples.strata), "other_counts": kept(samples.other_counts)}
    return replace(samples, values=values, covariates=None, **of_rows)
