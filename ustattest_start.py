"""Starts the command line. It lies outside the package, whose imports take a second.

So the list of commands is here too, and `ustattest --help` needs none of those imports.
"""

import argparse
import os
import sys

COMMANDS = {
    "demo": "compare B-cell with T-cell leukemia, on data that come with the package",
    "compare": "test whether groups have the same correlation matrix, and find where they differ",
    "confirm": "test the findings of a saved result in another cohort, with the same options",
    "report": "show a saved result, and make its report or any other output",
    "inspect": "show how a study is understood and what is doubtful, without testing it",
    "sets": "find the sets of variables, such as pathways or networks, whose correlations differ",
    "means": "test whether two groups have the same mean of every variable",
    "corr": "print one sample's correlation matrix as CSV",
    "power": "plan a study: give two of --difference, --nobs and --power, and get the third",
    "calibrate": "measure a test's false-alarm rate on random splits of one group",
    "reproduce": "simulate the size and power in the paper's Tables 1, 2 and 4, beside its own "
    "figures",
    "kernels": "list each installed kernel with its order, its origin, its cost and how it is "
    "summed",
    "info": "show the instruction set in use, the limits, the versions and the file formats",
    "rscript": "run an R script with the R package attached, through rpy2",
}


def overview() -> tuple[argparse.ArgumentParser, dict[str, argparse.ArgumentParser]]:
    """The parser, and those of its commands, which have no options yet."""
    parser = argparse.ArgumentParser(
        prog="ustattest",
        description="Do these groups have the same correlation matrix, and if not, where do they "
        "differ?",
        epilog="Start with `ustattest demo`. Each command has its own --help.",
    )
    parser.add_argument("--version", action=_Version, nargs=0, help="show the version and exit")
    commands = parser.add_subparsers(
        title="commands", dest="name", metavar="COMMAND", required=True
    )
    return parser, {
        name: commands.add_parser(name, help=about, allow_abbrev=False)
        for name, about in COMMANDS.items()
    }


class _Version(argparse.Action):
    """Looks the version up only when it is asked for, as that takes longer than all the rest."""

    def __call__(self, parser: argparse.ArgumentParser, *given: object, **more: object) -> None:
        from importlib.metadata import version

        print(version("ustattest"))
        parser.exit()


def main() -> int:
    if COMMANDS.keys().isdisjoint(sys.argv[1:]):
        # Without a command, this prints the help, the version or an error, and exits.
        overview()[0].parse_args()
    # Arrow's own allocator reserves a gigabyte of addresses, which ulimit -v counts.
    os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")
    try:
        from ustattest import cli

        return cli.main()
    except KeyboardInterrupt:
        print("Interrupted.", file=sys.stderr)
        return 130
