"""From `groups=`, or any option like it, to one label per row.

There is one rule. Labels are matched by name when both they and the rows have names, and by
position when either has none. Names that conflict are an error.
"""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ustattest.cures import Step
from ustattest.data.sources.frames import Source, as_column
from ustattest.data.sources.keys import keys_of, without_key
from ustattest.data.sources.matching import Join, note_match
from ustattest.data.sources.names import as_text, find_all, find_label, folded, is_default, locate
from ustattest.errors import InputError, a_few
from ustattest.notes import Notes


def split_off(source: Source, given: Any, option: str, notes: Notes) -> tuple[Source, pd.Series]:
    """The labels in the order of the rows, and the table without any column that holds them."""
    if np.isscalar(given):
        if source.sparse is not None and not find_all(given, source.annotations):
            source = source.densified() if find_all(given, source.columns) else source
        labels = column_named(source, given)
    else:
        labels = _as_series(given, option)
        if isinstance(given, pd.Series | pd.DataFrame | Mapping):
            source, labels = _by_a_column(labels, source, option, notes) or (
                source,
                _in_row_order(labels, source, option, notes),
            )
        _require_one_a_row(labels, source, option)
    labels = labels.reset_index(drop=True)
    columns = source.frame.columns
    if labels.name is not None and (np.isscalar(given) or not is_default(columns)):
        for at in np.flatnonzero(columns.isin([labels.name])).tolist():
            if _same_labels(source.frame.iloc[:, at], labels):
                return source.with_annotation(at), labels
    return source, labels


def split_off_each(
    sources: Sequence[Source], given: Any, option: str, notes: Notes
) -> tuple[list[Source], pd.Series]:
    """For several tables: a column of each, a list with the labels of each, or those of all."""
    if len(sources) == 1 or np.isscalar(given):
        each = [given] * len(sources)
    elif isinstance(given, list | tuple) and len(given) == len(sources):
        each = list(given)
    else:
        named = all(source.has_row_names for source in sources)
        rows = pd.DataFrame(
            index=sources[0].frame.index.append([s.frame.index for s in sources[1:]])
        )
        whole = Source(rows, named and rows.index.is_unique)
        return list(sources), split_off(whole, given, option, notes)[1]
    parts = [split_off(*pair, option, notes) for pair in zip(sources, each, strict=True)]
    labels = [part[1] for part in parts]
    if len({part.dtype for part in labels}) > 1:
        labels = [part.astype(object).infer_objects() for part in labels]
    return [part[0] for part in parts], pd.concat(labels, ignore_index=True)


def has_column(source: Source, name: Hashable) -> bool:
    levels = [each for each in source.frame.index.names if each is not None]
    return bool(find_all(name, [*source.annotations, *source.columns, *levels]))


def column_named(source: Source, name: Hashable) -> pd.Series:
    """An annotation, or else a column, or else the row names themselves."""
    frame, annotations = source.frame, pd.Index(list(source.annotations), dtype=object)
    levels = pd.Index([each for each in frame.index.names if each is not None], dtype=object)
    if find_all(name, annotations):
        found = annotations[find_label(name, annotations)]
        return as_column(source.annotations[found]).rename(found)
    if levels.size and not find_all(name, frame.columns) and find_all(name, levels):
        return pd.Series(frame.index.get_level_values(levels[find_label(name, levels)]))
    columns = annotations.append(frame.columns) if annotations.size else frame.columns
    return frame.iloc[:, find_label(name, columns) - annotations.size]


def _as_series(given: Any, option: str) -> pd.Series:
    if getattr(given, "shape", ())[1:] == (1,):
        given = given.iloc[:, 0] if isinstance(given, pd.DataFrame) else np.ravel(given)
    elif isinstance(given, pd.DataFrame | np.ndarray) and given.ndim == 2:
        return _from_indicators(pd.DataFrame(given), option)
    try:
        return as_column(dict(given) if isinstance(given, Mapping) else given)
    except (ValueError, TypeError, AttributeError) as error:
        raise InputError(
            f"{option} must be a column name or one label per row: {error}."
        ) from error


def _from_indicators(design: pd.DataFrame, option: str) -> pd.Series:
    """A design matrix with one column for each group, or an intercept in place of the first."""
    is_one = design.eq(1).fillna(False).to_numpy(bool)
    marks, names = is_one[:, ~is_one.all(axis=0)], design.columns[~is_one.all(axis=0)].tolist()
    if not (design.isin([0, 1]).all(axis=None) and names and (marks.sum(axis=1) <= 1).all()):
        raise InputError(
            f"{option} must be a column name, one label per row, or a matrix of 0 and 1 with a "
            "column for each group. Give anything else that it holds as covariates."
        )
    # Without an intercept, a row of zeros belongs to no group.
    unmarked = len(names) if is_one.all(axis=0).any() else -1
    codes = np.where(marks.any(axis=1), marks.argmax(axis=1), unmarked)
    found = pd.Categorical.from_codes(codes, [*names, "reference"])
    return pd.Series(found.reorder_categories(["reference", *names]), design.index)


