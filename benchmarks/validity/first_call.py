"""The plain call, on studies with a nuisance that it has to find by itself."""

import warnings
from collections import Counter
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.ndimage import gaussian_filter
from scipy.signal import lfilter

import ustattest as ut
from harness import print_table

Data = dict[str, Any]
Rng = np.random.Generator
Study = tuple[Any, dict[str, Any], dict[str, Any]]
"""The table, the options of the plain call, and the further ones that describe the study."""
REPETITIONS = 400
STRENGTHS = 0, 0.25, 0.5, 0.75, 1
_REAL = (
    *("leukemia", "stocks", "personality", "yes or no", "mood", "myoblasts", "cells", "gut"),
    *("tumours", "amplitudes", "all genes"),
)


def _sample(values: Any, rows: int, width: int, rng: Rng) -> Any:
    table = values[rng.permutation(len(values))[:rows]]
    return table[:, rng.permutation(table.shape[1])[:width]].astype(float)


def _standard(values: Any, rows: int, width: int, rng: Rng) -> Any:
    """Normal data with the correlations of some real variables."""
    correlations = np.corrcoef(np.nan_to_num(_sample(values, 10**6, width, rng)).T)
    return rng.multivariate_normal(np.zeros(len(correlations)), correlations, rows, method="eigh")


def _halves(table: Any) -> Any:
    return np.arange(len(table)) * 2 // len(table)


def _planted(table: Any, second: Any, share: float) -> Any:
    """In some rows, that share of one variable's values take the order of another's."""
    rows = np.flatnonzero(second)[: int(share * np.count_nonzero(second))]
    spreads = np.argsort(-np.array([len(np.unique(each)) for each in table.T]), kind="stable")
    one, other = spreads[:2]
    table[rows[np.argsort(table[rows, one], kind="stable")], other] = np.sort(table[rows, other])
    return table


def _thinned(how: str, values: Any, rng: Rng, strength: float, change: float) -> Study:
    table = _sample(values, 280, 40, rng)
    second = _halves(table) == 1
    table = _planted(table, second, change).astype(int)
    kept = {
        "depth": 1 - 0.7 * strength,
        "genes": 1 - 0.85 * strength * (np.arange(table.shape[1]) % 2),
        "varied": rng.uniform(1 - 0.95 * strength, 1, (second.sum(), 1)),
    }[how]
    table[second] = rng.binomial(table[second], kept)
    return table, {"groups": second}, {"values": "counts"}


def _logged(values: Any, rng: Rng, strength: float, change: float) -> Study:
    table, plain, told = _thinned("genes", values, rng, strength, change)
    return np.log1p(1e4 * table / table.sum(axis=1, keepdims=True).clip(1)), plain, told


def _floor(values: Any, rng: Rng, strength: float, change: float) -> Study:
    table = _sample(values[~np.isnan(values).any(axis=1)], 600, 25, rng)
    second = _halves(table) == 1
    table = _planted(table, second, change / 2)
    floors = np.quantile(table, 0.6 * strength, axis=0, method="lower")
    table[second] = np.maximum(table[second], floors)
    return table, {"groups": second}, {"values": "ordinal"}


def _related(table: Any, second: Any, change: float) -> Any:
    table[second, 1] = (table[second, 1] + change * table[second, 0]) / np.sqrt(1 + change**2)
    return table


def _higher(values: Any, rng: Rng, strength: float, change: float) -> Study:
    latent = _standard(values, 1600, 9, rng) + rng.normal(size=(1600, 1))
    second = _halves(latent) == 1
    latent = _related(latent, second, change / 2) + 1.3 * (strength * second - 0.6)[:, None]
    return np.digitize(latent, (0, 1.1, 2)), {"groups": second}, {"values": "ordinal"}


def _series(values: Any, rng: Rng, strength: float, change: float) -> Study:
    noise = _standard(values, 500, 20, rng).reshape(2, 250, -1)
    table = np.vstack(lfilter([1], [1, -0.6 * strength], noise, axis=1)[:, 50:])
    second = _halves(table) == 1
    return _related(table, second, change), {"groups": second}, {"serial": True}


def _volatile(values: Any, rng: Rng, strength: float, change: float) -> Study:
    """A common factor has a strength of its own in each stretch of 20 rows."""
    loadings = np.exp(0.7 * strength * rng.normal(size=(24, 1))).repeat(20, axis=0)
    table = _standard(values, 480, 20, rng) + 0.7 * loadings * rng.normal(size=(480, 1))
    second = _halves(table) == 1
    return _related(table, second, change), {"groups": second}, {"serial": True}


def _replicates(values: Any, rng: Rng, strength: float, change: float) -> Study:
    unit, repeat = np.divmod(rng.permutation(160), 4)
    own, share = _standard(values, 200, 20, rng), 0.7 * strength
    table = np.sqrt(share) * own[160 + unit] + np.sqrt(1 - share) * own[:160]
    names = list(map("M{}_{}".format, unit, repeat))
    frame = pd.DataFrame(_related(table, unit % 2 == 1, 2 * change), names)
    return frame, {"groups": unit % 2}, {"clusters": unit}


