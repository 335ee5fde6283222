"""`ustattest means`."""

import argparse
from typing import Any

import ustattest
from ustattest.cli import arguments, outputs
from ustattest.cli.groups import add_group_options, labelled, read_groups
from ustattest.inference.means import METHODS
from ustattest.options import StudyOptions
from ustattest.results.plain import members


def add_parser(commands: Any) -> None:
    parser = arguments.add_command(
        commands,
        "means",
        _means,
        "leukemia.csv --groups lineage --method srivastava-du --null permutation --rng 1",
    )
    arguments.add_json(parser)
    outputs.add_save(parser)
    add = arguments.add_method_options(parser, "compare_means").add_argument
    add("--method", default="clx", help=f"{', '.join(METHODS)}; default: clx")
    add("--null", help="permutation takes the p-value from shuffles; default: the method's formula")
    add("--nan-policy", default="omit", help="omit, raise; default: omit")
    study = parser.add_argument_group("how the study was made")
    arguments.add_declared(study, "compare_means", StudyOptions)
    for option in ("--clusters", "--subjects"):
        study.add_argument(option, metavar="COLUMN", help="average the rows of each first")
    add_group_options(parser, study)


def _means(args: argparse.Namespace) -> None:
    outputs.check_outputs([args.save])
    tables, groups = read_groups(args)
    options = arguments.chosen(args, "method null nan_policy clusters subjects")
    options |= arguments.options_of(args, "compare_means")
    result = ustattest.compare_means(*tables, groups=groups, **options)
    outputs.save(result := labelled(result, args), args)
    if args.json:
        outputs.print_json(members(result))
    else:
        print(result.summary())
