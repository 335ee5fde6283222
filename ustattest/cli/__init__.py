"""The command line. Each command is a module with `add_parser`, and holds no statistics."""

import argparse
import errno
import io
import os
import shlex
import signal
import sys
import threading
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext, redirect_stderr
from contextvars import copy_context
from functools import partial
from typing import Any, NoReturn, TextIO

from ustattest.cli import (
    about,
    calibrate,
    compare,
    confirm,
    corr,
    inspect,
    means,
    power,
    report,
    reproduce,
    rscript,
    sets,
)
from ustattest.cli.arguments import warn_of_idle_options
from ustattest.cli.syntax import ShellSyntax
from ustattest.cures import written_in
from ustattest.errors import InputError, UStatWarning
from ustattest.results.export import all_or_none
from ustattest_start import overview

BAD_INPUT = 2
INTERRUPTED = 130
_PRINTING_NOTES = {"demo", "compare", "sets", "means"}
_COMMANDS = (
    compare,
    confirm,
    report,
    inspect,
    sets,
    means,
    corr,
    power,
    calibrate,
    reproduce,
    about,
    rscript,
)


def build_parser() -> argparse.ArgumentParser:
    parser, commands = overview()
    for module in _COMMANDS:
        module.add_parser(commands)
    return parser


def _show_warning(prints_notes: bool, message: Warning | str, *details: Any, **more: Any) -> None:
    if not (prints_notes and getattr(message, "_is_noted", False)):
        print(f"Warning: {message}", file=sys.stderr)


def _terminated(number: int, frame: object) -> NoReturn:
    raise SystemExit(128 + number)


@contextmanager
def _leaving_no_drafts() -> Iterator[None]:
    """Also when the process is told to end, or its terminal is closed."""
    numbers = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]
    is_main = threading.current_thread() is threading.main_thread()
    # Under nohup, the signal is to be ignored.
    caught = [each for each in numbers if is_main and signal.getsignal(each) == signal.SIG_DFL]
    for number in caught:
        signal.signal(number, _terminated)
    try:
        with all_or_none():
            yield
    finally:
        for number in caught:
            signal.signal(number, signal.SIG_DFL)


class _Messages:
    """Standard error. If nobody reads it any more, the work goes on and its files are written."""

    def __init__(self, stream: TextIO) -> None:
        self._stream = stream

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def write(self, text: str) -> int:
        try:
            self._stream.write(text)
            self._stream.flush()
        except BrokenPipeError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), self._stream.fileno())
        return len(text)


def _run(args: argparse.Namespace) -> int:
    try:
        status = args.run(args)
        sys.stdout.flush()
    except OSError as error:
        if error.errno not in (errno.EPIPE, errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            raise
        # Python must not try to flush the rest at exit. A closed pipe means that it was enough.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        if error.errno == errno.EPIPE:
            return 0
        raise InputError(f"Cannot write: {error.strerror}. Free some space.") from error
    return int(status or 0)


def main(arguments: Sequence[str] | None = None) -> int:
    """The exit status is 0 whatever the verdict, and 2 for bad input."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    args = build_parser().parse_args(arguments)
    args.command = shlex.join(["ustattest", *(sys.argv[1:] if arguments is None else arguments)])
    with redirect_stderr(_Messages(sys.stderr)):
        return _run_and_explain(args)


def _run_and_explain(args: argparse.Namespace) -> int:
    try:
        # A script may read a file that it has just written.
        staging = nullcontext() if hasattr(args, "script") else _leaving_no_drafts()
        with warnings.catch_warnings(), staging, written_in(ShellSyntax(args)):
            warnings.simplefilter("always", UStatWarning)
            prints_notes = args.name in _PRINTING_NOTES and not args.json
            warnings.showwarning = partial(_show_warning, prints_notes)
            warn_of_idle_options(args)
            return copy_context().run(_run, args)
    except InputError as error:
        print(f"Error: {error}", file=sys.stderr)
    except MemoryError:
        print("Error: The memory ran out. Use fewer rows or variables.", file=sys.stderr)
    except KeyboardInterrupt:
        print("Interrupted.", file=sys.stderr)
        return INTERRUPTED
    return BAD_INPUT
