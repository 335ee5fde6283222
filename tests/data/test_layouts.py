"""The files of particular fields, and numbers in a file that are no observations."""

import gzip
import json
from pathlib import Path

import anndata
import numpy as np
import openpyxl
import pandas as pd
import pyreadstat
import pytest
from scipy import sparse

import layouts
import reference
import ustattest as ut
from layouts import ANSWERS, GENES, SITES
from ustattest.data.files import readers

pytestmark = pytest.mark.filterwarnings("ignore:A group has only", "ignore:Some pairs have")
PARTS = [GENES.loc[:, SITES.eq(site)] for site in ("gut", "skin")]


@pytest.fixture
def run(cli):
    """Writes the files that are given by keyword, and returns the result and standard error."""

    def run(arguments, **files):
        for name, text in files.items():
            Path(name).write_text(text, "utf-8")
        status, out, err = cli("compare", *arguments.split(), "--json")
        return json.loads(out) if status == 0 else None, err

    return run


def assert_equals(outcome, frame, groups="site"):
    found, err = outcome
    assert found, err
    right = ut.compare(frame, groups=groups)
    assert (found["nobs"], found["n_pairs"]) == (list(right.nobs), right.n_pairs)
    assert [pair["statistic"] for pair in found["pairs"]] == list(right.pairs().statistic)


@pytest.mark.parametrize("write", layouts.WRITERS)
def test_each_layout_of_genes(run, write):
    assert_equals(run("a b --transpose", a=write(PARTS[0]), b=write(PARTS[1])), GENES.T, SITES)
    for header in ("#SampleID", "sample-id"):
        files = {"all": write(GENES), "sheet": layouts.qiime(header)}
        outcome = run("all --transpose --groups sheet --label-column site", **files)
        assert_equals(outcome, GENES.T, SITES)


@pytest.mark.parametrize("write", [layouts.geo, layouts.gct_1_3])
def test_a_file_names_its_own_groups(run, write):
    assert_equals(run("all --transpose --groups site", all=write(GENES)), GENES.T, SITES)
    padded = write(GENES).replace("\n", " \n")
    assert_equals(run("padded --transpose --groups site", padded=padded), GENES.T, SITES)
    found = ut.compare(ut.read_table("all", transpose=True), groups="site")
    assert (found.statistic, found.n_variables) == (ut.compare(GENES.T, groups=SITES).statistic, 5)
    assert "needs --transpose" in run("all --groups site")[1]


@pytest.mark.parametrize("same_names", [False, True])
def test_a_sample_that_every_file_has_is_an_annotation(run, same_names):
    parts = [each.set_axis(layouts.SAMPLES[: each.shape[1]], axis=1) for each in PARTS]
    a, b = (
        layouts.annotated(each, "gene", gc=range(5)) for each in (parts if same_names else PARTS)
    )
    found, _ = outcome = run("a b --transpose", a=a, b=b)
    assert_equals(outcome, GENES.T, SITES)
    assert "as an annotation has: gc" in found["notes"][0]
    assert_equals(run("a b --transpose --exclude gc"), GENES.T, SITES)
    assert "no column 'gcc'" in run("a b --transpose --exclude gcc")[1]
    if not same_names:
        assert_equals(run("a b --transpose --exclude gc,S-0"), GENES.T[1:], SITES)
        assert ut.compare(ut.read_table("a").T, ut.read_table("b").T).nobs == (11, 13)


def test_text_about_the_genes_is_set_aside(run):
    genes = GENES.assign(symbol=["TP53", "43160", "EGFR", "MYC", "KRAS"])
    outcome = run("all --transpose --groups sheet", all=genes.to_csv(), sheet=SITES.to_csv())
    assert_equals(outcome, GENES.T, SITES)
    assert "ignored the annotations in symbol" in outcome[1]
    genes.to_parquet("all")
    assert_equals(run("all --transpose --groups sheet"), GENES.T, SITES)


def test_repeated_names_can_be_excluded(run):
    genes = GENES.rename(index={"G0": "1-Mar", "G2": "1-Mar"}).to_csv()
    assert "repeated: 1-Mar" in run("all --transpose --groups s", all=genes, s=SITES.to_csv())[1]
    assert_equals(
        run("all --transpose --groups s --exclude 1-Mar"), GENES.T.iloc[:, [1, 3, 4]], SITES
    )


