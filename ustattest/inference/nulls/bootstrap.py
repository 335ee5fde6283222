"""Gaussian multipliers on the centred projections, each pair's scaled to the variance M used."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ustattest._types import Floats, Ints
from ustattest.activity import checkpoint
from ustattest.engine.pairs import Tile
from ustattest.engine.scan import Run, tile_job
from ustattest.inference.designs.base import with_variance
from ustattest.inference.nulls.base import ResampledNull
from ustattest.inference.problem import Problem, floored
from ustattest.inference.variances import Floors

_MULTIPLY_NANOSECONDS = 0.05
_BATCH = 128
_KEPT_MULTIPLIERS = 2**23

_Part = tuple[Ints, Floats]
"""Some columns of the result, and a lower bound on them."""


class _Multipliers:
    """Rows × resamples in batches, each from a stream of its own. Kept if they are few."""

    def __init__(self, seed: int, rows: int, count: int) -> None:
        self._seed, self._rows, self.count = seed, rows, count
        self._kept: dict[int, Floats] = {}

    def __iter__(self) -> Iterator[tuple[slice, Floats]]:
        step = min(_BATCH, _KEPT_MULTIPLIERS // self._rows + 1)
        for start in range(0, self.count, step):
            batch = self._kept.get(start)
            if batch is None:
                rng = np.random.default_rng([self._seed, start])
                batch = rng.standard_normal((self._rows, min(step, self.count - start)))
                if self._rows * self.count <= _KEPT_MULTIPLIERS:
                    self._kept[start] = batch
            yield slice(start, start + step), batch


@dataclass(frozen=True)
class _Bootstrapper:
    problem: Problem
    floors: Floors
    multipliers: _Multipliers

    def statistics(self, tile: Tile, at: Ints) -> Iterator[tuple[slice, Floats]]:
        """Pairs × resamples, for the pairs at these flat indices."""
        groups = tile.groups
        shares = floored([g.variance for g in groups], [g.nobs for g in groups], self.floors)
        effects, variances = zip(
            *self.problem.design.independent_parts(groups, shares), strict=True
        )
        parts = [
            with_variance(each, variance).reshape(-1, each.shape[-1])[at]
            for each, variance in zip(effects, variances, strict=True)
        ]
        tiny = np.finfo(np.float64).tiny
        spread = np.array([variance.take(at) for variance in variances])[..., None]
        if self.problem.groups == 2:
            # Multipliers are symmetric, so a difference of two groups is one sum over all rows.
            stacked = np.hstack(parts) / np.sqrt(spread.sum(axis=0) + tiny)
            for resamples, multipliers in self.multipliers:
                draws = stacked @ multipliers
                yield resamples, np.square(draws, out=draws)
            return
        weights = 1 / (spread + 1e-18 * spread.sum(axis=0) + 1e-290)
        edges = np.cumsum([part.shape[1] for part in parts])[:-1]
        for resamples, multipliers in self.multipliers:
            draws = np.array(list(map(np.matmul, parts, np.split(multipliers, edges))))
            draws -= (weights * draws).sum(axis=0) / weights.sum(axis=0)
            yield resamples, (weights * draws**2).sum(axis=0)

    def maxima(self, left: int, right: int, by_row: bool) -> _Part:
        tile = self.problem.tile(left, right, self.floors)
        at = np.flatnonzero(~np.isnan(tile.tested))
        if not by_row:
            largest = np.zeros((1, self.multipliers.count))
            for resamples, statistics in self.statistics(tile, at):
                checkpoint()
                largest[0, resamples] = statistics.max(axis=0, initial=0)
            return np.zeros(1, dtype=np.int64), largest

        a, b = tile.tested.shape
        largest = np.zeros((a + b, self.multipliers.count))
        for resamples, statistics in self.statistics(tile, at):
            checkpoint()
            square = np.zeros((a, b, statistics.shape[1]))
            square.reshape(a * b, -1)[at] = statistics
            largest[:a, resamples], largest[a:, resamples] = square.max(axis=1), square.max(axis=0)
        return np.concatenate([tile.rows, tile.columns]), largest


def _bootstrap(source: _Bootstrapper, tiles: list[tuple[int, int]], by_row: bool) -> list[_Part]:
    parts = [source.maxima(left, right, by_row) for left, right in tiles]
    return parts if by_row else [(parts[0][0], np.maximum.reduce([part[1] for part in parts]))]


class Bootstrap(ResampledNull):
    name = "bootstrap"

    @classmethod
    def require_feasible(cls, problem: Problem, n_resamples: int) -> None:
        extra_cost = n_resamples * (_MULTIPLY_NANOSECONDS * problem.design.n_multipliers + 1)
        replace(problem, with_effects=True).tiles.require_feasible(2, extra_cost)

    def resample(self, by_row: bool, run: Run) -> Floats:
        problem, count = replace(self.problem, with_effects=True), self.n_resamples
        multipliers = _Multipliers(self.seed, problem.design.n_multipliers, count)
        maxima = np.zeros((problem.width if by_row else 1, count))

        def receive(parts: list[_Part]) -> None:
            for variables, largest in parts:
                np.maximum.at(maxima, variables, largest)

        job = tile_job(
            "Bootstrapping",
            _bootstrap,
            _Bootstrapper(problem, self.survey.floors, multipliers),
            problem.tiles,
            lambda: by_row,
            row=problem.row,
            extra_cost=count * (_MULTIPLY_NANOSECONDS * problem.design.n_multipliers + 1),
        )
        run(job, receive)
        return maxima.T
