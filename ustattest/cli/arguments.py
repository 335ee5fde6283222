"""Options that several commands share."""

import argparse
import textwrap
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from ustattest.data.samples import NAN_POLICIES
from ustattest.errors import InputError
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


def add_kernel_options(parser: argparse.ArgumentParser) -> Any:
    group = parser.add_argument_group("method")
    group.add_argument("--kernel", default="kendall", help="see `ustattest kernels` (kendall)")
    group.add_argument(
        "--nan-policy", default="pairwise", help=f"{', '.join(NAN_POLICIES)} (pairwise)"
    )
    return group


def _number_or_word(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text


def add_test_options(parser: argparse.ArgumentParser) -> Any:
    group = add_kernel_options(parser)
    add = group.add_argument
    add("--variance", default="stabilized", help=f"{', '.join(VARIANCES)} (stabilized)")
    add("--null", help=f"{', '.join(NULLS)} (sidak; gumbel for the paper's variances)")
    add("--row", metavar="VARIABLE", help="test the pairs of this variable alone")
    add("--paired", action="store_true", help="two samples hold the same subjects")
    add("--alpha", type=float, default=0.05, help="the level of the test (0.05)")
    add(
        "--pseudo-variance",
        type=_number_or_word,
        default=4 / 9,
        metavar="VALUE",
        help="a number, exact or estimate (4/9)",
    )
    add("--n-resamples", type=int, default=999, metavar="N", help="for resampled nulls (999)")
    add("--rng", "--seed", type=int, metavar="SEED", help="makes random draws repeatable")
    return group


def test_options(args: argparse.Namespace) -> dict[str, Any]:
    names = "kernel nan_policy variance null row paired alpha pseudo_variance n_resamples rng"
    return {name: getattr(args, name) for name in names.split()}


def add_run_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("running").add_argument
    add("--workers", type=int, metavar="N", help="threads (all cores)")
    add("--scheduler", metavar="ADDRESS", help="run on the Dask cluster of this scheduler")
    add(
        "--progress",
        action=argparse.BooleanOptionalAction,
        help="show a bar for long work (on a terminal)",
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
