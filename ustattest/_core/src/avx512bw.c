/* For Skylake and Cascade Lake servers, which have AVX-512 but not its population count. */
#if defined(__x86_64__)
#define VARIANT ustat_avx512bw
#define VARIANT_NAME "avx512bw"
#define CROSSOVER 992 /* the 31 words that a tally of bytes can hold */
#define FEWEST_GRID_ROWS 321
#define TARGET __attribute__((target("avx512f,avx512bw,avx512dq,avx512vl,bmi2,popcnt")))

#include "avx512_vectors.h"

static int runs_here(void) { return has_avx512bw(); }

/* Looks up the bit count of each half byte. */
INLINE vec tally(vec acc, vec bits)
{
    const __m512i counts =
        _mm512_broadcast_i32x4(_mm_setr_epi8(0, 1, 1, 2, 1, 2, 2, 3, 1, 2, 2, 3, 2, 3, 3, 4));
    const __m512i low = _mm512_shuffle_epi8(counts, (__m512i)(bits & 0x0f0f0f0f));
    const __m512i high = _mm512_shuffle_epi8(counts, (__m512i)(bits >> 4 & 0x0f0f0f0f));
    return (vec)_mm512_add_epi32((__m512i)acc, _mm512_add_epi8(low, high));
}

INLINE vec total(vec acc)
{
    const __m512i halves = _mm512_maddubs_epi16((__m512i)acc, _mm512_set1_epi8(1));
    return (vec)_mm512_madd_epi16(halves, _mm512_set1_epi16(1));
}

#include "variant.h"
#endif
