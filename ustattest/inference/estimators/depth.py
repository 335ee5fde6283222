"""Takes each row's depth, and any covariates, out of the expected normal scores of counts.

A deeper row has more of every variable, so depth alone makes all variables correlate. It is taken
out by regression, with its square. Where no totals are known, a row's depth is the sum D of its own
scores, and a variable's residual is its score less b·D. That needs three precautions.

- D holds each variable's own noise, so least squares would leave d unrelated variables with a
  correlation of −1/(d − 1). The slopes b are lowered until each one's covariances add up to 0.
- Slopes of its own would let a group hide a variable that lost its correlation with all others. But
  depth acts alike in every group, so they share their slopes, up to one factor for each.
- The noise of thinning is in D too, and so makes the residuals covary. That is added to the
  estimates, which are then those of thinned counts, however much a group was thinned.

Below, x is a variable's expected scores, and v the sum of their variances over all thinnings. The
tables are dense or CSC, and hold both as `kernels.thinned` packs them.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ustattest._types import Floats, Ints
from ustattest.columns import Values, mapped, plus_product
from ustattest.data.study.covariates import basis
from ustattest.data.tables.ranks import normal_scores
from ustattest.kernels.moments import ratio
from ustattest.kernels.thinned import packed, unpacked

FEWEST_VARIABLES = 10
"""The sum of fewer scores is as much the tested pair as it is depth."""


def _ranked(depths: Floats) -> Floats:
    # Sums that differ only by rounding are ties.
    return normal_scores(depths.astype(np.float32).astype(float)[:, None])[:, 0]


class _Sums(NamedTuple):
    """Each variable's sums over the rows, once the covariates are out."""

    fitted: Floats
    """Variables × columns of the covariates' span: the products that were taken out."""
    squares: Floats
    with_depth: Floats
    """The products with D, or zeros if that is not used."""
    noise: Floats
    """The variance due to thinning, v. Thinned counts have that much more in `squares`, and also in
    `with_depth`, because D holds the variable itself."""


class _Update(NamedTuple):
    """A correlation rᵢⱼ becomes factorᵢ factorⱼ rᵢⱼ + leftᵢ · rightⱼ."""

    factor: Floats
    left: Floats
    right: Floats


