"""Reads a file into a source. Where a file is ambiguous it names the option that settles it."""

import os
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from ustattest.cures import Option, Step
from ustattest.data.files import layout, loading, numbers
from ustattest.data.files.body import Body
from ustattest.data.files.middle import IrregularError
from ustattest.data.files.missing import Missing
from ustattest.data.files.options import ReadOptions
from ustattest.data.files.readers import Cut, Omission
from ustattest.data.files.text import Grid, read_ends, read_grid
from ustattest.data.sources.frames import ANNOTATION, MEASURED, Source, from_sparse
from ustattest.data.sources.names import describes_design, folded
from ustattest.errors import InputError, a_few, warn
from ustattest.notes import Doubt, Notes

_DOTTED_ROWS = 2000
"""So many rows show whether dots may group thousands."""


@dataclass
class Reading:
    source: Source = field(init=False)
    remarks: list[str] = field(default_factory=list)
    """Phrases that say how the file was read."""
    samples: list[str] = field(default_factory=list)
    """If it was transposed: all its columns, also those that were found to be no samples."""
    notes: Notes = field(default_factory=Notes)
    omissions: list[str] = field(default_factory=list)
    """The remarks that tell of rows which were left out. They are notes of the result too."""


def read_file(path: str | os.PathLike[str], options: ReadOptions) -> Reading:
    remarks: list[str] = []
    with blamed_on(path):
        content, variables_in_rows = loading.load(path, options, remarks, read_ends)
        if isinstance(content, Grid) and content.middle is not None:
            with suppress(InputError):
                reading = read_content(content, False, options, path, remarks)
                if not reading.omissions:
                    return reading
            # Line numbers and the ends of tables are known only from all lines.
            content = read_grid(content.middle.content, options, remarks := [])
        return read_content(content, variables_in_rows, options, path, remarks)


@contextmanager
def blamed_on(path: str | os.PathLike[str]) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{path}: {error}") from error
    except MemoryError as error:
        raise InputError(f"{path}: There is too little memory to read it. Save a part.") from error


def read_content(
    content: Grid | Source,
    variables_in_rows: bool,
    options: ReadOptions,
    path: str | os.PathLike[str],
    remarks: list[str],
) -> Reading:
    """Applies the options to what `loading.load` gave."""
    reading, missing = Reading(remarks), Missing.of(options.na)
    if options.transpose is None:
        options = replace(options, transpose=variables_in_rows)
    if isinstance(content, Grid):
        source = _from_grid(content, options, missing, reading)
    elif content.stack is not None:
        raise InputError(
            "It holds several tables. If each is one subject's, read them as "
            f"such{Step('subject_files')}. To read one array of several, use {Option('sheet')}."
        )
    else:
        reading.notes.extend(content.notes)
        source = _from_typed(content, options, missing, reading)
    reading.omissions = [each for each in reading.remarks if isinstance(each, Omission)]
    for remark in reading.omissions:
        reading.notes.add(f"In {path}, {remark}.")
    about = missing.blank(pd.DataFrame(source.annotations, index=None), [])
    source = source.densified() if missing.codes else source
    frame = missing.blank(source.frame, reading.remarks)
    reading.source = replace(
        source,
        frame=frame,
        annotations=dict(about.items()),
        notes=reading.notes,
        origin=os.fspath(path),
    )
    return reading