def test_names_that_r_has_rewritten(run):
    sheet = SITES.rename(lambda name: name[2:] + "-a")
    genes = GENES.set_axis([f"X{name.replace('-', '.')}" for name in sheet.index], axis=1)
    outcome = run("all --transpose --groups sheet", all=genes.to_csv(), sheet=sheet.to_csv())
    assert_equals(outcome, GENES.T, SITES)
    assert "Matched 24 names despite the spelling" in outcome[0]["notes"][1]
    assert "lacks 1 sample: X0.a" in run("all --transpose --groups s", s=sheet[1:].to_csv())[1]
    assert ut.compare(genes.T, groups=sheet[::-1]).statistic == outcome[0]["statistic"]


def test_rows_under_the_header(run):
    assert_equals(outcome := run("all --groups site", all=layouts.qualtrics()), ANSWERS)
    assert "Qualtrics layout" in outcome[1]
    assert_equals(run("all --groups site --columns Q1:Q2"), ANSWERS.drop(columns="Q3"))
    shouted = layouts.qualtrics().replace("Progress", "PROGRESS ", 1)
    assert_equals(run("all --groups site", all=shouted), ANSWERS)
    units = layouts.under_header(ANSWERS, ["mg", "kg", "", ""])
    assert_equals(outcome := run("all --groups site", all=units), ANSWERS)
    assert "skipped 1 row of text under the header" in outcome[1]
    strays = layouts.under_header(ANSWERS, ["<0.1", "<0.1", "<0.1", "gut"])
    assert "25 rows" in run("all --groups site", all=strays)[1]


@pytest.mark.parametrize("save", [pd.DataFrame.to_csv, pd.DataFrame.to_excel])
def test_a_header_of_several_rows(tmp_path, save):
    save(layouts.quotes(), tmp_path / "quotes.xlsx")
    found = ut.read_table(tmp_path / "quotes.xlsx")
    assert list(found.columns) == ["Close AA", "Close BB", "Open AA", "Open BB"]
    assert np.array_equal(found, layouts.quotes())


def to_h5ad(frame, path):
    obs = frame[["site"]].set_axis(layouts.SAMPLES)
    values = sparse.csr_matrix(frame.iloc[:, :3].to_numpy(float))
    anndata.AnnData(values, obs, layers={"absolute": abs(values)}).write_h5ad(path)


SAVERS = {
    "csv": lambda f, path: f.astype({"Q1": float}).to_csv(path, index=False),
    "decimal commas": lambda f, path: f.astype({"Q1": float}).to_csv(path, sep=";", decimal=","),
    "xlsx": lambda f, path: f.to_excel(path, index=False, engine="openpyxl"),
    "parquet": pd.DataFrame.to_parquet,
    "feather": pd.DataFrame.to_feather,
    "spss": pyreadstat.write_sav,
    "stata": lambda f, path: f.to_stata(path, write_index=False),
    "h5ad": to_h5ad,
}
CODED = ANSWERS.mask(np.isin(np.arange(96).reshape(24, 4), [0, 5, 48, 49]), -99)
BLANKED = CODED.replace(-99, np.nan)


@pytest.mark.parametrize("save", SAVERS.values(), ids=list(SAVERS))
def test_a_code_for_missing_in_every_format(run, save):
    save(CODED, "all.xlsx")
    assert "Error: The value -99 occurs 4 times" in run("all.xlsx --groups site")[1]
    assert_equals(outcome := run("all.xlsx --groups site --na -99 --na 77"), BLANKED)
    assert "-99 marked 4 cells as missing; 77 marked no cell" in outcome[1]
    Path("packed").write_bytes(gzip.compress(Path("all.xlsx").read_bytes()))
    assert ut.read_table("packed", na=-99).isna().to_numpy().sum() == 4


def test_a_code_of_32_bits_and_a_code_among_the_labels(run):
    ANSWERS.assign(Q1=np.float32([-99.99, *ANSWERS.Q1[1:]])).to_parquet("all")
    assert ut.read_table("all", na="-99.99").Q1.isna().sum() == 1
    numbered = ANSWERS.assign(site=[-99, *[1] * 10, *[2] * 13])
    assert_equals(run("all --groups site --na -99", all=numbered.to_csv()), numbered[1:])


def test_a_code_adds_to_the_usual_words_and_a_word_replaces_them(run):
    text = CODED.assign(site=["NA"] * 11 + ["EU"] * 7 + ["AS"] * 6).to_csv()
    assert run("all --groups site --na -99", all=text)[0]["groups"] == ["AS", "EU"]
    assert run("all --groups site --na -99 --na ?")[0]["groups"] == ["AS", "EU", "NA"]


