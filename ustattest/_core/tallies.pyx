"""Single passes over a tile or a column that NumPy would need several for."""

from libc.math cimport NAN, fabs, isnan, sqrt
from libc.stdint cimport int32_t, int64_t, uint8_t, uint64_t
from libc.string cimport memcpy

import numpy as np


cdef extern from *:
    bint likely(bint) nogil
    bint unlikely(bint) nogil

# A bin is a double's exponent and ten leading bits, so it is under 0.1% wide. The first and last
# bins take everything below 2^-40 and above 2^24.
cdef enum:
    SHIFT = 42
    FIRST_BIN = (1023 - 40) << 10
    BINS = 64 << 10

N_BINS = BINS


cdef inline int64_t bin_of(double value) noexcept nogil:
    cdef int64_t bits
    memcpy(&bits, &value, sizeof(bits))
    bits = (bits >> SHIFT) - FIRST_BIN
    if likely(<uint64_t>bits < BINS):
        return bits
    return 0 if bits < 0 else BINS - 1


def bin_edges():
    """The N_BINS + 1 edges of the bins, from 0 to infinity."""
    edges = ((np.arange(BINS + 1, dtype=np.int64) + FIRST_BIN) << SHIFT).view(np.float64)
    edges[0], edges[BINS] = 0, np.inf
    return edges


def add_to_bins(
    int64_t[::1] counts not None, const double[::1] values not None, double scale,
    const double[::1] statistic not None,
):
    """Count scale × value wherever the statistic is not NaN."""
    cdef Py_ssize_t at, size = values.shape[0]
    if counts.shape[0] != BINS or statistic.shape[0] != values.shape[0]:
        raise ValueError("the arrays do not match")
    with nogil:
        for at in range(size):
            if not isnan(statistic[at]):
                counts[bin_of(scale * values[at])] += 1


def count_nan(const double[::1] values not None):
    cdef Py_ssize_t at, found = 0
    with nogil:
        for at in range(values.shape[0]):
            if unlikely(isnan(values[at])):
                found += 1
    return found


def indices_reaching(const double[::1] values not None, double threshold):
    """Where the values are at least the threshold."""
    cdef Py_ssize_t at, found = 0
    result = np.empty(values.shape[0], dtype=np.int64)
    cdef int64_t[::1] out = result
    with nogil:
        for at in range(values.shape[0]):
            if unlikely(values[at] >= threshold):
                out[found] = at
                found += 1
    return result[:found]


def far_ends(list arrays not None, double radius, double unit, double threshold):
    """Where |one − other| plus `radius` standard errors reaches the threshold, and that sum.

    The variances are of Fisher's z if `unit` is 1, and of the estimates themselves if it is 0.
    """
    cdef const double[::1] statistic, one, other, of_one, of_other
    statistic, one, other, of_one, of_other = arrays
    cdef Py_ssize_t at, found = 0, size = statistic.shape[0]
    cdef double a, b, gap, square, short_by
    if not size == one.shape[0] == other.shape[0] == of_one.shape[0] == of_other.shape[0]:
        raise ValueError("the arrays do not match")
    cdef int64_t[::1] places = np.empty(size, dtype=np.int64)
    cdef double[::1] ends = np.empty(size)
    with nogil:
        for at in range(size):
            a, b = 1 - unit * one[at] * one[at], 1 - unit * other[at] * other[at]
            square = radius * radius * (a * a * of_one[at] + b * b * of_other[at])
            gap = fabs(one[at] - other[at])
            short_by = threshold - gap
            if unlikely(square >= short_by * fabs(short_by)) and not isnan(statistic[at]):
                places[found], ends[found] = at, gap + sqrt(fabs(square))
                found += 1
    return np.asarray(places)[:found], np.asarray(ends)[:found]


def gather(list arrays, const int64_t[::1] indices not None):
    """One row of `array.take(indices)` for each array; a number stands for an array of itself.

    It keeps the GIL, since handing that over for each array would cost more than the work.
    """
    cdef Py_ssize_t row, at
    cdef const double[::1] flat
    cdef double[:, ::1] out = np.empty((len(arrays), indices.shape[0]))
    for row in range(len(arrays)):
        if not isinstance(arrays[row], np.ndarray):
            out[row, :] = arrays[row]
            continue
        flat = np.ascontiguousarray(arrays[row], dtype=np.float64).reshape(-1)
        for at in range(indices.shape[0]):
            if not 0 <= indices[at] < flat.shape[0]:
                raise IndexError("an index is out of range")
            out[row, at] = flat[indices[at]]
    return np.asarray(out)


