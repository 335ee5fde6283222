"""Files as instruments and pipelines save them give the result of a clean table."""

import json
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from scipy import io, sparse

import ustattest as ut

RNG = np.random.default_rng(2)
NAMES = [f"S{at:02}" for at in range(60)]
GROUPS = pd.Series(["a"] * 30 + ["b"] * 30, pd.Index(NAMES, name="sample"), name="group")
TABLE = pd.DataFrame(RNG.uniform(10, 60, (60, 12)).round(1), GROUPS.index).add_prefix("v")
GAPS = TABLE.mask(RNG.random(TABLE.shape) < 0.06)


@pytest.fixture
def run(cli):
    GROUPS[::-1].to_csv("sheet.csv")

    def run(*arguments, text=None):
        if text is not None:
            Path(arguments[0]).write_text(text)
        status, out, err = cli("compare", *arguments, "--json")
        return (json.loads(out) if status == 0 else {}) | {"said": err}

    return run


def assert_clean(found, table=TABLE, **options):
    expected = ut.compare(table, **{"groups": GROUPS} | options)
    assert found.get("statistic") == pytest.approx(expected.statistic), found["said"]


TURNED = "--transpose", "--groups", "sheet.csv"


@pytest.mark.parametrize("transposed", [False, True])
def test_merged_cells_hold_the_group(run, transposed):
    book, frame = openpyxl.Workbook(), pd.concat([GROUPS, TABLE], axis=1).reset_index()
    rows = [list(frame), *frame.to_numpy().tolist()]
    for row in zip(*rows, strict=True) if transposed else rows:
        book.active.append(row)
    for span in ("B2:AE2", "AF2:BI2") if transposed else ("B2:B31", "B32:B61"):
        book.active.merge_cells(span)
    book.save("book.xlsx")
    assert_clean(run("book.xlsx", "--groups", "group", *["--transpose"] * transposed))


def test_empty_cells_that_were_trimmed_from_the_ends(run):
    gaps = GAPS.copy()
    gaps.iloc[-2:, :3] = np.nan
    lines = gaps.T.to_csv(sep="\t").splitlines()
    assert_clean(run("t.tsv", *TURNED, text="\n".join(x.rstrip("\t") for x in lines)), gaps)


def test_one_short_line_is_still_an_error(run):
    lines = TABLE.T.to_csv().splitlines()
    lines[3] = lines[3].rpartition(",")[0]
    assert "Line 4 has 60 cells" in run("t.csv", *TURNED, text="\n".join(lines))["said"]


@pytest.mark.parametrize("form", ["{}%", "{} %"])
def test_per_cent_signs(run, form):
    assert_clean(run("t.csv", "--groups", "sheet.csv", text=TABLE.map(form.format).to_csv()))


def test_per_cent_signs_with_decimal_commas_or_in_some_cells(run):
    signed = TABLE.map("{} %".format)
    text = signed.to_csv(sep=";").replace(".", ",")
    assert_clean(run("t.csv", "--groups", "sheet.csv", text=text))
    signed.iloc[3, 0] = "0.25"
    assert "statistic" not in run("t.csv", "--groups", "sheet.csv", text=signed.to_csv())


@pytest.mark.filterwarnings("ignore::ustattest.UStatWarning")
@pytest.mark.parametrize("store", [np.asarray, sparse.csr_array])
def test_estimated_counts_are_rounded_and_logarithms_are_not(store):
    counts = RNG.poisson(4, TABLE.shape)
    estimated = counts + RNG.uniform(0, 0.4, TABLE.shape) * (RNG.random(TABLE.shape) < 0.3)
    found, expected = (
        ut.compare(store(x), groups=list(GROUPS), values="counts") for x in (estimated, counts)
    )
    assert (found.statistic, "rounded" in found.notes[0]) == (expected.statistic, True)
    with pytest.raises(ut.InputError, match="no whole count"):
        ut.compare(store(np.log2(1.5 + counts // 3)), groups=list(GROUPS), values="counts")


@pytest.mark.parametrize("word", ["<20", "< 20", "<LOD", "<LLOQ"])
def test_cells_below_a_detection_limit(run, word):
    found = run(
        "t.csv", "--groups", "sheet.csv", text=TABLE.astype(object).mask(TABLE < 20, word).to_csv()
    )
    assert_clean(found, TABLE.mask(TABLE < 20), nan_policy="lowest")
    assert "taken as the lowest" in " ".join(found["notes"])


def test_a_limit_among_the_values_is_refused():
    with pytest.raises(ut.InputError, match="limit 30, and also the value"):
        ut.compare(TABLE.astype(object).mask(TABLE < 20, "<30"), groups=GROUPS)


def test_a_word_for_a_gap(run):
    assert "(--na Filtered)" in run("t.csv", *TURNED, text=GAPS.T.to_csv(na_rep="Filtered"))["said"]
    assert_clean(run("t.csv", *TURNED, "--na", "Filtered"), GAPS)


@pytest.mark.parametrize("form", [r"D:\ms\study\{}.raw", "[7] {}.raw.PG.Quantity", "{}-01A-11R"])
def test_names_inside_longer_ones(run, form):
    found = run("t.csv", *TURNED, text=TABLE.rename(form.format).T.to_csv())
    assert_clean(found)
    assert "'sample' within the data's row names" in found["notes"][0]


def test_visits_in_the_names_of_the_columns(run):
    before, after = (TABLE[at : at + 30].set_axis(NAMES[:30]) for at in (0, 30))
    before.add_suffix("_T1").to_csv("one.csv")
    after.add_suffix("_T2").iloc[::-1, ::-1].to_csv("two.csv")
    found, expected = run("one.csv", "two.csv", "--paired"), ut.compare(before, after, paired=True)
    assert (found["statistic"], *found["pair"]) == (expected.statistic, *expected.pair)


def test_rows_about_the_samples_above_the_header(run):
    genes = TABLE.T.rename_axis("id").assign(name="unknown", adduct="[M+H]+")
    genes = genes[["name", "adduct", *NAMES]]
    above = [["Class", *GROUPS], ["Injection order", *map(str, range(60))], ["Batch", *"1" * 60]]
    text = "".join(f",,{','.join(row)}\n" for row in above) + genes.to_csv()
    assert_clean(run("t.csv", *TURNED, text=text))


@pytest.mark.parametrize(
    ("matrix", "genes", "cells", "header"),
    [
        ("count_matrix.mtx", "all_genes.csv", "cell_metadata.csv", True),
        ("quants_mat.mtx", "quants_mat_cols.txt", "quants_mat_rows.txt", False),
    ],
)
def test_matrix_market_with_cells_in_rows(run, matrix, genes, cells, header):
    io.mmwrite(matrix, sparse.coo_array(TABLE))
    assert "If the cells are in rows, use --no-transpose" in run(matrix, matrix)["said"]
    pd.Series(TABLE.columns, name="gene_id").to_csv(genes, index=False, header=header)
    pd.Series(NAMES, name="bc_wells").to_csv(cells, index=False, header=header)
    assert_clean(run(matrix, "--groups", "sheet.csv"))
