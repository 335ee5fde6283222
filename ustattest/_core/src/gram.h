/* The products of every two units' scores, each rounded to a multiple of 1 / GRAM_SCALE.
 *
 * A lane holds a unit's scores on two pairs, so that one instruction multiplies and adds both.
 * That is twice the work of a multiplication in single precision, and the sums are exact. */

#ifdef sum_of_two_products
enum {
    /* Vectors of one unit at a time. A lane's sum is at most 2 * 64 * 2048^2 = 2^29. */
    DEPTH = 64,
    /* One more, or all units would share a few sets of the cache. */
    UNIT_STRIDE = DEPTH + 1,
    PARTNERS = ROWS / 2,
};

typedef float floats __attribute__((vector_size(4 * LANES)));
typedef uint32_t unsigned_lanes __attribute__((vector_size(4 * LANES)));

/* To the nearest, and halves to even: the last bits of the sum are the integer. */
INLINE unsigned_lanes rounded(floats scores)
{
    return (unsigned_lanes)(scores * (float)GRAM_SCALE + 0x1.8p23f);
}

INLINE vec packed_scores(const float *scores)
{
    return (vec)((rounded((floats)load(scores)) & 0xffff) | rounded((floats)load(scores + LANES)) << 16);
}

INLINE void pack_unit(const float *scores, ptrdiff_t count, vec *packed)
{
    for (; count >= SHORTS; count -= SHORTS, scores += SHORTS)
        *packed++ = packed_scores(scores);
    if (count) {
        float last[SHORTS] = {0};
        memcpy(last, scores, count * sizeof *last);
        *packed = packed_scores(last);
    }
}

INLINE void add_products(const vec *units, const vec *partners, ptrdiff_t depth, double *out,
                         ptrdiff_t stride)
{
    vec sums[GRAM_BLOCK][PARTNERS] = {0};
    for (ptrdiff_t at = 0; at < depth; at++) {
        vec theirs[PARTNERS];
        UNROLLED for (int j = 0; j < PARTNERS; j++)
            theirs[j] = partners[j * UNIT_STRIDE + at];
        UNROLLED for (int i = 0; i < GRAM_BLOCK; i++) {
            vec own = units[i * UNIT_STRIDE + at];
            __asm__("" : "+v"(own)); /* or GCC loads it for each partner */
            UNROLLED for (int j = 0; j < PARTNERS; j++) {
                sums[i][j] += sum_of_two_products(own, theirs[j]);
                __asm__("" : "+v"(sums[i][j])); /* or GCC copies it */
            }
        }
    }
    UNROLLED for (int i = 0; i < GRAM_BLOCK; i++)
        UNROLLED for (int j = 0; j < PARTNERS; j++)
            out[i * stride + j] += sum_of_lanes(sums[i][j]);
}

static TARGET int rounded_gram(const float *scores, ptrdiff_t units, ptrdiff_t pairs,
                               ptrdiff_t stride, double *out, ptrdiff_t side)
{
    char *memory = calloc(side * UNIT_STRIDE + 1, sizeof(vec));
    if (!memory)
        return -1;
    vec *packed = (vec *)(memory + -(uintptr_t)memory % sizeof(vec));
    for (ptrdiff_t first = 0; first < pairs; first += DEPTH * SHORTS) {
        const ptrdiff_t count = pairs - first < DEPTH * SHORTS ? pairs - first : DEPTH * SHORTS;
        for (ptrdiff_t unit = 0; unit < units; unit++)
            pack_unit(scores + unit * stride + first, count, packed + unit * UNIT_STRIDE);
        for (ptrdiff_t unit = 0; unit < side; unit += GRAM_BLOCK)
            for (ptrdiff_t partner = 0; partner < unit + GRAM_BLOCK; partner += PARTNERS)
                add_products(packed + unit * UNIT_STRIDE, packed + partner * UNIT_STRIDE,
                             (count + SHORTS - 1) / SHORTS, out + unit * side + partner, side);
    }
    free(memory);
    for (ptrdiff_t unit = 0; unit < units; unit++)
        for (ptrdiff_t partner = 0; partner < unit; partner++)
            out[partner * side + unit] = out[unit * side + partner];
    return 0;
}
#else
#define rounded_gram NULL
#endif