def values_in_bins(const double[::1] values not None, const unsigned char[::1] wanted not None):
    """The values that fall in the wanted bins."""
    cdef Py_ssize_t at, found = 0
    if wanted.shape[0] != BINS:
        raise ValueError("there must be one flag a bin")
    cdef double[::1] out = np.empty(values.shape[0])
    with nogil:
        for at in range(values.shape[0]):
            if not isnan(values[at]) and wanted[bin_of(values[at])]:
                out[found] = values[at]
                found += 1
    return np.array(out[:found])


def count_runs(const double[:, ::1] ordered not None):
    """For each sorted row: its longest run of equal values, where that ends, and its runs.

    NaN sorts last, and is left out.
    """
    cdef Py_ssize_t row, at
    cdef int64_t run, longest, end, runs
    cdef int64_t[:, ::1] out = np.empty((3, ordered.shape[0]), dtype=np.int64)
    with nogil:
        for row in range(ordered.shape[0]):
            run = longest = runs = 1
            end = 0
            for at in range(1, ordered.shape[1]):
                if ordered[row, at] == ordered[row, at - 1]:
                    run += 1
                    if run > longest:
                        longest, end = run, at
                elif not isnan(ordered[row, at]):
                    run = 1
                    runs += 1
            out[0, row], out[1, row], out[2, row] = longest, end, runs
    return np.asarray(out)


def midranks_of(const double[:, ::1] values not None, const Py_ssize_t[:, ::1] order not None):
    """From 1 within each row, given its argsort. NaN sorts last, and stays."""
    cdef Py_ssize_t row, at, start, end, size = values.shape[1]
    cdef bint fits = order.shape[0] == values.shape[0] and order.shape[1] == size
    cdef double value, rank
    for row in range(order.shape[0]):
        for at in range(order.shape[1]):
            fits &= <size_t>order[row, at] < <size_t>size
    if not fits:
        raise ValueError("the order does not match the values")
    cdef double[:, ::1] out = np.empty((values.shape[0], size))
    with nogil:
        for row in range(values.shape[0]):
            start = 0
            while start < size:
                value, end = values[row, order[row, start]], start + 1
                while end < size and values[row, order[row, end]] == value:
                    end += 1
                rank = NAN if isnan(value) else (start + end + 1) / 2.0
                for at in range(start, end):
                    out[row, order[row, at]] = rank
                start = end
    return np.asarray(out)


def ranks_within(const int32_t[:, ::1] pooled not None, const Py_ssize_t[::1] rows not None):
    """Variables × these rows: their mid-ranks, by counting. `pooled` has ranks among all rows."""
    cdef Py_ssize_t variable, at, size = pooled.shape[1], n = rows.shape[0]
    if np.min(rows) < 0 or np.max(rows) >= size or np.min(pooled) < 1 or np.max(pooled) > size:
        raise ValueError("a row or a rank is out of range")
    cdef int32_t[::1] up_to = np.empty(size + 1, np.int32)
    cdef float[:, ::1] out = np.empty((pooled.shape[0], n), np.float32)
    cdef int32_t rank, total
    with nogil:
        for variable in range(pooled.shape[0]):
            up_to[:] = 0
            total = 0
            for at in range(n):
                up_to[pooled[variable, rows[at]]] += 1
            for at in range(size + 1):
                total += up_to[at]
                up_to[at] = total
            for at in range(n):
                rank = pooled[variable, rows[at]]
                out[variable, at] = (up_to[rank - 1] + up_to[rank] + 1) * <float>0.5
    return np.asarray(out)


def scores_of_levels(
    const double[:, ::1] values not None, const double[::1] levels not None,
    const Py_ssize_t[::1] starts not None, const double[::1] scores not None,
):
    """Each cell's score, or NaN. The rising levels of each row of `values` begin at its start."""
    cdef Py_ssize_t row, at, first, count, half, size = values.shape[1]
    if not (
        starts.shape[0] == values.shape[0] + 1 and starts[0] == 0 and np.diff(starts).min() >= 0
        and starts[values.shape[0]] == levels.shape[0] == scores.shape[0]
    ):
        raise ValueError("the levels do not match the values")
    cdef double[:, ::1] out = np.full((values.shape[0], size), np.nan)
    cdef double value
    with nogil:
        for row in range(values.shape[0]):
            for at in range(size):
                value, first, count = values[row, at], starts[row], starts[row + 1] - starts[row]
                # A binary search with no branch to mispredict.
                while count > 1:
                    half = count // 2
                    first += half * (levels[first + half] <= value)
                    count -= half
                if count and levels[first] == value:
                    out[row, at] = scores[first]
    return np.asarray(out)


