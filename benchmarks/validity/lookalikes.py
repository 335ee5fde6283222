"""Studies whose groups differ in something that can pass for a difference in correlation.

The functions are like those of `studies`.
"""

from typing import Any

import numpy as np

from validity import studies
from validity.studies import WIDTH, Rng, Study

COUNTS, ORDINAL = {"values": "counts"}, {"values": "ordinal"}


def _sequenced(table: Any, how: str, rng: Rng) -> Any:
    chances = {
        "alike": 1.0,
        "shallower": 0.4,
        "lowered": np.resize([1, 0.2], table.shape[1]),
        "uneven": rng.uniform(0.1, 1, (len(table), 1)),
    }
    return rng.binomial(table.astype(int), chances[how])


def cells(how: str, values: Any, sizes: tuple[int, ...], rng: Rng, strength: float) -> Study:
    *others, last = studies.split(values, sizes, rng, strength)[0]
    return [*others, _sequenced(last, how, rng)], COUNTS


def donors(how: str, paired: bool, _: Any, sizes: tuple[int, ...], rng: Rng, s: float) -> Study:
    (first, second), options = studies.donors(None, sizes, rng, s, level=0)
    if paired:
        options = {"subjects": options["subjects"] % sizes[0], "paired": True}
    return [first, _sequenced(second, how, rng)], options | COUNTS


def _one_factor(n: int, share: float, rng: Rng) -> Any:
    return rng.normal(0, share**0.5, (n, 1)) + rng.normal(0, (1 - share) ** 0.5, (n, WIDTH))


def answers(cuts: Any, shift: float, sizes: tuple[int, ...], rng: Rng, strength: float) -> Study:
    """Each group answers higher than the one before."""
    latent = [_one_factor(n, 0.5, rng) for n in sizes]
    latent[-1] = studies.plant(latent[-1], strength)
    return [np.digitize(x - 0.5 + at * shift, cuts) for at, x in enumerate(latent)], ORDINAL


def pupils(shift: float, sizes: tuple[int, ...], rng: Rng, strength: float) -> Study:
    """20 in each school."""
    latent = [
        0.9 * _one_factor(20 * n, 0.5, rng) + 0.4 * _one_factor(n, 0.5, rng).repeat(20, axis=0)
        for n in sizes
    ]
    latent[-1] = studies.plant(latent[-1], strength) + shift
    options = ORDINAL | {"clusters": np.arange(20 * sum(sizes)) // 20}
    return [np.digitize(each, (0.5, 1.3, 1.9)) for each in latent], options


def floor(least: int, values: Any, sizes: tuple[int, ...], rng: Rng, strength: float) -> Study:
    first, second = studies.split(values, sizes, rng, strength)[0]
    return [first, np.maximum(second, least)], ORDINAL


def undetected(shares: Any, values: Any, sizes: tuple[int, ...], rng: Rng, s: float) -> Study:
    tables = zip(studies.split(values, sizes, rng, s)[0], shares, strict=True)
    cut = [np.where(x > np.quantile(x, share, axis=0), x, np.nan) for x, share in tables]
    return cut, {"nan_policy": "lowest"}


def short_scans(scans: Any, sizes: tuple[int, ...], rng: Rng, strength: float) -> Study:
    """Those of the first group are half as long."""
    (first, second), options = studies.scans_as_subjects(
        [each[:120] for each in scans], sizes, rng, strength
    )
    kept = np.append(np.arange(len(first)) % 120 < 60, np.ones(len(second), dtype=bool))
    return [first[kept[: len(first)]], second], {"subjects": options["subjects"][kept]}


def half_clustered(_: Any, sizes: tuple[int, ...], rng: Rng, strength: float) -> Study:
    """20 rows in each cluster, which are alike in every second variable."""
    shared = [rng.standard_normal((n, WIDTH)).repeat(20, axis=0) for n in sizes]
    tables = [x * np.resize([0, 1], WIDTH) + rng.standard_normal(x.shape) for x in shared]
    tables[-1] = studies.plant(tables[-1], strength)
    return tables, {"clusters": np.arange(20 * sum(sizes)) // 20}


def half_serial(lag: float, sizes: tuple[int, ...], rng: Rng, strength: float) -> Study:
    smooth, rough = (studies.autoregressive(each, sizes, rng, 0)[0] for each in (lag, 0))
    tables = [np.where(np.arange(WIDTH) % 2, *each) for each in zip(smooth, rough, strict=True)]
    return [tables[0], studies.plant(tables[1], strength)], {"serial": True}


def curved(values: Any, sizes: tuple[int, ...], rng: Rng, strength: float) -> Study:
    """The covariate acts through its square, and varies twice as much in the second group."""
    tables = studies.split(studies.standard(values), sizes, rng, strength)[0]
    covariates = [rng.normal(0, 0.5 * at, (n, 1)) for at, n in enumerate(sizes, 1)]
    slopes = rng.uniform(0.25, 0.75, WIDTH)
    bent = [x + z**2 * slopes for x, z in zip(tables, covariates, strict=True)]
    return bent, {"covariates": np.vstack(covariates)}
