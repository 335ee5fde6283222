/* Vectors of 16-bit lanes, for a variant with no intrinsics of its own for them. Sums wrap, and
 * comparisons are signed. */

#ifndef SHORT_INTRINSICS
typedef uint16_t shorts __attribute__((vector_size(4 * LANES)));
#endif

enum { SHORTS = 2 * LANES };

typedef int16_t signed_shorts __attribute__((vector_size(2 * SHORTS)));

INLINE shorts load_shorts(const void *source)
{
    shorts value;
    memcpy(&value, source, sizeof value);
    return value;
}

INLINE void store_shorts(void *target, shorts value) { memcpy(target, &value, sizeof value); }

INLINE shorts splat_shorts(ptrdiff_t value) { return (shorts){0} + (uint16_t)value; }

#ifndef SHORT_INTRINSICS
/* One less in the lanes where a > b. */
INLINE shorts less_if_greater(shorts count, shorts a, shorts b)
{
    return count + (shorts)((signed_shorts)a > (signed_shorts)b);
}

/* `higher` in the lanes where a > b. There it is never below `value`, as unsigned numbers. */
INLINE shorts raised_if_greater(shorts value, shorts higher, shorts a, shorts b)
{
    const shorts greater = (shorts)((signed_shorts)a > (signed_shorts)b);
    return (higher & greater) | (value & ~greater);
}

/* A vector from the rows of two bundles. One that holds no more than a row takes only the first. */
INLINE shorts join_rows(const uint16_t *first, const uint16_t *second) { return load_shorts(first); }

/* The interleaved lanes of the lower or upper halves of each 16 bytes. */
INLINE shorts zip_low_shorts(shorts a, shorts b)
{
    return (shorts){a[0], b[0], a[1], b[1], a[2], b[2], a[3], b[3]};
}

INLINE shorts zip_high_shorts(shorts a, shorts b)
{
    return (shorts){a[4], b[4], a[5], b[5], a[6], b[6], a[7], b[7]};
}

INLINE vec widen_shorts(const uint16_t *source)
{
    int16_t lanes __attribute__((vector_size(2 * LANES)));
    memcpy(&lanes, source, sizeof lanes);
    return __builtin_convertvector(lanes, vec);
}
#endif
