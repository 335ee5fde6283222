"""The data that users have: mostly zeros, a few levels, and dependent rows."""

from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

import ustattest as ut
from harness import Report, in_own_process, normal_samples, print_table, seconds
from speed import peers
from ustattest._core import native

_SHAPES = {
    "90% zeros": (lambda x: np.where(x > 1.2816, x, 0), 100),
    "five levels": (lambda x: np.digitize(x, [-1.2, -0.4, 0.4, 1.2]) * 1.0, 100),
    "continuous": (lambda x: x, 25),
}


def against_cor_fk(report: Report) -> None:
    usual, rows = native.active_variant(), []
    native.use_variant("avx2" if "avx2" in native.available_variants() else usual)
    for name, (shape, target) in _SHAPES.items():
        for d in (100, 300):
            samples = tuple(map(shape, normal_samples(5000, d)))
            (ours,) = seconds(partial(ut.compare, *samples), repeats=9)
            theirs = peers.cor_fk(samples, 60)
            rows.append([name, d, f"{ours:.3g}", f"{theirs:.3g}"])
            report.at_least(f"cor.fk ÷ ours, n = 5,000, d = {d}, {name}", theirs / ours, target)
    native.use_variant(usual)
    print_table(["n = 5,000", "d", "ours", "`cor.fk`"], rows)


def rounded(report: Report) -> None:
    """Tall tables, with the ties that saving them as text gives."""
    rows = []
    for n, d, target in ((25_000, 100, 15), (100_000, 40, 10)):
        for decimals in (15, 4, 2):
            samples = tuple(each.round(decimals) for each in normal_samples(n, d))
            (ours,) = seconds(partial(ut.compare, *samples), repeats=3)
            theirs = peers.cor_fk(samples, 16)
            rows.append([n, d, decimals, f"{ours:.3g}", f"{theirs:.3g}", f"{theirs / ours:.1f}"])
            report.at_least(f"cor.fk ÷ ours, n = {n:,}, {decimals} decimals", theirs / ours, target)
    print_table(["n", "d", "decimals", "ours", "`cor.fk`", "ratio"], rows)


def _cells(n: int, d: int, rng: np.random.Generator) -> Any:
    """Counts of which 5% are not zero, divided by each cell's depth, as an AnnData holds them."""
    rows = [rng.choice(n, n // 20, replace=False).astype(np.int32) for _ in range(d)]
    indices, depths = np.concatenate(rows), rng.lognormal(0, 0.4, n).astype(np.float32)
    values = rng.geometric(0.6, len(indices)).astype(np.float32) / depths[indices]
    starts = np.arange(d + 1, dtype=np.int32) * (n // 20)
    return sparse.csc_array((values, indices, starts), (n, d)).tocsr()


def time_atlas(n: int, d: int) -> float:
    cells = _cells(2 * n, d, np.random.default_rng(0))
    return seconds(lambda: ut.compare(cells, groups=np.arange(2 * n) % 2), repeats=1)[0]


def atlas(report: Report) -> None:
    measured = {n: in_own_process(time_atlas, n, 5000) for n in (5000, 50_000)}
    rows = [[f"{n:,}", f"{taken:.3g}", f"{peak:.2f}"] for n, (taken, peak) in measured.items()]
    print_table(["cells a group; 5,000 genes, 95% zeros", "seconds", "peak GB"], rows)
    report.at_most("50,000 + 50,000 cells: peak GB", measured[50_000][1], 2)
    report.at_most("50,000 cells ÷ 5,000", measured[50_000][0] / measured[5000][0], 12)


def designs(report: Report) -> None:
    compare = partial(ut.compare, *normal_samples(100, 1000))
    options = {"paired": True, "clusters": np.arange(200) // 5, "serial": True}
    works = [compare, *(partial(compare, **{k: v}) for k, v in options.items())]
    plain, *others = seconds(*works, repeats=9)
    print_table(["plain", *options], [map("{:.3g}".format, (plain, *others))])
    for name, taken in zip(options, others, strict=True):
        most = 4 if name == "clusters" else 5
        report.at_most(f"{name} ÷ plain, n = 100, d = 1,000", taken / plain, most)
