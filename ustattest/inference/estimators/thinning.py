"""Keeps each count with some chance, which makes a deep sample exactly a shallow one.

Tables are CSC arrays, and a cell's chance is its row's times its variable's.

A few huge counts would decide a variable's mean, and a few abundant variables a row's total. Both
are therefore taken of bounded counts: x is worth 1 − exp(−x/h), where h is the variable's lowest
median, or 1 if that is less. Thinned with the chance p, its expected worth is 1 − (1 − p·rate)^x,
with rate = 1 − exp(−1/h). A variable's level is its mean worth.
"""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.special import gammaln, ndtri, xlog1py, xlogy

from ustattest._types import Floats, Ints
from ustattest.columns import in_chunks
from ustattest.inference.estimators.spread import Depths, row_chances, row_weights
from ustattest.kernels.moments import ratio
from ustattest.resources.activity import checkpoint

_MOST_NODES = 48
"""The outcomes of one cell that are summed over. They give its expected score to within 0.002."""
_DEVIATIONS = 6
"""Outcomes further from their mean than so many standard deviations are left out."""
_CELLS_AT_ONCE = 2**15
"""Counts above 0 that are worked on together, which keeps their outcomes within the cache."""
_NEWTON_STEPS = 12
"""The most that matching a level takes. Counts in the millions need about eight."""
_LEAST_RESPONSE = 0.4
"""Below this, matching the spread of depth would throw away nearly all counts."""
_DEPTHS = np.geomspace(1e-3, 30, 200)
"""The depths that a row can have, as multiples of the usual one."""


class Chances(NamedTuple):
    of_rows: Floats
    of_variables: Floats
    level_noise: Floats | float = 0.0
    """For each variable: the squared share of the level that it loses which may be mere chance."""

    def of_cells(self, counts: Any) -> Floats:
        """For each count that the table stores."""
        return self.of_rows[counts.indices] * self.of_variables.repeat(np.diff(counts.indptr))


def _in_parts(counts: Any) -> Iterator[tuple[slice, Any]]:
    """Some variables at a time, with their table, unless it is all zeros."""
    starts = np.searchsorted(counts.indptr, np.arange(0, counts.nnz, _CELLS_AT_ONCE))
    edges = np.unique([0, *starts, counts.shape[1]])
    for variables in map(slice, edges[:-1], edges[1:]):
        checkpoint()
        if (part := counts[:, variables]).nnz:
            yield variables, part


def _medians(counts: Any) -> Floats:
    found, common = np.zeros(counts.shape[1]), 2 * np.diff(counts.indptr) >= counts.shape[0]
    for at, columns in in_chunks(counts, np.flatnonzero(common)):
        found[at] = np.median(columns, axis=0)
    return found


def _level(counts: Any, weights: Floats, of_rows: Floats, rates: Floats) -> tuple[Floats, Floats]:
    """Each variable's level, and the derivative of that by the logarithm of its rate."""
    variable = np.repeat(np.arange(len(rates)), np.diff(counts.indptr))
    of_cells, weights = Chances(of_rows, rates).of_cells(counts), weights[counts.indices]
    worth = -np.expm1(counts.data * np.log1p(-of_cells))
    slopes = counts.data * (1 - worth) * of_cells / (1 - of_cells)
    sums: Any = tuple(np.bincount(variable, weights * x, len(rates)) for x in (worth, slopes))
    return sums


def _levels(
    groups: Sequence[Any], weights: list[Floats], of_rows: list[Floats], rates: Floats
) -> Floats:
    """Groups × variables."""
    levels = np.zeros((len(groups), len(rates)))
    for level, counts, own, rows in zip(levels, groups, weights, of_rows, strict=True):
        for at, part in _in_parts(counts):
            level[at] = _level(part, own, rows, rates[at])[0]
    return levels


def _to_lowest_level(
    groups: Sequence[Any], weights: list[Floats], of_rows: list[Floats], rates: Floats
) -> tuple[Floats, Floats]:
    """Each variable's lowest level, and groups × variables: the chances that lead to it."""
    levels = _levels(groups, weights, of_rows, rates)
    lowest = levels.min(axis=0)
    # Levels that differ only by rounding are the same.
    chances = np.where(levels > lowest * (1 + 1e-12), ratio(lowest + 0 * levels, levels), 1)
    for chance, counts, own, rows in zip(chances, groups, weights, of_rows, strict=True):
        for at, part in _in_parts(counts):
            is_thinned = (chance[at] > 0) & (chance[at] < 1)
            # The level is concave, also on logarithmic scales, where Newton's steps are safe.
            for _ in range(_NEWTON_STEPS * is_thinned.any()):
                level, slope = _level(part, own, rows, rates[at] * chance[at])
                excess = np.log(np.where(is_thinned, ratio(level, lowest[at]), 1))
                chance[at] = np.minimum(
                    chance[at] * np.exp(-ratio(excess * level, slope).clip(-3, 3)), 1
                )
                if abs(excess).max() < 1e-3:  # The step just taken has squared that.
                    break
    return lowest, chances