def _from_grid(grid: Any, options: ReadOptions, missing: Missing, reading: Reading) -> Source:
    remarks, index, index_name = reading.remarks, None, None
    header, cells, cut = layout.find_table(grid, options, missing.words, remarks)
    about = _annotation_rows(cut, len(cells.T)) if cut and options.transpose else {}
    choice = cut.row_names if cut and options.row_names is None else options.row_names
    body = Body(cells, grid.middle)
    at = layout.row_name_column(header, body, choice, options.label_column, bool(options.transpose))
    kept = np.arange(cells.shape[1]) != at
    if at is not None:
        index, index_name = [cell.strip() for cell in body.column(at)], header and header[at]
        if options.transpose:
            layout.reject_total_row(index)
        remarks.append(f"row names from {repr(index_name) if index_name else 'column 1'}")
    while options.row_names is None and header and kept.sum() >= 3:
        if not layout.is_row_numbers(header[first := kept.argmax()], body, first):
            break
        remarks.append(f"ignored the row numbers in {header[first]!r}")
        kept[first] = False

    known = np.zeros_like(kept)
    if cut and header:
        known = np.isin([*map(folded, header)], [*map(folded, cut.annotation_columns)]) & kept
    if options.transpose:
        reading.samples = header or []
        kept &= ~_ignored(header, known | (layout.annotation_columns(cells) & kept), remarks)
        about = {name: column[kept] for name, column in about.items()}
    elif cut and cut.variables_in_rows:
        remarks.append(f"its variables are in rows, which needs {Option('transpose', True)}")
    elif header and known.any():
        about = {header[at]: body.column(at) for at in np.flatnonzero(known).tolist()}
        remarks.append(f"took {a_few(about)} as annotations")
        kept &= ~known
    decimal = numbers.decimal_mark(cells[:, kept], options.decimal, grid.separator)
    frame = body.frame(kept, bool(options.transpose), decimal, missing.words)
    columns, shown = np.flatnonzero(kept), cells[:_DOTTED_ROWS, kept]
    header = header and [header[at] for at in columns]
    if options.transpose:
        header, index, index_name, shown = index, header, None, shown.T
        remarks.append("transposed")
    if decimal == ",":
        remarks.append("decimal commas")
    elif options.decimal is None and (example := numbers.dots_that_may_group(shown)):
        cause = (
            f"The dots may group thousands, as the file has {example}. They were read as decimal "
            "points."
        )
        reading.notes.doubts.append(
            Doubt(
                cause,
                f"If they group, set {Option('decimal', ',')} and else {Option('decimal', '.')}",
            )
        )
    for at in _label_columns(frame, header or [], options):
        if options.transpose and body.middle is not None and at >= body.n_above:
            raise IrregularError
        text = cells[at, kept] if options.transpose else body.column(columns[at])
        _keep_labels_apart(frame, at, numbers.to_labels(text, missing.words))
    annotations = {name: numbers.to_labels(each, missing.words) for name, each in about.items()}
    source = _labelled(frame, header, index, index_name, annotations, options)
    return replace(
        source, declared={name: {"factor": True} for name in (cut.factors if cut else ())}
    )


def _label_columns(frame: pd.DataFrame, header: list[str], options: ReadOptions) -> list[int]:
    """Those that were read as numbers, and that an option or their name marks as labels."""
    named = {folded(name) for name in (options.label_column or "", *options.other_labels)}
    return [
        at
        for at, (name, dtype) in enumerate(zip(header, frame.dtypes, strict=False))
        if dtype.kind == "f" and (describes_design(name) or name.strip().casefold() in named)
    ]


def _keep_labels_apart(frame: pd.DataFrame, at: int, labels: pd.Series) -> None:
    """As numbers, the subjects 1.1 and 1.10 would be one."""
    if labels.dtype == object and labels.nunique() > frame.iloc[:, at].nunique():
        frame.isetitem(at, labels.astype("category"))


def _annotation_rows(cut: Cut, width: int) -> dict[str, Any]:
    """With a cell for each column of the table."""
    return {
        name: np.array(([""] * width + cells)[-width:], dtype=object)
        for name, cells in cut.annotation_rows.items()
    }


def _ignored(header: list[str] | None, annotations: Any, remarks: list[str]) -> Any:
    names = [header[at] if header else f"column {at + 1}" for at in np.flatnonzero(annotations)]
    if names:
        remarks.append(f"ignored the annotations in {a_few(names)}")
    return annotations


def _labelled(
    frame: pd.DataFrame,
    header: Any,
    index: Any,
    index_name: Any,
    annotations: dict[Any, pd.Series],
    options: ReadOptions,
) -> Source:
    """Rows and columns without names are counted from 1, as a spreadsheet shows them."""
    if frame.empty:
        raise InputError(f"It holds no table of numbers. Check the file, or set {Option('sep')}.")
    names = [""] * frame.shape[1] if header is None else header
    frame.columns = [name or f"V{at}" for at, name in enumerate(names, 1)]
    numbered = pd.RangeIndex(1, len(frame) + 1)
    frame.index = numbered if index is None else pd.Index(index, name=index_name or None)
    about = {name: column.reset_index(drop=True) for name, column in annotations.items()}
    return Source(frame, index is not None, about, bool(options.transpose))


