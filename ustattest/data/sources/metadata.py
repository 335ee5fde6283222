"""Joins a sheet about the samples to the data, for Python, the command line and R alike."""

from collections.abc import Collection, Hashable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ustattest._types import Ints
from ustattest.cures import Option, Step
from ustattest.data.sources.frames import Source
from ustattest.data.sources.keys import Key, is_default_index, keys_of, stacked_keys, without_key
from ustattest.data.sources.labels import column_named, has_column
from ustattest.data.sources.matching import Join, Match, note_match, require_one_sample_each
from ustattest.data.sources.names import as_text, find_all, folded
from ustattest.errors import InputError, a_few, counted
from ustattest.notes import Doubt, Notes


@dataclass(frozen=True)
class Sheet:
    table: Source
    title: str
    """What messages call it."""
    used: Collection[Hashable]
    """The columns that the options name. The data may hold some of them."""
    key: Any = None
    is_file: bool = False
    """A file always names its samples, and may leave some out."""

    def join(self, tables: Sequence[Source]) -> Join:
        """`tables` are the data, whose rows follow one another."""
        names = self.key if isinstance(self.key, list | tuple) else [self.key]
        named = [part for name in names if name for part in (name, *str(name).split("="))]
        other = keys_of(self.table, named=named)
        named += [key.name for key in other if key.may_be_id]
        own = stacked_keys([keys_of(table, other, named) for table in tables])
        return Join(own, other, self.title, lambda match: not self._conflict(match))

    def _columns(self) -> list[pd.Series]:
        return [column_named(self.table, x) for x in self.used if has_column(self.table, x)]

    def _conflict(self, match: Match) -> tuple[str, Hashable] | None:
        """A sample whose rows differ in a column that is used, and that column."""
        for column in self._columns() if match.n_repeats else ():
            cells = column.reset_index(drop=True)[match.is_used].dropna().astype(object).map(folded)
            counts = cells.groupby(match.other_codes[cells.index]).transform("nunique")
            if (counts > 1).any():
                return match.other_labels([counts.idxmax()])[0], column.name
        return None

    def rows_for(self, tables: Sequence[Source], notes: Notes) -> tuple[Ints, list[Key]]:
        """The sheet's row for each of the data's, or -1, and the data's columns that gave it."""
        join = self.join(tables)
        match = join.match(self.key)
        if match is None or not match.is_found.any():
            return self._in_order(tables, join, notes), []
        for link in match.links:
            require_one_sample_each(link, self.title)
        if conflict := self._conflict(match):
            raise InputError(
                f"{_capital(self.title)} has more than one row for {conflict[0]!r}, and they "
                f"differ in {conflict[1]!r}. Keep one. If they are visits, give both tables a "
                "column of one name for those."
            )
        self._require_no_slip(match)
        if not match.is_found.all():
            self._lacks(match, notes)
        note_match(match, self.title, notes)
        return self._fullest_rows(match), [link.own for link in match.links]

    def _fullest_rows(self, match: Match) -> Ints:
        """Of several rows for one sample, some may have left a cell empty."""
        filled = sum((each.notna().to_numpy() for each in self._columns()), 0 * match.other_codes)
        order = np.argsort(-filled, kind="stable")
        codes, first = np.unique(match.other_codes[order], return_index=True)
        return np.where(match.is_found, order[first[np.searchsorted(codes, match.own_codes)]], -1)

    def _require_no_slip(self, match: Match) -> None:
        """With a row for each sample, a name that the data have twice stands for another."""
        repeated = pd.Series(match.own_codes).duplicated().to_numpy() & match.is_found
        unused = ~match.is_used
        if self.key is None and len(repeated) == len(unused) and repeated.any() and unused.any():
            raise InputError(
                f"By {match}, the data have {a_few(match.own_labels(repeated), 3)} more than once, "
                f"and lack {a_few(match.other_labels(unused), 3)} of {self.title}. Correct the "
                f"names, or confirm them with {match.as_option}."
            )

    def _lacks(self, match: Match, notes: Notes) -> None:
        absent = list(dict.fromkeys(match.own_labels(~match.is_found)))
        lacks = f"{_capital(self.title)} lacks {counted(len(absent), 'sample')}"
        cause = f"{lacks}: {a_few(absent)}."
        is_blank = any((link.own.codes < 0).any() for link in match.links)
        if is_blank:
            raise InputError(f"Some rows of the data are blank in {match}. Fill in their names.")
        if match.n_repeats or (match.other_codes < 0).any():
            raise InputError(f"{cause} It also has blank or repeated names. Correct those.")
        if not self.is_file:
            raise InputError(f"{cause} Add them to it, or leave those rows out.")
        step = Step("exclude", absent) if match.links[0].own.in_index and len(absent) <= 5 else ""
        notes.doubts.append(Doubt(cause, f"Add them to it, or leave them out{step}.", f"{lacks}."))

    def _in_order(self, tables: Sequence[Source], join: Join, notes: Notes) -> Ints:
        count = sum(map(len, tables))
        if self.key is not False and (self.key or self.is_file or join.contradicts_order):
            raise self._unmatched(tables[0], join)
        if count != len(self.table):
            raise InputError(
                f"{_capital(self.title)} has {counted(len(self.table), 'row')}, and the data have "
                f"{count:,}. Give it one row for each, or give both a column of the samples' names."
            )
        for name in self.table.columns if self.key is None else ():
            if all(has_column(table, name) for table in tables):
                own = pd.concat([column_named(table, name) for table in tables])
                if differing(own, column_named(self.table, name)).any():
                    raise InputError(
                        f"The column {name!r} of {self.title} differs from the data's, so their "
                        "rows may be in another order. Give both a column of the samples' names, "
                        f"or take the rows in order with {Option('key', False)}."
                    )
        if any(key.identifies for key in (*join.own, *join.other)) and self.key is None:
            notes.add(f"Matched {self.title} to the data by position, for lack of shared names.")
        return np.arange(count)

    def _unmatched(self, table: Source, join: Join) -> InputError:
        own, other = (
            max(keys, key=lambda key: (key.identifies, key.is_row_numbers), default=None)
            for keys in (join.own, join.other)
        )
        if any(key.labels.isin(table.columns.astype(str)).mean() > 0.5 for key in join.other):
            cure = f"It names the columns, so transpose the data{Step('transpose')}."
        elif own is None or is_default_index(own):
            cure = "Give the data a column of the samples' names."
        else:
            cure = f"Spell the names alike in both, or name the columns with {Option('key')}."
        if not self.is_file and len(table) == len(self.table):
            cure += f" If the rows are in the same order, use {Option('key', False)}."
        seen = [
            f"{side} {a_few(key.labels, 3)} in the {key}"
            for side, key in (("the data have", own), ("it has", other))
            if key is not None and (key.identifies or key.is_row_numbers)
        ]
        return InputError(
            f"No column of {self.title} holds the samples' names{': ' if seen else ''}"
            f"{', and '.join(seen)}. {cure}"
        )


