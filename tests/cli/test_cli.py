import io
import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import ustattest as ut
from ustattest._core import native


@pytest.fixture
def data(cli, leukemia):
    cut = leukemia.iloc[:, :13]
    cut.to_csv("data.csv", index=False)
    return cut


def process(*arguments, **environment):
    command = [sys.executable, "-P", "-m", "ustattest", *arguments]
    return subprocess.run(command, capture_output=True, text=True, env=os.environ | environment)


def test_demo(cli):
    status, out, err = cli("demo")
    assert (status, err) == (0, "")
    assert "M = 51.448, p = 9.17e-08" in out
    assert "1110_at    38917_at   0.140   0.871" in out


def test_json_has_the_members_of_the_result(cli, data):
    options = ["--kernel", "spearman", "--null", "bootstrap", "--rng", "3", "--alpha", "0.1"]
    found = json.loads(cli("compare", "data.csv", "--groups", "lineage", "--json", *options)[1])
    expected = ut.compare(
        data, groups="lineage", kernel="spearman", null="bootstrap", rng=3, alpha=0.1
    )
    for name in (
        "statistic",
        "pvalue",
        "critical_value",
        "reject",
        "n_pairs",
        "kernel",
        "variance",
        "null",
    ):
        assert found[name] == getattr(expected, name)
    assert (found["nobs"], found["pair"]) == ([95, 33], list(expected.pair))
    assert found["pairs"] == expected.pairs().to_dict("records")


def test_selecting_columns_and_levels(cli, data):
    arguments = [
        "--levels",
        "neg,BCR/ABL",
        "--columns",
        "38355_at:41214_at,39318_at",
        "--exclude",
        "36638_at",
    ]
    found = json.loads(cli("compare", "data.csv", "--groups", "subtype", "--json", *arguments)[1])
    names = ["38355_at", "38514_at", "41214_at", "39318_at"]
    groups = (data.loc[data.subtype == each, names] for each in ("NEG", "BCR/ABL"))
    expected = ut.compare(*groups, independent=True)
    assert (found["groups"], found["statistic"], found["n_pairs"]) == (
        ["NEG", "BCR/ABL"],
        expected.statistic,
        6,
    )


def test_written_files_hold_no_formula(cli, data):
    data.rename(columns={"38355_at": "=1+1", "36638_at": "@cmd"}).to_csv("data.csv", index=False)
    outputs = ["--pairs", "pairs.tsv", "--rows", "rows.csv", "--plot", "plot.png"]
    assert cli("compare", "data.csv", "--groups", "lineage", *outputs)[0] == 0
    pairs = pd.read_csv("pairs.tsv", sep="\t")
    assert_allclose(pairs.qvalue, ut.compare(data, groups="lineage").pairs().qvalue)
    assert {"'=1+1", "'@cmd"} <= {*pairs.var1, *pairs.var2} & set(pd.read_csv("rows.csv").variable)
    assert cli("corr", "data.csv")[1].startswith(",'=1+1,'@cmd,")
    assert Path("plot.png").read_bytes().startswith(b"\x89PNG")
    assert sorted(os.listdir()) == ["data.csv", "pairs.tsv", "plot.png", "rows.csv"]


def test_a_failed_write_leaves_the_old_file(cli, data, monkeypatch):
    def fill_the_disk(frame, path, **options):
        Path(path).write_text("half")
        raise OSError(28, "No space left on device")

    Path("pairs.csv").write_text("old")
    monkeypatch.setattr(pd.DataFrame, "to_csv", fill_the_disk)
    status, _, err = cli("compare", "data.csv", "--groups", "lineage", "--pairs", "pairs.csv")
    assert (status, Path("pairs.csv").read_text(), len(os.listdir())) == (2, "old", 2)
    assert "No space left" in err


