/* Weighted sums of the rows' deviations from Pearson's r, for a linear model of the rows.
 *
 * With x and y of unit length, a deviation is a multiple of e = x y - r (x^2 + y^2) / 2. The right
 * variables fill the lanes, and each pair's sums run through its rows in order.
 */

typedef double doubles __attribute__((vector_size(4 * LANES)));

enum {
    /* Two vectors of pairs at a time, which hides the latency of an addition. */
    HALF = LANES / 2,
    /* So many rows' values stay in the first cache. */
    HELD_ROWS = 128,
};

typedef struct {
    ptrdiff_t first, rows;
    doubles y[HELD_ROWS][2], yy[HELD_ROWS][2], e[HELD_ROWS][2];
} HeldRows;

INLINE doubles load_doubles(const double *source) { return (doubles)load(source); }

/* Finds e for one left variable, and adds to the sums of its squares. */
INLINE void add_squares(const DeviationSums *job, HeldRows *held, ptrdiff_t i, ptrdiff_t at)
{
    const double *x = job->x + i * job->n + held->first, *weights = job->squares + held->first;
    double *plain_out = job->out + at, *weighted_out = plain_out + job->left * job->right;
    doubles half[2], plain[2], weighted[2];
    UNROLLED for (int v = 0; v < 2; v++) {
        half[v] = load_doubles(job->r + at + v * HALF) / 2;
        plain[v] = load_doubles(plain_out + v * HALF);
        weighted[v] = load_doubles(weighted_out + v * HALF);
    }
    for (ptrdiff_t row = 0; row < held->rows; row++) {
        const doubles own = x[row] - (doubles){0}, own_square = own * own;
        UNROLLED for (int v = 0; v < 2; v++) {
            const doubles e = own * held->y[row][v] - half[v] * (own_square + held->yy[row][v]);
            const doubles square = e * e;
            held->e[row][v] = e;
            plain[v] += square;
            weighted[v] += square * weights[row];
        }
    }
    UNROLLED for (int v = 0; v < 2; v++) {
        store(plain_out + v * HALF, (vec)plain[v]);
        store(weighted_out + v * HALF, (vec)weighted[v]);
    }
}

/* For `count` weights from the k-th on. */
INLINE void add_weighted(const DeviationSums *job, const HeldRows *held, ptrdiff_t at, ptrdiff_t k,
                         int count)
{
    const ptrdiff_t plane = job->left * job->right;
    const double *weights = job->weights + held->first * job->count + k;
    double *out = job->out + (2 + k) * plane + at;
    doubles sums[4][2];
    UNROLLED for (int w = 0; w < count; w++)
        UNROLLED for (int v = 0; v < 2; v++)
            sums[w][v] = load_doubles(out + w * plane + v * HALF);
    for (ptrdiff_t row = 0; row < held->rows; row++, weights += job->count)
        UNROLLED for (int w = 0; w < count; w++)
            UNROLLED for (int v = 0; v < 2; v++)
                sums[w][v] += held->e[row][v] * weights[w];
    UNROLLED for (int w = 0; w < count; w++)
        UNROLLED for (int v = 0; v < 2; v++)
            store(out + w * plane + v * HALF, (vec)sums[w][v]);
}

static TARGET void deviation_sums(const DeviationSums *job)
{
    HeldRows held;
    for (held.first = 0; held.first < job->n; held.first += HELD_ROWS) {
        held.rows = job->n - held.first < HELD_ROWS ? job->n - held.first : HELD_ROWS;
        for (ptrdiff_t j = 0; j < job->right; j += LANES) {
            for (ptrdiff_t row = 0; row < held.rows; row++)
                UNROLLED for (int v = 0; v < 2; v++) {
                    const double *y = job->y + (held.first + row) * job->right + j;
                    held.y[row][v] = load_doubles(y + v * HALF);
                    held.yy[row][v] = held.y[row][v] * held.y[row][v];
                }
            for (ptrdiff_t i = 0; i < job->left; i++) {
                const ptrdiff_t at = i * job->right + j;
                ptrdiff_t k = 0;
                add_squares(job, &held, i, at);
                for (; k + 4 <= job->count; k += 4)
                    add_weighted(job, &held, at, k, 4);
                for (; k + 2 <= job->count; k += 2)
                    add_weighted(job, &held, at, k, 2);
                if (k < job->count)
                    add_weighted(job, &held, at, k, 1);
            }
        }
    }
}
