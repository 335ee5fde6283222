"""The bridge to the C core: it checks every shape, owns the memory, and lets go of the GIL."""

from libc.stdint cimport int32_t, intptr_t, uint8_t, uint32_t, uintptr_t
from libc.stdlib cimport free, malloc

import os

import numpy as np

from ustattest.errors import InputError


cdef extern from "src/core.h" nogil:
    enum:
        BUNDLE
        MISSING

    ctypedef struct Ranks "RankBlock":
        Py_ssize_t n, width, words
        int32_t *order
        int32_t *low
        int32_t *high
        int32_t *count
        uint8_t *flaws
        uint8_t *bundle_flaws
        uint32_t *below
        uint32_t *differs
        int32_t *differs_plane
        uint32_t *observed
        int32_t *ties
        int32_t *rank

    ctypedef struct TileRequest:
        int order, normalize, upper
        double *estimate
        double *variance
        double *nobs
        double *mean_square
        double *projection

    ctypedef struct Operand:
        const double *values
        int varies

    ctypedef struct Variant:
        const char *name
        int runs_here()
        Py_ssize_t crossover
        int bitset_tile(const Ranks *, const Ranks *, const TileRequest *) nogil
        int sweep_tile(const Ranks *, const Ranks *, const TileRequest *) nogil
        void fisher(
            Py_ssize_t, const double *, const double *, Operand, double *, double *) nogil
        void heterogeneity(
            Py_ssize_t, Py_ssize_t, const double **, const double **, const Operand *,
            double, double *) nogil

    const Variant **ustat_variants
    void ustat_rank(Ranks *, const double *, const intptr_t *)
    int ustat_fill_bitsets(Ranks *)


cdef const Variant *chosen = NULL


def available_variants():
    """The instruction sets that this processor can run, fastest first."""
    cdef int at = 0
    names = []
    while ustat_variants[at] != NULL:
        if ustat_variants[at].runs_here():
            names.append(ustat_variants[at].name.decode())
        at += 1
    return names


def use_variant(name):
    global chosen
    cdef int at = 0
    if name not in available_variants():
        raise InputError(
            f"USTATTEST_SIMD asks for {name!r}, which this processor cannot run. "
            f"Unset it, or choose one of: {', '.join(available_variants())}."
        )
    while ustat_variants[at].name.decode() != name:
        at += 1
    chosen = ustat_variants[at]


cdef const Variant *variant() except NULL:
    # Chosen on first use, so that a bad setting is an ordinary error and not a failed import.
    if chosen == NULL:
        use_variant(os.environ.get("USTATTEST_SIMD") or available_variants()[0])
    return chosen


def active_variant():
    return variant().name.decode()


def crossover():
    """The largest number of rows that is counted with bit sets."""
    return variant().crossover


