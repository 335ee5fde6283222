"""From bytes to a grid of text cells or a typed frame. The content decides, not the name."""

import gzip
import io
import os
import zlib
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ustattest.data.files.text import Grid, decode, split_cells
from ustattest.data.frames import as_frame, find_label, from_arrow
from ustattest.errors import InputError, a_few
from ustattest.limits import max_gigabytes, require_memory

__all__ = ["Grid", "load"]

_BYTES_PER_CHARACTER = 16
"""What a character of text costs once every cell is an object."""
_TABLE_ROWS = 6


def load(
    path: str | os.PathLike[str],
    sep: str | None,
    encoding: str | None,
    sheet: str | None,
    remarks: list[str],
) -> Grid | pd.DataFrame:
    content = _read_bytes(Path(path).expanduser())
    try:
        if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
            return _read_workbook(content, sheet, remarks)
        if content.startswith(b"PAR1") and b"\0" in content[:64]:
            import pyarrow.parquet

            remarks.append("Parquet")
            return from_arrow(pyarrow.parquet.ParquetFile(io.BytesIO(content)).read())
        if content.startswith(b"\x93NUMPY"):
            remarks.append("npy")
            return as_frame(np.load(io.BytesIO(content), allow_pickle=False))
    except InputError:
        raise
    except Exception as error:
        raise InputError(
            f"The file is damaged, or not a table ({error}). Save it again."
        ) from error
    require_memory(
        _BYTES_PER_CHARACTER * len(content), "Reading this text", "Save it as Parquet or npy"
    )
    return split_cells(decode(content, encoding, remarks), sep, remarks)


def _read_bytes(path: Path) -> bytes:
    try:
        if path.is_file():
            require_memory(path.stat().st_size, "This file", "Save a part of it")
        content = path.read_bytes()
        if content.startswith(b"\x1f\x8b"):
            with gzip.open(io.BytesIO(content)) as file:
                chunks: list[bytes] = []
                while chunk := file.read(2**24):
                    chunks.append(chunk)
                    if len(chunks) * 2**25 > max_gigabytes() * 1e9:
                        require_memory(
                            2.0 * sum(map(len, chunks)), "Unpacking it", "Save a part of it"
                        )
            content = b"".join(chunks)
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        raise InputError(
            f"The gzip file is damaged or cut short ({error}). Copy it again."
        ) from error
    except OSError as error:
        raise InputError(f"{error.strerror}. Check the path.") from error
    return content


def _cell_text(cell: Any) -> str:
    whole = isinstance(cell, float) and cell.is_integer() and abs(cell) < 2**53
    return str(int(cell) if whole else cell)


def _read_workbook(content: bytes, sheet: str | None, remarks: list[str]) -> Grid:
    from python_calamine import CalamineWorkbook

    book = CalamineWorkbook.from_filelike(io.BytesIO(content))
    if sheet is None:
        heights = {name: book.get_sheet_by_name(name).height for name in book.sheet_names}
        tables = [name for name, height in heights.items() if height >= _TABLE_ROWS]
        if len(tables) > 1:
            raise InputError(f"Several sheets hold data: {a_few(tables)}. Choose one with --sheet.")
        sheet = max(heights, key=heights.__getitem__)
    sheet = book.sheet_names[find_label(sheet, pd.Index(book.sheet_names), "sheet")]
    remarks.append(f"sheet {sheet!r}")
    rows = book.get_sheet_by_name(sheet).to_python(skip_empty_area=False)
    return Grid([list(map(_cell_text, row)) for row in rows], list(range(1, len(rows) + 1)), None)
