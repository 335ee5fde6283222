"""Each subject has a matrix of its own, and the groups' means of their z are compared."""

from dataclasses import dataclass
from functools import cached_property
from itertools import starmap
from math import isqrt
from typing import Any

import numpy as np

from ustattest._types import Floats, Ints
from ustattest.data.study.samples import MIN_UNITS, min_rows
from ustattest.engine.pairs import Measure
from ustattest.engine.tiles import Tiles
from ustattest.inference.designs.base import Design, Units, Wording
from ustattest.inference.designs.linear import Model
from ustattest.inference.designs.pairing import as_paired
from ustattest.inference.designs.weighted import WeightedModel, precisions
from ustattest.inference.variances import Floors
from ustattest.kernels.moments import Moments
from ustattest.resources.activity import checkpoint, unreported
from ustattest.resources.blas import single_threaded_blas

_TILE_VALUES = 2**20
"""Of all subjects together."""
_WEIGHING_VALUES = 2**22
"""Subjects × variables² that the weights are found from. Beyond it, names pick the variables."""


@dataclass(frozen=True)
class Subjects(Design):
    name = "subjects"
    wording = Wording(
        "subjects",
        "{units:,} subjects, {rows:,} rows",
        "the groups' mean matrices are compared, from one matrix per subject",
        "Each subject had one matrix, and subjects were the independent units.",
    )
    matrix_per_unit = True

    pools_variance: bool = False
    """For permutations, whose statistic is the F of an analysis of variance."""

    @cached_property
    def model(self) -> Model:
        covariates = self.samples.unit_covariates
        return Model(self.samples.n_units, covariates and np.concatenate(covariates))

    @cached_property
    def weighted(self) -> WeightedModel:
        """Partners are swapped, which needs no weights."""
        if self.samples.paired or self.edition < 3:
            return WeightedModel(self.model, np.ones(sum(self.samples.n_units)))
        chosen = np.argsort(np.array(list(map(str, self.samples.names))))
        most = max(isqrt(_WEIGHING_VALUES // sum(self.samples.n_units)), 32)
        if self.variance.kernel.whole_rows:
            kernel, samples = self.variance.kernel, self.samples
            chosen = np.arange(most := len(kernel.matrix_names(samples.values[0], samples.names)))
        tiles = self.tiles(chosen[:: -(-len(chosen) // most)], None, None)

        def pairs(left: int, right: int) -> Floats:
            repeated = np.tri(len(tiles.blocks[left]), len(tiles.blocks[right]), dtype=bool)
            return self.centres(tiles, left, right)[:, ~(repeated & (left == right)).ravel()]

        with single_threaded_blas(), unreported():
            weights = precisions(self.model, np.hstack(list(starmap(pairs, tiles))))
        return WeightedModel(self.model, weights)

    @cached_property
    def _shortest(self) -> int:
        return int(min(map(np.min, self.samples.unit_sizes or ())))

    @cached_property
    def units(self) -> Units:
        number = self.samples.n_units
        left = self.model.residual_degrees / (sum(number) - len(number))
        rows = self.samples.nobs if self.has_observations else number
        return Units(rows, number, [(each - 1) * left for each in number], number, MIN_UNITS)

    def tiles(self, variables: Ints, with_effects: bool | None, size: int | None) -> Tiles:
        values = self.adjustment.values
        most = isqrt(_TILE_VALUES // len(values))
        kernel = self.adjustment.without_variance(self.variance.estimator)
        return Tiles(kernel, values, variables, "moments", size, most)

    def estimates(self, tiles: Tiles, left: int, right: int) -> Floats:
        """Subjects × left × right, and NaN where a subject has too little to go by."""
        found = np.empty((len(tiles.samples), len(tiles.blocks[left]), len(tiles.blocks[right])))
        for subject, fitted in enumerate(self.adjustment.fitted):
            checkpoint()
            moments = tiles.compute(subject, left, right)
            found[subject] = moments.estimate
            if np.ndim(moments.nobs):
                found[subject][moments.nobs < min_rows(tiles.kernel) + fitted] = np.nan
        return found

    def scale(self, estimates: Floats) -> Floats:
        return self.variance.scale([Moments(estimates, estimates, self._shortest)])[0].centre

    def unscale(self, centres: Floats, nobs: Any) -> tuple[Floats, Floats]:
        return self.variance.unscale(centres, np.array([self._shortest]))

    def centres(self, tiles: Tiles, left: int, right: int) -> Floats:
        """Subjects × the tile's pairs, on the scale of the test."""
        z = self.scale(self.estimates(tiles, left, right))
        if self.samples.paired:
            first, second = np.split(z, 2)
            lacking = np.isnan(first + second)
            first[lacking] = second[lacking] = np.nan
        return z.reshape(len(z), -1)

    def measure(self, tiles: Tiles, left: int, right: int) -> list[Measure]:
        shape, measures = (len(tiles.blocks[left]), len(tiles.blocks[right])), []
        model = self.weighted if self.pools_variance else self.model
        for fit in model.fit(self.centres(tiles, left, right)):
            centre, variance = fit.mean.reshape(shape), fit.variance.reshape(shape)
            nobs = fit.count if isinstance(fit.count, int) else fit.count.reshape(shape)
            measures.append(Measure(self.unscale(centre, None)[0], centre, variance, nobs))
            measures[-1].effects, measures[-1].scatter = fit.effects.T.reshape(*shape, -1), variance
        return as_paired(measures) if self.samples.paired else measures

    def degrees(self, floors: Floors, variables: int) -> float:
        if self.pools_variance:
            return self.model.residual_degrees
        return super().degrees(floors, variables)
