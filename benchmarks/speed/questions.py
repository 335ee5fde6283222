"""What permutations, reports and further questions cost, as multiples of the plain test."""

from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from scipy.stats import rankdata
from threadpoolctl import threadpool_limits

import ustattest as ut
from harness import SCRATCH, Report, in_own_process, normal_samples, print_table, seconds
from speed.scale import all_probes

_NUMPY_SHUFFLES = 20


def _in_numpy(x: Any, y: Any) -> None:
    """The usual permutation test: Spearman's matrices by `corrcoef`, and the largest difference."""
    rng, pooled = np.random.default_rng(0), np.vstack([x, y])
    for _ in range(_NUMPY_SHUFFLES):
        one, other = (
            np.corrcoef(rankdata(x, axis=0).T) for x in np.split(rng.permutation(pooled), [len(x)])
        )
        abs(one - other).max()


def _demo() -> list[Any]:
    return [each.iloc[:, 3:].to_numpy() for _, each in ut.datasets.leukemia().groupby("lineage")]


def permutations(report: Report) -> None:
    x, y = normal_samples(40, 1000)
    age = {"formula": "~ age", "metadata": {"age": np.sin(np.arange(80))}}
    cases: list[tuple[str, Any, dict[str, Any], float | None]] = [
        ("12 + 12 rows, 2,000 variables", normal_samples(12, 2000), {}, 60),
        ("the demo", [ut.datasets.leukemia()], {"groups": "lineage"}, 80),
        ("40 + 40 rows, 1,000 variables", (x, y), {}, None),
        ("tied", (x.round(), y.round()), {}, None),
        ("clusters", (x, y), {"clusters": np.arange(80) // 2}, None),
        ("paired", (x, y), {"paired": True}, None),
        ("a slope", [np.vstack([x, y])], age, None),
    ]
    rows = []
    for name, samples, options, target in cases:
        test = partial(ut.compare, *samples, **options)
        (plain,), (permuted,) = (
            seconds(test, repeats=9),
            seconds(partial(test, null="permutation"), repeats=3 if target else 1),
        )
        rows.append([name, f"{permuted:.3g}", f"{permuted / plain:.0f}", ""])
        if target:
            (peer,) = seconds(
                partial(_in_numpy, *(samples if len(samples) > 1 else _demo())), repeats=1
            )
            rows[-1][-1] = f"{peer * 999 / _NUMPY_SHUFFLES / permuted:.1f}"
            report.at_most(f"999 permutations ÷ the test: {name}", permuted / plain, target)
    print_table(["999 permutations", "seconds", "÷ the plain test", "NumPy's loop ÷ ours"], rows)


def permutations_by_kind(report: Report) -> None:
    rng = np.random.default_rng()
    x = rng.standard_normal((300, 400)) + 0.4 * rng.standard_normal((300, 1))
    cases: dict[str, tuple[Any, dict[str, Any], float]] = {
        "Kendall": (x, {}, 3),
        "Kendall with gaps": (np.where(rng.random(x.shape) < 0.05, np.nan, x), {}, 3),
        "Spearman": (x, {"kernel": "spearman"}, 3),
        "Pearson": (x, {"kernel": "pearson"}, 0.5),
        "a covariate": (x, {"covariates": rng.standard_normal(300)}, 0.5),
        "counts": (rng.poisson(np.exp(0.5 + 0.7 * x)), {"values": "counts"}, 2),
        "ordinal answers": (np.digitize(x, [-1, -0.3, 0.3, 1]), {"values": "ordinal"}, 2),
    }

    def in_numpy() -> None:
        for _ in range(999):
            one, other = (np.corrcoef(each.T) for each in np.split(rng.permutation(x), 2))
            abs(one - other).max()

    test = partial(ut.compare, groups=np.arange(300) // 150, null="permutation", n_resamples=999)
    rows = []
    with threadpool_limits(1):
        for name, (table, options, target) in cases.items():
            ours, loop = seconds(partial(test, table, workers=1, **options), in_numpy, repeats=1)
            rows.append([name, f"{ours / 999 * 1e3:.1f}", f"{ours / loop:.1f}"])
            report.at_most(f"permutations ÷ NumPy's loop: {name}", ours / loop, target)
    print_table(["150 + 150 rows, 400 variables", "ms a shuffle", "÷ NumPy's loop"], rows)


def reports(report: Report) -> None:
    page, rows = Path(SCRATCH.name, "report.html"), []
    cases = [
        ("the demo", ut.datasets.leukemia(), True),
        ("all probes", ut.read_table(all_probes()), False),
    ]
    for name, table, checks in cases:
        test = partial(ut.compare, table, groups="lineage")
        (plain,) = seconds(test, repeats=9 if checks else 3)
        results = [test() for _ in range(3)]
        (taken,) = seconds(lambda: results.pop().report(page, calibrate=checks), repeats=3)  # noqa: B023
        rows.append([name, f"{taken:.3g}", f"{taken / plain:.1f}"])
        report.at_most(f"report ÷ the test: {name}", taken / plain, 100 if checks else 8)
    test = partial(ut.compare, normal_samples(1500, 30)[0], groups=np.arange(1500) // 30)
    plain, taken = seconds(test, partial(test().conf_int, top=1))
    rows.append(["`conf_int(top=1)`, 50 groups", f"{taken:.3g}", f"{taken / plain:.1f}"])
    report.at_most("`conf_int` of 50 groups ÷ the test", taken / plain, 3)
    print_table(["", "seconds", "÷ the plain test"], rows)


def time_modules() -> float:
    scans = np.random.default_rng(0).standard_normal((100, 60, 5000))
    result = ut.compare(scans, groups=np.arange(100) // 50)
    return seconds(result.modules, repeats=1)[0]


def modules_of_subjects(report: Report) -> None:
    taken, peak = in_own_process(time_modules)
    print_table(
        ["`modules()` of 100 subjects of 60 rows, 5,000 variables", "peak GB"],
        [[f"{taken:.3g} s", f"{peak:.2f}"]],
    )
    report.at_most("modules of 100 subjects × 5,000 variables: peak GB", peak, 3)


def chosen_pairs(report: Report) -> None:
    probes, (x, y) = ut.read_table(all_probes()), normal_samples(1000, 300)
    whole, age = partial(ut.compare, probes, groups="lineage"), {"age": np.sin(np.arange(300))}
    result, (table, _) = whole(), normal_samples(300, 2000)
    cells = np.argsort(np.argsort(age["age"])) // 60
    at = np.arange(len(probes))
    traits = {"sex": at % 3 == 0, "age": 40 + 20 * np.sin(at)}
    adjusted = partial(ut.compare, probes, formula="~ sex + age + lineage", metadata=traits)
    cases: list[tuple[str, Any, Any, float]] = [
        ("50 probes against all", partial(whole, between=(probes.columns[2:52], None)), whole, 0.1),
        ("hub weights, all probes", partial(result.pairs, fdr=0.05, weights="hubs"), whole, 3),
        ("`~ sex + age + lineage`, all probes", adjusted, whole, 3),
        ("`partial=True`", partial(ut.compare, x, y, partial=True), partial(ut.compare, x, y), 3),
        (
            "a formula",
            partial(ut.compare, table, formula="~ age", metadata=age),
            partial(ut.compare, table, groups=cells),
            2,
        ),
    ]
    rows = []
    for name, work, plain, target in cases:
        taken, usual = seconds(work, plain, repeats=3)
        rows.append([name, f"{taken:.3g}", f"{taken / usual:.2f}"])
        report.at_most(f"{name} ÷ the plain test", taken / usual, target)
    print_table(["", "seconds", "÷ the plain test"], rows)
