"""False alarms and power of the dense test, of sets, and of the tests of means."""

import warnings
from functools import partial
from typing import Any

import numpy as np

import ustattest as ut
from harness import print_table
from validity import designs, studies
from validity.designs import REPETITIONS, Case, draws, rates

Data = dict[str, Any]
_SIZES = {"leukemia": 90, "stocks": 120, "personality": 120, "myoblasts": 150, "amplitudes": 120}


def _three_pvalues(draw: Any, count: int, repetition: int) -> list[float]:
    warnings.simplefilter("ignore", ut.UStatWarning)
    rng = np.random.default_rng(repetition)
    tables, design = draw(rng, 0)
    try:
        found = ut.compare(
            *tables, alternative="any", n_resamples=count, rng=rng, workers=1, **design
        )
    except ut.InputError:
        return [np.nan] * 3
    return found.tests.pvalue.tolist()


def _shares(function: Any, pool: Any) -> list[str]:
    pvalues = np.array(list(pool.map(function, range(REPETITIONS), chunksize=125))).T
    return [
        "refused" if np.isnan(p).mean() > 0.5 else f"{np.mean(p[p >= 0] <= 0.05):.3f}"
        for p in pvalues
    ]


def _two_sources(first: Any, second: Any, n: int, d: int, rng: studies.Rng, _: float) -> Any:
    columns = rng.permutation(first.shape[1])[:d]
    return [each[rng.permutation(len(each))[:n]][:, columns] for each in (first, second)], {}


def _one_pair(rng: studies.Rng, _: float) -> Any:
    x, y = rng.standard_normal((2, 100, 60))
    y[:, 1] = 0.6 * y[:, 0] + 0.8 * y[:, 1]
    return [x, y], {}


def power_cases(data: Data) -> dict[str, Any]:
    patients, stocks = data["patients"], data["stocks"]

    def probes(query: str) -> Any:
        return patients.query(query).iloc[:, 3:].to_numpy()

    lineages = [probes(f"lineage == '{each}'") for each in "BT"]
    subtypes = [probes(f"lineage == 'B' and subtype == '{each}'") for each in ("BCR/ABL", "NEG")]
    return {
        "Leukemia, B against T; 20 + 20, 80 probes": partial(_two_sources, *lineages, 20, 80),
        "BCR/ABL against NEG; 30 + 30, 80 probes": partial(_two_sources, *subtypes, 30, 80),
        "Stocks, second year against last; 60 + 60, 60 stocks": partial(
            _two_sources, stocks[252:504], stocks[-252:], 60, 60
        ),
        "One pair of 60 normal variables at 0.6; 100 + 100": _one_pair,
    }


def dense_power(data: Data, pool: Any) -> None:
    cases = power_cases(data).items()
    rows = ([name, *_shares(partial(_three_pvalues, draw, 999), pool)] for name, draw in cases)
    print_table(["Case", "Sparse", "Dense", "Any"], rows)


def _shifted(values: Any, sizes: tuple[int, ...], rng: studies.Rng, _: float) -> Any:
    (x, y), options = studies.split(values, sizes, rng, 0)
    centre, spread = np.nanmean(y, axis=0), np.nanstd(y, axis=0)
    scale, shift = rng.uniform(0.3, 3, y.shape[1]), rng.normal(0, 2, y.shape[1])
    return [x, (y - centre) * scale + centre + shift * spread], options


def _gaussian_and_t(values: Any, sizes: tuple[int, ...], rng: studies.Rng, _: float) -> Any:
    """With the correlations of some of the data's variables, and so with equal tau."""
    rows = np.nan_to_num(studies.standard(studies.some_columns(values, rng)))
    x, y = (rng.standard_normal((n, len(rows))) @ rows / np.sqrt(len(rows)) for n in sizes)
    return [x, y / np.sqrt(rng.chisquare(3, (len(y), 1)) / 3)], {}


