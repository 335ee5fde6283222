"""The linear model of the rows from a few sums, for Pearson's correlation with no gaps.

With x and y of unit length, a row's deviation is n / 2 times e = x y − r (x² + y²) / 2. The fit
needs only weighted sums of e and e², which the core finds without holding any row's own value.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ustattest._core.native import deviation_sums
from ustattest._types import Floats
from ustattest.columns import unit_rows
from ustattest.inference.models.linear import LinearModel
from ustattest.kernels.moments import Moments, jackknife_variance


class GroupSums(NamedTuple):
    """One group's part of a tile."""

    moments: Moments
    of_squares: Floats
    """Σ a e², where a is a row's squared weight in the tested contrasts."""
    of_deviations: Floats
    """Σ w e, for each row of weights."""


class Products:
    def __init__(self, model: LinearModel, has_bins: bool) -> None:
        self.model, span = model, model.slopes
        nobs = model.nobs.repeat(model.nobs)
        squares = np.square(model.row_contrasts * model.complete.widening).sum(axis=0)
        squares *= nobs / (nobs - 1)
        # With b = Qᵀe, Σ a (e − Qb)² = Σ a e² − bᵀ(2 Qᵀa − QᵀaQ Qᵀ)e.
        weighted = squares[:, None] * span
        taken = 2 * weighted - span @ (span.T @ weighted)
        weights = np.vstack([span.T, taken.T, model.misfit[: has_bins * len(model.misfit)]])
        self._squares, self._weights = model.by_group(squares), model.by_group(weights)

    def sums(self, group: int, left: Floats, right: Floats) -> GroupSums:
        x, y, n = unit_rows(left), unit_rows(right), len(left)
        r = x @ y.T
        r.clip(-1, 1, out=r)
        found = deviation_sums(x, y, r, self._squares[group], self._weights[group])
        variance = found[0] * jackknife_variance(np.array(n * n / 4), n, 2)
        return GroupSums(Moments(r, variance, n), found[1], found[2:])

    def fit(self, groups: Sequence[GroupSums], gains: Sequence[Floats]) -> tuple[Floats, Floats]:
        """How far each cell lies from its group's z, and the summed variances of the contrasts.

        `gains` take each group's e to the deviations of its pseudo-values. The sums are used up.
        """
        model, count = self.model, self.model.slopes.shape[1]
        _, variance, sums = groups[0]
        for each, gain in zip(groups, gains, strict=True):
            np.multiply(each.of_squares, gain * gain, out=each.of_squares)
            np.multiply(each.of_deviations, gain, out=each.of_deviations)
        for each in groups[1:]:
            variance += each.of_squares
            sums += each.of_deviations
        slopes, taken, misfit = np.split(sums, [count, 2 * count])
        variance -= np.einsum("kij,kij->ij", slopes, taken)
        shifts = np.tensordot(model.targets[:, len(model.nobs) :], slopes, 1)
        return shifts + misfit if len(misfit) else shifts, variance.clip(0)
