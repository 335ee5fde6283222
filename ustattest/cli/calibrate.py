"""`ustattest calibrate`."""

import argparse
from typing import Any

import ustattest
from ustattest.cli import arguments, between, outputs
from ustattest.cli.inputs import add_input_options, read_one_group


def add_parser(commands: Any) -> None:
    parser = arguments.add_command(
        commands,
        "calibrate",
        _calibrate,
        "leukemia.csv --groups lineage --levels B --sizes 62 33 --n-splits 200",
        "b_cells.csv --sizes 20 75 --variance jackknife --n-splits 200",
    )
    parser.add_argument("file", metavar="FILE")
    parser.add_argument(
        "--sizes",
        type=int,
        nargs="+",
        required=True,
        metavar="N",
        help="the rows of each random group",
    )
    parser.add_argument(
        "--n-splits",
        type=int,
        default=1000,
        metavar="N",
        help="how many random splits; default: 1000",
    )
    arguments.add_json(parser)
    outputs.add_save(parser)
    between.add_second_table(arguments.add_method_options(parser, "calibrate"))
    arguments.add_study_options(parser, "calibrate", "--paired")
    add_input_options(parser)
    arguments.add_run_options(parser)


def _calibrate(args: argparse.Namespace) -> None:
    outputs.check_outputs([args.save])
    frame = read_one_group(args.file, args, between.reader(args))
    between.resolve_lists(args, frame)
    with arguments.run_options(args) as running:
        options = arguments.options_of(args, "calibrate") | running
        result = ustattest.calibrate(frame, args.sizes, n_splits=args.n_splits, **options)
    outputs.save(outputs.with_command(result, args), args)
    if args.json:
        outputs.print_json(outputs.of_calibration(result))
    else:
        print(result.summary())
