"""Stacks tables, matching their columns by name."""

import re
from collections import Counter
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from itertools import takewhile
from typing import Any

import numpy as np
import pandas as pd

from ustattest._types import Floats
from ustattest.columns import as_array, is_sparse
from ustattest.cures import Step
from ustattest.data.sources.frames import require_room
from ustattest.data.sources.names import locate
from ustattest.data.tables.table import Table
from ustattest.errors import InputError, a_few
from ustattest.notes import Notes

_COPIED_ROWS = 256


def has_own_names(names: Sequence[Hashable]) -> bool:
    """Files and R call the columns V1, V2 and so on if they have no names."""
    return any(name not in (at, f"V{at + 1}") for at, name in enumerate(names))


def all_names(lists: Sequence[Sequence[Hashable]], notes: Notes) -> list[Hashable] | None:
    """Those of all subjects, if some lack a few, as where a scan did not cover a region."""
    widest = max(lists, key=len)
    if min(map(len, lists)) == len(widest) and all(set(each) == set(widest) for each in lists):
        return None
    counts = Counter(name for each in (widest, *lists) for name in each)
    lacking = [name for name, count in counts.items() if count - (name in widest) < len(lists)]
    # A name that most subjects lack is rather misspelt, or no variable.
    usual = all(2 * (counts[name] - (name in widest)) > len(lists) for name in lacking)
    if not (usual and all(map(has_own_names, lists)) and 2 * min(map(len, lists)) > len(counts)):
        return None
    notes.add(f"Some subjects lack {a_few(lacking)}, and are left out of those pairs alone.")
    return list(counts)


def _widened(table: Table, names: list[Hashable]) -> Table:
    absent = [name for name in names if name not in table.names and name not in table.set_aside]
    gaps = np.full((len(absent), len(table.rows)), np.nan)
    return replace(
        table, values=np.vstack([as_array(table.values), gaps]), names=table.names + absent
    )


def _ending(table: Table) -> str:
    """What all its variables' names end in, from a separator on, such as _T1."""
    backwards = zip(*(str(name)[::-1] for name in table.names), strict=False)
    shared = "".join(each[0] for each in takewhile(lambda x: len(set(x)) == 1, backwards))[::-1]
    found = re.search(r"[\W_].*", shared) if len(table.names) > 1 else None
    return found[0] if found else ""


def _without_own_endings(tables: list[Table], notes: Notes) -> list[Table]:
    """Each visit's file may have the visit in every name, as in item1_T1 and item1_T2."""
    if len(tables) < 2 or not set(tables[0].names).isdisjoint(tables[1].names):
        return tables
    endings = list(map(_ending, tables))
    stems = [
        {name: str(name).removesuffix(ending) for name in table.names}
        for table, ending in zip(tables, endings, strict=True)
    ]
    if not any(endings) or any({*each.values()} != {*stems[0].values()} for each in stems):
        return tables
    notes.add(f"Matched the variables without their endings: {a_few([*filter(None, endings)])}.")
    return [_renamed(table, names) for table, names in zip(tables, stems, strict=True)]


def _renamed(table: Table, new: Mapping[Hashable, Hashable]) -> Table:
    return replace(
        table,
        names=[new[name] for name in table.names],
        exact={new[name]: numbers for name, numbers in table.exact.items()},
        levels={new[name]: levels for name, levels in table.levels.items()},
    )


def stack(tables: list[Table], notes: Notes, of_subjects: bool = False) -> Table:
    """One table with the rows of all, in new memory."""
    tables = _without_own_endings(tables, notes)
    if of_subjects and (every := all_names([table.names for table in tables], notes)):
        tables = [_widened(table, every) for table in tables]
    width = Counter(len(table.names) for table in tables).most_common(1)[0][0]
    usual = [table for table in tables if len(table.names) == width]
    reference = next((table for table in usual if table.named), usual[0])
    tables = [_aligned(table, reference, notes) for table in tables]
    names = reference.names
    height = sum(len(table.rows) for table in tables)
    if all(is_sparse(table.values) for table in tables):
        return Table(_stack_sparse(tables), names, pd.RangeIndex(height), reference.named)
    require_room((height, len(names)))
    tables = [replace(table, values=as_array(table.values)) for table in tables]
    values = np.empty((len(names), height))
    edges = np.cumsum([len(table.rows) for table in tables[:-1]], dtype=np.intp)
    for table, part in zip(tables, np.split(values, edges, axis=1), strict=True):
        _copy(table.values, part)
    stacked = Table(values, names, pd.RangeIndex(values.shape[1]), reference.named)
    stacked.set_aside = list(dict.fromkeys(name for table in tables for name in table.set_aside))

    for name in {name for table in tables for name in table.exact}:
        at = names.index(name)
        stacked.exact[name] = [
            number
            for table in tables
            for number in table.exact.get(name, table.values[at].tolist())
        ]
    for name in {name for table in tables for name in table.levels}:
        at = names.index(name)
        values[at] = np.concatenate([_recoded(table, tables, name, at) for table in tables])
    return stacked


