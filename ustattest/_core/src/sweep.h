/* Concordance counts of one pair in O(n log n).
 *
 * Rows enter in the order of the left variable, and a tree counts those so far that lie below a
 * given position of the right one. Its leaves are 64-bit sets and its nodes hold 16 running totals,
 * so an insertion is one vector addition a level, and 260,000 rows need three levels.
 */

enum { FANOUT = 16, MAX_HEIGHT = 7 };

typedef struct {
    uint64_t *leaves;
    int32_t *level[MAX_HEIGHT];
    int levels;
    size_t bytes;
} CountTree;

typedef struct {
    const int32_t *order, *low, *high;
    int tied;
} Ranking;

typedef struct {
    CountTree tree;
    int32_t *position;   /* [n] */
    int32_t *reranked;   /* [2][3][n] */
    int64_t *count;      /* [n]: each row's c */
    int64_t *running;    /* [n + 1] */
    double joint_ties;   /* ordered pairs of rows tied in both variables */
} Sweep;

static TARGET int open_sweep(Sweep *sweep, ptrdiff_t n)
{
    CountTree *tree = &sweep->tree;
    const ptrdiff_t leaves = (n / 64 + 8) / 8 * 8;
    ptrdiff_t start[MAX_HEIGHT], totals = 0, children = n / 64 + 1;
    for (tree->levels = 0; children > 1; tree->levels++) {
        children = (children + FANOUT - 1) / FANOUT;
        start[tree->levels] = totals;
        totals += children * FANOUT;
    }
    tree->bytes = leaves * sizeof(uint64_t) + totals * sizeof(int32_t);
    sweep->count = malloc((2 * n + 1) * sizeof(int64_t) + 64 + tree->bytes + 7 * n * sizeof(int32_t));
    if (!sweep->count)
        return -1;
    sweep->running = sweep->count + n;
    int64_t *rest = sweep->running + n + 1;
    tree->leaves = (uint64_t *)rest + (-(uintptr_t)rest % 64) / sizeof *rest;
    int32_t *nodes = (int32_t *)(tree->leaves + leaves);
    for (int level = 0; level < tree->levels; level++)
        tree->level[level] = nodes + start[level];
    sweep->position = nodes + totals;
    sweep->reranked = sweep->position + n;
    return 0;
}

INLINE int64_t count_below(const CountTree *tree, uint32_t position)
{
    const uint64_t lower = ((uint64_t)1 << position % 64) - 1;
    int64_t count = __builtin_popcountll(tree->leaves[position / 64] & lower);
    position /= 64;
    for (int level = 0; level < tree->levels; level++, position /= FANOUT)
        count += tree->level[level][position];
    return count;
}

INLINE void insert(const CountTree *tree, uint32_t position)
{
    static const int32_t step[2 * FANOUT] = {[FANOUT] = 1, 1, 1, 1, 1, 1, 1, 1,
                                             1,            1, 1, 1, 1, 1, 1, 1};
    tree->leaves[position / 64] |= (uint64_t)1 << position % 64;
    position /= 64;
    for (int level = 0; level < tree->levels; level++, position /= FANOUT) {
        int32_t *node = tree->level[level] + position / FANOUT * FANOUT;
        const int32_t *later = step + FANOUT - 1 - position % FANOUT;
        UNROLLED for (int child = 0; child < FANOUT; child += LANES)
            store(node + child, load(node + child) + load(later + child));
    }
}

INLINE Ranking ranking_of(const RankBlock *block, ptrdiff_t variable)
{
    const ptrdiff_t at = variable * block->n;
    return (Ranking){block->order + at, block->low + at, block->high + at,
                     block->flaws[variable] & TIED};
}

/* Ranks a variable anew among the rows that its partner has too. Returns how many those are. */
INLINE ptrdiff_t rerank(Ranking *ranking, ptrdiff_t count, const int32_t *partner_high, ptrdiff_t n,
                        int32_t *space)
{
    int32_t *order = space, *low = space + n, *high = space + 2 * n, kept = 0;
    for (ptrdiff_t p = 0; p < count;) {
        const int32_t start = kept;
        for (const ptrdiff_t stop = ranking->high[ranking->order[p]]; p < stop; p++)
            if (partner_high[ranking->order[p]])
                order[kept++] = ranking->order[p];
        for (int32_t q = start; q < kept; q++) {
            low[order[q]] = start;
            high[order[q]] = kept;
        }
    }
    *ranking = (Ranking){order, low, high, ranking->tied};
    return kept;
}

INLINE void sweep_untied(Sweep *sweep, Ranking x, Ranking y, ptrdiff_t n)
{
    const CountTree tree = sweep->tree;
    for (ptrdiff_t p = 0; p < n; p++) {
        const int32_t row = x.order[p], position = y.low[row];
        const int64_t discordant = p + position - 2 * count_below(&tree, position);
        sweep->count[row] = n - 1 - 2 * discordant;
        insert(&tree, position);
    }
}

