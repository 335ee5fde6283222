"""How far a grouping of the rows inflates the variance of a correlation.

A row's influence on a correlation is, to first order, the product of its two standardised ranks. A
grouping's design effect is the mean square of those products' sums within its units, over that of
the single rows. It is 1 for independent rows.

Products are noisy, so the ranks themselves, their squares and the square of their first principal
component count as evidence too. If the ranks have the intraclass correlation ρ in units of m rows,
the products' design effect is 1 + (m − 1)ρ².
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.special import chdtrc

from ustattest._types import Floats, Ints
from ustattest.data.study.covariates import basis
from ustattest.data.study.samples import unit_sums
from ustattest.data.tables.ranks import midranks

_PARTNERS = 4
"""Each variable is multiplied by so many others."""
_SHOWN = 0.001


class Likeness(NamedTuple):
    pvalue: float
    """Of the hypothesis that the grouping says nothing of the rows."""
    effect: float
    """The design effect on a correlation."""
    effect_on_means: float


def _centred(table: Floats, strata: Ints) -> Floats:
    """Within each stratum, and of unit length over all."""
    members = np.eye(strata.max() + 1)[strata]
    table = table - members @ (members.T @ table / members.sum(axis=0).clip(1)[:, None])
    return table / np.sqrt(np.einsum("ij,ij->j", table, table)).clip(1e-6)


def standard_ranks(table: Floats, known: Floats | None) -> Floats:
    """Of one group, less what the `known` columns explain. A missing cell is 0."""
    ranks = midranks(table)
    ranks = np.nan_to_num(ranks - (np.count_nonzero(ranks > 0, axis=0) + 1) / 2)
    scale = np.sqrt(np.square(ranks).mean(axis=0)).clip(0.1)
    if known is not None and known.shape[1] < len(table) / 2:
        span = basis(known)
        ranks -= span @ (span.T @ ranks)
    return ranks / scale


@dataclass(frozen=True)
class _Features:
    table: Floats
    """Rows × features, centred within the strata."""
    strata: Ints

    @cached_property
    def _squares(self) -> Floats:
        return np.einsum("ij,ij->i", self.table, self.table)

    @cached_property
    def _moments(self) -> tuple[float, float]:
        """The variance of the inner product of two rows, and what gives sums of those a skew."""
        n, table = len(self.table), self.table
        products = table.T @ table
        second = np.square(products).sum()
        variance = (second - self._squares @ self._squares) / (n * (n - 1))
        third = np.einsum("ij,ij->", products @ products, products)
        return float(variance), float(second**3 / max(third**2, 1e-300))

    def effect(self, order: Ints, sizes: Ints, partners: Floats) -> tuple[float, float]:
        """The design effect and its p-value, from the moments of Mantel's statistic.

        `order` puts the rows of each unit together. `partners` are, for each stratum, the ordered
        pairs of its rows that share a unit.
        """
        total, (variance, dimensions) = self._squares.sum(), self._moments
        counts = np.bincount(self.strata)
        # Centring makes the rows of one stratum a little unlike each other.
        shares = partners / np.maximum(counts * (counts - 1), 1)
        expected = -shares @ np.bincount(self.strata, self._squares)
        excess = np.square(unit_sums(self.table[order], sizes)).sum() - total - expected
        pairs = float(sizes @ (sizes - 1))
        free = pairs - shares @ partners
        if not (free > 0 and variance > 0):
            return 1.0, 1.0
        effect = 1 + excess / total * pairs / free
        # A chi-square with the skew that sums of normal rows would have.
        df = max(pairs**3 / float(sizes @ (sizes - 1.0) ** 2) ** 2 - len(counts), 1) * dimensions
        score = excess / np.sqrt(2 * free * variance)
        return float(effect), float(chdtrc(df, max(df + score * np.sqrt(2 * df), 0)))


@dataclass(frozen=True)
class Rows:
    """Some rows of all groups, ready to be grouped in many ways."""

    ranks: Floats
    strata: Ints
    """The groups, or parts of them, whose differences in level and correlation do not count."""

    @cached_property
    def _features(self) -> Sequence[_Features]:
        ranks = _centred(self.ranks, self.strata)
        steps = range(1, min(_PARTNERS, ranks.shape[1] // 2) + 1)
        products = np.hstack([ranks * np.roll(ranks, step, axis=1) for step in steps] or [ranks])
        # The products share one direction, in which all correlations rise and fall together.
        common = ranks @ np.linalg.eigh(ranks.T @ ranks)[1][:, -1:]
        others = (_centred(len(ranks) * x, self.strata) for x in (products, ranks**2, common**2))
        return [_Features(each, self.strata) for each in (ranks, *others)]

    def likeness(self, units: Ints) -> Likeness:
        order = np.argsort(units, kind="stable")
        sizes = np.unique(units, return_counts=True)[1]
        cells, counts = np.unique(units * (self.strata.max() + 1) + self.strata, False, False, True)
        strata = cells % (self.strata.max() + 1)
        partners: Any = np.bincount(strata, counts * (counts - 1.0), self.strata.max() + 1)
        found = [each.effect(order, sizes, partners) for each in self._features]
        (of_ranks, of_products, *_), pvalues = zip(*found, strict=True)
        others = max(float(sizes @ sizes) / len(units) - 1, 1e-9)
        predicted = 1 + max(of_ranks - 1, 0) ** 2 / others
        # The products' own effect is noisy, so it counts only if more than the ranks show one.
        effect = max(of_products, predicted) if min(pvalues[1:]) < _SHOWN else predicted
        return Likeness(min(pvalues) * len(pvalues), effect, of_ranks)

    def summed(self, units: Ints) -> "Rows":
        """One row for each unit, in the order of their numbers."""
        order, sizes = np.argsort(units, kind="stable"), np.unique(units, return_counts=True)[1]
        strata = self.strata[order]
        is_nested = np.array_equal(strata[sizes.cumsum() - 1].repeat(sizes), strata)
        strata = np.unique(strata[sizes.cumsum() - 1] * is_nested, return_inverse=True)[1]
        ranks = unit_sums(_centred(self.ranks, self.strata)[order], sizes)
        return Rows(ranks / np.sqrt(sizes)[:, None], strata)
