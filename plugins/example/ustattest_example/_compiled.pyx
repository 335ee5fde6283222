# cython: language_level=3, cdivision=True

cdef double similarity(double *x, double *y, void *user_data) noexcept nogil:
    """1 if the two observations differ alike in x and y, and -1 if oppositely."""
    cdef double dx = x[0] - x[1], dy = y[0] - y[1], size = dx * dx + dy * dy
    return 2 * dx * dy / size if size > 0 else 0
