/* The arithmetic of each pair's statistic. At small n it costs as much as the counting. */

INLINE uint64_t bits_of(double value)
{
    uint64_t bits;
    memcpy(&bits, &value, sizeof bits);
    return bits;
}

INLINE double from_bits(uint64_t bits)
{
    double value;
    memcpy(&value, &bits, sizeof value);
    return value;
}

/* atanh for |x| < 1. The C library's is not vectorised, and its last bit varies by platform.
 * Taking 2^e out of (1 + x) / (1 - x) leaves the atanh of some |t| < 0.21, which a series gives. */
INLINE double inverse_tanh(double x)
{
    const double above = 1 + fabs(x), below = 1 - fabs(x);
    const uint64_t e = (bits_of(above) - bits_of(below) + ((uint64_t)1 << 51)) >> 52;
    const double scaled = from_bits(bits_of(below) + (e << 52));
    const double t = (above - scaled) / (above + scaled);
    const double t2 = t * t, t4 = t2 * t2, t8 = t4 * t4;
    const double series = ((1 + t2 * (1. / 3)) + t4 * (1. / 5 + t2 * (1. / 7))) +
                          t8 * (((1. / 9 + t2 * (1. / 11)) + t4 * (1. / 13 + t2 * (1. / 15))) +
                                t8 * ((1. / 17 + t2 * (1. / 19)) + t4 * (1. / 21)));
    const double doublings = from_bits(bits_of(0x1p52) | e) - 0x1p52;
    return copysign(doublings * 0.34657359027997265471 + t * series, x);
}

/* tanh, from exp(2 |z|) - 1. Taking k ln 2 out of the exponent leaves a series in |t| < 0.35. */
static TARGET void tanh_of_each(ptrdiff_t size, const double *restrict z, double *restrict out)
{
    for (ptrdiff_t at = 0; at < size; at++) {
        const double twice = 2 * fabs(z[at]), x = twice > 40 ? 40 : twice;
        /* The last bits of this sum are k. */
        const double shifted = x * 1.4426950408889634 + 0x1.8p52, k = shifted - 0x1.8p52;
        const double t = (x - k * 0x1.62e42feep-1) - k * 0x1.a39ef35793c76p-33;
        const double t2 = t * t, t4 = t2 * t2;
        const double first = (1. / 2 + t * (1. / 6)) + t2 * (1. / 24 + t * (1. / 120));
        const double second = (1. / 720 + t * (1. / 5040)) + t2 * (1. / 40320 + t * (1. / 362880));
        const double third =
            (1. / 3628800 + t * (1. / 39916800)) + t2 * (1. / 479001600 + t * (1. / 6227020800));
        const double series = t + t2 * (first + t4 * (second + t4 * third));
        const double power = from_bits((bits_of(shifted) + 1023) << 52);
        const double less_one = power * series + (power - 1);
        out[at] = copysign(less_one / (less_one + 2), z[at]);
    }
}

enum { RUN = 256 };

/* A run of the operand's values, so that one vectorised loop serves both of its forms. */
INLINE const double *run_of(Operand operand, ptrdiff_t first, double *space)
{
    if (operand.varies)
        return operand.values + first;
    const double value = operand.values[0];
    for (int at = 0; at < RUN; at++)
        space[at] = value;
    return space;
}

static TARGET void fisher(ptrdiff_t size, const double *restrict estimate,
                          const double *restrict variance, Operand shrink, double *restrict z,
                          double *restrict z_variance)
{
    _Alignas(64) double space[RUN];
    for (ptrdiff_t first = 0; first < size; first += RUN) {
        const ptrdiff_t last = size - first < RUN ? size : first + RUN;
        const double *s = run_of(shrink, first, space);
        for (ptrdiff_t at = first; at < last; at++) {
            const double x = s[at - first] * estimate[at];
            const double slope = s[at - first] / ((1 - x) * (1 + x));
            z[at] = inverse_tanh(x);
            z_variance[at] = variance[at] * (slope * slope);
        }
    }
}

/* A floor of zero is no floor: a negative plug-in variance may still give a positive sum. */
INLINE double floored(double variance, double floor)
{
    return ((variance < floor) & (floor > 0)) ? floor : variance;
}

/* Q = sum of w (z - weighted mean)^2, built by adding one group at a time to the pooled mean.
 * A variance within rounding of zero is raised to that rounding, so Q is finite, and zero for equal
 * estimates. One that is truly negative gives NaN. `unit` is the estimates' scale, if known. */
static TARGET void heterogeneity(ptrdiff_t size, ptrdiff_t groups, const double *const *centre,
                                 const double *const *variance, const Operand *floor, double unit,
                                 double *restrict statistic)
{
    _Alignas(64) double mean[RUN], spread[RUN], space[RUN];
    for (ptrdiff_t first = 0; first < size; first += RUN) {
        const ptrdiff_t run = size - first < RUN ? size - first : RUN;
        double *restrict q = statistic + first;
        const double *least = run_of(floor[0], first, space);
        for (ptrdiff_t at = 0; at < run; at++) {
            mean[at] = centre[0][first + at];
            spread[at] = floored(variance[0][first + at], least[at]);
            q[at] = 0;
        }
        for (ptrdiff_t group = 1; group < groups; group++) {
            const double *restrict z = centre[group] + first, *restrict v = variance[group] + first;
            least = run_of(floor[group], first, space);
            for (ptrdiff_t at = 0; at < run; at++) {
                const double own = floored(v[at], least[at]);
                const double gap = z[at] - mean[at], sum = spread[at] + own;
                const double noise = 1e-18 * (unit + z[at] * z[at] + mean[at] * mean[at]) + 1e-300;
                const double lowest = groups == 2 ? sum : (own < spread[at] ? own : spread[at]);
                const double weight = (lowest < -1e-14 ? NAN : 1) / (sum < noise ? noise : sum);
                q[at] += gap * gap * weight;
                mean[at] += gap * weight * spread[at];
                spread[at] *= own * weight;
            }
        }
    }
}
