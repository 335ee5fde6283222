/* Lays bundles out for the grid, and sums the counts that it leaves. */

INLINE int bundle_width(const RankBlock *block, ptrdiff_t first)
{
    return block->width - first < BUNDLE ? (int)(block->width - first) : BUNDLE;
}

INLINE int bundle_flaws(const RankBlock *block, ptrdiff_t first)
{
    int flaws = 0;
    for (int lane = 0; lane < bundle_width(block, first); lane++)
        flaws |= block->flaws[first + lane];
    return flaws;
}

INLINE ptrdiff_t grid_bundle_size(const Grid *grid) { return 4 * grid->stride + 2 * BUNDLE * grid->length; }

/* Fills grid_bundle_size() shorts. Without ties it leaves one set of places for all. */
static TARGET GridBundle lay_out(const Grid *grid, const RankBlock *block, ptrdiff_t first,
                                 uint16_t *space)
{
    const ptrdiff_t n = grid->n, stride = grid->stride, length = grid->length;
    const int tied = bundle_flaws(block, first) & TIED;
    uint16_t *orders = space + 4 * stride;
    GridBundle bundle = {{space, orders}, {space, orders}, space, space + stride};
    if (tied) {
        bundle.down = (Places){space + 2 * stride, orders + BUNDLE * length};
        bundle.low = space + 3 * stride;
        memset(bundle.down.place, -1, 2 * stride * sizeof *space);
    }
    memset(bundle.up.place, -1, stride * sizeof *space);
    memset(bundle.ties, 0, stride * sizeof *space);
    for (ptrdiff_t at = 0; at < (1 + tied) * BUNDLE * length; at++)
        orders[at] = (uint16_t)n;
    for (int lane = 0; lane < bundle_width(block, first); lane++) {
        const Ranking x = ranking_of(block, first + lane);
        uint16_t *up = bundle.up.order + lane * length, *down = bundle.down.order + lane * length;
        uint16_t *taken = grid->tallies;
        if (tied)
            memset(taken, 0, n * sizeof *taken);
        for (ptrdiff_t row = 0; row < n; row++) {
            const ptrdiff_t at = row * BUNDLE + lane;
            const int32_t low = x.low[row], high = x.high[row], before = tied ? taken[low] : 0;
            if (!high)
                continue;
            up[bundle.up.place[at] = (uint16_t)(low + before)] = (uint16_t)row;
            if (!tied)
                continue;
            taken[low]++;
            down[bundle.down.place[at] = (uint16_t)(high - 1 - before)] = (uint16_t)row;
            bundle.low[at] = (uint16_t)low;
            bundle.ties[at] = (uint16_t)(high - low - 1);
        }
    }
    return bundle;
}

/* Whether no run of ties is so long that counting within it would outweigh the gain. */
INLINE int has_short_runs(const RankBlock *block, ptrdiff_t first)
{
    int32_t longest = 0;
    const ptrdiff_t stop = (first + bundle_width(block, first)) * block->n;
    for (ptrdiff_t at = first * block->n; bundle_flaws(block, first) & TIED && at < stop; at++)
        longest = block->high[at] - block->low[at] > longest ? block->high[at] - block->low[at] : longest;
    return longest <= MOST_LINES && longest <= block->n / 4;
}

/* Turns one left variable's tallies into its counts. `flaws` and `use` are constants at each call. */
INLINE void sum_tallies(BundlePair *pair, const Grid *grid, const GridBundle *left,
                        const GridBundle *right, int i, int flaws, int use)
{
    const ptrdiff_t n = grid->n, run = INT32_MAX / (n * n);
    const uint16_t *tallies = grid->tallies + i * grid->stride;
    const int kinds = use == FOR_SPEARMAN ? 0 : flaws & TIED ? SUM_KINDS : SUM_H;
    int32_t *terms = use == SUMMED ? NULL : pair->terms + i * terms_stride(n);
    for (int j = 0; j < BUNDLE; j += LANES)
        for (ptrdiff_t first = 0; first < n; first += run) {
            const vec start = -1 - (flaws & MISSING ? load(&pair->nobs[i][j]) : splat(n));
            vec sum[SUM_KINDS] = {{0}};
            for (ptrdiff_t row = first; row < first + run && row < n; row++) {
                const ptrdiff_t at = row * BUNDLE + j;
                const vec found = widen_shorts(tallies + at);
                vec c = flaws & TIED ? start - found : start - found - found;
                const vec complete = (vec)((widen_shorts(right->up.place + at) |
                                            (int16_t)left->up.place[row * BUNDLE + i]) >= 0);
                if (flaws & MISSING)
                    c &= complete;
                if (use != SUMMED)
                    store(terms + at, use == FOR_SPEARMAN ? load(terms + at) + c + c + c : c);
                sum[SUM_C] += c;
                sum[SUM_CC] += c * c;
                if (!(flaws & TIED))
                    continue;
                vec a = splat(left->ties[row * BUNDLE + i]), b = widen_shorts(right->ties + at);
                if (flaws & MISSING && use != FOR_SPEARMAN) {
                    a = widen_shorts(grid->left_ties + at) & complete;
                    b = widen_shorts(grid->right_ties + i * grid->stride + at) & complete;
                    if (use == SUMMED_AND_KEPT) {
                        store(pair->left_ties + i * terms_stride(n) + at, a);
                        store(pair->right_ties + i * terms_stride(n) + at, b);
                    }
                }
                sum[SUM_A] += a;
                sum[SUM_B] += b;
                sum[SUM_CA] += small_product(c, a);
                sum[SUM_CB] += small_product(c, b);
                sum[SUM_AA] += small_product(a, a);
                sum[SUM_BB] += small_product(b, b);
                sum[SUM_AB] += small_product(a, b);
            }
            UNROLLED for (int kind = 0; kind < kinds; kind++)
                add_lanes(&pair->sum[kind][i][j], sum[kind]);
        }
}

