"""Each unit's score on each pair, and the shuffles that go with them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from ustattest._types import Floats, Ints
from ustattest.columns import dense, select
from ustattest.data.tables.ranks import row_keys
from ustattest.engine.tiles import Tiles
from ustattest.inference.adjusting import Adjustment
from ustattest.inference.adjusting.covariates import Rotation
from ustattest.inference.adjusting.ordinal import Ordinal
from ustattest.inference.dense.batches import Batches, batch_size, dealt_rows, has_products
from ustattest.inference.dense.exchange import as_measured, exchangeable
from ustattest.inference.designs import Design, linear
from ustattest.inference.designs.clusters import cluster_sums
from ustattest.inference.designs.subjects import Subjects
from ustattest.inference.pairs.problem import Problem
from ustattest.inference.shuffling.deals import Deals, Swaps, random_orders
from ustattest.kernels.concordance import Economy, can_economise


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
    batch_rows: Ints | None = None
    """If the rows' effects are summed in batches: batches × rows."""
    single: bool = False
    """Whether single precision will do."""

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
        squares = None
        if isinstance(design, Subjects):
            scores = design.weighted.standardized(design.centres(tiles, left, right))
            scores = scores if self.rotation is None else self.rotation.apply(scores)
            scores = np.ascontiguousarray(scores.T).reshape(*usable.shape, -1)
        elif isinstance(design, Batches):
            scores = design.scores(tiles, left, right)
        else:
            scores, squares = self._of_rows(tiles, left, right)
            if scores.dtype == np.float32:
                if not usable.all():
                    scores[~usable] = 0
                return scores
        if design.samples.paired:
            scores = np.subtract(*np.split(scores, 2, axis=-1))
        own = np.einsum("ijk,ijk->ij", scores, scores)
        # Duplicate variables leave only rounding error.
        rounding = 1e-24 if scores.dtype == np.float64 else 1e-10
        usable &= np.isfinite(own) & (own > rounding * problem.variance.kernel.correlation)
        if not usable.all():
            scores[~usable] = 0
        scores *= 1 / np.sqrt(np.where(usable, own if squares is None else squares, 1))[..., None]
        return scores.astype(np.float32 if self.single else np.float64, copy=False)

    def _of_rows(self, tiles: Tiles, left: int, right: int) -> tuple[Floats, Floats | None]:
        """For ordinal values, also the sum of squares that each pair should have."""
        sizes = self.design.samples.unit_sizes
        runs = sizes[0] if sizes and self.latent is None else None
        as_they_are = self.batch_rows is None and not (self.latent or self.design.samples.paired)
        single = self.single and as_they_are and can_economise(tiles.kernel)
        effects, usual = tiles.compute(0, left, right, Economy(single, runs)).deviations, None
        effects = np.require(effects, None if single else np.float64, "W")
        if self.latent is not None:
            usual = _to_latent_scale(effects, self.latent, tiles.blocks[left], tiles.blocks[right])
        if sizes:
            effects = cluster_sums(effects, sizes[0], np.ones(len(sizes[0])))
        if self.batch_rows is not None:
            effects = effects[..., self.batch_rows].sum(axis=-1)
            effects -= effects.mean(axis=-1, keepdims=True)
        return effects, usual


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


def _of_units(design: Design, sizes: Sequence[int], deals: Deals, **more: Any) -> Scoring:
    # The units of a paired design are the partners together, and a swap turns their score's sign.
    paired = design.samples.paired
    units = sizes[0] if paired else sum(sizes)
    return Scoring(design, units, linear.contrasts(sizes), deals.many, not paired, **more)


def _of_batches(design: Design, rows: Sequence[int], size: int, **more: Any) -> Scoring:
    sizes = tuple(n // size for n in rows)
    return _of_units(design, sizes, (Swaps if design.samples.paired else Deals)(sizes), **more)


def scoring_of(design: Design, seed: int) -> Scoring:
    design.shuffling.require_possible()
    if isinstance(design, Subjects) and not design.samples.paired:
        return _of_subjects(design)
    if (size := batch_size(design)) and has_products(design):
        return _of_batches(Batches.of(design, size, seed), design.samples.nobs, size)
    whole = design = as_measured(design)
    latent = design if isinstance(design.adjustment, Ordinal) else None
    if not design.matrix_per_unit:
        design, pooled = exchangeable(design, seed)
        whole = replace(
            design, samples=design.samples.take([np.arange(sum(design.units.number))], pooled)
        )
    if not size:
        return _of_units(whole, design.units.number, design.shuffling, latent=latent)
    rows = design.samples.nobs
    order = np.hstack(list(map(np.add, dealt_rows(design, size, seed), np.cumsum([0, *rows[:-1]]))))
    return _of_batches(whole, rows, size, latent=latent, batch_rows=order.reshape(-1, size))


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
