#if defined(__x86_64__)
#include <immintrin.h>
#include <stdint.h>

#define VARIANT ustat_avx2
#define VARIANT_NAME "avx2"
#define CROSSOVER 992 /* the 31 words that a tally of bytes can hold */
#define FEWEST_GRID_ROWS 193
#define LANES 8
#define ROWS 4
#define UNROLLED_WORDS _Pragma("GCC unroll 4")
#define TARGET __attribute__((target("avx2,bmi2,popcnt")))
#define INLINE static inline __attribute__((always_inline)) TARGET

typedef int32_t vec __attribute__((vector_size(4 * LANES)));

static int runs_here(void) { return __builtin_cpu_supports("avx2") && __builtin_cpu_supports("bmi2"); }

/* Looks up the bit count of each half byte. */
INLINE vec tally(vec acc, vec bits)
{
    const __m256i counts =
        _mm256_broadcastsi128_si256(_mm_setr_epi8(0, 1, 1, 2, 1, 2, 2, 3, 1, 2, 2, 3, 2, 3, 3, 4));
    const __m256i low = _mm256_shuffle_epi8(counts, (__m256i)(bits & 0x0f0f0f0f));
    const __m256i high = _mm256_shuffle_epi8(counts, (__m256i)(bits >> 4 & 0x0f0f0f0f));
    /* No byte carries, and adding whole lanes spares GCC a copy of acc. */
    return (vec)_mm256_add_epi32((__m256i)acc, _mm256_add_epi8(low, high));
}

INLINE vec total(vec acc)
{
    const __m256i halves = _mm256_maddubs_epi16((__m256i)acc, _mm256_set1_epi8(1));
    return (vec)_mm256_madd_epi16(halves, _mm256_set1_epi16(1));
}

INLINE vec look_up(const int8_t *table, vec at)
{
    const __m256i entries = _mm256_broadcastsi128_si256(_mm_loadu_si128((const void *)table));
    return (vec)_mm256_shuffle_epi8(entries, (__m256i)at);
}

#define any_lane(flags) !_mm256_testz_si256((__m256i)(flags), (__m256i)(flags))
#define widen_bytes(source) (vec) _mm256_cvtepi8_epi32(_mm_loadl_epi64((const void *)(source)))

INLINE vec small_product(vec a, vec b) { return (vec)_mm256_madd_epi16((__m256i)a, (__m256i)b); }

#define sum_of_two_products small_product

INLINE int64_t sum_of_lanes(vec a)
{
    const __m128i half =
        _mm_add_epi32(_mm256_castsi256_si128((__m256i)a), _mm256_extracti128_si256((__m256i)a, 1));
    const __m256i wide = _mm256_cvtepi32_epi64(half);
    const __m128i two = _mm256_castsi256_si128(wide) + _mm256_extracti128_si256(wide, 1);
    return two[0] + two[1];
}

#define ZIP(a, b, halves)                                                                          \
    (vec) _mm256_permute2x128_si256(_mm256_unpacklo_epi32((__m256i)a, (__m256i)b),                 \
                                    _mm256_unpackhi_epi32((__m256i)a, (__m256i)b), halves)

INLINE vec zip_low(vec a, vec b) { return ZIP(a, b, 0x20); }

INLINE vec zip_high(vec a, vec b) { return ZIP(a, b, 0x31); }

/* shorts.h says what these do. */
#define SHORT_INTRINSICS
typedef uint16_t shorts __attribute__((vector_size(4 * LANES)));

INLINE shorts less_if_greater(shorts count, shorts a, shorts b)
{
    shorts less = count + (shorts)_mm256_cmpgt_epi16((__m256i)a, (__m256i)b);
    __asm__("" : "+x"(less)); /* or GCC regroups a long sum, and runs out of registers */
    return less;
}

INLINE shorts raised_if_greater(shorts value, shorts higher, shorts a, shorts b)
{
    return (shorts)_mm256_max_epu16((__m256i)value,
                                    (__m256i)higher & _mm256_cmpgt_epi16((__m256i)a, (__m256i)b));
}

INLINE shorts join_rows(const uint16_t *first, const uint16_t *second)
{
    return (shorts)_mm256_loadu_si256((const void *)first);
}

#define zip_low_shorts(a, b) (shorts) _mm256_unpacklo_epi16((__m256i)(a), (__m256i)(b))
#define zip_high_shorts(a, b) (shorts) _mm256_unpackhi_epi16((__m256i)(a), (__m256i)(b))
#define widen_shorts(source) (vec) _mm256_cvtepi16_epi32(_mm_loadu_si128((const void *)(source)))

#include "variant.h"
#endif
