"""From `groups=` to one label a row."""

from collections import Counter
from typing import Any

import numpy as np
import pandas as pd

from ustattest.data.frames import find_label, folded
from ustattest.data.table import is_default
from ustattest.errors import InputError, a_few
from ustattest.notes import Notes


def split_off_labels(
    frame: pd.DataFrame, annotations: pd.DataFrame | None, groups: Any
) -> tuple[pd.DataFrame, pd.Series]:
    """The frame without its column of labels, and the labels in the order of its rows."""
    if np.isscalar(groups):
        if annotations is not None:
            return frame, annotations.iloc[:, find_label(groups, annotations.columns)]
        at = find_label(groups, frame.columns)
        return frame.iloc[:, np.arange(frame.shape[1]) != at], frame.iloc[:, at]

    if isinstance(groups, pd.Series):
        # A column of the frame itself must not be tested as a variable.
        named = groups.name is not None and not is_default(frame.columns)
        if named and groups.name in frame.columns and groups.equals(frame[groups.name]):
            return split_off_labels(frame, None, groups.name)
        labels = _by_row_name(groups, frame.index)
    else:
        groups = groups.to_pandas() if hasattr(groups, "to_pandas") else groups
        try:
            labels = pd.Series(groups)
        except (ValueError, TypeError) as error:
            raise InputError(
                f"groups must be a column name or one label a row: {error}."
            ) from error
        if isinstance(groups, dict):
            labels = _by_row_name(labels, frame.index)
    if len(labels) != len(frame):
        turn = (
            " They match the columns, so transpose the table."
            if len(labels) == frame.shape[1]
            else ""
        )
        raise InputError(
            f"groups has {len(labels):,} labels, but the table has {len(frame):,} rows. Give one "
            f"label a row, or a column name.{turn}"
        )
    return frame, labels


def _by_row_name(labels: pd.Series, rows: pd.Index) -> pd.Series:
    if labels.index.equals(rows):
        return labels
    found = rows.isin(labels.index)
    if labels.index.is_unique and found.all():
        return labels.reindex(rows)
    if is_default(labels.index) or is_default(rows):
        return labels
    problem = f"it lacks {a_few(rows[~found])}" if labels.index.is_unique else "it has repeats"
    raise InputError(
        f"The index of groups does not match the table's rows: {problem}. Correct it, or pass "
        "groups.to_numpy() to match by position."
    )


def as_groups(labels: pd.Series, notes: Notes) -> pd.Categorical:
    """The categories are the groups that occur: in a categorical's own order, else sorted."""
    try:
        groups = pd.Categorical(labels).remove_unused_categories()
    except TypeError as error:
        raise InputError(f"The group labels must be text or numbers: {error}.") from error
    names = groups.categories.tolist()
    counts = Counter(groups.codes.tolist())
    spellings: dict[Any, list[int]] = {}
    for code, name in enumerate(names):
        spellings.setdefault(folded(name) if isinstance(name, str) else name, []).append(code)
    spellings.pop("", None)

    merged = {}
    for codes in spellings.values():
        usual = names[max(codes, key=counts.__getitem__)]
        usual = usual.strip() if isinstance(usual, str) else usual
        usual = int(usual) if isinstance(usual, float) and usual.is_integer() else usual
        merged[usual] = codes
        if len(codes) > 1:
            notes.add(
                f"The labels {a_few([repr(names[code]) for code in codes])} differ only in case or "
                f"spaces, and were taken as the one group {usual!r}."
            )
    order = list(merged)
    if not isinstance(labels.dtype, pd.CategoricalDtype) and all(isinstance(n, str) for n in order):
        order.sort()
    recode = np.full(len(names) + 1, -1)
    for position, name in enumerate(order):
        recode[merged[name]] = position
    return pd.Categorical.from_codes(recode[groups.codes], pd.Index(order, dtype=object))
