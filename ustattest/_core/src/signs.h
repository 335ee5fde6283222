/* Kendall's tau alone, for the screen, by looking up four comparisons of rows at a time.
 *
 * A variable has a byte for every four comparisons. Its low half marks those in which the first row
 * is below the second, its high half the ties, and both together a gap. Every sum is a product of
 * two such sets. One variable's set picks a table, in which a vector of others' sets is looked up.
 */

typedef uint8_t bytes __attribute__((vector_size(4 * LANES)));

enum {
    BYTES = 4 * LANES,
    BLOCK_VECTORS = SCREEN_BLOCK / BYTES,
    /* Eight vectors of sums stay in registers. */
    TABLES_AT_ONCE = 8 / BLOCK_VECTORS,
    /* A lookup gives at most 4, so this many fit a signed byte. */
    HELD_BYTES = 31,
};

typedef enum { IS_BELOW, IS_EVEN, IS_TIED, IS_SEEN, SIGN } Comparisons;

/* Fills the codes and the totals of one vector of variables. */
INLINE void code_signs(const Signs *signs, const int16_t *ranks, ptrdiff_t j, int has_gaps)
{
    typedef uint8_t narrow __attribute__((vector_size(SHORTS)));
    uint8_t *out = signs->codes + j / SCREEN_BLOCK * signs->length * SCREEN_BLOCK + j % SCREEN_BLOCK;
    shorts code = {0};
    size_t done = 0;
    for (ptrdiff_t a = 1; a < signs->n; a++) {
        const signed_shorts own = (signed_shorts)load_shorts(ranks + a * signs->stride + j);
        shorts below = {0}, even = {0};
        for (ptrdiff_t b = 0; b < a; b++) {
            const signed_shorts other = (signed_shorts)load_shorts(ranks + b * signs->stride + j);
            const shorts is_gap = has_gaps ? (shorts)((own | other) < 0) : (shorts){0};
            const shorts is_below = (shorts)(own < other) & ~is_gap;
            const shorts is_even = (shorts)(own == other) | is_gap;
            below -= is_below;
            even -= is_even;
            code += code - (is_below | is_gap) + (is_even & 16);
            if (++done % 4)
                continue;
            const narrow packed = __builtin_convertvector(code, narrow);
            memcpy(out + (done / 4 - 1) * SCREEN_BLOCK, &packed, sizeof packed);
            code = (shorts){0};
        }
        uint16_t belows[SHORTS], evens[SHORTS];
        store_shorts(belows, below);
        store_shorts(evens, even);
        for (int lane = 0; lane < SHORTS; lane++) {
            signs->untied[j + lane] += (int32_t)a - evens[lane];
            signs->sums[j + lane] += 2 * belows[lane] + evens[lane] - (int32_t)a;
        }
    }
    /* Gaps fill up the last byte. */
    for (int lane = 0, spare = -done % 4; spare && lane < SHORTS; lane++)
        out[done / 4 * SCREEN_BLOCK + lane] = code[lane] << spare | 17 * ((1 << spare) - 1);
}

static TARGET void fill_signs(const Signs *signs, const int16_t *ranks)
{
    const Signs own = *signs;
    for (ptrdiff_t j = 0; j < own.stride; j += SHORTS)
        if (own.seen)
            code_signs(&own, ranks, j, 1);
        else
            code_signs(&own, ranks, j, 0);
}

/* Those that count 1, in the low half of each byte, and those that count -1, in the high half. */
INLINE vec set_of(vec codes, Comparisons kind)
{
    const vec halves = splat(0x0f0f0f0f), low = codes & halves, high = codes >> 4 & halves;
    switch (kind) {
    case IS_BELOW: return low & ~high;
    case IS_EVEN: return high;
    case IS_TIED: return high & ~low;
    case IS_SEEN: return (low & high) ^ halves;
    default: return (low & ~high) | (vec)((shorts)((low | high) ^ halves) << 4);
    }
}

typedef int32_t BlockSums[SCREEN_BLOCK][SCREEN_BLOCK];

/* One byte of two blocks: the right variables' sets, and where the left ones' tables start. */
typedef struct {
    vec sets[BLOCK_VECTORS];
    uint16_t starts[SCREEN_BLOCK];
} HeldByte;

typedef struct {
    /* For each left set, its product with each right one. */
    _Alignas(64) int8_t tables[256 * 16];
    HeldByte held[HELD_BYTES];
    BlockSums concordant, left_ties, right_ties;
    const uint8_t *left, *right;
    ptrdiff_t length, height;
} SignBlocks;

/* `starts` are those of the first held byte, from one left variable on. */
static TARGET APART void look_up_held(const int8_t *tables, const HeldByte *held, const HeldByte *end,
                                      const uint16_t *starts, int8_t *out)
{
    bytes found[TABLES_AT_ONCE][BLOCK_VECTORS] = {{{0}}};
    for (; held < end; held++, starts += sizeof *held / sizeof *starts)
        UNROLLED for (int r = 0; r < TABLES_AT_ONCE; r++)
            UNROLLED for (int v = 0; v < BLOCK_VECTORS; v++)
                found[r][v] += (bytes)look_up(tables + starts[r], held->sets[v]);
    UNROLLED for (int r = 0; r < TABLES_AT_ONCE; r++)
        UNROLLED for (int v = 0; v < BLOCK_VECTORS; v++)
            store(out + r * SCREEN_BLOCK + v * BYTES, (vec)found[r][v]);
}

