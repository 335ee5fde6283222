"""Puts two tables of the same samples side by side."""

from collections.abc import Collection, Hashable
from dataclasses import replace

import numpy as np
import pandas as pd

from ustattest._types import Ints
from ustattest.cures import Option
from ustattest.data.sources.frames import Source
from ustattest.data.sources.names import find_all, is_default, locate
from ustattest.errors import InputError, a_few, counted
from ustattest.notes import Notes


def _named_by(table: Source, other: Source) -> Source:
    """If it has no row names, a column of text that holds the other table's gives them."""
    if table.has_row_names and not is_default(table.frame.index):
        return table
    for _, column in table.frame.select_dtypes(exclude="number").items():
        if column.is_unique and column.isin(other.frame.index).mean() > 0.5:
            return replace(table, frame=table.frame.set_axis(pd.Index(column)), has_row_names=True)
    return table


def _matching_rows(one: Source, other: Source, notes: Notes) -> Ints:
    """For each row of the first table, its row in the second, or -1."""
    rows, others = one.frame.index, other.frame.index
    named = [each.has_row_names and not is_default(each.frame.index) for each in (one, other)]
    if rows.equals(others) or not all(named):
        if len(rows) != len(others):
            raise InputError(
                f"The two tables have {len(rows):,} and {len(others):,} rows. Give both the "
                "samples' names as row names, or the same samples in the same order."
            )
        if not (rows.equals(others) and all(named)):
            notes.add("The rows of the two tables were matched by position, for lack of names.")
        return np.arange(len(rows))
    if not (rows.is_unique and others.is_unique):
        repeated = rows[rows.duplicated()].append(others[others.duplicated()])
        raise InputError(
            f"The two tables are matched by their row names, and {a_few(repeated.unique())} "
            "occur more than once. Make them distinct."
        )
    found = locate(rows, others, notes)
    if (found < 0).all():
        raise InputError(
            f"The two tables have no sample in common: {a_few(rows, 3)} against "
            f"{a_few(others, 3)}. Give both the same row names, with the samples in rows."
        )
    if alone := [*rows[found < 0], *others.delete(found[found >= 0])]:
        notes.add(f"Left out {counted(len(alone), 'sample')} in one table alone: {a_few(alone)}.")
    return found


def joined(
    one: Source, other: Source, tag: str, labels: Collection[Hashable], notes: Notes
) -> tuple[Source, dict[Hashable, Hashable]]:
    """Also the columns that the second table adds, with the names that they had there.

    A variable whose name is taken gets the `tag`. Text and `labels` that both have count once.
    """
    one, other = one.densified(), other.densified()
    at = _matching_rows(_named_by(one, other), _named_by(other, one), notes)
    one, other = one.take(at >= 0), other.take(at[at >= 0])
    taken = other.frame.columns.isin(one.frame.columns)
    is_label = [
        is_taken and (dtype.kind not in "biuf" or bool(find_all(name, labels)))
        for is_taken, (name, dtype) in zip(taken, other.frame.dtypes.items(), strict=True)
    ]
    added, taken = other.frame.loc[:, np.logical_not(is_label)], taken[np.logical_not(is_label)]
    names = [f"{x} ({tag})" if t else x for x, t in zip(added.columns, taken, strict=True)]
    rows = one.frame.index
    frame = pd.concat([one.frame, added.set_axis(names, axis=1).set_axis(rows)], axis=1)
    about = {name: each.set_axis(rows) for name, each in other.annotations.items()}
    both = replace(
        one,
        frame=frame,
        annotations=about | one.annotations,
        declared=other.declared | one.declared,
        dtype=None,
    )
    return both, dict(zip(names, added.columns, strict=True))


def require_one_depth(values: str | None) -> None:
    if values == "counts":
        raise InputError(
            f"{Option('values', 'counts')} takes one depth for each row, and two tables have one "
            f"each. If they come from one library, join them and use {Option('between')}. Else "
            "normalise each by itself."
        )
