"""Matrix Market, with the files of names beside it, which also say which way round it is."""

import csv
import io
import re
from dataclasses import replace
from itertools import compress
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from ustattest.cures import Option
from ustattest.data.files.loading import read_text
from ustattest.data.files.options import ReadOptions
from ustattest.data.files.readers import Format, Omission
from ustattest.data.sources.frames import Source, as_source, from_sparse, require_room
from ustattest.errors import InputError, counted
from ustattest.notes import Doubt, Notes
from ustattest.resources.limits import require_memory

_GENES = "Gene Expression"
_OF_GENES = {"features", "genes", "feature", "gene", "genenames"}
_OF_CELLS = {"barcodes", "barcode", "cells", "cell", "cellnames"}
_OTHER_WORDS = {"", "tsv", "txt", "gz", "names", "name", "ids", "id", "list"}
_OTHER_GENE_FILES = {"all_genes.csv": 1, "quants_mat_cols.txt": 0}
_OTHER_CELL_FILES = {"cell_metadata.csv": 1, "quants_mat_rows.txt": 0}
"""Those of Parse and alevin, each with the lines of its header."""


class _Names(NamedTuple):
    file: str
    lines: list[list[str]]


def _words(name: str) -> set[str]:
    return {
        *re.split(
            r"[\W_]", re.sub(r"(?<=[a-z])(?=matrix|features|genes|barcodes)", " ", name.lower())
        )
    }


def _beside(path: Path, kinds: set[str], shape: tuple[int, int]) -> _Names | None:
    """The file of this kind whose name has the most of the matrix's words, and no others.

    A series may have one for all its matrices, under a name of its own.
    """
    texts = sorted(x for x in path.parent.iterdir() if re.search(r"\.(tsv|txt)(\.gz)?$", x.name))
    rests = {x: _words(x.name) - kinds - _OTHER_WORDS for x in texts if _words(x.name) & kinds}
    own = sorted((x for x in rests if rests[x] <= _words(path.name)), key=lambda x: -len(rests[x]))
    is_shared = kinds is _OF_GENES and len(rests) == 1 and not own
    if is_shared and not all(word.startswith("gse") for word in next(iter(rests.values()))):
        return None
    for file in own or [*rests][:is_shared]:
        lines = [line for line in re.split("[\r\n]", read_text(file)) if line.strip()]
        if len(lines) in shape:
            return _Names(file.name, [[cell.strip() for cell in x.split("\t")] for x in lines])
        if "matrix" in path.name or rests[file]:
            raise InputError(
                f"{file.name} has {counted(len(lines), 'line')}, but the matrix needs {shape[0]:,} "
                f"or {shape[1]:,} names from it. Take all the files from one run, with no header."
            )
    return None


def _named_by_program(path: Path, names: dict[str, int], shape: tuple[int, int]) -> _Names | None:
    for name, header_lines in names.items():
        for file in sorted(path.parent.glob(f"{name}*")):
            lines = list(csv.reader(read_text(file).splitlines()))[header_lines:]
            if len(lines) in shape:
                return _Names(file.name, [each[:2] for each in lines])
    return None


def _has_cells_in_rows(genes: _Names | None, cells: _Names | None, shape: tuple[int, int]) -> bool:
    fits = [
        all(not x or len(x.lines) == n for x, n in zip((genes, cells), sizes, strict=True))
        for sizes in (shape, shape[::-1])
    ]
    if genes and cells and not any(fits):
        raise InputError(
            f"{genes.file} and {cells.file} both have {counted(len(genes.lines), 'line')}, but the "
            f"matrix is {shape[0]:,} × {shape[1]:,}. Take all the files from one run."
        )
    # Of a square matrix, only the way in which its program names the files tells.
    file = genes.file.removesuffix(".gz") if genes else ""
    return fits[1] and (not fits[0] or file.endswith((".genes.txt", *_OTHER_GENE_FILES)))


def _symbols(genes: list[list[str]]) -> pd.Index:
    """A symbol that recurs gets its identifier too."""
    symbols = pd.Index([each[:2][-1] for each in genes])
    return symbols.where(~symbols.duplicated(keep=False), [" ".join(x[1::-1]) for x in genes])


def _read(path: Path, options: ReadOptions, remarks: list[str]) -> Source:
    from scipy.io import mminfo, mmread

    # SciPy unpacks these two itself, without holding the text.
    with path.open("rb") as file:
        plain = path.suffix in (".gz", ".bz2") or re.match(rb"%%[^\r\n]*\r?\n", file.read(200))
    content = None if plain else re.sub("\r\n?", "\n", read_text(path)).encode()
    height, width, entries, form, *_ = mminfo(path if content is None else io.BytesIO(content))
    require_memory(48.0 * entries + 100.0 * (height + width), "This matrix", "Save a part of it")
    if form == "array":
        require_room((height, width))
    values = mmread(path if content is None else io.BytesIO(content))
    shape = height, width
    genes = _beside(path, _OF_GENES, shape) or _named_by_program(path, _OTHER_GENE_FILES, shape)
    cells = _beside(path, _OF_CELLS, shape) or _named_by_program(path, _OTHER_CELL_FILES, shape)
    remarks += [f"names from {each.file}" for each in (genes, cells) if each]
    if is_turned := _has_cells_in_rows(genes, cells, (height, width)):
        remarks.append("cells in rows, as the files of names show")
        values, height, width = values.T, width, height
    rows, notes = pd.RangeIndex(1, height + 1), Notes()
    if genes is None:
        cause = f"No file of gene names was found beside {path.name}, so genes go by position."
        cure = "If their order may differ between files, put each one's features.tsv or genes.txt "
        cure += "beside it, with the matrix's name in front."
        if cells is None and options.transpose is None:
            cause += (
                f" Its {height:,} rows were taken as genes, and its {width:,} columns as cells."
            )
            cure += f" If the cells are in rows, use {Option('transpose', False)}."
        notes.doubts.append(Doubt(cause, cure))
    else:
        kept = np.array([each[2:3] == [_GENES] for each in genes.lines])
        if not kept.any() or kept.all():
            kept[:] = True
        else:
            remarks.append(
                Omission(f"left out {counted(sum(~kept), 'feature')} of other kinds than {_GENES}")
            )
            values = (values if form == "array" else values.tocsr())[kept]
        rows = _symbols(list(compress(genes.lines, kept)))
    columns = pd.Index([x[0] for x in cells.lines]) if cells else pd.RangeIndex(1, width + 1)
    # To ask for no transposing is to take the file as it lies.
    if is_turned and options.transpose is False:
        values, rows, columns, genes = values.T, columns, rows, cells
    if form == "array":
        source = as_source(pd.DataFrame(values, rows, columns))
    else:
        source = from_sparse(values.tocsc(), rows, columns)
    return replace(
        source, has_row_names=genes is not None, notes=notes, is_assay=bool(genes and cells)
    )


MATRIX_MARKET = Format(
    "Matrix Market",
    (".mtx",),
    _read,
    starts_with=rb"(\xef\xbb\xbf)?%%MatrixMarket|\xff\xfe%\0%\0M\0|\xfe\xff\0%\0%\0M",
    variables_in_rows=True,
    in_folder="*.mtx*",
)
