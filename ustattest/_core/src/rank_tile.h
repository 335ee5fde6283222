/* Walks the bundles of two blocks, counts each two in the fastest way, and writes their moments. */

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

typedef struct {
    _Alignas(64) BundlePair pair;
    const RankBlock *left, *right;
    const TileRequest *request;
    int has_bitsets, has_grid;
    int32_t *running;
    Sweep sweep;
    Grid grid;
    /* The left bundle and then each right one, laid out when it is first needed. */
    GridBundle *laid_out;
    void *terms_memory, *grid_memory;
} RankTile;

INLINE void *on_cache_line(void *memory) { return (char *)memory + -(uintptr_t)memory % 64; }

INLINE int open_rank_tile(RankTile *tile)
{
    BundlePair *pair = &tile->pair;
    const ptrdiff_t n = pair->n = tile->left->n, plane = BUNDLE * terms_stride(n);
    const int keeps = tile->request->order == 3 || tile->request->projection;
    pair->words = tile->left->words;
    tile->has_bitsets = n <= CROSSOVER && tile->left->words && tile->right->words;
    tile->has_grid = FEWEST_GRID_ROWS <= n && n <= MOST_GRID_ROWS && (tile->has_bitsets || !keeps);
    if (!tile->has_bitsets && open_sweep(&tile->sweep, n))
        return -1;
    if (tile->has_bitsets && keeps) {
        if (!(tile->terms_memory = malloc((5 * plane + terms_stride(n) + 2 * BUNDLE) * sizeof(int32_t))))
            return -1;
        pair->terms = on_cache_line(tile->terms_memory);
        pair->left_ties = pair->terms + plane;
        pair->right_ties = pair->terms + 2 * plane;
        pair->left_rank = pair->terms + 3 * plane;
        pair->right_rank = pair->terms + 4 * plane;
        tile->running = pair->terms + 5 * plane;
    }
    if (tile->has_grid) {
        const ptrdiff_t bundles = tile->right->width / BUNDLE + 2;
        tile->grid = grid_of(n);
        const ptrdiff_t stride = tile->grid.stride;
        const ptrdiff_t used = BUNDLE * stride + bundles * grid_bundle_size(&tile->grid);
        const ptrdiff_t size = used + (BUNDLE + 1) * stride;
        tile->laid_out = calloc(bundles, sizeof *tile->laid_out);
        if (!tile->laid_out || !(tile->grid_memory = malloc(size * sizeof(uint16_t) + 64)))
            return -1;
        tile->grid.tallies = on_cache_line(tile->grid_memory);
        tile->grid.left_ties = tile->grid.tallies + used;
        tile->grid.right_ties = tile->grid.left_ties + stride;
    }
    return 0;
}

INLINE const GridBundle *laid_out(RankTile *tile, ptrdiff_t slot, const RankBlock *block,
                                  ptrdiff_t first)
{
    const Grid *grid = &tile->grid;
    if (!tile->laid_out[slot].low)
        tile->laid_out[slot] = lay_out(
            grid, block, first, grid->tallies + BUNDLE * grid->stride + slot * grid_bundle_size(grid));
    return tile->laid_out + slot;
}

INLINE int suits_grid(const RankTile *tile, int height, int width, int flaws)
{
    if (flaws & TIED && tile->request->mean_square)
        return 0;
    /* The grid pays for whole vectors, and the sweep about 40 operations a row for each pair. */
    const ptrdiff_t walk = 4 * tile->grid.bands + tile->grid.band + 25;
    return tile->has_bitsets || (height + width) * walk * BUNDLE / NARROW <= 2 * 40 * height * width;
}

static TARGET void count_bundles(RankTile *tile, ptrdiff_t i, ptrdiff_t j, int may_use_grid)
{
    const RankBlock *left = tile->left, *right = tile->right;
    const TileRequest *request = tile->request;
    BundlePair *pair = &tile->pair;
    const int height = bundle_width(left, i), width = bundle_width(right, j);
    const int flaws = bundle_flaws(left, i) | bundle_flaws(right, j), spearman = request->order == 3;
    const int by_grid = may_use_grid && suits_grid(tile, height, width, flaws);
    if (tile->has_bitsets) {
        pair->left = bundle_of(left, i / BUNDLE);
        pair->right = bundle_of(right, j / BUNDLE);
    } else if (!by_grid) {
        for (ptrdiff_t y = j; y < j + width; y++)
            for (ptrdiff_t x = i; x < i + height && !(request->upper && x > y); x++)
                sweep_pair(&tile->sweep, left, x, right, y, request);
        return;
    }

    if (spearman)
        start_spearman(pair, flaws, tile->running);
    else
        memset(pair->sum, 0, (flaws & TIED ? SUM_KINDS : SUM_H) * sizeof pair->sum[0]);
    if (by_grid)
        count_by_grid(pair, &tile->grid, laid_out(tile, 0, left, i),
                      laid_out(tile, 1 + j / BUNDLE, right, j), height, width, flaws,
                      spearman ? FOR_SPEARMAN : request->projection ? SUMMED_AND_KEPT : SUMMED);
    else if (spearman)
        count_for_spearman(pair, flaws);
    else
        sum_kendall(pair, flaws, request->projection != NULL);
    if (spearman)
        finish_spearman(pair, flaws, tile->running);

    const ptrdiff_t corner = i * right->width + j;
    write_bundles(pair, request, corner, right->width, height, width, flaws);
    if (request->projection)
        write_effects(pair, request, corner, right->width, height, width, flaws);
}

static TARGET int rank_tile(const RankBlock *left, const RankBlock *right, const TileRequest *request)
{
    RankTile tile = {.left = left, .right = right, .request = request};
    const int status = open_rank_tile(&tile);
    for (ptrdiff_t i = 0; !status && i < left->width; i += BUNDLE) {
        const int may_use_grid = tile.has_grid && has_short_runs(left, i);
        if (may_use_grid)
            tile.laid_out[0].low = NULL;
        for (ptrdiff_t j = request->upper ? i : 0; j < right->width; j += BUNDLE)
            count_bundles(&tile, i, j, may_use_grid);
    }
    free(tile.terms_memory);
    free(tile.grid_memory);
    free(tile.laid_out);
    free(tile.sweep.count);
    return status;
}
