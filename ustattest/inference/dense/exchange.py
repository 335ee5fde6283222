"""Makes the groups' rows alike in all but their correlations, so that they can be shuffled."""

from dataclasses import replace

import numpy as np

from ustattest.columns import Values, dense, height
from ustattest.data.study.samples import Samples
from ustattest.data.study.screening import heavily_tied
from ustattest.inference.adjusting.counts import Counts
from ustattest.inference.adjusting.covariates import decorrelated
from ustattest.inference.adjusting.ordinal import Ordinal
from ustattest.inference.adjusting.thinning import Chances, expected_scores, thinned
from ustattest.inference.designs import Design
from ustattest.inference.shuffling.pooling import (
    centred_columns,
    margins_agree,
    pool,
    stacked,
    with_chance_margins,
)
from ustattest.kernels.moments import ratio
from ustattest.kernels.registry import get_kernel

_MANY_ROWS = 2000
"""From here on, matching margins that agree anyway costs no power."""


def as_measured(design: Design) -> Design:
    """Counts or answers with the same margins in every group can be shuffled as they are."""
    samples = design.samples
    if samples.kind is None or samples.covariates is not None or design.matrix_per_unit:
        return design
    if sum(samples.nobs) > _MANY_ROWS or not margins_agree(samples):
        return design
    variance = replace(design.variance, kernel=get_kernel("kendall"))
    return replace(design, samples=replace(samples, kind=None), variance=variance)


def exchangeable(design: Design, seed: int) -> tuple[Design, Values]:
    """The design of the rows that are shuffled, and those rows in one table."""
    samples, kernel, adjustment = design.samples, design.variance.kernel, design.adjustment
    by_quantiles = np.full(len(samples.names), kernel.ranks or kernel.correlation)
    if isinstance(adjustment, Counts):
        drawn = _drawn(design, adjustment, np.random.default_rng([seed, 2]))
        if samples.covariates is None:
            pooled = stacked(drawn)
            whole = Chances(np.ones(height(pooled)), np.ones(len(samples.names)))
            return replace(design, is_shuffle=True), expected_scores(pooled, whole).real
        variance = replace(design.variance, kernel=get_kernel("normal-scores"))
        samples = replace(samples, values=tuple(drawn), kind=None)
        return exchangeable(replace(design, samples=samples, variance=variance), seed)
    if isinstance(adjustment, Ordinal):
        by_quantiles[:] = False
        scores = (dense(each, "Shuffling rows") for each in adjustment.values)
        centred = tuple(centred_columns(each)[0] for each in scores)
        design = _as_scored(design, replace(samples, values=centred, kind=None))
    elif samples.covariates is not None:
        by_quantiles &= ~heavily_tied(samples)
        design = _as_scored(design, decorrelated(samples, pool(adjustment)[0], kernel))
    pooled, aligned = pool(design.adjustment)
    if aligned.any():
        pooled[:, aligned] = with_chance_margins(
            pooled[:, aligned],
            design.samples,
            design.shuffling.fixed,
            by_quantiles[aligned],
            kernel,
        )
    return design, pooled


def _as_scored(design: Design, samples: Samples) -> Design:
    kernel = design.variance.kernel
    variance = replace(
        design.variance, kernel=get_kernel("pearson") if kernel.normal_scores else kernel
    )
    return replace(design, samples=samples, variance=variance, is_shuffle=True)


def _drawn(design: Design, counts: Counts, rng: np.random.Generator) -> list[Values]:
    """One thinning, as the mean over all would vary less in the group that is thinned more.

    Means that are more alike than chance would leave them look like a difference, over many pairs.
    So the groups are thinned once more, towards the means of a random deal of the pool.
    """
    drawn = [thinned(*each, rng) for each in zip(counts.counts, counts.chances, strict=True)]
    dealt = design.samples.take(design.shuffling.one(rng), stacked(drawn)).values
    own, wanted = (np.array([each.mean(axis=0) for each in tables]) for tables in (drawn, dealt))
    factors = ratio(wanted, own)
    factors = ratio(factors, np.broadcast_to(factors.max(axis=0), factors.shape))
    return [
        thinned(x, Chances(np.ones(height(x)), p), rng) for x, p in zip(drawn, factors, strict=True)
    ]
