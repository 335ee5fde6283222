"""Gaussian multipliers on the units' influence, scaled to the variance that M used."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ustattest._types import Floats, Ints
from ustattest.engine.pairs import Estimates
from ustattest.engine.scan import Run
from ustattest.inference.models import Model
from ustattest.inference.models.pairing import paired_influence
from ustattest.inference.models.sharing import influence_on_contrast
from ustattest.inference.nulls.base import ResampledNull
from ustattest.inference.nulls.tilewise import pair_cost, resample_tiles
from ustattest.inference.pairs.problem import Problem
from ustattest.inference.streams import Resamples
from ustattest.inference.variances import Floors
from ustattest.kernels.moments import with_variance


def _independent_units(model: Model) -> int:
    return 1 + max(int(each.max()) for each in model.influence_ids)


def _multipliers(units: int, rng: np.random.Generator, count: int) -> Floats:
    return rng.standard_normal((units, count))


def _of_groups(influence: list[Floats], variances: Floats) -> Callable[[Floats], Floats]:
    """From multipliers, units × resamples, to Cochran's Q, pairs × resamples.

    Each independent sample has its `influence`, pairs × units, and its row of `variances`.
    """
    spread = variances[..., None]
    if len(influence) <= 2:
        # Multipliers are symmetric, so a difference of two groups is one sum over all units.
        stacked = np.hstack(influence) / np.sqrt(spread.sum(axis=0) + np.finfo(float).tiny)
        return lambda multipliers: np.square(draws := stacked @ multipliers, out=draws)
    weights = 1 / (spread + 1e-18 * spread.sum(axis=0) + 1e-290)
    edges = np.cumsum([each.shape[1] for each in influence])[:-1]

    def statistic(multipliers: Floats) -> Floats:
        draws = np.array(list(map(np.matmul, influence, np.split(multipliers, edges))))
        draws -= (weights * draws).sum(axis=0) / weights.sum(axis=0)
        return (weights * draws**2).sum(axis=0)

    return statistic


def _of_contrasts(problem: Problem, groups: list[Estimates], at: Ints) -> Callable[[Floats], Any]:
    """The same for Wald's statistic of any contrasts, which Gram–Schmidt makes uncorrelated."""
    found: list[Floats] = []
    for weights in problem.hypothesis.weights:
        own = influence_on_contrast(groups, weights, problem.model.influence_ids)
        own = own.reshape(-1, own.shape[-1])[at]
        for other in found:
            own -= other * np.einsum("ij,ij->i", own, other)[:, None]
        found.append(own / np.linalg.norm(own, axis=1, keepdims=True).clip(1e-300))
    return lambda multipliers: sum(np.square(each @ multipliers) for each in found)


def _statistics(
    problem: Problem, floors: Floors, left: int, right: int
) -> tuple[Ints, Callable[[Floats], Floats]]:
    tile = problem.tile(left, right, floors)
    at, groups = np.flatnonzero(~np.isnan(tile.tested)), tile.groups
    shares = [
        np.maximum(g.variance, g.floor(least)) for g, least in zip(groups, floors, strict=True)
    ]
    if not problem.hypothesis.compares_groups or problem.model.groups_covary:
        return at, _of_contrasts(problem, groups, at)
    influence, variances = [each.influence for each in groups], shares
    if problem.model.design.groups_share_units:
        influence, variances = [paired_influence(*groups)], [shares[0] + shares[1]]
    parts = [
        with_variance(each, variance).reshape(-1, each.shape[-1])[at]
        for each, variance in zip(influence, variances, strict=True)
    ]
    spread = np.array([variance.take(at) for variance in variances])
    return at, _of_groups(parts, spread)


class Bootstrap(ResampledNull):
    name = "bootstrap"

    @classmethod
    def cost_of_resample(cls, problem: Problem, by_row: bool = False) -> float:
        return problem.matrix_pairs * pair_cost(_independent_units(problem.model), 1)

    @classmethod
    def require_feasible(cls, problem: Problem, n_resamples: int) -> None:
        extra_cost = pair_cost(_independent_units(problem.model), n_resamples)
        replace(problem, with_influence=True).tiles.require_feasible(2, extra_cost)

    def resample(self, by_row: bool, run: Run) -> Floats:
        problem, units = (
            replace(self.problem, with_influence=True),
            _independent_units(self.problem.model),
        )
        draws = Resamples(partial(_multipliers, units), self.seed, units, self.n_resamples)
        statistics = partial(_statistics, problem, self.search.floors)
        maxima = resample_tiles("Bootstrapping", problem, statistics, draws, by_row, run)
        # The multipliers give the pairs' dependence, but not the noise of a variance of few units.
        return self.search.distribution.from_chi_square(maxima)
