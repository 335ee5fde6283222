"""`ustattest compare` and `ustattest demo`."""

import argparse
from typing import Any

import ustattest
from ustattest.api.call import parameters
from ustattest.cli import arguments, outputs
from ustattest.cli.groups import add_group_options, group_names, read_groups
from ustattest.errors import InputError, counted, require_choice
from ustattest.inference.options import require_count, require_level
from ustattest.results.comparison import Comparison
from ustattest.results.plain import members

_SHOWN_PAIRS = 10


def add_parser(commands: Any) -> None:
    about = "compare B-cell with T-cell leukemia, on data that come with the package"
    _add_output_options(arguments.add_command(commands, "demo", _demo, about))

    parser = arguments.add_command(
        commands,
        "compare",
        _compare,
        "test whether groups have the same correlation matrix, and find where they differ",
        "leukemia.csv --groups lineage --alternative any --report report.html",
        "b_cells.csv t_cells.csv --kernel spearman --json",
        "leukemia.csv --groups subtype --levels BCR/ABL,NEG --null permutation --rng 1",
        "leukemia.csv --groups lineage --fdr 0.05 --pairs pairs.csv --plot pairs.png",
        "genes.tsv --transpose --groups samples.csv",
    )
    _add_output_options(parser)
    add_comparison_options(parser)
    arguments.add_run_options(parser)


def add_comparison_options(parser: argparse.ArgumentParser) -> None:
    arguments.add_test_options(parser)
    study = arguments.add_study_options(parser, "--paired", "--paired-by")
    add_group_options(parser, study)
    study.add_argument("--matrices", action="store_true", help="the same, of correlation matrices")


def _add_output_options(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("output")
    arguments.add_json(group)
    add = group.add_argument
    add(
        "--top", type=int, metavar="N", help="how many pairs (summary: 10, report: 1,000, else 100)"
    )
    add("--fdr", type=float, metavar="RATE", help="list the pairs at this false discovery rate")
    add("--pairs", metavar="FILE", help="write the pairs as CSV or TSV")
    add("--rows", metavar="FILE", help="write every variable's row test as CSV or TSV")
    add("--dense-rows", metavar="FILE", help="the same, with each row tested as a whole")
    add("--report", metavar="FILE", help="write it all as one HTML file, to send to a colleague")
    add("--plot", metavar="FILE", help="write a picture: png, pdf or svg")
    add("--plot-kind", metavar="KIND", help="heatmap (the default), network, qq or scatter")


def _check_output_options(args: argparse.Namespace, inputs: list[str | None]) -> None:
    outputs.check_outputs([args.pairs, args.rows, args.dense_rows, args.plot, args.report], inputs)
    for path in (args.pairs, args.rows, args.dense_rows):
        outputs.require_table_name(path)
    if args.top is not None:
        require_count("--top", args.top, 0)
    if args.fdr is not None:
        require_level("--fdr", args.fdr)
    if args.plot:
        from ustattest.results.plot_data import KINDS

        require_choice("--plot-kind", args.plot_kind or "heatmap", KINDS)
        outputs.require_picture_name(args.plot)


def _demo(args: argparse.Namespace) -> None:
    _check_output_options(args, [])
    data = ustattest.datasets.leukemia().drop(columns=["sample", "subtype"])
    if not args.json:
        print("B-cell against T-cell leukemia: 128 patients, 500 probes (Chiaretti et al. 2004)\n")
    _report(ustattest.compare(data, groups="lineage"), args)


def _compare(args: argparse.Namespace) -> None:
    _check_output_options(args, [*args.files, args.groups])
    tables, groups = read_groups(args)
    with arguments.run_options(args) as running:
        options = arguments.test_options(args) | running | {"groups": groups}
        if args.matrices:
            result = ustattest.compare_matrices(*tables, **_for_matrices(options))
        else:
            result = ustattest.compare(*tables, **options)
        _report(result._with_group_names(group_names(args)), args)


def _for_matrices(options: dict[str, Any]) -> dict[str, Any]:
    known, usual = parameters(ustattest.compare_matrices), parameters(ustattest.compare)
    for name in options.keys() - known:
        if options[name] != usual[name].default:
            raise InputError(f"--{name.replace('_', '-')} has no meaning for ready-made matrices.")
    return {name: value for name, value in options.items() if name in known}


def _report(result: Comparison, args: argparse.Namespace) -> None:
    pairs = result.pairs(args.top, args.fdr) if args.json or args.pairs or args.fdr else None
    # Files come first: a reader of standard output may close it early.
    if args.pairs:
        outputs.write_table(pairs, args.pairs)
    if args.rows:
        outputs.write_table(result.rows(), args.rows)
    if args.dense_rows:
        outputs.write_table(result.rows("dense"), args.dense_rows)
    if args.plot:
        outputs.write_plot(lambda: result.plot(args.plot_kind or "heatmap"), args.plot)
    if args.report:
        result.report(args.report, **({} if args.top is None else {"top": args.top}))
    if args.json:
        outputs.print_json(members(result) | {"tests": result.tests.reset_index(), "pairs": pairs})
        return
    print(result.summary(_SHOWN_PAIRS if args.top is None else args.top))
    if pairs is not None and args.fdr:
        found = ("At least " if len(pairs) == args.top else "") + counted(len(pairs), "pair")
        print(f"\n{found} found at a false discovery rate of {args.fdr:g}.")
