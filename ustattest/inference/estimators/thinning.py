"""Keeps each count with some chance, which makes a deep sample exactly a shallow one.

Tables are CSC arrays. A cell's chance is its row's times its variable's.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.special import gammaln, ndtri, xlog1py, xlogy

from ustattest._types import Floats, Ints
from ustattest.data.study.samples import unit_sums
from ustattest.kernels.moments import ratio
from ustattest.resources.activity import checkpoint

_MOST_NODES = 48
_DEVIATIONS = 6
_CLEARLY = 2.5
_GOLDEN = (5**0.5 - 1) / 2
_CELLS_AT_ONCE = 2**15


class Chances(NamedTuple):
    of_rows: Floats
    of_variables: Floats

    def of_cells(self, counts: Any, variables: slice = slice(None)) -> Floats:
        return self.of_rows[counts.indices] * self.of_variables[variables].repeat(
            np.diff(counts.indptr)
        )


def to_lowest(means: Floats) -> Floats:
    """The chances that bring each group's, on the first axis, down to the lowest."""
    return ratio(np.broadcast_to(means.min(axis=0), means.shape), means)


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


class _Depths:
    """One group's totals, with each variable scaled, the last scale being that of the others."""

    def __init__(self, counts: Any, others: Floats, scale: Floats, sizes: Ints) -> None:
        totals = counts @ scale[:-1] + others * scale[-1]
        usual = np.maximum(unit_sums(totals, sizes) / sizes, 1e-100).repeat(sizes)
        noise = (counts @ scale[:-1] ** 2 + others * scale[-1] ** 2) / usual**2
        relative, weights = totals / usual, _weights(sizes)
        squares = relative**2 - noise
        mean = max(weights @ squares, 1)
        self.spread = np.log(mean)
        """log(1 + CV²) within the units, less counting noise."""
        self.variance = weights**2 @ (squares / mean + 1 - 2 * relative) ** 2
        true_share = (mean - 1) / max(mean - 1 + weights @ noise, 1e-100)
        self.depths = usual * (1 + (relative - 1) * np.sqrt(true_share))


def _weights(sizes: Ints) -> Floats:
    return np.repeat(1 / (len(sizes) * sizes), sizes)


def _at_random(counts: Any, excess: float) -> Floats:
    """Chances with log(1 + CV²) = excess, which have nothing to do with what a row holds.

    They are dealt evenly along the rows' totals, so they need no seed and no order of rows.
    """
    if excess <= 0:
        return np.ones(counts.shape[0])
    order = np.lexsort((counts @ (counts.sum(axis=0) % 1009), counts.sum(axis=1)))
    levels = (np.argsort(order) * _GOLDEN + 0.5) % 1
    return levels ** (1 / (np.sqrt(1 + 1 / np.expm1(excess)) - 1))


def _of_rows(groups: Sequence[Any], found: list[_Depths], units: Sequence[Ints]) -> list[Floats]:
    """The chances that give depth the same distribution in every group, apart from its scale.

    A total also reflects biology, such as a cell's size, and chance in sequencing does not. So
    where depth varies more in one group, the others are first given that much more by chance.
    """
    spread, variance = np.array([(each.spread, each.variance) for each in found]).T
    excess = spread.max() - spread
    excess *= excess**2 > _CLEARLY**2 * (variance + variance[spread.argmax()])
    lots = list(map(_at_random, groups, excess))
    depths = [each.depths * lot for each, lot in zip(found, lots, strict=True)]
    depths = [each / (_weights(n) @ each or 1) for each, n in zip(depths, units, strict=True)]
    levels, curves = zip(*map(_depth_curve, depths, units), strict=True)
    for group, level in enumerate(levels):
        at_level = np.array([curve(level) for curve in curves])
        lots[group] *= np.where(at_level[group] > 0, to_lowest(at_level)[group], 1)
    return lots