def dense_levels(data: Data, pool: Any) -> None:
    def row(name: str, n: int) -> list[str]:
        draws = [
            partial(draw, data[name], sizes)
            for draw, sizes in (
                (studies.split, (n // 2,) * 2),
                (studies.split, (n // 4, 3 * n // 4)),
                (_shifted, (n // 2,) * 2),
                (studies.split, (n // 4, n // 4, n // 2)),
                (_gaussian_and_t, (n // 2,) * 2),
            )
        ]
        rates = [_shares(partial(_three_pvalues, draw, 199), pool)[1:] for draw in draws]
        return [name, str(n), *map(", ".join, rates)]

    header = ["Data", "Rows", "Halves", "1 : 3", "Shifted margins", "Three groups", "Gaussian, t₃"]
    print_table(header, (row(*each) for each in _SIZES.items() if each[0] in data))


def _wide(kind: str, values: Any, rng: studies.Rng, _: float) -> Any:
    """Far more variables than rows, which is where a small bias of each pair adds up."""
    rows = studies.standard(values)[rng.permutation(len(values))[:60], :120]
    shared, x, y = np.split(rows, 3)
    if kind == "Covariates":
        covariates = rng.standard_normal((40, 2)) * np.repeat([[0.5], [1.5]], 20, axis=0)
        tables = np.split(np.vstack([x, y]) + covariates @ rng.normal(0, 0.7, (2, 120)), 2)
        return tables, {"covariates": covariates}
    if kind == "Shifted, paired":
        return [x + shared, y + shared + 4], {"paired": True}
    return [x, y + 3], {"kernel": "pearson" if "Pearson" in kind else "kendall"}


def dense_wide(data: Data, pool: Any) -> None:
    kinds = ("Shifted", "Shifted, Pearson", "Shifted, paired", "Covariates")
    sources = {
        "leukemia": data["leukemia"],
        "independent normal": np.random.default_rng(0).standard_normal((2000, 120)),
    }
    rows = (
        [
            name,
            *(
                ", ".join(
                    _shares(partial(_three_pvalues, partial(_wide, kind, values), 199), pool)[1:]
                )
                for kind in kinds
            ),
        ]
        for name, values in sources.items()
    )
    print_table(["20 + 20 rows, 120 variables", *kinds], rows)


def _visits(values: Any, sizes: tuple[int, ...], rng: studies.Rng, _: float) -> Any:
    shared, *own = studies.split(values, (sizes[0],) * 3, rng, 0)[0]
    return [shared + each for each in own], {"paired": True}


def dense_designs(data: Data, pool: Any) -> None:
    cases = [
        Case("paired visits of patients", _visits, "leukemia", (31, 31)),
        *(case for case in designs.DEPENDENT if case.source == "leukemia"),
        *(case for case in designs.SUBJECTS if sum(case.sizes) < 50),
        *designs.COVARIATES,
    ]
    rows = (
        [*names, *_shares(partial(_three_pvalues, draw, 199), pool)[1:]]
        for _, names, draw in designs.draws(cases, data)
    )
    print_table(["Study", "Sizes", "Dense", "Any"], rows)


def _sets(values: Any, planted: bool, repetition: int) -> list[float]:
    """The least q-value, or with a planted set 0 if it is ranked first."""
    warnings.simplefilter("ignore", ut.UStatWarning)
    rng = np.random.default_rng(repetition)
    x, y = np.split(
        values[rng.permutation(len(values))[:80]][:, rng.permutation(values.shape[1])[:60]], 2
    )
    sets = dict(enumerate(rng.permutation(60)[: rng.integers(5, 13)] for _ in range(200)))
    if planted:
        y[:, sets[0]] = studies.standard(y[:, sets[0]]) + 1.5 * rng.standard_normal((40, 1))
    found = ut.compare_sets(x, y, sets=sets, n_resamples=20_000, rng=rng, workers=1).summary_frame()
    return [float(found.set[0] != 0) if planted else found.qvalue[0]]


def sets(data: Data, pool: Any) -> None:
    def row(name: str) -> list[str]:
        first = list(pool.map(partial(_sets, data[name], True), range(40)))
        return [
            name,
            *_shares(partial(_sets, data[name], False), pool),
            f"{1 - np.mean(first):.2f}",
        ]

    print_table(["Data", "Any discovery", "Planted set first"], map(row, ["leukemia"]))


def _rho(x: Any, y: Any) -> Any:
    """Spearman's kernel, averaged over the orders of its three rows."""
    a, b = (np.sign(each - each[[1, 2, 0]]) for each in (x, y))
    return np.einsum("i...,i...->...", a, (b[[2, 0, 1]] + b[[1, 2, 0]]) / -2)


def sampled_kernel(data: Data, pool: Any) -> None:
    kernel = ut.kernel(3, symmetric=True, normalize=True, ranks=True, name="rho")(_rho)
    tests = [{"kernel": "spearman"}, {"kernel": kernel, "n_subsets": 10_000}]
    cases = [
        Case("leukemia", studies.split, "leukemia", (47, 48), 1.3),
        Case("stocks", studies.split, "stocks", (40, 60), 1),
    ]
    rows = (
        [
            *names,
            *(
                r
                for s in (0, case.strength)
                for r in designs.rates(draw, tests, s, REPETITIONS if not s else 400, pool)
            ),
        ]
        for case, names, draw in designs.draws(cases, data)
    )
    print_table(["Data", "Sizes", "Closed form", "Sampled", "Power", "Power, sampled"], rows)


def _means(values: Any, sizes: tuple[int, int], repetition: int) -> list[float]:
    """For each method: the plain call's p-value, 0 if it permuted, and the permutation's own."""
    warnings.simplefilter("ignore", ut.UStatWarning)
    rng = np.random.default_rng(repetition)
    complete = values[~np.isnan(values).any(axis=1)][:, rng.permutation(values.shape[1])[:60]]
    x, y, _ = np.split(complete[rng.permutation(len(complete))], np.cumsum(sizes))
    found = []
    for method in ("clx", "bai-saranadasa", "srivastava-du"):
        plain = ut.compare_means(x, y, method=method)
        permuted = ut.compare_means(
            x, y, method=method, null="permutation", n_resamples=99, rng=rng
        )
        found += [plain.pvalue, float("null" not in plain.decisions), permuted.pvalue]
    return found


def means(data: Data, pool: Any) -> None:
    def row(name: str, sizes: tuple[int, int]) -> list[str]:
        shares = np.reshape(_shares(partial(_means, data[name], sizes), pool), (3, 3))
        return [name, f"{sizes[0]} + {sizes[1]}", *(f"{a} ({b[:4]}), {c}" for a, b, c in shares)]

    cases = [(name, (15, 60)) for name in _SIZES if name in data] + [("leukemia", (45, 45))]
    print_table(
        ["Data", "Sizes", "CLX", "Bai–Saranadasa", "Srivastava–Du"], (row(*c) for c in cases)
    )


def _tall(how: str, values: Any, sizes: tuple[int, ...], rng: Any, strength: float) -> Any:
    """Rows of real data, drawn with replacement. Some in the last group trade half their cells."""
    columns = values[:, rng.permutation(values.shape[1])[:40]]
    *others, last = (rng.choice(columns, n) for n in sizes)
    rows = np.flatnonzero(rng.random(len(last)) < strength)
    last[rows, ::2], options = last[np.roll(rows, 1), ::2], dict[str, Any]()
    if how == "shifted":
        last = np.exp(last / last.std(axis=0) / 3) + rng.standard_normal(last.shape[1])
    if how == "shallower":
        last, options = rng.binomial(last.astype(int), 0.4), {"values": "counts"}
    if how in ("normal-scores", "pearson"):
        own = rng.standard_normal((sum(sizes), 1)) * np.repeat([0.5, 1.5], sizes)[:, None]
        both = np.vstack([*others, last]) + own * columns.std(axis=0)
        return np.split(both, sizes[:1]), {"covariates": own, "kernel": how}
    return [*others, last], options


def dense_many_rows(data: Data, pool: Any) -> None:
    cases = [
        Case("Stocks, one group transformed", partial(_tall, "shifted"), "stocks", (1000, 3500)),
        Case("Myoblasts, three groups", partial(_tall, ""), "myoblasts", (800, 1500, 2200)),
        Case("Personality, missing cells", partial(_tall, ""), "personality", (1500, 3000)),
        Case("Blood cells at 40% of the depth", partial(_tall, "shallower"), "cells", (1500, 3000)),
        Case(
            "Leukemia with a covariate", partial(_tall, "normal-scores"), "leukemia", (1500, 3000)
        ),
        Case("The same with `pearson`", partial(_tall, "pearson"), "leukemia", (1500, 3000)),
    ]
    dense = [{"alternative": "dense", "n_resamples": 99}]
    rows = (
        [*names, *rates(draw, dense, 0, REPETITIONS, pool), *rates(draw, dense, 0.15, 200, pool)]
        for _, names, draw in draws(cases, data)
    )
    print_table(["Study", "Sizes", "False alarms", "Power"], rows)
