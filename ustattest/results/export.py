"""Writes files whole or not at all, with names that stay text."""

import csv
import os
import re
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from contextvars import ContextVar
from pathlib import Path
from typing import Any

import pandas as pd

from ustattest.errors import InputError

_DRAFTS: ContextVar[dict[Path, Path]] = ContextVar("drafts")
_LONGEST_NAME = 255
"""In bytes, on the usual file systems."""
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")


def resolved(path: str | os.PathLike[str]) -> Path:
    return Path(os.path.realpath(os.path.expanduser(path)))


def require_writable(path: str | os.PathLike[str]) -> Path:
    """Called before the work, so that a mistyped path costs nothing."""
    target = resolved(path)
    if any(len(os.fsencode(each)) > _LONGEST_NAME for each in target.parts):
        raise InputError(f"Cannot write {path}: its name is too long. Choose a shorter one.")
    if not target.parent.is_dir():
        raise InputError(f"Cannot write {path}: its folder does not exist.")
    if target.exists() and not target.is_file():
        raise InputError(f"Cannot write {path}: it is not a regular file. Give a file's name.")
    if not os.access(target.parent, os.W_OK):
        raise InputError(f"Cannot write {path}: its folder is not writable.")
    return target


@contextmanager
def all_or_none() -> Iterator[None]:
    """The files that are written within it replace earlier ones together, if it succeeds."""
    drafts: dict[Path, Path] = {}
    token = _DRAFTS.set(drafts)
    try:
        yield
        for draft, target in drafts.items():
            try:
                draft.replace(target)
            except OSError as error:
                raise InputError(
                    f"Cannot write {target}: {error.strerror}. If another program has it open, "
                    "close it there."
                ) from error
    finally:
        _DRAFTS.reset(token)
        for draft in drafts:
            draft.unlink(missing_ok=True)


@contextmanager
def whole_file(path: str | os.PathLike[str], at_once: bool = False) -> Iterator[Path]:
    """A temporary path with the same ending, which replaces `path` if the block succeeds."""
    target = require_writable(path)
    draft = target.with_name(f".{secrets.token_hex(4)}-{target.name[-40:]}")
    try:
        with all_or_none() if at_once or _DRAFTS.get(None) is None else nullcontext():
            _DRAFTS.get()[draft] = target
            if exists := target.exists():
                draft.touch(0o600)
            yield draft
            if exists:
                shutil.copymode(target, draft)
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror or error}.") from error


def as_text_cell(cell: Any) -> Any:
    """A leading apostrophe keeps a spreadsheet from running a name as a formula."""
    is_formula = isinstance(cell, str) and cell.lstrip(" ").startswith(tuple("=+-@\t\r"))
    return f"'{cell}" if is_formula and not _NUMBER.fullmatch(cell) else cell


def write_csv(frame: pd.DataFrame, target: Any, **options: Any) -> None:
    frame = frame.rename(index=as_text_cell, columns=as_text_cell)
    for at, dtype in enumerate(frame.dtypes):
        if dtype.kind not in "biuf":
            frame.isetitem(at, frame.iloc[:, at].map(as_text_cell))
    # The csv module leaves a bare carriage return unquoted, where it would start a row.
    texts = (frame.index, frame.columns, frame.select_dtypes(exclude="number").to_numpy().flat)
    has_return = any(isinstance(cell, str) and "\r" in str(cell) for each in texts for cell in each)
    frame.to_csv(target, quoting=csv.QUOTE_NONNUMERIC if has_return else None, **options)
