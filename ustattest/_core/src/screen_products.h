/* The same screen for correlations of scores, from their products in single precision.
 *
 * A pair's score is the length of its contrasts of the groups' z, plus a bound on its error. A
 * linear model of the rows moves each z by a weighted sum of the deviations of deviations.h.
 */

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

/* For the left variable i and a vector of right ones from j. Both count from job->first. */
INLINE floats product_scores(const ProductScreen *job, ptrdiff_t i, ptrdiff_t j, floats *contrasts)
{
    const ptrdiff_t stride = job->stride - job->first, plane = job->left * stride;
    const ptrdiff_t left = job->first + i, right = job->first + j;
    floats errors = {0}, squares = {0};
    for (ptrdiff_t c = 0; c < job->contrasts; c++)
        contrasts[c] = (floats){0};
    for (ptrdiff_t g = 0; g < job->groups; g++) {
        const float *products = job->products + g * (1 + job->shifts) * plane + i * stride + j;
        const floats found = load_floats(products), size = at_most_one(magnitude(found));
        const floats r = (floats)((vec)size | ((vec)found & INT32_MIN)), shrunk = r * job->shrink;
        const floats z = rough_atanh(shrunk);
        for (ptrdiff_t c = 0; c < job->contrasts; c++)
            contrasts[c] += job->weights[c * job->groups + g] * z;

        /* A shift grows with the slope of z, whose relative error is at most twice that of z. */
        floats weight = (floats){0} + job->lengths[g];
        for (ptrdiff_t c = 0; c < job->shifts; c++) {
            const float *own = job->half_squares + (g * job->shifts + c) * job->stride;
            const floats sum =
                load_floats(products + (1 + c) * plane) - r * (own[left] + load_floats(own + right));
            const floats shift = sum * job->shrink / (1 - shrunk * shrunk);
            contrasts[c] += shift;
            weight += 2 * magnitude(shift);
        }
        const floats error = job->errors[g] * (1 + size);
        const floats farthest = job->shrink * at_most_one(size + error);
        errors += weight * error / (1 - farthest * farthest);
    }
    for (ptrdiff_t c = 0; c < job->contrasts; c++)
        squares += contrasts[c] * contrasts[c];
    const floats length =
        (square_root(squares) + errors) * job->scales[left] * load_floats(job->scales + right);
    return length * length;
}

static TARGET void screen_products(const ProductScreen *job)
{
    floats contrasts[job->contrasts];
    const ptrdiff_t right = job->width - job->first;
    for (ptrdiff_t i = 0; i < job->left; i++)
        for (ptrdiff_t j = i / LANES * LANES; j < right; j += LANES) {
            const floats scores = product_scores(job, i, j, contrasts);
            if (!any_lane((vec)(scores > job->heap.scores[0])))
                continue;
            const int64_t pair = (job->first + i) * job->width + job->first + j;
            for (int lane = 0; lane < LANES && j + lane < right; lane++)
                if (j + lane > i && scores[lane] > job->heap.scores[0])
                    keep_pair(&job->heap, scores[lane], pair + lane);
        }
}
