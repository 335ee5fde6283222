"""Measures false alarms where no difference exists, and prints Markdown tables.

    python benchmarks/false_alarms.py [--data FOLDER] [--scans FOLDER] [SECTION ...]

Without --data, the real data sets are cut from their R packages by real_data.R. The cases
with brain scans run only with --scans, a folder with fmri_series.npz and fmri_alff.csv. Those with
blood cells need blood_cells.csv in --data: muscat's example_sce, one row a cell, after the columns
condition, donor and type. The sweep also takes, if they are there: gut_counts.csv (the American Gut
Project, as SpiecEasi has it), breast_two_omics.csv (mixOmics's breast.TCGA, after the subtype) and
mood_trial.csv (12 items of psychTools's msqR, after the person, study, film and time). The section
dcanr takes dcanr_ADR1.csv, dcanr_UME6.csv and dcanr_truth.csv, from sim102 of that package.
"""

import argparse
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import ustattest as ut
from harness import SCRATCH, print_table, rscript
from validity import (
    alternatives,
    corrections,
    degenerate,
    designs,
    doubts,
    findings,
    first_call,
    formulas,
    overview,
    pairs,
    sweep,
    whole_study,
)

REPETITIONS = 1000
# The level is exact whenever 0.05 (B + 1) is whole, so a few permutations will do.
RESAMPLED = {
    "permutation": {"null": "permutation", "n_resamples": 39},
    "bootstrap": {"null": "bootstrap", "n_resamples": 199},
}
Data = dict[str, Any]
# Each file, and its columns of labels.
_FURTHER = {"gut": ("gut_counts", 0), "tumours": ("breast_two_omics", 1), "mood": ("mood_trial", 4)}


def load(folder: Path, scans: Path | None) -> Data:
    def read(name: str) -> pd.DataFrame:
        return pd.read_csv(next(folder.glob(f"{name}.csv*")))

    tables = {
        "leukemia": read("leukemia").query("lineage == 'B'").iloc[:, 3:],
        "stocks": read("stock_returns"),
        "personality": read("personality").iloc[:, :25],
        "myoblasts": read("myoblast_cells").iloc[:, 1:],
    }
    data = {name: table.to_numpy(float) for name, table in tables.items()}
    data["patients"] = read("leukemia")
    data["yes or no"] = 1.0 * (tables["personality"].dropna() >= 5).to_numpy()
    probes = read("leukemia_all_probes").query("lineage == 'B'").iloc[:, 3:].to_numpy(float)
    data["all probes, high or low"] = 1.0 * (probes > np.median(probes, axis=0))
    for name, (file, labels) in _FURTHER.items():
        if any(folder.glob(f"{file}.csv*")):
            data[name] = read(file).iloc[:, labels:].to_numpy(float)
    if any(folder.glob("blood_cells.csv*")):
        cells = read("blood_cells").query("condition == 'ctrl'").iloc[:, 3:]
        data["all genes"] = cells.to_numpy(float)
        data["cells"] = cells.loc[:, (cells > 0).mean() > 0.3].to_numpy(float)
    for name in ("ADR1", "UME6") if any(folder.glob("dcanr_truth.csv*")) else ():
        table, truth = read(f"dcanr_{name}"), read("dcanr_truth")
        at = (
            table.columns[1:].get_indexer(truth[truth.iloc[:, 0] == name][x])
            for x in ("TF", "Target")
        )
        true = {(min(each), max(each)) for each in zip(*at, strict=True)}
        groups = [each.iloc[:, 1:].to_numpy() for _, each in table.groupby("condition")]
        data.setdefault("dcanr", []).append((name, *groups, true))
    if scans is not None:
        children = pd.read_csv(scans / "fmri_alff.csv", index_col="subject")
        series = np.load(scans / "fmri_series.npz")
        data["amplitudes"] = children.iloc[:, 3:].to_numpy()
        data["scans"] = [series[name] for name in children.index[children.diagnosis == "Control"]]
    return data


