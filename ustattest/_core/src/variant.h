/* Makes one Variant from the templates. The including file first defines:
 *
 *   VARIANT, VARIANT_NAME, CROSSOVER, runs_here()
 *   TARGET, INLINE       the function attributes for its instruction set
 *   LANES, vec           a vector of int32_t
 *   ROWS                 how many left variables a flawless block keeps in registers
 *   UNROLLED_WORDS       optional: a pragma for the loop over a bit set's words
 *   tally(acc, bits)     adds the set bits of each lane to acc, in any form
 *   total(acc)           that form as one count a lane; CROSSOVER bounds the tallies before it
 *   small_product(a, b)  a * b for |a| < 2^15 and 0 <= b < 2^15
 *   masked_xor(a, b, m)  optional: (a ^ b) & m, where that is one instruction
 *   zip_low, zip_high    the interleaved lanes of the lower and upper halves of two vectors
 */
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "core.h"

#define UNROLLED _Pragma("GCC unroll 16")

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

#include "jackknife.h"

#include "bitsets.h"

#include "bitsets_spearman.h"

#include "bitsets_effects.h"

#include "bitsets_tile.h"
#include "statistic.h"
#include "sweep.h"

#include "levels.h"

#include "sparse.h"

const Variant VARIANT = {
    VARIANT_NAME, runs_here, CROSSOVER, bitset_tile, sweep_tile, level_tile, sparse_tile,
    fisher,  heterogeneity,
};
