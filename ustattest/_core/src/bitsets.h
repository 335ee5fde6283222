/* Concordance counts of two bundles from their bit sets.
 *
 * The right bundle's variables fill the lanes and the left's are broadcast, so each lane is a pair
 * of its own: nothing is summed across lanes, and no lane is wasted on a small n.
 */

typedef struct {
    const uint32_t *below, *differs, *observed;
    const int32_t *ties, *rank, *order, *low, *high;
} Bundle;

typedef struct {
    double sum[SUM_KINDS][BUNDLE][BUNDLE];
    int32_t nobs[BUNDLE][BUNDLE];
    Bundle left, right;
    ptrdiff_t n, words;
    /* Planes of [left][row][right]: each row's count, and with missing cells its ties and ranks. */
    int32_t *terms, *left_ties, *right_ties, *left_rank, *right_rank;
} BundlePair;

/* What becomes of the counts. Spearman's terms get three times each added. */
enum { SUMMED, SUMMED_AND_KEPT, FOR_SPEARMAN };

INLINE Bundle bundle_of(const RankBlock *block, ptrdiff_t bundle)
{
    const ptrdiff_t cells = block->n * BUNDLE, plane = cells * block->words;
    return (Bundle){
        block->below + bundle * plane,
        block->differs + block->differs_plane[bundle] * plane,
        block->observed + bundle * block->words * BUNDLE,
        block->ties + bundle * cells,
        block->rank + bundle * cells,
        block->order + bundle * cells,
        block->low + bundle * cells,
        block->high + bundle * cells,
    };
}

/* Padded by a line, so that the variables of one row don't share a cache set. */
INLINE ptrdiff_t terms_stride(ptrdiff_t n) { return (n | 1) * BUNDLE; }

INLINE void add_lanes(double *sums, vec values)
{
    int32_t lanes[LANES];
    store(lanes, values);
    for (int lane = 0; lane < LANES; lane++)
        sums[lane] += lanes[lane];
}

INLINE void count_complete_rows(BundlePair *pair)
{
    for (int i = 0; i < BUNDLE; i++)
        for (int j = 0; j < BUNDLE; j += LANES) {
            vec complete = {0};
            for (ptrdiff_t at = 0; at < pair->words * BUNDLE; at += BUNDLE)
                complete = tally(complete, splat(pair->left.observed[at + i]) &
                                               load(pair->right.observed + at + j));
            store(&pair->nobs[i][j], total(complete));
        }
}

/* Counts observations first..last for `rows` left variables from i and a vector of right ones from
 * j. The arguments from `rows` on are constants at each call, so each case compiles to its own
 * loop. Flawless pairs sum the discordant count d in place of c = n - 1 - 2 d. */
INLINE void count_block(BundlePair *pair, int i, int j, ptrdiff_t first, ptrdiff_t last,
                        uintptr_t ahead, int rows, ptrdiff_t words, int flaws, int use)
{
    const int spearman = use == FOR_SPEARMAN;
    const Bundle left = pair->left, right = pair->right;
    const int kinds = spearman ? 0 : flaws & TIED ? SUM_KINDS : SUM_H;
    vec sum[ROWS][SUM_KINDS];
    UNROLLED for (int r = 0; r < rows; r++)
        UNROLLED for (int kind = 0; kind < kinds; kind++)
            sum[r][kind] = (vec){0};

    for (ptrdiff_t row = first; row < last; row++) {
        vec discordant[ROWS], comparable[ROWS], left_untied[ROWS], right_untied[ROWS];
        UNROLLED for (int r = 0; r < rows; r++)
            discordant[r] = comparable[r] = left_untied[r] = right_untied[r] = (vec){0};

        UNROLLED_WORDS for (ptrdiff_t w = 0; w < words; w++) {
            const ptrdiff_t at = (row * words + w) * BUNDLE;
            if (words > 4)
                __builtin_prefetch((const void *)(ahead + at * sizeof(uint32_t)), 0, 2);
            const vec below = load(right.below + at + j);
            const vec observed = load(right.observed + w * BUNDLE + j);
            UNROLLED for (int r = 0; r < rows; r++) {
                const vec left_observed = splat(left.observed[w * BUNDLE + i + r]);
                const vec left_below = splat(left.below[at + i + r]);
                vec opposed = left_below ^ below;
                if (flaws & TIED) {
                    const vec differs = load(right.differs + at + j);
                    const vec left_differs = splat(left.differs[at + i + r]);
                    opposed = masked_xor(left_below, below, differs & left_differs);
                    comparable[r] = tally(comparable[r], differs & left_differs);
                    if (flaws & MISSING && !spearman) {
                        left_untied[r] = tally(left_untied[r], left_differs & observed);
                        right_untied[r] = tally(right_untied[r], differs & left_observed);
                    }
                } else if (flaws & MISSING) {
                    opposed = masked_xor(left_below, below, observed & left_observed);
                }
                discordant[r] = tally(discordant[r], opposed);
            }
        }

        UNROLLED for (int r = 0; r < rows; r++) {
            const vec d = total(discordant[r]);
            const ptrdiff_t kept = (i + r) * terms_stride(pair->n) + row * BUNDLE + j;
            if (!flaws && !spearman) {
                if (use == SUMMED_AND_KEPT)
                    store(pair->terms + kept, splat(pair->n - 1) - d - d);
                sum[r][SUM_C] += d;
                sum[r][SUM_CC] += small_product(d, d);
                continue;
            }
            const vec others = (flaws & MISSING ? load(&pair->nobs[i + r][j]) : splat(pair->n)) - 1;
            vec a = splat(left.ties[row * BUNDLE + i + r]), b = load(right.ties + row * BUNDLE + j);
            const vec complete = flaws & MISSING ? (vec)((a | b) >= 0) : splat(-1);
            const vec h = flaws & TIED ? total(comparable[r]) : others;
            const vec c = (h - d - d) & complete;
            if (spearman) {
                store(pair->terms + kept, load(pair->terms + kept) + c + c + c);
                continue;
            }
            if (use == SUMMED_AND_KEPT)
                store(pair->terms + kept, c);
            sum[r][SUM_C] += c;
            sum[r][SUM_CC] += c * c;
            if (!(flaws & TIED))
                continue;
            if (flaws & MISSING) {
                a = (others - total(left_untied[r])) & complete;
                b = (others - total(right_untied[r])) & complete;
                if (use == SUMMED_AND_KEPT) {
                    store(pair->left_ties + kept, a);
                    store(pair->right_ties + kept, b);
                }
            }
            sum[r][SUM_H] += h & complete;
            sum[r][SUM_A] += a;
            sum[r][SUM_B] += b;
            sum[r][SUM_CA] += small_product(c, a);
            sum[r][SUM_CB] += small_product(c, b);
            sum[r][SUM_AA] += small_product(a, a);
            sum[r][SUM_BB] += small_product(b, b);
            sum[r][SUM_AB] += small_product(a, b);
        }
    }

    UNROLLED for (int r = 0; r < rows; r++)
        UNROLLED for (int kind = 0; kind < kinds; kind++)
            add_lanes(&pair->sum[kind][i + r][j], sum[r][kind]);
}

