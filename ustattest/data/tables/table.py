"""Turns a frame into numbers, and sets aside the columns that are none."""

from collections.abc import Hashable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ustattest._types import Floats
from ustattest.columns import Values, is_sparse
from ustattest.cures import Step
from ustattest.data.sources.entries import BEYOND_LIMIT, EXACT_INTEGERS, Number, read_cells
from ustattest.data.sources.frames import ANNOTATION, MEASURED, Source, marked_as
from ustattest.data.sources.names import is_default
from ustattest.data.tables.scales import in_order_of_scale, worded_answers
from ustattest.errors import InputError, a_few


@dataclass
class Table:
    values: Values
    """Variables × rows, with NaN where missing, or sparse. It may share memory with the input."""
    names: list[Hashable]
    rows: pd.Index
    named: bool
    """False if the names are only positions."""
    set_aside: list[Hashable] = field(default_factory=list)
    exact: dict[Hashable, list[Number]] = field(default_factory=dict)
    """The variables that `values` holds only rounded."""
    levels: dict[Hashable, list[Any]] = field(default_factory=dict)
    """The categories of the ordered categorical variables, whose values are their codes."""
    worded: list[Hashable] = field(default_factory=list)
    """The variables whose answers were words on a scale."""
    censored: list[Hashable] = field(default_factory=list)
    """The variables with cells such as <LOD."""
    origin: str | None = None

    @cached_property
    def extremes(self) -> Floats:
        """Each variable's least and greatest value."""
        if is_sparse(self.values):
            return np.array(
                [end(axis=1).toarray().ravel() for end in (self.values.min, self.values.max)]
            )
        return np.array([end.reduce(self.values, axis=1) for end in (np.fmin, np.fmax)])

    @property
    def missing(self) -> int:
        return 0 if is_sparse(self.values) else int(np.count_nonzero(np.isnan(self.values)))


def _is_plain(dtype: Any) -> bool:
    return isinstance(dtype, np.dtype) and dtype.kind in "biuf" and dtype.itemsize <= 8


def to_table(source: Source) -> Table:
    frame = source.frame
    if source.sparse is not None:
        _reject_repeats(source.columns)
        named = not is_default(source.columns)
        return Table(
            source.sparse.T, source.columns.tolist(), frame.index, named, origin=source.origin
        )
    names = frame.columns.tolist()
    dtypes = frame.dtypes.tolist() if source.dtype is None else [source.dtype] * len(names)
    kinds = {dtype: _is_plain(dtype) for dtype in set(dtypes)}
    plain = np.array([kinds[dtype] for dtype in dtypes], dtype=bool)
    if plain.all():
        values = frame.to_numpy(np.float64).T
    else:
        values = np.empty(frame.shape[::-1])
        values[plain] = frame.iloc[:, plain].to_numpy(np.float64).T
    table = Table(values, names, frame.index, not is_default(frame.columns), origin=source.origin)

    if any(is_plain and dtype.kind in "iu" for dtype, is_plain in kinds.items()):
        integers = np.flatnonzero(plain & [dtype.kind in "iu" for dtype in dtypes])
        for at in integers[(np.abs(values[integers]) >= EXACT_INTEGERS).any(axis=1)]:
            table.exact[names[at]] = frame.iloc[:, at].tolist()

    kept = plain.copy()
    others = {at: frame.iloc[:, at] for at in np.flatnonzero(~plain).tolist()}
    worded = worded_answers({at: x for at, x in others.items() if _may_be_words(x)}, plain.sum())
    table.worded = [names[at] for at in others if at in worded]
    for at, given in others.items():
        column = worded[at] if at in worded else _read_column(given, names[at], table)
        if column is None:
            table.set_aside.append(names[at])
        else:
            values[at], kept[at] = column, True
    if not kept.all():
        table.values, table.names = values[kept], [names[at] for at in np.flatnonzero(kept)]
    _reject_repeats(frame.columns if kept.all() else frame.columns[kept])
    return table


def _may_be_words(column: pd.Series) -> bool:
    ordered = getattr(column.dtype, "ordered", False)
    return (
        column.dtype.kind in "OU"
        and not ordered
        and marked_as(column) not in (ANNOTATION, MEASURED)
    )


def _reject_repeats(names: pd.Index) -> None:
    if not names.is_unique:
        repeated = names[names.duplicated()].unique().tolist()
        raise InputError(
            f"Some column names are repeated: {a_few(repeated)}. Give each variable its own name, "
            f"or leave them out{Step('exclude', repeated)}."
        )


def _read_column(column: pd.Series, name: Hashable, table: Table) -> Floats | None:
    dtype = column.dtype
    if isinstance(dtype, pd.CategoricalDtype):
        if not dtype.ordered:
            return None
        if (reordered := in_order_of_scale(column)) is not None:
            column = reordered
            table.worded.append(name)
        table.levels[name] = column.cat.categories.tolist()
        codes = column.cat.codes.to_numpy()
        return np.where(codes < 0, np.nan, codes)
    if dtype.kind == "c":
        raise InputError(f"The column {name!r} is complex. Pass its real part or its modulus.")
    if dtype.kind in "mM":
        return None
    if dtype.kind in "biuf" and not isinstance(dtype, np.dtype):
        values: Floats = column.to_numpy(np.float64, na_value=np.nan)
        if dtype.kind == "f" or not (np.abs(values) >= EXACT_INTEGERS).any():
            return values

    cells = read_cells(column.array)
    limits = {row: BEYOND_LIMIT.fullmatch(str(column.iloc[row])) for row in cells.words[:1]}
    if all(limits.values()):
        limits = {row: BEYOND_LIMIT.fullmatch(str(column.iloc[row])) for row in cells.words}
    if limits and all(limits.values()) and not np.isnan(cells.values).all():
        table.censored.append(name)
        return _with_limits(cells.values, limits, name)
    if cells.is_text:
        return None
    if cells.words:
        row = next(row for row in cells.words if not limits.get(row))
        raise InputError(
            f"The column {name!r} holds numbers, but row {column.index[[row]].tolist()[0]!r} has "
            f"{column.iloc[row]!r}. Correct that cell. If it marks a missing value, make it "
            f"missing{Step('na', column.iloc[row])}."
        )
    if cells.exact is not None:
        table.exact[name] = cells.exact
    return cells.values


def _with_limits(values: Floats, limits: dict[int, Any], name: Hashable) -> Floats:
    """Cells below a limit tie as the lowest value, and those above one as the highest."""
    measured = values.copy()
    for sign, sides in ((1, "<≤"), (-1, ">≥")):
        rows = [row for row, found in limits.items() if found["side"] in sides]
        given = [sign * float(x.replace(",", ".")) for row in rows if (x := limits[row]["limit"])]
        least = np.nanmin(sign * measured)
        if max(given, default=least) > least:
            raise InputError(
                f"The column {name!r} has the limit {sign * max(given):g}, and also the value "
                f"{sign * least:g} beyond it, so its cells have no order. Write that limit for all "
                "values beyond it."
            )
        values[rows] = sign * np.nextafter(min(given, default=least), -np.inf)
    return values
