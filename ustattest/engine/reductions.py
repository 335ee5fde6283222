"""What a scan keeps of the tiles. Each reduction gives the same answer for any order of tiles."""

import math
from dataclasses import dataclass, field, replace
from itertools import combinations
from typing import Protocol, Self

import numpy as np

from ustattest._core import tallies
from ustattest._types import Bools, Floats, Ints
from ustattest.engine.pairs import PairTable, Tile, pair_keys


class Reduction(Protocol):
    def spawn(self) -> Self:
        """An empty reduction of the same kind, for one task."""

    def add(self, tile: Tile) -> None: ...

    def merge(self, other: Self) -> None: ...


@dataclass
class Census:
    """Counts the tested pairs, and notes the first few that could not be tested."""

    tested: int = 0
    untested: int = 0
    examples: list[tuple[int, int]] = field(default_factory=list)
    fewest_rows: float = math.inf

    def spawn(self) -> Self:
        return type(self)()

    def add(self, tile: Tile) -> None:
        undefined = tallies.count_nan(tile.tested.reshape(-1))
        ignored = 0 if tile.ignored is None else int(np.count_nonzero(tile.ignored))
        part = type(self)(tile.tested.size - undefined, undefined - ignored)
        if part.untested:
            failed = np.isnan(tile.tested) & (True if tile.ignored is None else ~tile.ignored)
            first, second = tile.positions(np.flatnonzero(failed))
            chosen = np.lexsort((second, first))[:5]
            part.examples = list(zip(first[chosen].tolist(), second[chosen].tolist(), strict=True))
        if part.tested:
            counts = [group.nobs for group in tile.groups]
            part.fewest_rows = min(
                n if isinstance(n, int) else n[~np.isnan(tile.tested)].min() for n in counts
            )
        self.merge(part)

    def merge(self, other: Self) -> None:
        self.tested += other.tested
        self.untested += other.untested
        self.examples = sorted(self.examples + other.examples)[:5]
        self.fewest_rows = min(self.fewest_rows, other.fewest_rows)


class Strongest:
    """The `size` pairs with the largest statistics."""

    def __init__(self, size: int, threshold: float = 0.0) -> None:
        self.size, self.threshold = size, threshold
        self._tables: list[PairTable] = []
        self._held = 0

    def spawn(self) -> Self:
        return type(self)(self.size, self.threshold)

    def add(self, tile: Tile) -> None:
        statistic = tile.tested.reshape(-1)
        chosen = tallies.indices_reaching(statistic, self.threshold)
        if len(chosen) > self.size:
            self.threshold = _kth_largest(statistic[chosen], self.size)
            chosen = chosen[statistic[chosen] >= self.threshold]
        if len(chosen):
            self._hold([tile.table(chosen)])

    def merge(self, other: Self) -> None:
        self.threshold = max(self.threshold, other.threshold)
        self._hold(other._tables)

    def _hold(self, tables: list[PairTable]) -> None:
        self._tables += tables
        self._held += sum(map(len, tables))
        if self._held > 2 * self.size:
            table = PairTable.concatenate(self._tables)
            self.threshold = max(self.threshold, _kth_largest(table.statistic, self.size))
            table = table.take(np.flatnonzero(table.statistic >= self.threshold))
            if len(table) > 1.5 * self.size:
                table = table.strongest(self.size)
            self._tables, self._held = [table], len(table)

    def table(self) -> PairTable | None:
        """In no order. `strongest` sorts it."""
        if not self._held:
            return None
        table = PairTable.concatenate(self._tables)
        return table.strongest(self.size) if len(table) > self.size else table


class Widest(Strongest):
    """The pairs whose intervals reach farthest from 0, with roughly that reach as their statistic.

    With more than two groups, a pair may be held once for every two of them.
    """

    def __init__(self, size: int, radius: float, unit: float, exponents: Ints | None) -> None:
        """`exponents` are those of `Samples`, if the estimates have units."""
        super().__init__(size)
        self._setting = radius, unit, exponents

    def spawn(self) -> Self:
        spawned = type(self)(self.size, *self._setting)
        spawned.threshold = self.threshold
        return spawned

    def add(self, tile: Tile) -> None:
        radius, unit, exponents = self._setting
        for one, other in combinations(tile.groups, 2):
            arrays = tile.tested, one.estimate, other.estimate, one.variance, other.variance
            flat = [np.ascontiguousarray(each, np.float64).reshape(-1) for each in arrays]
            least = self.threshold if exponents is None else 0
            at, ends = tallies.far_ends(flat, radius, unit, least)
            if exponents is not None:
                with np.errstate(over="ignore"):
                    ends = np.ldexp(ends, exponents[np.array(tile.positions(at))].sum(axis=0))
            if len(at) > self.size:
                # A little less, so that the rounding of the test above loses no tie.
                self.threshold = max(self.threshold, _kth_largest(ends, self.size) * (1 - 1e-12))
            if (kept := ends >= self.threshold).any():
                self._hold([replace(tile.table(at[kept]), statistic=ends[kept])])


