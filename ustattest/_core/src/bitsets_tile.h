/* Walks the bundles of two blocks and writes their moments. */

INLINE void write_moments(const BundlePair *pair, const TileRequest *request, ptrdiff_t corner,
                          ptrdiff_t stride, int height, int width, int flaws, int ties)
{
    const int order = request->order;
    const double complete = pair->n;
    for (int i = 0; i < height; i++) {
        const ptrdiff_t at = corner + i * stride;
        double *restrict estimate = request->estimate + at;
        double *restrict variance = request->variance + at;
        for (int j = 0; j < width; j++)
            jackknife(&pair->sum[0][i][j], BUNDLE * BUNDLE,
                      flaws & MISSING ? pair->nobs[i][j] : complete, order, ties, estimate + j,
                      variance + j);
    }
}

static TARGET void write_bundles(const BundlePair *pair, const TileRequest *request,
                                 ptrdiff_t corner, ptrdiff_t stride, int height, int width,
                                 int flaws)
{
    const int ties = request->normalize && flaws & TIED;
    if (ties && flaws & MISSING)
        write_moments(pair, request, corner, stride, height, width, MISSING, 1);
    else if (ties)
        write_moments(pair, request, corner, stride, height, width, 0, 1);
    else if (flaws & MISSING)
        write_moments(pair, request, corner, stride, height, width, MISSING, 0);
    else
        write_moments(pair, request, corner, stride, height, width, 0, 0);

    for (int i = 0; (request->nobs || request->mean_square) && i < height; i++)
        for (int j = 0; j < width; j++) {
            const double n = flaws & MISSING ? pair->nobs[i][j] : pair->n;
            if (request->nobs)
                request->nobs[corner + i * stride + j] = n;
            if (request->mean_square)
                request->mean_square[corner + i * stride + j] =
                    flaws & TIED ? pair->sum[SUM_H][i][j] / (n * (n - 1)) : 1;
        }
}

INLINE int bundle_width(const RankBlock *block, ptrdiff_t first)
{
    return block->width - first < BUNDLE ? (int)(block->width - first) : BUNDLE;
}

static TARGET int bitset_tile(const RankBlock *left, const RankBlock *right,
                              const TileRequest *request)
{
    _Alignas(64) BundlePair pair;
    pair.n = left->n;
    pair.words = left->words;
    int32_t *scratch = NULL, *running = NULL;
    if (request->order == 3 || request->projection) {
        const ptrdiff_t plane = BUNDLE * terms_stride(pair.n);
        scratch = malloc((5 * plane + terms_stride(pair.n) + 2 * BUNDLE) * sizeof *scratch);
        if (!scratch)
            return -1;
        pair.terms = scratch + (-(uintptr_t)scratch % 64) / sizeof *scratch;
        pair.left_ties = pair.terms + plane;
        pair.right_ties = pair.terms + 2 * plane;
        pair.left_rank = pair.terms + 3 * plane;
        pair.right_rank = pair.terms + 4 * plane;
        running = pair.terms + 5 * plane;
    }
    for (ptrdiff_t i = 0; i < left->width; i += BUNDLE) {
        pair.left = bundle_of(left, i / BUNDLE);
        for (ptrdiff_t j = request->upper ? i : 0; j < right->width; j += BUNDLE) {
            pair.right = bundle_of(right, j / BUNDLE);
            const int flaws = pair.left.flaws | pair.right.flaws;
            if (request->order == 3) {
                sum_spearman(&pair, flaws, running);
            } else {
                memset(pair.sum, 0, (flaws & TIED ? SUM_KINDS : SUM_H) * sizeof pair.sum[0]);
                sum_kendall(&pair, flaws, request->projection != NULL);
            }
            const ptrdiff_t corner = i * right->width + j, pairs = left->width * right->width;
            const int height = bundle_width(left, i), width = bundle_width(right, j);
            write_bundles(&pair, request, corner, right->width, height, width, flaws);
            if (request->projection)
                write_effects(&pair, request, corner, pairs, right->width, height, width, flaws);
        }
    }
    free(scratch);
    return 0;
}
