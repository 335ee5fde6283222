"""Refuses work that could not finish, before any of it starts."""

import math
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import cache

import psutil

from ustattest.errors import InputError
from ustattest.resources import cgroups

if sys.platform != "win32":
    import resource

MAX_HOURS = 100.0
_MEMORY_SHARE = 0.8
_LONG_MINUTES = 10
_most_seconds = ContextVar("most_seconds", default=math.inf)


def _setting(name: str, default: float) -> float:
    text = os.environ.get(name)
    if not text:
        return default
    with suppress(ValueError):
        if float(text) > 0:
            return float(text)
    raise InputError(f"{name} must be a positive number or 'inf', not {text!r}.")


@cache
def _granted() -> tuple[float, str]:
    return min(
        (psutil.virtual_memory().total, "this machine's memory"),
        (cgroups.memory_bytes(), "the memory of this container or job (its cgroup)"),
    )


def _left_by_ulimit() -> Iterator[tuple[float, str]]:
    """These count every library and thread stack too, so what is in use is taken off."""
    if sys.platform == "win32":
        return
    for kind, field, flag in (
        (resource.RLIMIT_AS, "vms", "-v"),
        (resource.RLIMIT_DATA, "data", "-d"),
    ):
        limit, _ = resource.getrlimit(kind)
        if limit != resource.RLIM_INFINITY:
            # macOS has no figure for data, and does not hold large arrays to that limit.
            used = getattr(psutil.Process().memory_info(), field, None)
            if used is not None:
                yield max(limit - used, 0), f"what ulimit {flag} leaves free"


def _usable() -> tuple[float, str]:
    """The bytes that this process may use, and what sets them."""
    return min([_granted(), *_left_by_ulimit()])


def max_gigabytes() -> float:
    return _setting("USTATTEST_MAX_GB", _MEMORY_SHARE * _usable()[0] / 1e9)


def max_hours() -> float:
    return _setting("USTATTEST_MAX_HOURS", MAX_HOURS)


def require_memory(nbytes: float, what: str, cure: str) -> None:
    limit = max_gigabytes()
    if nbytes / 1e9 > limit:
        chosen = os.environ.get("USTATTEST_MAX_GB")
        origin = "" if chosen else f", {_MEMORY_SHARE:.0%} of {_usable()[1]}"
        raise InputError(
            f"{what} needs about {nbytes / 1e9:,.3g} GB of memory, and the limit is "
            f"{limit:,.3g} GB{origin}. {cure}, or raise the limit with the environment variable "
            "USTATTEST_MAX_GB."
        )


@contextmanager
def only_if_short(seconds: float | None = None) -> Iterator[None]:
    """For work that nobody asked for by name, which is refused if it takes longer on one core."""
    token = _most_seconds.set(60 * _LONG_MINUTES if seconds is None else seconds)
    try:
        yield
    finally:
        _most_seconds.reset(token)


def require_time(nanoseconds: float, what: str, cure: str) -> None:
    """Also says so on standard error if the work is long but allowed."""
    hours = nanoseconds / 3.6e12
    if nanoseconds / 1e9 > _most_seconds.get():
        raise InputError(f"It would take about {hours * 60:,.0f} minutes on one core.")
    if hours > max_hours():
        time = f"{hours / 8766:,.3g} years" if hours > 8766 else f"{hours:,.4g} hours"
        raise InputError(
            f"{what} would take about {time} on one core, and the limit is {max_hours():g} hours. "
            f"{cure}, or raise the limit with the environment variable USTATTEST_MAX_HOURS."
        )
    if hours * 60 > _LONG_MINUTES and sys.stderr:
        time = f"{hours:.3g} hours" if hours > 2 else f"{hours * 60:.0f} minutes"
        print(f"{what} will take about {time} on one core. {cure}, to shorten it.", file=sys.stderr)
