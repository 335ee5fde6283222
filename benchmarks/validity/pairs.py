"""Which pairs are found, beside Fisher's z, and how true their reported sizes are."""

import warnings
from functools import partial
from typing import Any

import numpy as np
from scipy import stats

import ustattest as ut
from harness import print_table
from ustattest.data.study.samples import min_rows_for_partial
from validity.studies import standard

Data = dict[str, Any]
Found = set[tuple[int, int]]
_WIDTH = 50


def _mean(pool: Any, function: Any, count: int) -> Any:
    return np.nanmean(list(pool.map(function, range(count), chunksize=25)), axis=0)


def _split(values: Any, sizes: tuple[int, ...], width: int, rng: Any) -> list[Any]:
    warnings.simplefilter("ignore", ut.UStatWarning)
    table = values[:, rng.permutation(values.shape[1])[:width]]
    table = rng.permutation(table[~np.isnan(table).any(axis=1)])
    return np.split(table[: sum(sizes)], np.cumsum(sizes[:-1]))


def _as_set(frame: Any) -> Found:
    return set(zip(frame.var1, frame.var2, strict=True))


def by_fishers_z(x: Any, y: Any, fdr: float, ranks: bool) -> Found:
    """The usual test. Spearman's has Fieller's variance."""
    at = np.triu_indices(x.shape[1], 1)
    with np.errstate(all="ignore"):
        z = [
            np.arctanh(np.corrcoef((stats.rankdata(t, axis=0) if ranks else t).T)[at])
            for t in (x, y)
        ]
    variance = (1 + 0.06 * ranks) * (1 / (len(x) - 3) + 1 / (len(y) - 3))
    pvalues = np.nan_to_num(stats.chi2.sf((z[0] - z[1]) ** 2 / variance, 1), nan=1)
    return set(map(tuple, np.transpose(at)[stats.false_discovery_control(pvalues) <= fdr].tolist()))


def _each_method(x: Any, y: Any, fdr: float) -> list[Found]:
    result = ut.compare(x, y, workers=1)
    ours = [_as_set(result.pairs(fdr=fdr, weights=each)) for each in (None, "hubs")]
    return [*ours, by_fishers_z(x, y, fdr, True), by_fishers_z(x, y, fdr, False)]


def _planted(values: Any, sizes: tuple[int, int], kind: str, repetition: int) -> list[float]:
    """Each method's true pairs and false discovery proportion.

    The planted variables are unrelated to all others, so that no further pair changes with them.
    """
    rng = np.random.default_rng(repetition)
    x, y = _split(standard(values), sizes, _WIDTH, rng)
    sets = {"nothing": [], "a module": [range(10)], "single pairs": np.arange(40).reshape(20, 2)}[
        kind
    ]
    true = {(i, j) for members in sets for i in members for j in members if i < j}
    for members in map(list, sets):
        for table in (x, y):
            table[:, members] = rng.permuted(table[:, members], axis=0)
        y[:, members] += 1.3 * (48 / min(sizes)) ** 0.35 * rng.standard_normal((len(y), 1))
    found = _each_method(x, y, 0.05)
    return [n for x in found for n in (len(x & true), len(x - true) / max(len(x), 1))]


_METHODS = ["Default", "Hubs", "Spearman's z", "Pearson's z"]


def found_pairs(data: Data, pool: Any) -> None:
    """True pairs, and in brackets the false discovery rate."""

    def row(name: str, sizes: tuple[int, int], kind: str) -> list[str]:
        found = _mean(pool, partial(_planted, data[name], sizes, kind), 1000).reshape(-1, 2)
        return [name, "{} + {}".format(*sizes), kind, *(f"{n:.1f} ({x:.3f})" for n, x in found)]

    cases = [
        ("leukemia", (47, 48)),
        ("stocks", (100, 100)),
        ("personality", (60, 180)),
        ("myoblasts", (60, 120)),
        ("tumours", (50, 100)),
    ]
    kinds = ("nothing", "a module", "single pairs")
    rows = [(*x, kind) for x in cases if x[0] in data for kind in kinds[: 2 + (x in cases[:2])]]
    print_table(["Data", "Sizes", "Planted", *_METHODS], (row(*each) for each in rows))


