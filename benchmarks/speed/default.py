"""The whole default test against its peers, and against itself."""

from functools import partial

import numpy as np

import ustattest as ut
from harness import Report, normal_samples, print_table, seconds
from speed import peers
from ustattest._core import native

# Rows, variables, and the least ratio to cor.fk with AVX-512 and with AVX2.
_GRID = [
    (50, 1000, 100, 30),
    (200, 1000, 100, 30),
    (500, 1000, 150, 75),
    (5000, 100, 25, 25),
    (100_000, 20, 2, 2),
]


def against_peers(report: Report) -> None:
    first_choice, rows = native.active_variant(), []
    variants = native.available_variants()
    for n, d, *targets in _GRID:
        samples, ours = normal_samples(n, d), {}
        for variant in variants:
            native.use_variant(variant)
            (ours[variant],) = seconds(partial(ut.compare, *samples), repeats=9 if n < 5000 else 3)
        native.use_variant(first_choice)
        cor_fk = peers.cor_fk(samples)
        for variant, target in zip(("avx512", "avx2"), targets, strict=True):
            if variant in ours:
                what = f"cor.fk ÷ ours, n = {n:,}, d = {d:,}, {variant}"
                report.at_least(what, cor_fk / ours[variant], target)
        small = n <= 500
        others = [
            f"{cor_fk:.3g}",
            f"{peers.pandas_kendall(samples):.3g}",
            f"{peers.sign_product(samples):.3g}" if small else "",
            f"{peers.pearson(samples):.3g}",
        ]
        rows.append([f"{n:,}", f"{d:,}", *(f"{ours[v]:.3g}" for v in variants), *others])
    names = ["`cor.fk`", "pandas", "sign product", "Pearson z"]
    print_table(["n", "d", *variants, *names], rows)
    print("\nSeconds.")


def ties_and_missing(report: Report) -> None:
    clean, rng = normal_samples(500, 1000), np.random.default_rng(0)
    tied = [each.round(1) for each in clean]
    missing = [np.where(rng.random(each.shape) < 0.05, np.nan, each) for each in clean]
    both = [each.round(1) for each in missing]
    times = seconds(*(partial(ut.compare, *each) for each in (clean, tied, missing, both)))
    print_table(["clean", "every column tied", "5% missing", "both"], [map("{:.3g}".format, times)])
    report.at_most("every column tied ÷ clean", times[1] / times[0], 3)
    report.at_most("5% missing ÷ clean", times[2] / times[0], 3)
    report.at_most("ties with 5% missing ÷ clean", times[3] / times[0], 4)
    times = seconds(*(partial(ut.compare, *each, kernel="spearman") for each in (clean, missing)))
    report.at_most("`spearman`, 5% missing ÷ clean", times[1] / times[0], 5)


def two_workers(report: Report) -> None:
    rows = []
    for n, d in ((50, 5000), (200, 2000), (500, 1000)):
        samples = normal_samples(n, d)
        one, two = seconds(*(partial(ut.compare, *samples, workers=w) for w in (1, 2)), repeats=7)
        rows.append([n, f"{d:,}", f"{one:.3g}", f"{two:.3g}"])
        report.at_least(f"one worker ÷ two, n = {n}, d = {d:,}", one / two, 1.7)
    print_table(["n", "d", "one worker", "two"], rows)


def resampling(report: Report) -> None:
    compare = partial(ut.compare, *normal_samples(50, 100))
    times = seconds(
        lambda: [compare() for _ in range(999)],
        partial(compare, null="permutation", rng=0),
        partial(compare, null="bootstrap", rng=0),
        repeats=3,
    )
    print_table(["999 calls", "999 permutations", "999 bootstraps"], [map("{:.3g}".format, times)])
    report.at_most("999 permutations ÷ 999 calls", times[1] / times[0], 0.5)
