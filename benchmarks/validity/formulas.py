"""The power of formulas, beside the usual workarounds."""

import warnings
from functools import partial
from typing import Any

import numpy as np

import ustattest as ut
from harness import print_table
from validity.studies import WIDTH, some_columns, standard

Data = dict[str, Any]
REPETITIONS = 500


def _related(table: Any, rho: Any) -> Any:
    table[:, 1] = rho * table[:, 0] + np.sqrt(1 - rho**2) * np.roll(table[:, 1], 1)
    return table


def _slope(values: Any, n: int, reach: float, repetition: int) -> list[bool]:
    """One pair's correlation runs from −reach to reach with a uniform predictor."""
    warnings.simplefilter("ignore", ut.UStatWarning)
    rng = np.random.default_rng(repetition)
    age, table = rng.uniform(-1, 1, n), some_columns(rng.permutation(standard(values))[:n], rng)
    test = partial(ut.compare, _related(table, reach * age), workers=1, ignore="filled_cells")
    return [
        test(formula="~ age", metadata={"age": age}).reject,
        test(groups=age > np.median(age)).reject,
    ]


def _trial(values: Any, n: int, change: float, repetition: int) -> list[bool]:
    """One pair changes in one arm, and 30% miss the second visit."""
    warnings.simplefilter("ignore", ut.UStatWarning)
    rng = np.random.default_rng(repetition)
    own, *visits = some_columns(rng.permutation(standard(values))[: 3 * n], rng).reshape(
        3, n, WIDTH
    )
    person, later = np.tile(np.arange(n), 2), np.arange(2 * n) >= n
    table = _related(np.vstack(visits), change * (later & (person % 2 == 0))) + 0.7 * own[person]
    stays = (rng.random(n) > 0.3)[person]

    def rejects(kept: Any) -> bool:
        about = {"arm": person[kept] % 2 == 0, "visit": later[kept]}
        study: dict[str, Any] = {
            "formula": "~ arm * visit",
            "clusters": person[kept],
            "metadata": about,
        }
        return ut.compare(table[kept], workers=1, **study).reject

    return [rejects(stays | ~later), rejects(stays)]


def formula_power(data: Data, pool: Any) -> None:
    def row(question: str, other: str, draw: Any, name: str, n: int, size: float) -> list[object]:
        found = pool.map(partial(draw, data[name], n, size), range(REPETITIONS), chunksize=50)
        ours, theirs = np.mean(list(found), axis=0)
        return [question, name, n, f"{ours:.2f}", f"{other}: {theirs:.2f}"]

    data = data | {"normal": np.random.default_rng(0).standard_normal((5000, WIDTH))}
    cases = [
        ("A slope", "a median split", _slope, "normal", 300, 0.43),
        ("A slope", "a median split", _slope, "stocks", 300, 0.4),
        ("A slope", "a median split", _slope, "leukemia", 95, 0.7),
        ("A trial", "complete pairs", _trial, "stocks", 400, 0.8),
    ]
    print_table(["Question", "Data", "People", "Formula", "Instead"], (row(*x) for x in cases))
