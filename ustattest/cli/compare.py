"""`ustattest compare` and `ustattest demo`."""

import argparse
import sys
import warnings
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import pandas as pd

import ustattest
from ustattest.cli import arguments, between, outputs
from ustattest.cli.groups import add_group_options, compared, read_groups
from ustattest.cli.levels import require_outputs_of_levels, show_levels
from ustattest.errors import InputError, UStatWarning, counted, require_choice
from ustattest.inference.pairs.search import DEFAULT_TOP
from ustattest.options import require_count, require_level
from ustattest.resources.limits import only_if_short
from ustattest.results.calibration import Calibration
from ustattest.results.comparison import Comparison
from ustattest.results.plain import members

_SHOWN_PAIRS = 10
_QUICK_CHECK_SECONDS = 5
"""On one core. A check that costs more is made only if it is asked for."""


def number_of_pairs(text: str) -> int:
    return sys.maxsize if text == "all" else int(text)


def add_parser(commands: Any) -> None:
    add_output_options(arguments.add_command(commands, "demo", _demo))

    parser = arguments.add_command(
        commands,
        "compare",
        _compare,
        "leukemia.csv --groups lineage",
        "leukemia.csv --groups lineage --alternative any --report report.html",
        "b_cells.csv t_cells.csv --kernel spearman --json",
        "leukemia.csv --groups subtype --levels BCR/ABL,NEG --null permutation --rng 1",
        "leukemia.csv --groups lineage --fdr 0.05 --pairs pairs.csv --plot pairs.png",
        "genes.tsv --transpose --groups samples.csv",
        "leukemia.csv --metadata leukemia_patients.csv --formula '~ sex + age'",
    )
    # A list of all options would fill the first screen.
    parser.usage = "%(prog)s FILE [FILE ...] [--groups COLUMN | --formula FORMULA] [options]"
    add_comparison_options(parser)
    add_output_options(parser)
    arguments.add_run_options(parser)


def add_comparison_options(parser: argparse.ArgumentParser) -> None:
    study = arguments.add_study_options(parser, "compare", "--paired", "--paired-by")
    add_group_options(parser, study, matrices=True)
    between.add_second_table(arguments.add_method_options(parser, "compare"))