/* Each row is looked up before and after its run of ties in x enters, which leaves that run out. */
INLINE void sweep_tied(Sweep *sweep, Ranking x, Ranking y, ptrdiff_t n)
{
    const CountTree tree = sweep->tree;
    int64_t joint = -n;
    for (ptrdiff_t p = 0; p < n; p++)
        sweep->position[y.order[p]] = (int32_t)p;
    for (ptrdiff_t start = 0, stop; start < n; start = stop) {
        stop = x.high[x.order[start]];
        for (ptrdiff_t p = start; p < stop; p++) {
            const int32_t row = x.order[p];
            const int64_t low = count_below(&tree, y.low[row]), high = count_below(&tree, y.high[row]);
            sweep->count[row] = low + high - start - ((int64_t)y.low[row] + y.high[row] - n);
            joint -= high - low;
        }
        for (ptrdiff_t p = start; p < stop; p++)
            insert(&tree, sweep->position[x.order[p]]);
        for (ptrdiff_t p = start; p < stop; p++) {
            const int32_t row = x.order[p];
            const int64_t low = count_below(&tree, y.low[row]), high = count_below(&tree, y.high[row]);
            sweep->count[row] += low + high - stop;
            joint += high - low;
        }
    }
    sweep->joint_ties = (double)joint;
}

INLINE int64_t centred_rank(Ranking x, int32_t row, ptrdiff_t n)
{
    return (int64_t)x.low[row] + x.high[row] - n;
}

/* Adds w_xy to each count; bitsets_spearman.h has the formula. */
INLINE void add_rank_sums(Sweep *sweep, Ranking x, Ranking y, ptrdiff_t n)
{
    sweep->running[0] = 0;
    for (ptrdiff_t p = 0; p < n; p++)
        sweep->running[p + 1] = sweep->running[p] + centred_rank(y, x.order[p], n);
    for (ptrdiff_t p = 0; p < n; p++) {
        const int32_t row = x.order[p];
        sweep->count[row] -= sweep->running[x.low[row]] + sweep->running[x.high[row]];
    }
}

INLINE void kendall_to_spearman(Sweep *sweep, Ranking x, Ranking y, ptrdiff_t n)
{
    for (ptrdiff_t p = 0; p < n; p++) {
        const int32_t row = x.order[p];
        sweep->count[row] = centred_rank(x, row, n) * centred_rank(y, row, n) - 3 * sweep->count[row];
    }
    add_rank_sums(sweep, x, y, n);
    add_rank_sums(sweep, y, x, n);
}

#include "sweep_chunks.h"

/* Sets each row's count of concordant minus discordant partners. */
static TARGET void count_pair(Sweep *sweep, Ranking x, Ranking y, ptrdiff_t n)
{
    sweep->joint_ties = 0;
    if (!x.tied && !y.tied && n <= MOST_CHUNKED_ROWS) {
        sweep_chunks(sweep, x, y, n, NULL);
        return;
    }
    memset(sweep->tree.leaves, 0, sweep->tree.bytes);
    if (x.tied || y.tied)
        sweep_tied(sweep, x, y, n);
    else
        sweep_untied(sweep, x, y, n);
}

INLINE double tie_term(Ranking x, int32_t row, int order)
{
    return ties_of(x.high[row] - x.low[row], order);
}

INLINE void sum_counts(const Sweep *sweep, Ranking x, Ranking y, ptrdiff_t n, int order,
                       double *restrict sum)
{
    for (ptrdiff_t p = 0; p < n; p++) {
        const int32_t row = x.order[p];
        const double c = (double)sweep->count[row];
        if (x.tied || y.tied) {
            add_rows(sum, 1, c, tie_term(x, row, order), tie_term(y, row, order));
        } else {
            sum[SUM_C] += c;
            sum[SUM_CC] += c * c;
        }
    }
}

INLINE void write_projection(const Sweep *sweep, Ranking x, Ranking y, ptrdiff_t n, int order,
                             Linear linear, double *projection)
{
    const int ties = linear.ka || linear.kb;
    for (ptrdiff_t p = 0; p < n; p++) {
        const int32_t row = x.order[p];
        projection[row] = deviation(linear, (double)sweep->count[row], ties ? tie_term(x, row, order) : 0,
                                    ties ? tie_term(y, row, order) : 0);
    }
}

static TARGET void sweep_pair(Sweep *sweep, const RankBlock *left, ptrdiff_t i,
                              const RankBlock *right, ptrdiff_t j, const TileRequest *request)
{
    const ptrdiff_t rows = left->n, at = i * right->width + j;
    Ranking x = ranking_of(left, i), y = ranking_of(right, j);
    ptrdiff_t n = rows;
    if ((left->flaws[i] | right->flaws[j]) & MISSING) {
        const int32_t *x_high = x.high;
        n = rerank(&x, left->count[i], y.high, rows, sweep->reranked);
        rerank(&y, right->count[j], x_high, rows, sweep->reranked + 3 * rows);
    }

    double sum[SUM_KINDS] = {0};
    if (request->order == 2 && !request->projection && !x.tied && !y.tied && n <= MOST_CHUNKED_ROWS) {
        sweep_chunks(sweep, x, y, n, sum);
        write_pair(request, at, sum, n, 0);
        return;
    }
    count_pair(sweep, x, y, n);
    if (request->order == 3)
        kendall_to_spearman(sweep, x, y, n);
    sum_counts(sweep, x, y, n, request->order, sum);
    write_pair(request, at, sum, n, sweep->joint_ties);
    if (request->projection && !isnan(request->estimate[at]))
        write_projection(sweep, x, y, n, request->order, linear_of(sum, 1, n, request),
                         request->projection + at * rows);
}
