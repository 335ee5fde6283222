"""Unpacks a file that was compressed."""

import bz2
import gzip
import io
import lzma
import re
import zipfile
import zlib
from typing import IO, Any

from ustattest.errors import InputError, a_few
from ustattest.resources.limits import max_gigabytes, require_memory

_STREAMS: dict[bytes, Any] = {rb"\x1f\x8b": gzip, rb"BZh\d1AY": bz2, rb"\xfd7zXZ\0": lzma}
_OWN_ZIPS = re.compile(r"\[Content_Types\]\.xml|mimetype|xl/.*|.*\.npy")
"""Parts of the formats that are zip files themselves."""


def opened(file: IO[bytes]) -> Any:
    """What it holds, or None if it is not packed."""
    start = file.read(8)
    file.seek(0)
    for pattern, library in _STREAMS.items():
        if re.match(pattern, start):
            return library.open(file)
    if not (start.startswith(b"PK\x03\x04") and zipfile.is_zipfile(file)):
        return None
    archive = zipfile.ZipFile(file)
    names = [x for x in archive.namelist() if not re.search(r"/$|^__MACOSX|\.DS_Store$", x)]
    if any(map(_OWN_ZIPS.fullmatch, names)):
        return None
    if len(names) != 1:
        raise InputError(f"This archive holds several files ({a_few(names)}). Unpack it first.")
    return archive.open(names[0])


def unpacked(file: IO[bytes], most: int | None = None) -> tuple[bytes, bool]:
    """All its bytes or the first ones, and whether they were packed."""
    try:
        if (inner := opened(file)) is None:
            file.seek(0)
            return file.read(most or -1), False
        if most:
            return inner.read(most), True
        content = io.BytesIO()
        while chunk := inner.read(2**24):
            content.write(chunk)
            if 2 * content.tell() > max_gigabytes() * 1e9:
                require_memory(2.0 * content.tell(), "Unpacking it", "Save a part of it")
        return content.getvalue(), True
    except (
        OSError,
        EOFError,
        RuntimeError,
        zlib.error,
        lzma.LZMAError,
        zipfile.BadZipFile,
    ) as error:
        raise InputError(
            f"The packed file is damaged or cut short ({error}). Copy it again."
        ) from error
