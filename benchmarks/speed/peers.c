/* The C sides of the benchmarks, compiled for this very processor. */
#include <stddef.h>

static double sign(double value) { return (value > 0) - (value < 0); }

double kendall(double *x, double *y, void *unused) { return sign(x[0] - x[1]) * sign(y[0] - y[1]); }

/* Tau alone for each pair of columns[d][n], through a pointer as the core calls it. */
void plain_loop(double (*kernel)(double *, double *, void *), const double *columns, long n, long d,
                double *tau)
{
    for (long i = 0; i < d; i++)
        for (long j = i + 1; j < d; j++) {
            double sum = 0;
            for (long a = 0; a < n; a++)
                for (long b = a + 1; b < n; b++) {
                    double x[2] = {columns[i * n + a], columns[i * n + b]};
                    double y[2] = {columns[j * n + a], columns[j * n + b]};
                    sum += kernel(x, y, NULL);
                }
            tau[i * d + j] = sum / (n * (n - 1) / 2);
        }
}
