/* Concordance counts of one pair in O(n log n).
 *
 * Rows enter in the order of the left variable, and count the earlier ones that lie below them in
 * the right variable. Ties are first broken so that tied rows are concordant, as Knight (1966) does,
 * and those concordances are then taken off again. Long runs of ties go to sweep_levels.h.
 */

typedef struct {
    const int32_t *order, *low, *high;
    int tied;
    int lasts; /* its arrays are a block's, and no other ranking will take their place */
} Ranking;

typedef struct {
    int32_t low, others; /* where a run of ties starts, and its rows but one */
} Run;

#include "sweep_tree.h"
#include "sweep_levels.h"

typedef struct {
    CountTree tree;
    /* Each row's run in the order `runs_of`, and the levels. They serve all pairs with that y. */
    Run *runs;
    const int32_t *runs_of;
    SweptLevels levels;
    /* These follow the order of x, with its ties in that of y. */
    int32_t *rows;
    Run *y_runs;
    int32_t *positions;  /* in y, with its ties in this order */
    int32_t *joint;      /* the other rows that are tied with it in both */
    /* Where a run of ties starts, its next free place, and at last its end. Elsewhere the index. */
    int32_t *x_ends, *y_ends;
    int32_t *reranked;   /* [2][3][n] */
    int64_t *count;      /* [n]: each row's c */
    int64_t *running;    /* [n + 1] */
    double joint_ties;   /* ordered pairs of rows tied in both variables */
} Sweep;

static TARGET int open_sweep(Sweep *sweep, ptrdiff_t n)
{
    const size_t tree_bytes = plan_tree(&sweep->tree, n, NULL);
    const size_t numbers = 15 * n + LANES + plan_levels(&sweep->levels, n, NULL);
    sweep->count = malloc((2 * n + 1) * sizeof(int64_t) + 64 + tree_bytes + numbers * sizeof(int32_t));
    if (!sweep->count)
        return -1;
    sweep->running = sweep->count + n;
    sweep->runs_of = NULL;
    char *rest = (char *)(sweep->running + n + 1);
    rest += -(uintptr_t)rest % 64;
    plan_tree(&sweep->tree, n, rest);
    sweep->runs = (Run *)(rest + tree_bytes);
    sweep->y_runs = sweep->runs + n;
    sweep->rows = (int32_t *)(sweep->y_runs + n);
    sweep->positions = sweep->rows + n;
    sweep->joint = sweep->positions + n;
    sweep->x_ends = sweep->joint + n + LANES;
    sweep->y_ends = sweep->x_ends + n;
    sweep->reranked = sweep->y_ends + n;
    plan_levels(&sweep->levels, n, sweep->reranked + 6 * n);
    return 0;
}

