"""From `sets=`, `between=` and the like to the positions of variables."""

import os
import re
from collections.abc import Hashable, Mapping
from numbers import Integral
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import is_list_like

from ustattest._types import Ints
from ustattest.cures import Value
from ustattest.data.files.loading import read_text
from ustattest.data.sources.frames import Source, as_source
from ustattest.data.sources.labels import as_categories, split_off
from ustattest.data.sources.names import locate
from ustattest.errors import InputError, a_few, counted
from ustattest.namelist import NameList, as_list
from ustattest.notes import Notes


def read_gmt(path: str | os.PathLike[str]) -> dict[Hashable, list[str]]:
    """A line has a set's name, a description and its members, with tabs between them."""
    try:
        lines = re.split("\r\n?|\n", read_text(Path(path)))
    except InputError as error:
        raise InputError(f"{path}: {error}") from error
    sets: dict[Hashable, list[str]] = {}
    for number, line in enumerate(lines, 1):
        name, *rest = (cell.strip().strip('"') for cell in line.split("\t"))
        if not line.strip() or (name.startswith("#") and not any(rest[1:])):
            continue
        if not rest or name in sets:
            problem = f"repeats the set {name!r}" if rest else "has no tabs"
            raise InputError(
                f"{path}: Line {number} {problem}. A GMT file has one line a set: its name, a "
                "description and its members, with tabs between them."
            )
        sets[name] = list(filter(None, rest[1:]))
    return sets


def _from_members(
    sets: Mapping[Any, Any], names: pd.Index, notes: Notes, what: str = "the sets"
) -> dict[Hashable, Ints]:
    members = {name: list(each) for name, each in sets.items()}
    try:
        every = pd.Index([*{m: 0 for each in members.values() for m in each}], tupleize_cols=False)
    except TypeError as error:
        raise InputError(f"A set's members must be names or positions: {error}.") from error
    found = locate(every, names, notes)
    # Numbers are positions, unless they are the variables' names too, as those of genes can be.
    if not any(str(each).isdigit() for each in names):
        for at, member in enumerate(every):
            if isinstance(member, Integral) and -len(names) <= int(member) < len(names):
                found[at] = int(member) % len(names)
    if (found < 0).all():
        raise InputError(
            f"No member of {what} ({a_few(every, 3)}) is a variable of the data "
            f"({a_few(names, 3)}). Give both the same kind of names."
        )
    if len(absent := every[found < 0]):
        notes.add(f"The data lack {counted(len(absent), 'member')} of {what}: {a_few(absent)}.")
    position = dict(zip(every, found.tolist(), strict=True))
    positions = {name: {position[m] for m in each} - {-1} for name, each in members.items()}
    return {name: np.array(sorted(each), dtype=np.int64) for name, each in positions.items()}


def _from_labels(labels: Any, names: pd.Index, notes: Notes) -> dict[Hashable, Ints]:
    if isinstance(labels, Mapping | pd.Series):
        labels = pd.Series(labels)
        if labels.index.dtype.kind not in "iu":
            return _from_members(labels.groupby(labels, observed=True).groups, names, notes)
    if not hasattr(labels, "__len__") or len(labels) != len(names):
        raise InputError(
            "sets must map names to variables, or be a GMT file, or give one label for each of the "
            f"{len(names):,} variables."
        )
    variables = Source(pd.DataFrame(index=names), has_row_names=False)
    sets = as_categories(split_off(variables, labels, "sets", notes)[1], "set", notes)
    return {name: np.flatnonzero(sets.codes == code) for code, name in enumerate(sets.categories)}


def _from_table(table: pd.DataFrame, names: pd.Index, notes: Notes) -> dict[Hashable, Ints]:
    """One row for each variable and its set, or for each module, or one column for each set."""
    if {"module", "variables"} <= {*table}:
        members = zip(table["module"], table["variables"], strict=True)
        return _from_members({f"module {name}": each for name, each in members}, names, notes)
    if table.shape[1] == 1 and table.index.dtype.kind not in "iu":
        return _from_labels(table.iloc[:, 0], names, notes)
    table = table.astype(object).reset_index(drop=True)
    columns = [each[each.notna() & (each != "")] for _, each in table.items()]
    found = [np.sum(locate(pd.Index(each.unique()), names, Notes()) >= 0) for each in columns]
    # Sets may be numbered as the variables are, but then their numbers recur.
    is_long = len(found) == 2 and not (all(found) and all(each.is_unique for each in columns))
    if is_long:
        variables, labels = (columns[at] for at in np.argsort(np.negative(found), kind="stable"))
        return _from_members(dict(iter(variables.groupby(labels, sort=False))), names, notes)
    if any(found) and not all(found):
        raise InputError(
            "A table of sets must have two columns, a variable and its set, or else one column of "
            f"variables for each set. Choose two of {a_few(table.columns, 8)}."
        )
    return _from_members(dict(zip(table, columns, strict=True)), names, notes)


def resolve_sets(sets: Any, variables: tuple[Hashable, ...], notes: Notes) -> dict[Hashable, Ints]:
    names = pd.Index(variables, tupleize_cols=False)
    sets = read_gmt(sets) if isinstance(sets, str | os.PathLike) else sets
    if len(getattr(sets, "shape", ())) == 2 and not isinstance(sets, np.ndarray):
        return _from_table(as_source(sets).frame, names, notes)
    if isinstance(sets, Mapping) and all(
        is_list_like(each) or isinstance(each, NameList) for each in sets.values()
    ):
        return _from_members(sets, names, notes)
    return _from_labels(sets, names, notes)


def resolve_list(given: Any, variables: tuple[Hashable, ...], notes: Notes, what: str) -> Ints:
    """From one name, some names or positions, a mask, or a table whose columns are meant."""
    members = as_list(getattr(given, "columns", given))
    if not members:
        return np.empty(0, np.int64)
    if all(isinstance(each, bool | np.bool_) for each in members):
        if len(members) != len(variables):
            raise InputError(
                f"{what.capitalize()} has {len(members):,} {Value(True)} or {Value(False)}, but "
                f"there are {len(variables):,} numeric variables. Give their names."
            )
        return np.flatnonzero(members)
    return _from_members({0: members}, pd.Index(variables, tupleize_cols=False), notes, what)[0]


def resolve_between(between: Any, variables: tuple[Hashable, ...], notes: Notes) -> list[Ints]:
    """The two lists. A second one of None means all other variables."""
    if not isinstance(between, tuple | list) or len(between) != 2 or between[0] is None:
        raise InputError(
            "between must be two lists of variables, such as regulators and genes. Give "
            f"{Value(None)} as the second for all other variables."
        )
    first = resolve_list(between[0], variables, notes, "the first list")
    if between[1] is None:
        return [first, np.setdiff1d(np.arange(len(variables)), first)]
    return [first, resolve_list(between[1], variables, notes, "the second list")]