def _level_noise(
    groups: Sequence[Any], weights: list[Floats], rates: Floats, lowest: Floats
) -> Floats:
    """Groups × variables: the variance of a gap in level, over the square of the gap, up to 1."""
    # A worth's square is twice itself, less the worth at this rate.
    levels, doubled = (
        _levels(groups, weights, list(map(np.ones_like, weights)), each)
        for each in (rates, rates * (2 - rates))
    )
    errors = (2 * levels - doubled - levels**2) * [[each @ each] for each in weights]
    of_gap = errors + errors[levels.argmin(axis=0), np.arange(len(rates))]
    return ratio(of_gap, np.maximum((levels - lowest) ** 2, of_gap))


def _bounded_depths(counts: Any, rates: Floats, levels: Floats) -> tuple[Floats, Floats]:
    """The factor on the usual counts that explains each row's sum of worths, and its variance."""
    sums, noise = np.zeros((2, n := counts.shape[0]))
    for at, part in _in_parts(counts):
        of_cells = rates[at].repeat(np.diff(part.indptr))
        missed = np.exp(part.data * np.log1p(-of_cells))
        sums += np.bincount(part.indices, 1 - missed, n)
        # For a Poisson count, this is an unbiased estimate of its worth's variance.
        noise += np.bincount(part.indices, missed**2 - (1 - 2 * of_cells) ** part.data, n)
    usual = -np.log1p(-levels.clip(0, 1 - 1e-9))
    expected = np.array([-np.expm1(-depth * usual).sum() for depth in _DEPTHS])
    depths = np.interp(sums, expected, _DEPTHS)
    slopes = np.interp(depths, _DEPTHS, np.gradient(expected, _DEPTHS))
    return depths, ratio(noise.clip(0), slopes**2)


def _response(groups: Sequence[Any], rates: Floats, levels: Floats) -> float:
    """The power of a chance of thinning by which it lowers a bounded depth.

    It is 1 for Poisson counts, and less for overdispersed ones, whose large counts stay large.
    """
    slopes = [
        _level(part, np.full(n := counts.shape[0], 1 / n), np.ones(n), own[at])[1].sum()
        for counts, own in zip(groups, rates, strict=True)
        for at, part in _in_parts(counts)
    ]
    poisson = -xlog1py(1 - levels, -levels).sum()
    return float(np.clip(sum(slopes) / len(groups) / (poisson or 1), _LEAST_RESPONSE, 1))


def matching_chances(
    groups: Sequence[Any], totals: Sequence[Floats] | None, units: Sequence[Ints]
) -> list[Chances]:
    """Those that give the groups the same spread of depth, and the same level of each variable.

    `totals` are the rows' depths, if they are known. `units` are the runs of rows that have a
    matrix of their own, and that weigh the same.
    """
    rates = -np.expm1(-1 / np.maximum(np.min(list(map(_medians, groups)), axis=0), 1))
    weights = list(map(row_weights, units))
    if totals is None:
        # Depth is measured as if the levels were equal, so that no induced gene passes for it.
        levels, chances = _to_lowest_level(groups, weights, list(map(np.ones_like, weights)), rates)
        found = [
            _bounded_depths(x, rates * p, levels) for x, p in zip(groups, chances, strict=True)
        ]
        response = _response(groups, rates * chances, levels)
    else:
        found, response = [(each, each) for each in totals], 1.0
    depths = [Depths(*each, sizes) for each, sizes in zip(found, units, strict=True)]
    of_rows = row_chances(groups, depths, units, response)
    lowest, of_variables = _to_lowest_level(groups, weights, of_rows, rates)
    return list(map(Chances, of_rows, of_variables, _level_noise(groups, weights, rates, lowest)))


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


def expected_scores(counts: Any, chances: Floats) -> Any:
    """The mean and variance of each cell's normal score over all thinnings, less that of a zero."""
    found, starts = np.zeros(counts.nnz, np.complex128), counts.indptr
    for at, part in _in_parts(counts):
        cells = slice(starts[at.start], starts[at.stop])
        found[cells] = _scores(part, chances[cells])
    return type(counts)((found, counts.indices, starts), counts.shape)


def thinned(counts: Any, chances: Chances, rng: np.random.Generator) -> Any:
    kept = rng.binomial(counts.data.astype(np.int64), chances.of_cells(counts)).astype(np.float64)
    result = type(counts)((kept, counts.indices, counts.indptr), counts.shape, copy=True)
    result.eliminate_zeros()
    return result
