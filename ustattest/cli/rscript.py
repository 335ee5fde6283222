"""`ustattest rscript`."""

import argparse
from pathlib import Path
from typing import Any

from ustattest.cli import arguments
from ustattest.errors import InputError


def add_parser(commands: Any) -> None:
    parser = arguments.add_command(commands, "rscript", _rscript, "analysis.R")
    parser.add_argument("script", metavar="SCRIPT")
    parser.add_argument("arguments", nargs=argparse.REMAINDER, help="for commandArgs()")


def _rscript(args: argparse.Namespace) -> int:
    from ustattest_r.embedded import run_script

    if not Path(args.script).is_file():
        raise InputError(f"There is no script {args.script}. Check the path.")
    return run_script(args.script, args.arguments)
