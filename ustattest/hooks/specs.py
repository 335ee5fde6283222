"""The hooks that a plugin can implement. Its entry point is in the group `ustattest`."""

from collections.abc import Iterable
from typing import Any

import pluggy

hookspec = pluggy.HookspecMarker("ustattest")
hookimpl = pluggy.HookimplMarker("ustattest")


@hookspec
def ustattest_kernels() -> Iterable[Any]:  # type: ignore[empty-body]
    """Return a `Kernel` for each that this plugin provides. Users choose them by their names."""


@hookspec
def ustattest_readers() -> Iterable[Any]:  # type: ignore[empty-body]
    """Return a `Reader` for each file format that this plugin opens."""
