/* Prints hashes of the results of the variant TESTED, to compare with another processor's. */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "core.h"

extern const Variant TESTED;

enum { WIDTH = 2 * BUNDLE, PAIRS = WIDTH * WIDTH };

static const double *sorted_by;

static int compare_rows(const void *a, const void *b)
{
    const double x = sorted_by[*(const intptr_t *)a], y = sorted_by[*(const intptr_t *)b];
    return isnan(x) || isnan(y) ? !!isnan(x) - !!isnan(y) : (x > y) - (x < y);
}

static void *space(ptrdiff_t count) { return calloc(count, 8); }

/* The second bundle has the flaws. */
static RankBlock random_block(ptrdiff_t n, int flaws)
{
    static uint64_t state = 1;
    const ptrdiff_t cells = WIDTH * n, words = (n + 31) / 32;
    double *values = space(cells);
    intptr_t *argsort = space(cells);
    for (ptrdiff_t at = 0; at < cells; at++) {
        const int own = at >= BUNDLE * n ? flaws : 0;
        state = state * 6364136223846793005u + 1442695040888963407u;
        values[at] = own & MISSING && state >> 60 == 0 ? NAN : (state >> 11) % (own & TIED ? n % 2 * 40 + 9 : 1ull << 52);
        argsort[at] = at % n;
    }
    for (sorted_by = values; sorted_by < values + cells; sorted_by += n)
        qsort(argsort + (sorted_by - values), n, sizeof *argsort, compare_rows);
    RankBlock block = {n, WIDTH, space(cells), space(cells), space(cells), space(WIDTH),
                       space(WIDTH), words, space(2), space(cells * words), space(cells * words),
                       space(2), space(WIDTH * words), space(cells), space(cells)};
    block.bundle_flaws[1] = flaws;
    block.differs_plane[1] = 1;
    ustat_rank(&block, values, argsort);
    ustat_fill_bitsets(&block);
    return block;
}

static uint64_t hashed(uint64_t hash, const double *values)
{
    for (int at = 0; at < PAIRS; at++) {
        uint64_t bits;
        memcpy(&bits, values + at, sizeof bits);
        hash = (hash ^ bits ^ bits >> 32) * 1099511628211u;
    }
    return hash;
}

static uint64_t fingerprint(const Variant *variant, const RankBlock *block, int order, int sweep)
{
    static double u[PAIRS], v[PAIRS], z[PAIRS], w[PAIRS], q[PAIRS];
    const double shrink = 0.97, least = 0.01;
    const TileRequest request = {order, 1, 0, u, v, NULL, NULL, NULL};
    RankBlock ranks = *block;
    ranks.words *= !sweep;
    variant->rank_tile(&ranks, &ranks, &request);
    variant->fisher(PAIRS, u, v, (Operand){&shrink, 0}, z, w);
    variant->heterogeneity(PAIRS, 2, (const double *[]){u, z}, (const double *[]){v, w},
                           (Operand[]){{&least, 0}, {&least, 0}}, 1, q);
    return hashed(hashed(hashed(0, u), v), q);
}

int main(void)
{
    const ptrdiff_t sizes[] = {31, 32, 33, 64, 65, 97, 128, 129, 512, 513};
    for (size_t size = 0; size < sizeof sizes / sizeof *sizes; size++)
        for (int flaws = 0; flaws <= (TIED | MISSING); flaws++) {
            const RankBlock block = random_block(sizes[size], flaws);
            for (int order = 2; order <= 3; order++)
                for (int sweep = 0; sweep <= 1; sweep++)
                    printf("%td-%d-%d %llx\n", block.n, flaws, order,
                           (unsigned long long)fingerprint(&TESTED, &block, order, sweep));
        }
    return 0;
}
