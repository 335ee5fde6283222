/* No intrinsics: the compiler maps its generic vectors to whatever the baseline processor has. */
#include <stdint.h>

#define VARIANT ustat_portable
#define VARIANT_NAME "portable"
#define CROSSOVER 384 /* a tally of bytes can hold 992 */
#define FEWEST_GRID_ROWS 97
#define LANES 4
#define ROWS 4
#define TARGET
#define INLINE static inline __attribute__((always_inline))

typedef int32_t vec __attribute__((vector_size(4 * LANES)));
typedef uint32_t unsigned_vec __attribute__((vector_size(4 * LANES)));

static int runs_here(void) { return 1; }

INLINE vec tally(vec acc, vec bits)
{
    unsigned_vec x = (unsigned_vec)bits;
    x -= x >> 1 & 0x55555555;
    x = (x & 0x33333333) + (x >> 2 & 0x33333333);
    return (vec)((unsigned_vec)acc + ((x + (x >> 4)) & 0x0f0f0f0f));
}

INLINE vec total(vec acc)
{
    const vec halves = (acc & 0x00ff00ff) + (acc >> 8 & 0x00ff00ff);
    return (halves & 0xffff) + (halves >> 16);
}

INLINE vec look_up(const int8_t *table, vec at)
{
    typedef int8_t entries __attribute__((vector_size(4 * LANES)));
    entries found = (entries)at;
    for (int lane = 0; lane < 4 * LANES; lane++)
        found[lane] = table[found[lane]];
    return (vec)found;
}

INLINE vec small_product(vec a, vec b) { return a * b; }

INLINE vec zip_low(vec a, vec b) { return (vec){a[0], b[0], a[1], b[1]}; }

INLINE vec zip_high(vec a, vec b) { return (vec){a[2], b[2], a[3], b[3]}; }

#include "variant.h"
