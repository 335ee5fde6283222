"""Each unit's score on each pair, and the shuffles that go with them."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ustattest._types import Floats, Ints
from ustattest.columns import dense, select
from ustattest.data.tables.ranks import row_keys
from ustattest.inference.adjusting import Adjustment
from ustattest.inference.adjusting.covariates import Rotation
from ustattest.inference.adjusting.ordinal import Ordinal
from ustattest.inference.dense.exchange import as_measured, exchangeable
from ustattest.inference.designs import Design, linear
from ustattest.inference.designs.clusters import cluster_sums
from ustattest.inference.designs.subjects import Subjects
from ustattest.inference.pairs.problem import Problem
from ustattest.inference.shuffling.deals import Swaps, random_orders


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
    relabelled: Callable[[Ints], list[Floats]] | None = None
    """For weighted units, whose contrasts are made anew for each shuffle."""
    own_weights: Floats | float = 1.0
    """Of each unit's product with itself, where the scores' fit leaves less of it in others'."""
    latent: Design | None = None
    """For ordinal values: the design that knows how far the groups' cuts set their scores apart."""

    @property
    def observed(self) -> Ints:
        return np.arange(self.units)[None]

    def compact_shuffles(self, rng: np.random.Generator, count: int) -> Ints:
        return self.shuffle(rng, count).astype(np.min_scalar_type(len(self.contrasts)))

    def columns(self, orders: Ints, kind: type = np.float64) -> list[Floats]:
        """Each contrast, as shuffles × units."""
        if self.relabelled:
            return [each.astype(kind) for each in self.relabelled(orders)]
        return [each[orders] for each in self.contrasts.T.astype(kind)]

    def nulls(self, between: bool) -> list["Scoring"]:
        """Those that a test must pass. `between` is for a block between two sets of variables.

        There, units are not alike if the groups differ within either set, nor are they under other
        cuts. Turning their signs allows for that, and shuffling stays exact where they are alike.
        """
        alike = not (between or self.latent)
        if alike or self.design.samples.paired or self.design.edition < 3:
            return [self]
        own = np.vstack(self.columns(self.observed)).T
        signs = Swaps((self.units,)).many
        return [
            self,
            replace(self, contrasts=np.vstack([own, -own]), shuffle=signs, relabelled=None),
        ]

    def scores(self, problem: Problem, left: int, right: int) -> Floats:
        """Left × right × units, each pair's of unit length. They are 0 for a pair with no part."""
        design, tiles, usable = self.design, problem.tiles, problem.wanted(left, right)
        if isinstance(design, Subjects):
            scores = design.weighted.standardized(design.centres(tiles, left, right))
            scores = scores if self.rotation is None else self.rotation.apply(scores)
            scores = np.ascontiguousarray(scores.T).reshape(*usable.shape, -1)
        else:
            scores = np.require(tiles.compute(0, left, right).deviations, np.float64, "W")
            if self.latent is not None:
                usual = _to_latent_scale(
                    scores, self.latent, tiles.blocks[left], tiles.blocks[right]
                )
            for sizes in design.samples.unit_sizes or ():
                scores = cluster_sums(scores, sizes, np.ones(len(sizes)))
        if design.samples.paired:
            scores = np.subtract(*np.split(scores, 2, axis=-1))
        squares = np.einsum("ijk,ijk->ij", scores, scores)
        # Duplicate variables leave only rounding error.
        usable &= np.isfinite(squares) & (squares > 1e-24 * problem.variance.kernel.correlation)
        scores[~usable] = 0
        squares = squares if self.latent is None else usual
        scores *= 1 / np.sqrt(np.where(usable, squares, 1))[..., None]
        return scores


def _to_latent_scale(effects: Floats, design: Design, rows: Ints, columns: Ints) -> Floats:
    """Takes out the part of each group's mean effect that its cuts explain, and their weakening."""
    adjustment, kernel = design.adjustment, design.variance.kernel
    assert isinstance(adjustment, Ordinal)
    moments = [
        kernel.moments(*(kernel.block_of(select(each, at), "moments") for at in (rows, columns)))
        for each in adjustment.values
    ]
    measures = design.variance.scale(adjustment.corrected(moments))
    expected, slopes = adjustment.expected(measures, rows, columns)
    sizes = np.array([each.nobs + 0 * each.estimate for each in moments])
    usual = (sizes * ((1 - expected**2).clip(0.05) / slopes / kernel.order) ** 2).sum(axis=0)
    expected -= (sizes * expected).sum(axis=0) / sizes.sum(axis=0)
    parts = np.split(effects, np.cumsum(design.samples.nobs[:-1]), axis=-1)
    seen = effects != 0
    for part, offset, slope in zip(parts, expected, slopes, strict=True):
        part -= offset[..., None] / kernel.order
        part /= slope[..., None]
    effects *= seen
    effects -= seen * (effects.sum(axis=-1) / np.maximum(seen.sum(axis=-1), 1))[..., None]
    return usual


def scoring_of(design: Design, seed: int) -> Scoring:
    design.shuffling.require_possible()
    if isinstance(design, Subjects) and not design.samples.paired:
        return _of_subjects(design)
    whole = design = as_measured(design)
    latent = design if isinstance(design.adjustment, Ordinal) else None
    if not design.matrix_per_unit:
        design, pooled = exchangeable(design, seed)
        whole = replace(
            design, samples=design.samples.take([np.arange(sum(design.units.number))], pooled)
        )
    sizes, shuffle, paired = design.units.number, design.shuffling.many, design.samples.paired
    # The units of a paired design are the partners together, and a swap turns their score's sign.
    units = sizes[0] if paired else sum(sizes)
    return Scoring(whole, units, linear.contrasts(sizes), shuffle, not paired, latent=latent)


def _of_subjects(design: Subjects) -> Scoring:
    model, sizes = design.weighted, design.units.number
    if design.samples.unit_covariates is not None:
        tables = Adjustment(design.samples, design.variance.kernel, True, False).parts
        keys = np.array([row_keys(dense(values)).max() for values, _ in tables])
        rotation = Rotation(model.covariates, keys, model.level)
        n = len(contrasts := rotation.apply(model.contrasts))
        return Scoring(design, n, contrasts, partial(random_orders, n), False, rotation)
    scoring = Scoring(design, sum(sizes), linear.contrasts(sizes), design.shuffling.many, True)
    if design.edition < 3:
        return scoring
    own_weights = 1 / (1 - model.level[:, 0] ** 2)
    return replace(scoring, centred=False, relabelled=model.relabelled, own_weights=own_weights)
