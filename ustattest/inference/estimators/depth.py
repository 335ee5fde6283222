"""Takes each row's depth, and any covariates, out of the expected normal scores of counts.

A deeper row has more of every variable, so depth alone makes all variables correlate. It is taken
out by regression, with its square. Where no totals are known, a row's depth is the sum of its own
scores. That sum holds each variable's own noise, so the residuals of d unrelated variables would
correlate at −1/(d − 1). Each variable therefore gets back the part of the sum that makes its
covariances with the others add up to 0.

That alone would also hide a variable that lost its correlation with all others in one group. But
depth acts on a variable alike in every group. So the groups share their slopes on the sum, up to one
factor for how much depth varies in each.

Scores are complex, as in `kernels.thinned`, and are CSC arrays or dense ones.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ustattest._types import Floats
from ustattest.columns import Values, mapped, plus_product
from ustattest.data.study.covariates import basis
from ustattest.data.tables.ranks import normal_scores
from ustattest.kernels.moments import ratio

FEWEST_VARIABLES = 10
"""The sum of fewer scores is as much the tested pair as it is depth."""


def _ranked(depths: Floats) -> Floats:
    # Sums that differ only by rounding are ties.
    return normal_scores(depths.astype(np.float32).astype(float)[:, None])[:, 0]


def _depth_terms(scores: Any, totals: Floats | None) -> Floats:
    """Rows × 2: the depth, and the square of its normal score."""
    depth = scores.real.sum(axis=1) if totals is None else _ranked(totals)
    return np.column_stack([(depth - depth.mean()) / (depth.std() or 1), _ranked(depth) ** 2])


@dataclass(frozen=True)
class Regression:
    """The fit of one matrix's scores."""

    scores: Any
    covariates: Floats
    """Rows × columns. If `is_own_sum`, the last two are the `_depth_terms` of the scores' sum."""
    is_own_sum: bool
    shared_slopes: Floats | None = None
    """At unit length: the slopes on that sum which all matrices have in common."""

    @cached_property
    def span(self) -> Floats:
        return basis(self.covariates)

    @cached_property
    def direction(self) -> Floats:
        """What the other columns leave of the scores' sum, at unit length, or else zeros."""
        if not self.is_own_sum:
            return np.zeros(len(self.covariates))
        others, depth = basis(np.delete(self.covariates, -2, axis=1)), self.covariates[:, -2]
        rest = depth - depth.mean() - others @ (others.T @ depth)
        return rest / length if (length := np.linalg.norm(rest)) > 1e-6 else 0 * rest

    @cached_property
    def slopes(self) -> Floats:
        """Variables × columns of `span`."""
        return self.scores.real.T @ self.span

    @cached_property
    def residual_squares(self) -> Floats:
        """Each variable's residual sum of squares, without the noise of thinning."""
        real, n = self.scores.real, len(self.covariates)
        whole = (real * real).sum(axis=0) - real.sum(axis=0) ** 2 / n
        return np.maximum(whole - np.square(self.slopes).sum(axis=1), 0)

    @cached_property
    def returned(self) -> Floats:
        """How much of `direction` each variable gets back."""
        own = self.residual_squares
        balanced = ratio(own, np.sqrt(np.maximum(own.sum() - own, own))) * self.direction.any()
        if self.shared_slopes is None or not balanced.any():
            return balanced
        taken = self.direction @ self.span @ self.slopes.T - balanced
        rest = taken - self.shared_slopes * (self.shared_slopes @ taken)
        # The mean covariance stays at 0.
        return balanced + rest - balanced * rest.sum() / balanced.sum()

    def _plain_residuals(self, columns: Any) -> Any:
        centred = columns.real - columns.real.mean(axis=0)
        rest = centred - (centred.T @ self.span @ self.span.T).T
        # A variable that the fit explains is left with nothing but rounding error.
        rest[:, np.square(rest).sum(axis=0) <= 1e-18 * np.square(centred).sum(axis=0)] = 0
        return rest + 1j * columns.imag

    @property
    def residuals(self) -> Values:
        """In no more memory than the scores take."""
        if not self.span.size:
            return self.scores
        return plus_product(
            mapped(self.scores, self._plain_residuals), self.direction, self.returned
        )

    @cached_property
    def _loadings(self) -> tuple[Floats, Floats, Floats]:
        """Each variable's factor on its correlations, and what is taken off and added to them."""
        returned, noise = self.returned, self.scores.imag.sum(axis=0)
        left = self.residual_squares + noise
        before, after = left + np.square(self.slopes).sum(axis=1), left + returned**2
        root = np.sqrt(np.where(after > 1e-12 * before, after, np.nan))
        return np.sqrt(before) / root, self.slopes / root[:, None], returned / root

    def partial(self, correlations: Floats, left: Any, right: Any) -> Floats:
        """From a tile's correlations of the scores to those of `residuals`, with no dense table."""
        factor, slopes, returned = self._loadings
        found = (
            correlations * np.outer(factor[left], factor[right]) - slopes[left] @ slopes[right].T
        )
        found += np.outer(returned[left], returned[right])
        return np.where(left[:, None] == right, correlations, found.clip(-1, 1))


def regression(scores: Any, covariates: Floats | None, totals: Any, is_own_sum: bool) -> Regression:
    """On the covariates, and on depth if the rows' `totals` or the scores' own sum tell it."""
    columns = [np.empty((scores.shape[0], 0)) if covariates is None else covariates]
    if totals is not None or is_own_sum:
        columns.append(_depth_terms(scores, totals))
    return Regression(scores, np.hstack(columns), is_own_sum)


def with_shared_slopes(fits: list[Regression]) -> list[Regression]:
    """A matrix weighs in with its rows."""
    if len(fits) < 2 or not fits[0].is_own_sum:
        return fits
    shared = sum(
        (x.direction @ x.span @ x.slopes.T - x.returned) * len(x.covariates) ** 0.5 for x in fits
    )
    return [replace(x, shared_slopes=shared / (np.linalg.norm(shared) or 1)) for x in fits]
