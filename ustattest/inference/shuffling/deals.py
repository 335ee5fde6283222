"""The ways to deal out units at random. Units are numbered through all groups."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy.special import gammaln

from ustattest._types import Floats, Ints
from ustattest.errors import InputError
from ustattest.resources.activity import checkpoint

Rng = np.random.Generator
_KEPT_BYTES = 2**27


def random_orders(units: int, rng: Rng, count: int) -> Ints:
    return rng.permuted(np.tile(np.arange(units), (count, 1)), axis=1)


@dataclass(frozen=True)
class Deals:
    """Any unit may go to any group."""

    sizes: tuple[int, ...]
    strata: Ints | None = None
    """If given, units change places only with those of the same number."""

    def _groups(self, order: Ints) -> list[Ints]:
        return np.split(order, np.cumsum(self.sizes[:-1]))

    def require_possible(self) -> None:
        if self.strata is not None:
            levels = [set(each.tolist()) for each in self._groups(self.strata)]
            if sum(map(len, levels)) == len(set.union(*levels)):
                raise InputError(
                    "A permutation moves rows only within a level of the categorical covariates, "
                    "and no level occurs in two groups. Use null='bootstrap'."
                )

    @property
    def smallest_pvalue(self) -> float:
        """One over the number of deals, of which those that only rename the groups are one."""
        strata = np.zeros(sum(self.sizes), np.intp) if self.strata is None else self.strata
        counts = np.array([np.bincount(s, None, strata.max() + 1) for s in self._groups(strata)])
        alike = np.unique(counts, return_counts=True, axis=0)[1]
        logs = gammaln(counts + 1).sum() + gammaln(alike + 1).sum()
        return math.exp(logs - gammaln(counts.sum(axis=0) + 1).sum()) * (1 - 1e-9)

    def one(self, rng: Rng) -> list[Ints]:
        """The units that each group receives."""
        return self._groups(self._within_strata(rng.permutation(sum(self.sizes))))

    def many(self, rng: Rng, count: int) -> Ints:
        """Shuffles × units: whose place each unit takes."""
        return self._within_strata(random_orders(sum(self.sizes), rng, count))

    def _within_strata(self, orders: Ints) -> Ints:
        if self.strata is not None:
            by_stratum = np.argsort(self.strata[orders], kind="stable")
            places = np.argsort(self.strata, kind="stable")
            orders[..., places] = np.take_along_axis(orders, by_stratum, -1)
        return orders

    def fixed(self, keys: Floats) -> list[Ints]:
        """One that follows the units' keys, and so depends on no seed and no order of rows."""
        order = np.random.default_rng(0).permutation(len(keys))
        return self._groups(np.argsort(keys, kind="stable")[order])

    def split(self, sizes: Sequence[int], rng: Rng) -> list[Ints]:
        """Random groups of these sizes, from the one group there is."""
        return np.split(rng.permutation(self.sizes[0]), np.cumsum(sizes))[:-1]


class Swaps(Deals):
    """A unit may change places with its partner."""

    @property
    def smallest_pvalue(self) -> float:
        return 0.5 ** min(self.sizes[0] - 1, 1000)

    def one(self, rng: Rng) -> list[Ints]:
        own = self.many(rng, 1)[0]
        return [own, (own + len(own)) % (2 * len(own))]

    def many(self, rng: Rng, count: int) -> Ints:
        """For the first group's units alone."""
        n = self.sizes[0]
        return np.arange(n) + n * rng.integers(2, size=(count, n))

    def fixed(self, keys: Floats) -> list[Ints]:
        order = np.argsort(np.add(*np.split(keys, 2)), kind="stable")
        both = np.concatenate([order, order + len(order)])
        return [both[each] for each in self.one(np.random.default_rng(0))]


class Stretches(Deals):
    """Time keeps its order."""

    def require_possible(self) -> None:
        raise InputError(
            "The rows cannot be shuffled for permutations or the dense test, as that would break "
            "up a time series. Use null='bootstrap' and the default alternative, or give stretches "
            "that lie well apart as clusters=."
        )

    def split(self, sizes: Sequence[int], rng: Rng) -> list[Ints]:
        """Stretches that do not overlap, in a random order and with random gaps."""
        order, lengths = rng.permutation(len(sizes)), np.array(sizes)
        gaps = np.sort(rng.integers(self.sizes[0] - sum(sizes) + 1, size=len(sizes)))
        starts = (gaps + lengths[order].cumsum() - lengths[order])[np.argsort(order)]
        return [start + np.arange(size) for start, size in zip(starts, sizes, strict=True)]


@dataclass(frozen=True)
class Draws:
    """Resamples in batches, each from a stream of its own. The first ones are kept."""

    draw: Callable[[Rng, int], Any]
    seed: int
    units: int
    count: int
    batch: tuple[int, int] | None = None
    """The least and the greatest size, if batches are to grow."""
    stream: tuple[int, ...] = ()
    _kept: dict[int, Any] = field(default_factory=dict)

    def __iter__(self) -> Iterator[Any]:
        start, (least, most) = 0, self.batch or [min(128, 2**23 // self.units + 1)] * 2
        while start < self.count:
            checkpoint()
            size = min(max(start, least), most, self.count - start)
            if (batch := self._kept.get(start)) is None:
                batch = self.draw(np.random.default_rng([self.seed, start, *self.stream]), size)
                if (start + size) * batch.nbytes <= _KEPT_BYTES * size:
                    self._kept[start] = batch
            yield batch
            start += size
