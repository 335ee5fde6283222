"""Gaussian multipliers on the units' effects, each pair's scaled to the variance that M used."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from ustattest._types import Floats, Ints
from ustattest.engine.scan import Run
from ustattest.inference.designs import Design
from ustattest.inference.designs.pairing import paired_effects
from ustattest.inference.nulls.base import ResampledNull
from ustattest.inference.nulls.tilewise import pair_cost, resample_tiles
from ustattest.inference.pairs.problem import Problem
from ustattest.inference.shuffling.deals import Draws
from ustattest.inference.variances import Floors
from ustattest.kernels.moments import with_variance


def _independent_units(design: Design) -> int:
    return sum(design.units.number) // (1 + design.samples.paired)


def _multipliers(units: int, rng: np.random.Generator, count: int) -> Floats:
    return rng.standard_normal((units, count))


def _statistics(
    problem: Problem, floors: Floors, left: int, right: int
) -> tuple[Ints, Callable[[Floats], Floats]]:
    tile = problem.tile(left, right, floors)
    at, groups = np.flatnonzero(~np.isnan(tile.tested)), tile.groups
    shares = [
        np.maximum(g.variance, g.floor(least)) for g, least in zip(groups, floors, strict=True)
    ]
    effects, variances = [each.effects for each in groups], shares
    if problem.design.samples.paired:
        effects, variances = [paired_effects(*groups)], [shares[0] + shares[1]]
    parts = [
        with_variance(each, variance).reshape(-1, each.shape[-1])[at]
        for each, variance in zip(effects, variances, strict=True)
    ]
    spread = np.array([variance.take(at) for variance in variances])[..., None]
    if problem.groups == 2:
        # Multipliers are symmetric, so a difference of two groups is one sum over all units.
        stacked = np.hstack(parts) / np.sqrt(spread.sum(axis=0) + np.finfo(np.float64).tiny)
        return at, lambda multipliers: np.square(draws := stacked @ multipliers, out=draws)
    weights = 1 / (spread + 1e-18 * spread.sum(axis=0) + 1e-290)
    edges = np.cumsum([part.shape[1] for part in parts])[:-1]

    def heterogeneity(multipliers: Floats) -> Floats:
        draws = np.array(list(map(np.matmul, parts, np.split(multipliers, edges))))
        draws -= (weights * draws).sum(axis=0) / weights.sum(axis=0)
        return (weights * draws**2).sum(axis=0)

    return at, heterogeneity


class Bootstrap(ResampledNull):
    name = "bootstrap"

    @classmethod
    def require_feasible(cls, problem: Problem, n_resamples: int) -> None:
        extra_cost = pair_cost(_independent_units(problem.design), n_resamples)
        replace(problem, with_effects=True).tiles.require_feasible(2, extra_cost)

    def resample(self, by_row: bool, run: Run) -> Floats:
        problem, units = (
            replace(self.problem, with_effects=True),
            _independent_units(self.problem.design),
        )
        draws = Draws(partial(_multipliers, units), self.seed, units, self.n_resamples)
        statistics = partial(_statistics, problem, self.search.floors)
        maxima = resample_tiles("Bootstrapping", problem, statistics, draws, by_row, run)
        # The multipliers give the pairs' dependence, but not the noise of a variance of few units.
        return self.tail.from_chi_square(maxima)
