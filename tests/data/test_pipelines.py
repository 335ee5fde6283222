"""Files and objects as other programs leave them. Each gives what the clean table gives."""

import gzip
import json
import subprocess
import sys
import warnings
from pathlib import Path

import anndata
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pyreadstat
import pytest
from scipy import io, sparse

import ustattest as ut
from ustattest.inference.estimators import ordinal

RNG = np.random.default_rng(5)
GENES, GROUPS = [f"G{at}" for at in range(6)], ["a"] * 30 + ["b"] * 30
TABLE = pd.DataFrame(RNG.normal(size=(60, 6)).round(3), [f"S{at}" for at in range(60)], GENES)
COUNTS = pd.DataFrame(RNG.poisson(20, (60, 6)), TABLE.index, GENES)
SCANS = RNG.normal(size=(14, 40, 6)) + RNG.normal(size=(14, 40, 1)) * [1, 1, 1, 0, 0, 0]
HALVES = ["a"] * 7 + ["b"] * 7


def clean(table):
    return pytest.approx(ut.compare(table, groups=GROUPS).pvalue)


@pytest.fixture
def run(cli):
    def compare(*arguments):
        status, out, err = cli("compare", *arguments, "--json", "--no-calibrate")
        assert status == 0, err
        return json.loads(out)

    return compare


def write_matrix(path, values, **names):
    Path(path).parent.mkdir(exist_ok=True)
    with (gzip.open if path.endswith(".gz") else open)(path, "wb") as file:
        io.mmwrite(file, sparse.coo_array(values))
    for file, lines in names.items():
        Path(file).write_text("\n".join(lines))


@pytest.mark.parametrize(
    ("matrix", "genes", "cells_in_rows"),
    [
        ("GSM{}_counts_day.mtx", "GSM{}_genes_day.txt", False),
        ("run{}/GSM1_matrix_A.mtx.gz", "run{}/GSM1_features_A.tsv", False),
        ("out{}.mtx", "out{}.genes.txt", True),
    ],
)
def test_matrix_market_finds_its_names_and_its_way_round(matrix, genes, cells_in_rows, run):
    for at, part in enumerate([COUNTS[:30], COUNTS.iloc[30:, ::-1]]):
        write_matrix(
            matrix.format(at), part if cells_in_rows else part.T, **{genes.format(at): part}
        )
    paths = [matrix.format(at).partition("/")[0] for at in (0, 1)]
    assert run(*paths)["pvalue"] == clean(COUNTS)


def test_matrix_market_without_names_warns(run):
    write_matrix("d0.5/matrix.mtx", COUNTS[:30].T)
    write_matrix("d1.5/matrix.mtx", COUNTS[30:].T)
    found = run("d0.5", "d1.5")
    assert found["groups"] == ["d0.5", "d1.5"]
    assert "No file of gene names" in found["notes"][0]


def test_an_antibody_renames_no_gene_and_no_output_replaces_an_input(cli):
    lines = [f"E{x}\t{x}\tGene Expression" for x in GENES] + ["AB\tG0\tAntibody Capture"]
    write_matrix("ctrl/matrix.mtx", COUNTS.assign(ab=1).T, **{"ctrl/features.tsv": lines})
    assert ut.read_table("ctrl").columns.tolist() == GENES
    status, _, err = cli("compare", "ctrl", "ctrl", "--pairs", "ctrl/features.tsv")
    assert (status, "also an input" in err) == (2, True)
    assert Path("ctrl/features.tsv").read_text() == "\n".join(lines)


def test_a_long_table_whose_labels_differ_in_case(run, cli):
    long = TABLE.assign(group=GROUPS).rename_axis("id").reset_index().melt(["id", "group"])
    later = long.variable > "G2"
    long.loc[later, "id"], long.loc[later, "group"] = long.id.str.lower(), long.group.str.upper()
    options = "long.csv", "--groups", "group", "--pivot", "variable", "value", "--row-names", "id"
    long.to_csv("long.csv", index=False)
    assert run(*options)["pvalue"] == clean(TABLE)
    long.assign(group=long.group.mask(long.id == "s3", "b")).to_csv("long.csv", index=False)
    assert "3' has one label for some variables" in cli("compare", *options)[2]


