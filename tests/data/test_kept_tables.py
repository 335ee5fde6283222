"""Tables as people keep them. Each gives the p-value of the same numbers in a clean table."""

import gzip
import json
import os
import warnings
import zipfile
from pathlib import Path

import anndata
import numpy as np
import pandas as pd
import pyreadstat
import pytest
from pyarrow import feather
from scipy import io, sparse

import layouts
import ustattest as ut

NAMES, ROWS = list("abcde"), [f"s{at}" for at in range(60)]
NUMBERS = np.random.default_rng(7).standard_normal((60, 5)).round(3)
NUMBERS[30:, 1] += NUMBERS[30:, 0]
TABLE = pd.DataFrame(NUMBERS.round(3), pd.Index(ROWS, name="sample"), NAMES)
GROUPS = pd.Series(["x"] * 30 + ["y"] * 30, TABLE.index, name="group")
LABELLED, HALVES = TABLE.join(GROUPS), (TABLE[:30], TABLE[30:])
COUNTS = (TABLE * 3 + 12).round().astype(int)
SCANS = np.random.default_rng(8).standard_normal((12, 80, 6))
PEOPLE = "id,group\n" + "".join(f"p{at:02},{'xy'[at // 6]}\n" for at in range(12))


@pytest.fixture
def run(cli):
    """Writes the files, and returns the result with `said`: its notes and standard error."""
    GROUPS.to_csv("sheet")

    def run(arguments, *more, **files):
        for name, text in files.items():
            Path(name).write_text(text, "utf-8")
        status, out, err = cli("compare", *arguments.split(), *more, "--json")
        found = json.loads(out) if status == 0 else {"notes": []}
        return found | {"said": " ".join([err, *found["notes"]])}

    return run


def is_right(found, table=TABLE, groups=GROUPS, test=ut.compare, **options):
    assert "pvalue" in found, found["said"]
    with warnings.catch_warnings(action="ignore"):
        return found["pvalue"] == pytest.approx(test(table, groups=groups, **options).pvalue, 1e-6)


def subject_files(tables, **options):
    for at, table in enumerate(tables):
        np.savetxt(f"p{at:02}.txt", table, **options)
    Path("people").write_text(PEOPLE)
    return " ".join(f"p{at:02}.txt" for at in range(12)) + " --groups people"


def of_subjects(found, tables, **options):
    return is_right(found, list(tables), ["x"] * 6 + ["y"] * 6, **options)


@pytest.mark.parametrize("diagonal", [0, np.nan, np.inf, 3])
def test_a_symmetric_matrix_with_any_diagonal(diagonal):
    one, other = (np.where(np.eye(30), diagonal, np.corrcoef(each)) for each in HALVES)
    with pytest.raises(ut.InputError, match="matrix"):
        ut.compare(one, other)


def test_a_region_of_zeros_is_missing(run):
    matrices = np.array([np.corrcoef(each.T) for each in SCANS])
    matrices[0, 2] = matrices[0, :, 2] = np.nan
    found = run(subject_files(np.nan_to_num(matrices)), "--matrices")
    assert of_subjects(found, matrices, test=ut.compare_matrices)
    assert "V3 in 1 subject" in found["said"]


def test_regions_in_rows(run):
    smooth = SCANS.cumsum(axis=1)
    files = subject_files(smooth.transpose(0, 2, 1))
    assert "transpose" in run(files, "--subject-files")["said"]
    assert of_subjects(run(files, "--subject-files", "--transpose"), smooth)


def test_a_subject_that_lacks_a_region_is_named(run):
    files = subject_files([each[:, at == 5 :] for at, each in enumerate(SCANS)])
    assert "p05" in run(files, "--subject-files")["said"]


def test_a_long_table(run):
    long = LABELLED.reset_index().melt(["sample", "group"], var_name="assay", value_name="npx")
    long["limit"] = long.assay.map(dict(zip(NAMES, np.linspace(0.1, 0.9, 5), strict=True)))
    text = long.sample(frac=1, random_state=0).to_csv(index=False)
    assert "'assay' names the variables" in run("t --groups group", t=text)["said"]
    assert is_right(run("t --groups group --pivot assay npx --row-names sample"))


