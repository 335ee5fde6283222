"""`ustattest compare` and `ustattest demo`."""

import argparse
from inspect import signature
from pathlib import Path
from typing import Any

import ustattest
from ustattest.cli import arguments, outputs
from ustattest.cli.inputs import add_input_options, read_inputs
from ustattest.cli.subjects import read_subjects
from ustattest.errors import InputError, counted, require_choice
from ustattest.inference.options import require_count, require_level
from ustattest.results.comparison import Comparison
from ustattest.results.export import whole_file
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
        "leukemia.csv --groups lineage",
        "b_cells.csv t_cells.csv --kernel spearman --json",
        "leukemia.csv --groups subtype --levels BCR/ABL,NEG --null permutation --rng 1",
        "leukemia.csv --groups lineage --fdr 0.05 --pairs pairs.csv --plot pairs.png",
        "genes.tsv --transpose --groups samples.csv",
    )
    parser.add_argument(
        "files", nargs="+", metavar="FILE", help="one a group, or one with --groups"
    )
    _add_output_options(parser)
    add = arguments.add_test_options(parser).add_argument
    add("--paired-by", metavar="COLUMN", help="as --paired, with the rows matched by this column")
    add("--subject-files", action="store_true", help="one file a subject, named as in --groups")
    add("--matrices", action="store_true", help="as --subject-files, of correlation matrices")
    add_input_options(parser)
    arguments.add_run_options(parser)


def _add_output_options(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("output")
    arguments.add_json(group)
    add = group.add_argument
    add("--top", type=int, metavar="N", help="how many pairs (10 in the summary, else 100)")
    add(
        "--fdr",
        type=float,
        metavar="RATE",
        help="report the pairs found at this false discovery rate",
    )
    add("--pairs", metavar="FILE", help="write the pairs as CSV or TSV")
    add("--rows", metavar="FILE", help="write every variable's row test as CSV or TSV")
    add("--plot", metavar="FILE", help="write a picture: png, pdf or svg")
    add("--plot-kind", default="heatmap", metavar="KIND", help="heatmap, network, qq or scatter")


def _check_output_options(args: argparse.Namespace, inputs: list[str | None]) -> None:
    outputs.check_outputs([args.pairs, args.rows, args.plot], inputs)
    outputs.require_table_name(args.pairs)
    outputs.require_table_name(args.rows)
    if args.top is not None:
        require_count("--top", args.top, 0)
    if args.fdr is not None:
        require_level("--fdr", args.fdr)
    if args.plot:
        from ustattest.results.plot_data import KINDS

        require_choice("--plot-kind", args.plot_kind, KINDS)
        require_choice("ending of --plot", Path(args.plot).suffix.lower(), (".png", ".pdf", ".svg"))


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
        options["paired"] = args.paired_by or args.paired
        if args.matrices:
            result = ustattest.compare_matrices(*tables, **_for_matrices(options))
        else:
            result = ustattest.compare(*tables, **options)
        _report(result._with_group_names(group_names(args)), args)


def _for_matrices(options: dict[str, Any]) -> dict[str, Any]:
    known, usual = (
        signature(f).parameters for f in (ustattest.compare_matrices, ustattest.compare)
    )
    for name in options.keys() - known:
        if options[name] != usual[name].default:
            raise InputError(f"--{name.replace('_', '-')} has no meaning for ready-made matrices.")
    return {name: value for name, value in options.items() if name in known}


def read_groups(args: argparse.Namespace) -> tuple[list[Any], Any]:
    """The samples and the groups, as the functions take them."""
    if args.subject_files or args.matrices:
        given, groups = read_subjects(args.files, args, arguments.label_columns(args))
        return [given], groups
    if (len(args.files) == 1) != (args.groups is not None):
        raise InputError(
            "Give two or more files, or one file and --groups COLUMN. For one file a subject, add "
            "--subject-files."
        )
    inputs = read_inputs(args.files, args, arguments.label_columns(args))
    return [each.source for each in inputs], inputs[0].groups


def group_names(args: argparse.Namespace) -> list[str]:
    """With one file a group, those of the files."""
    return [] if args.groups else [Path(file.removesuffix(".gz")).stem for file in args.files]


def _report(result: Comparison, args: argparse.Namespace) -> None:
    pairs = result.pairs(args.top, args.fdr) if args.json or args.pairs or args.fdr else None
    # Files come first: a reader of standard output may close it early.
    if args.pairs:
        outputs.write_table(pairs, args.pairs)
    if args.rows:
        outputs.write_table(result.rows(), args.rows)
    if args.plot:
        _write_plot(result, args.plot_kind, args.plot)
    if args.json:
        outputs.print_json(members(result) | {"pairs": pairs})
        return
    print(result.summary(_SHOWN_PAIRS if args.top is None else args.top))
    if pairs is not None and args.fdr:
        found = ("At least " if len(pairs) == args.top else "") + counted(len(pairs), "pair")
        print(f"\n{found} found at a false discovery rate of {args.fdr:g}.")


def _write_plot(result: Comparison, kind: str, path: str) -> None:
    import matplotlib

    matplotlib.use("agg")
    import matplotlib.pyplot as plt

    result.plot(kind)
    with whole_file(path) as draft:
        plt.savefig(draft, dpi=130)
    plt.close()