def _copy(source: Floats, target: Floats) -> None:
    """In pieces that fit the cache, as the source often lies row by row."""
    step = source.shape[1] + 1 if source.flags.c_contiguous else _COPIED_ROWS
    for at in range(0, source.shape[1], step):
        target[:, at : at + step] = source[:, at : at + step]
    if target.size and np.isnan(target.max()):
        # R's NA is a signalling NaN, which some functions do not pass over as they do a quiet one.
        np.copyto(target, np.nan, where=np.isnan(target))


def _stack_sparse(tables: list[Table]) -> Any:
    from scipy import sparse

    parts = [table.values.tocsr() for table in tables]
    matrix = parts[0] if len(parts) == 1 else sparse.hstack(parts, format="csr")
    # Nothing is changed in place below unless it must be, so the input's memory can serve.
    matrix = sparse.csr_array(matrix, dtype=np.float64)
    if not matrix.has_canonical_format or not matrix.data.all():
        matrix = matrix.copy()
        matrix.sum_duplicates()
        matrix.eliminate_zeros()
    return matrix


def _aligned(table: Table, reference: Table, notes: Notes) -> Table:
    if table.names == reference.names:
        return table
    order = np.arange(len(table.names))
    if table.named:
        wanted, names = (pd.Index(each.names, tupleize_cols=False) for each in (reference, table))
        order = locate(wanted, names, notes)
    if len(table.names) != len(reference.names) or (order < 0).any():
        raise InputError(_mismatch(reference, table))
    rename = {table.names[at]: name for at, name in zip(order, reference.names, strict=True)}
    values = table.values[order] if table.named else table.values
    return replace(_renamed(table, rename), values=values, names=reference.names)


def _mismatch(one: Table, other: Table) -> str:
    message = "The samples must have the same variables, but "
    called = (one.origin or "one", other.origin or "another")
    if one.named and other.named and (has_own_names(one.names) or has_own_names(other.names)):
        only = [
            pd.Index(a.names).difference(b.names, sort=False)
            for a, b in ((one, other), (other, one))
        ]
        sides = zip(called, only, strict=True)
        message += ", and ".join(
            f"only {side} has {a_few(names)}" for side, names in sides if len(names)
        )
    else:
        message += (
            f"{called[0]} has {len(one.names):,} numeric columns and {called[1]} "
            f"{len(other.names):,}"
        )
    text = [
        name for a, b in ((one, other), (other, one)) for name in a.set_aside if name in b.names
    ]
    if text:
        return f"{message}. In the other sample, {a_few(text)} holds text. Correct or remove it."
    if len(one.rows) == len(other.rows) and set(one.rows) == set(other.rows):
        return (
            f"{message}. Give each the same columns, with names. Their rows match, so if the rows "
            f"are the variables, transpose the data{Step('transpose')}."
        )
    return f"{message}. Select the same columns in each."


def _recoded(table: Table, tables: list[Table], name: Hashable, at: int) -> Any:
    """Codes in the longest list of levels, as a sample may have dropped the ones it lacks."""
    codes = table.values[at]
    if np.isnan(codes).all():
        return codes
    longest = max((each.levels.get(name, []) for each in tables), key=len)
    own = table.levels.get(name)
    if own is None or [level for level in longest if level in own] != own:
        raise InputError(
            f"The ordered categories of {name!r} differ between the samples: {own or 'none'} "
            f"against {longest}. Declare the same levels, in the same order, in each."
        )
    return np.interp(codes, range(len(own)), [longest.index(level) for level in own]) + 0 * codes
