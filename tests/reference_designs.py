"""The designs from their formulas, one pair at a time. Nothing here uses the package."""

from itertools import combinations

import numpy as np
from scipy import stats
from statsmodels.tsa.stattools import acf

import reference


def effects(kernel, x, y):
    """The estimate, its complete rows, and effects whose squares sum to its jackknife variance."""
    order = reference.KERNELS[kernel][1]
    (u, q), complete = reference.deviations(kernel, x, y), ~np.isnan(x + y)
    n, e = complete.sum(), np.zeros(len(x))
    e[complete] = q * order * np.sqrt((n - 1) / n) / (n - order)
    return u, n, e


def _ranks(x):
    ranks = stats.rankdata(x, nan_policy="omit")
    return np.nan_to_num(ranks - np.nanmean(ranks))


def by_cluster(labels, of_scores=False):
    members = np.equal.outer(np.unique(labels), labels)
    sizes, n = members.sum(axis=1), len(labels)

    def icc(x):
        means = members @ _ranks(x) / sizes
        between = sizes @ means**2 / (len(sizes) - 1)
        within = np.sum((_ranks(x) - means @ members) ** 2) / (n - len(sizes))
        shared = max(between - within, 0) / ((n - sizes @ sizes / n) / (len(sizes) - 1))
        return shared / (shared + within)

    def inflation(x, y):
        return 1 + (sizes @ sizes / n - 1) * icc(x) * icc(y)

    left = (1 - sizes / n) * (1 - of_scores * (sizes - 1) / n)
    return members / np.sqrt(left)[:, None], n**2 / (sizes @ sizes) - 1, inflation


def by_cosine(n):
    count = int(0.4 * n ** (2 / 3))
    waves = [np.cos(np.pi * j * (np.arange(n) + 0.5) / n) for j in range(1, count + 1)]

    def inflation(x, y):
        x, y = (acf(_ranks(each), nlags=n // count)[1:] for each in (x, y))
        return max(1 + 2 * x @ y, 1)

    return np.sqrt(2 / count) * np.array(waves), count, inflation


def finish(z, v, n, inflation, complete, degrees, paired):
    """Statistics and p-values, from arrays of groups × pairs."""
    floors = np.median(n * v / inflation, axis=1)
    v, f = np.maximum(v, floors[:, None] * inflation / n), floors / complete
    q = ((z - (z / v).sum(axis=0) / (1 / v).sum(axis=0)) ** 2 / v).sum(axis=0)
    if np.isinf(degrees).all():
        return q, stats.chi2.sf(q, len(z) - 1)
    nu = min(degrees) if paired else f.sum() ** 2 / (f**2 / degrees).sum()
    return q, stats.f.sf(q / (len(z) - 1), len(z) - 1, min(8, len(q) ** 0.7) * nu)


def of_rows(samples, maps, kernel="kendall", paired=False, fitted=0, scores=False):
    """`maps` has each group's map from rows' to units' effects, its k, and a pair's inflation."""
    found = []
    for i, j in combinations(range(samples[0].shape[1]), 2):
        u, n, e = zip(*(effects(kernel, x[:, i], x[:, j]) for x in samples), strict=True)
        u, n, s = (
            np.array(u),
            np.array(n),
            1 - (2 if scores or kernel == "spearman" else 1) / min(n),
        )
        units = []
        for own, r, size, (matrix, *_) in zip(e, u, n, maps, strict=True):
            v = own @ own * (size - 1) / (size - 1 - fitted)
            v = max(v, (1 - r**2) ** 2 / (size - 3 - fitted)) if scores else v
            units.append(matrix @ own * np.sqrt(v / (own @ own)) * s / (1 - (s * r) ** 2))
        v = [each @ each for each in units]
        f = [each[2](x[:, i], x[:, j]) for each, x in zip(maps, samples, strict=True)]
        if paired:
            f = [np.mean(f)] * 2
            v, n = [np.sum((units[0] - units[1]) ** 2) / 2] * 2, [min(n)] * 2
        found.append([np.arctanh(s * u), v, n, f])
    degrees = np.array([each[1] for each in maps])
    return finish(*np.transpose(found, (1, 2, 0)), list(map(len, samples)), degrees, paired)


def subject_z(groups, kernel="kendall"):
    """For each group, subjects × pairs."""
    s = 1 - (reference.KERNELS[kernel][1] - 1) / min(len(x) for each in groups for x in each)
    upper = np.triu_indices(groups[0][0].shape[1], 1)
    with np.errstate(invalid="ignore"):
        return [np.arctanh([s * reference.moments(kernel, x)[0][upper] for x in g]) for g in groups]


def of_subjects(z, paired=False):
    if paired:
        z = [each + 0 * z[0] * z[1] for each in z]
    n = np.array([np.sum(~np.isnan(each), axis=0) for each in z])
    spreads = [(z[0] - z[1]) / np.sqrt(2)] * 2 if paired else z
    v = np.array([np.nanvar(each, axis=0, ddof=1) for each in spreads]) / n
    sizes = np.array(list(map(len, z)))
    return finish(
        np.array([np.nanmean(each, axis=0) for each in z]), v, n, 1, sizes, sizes - 1, paired
    )


def precisions(z, covariates=()):
    """Each subject's weight: three rounds of weighted fits to subjects × pairs, without groups."""
    weights, seen = np.ones(len(z)), ~np.isnan(z)
    for _ in range(3):
        design = np.column_stack([np.ones(len(z)), *covariates]) * np.sqrt(weights)[:, None]
        hat = design @ np.linalg.pinv(design)
        filled = np.where(seen, z, weights @ np.nan_to_num(z) / (weights @ seen))
        rest = (np.eye(len(z)) - hat) @ (filled * np.sqrt(weights)[:, None]) * seen
        squares = (rest**2 / (rest**2).sum(axis=0)).sum(axis=1) / (1 - np.diag(hat)) / weights
        usual = squares.sum() / seen.sum()
        weights = usual * (seen.sum(axis=1) + 4) / (squares + 4 * usual)
    return weights


def residual_scores(x, covariates, scores=True):
    result = np.full(x.shape, np.nan)
    for at, column in enumerate(x.T):
        seen = ~np.isnan(column)
        y = (
            stats.norm.ppf(stats.rankdata(column[seen]) / (seen.sum() + 1))
            if scores
            else column[seen]
        )
        design = np.column_stack([np.ones(len(x)), covariates])[seen]
        result[seen, at] = y - design @ np.linalg.lstsq(design, y)[0]
    return result


def unit_scores(pooled, pairs, kernel="kendall", combine=None):
    """Pairs × units, each of unit length. `combine` takes the rows' effects to the units'."""
    scores = np.array([effects(kernel, pooled[:, i], pooled[:, j])[2] for i, j in pairs])
    scores = scores if combine is None else scores @ combine.T
    return scores / np.linalg.norm(scores, axis=1, keepdims=True)


def dense_statistic(scores, groups):
    n, gram = scores.shape[1], scores.T @ scores
    centred = np.zeros((n, n))
    others = gram.sum(axis=1) - np.diag(gram)
    for i, j in zip(*np.nonzero(~np.eye(n, dtype=bool)), strict=True):
        mean = others.sum() / ((n - 1) * (n - 2))
        centred[i, j] = gram[i, j] - (others[i] + others[j]) / (n - 2) + mean
    members = np.equal.outer(np.unique(groups), groups).astype(float)
    if len(members) == 2:
        contrast = members[0] / members[0].sum() - members[1] / members[1].sum()
        return contrast @ centred @ contrast
    return sum(each @ centred @ each / each.sum() for each in members)