INLINE Ranking ranking_of(const RankBlock *block, ptrdiff_t variable)
{
    const ptrdiff_t at = variable * block->n;
    return (Ranking){block->order + at, block->low + at, block->high + at,
                     block->flaws[variable] & TIED, 1};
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

/* From a mark on each row that is tied in both variables with the one before it, to how many others
 * it is so tied with. Returns the number of such pairs. */
INLINE int64_t count_joint_ties(int32_t *joint, int32_t n)
{
    int64_t pairs = 0;
    store(joint + n, (vec){0});
    for (int32_t first = 0, earlier = 0; first < n; first += LANES)
        if (earlier || any_lane(load(joint + first)))
            UNROLLED for (int32_t p = first; p < first + LANES; p++)
                pairs += joint[p] = earlier = (earlier + 1) & joint[p];
    /* So far each row has counted only the earlier ones, so the last of a run has the whole count. */
    for (int32_t first = (n - 1) / LANES * LANES, whole = 0; first >= 0; first -= LANES)
        if (whole || any_lane(load(joint + first)))
            UNROLLED for (int32_t p = first + LANES - 1; p >= first; p--) {
                const int32_t own = joint[p];
                joint[p] = whole = own > whole ? own : whole;
                whole &= -(own > 0);
            }
    return pairs;
}

/* Two counting sorts: ties in x go by y, and ties in y by that order. */
INLINE void break_ties(Sweep *sweep, Ranking x, Ranking y, int32_t n, int with_rows)
{
    int32_t *restrict x_ends = sweep->x_ends, *restrict y_ends = sweep->y_ends;
    int32_t *restrict joint = sweep->joint;
    Run *restrict runs = sweep->runs, *restrict y_runs = sweep->y_runs;
    for (int32_t p = 0; p < n; p++)
        x_ends[p] = y_ends[p] = p;
    /* In three steps, each of which fetches what the next one writes to. */
    for (int32_t first = 0; first < n; first += CHUNK) {
        const int size = n - first < CHUNK ? n - first : CHUNK;
        const int32_t *rows = y.order + first;
        int32_t places[CHUNK];
        for (int q = 0; q < size; q++)
            __builtin_prefetch(x_ends + (places[q] = x.low[rows[q]]), 1);
        for (int q = 0; q < size; q++)
            __builtin_prefetch(y_runs + (places[q] = x_ends[places[q]]++), 1);
        for (int q = 0; q < size; q++) {
            y_runs[places[q]] = runs[first + q];
            if (with_rows)
                sweep->rows[places[q]] = rows[q];
        }
    }
    for (int32_t p = 0; p < n; p++)
        sweep->positions[p] = y_ends[y_runs[p].low]++;
    joint[0] = 0;
    for (int32_t p = 1; p < n; p++)
        joint[p] = -((y_runs[p].low == y_runs[p - 1].low) & (x_ends[p] == p));
    sweep->joint_ties = 2 * (double)count_joint_ties(joint, n);
}

/* Within a chunk these are exact integers, so no instruction set changes a bit. */
INLINE void add_chunk(double *restrict sum, const int32_t *c, const int32_t *a, const int32_t *b,
                      int tied)
{
    int64_t own[SUM_KINDS] = {0};
    for (int p = 0; p < CHUNK; p++) {
        own[SUM_C] += c[p];
        own[SUM_CC] += (int64_t)c[p] * c[p];
        if (tied) {
            own[SUM_A] += a[p];
            own[SUM_B] += b[p];
            own[SUM_CA] += (int64_t)c[p] * a[p];
            own[SUM_CB] += (int64_t)c[p] * b[p];
            own[SUM_AA] += (int64_t)a[p] * a[p];
            own[SUM_BB] += (int64_t)b[p] * b[p];
            own[SUM_AB] += (int64_t)a[p] * b[p];
        }
    }
    for (int kind = 0; kind < (tied ? SUM_KINDS : SUM_H); kind++)
        sum[kind] += (double)own[kind];
}

INLINE void sweep_chunks(Sweep *sweep, Ranking x, Ranking y, int32_t n, double *sum, int tied)
{
    int32_t x_ties = 0;
    empty_tree(&sweep->tree, n);
    for (int32_t first = 0; first < n; first += CHUNK) {
        const int size = n - first < CHUNK ? n - first : CHUNK;
        _Alignas(64) int32_t positions[CHUNK], below[CHUNK], a[CHUNK], b[CHUNK], ties[CHUNK], c[CHUNK];
        for (int p = 0; tied && p < size; p++) {
            /* Only the first row of a run knows its length. A mask spares an erratic branch. */
            const int32_t run = sweep->x_ends[first + p] - (first + p) - 1;
            a[p] = x_ties ^= (x_ties ^ run) & ~(run >> 31);
        }
        for (ptrdiff_t p = 0; p < size; p++) {
            positions[p] = tied ? sweep->positions[first + p] : y.low[x.order[first + p]];
            if (tied) {
                b[p] = sweep->y_runs[first + p].others;
                ties[p] = a[p] + b[p] - sweep->joint[first + p];
            }
        }
        for (int p = size; p < CHUNK; p++)
            positions[p] = a[p] = b[p] = ties[p] = 0;
        enter_chunk(&sweep->tree, positions, size, below);
        for (int p = 0; p < CHUNK; p++) {
            const int32_t discordant = (first + p - below[p]) + (positions[p] - below[p]);
            c[p] = (n - 1 - discordant - discordant - (tied ? ties[p] : 0)) & -(p < size);
        }
        if (sum)
            add_chunk(sum, c, a, b, tied);
        for (int p = 0; !sum && p < size; p++)
            sweep->count[(tied ? sweep->rows : x.order)[first + p]] = c[p];
    }
}

INLINE void find_runs(Sweep *sweep, Ranking y, int32_t n)
{
    for (int32_t q = 0; q < n; q++) {
        const int32_t row = y.order[q];
        sweep->runs[q] = (Run){y.low[row], y.high[row] - y.low[row] - 1};
    }
    find_levels(&sweep->levels, y.order, sweep->runs, n);
    sweep->runs_of = y.lasts ? y.order : NULL;
}

INLINE void sweep_levels(Sweep *sweep, Ranking x, int32_t n, double *sum)
{
    const SweptLevels *levels = &sweep->levels;
    sweep->joint_ties = 2 * (double)count_by_levels(levels, x, n);
    for (int32_t p = 0; sum && p < n; p += CHUNK)
        add_chunk(sum, levels->c + p, levels->a + p, levels->b + p, 1);
    for (int32_t p = 0; !sum && p < n; p++)
        sweep->count[x.order[p]] = levels->c[p];
}

/* Sets each row's count of concordant minus discordant partners. If `sum` is given, adds Kendall's
 * sums to it instead. */
static TARGET void count_pair(Sweep *sweep, Ranking x, Ranking y, ptrdiff_t n, double *sum)
{
    if (!(x.tied || y.tied)) {
        sweep->joint_ties = 0;
        sweep_chunks(sweep, x, y, (int32_t)n, sum, 0);
        return;
    }
    if (sweep->runs_of != y.order)
        find_runs(sweep, y, (int32_t)n);
    if (has_few_runs(&sweep->levels, x, (int32_t)n)) {
        sweep_levels(sweep, x, (int32_t)n, sum);
    } else {
        break_ties(sweep, x, y, (int32_t)n, !sum);
        sweep_chunks(sweep, x, y, (int32_t)n, sum, 1);
    }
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
    const int needs_rows = request->order == 3 || request->projection;
    count_pair(sweep, x, y, n, needs_rows ? NULL : sum);
    if (request->order == 3)
        kendall_to_spearman(sweep, x, y, n);
    if (needs_rows)
        sum_counts(sweep, x, y, n, request->order, sum);
    write_pair(request, at, sum, n, sweep->joint_ties);
    if (request->projection && !isnan(request->estimate[at]))
        write_projection(sweep, x, y, n, request->order, linear_of(sum, 1, n, request),
                         request->projection + at * rows);
}
