"""`ustattest power`."""

import argparse
import math
from typing import Any

import ustattest
from ustattest.cli import arguments, outputs
from ustattest.cli.inputs import add_input_options, read_one_group
from ustattest.errors import InputError


def add_parser(commands: Any) -> None:
    parser = arguments.add_command(
        commands,
        "power",
        _power,
        "--difference 0.3 --n-variables 100 --power 0.8",
        "--nobs 60 --power 0.8 --pilot b_cells.csv",
    )
    add = parser.add_argument
    add("--difference", type=float, metavar="TAU", help="in Kendall's tau, of one changed pair")
    add("--nobs", type=float, metavar="N", help="the rows of the first group")
    add("--power", type=float, metavar="CHANCE", help="the chance to find that pair, such as 0.8")
    add("--n-variables", type=int, metavar="N", help="how many are tested; default: the pilot's")
    about = "the pair's tau in the second group; default: 0"
    add("--baseline", type=float, default=0.0, metavar="TAU", help=about)
    about = "the second group's rows as a multiple of the first's; default: 1"
    add("--ratio", type=float, default=1.0, help=about)
    add("--alpha", type=float, default=0.05, help="the level of the test; default: 0.05")
    add("--pilot", metavar="FILE", help="data of one group, to allow for their ties and outliers")
    arguments.add_json(parser)
    add_input_options(parser)
    parser.set_defaults(clusters=None, subjects=None)


def _power(args: argparse.Namespace) -> None:
    if args.n_variables is None and args.pilot is None:
        raise InputError("Give the number of variables as --n-variables, or a file as --pilot.")
    pilot = args.pilot and read_one_group(args.pilot, args)
    plan = arguments.chosen(args, "difference nobs power n_variables baseline ratio alpha")
    found = ustattest.solve_power(**plan, pilot=pilot)
    plan[next(name for name, value in plan.items() if value is None)] = found
    if args.json:
        outputs.print_json(plan)
        return
    first, second = (math.ceil(plan["nobs"] * each) for each in (1, args.ratio))
    print(
        f"With {first:,} + {second:,} rows, a pair whose Kendall's tau changes from "
        f"{args.baseline:g} to {args.baseline + plan['difference']:.2g} is found with a chance of "
        f"{plan['power']:.0%}."
    )