def _rate(values: Any, sizes: tuple[int, ...], pool: Any, **options: Any) -> str:
    result = ut.calibrate(values, sizes, n_splits=REPETITIONS, rng=1, executor=pool, **options)
    return f"{result.rejection_rate:.3f}"


def _split_table(data: Data, cases: list[Any], tests: dict[str, Any], pool: Any) -> None:
    def row(name: str, width: int, sizes: tuple[int, ...]) -> list[object]:
        rates = [_rate(data[name][:, :width], sizes, pool, **each) for each in tests.values()]
        return [name, width, " + ".join(map(str, sizes)), *rates]

    print_table(["Data", "d", "Sizes", *tests], (row(*case) for case in cases))


def approximations(data: Data, pool: Any) -> None:
    cases = [
        ("leukemia", 500, (47, 48)),
        ("leukemia", 500, (20, 75)),
        ("stocks", 250, (30, 200)),
        ("stocks", 100, (600, 600)),
        ("personality", 25, (40, 200)),
        ("myoblasts", 200, (40, 150)),
    ]
    tests = {
        "default": {},
        "`spearman`": {"kernel": "spearman"},
        "`jackknife`": {"variance": "jackknife"},
        "`pearson`": {"kernel": "pearson"},
        "`covariance`": {"kernel": "covariance"},
        "`clx`": {"kernel": "covariance", "variance": "clx"},
        "standardised": {"kernel": "covariance", "variance": "clx-standardized"},
    }
    _split_table(data, cases, tests, pool)


def more_groups(data: Data, pool: Any) -> None:
    cases = [
        ("leukemia", 500, (31, 32, 32)),
        ("leukemia", 500, (19,) * 5),
        ("stocks", 250, (30, 60, 200)),
        ("stocks", 250, (30, 40, 50, 100, 200)),
        ("personality", 25, (40, 100, 200)),
        ("personality", 25, (40, 40, 60, 100, 200)),
        ("myoblasts", 200, (40, 80, 150)),
        ("myoblasts", 200, (40, 40, 50, 60, 80)),
    ]
    _split_table(data, cases, {"default": {}}, pool)


def resampling(data: Data, pool: Any) -> None:
    cases = [
        ("leukemia", 100, (47, 48)),
        ("stocks", 100, (100, 100)),
        ("stocks", 100, (30, 200)),
        ("personality", 25, (40, 200)),
        ("myoblasts", 60, (40, 150)),
        ("leukemia", 100, (10, 10)),
        ("myoblasts", 60, (10, 10)),
    ]
    _split_table(data, cases, RESAMPLED, pool)


def moment_kernels(data: Data, pool: Any) -> None:
    cases = [("leukemia", 50, (20, 75)), ("stocks", 50, (30, 200)), ("myoblasts", 50, (40, 150))]
    tests = {
        f"`{kernel}`": RESAMPLED["permutation"] | {"kernel": kernel}
        for kernel in ("pearson", "covariance")
    }
    _split_table(data, cases, tests, pool)


def _shifted(values: Any, size: int, rng: np.random.Generator) -> tuple[Any, Any]:
    """A random split, with each variable of the second group shifted and rescaled."""
    x, y = np.split(values[rng.permutation(len(values))[: 2 * size]], 2)
    scale, shift = rng.uniform(0.3, 3, x.shape[1]), rng.normal(0, 2, x.shape[1])
    centre, spread = np.nanmean(values, axis=0), np.nanstd(values, axis=0)
    return x, (y - centre) * scale + centre + shift * spread


def _before_and_after(values: Any, size: int, rng: np.random.Generator) -> tuple[Any, Any]:
    """Two visits of each subject: a row that they share, plus one of their own."""
    subject, before, after = np.split(values[rng.permutation(len(values))[: 3 * size]], 3)
    return subject + before, subject + after


