"""Kernels f(x)·f(y), whose projections are matrix products."""

from collections.abc import Callable, Iterator

import numpy as np

from ustattest._types import Floats, Ints
from ustattest.kernels import enumeration
from ustattest.kernels.declared import DeclaredKernel
from ustattest.kernels.moments import (
    Moments,
    Projections,
    jackknife_variance,
    linearize,
    relative_change,
)
from ustattest.resources.activity import checkpoint

_SUBSETS_PER_PRODUCT = 512
_MULTIPLY_NANOSECONDS = 0.08


def _is_thin(left: Floats, right: Floats) -> bool:
    """Missing cells cut a tile down to single variables, for which BLAS is slower than NumPy."""
    return min(left.shape[1], right.shape[1]) == 1


class ProductKernel(DeclaredKernel):
    definition: Callable[[Floats], Floats]

    def function(self, x: Floats, y: Floats) -> Floats:
        return np.multiply(self.definition(x), self.definition(y), dtype=np.float64)

    def cost(self, nobs: int) -> float:
        return _MULTIPLY_NANOSECONDS * self.order * self.evaluations(nobs) + 2.0 * nobs

    def tile_size(self, nobs: int) -> int:
        # Evaluating f is linear in the size and the products quadratic, so large tiles pay.
        return 256

    def prepare(self, columns: Floats) -> Floats:
        return np.ascontiguousarray(columns)

    def projections(self, left: Floats, right: Floats) -> Projections:
        if _is_thin(left, right):
            return enumeration.numpy_projections(self, left, right)
        cross, left_own, right_own = (
            np.stack(part, axis=-1) for part in zip(*self._rows(left, right), strict=True)
        )
        return linearize(cross, (left_own, right_own) if self.normalize else None)

    def moments(self, left: Floats, right: Floats) -> Moments:
        """Sums over the rows as they come, since a large tile's projections would not fit."""
        if _is_thin(left, right):
            return super().moments(left, right)
        n, shape = len(left), (left.shape[1], right.shape[1])
        total, squares, with_left, with_right = np.zeros((4, *shape))
        left_own, right_own = np.empty((shape[0], n)), np.empty((shape[1], n))
        for row, (cross, left_own[:, row], right_own[:, row]) in enumerate(self._rows(left, right)):
            # Deviations from the first row are small, so their squares do not cancel.
            if row == 0:
                origin = cross.copy()
            cross -= origin
            total += cross
            if self.normalize:
                with_left += cross * (left_own[:, row] - left_own[:, 0])[:, None]
                with_right += cross * (right_own[:, row] - right_own[:, 0])
            squares += np.square(cross, out=cross)
        estimate, scatter = origin + total / n, squares - total**2 / n
        if self.normalize:
            (left_root, a), (right_root, b) = relative_change(left_own), relative_change(right_own)
            # With a and b the relative changes, the projection is (q − u (a + b) / 2) / norm.
            q_a = with_left / left_root[:, None] ** 2 + total * a[:, :1]
            q_b = with_right / right_root**2 + total * b[:, 0]
            changes = np.square(a).sum(axis=1)[:, None] + np.square(b).sum(axis=1) + 2 * a @ b.T
            norm = np.outer(left_root, right_root)
            scatter = (scatter - estimate * (q_a + q_b) + estimate**2 / 4 * changes) / norm**2
            estimate /= norm
        return Moments(estimate, jackknife_variance(scatter, n, self.order), n)

    def _rows(self, left: Floats, right: Floats) -> Iterator[tuple[Floats, Floats, Floats]]:
        """Each row's projection for all pairs, and for each variable with itself."""
        n, orders = len(left), enumeration.arrangements(self)
        count = self.evaluations(n) * self.order / n
        for row in range(n):
            sums: list[Floats] = []
            for others in enumeration.batches(n - 1, self.order - 1, _SUBSETS_PER_PRODUCT):
                batch = np.vstack([np.full(others.shape[1], row), others + (others >= row)])
                for order in orders:
                    parts = self._products(left, right, batch[order], 1 / count)
                    sums = list(map(np.add, sums, parts)) if sums else parts
                    checkpoint(batch.shape[1] / (count * n))
            yield sums[0], sums[1], sums[2]

    def _products(self, left: Floats, right: Floats, batch: Ints, weight: float) -> list[Floats]:
        f = self._factor(left, batch)
        g = f if left is right else self._factor(right, batch)
        own = [weight * np.einsum("si,si->i", each, each) for each in (f, g)]
        for squares in own:
            enumeration.require_finite(self, squares)
        cross = f.T @ g
        cross *= weight
        return [cross, *own]

    def _factor(self, columns: Floats, batch: Ints) -> Floats:
        x = columns[batch]
        return enumeration.evaluate(self, self.definition, x.shape[1:], x)
