"""The ways of grouping its rows that a table offers."""

import re
from collections.abc import Hashable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ustattest._types import Bools, Floats, Ints
from ustattest.checks.case import Case
from ustattest.checks.copies import identical_rows
from ustattest.data.sources.frames import COORDINATES
from ustattest.data.sources.names import are_words, describes_design, names_a_unit
from ustattest.data.study.samples import MIN_UNITS

_MANY_LEVELS = 12
_FEW_ROWS = 20
"""A label whose levels have more rows, and cross the groups, is a kind, such as a cell type."""
_TRIED_NAMES = 2000
_STEMS = [
    re.compile(pattern)
    for pattern in (
        r"[\W_]+[^\W_]*$",  # M12_3 is of M12.
        r"([\W_]+[^\W_]*){2}$",  # M12_left_3 too.
        r"(?<=\d)[^\W\d_]+\d*$",  # So are M12b and M12r3.
        r"^[^\W_]*[\W_]+",  # And so is day3_M12.
    )
]
"""What is taken off a row's name to leave that of its unit."""
_AXES = [COORDINATES, ("array_row", "array_col")]


@dataclass(frozen=True)
class Grouping:
    units: Ints
    """A number for each row, of one group after the other."""
    rows_that: str
    """What follows "Rows" in a sentence."""
    column: str | None = None
    """One whose labels are these units."""
    is_unit: bool = True
    """False for a kind of row, such as a cell type or a site."""
    has_names: bool = False
    """Whether the labels are words, as numbers may only count the rows."""
    lacking: Bools | None = None
    """The rows without a label, each of which is numbered as a unit of its own."""


def group_of_rows(case: Case) -> Ints:
    nobs = case.study.samples.nobs
    return np.repeat(np.arange(len(nobs)), nobs)


def is_nested(units: Ints, within: Ints) -> bool:
    """Whether each unit lies in one of the others."""
    last = np.zeros(units.max() + 1, within.dtype)
    last[units] = within
    return np.array_equal(last[units], within)


def fewest_units(units: Ints, groups: Ints) -> int:
    return min(len(np.unique(units[groups == each])) for each in range(groups.max() + 1))


def _numbered(labels: Any) -> tuple[Ints, Bools]:
    """A row without a label is a unit of its own. It also says which those are."""
    codes, levels = pd.factorize(labels)
    if levels.dtype.kind == "O":
        codes[np.isin(codes, np.flatnonzero(levels == ""))] = -1
    lacking = codes < 0
    codes[lacking] = len(levels) + np.arange(np.count_nonzero(lacking))
    return pd.factorize(codes, sort=True)[0].astype(np.int64), lacking


def _are_many(units: Ints, groups: Ints) -> bool:
    count = units.max() + 1
    return count >= _MANY_LEVELS and (is_nested(units, groups) or len(units) <= _FEW_ROWS * count)


def _stems(names: Any, whose: str, groups: Ints) -> Iterator[Grouping]:
    tried, seen = [x for x in names[:_TRIED_NAMES] if isinstance(x, str) and not x.isdigit()], []
    for pattern in _STEMS:
        stems = [pattern.sub("", each) for each in tried]
        if stems in seen or not 1 < len(set(stems)) < len(set(tried)):
            continue
        seen.append(stems)
        units = _numbered(np.array([pattern.sub("", str(each)) for each in names], object))[0]
        is_own = is_nested(units, groups) and fewest_units(units, groups) >= MIN_UNITS
        if is_own or _are_many(units, groups):
            yield Grouping(units, f"whose {whose} differ only in one part, as M1_a and M1_b do,")


def _of_tag(name: Hashable, labels: Any, groups: Ints) -> Iterator[Grouping]:
    # Rows with the same depth or age are alike without being one person's.
    if labels.dtype.kind in "iufc" and not (
        name is None or describes_design(name) or names_a_unit(name)
    ):
        return
    units, lacking = _numbered(labels)
    count = units.max() + 1
    if 1 < count < len(units) and not is_nested(groups, units):
        column = name if isinstance(name, str) else None
        rows_that = "with the same name" if name is None else f"with the same {name!r}"
        is_unit = names_a_unit(name) or _are_many(units, groups)
        yield Grouping(units, rows_that, column, is_unit, are_words(pd.Index(labels[:20])), lacking)
    if 2 * count > len(units) and labels.dtype.kind == "O":
        yield from _stems(labels, "names" if name is None else f"values of {name!r}", groups)


def by_labels(case: Case) -> Iterator[Grouping]:
    """Columns that are no variables, the rows' names and their stems, and repeated rows."""
    study, groups = case.study, group_of_rows(case)
    used = {*study.covariates, *study.formula_columns}
    for name, parts in study.tags.items():
        if name not in used and not any(name in axes for axes in _AXES):
            yield from _of_tag(name, np.concatenate([each.to_numpy() for each in parts]), groups)
    if (units := identical_rows(case)) is not None:
        yield Grouping(units, "that are copies of each other, as after a merge,")


def coordinates_of(case: Case) -> tuple[tuple[str, str], Floats] | None:
    """The names of the two columns, and rows × 2."""
    for axes in _AXES:
        if all(name in case.study.tags for name in axes):
            columns = [np.concatenate(case.study.tags[name]) for name in axes]
            places = np.array([pd.to_numeric(each, "coerce") for each in columns], float).T
            return (axes, places) if np.isfinite(places).all() else None
    return None


def tiles(places: Floats, groups: Ints, depth: int) -> Ints:
    """Halves each group so many times, each part across its longer side.

    The two halves of a tile have the numbers 2k and 2k + 1.
    """
    units = groups.copy()
    for _ in range(depth):
        frame = pd.DataFrame(places).groupby(units)
        longer = frame.transform("std").fillna(0).to_numpy().argmax(axis=1)
        at = np.arange(len(units))
        order = np.lexsort((places[at, 1 - longer], places[at, longer], units))
        sizes = np.bincount(units)
        position = at - (sizes.cumsum() - sizes).repeat(sizes)
        units[order] = 2 * units[order] + (2 * position >= sizes.repeat(sizes))
    return units


def runs(nobs: tuple[int, ...], length: float) -> Ints:
    """Cuts each group into runs of about so many rows."""
    counts = [max(round(n / length), 1) for n in nobs]
    starts = np.cumsum([0, *counts[:-1]])
    parts = zip(starts, counts, nobs, strict=True)
    return np.concatenate([start + np.arange(n) * count // n for start, count, n in parts])


def in_turn(units: Ints, groups: Ints) -> tuple[tuple[int, ...], Ints]:
    """How many units each group is the first to have, and each row's unit by its turn to appear."""
    turns = pd.factorize(units)[0].astype(np.int64)
    first = np.unique(turns, return_index=True)[1]
    return tuple(np.bincount(groups[first], minlength=groups.max() + 1).tolist()), turns
