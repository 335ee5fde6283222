/* From sums over observations to the estimate and its jackknife variance (2.5).
 *
 * With D = n - 1 (Kendall) or (n - 1)(n - 2) (Spearman), an observation's projection is c / D.
 * The projections of each variable with itself are (D - a) / D and (D - b) / D, where a and b count
 * ties. H is the sum of the squared kernel, which the plug-in variance needs.
 */
enum { SUM_C, SUM_CC, SUM_H, SUM_A, SUM_B, SUM_CA, SUM_CB, SUM_AA, SUM_BB, SUM_AB, SUM_KINDS };

INLINE double projection_divisor(double n, int order) { return (n - 1) * (order == 3 ? n - 2 : 1); }

/* sum[kind * stride] are one pair's sums. With ties = 0 only SUM_C and SUM_CC are read, and the
 * result has the same bits as with ties = 1 on untied data. */
INLINE void jackknife(const double *sum, ptrdiff_t stride, double n, int order, int ties,
                      double *estimate, double *variance)
{
    const double c = sum[SUM_C * stride], full = n * projection_divisor(n, order);
    double scatter = n * sum[SUM_CC * stride] - c * c, norm = full * full, root = full;
    if (ties) {
        const double a = sum[SUM_A * stride], b = sum[SUM_B * stride];
        /* The linearised projection is proportional to c + ka a + kb b. */
        const double ka = 0.5 * c / (full - a), kb = 0.5 * c / (full - b);
        const double ca = n * sum[SUM_CA * stride] - c * a, cb = n * sum[SUM_CB * stride] - c * b;
        const double aa = n * sum[SUM_AA * stride] - a * a, bb = n * sum[SUM_BB * stride] - b * b;
        const double ab = n * sum[SUM_AB * stride] - a * b;
        scatter += 2 * (ka * ca + kb * cb) + (ka * ka * aa + kb * kb * bb) + 2 * (ka * kb) * ab;
        norm = (full - a) * (full - b);
        root = sqrt(norm);
    }
    const double factor = order * order * (n - 1) / ((n - order) * (n - order) * norm);
    *estimate = c / root;
    *variance = factor * (scatter < 0 ? 0 : scatter);
}

/* A row's a or b, if its value occurs so many times. */
INLINE double ties_of(int64_t occurrences, int order)
{
    const double others = (double)(occurrences - 1);
    return order == 3 ? others * (others - 1) : others;
}

INLINE void add_rows(double *restrict sum, double rows, double c, double a, double b)
{
    const double all_c = rows * c, all_a = rows * a, all_b = rows * b;
    sum[SUM_C] += all_c;
    sum[SUM_CC] += all_c * c;
    sum[SUM_A] += all_a;
    sum[SUM_B] += all_b;
    sum[SUM_CA] += all_c * a;
    sum[SUM_CB] += all_c * b;
    sum[SUM_AA] += all_a * a;
    sum[SUM_BB] += all_b * b;
    sum[SUM_AB] += all_a * b;
}

/* `joint` counts the ordered pairs of rows that are tied in both variables. */
INLINE void write_pair(const TileRequest *request, ptrdiff_t at, const double *sum, double n,
                       double joint)
{
    jackknife(sum, 1, n, request->order, request->normalize, request->estimate + at,
              request->variance + at);
    if (request->nobs)
        request->nobs[at] = n;
    if (request->mean_square) {
        const double full = n * (n - 1);
        request->mean_square[at] = (full - sum[SUM_A] - sum[SUM_B] + joint) / full;
    }
}

/* From a row's c, a and b to its centred, linearised projection. */
typedef struct {
    double scale, ka, kb, mean;
} Linear;

INLINE Linear linear_of(const double *sum, ptrdiff_t stride, double n, const TileRequest *request)
{
    const double full = n * projection_divisor(n, request->order), c = sum[SUM_C * stride];
    const double a = request->normalize ? sum[SUM_A * stride] : 0;
    const double b = request->normalize ? sum[SUM_B * stride] : 0;
    const double ka = a ? 0.5 * c / (full - a) : 0, kb = b ? 0.5 * c / (full - b) : 0;
    return (Linear){n / sqrt((full - a) * (full - b)), ka, kb, (c + (ka * a + kb * b)) / n};
}

INLINE double deviation(Linear linear, double c, double a, double b)
{
    return linear.scale * (c + (linear.ka * a + linear.kb * b) - linear.mean);
}
