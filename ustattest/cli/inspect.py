"""`ustattest inspect`."""

import argparse
import textwrap
from typing import Any

from ustattest.api.inspection import inspect
from ustattest.cli import arguments, outputs
from ustattest.cli.compare import add_comparison_options
from ustattest.cli.groups import group_names, read_groups
from ustattest.errors import InputError, a_few


def add_parser(commands: Any) -> None:
    parser = arguments.add_command(
        commands,
        "inspect",
        _inspect,
        "leukemia.csv --groups lineage",
        "genes.tsv --transpose",
    )
    arguments.add_json(parser)
    add_comparison_options(parser)


def _inspect(args: argparse.Namespace) -> None:
    if args.nobs:
        raise InputError("With --nobs there are no observations to inspect. Use `compare`.")
    tables, groups = read_groups(args, one_will_do=True)
    options = arguments.options_of(args, "compare") | {"groups": groups}
    found = inspect(tables, options, args.matrices, group_names(args))
    facts = found.pop("facts")
    if args.json:
        outputs.print_json(found)
        return
    variables = found["variables"]
    lines = [*facts, ("Variables", f"{len(variables):,}: {a_few(variables, 8)}")]
    if not any(name == "Design" for name, _ in lines):
        lines.insert(1, ("Design", "each row counts as an independent observation"))
    lines += [("Kernel", found["kernel"]), *(("Note", note) for note in found["notes"])]
    lines += [("Decided", reason) for reason in found["reasons"]]
    doubts = [
        ("Stop" if each["stops"] else "Warning", f"{each['cause']} {each['cure']}")
        for each in found["doubts"]
    ]
    for name, text in lines + (doubts or [("Warnings", "none")]):
        print(textwrap.fill(text, 78, initial_indent=f"{name:<11}", subsequent_indent=" " * 11))
