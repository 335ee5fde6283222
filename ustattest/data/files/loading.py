"""From a path to a grid of text cells or a typed table."""

import gzip
import io
import os
import re
import tempfile
import zlib
from pathlib import Path

from ustattest.data.files.options import ReadOptions
from ustattest.data.files.readers import Reader
from ustattest.data.files.registry import by_content, by_name
from ustattest.data.files.text import Grid, decode, split_cells
from ustattest.data.sources.frames import Source
from ustattest.errors import InputError, warn
from ustattest.resources.limits import max_gigabytes, require_memory

_GZIP = b"\x1f\x8b"
_BYTES_PER_CHARACTER = 16
"""What a character of text costs once every cell is an object."""


def load(path: str | os.PathLike[str], options: ReadOptions, remarks: list[str]) -> Grid | Source:
    path = Path(path).expanduser()
    unpacked_name = re.sub(r"\.gz$", "", path.name, flags=re.IGNORECASE)
    reader, broken = by_name(unpacked_name)
    try:
        if path.is_file():
            with path.open("rb") as file:
                start = file.read(64)
            if not start.startswith(_GZIP) and (reader := reader or by_content(start)):
                return _open(reader, path, options, remarks)
            require_memory(path.stat().st_size, "This file", "Save a part of it")
        content = _unpacked(path.read_bytes())
    except OSError as error:
        raise InputError(f"{error.strerror}. Check the path.") from error
    if reader := reader or by_content(content):
        # It was packed, or came through a pipe, and the libraries want a file.
        with tempfile.TemporaryDirectory(prefix="ustattest-") as folder:
            (copy := Path(folder, unpacked_name or "table")).write_bytes(content)
            return _open(reader, copy, options, remarks)
    for failure in broken:
        warn(f"{failure}. It may have been the reader for {path.name}, which is tried as text.")
    require_memory(
        _BYTES_PER_CHARACTER * len(content), "Reading this text", "Save it as Parquet or npy"
    )
    return split_cells(decode(content, options.encoding, remarks), options.sep, remarks)


def _open(reader: Reader, path: Path, options: ReadOptions, remarks: list[str]) -> Grid | Source:
    remarks.append(reader.name)
    return reader._open(path, options, remarks)


def read_text(path: Path) -> str:
    try:
        require_memory(_BYTES_PER_CHARACTER * path.expanduser().stat().st_size, "It", "Save a part")
        return decode(_unpacked(path.expanduser().read_bytes()), None, [])
    except OSError as error:
        raise InputError(f"{error.strerror}. Check the path.") from error


def _unpacked(content: bytes) -> bytes:
    if not content.startswith(_GZIP):
        return content
    chunks: list[bytes] = []
    try:
        with gzip.open(io.BytesIO(content)) as file:
            while chunk := file.read(2**24):
                chunks.append(chunk)
                if len(chunks) * 2**25 > max_gigabytes() * 1e9:
                    require_memory(2.0 * sum(map(len, chunks)), "Unpacking it", "Save a part of it")
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        raise InputError(
            f"The gzip file is damaged or cut short ({error}). Copy it again."
        ) from error
    return b"".join(chunks)
