"""Whether one group's correlations are higher, or stronger, on the whole.

A unit's effect on a mean over the pairs is the mean of its effects on them, so the variance of
every design carries over.
"""

import math
from dataclasses import dataclass, replace
from functools import partial
from itertools import islice
from typing import NamedTuple

import numpy as np
from scipy.special import stdtr, stdtrit

from ustattest._types import Floats
from ustattest.columns import dense, select
from ustattest.data.study.samples import runs, unit_sums
from ustattest.data.tables.ranks import row_keys
from ustattest.engine.scan import Run, repeat
from ustattest.inference.pairs.problem import Problem
from ustattest.kernels.moments import ratio
from ustattest.resources.activity import checkpoint

_SHARES = 16
"""The tiles are summed in so many fixed parts, so that the workers have no say in the rounding."""
_FEW_UNITS = 400
"""Up to here a group's terms of second order are worth their cost."""
_UNRELATED_VARIABLES = 250
_ERROR_OF_ADJUSTING = 0.25
"""As a share of what it changes. Unequal spread of depth was seen to leave from 0.1 to this."""


class Difference(NamedTuple):
    first: float
    second: float
    difference: float
    lower: float
    upper: float
    pvalue: float


@dataclass
class _Means:
    """One group's, over the pairs."""

    estimate: float
    square: float
    variance: float
    effects: Floats
    """Of each unit on the first two."""
    crossed: float
    """The sum of the squared products of every two units' effects, or 0 for many units."""


def _sums(problem: Problem, shares: int, with_effects: bool, share: int) -> Floats:
    """For each group: the pairs, and then the fields of `_Means`, padded to one length."""
    design = problem.design
    most = max(design.units.number) * with_effects
    few = max((n for n in design.units.number if n <= _FEW_UNITS), default=0) * with_effects
    totals = np.zeros((problem.groups, 4 + 2 * most + few**2))
    for left, right in islice(problem.tiles, share, None, shares):
        checkpoint()
        tile = problem.tile(left, right, problem.no_floors)
        tested, nobs = ~np.isnan(tile.tested), [each.nobs for each in tile.groups]
        units = problem.data_units(tile.rows[:, None], tile.columns)
        for total, each in zip(totals, tile.groups, strict=True):
            slopes = design.unscale(each.centre, nobs)[1] * units
            estimates = np.where(tested, each.estimate * units, 0).ravel()
            variances = np.where(tested, each.own_variance * slopes**2, 0)
            total[:4] += tested.sum(), estimates.sum(), estimates @ estimates, variances.sum()
            if with_effects:
                effects = each.effects.reshape(tested.size, -1)
                effects = effects * np.sqrt(ratio(variances, each.scatter)).reshape(-1, 1)
                effects[~tested.ravel()], n = 0, effects.shape[1]
                total[4 : 4 + 2 * n] += np.append(effects.sum(axis=0), 2 * estimates @ effects)
                if n <= few:
                    total[4 + 2 * most :][: n * n] += (effects.T @ effects).ravel()
    return totals


def _totals(problem: Problem, with_effects: bool, run: Run) -> Floats:
    tiles = problem.tiles
    shares = min(_SHARES, len(tiles))
    sums, cost = partial(_sums, problem, shares, with_effects), 2 * tiles.cost / shares
    return repeat("Averaging", sums, shares, cost, run, tiles.kernel.thread_safe).sum(axis=0)


def _means(problem: Problem, run: Run) -> list[_Means]:
    found, number = [], problem.design.units.number
    for total, n in zip(_totals(problem, True, run), number, strict=True):
        means = total[1:] / total[0]
        squares = means[3 + 2 * max(number) :][: n * n] ** 2
        crossed = squares.sum() - squares[:: n + 1].sum()
        found.append(
            _Means(means[0], means[1], means[2], means[3:][: 2 * n].reshape(2, n), crossed)
        )
    return found


