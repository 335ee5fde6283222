"""The paper's analysis of brain activity in ADHD, and a comparison of connectivity by subject.

    python examples/adhd.py FOLDER [--save FOLDER]

FOLDER holds, at any depth, the subjects' folders of the Connectomics in NeuroImaging challenge
(Schirmer et al., Medical Image Analysis 70, 2021). Or it holds the two files that --save writes.
"""

import argparse
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import ustattest as ut

SECONDS_APART = 2.5
BAND = (0.01, 0.1)
ABOUT = {"DX": "diagnosis", "Sex": "sex", "Age": "age"}


def amplitudes(series: Any) -> Any:
    """Each region's mean Fourier amplitude in the band, as a share of the mean over the regions."""
    hertz = np.fft.rfftfreq(len(series), SECONDS_APART)
    spectrum = np.abs(np.fft.rfft(series - series.mean(axis=0), axis=0))
    in_band = spectrum[(hertz >= BAND[0]) & (hertz <= BAND[1])].mean(axis=0)
    return in_band / in_band.mean()


def read_scans(folder: Path) -> tuple[dict[str, Any], pd.DataFrame]:
    """The AAL series by subject, and a table of each child's description and amplitudes."""
    if (folder / "fmri_series.npz").exists():
        children = pd.read_csv(folder / "fmri_alff.csv", index_col="subject")
        return dict(np.load(folder / "fmri_series.npz")), children
    series, rows = {}, {}
    for path in sorted(folder.rglob("phenotypic.csv")):
        about = pd.read_csv(path).iloc[0]
        # The files have their regions in rows.
        aal, ho = (
            np.loadtxt(path.with_name(f"timeseries_{atlas}.csv"), delimiter=",").T
            for atlas in ("aal", "ho")
        )
        names = [f"{a}{at + 1}" for a, x in (("aal", aal), ("ho", ho)) for at in range(x.shape[1])]
        series[about.Subj] = aal
        rows[about.Subj] = {name: about[column] for column, name in ABOUT.items()}
        rows[about.Subj] |= zip(names, amplitudes(np.hstack([aal, ho])), strict=True)
    if not rows:
        raise SystemExit(f"Found no phenotypic.csv below {folder}, and no fmri_series.npz in it.")
    return series, pd.DataFrame.from_dict(rows, orient="index").rename_axis("subject")


def table_3(children: pd.DataFrame) -> pd.DataFrame:
    regions, groups = children.drop(columns=[*ABOUT.values()]), children.diagnosis
    # Each child's amplitudes were divided by their mean, and are tested as the paper has them.
    study = {"groups": groups, "values": "measurements"}
    results = {
        **{
            f"means: {method}": ut.compare_means(regions, groups=groups, method=method)
            for method in ("bai-saranadasa", "srivastava-du", "clx")
        },
        **{
            f"tau: {variance}": ut.compare(regions, **study, variance=variance)
            for variance in ("plugin", "jackknife", "stabilized")
        },
        "tau: dense": ut.compare(regions, **study, alternative="dense", rng=0),
        "covariances: clx": ut.clx(regions, **study),
    }
    rows = {name: [each.statistic, each.pvalue] for name, each in results.items()}
    return pd.DataFrame.from_dict(rows, orient="index", columns=["statistic", "p"])


def connectivity(series: dict[str, Any], children: pd.DataFrame) -> ut.Comparison:
    scans = {
        subject: pd.DataFrame(values).rename(columns=lambda at: f"aal{at + 1}")
        for subject, values in series.items()
    }
    study = {"groups": children.diagnosis, "covariates": children[["age", "sex"]]}
    return ut.compare(scans, **study, alternative="any", n_resamples=9999, rng=0)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--save", type=Path, help="write fmri_series.npz and fmri_alff.csv there")
    args = parser.parse_args()
    scans, table = read_scans(args.folder)
    if args.save:
        args.save.mkdir(parents=True, exist_ok=True)
        np.savez_compressed(args.save / "fmri_series.npz", **scans)
        table.to_csv(args.save / "fmri_alff.csv")
    print(f"Amplitudes of {table.shape[1] - len(ABOUT)} regions in {len(table)} children")
    print(table_3(table).round(4), end="\n\n")
    print(connectivity(scans, table).summary(top=3))
