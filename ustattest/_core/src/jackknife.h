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