def dcanr(data: Data, pool: Any) -> None:
    """F1 at a false discovery rate of 0.1."""

    def row(name: str, x: Any, y: Any, true: Found) -> list[str]:
        warnings.simplefilter("ignore", ut.UStatWarning)
        found = _each_method(x, y, 0.1)
        for kernel in ("normal-scores", "pearson"):
            found.append(_as_set(ut.compare(x, y, kernel=kernel).pairs(fdr=0.1, weights="hubs")))
        return [name, *(f"{2 * len(x & true) / (len(x) + len(true)):.2f}" for x in found)]

    header = ["Knockdown", *_METHODS, "`normal-scores`, hubs", "`pearson`, hubs"]
    print_table(header, (row(*each) for each in data.get("dcanr", ())))


def _chain(repetition: int) -> list[float]:
    """A chain of 15, whose middle link is cut in the second group."""
    rng, tables = np.random.default_rng(repetition), []
    for middle in (0.4, 0):
        links = np.diag(np.where(np.arange(14) == 7, middle, 0.4), 1)
        tables.append(
            rng.multivariate_normal(np.zeros(15), np.linalg.inv(np.eye(15) - links - links.T), 500)
        )
    found = [
        _as_set(ut.compare(*tables, partial=x, workers=1).pairs(fdr=0.05)) for x in (True, False)
    ]
    return [n for each in found for n in ((7, 8) in each, len(each - {(7, 8)}))]


def _fewest_rows(values: Any, width: int, ratio: int, ordinal: bool, repetition: int) -> float:
    rng, rows = np.random.default_rng(repetition), min_rows_for_partial(width)
    while (1 + ratio) * rows <= len(values):
        tables = _split(values, (rows, ratio * rows), width, rng)
        try:
            return ut.compare(*tables, partial=True, values="ordinal" if ordinal else None).reject
        except ut.InputError:
            rows += rows // 10
    return np.nan


def direct_links(data: Data, pool: Any) -> None:
    found = _mean(pool, _chain, 1000).reshape(2, 2)
    rows = [
        [name, *map("{:.3f}".format, x)]
        for name, x in zip(("partial", "plain"), found, strict=True)
    ]
    print_table(["A chain", "Cut link found", "Other pairs"], rows)
    cases = [
        ("leukemia", 12, 1, False),
        ("stocks", 25, 1, False),
        ("stocks", 25, 3, False),
        ("stocks", 60, 1, False),
        ("personality", 25, 3, False),
        ("myoblasts", 15, 3, False),
        ("personality", 25, 3, True),
        ("yes or no", 10, 3, True),
    ]
    rows = [
        [*x, f"{_mean(pool, partial(_fewest_rows, data[x[0]], *x[1:]), 1000):.3f}"] for x in cases
    ]
    print_table(
        ["At the fewest rows", "Variables", "Ratio of sizes", "Ordinal", "False alarms"], rows
    )


def _reported(groups: list[Any], sizes: tuple[int, int], repetition: int) -> list[float]:
    """The groups are the populations. Sizes are in the direction that was found."""
    warnings.simplefilter("ignore", ut.UStatWarning)
    rng = np.random.default_rng(repetition)
    columns = rng.permutation(groups[0].shape[1])[:60]
    groups = [each[:, columns] for each in groups]
    truth = np.nan_to_num(np.subtract(*map(ut.corr, groups)))
    drawn = (x[rng.integers(len(x), size=n)] for x, n in zip(groups, sizes, strict=True))
    result = ut.compare(*drawn, workers=1)
    pairs, ends = result.pairs(10), result.conf_int(simultaneous=True, top=10)
    true, signs = truth[pairs.var1, pairs.var2], np.sign(pairs.difference)
    found = [np.mean(signs * each) for each in (true, pairs.difference, pairs.shrunken)]
    found.append(np.mean((ends.lower <= true) & (true <= ends.upper)))
    if (modules := result.modules(n_resamples=39)).empty:
        return [*found, 0, 0]
    module = modules.iloc[0]
    turned = np.isin(range(60), module.variables) * np.where(
        np.isin(range(60), module.reversed), -1, 1
    )
    true = turned @ truth @ turned / (module.n_variables * (module.n_variables - 1))
    return [*found, 1, not module.lower <= true <= module.upper]


