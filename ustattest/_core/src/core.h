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

/* What to compute for the pairs of two blocks. Outputs are [left][right]; NULL ones are skipped. */
typedef struct {
    int order; /* 2 for Kendall, 3 for Spearman */
    int normalize;
    int upper; /* the blocks are one, and pairs below the diagonal may be skipped */
    double *estimate, *variance, *nobs, *mean_square;
    double *projection; /* [left][right][n], centred and linearised; the sweep alone fills it */
} TileRequest;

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
    /* Both return 0, or -1 when out of memory. */
    int (*bitset_tile)(const RankBlock *, const RankBlock *, const TileRequest *);
    int (*sweep_tile)(const RankBlock *, const RankBlock *, const TileRequest *);
    void (*fisher)(ptrdiff_t size, const double *estimate, const double *variance, Operand shrink,
                   double *z, double *z_variance);
    void (*heterogeneity)(ptrdiff_t size, ptrdiff_t groups, const double *const *centre,
                          const double *const *variance, const Operand *floor, double unit,
                          double *statistic);
} Variant;

/* The variants compiled in, fastest first, ending in NULL. */
extern const Variant *const ustat_variants[];

/* Fills order, low, high, count and flaws from values[width][n] and their argsort (NaN last). */
void ustat_rank(RankBlock *block, const double *values, const intptr_t *argsort);

/* Fills the bit sets of a ranked block. Returns 0, or -1 when out of memory. */
int ustat_fill_bitsets(RankBlock *block);

#endif
