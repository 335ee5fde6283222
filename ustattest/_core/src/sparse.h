/* Kendall's sums for variables that are mostly zero, where "zero" is any one value.
 *
 * Only the k rows that are non-zero in both variables need counting. The count of a row that is zero
 * in one of them depends just on where it falls among those k, so whole stretches are summed at once.
 */

typedef struct {
    const int32_t *row, *low, *high;
    const int64_t *tie_sum;
    int32_t size, negative;
} Entries;

/* One variable's side of the rows that are non-zero in both. Those are numbered in the left order. */
typedef struct {
    int32_t *entry, *order, *low, *high, *level;
    int32_t levels;
    int64_t signs;
} Side;

typedef struct {
    Sweep sweep;
    Side x, y;
    uint8_t *present;   /* [n]: 1 in the right variable's rows */
    int32_t *entry_of;  /* [n]: their places among its entries */
    uint64_t *met;      /* [n / 64]: its entries that the left variable meets */
    int32_t *met_before;
    int64_t *table;     /* [CELLS_PER_ROW * n] */
} SparsePair;

enum { CELLS_PER_ROW = 2 };

INLINE Entries entries_of(const SparseBlock *block, ptrdiff_t variable)
{
    const int64_t at = block->start[variable];
    return (Entries){block->row + at, block->low + at, block->high + at, block->tie_sum + at,
                     (int32_t)(block->start[variable + 1] - at), block->negative[variable]};
}

INLINE int sign_of(Entries entries, int32_t entry) { return entry < entries.negative ? -1 : 1; }

/* Finds the k rows, and puts them in the order of each variable. */
INLINE int32_t intersect(SparsePair *pair, Entries x, Entries y)
{
    int32_t *restrict found = pair->x.entry;
    const uint8_t *present = pair->present;
    size_t shared = 0;
    _Pragma("GCC unroll 8") for (int32_t p = 0; p < x.size; p++) {
        found[shared] = p;
        shared += present[x.row[p]];
    }
    const int32_t k = (int32_t)shared;
    const int32_t words = y.size / 64 + 1;
    memset(pair->met, 0, words * sizeof *pair->met);
    for (int32_t r = 0; r < k; r++) {
        const uint32_t entry = pair->y.entry[r] = pair->entry_of[x.row[found[r]]];
        pair->met[entry / 64] |= (uint64_t)1 << entry % 64;
    }
    for (int32_t w = 0, total = 0; w < words; w++) {
        pair->met_before[w] = total;
        total += __builtin_popcountll(pair->met[w]);
    }
    for (int32_t r = 0; r < k; r++) {
        const uint32_t entry = pair->y.entry[r];
        const uint64_t below = pair->met[entry / 64] & (((uint64_t)1 << entry % 64) - 1);
        pair->y.order[pair->met_before[entry / 64] + __builtin_popcountll(below)] = r;
    }
    return k;
}

typedef struct {
    double c, cc, ca, joint;
} OneSided;

INLINE void add_stretch(OneSided *sums, int64_t c, int64_t rows, int64_t ties)
{
    sums->c += (double)(c * rows);
    sums->cc += (double)c * (double)(c * rows);
    if (ties)
        sums->ca += (double)c * (double)ties;
}

/* Entries from..to, none of which the partner meets. They may lie on both sides of zero. */
INLINE void add_gap(OneSided *sums, Entries own, int32_t from, int32_t to, int64_t outside,
                    int64_t inside)
{
    if (from < own.negative) {
        const int32_t stop = to < own.negative ? to : own.negative;
        add_stretch(sums, outside - inside, stop - from, own.tie_sum[stop] - own.tie_sum[from]);
        from = stop;
    }
    add_stretch(sums, -outside - inside, to - from, own.tie_sum[to] - own.tie_sum[from]);
}

INLINE void place(Side *side, int32_t p, int32_t start, int32_t stop)
{
    const int32_t r = side->order[p];
    side->low[r] = start;
    side->high[r] = stop;
    side->level[r] = side->levels;
}

