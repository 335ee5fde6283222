"""What a file format has to supply."""

import errno
from collections.abc import Callable, Collection, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from ustattest.data.files.options import ReadOptions
from ustattest.data.files.text import Grid
from ustattest.data.sources.frames import Source, as_source
from ustattest.data.sources.names import folded, is_default
from ustattest.errors import InputError

Rows = list[list[str]]


class Omission(str):
    """A remark that tells of data which were left out. It becomes a note of the result too."""

    __slots__ = ()


@dataclass(frozen=True)
class Reader:
    """A file format, which a plugin lists in the hook `ustattest_readers`.

    Options such as `transpose`, `row_names` and `na` are applied to what it returns, and a gzipped
    file is unpacked for it.

    Attributes
    ----------
    name : str
        What `ustattest info` calls the format.
    suffixes : sequence of str
        The endings of its files' names, such as ".jsonl". Case does not matter.
    read : callable
        Gets a `pathlib.Path`, and returns a DataFrame.

    Examples
    --------
    >>> import pandas as pd, ustattest as ut
    >>> ut.Reader("JSON lines", [".jsonl"], lambda path: pd.read_json(path, lines=True)).name
    'JSON lines'
    """

    name: str
    suffixes: Sequence[str]
    read: Callable[..., Any]

    def __post_init__(self) -> None:
        given = [self.suffixes] if isinstance(self.suffixes, str) else list(self.suffixes)
        if not (all(isinstance(x, str) and x for x in (self.name, *given)) and callable(self.read)):
            raise InputError("A Reader takes a name, suffixes such as ['.abc'], and a function.")
        object.__setattr__(self, "suffixes", tuple(f".{x.lower().lstrip('.')}" for x in given))

    def _open(self, path: Path, options: ReadOptions, remarks: list[str]) -> Source | Grid:
        try:
            source = as_source(self.read(path))
            return replace(source, has_row_names=not is_default(source.frame.index))
        except (Exception, SystemExit) as error:
            raise InputError(
                f"The reader {self.name!r} failed on it ({type(error).__name__}: {error}). Check "
                "the file, or save it as CSV."
            ) from error


@dataclass(frozen=True)
class Format(Reader):
    """A built-in reader. Its function also gets the options, and remarks to add to."""

    _: KW_ONLY
    starts_with: bytes
    """A pattern for the first bytes, which decide whatever the file is named."""
    needs: tuple[str, str] | None = None
    """An optional library, and the extra that installs it."""
    takes: Collection[str] = ()
    """The options that it uses, of those that only some formats have."""
    variables_in_rows: bool = False
    in_folder: str | None = None
    """If it is several files in a folder: a pattern for the main one. It unpacks them itself."""

    def _open(self, path: Path, options: ReadOptions, remarks: list[str]) -> Source | Grid:
        if self.needs and find_spec(self.needs[0]) is None:
            library, extra = self.needs
            raise InputError(
                f"Reading {self.name} needs {library}. Install the extra '{extra}' (in the clone: "
                f"pip install '.[{extra}]'), or run: pip install {library}"
            )
        try:
            return self.read(path, options, remarks)
        except (InputError, MemoryError, KeyboardInterrupt, SystemExit):
            raise
        # A library written in Rust reports some damage as a panic, which is no Exception.
        except BaseException as error:
            if getattr(error, "errno", None) == errno.ENOMEM:
                raise MemoryError from error
            raise InputError(
                f"The file is damaged, or not a table ({error}). Save it again."
            ) from error


class Layout(Reader):
    """A built-in reader of text or workbooks that a particular program writes.

    Its function gets the non-empty rows, and returns their `Cut`, or None for another kind of file.
    """


TEXT = Layout("text", (".csv", ".tsv", ".txt"), lambda rows: None)
"""What no layout knows is cut by `layout.find_table`."""


@dataclass(frozen=True)
class Cut:
    rows: Sequence[int]
    """The header, and then the table's rows."""
    row_names: str | bool | None = True
    variables_in_rows: bool = True
    annotation_columns: Collection[str] = ()
    """The columns that hold no measurements."""
    annotation_rows: dict[str, list[str]] = field(default_factory=dict)
    """What is known of the samples: a cell for each column, from the last one backwards."""
    factors: Collection[str] = ()
    """The columns that are declared to hold labels."""


def first_row(rows: Rows, *start: str) -> int | None:
    """The first of the leading rows that begins with these cells."""
    starts = ([*map(folded, row[: len(start)])] for row in rows[:200])
    return next((at for at, cells in enumerate(starts) if cells == [*map(folded, start)]), None)
