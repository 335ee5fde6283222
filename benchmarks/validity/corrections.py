"""Leaves out each correction that has no derivation, in the studies where it acts."""

import warnings
from contextlib import nullcontext, suppress
from functools import partial
from typing import Any
from unittest.mock import patch

import numpy as np

import ustattest as ut
from harness import print_table
from ustattest.inference.designs.clusters import Clusters
from ustattest.inference.models import base, corrections
from ustattest.inference.variances import stabilized
from validity import sweep

REPETITIONS = 1000


def _cell(data: dict[str, Any], rng: np.random.Generator, /, **settings: Any) -> Any:
    cell = sweep.USUAL | settings
    table, options = sweep.draw(data[cell["data"]], cell, rng)
    return (table,), options


def _split(
    data: dict[str, Any], rng: Any, name: str, sizes: Any, width: int, **options: Any
) -> Any:
    values = data[name]
    table = values[rng.permutation(len(values))[: sum(sizes)]]
    return np.split(table[:, rng.permutation(table.shape[1])[:width]], sizes[:1]), options


def _uneven_clusters(_: Any, rng: np.random.Generator) -> Any:
    """Six clusters a group, whose rows are alike in half of the variables."""
    clusters = np.arange(240) // 20
    table = rng.normal(size=(240, 30)) + rng.normal(size=(12, 30))[clusters] * (np.arange(30) % 2)
    return (table,), {"groups": clusters < 6, "clusters": clusters}


def _varying_subjects(_: Any, rng: np.random.Generator) -> Any:
    """Four subjects a group, in each of whom 20 trios of variables have a strength of their own."""
    tables = rng.normal(size=(8, 300, 120))
    loadings = rng.uniform(0, 1.5, (8, 1, 20)) * rng.normal(size=(8, 300, 20))
    tables[:, :, :60] += loadings.repeat(3, axis=2)
    return (list(tables),), {"groups": np.arange(8) // 4}


def _agreeing_answers(_: Any, rng: np.random.Generator) -> Any:
    """Twelve items of three levels, two of which can agree fully in the group of 25."""
    table = rng.normal(size=(125, 40))
    table[:, :12] = np.digitize(table[:, :12] + 4.4 * rng.normal(size=(125, 1)), [-1.9, 1.9])
    return np.split(table, [25]), {}


def _adjusted_replicates(data: dict[str, Any], rng: np.random.Generator, clusters: int) -> Any:
    """Three nearly equal rows of each day's returns, with a covariate of the day."""
    days = np.vstack(_split(data, rng, "stocks", (clusters, clusters), 20)[0])
    unit = np.arange(2 * clusters).repeat(3)
    table = (days / days.std(axis=0))[unit] + 0.3 * rng.normal(size=(len(unit), 20))
    covariate = rng.normal(size=2 * clusters)[unit]
    return (table,), {"groups": unit < clusters, "clusters": unit, "covariates": covariate}


def _without(name: str, entry: Any) -> Any:
    kept = [each for each in getattr(corrections, name) if each is not entry]
    return patch.object(corrections, name, kept)


def _one_leverage() -> Any:
    usual = Clusters.unit_influence
    return patch.object(Clusters, "unit_influence", lambda x, at, rows, _: usual(x, at, rows, 1))


def _no_normal_floor() -> Any:
    usual = base.corrected
    return patch.object(base, "corrected", lambda x, n, normal_scores: usual(x, n, False))


def _same_shrinkage() -> Any:
    usual = stabilized.shrinkage
    return patch.object(stabilized, "shrinkage", lambda nobs, order: usual(nobs))


_SCORES: Any = {"kernel": "normal-scores"}
_RARE_LOSSES = partial(_cell, data="stocks", split="1 : 3", kernel="joint losses")
CORRECTIONS: dict[str, tuple[Any, dict[str, Any]]] = {
    "the floor": (
        partial(patch.object, stabilized.Stabilized, "learns_floors", False),
        {"leukemia, 20 + 75": partial(_split, name="leukemia", sizes=(20, 75), width=200)},
    ),
    "more shrinkage for order 3": (
        _same_shrinkage,
        {"stocks, 20 + 75": partial(_split, name="stocks", sizes=(20, 75), width=100, **_SCORES)},
    ),
    "normal theory's floor": (
        _no_normal_floor,
        {"leukemia": partial(_split, name="leukemia", sizes=(20, 75), width=100, **_SCORES)},
    ),
    "the leverage of a slope": (
        _one_leverage,
        {f"{n} + {n} clusters": partial(_adjusted_replicates, clusters=n) for n in (10, 20)},
    ),
    "one step": (
        partial(_without, "OF_VARIANCES", corrections.at_least_one_step),
        {"agreeing answers": _agreeing_answers},
    ),
    "expected dependence": (
        partial(_without, "OF_VARIANCES", corrections.expect_dependence),
        {"uneven clusters": _uneven_clusters},
    ),
    "own degrees of freedom": (
        partial(_without, "OF_THE_FAR_TAIL", corrections.own_degrees_of_freedom),
        {"varying subjects": _varying_subjects},
    ),
    "the score test": (
        partial(_without, "OF_THE_FAR_TAIL", corrections.score_test),
        {"rare losses": _RARE_LOSSES},
    ),
}


def _rate(data: dict[str, Any], study: Any, removal: Any) -> str:
    pvalues = []
    with removal(), warnings.catch_warnings(action="ignore"):
        for rng in map(np.random.default_rng, range(REPETITIONS)):
            samples, options = study(data, rng)
            with suppress(ut.InputError):
                pvalues.append(
                    ut.compare(*samples, **options | {"null": "sidak"}, workers=1).pvalue
                )
    return f"{np.mean(np.less_equal(pvalues, 0.05)):.3f}"


def _row(data: dict[str, Any], names: tuple[str, str]) -> list[str]:
    removal, studies = CORRECTIONS[names[0]]
    return [*names, *(_rate(data, studies[names[1]], each) for each in (nullcontext, removal))]


def without_corrections(data: dict[str, Any], pool: Any) -> None:
    """The false alarms of the default test."""
    cases = [(name, study) for name, (_, studies) in CORRECTIONS.items() for study in studies]
    print_table(["Correction", "Study", "With", "Without"], pool.map(partial(_row, data), cases))