def _spots(values: Any, rng: Rng, strength: float, change: float) -> Study:
    width = 3 * strength
    noise = _standard(values, 1600, 10, rng).reshape(2, 2, 20, 20, -1)
    fields = gaussian_filter(noise[0], (0, width, width, 0))
    table = (fields / fields.std() + 0.7 * noise[1]).reshape(800, -1)
    section, row, column = np.unravel_index(np.arange(800), (2, 20, 20))
    order = rng.permutation(800)
    table = _related(table, section == 1, change)[order]
    plain = {"groups": section[order], "coordinates": (row[order], column[order])}
    return table, plain, {"clusters": (16 * section + row // 5 * 4 + column // 5)[order]}


def _tails(values: Any, rng: Rng, strength: float, change: float) -> Study:
    table = _standard(values, 500, 30, rng)
    second = _halves(table) == 1
    table = _related(table, second, change) * np.exp(0.7 * strength * rng.normal(size=(500, 1)))
    plain = {"groups": second, "kernel": "pearson", "rng": rng}
    return table, plain, {"null": "permutation", "n_resamples": 199}


NUISANCES: dict[str, tuple[Callable[..., Study], tuple[str, ...]]] = {
    "Less depth": (partial(_thinned, "depth"), ("cells", "gut")),
    "Some genes lower": (partial(_thinned, "genes"), ("cells", "gut")),
    "Depth that varies more": (partial(_thinned, "varied"), ("cells", "gut")),
    "Log-normalised": (_logged, ("cells", "gut")),
    "A floor": (_floor, ("personality", "mood")),
    "Higher answers": (_higher, ("mood",)),
    "A series": (_series, ("tumours",)),
    "Volatile stretches": (_volatile, ("tumours",)),
    "Replicates": (_replicates, ("tumours",)),
    "Spots": (_spots, ("tumours",)),
    "Pearson on heavy tails": (_tails, ("tumours",)),
}


def _rates(draw: Any, strength: float, change: float, is_told: bool, count: int) -> Any:
    """The shares of studies that are rejected, that get a decision, and that are stopped."""
    found = np.zeros((count, 3))
    for row, rng in zip(found, map(np.random.default_rng, range(count)), strict=True):
        table, options, told = draw(rng, strength, change)
        with warnings.catch_warnings(action="ignore"):
            try:
                result = ut.compare(table, workers=1, **options | (told if is_told else {}))
                row[:2] = result.reject, bool(result.decisions)
            except ut.InputError:
                row[2] = 1
    return found.mean(axis=0)


def _cases(data: Data) -> list[tuple[str, str, Any]]:
    return [
        (name, source, partial(draw, data[source]))
        for name, (draw, sources) in NUISANCES.items()
        for source in sources
        if source in data
    ]


def strength_row(case: tuple[str, str, Any], count: int = REPETITIONS) -> list[str]:
    rates = (_rates(case[2], strength, 0, False, count) for strength in STRENGTHS)
    return [*case[:2], *("{:.3f} ({:.2f}, {:.2f})".format(*each) for each in rates)]


def nuisance_strengths(data: Data, pool: Any) -> None:
    """False alarms, and in brackets how often something was decided and the call was stopped."""
    print_table(["Nuisance", "Data", *map(str, STRENGTHS)], pool.map(strength_row, _cases(data)))


def power_row(case: tuple[str, str, Any], count: int = REPETITIONS // 2) -> list[str]:
    rates = (_rates(case[2], 0.6, 0.7, is_told, count)[0] for is_told in (False, True))
    return [*case[:2], *(f"{each:.2f}" for each in rates)]


def first_call_power(data: Data, pool: Any) -> None:
    print_table(["Nuisance", "Data", "Plain", "Told"], pool.map(power_row, _cases(data)))


def _outcome(values: Any, repetition: int) -> list[str]:
    rng = np.random.default_rng(repetition)
    table = _sample(values, rng.choice([120, 300]), rng.choice([12, 50]), rng)
    groups = np.arange(len(table)) < len(table) // rng.choice([2, 3])
    with warnings.catch_warnings(action="ignore"):
        try:
            return [*ut.compare(table, groups=groups, workers=1).decisions]
        except ut.InputError as error:
            return [f"stopped by {str(error).rpartition('=')[2]}"]


def split_row(name: str, values: Any, count: int = 1000) -> list[str]:
    found = [_outcome(values, each) for each in range(count)]
    counts = Counter(x for each in found for x in each).most_common()
    untouched = f"{np.mean([not each for each in found]):.3f}"
    return [name, untouched, ", ".join(f"{what} {n / count:.3f}" for what, n in counts)]


def needless_decisions(data: Data, pool: Any) -> None:
    """On random splits, in which nothing needs a cure."""
    names = [each for each in _REAL if each in data]
    rows = pool.map(split_row, names, [data[each] for each in names])
    print_table(["Data", "Nothing decided", "Decided"], rows)