def test_choosing_rows_and_naming_groups(run):
    both = pd.concat([LABELLED.assign(kind="T"), LABELLED.assign(kind="B", a=1.5)])
    arguments = "t --groups group --where kind=T --group-names x=control"
    found = run(arguments, t=both.to_csv(index=False))
    assert is_right(found)
    assert found["groups"] == ["control", "y"]


@pytest.mark.parametrize("counter", ["__no_feature", "N_unmapped"])
def test_counters_among_the_genes(run, counter):
    text = COUNTS.assign(**{counter: np.arange(60) ** 2}).T.to_csv(sep="\t")
    found = run("t --transpose --groups sheet", t=text)
    assert is_right(found, COUNTS)
    assert counter in found["said"]


@pytest.mark.parametrize("summaries", [["mean", "std"], ["sum"], ["mean", "min", "max"]])
def test_summary_rows_at_the_foot(run, summaries):
    a, b = (pd.concat([x, x.agg(summaries).round(4)]).to_csv(index=False) for x in HALVES)
    found = run("a b", a=a, b=b)
    assert is_right(found)
    assert found["notes"]


def test_answers_as_words(run):
    codes = (TABLE + 2).round().clip(0, 4).astype(int)
    scale = ["Strongly disagree", "Disagree", "Neutral", "Agree", "Strongly agree"]
    for words in (scale, [f"{at} - {word}" for at, word in enumerate("zyxwv", 8)]):
        text = codes.map(words.__getitem__).join(GROUPS).to_csv()
        assert is_right(run("t --groups group", t=text), codes)


def test_labels_stay_text(run):
    people = np.repeat([f"1.{at}" for at in (*range(1, 12), 20)], 5)
    text = LABELLED.assign(person=people).to_csv()
    found = run("t --groups group --clusters person", t=text)
    assert is_right(found, clusters=people)
    assert found["n_units"] == [6, 6]


def test_leading_zeros_on_one_side(run):
    data = TABLE.set_axis(pd.Index([f"{at:03}" for at in range(1, 61)], name="id"))
    sheet = GROUPS.set_axis(pd.RangeIndex(1, 61, name="id"))[::-1]
    assert is_right(run("t --groups s", t=data.to_csv(), s=sheet.to_csv()))


def test_dots_that_group_thousands(run):
    counts = (TABLE * 300 + 1300).round().astype(int)
    text = counts.map("{:,}".format).join(GROUPS).to_csv(sep="\t").replace(",", ".")
    assert "--decimal" in run("t --groups group", t=text)["said"]
    assert is_right(run("t --groups group --decimal ,"), counts)


@pytest.mark.parametrize("line_end", ["\n", "\r\n"])
def test_folders_of_10x(run, line_end):
    for name, cells in (("one", COUNTS[:30]), ("two", COUNTS[30:])):
        os.mkdir(name)
        with gzip.open(f"{name}/matrix.mtx.gz", "wb") as file:
            io.mmwrite(file, sparse.coo_array(cells.T))
        genes = "".join(f"E{g}\t{g}\tGene Expression{line_end}" for g in NAMES)
        Path(name, "features.tsv.gz").write_bytes(gzip.compress(genes.encode()))
        Path(name, "barcodes.tsv").write_bytes(line_end.join(cells.index).encode())
    found = run("one two")
    assert is_right(found, COUNTS)
    assert found["pair"] == ["a", "b"]


DOSE = np.arange(60) % 7


def test_a_numeric_annotation_stays_a_number(run):
    anndata.AnnData(TABLE, GROUPS.to_frame().assign(dose=DOSE)).write_h5ad("t.h5ad")
    found = ut.compare(ut.read_table("t.h5ad"), groups="group", covariates="dose")
    assert is_right({"pvalue": found.pvalue, "said": ""}, covariates=DOSE)


