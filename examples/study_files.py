"""Writes the files that the manual's guides begin with.

    python examples/study_files.py FOLDER

The single cells need anndata.
"""

import sys
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from scipy import sparse
from scipy.signal import lfilter

Rng = np.random.Generator


def in_blocks(rng: Rng, rows: int, correlations: ArrayLike, size: int) -> NDArray[np.float64]:
    """Blocks of `size` normal variables, each with its own correlation."""
    shared = np.repeat(np.clip(correlations, 0, 0.9), size)
    factors = rng.standard_normal((rows, len(shared) // size)).repeat(size, axis=1)
    return np.sqrt(shared) * factors + np.sqrt(1 - shared) * rng.standard_normal(factors.shape)


def numbered(prefix: str, count: int) -> list[str]:
    return [f"{prefix}{at:0{len(str(count))}}" for at in range(1, count + 1)]


def expression(folder: Path, rng: Rng) -> None:
    """The first pathway falls apart in tumours, which were also spread more evenly over batches."""
    genes, samples = numbered("G", 120), pd.Index(numbered("S", 120), name="sample")
    batch = np.repeat([0, 1, 2, 0, 1, 2], [44, 8, 8, 20, 20, 20])
    values = np.vstack([in_blocks(rng, 60, [first] + [0.3] * 11, 10) for first in (0.65, 0)])
    values += 8 + rng.normal(0, 1, (3, 120))[batch]
    table = pd.DataFrame(values.T, pd.Index(genes, name="gene"), samples)
    table.round(3).sample(frac=1, axis=1, random_state=rng).to_csv(
        folder / "expression.tsv", sep="\t"
    )
    sheet = {"tissue": np.repeat(["normal", "tumour"], 60), "batch": np.array(list("ABC"))[batch]}
    sheet["age"] = rng.integers(30, 80, 120)
    pd.DataFrame(sheet, samples).to_csv(folder / "sample_sheet.csv")
    sets = zip(numbered("pathway_", 12), np.reshape(genes, (12, 10)), strict=True)
    lines = ["\t".join([name, "simulated", *members]) + "\n" for name, members in sets]
    (folder / "gene_sets.gmt").write_text("".join(lines))
    # The first microRNA silences the last gene, but only in normal samples.
    micro = pd.DataFrame(rng.normal(5, 1, (120, 8)), samples, numbered("miR-", 8))
    micro.iloc[:60, 0] -= 1.5 * (values[:60, -1] - 8)
    micro.T.round(3).rename_axis("microRNA").to_csv(folder / "micro_rnas.tsv", sep="\t")
    # A smaller cohort from another hospital has the same change.
    values = np.vstack([in_blocks(rng, 30, [first] + [0.3] * 11, 10) for first in (0.65, 0)])
    second = pd.DataFrame(8 + values, pd.Index(numbered("H", 60), name="sample"), genes).round(3)
    second.insert(0, "tissue", np.repeat(["normal", "tumour"], 30))
    second.insert(1, "batch", rng.choice(["D", "E"], 60))
    second.to_csv(folder / "second_cohort.csv")


def cells_of(kind: str, change: float, rng: Rng) -> Any:
    """The first five genes act together in patients. Their cells were sequenced half as deeply."""
    from anndata import AnnData

    strengths = rng.normal(0.2, 0.05, (16, 8))
    strengths[8:, 0] += change
    activity = np.vstack([in_blocks(rng, 300, each, 5) for each in strengths])
    depth = (rng.lognormal(8, 0.4, len(activity)) * np.repeat([1, 0.5], 2400)).round()
    counts = rng.poisson(np.exp(activity - 8) * depth[:, None])
    cells = {
        "donor": np.repeat(numbered("D", 16), 300),
        "condition": np.repeat(["control", "patient"], 2400),
        "type": kind,
    }
    about = pd.DataFrame(cells, pd.Index(numbered(kind, len(counts)), dtype=object), dtype=object)
    genes = pd.DataFrame(index=pd.Index(numbered("G", 40), dtype=object))
    return AnnData(sparse.csr_matrix(counts), about.assign(total_counts=depth), genes)


def single_cells(folder: Path, rng: Rng) -> None:
    """Of the three types, only the T cells change."""
    import anndata

    types = [cells_of(*each, rng) for each in (("T", 0.5), ("B", 0), ("NK", 0))]
    types[0].write_h5ad(folder / "cells.h5ad", convert_strings_to_categoricals=False)
    anndata.concat(types).write_h5ad(folder / "blood.h5ad", convert_strings_to_categoricals=False)


def brain(folder: Path, rng: Rng) -> None:
    """The default network is weaker in patients, and head motion adds to every correlation."""
    networks = np.repeat(["default", "motor", "salience", "visual"], 6)
    regions = [f"{name}_{at % 6 + 1}" for at, name in enumerate(networks)]
    people = pd.DataFrame({"participant_id": numbered("sub-", 40)})
    people["diagnosis"] = np.repeat(["control", "patient"], 20)
    people["motion"] = (rng.uniform(0.1, 0.5, 40) + np.repeat([0, 0.1], 20)).round(2)
    (folder / "scans").mkdir(exist_ok=True)
    for name, diagnosis, motion in people.itertuples(index=False):
        strengths = rng.normal([0.45 - 0.15 * (diagnosis == "patient"), 0.4, 0.4, 0.4], 0.06)
        signal = in_blocks(rng, 160, strengths, 6) + motion * rng.standard_normal((160, 1))
        scan = pd.DataFrame(lfilter([1], [1, -0.5], signal, axis=0), columns=regions)
        scan.round(3).to_csv(folder / f"scans/{name}_timeseries.tsv", sep="\t", index=False)
    people["age"] = rng.integers(18, 60, 40)
    people.to_csv(folder / "participants.tsv", sep="\t", index=False)
    atlas = pd.DataFrame({"region": regions, "network": networks})
    atlas.to_csv(folder / "atlas.csv", index=False)


def survey(folder: Path, rng: Rng) -> None:
    """Pupils of a school answer alike, and the translation of item Q03 has lost its meaning.

    In Spanish the pupils also answer higher, and many reach the top of the scale.
    """
    opinions = in_blocks(rng, 1200, [0.5] * 3, 4)
    opinions += 0.4 * in_blocks(rng, 60, [0.5] * 3, 4).repeat(20, axis=0)
    opinions[600:, 2] = rng.permutation(opinions[600:, 2])
    opinions[600:] += 1.5
    answers = np.digitize(opinions, [-1.3, -0.5, 0.4, 1.2]) + 1
    answers[rng.random(answers.shape) < 0.03] = -99
    table = pd.DataFrame(answers, columns=numbered("Q", 12))
    table.insert(0, "language", np.repeat(["English", "Spanish"], 600))
    table.insert(0, "school", np.repeat(numbered("school", 60), 20))
    table.to_csv(folder / "survey.csv", index=False)


def trial(folder: Path, rng: Rng) -> None:
    """The treatment loosens the three symptoms of sleep. A fifth of the people miss week 12."""
    items = "insomnia waking fatigue sadness guilt crying worry tension panic".split()  # noqa: SIM905
    person, week = np.tile(np.arange(600), 2), np.repeat([0, 12], 600)
    is_treated = person >= 300
    states = np.vstack([in_blocks(rng, 900, [0.6] * 3, 3), in_blocks(rng, 300, [0, 0.6, 0.6], 3)])
    states += 0.6 * in_blocks(rng, 600, [0.5] * 3, 3)[person] - 0.3 * (week > 0)[:, None]
    table = pd.DataFrame(np.digitize(states, [-0.8, 0, 0.8]), columns=items)
    table.insert(0, "week", week)
    table.insert(0, "arm", np.where(is_treated, "treatment", "placebo"))
    table.insert(0, "person", np.array(numbered("P", 600))[person])
    table[(week == 0) | (rng.random(1200) > 0.2)].to_csv(folder / "trial.csv", index=False)


def microbes(folder: Path, rng: Rng) -> None:
    """Real counts in two random groups. The second is shallower, and has lost one taxon's links."""
    table = pd.read_csv(Path(__file__).parent / "gut" / "counts.csv.gz")
    table.index = pd.Index(numbered("S", len(table)), name="sample")
    is_second = rng.random(len(table)) < 0.5
    table[is_second] = rng.binomial(table[is_second], 0.25)
    table.loc[is_second, "otu348374"] = rng.permutation(table.loc[is_second, "otu348374"])
    table.insert(0, "group", np.where(is_second, "B", "A"))
    table.to_csv(folder / "gut.csv")


def stocks(folder: Path, rng: Rng) -> None:
    """Spells of high volatility give heavy tails. Banks move together more in the second year."""
    days = pd.bdate_range("2023-01-02", "2024-12-31", name="date")
    years = zip(np.bincount(days.year - 2023), (0.25, 0.7), strict=True)
    shocks = np.vstack([in_blocks(rng, n, [banks, 0.35, 0.35], 5) for n, banks in years])
    volatility = np.exp(lfilter([0.15], [1, -0.95], rng.standard_normal(len(days))))
    prices = 100 * np.exp(np.cumsum(0.01 * volatility[:, None] * shocks, axis=0))
    tickers = [name for sector in ("BANK", "OIL", "TECH") for name in numbered(sector, 5)]
    pd.DataFrame(prices, days, tickers).round(2).to_csv(folder / "prices.csv")


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    Path(sys.argv[1]).mkdir(parents=True, exist_ok=True)
    for write in (expression, brain, survey, trial, stocks, microbes, single_cells):
        write(Path(sys.argv[1]), np.random.default_rng(0))
