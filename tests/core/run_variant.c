/* Runs the variant TESTED on the variables from standard input, and writes its results as doubles. */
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
static RankBlock read_block(ptrdiff_t n, int flaws)
{
    const ptrdiff_t cells = WIDTH * n, words = (n + 31) / 32;
    double *values = space(cells);
    intptr_t *argsort = space(cells);
    if (fread(values, sizeof *values, cells, stdin) != (size_t)cells)
        exit(1);
    for (ptrdiff_t at = 0; at < cells; at++)
        argsort[at] = at % n;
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

static void write_results(const RankBlock *block, int order)
{
    static double u[PAIRS], v[PAIRS], z[PAIRS], w[PAIRS], q[PAIRS];
    const double shrink = 0.97, least = 0.01;
    const TileRequest request = {order, 1, 0, u, v};
    TESTED.rank_tile(block, block, &request);
    TESTED.fisher(PAIRS, u, v, (Operand){&shrink, 0}, z, w);
    TESTED.heterogeneity(PAIRS, 2, (const double *[]){u, z}, (const double *[]){v, w},
                         (Operand[]){{&least, 0}, {&least, 0}}, 1, q);
    fwrite(u, sizeof u, 1, stdout);
    fwrite(v, sizeof v, 1, stdout);
    fwrite(q, sizeof q, 1, stdout);
}

/* The taus of the screen, padded to one block. */
static void write_rough_taus(const RankBlock *block)
{
    const ptrdiff_t n = block->n, words = (n + 63) / 64, length = (n * (n - 1) / 2 + 3) / 4;
    int16_t *ranks = space(n * SCREEN_BLOCK);
    uint64_t *seen = space(words * SCREEN_BLOCK);
    for (ptrdiff_t j = 0; j < WIDTH; j++)
        for (ptrdiff_t row = 0; row < n; row++) {
            const int32_t high = block->high[j * n + row];
            ranks[row * SCREEN_BLOCK + j] = high - 1;
            seen[row / 64 * SCREEN_BLOCK + j] |= (uint64_t)(high > 0) << row % 64;
        }
    const Signs signs = {n, WIDTH, SCREEN_BLOCK, length, words, 1, space(length * SCREEN_BLOCK),
                         space(SCREEN_BLOCK), space(SCREEN_BLOCK), seen};
    float taus[WIDTH][SCREEN_BLOCK];
    TESTED.fill_signs(&signs, ranks);
    TESTED.sign_taus(&signs, 0, taus[0]);
    for (int at = 0; at < PAIRS; at++)
        fwrite(&(double){taus[at / WIDTH][at % WIDTH]}, sizeof(double), 1, stdout);
}

/* Each table follows its rows and its flaws. */
int main(void)
{
    for (double head[2]; fread(head, sizeof head, 1, stdin);) {
        RankBlock block = read_block((ptrdiff_t)head[0], (int)head[1]);
        for (int way = 0; way < 2; way++, block.words = 0)
            for (int order = 2; order <= 3; order++)
                write_results(&block, order);
        write_rough_taus(&block);
    }
    return 0;
}
