/* The pairs whose Kendall's taus differ most between some groups, from the estimates alone.
 *
 * A variable is two bits for every two rows of a group: whether the first is below the second, and
 * whether they differ. A pair's tau is then a count of bits. As in bitsets.h, the right variables
 * fill the lanes and the left ones are broadcast.
 */

typedef float floats __attribute__((vector_size(4 * LANES)));

enum { MOST_TALLIES = 31 };

typedef struct {
    ptrdiff_t words;
    int32_t *below, *differs; /* [bundle][word][BUNDLE] */
    float *scale;             /* [variable]: a count times those of its two is the shrunk tau */
    int32_t *untied;          /* [variable]: how many of its comparisons are no tie */
    /* For each block of ROWS variables: how many words have no tie, and then where the words start,
     * those first. Pooling the groups leaves a few ties in nearly every variable. */
    int32_t *order;
    int32_t comparisons;
} Signs;

INLINE floats as_floats(vec values) { return __builtin_convertvector(values, floats); }

/* To within 1e-5. A power of two brings (1 + u) / (1 - u) near 1, where the series is short. */
INLINE floats rough_atanh(floats u)
{
    const floats above = 1 + u, below = 1 - u;
    const vec power = ((vec)above - (vec)below + (1 << 22)) >> 23;
    const floats raised = (floats)((vec)below + power * (1 << 23));
    const floats s = (above - raised) / (above + raised), square = s * s;
    return as_floats(power) * 0.34657359f + s * (1 + square * (1.0f / 3 + square * 0.2f));
}

/* `held` has room for the group's rows of one vector of variables. */
static TARGET void fill_signs(Signs *signs, const Screen *job, const int64_t *rows, ptrdiff_t n,
                              int32_t *held)
{
    for (ptrdiff_t j = 0; j < job->stride; j += LANES) {
        for (ptrdiff_t row = 0; row < n; row++)
            store(held + row * LANES, load(job->ranks + rows[row] * job->stride + j));
        ptrdiff_t at = j / BUNDLE * signs->words * BUNDLE + j % BUNDLE;
        vec below = {0}, differs = {0}, untied = {0};
        int32_t done = 0;
        for (ptrdiff_t a = 1; a < n; a++) {
            const vec own = load(held + a * LANES);
            for (ptrdiff_t b = 0; b < a; b++) {
                const vec other = load(held + b * LANES), bit = splat((int32_t)(1u << done % 32));
                below |= (vec)(own < other) & bit;
                differs |= (vec)(own != other) & bit;
                if (++done % 32 && done < signs->comparisons)
                    continue;
                store(signs->below + at, below);
                store(signs->differs + at, differs);
                untied += total(tally((vec){0}, differs));
                below = differs = (vec){0};
                at += BUNDLE;
            }
        }
        store(signs->untied + j, untied);
        for (int lane = 0; lane < LANES; lane++) {
            const double count = job->normalize ? untied[lane] : signs->comparisons;
            signs->scale[j + lane] = count > 0 ? sqrt(job->shrink / count) : 0;
        }
    }
}

static void order_words(Signs *signs, ptrdiff_t stride)
{
    for (ptrdiff_t i = 0; i < stride; i += ROWS) {
        const int32_t *differs = signs->differs + i / BUNDLE * signs->words * BUNDLE + i % BUNDLE;
        int32_t *order = signs->order + i / ROWS * (signs->words + 1), first = 0;
        for (ptrdiff_t word = 0, last = signs->words; word < signs->words; word++) {
            /* The last word has bits to spare, which are no ties. */
            const int32_t used = signs->comparisons - 32 * word;
            uint32_t ties = 0;
            for (int r = 0; r < ROWS; r++)
                ties |= ~differs[word * BUNDLE + r];
            order[ties << (used < 32 ? 32 - used : 0) ? last-- : ++first] = word * BUNDLE;
        }
        order[0] = first;
    }
}

/* Takes from `sum` twice the discordant comparisons of these words, and those lost to left ties. */
INLINE void count_words(const Signs *signs, ptrdiff_t left, ptrdiff_t right, const int32_t *word,
                        const int32_t *end, int is_left_tied, vec *sum)
{
    while (word < end) {
        const int32_t *last = end - word > MOST_TALLIES ? word + MOST_TALLIES : end;
        vec discordant[ROWS] = {{0}}, lost[ROWS] = {{0}};
        for (; word < last; word++) {
            const vec below = load(signs->below + right + *word);
            const vec differs = load(signs->differs + right + *word);
            UNROLLED for (int r = 0; r < ROWS; r++) {
                const ptrdiff_t at = left + *word + r;
                const vec both = is_left_tied ? differs & splat(signs->differs[at]) : differs;
                const vec opposed = masked_xor(splat(signs->below[at]), below, both);
                discordant[r] = tally(discordant[r], opposed);
                if (is_left_tied)
                    lost[r] = tally(lost[r], differs ^ both);
            }
        }
        UNROLLED for (int r = 0; r < ROWS; r++)
            sum[r] -= 2 * total(discordant[r]) + (is_left_tied ? total(lost[r]) : (vec){0});
    }
}

