"""Reductions of n × variance over the whole matrix to one number per group."""

import math
from typing import Protocol, Self

import numpy as np

from ustattest._core import tallies
from ustattest._types import Floats, Ints
from ustattest.engine.pairs import Tile
from ustattest.engine.reductions import Reduction

EXACT_MEDIAN_PAIRS = 1_000_000


class VarianceSummary(Reduction, Protocol):
    def result(self) -> tuple[float, ...]:
        """One number per group; 0 if no pair was testable."""


def median_variance(groups: int, pairs: int) -> VarianceSummary:
    return ExactMedian(groups) if pairs <= EXACT_MEDIAN_PAIRS else BinnedMedian(groups)


def _testable(tile: Tile) -> list[Floats]:
    testable = ~np.isnan(tile.statistic)
    if testable.all():
        return [(each.floor_variance * each.nobs).reshape(-1) for each in tile.groups]
    return [(each.floor_variance * each.nobs)[testable] for each in tile.groups]


class ExactMedian:
    def __init__(self, groups: int) -> None:
        self._values: list[list[Floats]] = [[] for _ in range(groups)]

    def spawn(self) -> Self:
        return type(self)(len(self._values))

    def add(self, tile: Tile) -> None:
        for held, values in zip(self._values, _testable(tile), strict=True):
            held.append(values)

    def merge(self, other: Self) -> None:
        for held, more in zip(self._values, other._values, strict=True):
            held += more

    def result(self) -> tuple[float, ...]:
        return tuple(_median(np.concatenate(values)) for values in self._values)


def _median(values: Floats) -> float:
    # np.median asks for several order statistics at once, which is many times slower than one.
    middle = len(values) // 2
    if len(values) == 0:
        return 0.0
    values.partition(middle)
    return float(
        values[middle] if len(values) % 2 else (values[:middle].max() + values[middle]) / 2
    )


class BinnedMedian:
    """Within 0.05% of the median, and free of the order of rows and columns."""

    def __init__(self, groups: int) -> None:
        self._counts: Ints = np.zeros((groups, tallies.N_BINS), dtype=np.int64)

    def spawn(self) -> Self:
        return type(self)(len(self._counts))

    def add(self, tile: Tile) -> None:
        for counts, group in zip(self._counts, tile.groups, strict=True):
            variance, n = group.floor_variance, group.nobs
            values, scale = (variance, n) if isinstance(n, int) else (variance * n, 1)
            tallies.add_to_bins(counts, values.reshape(-1), scale, tile.statistic.reshape(-1))

    def merge(self, other: Self) -> None:
        self._counts += other._counts

    def result(self) -> tuple[float, ...]:
        edges = tallies.bin_edges()
        centres = np.concatenate([[0], (edges[1:-2] + edges[2:-1]) / 2, edges[-2:-1]])

        def median(below: Ints) -> float:
            middle = np.searchsorted(below, [(below[-1] + 1) // 2, below[-1] // 2 + 1])
            return float(centres[middle].mean()) if below[-1] else 0.0

        return tuple(map(median, self._counts.cumsum(axis=1)))


class Mean:
    def __init__(self, groups: int) -> None:
        # Sums in fixed point are exact, so the order of tiles and columns cannot matter.
        self._sums = [0] * groups
        self._count = 0

    def spawn(self) -> Self:
        return type(self)(len(self._sums))

    def add(self, tile: Tile) -> None:
        for group, values in enumerate(_testable(tile)):
            self._sums[group] += int(np.rint(np.ldexp(values, 40)).astype(np.int64).sum())
        self._count += len(values)

    def merge(self, other: Self) -> None:
        self._sums = [own + more for own, more in zip(self._sums, other._sums, strict=True)]
        self._count += other._count

    def result(self) -> tuple[float, ...]:
        return tuple(math.ldexp(total / max(self._count, 1), -40) for total in self._sums)
