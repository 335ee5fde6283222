"""Mehler's series, which links the correlation of two step functions of normal variables to theirs.

With the functions' normalised Hermite coefficients a and b, it is Σ a_k b_k ρ^k, from k = 1.
"""

from libc.math cimport INFINITY, M_PI, NAN, exp, fabs, isnan, sqrt

import numpy as np

cdef enum:
    COUNT = 64

TERMS = COUNT
ROUGH_ERROR = 2e-3


def coefficients(
    const double[::1] cuts not None, const double[::1] jumps not None,
    const Py_ssize_t[::1] owners not None, Py_ssize_t width,
):
    """For each of `width` variables: of the function that rises by its jumps at its cuts."""
    if not cuts.shape[0] == jumps.shape[0] == owners.shape[0]:
        raise ValueError("there must be one jump and one variable a cut")
    if owners.shape[0] and not 0 <= np.min(owners) <= np.max(owners) < width:
        raise ValueError("a variable is out of range")
    cdef double[:, ::1] out = np.zeros((width, COUNT))
    cdef double[::1] roots = np.sqrt(np.arange(COUNT + 1.0))
    cdef double[::1] inverses = 1 / np.asarray(roots)[1:]
    cdef Py_ssize_t at, k
    cdef double now, before
    with nogil:
        for at in range(cuts.shape[0]):
            now, before = jumps[at] * exp(-cuts[at] * cuts[at] / 2) / sqrt(2 * M_PI), 0
            for k in range(COUNT):
                out[owners[at], k] += now * inverses[k]
                now, before = (cuts[at] * now - roots[k] * before) * inverses[k], now
    return np.asarray(out)


cdef inline double series(
    const double *a, const double *b, double rho, double *slope, double least=1e-13
) noexcept nogil:
    """It ends at a power of rho below `least`."""
    cdef double value = 0, power = 1, term
    cdef Py_ssize_t k
    slope[0] = 0
    for k in range(COUNT):
        term = a[k] * b[k] * power
        value += term
        slope[0] += (k + 1) * term
        power *= rho
        if fabs(power) < least:
            break
    return value * rho


cdef inline double solve(
    const double *a, const double *b, double r, double rho, double least, double last_step
) noexcept nogil:
    """By Newton's steps from rho, within a bracket. An r that the cuts cannot reach gives ±1."""
    cdef double low = -1, high = 1, slope, excess, step
    cdef int _
    if isnan(r):
        return NAN
    for _ in range(60):
        excess = series(a, b, rho, &slope, least) - r
        if excess > 0:
            high = rho
        else:
            low = rho
        step = rho - excess / slope
        if not (slope > 0 and low <= step <= high):
            step = (low + high) / 2
        elif fabs(step - rho) < last_step:
            return step
        rho = step
        if high - low < 10 * least:
            break
    return rho


cdef require_shapes(const double[:, ::1] left, const double[:, ::1] right, shape):
    if not (left.shape[1] == right.shape[1] == COUNT):
        raise ValueError("each variable must have TERMS coefficients")
    if shape != (left.shape[0], right.shape[0]):
        raise ValueError("the tile must be left × right")


def implied(
    const double[:, ::1] left not None,
    const double[:, ::1] right not None,
    const double[:, :] rho not None,
):
    """Each pair's observed correlation, and its derivative by the latent one."""
    require_shapes(left, right, (rho.shape[0], rho.shape[1]))
    cdef double[:, :, ::1] out = np.empty((2, left.shape[0], right.shape[0]))
    cdef Py_ssize_t i, j
    with nogil:
        for i in range(left.shape[0]):
            for j in range(right.shape[0]):
                out[0, i, j] = series(&left[i, 0], &right[j, 0], rho[i, j], &out[1, i, j])
    return np.asarray(out)


def latent(
    const double[:, ::1] left not None,
    const double[:, ::1] right not None,
    const double[:, :] observed not None,
):
    """The inverse of `implied`."""
    require_shapes(left, right, (observed.shape[0], observed.shape[1]))
    cdef double[:, ::1] out = np.empty((left.shape[0], right.shape[0]))
    cdef Py_ssize_t i, j
    cdef double r
    with nogil:
        for i in range(left.shape[0]):
            for j in range(right.shape[0]):
                r = observed[i, j]
                out[i, j] = solve(&left[i, 0], &right[j, 0], r, r, 1e-13, 1e-7)
    return np.asarray(out)


def to_rough_latent(
    const double[:, ::1] left not None,
    const double[:, ::1] right not None,
    float[:, ::1] tile not None,
):
    """The same in place, to within ROUGH_ERROR. Near ±1 that is not sure, and it gives infinity.

    The tile may have columns to spare.
    """
    require_shapes(left, right, (tile.shape[0], min(tile.shape[1], right.shape[0])))
    cdef Py_ssize_t i, j
    cdef double r, rho
    with nogil:
        for i in range(left.shape[0]):
            for j in range(right.shape[0]):
                r = tile[i, j]
                rho = r / (left[i, 0] * right[j, 0])
                rho = solve(&left[i, 0], &right[j, 0], r, rho if fabs(rho) < 1 else r, 3e-4, 1e-2)
                tile[i, j] = INFINITY if fabs(rho) > 0.99 else rho