def _from_typed(source: Any, options: ReadOptions, missing: Missing, reading: Reading) -> Source:
    if source.sparse is not None and not options.row_names:
        if not options.transpose:
            return source
        reading.remarks.append("transposed")
        turned = from_sparse(source.sparse.T, source.columns, source.frame.index)
        return replace(turned, has_row_names=source.columns.dtype.kind == "O", transposed=True)
    source = source.densified()
    if (levels := source.frame.index).nlevels > 1:
        about = {
            name or f"level {at}": levels.get_level_values(at).to_series()
            for at, name in enumerate(levels.names)
        }
        source = Source(source.frame.reset_index(drop=True), False, about)
    frame, remarks, index_name = source.frame, reading.remarks, source.frame.index.name
    header = None if isinstance(frame.columns, pd.RangeIndex) else list(map(str, frame.columns))
    index = list(map(str, frame.index)) if source.has_row_names else None
    if header and len(frame) and (index is None or options.row_names):
        shown = frame if isinstance(options.row_names, str) else frame.iloc[:, :2]
        cells = layout.as_cells(shown)
        at = layout.row_name_column(
            header,
            Body(cells, None),
            options.row_names,
            options.label_column,
            bool(options.transpose),
        )
        if at is not None:
            index, index_name = cells[:, at].tolist(), header.pop(at)
            remarks.append(f"row names from {index_name!r}")
            frame = frame.iloc[:, np.arange(frame.shape[1]) != at]
    if not options.transpose:
        labelled = _labelled(frame, header, index, index_name, source.annotations, options)
        return replace(labelled, declared=source.declared)
    reading.samples = header or []
    text = np.array([dtype.kind not in "biuf" for dtype in frame.dtypes], dtype=bool)
    text[text] = layout.annotation_columns(layout.as_cells(frame.iloc[-200:, text]))
    kept = np.flatnonzero(~_ignored(header, text, remarks))
    remarks.append("transposed")
    samples = header and [header[at] for at in kept]
    return _labelled(frame.iloc[:, kept].T, index, samples, None, {}, options)


def read_table(
    path: str | os.PathLike[str],
    *,
    sep: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    layer: str | None = None,
    skip_rows: int | None = None,
    header: bool | None = None,
    row_names: str | bool | None = None,
    na: Collection[str | float] | str | float | None = None,
    transpose: bool | None = None,
) -> pd.DataFrame:
    """Read delimited text, a workbook, or a file of any format that `ustattest info` lists.

    Each option overrides one guess, as its namesake on the command line does.

    Parameters
    ----------
    path : path
        The file.
    sep, decimal, encoding : str, optional
        The separator, the decimal mark and the encoding of text.
    sheet : str, optional
        The sheet of a workbook, or the array of an npz or mat file.
    layer : str, optional
        The layer of an h5ad file, or "raw".
    skip_rows : int, optional
        The lines above the table.
    header : bool, optional
        Whether the first row holds names.
    row_names : str or bool, optional
        The column of row names, True for the first column, or False.
    na : str, float or list, optional
        Words or numbers that mean missing.
    transpose : bool, optional
        Whether the file has its variables in rows.

    Returns
    -------
    pandas.DataFrame
        ``attrs["read_as"]`` says how the file was read. What a file says about its samples,
        as GEO's characteristics and an h5ad's `obs` do, comes last as categorical columns,
        so that it is not tested.
    """
    given = {name: value for name, value in locals().items() if name != "path"}
    reading = read_file(path, ReadOptions(**given))
    frame = reading.source.densified().frame
    about = {name: _as_annotation(column) for name, column in reading.source.annotations.items()}
    if about:
        frame = pd.concat([frame, pd.DataFrame(about, index=frame.index)], axis=1)
    frame.attrs["read_as"] = "; ".join(reading.remarks)
    if reading.source.declared:
        frame.attrs["declared"] = reading.source.declared
    for doubt in reading.notes.doubts:
        warn(str(doubt))
    return frame


def _as_annotation(column: pd.Series) -> pd.Categorical:
    """Its categories' name remembers that it was a measurement, for use as a covariate."""
    found = pd.Categorical(column, ordered=False)
    name = MEASURED if column.dtype.kind in "iuf" else ANNOTATION
    return pd.Categorical.from_codes(found.codes, found.categories.rename(name))
