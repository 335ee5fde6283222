"""Refuses work that could not finish, before any of it starts."""

import math
import os
from contextlib import suppress
from functools import cache
from pathlib import Path

from ustattest.errors import InputError

MAX_HOURS = 100.0


def _setting(name: str, default: float) -> float:
    text = os.environ.get(name)
    if not text:
        return default
    with suppress(ValueError):
        if float(text) > 0:
            return float(text)
    raise InputError(f"{name} must be a positive number or 'inf', not {text!r}.")


@cache
def _installed_gigabytes() -> float:
    installed = math.inf
    with suppress(AttributeError, ValueError):
        installed = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    with suppress(OSError, ValueError):
        installed = min(installed, int(Path("/sys/fs/cgroup/memory.max").read_text()))
    return installed / 1e9


def max_gigabytes() -> float:
    return _setting("USTATTEST_MAX_GB", 0.8 * _installed_gigabytes())


def max_hours() -> float:
    return _setting("USTATTEST_MAX_HOURS", MAX_HOURS)


def require_memory(nbytes: float, what: str, cure: str) -> None:
    if nbytes / 1e9 > max_gigabytes():
        raise InputError(
            f"{what} needs about {nbytes / 1e9:,.3g} GB of memory, and the limit is "
            f"{max_gigabytes():,.3g} GB. {cure}, or raise the limit with the environment variable "
            "USTATTEST_MAX_GB."
        )


def require_time(nanoseconds: float, what: str, cure: str) -> None:
    hours = nanoseconds / 3.6e12
    if hours > max_hours():
        time = f"{hours / 8766:,.3g} years" if hours > 8766 else f"{hours:,.4g} hours"
        raise InputError(
            f"{what} would take about {time} on one core, and the limit is {max_hours():g} hours. "
            f"{cure}, or raise the limit with the environment variable USTATTEST_MAX_HOURS."
        )
