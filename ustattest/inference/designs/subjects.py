"""Each subject has a matrix of its own, and the groups' means of their z are compared."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from math import isqrt
from typing import Any, Self

import numpy as np

from ustattest._types import Floats, Ints
from ustattest.columns import dense, height
from ustattest.data.study.samples import MIN_UNITS, min_rows
from ustattest.data.tables.ranks import row_keys
from ustattest.engine.pairs import Measure
from ustattest.engine.tiles import Tiles
from ustattest.inference.adjusting.covariates import Rotation
from ustattest.inference.designs import linear
from ustattest.inference.designs.base import Design, Scoring, Tags, random_orders, ratio
from ustattest.inference.designs.paired import Paired
from ustattest.inference.variances import Floors
from ustattest.kernels.moments import Moments
from ustattest.notes import Notes
from ustattest.resources.activity import checkpoint

_TILE_VALUES = 2**20
"""Of all subjects together."""


@dataclass(frozen=True)
class Subjects(Design):
    unit = counted = "subject"
    permutes_tiles = True

    pools_variance: bool = False
    """For permutations, whose statistic is the F of an analysis of variance."""

    def parts(self) -> list[tuple[Floats, Floats | None]]:
        parts: list[tuple[Floats, Floats | None]] = []
        for (values, covariates), sizes in zip(
            super().parts(), self.samples.unit_sizes or (), strict=True
        ):
            for stop, size in zip(sizes.cumsum(), sizes, strict=True):
                rows = slice(stop - size, stop)
                parts.append((values[rows], None if covariates is None else covariates[rows]))
        return parts

    def tiles(self, variables: Ints, with_effects: bool | None, size: int | None) -> Tiles:
        most = isqrt(_TILE_VALUES // len(self.adjusted))
        return Tiles(self.variance.estimator, self.adjusted, variables, "moments", size, most)

    @cached_property
    def _shortest(self) -> int:
        return min(map(height, self.adjusted))

    @cached_property
    def _model(self) -> linear.Model:
        covariates = self.samples.unit_covariates
        return linear.Model(self.n_units, covariates and np.concatenate(covariates))

    def estimates(self, tiles: Tiles, left: int, right: int) -> Floats:
        """Subjects × left × right, and NaN where a subject has too little to go by."""
        found = np.empty((len(self.fitted), len(tiles.blocks[left]), len(tiles.blocks[right])))
        for subject, fitted in enumerate(self.fitted):
            checkpoint()
            moments = tiles.compute(subject, left, right)
            found[subject] = moments.estimate
            if np.ndim(moments.nobs):
                found[subject][moments.nobs < min_rows(tiles.kernel) + fitted] = np.nan
        return found

    def centres(self, tiles: Tiles, left: int, right: int) -> Floats:
        """The same on the scale of the test."""
        found = self.estimates(tiles, left, right)
        return self.variance.scale([Moments(found, found, self._shortest)])[0].centre

    def measure(self, tiles: Tiles, left: int, right: int) -> list[Measure]:
        z = self.centres(tiles, left, right)
        shape, measures = z.shape[1:], []
        for fit in self._model.fit(z.reshape(len(z), -1), self.pools_variance):
            centre, variance = fit.mean.reshape(shape), fit.variance.reshape(shape)
            nobs = fit.count if isinstance(fit.count, int) else fit.count.reshape(shape)
            measures.append(Measure(self.unscale(centre, None)[0], centre, variance, nobs))
            measures[-1].effects, measures[-1].scatter = fit.effects.T.reshape(*shape, -1), variance
        return measures

    def estimates_of(self, tiles: Tiles, left: int, right: int) -> list[Floats]:
        return [each.estimate for each in self.measure(tiles, left, right)]

    def unscale(self, centres: Floats, nobs: Any) -> tuple[Floats, Floats]:
        return self.variance.unscale(centres, np.array([self._shortest]))

    @property
    def counts(self) -> tuple[int, ...]:
        return self.n_units

    @property
    def fewest(self) -> int:
        return MIN_UNITS

    @property
    def group_degrees(self) -> Sequence[float]:
        left = self._model.residual_degrees / (sum(self.n_units) - len(self.n_units))
        return [(each - 1) * left for each in self.n_units]

    def degrees(self, floors: Floors) -> float:
        return self._model.residual_degrees if self.pools_variance else super().degrees(floors)

    def for_permutation(self) -> Self:
        return replace(self, variance=replace(self.variance, floored=False), pools_variance=True)

    def draw_shuffles(self, rng: np.random.Generator, count: int) -> Any:
        return rng.permuted(np.tile(np.arange(sum(self.n_units))[:, None], count), axis=0)

    def permuted(self, tiles: Tiles, left: int, right: int, at: Ints) -> Callable[[Any], Floats]:
        z = self.centres(tiles, left, right)
        return self._model.permuted(z.reshape(len(z), -1)[:, at], self.fewest)

    def scoring(self) -> Scoring:
        if self._rotation is None:
            return Scoring(
                self, sum(self.n_units), linear.contrasts(self.n_units), self.orders, True
            )
        contrasts = self._rotation.apply(self._model.contrasts)
        return Scoring(
            self, len(contrasts), contrasts, partial(random_orders, len(contrasts)), False
        )

    @cached_property
    def _rotation(self) -> Rotation | None:
        if (covariates := self.samples.unit_covariates) is None:
            return None
        keys = [row_keys(dense(values)).max() for values, _ in self.parts()]
        return Rotation(np.concatenate(covariates), np.array(keys))

    @cached_property
    def strata(self) -> None:
        """Those of a subject's rows restrict nothing."""

    def scores(self, tiles: Tiles, left: int, right: int) -> Floats:
        z = self.centres(tiles, left, right)
        scores = self._model.standardized(z.reshape(len(z), -1))
        scores = scores if self._rotation is None else self._rotation.apply(scores)
        return np.ascontiguousarray(scores.T).reshape(*z.shape[1:], -1)

    def describe_group(self, group: int) -> str:
        return f"{self.n_units[group]:,} subjects, {self.nobs[group]:,} rows"

    def describe(self) -> list[tuple[str, str]]:
        how = "the groups' mean matrices are compared, from one matrix a subject"
        return [*super().describe(), ("Design", how)]

    def points(self, pair: Ints) -> tuple[list[Floats], list[Floats], list[str]]:
        """One point a subject, as their rows together would show another correlation."""
        found = self.estimates(self.tiles(pair, False, 2), 0, 0)[:, 0, 1]
        edges = np.cumsum(self.n_units[:-1])
        x, y = np.arange(1.0, len(found) + 1), np.ldexp(found, self.samples.exponents[pair].sum())
        return np.split(x, edges), np.split(y, edges), ["subject", "{0} with {1}"]

    def doubts(self, fewest: int, pooled: Floors) -> list[str]:
        return self._doubt_few_units()

    def notice_dependence(self, variables: Ints, tags: Tags, notes: Notes) -> None:
        """Any within a subject is allowed for."""


class PairedSubjects(Paired, Subjects):
    def centres(self, tiles: Tiles, left: int, right: int) -> Floats:
        z = super().centres(tiles, left, right)
        first, second = np.split(z, 2)
        lacking = np.isnan(first + second)
        first[lacking] = second[lacking] = np.nan
        return z

    def for_permutation(self) -> Self:
        return replace(self, variance=replace(self.variance, floored=False))

    def draw_shuffles(self, rng: np.random.Generator, count: int) -> Any:
        return rng.choice([-1.0, 1.0], (self.n_units[0], count))

    def permuted(self, tiles: Tiles, left: int, right: int, at: Ints) -> Callable[[Any], Floats]:
        z = self.centres(tiles, left, right)
        gaps = np.subtract(*np.split(z.reshape(len(z), -1)[:, at], 2))
        count = np.count_nonzero(~np.isnan(gaps), axis=0)
        gaps = np.nan_to_num(gaps) * (count >= self.fewest)
        gaps *= np.sqrt(ratio(np.ones(len(at)), count * np.square(gaps).sum(axis=0)))
        return lambda signs: linear.explained(np.square(gaps.T @ signs), 0, count[:, None] - 1)
