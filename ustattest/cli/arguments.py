"""Options that several commands share."""

import argparse
import textwrap
from collections.abc import Callable, Hashable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any

from ustattest.data.sources.names import folded
from ustattest.errors import InputError, warn
from ustattest.inference.nulls import NULLS
from ustattest.inference.variances import VARIANCES


def add_command(
    commands: Any, name: str, run: Callable[[argparse.Namespace], Any], about: str, *examples: str
) -> argparse.ArgumentParser:
    parser: argparse.ArgumentParser = commands.add_parser(
        name,
        help=about,
        description=textwrap.fill(f"{about[0].upper()}{about[1:]}.", 78),
        epilog="\n  ".join(["examples:", *(f"ustattest {name} {each}" for each in examples)])
        if examples
        else None,
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    parser.set_defaults(run=run)
    return parser


def add_json(parser: Any) -> None:
    parser.add_argument("--json", action="store_true", help="print one JSON object")


def add_kernel_options(add: Callable[..., Any]) -> None:
    about = "the kind of correlation, from `ustattest kernels`; default: kendall, or normal-scores"
    add("--kernel", help=f"{about} with covariates")
    about = "what the numbers are: raw counts (counts) or answers on a scale (ordinal)"
    add("--values", metavar="KIND", help=about)
    about = "missing cells: use each pair's complete rows (pairwise, the default), drop the rows"
    about += " (omit), refuse them (raise), or take them as below a detection limit (lowest)"
    add("--nan-policy", default="pairwise", metavar="POLICY", help=about)
    add(
        "--n-subsets",
        type=int,
        metavar="N",
        help="speed up a slow kernel with N random subsets of the rows",
    )
    add_seed(add)


def add_seed(add: Callable[..., Any]) -> None:
    add("--rng", "--seed", type=int, metavar="SEED", help="makes random draws repeatable")


def add_study_options(parser: argparse.ArgumentParser, *pairing: str) -> Any:
    """`pairing` are those of --paired and --paired-by that the command has."""
    group = parser.add_argument_group("how the study was made")
    add = group.add_argument
    about = "rows with the same label here belong together, as replicates or relatives do"
    add("--clusters", metavar="COLUMN", help=about)
    about = "compute one matrix per subject in this column, and compare those"
    add("--subjects", metavar="COLUMN", help=about)
    add("--serial", action="store_true", help="each group is a time series")
    add("--covariates", action="append", metavar="A,B", help="columns to adjust for")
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
    if given.get("plot_kind") and not given["plot"]:
        warn("--plot-kind does nothing without --plot FILE.")
    resamples = (
        given.get("null") in ("permutation", "bootstrap")
        or given.get("alternative", "sparse") != "sparse"
    )
    if "null" in given and given["n_resamples"] != 999 and not resamples:
        warn("--n-resamples does nothing, as this test draws no resamples. See --null.")


def chosen(args: argparse.Namespace, names: str) -> dict[str, Any]:
    return {name: getattr(args, name) for name in names.split()}


def study_options(args: argparse.Namespace) -> dict[str, Any]:
    options = chosen(args, "clusters subjects serial values nan_policy")
    if hasattr(args, "paired"):
        options["paired"] = getattr(args, "paired_by", None) or args.paired
    return options | {"covariates": listed(args, "covariates", "factors") or None}


def label_columns(args: argparse.Namespace) -> list[str]:
    """The columns that options other than --groups name."""
    named = filter(None, [getattr(args, "paired_by", None), args.clusters, args.subjects])
    return [*named, *listed(args, "covariates", "factors")]


def _number_or_word(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text


def add_test_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("method").add_argument
    add_kernel_options(add)
    about = "look for a few large differences (sparse), many small ones (dense) or both (any)"
    add("--alternative", default="sparse", help=f"{about}; default: sparse")
    about = f"how each pair's uncertainty is estimated: {', '.join(VARIANCES)}"
    add("--variance", default="stabilized", help=f"{about}; default: stabilized")
    about = f"where the p-value comes from: {', '.join(NULLS)}; default: sidak"
    add("--null", help=f"{about}, or gumbel for the paper's variances")
    add("--row", metavar="VARIABLE", help="test only the pairs of this variable")
    add("--alpha", type=float, default=0.05, help="the significance level; default: 0.05")
    about = "for --variance pseudo: a number, exact or estimate; default: 4/9"
    add("--pseudo-variance", type=_number_or_word, default=4 / 9, metavar="VALUE", help=about)
    about = "how many shuffles or bootstrap draws; default: 999"
    add("--n-resamples", type=int, default=999, metavar="N", help=about)


def test_options(args: argparse.Namespace) -> dict[str, Any]:
    names = "kernel alternative variance null row alpha pseudo_variance n_resamples n_subsets rng"
    return chosen(args, names) | study_options(args)


def add_run_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("running").add_argument
    add("--workers", type=int, metavar="N", help="how many threads; default: one per core")
    add("--scheduler", metavar="ADDRESS", help="run on the Dask cluster of this scheduler")
    add(
        "--progress",
        action=argparse.BooleanOptionalAction,
        help="show a bar; default: on a terminal",
    )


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
