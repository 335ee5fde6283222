"""The linear model of the rows by matrix products, for Pearson's correlation with no gaps.

With x and y of unit length, a row's deviation is a multiple of x y − r (x² + y²) / 2. So every sum
that the fit needs is a product of powers of the two blocks, and no row's own value is ever held.
"""

from collections.abc import Sequence

import numpy as np

from ustattest._types import Floats
from ustattest.inference.models.linear import LinearModel


class Products:
    def __init__(self, model: LinearModel, has_bins: bool) -> None:
        self.model, span = model, model.slopes
        nobs = model.nobs.repeat(model.nobs)
        squares = np.square(model.row_contrasts * model.complete.widening).sum(axis=0)
        self._squares = squares * nobs / (nobs - 1)
        # With e the deviations and b = Qᵀe, Σ a (e − Qb)² = Σ a e² − bᵀ(2 Qᵀa − QᵀaQ Qᵀ)e.
        weighted = self._squares[:, None] * span
        taken = 2 * weighted - span @ (span.T @ weighted)
        self._weights = np.vstack([span.T, taken.T, model.misfit[: has_bins * len(model.misfit)]])

    def fit(
        self,
        blocks: Sequence[tuple[Floats, Floats]],
        estimates: Sequence[Floats],
        gains: Sequence[Floats],
    ) -> tuple[Floats, Floats]:
        """How far each cell lies from its group's z, and the summed variances of the contrasts."""
        model, count = self.model, self.model.slopes.shape[1]
        sums = np.zeros((len(self._weights), *estimates[0].shape))
        variance = np.zeros(estimates[0].shape)
        weights = map(model.by_group, (self._weights, self._squares))
        for (x, y), r, gain, own, squares in zip(blocks, estimates, gains, *weights, strict=True):
            xx, yy, half = x * x, y * y, r / 2
            for total, each in zip(sums, own, strict=True):
                part = (x.T * each) @ y
                part -= half * np.add.outer(each @ xx, each @ yy)
                part *= gain
                total += part
            weighted = x.T * squares
            part = (weighted * x.T) @ yy
            fourths = 2 * part + np.add.outer(squares @ xx**2, squares @ yy**2)
            cubes = np.hstack([weighted * xx.T, weighted]) @ np.vstack([y, y * yy])
            part += half * (half * fourths - 2 * cubes)
            variance += gain * gain * part
        slopes, taken, misfit = np.split(sums, [count, 2 * count])
        variance -= np.einsum("kij,kij->ij", slopes, taken)
        shifts = np.tensordot(model.targets[:, len(model.nobs) :], slopes, 1)
        return shifts + misfit if len(misfit) else shifts, variance.clip(0)
