/* The compiled core: rank blocks, and one table of functions per instruction set.
 *
 * Every variant includes the same templates (variant.h). All counts are exact integers and the
 * arithmetic after them uses only + - * / and sqrt, uncontracted, so variants agree to the bit.
 */
#ifndef USTATTEST_CORE_H
#define USTATTEST_CORE_H

#include <stddef.h>
#include <stdint.h>

/* Variables are interleaved in bundles, one to a 32-bit lane of a cache line. */
#define BUNDLE 16

enum { TIED = 1, MISSING = 2 };

/* Some variables of one sample, ranked. */
typedef struct {
    ptrdiff_t n, width;
    /* [variable][n]. `order` lists the observed rows by value. A row's run of ties fills the
     * positions low <= p < high of that list; a missing row has low = high = 0. */
    int32_t *order, *low, *high;
    int32_t *count; /* [variable]: observed rows */
    uint8_t *flaws; /* [variable]: TIED | MISSING */

    /* The rest exists only when words > 0, and then the arrays above are padded to whole bundles. */
    ptrdiff_t words;
    uint8_t *bundle_flaws;
    uint32_t *below;        /* [bundle][n][words][lane]: the rows with a smaller value */
    uint32_t *differs;      /* [plane][n][words][lane]: the observed rows with another value */
    int32_t *differs_plane; /* [bundle]: flawless bundles share one plane */
    uint32_t *observed;     /* [bundle][words][lane] */
    int32_t *ties;          /* [bundle][n][lane]: other rows with this value; -1 if missing */
    int32_t *rank;          /* [bundle][n][lane]: rows below minus rows above */
} RankBlock;

enum { MAX_LEVELS = 16, MOST_GRID_ROWS = 8192 };

/* Some variables with few distinct values. */
typedef struct {
    ptrdiff_t n, width, depth, words;
    const int32_t *levels; /* [variable]: how many, up to depth */
    const uint64_t *sets;  /* [variable][depth][words]: the rows at each level */
    const int64_t *sizes;  /* [variable][depth]: how many those are */
    const uint8_t *codes;  /* [variable][n]: each row's level, or MAX_LEVELS if it is missing */
} LevelBlock;

/* Some complete variables, by their entries that differ from one value, in rising order. */
typedef struct {
    ptrdiff_t n, width;
    const int64_t *start;      /* [variable + 1]: where its entries begin */
    const int32_t *negative;   /* [variable]: how many lie below that value */
    const double *tie_squares; /* [variable]: the sum of (high - low - 1)^2 */
    /* [entry]. Its run of ties fills the places low <= p < high among the variable's entries. */
    const int32_t *row, *low, *high;
    const int64_t *tie_sum; /* [entry + 1]: the running sum of high - low - 1 */
} SparseBlock;

/* What to compute for the pairs of two blocks. Outputs are [left][right]; NULL ones are skipped. */
typedef struct {
    int order; /* 2 for Kendall, 3 for Spearman */
    int normalize;
    int upper; /* the blocks are one, and pairs below the diagonal may be skipped */
    double *estimate, *variance, *nobs, *mean_square;
    /* Centred and linearised: [left][right][n], but from the bit sets [n][left][right]. */
    double *projection;
    ptrdiff_t row_stride; /* of the second form */
    int single;           /* floats of unit length a pair; only for Kendall with no missing cell */
    /* Or else, if there are runs, it has the sum over each of these runs of rows in place of a row. */
    ptrdiff_t runs;
    const int64_t *run_ends;
} TileRequest;

/* The strongest pairs so far, from zeros. A pair is its first variable × width + its second. */
typedef struct {
    ptrdiff_t size;
    float *scores;
    int64_t *pairs;
} Heap;

enum { SCREEN_BLOCK = 64 };

/* Asks for the pairs with the largest sums of squared contrasts of the groups' atanh(shrink r): those
 * of one block of variables, from `first`, with all later ones. */
