"""`ustattest corr`."""

import argparse
import sys
from typing import Any

import pandas as pd

import ustattest
from ustattest.api.estimate import Matrix
from ustattest.cli import arguments, between, outputs
from ustattest.cli.inputs import add_input_options, read_one_group
from ustattest.errors import InputError
from ustattest.inference.pairs.multiplicity import benjamini_hochberg
from ustattest.options import require_level
from ustattest.results.export import write_csv


def add_parser(commands: Any) -> None:
    parser = arguments.add_command(
        commands,
        "corr",
        _corr,
        "b_cells.csv --columns 38355_at:41214_at",
        "leukemia.csv --groups lineage --levels T --kernel spearman --out t_cells.npy",
    )
    parser.add_argument("file", metavar="FILE")
    group = parser.add_argument_group("output")
    arguments.add_json(group)
    group.add_argument("--out", metavar="FILE", help="write it as CSV, TSV or, at any size, .npy")
    group.add_argument("--pairs", metavar="FILE", help="write each pair with its 95%% interval")
    about = "test each pair for a correlation, and write those found at this rate to --pairs"
    group.add_argument("--fdr", type=float, metavar="RATE", help=about)
    about = "test whether the matrix is the one in this file; without a file, the identity"
    group.add_argument("--test", nargs="?", const=True, metavar="FILE", help=about)
    about = "test whether these two correlations differ"
    group.add_argument("--difference", nargs=2, metavar=("A,B", "A,C"), help=about)
    about = "for --difference: two-sided (the default), less or greater"
    group.add_argument("--alternative", default="two-sided", metavar="SIDE", help=about)
    outputs.add_save(group)
    arguments.add_study_options(parser, "estimate")
    between.add_second_table(arguments.add_method_options(parser, "estimate"))
    add_input_options(parser)
    arguments.add_run_options(parser)


def _pairs(found: ustattest.Estimate, args: argparse.Namespace) -> pd.DataFrame:
    pairs = found.conf_int() if args.fdr is None else found.pairs()
    if args.added:
        pairs = pairs[pairs.var1.isin(args.added) != pairs.var2.isin(args.added)]
    if args.fdr is None:
        return pairs
    pairs = pairs.assign(qvalue=benjamini_hochberg(pairs.pvalue.to_numpy(), len(pairs)))
    return pairs[pairs.qvalue <= require_level("--fdr", args.fdr)]


def _tests(found: ustattest.Estimate, args: argparse.Namespace) -> dict[str, dict[str, Any]]:
    tests = {}
    if args.test:
        given = None if args.test is True else ustattest.read_table(args.test)
        tests["test"] = found.test(given)._asdict()
    if args.difference:
        first, second = (each.split(",") for each in args.difference)
        tests["difference"] = found.difference(
            first, second, alternative=args.alternative
        )._asdict()
    return tests


def _corr(args: argparse.Namespace) -> None:
    outputs.check_outputs([args.out, args.pairs, args.save])
    outputs.require_table_name(args.out)
    outputs.require_table_name(args.pairs)
    if args.fdr is not None and not args.pairs:
        raise InputError("--fdr chooses the pairs to write. Give --pairs FILE too.")
    frame = read_one_group(args.file, args, between.reader(args))
    mapped = args.out if args.out and args.out.lower().endswith(".npy") else None
    tests: dict[str, dict[str, Any]] = {}
    with arguments.run_options(args) as running:
        options = arguments.options_of(args, "estimate") | running
        if args.pairs or args.save or args.test or args.difference:
            found = ustattest.estimate(frame, **options)
            for reason in found.reasons:
                print(reason, file=sys.stderr)
            tests = _tests(found, args)
            outputs.save(outputs.with_command(found, args), args)
            if args.pairs:
                outputs.write_table(_pairs(found, args), args.pairs)
        # Clusters and time change only the intervals.
        job = Matrix(
            frame,
            options | {"clusters": None, "serial": False, "coordinates": None},
            {x: x for x in args.added},
        )
        matrix = job.whole(mapped)
    if args.out and not mapped:
        outputs.write_table(matrix, args.out, index=True)
    if args.json:
        facts = {"kernel": job.model.measure, "variables": list(matrix.columns)} | tests
        facts |= {"rows": list(matrix.index)} if args.added else {}
        outputs.print_json(facts | ({} if mapped else {"matrix": matrix.to_numpy()}))
    elif tests:
        for name, figures in tests.items():
            shown = ", ".join(f"{key} = {value:.4g}" for key, value in figures.items())
            print(f"{name} ({job.model.measure}): {shown}")
    elif not (args.out or args.pairs or args.save):
        # Standard output turns each line's end into that of the system itself.
        write_csv(matrix, sys.stdout, lineterminator="\n")
