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
           __builtin_cpu_supports("avx512vl") && __builtin_cpu_supports("bmi2");
}

INLINE vec look_up(const int8_t *table, vec at)
{
    const __m512i entries = _mm512_broadcast_i32x4(_mm_loadu_si128((const void *)table));
    return (vec)_mm512_shuffle_epi8(entries, (__m512i)at);
}

#define any_lane(flags) (_mm512_test_epi32_mask((__m512i)(flags), (__m512i)(flags)) != 0)
#define widen_bytes(source) (vec) _mm512_cvtepi8_epi32(_mm_loadu_si128((const void *)(source)))

INLINE vec small_product(vec a, vec b) { return (vec)_mm512_madd_epi16((__m512i)a, (__m512i)b); }

#define sum_of_two_products small_product

INLINE int64_t sum_of_lanes(vec a)
{
    const __m256i half =
        _mm256_add_epi32(_mm512_castsi512_si256((__m512i)a), _mm512_extracti64x4_epi64((__m512i)a, 1));
    return _mm512_reduce_add_epi64(_mm512_cvtepi32_epi64(half));
}

#define masked_xor(a, b, mask)                                                                     \
    (vec) _mm512_ternarylogic_epi32((__m512i)(a), (__m512i)(b), (__m512i)(mask), 0x28)

INLINE vec zip_from(vec a, vec b, int32_t first)
{
    const vec lanes = {0, 16, 1, 17, 2, 18, 3, 19, 4, 20, 5, 21, 6, 22, 7, 23};
    return (vec)_mm512_permutex2var_epi32((__m512i)a, (__m512i)(lanes + first), (__m512i)b);
}

INLINE vec zip_low(vec a, vec b) { return zip_from(a, b, 0); }

INLINE vec zip_high(vec a, vec b) { return zip_from(a, b, LANES / 2); }

/* shorts.h says what these do. */
#define SHORT_INTRINSICS
typedef uint16_t shorts __attribute__((vector_size(4 * LANES)));

INLINE shorts less_if_greater(shorts count, shorts a, shorts b)
{
    const __mmask32 greater = _mm512_cmpgt_epi16_mask((__m512i)a, (__m512i)b);
    return (shorts)_mm512_mask_sub_epi16((__m512i)count, greater, (__m512i)count, _mm512_set1_epi16(1));
}

INLINE shorts raised_if_greater(shorts value, shorts higher, shorts a, shorts b)
{
    const __mmask32 greater = _mm512_cmpgt_epi16_mask((__m512i)a, (__m512i)b);
    return (shorts)_mm512_mask_mov_epi16((__m512i)value, greater, (__m512i)higher);
}

INLINE shorts join_rows(const uint16_t *first, const uint16_t *second)
{
    const __m512i low = _mm512_castsi256_si512(_mm256_loadu_si256((const void *)first));
    return (shorts)_mm512_inserti64x4(low, _mm256_loadu_si256((const void *)second), 1);
}

#define zip_low_shorts(a, b) (shorts) _mm512_unpacklo_epi16((__m512i)(a), (__m512i)(b))
#define zip_high_shorts(a, b) (shorts) _mm512_unpackhi_epi16((__m512i)(a), (__m512i)(b))
#define widen_shorts(source) (vec) _mm512_cvtepi16_epi32(_mm256_loadu_si256((const void *)(source)))
