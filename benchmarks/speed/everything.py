"""Every feature on a small, a wide and a tall table, with ties and gaps, drawn afresh each time."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import ustattest as ut
from harness import SCRATCH, Report, print_table, seconds

SHAPES = {"small": (60, 25), "wide": (300, 400), "tall": (20_000, 30)}
LABELS = ["arm", "age", "site", "family", "donor"]
_MOST_FOR_A_QUESTION = 20


def drawn_table(rows: int, width: int, rng: np.random.Generator) -> pd.DataFrame:
    """The second arm's first eight variables have a further factor. A tenth of all have gaps."""
    values = rng.standard_normal((rows, width)) + 0.4 * rng.standard_normal((rows, 1))
    at = np.arange(rows)
    values[:, :8] += 1.5 * (at >= rows // 2)[:, None] * rng.standard_normal((rows, 1))
    values[:, ::10][rng.random(values[:, ::10].shape) < 0.03] = np.nan
    return (
        pd.DataFrame(values.round(2))
        .add_prefix("v")
        .assign(
            arm=np.where(at < rows // 2, "a", "b"),
            age=rng.uniform(20, 70, rows).round(1),
            site=np.array(["x", "y"])[at % 2],
            family=np.char.add("f", (at // 2).astype(str)),
            donor=np.char.add("d", (6 * at // rows).astype(str)),
        )
    )


def calls_on(table: pd.DataFrame, rng: np.random.Generator) -> dict[str, Callable[[], Any]]:
    values, labels = table.drop(columns=LABELS), table[LABELS]
    test = partial(ut.compare, groups="arm", metadata=labels[["arm", "age"]], rng=1)
    counts = pd.DataFrame(rng.poisson(np.exp(values.fillna(0) / 2)), columns=values.columns)
    options: dict[str, dict[str, Any]] = {
        "spearman": {"kernel": "spearman"},
        "pearson, by its formula": {"kernel": "pearson", "null": "sidak"},
        "distance": {"kernel": "distance"},
        "any": {"alternative": "any"},
        "a covariate": {"covariates": "age"},
        "a slope": {"groups": None, "formula": "~ arm + age"},
        "clusters": {"clusters": labels.family},
        "subjects": {"subjects": labels.donor},
        "paired": {"paired": True},
        "serial": {"serial": True},
        "by": {"by": labels.site},
        "between": {"between": (values.columns[:5], None)},
    }
    if len(table) > 1000:
        del options["distance"]  # Its time grows with the square of the rows.
    return {name: partial(test, values, **each) for name, each in options.items()} | {
        "the test": partial(test, values),
        "counts": partial(test, counts, values="counts"),
        "ordinal": partial(test, values.clip(-2, 2).round(), values="ordinal"),
        "partial": partial(test, values.iloc[:, 1:6], partial=True),
        "means": partial(ut.compare_means, values.fillna(0), groups=labels.arm),
        "estimate": partial(ut.estimate, values),
    }


_SETS = {at: [f"v{x}" for x in range(at, at + 8)] for at in (0, 8, 16)}
QUESTIONS: dict[str, Callable[[Any], Any]] = {
    "summary()": lambda x: str(x.summary()),
    "pairs(fdr)": lambda x: x.pairs(fdr=0.05),
    "pairs(all)": lambda x: x.pairs(top="all"),
    "pairs(hubs)": lambda x: x.pairs(fdr=0.05, weights="hubs"),
    "pairs(min_difference)": lambda x: x.pairs(fdr=0.05, min_difference=0.1),
    "conf_int(all)": lambda x: x.conf_int(top="all"),
    "contrasts()": lambda x: x.contrasts(fdr=0.05),
    "rows()": lambda x: x.rows(),
    "rows(dense)": lambda x: x.rows("dense"),
    "variables()": lambda x: x.variables(),
    "modules()": lambda x: x.modules(),
    "overall()": lambda x: x.overall(),
    "sets()": lambda x: x.sets(_SETS, n_resamples=999),
    "bound()": lambda x: x.bound(),
    "save()": lambda x: x.save(Path(SCRATCH.name, "result.ustat")),
    "plot_data()": lambda x: x.plot_data("heatmap"),
}


def _confirm(second: pd.DataFrame, result: Any) -> Any:
    return result.confirm(second.drop(columns=LABELS), metadata=second[["arm"]])


def _asking(question: Callable[[Any], Any], test: Callable[[], Any], repeats: int) -> float:
    """Each question goes to a result of its own, which has answered no other."""
    results = [test() for _ in range(repeats)]
    return seconds(lambda: question(results.pop()), repeats=repeats)[0]


def features(report: Report) -> None:
    rng, found = np.random.default_rng(), dict[str, list[str]]()
    for shape, size in SHAPES.items():
        calls = calls_on(drawn_table(*size, rng), rng)
        questions = QUESTIONS | {"confirm()": partial(_confirm, drawn_table(*size, rng))}
        test, repeats = calls.pop("the test"), 3 if shape == "small" else 1
        (plain,) = seconds(test)
        found.setdefault("the test, in seconds", []).append(f"{plain:.2g}")
        for name, call in calls.items():
            ratio = seconds(call, repeats=repeats)[0] / plain
            found.setdefault(name, []).append(f"{ratio:.1f}")
        ratios = {}
        for name, question in questions.items():
            ratios[name] = _asking(question, test, repeats) / plain
            found.setdefault(name, []).append(f"{ratios[name]:.1f}")
        slowest = max(ratios, key=ratios.__getitem__)
        report.at_most(f"{slowest} ÷ the test, {shape}", ratios[slowest], _MOST_FOR_A_QUESTION)
    print_table(["÷ the test", *SHAPES], ([name, *each] for name, each in found.items()))


def dear_questions(report: Report) -> None:
    """On continuous values the test is at its fastest, and so the ratios are at their highest."""
    rng, rows = np.random.default_rng(), []
    targets = {"rows(dense)": 20, "variables()": 10, "modules()": 10, "conf_int(all)": 10}
    for name, change in (("no difference", 0), ("a module", 1.5)):
        x, y = rng.standard_normal((2, 150, 400)) + 0.4 * rng.standard_normal((2, 150, 1))
        y[:, :8] += change * rng.standard_normal((150, 1))
        (plain,), ratios = seconds(test := partial(ut.compare, x, y), repeats=9), []
        for question, target in targets.items():
            ratios.append(_asking(QUESTIONS[question], test, 3) / plain)
            report.at_most(f"{question} ÷ the test, {name}", ratios[-1], target)
        rows.append([name, *map("{:.1f}".format, ratios)])
    print_table(["÷ the test; 150 + 150 rows, 400 variables", *targets], rows)
