#if defined(__aarch64__)
#include <arm_neon.h>

#define VARIANT ustat_neon
#define VARIANT_NAME "neon"
#define CROSSOVER 512 /* a tally of bytes can hold 992 */
#define FEWEST_GRID_ROWS 513
#define LANES 4
#define ROWS 8
#define TARGET
#define INLINE static inline __attribute__((always_inline))

typedef int32x4_t vec;

static int runs_here(void) { return 1; }

INLINE vec tally(vec acc, vec bits)
{
    return (vec)vaddq_u8((uint8x16_t)acc, vcntq_u8((uint8x16_t)bits));
}

INLINE vec total(vec acc) { return (vec)vpaddlq_u16(vpaddlq_u8((uint8x16_t)acc)); }

INLINE vec look_up(const int8_t *table, vec at)
{
    return (vec)vqtbl1q_s8(vld1q_s8(table), (uint8x16_t)at);
}

INLINE vec small_product(vec a, vec b) { return vmulq_s32(a, b); }

INLINE vec zip_low(vec a, vec b) { return vzip1q_s32(a, b); }

INLINE vec zip_high(vec a, vec b) { return vzip2q_s32(a, b); }

#include "variant.h"
#endif
