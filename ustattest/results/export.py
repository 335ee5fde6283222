"""Writes files whole or not at all, with names that stay text."""

import os
import re
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pandas as pd

from ustattest.errors import InputError

_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")


def resolved(path: str | os.PathLike[str]) -> Path:
    return Path(os.path.realpath(os.path.expanduser(path)))


def require_writable(path: str | os.PathLike[str]) -> Path:
    """Called before the work, so that a mistyped path costs nothing."""
    target = resolved(path)
    if not target.parent.is_dir():
        raise InputError(f"Cannot write {path}: its folder does not exist.")
    if target.exists() and not target.is_file():
        raise InputError(f"Cannot write {path}: it is not a regular file. Give a file's name.")
    if not os.access(target.parent, os.W_OK):
        raise InputError(f"Cannot write {path}: its folder is not writable.")
    return target


@contextmanager
def whole_file(path: str | os.PathLike[str]) -> Iterator[Path]:
    """A temporary path with the same ending, which replaces `path` if the block succeeds."""
    target = require_writable(path)
    draft = target.with_name(f".{secrets.token_hex(4)}-{target.name}")
    try:
        yield draft
        draft.replace(target)
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror or error}.") from error
    finally:
        draft.unlink(missing_ok=True)


def as_text_cell(cell: Any) -> Any:
    """A leading apostrophe keeps a spreadsheet from running a name as a formula."""
    is_formula = isinstance(cell, str) and cell.lstrip(" ").startswith(tuple("=+-@\t\r"))
    return f"'{cell}" if is_formula and not _NUMBER.fullmatch(cell) else cell


def with_text_cells(frame: pd.DataFrame) -> pd.DataFrame:
    frame = frame.rename(index=as_text_cell, columns=as_text_cell)
    for at, dtype in enumerate(frame.dtypes):
        if dtype.kind not in "biuf":
            frame.isetitem(at, frame.iloc[:, at].map(as_text_cell))
    return frame
