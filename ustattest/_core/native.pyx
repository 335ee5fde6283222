"""The bridge to the C core: it checks every shape, owns the memory, and lets go of the GIL."""

from libc.stdint cimport (
    int16_t, int32_t, int64_t, intptr_t, uint8_t, uint32_t, uint64_t, uintptr_t,
)
from libc.stdlib cimport free, malloc

from ustattest._core.core cimport (
    BUNDLE, GRAM_BLOCK, GRAM_SCALE, MAX_LEVELS, MISSING, MOST_GRID_ROWS, SCREEN_BLOCK, TIED,
    DeviationSums, Heap, Levels, Operand, Ranks, Screen, Signs, Sparse, TileRequest, Variant,
    ustat_fill_bitsets, ustat_rank, ustat_variants,
)

import os
import threading

import numpy as np

from ustattest.errors import InputError

LEVELS = MAX_LEVELS
SCREENED_AT_ONCE = SCREEN_BLOCK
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


def grid_rows():
    """The numbers of rows for which the grid takes over where it can."""
    return range(variant().fewest_grid_rows, MOST_GRID_ROWS + 1)


cdef class Block:
    """Some variables in a form that the core counts."""

    cdef readonly Py_ssize_t n, width, nbytes
    cdef readonly bint has_missing
    cdef list buffers

    def __cinit__(self, *arguments):
        self.buffers = []

    cdef const void *hold(self, array, dtype) except NULL:
        """Its address, for as long as the block lives. An empty array gets a spare item."""
        array = np.ascontiguousarray(array, dtype=dtype).reshape(-1)
        cdef const uint8_t[::1] flat = (array if array.size else np.zeros(1, dtype)).view(np.uint8)
        self.buffers.append(flat)
        self.nbytes += flat.shape[0]
        return &flat[0]

    cdef void *allocate(self, Py_ssize_t size) except NULL:
        """Memory that starts on a cache line and lives as long as the block."""
        cdef uint8_t[::1] buffer = np.empty(size + 64, dtype=np.uint8)
        self.buffers.append(buffer)
        self.nbytes += size
        return &buffer[(64 - <uintptr_t>&buffer[0] % 64) % 64]


