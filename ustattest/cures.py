"""What a message tells the user to type, as data that each front end writes in its own syntax.

A message holds one of these classes in an f-string. It is then written for the
front end that made the call: ``null='permutation'``, ``--null permutation`` or
``null = "permutation"``.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np


@dataclass(frozen=True)
class Option:
    """An option by its name in Python. Without a value, it is only named."""

    name: str
    value: Any = None

    def __str__(self) -> str:
        return _syntax.get().option(self.name, _plain(self.value))


@dataclass(frozen=True)
class Step:
    """A change to the table, which is an option on the command line and an expression elsewhere.

    It follows the words that describe it, in brackets. Where a front end has no short way to write
    it, the words stand alone.
    """

    name: str
    value: Any = None

    def __str__(self) -> str:
        written = _syntax.get().step(self.name, _plain(self.value))
        return f" ({written})" if written else ""


@dataclass(frozen=True)
class Function:
    """A public function, or a method of a result, by its name in Python."""

    name: str

    def __str__(self) -> str:
        return _syntax.get().function(self.name)


@dataclass(frozen=True)
class Value:
    """What an option may be given, such as True, which R writes as TRUE."""

    value: Any

    def __str__(self) -> str:
        return _syntax.get().literal(self.value)


def _plain(value: Any) -> Any:
    """NumPy's scalars would show their type, and a whole number its decimal point."""
    if isinstance(value, list | tuple):
        return type(value)(map(_plain, value))
    value = value.item() if isinstance(value, np.generic) else value
    return int(value) if isinstance(value, float) and value.is_integer() else value


class Syntax:
    """Python's. The command line and R each have a subclass."""

    steps: ClassVar[dict[str, str]] = {
        "exclude": "data.drop(columns={})",
        "na": "data.mask(data == {})",
        "transpose": "data.T",
        "pivot": "see DataFrame.pivot",
        "unique": "data.drop_duplicates()",
        "factors": 'with .astype("category")',
        "reorder_axes": "np.moveaxis(data, -1, 0) puts the last one first",
        "subject_files": "pass dict(numpy.load(path)) to compare",
        "unname": "with .to_numpy()",
    }

    def literal(self, value: Any) -> str:
        return repr(value)

    def option(self, name: str, value: Any) -> str:
        return f"{name}=" if value is None else f"{name}={self.literal(value)}"

    def step(self, name: str, value: Any) -> str:
        return self.steps.get(name, "").format(self.literal(value))

    def function(self, name: str) -> str:
        return f"{name}()"


_PYTHON = Syntax()
_syntax: ContextVar[Syntax] = ContextVar("syntax", default=_PYTHON)


@contextmanager
def written_in(syntax: Syntax) -> Iterator[None]:
    """The messages that are made within it are for this front end."""
    token = _syntax.set(syntax)
    try:
        yield
    finally:
        _syntax.reset(token)
