"""`ustattest confirm`."""

import argparse
import sys
from typing import Any

import ustattest
from ustattest.cli import arguments, outputs
from ustattest.cli.compare import add_comparison_options
from ustattest.cli.groups import compared, read_groups
from ustattest.errors import InputError, a_few, counted
from ustattest.namelist import as_list

_SHOWN = 10


def add_parser(commands: Any) -> None:
    parser = arguments.add_command(commands, "confirm", _confirm)
    parser.add_argument("first", metavar="RESULT", help="what `compare --save` wrote")
    group = parser.add_argument_group("output")
    arguments.add_json(group)
    about = "the false discovery rate in both cohorts; default: the first test's alpha"
    group.add_argument("--fdr", type=float, metavar="RATE", help=about)
    group.add_argument("--out", metavar="FILE", help="write all findings as CSV or TSV")
    add_comparison_options(parser)
    arguments.add_run_options(parser)
    parser.set_defaults(default_of=parser.get_default)


def _carry_over(first: ustattest.Comparison, args: argparse.Namespace) -> None:
    """The first test's options stand in for the flags that were not given."""
    options = first.options | ({"values": first.values} if first.values else {})
    if args.groups or args.formula or (len(args.files) > 1 and not args.metadata):
        options = {k: v for k, v in options.items() if k not in ("groups", "formula", "term")}
    if isinstance(options.get("paired"), str):
        options["paired_by"] = options.pop("paired")
    for name, value in options.items():
        if getattr(args, name) == args.default_of(name) and name != "exclude":
            if value is None and not (name == "paired" and args.paired_by):
                flag = f"--{name.replace('_', '-')}"
                raise InputError(f"The first test does not name its {name}. Give {flag}.")
            setattr(args, name, as_list(value) if name == "covariates" else value)


def _confirm(args: argparse.Namespace) -> None:
    first = ustattest.load(args.first)
    if not isinstance(first, ustattest.Comparison) or args.by:
        raise InputError(
            "Only one comparison can be confirmed. Save one from `ustattest compare`, with "
            "--where COLUMN=VALUE in place of any --by."
        )
    outputs.check_outputs([args.out], [args.first])
    outputs.require_table_name(args.out)
    _carry_over(first, args)
    tables, groups = read_groups(args)
    with arguments.run_options(args) as running:
        options = arguments.options_of(args, "compare") | running | {"groups": groups}
        new = compared(tables, options, args)
        table = first.confirm(new, fdr=args.fdr)
    for reason in new.reasons:
        print(reason, file=sys.stderr)
    if args.out:
        outputs.write_table(table, args.out)
    if args.json:
        outputs.print_json({"findings": table.assign(variables=table.variables.map(list))})
        return
    print(
        f"Confirmed {table.confirmed.sum():,} of {counted(len(table), 'finding')}, at a false "
        f"discovery rate of {args.fdr or first.alpha:g}."
    )
    if len(table):
        shown = table.drop(columns=["var1", "var2"]).nsmallest(_SHOWN, "pvalue")
        shown["variables"] = [a_few(each, 3) for each in shown.variables]
        print(shown.to_string(index=False, float_format="{:.3g}".format))