@dataclass(frozen=True)
class DepthFit:
    """The fit of one matrix's scores."""

    scores: Any
    covariates: Floats
    """Rows × columns, which are taken out by least squares."""
    depth: Floats | None = None
    """Each row's D, if its scores' own sum is used."""
    shared_slopes: Floats | None = None
    """At unit length: the slopes that all matrices have in common."""

    @cached_property
    def _span(self) -> Floats:
        return basis(self.covariates)

    @property
    def n_fitted(self) -> int:
        return self._span.shape[1] + (self.depth is not None)

    @cached_property
    def _depth(self) -> Floats:
        """What the covariates leave of D."""
        centred = (
            np.zeros(len(self._span)) if self.depth is None else self.depth - self.depth.mean()
        )
        return centred - self._span @ (self._span.T @ centred)

    @cached_property
    def _sums(self) -> _Sums:
        means, variances = unpacked(self.scores)
        fitted = means.T @ self._span
        squares = (means * means).sum(axis=0) - means.sum(axis=0) ** 2 / len(self._span)
        squares = np.maximum(squares - np.square(fitted).sum(axis=1), 0)
        return _Sums(fitted, squares, means.T @ self._depth, variances.sum(axis=0))

    @cached_property
    def slopes(self) -> Floats:
        """Each variable's slope b on D."""
        _, squares, with_depth, noise = self._sums
        # D is the sum of all variables, so their products with it add up to its sum of squares.
        length = np.sqrt(max((with_depth + noise).sum(), 0))
        if self.depth is None or length < 1e-6:
            return np.zeros(len(squares))
        least_squares = (with_depth + noise) / length
        # A part of that slope comes from the variable's own residual, which is in D too. It is the
        # residual's sum of squares, over the length of the other variables' residuals.
        rest = np.maximum(squares + noise - least_squares**2, 0)
        own_part = ratio(rest, np.sqrt(np.maximum(rest.sum() - rest, rest)))
        slopes = (least_squares - own_part) / length
        if self.shared_slopes is None:
            return slopes
        shared = self.shared_slopes * (self.shared_slopes @ slopes)
        # With their sum unchanged, the mean covariance stays at 0.
        return shared + own_part * (slopes - shared).sum() / (own_part.sum() or 1)

    def _without_covariates(self, columns: Any) -> Any:
        means, variances = unpacked(columns)
        centred = means - means.mean(axis=0)
        rest = centred - (centred.T @ self._span @ self._span.T).T
        # A variable that the fit explains is left with nothing but rounding error.
        rest[:, np.square(rest).sum(axis=0) <= 1e-18 * np.square(centred).sum(axis=0)] = 0
        return packed(rest, variances)

    @property
    def residuals(self) -> Values:
        """In no more memory than the scores take. Their noise is still that of the scores."""
        if not self.n_fitted:
            return self.scores
        return plus_product(
            mapped(self.scores, self._without_covariates), self._depth, -self.slopes
        )

    def _less_depth(self, with_depth: Floats) -> Floats:
        """Taking b·D off the variables changes their sum of products by tᵢ bⱼ + bᵢ tⱼ. This is t.

        For (xᵢ − bᵢ D)·(xⱼ − bⱼ D) = xᵢ·xⱼ − bⱼ xᵢ·D − bᵢ xⱼ·D + bᵢ bⱼ D·D,
        so tᵢ = bᵢ D·D / 2 − xᵢ·D.
        """
        return self.slopes * with_depth.sum() / 2 - with_depth

    @cached_property
    def _squares(self) -> tuple[Floats, Floats]:
        """Each variable's sum of squares for thinned counts, before the fit and after it."""
        fitted, squares, with_depth, noise = self._sums
        before = squares + noise + np.square(fitted).sum(axis=1)
        return before, squares + noise + 2 * self.slopes * self._less_depth(with_depth + noise)

    def _update(self, squares: Floats, t: Floats, fitted: Floats) -> _Update:
        """From correlations of columns with these sums of squares, to those after the fit."""
        before, after = self._squares
        # A variable that the fit explains has no correlation.
        root = np.sqrt(np.where(after > 1e-12 * before, after, np.nan))
        left = np.column_stack([t, self.slopes, -fitted]) / root[:, None]
        right = np.column_stack([self.slopes, t, fitted]) / root[:, None]
        return _Update(np.sqrt(squares.clip(0)) / root, left, right)

    @cached_property
    def from_scores(self) -> _Update:
        """For correlations of the scores, from which nothing has been taken out."""
        fitted, _, with_depth, noise = self._sums
        return self._update(self._squares[0], self._less_depth(with_depth + noise), fitted)

    @cached_property
    def from_residuals(self) -> _Update:
        """For correlations of `residuals`, whose thinning noise has yet to lose its part in D."""
        of_noise = self._less_depth(self._sums.noise)
        squares = self._squares[1] - 2 * self.slopes * of_noise
        return self._update(squares, of_noise, self._sums.fitted[:, :0])

    def adjusted(self, correlations: Floats, left: Ints, right: Ints, of_residuals: bool) -> Floats:
        """A tile's estimates, from its correlations of `residuals`, or else of the scores."""
        if not self.n_fitted:
            return correlations
        factor, one, other = self.from_residuals if of_residuals else self.from_scores
        found = correlations * np.outer(factor[left], factor[right]) + one[left] @ other[right].T
        return np.where(left[:, None] == right, correlations, found.clip(-1, 1))


def regression(scores: Any, covariates: Floats | None, totals: Any, is_own_sum: bool) -> DepthFit:
    """On the covariates, and on depth if the rows' `totals` or the scores' own sum tell it.

    The normal scores of known totals are then the last column but one.
    """
    columns = [np.empty((scores.shape[0], 0)) if covariates is None else covariates]
    depth = unpacked(scores).means.sum(axis=1) if is_own_sum else None
    if depth is not None:
        columns.append(_ranked(depth)[:, None] ** 2)
    elif totals is not None:
        columns.append(_ranked(totals)[:, None] ** [1, 2])
    return DepthFit(scores, np.hstack(columns), depth)


def with_shared_slopes(fits: list[DepthFit]) -> list[DepthFit]:
    """Averages the slopes across the matrices, weighted by their numbers of rows."""
    if len(fits) < 2 or fits[0].depth is None:
        return fits
    shared: Any = sum(each.slopes * len(each.covariates) for each in fits)
    return [replace(x, shared_slopes=shared / (np.linalg.norm(shared) or 1)) for x in fits]
