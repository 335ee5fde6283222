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

Scores are complex, as in `kernels.thinned`, and are CSC arrays or dense ones.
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
    """What thinning adds to both of the two before."""


@dataclass(frozen=True)
class Regression:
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
        real, n = self.scores.real, len(self._span)
        fitted, squares = real.T @ self._span, (real * real).sum(axis=0) - real.sum(axis=0) ** 2 / n
        squares = np.maximum(squares - np.square(fitted).sum(axis=1), 0)
        return _Sums(fitted, squares, real.T @ self._depth, self.scores.imag.sum(axis=0))

    @cached_property
    def slopes(self) -> Floats:
        """Each variable's b."""
        _, squares, with_depth, noise = self._sums
        if self.depth is None or (length := np.sqrt(max((with_depth + noise).sum(), 0))) < 1e-6:
            return np.zeros(len(squares))
        least_squares = (with_depth + noise) / length
        rest = np.maximum(squares + noise - least_squares**2, 0)
        own_part = ratio(rest, np.sqrt(np.maximum(rest.sum() - rest, rest)))
        slopes = (least_squares - own_part) / length
        if self.shared_slopes is None:
            return slopes
        shared = self.shared_slopes * (self.shared_slopes @ slopes)
        # With their sum unchanged, the mean covariance stays at 0.
        return shared + own_part * (slopes - shared).sum() / (own_part.sum() or 1)

    def _without_covariates(self, columns: Any) -> Any:
        centred = columns.real - columns.real.mean(axis=0)
        rest = centred - (centred.T @ self._span @ self._span.T).T
        # A variable that the fit explains is left with nothing but rounding error.
        rest[:, np.square(rest).sum(axis=0) <= 1e-18 * np.square(centred).sum(axis=0)] = 0
        return rest + 1j * columns.imag

    @property
    def residuals(self) -> Values:
        """In no more memory than the scores take. Their noise is still that of the scores."""
        if not self.n_fitted:
            return self.scores
        return plus_product(
            mapped(self.scores, self._without_covariates), self._depth, -self.slopes
        )

    def _less_depth(self, with_depth: Floats) -> Floats:
        """t, where taking b·D off changes a sum of products by tᵢ bⱼ + bᵢ tⱼ."""
        return self.slopes * with_depth.sum() / 2 - with_depth

    @cached_property
    def _changes(self) -> dict[bool, tuple[Floats, Floats, Floats]]:
        """For `adjusted`: a factor for each variable, and two matrices whose product is added."""
        (fitted, squares, with_depth, noise), b = self._sums, self.slopes
        of_noise, of_all = self._less_depth(noise), self._less_depth(with_depth + noise)
        of_scores = squares + noise + np.square(fitted).sum(axis=1)
        final = squares + noise + 2 * b * of_all
        root = np.sqrt(np.where(final > 1e-12 * of_scores, final, np.nan))

        def change(before: Floats, t: Floats, fitted: Floats) -> tuple[Floats, Floats, Floats]:
            left, right = np.column_stack([t, b, -fitted]), np.column_stack([b, t, fitted])
            return np.sqrt(before.clip(0)) / root, left / root[:, None], right / root[:, None]

        of_residuals = change(final - 2 * b * of_noise, of_noise, fitted[:, :0])
        return {True: of_residuals, False: change(of_scores, of_all, fitted)}

    def adjusted(self, correlations: Floats, left: Ints, right: Ints, of_residuals: bool) -> Floats:
        """A tile's estimates, from its correlations of `residuals`, or else of the scores."""
        if not self.n_fitted:
            return correlations
        factor, one, other = self._changes[of_residuals]
        found = correlations * np.outer(factor[left], factor[right]) + one[left] @ other[right].T
        return np.where(left[:, None] == right, correlations, found.clip(-1, 1))


def regression(scores: Any, covariates: Floats | None, totals: Any, is_own_sum: bool) -> Regression:
    """On the covariates, and on depth if the rows' `totals` or the scores' own sum tell it.

    The normal scores of known totals are then the last column but one.
    """
    columns = [np.empty((scores.shape[0], 0)) if covariates is None else covariates]
    depth = scores.real.sum(axis=1) if is_own_sum else None
    if depth is not None:
        columns.append(_ranked(depth)[:, None] ** 2)
    elif totals is not None:
        columns.append(_ranked(totals)[:, None] ** [1, 2])
    return Regression(scores, np.hstack(columns), depth)


def with_shared_slopes(fits: list[Regression]) -> list[Regression]:
    """A matrix weighs in with its rows."""
    if len(fits) < 2 or fits[0].depth is None:
        return fits
    shared: Any = sum(each.slopes * len(each.covariates) for each in fits)
    return [replace(x, shared_slopes=shared / (np.linalg.norm(shared) or 1)) for x in fits]
