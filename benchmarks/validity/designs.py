"""False alarms and power when the study has clusters, time, subjects or covariates."""

import warnings
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

import ustattest as ut
from harness import print_table
from validity import studies

REPETITIONS = 1000
POWER_REPETITIONS = 200
# The fewest resamples with which the level is exact. More would add power.
PERMUTATION = {"null": "permutation", "n_resamples": 19}
BOOTSTRAP = {"null": "bootstrap", "n_resamples": 199}
_AS_IT_IS = {"independent": True, "values": "measurements"}


@dataclass(frozen=True)
class Case:
    name: str
    draw: Any
    source: Any
    """The name of a data set, or a parameter of the simulation."""
    sizes: tuple[int, ...]
    strength: float = 2.0


def _pvalues(draw: Any, tests: list[Any], strength: float, repetition: int) -> list[float]:
    """NaN for a test that is refused. A test of None ignores the design."""
    warnings.simplefilter("ignore", ut.UStatWarning)
    rng = np.random.default_rng(repetition)
    tables, design = draw(rng, strength)
    found = []
    for test in tests:
        options = _AS_IT_IS if test is None else design | test
        try:
            found.append(ut.compare(*tables, rng=rng, workers=1, **options).pvalue)
        except ut.InputError:
            found.append(np.nan)
    return found


def rates(draw: Any, tests: list[Any], strength: float, count: int, pool: Any) -> list[str]:
    """Among the draws that were not refused, if those are the most."""
    test = partial(_pvalues, draw, tests, strength)
    pvalues = np.array(list(pool.map(test, range(count), chunksize=count // 8))).T
    ran = np.count_nonzero(~np.isnan(pvalues), axis=1)
    digits = 3 if count >= REPETITIONS else 2
    return [
        f"{np.sum(each <= 0.05) / n:.{digits}f}" if 2 * n > count else "refused"
        for each, n in zip(pvalues, ran, strict=True)
    ]


def draws(cases: list[Case], data: dict[str, Any]) -> Any:
    for case in cases:
        if not isinstance(case.source, str) or case.source in data:
            draw = partial(case.draw, data.get(case.source, case.source), case.sizes)
            yield case, [case.name, " + ".join(map(str, case.sizes))], draw


def _table(cases: list[Case], tests: dict[str, Any], data: dict[str, Any], pool: Any) -> None:
    def row(case: Case, names: list[str], draw: Any) -> list[str]:
        return [
            *names,
            *rates(draw, [None], 0, POWER_REPETITIONS, pool),
            *rates(draw, list(tests.values()), 0, REPETITIONS, pool),
            *rates(draw, [{}, PERMUTATION], case.strength, POWER_REPETITIONS, pool),
        ]

    header = ["Study", "Sizes", "Design ignored", *tests, "Power", "Power, permuted"]
    print_table(header, (row(*each) for each in draws(cases, data)))


DEPENDENT = [
    Case("scans, stacked as clusters", studies.scans_as_clusters, "scans", (10, 10), 0.7),
    Case("leukemia replicates", studies.replicates, "leukemia", (20, 20), 4),
    Case("leukemia replicates", studies.replicates, "leukemia", (10, 40), 4),
    Case("leukemia replicates", studies.replicates, "leukemia", (15, 20, 25), 4),
    Case("the same, paired", studies.paired_replicates, "leukemia", (20, 20), 4),
    Case(
        "the same, 10% missing",
        partial(studies.with_gaps, studies.replicates),
        "leukemia",
        (20, 20),
        4,
    ),
    Case("months of stocks as clusters", studies.months, "stocks", (12, 12), 0.7),
    Case("months of stocks as series", studies.months_as_series, "stocks", (12, 12), 0.7),
    Case("series with a scan's spectrum", studies.spectrum, "scans", (1, 1)),
    Case("AR(1) of 0.5", studies.autoregressive, 0.5, (200, 200), 1),
    Case("AR(1) of 0.8", studies.autoregressive, 0.8, (200, 200)),
    Case("AR(1) of 0.5", studies.autoregressive, 0.5, (100, 200, 300), 1),
    Case("the same, paired", studies.paired_series, 0.5, (200, 200), 1),
    Case(
        "the same, 10% missing",
        partial(studies.with_gaps, studies.autoregressive),
        0.5,
        (200, 200),
        1,
    ),
]
SUBJECTS = [
    Case("scans", studies.scans_as_subjects, "scans", (6, 6), 1),
    Case("scans", studies.scans_as_subjects, "scans", (8, 40), 0.6),
    Case("scans", studies.scans_as_subjects, "scans", (20, 100), 0.4),
    Case("scans", studies.scans_as_subjects, "scans", (60, 60), 0.3),
    Case("scans", studies.scans_as_subjects, "scans", (8, 12, 16), 0.6),
    Case("half scans, paired", studies.half_scans, "scans", (12, 12), 0.6),
    Case("scans, with motion as a covariate", studies.scans_with_motion, "scans", (20, 20), 0.7),
    Case("the same", studies.scans_with_motion, "scans", (10, 10, 15), 1),
    Case(
        "scans, 10% missing",
        partial(studies.with_gaps, studies.scans_as_subjects),
        "scans",
        (10, 10),
        0.7,
    ),
    Case(
        "scans, with a covariate of time points",
        partial(studies.with_covariate, studies.scans_as_subjects),
        "scans",
        (10, 10),
        0.7,
    ),
    Case("cells of donors", studies.donors, 0, (6, 6), 1),
]
COVARIATES = [
    Case("leukemia, 1 covariate", partial(studies.measured, 1), "leukemia", (47, 48)),
    Case("leukemia, 5 covariates", partial(studies.measured, 5), "leukemia", (47, 48)),
    Case("leukemia, 1 covariate", partial(studies.measured, 1), "leukemia", (30, 30, 35)),
    Case("leukemia, 3 batches", partial(studies.batches, 3), "leukemia", (47, 48)),
    Case("stocks, 6 batches", partial(studies.batches, 6), "stocks", (100, 100), 1),
    Case("stocks, 3 covariates", partial(studies.measured, 3), "stocks", (100, 100), 1),
    Case("personality, 3 batches", partial(studies.batches, 3), "personality", (100, 100), 1),
    Case("myoblasts, rescaled", studies.scaled, "myoblasts", (100, 100)),
    Case("counts with sequencing depth", studies.counts, -1.0, (100, 100), 4),
    Case(
        "leukemia replicates, 1 covariate",
        partial(studies.with_covariate, studies.replicates),
        "leukemia",
        (20, 20),
        4,
    ),
]
_NULLS = {"Default": {}, "Permutation": PERMUTATION, "Bootstrap": BOOTSTRAP}


def dependent_rows(data: dict[str, Any], pool: Any) -> None:
    _table(DEPENDENT, _NULLS, data, pool)


def subjects(data: dict[str, Any], pool: Any) -> None:
    _table(SUBJECTS, _NULLS, data, pool)


def covariates(data: dict[str, Any], pool: Any) -> None:
    _table(COVARIATES, _NULLS | {"`kendall`": {"kernel": "kendall"}}, data, pool)
