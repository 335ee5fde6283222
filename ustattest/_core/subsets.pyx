"""Enumerates the m-subsets of the observations, for kernels of any order.

A batch of subsets is an array of shape (m, count) whose columns rise, in lexicographic order.
"""

from cpython.pycapsule cimport PyCapsule_GetContext, PyCapsule_GetName, PyCapsule_GetPointer
from libc.stdint cimport intptr_t

import numpy as np

ctypedef double (*kernel_function)(double *x, double *y, void *user_data) noexcept nogil

cdef enum:
    MAX_ORDER = 8


def batch(first, Py_ssize_t n, Py_ssize_t count):
    """Up to `count` subsets of range(n), starting with `first`."""
    cdef intptr_t[::1] subset = np.array(first, dtype=np.intp)
    cdef Py_ssize_t m = subset.shape[0], filled = 0, k, later
    result = np.empty((m, count), dtype=np.intp)
    cdef intptr_t[:, ::1] out = result
    with nogil:
        while filled < count:
            for k in range(m):
                out[k, filled] = subset[k]
            filled += 1
            k = m - 1
            while k >= 0 and subset[k] >= n - m + k:
                k -= 1
            if k < 0:
                break
            subset[k] += 1
            for later in range(k + 1, m):
                subset[later] = subset[later - 1] + 1
    return np.ascontiguousarray(result[:, :filled])


cdef int require_below(indices, Py_ssize_t stop) except -1:
    indices = np.asarray(indices)
    if indices.size and not 0 <= indices.min() <= indices.max() < stop:
        raise ValueError("an index is out of range")
    return 0


def add_to_members(
    double[:, ::1] sums not None, const double[:, ::1] values not None,
    const intptr_t[:, ::1] subsets not None,
):
    """Add values[pair, s] to sums[pair, row] for each row of subset s."""
    cdef Py_ssize_t pair, s, k, last = subsets.shape[0] - 1, start = 0, stop
    cdef double run
    if values.shape[0] != sums.shape[0] or values.shape[1] != subsets.shape[1] or last < 0:
        raise ValueError("the arrays do not match")
    require_below(subsets, sums.shape[1])
    with nogil:
        # Runs of subsets differ in their last row alone, and the other rows get the run's total.
        while start < subsets.shape[1]:
            stop = start + 1
            while stop < subsets.shape[1] and same_prefix(subsets, start, stop):
                stop += 1
            for pair in range(values.shape[0]):
                run = 0
                for s in range(start, stop):
                    sums[pair, subsets[last, s]] += values[pair, s]
                    run += values[pair, s]
                for k in range(last):
                    sums[pair, subsets[k, start]] += run
            start = stop


def add_to_scattered(
    double[:, ::1] sums not None, const double[:, ::1] values not None,
    const intptr_t[:, ::1] subsets not None,
):
    """As `add_to_members`, for subsets that come in no order."""
    cdef Py_ssize_t pair, s, k, row, pairs = values.shape[0], whole = pairs - pairs % 4
    if pairs != sums.shape[0] or values.shape[1] != subsets.shape[1]:
        raise ValueError("the arrays do not match")
    require_below(subsets, sums.shape[1])
    with nogil:
        for pair in range(0, whole, 4):
            for k in range(subsets.shape[0]):
                for s in range(subsets.shape[1]):
                    row = subsets[k, s]
                    sums[pair, row] += values[pair, s]
                    sums[pair + 1, row] += values[pair + 1, s]
                    sums[pair + 2, row] += values[pair + 2, s]
                    sums[pair + 3, row] += values[pair + 3, s]
        for pair in range(whole, pairs):
            for k in range(subsets.shape[0]):
                for s in range(subsets.shape[1]):
                    sums[pair, subsets[k, s]] += values[pair, s]


cdef inline bint same_prefix(
    const intptr_t[:, ::1] subsets, Py_ssize_t a, Py_ssize_t b
) noexcept nogil:
    cdef Py_ssize_t k
    for k in range(subsets.shape[0] - 1):
        if subsets[k, a] != subsets[k, b]:
            return False
    return True


cdef class CompiledFunction:
    """A C function double (double *x, double *y, void *user_data) of `order` observations."""

    cdef kernel_function function
    cdef void *user_data
    cdef Py_ssize_t order
    cdef object capsule

    def __cinit__(self, capsule, Py_ssize_t order):
        if not 1 <= order <= MAX_ORDER:
            raise ValueError("the order is out of range")
        self.function = <kernel_function>PyCapsule_GetPointer(capsule, PyCapsule_GetName(capsule))
        self.user_data = PyCapsule_GetContext(capsule)
        self.order = order
        self.capsule = capsule

    def evaluate(self, double[:, ::1] x not None, double[:, ::1] y not None):
        """The function of each row of x and y, which it is handed without a copy."""
        cdef Py_ssize_t row
        if x.shape[0] != y.shape[0] or x.shape[1] != self.order or y.shape[1] != self.order:
            raise ValueError("the arrays do not match")
        cdef double[::1] out = np.empty(x.shape[0])
        with nogil:
            for row in range(x.shape[0]):
                out[row] = self.function(&x[row, 0], &y[row, 0], self.user_data)
        return np.asarray(out)

    def add_to_members(
        self, double[:, ::1] sums not None, const double[:, ::1] variables not None,
        const intptr_t[:, ::1] pairs not None, const intptr_t[:, ::1] prefixes not None,
        const intptr_t[:, ::1] arrangements not None,
    ):
        """Add the function's value to sums[pair, row] for each row of each subset.

        The subsets are each prefix with each later row, and `arrangements[a, k]` is the argument
        position of their k-th row.
        """
        cdef Py_ssize_t pair, n = variables.shape[1]
        if (
            sums.shape[0] != pairs.shape[0] or sums.shape[1] != n or pairs.shape[1] != 2
            or prefixes.shape[0] != self.order - 1 or arrangements.shape[1] != self.order
        ):
            raise ValueError("the arrays do not match")
        require_below(pairs, variables.shape[0])
        require_below(prefixes, n)
        require_below(arrangements, self.order)
        with nogil:
            for pair in range(pairs.shape[0]):
                self.add_pair(
                    &sums[pair, 0], &variables[pairs[pair, 0], 0], &variables[pairs[pair, 1], 0],
                    n, prefixes, arrangements,
                )

    cdef void add_pair(
        self, double *sums, const double *left, const double *right, Py_ssize_t n,
        const intptr_t[:, ::1] prefixes, const intptr_t[:, ::1] arrangements,
    ) noexcept nogil:
        cdef double x[MAX_ORDER]
        cdef double y[MAX_ORDER]
        cdef double value, run
        cdef kernel_function function = self.function
        cdef void *user_data = self.user_data
        cdef Py_ssize_t last = self.order - 1, prefix, arrangement, k, row, slot, start
        for prefix in range(prefixes.shape[1]):
            start = prefixes[last - 1, prefix] + 1 if last else 0
            run = 0
            for arrangement in range(arrangements.shape[0]):
                for k in range(last):
                    x[arrangements[arrangement, k]] = left[prefixes[k, prefix]]
                    y[arrangements[arrangement, k]] = right[prefixes[k, prefix]]
                slot = arrangements[arrangement, last]
                for row in range(start, n):
                    x[slot] = left[row]
                    y[slot] = right[row]
                    value = function(x, y, user_data)
                    sums[row] += value
                    run += value
            for k in range(last):
                sums[prefixes[k, prefix]] += run
