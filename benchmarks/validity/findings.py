"""False alarms and power of modules, the overall tests, the bound, the minimum and solve_power."""

import warnings
from dataclasses import replace
from functools import partial
from typing import Any
from unittest.mock import patch

import numpy as np

import ustattest as ut
from harness import print_table
from ustattest.inference.findings import differences
from validity import lookalikes as like
from validity import studies
from validity.designs import REPETITIONS, Case, draws

Data = dict[str, Any]
Rng = np.random.Generator


def _each(pool: Any, function: Any, count: int = REPETITIONS) -> Any:
    return np.array(list(pool.map(function, range(count), chunksize=10)))


def _compare(tables: Any, **options: Any) -> ut.Comparison:
    warnings.simplefilter("ignore", ut.UStatWarning)
    return ut.compare(*tables, workers=1, **options)


def wide(values: Any, sizes: tuple[int, ...], rng: Rng, strength: float) -> studies.Study:
    rows, columns = rng.permutation(len(values)), rng.permutation(values.shape[1])[:40]
    return [values[at][:, columns] for at in np.split(rows, np.cumsum(sizes))[:-1]], {}


def shifted(values: Any, sizes: tuple[int, ...], rng: Rng, strength: float) -> studies.Study:
    first, second = wide(values, sizes, rng, strength)[0]
    return [first, second + rng.standard_normal(first.shape[1]) * np.nanstd(first, axis=0)], {}


# The sweep has groups that are alike. These differ in something else.
_CASES = [
    Case("Leukemia, means shifted", shifted, "leukemia", (25, 70), 0),
    Case("Shorter scans in the smaller group", like.short_scans, "scans", (8, 24), 0),
    Case("Counts at 40% of the depth", partial(like.cells, "shallower"), "cells", (200, 300), 0),
    Case("Donors, one group at 40%", partial(like.donors, "shallower", False), 0, (8, 8), 0),
    Case("Patients answer higher", partial(like.answers, (0, 0.8, 1.4)), 0.8, (300, 600), 0),
]


def _rejections(draw: Any, repetition: int) -> list[bool]:
    tables, options = draw(np.random.default_rng(repetition), 0)
    result = _compare(tables, **options)
    modules = result.modules(n_resamples=39, rng=repetition)
    # Large studies search the products of their rows, which a small one can be made to do too.
    with patch.object(differences, "_MOST_HELD_BYTES", 0):
        large = replace(result, _modules={}).modules(n_resamples=39, rng=repetition)
    found = (not each.empty for each in (modules, large))
    return [*found, *(result.overall().pvalue <= 0.05)]


def finding_levels(data: Data, pool: Any) -> None:
    rows = (
        [*names, *map("{:.3f}".format, _each(pool, partial(_rejections, draw), 400).mean(axis=0))]
        for _, names, draw in draws(_CASES, data)
    )
    print_table(["Study", "Sizes", "Modules", "Modules, by the shortcut", "Mean", "Strength"], rows)


def _planted(values: Any, modules: list[tuple[int, float]], repetition: int) -> list[float]:
    """Whether as many modules were found as there are, and their mean overlap with them."""
    rng = np.random.default_rng(repetition)
    if values is None:
        tables = list(rng.standard_normal((2, 60, 200)))
    else:
        table = studies.standard(
            rng.permutation(values)[:120, rng.permutation(values.shape[1])[:200]]
        )
        tables = np.array_split(table, 2)
    edges = np.cumsum([0] + [size for size, _ in modules])
    for start, (size, rho) in zip(edges, modules, strict=False):
        factor = np.sqrt(rho / (1 - rho)) * rng.standard_normal((len(tables[1]), 1))
        tables[1][:, start : start + size] += factor
    found = _compare(tables).modules()
    overlaps = [
        max((len(true & {*x}) / len(true | {*x}) for x in found.variables), default=0)
        for true in map(set, map(range, edges, edges[1:]))
    ]
    return [len(found) >= len(modules), len(found) == len(modules), np.mean(overlaps)]


