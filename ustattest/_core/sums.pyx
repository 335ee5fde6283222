"""The product of two sparse tables as a dense matrix, which SciPy takes several passes for."""

from libc.stdint cimport int32_t, int64_t

import numpy as np


cdef class Rows:
    """A table by its cells that are not zero, from SciPy's CSR form."""

    cdef readonly Py_ssize_t n, width
    cdef const int64_t[::1] starts
    cdef const int32_t[::1] columns
    cdef const double[::1] values

    def __cinit__(self, table):
        self.n, self.width = table.shape
        self.starts = starts = table.indptr.astype(np.int64)
        self.columns = columns = table.indices.astype(np.int32, copy=False)
        self.values = np.ascontiguousarray(table.data, dtype=np.float64)
        if (
            len(starts) != self.n + 1 or starts[0] or (np.diff(starts) < 0).any()
            or not starts[self.n] == len(columns) == self.values.shape[0]
            or (len(columns) and not 0 <= columns.min() <= columns.max() < self.width)
        ):
            raise ValueError("the entries are out of range")

    def products(self, Rows other not None):
        """This table, transposed, times the other."""
        if self.n != other.n:
            raise ValueError("the tables must have the same rows")
        cdef double[:, ::1] sums = np.zeros((self.width, other.width))
        cdef Py_ssize_t row, i, j
        cdef double value
        cdef double *out
        with nogil:
            for row in range(self.n):
                for i in range(self.starts[row], self.starts[row + 1]):
                    value, out = self.values[i], &sums[self.columns[i], 0]
                    for j in range(other.starts[row], other.starts[row + 1]):
                        out[other.columns[j]] += value * other.values[j]
        return np.asarray(sums)
