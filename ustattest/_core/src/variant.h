/* Makes one Variant from the templates. The including file first defines:
 *
 *   VARIANT, VARIANT_NAME, CROSSOVER, FEWEST_GRID_ROWS, runs_here()
 *   TARGET, INLINE       the function attributes for its instruction set
 *   LANES, vec           a vector of int32_t
 *   ROWS                 how many left variables a flawless block keeps in registers
 *   UNROLLED_WORDS       optional: a pragma for the loop over a bit set's words
 *   tally(acc, bits)     adds the set bits of each lane to acc, in any form
 *   total(acc)           that form as one count a lane; CROSSOVER bounds the tallies before it
 *   look_up(table, at)   for each byte of `at`, which is below 16, that byte of the table
 *   any_lane(flags)      optional: whether any bit is set
 *   widen_bytes(source)  optional: LANES signed bytes as a vector
 *   small_product(a, b)  a * b for |a| < 2^15 and 0 <= b < 2^15
 *   sum_of_two_products  optional: of the signed 16-bit halves of each lane, for gram.h
 *   sum_of_lanes(a)      with it: in 64 bits, of lanes that are at most 2^29
 *   masked_xor(a, b, m)  optional: (a ^ b) & m, where that is one instruction
 *   zip_low, zip_high    the interleaved lanes of the lower and upper halves of two vectors
 *   SHORT_INTRINSICS     optional: set if it has its own form of what shorts.h offers
 */
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "core.h"

#define UNROLLED _Pragma("GCC unroll 16")

/* For a loop that needs all the registers. */
#define APART __attribute__((noinline))

#ifndef UNROLLED_WORDS
#define UNROLLED_WORDS
#endif

#ifndef masked_xor
#define masked_xor(a, b, mask) (((a) ^ (b)) & (mask))
#endif

INLINE vec load(const void *source)
{
    vec value;
    memcpy(&value, source, sizeof value);
    return value;
}

INLINE void store(void *target, vec value) { memcpy(target, &value, sizeof value); }

INLINE vec splat(int32_t value) { return (vec){0} + value; }

#ifndef any_lane
INLINE int any_lane(vec flags)
{
    uint64_t halves[LANES / 2], any = 0;
    store(halves, flags);
    UNROLLED for (int half = 0; half < LANES / 2; half++)
        any |= halves[half];
    return any != 0;
}
#endif

#ifndef widen_bytes
INLINE vec widen_bytes(const int8_t *source)
{
    int8_t lanes __attribute__((vector_size(LANES)));
    memcpy(&lanes, source, sizeof lanes);
    return __builtin_convertvector(lanes, vec);
}
#endif

/* Each may use those before it. */
#include "shorts.h"
#include "jackknife.h"
#include "statistic.h"
#include "bitsets.h"
#include "bitsets_spearman.h"
#include "bitsets_effects.h"
#include "sweep.h"
#include "grid.h"
#include "grid_tile.h"
#include "rank_tile.h"
#include "levels.h"
#include "sparse.h"
#include "gram.h"
#include "screen.h"
#include "signs.h"
#include "deviations.h"

const Variant VARIANT = {
    VARIANT_NAME, runs_here,   CROSSOVER, FEWEST_GRID_ROWS, rank_tile,
    level_tile,   sparse_tile, fisher,    heterogeneity,    rounded_gram,
    screen,       fill_signs,  sign_taus, deviation_sums,   tanh_of_each,
};