static TARGET void add_held(const SignBlocks *blocks, const HeldByte *end, BlockSums sums)
{
    _Alignas(64) int8_t found[SCREEN_BLOCK][SCREEN_BLOCK];
    const ptrdiff_t height = blocks->height;
    for (ptrdiff_t i = 0; i < height; i += TABLES_AT_ONCE)
        look_up_held(blocks->tables, blocks->held, end, blocks->held->starts + i, found[i]);
    for (ptrdiff_t i = 0; i < height; i++)
        UNROLLED for (int j = 0; j < SCREEN_BLOCK; j += LANES)
            store(sums[i] + j, load(sums[i] + j) + widen_bytes(found[i] + j));
}

/* Returns whether any variable of the block has such a comparison in this byte. */
INLINE int find_sets(const uint8_t *codes, Comparisons kind, void *out)
{
    vec any = {0};
    UNROLLED for (int lane = 0; lane < SCREEN_BLOCK; lane += BYTES) {
        const vec sets = set_of(load(codes + lane), kind);
        store((uint8_t *)out + lane, sets);
        any |= sets;
    }
    return any_lane(any);
}

/* Empty sets are passed over, so a few ties cost little. */
INLINE void add_set_products(SignBlocks *blocks, Comparisons left, Comparisons right, BlockSums sums)
{
    const uint8_t *one = blocks->left, *other = blocks->right;
    const ptrdiff_t size = blocks->length * SCREEN_BLOCK;
    HeldByte *held = blocks->held;
    for (ptrdiff_t at = 0; at < size; at += SCREEN_BLOCK) {
        uint8_t own[SCREEN_BLOCK];
        if (!find_sets(other + at, right, held->sets) || !find_sets(one + at, left, own))
            continue;
        for (int lane = 0; lane < SCREEN_BLOCK; lane++)
            held->starts[lane] = 16 * own[lane];
        if (++held == blocks->held + HELD_BYTES) {
            add_held(blocks, held, sums);
            held = blocks->held;
        }
    }
    if (held > blocks->held)
        add_held(blocks, held, sums);
}

/* The right sign is 2 [below] + [even] - 1. The last term is left for the caller. */
static TARGET void count_signs(SignBlocks *blocks, int with_ties)
{
    memset(blocks->concordant, 0, sizeof(BlockSums));
    add_set_products(blocks, SIGN, IS_BELOW, blocks->concordant);
    for (int i = 0; i < SCREEN_BLOCK; i++)
        for (int j = 0; j < SCREEN_BLOCK; j++)
            blocks->concordant[i][j] *= 2;
    add_set_products(blocks, SIGN, IS_EVEN, blocks->concordant);
    if (with_ties) {
        memset(blocks->left_ties, 0, sizeof(BlockSums));
        memset(blocks->right_ties, 0, sizeof(BlockSums));
        add_set_products(blocks, IS_TIED, IS_SEEN, blocks->left_ties);
        add_set_products(blocks, IS_SEEN, IS_TIED, blocks->right_ties);
    }
}

/* With gaps a pair has its own comparisons: those of the rows that both variables have. */
INLINE void find_scales(const Signs *signs, const SignBlocks *blocks, ptrdiff_t left, ptrdiff_t first,
                        float *scales)
{
    const ptrdiff_t i = left % SCREEN_BLOCK;
    int32_t shared[SCREEN_BLOCK] = {0};
    for (const uint64_t *seen = signs->seen; seen < signs->seen + signs->words * signs->stride;
         seen += signs->stride)
        for (int j = 0; j < SCREEN_BLOCK; j++)
            shared[j] += __builtin_popcountll(seen[left] & seen[first + j]);
    for (int j = 0; j < SCREEN_BLOCK; j++) {
        const int32_t all = shared[j] * (shared[j] - 1) / 2;
        const float one = all - (signs->normalize ? blocks->left_ties[i][j] : 0);
        const float other = all - (signs->normalize ? blocks->right_ties[i][j] : 0);
        scales[j] = 1 / sqrtf(one * other > 1 ? one * other : 1);
    }
}

INLINE float own_scale(const Signs *signs, ptrdiff_t variable)
{
    const float count = signs->normalize ? signs->untied[variable] : signs->n * (signs->n - 1) / 2;
    return 1 / sqrtf(count > 1 ? count : 1);
}

static TARGET int sign_taus(const Signs *signs, ptrdiff_t first, float *out)
{
    void *memory = malloc(sizeof(SignBlocks) + 64);
    if (!memory)
        return -1;
    SignBlocks *blocks = on_cache_line(memory);
    for (int left = 0; left < 256; left++)
        for (int right = 0; right < 16; right++)
            blocks->tables[16 * left + right] =
                __builtin_popcount(left & right) - __builtin_popcount(left >> 4 & right);
    blocks->length = signs->length;
    blocks->right = signs->codes + first * signs->length;
    float scales[SCREEN_BLOCK];
    for (int j = 0; j < SCREEN_BLOCK; j++)
        scales[j] = own_scale(signs, first + j);

    for (ptrdiff_t start = first; start < signs->width; start += SCREEN_BLOCK) {
        blocks->left = signs->codes + start * signs->length;
        blocks->height = signs->width - start < SCREEN_BLOCK ? signs->width - start : SCREEN_BLOCK;
        count_signs(blocks, signs->seen && signs->normalize);
        for (ptrdiff_t i = 0; i < blocks->height; i++, out += SCREEN_BLOCK) {
            if (signs->seen)
                find_scales(signs, blocks, start + i, first, scales);
            const float scale = signs->seen ? 1 : own_scale(signs, start + i);
            const int32_t sum = signs->sums[start + i];
            for (int j = 0; j < SCREEN_BLOCK; j++)
                out[j] = (blocks->concordant[i][j] - sum) * scale * scales[j];
        }
    }
    free(memory);
    return 0;
}
