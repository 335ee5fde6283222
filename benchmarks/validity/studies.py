"""Studies in which the groups do not differ, or differ by a planted pair.

Each function takes its data and sizes, a generator and the strength of the planted pair. It returns
the groups' tables, and the options of `compare` that describe the study.
"""

from typing import Any

import numpy as np

WIDTH = 20
Study = tuple[list[Any], dict[str, Any]]
Rng = np.random.Generator


def some_columns(values: Any, rng: Rng) -> Any:
    return values[..., rng.permutation(values.shape[-1])[:WIDTH]]


def standard(values: Any) -> Any:
    return (values - np.nanmean(values, axis=0)) / np.nanstd(values, axis=0).clip(1e-12)


def _parts(items: Any, sizes: tuple[int, ...], rng: Rng) -> list[Any]:
    return np.split(rng.permutation(items), np.cumsum(sizes))[:-1]


def plant(table: Any, strength: float) -> Any:
    """The second variable turns against the first, and keeps its own values."""
    if not strength:
        return table
    table = table.copy()
    both = np.flatnonzero(~np.isnan(table[:, :2]).any(axis=1))
    first, second = standard(table[both, :2]).T
    table[both[np.argsort(second - strength * first)], 1] = np.sort(table[both, 1])
    return table


def _planted(tables: list[Any], strength: float) -> list[Any]:
    return [*tables[:-1], plant(tables[-1], strength)]


def _numbered(lengths: list[Any]) -> Any:
    every = np.concatenate(lengths)
    return np.repeat(np.arange(len(every)), every)


def split(values: Any, sizes: tuple[int, ...], rng: Rng, strength: float) -> Study:
    return _planted(_parts(some_columns(values, rng), sizes, rng), strength), {}


def replicates(values: Any, sizes: tuple[int, ...], rng: Rng, strength: float) -> Study:
    """One to five noisy copies of each patient."""
    patients = split(standard(values), sizes, rng, strength)[0]
    counts = [rng.integers(1, 6, size) for size in sizes]
    copies = [each.repeat(count, axis=0) for each, count in zip(patients, counts, strict=True)]
    noisy = [each + 0.3 * rng.standard_normal(each.shape) for each in copies]
    return noisy, {"clusters": _numbered(counts)}


def paired_replicates(values: Any, sizes: tuple[int, ...], rng: Rng, strength: float) -> Study:
    """A patient's two visits share half of their variance."""
    shared, *own = _parts(some_columns(standard(values), rng), (sizes[0],) * 3, rng)
    visits = _planted([shared + each for each in own], strength)
    labels = [np.repeat(np.arange(sizes[0]), rng.integers(1, 6, sizes[0])) for _ in visits]
    tables = [
        v[at] + 0.4 * rng.standard_normal(v[at].shape) for v, at in zip(visits, labels, strict=True)
    ]
    return tables, {"clusters": labels, "paired": True}


