/* Counts of variables with few levels. All sums follow from the pair's contingency table. */

/* out[l] becomes the sum of in[] over the levels below l, minus that over those above. */
INLINE void signed_sums(const int64_t *in, int64_t *out, ptrdiff_t levels, ptrdiff_t stride)
{
    int64_t running = 0;
    for (ptrdiff_t l = 0; l < levels; l++)
        running -= in[l * stride];
    for (ptrdiff_t l = 0; l < levels; l++) {
        const int64_t own = in[l * stride];
        out[l * stride] = running + own;
        running += 2 * own;
    }
}

/* Each cell's concordant minus discordant partners. `counts` may be `table`. */
INLINE void count_cells(const int64_t *table, int64_t *counts, ptrdiff_t height, ptrdiff_t width)
{
    for (ptrdiff_t l = 0; l < height; l++)
        signed_sums(table + l * width, counts + l * width, width, 1);
    for (ptrdiff_t m = 0; m < width; m++)
        signed_sums(counts + m, counts + m, height, width);
}

typedef struct {
    int height, width;
    int64_t table[MAX_LEVELS * MAX_LEVELS], counts[MAX_LEVELS * MAX_LEVELS];
    int64_t left[MAX_LEVELS], right[MAX_LEVELS]; /* the margins */
} Contingency;

INLINE int64_t count_both(const uint64_t *x, const uint64_t *y, ptrdiff_t words)
{
    int64_t count = 0;
    _Pragma("GCC unroll 4") for (ptrdiff_t w = 0; w < words; w++)
        count += __builtin_popcountll(x[w] & y[w]);
    return count;
}

/* Without missing cells, the last row and column follow from the margins. */
INLINE void cross(Contingency *pair, const LevelBlock *left, ptrdiff_t i, const LevelBlock *right,
                  ptrdiff_t j, int complete)
{
    const int height = pair->height = left->levels[i], width = pair->width = right->levels[j];
    const ptrdiff_t words = left->words;
    memset(pair->right, 0, sizeof pair->right);
    for (int l = 0; l < height; l++) {
        const uint64_t *x = left->sets + (i * left->depth + l) * words;
        pair->left[l] = 0;
        for (int m = 0; m < width; m++) {
            int64_t count;
            if (complete && l == height - 1)
                count = right->sizes[j * right->depth + m] - pair->right[m];
            else if (complete && m == width - 1)
                count = left->sizes[i * left->depth + l] - pair->left[l];
            else
                count = count_both(x, right->sets + (j * right->depth + m) * words, words);
            pair->table[l * width + m] = count;
            pair->left[l] += count;
            pair->right[m] += count;
        }
    }
}

/* bitsets_spearman.h has the formula. */
INLINE void cells_to_spearman(Contingency *pair)
{
    const int height = pair->height, width = pair->width;
    int64_t x_rank[MAX_LEVELS], y_rank[MAX_LEVELS], x_sum[MAX_LEVELS] = {0}, y_sum[MAX_LEVELS] = {0};
    signed_sums(pair->left, x_rank, height, 1);
    signed_sums(pair->right, y_rank, width, 1);
    for (int l = 0; l < height; l++)
        for (int m = 0; m < width; m++) {
            x_sum[l] += pair->table[l * width + m] * y_rank[m];
            y_sum[m] += pair->table[l * width + m] * x_rank[l];
        }
    signed_sums(x_sum, x_sum, height, 1);
    signed_sums(y_sum, y_sum, width, 1);
    for (int l = 0; l < height; l++)
        for (int m = 0; m < width; m++) {
            int64_t *count = pair->counts + l * width + m;
            *count = x_rank[l] * y_rank[m] - x_sum[l] - y_sum[m] - 3 * *count;
        }
}

INLINE void project_cells(const Contingency *pair, Linear linear, int order, const uint8_t *x,
                          const uint8_t *y, ptrdiff_t rows, double *projection)
{
    double effect[MAX_LEVELS + 1][MAX_LEVELS + 1] = {{0}};
    for (int l = 0; l < pair->height; l++)
        for (int m = 0; m < pair->width; m++)
            effect[l][m] = deviation(linear, (double)pair->counts[l * pair->width + m],
                                     ties_of(pair->left[l], order), ties_of(pair->right[m], order));
    for (ptrdiff_t row = 0; row < rows; row++)
        projection[row] = effect[x[row]][y[row]];
}

static TARGET int level_tile(const LevelBlock *left, const LevelBlock *right,
                             const TileRequest *request)
{
    Contingency pair;
    const int order = request->order;
    for (ptrdiff_t i = 0; i < left->width; i++)
        for (ptrdiff_t j = request->upper ? i : 0; j < right->width; j++) {
            cross(&pair, left, i, right, j, !request->nobs);
            count_cells(pair.table, pair.counts, pair.height, pair.width);
            if (order == 3)
                cells_to_spearman(&pair);
            double sum[SUM_KINDS] = {0}, n = 0, joint = 0;
            for (int l = 0; l < pair.height; l++)
                for (int m = 0; m < pair.width; m++) {
                    const double rows = (double)pair.table[l * pair.width + m];
                    add_rows(sum, rows, (double)pair.counts[l * pair.width + m],
                             ties_of(pair.left[l], order), ties_of(pair.right[m], order));
                    n += rows;
                    joint += rows * (rows - 1);
                }
            const ptrdiff_t at = i * right->width + j, rows = left->n;
            write_pair(request, at, sum, n, joint);
            if (request->projection && !isnan(request->estimate[at]))
                project_cells(&pair, linear_of(sum, 1, n, request), order, left->codes + i * rows,
                              right->codes + j * rows, rows, request->projection + at * rows);
        }
    return 0;
}
