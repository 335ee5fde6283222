"""The columns of a table that might name its rows, by which two tables can be joined."""

from collections.abc import Collection, Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ustattest._types import Ints
from ustattest.data.sources.frames import Source, as_column
from ustattest.data.sources.names import (
    as_text,
    describes_design,
    find_all,
    folded,
    is_default,
    is_identifier,
    is_unnamed,
    loosest,
)

ROW_NAMES = "row.names"
"""What `key=` calls row names that have no heading, as R's merge() does."""
_FIRST_ROWS = 20
_MOST_NUMBER_KEYS = 50
"""More columns of distinct whole numbers are counts, and not identifiers."""


def _as_label(value: Any) -> str:
    """pandas writes 7 as 7.0 if its column has a blank."""
    text = as_text(value)
    return text[:-2] if text.endswith(".0") and text[:-2].isdigit() else text


@dataclass(frozen=True, eq=False)
class Key:
    """One such column, or the row names."""

    name: Hashable
    values: pd.Series
    in_index: bool = False
    names_samples: bool = False
    """Whether these are known to be names, as the header of a transposed file and paths are."""

    def __str__(self) -> str:
        return "row names" if self.name == ROW_NAMES else f"column {self.name!r}"

    @cached_property
    def _coded(self) -> tuple[Ints, pd.Index]:
        codes, distinct = pd.factorize(self.values)
        text = np.array([_as_label(each) or None for each in distinct] + [None], dtype=object)
        recoded, labels = pd.factorize(text)
        return recoded[codes], pd.Index(labels, dtype=object)

    @property
    def codes(self) -> Ints:
        """Each row's position in `labels`, or -1 for a blank."""
        return self._coded[0]

    @property
    def labels(self) -> pd.Index:
        """The distinct values as text, so that 7, 7.0 and "7" are one."""
        return self._coded[1]

    @cached_property
    def loose_labels(self) -> set[str]:
        return set(map(loosest, self.labels))

    def has(self, label: str) -> bool:
        return label in self.labels or loosest(label) in self.loose_labels

    def of_rows(self, rows: Any) -> list[str]:
        return [self.labels[code] if code >= 0 else "(blank)" for code in self.codes[rows]]

    @cached_property
    def is_words(self) -> bool:
        return bool(pd.to_numeric(self.labels[:_FIRST_ROWS], errors="coerce").isna().any())

    @property
    def tells_rows_apart(self) -> bool:
        """A few labels may be blank or typed twice."""
        return 2 * len(self.labels) > int(np.count_nonzero(self.codes >= 0)) > 1

    @property
    def has_heading(self) -> bool:
        # R's read.csv calls the row numbers X.
        return not (is_unnamed(self.name) or self.name == "X")

    @property
    def is_called_id(self) -> bool:
        return self.names_samples or (self.has_heading and is_identifier(self.name))

    @property
    def may_be_id(self) -> bool:
        """By its name."""
        return self.is_called_id or not self.has_heading or describes_design(self.name)

    @cached_property
    def counts_rows(self) -> bool:
        """Whether these are the numbers from 0 or 1 on, which any two tables have in common."""
        numbers = pd.to_numeric(self.labels, errors="coerce")
        return bool(numbers.min() <= 1 and numbers.max() - numbers.min() == len(numbers) - 1)

    @property
    def is_in_order(self) -> bool:
        """Whether it counts the rows as they stand."""
        is_each = self.counts_rows and len(self.labels) == len(self.values)
        return is_each and pd.to_numeric(self.labels).is_monotonic_increasing

    @property
    def is_shuffled(self) -> bool:
        """Whether it counts the rows in another order."""
        return self.counts_rows and len(self.labels) == len(self.values) and not self.is_in_order

    @property
    def is_row_numbers(self) -> bool:
        """Whether pandas or R made it up. After a selection of rows, such numbers have gaps."""
        return not (self.has_heading or self.names_samples or self.is_words)

    @property
    def identifies(self) -> bool:
        """Whether its table clearly has identifiers."""
        return self.is_called_id or (self.is_words and self.tells_rows_apart)

    def is_named_like(self, other: "Key") -> bool:
        if self.has_heading and other.has_heading:
            return folded(self.name) == folded(other.name)
        return self.has_heading == other.has_heading


def _in_index(source: Source) -> list[Key]:
    index = source.frame.index
    if not source.has_row_names:
        return []
    levels = [index.get_level_values(at) for at in range(index.nlevels)]
    return [
        Key(level.name or ROW_NAMES, pd.Series(level), True, source.transposed) for level in levels
    ]


def _whole_number_columns(frame: pd.DataFrame, among: Collection[float] | None) -> Ints:
    """Only the first rows are looked at, as a table can have very many variables."""
    numeric = np.flatnonzero([dtype.kind in "iuf" for dtype in frame.dtypes])
    first = frame.iloc[:_FIRST_ROWS, numeric].to_numpy(np.float64, na_value=np.nan)
    with np.errstate(invalid="ignore"):  # R's NA is a signalling NaN.
        fits = ((first == np.round(first)) | np.isnan(first)).all(axis=0)
    if among is not None:
        fits &= 2 * np.isin(first, list(among)).sum(axis=0) > len(first)
    if fits.sum() > _MOST_NUMBER_KEYS:
        fits &= (np.diff(np.sort(first, axis=0), axis=0) != 0).mean(axis=0) > 0.5
    return numeric[fits & (fits.sum() <= _MOST_NUMBER_KEYS)]


def _numbers_in(keys: Sequence[Key]) -> list[float]:
    numbers = (pd.to_numeric(key.labels, errors="coerce") for key in keys if not key.is_words)
    return [number for each in numbers for number in each]


def keys_of(
    source: Source, other: Sequence[Key] | None = None, named: Collection[Hashable] = ()
) -> list[Key]:
    """The row names, the labels, and the columns of whole numbers.

    If the `other` table's keys are given, numbers must occur in those, or be `named` or called like
    an identifier.
    """
    frame, wanted = source.frame, set(map(folded, named))
    chosen = np.array(
        [
            dtype.kind in "OUSM" or is_identifier(name) or folded(name) in wanted
            for name, dtype in frame.dtypes.items()
        ],
        dtype=bool,
    )
    chosen[_whole_number_columns(frame, None if other is None else _numbers_in(other))] = True
    columns, in_index = dict(frame.iloc[:, chosen].items()) | source.annotations, _in_index(source)
    for key in in_index:
        columns.pop(key.name, None)
    return in_index + [
        Key(name, as_column(column).reset_index(drop=True))
        for name, column in columns.items()
        if all(isinstance(cell, Hashable) for cell in column.iloc[:_FIRST_ROWS])
    ]


def stacked_keys(tables: Sequence[Sequence[Key]]) -> list[Key]:
    """The keys that all of these tables have, for the rows of one after the other."""
    first, *others = tables
    by_name = [{key.name: key.values for key in each} for each in others]
    return [
        Key(
            key.name,
            pd.concat([key.values, *(each[key.name] for each in by_name)], ignore_index=True),
            key.in_index,
            key.names_samples,
        )
        for key in first
        if all(key.name in each for each in by_name)
    ]


def is_default_index(key: Key) -> bool:
    return key.name == ROW_NAMES and is_default(pd.Index(key.values))


def without_key(source: Source, key: Key) -> Source:
    """A column that names the rows is no variable, even if it holds numbers."""
    found = [] if key.in_index else find_all(key.name, source.frame.columns)
    return source.with_annotation(found[0]) if found else source
