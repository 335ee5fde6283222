"""Finds kernels by name. Each plugin is loaded by itself, so a broken one harms no other."""

from dataclasses import dataclass, field
from functools import cache
from importlib.metadata import EntryPoint, entry_points
from typing import Any

import pandas as pd
import pluggy

from ustattest.errors import InputError, KernelError, did_you_mean, warn
from ustattest.kernels import hookspecs
from ustattest.kernels.contract import Kernel, validate

_OURS = "ustattest"


@dataclass(frozen=True)
class Plugin:
    origin: str
    kernels: list[Kernel] = field(default_factory=list)
    failure: str = ""


def _kernels_of(module: Any) -> list[Kernel]:
    manager = pluggy.PluginManager(_OURS)
    manager.add_hookspecs(hookspecs)
    manager.register(module)
    manager.check_pending()
    if not manager.hook.ustattest_kernels.get_hookimpls():
        raise KernelError("it has no function `ustattest_kernels` marked with @ustattest.hookimpl")
    kernels = [each for found in manager.hook.ustattest_kernels() for each in found]
    for each in kernels:
        if not isinstance(each, Kernel):
            raise KernelError(f"its hook returned {each!r}, which is not a kernel")
        validate(each)
    return kernels


@cache
def _load(entry: EntryPoint) -> Plugin:
    origin = f"{entry.dist.name if entry.dist else '?'} ({entry.value})"
    try:
        return Plugin(origin, _kernels_of(entry.load()))
    except (Exception, SystemExit) as error:
        failure = f"The plugin {entry.name!r} from {origin} is broken: "
        return Plugin(origin, failure=f"{failure}{type(error).__name__}: {error}")


@cache
def _entries() -> tuple[list[EntryPoint], list[EntryPoint]]:
    """The built-in entry points and the others."""
    found = sorted(entry_points(group=_OURS), key=lambda entry: (entry.name, entry.value))
    ours = [entry for entry in found if entry.dist and entry.dist.name == _OURS]
    return ours, [entry for entry in found if entry not in ours]


def _providers(plugins: list[Plugin], name: str) -> list[tuple[Plugin, Kernel]]:
    return [(plugin, each) for plugin in plugins for each in plugin.kernels if each.name == name]


def _clash(name: str, providers: list[tuple[Plugin, Kernel]]) -> str:
    origins = " and ".join(plugin.origin for plugin, _ in providers)
    return f"The kernel name {name!r} is claimed by {origins}. Rename or uninstall one of them."


def get_kernel(kernel: str | Kernel) -> Kernel:
    """The kernel of this name. A built-in name is never taken over, and loads no other plugin."""
    if isinstance(kernel, Kernel):
        return validate(kernel)
    if not isinstance(kernel, str):
        raise InputError(
            f"kernel must be a name or a Kernel, not {kernel!r}. Turn a function into one with "
            "@ustattest.kernel(order=...), and pass an instance of a Kernel subclass."
        )
    plugins: list[Plugin] = []
    for entries in _entries():
        plugins += map(_load, entries)
        providers = _providers(plugins, kernel)
        if len(providers) > 1:
            raise KernelError(_clash(kernel, providers))
        if providers:
            return providers[0][1]
    names = sorted({each.name for plugin in plugins for each in plugin.kernels})
    raise InputError(
        f"Unknown kernel {kernel!r}.{did_you_mean(kernel, names)} "
        f"The installed kernels are: {', '.join(names)}."
        + "".join(f" {plugin.failure}" for plugin in plugins if plugin.failure)
    )


def list_kernels() -> pd.DataFrame:
    """The name, order and origin of each installed kernel. Warns of broken plugins and clashes."""
    plugins = [_load(entry) for entries in _entries() for entry in entries]
    rows = [(each.name, each.order, plugin.origin) for plugin in plugins for each in plugin.kernels]
    for plugin in plugins:
        if plugin.failure:
            warn(plugin.failure)
    for name in dict.fromkeys(row[0] for row in rows):
        if len(providers := _providers(plugins, name)) > 1:
            warn(_clash(name, providers))
    return pd.DataFrame(rows, columns=["name", "order", "origin"])


def registered_name(kernel: Kernel) -> str | None:
    """The name under which another process would find this very kernel."""
    try:
        return kernel.name if get_kernel(kernel.name) is kernel else None
    except InputError:
        return None