def test_declared_types(run):
    rows = zip(ROWS, GROUPS, DOSE % 3, strict=True)
    sheet = layouts.tabbed(["id", "group", "plate"], ["#q2:types", *["categorical"] * 2], *rows)
    arguments = "t --groups s --label-column group --covariates plate"
    plates = (DOSE % 3).astype(str)
    assert is_right(run(arguments, t=TABLE.to_csv(), s=sheet), covariates=plates)
    table = LABELLED.assign(plate=DOSE % 3)
    pyreadstat.write_sav(
        table,
        "t.sav",
        variable_measure={"plate": "nominal"},
        variable_value_labels={"plate": dict(enumerate("ABC"))},
    )
    assert is_right(run("t.sav --groups group --covariates plate"), covariates=plates)


def test_characteristics_of_two_channels(run):
    text = layouts.tabbed(
        ["!Sample_characteristics_ch1", *("status: " + GROUPS)],
        ["!Sample_characteristics_ch2", *(f"status: {at % 2}" for at in range(60))],
        ["!Sample_status", *["Public"] * 60],
        ["!series_matrix_table_begin"],
    )
    text += TABLE.T.to_csv(sep="\t", index_label="ID_REF") + "!series_matrix_table_end\n"
    assert is_right(run("t --transpose --groups status", t=text))


def test_gct_that_is_cut_or_has_a_quote_or_nulls(run):
    genes = [[g, '5" end' if g == "b" else '"x' * (g == "c"), *TABLE[g]] for g in NAMES]
    top = [["id", "about", *ROWS], ["group", "na", *GROUPS], ["dose", "na", -666, *DOSE[1:]]]
    text = layouts.tabbed(["#1.3"], [5, 60, 1, 2], *top, *genes)
    arguments = "t --transpose --groups group --covariates dose"
    assert is_right(run(arguments, t=text), TABLE[1:], GROUPS[1:], covariates=DOSE[1:])
    assert "declares 5 rows" in run(arguments, t=text[: text.index("\ne\t")])["said"]


@pytest.mark.parametrize(
    ("name", "text"),
    [("s.csv", "a,#1\nb,#1\nc,#1\n"), ("s.gmt", "#1\tone\u2028two\ta\tb\tc\n")],
)
def test_every_member_of_a_set_is_read(cli, name, text):
    LABELLED.to_csv("t")
    Path(name).write_text(text, "utf-8")
    _, out, _ = cli("sets", "t", "--groups", "group", "--sets", name, "--json")
    assert [(x["set"], x["n_variables"]) for x in json.loads(out)["results"]] == [("#1", 3)]


def test_a_slice_of_backed_raw_counts(tmp_path):
    cells = anndata.AnnData(TABLE)
    cells.raw = cells
    cells.write_h5ad(tmp_path / "t.h5ad")
    raw = anndata.read_h5ad(tmp_path / "t.h5ad", backed="r").raw[:, ["e", "b"]]
    with pytest.raises(ut.InputError, match="to_memory"):
        ut.corr(raw)


def test_sample_names_in_longer_names_or_another_column(run):
    wide = pd.concat([TABLE.T.add_prefix("LFQ "), TABLE.T.abs().add_prefix("Peptides ")], axis=1)
    assert "LFQ" in run("t --transpose --groups sheet", t=wide.to_csv(sep="\t"))["said"]
    assert is_right(run("t --transpose --groups sheet", "--sample-names", "LFQ *"))
    text = TABLE.reset_index(names="Group").assign(label=0.03)[["label", "Group", *NAMES]]
    assert is_right(run("t --groups sheet", t=text.to_csv(sep="\t", index=False)))


def test_stacked_tables_and_a_repeated_header(run):
    a, b = (f"{x.to_csv()}\nAnnual figures\n{(x**2).to_csv()}" for x in HALVES)
    found = run("a b", a=a, b=b)
    assert is_right(found)
    assert "further tables" in found["said"]
    assert is_right(run("t --groups group", t=LABELLED[:30].to_csv() + LABELLED[30:].to_csv()))


