"""A whole genome, and more."""

import gzip
import shutil
from functools import cache, partial
from math import comb
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pandas as pd

import ustattest as ut
from harness import SCRATCH, Report, in_own_process, normal_samples, print_table, rscript, seconds
from speed import peers
from ustattest.engine import tiles


@cache
def all_probes() -> str:
    """Needs Bioconductor's ALL (Debian: r-bioc-all)."""
    path = Path(SCRATCH.name, "leukemia_all_probes.csv")
    rscript("real_data.R", SCRATCH.name, path.stem)
    with path.open("rb") as plain, gzip.open(f"{path}.gz", "wb") as packed:
        shutil.copyfileobj(plain, packed)
    return f"{path}.gz"


def time_genome(path: str, ours: bool) -> float:
    data = ut.read_table(path)
    probes = data.iloc[:, 2:]
    b, t = (np.array(probes[data["lineage"] == each]) for each in "BT")
    work = (lambda: ut.compare(b, t).pairs(top=100)) if ours else partial(peers.fisher_z, b, t)
    return seconds(work, repeats=3)[0]


def genome(report: Report) -> None:
    ours, theirs = (in_own_process(time_genome, all_probes(), each) for each in (True, False))
    rows = [
        [name, f"{taken:.3g}", f"{peak:.2f}"]
        for name, (taken, peak) in (("ours", ours), ("Pearson z", theirs))
    ]
    print_table(["12,625 probes, top 100 pairs", "seconds", "peak GB"], rows)
    report.at_most("all probes: ours ÷ NumPy's Pearson", ours[0] / theirs[0], 1)
    report.at_most("all probes: peak GB", ours[1], 1)


def time_per_pair(d: int) -> float:
    work = partial(ut.compare, *normal_samples(100, d))
    return seconds(work, repeats=5 if d < 10_000 else 1)[0] / comb(d, 2)


def width(report: Report) -> None:
    measured = {d: in_own_process(time_per_pair, d) for d in (5000, 50_000)}
    rows = [
        [f"{d:,}", f"{each * comb(d, 2):.3g}", f"{each * 1e9:.1f}", f"{peak:.2f}"]
        for d, (each, peak) in measured.items()
    ]
    print_table(["d, at n = 100 + 100", "seconds", "ns a pair", "peak GB"], rows)
    report.at_most(
        "time a pair, d = 50,000 ÷ d = 5,000", measured[50_000][0] / measured[5000][0], 1.3
    )
    report.at_most("d = 50,000: peak GB", measured[50_000][1], 2)


def without_cache(report: Report) -> None:
    """Far beyond the cache of prepared blocks, nearly every tile prepares one anew."""
    compare = partial(ut.compare, *normal_samples(100, 5000))
    cached, uncached = seconds(compare, patch.object(tiles, "CACHE_BYTES", 0)(compare), repeats=3)
    row = [f"{each:.3g}" for each in (cached, uncached, uncached / cached)]
    print_table(["with the cache", "without", "ratio"], [row])


def reading(report: Report) -> None:
    times = seconds(partial(ut.read_table, all_probes()), partial(pd.read_csv, all_probes()))
    print_table(["`read_table`", "`pandas.read_csv`"], [map("{:.3g}".format, times)])
    report.at_most("reading all probes ÷ pandas.read_csv", times[0] / times[1], 2)
