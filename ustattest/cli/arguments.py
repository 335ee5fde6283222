"""Options that several commands share."""

import argparse
import textwrap
from collections.abc import Callable, Hashable, Iterable, Iterator
from contextlib import contextmanager
from itertools import chain
from typing import Any

from ustattest.data.sources.names import folded
from ustattest.data.study.formulas import Formula
from ustattest.errors import InputError, warn
from ustattest.options import MethodOptions, RunOptions, StudyOptions, declared
from ustattest_start import COMMANDS

_RARE = ("variance", "pseudo_variance", "n_subsets")


def add_command(
    commands: Any, name: str, run: Callable[[argparse.Namespace], Any], *examples: str
) -> argparse.ArgumentParser:
    parser: argparse.ArgumentParser = commands[name]
    parser.description = textwrap.fill(f"{COMMANDS[name][0].upper()}{COMMANDS[name][1:]}.", 78)
    if examples:
        parser.epilog = "\n  ".join(["examples:", *(f"ustattest {name} {x}" for x in examples)])
    parser.formatter_class = argparse.RawDescriptionHelpFormatter
    parser.set_defaults(run=run)
    return parser


def add_json(parser: Any) -> None:
    parser.add_argument("--json", action="store_true", help="print one JSON object")


def add_declared(group: Any, function: str, *classes: Any, rare: bool = False) -> None:
    """The flags of the options of these classes that a public function takes."""
    for name, option in declared(function, *classes).items():
        if (name in _RARE) == rare and (flag := dict(option.metadata["declared"].flag)):
            if option.default and "default:" not in flag["help"]:
                flag["help"] += f"; default: {option.default}"
            names = [f"--{name.replace('_', '-')}", *filter(None, [flag.pop("alias", None)])]
            group.add_argument(*names, default=option.default, **flag)


def add_method_options(parser: argparse.ArgumentParser, function: str) -> Any:
    add_declared(group := parser.add_argument_group("method"), function, MethodOptions)
    rare = parser.add_argument_group("rarely needed: the paper's variances, and sampled kernels")
    add_declared(rare, function, MethodOptions, rare=True)
    return group


def add_study_options(parser: argparse.ArgumentParser, function: str, *pairing: str) -> Any:
    """`pairing` are those of --paired and --paired-by that the command has."""
    add_declared(
        group := parser.add_argument_group("how the study was made"), function, StudyOptions
    )
    add = group.add_argument
    about = "columns to adjust for whose numbers are labels, such as batch 1, 2 and 3"
    add("--factors", action="append", metavar="A,B", help=about)
    if "--paired" in pairing:
        add("--paired", action="store_true", help="the two groups hold the same subjects")
    if "--paired-by" in pairing:
        about = "the two groups hold the same subjects, and this column names them"
        add("--paired-by", metavar="COLUMN", help=about)
    return group


def listed(args: argparse.Namespace, *options: str) -> list[str]:
    """The names that these options give, if the command has them."""
    values = [each for option in options for each in getattr(args, option, None) or ()]
    return [*dict.fromkeys(split_list(values, getattr(args, "known_names", ())))]


def split_list(values: list[str] | None, known: Iterable[Hashable]) -> list[str]:
    """A name that holds a comma itself is not split."""
    names = {folded(name) for name in known} if any("," in each for each in values or ()) else ()
    return [
        item
        for value in values or ()
        for item in ([value] if folded(value) in names else value.split(","))
    ]


def learn_names(args: argparse.Namespace, names: Iterable[Hashable]) -> None:
    """Those with a comma in them, which `listed` then leaves whole."""
    args.known_names = [*getattr(args, "known_names", ()), *(n for n in names if "," in str(n))]


def warn_of_idle_options(args: argparse.Namespace) -> None:
    given = vars(args)
    if given.get("no_data") and not given["save"]:
        warn("--no-data does nothing without --save FILE.")
    if given.get("plot_kind") and not given["plot"]:
        warn("--plot-kind does nothing without --plot FILE.")
    # Without --null, a kernel or a test of means may turn out to need permutations.
    resamples = (
        given.get("null") in ("permutation", "bootstrap")
        or (given.get("null") is None and any(map(given.get, ("kernel", "method", "partial"))))
        or given.get("alternative", "sparse") != "sparse"
    )
    if "null" in given and given["n_resamples"] != MethodOptions.n_resamples and not resamples:
        warn("--n-resamples does nothing, as this test draws no resamples. See --null.")


def chosen(args: argparse.Namespace, names: str) -> dict[str, Any]:
    return {name: getattr(args, name) for name in names.split()}


def options_of(args: argparse.Namespace, function: str) -> dict[str, Any]:
    """What the flags give for a public function, but for the groups and the `run_options`."""
    shared = declared(function, StudyOptions, MethodOptions).items()
    options = {name: getattr(args, name) for name, x in shared if x.metadata["declared"].flag}
    if hasattr(args, "paired"):
        options["paired"] = getattr(args, "paired_by", None) or args.paired
    if "covariates" in options:
        options["covariates"] = listed(args, "covariates", "factors") or None
    return options


def label_columns(args: argparse.Namespace) -> list[str]:
    """The columns that options other than --groups name."""
    named: Iterable[str] = filter(
        None, map(vars(args).get, ("paired_by", "clusters", "subjects", "by"))
    )
    named = chain(named, getattr(args, "coordinates", None) or ())
    return [*named, *listed(args, "covariates", "factors"), *formula_columns(args)]


def formula_columns(args: argparse.Namespace) -> list[str]:
    return Formula.of(args.formula).columns() if getattr(args, "formula", None) else []


def add_run_options(parser: argparse.ArgumentParser) -> None:
    add_declared(group := parser.add_argument_group("running"), "compare", RunOptions)
    about = "run on the Dask cluster of this scheduler"
    group.add_argument("--scheduler", metavar="ADDRESS", help=about)


@contextmanager
def run_options(args: argparse.Namespace) -> Iterator[dict[str, Any]]:
    options = {"workers": args.workers, "progress": args.progress}
    if args.scheduler is None:
        yield options
        return
    try:
        from distributed import Client
    except ImportError as error:
        raise InputError("--scheduler needs Dask: pip install 'dask[distributed]'") from error
    try:
        client = Client(args.scheduler, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answers at {args.scheduler} ({error}). Check the address."
        ) from error
    with client:
        yield options | {"executor": client}
