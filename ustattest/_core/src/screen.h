/* The pairs whose rough estimates differ most between some groups.
 *
 * A pair's score is the length of its contrasts of the groups' z, plus a bound on its error. A
 * linear model of the rows moves each z by a weighted sum of the deviations of deviations.h.
 */

typedef float floats __attribute__((vector_size(4 * LANES)));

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

INLINE floats load_floats(const float *source) { return (floats)load(source); }

INLINE floats magnitude(floats values) { return (floats)((vec)values & 0x7fffffff); }

/* What is no number stays so, and its pair is never kept. */
INLINE floats at_most_one(floats values)
{
    const vec is_above = (vec)(values > 1);
    return (floats)(((vec)values & ~is_above) | ((vec)((floats){0} + 1) & is_above));
}

INLINE floats square_root(floats values)
{
    UNROLLED for (int lane = 0; lane < LANES; lane++)
        values[lane] = sqrtf(values[lane]);
    return values;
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

/* For the later variable i and a vector of the block's from j. Both count from job->first. */
INLINE floats pair_scores(const Screen *job, ptrdiff_t i, ptrdiff_t j, floats *contrasts)
{
    const ptrdiff_t plane = (job->width - job->first) * SCREEN_BLOCK;
    const ptrdiff_t later = job->first + i, block = job->first + j;
    floats errors = {0}, squares = {0};
    for (ptrdiff_t c = 0; c < job->contrasts; c++)
        contrasts[c] = (floats){0};
    for (ptrdiff_t g = 0; g < job->groups; g++) {
        const float *sums = job->estimates + g * (1 + job->shifts) * plane + i * SCREEN_BLOCK + j;
        const floats found = load_floats(sums), size = at_most_one(magnitude(found));
        const floats r = (floats)((vec)size | ((vec)found & INT32_MIN)), shrunk = r * job->shrink;
        const floats z = rough_atanh(shrunk);
        for (ptrdiff_t c = 0; c < job->contrasts; c++)
            contrasts[c] += job->weights[c * job->groups + g] * z;

        /* A shift grows with the slope of z, whose relative error is at most twice that of z. */
        floats weight = (floats){0} + job->lengths[g];
        for (ptrdiff_t c = 0; c < job->shifts; c++) {
            const float *own = job->half_squares + (g * job->shifts + c) * job->stride;
            const floats sum =
                load_floats(sums + (1 + c) * plane) - r * (own[later] + load_floats(own + block));
            const floats shift = sum * job->shrink / (1 - shrunk * shrunk);
            contrasts[c] += shift;
            weight += 2 * magnitude(shift);
        }
        const floats error = job->errors[g] * (1 + magnitude(found));
        const floats farthest = job->shrink * at_most_one(size + error);
        errors += weight * error / (1 - farthest * farthest);
    }
    for (ptrdiff_t c = 0; c < job->contrasts; c++)
        squares += contrasts[c] * contrasts[c];
    const floats length =
        (square_root(squares) + errors) * job->scales[later] * load_floats(job->scales + block);
    return length * length;
}

/* For the difference of two groups, with no logarithm: z is steepest at the larger estimate. */
INLINE int may_reach(const Screen *job, ptrdiff_t i, ptrdiff_t j, float least_length)
{
    const float *first = job->estimates + i * SCREEN_BLOCK + j;
    const floats one = load_floats(first);
    const floats other = load_floats(first + (job->width - job->first) * SCREEN_BLOCK);
    const floats apart = magnitude(one - other) + 4 * (job->errors[0] + job->errors[1]);
    const floats farthest = (magnitude(one + other) + apart) * (job->shrink / 2);
    const float scale = job->lengths[0] * job->shrink * job->scales[job->first + i];
    const floats length = apart * scale * load_floats(job->scales + job->first + j);
    return any_lane(~(vec)(length <= least_length * (1 - farthest * farthest)));
}

static TARGET void screen(const Screen *given)
{
    const Screen job = *given;
    const int is_difference = job.groups == 2 && job.contrasts == 1 && !job.shifts &&
                              job.weights[0] == -job.weights[1];
    floats contrasts[job.contrasts];
    float least_length = sqrtf(job.heap.scores[0]);
    for (ptrdiff_t i = 1; i < job.width - job.first; i++)
        for (ptrdiff_t j = 0; j < i && j < SCREEN_BLOCK; j += LANES) {
            if (is_difference && !may_reach(&job, i, j, least_length))
                continue;
            const floats scores = pair_scores(&job, i, j, contrasts);
            if (!any_lane((vec)(scores > job.heap.scores[0])))
                continue;
            for (int lane = 0; lane < LANES && j + lane < i; lane++)
                if (scores[lane] > job.heap.scores[0])
                    keep_pair(&job.heap, scores[lane],
                              (job.first + j + lane) * job.width + job.first + i);
            least_length = sqrtf(job.heap.scores[0]);
        }
}
