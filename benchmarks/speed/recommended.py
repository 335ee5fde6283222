"""The calls that the guides recommend, as multiples of the plain test on the same data."""

import contextlib
import io
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

import ustattest as ut
from harness import (
    SCRATCH,
    Report,
    in_own_process,
    normal_samples,
    print_table,
    rscript,
    save_for_r,
    seconds,
)
from speed.growth import measured
from speed.scale import all_probes
from ustattest.cli import main

ANY = {"alternative": "any", "rng": 0}
Work = Callable[[], object]


def _counts(n: int, d: int, share: float) -> tuple[Any, Any]:
    """A sparse table in which about this share is not zero, and each row's log depth."""
    rng = np.random.default_rng(0)
    depths, levels = rng.lognormal(-0.08, 0.4, n), rng.lognormal(-0.18, 0.6, d) * share * 1.07
    parts = np.array_split(depths, n // 1000)
    tables = [sparse.csr_array(rng.poisson(np.outer(x, levels)).astype(np.float32)) for x in parts]
    return sparse.vstack(tables, format="csr"), np.log(depths)


def _answers(n: int = 5000, d: int = 300) -> list[Any]:
    common = 0.6 * np.random.default_rng(0).standard_normal((n, 1))
    return [np.digitize(x + common, [-1.2, -0.4, 0.4, 1.2]) * 1.0 for x in normal_samples(n, d)]


def _calls() -> Iterator[tuple[str, Work, Work, float | None]]:
    """A name, the plain test, the call and its target."""
    groups = np.arange(20_000) % 2
    plain = partial(ut.compare, _counts(20_000, 300, 0.08)[0], groups=groups)
    yield '`alternative="any"`; 20,000 cells × 300 genes', plain, partial(plain, **ANY), 10
    plain = partial(ut.compare, ut.read_table(all_probes()), groups="lineage")
    yield '`alternative="any"`; all 12,625 probes', plain, partial(plain, **ANY), 6
    cells, depths = _counts(20_000, 1000, 0.08)
    plain = partial(ut.compare, cells, groups=groups)
    yield '`values="counts"`; 20,000 cells × 1,000 genes', plain, partial(plain, values="counts"), 5
    yield "A covariate; the same cells", plain, partial(plain, covariates=depths), 3
    plain = partial(ut.compare, *_answers())
    yield '`values="ordinal"`; n = 5,000, d = 300', plain, partial(plain, values="ordinal"), 5
    plain = partial(ut.compare, *_answers(200, 1000))
    yield '`values="ordinal"`; n = 200, d = 1,000', plain, partial(plain, values="ordinal"), None
    wide = partial(ut.compare, *normal_samples(64, 6000))
    yield "The test and `modules()`; n = 64, d = 6,000", wide, lambda: wide().modules(), 30


def calls(report: Report) -> None:
    rows = []
    for name, plain, call, target in _calls():
        usual, taken = seconds(plain, call, repeats=1)
        rows.append([name, *map("{:.3g}".format, (usual, taken, taken / usual)), ""])
        if target:
            report.at_most(f"{name} ÷ plain", taken / usual, target)
        if estimate := measured(call).foreseen:
            rows[-1][-1] = f"{estimate:.2f}"
            report.at_most(f"{name}: error of the estimate", max(estimate, 1 / estimate), 3)
    print_table(["Call", "Plain, s", "Call, s", "Ratio", "Estimated ÷ measured time"], rows)


def against_polychoric(report: Report) -> None:
    """psych is timed on 20 items, and scaled by the number of pairs."""
    samples = _answers()
    (ours,) = seconds(partial(ut.compare, *samples, values="ordinal"))
    few = float(rscript("speed/polychoric.R", *save_for_r(*(each[:, :20] for each in samples))))
    theirs = few * (300 * 299) / (20 * 19)
    print_table(["ours", "`psych::polychoric`"], [[f"{ours:.3g}", f"{theirs:.3g}"]])
    report.at_least("psych::polychoric ÷ ours", theirs / ours, 100)


def time_command(*arguments: str) -> float:
    start = time.perf_counter()
    with contextlib.redirect_stdout(io.StringIO()):
        if status := main(arguments):
            raise SystemExit(status)
    return time.perf_counter() - start


def donors(report: Report) -> None:
    import anndata

    found, options = {}, ["--values", "counts", "--subjects", "donor", "--alternative", "any"]
    for n in (10_000, 100_000):
        donor, path = np.arange(n) % 20, str(Path(SCRATCH.name, "atlas.h5ad"))
        about = pd.DataFrame(
            {"donor": donor.astype(str), "condition": np.where(donor % 2, "a", "b")}
        )
        about.index = about.index.astype(str)
        anndata.AnnData(sparse.csr_matrix(_counts(n, 5000, 0.05)[0]), about).write_h5ad(path)
        command = ["compare", path, "--groups", "condition"]
        found[n] = (
            *in_own_process(time_command, *command, *options),
            in_own_process(time_command, *command, "--values", "measurements")[0],
        )
    rows = [[f"{n:,}", *map("{:.3g}".format, each)] for n, each in found.items()]
    print_table(["cells; 5,000 genes, 20 donors", "seconds", "peak GB", "Kendall, seconds"], rows)
    taken, peak, plain = found[100_000]
    report.at_most("the atlas with donors: peak GB", peak, 2)
    report.at_most("the atlas with donors ÷ Kendall's tau of all cells", taken / plain, 5)
    report.at_most("the atlas with donors: 100,000 cells ÷ 10,000", taken / found[10_000][0], 12)