def _noise_factors(problem: Problem, run: Run) -> tuple[Floats, float]:
    """What each group's variances must be multiplied by to be unbiased, and that factor's variance.

    The jackknife errs upwards in small groups, which would make their correlations seem weaker. So
    it is tried on the same variables, with each one's units in a random order of its own.
    """
    design, samples = problem.design, problem.design.samples
    if design.matrix_per_unit or problem.tiles.kernel.whole_rows or min(samples.n_units) > 500:
        return np.ones(problem.groups), 0.0
    chosen = problem.variables[np.argsort([str(samples.names[at]) for at in problem.variables])]
    width = min(max(2 * len(chosen), 60), _UNRELATED_VARIABLES)
    chosen = chosen[np.arange(width) * len(chosen) // width]
    rng, tables = np.random.default_rng(0), []
    for group, values in enumerate(samples.values):
        columns = dense(select(values, chosen))
        sizes = samples.unit_sizes[group] if samples.unit_sizes else np.ones(len(columns), int)
        units = np.argsort(unit_sums(row_keys(columns), sizes), kind="stable")
        orders = (rng.permutation(units) for _ in chosen)
        rows = np.array([runs((sizes.cumsum() - sizes)[at], sizes[at]) for at in orders])
        tables.append(np.take_along_axis(columns.T, rows, 1).T)
    names, exponents = (*range(width),), samples.exponents[chosen]
    samples = replace(samples, values=tuple(tables), names=names, exponents=exponents)
    totals = _totals(Problem(replace(design, samples=samples), np.arange(width)), False, run)
    return ratio(totals[:, 2], totals[:, 3]), 2 / max(totals[0, 0], 1)


def _welch(
    problem: Problem,
    gap: float,
    effects: list[Floats],
    variances: Floats,
    alpha: float,
    error: float = 0,
) -> tuple[float, float]:
    """The p-value, and half the width of the interval. `error` comes on top of sampling."""
    units = problem.design.units
    degrees = np.minimum(units.degrees, np.array(units.number) - (problem.design.name != "serial"))
    total = variances.sum()
    if problem.design.samples.paired:
        total = max(
            total - 2 * effects[0] @ effects[1], 0.1 * np.square(np.subtract(*effects)).sum()
        )
        df = degrees.min()
    else:
        df = total**2 / (variances**2 / degrees).sum() if total else 1
    if not total > 0:
        return math.nan, math.nan
    error = math.sqrt(total + error**2)
    return 2 * stdtr(df, -abs(gap) / error), stdtrit(df, 1 - alpha / 2) * error


def _of_mean(
    problem: Problem, groups: list[_Means], alpha: float, rival: Difference | None
) -> Difference:
    first, second = (each.estimate for each in groups)
    effects, gap = [each.effects[0] for each in groups], first - second
    error = _ERROR_OF_ADJUSTING * (gap - rival.difference) if rival else 0
    pvalue, reach = _welch(problem, gap, effects, np.array([x @ x for x in effects]), alpha, error)
    return Difference(first, second, gap, gap - reach, gap + reach, pvalue)


def _of_strength(problem: Problem, groups: list[_Means], alpha: float, run: Run) -> Difference:
    factors, doubt = _noise_factors(problem, run)
    noises = factors * [each.variance for each in groups]
    squares = np.array([each.square for each in groups]) - noises
    effects = [each.effects[1] * math.sqrt(f) for each, f in zip(groups, factors, strict=True)]
    linear = np.array([each @ each for each in effects])
    # The effects count the variance of the noise's own square twice.
    twice = np.array([each.crossed for each in groups])
    variances = np.maximum(linear - 2 * factors**2 * twice, linear / 2) + doubt * noises**2

    # A root evens out the variance, which grows with the square. The offset keeps it away from 0.
    offset = noises.max() - min(squares.min(), 0)
    roots = np.sqrt(squares + offset)
    slopes, gap = 0.5 / np.maximum(roots, 1e-150), float(np.subtract(*roots))
    effects = [each * slope for each, slope in zip(effects, slopes, strict=True)]
    pvalue, reach = _welch(problem, gap, effects, variances * slopes**2, alpha)

    def apart(gap: float) -> float:
        """The difference in strength if the roots were so far apart, about the same middle."""
        moved = np.maximum(roots.mean() + np.array([gap, -gap]) / 2, 0)
        return float(np.subtract(*np.sqrt(np.maximum(moved**2 - offset, 0))))

    first, second = np.sqrt(np.maximum(squares, 0))
    return Difference(first, second, first - second, apart(gap - reach), apart(gap + reach), pvalue)


def _passing_both(one: Difference, other: Difference) -> Difference:
    pvalue = max(one.pvalue, other.pvalue) if one.difference * other.difference > 0 else 1.0
    ends = {"lower": min(one.lower, other.lower), "upper": max(one.upper, other.upper)}
    return one._replace(pvalue=pvalue, **ends)


def overall(problem: Problem, alpha: float, run: Run) -> dict[str, Difference]:
    """For two groups."""
    design, problem = problem.design, replace(problem, with_effects=True)
    problem.tiles.require_feasible()
    rivals = {}
    if kind := design.adjustment.rival:
        rival = replace(design, samples=replace(design.samples, kind=kind))
        rivals = overall(replace(problem, design=rival), alpha, run)
    groups = _means(problem, run)
    problem.tiles.release()
    found = {
        "mean": _of_mean(problem, groups, alpha, rivals.get("mean")),
        "strength": _of_strength(problem, groups, alpha, run),
    }
    return found | {name: _passing_both(found[name], each) for name, each in rivals.items()}
