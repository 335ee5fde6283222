/* Concordance counts of two bundles at about sqrt(n) steps a row, in 16-bit lanes.
 *
 * A row's count follows from how many rows lie below it in x and above it in y. The order of x is cut
 * into bands. A walk down y keeps a counter for each band, and so finds those rows in lower bands; it
 * has the x variables in its lanes. A walk up x compares the rows within each band, with the y
 * variables in its lanes. So neither looks anything up lane by lane.
 *
 * Ties are broken by row, once upwards and once downwards. Their effects cancel, except for the rows
 * that are tied in both variables, which are counted apart.
 */

enum {
    WIDE = SHORTS > BUNDLE ? SHORTS : BUNDLE,
    NARROW = SHORTS < BUNDLE ? SHORTS : BUNDLE,
    ABREAST = WIDE / BUNDLE, /* variables that are walked together, to fill a wide vector */
    COUNTERS = 5,            /* bands whose counters stay in registers */
    STEP = 4,                /* rows of a band that stay in registers */
    MOST_BANDS = 64,
    MOST_LINES = 256, /* in a band, or in a run of ties */
};

typedef uint16_t narrow __attribute__((vector_size(2 * NARROW)));

/* A bundle's ranks with their ties broken. Row n stands for missing cells and for padding. */
typedef struct {
    uint16_t *place; /* [n + 1][lane]: -1 if missing */
    uint16_t *order; /* [lane][length] */
} Places;

typedef struct {
    Places up, down;
    uint16_t *low;  /* [n + 1][lane] */
    uint16_t *ties; /* [n + 1][lane]: other rows with this value */
} GridBundle;

typedef struct {
    ptrdiff_t n, band, bands, length, stride;
    uint16_t missing;  /* -1; GCC compares with that constant in two steps */
    uint16_t *tallies; /* [variable][stride]: for each row, a lane for each partner */
    /* For ties with missing cells, each pair's own: of one left variable, and of the right ones. */
    uint16_t *left_ties, *right_ties;
} Grid;

typedef uint16_t Line[WIDE];

INLINE Grid grid_of(ptrdiff_t n)
{
    /* A band costs four operations a row, and each row of a band one. */
    const ptrdiff_t bands = 1 + COUNTERS * (ptrdiff_t)(sqrt((double)n) / (2 * COUNTERS) + 0.5);
    const ptrdiff_t band = (n + bands * STEP - 1) / (bands * STEP) * STEP;
    /* An odd number of cache lines, so that the variables of one row don't share a cache set. */
    return (Grid){n, band, bands, band * bands, ((n / 2 + 1) | 1) * 2 * BUNDLE, UINT16_MAX, NULL, NULL, NULL};
}

INLINE narrow load_narrow(const void *source)
{
    narrow value;
    memcpy(&value, source, sizeof value);
    return value;
}

INLINE void add_narrow(uint16_t *target, narrow value)
{
    value += load_narrow(target);
    memcpy(target, &value, sizeof value);
}

/* The other bundle's places in one row of each variable that is walked. */
INLINE shorts fetch(const Grid *grid, const uint16_t *place, const uint16_t *order)
{
    return join_rows(place + (size_t)order[0] * BUNDLE,
                     place + (size_t)order[(ABREAST - 1) * grid->length] * BUNDLE);
}

INLINE void deposit(const Grid *grid, uint16_t *tallies, const uint16_t *order, shorts values)
{
    narrow parts[ABREAST];
    memcpy(parts, &values, sizeof values);
    UNROLLED for (int own = 0; own < ABREAST; own++)
        add_narrow(tallies + own * grid->stride + (size_t)order[own * grid->length] * BUNDLE,
                   parts[own]);
}

/* A chunk of rows on the walk down. The counters run below zero. */
typedef struct {
    shorts all, edge;
    shorts places[CHUNK], passed[CHUNK], own[CHUNK];
    const uint16_t *order, *place;
    uint16_t *tallies;
    ptrdiff_t size;
} Descent;

/* Each counter is for the rows in its band or a higher one, and a row takes that of its own band.
 * `first` and `last` are constants at each call, so that the waits for memory overlap with counting. */
