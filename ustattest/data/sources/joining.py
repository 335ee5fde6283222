"""Puts two tables of the same samples side by side."""

from collections.abc import Collection, Hashable
from dataclasses import replace

import numpy as np
import pandas as pd

from ustattest._types import Ints
from ustattest.cures import Option
from ustattest.data.sources.frames import Source
from ustattest.data.sources.keys import Key, is_default_index, keys_of, without_key
from ustattest.data.sources.matching import Join, Link, note_match
from ustattest.data.sources.names import are_words, find_all, is_default
from ustattest.errors import InputError, a_few, counted
from ustattest.notes import Notes


def _keys(table: Source) -> list[Key]:
    """Two tables of counts can have many columns of whole numbers in common."""
    return [key for key in keys_of(table, other=[]) if not is_default_index(key)]


def _in_order(one: Source, other: Source, join: Join, notes: Notes) -> Ints:
    if join.has_identifiers:
        first, second = (next(k for k in keys if k.identifies) for keys in (join.own, join.other))
        raise InputError(
            f"The two tables have no sample in common: {a_few(first.labels, 3)} against "
            f"{a_few(second.labels, 3)}. Give both the same row names, with the samples in rows."
        )
    if len(one) != len(other):
        raise InputError(
            f"The two tables have {len(one):,} and {len(other):,} rows. Give both the samples' "
            "names as row names, or the same samples in the same order."
        )
    notes.add("The rows of the two tables were matched by position, for lack of names.")
    return np.arange(len(one))


def _matching_rows(one: Source, other: Source, notes: Notes) -> tuple[Ints, list[Link]]:
    """For each row of the first table, its row in the second, or -1, and the keys that gave it."""
    rows = one.frame.index
    if (
        one.has_row_names
        and not is_default(rows)
        and rows.equals(other.frame.index)
        and (are_words(rows) or rows.name)
    ):
        return np.arange(len(rows)), []
    join = Join(_keys(one), _keys(other), "the second table", takes_key=False)
    if (match := join.match()) is None:
        return _in_order(one, other, join, notes), []
    found = match.rows
    is_repeat = pd.Series(found).duplicated().to_numpy() & match.is_found
    other_is_repeat = pd.Series(match.other_codes).duplicated().to_numpy() & match.is_used
    if repeated := match.own_labels(is_repeat) + match.other_labels(other_is_repeat):
        raise InputError(
            f"The two tables are matched by {match}, and {a_few(dict.fromkeys(repeated))} occur "
            "more than once. Make them distinct."
        )
    note_match(match, join.title, notes)
    if alone := match.own_labels(~match.is_found) + match.other_labels(~match.is_used):
        notes.add_exclusion(f"Left out {counted(len(alone), 'sample')} in one table alone", alone)
    return found, match.links


def joined(
    one: Source, other: Source, tag: str, labels: Collection[Hashable], notes: Notes
) -> tuple[Source, dict[Hashable, Hashable]]:
    """Also the columns that the second table adds, with the names that they had there.

    A variable whose name is taken gets the `tag`. Text and `labels` that both have count once.
    """
    one, other = one.densified(), other.densified()
    at, links = _matching_rows(one, other, notes)
    for link in links:
        one, other = without_key(one, link.own), without_key(other, link.other)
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
