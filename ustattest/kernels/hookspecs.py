"""The hooks that a plugin can implement. Its entry point is in the group `ustattest`."""

from collections.abc import Iterable

import pluggy

from ustattest.kernels.contract import Kernel

hookspec = pluggy.HookspecMarker("ustattest")
hookimpl = pluggy.HookimplMarker("ustattest")


@hookspec
def ustattest_kernels() -> Iterable[Kernel]:  # type: ignore[empty-body]
    """Return the kernels that this plugin provides. Users choose them by their names."""
