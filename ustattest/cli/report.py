"""`ustattest report`."""

import argparse
import sys
from pathlib import Path
from typing import Any

import ustattest
from ustattest.cli import arguments, compare, levels, outputs
from ustattest.errors import InputError
from ustattest.results.plain import members

_TABLES = ("pairs", "contrasts", "variables", "modules", "rows", "dense_rows")
_FILES = ("report", *_TABLES, "network", "plot", "save")
_QUESTIONS = ("fdr", "weights", "min_difference", "overall", "contrast")
_OUTPUTS_OF = {ustattest.SetComparison: ("report", "plot"), ustattest.Estimate: ("pairs",)}
"""A comparison has all outputs, and any result can be saved again."""


def add_parser(commands: Any) -> None:
    parser = arguments.add_command(commands, "report", _report)
    about = "what --save wrote; unless you name another output, its report goes beside it"
    parser.add_argument("file", metavar="FILE", help=about)
    compare.add_output_options(parser)


def _name_the_report(args: argparse.Namespace) -> None:
    """If no output is asked for, the report goes beside the file."""
    if not (args.json or any(getattr(args, each) for each in _FILES)):
        args.report = str(Path(args.file).with_suffix(".html"))
        if Path(args.report).exists():
            raise InputError(f"{args.report} is there already. Name the report with --report FILE.")


def _as_json(result: Any) -> dict[str, Any]:
    if isinstance(result, ustattest.Calibration):
        return outputs.of_calibration(result)
    if isinstance(result, ustattest.SetComparison):
        return members(result) | {"results": result.summary_frame()}
    return members(result)


def _show_other(result: Any, args: argparse.Namespace) -> None:
    for name in (*_FILES, *_QUESTIONS):
        if getattr(args, name) and name not in ("save", *_OUTPUTS_OF.get(type(result), ())):
            flag = name.replace("_", "-")
            raise InputError(f"{args.file} holds no comparison of pairs. Leave out --{flag}.")
    outputs.save(result, args)
    if args.report:
        result.report(args.report)
    if args.plot:
        outputs.write_plot(result.plot, args.plot)
    if args.pairs:
        outputs.write_table(result.pairs(), args.pairs)
    if args.json:
        outputs.print_json(_as_json(result))
    elif args.top is not None and type(result) in _OUTPUTS_OF:
        print(result.summary(args.top))
    else:
        print(result.summary())


def _report(args: argparse.Namespace) -> None:
    result = ustattest.load(args.file)
    if hasattr(result, "report"):
        _name_the_report(args)
    compare.check_output_options(args, inputs=[args.file])
    if isinstance(result, ustattest.Comparison):
        try:
            compare.show(result, args)
        except ustattest.KernelError:
            # Without its kernel a result has no report, and yet its verdict and pairs.
            if not args.json:
                print(result.summary())
            raise
    elif isinstance(result, ustattest.LevelComparison):
        levels.require_outputs_of_levels(args)
        levels.show_levels(result, args)
    else:
        _show_other(result, args)
    if args.report:
        print(f"The report is in {args.report}.", file=sys.stderr)
