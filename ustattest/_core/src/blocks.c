/* Turns columns of values into ranks and bit sets. */
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "core.h"

static void rank_variable(RankBlock *block, ptrdiff_t variable, const double *values,
                          const intptr_t *argsort)
{
    const ptrdiff_t n = block->n;
    int32_t *order = block->order + variable * n;
    int32_t *low = block->low + variable * n, *high = block->high + variable * n;

    ptrdiff_t count = n;
    while (count > 0 && isnan(values[argsort[count - 1]])) {
        count--;
        order[count] = (int32_t)argsort[count];
        low[order[count]] = high[order[count]] = 0;
    }
    uint8_t flaws = count < n ? MISSING : 0;
    for (ptrdiff_t start = 0, stop; start < count; start = stop) {
        stop = start + 1;
        while (stop < count && values[argsort[stop]] == values[argsort[start]])
            stop++;
        if (stop > start + 1)
            flaws |= TIED;
        for (ptrdiff_t p = start; p < stop; p++) {
            order[p] = (int32_t)argsort[p];
            low[order[p]] = (int32_t)start;
            high[order[p]] = (int32_t)stop;
        }
    }
    block->count[variable] = (int32_t)count;
    block->flaws[variable] = flaws;
}

static void pad_last_bundle(RankBlock *block)
{
    const ptrdiff_t n = block->n;
    for (ptrdiff_t variable = block->width; variable % BUNDLE; variable++) {
        for (int32_t row = 0; row < n; row++) {
            block->order[variable * n + row] = block->low[variable * n + row] = row;
            block->high[variable * n + row] = row + 1;
        }
        block->count[variable] = (int32_t)n;
        block->flaws[variable] = 0;
    }
}

void ustat_rank(RankBlock *block, const double *values, const intptr_t *argsort)
{
    for (ptrdiff_t variable = 0; variable < block->width; variable++)
        rank_variable(block, variable, values + variable * block->n, argsort + variable * block->n);
    if (block->words)
        pad_last_bundle(block);
}

/* sets[p] becomes the set of the first p rows in the variable's order. */
static void fill_prefix_sets(const RankBlock *block, ptrdiff_t variable, uint32_t *sets)
{
    const ptrdiff_t words = block->words;
    const int32_t *order = block->order + variable * block->n;
    memset(sets, 0, words * sizeof *sets);
    for (ptrdiff_t p = 0; p < block->count[variable]; p++, sets += words) {
        const ptrdiff_t word = order[p] / 32;
        const uint32_t bit = (uint32_t)1 << order[p] % 32;
        for (ptrdiff_t w = 0; w < words; w++)
            sets[words + w] = sets[w] | (w == word ? bit : 0);
    }
}

static void fill_bundle(RankBlock *block, ptrdiff_t bundle, uint32_t *prefix_sets, int with_differs)
{
    const ptrdiff_t n = block->n, words = block->words, plane = n * words * BUNDLE;
    for (int lane = 0; lane < BUNDLE; lane++) {
        const ptrdiff_t variable = bundle * BUNDLE + lane;
        uint32_t *sets = prefix_sets + lane * (n + 1) * words;
        fill_prefix_sets(block, variable, sets);
        for (ptrdiff_t w = 0; w < words; w++)
            block->observed[(bundle * words + w) * BUNDLE + lane] =
                sets[block->count[variable] * words + w];
    }
    for (ptrdiff_t row = 0; row < n; row++) {
        uint32_t *below = block->below + bundle * plane + row * words * BUNDLE;
        uint32_t *differs =
            block->differs + block->differs_plane[bundle] * plane + row * words * BUNDLE;
        for (int lane = 0; lane < BUNDLE; lane++) {
            const ptrdiff_t variable = bundle * BUNDLE + lane;
            const int32_t low = block->low[variable * n + row];
            const int32_t high = block->high[variable * n + row], count = block->count[variable];
            const uint32_t *sets = prefix_sets + lane * (n + 1) * words;
            for (ptrdiff_t w = 0; w < words; w++)
                below[w * BUNDLE + lane] = sets[low * words + w];
            for (ptrdiff_t w = 0; with_differs && w < words; w++)
                differs[w * BUNDLE + lane] =
                    sets[low * words + w] | (sets[count * words + w] & ~sets[high * words + w]);
            block->ties[(bundle * n + row) * BUNDLE + lane] = high - low - 1;
            block->rank[(bundle * n + row) * BUNDLE + lane] = low + high - count;
        }
    }
}

int ustat_fill_bitsets(RankBlock *block)
{
    uint32_t *prefix_sets = malloc(BUNDLE * (block->n + 1) * block->words * sizeof *prefix_sets);
    if (!prefix_sets)
        return -1;
    int shared_plane_filled = 0;
    for (ptrdiff_t bundle = 0; bundle * BUNDLE < block->width; bundle++) {
        const int flawed = block->bundle_flaws[bundle] != 0;
        fill_bundle(block, bundle, prefix_sets, flawed || !shared_plane_filled);
        shared_plane_filled |= !flawed;
    }
    free(prefix_sets);
    return 0;
}