def _kth_largest(values: Floats, k: int) -> float:
    return float(np.partition(values, len(values) - k)[len(values) - k])


class Histogram:
    """Counts the statistics in bins that are 0.1% wide."""

    def __init__(self) -> None:
        self.counts: Ints = np.zeros(tallies.N_BINS, dtype=np.int64)

    def spawn(self) -> Self:
        return type(self)()

    def add(self, tile: Tile) -> None:
        self.add_statistics(tile.tested.reshape(-1))

    def add_statistics(self, statistics: Floats) -> None:
        tallies.add_to_bins(self.counts, statistics, 1.0, statistics)

    def merge(self, other: Self) -> None:
        self.counts += other.counts


class InBins:
    """The distinct statistics in some bins of the histogram, and how often each occurs."""

    def __init__(self, wanted: Bools) -> None:
        self._wanted = wanted
        self._parts: list[tuple[Floats, Ints]] = []

    def spawn(self) -> Self:
        return type(self)(self._wanted)

    def add(self, tile: Tile) -> None:
        found = tallies.values_in_bins(tile.tested.reshape(-1), self._wanted.view(np.uint8))
        if len(found):
            self._parts.append(np.unique(found, return_counts=True))

    def merge(self, other: Self) -> None:
        self._parts += other._parts

    def descending(self) -> tuple[Floats, Ints]:
        values = np.concatenate([np.empty(0), *(part[0] for part in self._parts)])
        counts = np.concatenate([np.empty(0, np.int64), *(part[1] for part in self._parts)])
        order = np.argsort(values)[::-1]
        return values[order], counts[order]


class RowMaxima:
    """Each variable's largest statistic, its partner in that pair, and its number of pairs."""

    def __init__(self, width: int) -> None:
        self.statistic = np.full(width, -np.inf)
        self.partner = np.full(width, width)
        self.count = np.zeros(width, dtype=np.int64)

    def spawn(self) -> Self:
        return type(self)(len(self.count))

    def add(self, tile: Tile) -> None:
        tested = ~np.isnan(tile.tested)
        statistic = np.where(tested, tile.tested, -np.inf)
        if tile.left is tile.right:
            self._add_rows(
                tile.left, tile.left, np.maximum(statistic, statistic.T), tested | tested.T
            )
        else:
            self._add_rows(tile.left, tile.right, statistic, tested)
            self._add_rows(tile.right, tile.left, statistic.T, tested.T)

    def add_table(self, table: PairTable) -> None:
        """The same from a table of pairs, in place of their tiles."""
        mirrored = table.first != table.second
        own = np.append(table.first, table.second[mirrored])
        partner = np.append(table.second, table.first[mirrored])
        statistic = np.append(table.statistic, table.statistic[mirrored])
        order = np.lexsort((partner, -statistic, own))
        rows, first, count = np.unique(own[order], return_index=True, return_counts=True)
        self._update(rows, statistic[order[first]], partner[order[first]], count)

    def _add_rows(self, rows: Ints, columns: Ints, statistic: Floats, tested: Bools) -> None:
        largest = statistic.max(axis=1)
        partner = np.where(statistic == largest[:, None], columns, len(self.count)).min(axis=1)
        self._update(rows, largest, partner, tested.sum(axis=1))

    def merge(self, other: Self) -> None:
        self._update(np.arange(len(self.count)), other.statistic, other.partner, other.count)

    def _update(self, rows: Ints, statistic: Floats, partner: Ints, count: Ints) -> None:
        held = self.statistic[rows]
        better = (statistic > held) | ((statistic == held) & (partner < self.partner[rows]))
        self.statistic[rows[better]] = statistic[better]
        self.partner[rows[better]] = partner[better]
        self.count[rows] += count


class Listed:
    """The pairs of a list, as far as they can be tested."""

    def __init__(self, first: Ints, second: Ints) -> None:
        self._pairs = first, second
        self.tables: list[PairTable] = []

    def spawn(self) -> Self:
        return type(self)(*self._pairs)

    def add(self, tile: Tile) -> None:
        at = np.flatnonzero(~np.isnan(tile.tested))
        at = at[np.isin(pair_keys(*tile.positions(at)), pair_keys(*self._pairs))]
        if len(at):
            self.tables.append(tile.table(at))

    def merge(self, other: Self) -> None:
        self.tables += other.tables
