"""Matrix Market, with genes in rows as 10x writes it, and the files of names beside it."""

import io
import re
from dataclasses import replace
from pathlib import Path

import pandas as pd

from ustattest.data.files.loading import read_text
from ustattest.data.files.options import ReadOptions
from ustattest.data.files.readers import Format
from ustattest.data.sources.frames import Source, as_source, from_sparse, require_room
from ustattest.errors import InputError, counted
from ustattest.resources.limits import require_memory

_GENES = "Gene Expression"


def _beside(path: Path, kinds: str, count: int, remarks: list[str]) -> list[list[str]] | None:
    """The lines of the file that is named as the matrix is, but for the word 'matrix'."""
    before, word, after = re.sub(r"\.mtx.*", "", path.name).rpartition("matrix")
    name = rf"{re.escape(before)}({kinds}){re.escape(after)}\.(tsv|txt)(\.gz)?"
    files = [
        each for each in sorted(path.parent.iterdir()) if word and re.fullmatch(name, each.name)
    ]
    if not files:
        return None
    lines = [line for line in re.split("[\r\n]", read_text(files[0])) if line.strip()]
    if len(lines) != count:
        raise InputError(
            f"{files[0].name} has {counted(len(lines), 'line')}, but the matrix needs {count:,} "
            "names from it. Take all the files from one run, with no header."
        )
    remarks.append(f"names from {files[0].name}")
    return [[cell.strip() for cell in line.split("\t")] for line in lines]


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
    genes = _beside(path, "features|genes", height, remarks)
    cells = _beside(path, "barcodes", width, remarks)

    rows = pd.RangeIndex(1, height + 1) if genes is None else pd.Index([g[:2][-1] for g in genes])
    if genes is not None:
        rows = rows.where(~rows.duplicated(keep=False), [" ".join(g[1::-1]) for g in genes])
    columns = pd.RangeIndex(1, width + 1) if cells is None else pd.Index([c[0] for c in cells])
    if form == "array":
        source = as_source(pd.DataFrame(values, rows, columns))
    else:
        source = from_sparse(values.tocsc(), rows, columns)
    kept = pd.Index([g[2:3] == [_GENES] for g in genes or ()])
    if kept.any() and not kept.all():
        remarks.append(f"left out {counted(sum(~kept), 'feature')} of other kinds than {_GENES}")
        source = source.take(kept.to_numpy(bool))
    return replace(source, has_row_names=genes is not None)


MATRIX_MARKET = Format(
    "Matrix Market",
    (".mtx",),
    _read,
    starts_with=rb"(\xef\xbb\xbf)?%%MatrixMarket|\xff\xfe%\0%\0M\0|\xfe\xff\0%\0%\0M",
    variables_in_rows=True,
    in_folder="*matrix.mtx*",
)
