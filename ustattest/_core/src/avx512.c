#if defined(__x86_64__)
#define VARIANT ustat_avx512
#define VARIANT_NAME "avx512"
#define CROSSOVER 1536
#define FEWEST_GRID_ROWS 769
#define TARGET __attribute__((target("avx512f,avx512bw,avx512dq,avx512vl,avx512vpopcntdq,bmi2,popcnt")))

#include "avx512_vectors.h"

static int runs_here(void) { return has_avx512bw() && __builtin_cpu_supports("avx512vpopcntdq"); }

INLINE vec tally(vec acc, vec bits) { return acc + (vec)_mm512_popcnt_epi32((__m512i)bits); }

INLINE vec total(vec acc) { return acc; }

#include "variant.h"
#endif
