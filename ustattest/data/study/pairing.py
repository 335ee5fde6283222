"""Finds each row's partner in a second sample, and notices rows that seem to have one."""

from collections.abc import Hashable, Iterator, Sequence

import numpy as np
import pandas as pd

from ustattest._types import Ints
from ustattest.data.sources.frames import Source
from ustattest.data.sources.names import are_words, is_default, is_identifier, locate
from ustattest.data.tables.alignment import TRANSPOSE
from ustattest.data.tables.table import Table
from ustattest.errors import InputError, a_few, counted
from ustattest.notes import Notes

Tags = dict[Hashable, pd.Index]
"""Columns that may say whose a row is, over the rows of all tables. The row names are at None."""


def row_tags(sources: Sequence[Source], tables: Sequence[Table]) -> Tags:
    def of(source: Source, table: Table) -> Tags:
        frame, aside = source.frame, set(table.set_aside)
        tags: Tags = {None: frame.index.to_flat_index()} if source.has_row_names else {}
        for at, name in enumerate(frame.columns if table.named else ()):
            if name in aside or is_identifier(name):
                tags[name] = pd.Index(frame.iloc[:, at].to_numpy(), tupleize_cols=False)
        return tags | {name: pd.Index(each.to_numpy()) for name, each in source.annotations.items()}

    first, *others = map(of, sources, tables)
    return {
        name: column.append([each[name] for each in others]) if others else column
        for name, column in first.items()
        if all(name in each for each in others)
        and all(isinstance(cell, Hashable) for cell in column[:20])
    }


def _shared(tags: Tags, rows: Sequence[Ints], share: float) -> Iterator[tuple[Hashable, pd.Index]]:
    """The tags that name each row of a group, with mostly the same names in every group."""
    for name, column in tags.items():
        first, *others = parts = [column[each] for each in rows]
        if column.dtype.kind != "f" or is_identifier(name):
            least = share * max(map(len, parts))
            if all(part.is_unique for part in parts) and all(
                first.isin(other).sum() >= least for other in others
            ):
                yield name, column


def doubt_unpaired(tags: Tags, rows: Sequence[Ints], notes: Notes) -> None:
    for name, column in _shared(tags, rows, 0.9):
        if are_words(column):
            what = "row names" if name is None else f"values of {name!r}"
            option = "paired=True (--paired)" if name is None else _paired_by(name)
            notes.doubt(
                f"The {what} are the same in each group ({a_few(column[rows[0]], 3)}). If they "
                f"are variables, {TRANSPOSE}. If they are the same subjects, use {option}."
            )
            return


def _paired_by(name: Hashable) -> str:
    return f"paired={name!r} (--paired-by {name})"


def pair_by_rows(tags: Tags, first: Ints, second: Ints, one_table: bool, notes: Notes) -> Ints:
    """The rows of the second sample in the order of their partners: by name, or else in order."""
    if len(first) != len(second):
        raise InputError(
            f"Paired samples must have the same subjects, but they have {len(first):,} and "
            f"{len(second):,} rows. If a column names them, give it as paired= (--paired-by)."
        )
    names = tags.get(None)
    if names is not None and (not one_table or names[first].isin(names[second]).any()):
        second = second[_partners(names[first], names[second], notes)]
        if are_words(names):
            return second
    elif one_table:
        notes.add("The groups share no row labels, so their rows were paired in order.")
    for name, column in _shared(tags, (first, second), 0.5):
        if len(differing := np.flatnonzero(column[first] != column[second])) and name is not None:
            one, other = column[first[differing[0]]], column[second[differing[0]]]
            raise InputError(
                f"The column {name!r} contradicts the order of the rows: {one} would be paired "
                f"with {other}. Match them by it with {_paired_by(name)}, or remove that column."
            )
    return second


def _partners(first: pd.Index, second: pd.Index, notes: Notes) -> Ints:
    if first.equals(second):
        return np.arange(len(first))
    if first.is_unique and second.is_unique:
        positions = locate(first, second, notes)
        if (positions >= 0).all():
            return positions
        problem = f"only the first has {a_few(first[positions < 0])}"
    else:
        problem = "some are repeated"
    unlabelled = (
        " (one sample has only row numbers)" if is_default(first) or is_default(second) else ""
    )
    raise InputError(
        f"Paired samples are matched by their row labels, but {problem}{unlabelled}. Label each "
        "row with its subject, or drop the labels from both samples to pair the rows in order."
    )


def pair_by_labels(
    subjects: pd.Categorical, first: Ints, second: Ints, notes: Notes
) -> tuple[Ints, Ints]:
    """The rows of the subjects that both samples have, in one order."""
    codes, names = subjects.codes, subjects.categories
    first, second = (rows[codes[rows] >= 0] for rows in (first, second))
    for rows in (first, second):
        if len(repeated := np.flatnonzero(np.bincount(codes[rows]) > 1)):
            raise InputError(
                f"A subject must have one row in each group, but {a_few(names[repeated])} has more."
                " Correct the labels, or average each subject's rows."
            )
    partners = pd.Index(codes[second]).get_indexer(codes[first])
    if (partners < 0).all():
        raise InputError("No subject occurs in both groups, so none can be paired. Check paired=.")
    first, second = first[partners >= 0], second[partners[partners >= 0]]
    if dropped := len(codes) - 2 * len(first):
        alone = a_few(names.delete(codes[first])) or "no label"
        notes.add(f"Dropped {counted(dropped, 'row')} with no partner in the other group: {alone}.")
    return first, second
