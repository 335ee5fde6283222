"""Covariance and Pearson's correlation, on BLAS."""

import numpy as np

from ustattest.kernels import Kernel, Moments, Projections, checkpoint, hookimpl, jackknife_variance
from ustattest_pearson.sums import Block, CentralSums, Floats, centre


class Covariance(Kernel):
    """With x and y centred, a row's projection is n x y / (2 (n − 1)) plus a constant."""

    name = "covariance"
    order = 2
    symmetric = True
    bilinear = True
    handles_missing = True

    def function(self, x: Floats, y: Floats) -> Floats:
        return (x[0] - x[1]) * (y[0] - y[1]) / 2

    def cost(self, nobs: int) -> float:
        return 20 + 0.45 * nobs

    def prepare(self, columns: Floats) -> Block:
        return Block(columns)

    def moments(self, left: Block, right: Block) -> Moments:
        with np.errstate(all="ignore"):
            sums = CentralSums(left, right)
            estimate, scatter = self._scatter(sums, np.outer(left.scale, right.scale))
            cancelled = sums.cancelled()
        variance = jackknife_variance(scatter, sums.nobs, self.order)
        for i, j in cancelled:
            checkpoint()
            x, y = left.variables[i], right.variables[j]
            rows = ~(np.isnan(x) | np.isnan(y))
            exact = self.moments(Block(x[rows, None]), Block(y[rows, None]))
            estimate[i, j], variance[i, j] = exact.estimate.item(), exact.variance.item()
        return Moments(estimate, variance, sums.nobs)

    def projections(self, left: Block, right: Block) -> Projections:
        x, y = left.variables[:, None], right.variables[None]
        nobs: Floats | int = x.shape[-1]
        complete = np.array(True)
        if left.has_missing or right.has_missing:
            complete = ~(np.isnan(x) | np.isnan(y))
            x, y = np.where(complete, x, np.nan), np.where(complete, y, np.nan)
            nobs = complete.sum(axis=-1, dtype=np.float64)
        (x, x_scale), (y, y_scale) = centre(x), centre(y)
        with np.errstate(all="ignore"):
            n = np.asarray(nobs, dtype=np.float64)[..., None]
            estimate, deviations = self._project(x, y, n, x_scale * y_scale)
        return Projections(estimate[..., 0], np.where(complete, deviations, 0), nobs)

    def _scatter(self, sums: CentralSums, scale: Floats) -> tuple[Floats, Floats]:
        """The estimate, and the sum of squared deviations of its projection."""
        n, xy = sums.nobs, sums(1, 1)
        scatter = (sums(2, 2) - xy**2 / n) * (scale * n / (2 * (n - 1))) ** 2
        return scale * xy / (n - 1), scatter

    def _project(self, x: Floats, y: Floats, n: Floats, scale: Floats) -> tuple[Floats, Floats]:
        products = x * y
        xy = products.sum(axis=-1, keepdims=True)
        return scale * xy / (n - 1), (products - xy / n) * (scale * n / (2 * (n - 1)))


class Pearson(Covariance):
    """With x and y of unit length, the deviation is n (x y − r (x² + y²) / 2) / 2."""

    name = "pearson"
    correlation = True
    normalize = True

    def _scatter(self, sums: CentralSums, scale: Floats) -> tuple[Floats, Floats]:
        xx, yy = sums(2, 0), sums(0, 2)
        root = np.sqrt(xx * yy)
        r, xxyy = np.clip(sums(1, 1) / root, -1, 1), sums(2, 2) / (xx * yy)
        cubes = (sums(3, 1) / xx + sums(1, 3) / yy) / root
        fourths = sums(4, 0) / xx**2 + sums(0, 4) / yy**2 + 2 * xxyy
        return r, (xxyy - r * cubes + r**2 / 4 * fourths) * (sums.nobs / 2) ** 2

    def _project(self, x: Floats, y: Floats, n: Floats, scale: Floats) -> tuple[Floats, Floats]:
        x, y = (each / np.linalg.norm(each, axis=-1, keepdims=True) for each in (x, y))
        products = x * y
        r = np.clip(products.sum(axis=-1, keepdims=True), -1, 1)
        return r, (products - r / 2 * (x**2 + y**2)) * (n / 2)


class NormalScores(Pearson):
    """Pearson's correlation of the normal scores, which can be adjusted for covariates."""

    name = "normal-scores"
    ranks = normal_scores = True
    bilinear = False


@hookimpl
def ustattest_kernels() -> list[Kernel]:
    return [Pearson(), Covariance(), NormalScores()]