/* The same for the commonest case, which sums the tallies t in place of c = -1 - n - 2 t. */
INLINE void sum_flawless_tallies(BundlePair *pair, const Grid *grid, int i)
{
    const ptrdiff_t n = grid->n, run = INT32_MAX / (n * n);
    const uint16_t *tallies = grid->tallies + i * grid->stride;
    double *c = pair->sum[SUM_C][i], *cc = pair->sum[SUM_CC][i];
    for (int j = 0; j < BUNDLE; j += LANES)
        for (ptrdiff_t first = 0; first < n; first += run) {
            const ptrdiff_t stop = first + run < n ? first + run : n;
            vec sum = {0}, squares = {0};
            _Pragma("GCC unroll 4") for (ptrdiff_t row = first; row < stop; row++) {
                const vec t = widen_shorts(tallies + row * BUNDLE + j);
                sum += t;
                squares += small_product(t, -t);
            }
            add_lanes(c + j, sum);
            add_lanes(cc + j, squares);
        }
    const double start = -1.0 - n;
    for (int j = 0; j < BUNDLE; j++) {
        cc[j] = n * start * start - 4 * start * c[j] - 4 * cc[j];
        c[j] = n * start - 2 * c[j];
    }
}

INLINE void sum_any_tallies(BundlePair *pair, const Grid *grid, const GridBundle *left,
                            const GridBundle *right, int i, int flaws, int use)
{
    if (flaws == (TIED | MISSING))
        sum_tallies(pair, grid, left, right, i, TIED | MISSING, use);
    else if (flaws & TIED)
        sum_tallies(pair, grid, left, right, i, TIED, use);
    else if (flaws)
        sum_tallies(pair, grid, left, right, i, MISSING, use);
    else if (use == SUMMED)
        sum_flawless_tallies(pair, grid, i);
    else
        sum_tallies(pair, grid, left, right, i, 0, use);
}

/* It leaves SUM_H out. */
static TARGET void count_by_grid(BundlePair *pair, const Grid *grid, const GridBundle *left,
                                 const GridBundle *right, int height, int width, int flaws, int use)
{
    const Places x[] = {left->up, left->down}, y[] = {right->up, right->down};
    const int ways = flaws & TIED ? 2 : 1;
    for (int j = 0; j < BUNDLE; j += ABREAST) {
        uint16_t *tallies = grid->tallies + j * grid->stride;
        memset(tallies, 0, ABREAST * grid->stride * sizeof *tallies);
        for (int way = 0; j < width && way < ways; way++)
            for (int lane = 0; lane < BUNDLE; lane += NARROW)
                walk_down(grid, y[way].order + j * grid->length, x[way].place + lane, tallies + lane);
    }
    turn_tallies(grid, grid->tallies);
    const int own_ties = flaws == (TIED | MISSING) && use != FOR_SPEARMAN;
    if (own_ties) {
        for (int j = 0; j < width; j++)
            walk_runs(grid, right->up.order + j * grid->length, right->ties + j, left->up.place,
                      grid->right_ties + j * grid->stride);
        turn_tallies(grid, grid->right_ties);
    }
    for (int i = 0; i < height; i += ABREAST) {
        uint16_t *tallies = grid->tallies + i * grid->stride;
        Line complete;
        for (int way = 0; way < ways; way++)
            for (int lane = 0; lane < BUNDLE; lane += NARROW)
                store_shorts(complete + lane, -walk_up(grid, x[way].order + i * grid->length,
                                                       y[way].place + lane, tallies + lane));
        for (int own = i; own < i + ABREAST && own < height; own++) {
            for (int j = 0; j < BUNDLE; j++)
                pair->nobs[own][j] = complete[(own - i) * BUNDLE + j];
            if (left->low != left->up.place && right->low != right->up.place)
                walk_ties(grid, left->up.order + own * grid->length, left->ties + own, right->low,
                          grid->tallies + own * grid->stride);
            if (own_ties)
                walk_runs(grid, left->up.order + own * grid->length, left->ties + own,
                          right->up.place, grid->left_ties);
            switch (use) {
            case SUMMED: sum_any_tallies(pair, grid, left, right, own, flaws, SUMMED); break;
            case FOR_SPEARMAN: sum_any_tallies(pair, grid, left, right, own, flaws, FOR_SPEARMAN); break;
            default: sum_any_tallies(pair, grid, left, right, own, flaws, SUMMED_AND_KEPT);
            }
        }
    }
}
