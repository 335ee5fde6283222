"""Each subject has a matrix of its own, and the groups' means of their Fisher's z are compared."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import starmap
from math import isqrt
from typing import Any

import numpy as np

from ustattest._types import Floats, Ints
from ustattest.data.study.samples import MIN_UNITS, min_rows
from ustattest.engine.pairs import Estimates
from ustattest.engine.tiles import Tiles
from ustattest.inference.hypothesis import Hypothesis
from ustattest.inference.models.base import Model, Relabelling, Scores, Units
from ustattest.inference.models.least_squares import LeastSquares
from ustattest.inference.models.pairing import as_paired
from ustattest.inference.models.weighted import WeightedModel, paired_t_squared, precisions
from ustattest.inference.shuffling.contrasts import PermutedContrasts
from ustattest.inference.streams import Rng
from ustattest.inference.variances import Floors
from ustattest.kernels.moments import Moments
from ustattest.resources.activity import checkpoint, unreported
from ustattest.resources.blas import single_threaded_blas

_TILE_VALUES = 2**20
"""Subjects × pairs in a tile, which holds each of its arrays to 8 MB."""
_WEIGHING_VALUES = 2**22
"""Subjects × variables² that the weights are found from. More would not change them."""


@dataclass(frozen=True)
class SubjectModel(Model):
    has_common_variance: bool = False
    """True for permutations, whose statistic is the F of an analysis of variance."""

    @cached_property
    def least_squares(self) -> LeastSquares:
        return LeastSquares(self.samples.n_units, None)

    @cached_property
    def weighted(self) -> WeightedModel:
        """The model in which the subjects are permuted."""
        if self.samples.paired:
            # Partners only change places with each other, which needs no weights.
            return WeightedModel(self.least_squares, np.ones(sum(self.samples.n_units)))
        # The names pick the variables, so that the order of the columns does not matter.
        chosen = np.argsort(np.array(list(map(str, self.samples.names))))
        most = max(isqrt(_WEIGHING_VALUES // sum(self.samples.n_units)), 32)
        if not self.estimator.is_pairwise:
            kernel, samples = self.variance.kernel, self.samples
            chosen = np.arange(most := len(kernel.matrix_names(samples.values[0], samples.names)))
        tiles = self.tiles(chosen[:: -(-len(chosen) // most)], None, None)

        def pairs(left: int, right: int) -> Floats:
            repeated = np.tri(len(tiles.blocks[left]), len(tiles.blocks[right]), dtype=bool)
            return self.centres(tiles, left, right)[:, ~(repeated & (left == right)).ravel()]

        with single_threaded_blas(), unreported():
            weights = precisions(self.least_squares, np.hstack(list(starmap(pairs, tiles))))
        return WeightedModel(self.least_squares, weights)

    @cached_property
    def _shortest(self) -> int:
        """The rows of the shortest subject, by which all subjects' estimates are shrunk alike."""
        return int(min(map(np.min, self.samples.unit_sizes or ())))

    @cached_property
    def units(self) -> Units:
        number = self.samples.n_units
        left = min(self.least_squares.residual_df / (sum(number) - len(number)), 1)
        rows = self.samples.nobs if self.design.has_observations else number
        return Units(rows, number, [(each - 1) * left for each in number], number, MIN_UNITS)

    def df(self, floors: Floors, n_variables: int) -> float:
        common = self.has_common_variance
        return self.least_squares.residual_df if common else super().df(floors, n_variables)

    def tiles(self, variables: Ints, with_influence: bool | None, size: int | None) -> Tiles:
        most = isqrt(_TILE_VALUES // sum(self.samples.n_units))
        return self.estimator.tiles_without_variance(variables, size, most)

    def own_estimates(self, tiles: Tiles, left: int, right: int) -> Floats:
        """Subjects × left × right, and NaN where a subject has too few rows for a pair."""
        found = np.empty((len(tiles.samples), len(tiles.blocks[left]), len(tiles.blocks[right])))
        for subject, fitted in enumerate(self.estimator.n_fitted):
            checkpoint()
            moments = self.estimator.without_variance(tiles, subject, left, right)
            found[subject] = moments.estimate
            if np.ndim(moments.nobs):
                found[subject][moments.nobs < min_rows(tiles.kernel) + fitted] = np.nan
        return found

    def scale(self, estimates: Floats) -> Floats:
        return self.variance.scale([Moments(estimates, estimates, self._shortest)])[0].centre

    def unscale(self, centres: Floats, nobs: Any) -> tuple[Floats, Floats]:
        return self.variance.unscale(centres, np.array([self._shortest]))

    def centres(self, tiles: Tiles, left: int, right: int) -> Floats:
        """Subjects × the tile's pairs, on the scale of the test. Every question starts here."""
        z = self.scale(self.own_estimates(tiles, left, right))
        if self.samples.paired:
            first, second = np.split(z, 2)
            lacking = np.isnan(first + second)
            first[lacking] = second[lacking] = np.nan
        return z.reshape(len(z), -1)

    def estimates(self, tiles: Tiles, left: int, right: int) -> list[Estimates]:
        shape, groups = (len(tiles.blocks[left]), len(tiles.blocks[right])), []
        model = self.weighted if self.has_common_variance else self.least_squares
        for fit in model.fit(self.centres(tiles, left, right)):
            centre, variance = fit.mean.reshape(shape), fit.variance.reshape(shape)
            nobs = fit.count if isinstance(fit.count, int) else fit.count.reshape(shape)
            groups.append(each := Estimates(self.unscale(centre, None)[0], centre, variance, nobs))
            each.influence, each.sum_of_squares = fit.influence.T.reshape(*shape, -1), variance
        return as_paired(groups) if self.samples.paired else groups

    def points(self, pair: Ints) -> tuple[list[Floats], list[Floats], list[str]]:
        """One point a subject, as their rows together would show another correlation."""
        found = self.own_estimates(self.tiles(pair, False, 2), 0, 0)[:, 0, 1]
        x, y = np.arange(1.0, len(found) + 1), np.ldexp(found, self.samples.exponents[pair].sum())
        edges = np.cumsum(self.samples.n_units[:-1])
        return np.split(x, edges), np.split(y, edges), ["subject", "{0} with {1}"]

    def for_permutations(self) -> Model:
        self.require_exchangeable()
        unfloored = self.changed(variance=replace(self.variance, floored=False))
        return replace(unfloored, has_common_variance=not self.samples.paired)

    @property
    def relabelling(self) -> Relabelling:
        return Relabelling(self._draw_labels, self._relabelled_statistics)

    def _draw_labels(self, rng: Rng, count: int) -> Any:
        """Subjects × permutations: a sign for each two partners, or else each subject's place."""
        if self.samples.paired:
            return rng.choice([-1.0, 1.0], (self.units.number[0], count))
        return rng.permuted(np.tile(np.arange(sum(self.units.number))[:, None], count), axis=0)

    def _relabelled_statistics(self, tiles: Tiles, left: int, right: int, pairs: Ints) -> Any:
        statistics = paired_t_squared if self.samples.paired else self.weighted.permuted
        return statistics(self.centres(tiles, left, right)[:, pairs], self.units.fewest)

    def pooled(self, hypothesis: Hypothesis, seed: int) -> tuple[Model, PermutedContrasts]:
        model, samples = self.weighted, self.samples
        plain = PermutedContrasts(
            hypothesis.contrasts(self.units.number), self.design.permutations, False
        )
        if samples.paired:
            return self, plain
        correction = 1 / (1 - model.intercept[:, 0] ** 2)
        weighted = {"weighted_contrasts": model.relabelled, "leverage_correction": correction}
        return self, replace(plain, **weighted)

    def scores(self, tiles: Tiles, left: int, right: int, single: bool) -> Scores:
        scores = self._of_residuals(self.weighted.standardized(self.centres(tiles, left, right)))
        return Scores(scores.reshape(len(tiles.blocks[left]), len(tiles.blocks[right]), -1))

    def scores_of(self, values: Floats) -> Floats:
        return self._of_residuals(self.weighted.null_residuals(self.weighted.roots * values.T))

    def _of_residuals(self, residuals: Floats) -> Floats:
        """From subjects × pairs to pairs × scores."""
        return np.ascontiguousarray(residuals.T)

    def score_table(self, variables: Ints) -> None:
        """A subject's scores are no products of two columns."""