/* Ranks one side of the k rows, and sums over the rows that are non-zero on that side alone. */
static TARGET APART OneSided walk(Side *ranked, Entries own, const Side *partner, Entries other,
                                  int32_t k)
{
    Side copy = *ranked, *side = &copy;
    /* The partner's signs: in the rows where it alone is non-zero, and below minus above here. */
    const int64_t outside = other.size - 2 * (int64_t)other.negative - partner->signs;
    int64_t inside = -partner->signs;
    OneSided sums = {0, 0, 0, (double)(own.tie_sum[own.size] - own.tie_sum[0])};
    int32_t passed = 0;
    side->levels = 0;
    for (int32_t start = 0, stop; start < k; start = stop, side->levels++) {
        const int32_t first = side->entry[side->order[start]];
        const int32_t low = own.low[first], high = own.high[first];
        int64_t signs = sign_of(other, partner->entry[side->order[start]]);
        stop = start + 1;
        add_gap(&sums, own, passed, low, outside, inside);
        if (high - low == 1) {
            place(side, start, start, stop);
        } else {
            for (; stop < k && side->entry[side->order[stop]] < high; stop++)
                signs += sign_of(other, partner->entry[side->order[stop]]);
            for (int32_t p = start; p < stop; p++)
                place(side, p, start, stop);
            const int64_t run = high - low, alone = run - (stop - start);
            add_stretch(&sums, -sign_of(own, low) * outside - inside - signs, alone, alone * (run - 1));
            sums.joint -= (double)(run * (run - 1) - alone * (alone - 1));
        }
        inside += 2 * signs;
        passed = high;
    }
    add_gap(&sums, own, passed, own.size, outside, inside);
    ranked->levels = side->levels;
    return sums;
}

/* The concordance counts of the k rows among themselves. */
INLINE void count_shared(SparsePair *pair, int32_t k)
{
    const Side x = pair->x, y = pair->y;
    const int64_t cells = (int64_t)x.levels * y.levels;
    if (cells > CELLS_PER_ROW * (int64_t)k) {
        count_pair(&pair->sweep, (Ranking){x.order, x.low, x.high, x.levels < k},
                   (Ranking){y.order, y.low, y.high, y.levels < k}, k, NULL);
        return;
    }
    int64_t joint = 0;
    memset(pair->table, 0, cells * sizeof *pair->table);
    for (int32_t r = 0; r < k; r++)
        joint += 2 * pair->table[(int64_t)x.level[r] * y.levels + y.level[r]]++;
    count_cells(pair->table, pair->table, x.levels, y.levels);
    for (int32_t r = 0; r < k; r++)
        pair->sweep.count[r] = pair->table[(int64_t)x.level[r] * y.levels + y.level[r]];
    pair->sweep.joint_ties = (double)joint;
}