INLINE void count_bands(const Grid *grid, Descent *walk, shorts *counters, int first, int last)
{
    const shorts missing = splat_shorts(grid->missing);
    const uint16_t *order = walk->order, *place = walk->place;
    uint16_t *tallies = walk->tallies;
    shorts counter[COUNTERS], edges[COUNTERS], all = walk->all;
    UNROLLED for (int b = 0; b < COUNTERS; b++) {
        counter[b] = counters[b];
        edges[b] = walk->edge += splat_shorts(grid->band);
    }
    _Pragma("GCC unroll 2") for (ptrdiff_t p = 0, size = walk->size; p < size; p++) {
        const shorts places = first ? fetch(grid, place, order - p) : walk->places[p];
        if (first)
            all = less_if_greater(all, places, missing);
        shorts own = first ? all : walk->own[p];
        UNROLLED for (int b = 0; b < COUNTERS; b++) {
            counter[b] = less_if_greater(counter[b], places, edges[b]);
            own = raised_if_greater(own, counter[b], places, edges[b]);
        }
        if (last)
            deposit(grid, tallies, order - p, own + own - (first ? all : walk->passed[p]));
        else
            walk->own[p] = own;
        if (first && !last) {
            walk->places[p] = places;
            walk->passed[p] = all;
        }
    }
    walk->all = all;
    UNROLLED for (int b = 0; b < COUNTERS; b++)
        counters[b] = counter[b];
}

/* Of the complete rows above each in y, adds twice those in lower bands of x, less all and itself. */
static TARGET APART void walk_down(const Grid *shared, const uint16_t *order, const uint16_t *place,
                                   uint16_t *tallies)
{
    const Grid grid = *shared;
    const ptrdiff_t last = grid.bands - 1 - COUNTERS;
    shorts counters[MOST_BANDS];
    memset(counters, 0, (grid.bands - 1) * sizeof *counters);
    Descent walk;
    walk.all = (shorts){0};
    walk.place = place;
    walk.tallies = tallies;
    for (ptrdiff_t stop = grid.n; stop > 0; stop -= CHUNK) {
        walk.size = stop < CHUNK ? stop : CHUNK;
        walk.order = order + stop - 1;
        walk.edge = splat_shorts(-1);
        if (!last) {
            count_bands(&grid, &walk, counters, 1, 1);
            continue;
        }
        count_bands(&grid, &walk, counters, 1, 0);
        for (ptrdiff_t at = COUNTERS; at < last; at += COUNTERS)
            count_bands(&grid, &walk, counters + at, 0, 0);
        count_bands(&grid, &walk, counters + last, 0, 1);
    }
}

/* Of the complete rows below each in x, adds twice those of its band that are above it in y, less
 * all of them. With walk_down that makes its discordant partners less the complete rows, and returns
 * minus the number of those. */
static TARGET APART shorts walk_up(const Grid *shared, const uint16_t *order, const uint16_t *place,
                             uint16_t *tallies)
{
    const Grid grid = *shared;
    const shorts missing = splat_shorts(grid.missing);
    shorts all = {0}, places[MOST_LINES];
    for (ptrdiff_t first = 0; first < grid.n; first += grid.band, order += grid.band)
        for (ptrdiff_t p = 0; p < grid.band && first + p < grid.n; p += STEP) {
            shorts own[STEP], above[STEP];
            UNROLLED for (int r = 0; r < STEP; r++) {
                places[p + r] = own[r] = fetch(&grid, place, order + p + r);
                above[r] = (shorts){0};
                UNROLLED for (int earlier = 0; earlier < r; earlier++)
                    above[r] = less_if_greater(above[r], own[earlier], own[r]);
            }
            for (ptrdiff_t q = 0; q < p; q += STEP)
                UNROLLED for (int earlier = 0; earlier < STEP; earlier++)
                    UNROLLED for (int r = 0; r < STEP; r++)
                        above[r] = less_if_greater(above[r], places[q + earlier], own[r]);
            UNROLLED for (int r = 0; r < STEP; r++) {
                deposit(&grid, tallies, order + p + r, all - above[r] - above[r]);
                all = less_if_greater(all, own[r], missing);
            }
        }
    return all;
}