typedef struct {
    ptrdiff_t first, width, stride; /* first and stride are multiples of SCREEN_BLOCK */
    ptrdiff_t groups, contrasts;
    ptrdiff_t shifts; /* as many as the contrasts for a linear model, and else 0 */
    /* [group][1 + shifts][width - first][SCREEN_BLOCK]: r, then weighted sums. An infinite r is
     * unknown, and its pair is kept. */
    const float *estimates;
    const float *half_squares; /* [group][shifts][stride]: half of a variable's own weighted sum */
    const float *weights;      /* [contrast][group] */
    const float *lengths;      /* [group]: how far an error in its z can move the contrasts */
    const float *errors;       /* [group]: r is within this times 1 + |r| of the estimate */
    const float *scales;       /* [stride]: a pair's length is multiplied by those of its two */
    float shrink;
    Heap heap;
} Screen;

/* How every two rows of one group compare, in each variable. */
typedef struct {
    ptrdiff_t n, width, stride; /* stride is a multiple of SCREEN_BLOCK */
    ptrdiff_t length, words;    /* the bytes of a variable's codes, and the words of its rows */
    int normalize;
    uint8_t *codes;         /* [block][length][SCREEN_BLOCK] */
    int32_t *sums, *untied; /* [stride], from zeros: of the signs, and of their squares */
    const uint64_t *seen;   /* [words][stride]: the observed rows, or NULL if all are */
} Signs;

/* Asks for sums of e = x y - r (x^2 + y^2) / 2 over the rows. `right` is a multiple of BUNDLE. */
typedef struct {
    ptrdiff_t n, left, right, count;
    const double *x, *y, *r; /* [left][n], [n][right] and [left][right] */
    const double *squares;   /* [n]: the weights of e^2 */
    const double *weights;   /* [n][count]: those of e */
    double *out; /* [2 + count][left][right], from zeros: of e^2, of weighted e^2, of weighted e */
} DeviationSums;

enum { GRAM_SCALE = 2048, GRAM_BLOCK = 4 };

/* One value per pair, or (varies = 0) one for all. */
typedef struct {
    const double *values;
    int varies;
} Operand;

typedef struct {
    const char *name;
    int (*runs_here)(void);
    /* Bit sets are used up to this n, and the sweep beyond. */
    ptrdiff_t crossover;
    /* From here up to MOST_GRID_ROWS, the grid takes over where it can. */
    ptrdiff_t fewest_grid_rows;
    /* These return 0, or -1 when out of memory. */
    int (*rank_tile)(const RankBlock *, const RankBlock *, const TileRequest *);
    int (*level_tile)(const LevelBlock *, const LevelBlock *, const TileRequest *);
    /* For Kendall's moments alone. */
    int (*sparse_tile)(const SparseBlock *, const SparseBlock *, const TileRequest *);
    void (*fisher)(ptrdiff_t size, const double *estimate, const double *variance, Operand shrink,
                   double *z, double *z_variance);
    void (*heterogeneity)(ptrdiff_t size, ptrdiff_t groups, const double *const *centre,
                          const double *const *variance, const Operand *floor, double unit,
                          double *statistic);
    /* NULL if BLAS is faster. The scores are [units][stride], within [-1, 1]. `out` is a square of
     * zeros, whose side is a multiple of GRAM_BLOCK. */
    int (*rounded_gram)(const float *scores, ptrdiff_t units, ptrdiff_t pairs, ptrdiff_t stride,
                        double *out, ptrdiff_t side);
    void (*screen)(const Screen *);
    /* From ranks[n][stride], which are negative where a cell is missing. */
    void (*fill_signs)(const Signs *, const int16_t *ranks);
    /* Writes one group's estimates for a Screen. */
    int (*sign_taus)(const Signs *, ptrdiff_t first, float *out);
    void (*deviation_sums)(const DeviationSums *);
    void (*tanh_of_each)(ptrdiff_t size, const double *z, double *out);
} Variant;

/* The variants compiled in, fastest first, ending in NULL. */
extern const Variant *const ustat_variants[];

/* Fills order, low, high, count and flaws from values[width][n] and their argsort (NaN last). */
void ustat_rank(RankBlock *block, const double *values, const intptr_t *argsort);

/* Fills the bit sets of a ranked block. Returns 0, or -1 when out of memory. */
int ustat_fill_bitsets(RankBlock *block);

#endif