def count_ties(const double[:, ::1] values not None):
    """For each cell, how many others in its row equal it."""
    cdef Py_ssize_t row, at, size = values.shape[1]
    cdef int width = int(2 * size + 1).bit_length()
    cdef uint64_t bits, slot, mask = (<uint64_t>1 << width) - 1
    cdef double value
    # A hash table, where each slot has a value and its count. A spare slot stands for NaN.
    cdef double[::1] keys = np.empty(mask + 1)
    cdef int64_t[::1] counts = np.zeros(mask + 2, dtype=np.int64)
    cdef uint64_t[::1] slots = np.empty(size, dtype=np.uint64)
    cdef double[:, ::1] out = np.empty((values.shape[0], size))
    with nogil:
        for row in range(values.shape[0]):
            for at in range(size):
                value = values[row, at] + 0.0
                if isnan(value):
                    slots[at], counts[mask + 1] = mask + 1, 1
                    continue
                memcpy(&bits, &value, sizeof(bits))
                slot = (bits ^ bits >> 32) * 0x9E3779B97F4A7C15ULL >> (64 - width)
                while counts[slot] and keys[slot] != value:
                    slot = (slot + 1) & mask
                keys[slot], slots[at] = value, slot
                counts[slot] += 1
            for at in range(size):
                out[row, at] = counts[slots[at]] - 1
            for at in range(size):
                counts[slots[at]] = 0
    return np.asarray(out)


def number_levels(const double[:, ::1] values not None, int most):
    """Each row's values as the ranks of its distinct ones, with `most` for NaN.

    None if a row has more than `most` of them.
    """
    cdef Py_ssize_t row, at, size = values.shape[1]
    cdef int level, count = 0
    cdef uint64_t bits, slot
    cdef double value
    cdef double levels[256]
    cdef double cached[256]
    cdef uint8_t cached_code[256]
    cdef uint8_t rank[256]
    if not 0 < most < 256:
        raise ValueError("the codes must fit in a byte")
    cdef uint8_t[:, ::1] codes = np.empty((values.shape[0], size), dtype=np.uint8)
    with nogil:
        for row in range(values.shape[0]):
            count = 0
            for slot in range(256):
                cached[slot] = NAN
            for at in range(size):
                value = values[row, at]
                memcpy(&bits, &value, sizeof(bits))
                slot = (bits ^ bits >> 32) * 0x9E3779B97F4A7C15ULL >> 56
                if unlikely(cached[slot] != value):
                    if isnan(value):
                        codes[row, at] = most
                        continue
                    level = 0
                    while level < count and levels[level] != value:
                        level += 1
                    if level == most:
                        with gil:
                            return None
                    count += level == count
                    levels[level] = cached[slot] = value
                    cached_code[slot] = level
                codes[row, at] = cached_code[slot]
            rank[most] = most
            for level in range(count):
                rank[level] = 0
                for at in range(count):
                    rank[level] += levels[at] < levels[level]
            for at in range(size):
                codes[row, at] = rank[codes[row, at]]
    return np.asarray(codes)


def unusual_cells(const double[:, ::1] values not None, const double[::1] bases not None):
    """The cells of each row that differ from its base: where its own start, and their places."""
    cdef Py_ssize_t row, at, found = 0
    if bases.shape[0] != values.shape[0] or values.shape[1] >= 2**31:
        raise ValueError("the arrays do not match")
    cdef int64_t[::1] starts = np.zeros(values.shape[0] + 1, dtype=np.int64)
    cdef int32_t[::1] places = np.empty(values.shape[0] * values.shape[1], dtype=np.int32)
    cdef double base
    with nogil:
        for row in range(values.shape[0]):
            base = bases[row]
            for at in range(values.shape[1]):
                places[found] = at
                found += values[row, at] != base
            starts[row + 1] = found
    return np.asarray(starts), np.asarray(places)[:found]
