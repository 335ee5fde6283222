"""How a message writes its cure on the command line, so that it can be pasted into a shell."""

import argparse
import os
import shlex
import subprocess
from typing import Any

from ustattest.cures import Syntax

_FUNCTIONS = {
    "calibrate": "--calibrate",
    "compare": "`ustattest compare`",
    "compare_matrices": "--matrices",
    "overall": "--overall",
    "pairs": "--pairs",
    "rows": "--rows",
}
_STEPS = ("exclude", "factors", "levels", "na", "pivot", "sample_names", "subject_files")
"""Those that are options of the same name. A file has no axes to reorder and no index to drop."""


def _quoted(word: Any) -> str:
    text = str(word)
    return subprocess.list2cmdline([text]) if os.name == "nt" else shlex.quote(text)


class ShellSyntax(Syntax):
    def __init__(self, args: argparse.Namespace) -> None:
        self._args = args

    def option(self, name: str, value: Any) -> str:
        if name == "paired" and isinstance(value, str):
            name = "paired_by"
        elif name == "groups" and isinstance(value, tuple):
            name = "contrast"
        flag = name.replace("_", "-")
        if value is None or isinstance(value, bool):
            return f"--no-{flag}" if value is False else f"--{flag}"
        items = list(map(str, value)) if isinstance(value, list | tuple) else [str(value)]
        if name == "pivot":
            return " ".join([f"--{flag}", *map(_quoted, items)])
        # A name with a comma in it needs the flag to itself.
        words = items if any("," in each for each in items) else [",".join(items)]
        # argparse would take a value that starts with a dash for another option.
        return " ".join(
            f"--{flag}{'=' if word.startswith('-') else ' '}{_quoted(word)}" for word in words
        )

    def step(self, name: str, value: Any) -> str:
        if name == "transpose":
            # The table is to be turned from the way in which it was read.
            return self.option(name, not getattr(self._args, "was_transposed", False))
        return self.option(name, value) if name in _STEPS else ""

    def function(self, name: str) -> str:
        return _FUNCTIONS[name]
