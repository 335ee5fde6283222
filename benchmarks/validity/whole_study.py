"""False alarms and power of a test in each level, contrasts, a second cohort and one sample."""

import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

import ustattest as ut
from harness import print_table
from validity import designs, overview, studies, sweep

REPETITIONS = 1000
Rng = np.random.Generator


def _repeated(find: Callable[[Rng], list[float]], repetition: int) -> list[float]:
    warnings.simplefilter("ignore", ut.UStatWarning)
    try:
        return find(np.random.default_rng(repetition))
    except ut.InputError:
        return []


def _means(find: Callable[[Rng], list[float]], pool: Any, count: int = REPETITIONS) -> list[str]:
    found = list(pool.map(partial(_repeated, find), range(count), chunksize=25))
    # The studies that were refused do not count.
    return [f"{each:.3f}" for each in np.mean(list(filter(None, found)), axis=0)]


def _levels(values: Any, sizes: tuple[int, int], rng: Rng) -> list[float]:
    parts = studies.split(values, sizes * 8, rng, 0)[0]
    labels = np.arange(16).repeat(sizes * 8)
    result = ut.compare(np.vstack(parts), groups=labels % 2, by=labels // 2, workers=1, rng=rng)
    return [result.reject, len(result.pairs(fdr=0.05)) > 0]


def _contrasts(values: Any, sizes: tuple[int, ...], rng: Rng) -> list[float]:
    result = ut.compare(*studies.split(values, sizes, rng, 0)[0], workers=1, rng=rng)
    return [len(result.contrasts(fdr=0.05)) > 0]


def levels_and_contrasts(data: dict[str, Any], pool: Any) -> None:
    cases = [("leukemia", (6, 6)), ("stocks", (30, 120)), ("personality", (60, 200))]
    cases += [("tumours", (12, 15)), ("cells", (30, 60))]
    pools = {"leukemia": data["patients"].iloc[:, 3:].to_numpy()}
    rows = (
        [name, sizes, *_means(partial(_levels, pools.get(name, data[name]), sizes), pool)]
        for name, sizes in cases
        if name in data
    )
    print_table(["Data", "Sizes in each of eight levels", "Any level", "Any pair"], rows)
    threes = [("leukemia", (6, 6, 6)), ("leukemia", (15, 30, 50)), ("stocks", (30, 60, 200))]
    threes += [("personality", (40, 40, 100, 200)), ("myoblasts", (40, 80, 150))]
    rows = ([x, sizes, *_means(partial(_contrasts, data[x], sizes), pool)] for x, sizes in threes)
    print_table(["Data", "Sizes", "Any contrast"], rows)


def _variables(draw: Any, strength: float, rng: Rng) -> list[float]:
    tables, options = draw(rng, strength)
    return [sweep.of_variables(ut.compare(*tables, workers=1, rng=rng, **options))[0] <= 0.05]


def _wide(values: Any, sizes: tuple[int, ...], rng: Rng, strength: float) -> Any:
    """One variable loses so much of its correlations in the last group."""
    chosen = values[rng.permutation(len(values))][:, rng.permutation(values.shape[1])[:100]]
    tables = np.split(chosen, np.cumsum(sizes))[:-1]
    rows = np.flatnonzero(rng.random(sizes[-1]) < strength)
    tables[-1][rows, 0] = rng.permutation(tables[-1][rows, 0])
    return tables, {}


def each_variable(data: dict[str, Any], pool: Any) -> None:
    cases = [("leukemia", (6, 6)), ("leukemia", (20, 75)), ("stocks", (30, 200))]
    cases += [("personality", (40, 200)), ("myoblasts", (40, 150)), ("stocks", (20, 30, 100))]
    cases += [("stocks", (100, 100)), ("personality", (300, 300))]

    def row(name: str, sizes: tuple[int, ...]) -> list[object]:
        find = partial(_variables, partial(_wide, data[name], sizes))
        return [name, sizes, *_means(partial(find, 0), pool), *_means(partial(find, 1), pool, 100)]

    print_table(["Data", "Sizes", "Any variable", "Power"], (row(*each) for each in cases))
    rows = (
        [*names, *_means(partial(_variables, draw, 0), pool, 200)]
        for _, names, draw in designs.draws(overview.KINDS, data)
    )
    print_table(["Study", "Sizes", "Any variable"], rows)


def _with_factor(table: Any, strength: float, rng: Rng) -> Any:
    """The first eight variables get a common factor."""
    table = studies.standard(table)
    table[:, :8] += strength * rng.standard_normal((len(table), 1))
    return table


def _cohorts(values: Any, sizes: tuple[int, int], strength: float, rng: Rng) -> list[float]:
    """Whether anything is confirmed, how many pairs are, and how many a new test finds of them."""
    chosen = values[:, rng.permutation(values.shape[1])[:60]]
    a, b, c, d = np.split(rng.permutation(chosen), np.cumsum(np.repeat(sizes, 2)))[:-1]
    first = ut.compare(a, _with_factor(b, 2, rng), workers=1, rng=rng)
    second = ut.compare(c, _with_factor(d, strength, rng) if strength else d, workers=1, rng=rng)
    table = first.confirm(second)
    again = first.pairs(fdr=0.05).merge(second.pairs(fdr=0.05), on=["var1", "var2"])
    return [table.confirmed.any(), table.confirmed[table.kind == "pair"].sum(), len(again)]


def second_cohort(data: dict[str, Any], pool: Any) -> None:
    cases = [("leukemia", (40, 6)), ("leukemia", (27, 20)), ("stocks", (200, 60))]
    cases += [("personality", (200, 60))]

    def row(name: str, sizes: tuple[int, int]) -> list[object]:
        find = partial(_cohorts, data[name], sizes)
        return [
            name,
            sizes,
            _means(partial(find, 0), pool)[0],
            *_means(partial(find, 1), pool, 100)[1:],
        ]

    header = ["Data", "Rows a group", "Any confirmed", "Pairs confirmed", "By a new test"]
    print_table(header, (row(*each) for each in cases))


def _one_sample(values: Any, n: int, kernel: str, rng: Rng) -> list[float]:
    """The real rows are the population, in which two variables may change places."""
    chosen = values[:, rng.permutation(values.shape[1])[:10]]
    truth, rows = ut.corr(chosen, kernel=kernel, workers=1), rng.choice(chosen, n)
    turned = np.where(rng.random((n, 1)) < 0.5, rows[:, :3], rows[:, [0, 2, 1]])
    crossed = np.where(rng.random((n, 1)) < 0.5, rows[:, :4], rows[:, [2, 3, 0, 1]])
    options = {"kernel": kernel, "independent": True, "values": "measurements", "workers": 1}
    estimate = partial(ut.estimate, **options)
    tests = (
        lambda: estimate(turned).difference((0, 1), (0, 2)),
        lambda: estimate(crossed).difference((0, 1), (2, 3)),
        lambda: estimate(rng.permuted(rows, axis=0)).test(),
        lambda: estimate(rows).test(truth),
    )
    found = []
    for test in tests:
        with warnings.catch_warnings(record=True, action="always") as caught:
            found.append(test().pvalue <= 0.05 and not caught)
    return found


def within_one_sample(data: dict[str, Any], pool: Any) -> None:
    """False alarms that come without the warning of outliers."""
    complete = {x: data[x][~np.isnan(data[x]).any(axis=1)] for x in ("stocks", "personality")}
    rows = (
        [name, n, kernel, *_means(partial(_one_sample, values, n, kernel), pool)]
        for name, values in complete.items()
        for n in (6, 40, 400)
        for kernel in ("kendall", "pearson")
    )
    print_table(["Data", "Rows", "Kernel", "Overlapping", "Apart", "Identity", "Given"], rows)
