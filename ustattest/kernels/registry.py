"""Finds kernels by name."""

from typing import Any

import pandas as pd

from ustattest.errors import InputError, KernelError, did_you_mean, warn
from ustattest.hooks.loading import Hook, clash
from ustattest.kernels.contract import Kernel, how_summed, validate


def _as_kernel(given: Any) -> Kernel:
    if not isinstance(given, Kernel):
        raise KernelError(f"its hook returned {given!r}, which is not a kernel")
    return validate(given)


_HOOK = Hook("ustattest_kernels", _as_kernel)


def get_kernel(kernel: str | Kernel) -> Kernel:
    """Find a kernel by its name.

    A built-in name is never taken over, and loads no other plugin.

    Parameters
    ----------
    kernel : str or Kernel
        A name from `list_kernels`, or a kernel to validate.

    Returns
    -------
    Kernel
        The kernel.
    """
    if isinstance(kernel, Kernel):
        return validate(kernel)
    if not isinstance(kernel, str):
        raise InputError(
            f"kernel must be a name or a Kernel, not {kernel!r}. Turn a function into one with "
            "@ustattest.kernel(order=...), and pass an instance of a Kernel subclass."
        )
    for plugins in _HOOK.stages():
        found = [(p.origin, each) for p in plugins for each in p.provides if each.name == kernel]
        if len(found) > 1:
            raise KernelError(clash(f"kernel name {kernel!r}", [origin for origin, _ in found]))
        if found:
            return found[0][1]
    names = sorted({each.name for plugin in plugins for each in plugin.provides})
    raise InputError(
        f"Unknown kernel {kernel!r}.{did_you_mean(kernel, names)} "
        f"The installed kernels are: {', '.join(names)}."
        + "".join(f" {plugin.failure}" for plugin in plugins if plugin.failure)
    )


def list_kernels() -> pd.DataFrame:
    """List the installed kernels, and warn of broken plugins and clashing names.

    Returns
    -------
    pandas.DataFrame
        The name, order and origin of each, how it is `summed`, and how the `time` for a pair grows
        with the rows n.
    """
    rows = [(x.name, x.order, origin, *how_summed(x)) for origin, x in _HOOK.everything()]
    for name in dict.fromkeys(row[0] for row in rows):
        if len(origins := [row[2] for row in rows if row[0] == name]) > 1:
            warn(clash(f"kernel name {name!r}", origins))
    return pd.DataFrame(rows, columns=["name", "order", "origin", "summed", "time"])


def registered_name(kernel: Kernel) -> str | None:
    """The name under which another process would find this very kernel."""
    try:
        return kernel.name if get_kernel(kernel.name) is kernel else None
    except InputError:
        return None
