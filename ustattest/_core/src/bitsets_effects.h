/* Writes each row's projection for two bundles, from the counts that the bit sets left behind. */

typedef struct {
    double scale[BUNDLE][BUNDLE], ka[BUNDLE][BUNDLE], kb[BUNDLE][BUNDLE], mean[BUNDLE][BUNDLE];
} Coefficients;

/* `flaws` is a constant at each call. */
INLINE void write_rows(const BundlePair *pair, const Coefficients *of, double *projection,
                       ptrdiff_t pairs, ptrdiff_t stride, int height, int width, int order, int flaws)
{
    const ptrdiff_t plane = terms_stride(pair->n);
    for (ptrdiff_t row = 0; row < pair->n; row++)
        for (int i = 0; i < height; i++) {
            const ptrdiff_t at = i * plane + row * BUNDLE;
            const int32_t *ties = pair->right.ties + row * BUNDLE;
            const int32_t own = pair->left.ties[row * BUNDLE + i];
            double *restrict out = projection + row * pairs + i * stride;
            if (row + 2 < pair->n) {
                __builtin_prefetch(out + 2 * pairs, 1);
                __builtin_prefetch(out + 2 * pairs + width - 1, 1);
            }
            for (int j = 0; j < width; j++) {
                const double c = pair->terms[at + j];
                const double a = flaws == (TIED | MISSING) ? pair->left_ties[at + j] : own;
                const double b = flaws == (TIED | MISSING) ? pair->right_ties[at + j] : ties[j];
                const double tied = of->ka[i][j] * (order == 3 ? a * (a - 1) : a) +
                                    of->kb[i][j] * (order == 3 ? b * (b - 1) : b);
                const double effect = of->scale[i][j] * ((flaws & TIED ? c + tied : c) - of->mean[i][j]);
                out[j] = flaws & MISSING && (own | ties[j]) < 0 ? 0 : effect;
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
            of.scale[i][j] = linear.scale;
            of.ka[i][j] = linear.ka;
            of.kb[i][j] = linear.kb;
            of.mean[i][j] = linear.mean;
        }
    double *out = request->projection + corner;
    const int order = request->order;
    if (!flaws && width == BUNDLE)
        write_rows(pair, &of, out, pairs, stride, height, BUNDLE, 2, 0);
    else if (!(flaws & TIED))
        write_rows(pair, &of, out, pairs, stride, height, width, 2, MISSING);
    else if (flaws & MISSING)
        write_rows(pair, &of, out, pairs, stride, height, width, order, TIED | MISSING);
    else
        write_rows(pair, &of, out, pairs, stride, height, width, order, TIED);
}
