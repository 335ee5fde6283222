"""Selects a table's rows, and makes a long table wide."""

import re
from collections.abc import Hashable, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from ustattest._types import Ints
from ustattest.cures import Option
from ustattest.data.sources.frames import Source, require_room
from ustattest.data.sources.labels import as_categories, column_named, split_off
from ustattest.data.sources.names import as_text, find_label
from ustattest.errors import InputError, a_few, counted
from ustattest.notes import Notes


def rows_where(source: Source, column: str, wanted: Sequence[str], remarks: list[str]) -> Source:
    """Those with one of these values. The column is no variable from then on."""
    source, labels = split_off(source, column, column, Notes())
    found = as_categories(labels, "value", Notes())
    codes = [find_label(each, found.categories, f"{labels.name!r} value") for each in wanted]
    kept = np.isin(found.codes, codes)
    remarks.append(f"kept {counted(kept.sum(), 'row')} with {column} = {' or '.join(wanted)}")
    return source.take(kept)


def rows_named_like(source: Source, pattern: str) -> Source:
    """Those whose names fit a pattern with one star, renamed to what the star stands for."""
    before, star, after = pattern.partition("*")
    fits = re.compile(rf"{re.escape(before)}[ ._-]?(.+){re.escape(after)}", re.IGNORECASE)
    matches = [fits.fullmatch(str(name)) for name in source.frame.index]
    if not any(matches):
        raise InputError(
            f"No sample's name fits {pattern!r}. They are: {a_few(source.frame.index)}."
            + " Write * for the part that the sheet has." * (not star)
        )
    source = source.take(np.array(list(map(bool, matches))))
    return replace(source, frame=source.frame.set_axis([m[1] for m in matches if m]))


def _require_one_label(names: pd.Categorical, row: Ints, column: Ints) -> None:
    """One name may stand for several observations, as of visits, but those share variables."""
    cells = pd.DataFrame({"name": names.codes, "row": row, "column": column}).query("name >= 0")
    counts = cells.groupby("name").agg({"row": ["nunique", "size"], "column": "nunique"})
    rows, filled, variables = counts.to_numpy().T
    if (split := (rows > 1) & (filled == variables)).any():
        raise InputError(
            f"{names.categories[counts.index[split][0]]!r} has one label for some variables, "
            "and another or none for the rest. Give all its rows the same one."
        )


def pivoted(
    source: Source, names: str, values: str, labels: Sequence[Hashable], remarks: list[str]
) -> Source:
    """One row for each row name, and combination of `labels`, and one column for each of `names`.

    Of the other columns, those that have one value in each new row stay, as annotations.
    """
    source = source.densified()
    variables, cells = (column_named(source, each) for each in (names, values))
    if not source.has_row_names or source.frame.index.name == variables.name:
        raise InputError(
            f"{Option('pivot')} needs to know which observation each row belongs to. Name that "
            f"column with {Option('row_names')}."
        )
    # Spellings that differ only in case or spaces are one label, as they are everywhere else.
    keys = [
        as_categories(pd.Series(each), kind, source.notes)
        for each, kind in (
            (source.frame.index.to_numpy(), "observation"),
            *((column_named(source, each), "label") for each in labels),
        )
    ]
    cases = pd.DataFrame({at: each.codes for at, each in enumerate(keys)})
    row = cases.groupby([*cases], sort=False).ngroup().to_numpy()
    spelt = as_categories(variables, "variable", source.notes)
    column, header = pd.factorize(np.asarray(spelt, object))
    first, named = np.unique(row, return_index=True)[1], column >= 0
    if (twice := pd.Series(row * len(header) + column)[named].duplicated()).any():
        at = twice.idxmax()
        raise InputError(
            f"{keys[0][at]!r} has more than one row for {header[column[at]]!r}. Choose among them "
            f"with {Option('where')}, or average them. If they are other observations, set "
            f"{Option('row_names')}."
        )
    _require_one_label(keys[0], row, column)
    require_room((len(first), len(header)))
    kind = float if cells.dtype.kind in "biuf" else object
    wide = np.full((len(first), len(header)), np.nan, kind)
    wide[row[named], column[named]] = cells.to_numpy(kind, na_value=np.nan)[named]

    others = dict(source.frame.items()) | source.annotations
    codes = {name: pd.factorize(each)[0] for name, each in others.items()}
    codes |= {
        column_named(source, x).name: key.codes for x, key in zip(labels, keys[1:], strict=True)
    }
    about = {
        name: each.iloc[first].reset_index(drop=True)
        for name, each in others.items()
        if name not in (variables.name, cells.name)
        and (codes[name] == codes[name][first][row]).all()
    }
    remarks.append(f"made one column of {cells.name!r} for each {variables.name!r}")
    frame = pd.DataFrame(wide, source.frame.index[first], list(map(as_text, header)))
    return replace(source, frame=frame, annotations=about, dtype=None)
