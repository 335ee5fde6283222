"""Each group's thresholds between the categories of ordinal answers, and the scores that they give.

The categories of some variables lie in one flat array, each variable's in rising order.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
from scipy.special import ndtri

from ustattest._core import mehler
from ustattest._core.tallies import scores_of_levels
from ustattest._types import Bools, Floats, Ints
from ustattest.columns import Values, as_array, height, is_sparse, select
from ustattest.resources.activity import checkpoint

_CHUNK_CELLS = 2**17


@dataclass(frozen=True)
class Categories:
    """Those that occur in one group."""

    width: int
    owners: Ints
    """Each category's variable."""
    levels: Floats
    below: Floats
    """The share of the variable's answers in this category or a lower one."""
    counts: Ints

    @classmethod
    def of(cls, columns: Floats) -> Self:
        ordered = np.sort(np.ascontiguousarray(columns.T))
        seen = ordered == ordered
        is_last = seen.copy()
        is_last[:, :-1] &= ordered[:, :-1] != ordered[:, 1:]
        owners, places = np.divmod(np.flatnonzero(is_last), len(columns))
        below = (places + 1) / seen.sum(axis=1)[owners]
        counts = places + 1 - _previous(places + 1, owners)
        return cls(len(ordered), owners, ordered[owners, places], below, counts)

    @cached_property
    def starts(self) -> Ints:
        """Where each variable's categories start, and where the last one's end."""
        return np.searchsorted(self.owners, np.arange(self.width + 1))

    @property
    def has_cut(self) -> Bools:
        """Whether another category lies above."""
        return self.below < 1

    def tied_ends(self) -> tuple[Floats, Floats]:
        """For each variable: the share at a tied floor or else 0, and below a tied ceiling or 1."""
        floors, ceilings = np.zeros(self.width), np.ones(self.width)
        varying = np.flatnonzero(np.diff(self.starts) > 1)
        lowest, highest = self.starts[varying], self.starts[varying + 1] - 1
        floors[varying] = np.where(self.counts[lowest] > 1, self.below[lowest], 0)
        ceilings[varying] = np.where(self.counts[highest] > 1, self.below[highest - 1], 1)
        return floors, ceilings

    def nearest_cuts(self, shares: Floats) -> Ints:
        """For each variable, the category whose upper cut is nearest to its share."""
        distances = np.where(self.has_cut, abs(self.below - shares[self.owners]), np.inf)
        least = np.full(self.width, np.inf)
        np.minimum.at(least, self.owners, distances)
        # The margin keeps rounding from choosing between two cuts that are equally near.
        nearest = np.append(np.flatnonzero(distances <= least[self.owners] + 1e-12), -1)
        return nearest[np.searchsorted(nearest[:-1], self.starts[:-1])]

    def at_zero(self, scores: Floats) -> Floats:
        """Each variable's score for the answer 0, or 0 if nobody gave it."""
        return np.bincount(self.owners, scores * (self.levels == 0), self.width).astype(float)

    def step_functions(self, is_kept: Bools) -> tuple[Floats, Floats]:
        """Each category's standardised mean normal score, and each variable's Hermite coefficients.

        A category whose upper cut is not kept is merged with the next.
        """
        ends = np.flatnonzero(is_kept | ~self.has_cut)
        owners, below = self.owners[ends], self.below[ends]
        cuts, shares = ndtri(below), below - _previous(below, owners)
        densities = np.exp(-(cuts**2) / 2)
        scores = (_previous(densities, owners) - densities) / shares
        spreads = np.sqrt(np.bincount(owners, shares * scores**2))
        scores /= np.where(spreads > 0, spreads, 1)[owners]
        inner = np.flatnonzero(below < 1)
        jumps = scores[inner + 1] - scores[inner]
        coefficients = mehler.coefficients(cuts[inner], jumps, owners[inner], self.width)
        return scores[np.searchsorted(ends, np.arange(len(self.owners)))], coefficients


def _previous(values: Any, owners: Ints) -> Any:
    """That of the same variable's category below, and 0 for its lowest."""
    return np.roll(values, 1) * (np.diff(owners, prepend=-1) == 0)


def kept_cuts(groups: Sequence[Categories]) -> list[Bools]:
    """For each group, the categories whose upper cut is not merged away.

    Real data are not exactly normal behind the answers, which matters least if the groups have
    the same share at the floor, and at the ceiling.
    """
    floors, ceilings = zip(*(each.tied_ends() for each in groups), strict=True)
    found = []
    for each in groups:
        first = each.nearest_cuts(np.max(floors, axis=0))
        last = each.nearest_cuts(np.min(ceilings, axis=0))
        # Where one group's floor lies above another's ceiling, one cut between them stays.
        first, last = np.where(first <= last, [first, last], (first + last) // 2)
        at = np.arange(len(each.owners))
        found.append(each.has_cut & (first[each.owners] <= at) & (at <= last[each.owners]))
    return found


class Scored(NamedTuple):
    values: list[Values]
    coefficients: Floats
    """Groups × variables × terms."""
    is_merged: Bools
    """The variables that lost an end category in some group."""


def scored_answers(tables: Sequence[Values]) -> Scored:
    width = tables[0].shape[1]
    found = Scored(
        [x.copy() if is_sparse(x) else np.empty(x.shape, order="F") for x in tables],
        np.empty((len(tables), width, mehler.TERMS)),
        np.zeros(width, dtype=bool),
    )
    step = _CHUNK_CELLS // max(map(height, tables)) + 1
    for chunk in np.split(np.arange(width), range(step, width, step)):
        checkpoint()
        columns = [as_array(select(each, chunk)) for each in tables]
        groups = list(map(Categories.of, columns))
        for at, (own, is_kept) in enumerate(zip(groups, kept_cuts(groups), strict=True)):
            scores, found.coefficients[at, chunk] = own.step_functions(is_kept)
            found.is_merged[chunk[own.owners[own.has_cut & ~is_kept]]] = True
            scored = scores_of_levels(
                np.ascontiguousarray(columns[at].T, float), own.levels, own.starts, scores
            )
            _write(found.values[at], chunk, scored, own.at_zero(scores))
    return found


def _write(out: Values, chunk: Ints, scored: Floats, at_zero: Floats) -> None:
    """`scored` is variables × rows."""
    if is_sparse(out):
        # A zero keeps the score 0, which changes no correlation.
        edges = out.indptr[chunk[0] : chunk[-1] + 2]
        cells, owners = slice(edges[0], edges[-1]), np.arange(len(chunk)).repeat(np.diff(edges))
        out.data[cells] = scored[owners, out.indices[cells]] - at_zero[owners]
    else:
        out.T[chunk] = scored