@pytest.mark.parametrize("save", ["to_csv", "to_excel"])
def test_notes_below_a_blank_row_are_left_out_and_samples_are_not(save, tmp_path):
    path = tmp_path / ("plate.csv" if save == "to_csv" else "plate.xlsx")
    for name, rows in (("Detection limit", 60), ("S61", 61)):
        below = pd.DataFrame([[np.nan] * 6, [0.5] * 6], ["", name], GENES)
        getattr(pd.concat([TABLE, below]), save)(path)
        assert len(ut.read_table(path)) == rows


@pytest.mark.parametrize(
    "levels", [["Never", "Sometimes", "Often", "Always"], ["1", "2", "9", "10"]]
)
def test_ordered_words_that_were_only_sorted(levels):
    codes = COUNTS % 4
    words = codes.map(levels.__getitem__).astype(pd.CategoricalDtype(sorted(levels), True))
    result = ut.compare(words, groups=GROUPS)
    assert (result.pvalue, "order of their scale" in result.notes[0]) == (clean(codes), True)


def test_unknown_words_in_alphabetical_order_warn():
    words = (COUNTS % 3).map(["cold", "hot", "warm"].__getitem__)
    with pytest.warns(ut.UStatWarning, match="follow the alphabet"):
        ut.compare(words.astype(pd.CategoricalDtype(["cold", "hot", "warm"], True)), groups=GROUPS)


def test_labels_find_the_subjects_of_an_array_and_else_a_wrong_order_warns():
    expected, turned = ut.compare(list(SCANS), groups=HALVES).pvalue, np.moveaxis(SCANS, 0, -1)
    result = ut.compare(turned, groups=HALVES)
    assert (result.pvalue, "rows × variables × subjects" in result.notes[0]) == (expected, True)
    assert ut.compare(SCANS[:7], SCANS[7:]).pvalue == expected
    with pytest.warns(ut.UStatWarning, match="axes were in another order"):
        ut.compare(turned[..., :7], turned[..., 7:])


def test_one_file_of_all_subjects(run):
    matrices, names = np.array([np.corrcoef(x.T) for x in SCANS]), [f"s{x}" for x in range(14)]
    pd.DataFrame({"who": names, "group": HALVES}).to_csv("sheet.csv", index=False)
    io.savemat("conn.mat", {"Z": np.moveaxis(matrices, 0, -1)})
    expected = pytest.approx(ut.compare_matrices(list(matrices), groups=HALVES).pvalue)
    assert run("conn.mat", "--matrices", "--groups", "sheet.csv")["pvalue"] == expected
    assert ut.compare_matrices(matrices[:7].T, matrices[7:].T).pvalue == expected
    np.savez("scans.npz", **dict(zip(names[::-1], SCANS[::-1], strict=True)))
    found = run("scans.npz", "--subject-files", "--groups", "sheet.csv")
    assert found["pvalue"] == pytest.approx(ut.compare(SCANS, groups=HALVES).pvalue)
    with pytest.raises(ut.InputError, match=r"15 edges of 6 regions.*vec_to_sym_matrix"):
        ut.compare_matrices(matrices[:, *np.tril_indices(6, -1)], groups=HALVES)


def test_depth_comes_from_the_total_of_this_assay_and_a_note_says_so():
    depth = RNG.lognormal(6, 0.5, 60)
    counts = pd.DataFrame(RNG.poisson(depth[:, None] / 50, (60, 6)), TABLE.index, GENES)

    def result(**obs):
        cells = anndata.AnnData(counts, obs=pd.DataFrame(obs, TABLE.index))
        return ut.compare(cells, groups=GROUPS, values="counts")

    expected = result(total_counts=depth).pvalue
    for obs in ({"nCount_RNA": 9 * depth[::-1], "nCount_ADT": depth}, {"sum": depth}):
        found = result(**obs)
        assert (found.pvalue, f"taken from {[*obs][-1]!r}" in found.notes[0]) == (expected, True)
    found = ut.compare(counts.assign(total_counts=depth), groups=GROUPS, values="counts")
    assert found.pvalue == expected
    assert "taken from 'sum'" in result(sum=np.append(np.nan, depth[1:])).notes[1]
    assert "cannot be told" in result().notes[0]


