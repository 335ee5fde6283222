"""Gives the rows' depths the same distribution in every group, by a chance of thinning for each."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ustattest._types import Floats, Ints
from ustattest.data.study.samples import unit_sums
from ustattest.kernels.moments import ratio

_CLEAR_DEVIATIONS = 2.5
"""A spread counts as larger from so many standard errors on, as matching it costs counts."""
_GOLDEN_RATIO = (5**0.5 - 1) / 2
"""Its multiples fill the unit interval as evenly as any sequence can."""


def row_weights(sizes: Ints) -> Floats:
    """With which runs of rows of these lengths weigh the same."""
    return np.repeat(1 / (len(sizes) * sizes), sizes)


def _depth_curve(depths: Floats, sizes: Ints) -> tuple[Floats, Any]:
    """Each row's quantile of depth in its unit, and the units' mean depth at any quantile."""
    levels, knots = [], []
    for own in np.split(depths, sizes.cumsum()[:-1]):
        # Sums that differ only by rounding are ties.
        distinct, codes, counts = np.unique(own.astype(np.float32), False, True, True)
        middles = (counts.cumsum() - counts / 2) / len(own)
        levels.append(middles[codes])
        knots.append((middles, distinct))
    grid = np.unique(np.concatenate([middles for middles, _ in knots]))
    grid = grid if len(grid) * len(knots) < 10**7 else np.linspace(0, 1, 10**7 // len(knots))
    curve = sum(np.interp(grid, *each) for each in knots) / len(knots)
    return np.concatenate(levels), lambda level: np.interp(level, grid, curve)


class Depths:
    """One group's depths, from estimates of them and the variances that counting gives those."""

    def __init__(self, estimates: Floats, variances: Floats, sizes: Ints) -> None:
        usual = np.maximum(unit_sums(estimates, sizes) / sizes, 1e-100).repeat(sizes)
        relative, noise, weights = estimates / usual, variances / usual**2, row_weights(sizes)
        squares = relative**2 - noise
        mean = max(weights @ squares, 1)
        self.spread = np.log(mean)
        """log(1 + CV²) within the units, less counting noise."""
        self.variance = weights**2 @ (squares / mean + 1 - 2 * relative) ** 2
        """The variance of that estimate."""
        true_share = (mean - 1) / max(mean - 1 + weights @ noise, 1e-100)
        self.depths = usual * (1 + (relative - 1) * np.sqrt(true_share))


def _at_random(counts: Any, excess: float) -> Floats:
    """Chances with log(1 + CV²) = excess, which have nothing to do with what a row holds.

    They are dealt evenly along the rows' totals, so they need no seed and no order of rows.
    """
    if excess <= 0:
        return np.ones(counts.shape[0])
    order = np.lexsort((counts @ (counts.sum(axis=0) % 1009), counts.sum(axis=1)))
    levels = (np.argsort(order) * _GOLDEN_RATIO + 0.5) % 1
    return levels ** (1 / (np.sqrt(1 + 1 / np.expm1(excess)) - 1))


def row_chances(
    groups: Sequence[Any], found: list[Depths], units: Sequence[Ints], response: float
) -> list[Floats]:
    """The chances that give depth the same distribution in every group, apart from its scale.

    A total also reflects biology, such as a cell's size, and chance in sequencing does not. So
    where depth varies more in one group, the others are first given that much more by chance.
    Thinning with a chance lowers the measured depth by that chance to the power `response`.
    """
    spread, variance = np.array([(each.spread, each.variance) for each in found]).T
    excess = spread.max() - spread
    excess *= excess**2 > _CLEAR_DEVIATIONS**2 * (variance + variance[spread.argmax()])
    lots = list(map(_at_random, groups, excess / response**2))
    depths = [each.depths * lot**response for each, lot in zip(found, lots, strict=True)]
    depths = [each / (row_weights(n) @ each or 1) for each, n in zip(depths, units, strict=True)]
    levels, curves = zip(*map(_depth_curve, depths, units), strict=True)
    for group, level in enumerate(levels):
        at_level = np.array([curve(level) for curve in curves])
        lots[group] *= np.where(
            at_level[group] > 0, ratio(at_level.min(axis=0), at_level[group]), 1
        )
    return lots
