"""The command line. Each command is a module with `add_parser`, and holds no statistics."""

import argparse
import io
import os
import sys
import warnings
from collections.abc import Sequence
from typing import Any

import ustattest
from ustattest.cli import about, calibrate, compare, corr, inspect, means, reproduce, rscript, sets
from ustattest.errors import InputError, UStatWarning

BAD_INPUT = 2
INTERRUPTED = 130
_COMMANDS = (compare, inspect, sets, means, corr, calibrate, reproduce, about, rscript)


def build_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="ustattest",
        description="Do these groups have the same correlation matrix, and if not, where do they "
        "differ?",
        epilog="Start with `ustattest demo`. Each command has its own --help.",
    )
    parser.add_argument("--version", action="version", version=ustattest.__version__)
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for module in _COMMANDS:
        module.add_parser(commands)
    return parser


def _show_warning(message: Warning | str, *details: Any, **more: Any) -> None:
    print(f"Warning: {message}", file=sys.stderr)


def main(arguments: Sequence[str] | None = None) -> int:
    """The exit status is 0 whatever the verdict, and 2 for bad input."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    args = build_parser().parse_args(arguments)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("always", UStatWarning)
            warnings.showwarning = _show_warning
            status = args.run(args)
        sys.stdout.flush()
    except InputError as error:
        print(f"Error: {error}", file=sys.stderr)
        return BAD_INPUT
    except KeyboardInterrupt:
        print("Interrupted.", file=sys.stderr)
        return INTERRUPTED
    except BrokenPipeError:
        # The reader has seen enough. Python must not try to flush the rest at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    return int(status or 0)