def matching_chances(
    groups: Sequence[Any], others: Sequence[Floats], units: Sequence[Ints], by_row: bool = True
) -> list[Chances]:
    """Those that give the groups the same spread of depth, and the same mean of each variable.

    `others` are each row's counts outside the table. `units` are the runs of rows that have a
    matrix of their own, and that weigh the same.
    """
    weights = list(map(_weights, units))
    # Depth is measured as if the means were equal, so that no induced gene passes for it.
    means = [np.append(w @ x, w @ o) for x, o, w in zip(groups, others, weights, strict=True)]
    depths = list(map(_Depths, groups, others, to_lowest(np.array(means)), units))
    of_rows = _of_rows(groups, depths, units) if by_row else list(map(np.ones_like, weights))
    means = [(w * p) @ x for x, w, p in zip(groups, weights, of_rows, strict=True)]
    return list(map(Chances, of_rows, to_lowest(np.array(means))))


def _binomial(counts: Floats, chances: Floats) -> tuple[Ints, Floats, Floats]:
    """Each cell's likely outcomes, one after the other: their cell, value and probability.

    A wide distribution is taken at equal steps, which is as good for a smooth one.
    """
    reach = _DEVIATIONS * np.sqrt(counts * chances * (1 - chances)) + 4 * (chances % 1 > 0)
    low = np.maximum(np.ceil(counts * chances - reach), 0)
    span = np.minimum(np.floor(counts * chances + reach), counts) - low
    step = span // _MOST_NODES + 1
    sizes = (span // step + 1).astype(np.int64)
    cell, starts = np.repeat(np.arange(len(counts)), sizes), sizes.cumsum() - sizes
    kept = low[cell] + step[cell] * (np.arange(len(cell)) - starts[cell])
    lost, chance = counts[cell] - kept, chances[cell]
    logs = xlogy(kept, chance) + xlog1py(lost, -chance) - gammaln(kept + 1) - gammaln(lost + 1)
    probabilities = np.exp(logs - np.maximum.reduceat(logs, starts)[cell])
    return cell, kept, probabilities / np.add.reduceat(probabilities, starts)[cell]


def _scores(counts: Any, chances: Floats) -> Any:
    n, width = counts.shape
    cell, kept, probability = _binomial(counts.data, chances)
    variable = np.repeat(np.arange(width), np.diff(counts.indptr))[cell]
    order = np.lexsort((kept, variable))
    is_new = np.append(True, (np.diff(kept[order]) != 0) | (np.diff(variable[order]) != 0))
    value = np.empty_like(order)
    value[order] = np.cumsum(is_new) - 1

    # The expected number of rows with each value above 0 gives its mid-rank.
    owner, positive = variable[order][is_new], kept[order][is_new] > 0
    rows = np.bincount(value, probability) * positive
    totals = np.bincount(owner, rows, width)
    ranks = n - totals.cumsum()[owner] + rows.cumsum() - rows / 2 + 0.5
    of_zero = ndtri((n - totals + 1) / 2 / (n + 1))
    score = ((ndtri(ranks / (n + 1)) - of_zero[owner]) * positive)[value]
    mean = np.bincount(cell, probability * score)
    return mean + 1j * np.bincount(cell, probability * (score - mean[cell]) ** 2)


def expected_scores(counts: Any, chances: Chances) -> Any:
    """The mean and variance of each cell's normal score over all thinnings, less that of a zero."""
    found, starts = np.zeros(counts.nnz, np.complex128), counts.indptr
    edges = np.unique(
        [0, *np.searchsorted(starts, np.arange(0, counts.nnz, _CELLS_AT_ONCE)), counts.shape[1]]
    )
    for variables in map(slice, edges[:-1], edges[1:]):
        checkpoint()
        if (part := counts[:, variables]).nnz:
            cells = slice(starts[variables.start], starts[variables.stop])
            found[cells] = _scores(part, chances.of_cells(part, variables))
    return type(counts)((found, counts.indices, starts), counts.shape)


def thinned(counts: Any, chances: Chances, rng: np.random.Generator) -> Any:
    kept = rng.binomial(counts.data.astype(np.int64), chances.of_cells(counts))
    result = type(counts)(
        (kept.astype(np.float64), counts.indices, counts.indptr), counts.shape, copy=True
    )
    result.eliminate_zeros()
    return result