def zipped(name):
    with zipfile.ZipFile(name, "w") as archive:
        archive.writestr("t.csv", TABLE.to_csv())


SAVERS = {
    "t.feather": lambda name: feather.write_feather(TABLE.reset_index(), name, version=1),
    "t.csv.zip": zipped,
    "t.npz": lambda name: np.savez(name, table=TABLE, ages=DOSE),
    "t.mat": lambda name: io.savemat(name, {"table": TABLE.to_numpy()}),
    "t.h5ad": lambda name: anndata.AnnData(
        layers={"n": TABLE.to_numpy()}, shape=TABLE.shape
    ).write_h5ad(name),
    "t.parquet": lambda name: TABLE.set_index(GROUPS, append=True).to_parquet(name),
}


@pytest.mark.filterwarnings("ignore:Feather V1")
@pytest.mark.parametrize("name", SAVERS)
def test_valid_files_are_read(run, name):
    SAVERS[name](name)
    np.testing.assert_array_equal(ut.read_table(name).select_dtypes("number"), TABLE)


def test_two_donors_are_told_to_be_a_factor(run):
    text = LABELLED.assign(donor=["p", "q"] * 30).to_csv()
    assert "--factors" in run("t --groups group --subjects donor", t=text)["said"]


@pytest.mark.parametrize("idle", ["--sheet", "--label-column", "--plot-kind"])
def test_an_option_that_does_nothing_warns(run, idle):
    found = run(f"t --groups group {idle} qq", t=LABELLED.to_csv())
    assert is_right(found)
    assert f"Warning: {idle}" in found["said"]


def test_a_covariate_with_a_comma_in_its_name(run):
    text = LABELLED.assign(**{"age, years": DOSE}).to_csv()
    assert is_right(run("t --groups group --covariates", "age, years", t=text), covariates=DOSE)


def test_a_failed_run_replaces_nothing_and_a_good_one_keeps_the_mode(run):
    Path("p.csv").write_text("old")
    os.chmod("p.csv", 0o600)
    text = LABELLED.rename(columns={"a": "x\r=1+1"}).to_csv(quoting=2)
    assert "pvalue" not in run(
        "t --groups group --columns b:d --pairs p.csv --plot x.png --plot-kind modules",
        t=text,
    )
    assert (Path("p.csv").read_text(), sorted(os.listdir())) == ("old", ["p.csv", "sheet", "t"])
    assert is_right(run("t --groups group --pairs p.csv"))
    assert os.stat("p.csv").st_mode & 0o777 == 0o600
    assert len(pd.read_csv("p.csv")) == 10


@pytest.mark.filterwarnings("error::RuntimeWarning", "ignore::ustattest.UStatWarning")
def test_no_warning_of_numpy_leaks():
    rng = np.random.default_rng(0)
    one, other = (each.mask(rng.random(each.shape) < 0.45).to_numpy() for each in HALVES)
    options = {"clusters": [np.arange(30) // 5] * 2, "paired": True, "null": "permutation"}
    assert ut.compare(one, other, kernel="pearson", n_resamples=50, rng=0, **options).pvalue > 0


def test_a_matrix_market_file_with_old_line_ends(tmp_path):
    io.mmwrite(path := tmp_path / "m.mtx", sparse.coo_array(COUNTS.T))
    (tmp_path / "genes.txt").write_text("\r".join(map(str, range(COUNTS.shape[1]))))
    expected = ut.corr(ut.read_table(path))
    path.write_bytes(path.read_bytes().replace(b"\n", b"\r"))
    assert ut.corr(ut.read_table(path)).equals(expected)


def test_one_column_of_decimal_commas_is_no_separator(run):
    long = TABLE.assign(group=GROUPS).rename_axis("id").reset_index().melt(["id", "group"])
    long.to_csv("t.csv", sep=";", decimal=",", index=False)
    assert is_right(run("t.csv --groups group --pivot variable value --row-names id"), TABLE)
