"""What src/core.h declares."""

from libc.stdint cimport int16_t, int32_t, int64_t, intptr_t, uint8_t, uint32_t, uint64_t


cdef extern from "src/core.h" nogil:
    enum:
        BUNDLE
        TIED
        MISSING
        MAX_LEVELS
        MOST_GRID_ROWS
        GRAM_SCALE
        GRAM_BLOCK
        SCREEN_BLOCK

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

    ctypedef struct Levels "LevelBlock":
        Py_ssize_t n, width, depth, words
        const int32_t *levels
        const uint64_t *sets
        const int64_t *sizes
        const uint8_t *codes

    ctypedef struct Sparse "SparseBlock":
        Py_ssize_t n, width
        const int64_t *start
        const int32_t *negative
        const double *tie_squares
        const int32_t *row
        const int32_t *low
        const int32_t *high
        const int64_t *tie_sum

    ctypedef struct TileRequest:
        int order, normalize, upper
        double *estimate
        double *variance
        double *nobs
        double *mean_square
        double *projection
        Py_ssize_t row_stride
        int single
        Py_ssize_t runs
        const int64_t *run_ends

    ctypedef struct Heap:
        Py_ssize_t size
        float *scores
        int64_t *pairs

    ctypedef struct Signs:
        Py_ssize_t n, width, stride, length, words
        int normalize
        uint8_t *codes
        int32_t *sums
        int32_t *untied
        const uint64_t *seen

    ctypedef struct Screen:
        Py_ssize_t first, width, stride, groups, contrasts, shifts
        const float *estimates
        const float *half_squares
        const float *weights
        const float *lengths
        const float *errors
        const float *scales
        float shrink
        Heap heap

    ctypedef struct DeviationSums:
        Py_ssize_t n, left, right, count
        const double *x
        const double *y
        const double *r
        const double *squares
        const double *weights
        double *out

    ctypedef struct Operand:
        const double *values
        int varies

    ctypedef struct Variant:
        const char *name
        int runs_here()
        Py_ssize_t crossover, fewest_grid_rows
        int rank_tile(const Ranks *, const Ranks *, const TileRequest *) nogil
        int level_tile(const Levels *, const Levels *, const TileRequest *) nogil
        int sparse_tile(const Sparse *, const Sparse *, const TileRequest *) nogil
        void fisher(
            Py_ssize_t, const double *, const double *, Operand, double *, double *) nogil
        void heterogeneity(
            Py_ssize_t, Py_ssize_t, const double **, const double **, const Operand *,
            double, double *) nogil
        int rounded_gram(
            const float *, Py_ssize_t, Py_ssize_t, Py_ssize_t, double *, Py_ssize_t) nogil
        void screen(const Screen *) nogil
        void fill_signs(const Signs *, const int16_t *) nogil
        int sign_taus(const Signs *, Py_ssize_t, float *) nogil
        void deviation_sums(const DeviationSums *) nogil
        void tanh_of_each(Py_ssize_t, const double *, double *) nogil

    const Variant **ustat_variants
    void ustat_rank(Ranks *, const double *, const intptr_t *)
    int ustat_fill_bitsets(Ranks *)