def _pvalue(draw: Callable[..., Any], options: dict[str, Any], repetition: int) -> float:
    warnings.simplefilter("ignore", ut.UStatWarning)
    rng = np.random.default_rng(repetition)
    return ut.compare(*draw(rng), rng=rng, workers=1, **options).pvalue


def _drawn_table(data: Data, draw: Any, cases: list[Any], tests: dict[str, Any], pool: Any) -> None:
    def rate(values: Any, size: int, options: dict[str, Any]) -> str:
        test = partial(_pvalue, partial(draw, values, size), options)
        pvalues = np.array(list(pool.map(test, range(REPETITIONS), chunksize=50)))
        return f"{np.mean(pvalues <= 0.05):.3f}"

    def row(name: str, width: int, size: int) -> list[object]:
        rates = [rate(data[name][:, :width], size, each) for each in tests.values()]
        return [name, width, f"{size} + {size}", *rates]

    print_table(["Data", "d", "Sizes", *tests], (row(*case) for case in cases))


def margins(data: Data, pool: Any) -> None:
    cases = [("leukemia", 100, 47), ("stocks", 100, 60), ("personality", 25, 60)]
    _drawn_table(data, _shifted, cases, {"permutation": RESAMPLED["permutation"]}, pool)


def wide_permutations(data: Data, pool: Any) -> None:
    """With over 100 variables, the floors come from a sample, and the pairs are screened."""
    tests = {"permutation": RESAMPLED["permutation"]}
    cases = [("leukemia", 300, (20, 75)), ("leukemia", 300, (10, 10)), ("myoblasts", 200, (12, 36))]
    _split_table(data, cases, tests, pool)
    _drawn_table(data, _shifted, [("stocks", 200, 30)], tests, pool)


def paired(data: Data, pool: Any) -> None:
    cases = [("leukemia", 30, 31), ("stocks", 30, 60), ("personality", 25, 60)]
    tests = {name: each | {"paired": True} for name, each in ({"default": {}} | RESAMPLED).items()}
    _drawn_table(data, _before_and_after, cases, tests, pool)


SECTIONS = {
    each.__name__: each
    for each in (
        sweep.sweep,
        sweep.smallest,
        corrections.without_corrections,
        overview.overview,
        overview.cost_of_values,
        approximations,
        more_groups,
        resampling,
        moment_kernels,
        margins,
        wide_permutations,
        paired,
        designs.dependent_rows,
        designs.subjects,
        designs.covariates,
        formulas.formula_power,
        degenerate.degenerate_levels,
        degenerate.degenerate_power,
        pairs.found_pairs,
        pairs.dcanr,
        pairs.shrunken,
        pairs.direct_links,
        pairs.adjusted_answers,
        pairs.one_sample,
        whole_study.levels_and_contrasts,
        whole_study.each_variable,
        whole_study.second_cohort,
        whole_study.within_one_sample,
        first_call.nuisance_strengths,
        first_call.first_call_power,
        first_call.needless_decisions,
        doubts.the_check,
        alternatives.dense_power,
        alternatives.dense_levels,
        alternatives.dense_wide,
        alternatives.dense_designs,
        alternatives.dense_many_rows,
        alternatives.sets,
        findings.finding_levels,
        findings.module_power,
        findings.sizes,
        findings.planned_power,
        alternatives.means,
        alternatives.sampled_kernel,
    )
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path)
    parser.add_argument("--scans", type=Path)
    parser.add_argument("sections", nargs="*", default=SECTIONS, help=", ".join(SECTIONS))
    args = parser.parse_args()
    if args.data is None:
        rscript("real_data.R", SCRATCH.name)
    real_data = load(args.data or Path(SCRATCH.name), args.scans)
    with ProcessPoolExecutor() as processes:
        for section in args.sections:
            print(f"\n## {section}")
            SECTIONS[section](real_data, processes)
