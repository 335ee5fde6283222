"""Calls each hook of each plugin by itself, so that a broken one harms no other."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cache
from importlib.metadata import EntryPoint, entry_points
from typing import Any

import pluggy

from ustattest.errors import InputError, warn
from ustattest.hooks import specs

_OURS = "ustattest"


@dataclass(frozen=True)
class Plugin:
    origin: str
    provides: list[Any] = field(default_factory=list)
    failure: str = ""


@cache
def _entries() -> tuple[list[EntryPoint], list[EntryPoint]]:
    """The built-in entry points and the others."""
    found = sorted(entry_points(group=_OURS), key=lambda entry: (entry.name, entry.value))
    ours = [entry for entry in found if entry.dist and entry.dist.name == _OURS]
    return ours, [entry for entry in found if entry not in ours]


@dataclass(frozen=True)
class Hook:
    name: str
    validate: Callable[[Any], Any]
    """Returns one of the things that the hook gave, or raises."""

    def stages(self) -> Iterator[list[Plugin]]:
        """The built-in plugins, and then all. The others are imported only if it gets that far."""
        plugins: list[Plugin] = []
        for entries in _entries():
            yield (plugins := plugins + [_load(self, entry) for entry in entries])

    def everything(self) -> list[tuple[str, Any]]:
        """With each thing's origin. Warns of broken plugins."""
        *_, plugins = self.stages()
        for failure in filter(None, (plugin.failure for plugin in plugins)):
            warn(failure)
        return [(plugin.origin, each) for plugin in plugins for each in plugin.provides]


@cache
def _load(hook: Hook, entry: EntryPoint) -> Plugin:
    origin = f"{entry.dist.name if entry.dist else '?'} ({entry.value})"
    try:
        manager = pluggy.PluginManager(_OURS)
        manager.add_hookspecs(specs)
        manager.register(module := entry.load())
        manager.check_pending()
        if not manager.get_hookcallers(module):
            raise InputError(f"it has no function `{hook.name}` marked with @ustattest.hookimpl")
        given = getattr(manager.hook, hook.name)()
        return Plugin(origin, [hook.validate(each) for found in given for each in found])
    except (Exception, SystemExit) as error:
        failure = f"The plugin {entry.name!r} from {origin} is broken: "
        return Plugin(origin, failure=f"{failure}{type(error).__name__}: {error}")


def clash(what: str, origins: list[str]) -> str:
    return f"The {what} is claimed by {' and '.join(origins)}. Rename or uninstall one of them."
