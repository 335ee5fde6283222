"""One matrix a subject, against nilearn, and what noticing dependent rows costs."""

import os
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np
import pandas as pd

import ustattest as ut
from harness import Report, in_own_process, print_table, seconds


def _scans() -> tuple[list[Any], Any]:
    """The children's scans if SCANS names their folder, and else noise of the same shape."""
    if folder := os.environ.get("SCANS"):
        children = pd.read_csv(Path(folder, "fmri_alff.csv"), index_col="subject")
        series = np.load(Path(folder, "fmri_series.npz"))
        return [series[name] for name in children.index], children.diagnosis.eq("ADHD").to_numpy()
    return list(np.random.default_rng(0).standard_normal((240, 153, 116))), np.arange(240) < 120


def time_many_variables() -> float:
    scans = np.random.default_rng(0).standard_normal((100, 150, 5000))
    return seconds(lambda: ut.compare(scans, groups=np.arange(100) % 2), repeats=1)[0]


def against_nilearn(report: Report) -> None:
    from nilearn.connectome import ConnectivityMeasure
    from nilearn.mass_univariate import permuted_ols
    from sklearn.covariance import EmpiricalCovariance

    scans, groups = _scans()

    def nilearn(jobs: int) -> None:
        measure = ConnectivityMeasure(
            EmpiricalCovariance(), kind="correlation", vectorize=True, discard_diagonal=True
        )
        z = np.arctanh(measure.fit_transform(scans))
        permuted_ols(groups[:, None] * 1.0, z, n_perm=9999, n_jobs=jobs, random_state=0)

    ours, *theirs = seconds(
        lambda: ut.compare(scans, groups=groups, null="permutation", n_resamples=9999, rng=0),
        lambda: nilearn(1),
        lambda: nilearn(-1),
        repeats=3,
    )
    print_table(
        ["ours", "nilearn", "nilearn on all cores"], [map("{:.3g}".format, [ours, *theirs])]
    )
    report.at_most("240 scans, 9,999 permutations ÷ nilearn", ours / min(theirs), 1)


def many_variables(report: Report) -> None:
    taken, peak = in_own_process(time_many_variables)
    print_table(
        ["100 subjects × 150 rows × 5,000: seconds", "peak GB"], [[f"{taken:.3g}", f"{peak:.2f}"]]
    )
    report.at_most("100 subjects, 5,000 variables: peak GB", peak, 2)


def the_checks(report: Report) -> None:
    data = ut.datasets.leukemia()

    def demo() -> None:
        ut.compare(data, groups="lineage")

    without = patch("ustattest.checks.deciding.CHECKS", [])(demo)
    checked, unchecked = seconds(demo, without, repeats=201)
    print_table(["the demo's test", "without checks"], [[f"{checked:.3g}", f"{unchecked:.3g}"]])
    report.at_most("the demo's test ÷ without the checks", checked / unchecked, 1.1)
