"""Splits real data at random under combinations of options, and records every p-value.

The combinations are chosen so that every two options that can meet do so in at least one. Nothing
differs between the groups, so every finding is a false alarm. A new option joins `OPTIONS`.
"""

import warnings
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache, partial
from itertools import combinations, product
from typing import Any

import numpy as np
from scipy.stats import rankdata

import ustattest as ut
from harness import print_table
from ustattest.engine.runner import run_inline
from ustattest.results.questions.findings import overall_by_variable

Cell = dict[str, Any]
_DEGENERATE = "distance", "hoeffding"
OPTIONS: dict[str, list[Any]] = {
    "data": [
        *("leukemia", "stocks", "personality", "yes or no", "mood", "myoblasts", "cells", "gut"),
        *("tumours", "amplitudes", "scans"),
    ],
    "split": ["even", "1 : 3"],
    "groups": [2, 3],
    "design": ["rows", "clusters", "subjects", "serial", "tiles"],
    "paired": [False, True],
    "values": [None, "counts", "ordinal", "lowest", "measurements"],
    "covariates": [None, "coin", "measured", "confounded"],
    "kernel": [None, "spearman", "normal-scores", "pearson", "joint losses", *_DEGENERATE],
    "variance": ["stabilized", "jackknife"],
    "null": [None, "sidak", "gumbel", "permutation", "bootstrap"],
    "pairs": ["all", "one row", "between"],
    "partial": [False, True],
    "omit_flat_rows": [False, True],
    "formula": [None, "~ age", "~ sex + group", "~ group * visit"],
}
USUAL: Cell = {name: levels[0] for name, levels in OPTIONS.items()}
# Thousands of tied variables try the far tail of the largest statistic, and only that is recorded.
WIDE = [
    USUAL | {"data": data, "split": split, "values": values}
    for data, values in (
        ("all probes, high or low", None),
        ("all genes", None),
        ("all genes", "counts"),
    )
    for split in OPTIONS["split"]
]
QUESTIONS = [
    "maximum",
    "dense",
    "any",
    "pairs",
    "hubs",
    "modules",
    "set",
    "block",
    "mean",
    "strength",
    "bound",
    "variables",
    "contrasts",
    "by",
    "confirm",
]
FIRST, SECOND = 200, 1000
TOO_HIGH, TOO_MANY_TINY = 0.075, 0.005
_WIDTH, _MOST_ROWS, _CANDIDATES = 20, 240, 60_000
_UNITS = {"clusters": 40, "subjects": 24, "tiles": 40}
_KINDS = [
    *(("leukemia", None), ("leukemia", "lowest"), ("cells", "counts"), ("gut", "counts")),
    *(("personality", "ordinal"), ("yes or no", "ordinal")),
]
_AS_THEY_ARE = "paired", "kernel", "variance", "null", "partial", "omit_flat_rows"
_USUAL_NULLS = None, "permutation"
_SETS = {"first": range(4), "second": range(4, 8)}


@cache
def _joint_losses() -> ut.Kernel:
    return ut.kernel(1, symmetric=True)(lambda x, y: (x[0] <= 0.1) * (y[0] <= 0.1) / 0.1)


def _makes_sense(cell: Cell) -> bool:
    data, values = cell["data"], cell["values"]
    is_latent = values not in (None, "measurements")
    return not (
        (cell["paired"] and (cell["split"] != "even" or cell["groups"] > 2))
        or (cell["formula"] and cell["paired"])
        or (is_latent and (cell["kernel"] or cell["variance"] != "stabilized"))
        or (
            cell["partial"]
            and (values == "counts" or cell["kernel"] in ("spearman", "joint losses", *_DEGENERATE))
        )
        or (values == "counts" and data not in ("cells", "gut"))
        or (values == "lowest" and data not in ("leukemia", "stocks", "tumours", "amplitudes"))
        or (data == "scans" and cell["design"] not in _UNITS)
    )


