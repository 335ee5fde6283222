#include "core.h"

extern const Variant ustat_avx512, ustat_avx512bw, ustat_avx2, ustat_neon, ustat_portable;

const Variant *const ustat_variants[] = {
#if defined(__x86_64__)
    &ustat_avx512,
    &ustat_avx512bw,
    &ustat_avx2,
#elif defined(__aarch64__)
    &ustat_neon,
#endif
    &ustat_portable,
    NULL,
};
