"""What `values=` and `nan_policy="lowest"` ask of a table."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ustattest._types import Floats
from ustattest.columns import Values, is_sparse
from ustattest.cures import Option
from ustattest.data.sources.frames import Source
from ustattest.data.study.normalised import raw_counts
from ustattest.data.study.samples import Samples
from ustattest.data.tables.table import Table, to_table
from ustattest.errors import InputError, counted
from ustattest.notes import Notes

KINDS = ("counts", "ordinal")
ROWS_FOR_DEPTH = 2
"""The most coefficients that allowing for depth fits to a matrix's rows."""
_TOTALS = re.compile(r"total_counts|n_counts|nCount_\w+|nUMI|lib(rary)?[._]size")
"""What scanpy, Seurat and edgeR call a row's total count."""
_SAMPLED_CELLS = 10_000
_MOST_FRACTIONS = 0.8
"""Of any values that were written with one decimal, 0.9 are fractions."""
_SCUTTLE = ("sum", "total")
"""These are such common words that they count only among the annotations."""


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


def are_whole(values: Values) -> bool:
    """By a sample of the cells."""
    cells = values.data if is_sparse(values) else values.ravel("K")
    sample = cells[:: len(cells) // _SAMPLED_CELLS + 1]
    return bool((sample == np.rint(sample)).all())


def restore_counts(table: Table, notes: Notes) -> None:
    if are_whole(table.values):
        return
    if (counts := raw_counts(table.values.T)) is None:
        _round_estimated_counts(table, notes)
    else:
        notes.add("The counts had been normalised, and the raw ones were worked out again.")
        table.values = counts.T
        vars(table).pop("extremes", None)


def _round_estimated_counts(table: Table, notes: Notes) -> None:
    """Salmon and RSEM share out the reads that fit several genes, and leave the others whole.

    Normalised counts are hardly ever whole, and logarithms repeat the same few fractions.
    """
    cells = table.values.data if is_sparse(table.values) else table.values.ravel("K")
    sample = cells[:: len(cells) // _SAMPLED_CELLS + 1]
    sample = sample[sample > 0]
    fractions = sample[sample != np.rint(sample)]
    if not 0 < len(fractions) < _MOST_FRACTIONS * len(sample):
        return
    if 2 * len(np.unique(fractions)) > len(fractions) and not (cells < 0).any():
        notes.add("The counts were rounded, as some are estimates and no whole numbers.")
        table.values = table.values.rint() if is_sparse(table.values) else np.rint(table.values)
        if is_sparse(table.values):
            table.values.eliminate_zeros()


def require_counts(samples: Samples) -> None:
    raw = (
        f"Pass the raw counts, which an AnnData may have as another {Option('layer')}, or leave "
        f"out {Option('values')}."
    )
    flaws = [
        (
            np.isnan,
            "has a missing cell",
            f"Write 0 for no count, or use {Option('nan_policy', 'omit')}.",
        ),
        (lambda x: x < 0, "has the negative value {:g}", raw),
        (lambda x: (x != np.rint(x)) | (x >= 2**53), "has {:g}, which is no whole count", raw),
    ]
    for applies, flaw, cure in flaws:
        for found in filter(None, (_first_cell(each, applies) for each in samples.values)):
            raise InputError(
                f"{Option('values', 'counts')} needs raw counts, but {samples.names[found[0]]!r} "
                f"{flaw.format(found[1])}. {cure}"
            )


def _names_of_totals(names: Iterable[Any]) -> list[str]:
    return [x for x in names if _TOTALS.fullmatch(str(x)) or x in _SCUTTLE]


def with_totals_apart(source: Source) -> Source:
    """A column of totals is no gene."""
    columns = source.frame.columns
    for at in np.flatnonzero([bool(_TOTALS.fullmatch(str(each))) for each in columns])[::-1]:
        source = source.with_annotation(at)
    return source


def with_totals(source: Source) -> Source:
    """Notes each row's depth, before some of the variables are chosen."""
    apart = with_totals_apart(source)
    if _names_of_totals(apart.annotations):
        return apart
    values = to_table(source).values
    if not are_whole(values) and (counts := raw_counts(values.T)) is not None:
        values = counts.T
    totals = pd.Series(np.asarray(values.sum(axis=0)).ravel(), name="total_counts")
    return replace(source, annotations=source.annotations | {totals.name: totals})


def _of_this_assay(found: dict[str, Floats], own: Floats, source: Source) -> dict[str, Floats]:
    """Seurat has a total for each assay. Unless R has named it, it is the one most like `own`."""
    assays = [name for name in found if name.startswith("nCount_")]
    named = [name for name, about in source.declared.items() if about.get("total")]
    if not (named or len(assays) > 1):
        return found
    chosen = (named or [max(assays, key=lambda x: pd.Series(own).corr(pd.Series(found[x])))])[0]
    # Other programs' totals are of the RNA.
    others = [name for name in found if name not in assays and chosen == "nCount_RNA"]
    return {name: found[name] for name in (chosen, *others) if name in found}


def other_counts(
    sources: Sequence[Source], sheet: Mapping[Any, Any], table: Table, notes: Notes
) -> tuple[str, Floats] | None:
    """The name of each row's total, and what the variables at hand leave of that."""
    own, found = np.asarray(table.values.sum(axis=0)).ravel(), {}
    for name in _names_of_totals(sources[0].annotations):
        if all(name in each.annotations for each in sources):
            cells = np.concatenate([np.asarray(each.annotations[name]) for each in sources])
            found[name] = np.asarray(pd.to_numeric(cells, "coerce"), float)
    for name in _names_of_totals(sheet):
        found[name] = np.asarray(pd.to_numeric(np.asarray(sheet[name]), "coerce"), float)
    for name, totals in _of_this_assay(found, own, sources[0]).items():
        rest, lacking = totals - own, ~np.isfinite(totals - own)
        if 2 * lacking.sum() > len(own):
            notes.add(f"{name!r} is no total of these counts, and was not used.")
        elif too_low := int(np.count_nonzero(rest < -1e-6 * totals)):
            notes.add(
                f"{name!r} is no total of these counts, and was not used. In "
                f"{counted(too_low, 'row')} it is below their sum. Correct those, or empty them."
            )
        elif (rest >= 1).any():
            if lacking.any():
                notes.add(
                    f"{name!r} lacks {counted(lacking.sum(), 'row')}, whose own sum stood in."
                )
                rest[lacking] = own[lacking] * rest[~lacking].sum() / (own[~lacking].sum() or 1)
            return name, np.maximum(np.nan_to_num(rest), 0)
    return None


def fill_as_lowest(table: Table) -> None:
    """A little below each variable's least value, where a plot would show them."""
    for at in () if is_sparse(table.values) else np.flatnonzero(np.isnan(table.values).any(axis=1)):
        cells = table.values[at]
        least, most = np.fmin.reduce(cells), np.fmax.reduce(cells)
        cells[np.isnan(cells)] = np.nextafter(least - ((most - least) / 20 or 1), -np.inf)
