/* What the two AVX-512 variants share: everything but how they count bits. */
#include <immintrin.h>
#include <stdint.h>

#define LANES 16
#define ROWS 8
#define INLINE static inline __attribute__((always_inline)) TARGET

typedef int32_t vec __attribute__((vector_size(4 * LANES)));

static int has_avx512bw(void)
{
    return __builtin_cpu_supports("avx512bw") && __builtin_cpu_supports("avx512dq") &&
           __builtin_cpu_supports("avx512vl");
}

INLINE vec small_product(vec a, vec b) { return (vec)_mm512_madd_epi16((__m512i)a, (__m512i)b); }

#define masked_xor(a, b, mask)                                                                     \
    (vec) _mm512_ternarylogic_epi32((__m512i)(a), (__m512i)(b), (__m512i)(mask), 0x28)

INLINE vec zip_from(vec a, vec b, int32_t first)
{
    const vec lanes = {0, 16, 1, 17, 2, 18, 3, 19, 4, 20, 5, 21, 6, 22, 7, 23};
    return (vec)_mm512_permutex2var_epi32((__m512i)a, (__m512i)(lanes + first), (__m512i)b);
}

INLINE vec zip_low(vec a, vec b) { return zip_from(a, b, 0); }

INLINE vec zip_high(vec a, vec b) { return zip_from(a, b, LANES / 2); }
