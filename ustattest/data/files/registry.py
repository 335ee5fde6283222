"""Finds the reader of a file."""

import re
from pathlib import Path, PurePath
from typing import Any

from ustattest.data.files.readers import Cut, Format, Layout, Reader, Rows
from ustattest.errors import InputError, counted, warn
from ustattest.hooks.loading import Hook, clash


def _as_reader(given: Any) -> Reader:
    if not isinstance(given, Reader):
        raise InputError(f"its hook returned {given!r}, which is not a Reader")
    return given


START = 272
"""The bytes that a format is known by."""
_HOOK = Hook("ustattest_readers", _as_reader)


def _built_in() -> list[Reader]:
    plugins = next(_HOOK.stages())
    if failure := " ".join(filter(None, (plugin.failure for plugin in plugins))):
        raise InputError(f"{failure} Install ustattest again.")
    return [each for plugin in plugins for each in plugin.provides]


def by_name(name: str) -> tuple[Reader | None, list[str]]:
    """The plugin's reader for the longest ending of a name, and else what plugins are broken.

    A built-in ending is never taken over, and loads no other plugin.
    """
    parts = PurePath(name.lower()).suffixes
    endings = ["".join(parts[at:]) for at in range(len(parts))]
    ours = {suffix for each in _built_in() for suffix in each.suffixes}
    if not endings or endings[0] in ours:
        return None, []
    *_, plugins = _HOOK.stages()
    for ending in endings:
        if ending in ours:
            return None, []
        found = [
            (p.origin, each) for p in plugins for each in p.provides if ending in each.suffixes
        ]
        if len(found) > 1:
            raise InputError(clash(f"ending {ending}", [origin for origin, _ in found]))
        if found:
            return found[0][1], []
    return None, [plugin.failure for plugin in plugins if plugin.failure]


def by_content(content: bytes) -> Reader | None:
    formats = (each for each in _built_in() if isinstance(each, Format))
    return next((f for f in formats if re.match(f.starts_with, content[:START], re.DOTALL)), None)


def in_folder(folder: Path) -> Path:
    patterns = [
        each.in_folder for each in _built_in() if isinstance(each, Format) and each.in_folder
    ]
    found = [file for pattern in patterns for file in sorted(folder.glob(pattern))]
    found = [file for file in found if "matrix.mtx" in file.name] or found
    if len(found) != 1:
        raise InputError(
            f"This folder holds {counted(len(found), 'file')} named like {' or '.join(patterns)}. "
            "Give the file itself."
        )
    return found[0]


def recognise(rows: Rows, remarks: list[str]) -> Cut | None:
    for layout in _built_in():
        if rows and isinstance(layout, Layout) and (cut := layout.read(rows)):
            remarks.append(f"{layout.name} layout")
            return cut
    return None


def list_readers() -> list[dict[str, Any]]:
    """Warns of broken plugins and clashes."""
    found = _HOOK.everything()
    for suffix in dict.fromkeys(suffix for _, each in found for suffix in each.suffixes):
        if len(origins := [origin for origin, each in found if suffix in each.suffixes]) > 1:
            warn(clash(f"ending {suffix}", origins))
    return [
        {"name": r.name, "suffixes": r.suffixes, "origin": origin}
        for origin, r in found
        if r.suffixes or isinstance(r, Layout)
    ]