cdef class RankBlock:
    """The columns of a rows × variables array, ranked for counting. NaN is missing."""

    cdef Ranks ranks
    cdef list buffers
    cdef readonly Py_ssize_t nbytes
    cdef readonly bint has_missing

    def __cinit__(self, columns):
        cdef const double[:, ::1] values = np.ascontiguousarray(columns.T, dtype=np.float64)
        cdef Py_ssize_t width = values.shape[0], n = values.shape[1]
        if width < 1 or not 0 < n < 2**31 - 1:
            raise ValueError(f"cannot rank {n} rows of {width} variables")
        cdef const intptr_t[:, ::1] argsort = np.argsort(values, axis=1)
        self.buffers = []
        self.ranks.n = n
        self.ranks.width = width
        self.ranks.words = (n + 31) // 32 if n <= variant().crossover else 0
        if self.ranks.words:
            width = (width + BUNDLE - 1) // BUNDLE * BUNDLE

        self.ranks.order = <int32_t *>self.allocate(4 * width * (3 * n + 1) + width)
        self.ranks.low = self.ranks.order + width * n
        self.ranks.high = self.ranks.low + width * n
        self.ranks.count = self.ranks.high + width * n
        self.ranks.flaws = <uint8_t *>(self.ranks.count + width)
        with nogil:
            ustat_rank(&self.ranks, &values[0, 0], &argsort[0, 0])
        cdef Py_ssize_t variable
        for variable in range(width):
            self.has_missing |= self.ranks.flaws[variable] & MISSING != 0
        if self.ranks.words:
            self.fill_bitsets(width // BUNDLE)

    cdef void *allocate(self, Py_ssize_t size) except NULL:
        """Memory that starts on a cache line and lives as long as the block."""
        cdef uint8_t[::1] buffer = np.empty(size + 64, dtype=np.uint8)
        self.buffers.append(buffer)
        self.nbytes += size
        return &buffer[(64 - <uintptr_t>&buffer[0] % 64) % 64]

    cdef int fill_bitsets(self, Py_ssize_t bundles) except -1:
        cdef Ranks *ranks = &self.ranks
        cdef Py_ssize_t bundle, lane, cells = ranks.n * BUNDLE, plane = cells * ranks.words
        cdef int status, planes = 0, shared_plane = -1
        ranks.differs_plane = <int32_t *>self.allocate(5 * bundles)
        ranks.bundle_flaws = <uint8_t *>(ranks.differs_plane + bundles)
        for bundle in range(bundles):
            ranks.bundle_flaws[bundle] = 0
            for lane in range(BUNDLE):
                ranks.bundle_flaws[bundle] |= ranks.flaws[bundle * BUNDLE + lane]
            if ranks.bundle_flaws[bundle] == 0 and shared_plane >= 0:
                ranks.differs_plane[bundle] = shared_plane
                continue
            if ranks.bundle_flaws[bundle] == 0:
                shared_plane = planes
            ranks.differs_plane[bundle] = planes
            planes += 1

        ranks.below = <uint32_t *>self.allocate(
            4 * ((bundles + planes) * plane + bundles * (ranks.words * BUNDLE + 2 * cells))
        )
        ranks.differs = ranks.below + bundles * plane
        ranks.observed = ranks.differs + planes * plane
        ranks.ties = <int32_t *>(ranks.observed + bundles * ranks.words * BUNDLE)
        ranks.rank = ranks.ties + bundles * cells
        with nogil:
            status = ustat_fill_bitsets(ranks)
        if status:
            raise MemoryError()
        return 0


cdef double *output(array) except? NULL:
    if array is None:
        return NULL
    cdef double[::1] flat = array.reshape(-1)
    return &flat[0]


def count_tile(
    RankBlock left not None, RankBlock right not None, int order, bint normalize,
    bint with_mean_square=False, bint with_projection=False,
):
    """Estimate, variance, nobs, mean square and projection of all pairs of two blocks.

    When the blocks are one, entries below the diagonal may be left at zero.
    """
    if left.ranks.n != right.ranks.n or order not in (2, 3):
        raise ValueError("the blocks must have the same rows, and the order must be 2 or 3")
    cdef const Variant *core = variant()
    cdef bint missing = left.has_missing or right.has_missing
    cdef bint bitsets = (
        left.ranks.words > 0 and right.ranks.words > 0 and left.ranks.n <= core.crossover
        and not with_projection and not (order == 3 and missing)
    )
    shape = (left.ranks.width, right.ranks.width)
    new = np.zeros if left is right else np.empty
    estimate, variance = new(shape), new(shape)
    nobs = new(shape) if missing else None
    mean_square = new(shape) if with_mean_square and order == 2 else None
    projection = np.zeros((*shape, left.ranks.n)) if with_projection else None
    cdef TileRequest request = TileRequest(
        order, normalize, left is right, output(estimate), output(variance), output(nobs),
        output(mean_square), output(projection),
    )
    cdef int status
    with nogil:
        if bitsets:
            status = core.bitset_tile(&left.ranks, &right.ranks, &request)
        else:
            status = core.sweep_tile(&left.ranks, &right.ranks, &request)
    if status:
        raise MemoryError()
    return estimate, variance, nobs if missing else left.ranks.n, mean_square, projection


cdef Operand operand(values, Py_ssize_t size, list keep, bint may_be_scalar=False) except *:
    """A pointer to `size` doubles, or to one. `keep` holds their owner."""
    cdef const double[::1] flat = np.ascontiguousarray(values, dtype=np.float64).reshape(-1)
    if flat.shape[0] != size and not (may_be_scalar and flat.shape[0] == 1):
        raise ValueError(f"expected {size} values, not {flat.shape[0]}")
    keep.append(flat)
    return Operand(&flat[0], flat.shape[0] != 1)


def fisher(estimate, variance, shrink):
    """atanh(shrink × estimate), and its variance by the delta method."""
    cdef const Variant *core = variant()
    cdef Py_ssize_t size = estimate.size
    cdef list keep = []
    z, z_variance = np.empty(estimate.shape), np.empty(estimate.shape)
    cdef Operand u = operand(estimate, size, keep), v = operand(variance, size, keep)
    cdef Operand s = operand(shrink, size, keep, True)
    cdef double *z_out = output(z)
    cdef double *variance_out = output(z_variance)
    with nogil:
        core.fisher(size, u.values, v.values, s, z_out, variance_out)
    return z, z_variance


def heterogeneity(centres, variances, floors, double unit):
    """Σ (centre − weighted mean)² / max(variance, floor) over the groups, for each pair."""
    cdef const Variant *core = variant()
    cdef Py_ssize_t group, groups = len(centres), size = centres[0].size
    cdef list keep = []
    statistic = np.empty(centres[0].shape)
    cdef double *out = output(statistic)
    cdef const double **inputs = <const double **>malloc(2 * groups * sizeof(double *))
    cdef Operand *least = <Operand *>malloc(groups * sizeof(Operand))
    try:
        if inputs == NULL or least == NULL:
            raise MemoryError()
        for group in range(groups):
            inputs[group] = operand(centres[group], size, keep).values
            inputs[groups + group] = operand(variances[group], size, keep).values
            least[group] = operand(floors[group], size, keep, True)
        with nogil:
            core.heterogeneity(size, groups, inputs, inputs + groups, least, unit, out)
    finally:
        free(inputs)
        free(least)
    return statistic
