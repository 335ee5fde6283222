"""Each row gets its own label, whatever holds the table and whatever holds the labels."""

import unicodedata
from importlib.metadata import version

import anndata
import dask.array
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse

import reference
import ustattest as ut

NAMES = list("wxyz")
PLAIN = pd.DataFrame(reference.sample(60, 4), columns=NAMES).assign(g=np.resize(list("aab"), 60))
pytestmark = pytest.mark.filterwarnings("ignore:A group has only")


def expected(frame, **options):
    samples = [part[NAMES].to_numpy() for _, part in frame.groupby("g")]
    return pytest.approx(ut.compare(*samples, **options).statistic, rel=1e-12)


def cells(frame, store=np.asarray):
    obs = frame[["g"]].set_axis(frame.index.astype(str))
    return anndata.AnnData(store(frame[NAMES].to_numpy()), obs, pd.DataFrame(index=NAMES))


# Each gets the whole frame and the positions of the chosen rows.
TABLES = {
    "array": lambda f, at: f[NAMES].to_numpy()[at],
    "list": lambda f, at: f[NAMES].to_numpy()[at].tolist(),
    "wrapped array": lambda f, at: pd.DataFrame(f[NAMES].to_numpy()[at]),
    "csr": lambda f, at: sparse.csr_matrix(f[NAMES].to_numpy())[at],
    "dok": lambda f, at: sparse.dok_array(f[NAMES].to_numpy()[at]),
    "pandas": lambda f, at: f.iloc[at],
    "dict": lambda f, at: f.iloc[at].to_dict("list"),
    "polars": lambda f, at: pl.from_pandas(f)[at],
    "arrow": lambda f, at: pa.Table.from_pandas(f).take(at),
    "arrow with an index": lambda f, at: pa.Table.from_pandas(f.iloc[at]),
    "anndata": lambda f, at: cells(f.iloc[at]),
    "anndata without names": lambda f, at: anndata.AnnData(f[NAMES].to_numpy()[at]),
    "view": lambda f, at: cells(f)[at],
    "sparse view": lambda f, at: cells(f, sparse.csc_matrix)[at][:, NAMES],
}
WITHOUT_COLUMN = ("array", "list", "wrapped array", "csr", "dok", "anndata without names")
LABELS = {
    "list": list,
    "array": pd.Series.to_numpy,
    "series": lambda g: g,
    "categorical": lambda g: g.astype("category").array,
    "categorical series": lambda g: g.astype("category"),
    "dict": pd.Series.to_dict,
    "polars": lambda g: pl.Series(list(g)),
    "arrow": lambda g: pa.chunked_array([list(g)]),
    "column": lambda g: "g",
}


@pytest.mark.parametrize("table", TABLES)
@settings(max_examples=4)
@given(
    st.permutations(range(60)), st.sampled_from(["shuffled", "sorted", "filtered"]), st.booleans()
)
def test_every_table_with_every_kind_of_labels(table, order, change, text):
    frame = PLAIN.iloc[order].reset_index(drop=True)
    frame = frame.rename(index="s{}".format) if text else frame
    at = {"shuffled": order, "sorted": frame.w.argsort(), "filtered": np.flatnonzero(frame.x > -1)}
    rows = np.array(at[change])
    data, right = TABLES[table](frame, rows), expected(frame.iloc[rows])
    for kind, labels in LABELS.items():
        if kind != "column" or table not in WITHOUT_COLUMN:
            assert ut.compare(data, groups=labels(frame.g.iloc[rows])).statistic == right, kind
    if text and table in ("pandas", "anndata", "view", "sparse view", "arrow with an index"):
        for labels in (frame.g[::-1], frame.g.to_dict()):
            assert ut.compare(data, groups=labels).statistic == right


def test_a_match_that_could_go_either_way_is_noted_or_refused():
    mixed = PLAIN.sample(frac=1, random_state=0)
    assert "by position, and not" in ut.compare(mixed[NAMES].to_numpy(), groups=mixed.g).notes[0]
    assert "by index, and not" in ut.compare(mixed[NAMES], groups=PLAIN.g).notes[0]
    stacked = pd.concat([PLAIN[:30], PLAIN[30:].reset_index(drop=True)])[NAMES]
    with pytest.raises(ut.InputError, match="index has repeats"):
        ut.compare(stacked, groups=pd.Series(["a"] * 30 + ["b"] * 30))
    with pytest.raises(ut.InputError, match="60 labels, but the table has 40 rows"):
        ut.compare(mixed[NAMES].to_numpy()[:40], groups=PLAIN.g)


@pytest.mark.parametrize("table", ["array", "csr", "polars", "dict"])
def test_a_sample_without_row_names_is_paired_in_order(table):
    before, after = PLAIN[NAMES][:30], PLAIN[NAMES][30:].reset_index(drop=True)
    order = np.random.default_rng(0).permutation(30)
    found = ut.compare(before.iloc[order], TABLES[table](after, order), paired=True)
    assert found.statistic == pytest.approx(ut.compare(before, after, paired=True).statistic)


