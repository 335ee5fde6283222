"""The permutations of units that leave a study's distribution unchanged under the hypothesis.

Units are numbered through all groups.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from scipy.special import gammaln

from ustattest._types import Floats, Ints
from ustattest.cures import Option
from ustattest.errors import InputError
from ustattest.inference.streams import Rng, fixed_rng


@dataclass(frozen=True)
class Permutations:
    """Any unit may go to any group."""

    is_possible: ClassVar[bool] = True
    """Whether a test may rest on them."""

    sizes: tuple[int, ...]
    """The units in each group."""
    strata: Ints | None = None
    """If given, a number for each unit, which changes places only with those of the same number."""

    def _groups(self, order: Ints) -> list[Ints]:
        return np.split(order, np.cumsum(self.sizes[:-1], dtype=int))

    def require_possible(self) -> None:
        if self.strata is not None and len(self.sizes) > 1:
            levels = [set(each.tolist()) for each in self._groups(self.strata)]
            if sum(map(len, levels)) == len(set.union(*levels)):
                raise InputError(
                    "A permutation moves rows only within a level of the categorical covariates, "
                    f"and no level occurs in two groups. Use {Option('null', 'bootstrap')}."
                )

    @property
    def smallest_pvalue(self) -> float:
        """One over the number of groupings. Those that only rename the groups count as one."""
        strata = np.zeros(sum(self.sizes), np.intp) if self.strata is None else self.strata
        counts = np.array([np.bincount(s, None, strata.max() + 1) for s in self._groups(strata)])
        alike = np.unique(counts, return_counts=True, axis=0)[1]
        logs = gammaln(counts + 1).sum() + gammaln(alike + 1).sum()
        return math.exp(logs - gammaln(counts.sum(axis=0) + 1).sum()) * (1 - 1e-9)

    def one(self, rng: Rng) -> list[Ints]:
        """The units that each group receives in one random permutation."""
        return self._groups(self._within_strata(rng.permutation(sum(self.sizes))))

    def many(self, rng: Rng, count: int) -> Ints:
        """Permutations × units: whose place each unit takes."""
        orders = np.tile(np.arange(sum(self.sizes)), (count, 1))
        return self._within_strata(rng.permuted(orders, axis=1))

    def _within_strata(self, orders: Ints) -> Ints:
        if self.strata is not None:
            by_stratum = np.argsort(self.strata[orders], kind="stable")
            places = np.argsort(self.strata, kind="stable")
            orders[..., places] = np.take_along_axis(orders, by_stratum, -1)
        return orders

    def fixed(self, keys: Floats) -> list[Ints]:
        """As `one`, but it follows the units' keys, so no seed and no order of rows changes it."""
        return self._groups(np.argsort(keys, kind="stable")[fixed_rng().permutation(len(keys))])

    def split(self, sizes: Sequence[int], rng: Rng) -> list[Ints]:
        """Random groups of these sizes, from a study of one group."""
        return np.split(rng.permutation(self.sizes[0]), np.cumsum(sizes))[:-1]


class PairedPermutations(Permutations):
    """A unit may change places only with its partner."""

    @property
    def smallest_pvalue(self) -> float:
        return 0.5 ** min(self.sizes[0] - 1, 1000)

    def one(self, rng: Rng) -> list[Ints]:
        own = self.many(rng, 1)[0]
        return [own, (own + len(own)) % (2 * len(own))]

    def many(self, rng: Rng, count: int) -> Ints:
        """For the first group's units alone, as their partners take the other place."""
        n = self.sizes[0]
        return np.arange(n) + n * rng.integers(2, size=(count, n))

    def fixed(self, keys: Floats) -> list[Ints]:
        order = np.argsort(np.add(*np.split(keys, 2)), kind="stable")
        both = np.concatenate([order, order + len(order)])
        return [both[each] for each in self.one(fixed_rng())]


@dataclass(frozen=True, kw_only=True)
class BlockFlips(PairedPermutations):
    """Runs of `together` units change their sign as one."""

    together: int

    def many(self, rng: Rng, count: int) -> Ints:
        n = self.sizes[0]
        flips = rng.integers(2, size=(count, n // self.together))
        return np.arange(n) + n * flips.repeat(self.together, axis=1)


@dataclass(frozen=True, kw_only=True)
class Visits(Permutations):
    """People with as many units change places, and each one's units are shuffled.

    That leaves no effect of any kind, which suits a random split but not the test of one term.
    """

    is_possible = False
    people: Ints
    """Whose each unit is."""

    def require_possible(self) -> None:
        raise InputError(
            "Clusters that occur in several groups, or hold several subjects, cannot be permuted. "
            f"Use {Option('null', 'bootstrap')}."
        )

    def one(self, rng: Rng) -> list[Ints]:
        counts, order = np.bincount(self.people), np.empty_like(self.people)
        keys = (
            rng.random(len(order)),
            rng.permutation(len(counts))[self.people],
            counts[self.people],
        )
        order[np.lexsort((self.people, counts[self.people]))] = np.lexsort(keys)
        return self._groups(order)


class TimeOrder(Permutations):
    """The rows of a time series, which must keep their order."""

    is_possible = False

    def require_possible(self) -> None:
        raise InputError(
            "The rows cannot be shuffled, as that would break up a time series. Use "
            f"{Option('null', 'bootstrap')}, or give stretches that lie well apart as "
            f"{Option('clusters')} in place of {Option('serial')}."
        )

    def split(self, sizes: Sequence[int], rng: Rng) -> list[Ints]:
        """Stretches that do not overlap, in a random order and with random gaps."""
        order, lengths = rng.permutation(len(sizes)), np.array(sizes)
        gaps = np.sort(rng.integers(self.sizes[0] - sum(sizes) + 1, size=len(sizes)))
        starts = (gaps + lengths[order].cumsum() - lengths[order])[np.argsort(order)]
        return [start + np.arange(size) for start, size in zip(starts, sizes, strict=True)]