/* Returns the ordered pairs of rows that are tied in both variables. */
INLINE double sum_sparse(SparsePair *pair, Entries x, Entries y, int64_t n, double *sum)
{
    const int32_t k = intersect(pair, x, y);
    int64_t agreeing = 0;
    pair->x.signs = pair->y.signs = 0;
    for (int32_t r = 0; r < k; r++) {
        const int sx = sign_of(x, pair->x.entry[r]), sy = sign_of(y, pair->y.entry[r]);
        pair->x.signs += sx;
        pair->y.signs += sy;
        agreeing += sx * sy;
    }
    const OneSided left = walk(&pair->x, x, &pair->y, y, k), right = walk(&pair->y, y, &pair->x, x, k);
    count_shared(pair, k);

    const int64_t neither = n - x.size - y.size + k;
    double c_sum = 0, cc = 0, ca = 0, cb = 0, ab = 0;
    int64_t a_shared = 0, b_shared = 0;
    for (int32_t r = 0; r < k; r++) {
        const int32_t p = pair->x.entry[r], q = pair->y.entry[r];
        const int sx = sign_of(x, p), sy = sign_of(y, q);
        /* Its centred ranks among the rows that are non-zero in that variable alone. */
        const int64_t rx = (int64_t)x.low[p] + x.high[p] - x.size - pair->x.low[r] - pair->x.high[r] + k;
        const int64_t ry = (int64_t)y.low[q] + y.high[q] - y.size - pair->y.low[r] - pair->y.high[r] + k;
        const double c = (double)(pair->sweep.count[r] + rx * sy + ry * sx + neither * sx * sy);
        const int64_t a = x.high[p] - x.low[p] - 1, b = y.high[q] - y.low[q] - 1;
        c_sum += c;
        cc += c * c;
        if (!(a | b))
            continue;
        ca += c * (double)a;
        cb += c * (double)b;
        ab += (double)(a * b);
        a_shared += a;
        b_shared += b;
    }
    const double a0 = (double)(n - x.size - 1), b0 = (double)(n - y.size - 1), z = (double)neither;
    const double a = (double)(x.tie_sum[x.size] - x.tie_sum[0]);
    const double b = (double)(y.tie_sum[y.size] - y.tie_sum[0]), c0 = z * (double)agreeing;
    sum[SUM_C] = c_sum + left.c + right.c + c0;
    sum[SUM_CC] = cc + left.cc + right.cc + c0 * (double)agreeing;
    sum[SUM_A] = a + a0 * (a0 + 1);
    sum[SUM_B] = b + b0 * (b0 + 1);
    sum[SUM_CA] = ca + left.ca + a0 * (right.c + c0);
    sum[SUM_CB] = cb + right.ca + b0 * (left.c + c0);
    sum[SUM_AA] += a0 * a0 * (a0 + 1);
    sum[SUM_BB] += b0 * b0 * (b0 + 1);
    sum[SUM_AB] = ab + (a - (double)a_shared) * b0 + (b - (double)b_shared) * a0 + z * a0 * b0;
    return pair->sweep.joint_ties + left.joint + right.joint + z * (z - 1);
}

INLINE ptrdiff_t most_entries(const SparseBlock *block)
{
    ptrdiff_t most = 0;
    for (ptrdiff_t variable = 0; variable < block->width; variable++)
        most = entries_of(block, variable).size > most ? entries_of(block, variable).size : most;
    return most;
}

static TARGET int sparse_tile(const SparseBlock *left, const SparseBlock *right,
                              const TileRequest *request)
{
    SparsePair pair;
    const ptrdiff_t n = left->n, words = n / 64 + 1, most = most_entries(left) + 1;
    pair.met = calloc(1, 8 * (words + CELLS_PER_ROW * most) + 4 * (n + words + 10 * most) + n);
    if (!pair.met || open_sweep(&pair.sweep, most)) {
        free(pair.met);
        return -1;
    }
    pair.table = (int64_t *)(pair.met + words);
    pair.entry_of = (int32_t *)(pair.table + CELLS_PER_ROW * most);
    pair.met_before = pair.entry_of + n;
    int32_t *s = pair.met_before + words;
    pair.x = (Side){s, s + most, s + 2 * most, s + 3 * most, s + 4 * most, 0, 0};
    pair.y = (Side){s + 5 * most, s + 6 * most, s + 7 * most, s + 8 * most, s + 9 * most, 0, 0};
    pair.present = (uint8_t *)(s + 10 * most);
    for (int32_t r = 0; r < most; r++)
        pair.x.order[r] = r;

    for (ptrdiff_t j = 0; j < right->width; j++) {
        const Entries y = entries_of(right, j);
        memset(pair.present, 0, n);
        for (int32_t q = 0; q < y.size; q++) {
            pair.present[y.row[q]] = 1;
            pair.entry_of[y.row[q]] = q;
        }
        for (ptrdiff_t i = 0; i < (request->upper ? j + 1 : left->width); i++) {
            double sum[SUM_KINDS] = {[SUM_AA] = left->tie_squares[i], [SUM_BB] = right->tie_squares[j]};
            const double joint = sum_sparse(&pair, entries_of(left, i), y, n, sum);
            write_pair(request, i * right->width + j, sum, (double)n, joint);
        }
    }
    free(pair.sweep.count);
    free(pair.met);
    return 0;
}