@pytest.mark.parametrize("ids", [[f"P{at}" for at in range(30)], range(30)])
def test_a_column_pairs_the_rows(ids):
    before, after = (PLAIN[NAMES][at : at + 30].assign(subject=ids, visit=at) for at in (0, 30))
    right = ut.compare(before[NAMES].to_numpy(), after[NAMES].to_numpy(), paired=True).statistic
    long = pd.concat([before, after[::-1]], ignore_index=True)
    for result in (
        ut.compare(long, groups="visit", paired="subject"),
        ut.compare(long.set_index("subject"), groups="visit", paired="subject"),
        ut.compare(pl.from_pandas(long), groups="visit", paired=long.subject),
        ut.compare(before[NAMES], after[NAMES][::-1], paired=[ids, ids[::-1]]),
    ):
        assert (result.statistic, result.n_variables, result.paired) == (right, 4, True)
    with pytest.raises(ut.InputError, match=r"'subject' contradicts the order.*paired='subject'"):
        ut.compare(long, groups="visit", paired=True)
    fewer = ut.compare(long[1:], groups="visit", paired="subject")
    assert (fewer.nobs, fewer.notes[0][:29]) == ((29, 29), "Dropped 1 row with no partner")
    with pytest.raises(ut.InputError, match="one row in each group"):
        ut.compare(pd.concat([long, long[:1]]), groups="visit", paired="subject")


@pytest.mark.parametrize(
    "other", [unicodedata.normalize("NFD", "café"), "ｃａｆé", "café\0", "ca\u200bfé"]
)
def test_labels_that_look_the_same_are_one_group(other, cli):
    labels = PLAIN.g.replace("a", "café").mask(PLAIN.index.isin([0, 1, 3]), other)
    result = ut.compare(PLAIN[NAMES], groups=labels)
    assert (result.groups, result.statistic) == (("b", "café"), expected(PLAIN))
    with open("data.csv", "w", encoding="utf-8") as file:
        file.write(PLAIN.assign(g=labels.str.replace("\0", "@")).to_csv().replace("@", "\0"))
    assert "groups b (20), café (40)" in cli("compare", "data.csv", "--groups", "g")[2]


@pytest.mark.skipif(version("anndata").startswith("0.10."), reason="It cannot make all these forms")
@pytest.mark.parametrize("store", [np.asarray, sparse.csr_matrix, sparse.csc_array])
def test_every_form_of_an_anndata_is_as_its_copy(store, tmp_path):
    whole = cells(PLAIN, store)
    whole.raw, whole.layers["flipped"] = whole.copy(), store(-PLAIN[NAMES].abs().to_numpy())
    whole.write_h5ad(tmp_path / "cells.h5ad")
    backed = anndata.read_h5ad(tmp_path / "cells.h5ad", backed="r")
    lazy = cells(PLAIN, lambda x: dask.array.from_array(x, 25).map_blocks(store))
    mask = (PLAIN.w > -1).to_numpy()
    for data in (whole[:, :4], whole.raw, backed, backed.raw, lazy):
        assert ut.compare(data, groups="g").statistic == expected(PLAIN)
    for data in (whole[mask], whole[mask].raw, whole.raw[mask], backed[mask], lazy[mask]):
        assert ut.compare(data, groups="g").statistic == expected(PLAIN[mask])
    assert ut.compare(whole[:, :2], groups="g", layer="raw").n_variables == 4
    flipped = -PLAIN[NAMES].abs()
    assert ut.corr(whole[mask], layer="flipped").equals(ut.corr(flipped[mask]))
    assert ut.estimate(backed, layer="flipped").variance.equals(ut.estimate(flipped).variance)
    found, right = (
        ut.calibrate(x, (20, 20), n_splits=3, rng=0, layer=layer).pvalues
        for x, layer in ((whole, "flipped"), (flipped, None))
    )
    assert np.array_equal(found, right)
    with pytest.raises(ut.InputError, match="Did you mean 'flipped'"):
        ut.corr(whole, layer="fliped")
    with pytest.raises(ut.InputError, match="layer is for an AnnData"):
        ut.corr(PLAIN, layer="flipped")


def test_wide_integers_and_ordered_arrow_categories():
    ranks, codes = PLAIN.w.rank().astype(int), PLAIN.index % 3
    right = ut.corr(pd.DataFrame({"a": ranks, "b": codes}))
    wide = pl.Series([2**100 + each for each in ranks], dtype=pl.Int128)
    assert ut.corr(pl.DataFrame({"a": wide, "b": codes})).equals(right)
    sizes = pa.DictionaryArray.from_arrays(codes.to_numpy(), ["low", "mid", "high"], ordered=True)
    table = pa.table({"a": ranks, "b": sizes})
    arrow_backed = table.to_pandas(types_mapper=pd.ArrowDtype)
    assert ut.corr(table).equals(right)
    assert ut.corr(arrow_backed).equals(right)
    assert ut.compare(PLAIN, groups=arrow_backed.b).groups == ("low", "mid", "high")


@pytest.mark.parametrize("table", ["array", "csr", "pandas", "dict", "polars", "arrow", "view"])
def test_every_table_over_the_memory_limit_is_refused(table, monkeypatch):
    monkeypatch.setenv("USTATTEST_MAX_GB", "1e-6")
    with pytest.raises(ut.InputError, match=r"A table of 60 × . (with 240 )?values needs about"):
        ut.compare(TABLES[table](PLAIN, np.arange(60)), groups=list(PLAIN.g))