@pytest.mark.parametrize("code", [-99, 999, -99.99, 9, -9999])
def test_an_undeclared_code_is_doubted_by_every_function(code):
    coded = CODED.iloc[:, :3].replace(-99, code)
    with pytest.warns(ut.UStatWarning, match=f"value {code} occurs 4 times"):
        ut.corr(coded)
    for call in (ut.estimate, lambda x: ut.calibrate(x, (12, 12), n_splits=1)):
        with pytest.raises(ut.InputError, match=f"value {code} occurs 4 times"):
            call(coded)


def test_large_counts_are_no_codes():
    counts = np.random.default_rng(0).negative_binomial(
        0.3, 0.3 / np.geomspace(1, 300, 900), (60, 900)
    )
    assert (counts.max(axis=0) == 99).any()
    assert not any("far outside" in note for note in ut.compare(counts[:30], counts[30:]).notes)


def test_what_spss_declares(run):
    declared = {"missing_ranges": {"Q1": [-99], "Q2": [{"lo": -100, "hi": -1}]}}
    numbered = CODED.assign(site=[1] * 11 + [2] * 13)
    pyreadstat.write_sav(
        numbered, "all", variable_value_labels={"site": {1: "x", 2: "a"}}, **declared
    )
    assert_equals(outcome := run("all --groups site"), BLANKED)
    assert outcome[0]["groups"] == ["x", "a"]


def test_a_layer_and_a_missing_extra(run, monkeypatch):
    to_h5ad(ANSWERS.assign(Q1=ANSWERS.Q1 - 3), "all")
    assert_equals(run("all --groups site --layer absolute"), ANSWERS.assign(Q1=abs(ANSWERS.Q1 - 3)))
    assert "Only an h5ad" in run("text --groups site --layer absolute", text=ANSWERS.to_csv())[1]
    monkeypatch.setattr(readers, "find_spec", lambda name: None)
    assert "needs anndata. Install the extra 'h5ad'" in run("all --groups site")[1]


def test_error_cells_of_a_workbook_are_named(run):
    ANSWERS.to_excel("all.xlsx", index=False, startrow=1, startcol=1)
    book = openpyxl.load_workbook("all.xlsx")
    book.active["C5"], book.active["B4"] = "#DIV/0!", "#N/A"
    book.create_chartsheet().add_chart(openpyxl.chart.BarChart())
    book.save("all.xlsx")
    assert "'Q2' holds numbers, but row 3 has '#DIV/0!'" in run("all.xlsx --groups site")[1]


def test_pairing_by_a_column(run):
    long = GENES.T.assign(subject=[f"P{at}" for at in (*range(12), *range(12)[::-1])])
    long = long.assign(visit=np.repeat([1, 2], 12))[["visit", "subject", *GENES.index]]
    for selection in ("", "--columns G0:G4"):
        err = run(f"all --groups visit --paired {selection}", all=long.to_csv(index=False))[1]
        assert "--paired-by subject" in err
    right = ut.compare(GENES.T.to_numpy()[:12], GENES.T.to_numpy()[:11:-1], paired=True).statistic
    assert run("all --groups visit --paired-by subject --columns G0:G4")[0]["statistic"] == right
    a, b = (part.iloc[:, 1:].to_csv(index=False) for _, part in long.groupby("visit"))
    assert run("a b --paired-by subject", a=a, b=b)[0]["statistic"] == right
    assert "use --paired-by subject" in " ".join(run("all --groups visit")[0]["notes"])


@pytest.mark.parametrize("empty", [np.nan, 0])
@pytest.mark.parametrize("half", [np.tri(9, dtype=bool), np.tri(9, dtype=bool).T])
def test_a_triangle_of_a_correlation_matrix(run, half, empty):
    a, b = (pd.DataFrame(reference.sample(n, 9)).corr().where(half, empty) for n in (20, 30))
    a, b = (each.add_prefix("v").add_prefix("v", axis=0) for each in (a, b))
    assert "needs the observations" in run("a b", a=a.to_csv(), b=b.to_csv())[1]
    with pytest.raises(ut.InputError, match="needs the observations"):
        ut.compare(pd.concat([a, b]), groups=[1] * 9 + [2] * 9)


def test_genes_in_rows_under_the_same_column_names(run):
    a, b = (GENES.T.set_axis(list("abcde"), axis=1) ** power for power in (1, 2))
    found = run("a b", a=a.to_csv(), b=b.to_csv())[0]
    assert "transpose" in " ".join(found["notes"] + found["reasons"])
    found = ut.compare(a.reset_index(), b.reset_index())
    assert "transpose" in " ".join(found.notes + found.reasons)
