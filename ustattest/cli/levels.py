"""The outputs of `--by`."""

import argparse
import sys

from ustattest.cli import arguments, outputs
from ustattest.errors import InputError
from ustattest.inference.pairs.search import DEFAULT_TOP
from ustattest.results.levels import LevelComparison
from ustattest.results.plain import members

_OF_ONE_LEVEL = "weights overall calibrate modules rows dense_rows network contrasts variables"


def require_outputs_of_levels(args: argparse.Namespace) -> None:
    for name in filter(vars(args).get, _OF_ONE_LEVEL.split()):
        raise InputError(
            f"--{name.replace('_', '-')} is for one level. Run `ustattest compare` with --where "
            "COLUMN=VALUE in place of --by."
        )


def show_levels(result: LevelComparison, args: argparse.Namespace) -> None:
    two = args.contrast and arguments.split_list(args.contrast, result.groups)
    if (two or args.min_difference or args.fdr) and not (args.pairs or args.json):
        raise InputError(
            "With --by, the options --fdr, --contrast and --min-difference choose the pairs to "
            "write. Give --pairs FILE too."
        )
    outputs.save(result, args)
    if args.pairs or args.json:
        top = DEFAULT_TOP if args.top is None and not (args.fdr or args.pairs) else args.top
        choice = {"min_difference": args.min_difference, "groups": two}
        pairs = result.pairs(top, args.fdr, intervals=args.intervals, **choice)
    if args.pairs:
        outputs.write_table(pairs, args.pairs)
    if args.plot:
        outputs.write_plot(lambda: result.plot(args.plot_kind), args.plot)
    if args.report:
        result.report(args.report, 1000 if args.top is None else args.top)
    if args.json:
        verdict = {"pvalue": result.pvalue, "reject": result.reject, "seed": result.seed}
        outputs.print_json(
            members(result) | verdict | {"levels": result.summary_frame(), "pairs": pairs}
        )
    else:
        print(result.summary() if args.top in (None, sys.maxsize) else result.summary(args.top))
