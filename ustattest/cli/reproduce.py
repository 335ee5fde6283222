"""`ustattest reproduce`."""

import argparse
from itertools import product
from typing import Any

import pandas as pd

from ustattest import simulate
from ustattest.cli import arguments, outputs
from ustattest.engine.progress import Progress
from ustattest.options import require_count

_KEYS = ["measure", "matrix", "model", "n", "d"]
_QUICK = {"d": [50, 100], "matrix": ["block"], "repetitions": 500}
_FULL = {"d": [50, 100, 200, 300, 500, 700, 1000], "matrix": simulate.MATRICES, "repetitions": 2000}
_ZETA = {200: 0.3, 500: 0.2}


def add_parser(commands: Any) -> None:
    parser = arguments.add_command(
        commands,
        "reproduce",
        _reproduce,
        "--d 50 --n 200 --model t --repetitions 100",
    )
    add = parser.add_argument
    add("--full", action="store_true", help="the paper's whole grid, which takes many hours")
    add("--d", type=int, nargs="+", help="numbers of variables; default: 50 100")
    add(
        "--n",
        type=int,
        nargs="+",
        choices=_ZETA,
        default=list(_ZETA),
        help="rows per group; default: both",
    )
    add(
        "--model",
        nargs="+",
        choices=simulate.MODELS,
        default=simulate.MODELS,
        help="the distributions; default: all",
    )
    add("--matrix", nargs="+", choices=simulate.MATRICES, help="the matrices; default: block")
    add("--repetitions", type=int, metavar="N", help="for each figure; default: 500")
    add("--rng", "--seed", type=int, default=0, metavar="SEED", help="default: 0")
    add("--out", metavar="FILE", help="write the figures as CSV or TSV")
    arguments.add_json(parser)
    arguments.add_run_options(parser)


def _reproduce(args: argparse.Namespace) -> None:
    outputs.check_outputs([args.out])
    outputs.require_table_name(args.out)
    require_count("--rng", args.rng, 0)
    for name, value in (_FULL if args.full else _QUICK).items():
        if getattr(args, name) is None:
            setattr(args, name, value)
    axes: list[Any] = [("size", "power"), args.matrix, args.model, args.n, args.d]
    cells: list[Any] = list(product(*map(dict.fromkeys, axes)))
    progress, rows = Progress(sum(n * d**2 for *_, n, d in cells), "Whole grid", args.progress), []
    with arguments.run_options(args) as running:
        for cell in cells:
            rates = _simulate(cell, args.repetitions, args.rng, running)
            rows += [(*cell, test, rate) for test, rate in rates.items()]
            progress.advance(cell[-2] * cell[-1] ** 2)
    progress.close()

    paper = simulate.published().rename(columns={"rate": "paper"})
    table = pd.DataFrame(rows, columns=[*_KEYS, "test", "rate"]).merge(paper, how="left")
    if args.out:
        outputs.write_table(table, args.out)
    if args.json:
        outputs.print_json({"repetitions": args.repetitions, "rates": table})
    else:
        print(_as_text(table, args.repetitions))


def _simulate(cell: Any, repetitions: int, seed: int, running: Any) -> pd.Series:
    measure, matrix, model, n, d = cell
    # Each cell has its own stream, so its figures do not depend on the rest of the grid.
    power = measure == "power"
    rng = [seed, power, simulate.MATRICES.index(matrix), simulate.MODELS.index(model), n, abs(d)]
    design: dict[str, Any] = {"model": model, "matrix": matrix, "zeta": _ZETA[n] * power}
    return simulate.study(n, d, repetitions=repetitions, rng=rng, **design, **running)


def _as_text(table: pd.DataFrame, repetitions: int) -> str:
    paper = table["paper"].map(" ({:.2f})".format).where(table["paper"].notna(), "")
    table = table.assign(figure=table["rate"].map("{:.3f}".format) + paper)
    parts = [f"Rejections at alpha = 0.05 in {repetitions:,} repetitions; the paper's in brackets."]
    for (measure, matrix), part in table.groupby(_KEYS[:2], sort=False):
        wide = part.pivot_table("figure", _KEYS[2:], "test", aggfunc="first", sort=False)
        parts.append(
            f"{measure.capitalize()}, {matrix} matrix\n{wide.reset_index().to_string(index=False)}"
        )
    return "\n\n".join(parts)