/* Adds the other rows that are tied with each in both variables. `ties` is one variable's lane. */
static TARGET APART void walk_ties(const Grid *grid, const uint16_t *order, const uint16_t *ties,
                             const uint16_t *low, uint16_t *tallies)
{
    narrow run[MOST_LINES];
    for (ptrdiff_t first = 0, size; first < grid->n; first += size) {
        size = ties[order[first] * BUNDLE] + 1;
        for (int lane = 0; size > 1 && lane < BUNDLE; lane += NARROW) {
            for (ptrdiff_t p = 0; p < size; p++)
                run[p] = load_narrow(low + order[first + p] * BUNDLE + lane);
            for (ptrdiff_t p = 0; p < size; p += 2) {
                const ptrdiff_t next = p + 1 < size ? p + 1 : p;
                narrow equal = {0}, next_equal = {0};
                for (ptrdiff_t q = 0; q < size; q++) {
                    equal += (narrow)(run[q] == run[p]);
                    next_equal += (narrow)(run[q] == run[next]);
                }
                add_narrow(tallies + order[first + p] * BUNDLE + lane, ~equal);
                if (next > p)
                    add_narrow(tallies + order[first + next] * BUNDLE + lane, ~next_equal);
            }
        }
    }
}

/* For each row: the other rows of its run of ties that each variable of the other bundle has. */
static TARGET APART void walk_runs(const Grid *grid, const uint16_t *order, const uint16_t *ties,
                                   const uint16_t *place, uint16_t *others)
{
    for (ptrdiff_t first = 0, size; first < grid->n; first += size) {
        size = ties[order[first] * BUNDLE] + 1;
        UNROLLED for (int lane = 0; lane < BUNDLE; lane += NARROW) {
            narrow count = (narrow){0} + (uint16_t)(size - 1);
            for (ptrdiff_t p = first; p < first + size; p++)
                count -= load_narrow(place + order[p] * BUNDLE + lane) >> 15;
            for (ptrdiff_t p = first; p < first + size; p++)
                memcpy(others + order[p] * BUNDLE + lane, &count, sizeof count);
        }
    }
}

/* From [right][row][left] to [left][row][right]. Each 16 bytes of a vector are turned by themselves. */
static TARGET APART void turn_tallies(const Grid *shared, uint16_t *tallies)
{
    enum { SIDE = 8 };
    const Grid grid = *shared;
    for (ptrdiff_t at = 0; at < grid.n * BUNDLE; at += WIDE) {
        Line lines[BUNDLE];
        UNROLLED for (int half = 0; half < BUNDLE; half += SIDE)
            UNROLLED for (int lane = 0; lane < WIDE; lane += SHORTS) {
                shorts square[SIDE], zipped[SIDE];
                UNROLLED for (int j = 0; j < SIDE; j++)
                    square[j] = load_shorts(tallies + (half + j) * grid.stride + at + lane);
                UNROLLED for (int round = 1; round < SIDE; round *= 2) {
                    UNROLLED for (int j = 0; j < SIDE / 2; j++) {
                        zipped[2 * j] = zip_low_shorts(square[j], square[j + SIDE / 2]);
                        zipped[2 * j + 1] = zip_high_shorts(square[j], square[j + SIDE / 2]);
                    }
                    UNROLLED for (int j = 0; j < SIDE; j++)
                        square[j] = zipped[j];
                }
                UNROLLED for (int i = 0; i < SIDE; i++)
                    store_shorts(lines[half + i] + lane, square[i]);
            }
        UNROLLED for (int i = 0; i < BUNDLE; i++)
            UNROLLED for (int lane = 0; lane < WIDE; lane += SIDE)
                memcpy(tallies + i * grid.stride + at + lane,
                       lines[lane % BUNDLE + i % SIDE] + lane / BUNDLE * BUNDLE + i / SIDE * SIDE,
                       SIDE * sizeof(uint16_t));
    }
}