def draw(source: Any, cell: Cell, rng: np.random.Generator) -> tuple[Any, dict[str, Any]]:
    """The table and the options of one random split."""
    width = source[0].shape[-1]
    columns = rng.permutation(width)[: 2000 if cell in WIDE else _WIDTH - 12 * cell["partial"]]
    units = _UNITS.get(cell["design"], min(len(source), _MOST_ROWS) // 4 * 4)
    if size := cell.get("size"):
        units, rows = size
        table = source[rng.permutation(len(source))[: units * rows]][:, columns]
    elif cell["data"] == "scans":
        rows = 60 if cell["design"] == "subjects" else 6
        table = np.vstack(
            [source[at][:rows, columns] for at in rng.permutation(len(source))[:units]]
        )
    else:
        rows = (
            min(len(source), 2 * _MOST_ROWS if cell["design"] == "subjects" else _MOST_ROWS)
            // units
        )
        table = source[rng.permutation(len(source))[: units * rows]][:, columns]
    shares = np.array([1] + [1 if cell["split"] == "even" else 3] * (cell["groups"] - 1))
    unit = np.arange(len(table)) // rows
    groups = np.searchsorted(np.cumsum(shares) / shares.sum(), (unit + 0.5) / units)
    options = {name: cell[name] for name in _AS_THEY_ARE}
    options |= {"one row": {"row": 0}, "between": {"between": (range(4), None)}}.get(
        cell["pairs"], {}
    )
    if cell["design"] in _UNITS:
        kind = "subjects" if cell["design"] == "subjects" else "clusters"
        options[kind] = unit % (units // 2) if cell["paired"] else unit
    if cell["design"] == "tiles":
        options["coordinates"] = unit, np.arange(len(table)) % rows
    if cell["values"] == "lowest":
        table = np.where(table > np.quantile(table, 0.3, axis=0), table, np.nan)
        options["nan_policy"] = "lowest"
    else:
        options["values"] = cell["values"]
    if cell["kernel"] == "joint losses":
        # The lowest value is a loss however many rows have it, or ties would leave none.
        table = rankdata(table, "min", axis=0, nan_policy="omit") / len(table)
        options["kernel"] = _joint_losses()
    covariates = {
        "coin": rng.choice(["heads", "tails"], len(table)),
        "measured": rng.normal(size=len(table)),
    }
    ages = rng.gamma(4, size=units)[unit]
    if cell["covariates"] == "confounded":
        # More of the first group, and of the old, are men, in whom half the variables stand apart.
        is_likely = ages > 4 if cell["formula"] == "~ age" else groups == 0
        is_male = rng.random(units)[unit] < 0.3 + 0.4 * is_likely
        table, covariates["confounded"] = table.copy(), is_male
        table[is_male, ::2] = rng.permutation(table[is_male, ::2])
    given = cell["covariates"] and {"z": covariates[cell["covariates"]]}
    if cell["formula"]:
        # Two neighbouring units are one person's visits.
        traits = {
            "age": ages,
            "sex": unit % 2 == 0,
            "visit": unit % 2 == 0,
        }
        traits["group"] = groups[unit // 2 * 2 * rows].astype(str)
        options |= {"formula": cell["formula"], "metadata": traits}
        if "visit" in cell["formula"] and cell["design"] != "serial":
            options["clusters"] = unit // 2
    return table, options | {
        "groups": None if cell["formula"] else groups,
        "serial": cell["design"] == "serial",
        "covariates": given,
    }


def _test_of(source: Any, cell: Cell, rng: np.random.Generator) -> Any:
    """So few resamples keep the level exact."""
    table, options = draw(source, cell, rng)
    count = 19 if options["null"] == "permutation" else 39 if options["null"] is None else 99
    return partial(ut.compare, table, n_resamples=count, workers=1, rng=rng, **options)


def of_variables(result: ut.Comparison) -> list[float]:
    """The least q-value of a mean or a strength in `variables`, without its search for modules."""
    analysis = result._analysis
    columns = overall_by_variable(analysis, analysis.problem.variables, run_inline)
    return [min(*columns["qvalue_mean"], *columns["qvalue_strength"])]


def _answers(draw_test: Callable[[], Any], wanted: list[str]) -> Iterator[tuple[str, float]]:
    """A refusal of one question leaves the others."""
    test = draw_test()
    table, options = test.args[0], test.keywords
    try:
        result = test(alternative="any" if {"dense", "any"} & {*wanted} else "sparse")
    except ut.InputError:
        result = test()
    yield from result.tests.pvalue.rename({"sparse": "maximum"}).items()
    two = None if result.term else result.groups[:2]

    def of_sets() -> Any:
        found = result.sets(_SETS, True, n_resamples=39).summary_frame().set_index("set").pvalue
        return found.reindex(["first", "first × second"])

    questions = {
        ("pairs",): lambda: result.pairs(1).qvalue,
        ("hubs",): lambda: result.pairs(1, weights="hubs").qvalue,
        ("modules",): lambda: [
            min(result.modules(groups=two, n_resamples=19).pvalue_fwer, default=1)
        ],
        ("set", "block"): of_sets,
        ("mean", "strength"): lambda: result.overall(groups=two).pvalue,
        ("variables",): lambda: of_variables(result),
        ("contrasts",): lambda: result.contrasts(1).qvalue,
        ("by",): lambda: [test(by=np.arange(len(table)) % 2).pvalue],
        # So high a rate lets a few pairs through, which are then tested where nothing differs.
        ("confirm",): lambda: [result.confirm(draw_test()(), fdr=0.999).qvalue.min()],
        # The true difference is 0, so a bound is wrong only if it is no possible size.
        ("bound",): lambda: [
            float(0 < result.bound() <= (np.inf if options["kernel"] or result.term else 2))
        ],
    }
    for names, question in questions.items():
        if {*names} & {*wanted}:
            with suppress(ut.InputError):
                yield from zip(names, question(), strict=True)


def _repeat(source: Any, cell: Cell, wanted: list[str], repetitions: range) -> Any:
    """Repetitions × (the p-values of `QUESTIONS`, and whether the test warned)."""
    found = np.full((len(repetitions), len(QUESTIONS) + 1), np.nan)
    for row, rng in zip(found, map(np.random.default_rng, repetitions), strict=True):
        with (
            warnings.catch_warnings(record=True, action="always") as caught,
            suppress(ut.InputError),
        ):
            for name, pvalue in _answers(partial(_test_of, source, cell, rng), wanted):
                row[QUESTIONS.index(name)] = pvalue if name in wanted else np.nan
        row[-1] = "size" not in cell and any(x.category is ut.UStatWarning for x in caught)
    return found


def _meetings(cell: Cell) -> set[Any]:
    return set(combinations(cell.items(), 2))


def _smallest(data: dict[str, Any], cell: Cell) -> Cell | None:
    """With the fewest units, and rows in each, of which the test accepts half of the splits."""
    if cell["design"] in _UNITS:
        sizes = [(2 * 3, rows) for rows in range(1, 40)]
        # Three units a group cannot be shuffled in enough ways to reject, and four can.
        sizes = [(2 * 4, rows) for _, rows in sizes] if cell["null"] == "permutation" else sizes
    else:
        sizes = [(2 * rows, 1) for rows in range(3, 40)]
    for size in sizes:
        sized = cell | {"size": size}
        if np.isnan(_repeat(data[cell["data"]], sized, ["maximum"], range(10))[:, 0]).mean() <= 0.5:
            return sized
    return None


def smallest_cells(data: dict[str, Any]) -> list[Cell]:
    """Every design with every kind of values, at the smallest size that is accepted."""
    cells = [
        USUAL | {"data": name, "values": values, "design": design, "paired": paired, "null": null}
        for name, values in _KINDS
        for design, paired, null in product(OPTIONS["design"], (False, True), _USUAL_NULLS)
        if name in data
    ]
    return list(filter(None, (_smallest(data, cell) for cell in cells)))


def cells_of(data: dict[str, Any]) -> list[Cell]:
    """Greedily: each is the accepted candidate in which most options meet for the first time."""
    rng, chosen = np.random.default_rng(0), []
    candidates = [
        {k: v[rng.integers(len(v))] for k, v in OPTIONS.items()} for _ in range(_CANDIDATES)
    ]
    candidates = [each for each in candidates if each["data"] in data and _makes_sense(each)]
    new = [(each, _meetings(each)) for each in candidates]
    while new:
        at = max(range(len(new)), key=lambda at: len(new[at][1]) - 3 * _mostly_warns(new[at][0]))
        cell, met = new.pop(at)
        if not np.isnan(_repeat(data[cell["data"]], cell, ["maximum"], range(1))[0, 0]):
            chosen.append(cell)
            new = [(other, rest) for other, own in new if (rest := own - met)]
    return chosen + [each for each in WIDE if each["data"] in data]


def _mostly_warns(cell: Cell) -> bool:
    """Such a cell says little of its other options, so it is chosen only for its own sake."""
    liberal = cell["variance"] != "stabilized" or cell["kernel"] == "pearson"
    return liberal and cell["null"] not in (None, "permutation")


def _rates(found: Any) -> tuple[Any, Any, Any]:
    """By question: rejections, those with no warning, and p ≤ 0.001 with no warning."""
    pvalues, silent = found[:, :-1], found[:, -1:] == 0
    answered = np.count_nonzero(~np.isnan(pvalues), axis=0)
    counts = pvalues <= 0.05, (pvalues <= 0.05) & silent, (pvalues <= 0.001) & silent
    return tuple(each.sum(axis=0) / np.where(answered, answered, np.nan) for each in counts)


def _row(data: dict[str, Any], cell: Cell) -> list[str]:
    run = partial(_repeat, data[cell["data"]], cell)
    found = run(["maximum", "bound"] if cell in WIDE else QUESTIONS, range(FIRST))
    _, unwarned, tiny = _rates(found)
    if again := [
        q
        for q, x, y in zip(QUESTIONS, unwarned, tiny, strict=True)
        if x > TOO_HIGH or y > TOO_MANY_TINY
    ]:
        found = np.vstack([found, run(again, range(FIRST, SECOND))])
    texts, misses = [], []
    for name, every, silent, small in zip(QUESTIONS, *_rates(found), strict=True):
        text = "" if np.isnan(every) else f"{silent:.3f}" + "*" * (name in again)
        texts.append(text + (f" ({every:.3f})" if every > max(silent, TOO_HIGH) else ""))
        if silent > TOO_HIGH:
            misses.append(name)
        if small > TOO_MANY_TINY:
            misses.append(f"{name}: {small:.3f} tiny")
    unusual = [f"{k}={v}" for k, v in cell.items() if k != "data" and v != USUAL.get(k)]
    return [
        cell["data"],
        ", ".join(unusual),
        f"{found[:, -1].mean():.2f}",
        *texts,
        ", ".join(misses),
    ]


def _print_rates(data: dict[str, Any], pool: Any, cells: list[Cell]) -> None:
    rows = pool.map(_row, ({cell["data"]: data[cell["data"]]} for cell in cells), cells)
    print_table(["Data", "Options", "Warned", *QUESTIONS, "Missed"], rows)


def sweep(data: dict[str, Any], pool: Any) -> None:
    """False alarms with no warning, and in brackets all of them. A * marks 1,000 repetitions."""
    _print_rates(data, pool, cells_of(data))


def smallest(data: dict[str, Any], pool: Any) -> None:
    """The sweep at the smallest sizes. There a false alarm counts even with a warning."""
    _print_rates(data, pool, smallest_cells(data))
