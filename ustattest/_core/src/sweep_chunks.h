/* The sweep of an untied pair, 64 rows at a time.
 *
 * The rows of a chunk are compared with each other in 16-bit lanes, and with all earlier ones through
 * a bit set whose running totals are renewed once a chunk. No row then waits for the one before it.
 */

enum { CHUNK = 64, MOST_CHUNKED_ROWS = INT16_MAX };

/* lower[p] becomes the number of values before p that are smaller. */
INLINE void count_within_chunk(const int16_t *values, int16_t *lower)
{
    signed_shorts own[CHUNK / SHORTS], found[CHUNK / SHORTS], lanes;
    for (int16_t lane = 0; lane < SHORTS; lane++)
        lanes[lane] = lane;
    UNROLLED for (int v = 0; v < CHUNK / SHORTS; v++) {
        memcpy(&own[v], values + v * SHORTS, sizeof own[v]);
        found[v] = (signed_shorts){0};
    }
    UNROLLED for (int v = 0; v < CHUNK / SHORTS; v++)
        UNROLLED for (int16_t lane = 0; lane < SHORTS; lane++) {
            const signed_shorts value = (signed_shorts){0} + values[v * SHORTS + lane];
            found[v] -= (value < own[v]) & (lanes > lane);
            UNROLLED for (int later = v + 1; later < CHUNK / SHORTS; later++)
                found[later] -= value < own[later];
        }
    memcpy(lower, found, sizeof found);
}

/* Sets each row's count, or if `sum` is given adds only them and their squares to it. */
INLINE void sweep_chunks(Sweep *sweep, Ranking x, Ranking y, ptrdiff_t n, double *sum)
{
    const ptrdiff_t words = n / 64 + 1;
    uint64_t *restrict seen = sweep->tree.leaves;
    int32_t *restrict before = sweep->position;
    int64_t counts = 0, squares = 0;
    memset(seen, 0, words * sizeof *seen);
    for (ptrdiff_t first = 0; first < n; first += CHUNK) {
        const int size = n - first < CHUNK ? (int)(n - first) : CHUNK;
        _Alignas(64) int16_t positions[CHUNK], lower[CHUNK], earlier[CHUNK];
        for (int32_t w = 0, total = 0; w < words; w++) {
            before[w] = total;
            total += __builtin_popcountll(seen[w]);
        }
        for (int p = 0; p < size; p++) {
            const uint32_t position = y.low[x.order[first + p]];
            const uint64_t below = seen[position / 64] & (((uint64_t)1 << position % 64) - 1);
            positions[p] = (int16_t)position;
            earlier[p] = (int16_t)(before[position / 64] + __builtin_popcountll(below));
        }
        for (int p = size; p < CHUNK; p++)
            positions[p] = 0;
        count_within_chunk(positions, lower);
        for (int p = 0; p < size; p++)
            seen[(uint16_t)positions[p] / 64] |= (uint64_t)1 << (uint16_t)positions[p] % 64;
        for (int p = 0; p < size; p++) {
            const int32_t discordant = (int32_t)first + p + positions[p] - 2 * (earlier[p] + lower[p]);
            const int32_t c = (int32_t)n - 1 - 2 * discordant;
            counts += c;
            squares += c * c;
            if (!sum)
                sweep->count[x.order[first + p]] = c;
        }
    }
    if (sum) {
        sum[SUM_C] += (double)counts;
        sum[SUM_CC] += (double)squares;
    }
}
