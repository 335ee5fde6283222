/* Writes each row's projection for two bundles, from the counts that the bit sets left behind. */

typedef struct {
    double scale[BUNDLE][BUNDLE], ka[BUNDLE][BUNDLE], kb[BUNDLE][BUNDLE], mean[BUNDLE][BUNDLE];
} Coefficients;

/* One row's effects on a left variable's pairs. `flaws` is a constant at each call. */
INLINE void effects_of(const BundlePair *pair, const Coefficients *of, ptrdiff_t row, int i, int width,
                       int order, int flaws, int adds, double *restrict out)
{
    const ptrdiff_t at = i * terms_stride(pair->n) + row * BUNDLE;
    const int32_t *ties = pair->right.ties + row * BUNDLE;
    const int32_t own = pair->left.ties[row * BUNDLE + i];
    for (int j = 0; j < width; j++) {
        const double c = pair->terms[at + j];
        const double a = flaws == (TIED | MISSING) ? pair->left_ties[at + j] : own;
        const double b = flaws == (TIED | MISSING) ? pair->right_ties[at + j] : ties[j];
        const double tied = of->ka[i][j] * (order == 3 ? a * (a - 1) : a) +
                            of->kb[i][j] * (order == 3 ? b * (b - 1) : b);
        const double effect = of->scale[i][j] * ((flaws & TIED ? c + tied : c) - of->mean[i][j]);
        const double known = flaws & MISSING && (own | ties[j]) < 0 ? 0 : effect;
        out[j] = adds ? out[j] + known : known;
    }
}

INLINE void write_rows(const BundlePair *pair, const Coefficients *of, const TileRequest *request,
                       ptrdiff_t corner, ptrdiff_t stride, int height, int width, int order, int flaws)
{
    const ptrdiff_t pairs = request->row_stride;
    for (ptrdiff_t row = 0; !request->run_ends && row < pair->n; row++)
        for (int i = 0; i < height; i++) {
            double *out = request->projection + corner + row * pairs + i * stride;
            if (row + 2 < pair->n) {
                __builtin_prefetch(out + 2 * pairs, 1);
                __builtin_prefetch(out + 2 * pairs + width - 1, 1);
            }
            effects_of(pair, of, row, i, width, order, flaws, 0, out);
        }
    /* A row's own effect then never leaves the cache. */
    for (ptrdiff_t run = 0, first = 0; run < request->runs; first = request->run_ends[run++])
        for (int i = 0; i < height; i++) {
            double sums[BUNDLE] = {0}, *out = request->projection + corner + run * pairs + i * stride;
            if (run + 1 < request->runs) {
                __builtin_prefetch(out + pairs, 1);
                __builtin_prefetch(out + pairs + width - 1, 1);
            }
            for (ptrdiff_t row = first; row < request->run_ends[run]; row++)
                effects_of(pair, of, row, i, width, order, flaws, 1, sums);
            memcpy(out, sums, width * sizeof *out);
        }
}

/* Kendall's without missing cells in floats, at twice the lanes and half the memory. */
INLINE void write_single_rows(const BundlePair *pair, const Coefficients *of, float *projection,
                              ptrdiff_t pairs, ptrdiff_t stride, int height, int width, int flaws)
{
    float scale[BUNDLE][BUNDLE], ka[BUNDLE][BUNDLE], kb[BUNDLE][BUNDLE], mean[BUNDLE][BUNDLE];
    for (int i = 0; i < height; i++)
        for (int j = 0; j < width; j++) {
            scale[i][j] = (float)of->scale[i][j];
            ka[i][j] = (float)of->ka[i][j];
            kb[i][j] = (float)of->kb[i][j];
            mean[i][j] = (float)of->mean[i][j];
        }
    for (ptrdiff_t row = 0; row < pair->n; row++)
        for (int i = 0; i < height; i++) {
            const int32_t *terms = pair->terms + i * terms_stride(pair->n) + row * BUNDLE;
            const int32_t *ties = pair->right.ties + row * BUNDLE;
            const float own = (float)pair->left.ties[row * BUNDLE + i];
            float *restrict out = projection + row * pairs + i * stride;
            if (row + 2 < pair->n) {
                __builtin_prefetch(out + 2 * pairs, 1);
                __builtin_prefetch(out + 2 * pairs + width - 1, 1);
            }
            for (int j = 0; j < width; j++) {
                const float c = (float)terms[j], tied = ka[i][j] * own + kb[i][j] * (float)ties[j];
                out[j] = scale[i][j] * ((flaws & TIED ? c + tied : c) - mean[i][j]);
            }
        }
}

/* The projection is [n][left][right], so that a row's lanes are written as they are. */
static TARGET void write_effects(BundlePair *pair, const TileRequest *request, ptrdiff_t corner,
                                 ptrdiff_t stride, int height, int width, int flaws)
{
    const ptrdiff_t pairs = request->row_stride;
    Coefficients of;
    if (!(flaws & TIED))
        memset(pair->sum[SUM_A], 0, 2 * sizeof pair->sum[0]);
    for (int i = 0; i < height; i++)
        for (int j = 0; j < width; j++) {
            const double n = flaws & MISSING ? pair->nobs[i][j] : pair->n;
            Linear linear = linear_of(&pair->sum[0][i][j], BUNDLE * BUNDLE, n, request);
            if (isnan(request->estimate[corner + i * stride + j]))
                linear = (Linear){0, 0, 0, 0};
            if (request->single) {
                const double variance = request->variance[corner + i * stride + j];
                const double scatter = variance * n * (n - 2) * (n - 2) / (4 * (n - 1));
                linear.scale = scatter > 1e-12 ? linear.scale / sqrt(scatter) : 0;
            }
            of.scale[i][j] = linear.scale;
            of.ka[i][j] = linear.ka;
            of.kb[i][j] = linear.kb;
            of.mean[i][j] = linear.mean;
        }
    const int order = request->order;
    float *singles = (float *)request->projection + corner;
    if (request->single && !flaws && width == BUNDLE)
        write_single_rows(pair, &of, singles, pairs, stride, height, BUNDLE, 0);
    else if (request->single && width == BUNDLE)
        write_single_rows(pair, &of, singles, pairs, stride, height, BUNDLE, TIED);
    else if (request->single)
        write_single_rows(pair, &of, singles, pairs, stride, height, width, TIED);
    else if (!flaws && width == BUNDLE)
        write_rows(pair, &of, request, corner, stride, height, BUNDLE, 2, 0);
    else if (!(flaws & TIED))
        write_rows(pair, &of, request, corner, stride, height, width, 2, MISSING);
    else if (flaws & MISSING)
        write_rows(pair, &of, request, corner, stride, height, width, order, TIED | MISSING);
    else
        write_rows(pair, &of, request, corner, stride, height, width, order, TIED);
}