def months(values: Any, sizes: tuple[int, ...], rng: Rng, strength: float) -> Study:
    blocks = some_columns(values, rng)[: len(values) // 21 * 21].reshape(-1, 21, WIDTH)
    tables = _planted([np.vstack(each) for each in _parts(blocks, sizes, rng)], strength)
    return tables, {"clusters": np.arange(21 * sum(sizes)) // 21}


def months_as_series(values: Any, sizes: tuple[int, ...], rng: Rng, strength: float) -> Study:
    return months(values, sizes, rng, strength)[0], {"serial": True}


def spectrum(scans: Any, sizes: tuple[int, ...], rng: Rng, strength: float) -> Study:
    """Gaussian series with the cross-spectrum of one scan."""
    scan = standard(some_columns(scans[rng.integers(len(scans))], rng).astype(float))
    waves = np.fft.rfft(scan, axis=0)
    weights = rng.standard_normal((len(sizes), len(waves), 2)) @ np.array([1, 1j])
    tables = [np.fft.irfft(waves * each[:, None], len(scan), axis=0) for each in weights]
    return _planted(tables, strength), {"serial": True}


def autoregressive(lag: float, sizes: tuple[int, ...], rng: Rng, strength: float) -> Study:
    from scipy.signal import lfilter

    shocks = _planted([rng.standard_normal((size + 50, WIDTH)) for size in sizes], strength)
    return [lfilter([1], [1, -lag], each, axis=0)[50:] for each in shocks], {"serial": True}


def paired_series(lag: float, sizes: tuple[int, ...], rng: Rng, strength: float) -> Study:
    shared, *own = autoregressive(lag, (sizes[0],) * 3, rng, 0)[0]
    return _planted([shared + each for each in own], strength), {"serial": True, "paired": True}


def scans_as_subjects(scans: Any, sizes: tuple[int, ...], rng: Rng, strength: float) -> Study:
    regions = rng.permutation(scans[0].shape[1])[:WIDTH]
    groups = [[scans[at][:, regions] for at in each] for each in _parts(len(scans), sizes, rng)]
    groups[-1] = [plant(each, strength) for each in groups[-1]]
    tables = [np.vstack([standard(scan) for scan in each]) for each in groups]
    return tables, {"subjects": _numbered([list(map(len, each)) for each in groups])}


def scans_as_clusters(scans: Any, sizes: tuple[int, ...], rng: Rng, strength: float) -> Study:
    """The first 40 time points of each, as each permutation is a whole test."""
    tables, options = scans_as_subjects([each[:40] for each in scans], sizes, rng, strength)
    return tables, {"clusters": options["subjects"]}


def half_scans(scans: Any, sizes: tuple[int, ...], rng: Rng, strength: float) -> Study:
    """Each subject's two halves, in a random order."""
    regions = rng.permutation(scans[0].shape[1])[:WIDTH]
    chosen = [scans[at][:120, regions] for at in rng.permutation(len(scans))[: sizes[0]]]
    halves = [rng.permutation(each.reshape(2, 60, WIDTH)) for each in chosen]
    tables = [np.vstack([plant(each[at], at * strength) for each in halves]) for at in (0, 1)]
    return tables, {"subjects": np.tile(np.arange(60 * sizes[0]) // 60, 2), "paired": True}


def scans_with_motion(scans: Any, sizes: tuple[int, ...], rng: Rng, strength: float) -> Study:
    """The last group moves more, which adds one signal to all of a subject's regions."""
    tables, options = scans_as_subjects(scans, sizes, rng, strength)
    motion = rng.uniform(0, 1, sum(sizes)) + 0.5 * (np.arange(sum(sizes)) >= sum(sizes[:-1]))
    of_rows = motion[options["subjects"]]
    common = np.sqrt(of_rows) * rng.standard_normal(len(of_rows))
    moved = np.vstack(tables) + common[:, None]
    edges = np.cumsum(list(map(len, tables)))[:-1]
    return np.split(moved, edges), options | {"covariates": of_rows}


def donors(_: Any, sizes: tuple[int, ...], rng: Rng, strength: float, level: float = -1.9) -> Study:
    """20 to 500 cells each, with about 80% zeros. Donors differ in their means and loadings."""
    levels, loadings = rng.normal(level, 0.7, WIDTH), rng.normal(0, 0.4, (3, WIDTH))
    counts = [np.rint(20 * 25 ** rng.random(size)).astype(int) for size in sizes]

    def cells(count: int, changed: bool) -> Any:
        own = loadings + rng.normal(0, 0.15, loadings.shape)
        rates = levels + rng.normal(0, 0.3, WIDTH) + rng.standard_normal((count, 3)) @ own
        if strength:
            # Both groups have the extra variation, but only the last has it in common.
            shocks = rng.standard_normal((count, 2))
            rates[:, :2] += 1 + strength * (shocks[:, :1] if changed else shocks)
        return rng.poisson(np.exp(rates)).astype(float)

    tables = [np.vstack([cells(n, each is counts[-1]) for n in each]) for each in counts]
    return tables, {"subjects": _numbered(counts)}


def _spreads(sizes: tuple[int, ...], count: int, rng: Rng) -> list[Any]:
    """Covariates that vary three times as much in the last group."""
    return [
        rng.standard_normal((n, count)) * (0.5 + (at == len(sizes) - 1))
        for at, n in enumerate(sizes)
    ]


def measured(count: int, values: Any, sizes: tuple[int, ...], rng: Rng, strength: float) -> Study:
    tables, covariates = (
        split(standard(values), sizes, rng, strength)[0],
        _spreads(sizes, count, rng),
    )
    slopes = rng.standard_normal((count, tables[0].shape[1])) / np.sqrt(count)
    shifted = [table + own @ slopes for table, own in zip(tables, covariates, strict=True)]
    return shifted, {"covariates": np.vstack(covariates)}


def batches(count: int, values: Any, sizes: tuple[int, ...], rng: Rng, strength: float) -> Study:
    """Most of the first group lies in one batch."""
    tables = split(standard(values), sizes, rng, strength)[0]
    shares = [np.r_[0.8, np.full(count - 1, 0.2 / (count - 1))], *[None] * (len(sizes) - 1)]
    labels = [rng.choice(count, n, p=p) for n, p in zip(sizes, shares, strict=True)]
    shifts = rng.standard_normal((count, tables[0].shape[1]))
    shifted = [table + shifts[own] for table, own in zip(tables, labels, strict=True)]
    # Shifted ratings leave one batch's commonest answer standing out, as an imputed mean would.
    return shifted, {"covariates": np.concatenate(labels).astype(str), "ignore": "filled_cells"}


def scaled(values: Any, sizes: tuple[int, ...], rng: Rng, strength: float) -> Study:
    """A factor for each row, which leaves zeros as they are."""
    tables, depths = split(values, sizes, rng, strength)[0], _spreads(sizes, 1, rng)
    deep = [table * np.exp(each) for table, each in zip(tables, depths, strict=True)]
    return deep, {"covariates": np.vstack(depths)}


def counts(level: float, sizes: tuple[int, ...], rng: Rng, strength: float) -> Study:
    levels, depths = rng.normal(level, 1, WIDTH), [each / 2 for each in _spreads(sizes, 1, rng)]
    noises = _planted([rng.standard_normal((size, WIDTH)) for size in sizes], strength)
    tables = [rng.poisson(np.exp(levels + d + e)) for d, e in zip(depths, noises, strict=True)]
    return tables, {"covariates": np.vstack(depths)}


def with_covariate(draw: Any, *arguments: Any) -> Study:
    """Another study, with a covariate of its rows."""
    (tables, options), rng = draw(*arguments), arguments[-2]
    covariates, slopes = _spreads(tuple(map(len, tables)), 1, rng), rng.standard_normal(WIDTH)
    shifted = [table + own * slopes for table, own in zip(tables, covariates, strict=True)]
    return shifted, options | {"covariates": np.vstack(covariates)}


def with_gaps(draw: Any, *arguments: Any) -> Study:
    """Another study, with a tenth of its cells missing."""
    (tables, options), rng = draw(*arguments), arguments[-2]
    return [np.where(rng.random(each.shape) < 0.1, np.nan, each) for each in tables], options
