"""The tables of one call, and any labels for all their rows."""

from collections.abc import Collection, Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from ustattest._types import Bools, Ints
from ustattest.data.sources.frames import Source, as_source
from ustattest.data.sources.labels import column_named, has_column, split_off, split_off_each
from ustattest.data.sources.metadata import Sheet, without_copies
from ustattest.data.sources.stacks import Members, Stack, members_of
from ustattest.errors import InputError
from ustattest.notes import Notes


def _is_table(value: Any) -> bool:
    if isinstance(value, list | tuple):
        return bool(value) and isinstance(value[0], list | tuple | np.ndarray)
    return isinstance(value, Source) or len(getattr(value, "shape", ())) == 2


def _members(data: Any, count: int | None, of_matrices: bool, notes: Notes) -> Members | None:
    """The subjects' tables, if this is a list, a dict or a 3-D array of them."""
    data = Stack(data) if len(shape := getattr(data, "shape", ())) == 3 else data
    if isinstance(data, Stack):
        return members_of(data, count, of_matrices, notes)
    if isinstance(data, Members):
        return data
    is_named = isinstance(data, Mapping) and not shape  # One of SciPy's sparse arrays is a dict.
    names, tables = ([*data], [*data.values()]) if is_named else (None, data)
    if len(shape) != 2 and isinstance(tables, list | tuple) and tables and _is_table(tables[0]):
        return Members(list(tables), names)
    return None


@dataclass
class Arguments:
    sources: list[Source]
    subjects: Source | None = None
    """If each table is one subject's: a row for each, with its name and what is known of it."""
    arguments: list[int] = field(default_factory=list)
    """Which argument of the call each table came in, from 1."""
    repeated_names: pd.Index | None = None
    """The tables' names, if some recur, as they can in R."""
    metadata: Source | None = None

    @classmethod
    def of(
        cls, data: Sequence[Any], layer: str | None, groups: Any = None, of_matrices: bool = False
    ) -> Self:
        """The number of labels in `groups` helps to find the subjects in a 3-D array."""
        if len(data) == 1 and isinstance(data[0], cls):
            return replace(data[0], sources=list(data[0].sources))
        count = len(groups) if hasattr(groups, "__len__") and not isinstance(groups, str) else None
        notes = Notes()
        members = [*filter(None, (_members(each, count, of_matrices, notes) for each in data))]
        if not data or len(members) < len(data):
            return cls([as_source(each, layer) for each in data], None, [*range(1, len(data) + 1)])
        tables = [(at, table) for at, each in enumerate(members, 1) for table in each.tables]
        if not tables:
            raise InputError("There are no subjects in this array. Check its shape.")
        names = pd.Index([x for each in members for x in each.names or ()], tupleize_cols=False)
        named = all(len(set(each.names or ())) == len(each.tables) for each in members)
        subjects = Source(
            pd.DataFrame(index=names if named else range(len(tables))), named, notes=notes
        )
        sources, arguments = [as_source(each, layer) for _, each in tables], [a for a, _ in tables]
        return cls(
            sources, subjects, arguments, None if named or len(names) < len(tables) else names
        )

    def __len__(self) -> int:
        return sum(map(len, self.sources))

    @property
    def tables(self) -> list[Source]:
        return self.sources + ([] if self.subjects is None else [self.subjects])

    @property
    def declared(self) -> dict[Any, Any]:
        tables = self.tables + ([] if self.metadata is None else [self.metadata])
        return {name: each for table in tables for name, each in table.declared.items()}

    def by_row(self, of_tables: Any) -> pd.Series:
        """One label a table as one a row."""
        labels = pd.Series(of_tables)
        return labels.repeat(list(map(len, self.sources))).reset_index(drop=True)

    def has_column(self, name: Any) -> bool:
        return any(has_column(each, name) for each in self.tables) or self._is_metadata(name)

    def _is_metadata(self, name: Any) -> bool:
        return self.metadata is not None and np.isscalar(name) and has_column(self.metadata, name)

    def with_metadata(self, table: Any, key: Any, used: Collection[Hashable], notes: Notes) -> None:
        """Puts its rows in the order of the data's rows, or of the subjects."""
        sheet = Sheet(as_source(table).densified(), "metadata", used, key)
        own = self.sources if self.subjects is None else [self.subjects]
        rows, keys = sheet.rows_for(own, notes)
        self.metadata = sheet.table.take(rows)
        parts = np.split(rows, np.cumsum(list(map(len, own))[:-1]))
        own = [
            without_copies(each, sheet.table.take(part), keys, used, sheet.title)
            for each, part in zip(own, parts, strict=True)
        ]
        if self.subjects is None:
            self.sources = own

    def is_one_a_table(self, given: Any) -> bool:
        """Whether this is a list with labels or covariates for the rows of each table."""
        return (
            isinstance(given, list | tuple)
            and len(given) == len(self.sources) > 1
            and all(hasattr(each, "__len__") and not np.isscalar(each) for each in given)
            and (self.subjects is None or list(map(len, given)) == list(map(len, self.sources)))
        )

    def labels(self, given: Any, option: str, notes: Notes) -> pd.Series:
        """One for each row of all tables. A column that held them is no variable from now on."""
        if self.metadata is not None and self._is_metadata(given):
            given = pd.Index(column_named(self.metadata, given), tupleize_cols=False)
        elif self.metadata is not None and np.isscalar(given) and not self.has_column(given):
            column_named(self.metadata, given)  # Its error lists the columns.
        of_rows = self.is_one_a_table(given) or (
            np.isscalar(given) and has_column(self.sources[0], given)
        )
        if self.subjects is not None and not of_rows:
            if not isinstance(given, str | Mapping | pd.Series) and len(given) != len(self.sources):
                raise InputError(
                    f"{option} has {len(given):,} entries, but there are {len(self.sources):,} "
                    "subjects. Give one a subject."
                )
            return self.by_row(split_off(self.subjects, given, option, notes)[1])
        self.sources, labels = split_off_each(self.sources, given, option, notes)
        return labels

    def keep(self, kept: Bools, key: Ints) -> Ints:
        """Drops the other rows, and puts subjects in the order of the key. Returns the rows."""
        edges = np.cumsum([0, *map(len, self.sources)])
        parts = [
            (np.arange(edges[at], edges[at + 1]), each) for at, each in enumerate(self.sources)
        ]
        if self.subjects is not None:
            parts = [part for part in parts if kept[part[0]].any()]
            parts.sort(key=lambda part: key[part[0][0]])
        self.sources = [s if kept[rows].all() else s.take(kept[rows]) for rows, s in parts]
        return np.concatenate([np.arange(0), *(rows[kept[rows]] for rows, _ in parts)])
