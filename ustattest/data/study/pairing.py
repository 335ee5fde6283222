"""Finds each row's partner in a second sample."""

from collections.abc import Hashable, Sequence

import numpy as np
import pandas as pd

from ustattest._types import Ints
from ustattest.cures import Option
from ustattest.data.sources.frames import Source
from ustattest.data.sources.names import are_words, is_default, is_identifier, locate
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


def names_shared(name: Hashable, parts: Sequence[pd.Index], share: float) -> bool:
    """Whether a tag names each row of a group, with mostly the same names in every group."""
    least = share * max(map(len, parts))
    return (
        (parts[0].dtype.kind != "f" or is_identifier(name))
        and all(len(part) >= least and part.is_unique for part in parts)
        and all(parts[0].isin(other).sum() >= least for other in parts[1:])
    )


def pair_by_rows(tags: Tags, first: Ints, second: Ints, one_table: bool, notes: Notes) -> Ints:
    """The rows of the second sample in the order of their partners: by name, or else in order."""
    if len(first) != len(second):
        raise InputError(
            f"Paired samples must have the same subjects, but they have {len(first):,} and "
            f"{len(second):,} rows. If a column names them, name it, as in "
            f"{Option('paired', 'COLUMN')}."
        )
    names = tags.get(None)
    if names is not None and (not one_table or names[first].isin(names[second]).any()):
        second = second[_partners(names[first], names[second], notes)]
        if are_words(names):
            return second
    elif one_table:
        notes.add("The groups share no row labels, so their rows were paired in order.")
    for name, column in tags.items():
        parts = column[first], column[second]
        if name is not None and names_shared(name, parts, 0.5) and not parts[0].equals(parts[1]):
            one, other = (each[np.argmax(parts[0] != parts[1])] for each in parts)
            raise InputError(
                f"The column {name!r} contradicts the order of the rows: {one} would be paired "
                f"with {other}. Match them with {Option('paired', name)}, or remove that column."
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
        raise InputError(
            "No subject occurs in both groups, so none can be paired. Check their labels."
        )
    first, second = first[partners >= 0], second[partners[partners >= 0]]
    if dropped := len(codes) - 2 * len(first):
        sentence = f"Dropped {counted(dropped, 'row')} with no partner in the other group"
        notes.add_exclusion(sentence, names.delete(codes[first]).tolist() or ["no label"])
    return first, second
