"""What a command was asked to write is written whole, or not at all."""

import os
import signal
import subprocess
import sys
from pathlib import Path

import networkx as nx
import pandas as pd
import pytest

import ustattest as ut
from ustattest.cli import outputs

COMPARE = "compare", "data.csv", "--groups", "lineage"


@pytest.fixture
def data(cli, leukemia):
    table = leukemia.iloc[:, :30]
    table.to_csv("data.csv", index=False)
    return table


def test_a_closed_pipe_loses_no_file(data):
    reader, writer = os.pipe()
    os.close(reader)
    command = [sys.executable, "-P", "-m", "ustattest", *COMPARE, "--pairs", "pairs.csv"]
    assert subprocess.run(command, stdout=writer, stderr=writer).returncode == 0
    os.close(writer)
    assert len(pd.read_csv("pairs.csv")) == 100


@pytest.mark.skipif(not hasattr(signal, "SIGHUP"), reason="Windows has no such signal.")
def test_a_closed_terminal_leaves_no_draft(data, cli, monkeypatch):
    monkeypatch.setattr(outputs, "write_network", lambda *_: signal.raise_signal(signal.SIGHUP))
    usual = signal.signal(signal.SIGHUP, signal.SIG_DFL)
    with pytest.raises(SystemExit):
        cli(*COMPARE, "--pairs", "pairs.csv", "--network", "network.graphml")
    signal.signal(signal.SIGHUP, usual)
    assert os.listdir() == ["data.csv"]


def test_control_characters_in_a_network(data, cli):
    named = data.set_axis([*data.columns[:3], *(f"a\x01{at}" for at in range(27))], axis=1)
    named.to_parquet("data.parquet")
    cli("compare", "data.parquet", *COMPARE[2:], "--fdr", "0.5", "--network", "network.graphml")
    nodes = list(nx.read_graphml("network.graphml"))
    assert nodes
    assert all(each.startswith("a\\x01") for each in nodes)


def test_a_file_that_another_program_holds_open(data, cli, monkeypatch):
    def refuse(self, target):
        raise PermissionError(13, "Permission denied")

    monkeypatch.setattr(Path, "replace", refuse)
    status, _, err = cli(*COMPARE, "--pairs", "pairs.csv")
    assert (status, "close it there" in err, os.listdir()) == (2, True, ["data.csv"])


def test_lines_on_standard_output_end_once(data, cli, monkeypatch):
    monkeypatch.setattr(os, "linesep", "\r\n")
    out = cli("corr", "data.csv")[1]
    assert (out.count("\n"), "\r" in out) == (28, False)


@pytest.mark.parametrize("of_sets", [False, True])
def test_a_report_names_no_sample(data, no_pictures, of_sets):
    people = [f"Person{at // 2}" for at in range(128)]
    visits = (
        data.iloc[:, 3:]
        .sample(frac=1, random_state=0)
        .assign(person=people, visit=["one", "two"] * 64)[1:]
    )
    result = ut.compare(visits, groups="visit", paired="person")
    result = result.sets({"all": list(data.columns[3:])}, n_resamples=19) if of_sets else result
    result.report("report.html")
    text = Path("report.html").read_text()
    assert "Person0" in " ".join(result.notes)
    assert ("Dropped 1 row with no partner" in text, "Person0" in text) == (True, False)