/* Fisher's z of ROWS left variables from i, with a vector of right ones from j. */
INLINE void screen_block(const Signs *signs, size_t i, size_t j, floats *z)
{
    const ptrdiff_t plane = signs->words * BUNDLE;
    const ptrdiff_t left = i / BUNDLE * plane + i % BUNDLE, right = j / BUNDLE * plane + j % BUNDLE;
    const int32_t *words = signs->order + i / ROWS * (signs->words + 1) + 1;
    const int32_t *tied = words + words[-1];
    vec sum[ROWS];
    UNROLLED for (int r = 0; r < ROWS; r++)
        sum[r] = load(signs->untied + j);
    count_words(signs, left, right, words, tied, 0, sum);
    count_words(signs, left, right, tied, words + signs->words, 1, sum);
    const floats scale = (floats)load(signs->scale + j);
    UNROLLED for (int r = 0; r < ROWS; r++)
        z[r] = rough_atanh(as_floats(sum[r]) * scale * signs->scale[i + r]);
}

/* Puts a pair in place of the weakest one, which is at the top of the heap. */
static void keep_pair(const Heap *heap, float score, int64_t pair)
{
    ptrdiff_t at = 0;
    for (ptrdiff_t child = 1; child < heap->size; at = child, child = 2 * at + 1) {
        child += child + 1 < heap->size && heap->scores[child + 1] < heap->scores[child];
        if (heap->scores[child] >= score)
            break;
        heap->scores[at] = heap->scores[child];
        heap->pairs[at] = heap->pairs[child];
    }
    heap->scores[at] = score;
    heap->pairs[at] = pair;
}

INLINE int any_lane(vec flags)
{
    uint64_t halves[LANES / 2], any = 0;
    store(halves, flags);
    UNROLLED for (int half = 0; half < LANES / 2; half++)
        any |= halves[half];
    return any != 0;
}

/* `z` has room for ROWS vectors of each group. */
static TARGET void screen_pairs(const Screen *job, const Signs *signs, floats *z)
{
    for (ptrdiff_t j = job->first; j < job->last; j += LANES)
        for (ptrdiff_t i = 0; i < j + LANES; i += ROWS) {
            for (ptrdiff_t g = 0; g < job->groups; g++)
                screen_block(signs + g, i, j, z + g * ROWS);
            floats scores[ROWS] = {{0}};
            for (const float *weights = job->weights;
                 weights < job->weights + job->contrasts * job->groups; weights += job->groups) {
                floats contrast[ROWS] = {{0}};
                for (ptrdiff_t g = 0; g < job->groups; g++)
                    UNROLLED for (int r = 0; r < ROWS; r++)
                        contrast[r] += weights[g] * z[g * ROWS + r];
                UNROLLED for (int r = 0; r < ROWS; r++)
                    scores[r] += contrast[r] * contrast[r];
            }
            vec reaches = {0};
            UNROLLED for (int r = 0; r < ROWS; r++)
                reaches |= (vec)(scores[r] > job->heap.scores[0]);
            const int any = any_lane(reaches);
            for (int lane = 0; any && lane < LANES && j + lane < job->width; lane++)
                for (int r = 0; reaches[lane] && r < ROWS && i + r < j + lane; r++)
                    if (scores[r][lane] > job->heap.scores[0])
                        keep_pair(&job->heap, scores[r][lane], (i + r) * job->width + j + lane);
        }
}

static TARGET int screen(const Screen *job)
{
    ptrdiff_t words = 0, longest = 0;
    for (ptrdiff_t g = 0; g < job->groups; g++) {
        words += (job->sizes[g] * (job->sizes[g] - 1) / 2 + 31) / 32;
        longest = job->sizes[g] > longest ? job->sizes[g] : longest;
    }
    const ptrdiff_t room = job->groups * ROWS * LANES + longest * LANES;
    Signs *signs = malloc(job->groups * sizeof *signs);
    void *memory = malloc(4 * (room + 3 * (words + job->groups) * job->stride) + 64);
    if (signs && memory) {
        floats *z = (floats *)((char *)memory + 64 - (uintptr_t)memory % 64);
        int32_t *held = (int32_t *)(z + job->groups * ROWS), *rest = (int32_t *)z + room;
        const int64_t *rows = job->rows;
        for (ptrdiff_t g = 0; g < job->groups; rows += job->sizes[g++]) {
            const int32_t comparisons = job->sizes[g] * (job->sizes[g] - 1) / 2;
            const ptrdiff_t own = (comparisons + 31) / 32, plane = own * job->stride;
            signs[g] = (Signs){own, rest, rest + plane, (float *)(rest + 2 * plane),
                               rest + 2 * plane + job->stride, rest + 2 * (plane + job->stride),
                               comparisons};
            rest += 3 * (plane + job->stride);
            fill_signs(signs + g, job, rows, job->sizes[g], held);
            order_words(signs + g, job->stride);
        }
        screen_pairs(job, signs, z);
    }
    const int status = signs && memory ? 0 : -1;
    free(signs);
    free(memory);
    return status;
}
