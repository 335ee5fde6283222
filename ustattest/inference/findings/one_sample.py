"""Tests within one sample: whether two correlations differ, and whether the matrix is a given one.

Both take the covariance of the estimates from the units' influence, and so assume no normal data.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.special import fdtrc, stdtr, stdtrit

from ustattest._types import Floats, Ints
from ustattest.errors import InputError
from ustattest.inference.models import Model
from ustattest.inference.pairs.distribution import SMALLEST_PVALUE
from ustattest.inference.pairs.problem import Problem
from ustattest.inference.pairs.selection import Pairs
from ustattest.kernels.moments import ratio, with_variance
from ustattest.resources.activity import checkpoint
from ustattest.resources.limits import require_memory

ALTERNATIVES = "two-sided", "less", "greater"
_ANGLES = np.linspace(0, 2 * np.pi, 720, endpoint=False)


class Influences(NamedTuple):
    """Some pairs, on the scale of the estimates."""

    first: Ints
    second: Ints
    estimates: Floats
    nobs: Floats
    values: Floats
    """Pairs × units. A pair's squares add up to its variance."""


class DifferenceTest(NamedTuple):
    """The first correlation minus the second, its interval, and Student's t on `df`."""

    estimate1: float
    estimate2: float
    difference: float
    lower: float
    upper: float
    statistic: float
    df: float
    pvalue: float


class MatrixTest(NamedTuple):
    """The sum of squares over `n_pairs`, divided by what noise gives. That is F on two `df`."""

    statistic: float
    df: float
    df_denom: float
    pvalue: float
    n_pairs: int


def influences(model: Model, variables: Ints) -> Iterator[Influences]:
    """Tile by tile, for the pairs among these variables that have a variance."""
    problem = Problem(model, Pairs(variables), with_influence=True)
    problem.tiles.require_feasible()
    for left, right in problem.tested_tiles:
        checkpoint()
        (found,) = model.estimates(problem.tiles, left, right)
        ends = np.broadcast_arrays(problem.tiles.blocks[left][:, None], problem.tiles.blocks[right])
        units, nobs = problem.data_units(*ends), np.broadcast_to(found.nobs, ends[0].shape)
        variances = found.own_variance * (model.unscale(found.centre, [found.nobs])[1] * units) ** 2
        kept = problem.wanted(left, right) & (ends[0] != ends[1]) & (nobs >= model.units.fewest)
        kept &= np.isfinite(variances + found.estimate)
        values = with_variance(found.influence, variances, found.sum_of_squares)
        yield Influences(*(each[kept] for each in (*ends, found.estimate * units, nobs, values)))


def _fisher(model: Model, estimates: Floats, nobs: Floats) -> tuple[Floats, Floats]:
    """The scale of the test, and its derivative."""
    if not model.variance.uses_fisher:
        return estimates, np.ones_like(estimates)
    shrink = model.variance.shrinkage([nobs])
    return np.arctanh(shrink * estimates), shrink / (1 - (shrink * estimates) ** 2)


def _degrees(model: Model, nobs: float) -> float:
    """As in Fisher's n − 3, a correlation of rows spends two more than a mean does."""
    spent = 2 + max(model.estimator.n_fitted) if model.design.rows_are_units else 0
    return float(min(model.df_of_mean[0], max(nobs - 1 - spent, 1)))


def difference(model: Model, two: Influences, alternative: str, alpha: float) -> DifferenceTest:
    """The interval is the range of the difference over the ellipse of the two centres."""
    nobs = np.full(2, two.nobs.min())
    centres, slopes = _fisher(model, two.estimates, nobs)
    one, other = two.values * slopes[:, None]
    error, df = float(np.linalg.norm(one - other)), _degrees(model, nobs[0])
    if not error > 1e-9 * np.linalg.norm(two.values):
        raise InputError(
            "The two correlations move exactly together, as those of copies do. Choose others."
        )
    statistic = float(centres[0] - centres[1]) / error
    below, above = stdtr(df, statistic), stdtr(df, -statistic)
    pvalue = {"less": below, "greater": above}.get(alternative, 2 * min(below, above))

    # Of two independent errors of the centres, only the first changes their difference.
    apart = np.array([one, other]) @ (one - other) / error
    together = np.sqrt(max(one @ one - apart[0] ** 2, 0))
    radius = stdtrit(df, 1 - alpha / (2 if alternative == "two-sided" else 1))
    moved = centres[:, None] + radius * (
        np.cos(_ANGLES) * apart[:, None] + np.sin(_ANGLES) * together
    )
    gaps = np.subtract(*model.variance.unscale(moved, nobs[:1])[0])
    most = 2.0 if model.variance.kernel.correlation else np.inf
    lower = -most if alternative == "less" else max(gaps.min(), -most)
    upper = most if alternative == "greater" else min(gaps.max(), most)
    figures = *two.estimates, np.subtract(*two.estimates), lower, upper, statistic, df
    return DifferenceTest(*map(float, (*figures, max(pvalue, SMALLEST_PVALUE))))


def _squared_covariances(parts: Iterator[Floats], pairs: int, units: int) -> float:
    """The sum of the squared covariances of all pairs, from their influence values.

    A unit's product with itself would add the noise of each covariance, so it is left out.
    """
    require_memory(
        24.0 * units * min(pairs, units), "The test of the matrix", "Use fewer variables"
    )
    if units <= pairs:
        products = sum((each.T @ each for each in parts), np.zeros((units, units)))
        own = products.diagonal()
    else:
        values = np.vstack(list(parts))
        products, own = values @ values.T, np.square(values).sum(axis=0)
    return float(np.square(products).sum() - own @ own)


def matrix_test(model: Model, expected: Floats) -> MatrixTest:
    """Steiger's (1980) sum of squares of Fisher's z, with Satterthwaite's degrees of freedom.

    `expected` has NaN for the pairs that are not to be tested.
    """
    totals, by_unit = np.zeros(2), np.zeros(units := len(model.influence_ids[0]))

    def standardised() -> Iterator[Floats]:
        for tile in influences(model, np.arange(len(expected))):
            given = expected[tile.first, tile.second]
            centres, slopes = _fisher(model, tile.estimates, tile.nobs)
            precisions = ratio(np.ones(len(centres)), np.linalg.norm(tile.values, axis=1))
            # Correlations share one scale, so they need no weights from their noisy variances.
            weights = np.sqrt(tile.nobs) if model.variance.uses_fisher else precisions
            gaps = (centres - _fisher(model, given, tile.nobs)[0]) * weights
            kept = ~np.isnan(given)
            values = (tile.values * (slopes * weights)[:, None])[kept]
            totals[:] += kept.sum(), gaps[kept] @ gaps[kept]
            by_unit[:] += np.square(values).sum(axis=0)
            yield values

    squares = _squared_covariances(standardised(), len(expected) ** 2 // 2, units)
    (count, total), mean = totals, by_unit.sum()
    if not mean > 0:
        raise InputError("No pair has both an estimate and a value to test. Check the matrix.")
    # The pairs have the most degrees of freedom if they are independent, and of one variance.
    df = float(np.clip(mean**2 / max(squares, 1e-300), 1, count))
    # That mean is a sum over the units, and is known the less well the more they differ.
    df_denom = float(2 * mean**2 / max(units * by_unit.var(ddof=1), 1e-9 * mean**2))
    pvalue = max(float(fdtrc(df, df_denom, total / mean)), SMALLEST_PVALUE)
    return MatrixTest(float(total / mean), df, df_denom, pvalue, int(count))
