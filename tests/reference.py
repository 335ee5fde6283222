"""Answers from the definitions alone. Nothing here uses the package."""

from itertools import combinations, permutations

import numpy as np


def kendall(x, y):
    return np.sign(x[0] - x[1]) * np.sign(y[0] - y[1])


def spearman(x, y):
    return 3 * np.sign(x[0] - x[1]) * np.sign(y[0] - y[2])


def covariance(x, y):
    return (x[0] - x[1]) * (y[0] - y[1]) / 2


# The function, its order, and whether it is normalised.
KERNELS = {
    "kendall": (kendall, 2, True),
    "kendall-a": (kendall, 2, False),
    "spearman": (spearman, 3, True),
    "spearman-a": (spearman, 3, False),
    "pearson": (covariance, 2, True),
    "covariance": (covariance, 2, False),
}


def sample(n, d, flaw="clean", seed=0):
    """Correlated columns. The flaw is "clean", "tied", "missing", "both" or "mixed"."""
    rng = np.random.default_rng([n, d, seed])
    x = rng.standard_normal((n, d)) + 0.7 * rng.standard_normal((n, 1))
    column = np.arange(d)
    tied = column % 3 == 1 if flaw == "mixed" else np.full(d, flaw in ("tied", "both"))
    missing = column % 4 >= 2 if flaw == "mixed" else np.full(d, flaw in ("missing", "both"))
    x[:, tied] = np.round(2 * x[:, tied]) / 2
    for at in column[missing]:
        x[rng.choice(n, max(n // 12, 1), replace=False), at] = np.nan
    return x


def signs(x):
    return (x[:, None] > x).astype(np.int8) - (x[:, None] < x)


def projection(function, order, x, y):
    n = len(x)
    if function is kendall:
        return (signs(x) * signs(y)).sum(axis=1) / (n - 1)
    if function is spearman and n > 20:
        # The triple sum over distinct rows, with the row in each of the three places.
        a, b = signs(x), signs(y)
        same = (a * b).sum(axis=1)
        places = a.sum(1) * b.sum(1) + b.sum(1) @ a + a.sum(1) @ b - 3 * same
        return places / ((n - 1) * (n - 2))
    subsets = np.array(list(combinations(range(n), order)))
    arranged = [subsets.T[list(each)] for each in permutations(range(order))]
    values = np.mean([function(x[rows], y[rows]) for rows in arranged], axis=0)
    return np.array([values[(subsets == row).any(axis=1)].mean() for row in range(n)])


def deviations(kernel, x, y):
    """The estimate, and each complete row's linearised projection minus its mean."""
    function, order, normalize = KERNELS.get(kernel, kernel)
    complete = ~np.isnan(x + y)
    x, y = x[complete], y[complete]
    q = projection(function, order, x, y)
    u = q.mean()
    if normalize:
        qx, qy = projection(function, order, x, x), projection(function, order, y, y)
        root = np.sqrt(qx.mean() * qy.mean())
        u /= root
        q = q / root - u / 2 * (qx / qx.mean() + qy / qy.mean())
    return u, q - q.mean()


def moments(kernel, x):
    """Matrices of estimates, jackknife variances and complete rows."""
    order, d = KERNELS.get(kernel, kernel)[1], x.shape[1]
    found = np.empty((3, d, d))
    for i, j in zip(*np.triu_indices(d), strict=True):
        u, q = deviations(kernel, x[:, i], x[:, j])
        n = len(q)
        found[:, i, j] = found[:, j, i] = u, order**2 * (n - 1) / (n * (n - order) ** 2) * q @ q, n
    return found


def plug_in_variance(x, y):
    complete = ~np.isnan(x + y)
    h, n = signs(x[complete]) * signs(y[complete]), complete.sum()
    triples = ((h.sum(axis=1) ** 2).sum() - (h**2).sum()) / (n * (n - 1) * (n - 2))
    return 4 / n * (triples - (h.sum() / (n * (n - 1))) ** 2)


def statistics(samples, kernel="kendall", variance="stabilized"):
    """Each pair's statistic, in the order of np.triu_indices."""
    if variance in ("plugin", "pseudo", "exact", "estimate"):
        kernel = "kendall-a"
    i, j = np.triu_indices(samples[0].shape[1], k=kernel != "covariance")
    u, v, n = np.array([moments(kernel, each)[:, i, j] for each in samples]).swapaxes(0, 1)
    if variance == "stabilized" and kernel != "covariance":
        s = 1 - (KERNELS[kernel][1] - 1) / n.min(axis=0)
        u, v = np.arctanh(s * u), v * s**2 / (1 - s**2 * u**2) ** 2
        v = np.maximum(v, np.median(n * v, axis=1, keepdims=True) / n)
    elif variance == "plugin":
        v = np.array([list(map(plug_in_variance, x.T[i], x.T[j])) for x in samples])
    elif variance in ("pseudo", "exact", "estimate"):
        estimated = (n * v).mean(axis=1, keepdims=True)
        v = {"pseudo": 4 / 9, "exact": 2 * (2 * n + 5) / (9 * (n - 1)), "estimate": estimated}[
            variance
        ] / n
    mean = (u / v).sum(axis=0) / (1 / v).sum(axis=0)
    return ((u - mean) ** 2 / v).sum(axis=0)


def in_matrix_order(result):
    """The numbers of all of a result's pairs, in the order of np.triu_indices."""
    pairs = result.pairs(top=result.n_pairs).drop(columns="change", errors="ignore")
    return pairs.sort_values(["var1", "var2"], ignore_index=True)