def module_power(data: Data, pool: Any) -> None:
    def row(name: str, modules: list[tuple[int, float]]) -> list[str]:
        found = _each(pool, partial(_planted, data.get(name), modules), 200)
        planted = " and ".join(f"{size} at {rho}" for size, rho in modules)
        figures = *found[:, :2].mean(axis=0), np.median(found[:, 2])
        return [name, planted, *map("{:.2f}".format, figures)]

    cases = [("normal", [each]) for each in ((20, 0.3), (40, 0.2), (8, 0.5))]
    cases += [
        ("normal", [(20, 0.4), (10, 0.5)]),
        ("leukemia", [(20, 0.5)]),
        ("stocks", [(20, 0.5)]),
    ]
    header = ["Data", "Planted", "Found", "And no other", "Median overlap"]
    print_table(header, (row(*each) for each in cases))


def _changed_pair(tau: float, n: int, width: int, rng: Rng) -> Any:
    table, rho = rng.standard_normal((n, width)), np.sin(np.pi * tau / 2)
    table[:, 1] = rho * table[:, 0] + np.sqrt(1 - rho**2) * table[:, 1]
    return table


def _of_sizes(whole: list[Any], truth: Any, sizes: tuple[int, int], repetition: int) -> list[bool]:
    """Draws from two tables as populations, whose differences are therefore known."""
    rng = np.random.default_rng(repetition)
    result = _compare([rng.choice(each, n) for each, n in zip(whole, sizes, strict=True)])
    pairs = result.pairs(top=result.n_pairs, min_difference=truth).set_index(["var1", "var2"])
    return [result.bound() < truth, pairs.pvalue[0, 1] <= 0.05, pairs.pvalue_fwer.min() <= 0.05]


def sizes(data: Data, pool: Any) -> None:
    def row(name: str, width: int, nobs: tuple[int, int]) -> list[object]:
        first = data[name][:, :width]
        whole = [first, studies.plant(first, 0.6)]
        truth = float(np.abs(np.subtract(*map(ut.corr, whole))).max())
        found = _each(pool, partial(_of_sizes, whole, truth, nobs)).mean(axis=0)
        return [name, width, "{} + {}".format(*nobs), f"{truth:.2f}", *map("{:.3f}".format, found)]

    cases = [("stocks", 2, (40, 160)), ("stocks", 20, (300, 300)), ("personality", 2, (60, 60))]
    cases += [("personality", 25, (200, 800))]
    header = ["Data", "d", "Sizes", "Largest true difference", "Bound too small"]
    print_table([*header, "That pair found beyond it", "Any pair"], (row(*each) for each in cases))


def _is_found(plan: dict[str, Any], repetition: int) -> bool:
    rng, n, width = np.random.default_rng(repetition), plan["nobs"], plan["n_variables"]
    first = _changed_pair(plan["baseline"] + plan["difference"], n, width, rng)
    second = _changed_pair(plan["baseline"], round(n * plan["ratio"]), width, rng)
    return bool(len(_compare([first, second]).pairs().query("var2 == 1 and pvalue_fwer <= 0.05")))


def planned_power(data: Data, pool: Any) -> None:
    names = "difference", "n_variables", "nobs", "baseline", "ratio"

    def row(*values: float) -> list[object]:
        plan = dict(zip(names, values, strict=True))
        simulated = _each(pool, partial(_is_found, plan)).mean()
        return [*values, f"{ut.solve_power(**plan):.2f}", f"{simulated:.2f}"]

    cases = [(0.6, 20, 25, 0, 1), (0.5, 100, 50, 0, 1), (0.3, 50, 150, 0, 1), (0.15, 10, 500, 0, 1)]
    cases += [(0.5, 30, 25, 0, 4), (0.5, 30, 100, 0, 0.25), (0.3, 40, 80, 0.4, 1)]
    cases += [(-0.4, 200, 100, 0.5, 1), (0.8, 10, 12, 0, 1), (0.2, 20, 60, 0.7, 2)]
    print_table([*names, "`solve_power`", "Simulated"], (row(*each) for each in cases))