cdef class LevelBlock(Block):
    """From each variable's levels as numbers from 0, with MAX_LEVELS where a cell is missing."""

    cdef Levels levels
    cdef readonly object codes

    def __cinit__(self, codes):
        self.codes = codes = np.array(codes, dtype=np.uint8, order="C")
        codes.flags.writeable = False
        self.width, self.n = codes.shape
        if not codes.size or codes.max() > MAX_LEVELS or self.n >= 2**31 - 1:
            raise ValueError("the codes are out of range")
        self.has_missing = codes.max() == MAX_LEVELS
        counts = (codes * (codes < MAX_LEVELS)).max(axis=1) + 1
        cdef Py_ssize_t depth = counts.max(), words = (self.n + 63) // 64
        sets = np.zeros((self.width, depth, 8 * words), dtype=np.uint8)
        for level in range(depth):
            sets[:, level, : (self.n + 7) // 8] = np.packbits(codes == level, axis=1)
        sets = sets.view(np.uint64)
        self.levels = Levels(
            self.n, self.width, depth, words, <const int32_t *>self.hold(counts, np.int32),
            <const uint64_t *>self.hold(sets, np.uint64),
            <const int64_t *>self.hold(np.bitwise_count(sets).sum(axis=2), np.int64),
            <const uint8_t *>self.hold(codes, np.uint8),
        )


cdef class SparseBlock(Block):
    """From the entries of n rows that differ from each variable's base, as a CSC matrix has them.

    A row may occur only once in a variable.
    """

    cdef Sparse sparse
    cdef readonly object parts
    """Where each variable starts, how many of its entries are negative, their rows and ranks."""

    def __cinit__(self, Py_ssize_t n, starts, rows, values, bases):
        cdef const int64_t[::1] start = np.array(starts, dtype=np.int64)
        cdef const double[::1] value = np.ascontiguousarray(values, dtype=np.float64)
        cdef const double[::1] base = np.ascontiguousarray(bases, dtype=np.float64)
        cdef Py_ssize_t size = value.shape[0], variable, first, stop, at, p
        self.n, self.width = n, start.shape[0] - 1
        sizes = np.diff(start)
        if (
            not 0 < n < 2**31 - 1 or self.width < 1 or base.shape[0] != self.width
            or start[0] != 0 or start[self.width] != size or len(rows) != size
            or not 0 <= sizes.min() <= sizes.max() <= n
            or (size and not 0 <= rows.min() <= rows.max() < n)
        ):
            raise ValueError("the entries are out of range")
        order = np.concatenate([
            start[variable] + np.argsort(values[start[variable] : start[variable + 1]])
            for variable in range(self.width)
        ])
        cdef const int64_t[::1] entry = order.astype(np.int64, copy=False)
        cdef int32_t[::1] low = np.empty(size, np.int32), high = np.empty(size, np.int32)
        cdef int32_t[::1] negative = np.zeros(self.width, np.int32)
        cdef int64_t[::1] tie_sum = np.zeros(size + 1, np.int64)
        cdef double[::1] squares = np.zeros(self.width)
        with nogil:
            for variable in range(self.width):
                at = start[variable]
                first = at
                while first < start[variable + 1]:
                    stop = first + 1
                    while stop < start[variable + 1] and value[entry[stop]] == value[entry[first]]:
                        stop += 1
                    for p in range(first, stop):
                        low[p], high[p] = first - at, stop - at
                        tie_sum[p + 1] = tie_sum[p] + stop - first - 1
                        squares[variable] += <double>(stop - first - 1) * (stop - first - 1)
                        negative[variable] += value[entry[p]] < base[variable]
                    first = stop
        rows = np.asarray(rows, dtype=np.int32)[order]
        self.parts = tuple(map(np.asarray, (start, negative, rows, low)))
        self.sparse = Sparse(
            n, self.width, <const int64_t *>self.hold(start, np.int64),
            <const int32_t *>self.hold(negative, np.int32),
            <const double *>self.hold(squares, np.float64),
            <const int32_t *>self.hold(rows, np.int32), <const int32_t *>self.hold(low, np.int32),
            <const int32_t *>self.hold(high, np.int32),
            <const int64_t *>self.hold(tie_sum, np.int64),
        )


cdef class RankBlock(Block):
    """The columns of a rows × variables array, ranked for counting. NaN is missing."""

    cdef Ranks ranks
    cdef bint has_ties, filled
    cdef object filling

    def __cinit__(self, columns):
        cdef const double[:, ::1] values = np.ascontiguousarray(columns.T, dtype=np.float64)
        cdef Py_ssize_t width = values.shape[0], n = values.shape[1]
        if width < 1 or not 0 < n < 2**31 - 1:
            raise ValueError(f"cannot rank {n} rows of {width} variables")
        cdef const intptr_t[:, ::1] argsort = np.argsort(values, axis=1)
        self.n = self.ranks.n = n
        self.width = self.ranks.width = width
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
            self.has_ties |= self.ranks.flaws[variable] & TIED != 0
        if self.ranks.words:
            self.allocate_bitsets(width // BUNDLE)

    def columns(self):
        """Values of the same order."""
        low = np.asarray(<int32_t[:self.width, :self.n]>self.ranks.low)
        high = np.asarray(<int32_t[:self.width, :self.n]>self.ranks.high)
        return np.where(high > 0, low, np.nan).T

    cdef int allocate_bitsets(self, Py_ssize_t bundles) except -1:
        cdef Ranks *ranks = &self.ranks
        cdef Py_ssize_t bundle, lane, cells = ranks.n * BUNDLE, plane = cells * ranks.words
        cdef int planes = 0, shared_plane = -1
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
        self.filling = threading.Lock()
        return 0

    cdef int fill_bitsets(self) except -1:
        """On first use, as the grid often does without them."""
        with self.filling:
            if not self.filled:
                with nogil:
                    self.filled = ustat_fill_bitsets(&self.ranks) == 0
        if not self.filled:
            raise MemoryError()
        return 0


cdef double *output(array) except? NULL:
    if array is None:
        return NULL
    cdef double[::1] flat = array.reshape(-1)
    return &flat[0]


def count_tile(
    Block left not None, Block right not None, int order, bint normalize,
    bint with_mean_square=False, bint with_projection=False, bint single=False, runs=None,
):
    """Estimate, variance, nobs, mean square and projection of all pairs of two blocks of one kind.

    When the blocks are one, entries below the diagonal may be left at zero. With `single`, the
    projection may be in single precision, and each pair's then has unit length. Given the lengths
    of `runs` of rows, it may be their sums.
    """
    if left.n != right.n or type(left) is not type(right) or order not in (2, 3):
        raise ValueError("the blocks must have the same kind and rows, and the order be 2 or 3")
    cdef bint levels = isinstance(left, LevelBlock), sparse = isinstance(left, SparseBlock)
    if type(left) is Block or (sparse and (order == 3 or with_projection)):
        raise ValueError("a sparse block gives only Kendall's moments")
    cdef const Variant *core = variant()
    cdef bint missing = left.has_missing or right.has_missing
    cdef bint bitsets = (
        not (levels or sparse) and left.n <= core.crossover
        and (<RankBlock>left).ranks.words > 0 and (<RankBlock>right).ranks.words > 0
    )
    if bitsets and (
        left.n < core.fewest_grid_rows or order == 3 or with_projection
        or (<RankBlock>left).has_ties or (<RankBlock>right).has_ties
    ):
        (<RankBlock>left).fill_bitsets()
        (<RankBlock>right).fill_bitsets()
    shape = (left.width, right.width)
    new = np.zeros if left is right else np.empty
    estimate, variance = new(shape), new(shape)
    nobs = new(shape) if missing else None
    mean_square = new(shape) if with_mean_square and order == 2 else None
    projection = None
    # An odd number of cache lines, or all rows of a pair would compete for one cache set.
    cdef const int64_t[::1] ends = None
    if runs is not None and bitsets:
        if np.min(runs) < 1 or np.max(runs) > left.n or np.sum(runs) != left.n:
            raise ValueError("the runs must fill the rows")
        ends = np.cumsum(runs, dtype=np.int64)
    cdef Py_ssize_t height = left.n if ends is None else ends.shape[0]
    single = single and bitsets and order == 2 and not missing and ends is None
    cdef Py_ssize_t pairs = left.width * right.width, line = 16 if single else 8
    cdef Py_ssize_t row_stride = ((pairs + line - 1) // line | 1) * line
    if with_projection and bitsets:
        projection = new((height, row_stride * 8 // line))
    elif with_projection:
        projection = np.zeros((*shape, left.n))
    cdef TileRequest request = TileRequest(
        order, normalize, left is right, output(estimate), output(variance), output(nobs),
        output(mean_square), output(projection), row_stride, single, 0, NULL,
    )
    if ends is not None:
        request.runs = height
        request.run_ends = &ends[0]
    cdef int status
    with nogil:
        if levels:
            status = core.level_tile(
                &(<LevelBlock>left).levels, &(<LevelBlock>right).levels, &request)
        elif sparse:
            status = core.sparse_tile(
                &(<SparseBlock>left).sparse, &(<SparseBlock>right).sparse, &request)
        else:
            status = core.rank_tile(&(<RankBlock>left).ranks, &(<RankBlock>right).ranks, &request)
    if status:
        raise MemoryError()
    if with_projection and bitsets:
        projection = projection.view(np.float32) if single else projection
        projection = projection[:, :pairs].T.reshape(*shape, height)
    return estimate, variance, nobs if missing else left.n, mean_square, projection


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


def tanh(values):
    """Several times as fast as NumPy's without AVX-512, and the same on every processor."""
    cdef const Variant *core = variant()
    cdef Py_ssize_t size = np.size(values)
    cdef list keep = []
    found = np.empty(np.shape(values))
    if not size:
        return found
    cdef Operand z = operand(values, size, keep)
    cdef double *out = output(found)
    with nogil:
        core.tanh_of_each(size, z.values, out)
    return found[()]


def deviation_sums(x, y, r, squares, weights):
    """For each pair, with e = x y − r (x² + y²) / 2: Σ e², Σ squares e², and each Σ weights e.

    `x` and `y` are variables × rows, and `weights` are sums × rows.
    """
    cdef const Variant *core = variant()
    cdef Py_ssize_t left = len(x), right = len(y), n = len(squares), count = len(weights)
    cdef Py_ssize_t stride = (right + BUNDLE - 1) // BUNDLE * BUNDLE
    cdef list keep = []
    if not (x.shape[1] == y.shape[1] == weights.shape[1] == n > 0 and r.shape == (left, right)):
        raise ValueError("the arrays do not match")
    sums, y = np.zeros((2 + count, left, stride)), y.T
    if stride > right:
        y, r = [np.hstack([each, np.zeros((len(each), stride - right))]) for each in (y, r)]
    cdef DeviationSums job = DeviationSums(
        n, left, stride, count, operand(x, left * n, keep).values,
        operand(y, n * stride, keep).values, operand(r, left * stride, keep).values,
        operand(squares, n, keep).values, operand(weights.T, n * count, keep).values, output(sums),
    )
    with nogil:
        core.deviation_sums(&job)
    return sums[:, :, :right]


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


def rounded_gram(const float[:, :] scores not None):
    """Exactly s sᵀ, for units × pairs of scores within ±1 that are rounded to 1 / 2,048."""
    cdef const Variant *core = variant()
    cdef Py_ssize_t units = scores.shape[0], pairs = scores.shape[1]
    cdef Py_ssize_t side = (units + GRAM_BLOCK - 1) // GRAM_BLOCK * GRAM_BLOCK
    cdef double scale = GRAM_SCALE
    cdef int status
    if core.rounded_gram == NULL or not units * pairs:
        whole = np.rint(np.multiply(scores, scale, dtype=np.float64))
        return whole @ whole.T / (scale * scale)
    if scores.strides[1] != 4 or scores.strides[0] % 4:
        scores = np.array(scores, order="C")
    sums = np.zeros((side, side))
    cdef double *out = output(sums)
    with nogil:
        status = core.rounded_gram(&scores[0, 0], units, pairs, scores.strides[0] // 4, out, side)
    if status:
        raise MemoryError()
    return sums[:units, :units] / (scale * scale)


cdef class SignBlock(Block):
    """For Kendall's tau alone. `ranks` are rows × variables, and negative where a cell is missing.

    Any others pad the `width` variables to whole blocks of the screen.
    """

    cdef Signs signs

    def __cinit__(self, const int16_t[:, ::1] ranks not None, Py_ssize_t width, bint normalize):
        cdef const Variant *core = variant()
        cdef Py_ssize_t n = ranks.shape[0], stride = ranks.shape[1]
        cdef Py_ssize_t length = (n * (n - 1) // 2 + 3) // 4, words = (n + 63) // 64
        if not (1 < n < 2**15 and 0 < width <= stride and stride % SCREEN_BLOCK == 0):
            raise ValueError("the rows or the variables are out of range")
        self.n, self.width, self.has_missing = n, width, np.min(ranks) < 0
        cdef int32_t *totals = <int32_t *>self.hold(np.zeros(2 * stride, np.int32), np.int32)
        self.signs = Signs(
            n, width, stride, length, words, normalize, <uint8_t *>self.allocate(length * stride),
            totals, totals + stride, NULL,
        )
        if self.has_missing:
            seen = np.zeros((stride, 8 * words), np.uint8)
            seen[:, : (n + 7) // 8] = np.packbits(np.greater_equal(ranks, 0), axis=0).T
            self.signs.seen = <const uint64_t *>self.hold(seen.view(np.uint64).T, np.uint64)
        with nogil:
            core.fill_signs(&self.signs, &ranks[0, 0])


cdef class PairScreen(Block):
    """Keeps the strongest pairs of the blocks that are added. `Screen` in core.h has the shapes.

    `scores` and `pairs` are a heap, with a pair as first × width + second.
    """

    cdef Screen job
    cdef readonly object scores, pairs

    def __cinit__(
        self, half_squares, weights, lengths, errors, scales, Py_ssize_t width, double shrink,
        Py_ssize_t kept,
    ):
        groups, shifts, stride = np.shape(half_squares)
        if not (
            0 < width <= stride == len(scales) and stride % SCREEN_BLOCK == 0 and 0 < shrink < 1
            and np.shape(weights) == (len(weights), groups) and shifts in (0, len(weights))
            and 0 < groups == len(lengths) == len(errors) and min(len(weights), kept) > 0
        ):
            raise ValueError("the arrays do not match")
        self.scores, self.pairs = np.zeros(kept, np.float32), np.zeros(kept, np.int64)
        cdef float[::1] scores = self.scores
        cdef int64_t[::1] pairs = self.pairs
        self.width = width
        self.job = Screen(
            0, width, stride, groups, len(weights), shifts, NULL, self.singles(half_squares),
            self.singles(weights), self.singles(lengths), self.singles(errors),
            self.singles(scales), shrink, Heap(kept, &scores[0], &pairs[0]),
        )

    cdef const float *singles(self, array) except NULL:
        return <const float *>self.hold(array, np.float32)

    def add(self, const float[:, :, :, ::1] estimates not None):
        """The pairs of one block with all later variables."""
        cdef const Variant *core = variant()
        cdef Screen job = self.job
        job.first = job.width - estimates.shape[2]
        if not (
            0 <= job.first < job.width and job.first % SCREEN_BLOCK == 0
            and estimates.shape[0] == job.groups and estimates.shape[1] == 1 + job.shifts
            and estimates.shape[3] == SCREEN_BLOCK
        ):
            raise ValueError("the estimates do not match")
        job.estimates = &estimates[0, 0, 0, 0]
        with nogil:
            core.screen(&job)

    def add_taus(self, tuple groups not None, Py_ssize_t first, Py_ssize_t last):
        """Of each group's `SignBlock`, for the blocks that start from `first` and before `last`.

        One call for many blocks spares the threads their waits for the GIL.
        """
        cdef const Variant *core = variant()
        cdef Screen job = self.job
        cdef Py_ssize_t group, plane
        cdef int status = 0
        if not (
            0 <= first < last <= job.width and first % SCREEN_BLOCK == 0 and job.shifts == 0
            and len(groups) == job.groups
        ):
            raise ValueError("the blocks are out of range")
        cdef uintptr_t[::1] signs = np.empty(job.groups, np.uintp)
        for group in range(job.groups):
            if not isinstance(groups[group], SignBlock) or groups[group].width != job.width:
                raise ValueError("the signs do not match")
            signs[group] = <uintptr_t>&(<SignBlock>groups[group]).signs
        cdef float[::1] taus = np.empty(job.groups * (job.width - first) * SCREEN_BLOCK, np.float32)
        job.first, job.estimates = first, &taus[0]
        with nogil:
            while job.first < last and not status:
                plane = (job.width - job.first) * SCREEN_BLOCK
                for group in range(job.groups):
                    status |= core.sign_taus(<Signs *>signs[group], job.first, &taus[group * plane])
                core.screen(&job)
                job.first += SCREEN_BLOCK
        if status:
            raise MemoryError()