def add_output_options(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("output")
    arguments.add_json(group)
    add = group.add_argument
    about = (
        "how many pairs to list, or all; default: 10 in the summary, 1,000 in the report, else 100"
    )
    add("--top", type=number_of_pairs, metavar="N", help=about)
    about = "list the pairs that are found at this false discovery rate"
    add("--fdr", type=float, metavar="RATE", help=about)
    about = "hubs: find more pairs where the changes gather on some variables"
    add("--weights", choices=["hubs"], help=about)
    about = "test each pair for a difference larger than this, and not only larger than 0"
    add("--min-difference", type=float, default=0.0, metavar="SIZE", help=about)
    about = "also say whether one group's correlations are higher or stronger on the whole"
    add("--overall", action="store_true", help=about)
    about = "with more than two groups: the two that every table, plot and report contrasts"
    add("--contrast", action="append", metavar="A,B", help=about)
    about = "test 40 random splits of the same data, to measure false alarms; default: if the test"
    about += " finds a difference, and the splits take only seconds"
    add("--calibrate", action=argparse.BooleanOptionalAction, help=about)
    add("--pairs", metavar="FILE", help="write the pairs as CSV or TSV")
    add("--intervals", action="store_true", help="give each pair its 95%% interval there")
    about = "write the pairs of every two groups, with one correction for all"
    add("--contrasts", metavar="FILE", help=about)
    about = "write each variable's found pairs, and the tests of its mean and its strength"
    add("--variables", metavar="FILE", help=about)
    add("--modules", metavar="FILE", help="write the groups of variables that changed together")
    add(
        "--rows",
        metavar="FILE",
        help="write a test for each variable: does any of its pairs differ?",
    )
    about = "write a test for each variable: do its pairs differ as a whole?"
    add("--dense-rows", metavar="FILE", help=about)
    add(
        "--network", metavar="FILE", help="write the pairs that are found as GraphML, for Cytoscape"
    )
    add("--report", metavar="FILE", help="write it all as one HTML file, to send to a colleague")
    outputs.add_save(group)
    add("--plot", metavar="FILE", help="write a picture: png, pdf or svg")
    add(
        "--plot-kind",
        metavar="KIND",
        help="heatmap (the default), modules, network, networks, qq, scatter or trend; with --by, "
        "grid or ranking",
    )


def check_output_options(args: argparse.Namespace, inputs: Sequence[str] = ()) -> None:
    tables = [args.pairs, args.rows, args.dense_rows, args.modules, args.contrasts, args.variables]
    outputs.check_outputs([*tables, args.plot, args.report, args.network, args.save], inputs)
    for path in tables:
        outputs.require_table_name(path)
    if args.top is not None:
        require_count("--top", args.top, 0)
    if args.fdr is not None:
        require_level("--fdr", args.fdr)
    if args.plot:
        from ustattest.results.plotting import level_plot_data, plot_data

        kinds = [*plot_data.KINDS, *level_plot_data.KINDS]
        require_choice("--plot-kind", args.plot_kind or "heatmap", kinds)
        outputs.require_picture_name(args.plot)


def _demo(args: argparse.Namespace) -> None:
    check_output_options(args)
    data = ustattest.datasets.leukemia().drop(columns=["sample", "subtype"])
    if not args.json:
        print("B-cell against T-cell leukemia: 128 patients, 500 probes (Chiaretti et al. 2004)\n")
    show(outputs.with_command(ustattest.compare(data, groups="lineage"), args), args)


def _compare(args: argparse.Namespace) -> None:
    check_output_options(args)
    if args.by:
        require_outputs_of_levels(args)
    tables, groups = read_groups(args)
    with arguments.run_options(args) as running:
        options = arguments.options_of(args, "compare") | running | {"groups": groups}
        result = compared(tables, options, args)
        if isinstance(result, Comparison):
            show(result, args)
        else:
            show_levels(result, args)


def _further(result: Comparison, two: Any, args: argparse.Namespace) -> dict[str, pd.DataFrame]:
    found = {"overall": result.overall(groups=two)} if args.overall and args.json else {}
    return found | ({"modules": result.modules(groups=two)} if args.modules else {})


def _calibration(result: Comparison, args: argparse.Namespace) -> Calibration | None:
    if args.calibrate:
        return result.calibrate()
    if args.calibrate is None and result.reject:
        with suppress(InputError), only_if_short(_QUICK_CHECK_SECONDS):
            return result.calibrate()
    return None


def _write_files(
    result: Comparison,
    choice: dict[str, Any],
    tables: dict[str, pd.DataFrame],
    args: argparse.Namespace,
) -> None:
    outputs.save(result, args)
    if args.pairs:
        outputs.write_table(tables["pairs"], args.pairs)
    if args.modules:
        outputs.write_table(tables["modules"], args.modules)
    if args.contrasts:
        asked = {"min_difference": args.min_difference, "intervals": args.intervals}
        outputs.write_table(result.contrasts(args.top, args.fdr, **asked), args.contrasts)
    if args.variables:
        outputs.write_table(result.variables(args.fdr, **choice), args.variables)
    if args.rows:
        outputs.write_table(result.rows(groups=choice["groups"]), args.rows)
    if args.dense_rows:
        outputs.write_table(result.rows("dense", groups=choice["groups"]), args.dense_rows)
    if args.network:
        outputs.write_network(result.to_networkx(args.fdr, **choice), args.network)
    if args.plot:
        outputs.write_plot(
            lambda: result.plot(args.plot_kind or "heatmap", fdr=args.fdr, **choice), args.plot
        )
    if args.report:
        top = 1000 if args.top is None else args.top
        result.report(
            args.report, top, fdr=args.fdr, calibrate=args.calibrate is not False, **choice
        )


def _print(
    result: Comparison,
    choice: dict[str, Any],
    tables: dict[str, pd.DataFrame],
    args: argparse.Namespace,
) -> None:
    top, least = _SHOWN_PAIRS if args.top in (None, sys.maxsize) else args.top, args.min_difference
    # The summary opens with a calibration that failed, so that needs no warning too.
    with warnings.catch_warnings(action="ignore", category=UStatWarning):
        check = _calibration(result, args)
    further = {"overall": args.overall, "modules": bool(args.modules)}
    print(result.summary(top, fdr=args.fdr, **further, **choice))
    if args.calibrate and check:
        print(f"\n{check.summary()}")
    if args.fdr:
        count = len(tables["pairs"])
        found = "At least " * (count == args.top) + counted(count, "pair")
        found += f" found to differ by more than {least:g}," if least else " found"
        print(f"\n{found} at a false discovery rate of {args.fdr:g}.")


def show(result: Comparison, args: argparse.Namespace) -> None:
    two = args.contrast and arguments.split_list(args.contrast, result.groups)
    choice = {"min_difference": args.min_difference, "groups": two, "weights": args.weights}
    tables = _further(result, two, args)
    if args.json or args.pairs or args.fdr:
        # JSON has the number of all pairs, so only a file needs to be told that it is cut.
        top = DEFAULT_TOP if args.top is None and not (args.fdr or args.pairs) else args.top
        tables["pairs"] = result.pairs(top, args.fdr, intervals=args.intervals, **choice)
    # Files come first: a reader of standard output may close it early.
    _write_files(result, choice, tables, args)
    if not args.json:
        _print(result, choice, tables, args)
        return
    tables["tests"] = result.tests
    tables = {name: each.reset_index(drop=not each.index.name) for name, each in tables.items()}
    check = _calibration(result, args)
    more = {
        "bound": result.bound(groups=two),
        "calibration": check and outputs.of_calibration(check),
    }
    outputs.print_json(members(result) | more | tables)
