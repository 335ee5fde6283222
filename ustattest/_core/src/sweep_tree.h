/* Counts, for each of a sequence of distinct positions, the earlier ones that are smaller.
 *
 * They enter in chunks. Those of one chunk are compared with each other in vector lanes, and with all
 * earlier ones through a tree, so no position waits for the one before it. The tree's leaves are
 * 64-bit sets, and its nodes hold 16 running totals. The totals at its top, which every position would
 * change, are added up once a chunk.
 */

enum { CHUNK = 64, FANOUT = 16, MOST_AT_TOP = 128, MAX_HEIGHT = 5 };

typedef struct {
    uint64_t *leaves;
    int32_t *level[MAX_HEIGHT];
    int32_t *at_top; /* the positions under each of its entries */
    int levels;      /* those that the present sequence needs */
    int32_t entries; /* likewise, at the top */
} CountTree;

INLINE ptrdiff_t parents(ptrdiff_t children) { return (children + FANOUT - 1) / FANOUT; }

/* Returns the bytes for up to n positions, a multiple of 64. Lays them out if `memory` is given. */
static TARGET size_t plan_tree(CountTree *tree, ptrdiff_t n, char *memory)
{
    ptrdiff_t children = n / 64 + 1;
    size_t bytes = MOST_AT_TOP * sizeof(int32_t) + (children + 7) / 8 * 64;
    if (memory) {
        tree->at_top = (int32_t *)memory;
        tree->leaves = (uint64_t *)(tree->at_top + MOST_AT_TOP);
    }
    for (int level = 0; children > MOST_AT_TOP; level++) {
        if (memory)
            tree->level[level] = (int32_t *)(memory + bytes);
        children = parents(children);
        bytes += children * FANOUT * sizeof(int32_t);
    }
    return bytes;
}

INLINE void empty_tree(CountTree *tree, ptrdiff_t n)
{
    ptrdiff_t children = n / 64 + 1;
    memset(tree->leaves, 0, children * sizeof(uint64_t));
    for (tree->levels = 0; children > MOST_AT_TOP; tree->levels++) {
        children = parents(children);
        memset(tree->level[tree->levels], 0, children * FANOUT * sizeof(int32_t));
    }
    tree->entries = (int32_t)children;
    memset(tree->at_top, 0, children * sizeof(int32_t));
}

INLINE void count_within_chunk(const int32_t *positions, int32_t *below)
{
    vec own[CHUNK / LANES], found[CHUNK / LANES], lanes;
    for (int lane = 0; lane < LANES; lane++)
        lanes[lane] = lane;
    UNROLLED for (int v = 0; v < CHUNK / LANES; v++) {
        own[v] = load(positions + v * LANES);
        found[v] = (vec){0};
    }
    UNROLLED for (int v = 0; v < CHUNK / LANES; v++)
        for (int lane = 0; lane < LANES; lane++) {
            const vec position = splat(positions[v * LANES + lane]);
            found[v] -= (vec)(position < own[v]) & (vec)(lanes > lane);
            UNROLLED for (int later = v + 1; later < CHUNK / LANES; later++)
                found[later] -= (vec)(position < own[later]);
        }
    UNROLLED for (int v = 0; v < CHUNK / LANES; v++)
        store(below + v * LANES, found[v]);
}

INLINE void add_to_node(int32_t *node, const int32_t *steps)
{
    UNROLLED for (int child = 0; child < FANOUT; child += LANES)
        store(node + child, load(node + child) + load(steps + child));
}

INLINE void insert(const CountTree *tree, int levels, uint32_t position)
{
    static const int32_t step[2 * FANOUT] = {[FANOUT] = 1, 1, 1, 1, 1, 1, 1, 1,
                                             1,            1, 1, 1, 1, 1, 1, 1};
    uint32_t at = position / 64;
    tree->leaves[at] |= (uint64_t)1 << position % 64;
    for (int level = 0; level < levels; level++, at /= FANOUT)
        add_to_node(tree->level[level] + at / FANOUT * FANOUT, step + FANOUT - 1 - at % FANOUT);
    tree->at_top[at]++;
}

INLINE void pass_through_tree(const CountTree *tree, int levels, const int32_t *positions, int size,
                              int32_t *below)
{
    const CountTree own = *tree;
    int32_t before[MOST_AT_TOP];
    for (int32_t entry = 0, so_far = 0; entry < own.entries; so_far += own.at_top[entry++])
        before[entry] = so_far;
    for (int p = 0; p < size; p++) {
        const uint32_t position = positions[p];
        uint32_t at = position / 64;
        int32_t count = __builtin_popcountll(own.leaves[at] & (((uint64_t)1 << position % 64) - 1));
        for (int level = 0; level < levels; level++, at /= FANOUT)
            count += own.level[level][at];
        below[p] += count + before[at];
    }
    for (int p = 0; p < size; p++)
        insert(&own, levels, positions[p]);
}

/* Both arrays have CHUNK places, of which the first `size` count. */
static TARGET APART void enter_chunk(const CountTree *tree, const int32_t *positions, int size,
                                     int32_t *below)
{
    count_within_chunk(positions, below);
    /* A constant lets the compiler unroll the levels of the usual sizes. */
    if (tree->levels == 1)
        pass_through_tree(tree, 1, positions, size, below);
    else
        pass_through_tree(tree, tree->levels, positions, size, below);
}