@pytest.mark.parametrize(
    "arguments",
    [
        "compare ~/data.csv --groups lineage --pairs ~/data.csv",
        "compare ~/data.csv --groups lineage --rows data.csv",
        "compare data.csv --groups=~/sheet.csv --report sheet.csv",
        "corr ~/data.csv --out link.csv",
        "sets data.csv --groups lineage --sets ~/sheet.csv --out ./sheet.csv",
    ],
)
def test_no_output_replaces_an_input_under_another_name(cli, data, monkeypatch, arguments):
    monkeypatch.setenv("HOME", os.getcwd())
    data[["sample", "lineage"]].to_csv("sheet.csv", index=False)
    Path("link.csv").symlink_to("data.csv")
    before = {path: path.read_bytes() for path in Path().iterdir()}
    status, _, err = cli(*arguments.split())
    assert (status, "also an input" in err) == (2, True)
    assert {path: path.read_bytes() for path in Path().iterdir()} == before
    assert cli("compare", "data.csv", "--groups=~/sheet.csv")[0] == 0


def test_corr(cli, data):
    expected = data[data.lineage == "T"].iloc[:, 3:].corr("kendall")
    t_cells = ["corr", "data.csv", "--groups", "lineage", "--levels", "T"]
    assert_allclose(pd.read_csv(io.StringIO(cli(*t_cells)[1]), index_col=0), expected, atol=1e-12)
    assert_allclose(json.loads(cli(*t_cells, "--json")[1])["matrix"], expected, atol=1e-12)
    assert cli(*t_cells, "--out", "t.npy", "--pairs", "pairs.csv")[:2] == (0, "")
    assert_allclose(np.load("t.npy"), expected, atol=1e-12)
    assert pd.read_csv("pairs.csv").estimate[0] == pytest.approx(expected.iloc[0, 1])


def test_calibrate(cli, data):
    arguments = ["calibrate", "data.csv", "--sizes", "30", "40", "--n-splits", "50", "--rng", "1"]
    arguments += ["--groups", "lineage", "--levels", "B"]
    expected = ut.calibrate(data[data.lineage == "B"], (30, 40), n_splits=50, rng=1)
    assert json.loads(cli(*arguments, "--json")[1])["pvalues"] == list(expected.pvalues)
    assert "50, of sizes 30 + 40" in cli(*arguments)[1]


def test_warnings_go_to_standard_error(cli, data):
    status, out, err = cli(
        "compare", "data.csv", "--groups", "lineage", "--variance", "plugin", "--json"
    )
    assert (status, json.loads(out)["null"]) == (0, "gumbel")
    assert "Warning: This test needs hundreds" in err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("compare data.csv", "one file and --groups"),
        ("compare absent.csv data.csv", "absent.csv: No such file"),
        ("compare data.csv --groups linage", "Did you mean 'lineage'"),
        ("compare data.csv --groups subtype", "--levels"),
        ("compare data.csv --groups lineage --levels B,X", "no group 'X'"),
        ("compare data.csv --groups lineage --exclude gene", "no column 'gene'"),
        ("compare data.csv --groups lineage --variance x", "Unknown variance"),
        ("compare data.csv --groups lineage --pairs data.csv", "also an input"),
        ("compare data.csv --groups lineage --pairs no/pairs.csv", "folder does not exist"),
        ("compare data.csv --groups lineage --pairs pairs.xlsx", "written as text"),
        ("compare data.csv --groups lineage --plot plot.doc", ".png, .pdf, .svg"),
        ("compare data.csv --groups lineage --fdr 5", "between 0 and 1"),
        ("corr data.csv --groups lineage", "takes one group"),
        ("corr data.csv --levels B", "needs --groups"),
        ("rscript absent.R", "no script"),
    ],
)
def test_bad_input(cli, data, arguments, message):
    status, out, err = cli(*arguments.split())
    assert (status, out) == (2, "")
    assert message in err.splitlines()[-1]


def test_the_environment_forces_an_instruction_set():
    assert (
        json.loads(process("info", "--json", USTATTEST_SIMD="portable").stdout)["simd"]
        == "portable"
    )
    refused = process("demo", USTATTEST_SIMD="mmx")
    assert refused.returncode == 2
    assert refused.stderr.startswith("Error: USTATTEST_SIMD asks for 'mmx'")
    assert "Traceback" not in refused.stderr


def test_info_and_kernels(cli):
    assert f"simd            {native.active_variant()}\n" in cli("info")[1]
    assert "spearman           3  ustattest (ustattest_spearman)" in cli("kernels")[1]
