"""What a kernel reports on a tile of pairs, and the jackknife that links its two forms."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ustattest._types import Floats


@dataclass(frozen=True)
class Moments:
    """One sample's statistics for each pair of a left and a right variable.

    Arrays have the shape (left, right). An estimate of NaN leaves its pair out of a test.

    Attributes
    ----------
    estimate : numpy.ndarray
        The U-statistic of each pair.
    variance : numpy.ndarray
        The jackknife variance of the estimate.
    nobs : numpy.ndarray or int
        Each pair's complete rows, or one number for all.
    mean_square : numpy.ndarray, optional
        The mean of the squared kernel. Only the plug-in variance reads it.
    """

    estimate: Floats
    variance: Floats
    nobs: Floats | int
    mean_square: Floats | None = None


@dataclass(frozen=True)
class Projections:
    """Each observation's influence on each pair's estimate.

    Attributes
    ----------
    estimate : numpy.ndarray
        The U-statistic of each pair.
    deviations : numpy.ndarray
        Of the shape (left, right, rows): the linearised projection minus its mean, and 0 in
        incomplete rows.
    nobs : numpy.ndarray or int
        Each pair's complete rows, or one number for all.
    mean_square : numpy.ndarray, optional
        The mean of the squared kernel. Only the plug-in variance reads it.
    """

    estimate: Floats
    deviations: Floats
    nobs: Floats | int
    mean_square: Floats | None = None

    def moments(self, order: int) -> Moments:
        """Reduce the influence values to the jackknife variance.

        Parameters
        ----------
        order : int
            The order of the kernel.

        Returns
        -------
        Moments
            The estimates and their variances.
        """
        variance = jackknife_variance(sum_of_squares(self.deviations), self.nobs, order)
        return Moments(self.estimate, variance, self.nobs, self.mean_square)


def sum_of_squares(deviations: Floats) -> Floats:
    return np.einsum("ijk,ijk->ij", deviations, deviations)


def jackknife_variance(scatter: Floats, nobs: Floats | int, order: int) -> Floats:
    """Compute the jackknife variance, which is equation 2.5 of the paper.

    Parameters
    ----------
    scatter : numpy.ndarray
        The sum of squared deviations of the projection.
    nobs : numpy.ndarray or int
        The complete rows.
    order : int
        The order of the kernel.

    Returns
    -------
    numpy.ndarray
        The variance of each estimate.
    """
    n = np.asarray(nobs, dtype=np.float64)
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.maximum(scatter, 0) * (order**2 * (n - 1) / (n * (n - order) ** 2))


def sum_of_squares_behind(moments: Moments, order: int) -> Floats:
    """The sum of squared deviations behind a jackknife variance, and 0 where there is none."""
    scatter = moments.variance / jackknife_variance(
        np.ones(1), np.maximum(moments.nobs, order + 1), order
    )
    return np.where(np.isfinite(scatter), scatter, 0)


def weighted_sums(deviations: Floats, weights: Floats) -> Floats:
    """`deviations @ weights`, in the order in which they lie in memory."""
    *shape, n = deviations.shape
    flat = deviations.reshape(-1, n)
    sums = flat @ weights if flat.flags.c_contiguous else (weights.T @ flat.T).T
    return sums.reshape(*shape, -1)


def linearize(projection: Floats, own: tuple[Floats, Floats] | None = None) -> Projections:
    """Centre projections, and allow for normalising them.

    Parameters
    ----------
    projection : numpy.ndarray
        Of the shape (left, right, rows): the kernel's mean over the subsets that hold each
        row.
    own : tuple of numpy.ndarray, optional
        For a normalised kernel: the projections of each left and each right variable with
        itself, with the shapes (left, rows) and (right, rows).

    Returns
    -------
    Projections
        The estimates, and each row's influence on them.
    """
    found = _centred(projection)
    if own is not None:
        found = normalized(found, _centred(own[0][:, None]), _centred(own[1][None]))
    return Projections(found.estimate, np.moveaxis(found.deviations, 0, -1), projection.shape[-1])


class Centred(NamedTuple):
    estimate: Floats
    deviations: Floats
    """With the rows on a further axis, which is the first."""


def _centred(projection: Floats) -> Centred:
    estimate = projection.mean(axis=-1)
    return Centred(estimate, np.moveaxis(projection - estimate[..., None], -1, 0))


def normalized(cross: Centred, left: Centred, right: Centred) -> Centred:
    """u_ij / √(u_ii u_jj) and its linear part, in place. Both are NaN unless u_ii, u_jj > 0."""
    one, other = (np.where(x.estimate > 0, x.estimate, np.nan) for x in (left, right))
    estimate, deviations = cross
    changes = np.add(left.deviations / one, right.deviations / other, out=np.empty_like(deviations))
    changes *= estimate / 2
    deviations -= changes
    norm = np.sqrt(one) * np.sqrt(other)
    deviations *= 1 / norm
    return Centred(estimate / norm, deviations)


def relative_change(own: Floats) -> tuple[Floats, Floats]:
    """√u and q/u − 1 for projections q of variables with themselves; NaN unless u > 0."""
    mean = own.mean(axis=-1)
    mean[~(mean > 0)] = np.nan
    return np.sqrt(mean), own / mean[:, None] - 1


def ratio(above: Floats, below: Floats) -> Floats:
    """0 where there is nothing to divide by."""
    if np.min(below, initial=1) > 0:
        # A division under a mask takes three times as long.
        return np.divide(above, below, out=np.empty_like(below))
    return np.divide(above, below, out=np.zeros_like(below), where=below > 0)


def with_variance(influence: Floats, variance: Floats, squares: Floats | None = None) -> Floats:
    """Influence values, (left, right, units), scaled so that their squares sum to the variance."""
    squares = sum_of_squares(influence) if squares is None else squares
    return influence * np.sqrt(ratio(variance, squares))[..., None]
