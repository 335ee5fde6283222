"""The rows that the search for the independent unit looks at, and when a grouping counts."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from ustattest._types import Floats, Ints
from ustattest.checks import groupings
from ustattest.checks.case import Case
from ustattest.checks.groupwise import least_tied
from ustattest.checks.likeness import Likeness, Rows, standard_ranks
from ustattest.columns import as_array, height, is_sparse, select
from ustattest.cures import Option
from ustattest.data.study.samples import unit_sums
from ustattest.inference.designs.spatial import edge_factor

_LEVEL = 0.003
"""How often one grouping may stand out by chance. A study offers a handful."""
_MATERIAL = 1.04
"""A smaller design effect moves the false alarms by less than the default test has to spare."""
_VARIABLES = 20
ROWS_SEEN = 2000
"""Of each group, only so many are looked at."""
LEAST_UNITS_SEEN = 20
SUBJECT_ROWS = 20
"""With so many rows each, units get a matrix of their own."""


@dataclass
class Search:
    case: Case
    kinds: Ints | None = None
    """For each row: its kind, such as its cell type. Differences between kinds do not count."""
    _rows: dict[bytes, Rows] = field(default_factory=dict)

    @cached_property
    def groups(self) -> Ints:
        return groupings.group_of_rows(self.case)

    @cached_property
    def _tables(self) -> list[Any]:
        chosen = least_tied(self.case, _VARIABLES)
        return [select(each, chosen) for each in self.case.study.samples.values]

    def _ranks(self, group: int, rows: Ints) -> Floats:
        """Covariates, a formula's predictor and what the rows were sorted by are taken out."""
        samples, predictor = self.case.model.samples, self.case.study.predictor
        table = self._tables[group][rows]
        table = (table.toarray() if is_sparse(table) else table).real
        known = [] if samples.covariates is None else [samples.covariates[group][rows]]
        if predictor is not None:
            own = samples.by_group(predictor.to_numpy(float))[group][rows, None]
            known.append(standard_ranks(own, None) ** [1, 2, 3])
        if (by := _sorted_by(samples.values[group])) is not None:
            known.append(standard_ranks(by[rows], None) ** [1, 2, 3])
        return standard_ranks(table, np.hstack(known) if known else None)

    def looked_at(self, units: Ints) -> tuple[Rows, Ints]:
        """The rows of each group's first units, and their places among all."""
        own = [_first_units(units[self.groups == at]) for at in range(len(self._tables))]
        starts = np.cumsum([0, *self.case.study.samples.nobs[:-1]])
        places = np.concatenate(list(map(np.add, starts, own)), dtype=np.int64)
        if (key := places.tobytes()) not in self._rows:
            ranks = np.vstack([self._ranks(*each) for each in enumerate(own)])
            self._rows[key] = Rows(ranks, self._strata(places))
        return self._rows[key], places

    def _strata(self, places: Ints) -> Ints:
        if self.kinds is None:
            return self.groups[places]
        both = self.groups[places] * (self.kinds.max() + 1) + self.kinds[places]
        return np.unique(both, return_inverse=True)[1]

    def within(self, kinds: Ints) -> None:
        self.kinds = kinds if self.kinds is None else self.kinds * (kinds.max() + 1) + kinds
        for key, rows in self._rows.items():
            self._rows[key] = Rows(rows.ranks, self._strata(np.frombuffer(key, np.int64)))

    def across_edges(self, places: Floats, tiles: Ints) -> float:
        own = (self.groups == at for at in range(len(self._tables)))
        parts = zip(self._tables, own, strict=True)
        return max(edge_factor(table, places[rows], tiles[rows]) for table, rows in parts)

    def autocorrelations(self) -> list[float]:
        """Of the ranks from one row to the next, in each group."""
        rows, places = self.looked_at(groupings.runs(self.case.study.samples.nobs, 2))
        own = (rows.ranks[self.groups[places] == at] for at in range(len(self._tables)))
        return [np.sum(x[1:] * x[:-1]) / max(np.square(x).sum(), 1) for x in own]

    def likeness(self, units: Ints) -> Likeness:
        if self.case.plan.is_paired:
            # That partners are alike has been allowed for.
            units = units * len(self._tables) + self.groups
        rows, places = self.looked_at(units)
        return rows.likeness(units[places])

    def matters(self, found: Likeness, share: float = 1) -> bool:
        """`share` is how much of the effect reaches the difference between the groups."""
        effect = found.effect if self.case.of_means is None else found.effect_on_means
        return found.pvalue < _LEVEL and 1 + share * (effect - 1) > _MATERIAL

    def separation(self, length: int) -> float:
        """1 if the groups follow one another in the table, and 0 if their rows are mixed at random.

        What drifts along the table is shared by groups that are mixed, and cancels between them.
        The same holds for the low and the high values of a tested measurement.
        """
        count, members = len(self.case.model.hypothesis.groups), self.case.model.row_contrasts
        if count == 1 or self.case.plan.is_paired:
            return 1
        members = np.eye(count)[self.groups] if members is None else members
        members, count = members[np.argsort(self.case.study.places)], len(self._tables)
        members -= members.mean(axis=0)
        sizes = np.bincount(groupings.runs((len(members),), length * count))
        own = np.square(members).sum()
        alike = (np.square(unit_sums(members, sizes)).sum() - own) / own
        return float(np.clip(alike / (sizes.mean() - 1), 0, 1))

    def beyond(self, finer: Ints, coarser: Ints) -> Likeness:
        """How alike the finer units are within the coarser ones."""
        rows, places = self.looked_at(coarser)
        first = np.unique(finer[places], return_index=True)[1]
        return rows.summed(finer[places]).likeness(coarser[places][first])


def _sorted_by(values: Any) -> Floats | None:
    """A variable that only rises, or only falls, from row to row."""
    if height(values) < LEAST_UNITS_SEEN:
        return None
    glance = as_array(values[np.linspace(0, height(values) - 1, 12).astype(int)])
    steps = np.diff(glance.real, axis=0)
    is_monotone = ((steps >= 0).all(axis=0) | (steps <= 0).all(axis=0)) & steps.any(axis=0)
    for at in np.flatnonzero(is_monotone)[:_VARIABLES]:
        column: Floats = as_array(values[:, [at]]).real
        if (np.diff(column[:, 0]) >= 0).all() or (np.diff(column[:, 0]) <= 0).all():
            return column
    return None


def _first_units(units: Ints) -> Ints:
    """The rows of the units with the lowest numbers, and only some rows of a large unit."""
    if len(units) <= ROWS_SEEN:
        return np.arange(len(units))
    order, sizes = np.argsort(units, kind="stable"), np.unique(units, return_counts=True)[1]
    position = np.arange(len(units)) - (sizes.cumsum() - sizes).repeat(sizes)
    return np.sort(order[position < ROWS_SEEN // min(LEAST_UNITS_SEEN, len(sizes))][:ROWS_SEEN])


def for_every_row(case: Case, units: Ints) -> Ints:
    """Numbers for the rows as they were given. One that is not tested is a unit of its own."""
    labels = np.arange(case.study.n_given) + units.max() + 1
    labels[case.study.places] = units
    return labels


def how_many(units: Ints) -> str:
    return f"{len(np.unique(units)):,}"


def if_independent() -> str:
    return f"If you know that the rows are independent, use {Option('independent', True)}."
