/* Spearman's sums for two bundles: the concordance counts k plus O(n) a pair.
 *
 * c = r_i r_j + w_ij + w_ji - 3 k, with r the centred rank and w_ij the sum of r_j over the rows
 * above in variable i, minus that over the rows below. As r_j sums to zero, w_ij is minus the
 * running sums of r_j at the two ends of the row's run of ties.
 *
 * With missing cells each pair has ranks of its own, which are running counts of the partner's rows.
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

static TARGET void transpose_plane(int32_t *plane, ptrdiff_t n)
{
    for (ptrdiff_t row = 0; row < n; row++)
        transpose_bundle(plane + row * BUNDLE, terms_stride(n));
}

/* Each of one bundle's variables among the rows that each of the other's has, as [own][row][other].
 * The ranks are 0 in incomplete rows. `ties` may be NULL. */
static TARGET void rank_within_pairs(Bundle own, Bundle other, ptrdiff_t n, int32_t *running,
                                     int32_t *ranks, int32_t *ties)
{
    for (int i = 0; i < BUNDLE; i++)
        for (int j = 0; j < BUNDLE; j += LANES) {
            vec count = {0};
            store(running + j, count);
            for (ptrdiff_t p = 0; p < n; p++) {
                const ptrdiff_t at = own.order[i * n + p] * BUNDLE;
                count -= (vec)((splat(own.ties[at + i]) | load(other.ties + at + j)) >= 0);
                store(running + (p + 1) * BUNDLE + j, count);
            }
            for (ptrdiff_t row = 0; row < n; row++) {
                const ptrdiff_t at = row * BUNDLE, out = i * terms_stride(n) + at + j;
                const vec complete = (vec)((splat(own.ties[at + i]) | load(other.ties + at + j)) >= 0);
                const vec low = load(running + own.low[i * n + row] * BUNDLE + j);
                const vec high = load(running + own.high[i * n + row] * BUNDLE + j);
                store(ranks + out, (low + high - count) & complete);
                if (ties)
                    store(ties + out, (high - low - 1) & complete);
            }
        }
}

/* Sets the terms to -w_ji. They arise with the left variables in the lanes, hence the transpose.
 * The left ranks are one [row][left] for all right variables, or one for each, `step` apart. */
INLINE void start_terms(BundlePair *pair, const int32_t *ranks, ptrdiff_t step, int32_t *running)
{
    const ptrdiff_t n = pair->n;
    for (int j = 0; j < BUNDLE; j++) {
        const int32_t *low = pair->right.low + j * n, *high = pair->right.high + j * n;
        int32_t *terms = pair->terms + j * terms_stride(n);
        run_ranks(pair->right.order + j * n, ranks + j * step, n, running);
        for (ptrdiff_t row = 0; row < n; row++)
            for (int i = 0; i < BUNDLE; i += LANES)
                store(terms + row * BUNDLE + i, load(running + low[row] * BUNDLE + i) +
                                                    load(running + high[row] * BUNDLE + i));
    }
    transpose_plane(pair->terms, n);
}

typedef double wide __attribute__((vector_size(4 * LANES)));
typedef double widened __attribute__((vector_size(8 * LANES)));

INLINE void widen(vec values, wide *halves)
{
    const widened all = __builtin_convertvector(values, widened);
    memcpy(halves, &all, sizeof all);
}

/* The sums are of integers below 2^53 up to the crossover, so they are exact in any order. */
INLINE void sum_terms(BundlePair *pair, int i, int j, const int32_t *running, int flaws)
{
    const ptrdiff_t n = pair->n, plane = i * terms_stride(n);
    const Bundle left = pair->left, right = pair->right;
    const int tied = flaws & TIED;
    int32_t *terms = pair->terms + plane;
    wide sum[SUM_KINDS][2] = {{{0}}};
    for (ptrdiff_t row = 0; row < n; row++) {
        const ptrdiff_t at = row * BUNDLE + j;
        const int32_t low = left.low[i * n + row], high = left.high[i * n + row];
        vec right_ties = load(right.ties + at), left_ties = splat(left.ties[row * BUNDLE + i]);
        const vec ranks = flaws & MISSING
                              ? load(pair->left_rank + plane + at) * load(pair->right_rank + plane + at)
                              : left.rank[row * BUNDLE + i] * load(right.rank + at);
        vec count = ranks - load(terms + at) - load(running + low * BUNDLE + j) -
                    load(running + high * BUNDLE + j);
        if (flaws & MISSING)
            count &= (vec)((left_ties | right_ties) >= 0);
        if (flaws == (TIED | MISSING)) {
            left_ties = load(pair->left_ties + plane + at);
            right_ties = load(pair->right_ties + plane + at);
        }
        store(terms + at, count);
        wide c[2], a[2], b[2];
        widen(count, c);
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

static TARGET void start_incomplete(BundlePair *pair, int tied, int32_t *running)
{
    const ptrdiff_t n = pair->n;
    rank_within_pairs(pair->left, pair->right, n, running, pair->left_rank, tied ? pair->left_ties : NULL);
    rank_within_pairs(pair->right, pair->left, n, running, pair->right_rank, tied ? pair->right_ties : NULL);
    transpose_plane(pair->left_rank, n);
    start_terms(pair, pair->left_rank, terms_stride(n), running);
    transpose_plane(pair->left_rank, n);
    transpose_plane(pair->right_rank, n);
    if (tied)
        transpose_plane(pair->right_ties, n);
}

static TARGET void start_spearman(BundlePair *pair, int flaws, int32_t *running)
{
    if (flaws & MISSING)
        start_incomplete(pair, flaws & TIED, running);
    else
        start_terms(pair, pair->left.rank, 0, running);
}

static TARGET void count_for_spearman(BundlePair *pair, int flaws)
{
    if (flaws)
        count_flawed(pair, flaws, FOR_SPEARMAN);
    else
        count_all(pair, pair->words, 0, FOR_SPEARMAN);
}

/* It leaves each row's c in the terms. */
static TARGET void finish_spearman(BundlePair *pair, int flaws, int32_t *running)
{
    for (int i = 0; i < BUNDLE; i++) {
        const int32_t *own = pair->right_rank + i * terms_stride(pair->n);
        run_ranks(pair->left.order + i * pair->n, flaws & MISSING ? own : pair->right.rank, pair->n,
                  running);
        for (int j = 0; j < BUNDLE; j += LANES)
            switch (flaws) {
            case 0: sum_terms(pair, i, j, running, 0); break;
            case TIED: sum_terms(pair, i, j, running, TIED); break;
            case MISSING: sum_terms(pair, i, j, running, MISSING); break;
            default: sum_terms(pair, i, j, running, TIED | MISSING);
            }
    }
}