def _same_labels(one: pd.Series, other: pd.Series) -> bool:
    return bool(pd.Index(one.astype(object)).equals(pd.Index(other.astype(object))))


def _by_a_column(
    labels: pd.Series, source: Source, option: str, notes: Notes
) -> tuple[Source, pd.Series] | None:
    """If the table has the labels' names in a column, and not as its row names."""
    names = labels.index
    if is_default(names) or not names.is_unique or source.frame.index.isin(names).all():
        return None
    other = [
        key
        for key in keys_of(Source(pd.DataFrame(index=names)))
        if key.identifies or not key.counts_rows
    ]
    own = [key for key in keys_of(source, other) if not key.in_index]
    title = f"the index of {option}"
    match = Join(own, other, title, takes_key=False).match()
    if match is None:
        return None
    if not match.is_found.all():
        raise InputError(
            f"The index of {option} lacks {a_few(match.own_labels(~match.is_found))}. Add them, or "
            "leave those rows out."
        )
    note_match(match, option, notes)
    return without_key(source, match.links[0].own), labels.iloc[match.rows]


def _in_row_order(labels: pd.Series, source: Source, option: str, notes: Notes) -> pd.Series:
    rows, names = source.frame.index, labels.index
    fits = len(labels) == len(rows)
    if names.equals(rows) or (is_default(names) and not source.has_row_names):
        return labels
    # AnnData turns the numbers of rows that have no names into text.
    numbered = is_default(rows) or rows.equals(pd.RangeIndex(len(rows)).astype(str))
    both_named = source.has_row_names and not (numbered or is_default(names))
    at = (
        locate(rows, names, notes if source.has_row_names else Notes()) if names.is_unique else None
    )
    by_name = labels.iloc[at] if at is not None and (at >= 0).all() else None

    if both_named:
        if by_name is None:
            problem = "it has repeats" if at is None else f"it lacks {a_few(rows[at < 0])}"
            raise InputError(
                f"The index of {option} does not match the table's rows: {problem}. Correct it, or "
                f"drop it to match by position{Step('unname')}."
            )
        return by_name

    # One side has only row numbers. Those of a DataFrame are names to pandas, and so to us.
    alike = (rows.dtype.kind in "iu") == (names.dtype.kind in "iu")
    use_names = by_name is not None and source.has_row_names and (alike or not fits)
    if by_name is not None and not (fits and _same_labels(by_name, labels)):
        if use_names and fits and not rows.is_unique:
            raise InputError(
                f"The table's index has repeats, so {option} could be matched by it or by "
                "position. Pass a column name, or drop the index to match by "
                f"position{Step('unname')}."
            )
        way, other = ("index", "position") if use_names else ("position", "index")
        notes.add(f"The labels of {option} were matched to the rows by {way}, and not by {other}.")
    return by_name if use_names else labels


def _require_one_a_row(labels: pd.Series, source: Source, option: str) -> None:
    if len(labels) != len(source):
        turned = len(labels) == len(source.columns)
        raise InputError(
            f"{option} has {len(labels):,} labels, but the table has {len(source):,} rows. Give "
            "one label per row, or a column name."
            + (" They match the columns, so transpose the table." if turned else "")
        )


def as_categories(labels: pd.Series, kind: str, notes: Notes) -> pd.Categorical:
    """The categories are the labels that occur: in a categorical's own order, else sorted."""
    try:
        found = pd.Categorical(labels).remove_unused_categories()
    except TypeError as error:
        raise InputError(f"The {kind} labels must be text or numbers: {error}.") from error
    names = found.categories.tolist()
    counts = np.bincount(found.codes[found.codes >= 0], minlength=len(names))
    spellings: dict[str, list[int]] = {}
    for code, name in enumerate(names):
        spellings.setdefault(folded(name), []).append(code)
    spellings.pop("", None)

    merged = {}
    for codes in spellings.values():
        usual = names[max(codes, key=counts.__getitem__)]
        usual = as_text(usual) if isinstance(usual, str | bytes) else usual
        usual = int(usual) if isinstance(usual, float) and usual.is_integer() else usual
        merged[usual] = codes
        if len(codes) > 1:
            merging = f"differ only in case, spaces or encoding, and were taken as one {kind}"
            spelt = a_few([ascii(names[code]) for code in codes])
            notes.add(f"The labels {spelt} {merging}, {usual!r}.", f"Some labels {merging}.")
    order = list(merged)
    if not isinstance(labels.dtype, pd.CategoricalDtype) and all(isinstance(n, str) for n in order):
        order.sort()
    recode = np.full(len(names) + 1, -1)
    for position, name in enumerate(order):
        recode[merged[name]] = position
    categories = pd.Index(order, dtype=object, tupleize_cols=False)
    return pd.Categorical.from_codes(recode[found.codes], categories)


def with_value_labels(codes: pd.Series, declared: dict[str, Any]) -> pd.Series:
    """The names that a file gives to the codes, in their order, if each code has one."""
    labels = dict(declared.get("labels", ()))
    names = [labels.get(code) for code in sorted(codes.dropna().unique())]
    if None in names or len(set(names)) < len(names):
        return codes
    return codes.map(labels).astype(pd.CategoricalDtype(names))
