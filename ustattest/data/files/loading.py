"""From a path to a grid of text cells or a typed table."""

import io
import os
import re
import tempfile
from collections.abc import Callable, Collection
from contextvars import ContextVar
from pathlib import Path

from ustattest.cures import Option
from ustattest.data.files.options import ReadOptions
from ustattest.data.files.packing import unpacked
from ustattest.data.files.readers import Reader
from ustattest.data.files.registry import START, by_content, by_name, in_folder
from ustattest.data.files.text import Grid, decode, read_grid
from ustattest.data.sources.frames import Source
from ustattest.errors import InputError, warn
from ustattest.resources.limits import require_memory

_OF_TEXT = ("sep", "decimal", "encoding", "skip_rows", "header")
OUTPUTS: ContextVar[Collection[Path]] = ContextVar("outputs", default=())
"""The files that a command is going to write. A format may read more files than were named."""


def _require_no_output(path: Path) -> None:
    if path.exists() and any(each.exists() and path.samefile(each) for each in OUTPUTS.get()):
        raise InputError(f"{path} is an output, and also an input. Give the output another name.")


def load(
    path: str | os.PathLike[str],
    options: ReadOptions,
    remarks: list[str],
    split: Callable[[bytes, ReadOptions, list[str]], Grid] = read_grid,
) -> tuple[Grid | Source, bool]:
    """Also whether the format has its variables in rows."""
    path = Path(path).expanduser()
    path = in_folder(path) if path.is_dir() else path
    unpacked_name = re.sub(r"\.(gz|zip|bz2|xz)$", "", path.name, flags=re.IGNORECASE)
    reader, broken = by_name(unpacked_name)
    try:
        _require_no_output(path)
        if path.is_file():
            with path.open("rb") as file:
                start, is_packed = unpacked(file, START)
            reader = reader or by_content(start)
            if reader and (not is_packed or getattr(reader, "in_folder", None)):
                return _open(reader, path, options, remarks)
            require_memory(path.stat().st_size, "This file", "Save a part of it")
        content = unpacked(io.BytesIO(path.read_bytes()))[0]
    except OSError as error:
        raise InputError(f"{error.strerror}. Check the path.") from error
    if reader := reader or by_content(content):
        # It was packed, or came through a pipe, and the libraries want a file.
        with tempfile.TemporaryDirectory(prefix="ustattest-") as folder:
            (copy := Path(folder, unpacked_name or "table")).write_bytes(content)
            return _open(reader, copy, options, remarks)
    for failure in broken:
        warn(f"{failure}. It may have been the reader for {path.name}, which is tried as text.")
    _require_used(options, _OF_TEXT, "text")
    return split(content, options, remarks), False


def _require_used(options: ReadOptions, used: Collection[str], kind: str) -> None:
    if options.layer is not None and "layer" not in used:
        raise InputError(f"Only an h5ad file has layers. Leave out {Option('layer')}.")
    for name in (*_OF_TEXT, "sheet"):
        if getattr(options, name) is not None and name not in used:
            warn(f"{Option(name)} does nothing for a file of this kind ({kind}).")


def _open(
    reader: Reader, path: Path, options: ReadOptions, remarks: list[str]
) -> tuple[Grid | Source, bool]:
    remarks.append(reader.name)
    _require_used(options, getattr(reader, "takes", ()), reader.name)
    return reader._open(path, options, remarks), getattr(reader, "variables_in_rows", False)


def read_text(path: Path) -> str:
    try:
        _require_no_output(path.expanduser())
        require_memory(16.0 * path.expanduser().stat().st_size, "It", "Save a part")
        return decode(unpacked(io.BytesIO(path.expanduser().read_bytes()))[0], None, [])
    except OSError as error:
        raise InputError(f"{error.strerror}. Check the path.") from error
