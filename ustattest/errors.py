"""The errors and warnings that users see, and helpers to word them."""

import os
import sys
import warnings
from collections.abc import Collection, Iterable
from difflib import get_close_matches
from itertools import islice


class InputError(ValueError):
    """The data or an option cannot be used. The message gives the cause and the cure."""


class KernelError(InputError):
    """A kernel or its plugin misbehaved. The message names it."""


class TooFewError(InputError):
    """A group has too few rows or units. The message names no sample."""


class UnknownOptionError(InputError, TypeError):
    """A keyword that the function does not take, for which Python itself raises a TypeError."""


class UStatWarning(UserWarning):
    """The result stands, but something puts it in doubt."""

    _is_noted = False
    """Whether the result also holds it as a note, so that its summary shows it."""


def warn(message: str, is_noted: bool = False) -> None:
    """Issue a UStatWarning that points at the first caller outside this package."""
    package = os.path.dirname(__file__) + os.sep
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_code.co_filename.startswith(package):
        frame, level = frame.f_back, level + 1
    warning = UStatWarning(message)
    warning._is_noted = is_noted
    warnings.warn(warning, stacklevel=level)


def a_few(items: Collection[object], most: int = 5, total: int | None = None) -> str:
    """The first items, and how many more there are."""
    shown = [str(item) for item in islice(items, most)]
    rest = (len(items) if total is None else total) - len(shown)
    return ", ".join(shown) + (f" and {rest:,} more" if rest > 0 else "")


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def did_you_mean(name: object, known: Iterable[object]) -> str:
    """A sentence that offers the close names, or nothing."""
    by_folded = {str(each).casefold(): each for each in known}
    close = get_close_matches(str(name).casefold(), by_folded, n=3)
    return f" Did you mean {' or '.join(repr(by_folded[c]) for c in close)}?" if close else ""


def require_choice(option: str, value: object, choices: Collection[str]) -> None:
    if not isinstance(value, str) or value not in choices:
        raise InputError(
            f"Unknown {option} {value!r}.{did_you_mean(value, choices)} "
            f"The choices are: {', '.join(choices)}."
        )