def _capital(text: str) -> str:
    return text[0].upper() + text[1:] if text.startswith("the ") else text


def differing(one: pd.Series, other: pd.Series) -> Any:
    """The rows in which two columns disagree. They may code the same labels in different ways."""
    one, other = (each.astype(object).reset_index(drop=True) for each in (one, other))
    is_filled = (one.notna() & other.notna()).to_numpy()
    numbers = [pd.to_numeric(each, errors="coerce") for each in (one, other)]
    if all(each[is_filled].notna().all() for each in numbers):
        first, second = (each.to_numpy(float, na_value=np.nan) for each in numbers)
        # A file may have rounded a measurement, but not a whole number.
        is_whole = (first == np.round(first)) & (second == np.round(second))
        return is_filled & ~np.isclose(first, second, rtol=np.where(is_whole, 0, 1e-3))
    one, other = one.map(folded)[is_filled], other.map(folded)[is_filled]
    differs = np.zeros(len(is_filled), dtype=bool)
    if one.isin(other).any():
        differs[is_filled] = one != other
    else:
        differs[is_filled] = other != other.groupby(one).transform("first")
        differs[is_filled] |= one != one.groupby(other).transform("first")
    return differs


def without_copies(
    table: Source, about: Source, keys: Sequence[Key], used: Collection[Hashable], title: str
) -> Source:
    """Neither the key nor the data's own copy of a column of the sheet is a variable.

    `about` has the sheet's rows in the order of the table's.
    """
    shared = [name for name in used if has_column(about, name) and has_column(table, name)]
    for name in shared:
        if any(find_all(name, [key.name]) for key in keys):
            continue
        own, other = column_named(table, name), column_named(about, name)
        for at in np.flatnonzero(differing(own, other))[:1]:
            raise InputError(
                f"The column {own.name!r} is in the data and in {title}, with different values: "
                f"{as_text(own.iloc[at])} and {as_text(other.iloc[at])} in row {at + 1}. Leave out "
                f"the wrong one. For the data's, drop it{Step('exclude', [own.name])}."
            )
    # A sheet that holds the variables too can be matched by any of them.
    holds_the_data = 2 * table.columns.isin(about.columns).sum() > len(table.columns)
    for key in keys:
        table = without_key(table, key) if key.may_be_id or not holds_the_data else table
    for name in shared:
        for at in reversed(find_all(name, table.frame.columns)):
            table = table.with_annotation(at)
    return table
