"""Groups that share some of their independent units, as the visits of a trial share its people."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ustattest._types import Floats, Ints
from ustattest.engine.pairs import Estimates
from ustattest.inference.hypothesis import Hypothesis
from ustattest.kernels.moments import ratio


def on_contrast(influence: Sequence[Floats], weights: Any, ids: Sequence[Ints]) -> Floats:
    """Each independent unit's influence on a contrast, on the last axis.

    Each group has its units' influence, its weight for each pair, and its units' numbers.
    """
    count = 1 + max(int(each.max()) for each in ids)
    total = np.zeros((*influence[0].shape[:-1], count))
    for own, weight, at in zip(influence, weights, ids, strict=True):
        is_run = at[-1] - at[0] == len(at) - 1
        total[..., slice(at[0], at[-1] + 1) if is_run else at] += (
            own * np.asarray(weight)[..., None]
        )
    return total


def influence_on_contrast(groups: list[Estimates], weights: Any, ids: Sequence[Ints]) -> Floats:
    """The same for a tile, whose influence values are known only up to a factor."""
    scales = (np.sqrt(ratio(each.own_variance, each.sum_of_squares)) for each in groups)
    scaled = [weight * scale for weight, scale in zip(weights, scales, strict=True)]
    return on_contrast([each.influence for each in groups], scaled, ids)


def with_variance_times(groups: list[Estimates], factor: Floats) -> list[Estimates]:
    for each in groups:
        each.variance = each.own_variance * factor
        each.floor_variance = each.variance / each.inflation
    return groups


def as_independent(
    groups: list[Estimates], hypothesis: Hypothesis, ids: Sequence[Ints]
) -> list[Estimates]:
    """Scales the groups' variances so that they give the tested contrast its true variance.

    The rest is then as for any test.
    """
    variances = np.array([each.own_variance for each in groups])
    weights = hypothesis.direction(np.array([each.centre for each in groups]), variances)
    influence = influence_on_contrast(groups, weights, ids)
    true, apart = np.einsum("ijk,ijk->ij", influence, influence), (weights**2 * variances).sum(0)
    return with_variance_times(groups, np.where(apart > 0, ratio(true, apart), 1))


def shared_df(ids: Sequence[Ints], shares: Sequence[Floats], emphasis: Floats) -> float:
    """Satterthwaite's rule over the independent units, less one for each mean that they give.

    Each group has its units' numbers, and their shares of its rows.
    """
    parts = [weight * own for weight, own in zip(emphasis, shares, strict=True)]
    totals = np.bincount(np.concatenate(ids), np.concatenate(parts))
    means = np.linalg.matrix_rank(
        np.array([np.bincount(at, None, len(totals)) for at in ids], float), rtol=0.5
    )
    return max(float(totals.sum() ** 2 / np.square(totals).sum()) - means, 1)
