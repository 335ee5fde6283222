"""How often each warning, and the check of a result, fires on data that do not deserve it."""

import warnings
from collections import Counter
from functools import partial
from typing import Any

import numpy as np

import ustattest as ut
from harness import print_table
from ustattest.api.inspection import inspect

Data = dict[str, Any]
REPETITIONS = 1000


def _simulated() -> Data:
    rng = np.random.default_rng(0)
    latent = 0.75 * rng.normal(size=(2000, 1)) + 0.66 * rng.normal(size=(2000, 60))
    return {
        "simulated counts": rng.poisson(np.exp(latent + rng.normal(0, 1, 60))),
        "simulated yes or no": 1 * (latent[:, :8] > 0.3),
        "simulated symptoms": np.digitize(latent[:, :9], (0.3, 1, 1.5)),
        "rounded measurements": (latent * np.geomspace(0.3, 30, 60)).round(1),
    }


def _fired(values: Any, repetition: int) -> set[str]:
    """The rows keep the order of their file, as they do in a real split."""
    rng = np.random.default_rng(repetition)
    size = min(len(values), rng.choice([120, 300]))
    rows = np.sort(rng.permutation(len(values))[:size])
    table = values[rows][:, rng.permutation(values.shape[1])[: rng.choice([12, 50])]]
    options: dict[str, Any] = {"groups": rng.permutation(size) < size // 3}
    if repetition % 4 == 0:
        options["covariates"] = rng.normal(size=size)
    elif repetition % 4 == 1 and np.nanmax(table) == 1:
        options["values"] = "ordinal"
    try:
        return {each["check"] for each in inspect([table], options, False, ())["doubts"]}
    except ut.InputError:
        return set()


def the_warnings(data: Data, pool: Any) -> None:
    """Every check that fired at all."""

    def row(name: str, values: Any) -> list[str]:
        fired = pool.map(partial(_fired, values), range(REPETITIONS), chunksize=125)
        counts = Counter(check for each in fired for check in each).most_common()
        return [name, ", ".join(f"{check} {n / REPETITIONS:.3f}" for check, n in counts)]

    names = "leukemia stocks personality myoblasts cells gut tumours mood amplitudes".split()  # noqa: SIM905
    real = {name: data[name] for name in [*names, "yes or no"] if name in data}
    print_table(["Data", "Warnings"], (row(*each) for each in (real | _simulated()).items()))


def _is_flagged(values: Any, sizes: tuple[int, int], repetition: int) -> bool:
    warnings.simplefilter("ignore", ut.UStatWarning)
    rng = np.random.default_rng(repetition)
    table = values[rng.permutation(len(values))[: sum(sizes)]]
    table = table[:, rng.permutation(table.shape[1])[:20]]
    return ut.compare(*np.split(table, sizes[:1]), workers=1).calibrate(rng=rng).too_high


def the_check(data: Data, pool: Any) -> None:
    """`result.calibrate()` on sound studies, 300 times each."""

    def row(name: str, sizes: tuple[int, int]) -> list[str]:
        flags = pool.map(partial(_is_flagged, data[name], sizes), range(300), chunksize=25)
        return [name, "{} + {}".format(*sizes), f"{np.mean(list(flags)):.3f}"]

    cases = [("leukemia", (30, 65)), ("stocks", (100, 100)), ("personality", (40, 200))]
    print_table(["Data", "Sizes", "Flagged"], (row(*each) for each in cases))
