"""Gaussian multipliers on the units' influence, scaled to the variance that M used."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from ustattest._types import Floats, Ints
from ustattest.engine.scan import Run
from ustattest.inference.designs import Design
from ustattest.inference.designs.pairing import paired_influence
from ustattest.inference.nulls.base import ResampledNull
from ustattest.inference.nulls.tilewise import pair_cost, resample_tiles
from ustattest.inference.pairs.problem import Problem
from ustattest.inference.streams import Resamples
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
    influence, variances = [each.influence for each in groups], shares
    if problem.design.samples.paired:
        influence, variances = [paired_influence(*groups)], [shares[0] + shares[1]]
    parts = [
        with_variance(each, variance).reshape(-1, each.shape[-1])[at]
        for each, variance in zip(influence, variances, strict=True)
    ]
    spread = np.array([variance.take(at) for variance in variances])
    return at, problem.hypothesis.bootstrap_statistic(parts, spread)


class Bootstrap(ResampledNull):
    name = "bootstrap"

    @classmethod
    def require_feasible(cls, problem: Problem, n_resamples: int) -> None:
        extra_cost = pair_cost(_independent_units(problem.design), n_resamples)
        replace(problem, with_influence=True).tiles.require_feasible(2, extra_cost)

    def resample(self, by_row: bool, run: Run) -> Floats:
        problem, units = (
            replace(self.problem, with_influence=True),
            _independent_units(self.problem.design),
        )
        draws = Resamples(partial(_multipliers, units), self.seed, units, self.n_resamples)
        statistics = partial(_statistics, problem, self.search.floors)
        maxima = resample_tiles("Bootstrapping", problem, statistics, draws, by_row, run)
        # The multipliers give the pairs' dependence, but not the noise of a variance of few units.
        return self.search.distribution.from_chi_square(maxima)