def shrunken(data: Data, pool: Any) -> None:
    patients, stocks = data["patients"], data["stocks"]
    lineages = [each.iloc[:, 3:].to_numpy() for _, each in patients.groupby("lineage")]
    cases = [
        ("Leukemia, B and T", lineages, (95, 33)),
        ("the same", lineages, (30, 20)),
        ("Stocks, first and second half", np.array_split(stocks, 2), (100, 100)),
        ("the same", np.array_split(stocks, 2), (400, 400)),
        ("Myoblasts, first and second half", np.array_split(data["myoblasts"], 2), (80, 80)),
    ]
    rows = (
        [
            name,
            "{} + {}".format(*n),
            *map("{:.2f}".format, _mean(pool, partial(_reported, x, n), 200)),
        ]
        for name, x, n in cases
    )
    figures = ["true", "reported", "shrunken", "covered"]
    header = [*(f"Ten pairs: {each}" for each in figures), "Module found", "found and not covered"]
    print_table(["Groups", "Sizes", *header], rows)


def _correlated(values: Any, n: int, repetition: int) -> list[float]:
    """Whether any pair of unrelated variables is found, and how often one planted pair is."""
    rng = np.random.default_rng(repetition)
    table = rng.permuted(_split(standard(values), (n,), 30, rng)[0], axis=0)
    alarm = len(ut.estimate(table, workers=1).pairs(fdr=0.05)) > 0
    table[:, 1] += 5 / np.sqrt(n) * table[:, 0]
    return [alarm, (0, 1) in _as_set(ut.estimate(table, workers=1).pairs(fdr=0.05))]


def one_sample(data: Data, pool: Any) -> None:
    cases = [
        ("leukemia", 20),
        ("leukemia", 90),
        ("stocks", 200),
        ("myoblasts", 60),
        ("yes or no", 60),
    ]
    rows = (
        [name, n, *map("{:.3f}".format, _mean(pool, partial(_correlated, data[name], n), 1000))]
        for name, n in cases
    )
    print_table(["Data", "Rows", "False alarms", "Power"], rows)


def _adjusted_answers(values: Any, covariate: str, change: float, repetition: int) -> list[bool]:
    """The second group answers higher, and the covariate moves its answers more."""
    rng = np.random.default_rng(repetition)
    tables, given = _split(values, (300, 600), 12, rng), []
    for at, table in enumerate(tables):
        table[:] = stats.norm.ppf(stats.rankdata(table, axis=0) / (len(table) + 1))
        table[:, 1] += change * at * table[:, 0]
        given.append(
            rng.normal(size=len(table)) if covariate == "age" else rng.choice([-1.0, 1], len(table))
        )
        table[:] = np.digitize(
            table + (0.3 + 0.3 * at) * given[-1][:, None] + 0.5 * at, (0, 0.7, 1.4)
        )
    result = ut.compare(
        *tables, values="ordinal", covariates=given, alternative="any", n_resamples=99
    )
    return [*result.tests.reject[:2], ut.compare(*tables, values="ordinal").reject]


def adjusted_answers(data: Data, pool: Any) -> None:
    def row(covariate: str) -> list[str]:
        run = partial(_adjusted_answers, data["stocks"], covariate)
        found = [*_mean(pool, partial(run, 0), 1000), _mean(pool, partial(run, 0.7), 200)[0]]
        return [covariate, *map("{:.3f}".format, found)]

    print_table(
        ["Covariate", "False alarms", "Dense", "Not adjusted", "Power"], map(row, ("age", "sex"))
    )
