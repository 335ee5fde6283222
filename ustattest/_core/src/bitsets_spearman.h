/* Spearman's sums for two complete bundles: the concordance counts k plus O(n) a pair.
 *
 * c = r_i r_j + w_ij + w_ji - 3 k, with r the centred rank and w_ij the sum of r_j over the rows
 * above in variable i, minus that over the rows below. As r_j sums to zero, w_ij is minus the
 * running sums of r_j at the two ends of the row's run of ties.
 */

/* running[p] becomes the sum of a bundle's ranks over the first p rows of `order`. */
INLINE void run_ranks(const int32_t *order, const int32_t *rank, ptrdiff_t n, int32_t *running)
{
    for (int lane = 0; lane < BUNDLE; lane += LANES) {
        vec sum = {0};
        store(running + lane, sum);
        for (ptrdiff_t p = 0; p < n; p++) {
            sum += load(rank + order[p] * BUNDLE + lane);
            store(running + (p + 1) * BUNDLE + lane, sum);
        }
    }
}

INLINE void load_transposed(const int32_t *source, ptrdiff_t stride, vec *lines)
{
    UNROLLED for (int line = 0; line < LANES; line++)
        lines[line] = load(source + line * stride);
    UNROLLED for (int round = 1; round < LANES; round *= 2) {
        vec zipped[LANES];
        UNROLLED for (int line = 0; line < LANES / 2; line++) {
            zipped[2 * line] = zip_low(lines[line], lines[line + LANES / 2]);
            zipped[2 * line + 1] = zip_high(lines[line], lines[line + LANES / 2]);
        }
        UNROLLED for (int line = 0; line < LANES; line++)
            lines[line] = zipped[line];
    }
}

INLINE void transpose_bundle(int32_t *square, ptrdiff_t stride)
{
    for (int i = 0; i < BUNDLE; i += LANES)
        for (int j = i; j < BUNDLE; j += LANES) {
            vec upper[LANES], lower[LANES];
            load_transposed(square + i * stride + j, stride, upper);
            if (i != j) {
                load_transposed(square + j * stride + i, stride, lower);
                UNROLLED for (int line = 0; line < LANES; line++)
                    store(square + (i + line) * stride + j, lower[line]);
            }
            UNROLLED for (int line = 0; line < LANES; line++)
                store(square + (j + line) * stride + i, upper[line]);
        }
}

/* Sets the terms to -w_ji. They arise with the left variables in the lanes, hence the transpose. */
INLINE void start_terms(BundlePair *pair, int32_t *running)
{
    const ptrdiff_t n = pair->n, stride = terms_stride(n);
    for (int j = 0; j < BUNDLE; j++) {
        const int32_t *low = pair->right.low + j * n, *high = pair->right.high + j * n;
        int32_t *terms = pair->terms + j * stride;
        run_ranks(pair->right.order + j * n, pair->left.rank, n, running);
        for (ptrdiff_t row = 0; row < n; row++)
            for (int i = 0; i < BUNDLE; i += LANES)
                store(terms + row * BUNDLE + i, load(running + low[row] * BUNDLE + i) +
                                                    load(running + high[row] * BUNDLE + i));
    }
    for (ptrdiff_t row = 0; row < n; row++)
        transpose_bundle(pair->terms + row * BUNDLE, stride);
}

typedef double wide __attribute__((vector_size(4 * LANES)));
typedef double widened __attribute__((vector_size(8 * LANES)));

INLINE void widen(vec values, wide *halves)
{
    const widened all = __builtin_convertvector(values, widened);
    memcpy(halves, &all, sizeof all);
}

/* The sums are of integers below 2^53 up to the crossover, so they are exact in any order. */
INLINE void sum_terms(BundlePair *pair, int i, int j, const int32_t *running, int tied)
{
    const ptrdiff_t n = pair->n;
    const Bundle left = pair->left, right = pair->right;
    const int32_t *terms = pair->terms + i * terms_stride(n);
    wide sum[SUM_KINDS][2] = {{{0}}};
    for (ptrdiff_t row = 0; row < n; row++) {
        const ptrdiff_t at = row * BUNDLE + j;
        const int32_t low = left.low[i * n + row], high = left.high[i * n + row];
        const vec right_ties = load(right.ties + at), left_ties = splat(left.ties[row * BUNDLE + i]);
        wide c[2], a[2], b[2];
        widen(left.rank[row * BUNDLE + i] * load(right.rank + at) - load(terms + at) -
                  load(running + low * BUNDLE + j) - load(running + high * BUNDLE + j),
              c);
        widen(small_product(left_ties - 1, left_ties), a);
        widen(small_product(right_ties - 1, right_ties), b);
        UNROLLED for (int half = 0; half < 2; half++) {
            sum[SUM_C][half] += c[half];
            sum[SUM_CC][half] += c[half] * c[half];
            if (!tied)
                continue;
            sum[SUM_A][half] += a[half];
            sum[SUM_B][half] += b[half];
            sum[SUM_CA][half] += c[half] * a[half];
            sum[SUM_CB][half] += c[half] * b[half];
            sum[SUM_AA][half] += a[half] * a[half];
            sum[SUM_BB][half] += b[half] * b[half];
            sum[SUM_AB][half] += a[half] * b[half];
        }
    }
    UNROLLED for (int kind = 0; kind < SUM_KINDS; kind++)
        UNROLLED for (int half = 0; half < 2; half++) {
            const wide lanes = sum[kind][half];
            memcpy(&pair->sum[kind][i][j + half * LANES / 2], &lanes, sizeof lanes);
        }
}

static TARGET void sum_spearman(BundlePair *pair, int flaws, int32_t *running)
{
    start_terms(pair, running);
    if (flaws)
        count_all(pair, pair->words, TIED, 1);
    else
        count_all(pair, pair->words, 0, 1);
    for (int i = 0; i < BUNDLE; i++) {
        run_ranks(pair->left.order + i * pair->n, pair->right.rank, pair->n, running);
        for (int j = 0; j < BUNDLE; j += LANES) {
            if (flaws)
                sum_terms(pair, i, j, running, 1);
            else
                sum_terms(pair, i, j, running, 0);
        }
    }
}
