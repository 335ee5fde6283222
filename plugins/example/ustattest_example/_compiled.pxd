# A function that is declared here can be found by LowLevelCallable.from_cython.
cdef double similarity(double *x, double *y, void *user_data) noexcept nogil
