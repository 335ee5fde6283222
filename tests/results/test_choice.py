"""Every output speaks of the same pairs."""

import re
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import ustattest as ut
from helpers import download

CHOICES = [
    {"groups": ("T", "NEG")},
    {"groups": ("NEG", "T"), "weights": "hubs"},
    {"groups": ("T", "NEG"), "min_difference": 0.05},
    {"weights": "hubs"},
]


@pytest.fixture(scope="module")
def data(leukemia):
    kind = leukemia.lineage.where(leukemia.lineage == "T", leukemia.subtype)
    return leukemia.iloc[:, 3:103].assign(kind=kind)[kind.isin(["T", "NEG", "BCR/ABL"])]


def names(frame):
    return set(map(frozenset, zip(frame.var1, frame.var2, strict=True)))


@pytest.mark.parametrize("choice", CHOICES)
def test_tables_graphs_plots_and_reports(data, choice, tmp_path, no_pictures):
    result = ut.compare(data, groups="kind")
    found = result.pairs(fdr=0.2, **choice)
    assert names(found) not in (set(), names(result.pairs(fdr=0.2)))
    assert names(result.conf_int(fdr=0.2, **choice)) == names(found)
    assert set(map(frozenset, result.to_networkx(0.2, **choice).edges)) == names(found)
    assert result.variables(0.2, **choice).n_found.sum() == 2 * len(found)
    assert f" {len(found)} pairs differ" in " ".join(str(result.summary(fdr=0.2, **choice)).split())
    network = result.plot_data("network", top=500, fdr=0.2, **choice)
    edges = zip(network.first[network.found], network.second[network.found], strict=True)
    assert {frozenset(network.labels[at] for at in each) for each in edges} == names(found)
    shown = result.plot_data("heatmap", **choice).titles[:-1]
    assert [each.split("\n")[0] for each in shown] == list(choice.get("groups", result.groups))
    result.report(page := tmp_path / "report.html", fdr=0.2, calibrate=False, **choice)
    listed = download(page.read_text(), "pairs")
    assert names(listed[listed.qvalue <= 0.2]) == names(found)


def test_the_files_of_one_command(data, cli, no_pictures):
    data.to_csv("data.csv", index=False)
    asked = "--fdr 0.2 --weights hubs --contrast T,NEG --min-difference 0.02 --no-calibrate"
    files = "--pairs p.csv --network n.graphml --report r.html"
    out = cli("compare", "data.csv", "--groups", "kind", *asked.split(), *files.split())[1]
    found, listed = pd.read_csv("p.csv"), download(Path("r.html").read_text(), "pairs")
    assert set(map(frozenset, nx.read_graphml("n.graphml").edges)) == names(found)
    assert names(listed[listed.qvalue <= 0.2]) == names(found)
    assert set(re.findall(r"(\d+)\s+pairs\s+(?:differ|found)", out)) == {str(len(found))}


def test_the_order_of_the_columns_changes_no_name(data):
    few = data.iloc[:, -12:]
    one, other = (ut.compare(x, groups="kind").params for x in (few, few.iloc[:, ::-1]))
    pd.testing.assert_series_equal(one, other)


def test_intervals_of_very_many_groups(monkeypatch):
    monkeypatch.setenv("USTATTEST_MAX_GB", "0.05")
    table = np.random.default_rng(0).normal(size=(2000, 4))
    result = ut.compare(table, groups=np.arange(2000) % 100)
    found = result.conf_int(top=3)
    assert len(found) == 3 * 4950
    last, matrices = found.iloc[-1], result.matrices()
    estimates = [matrices[group].loc[last.var1, last.var2] for group in (98, 99)]
    assert last.difference == pytest.approx(np.subtract(*estimates))
    monkeypatch.setenv("USTATTEST_MAX_GB", "0.001")
    with pytest.raises(ut.InputError, match="Name two groups"):
        result.conf_int()