INLINE void count_all(BundlePair *pair, ptrdiff_t words, int flaws, int use)
{
    /* A run of observations keeps both bundles in the L1 cache, and its sums within 32 bits. */
    const ptrdiff_t run = (flaws & TIED ? 128 : 256) / words + 1;
    const int rows = flaws & TIED ? ROWS / 2 : ROWS;
    const uint32_t *planes[] = {pair->right.below, pair->left.below, pair->right.differs,
                                pair->left.differs};
    for (ptrdiff_t first = 0; first < pair->n; first += run) {
        const ptrdiff_t last = first + run < pair->n ? first + run : pair->n;
        for (int i = 0; i < BUNDLE; i += rows) {
            /* Each pass over this run fetches the next run of one plane. */
            const uintptr_t ahead = (uintptr_t)planes[i / rows % (flaws & TIED ? 4 : 2)] +
                                    (last - first) * words * BUNDLE * sizeof(uint32_t);
            for (int j = 0; j < BUNDLE; j += LANES)
                count_block(pair, i, j, first, last, ahead, rows, words, flaws, use);
        }
    }
}

static TARGET void count_flawless(BundlePair *pair, int keep)
{
    /* With few words the loop over them costs as much as its body, unless it is unrolled. */
    switch (keep ? 0 : pair->words) {
    case 0: count_all(pair, pair->words, 0, SUMMED_AND_KEPT); break;
    case 1: count_all(pair, 1, 0, SUMMED); break;
    case 2: count_all(pair, 2, 0, SUMMED); break;
    case 3: count_all(pair, 3, 0, SUMMED); break;
    case 4: count_all(pair, 4, 0, SUMMED); break;
    default: count_all(pair, pair->words, 0, SUMMED);
    }
    const double n = pair->n, others = n - 1;
    for (int i = 0; i < BUNDLE; i++)
        for (int j = 0; j < BUNDLE; j++) {
            const double d = pair->sum[SUM_C][i][j], dd = pair->sum[SUM_CC][i][j];
            pair->sum[SUM_C][i][j] = n * others - 2 * d;
            pair->sum[SUM_CC][i][j] = n * others * others - 4 * others * d + 4 * dd;
        }
}

INLINE void count_flawed(BundlePair *pair, int flaws, int use)
{
    if (flaws & MISSING)
        count_complete_rows(pair);
    switch (flaws) {
    case TIED: count_all(pair, pair->words, TIED, use); break;
    case MISSING: count_all(pair, pair->words, MISSING, use); break;
    default: count_all(pair, pair->words, TIED | MISSING, use);
    }
}

static TARGET void keep_flawed(BundlePair *pair, int flaws)
{
    count_flawed(pair, flaws, SUMMED_AND_KEPT);
}

static TARGET void sum_kendall(BundlePair *pair, int flaws, int keep)
{
    if (!flaws)
        count_flawless(pair, keep);
    else if (keep)
        keep_flawed(pair, flaws);
    else
        count_flawed(pair, flaws, SUMMED);
}
