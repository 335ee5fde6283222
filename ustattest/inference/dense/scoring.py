"""Each unit's score on each pair, and the shuffles that go with them."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ustattest._types import Floats, Ints
from ustattest.columns import dense
from ustattest.data.study.screening import heavily_tied
from ustattest.data.tables.ranks import row_keys
from ustattest.inference.adjusting.covariates import Rotation, decorrelated
from ustattest.inference.designs import Design, linear
from ustattest.inference.designs.clusters import cluster_sums
from ustattest.inference.designs.subjects import Subjects
from ustattest.inference.pairs.problem import Problem
from ustattest.inference.shuffling.deals import random_orders
from ustattest.inference.shuffling.pooling import pool, with_chance_margins
from ustattest.kernels.registry import get_kernel


@dataclass(frozen=True)
class Scoring:
    design: Design
    """Of the pooled groups."""
    units: int
    contrasts: Floats
    """The first `units` rows are the groups' own."""
    shuffle: Callable[[np.random.Generator, int], Ints]
    """So many shuffles × units, which give each unit a row of the contrasts."""
    centred: bool
    """Whether each pair's scores sum to zero."""
    rotation: Rotation | None = None

    @property
    def observed(self) -> Ints:
        return np.arange(self.units)[None]

    def compact_shuffles(self, rng: np.random.Generator, count: int) -> Ints:
        return self.shuffle(rng, count).astype(np.min_scalar_type(len(self.contrasts)))

    def scores(self, problem: Problem, left: int, right: int) -> Floats:
        """Left × right × units, each pair's of unit length. They are 0 for a pair with no part."""
        design, tiles, usable = self.design, problem.tiles, problem.wanted(left, right)
        if isinstance(design, Subjects):
            scores = design.model.standardized(design.centres(tiles, left, right))
            scores = scores if self.rotation is None else self.rotation.apply(scores)
            scores = np.ascontiguousarray(scores.T).reshape(*usable.shape, -1)
        else:
            scores = np.require(tiles.compute(0, left, right).deviations, np.float64, "W")
            for sizes in design.samples.unit_sizes or ():
                scores = cluster_sums(scores, sizes, np.ones(len(sizes)))
        if design.samples.paired:
            scores = np.subtract(*np.split(scores, 2, axis=-1))
        squares = np.einsum("ijk,ijk->ij", scores, scores)
        # Duplicate variables leave only rounding error.
        usable &= np.isfinite(squares) & (squares > 1e-24 * problem.variance.kernel.correlation)
        scores[~usable] = 0
        scores *= 1 / np.sqrt(np.where(usable, squares, 1))[..., None]
        return scores


def scoring_of(design: Design) -> Scoring:
    design.shuffling.require_possible()
    if isinstance(design, Subjects) and design.samples.unit_covariates is not None:
        keys = np.array([row_keys(dense(values)).max() for values, _ in design.adjustment.parts])
        rotation = Rotation(np.concatenate(design.samples.unit_covariates), keys)
        n = len(contrasts := rotation.apply(design.model.contrasts))
        return Scoring(design, n, contrasts, partial(random_orders, n), False, rotation)
    whole = design
    if not design.matrix_per_unit:
        design, whole = _pooled(design)
    sizes, shuffle = design.units.number, design.shuffling.many
    if design.samples.paired:
        # The units are the pairs of partners, and a swap turns the sign of their score.
        return Scoring(whole, sizes[0], linear.contrasts(sizes), shuffle, False)
    return Scoring(whole, sum(sizes), linear.contrasts(sizes), shuffle, True)


def _pooled(design: Design) -> tuple[Design, Design]:
    """The design with rows that can be shuffled, and with all of them in one group."""
    samples, kernel = design.samples, design.variance.kernel
    by_quantiles = np.full(len(samples.names), kernel.ranks or kernel.correlation)
    if samples.covariates is not None:
        by_quantiles &= ~heavily_tied(samples)
        samples = decorrelated(samples, pool(design.adjustment)[0], kernel)
        variance = replace(
            design.variance, kernel=get_kernel("pearson") if kernel.normal_scores else kernel
        )
        design = replace(design, samples=samples, variance=variance, is_shuffle=True)
    pooled, aligned = pool(design.adjustment)
    if aligned.any():
        pooled[:, aligned] = with_chance_margins(
            pooled[:, aligned], samples, design.shuffling.fixed, by_quantiles[aligned], kernel
        )
    return design, replace(design, samples=samples.take([np.arange(sum(samples.n_units))], pooled))
