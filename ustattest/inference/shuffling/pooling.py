"""Pools groups for a permutation test.

The hypothesis lets the groups differ in their margins, and pooling such groups creates correlation.
So a variable is aligned first, but only where its margins clearly differ: aligning the others would
cost the test its exactness in small samples.
"""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
from scipy.special import chdtrc

from ustattest._types import Bools, Floats, Ints
from ustattest.columns import Values, is_sparse
from ustattest.data.study.samples import Samples, unit_sums
from ustattest.data.tables.ranks import midranks, row_keys, unit_ranks
from ustattest.kernels.contract import Kernel

_LEVEL = 0.01
"""Margins count as different at this level, so that chance aligns only one variable in 100."""


def stacked(samples: Sequence[Values]) -> Values:
    if is_sparse(samples[0]):
        from scipy.sparse import vstack

        return vstack(samples, format="csc")
    return np.concatenate([each.T for each in samples], axis=1).T


def pool_aligned(
    samples: tuple[Floats, ...], kernel: Kernel, unit_sizes: tuple[Ints, ...] | None = None
) -> tuple[Floats, Bools]:
    """The rows of all groups in one table, and which variables had to be aligned for that."""
    pooled = stacked(samples)
    edges = np.cumsum([len(sample) for sample in samples])[:-1]
    if unit_sizes is None:
        shifted = _differ_in_location(pooled, edges.tolist())
    else:
        ranks, sizes = midranks(pooled), np.concatenate(unit_sizes)
        sums, counts = unit_sums(np.nan_to_num(ranks), sizes), unit_sums(ranks > 0, sizes)
        means = sums / np.where(counts > 0, counts, np.nan)
        shifted = _differ_in_location(means, np.cumsum(list(map(len, unit_sizes[:-1]))).tolist())
    columns = pooled[:, shifted]
    align = _to_quantiles if kernel.ranks else partial(_to_common_centre, kernel=kernel)
    if columns.size:
        parts = [align(part, columns) for part in np.split(columns, edges)]
        pooled[:, shifted] = np.concatenate(parts)
    return pooled, shifted


def margins_agree(samples: Samples) -> bool:
    """Whether no variable, nor the rows' total, clearly differs in its location or its spread."""
    edges, width = np.cumsum(samples.n_units[:-1]).tolist(), len(samples.names)

    def differ(columns: Floats, level: float) -> bool:
        both = np.hstack([columns, columns**2])
        if samples.unit_sizes is not None:
            sizes = np.concatenate(samples.unit_sizes)
            both = unit_sums(both, sizes) / sizes[:, None]
        return bool(_differ_in_location(both, edges, level).any())

    totals = np.zeros((sum(samples.nobs), 2))
    for ranks in unit_ranks(stacked(samples.values)):
        if differ(ranks, _LEVEL / width):
            return False
        totals += np.column_stack([ranks.sum(axis=1), np.square(ranks).sum(axis=1)])
    return not differ(totals - totals.mean(axis=0), _LEVEL / 10)


def with_chance_margins(
    columns: Floats,
    samples: Samples,
    shuffle: Callable[[Floats], list[Ints]],
    by_quantiles: Bools,
    kernel: Kernel,
) -> Floats:
    """Aligned groups are more alike than chance would leave them, which ties their rows together.

    No single pair shows that, but a sum over many does. So for the dense test each group takes the
    margins of a random part of the pool, which `shuffle` picks from a key for each unit. Where
    `by_quantiles` is false it takes only their mean and spread.
    """
    keys = row_keys(columns)
    if samples.unit_sizes is not None:
        keys = unit_sums(keys, np.concatenate(samples.unit_sizes))
    parts = zip(samples.by_group(columns), samples.take(shuffle(keys), columns).values, strict=True)
    return np.vstack([_with_margins_of(*each, by_quantiles, kernel) for each in parts])


def _with_margins_of(part: Floats, model: Floats, by_quantiles: Bools, kernel: Kernel) -> Floats:
    result = _to_quantiles(part, model)
    if not by_quantiles.all():
        (centred, _), (deviations, centre) = centred_columns(part), centred_columns(model)
        if kernel.correlation:
            own, wanted = (np.nansum(x**2, axis=0) / _count(x) for x in (centred, deviations))
            centred *= np.sqrt(wanted / np.fmax(own, 1e-308))
        result = np.where(by_quantiles, result, centred + centre)
    varies = np.fmax.reduce(result) > np.fmin.reduce(result)
    return np.where(varies, result, part)


def centred_columns(columns: Floats) -> tuple[Floats, Floats]:
    centre = np.nansum(columns / _count(columns), axis=0)
    return columns - centre, centre


def pool_residuals(samples: tuple[Floats, ...], fitted: Sequence[int], kernel: Kernel) -> Floats:
    """Stacks the groups' residuals. For a correlation, each first gets the same spread."""
    if kernel.correlation:
        spreads = (
            np.sqrt(np.nansum(each**2, axis=0) / np.maximum(_count(each) - 1 - p, 1))
            for each, p in zip(samples, fitted, strict=True)
        )
        samples = tuple(each / np.fmax(s, 1e-308) for each, s in zip(samples, spreads, strict=True))
    return stacked(samples)


def _count(columns: Floats) -> Floats:
    return np.maximum(np.count_nonzero(~np.isnan(columns), axis=0), 1.0)


def _differ_in_location(pooled: Floats, edges: list[int], level: float = _LEVEL) -> Bools:
    """The Kruskal–Wallis test, which for two groups is the rank-sum test."""
    ranks = midranks(pooled) - (_count(pooled) + 1) / 2
    between = sum(np.nansum(part, axis=0) ** 2 / _count(part) for part in np.split(ranks, edges))
    statistic = (_count(pooled) - 1) * between / np.maximum(np.nansum(ranks**2, axis=0), 0.5)
    return np.asarray(chdtrc(len(edges), statistic) < level)


def _to_quantiles(part: Floats, pooled: Floats) -> Floats:
    """The pooled quantile at each value's mid-rank in its group, which keeps ties tied."""
    level = np.nan_to_num((midranks(part) - 0.5) / _count(part))
    position = (level * _count(pooled)).astype(np.intp)
    quantiles = np.take_along_axis(np.sort(pooled, axis=0), position, axis=0)
    return np.where(np.isnan(part), np.nan, quantiles)


def _to_common_centre(part: Floats, pooled: Floats, kernel: Kernel) -> Floats:
    centred = centred_columns(part)[0]
    if not kernel.bilinear:
        return centred + centred_columns(pooled)[1]
    if kernel.normalize:
        # Such a kernel lets the groups differ in scale too.
        centred /= np.fmax(np.nansum(np.abs(centred) / _count(part), axis=0), 1e-308)
    return centred