def test_a_table_of_sets_and_a_matrix_of_groups():
    long = pd.DataFrame({"colour": ["blue"] * 3 + ["brown"] * 3, "gene": GENES})
    wide = pd.DataFrame({"blue": GENES[:3], "brown": GENES[3:]})
    result = ut.compare(TABLE, groups=GROUPS)
    expected = result.sets(wide.to_dict("list")).summary_frame()
    for sets in (long, long.iloc[:, ::-1], long.set_index("gene"), wide):
        assert result.sets(sets).summary_frame().equals(expected)
    dummies = pd.get_dummies(GROUPS).to_numpy(int)
    for design in (dummies, np.column_stack([np.ones(60), dummies[:, 1]])):
        assert ut.compare(TABLE, groups=design).pvalue == result.pvalue
    with pytest.raises(ut.InputError, match="a column for each group"):
        ut.compare(TABLE, groups=TABLE.to_numpy())


def test_spss_makes_a_factor_only_of_labelled_values(tmp_path):
    frame = TABLE.assign(years=np.arange(60) % 5 + 9.0, group=GROUPS).reset_index(drop=True)
    pyreadstat.write_sav(frame, str(tmp_path / "a.sav"), variable_measure={"years": "nominal"})
    options = {"groups": "group", "covariates": "years"}
    found = ut.compare(ut.read_table(tmp_path / "a.sav"), **options)
    assert found.pvalue == ut.compare(frame, **options).pvalue


def test_metaphlan_a_row_of_units_and_excluded_row_names(run):
    lines = TABLE.T.to_csv(sep="\t", index_label="ID").splitlines()
    Path("mpa.txt").write_text("\n".join([lines[0], "#SampleID" + "\tAnalysis" * 60, *lines[1:]]))
    sheet = pd.DataFrame({"id": TABLE.index, "group": GROUPS, "age": RNG.uniform(20, 70, 60)})
    units = pd.DataFrame([["", "", "years"]], columns=sheet.columns)
    pd.concat([units, sheet]).to_csv("sheet.csv", index=False)
    found = run("mpa.txt", "--transpose", "--groups", "sheet.csv", "--covariates", "age")
    expected = ut.compare(TABLE, groups=GROUPS, covariates=sheet.age.to_numpy()).pvalue
    assert found["pvalue"] == pytest.approx(expected)
    assert any("row 1" in each and "years" in each for each in found["notes"])
    TABLE.assign(group=GROUPS).to_csv("data.csv", index_label="id")
    assert run("data.csv", "--groups", "group", "--exclude", "id")["pvalue"] == clean(TABLE)


def test_afni_marks_every_name(tmp_path):
    TABLE.set_axis([f"#{2001 + at}" for at in range(6)], axis=1).to_csv(
        tmp_path / "a.1D", sep="\t", index=False
    )
    assert ut.read_table(tmp_path / "a.1D").columns.tolist() == [*map(str, range(2001, 2007))]


def test_a_job_past_the_limit_is_refused_before_its_values_are_scored(monkeypatch):
    monkeypatch.setenv("USTATTEST_MAX_HOURS", "1e-9")
    monkeypatch.delattr(ordinal, "scored_answers")
    with pytest.raises(ut.InputError, match="USTATTEST_MAX_HOURS"):
        ut.compare(COUNTS % 4, groups=GROUPS, values="ordinal")


def test_long_names_of_outputs(cli):
    TABLE.assign(group=GROUPS).to_csv("data.csv")
    command = "compare", "data.csv", "--groups", "group", "--pairs"
    assert (cli(*command, "p" * 251 + ".csv")[0], cli(*command, "p" * 252 + ".csv")[0]) == (0, 2)


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs a device that is always full")
def test_standard_output_on_a_full_disk(tmp_path):
    with open("/dev/full", "w") as full:
        command = [sys.executable, "-m", "ustattest", "kernels"]
        done = subprocess.run(command, stdout=full, stderr=subprocess.PIPE, text=True, cwd=tmp_path)
    assert (done.returncode, "Traceback" in done.stderr) == (2, False)


@pytest.mark.filterwarnings("error")
def test_no_library_warns_of_identical_groups_many_groups_or_chinese_names():
    assert (ut.compare(*[TABLE.to_numpy()] * 2).modules().pvalue_fwer == 1).all()
    many = ut.compare(RNG.normal(size=(1000, 4)), groups=np.arange(1000) % 50)
    chinese = ut.compare(TABLE.add_prefix("基因"), groups=GROUPS)
    for result in (many, chinese):
        for kind in ("heatmap", "network", "scatter"):
            with warnings.catch_warnings(action="ignore", category=ut.UStatWarning):
                np.ravel(result.plot(kind))[0].figure.draw_without_rendering()
    plt.close("all")
