/* Concordance counts of a pair with long runs of ties in both variables, as rounding gives.
 *
 * A whole run of x enters at once, so no tie has to be broken. A row's count follows from the rows
 * that lie below it in y, before its run has entered and after. Those are kept for each level of y,
 * in nodes of FANOUT levels.
 */

typedef struct {
    int32_t count;            /* the levels of y */
    int32_t *of_rows;         /* [row]: its level */
    Run *runs;                /* [level] */
    int32_t *in_run;          /* [level]: the rows of the present run so far */
    /* Twice the rows that have entered below, plus those at the same level. */
    int32_t *within, *before; /* [level]: in its node, and [node]: in the earlier ones */
    int32_t *in_node;
    int32_t *c, *a, *b;       /* in the order of x, up to whole chunks: counts, and ties in x and y */
} SweptLevels;

/* Returns the numbers that n rows take, and lays them out if `memory` is given. */
INLINE size_t plan_levels(SweptLevels *levels, ptrdiff_t n, int32_t *memory)
{
    const ptrdiff_t size = n + CHUNK;
    if (memory)
        *levels = (SweptLevels){0, memory, (Run *)(memory + size), memory + 3 * size, memory + 4 * size,
                           memory + 5 * size, memory + 6 * size, memory + 7 * size,
                           memory + 8 * size, memory + 9 * size};
    return 10 * size;
}

/* From each row's run, in the order of y. */
INLINE void find_levels(SweptLevels *levels, const int32_t *order, const Run *runs, int32_t n)
{
    int32_t count = 0;
    for (int32_t q = 0; q < n; q++) {
        count += runs[q].low == q;
        levels->runs[count - 1] = runs[q];
        levels->of_rows[order[q]] = count - 1;
    }
    levels->count = count;
}

/* A run of x takes about 64 operations and one for each node, and saves about 16 for each row. */
INLINE int has_few_runs(const SweptLevels *levels, Ranking x, int32_t n)
{
    int32_t end = 0;
    for (int64_t left = 16 * (int64_t)n / (64 + parents(levels->count)); left && end < n; left--)
        end = x.high[x.order[end]];
    return end == n;
}

/* Returns the pairs of rows that are tied in both variables. */
static TARGET int64_t count_by_levels(const SweptLevels *given, Ranking x, int32_t n)
{
    static const int32_t step[2 * FANOUT] = {[FANOUT - 1] = 1, 2, 2, 2, 2, 2, 2, 2, 2,
                                             2,                2, 2, 2, 2, 2, 2, 2};
    const SweptLevels own = *given;
    const int32_t nodes = parents(own.count);
    memset(own.in_run, 0, own.count * sizeof(int32_t));
    memset(own.within, 0, nodes * FANOUT * sizeof(int32_t));
    memset(own.before, 0, nodes * sizeof(int32_t));
    memset(own.in_node, 0, nodes * sizeof(int32_t));
    /* Until its run has entered, b holds a row's level. */
    for (int32_t p = 0; p < n; p++)
        own.b[p] = own.of_rows[x.order[p]];

    int64_t pairs = 0;
    for (int32_t start = 0, end; start < n; start = end) {
        end = x.high[x.order[start]];
        for (int32_t p = start; p < end; p++) {
            const uint32_t level = own.b[p];
            own.c[p] = own.before[level / FANOUT] + own.within[level] - start;
        }
        for (int32_t p = start; p < end; p++) {
            const uint32_t level = own.b[p];
            add_to_node(own.within + level / FANOUT * FANOUT, step + FANOUT - 1 - level % FANOUT);
            own.in_node[level / FANOUT] += 2;
            pairs += own.in_run[level]++;
        }
        for (int32_t node = 0, so_far = 0; node < nodes; so_far += own.in_node[node++])
            own.before[node] = so_far;
        for (int32_t p = start; p < end; p++) {
            const uint32_t level = own.b[p];
            const Run run = own.runs[level];
            const int32_t after = own.before[level / FANOUT] + own.within[level] - end;
            own.c[p] += after - (2 * run.low + run.others + 1 - n);
            own.a[p] = end - start - 1;
            own.b[p] = run.others;
            own.in_run[level] = 0;
        }
    }
    for (int32_t p = n; p % CHUNK; p++)
        own.c[p] = own.a[p] = own.b[p] = 0;
    return pairs;
}
