"""What `values=` and `nan_policy="lowest"` ask of a table."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ustattest._types import Floats
from ustattest.columns import Values, is_sparse
from ustattest.data.sources.frames import Source
from ustattest.data.study.samples import Samples
from ustattest.data.tables.table import Table, to_table
from ustattest.errors import InputError
from ustattest.notes import Notes

KINDS = ("counts", "ordinal")
TOTALS = ("total_counts", "n_counts", "nCount_RNA")
"""What scanpy and Seurat call a cell's total count."""
_RAW = "Pass the raw counts, such as layer='counts' or layer='raw' (--layer), or leave out values=."


def _first_cell(values: Values, applies: Any) -> tuple[int, float] | None:
    """The variable and the value."""
    cells = values.data if is_sparse(values) else values.ravel("F")
    for start in range(0, len(cells), 2**20):
        if len(found := np.flatnonzero(applies(cells[start : start + 2**20]))):
            at = start + int(found[0])
            sparse = is_sparse(values)
            variable = (
                np.searchsorted(values.indptr, at, "right") - 1 if sparse else at // len(values)
            )
            return int(variable), float(cells[at])
    return None


def require_counts(samples: Samples) -> None:
    flaws = [
        (np.isnan, "has a missing cell", "Write 0 for no count, or use nan_policy='omit'."),
        (lambda x: x < 0, "has the negative value {:g}", _RAW),
        (lambda x: (x != np.rint(x)) | (x >= 2**53), "has {:g}, which is no whole count", _RAW),
    ]
    for applies, flaw, cure in flaws:
        for found in filter(None, (_first_cell(each, applies) for each in samples.values)):
            raise InputError(
                f"values='counts' needs raw counts, but {samples.names[found[0]]!r} "
                f"{flaw.format(found[1])}. {cure}"
            )


def with_totals(source: Source) -> Source:
    """Notes each row's depth, before some of the variables are chosen."""
    if any(name in source.annotations for name in TOTALS):
        return source
    totals = pd.Series(np.asarray(to_table(source).values.sum(axis=0)).ravel(), name=TOTALS[0])
    return replace(source, annotations=source.annotations | {TOTALS[0]: totals})


def other_counts(sources: Sequence[Source], table: Table, notes: Notes) -> Floats | None:
    """From an annotation of each row's total, what the variables at hand leave of it."""
    name = next((n for n in TOTALS if all(n in each.annotations for each in sources)), None)
    if name is None:
        return None
    totals = pd.to_numeric(np.concatenate([each.annotations[name] for each in sources]), "coerce")
    rest = totals - np.asarray(table.values.sum(axis=0)).ravel()
    if not ((rest >= -1e-6 * totals).all() and (rest >= 1).any()):
        return None
    notes.add(f"Each row's depth was taken from {name!r}.")
    return np.maximum(rest, 0)


def fill_as_lowest(table: Table) -> None:
    """A little below each variable's least value, where a plot would show them."""
    for at in () if is_sparse(table.values) else np.flatnonzero(np.isnan(table.values).any(axis=1)):
        cells = table.values[at]
        least, most = np.fmin.reduce(cells), np.fmax.reduce(cells)
        cells[np.isnan(cells)] = np.nextafter(least - ((most - least) / 20 or 1), -np.inf)
