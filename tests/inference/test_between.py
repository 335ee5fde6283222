"""The pairs between two lists, and the correlations between two tables."""

import json
import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import ustattest as ut
from ustattest.api import running
from ustattest.engine import tiles

pytestmark = pytest.mark.filterwarnings("ignore::ustattest.UStatWarning")
TABLE = pd.DataFrame(np.random.default_rng(0).normal(size=(70, 24))).add_prefix("v")
TABLE.loc[40:, "v3"] += 3 * TABLE.loc[40:, "v20"]
TABLE.index = [f"s{at}" for at in range(70)]
GROUPS, NAMES = np.arange(70) >= 40, list(TABLE)


def compare(**options):
    return ut.compare(TABLE, groups=GROUPS, **options)


@pytest.mark.parametrize("size", [5, 256])
@pytest.mark.parametrize(("first", "second"), [(NAMES[18:], None), (NAMES[9:], NAMES[:14])])
def test_they_are_the_whole_matrix_s_pairs_corrected_for_themselves(
    first, second, size, monkeypatch
):
    every, others = compare().pairs(276), second or NAMES[:18]
    monkeypatch.setattr(tiles, "tile_size", lambda *_: size)
    is_kept = every.var1.isin(first) & every.var2.isin(others)
    expected = every[is_kept | (every.var2.isin(first) & every.var1.isin(others))]
    result = pickle.loads(pickle.dumps(compare(between=(first, second))))
    found = result.pairs(276)
    assert result.n_pairs == len(expected)
    assert result.pair == ("v20", "v3")
    assert found.var1.isin(first).all()
    assert found.var2.isin(others).all()
    assert_allclose(found.statistic, expected.statistic)
    assert_allclose(found.qvalue, stats.false_discovery_control(expected.pvalue))
    assert_allclose(result.pvalue, 1 - (1 - expected.pvalue.min()) ** len(expected), atol=1e-12)
    assert_allclose(result.overall().difference["mean"], expected.difference.mean())
    assert result.rows().n_pairs.sum() == 2 * len(expected)
    assert {*result.rows("dense").variable} == {*first, *others}


@pytest.mark.parametrize("null", ["permutation", "bootstrap"])
def test_resampled_nulls_agree_with_the_formula(null):
    options = {"between": (NAMES[:2], NAMES[4:8]), "n_resamples": 400, "rng": 0}
    expected = compare(**options).critical_value
    assert compare(null=null, **options).critical_value == pytest.approx(expected, rel=0.2)


def test_sampled_floors_do_not_depend_on_the_order_of_the_columns_or_the_executor(monkeypatch):
    monkeypatch.setattr(running, "_FLOOR_VARIABLES", 8)
    options = {"groups": GROUPS, "between": (NAMES[:3], None)}
    with ThreadPoolExecutor(2) as pool:
        turned = ut.compare(TABLE.iloc[:, ::-1], executor=pool, **options).pairs()
    assert_allclose(turned.statistic, ut.compare(TABLE, **options).pairs().statistic)


def test_the_heat_map_is_a_rectangle_and_the_network_has_two_colours():
    result = compare(between=(["v20", "v21"], NAMES[:5]))
    drawn = result.plot_data("heatmap")
    assert (drawn.labels, drawn.columns) == (["v20", "v21"], NAMES[:5])
    assert_allclose(drawn.matrices[0], TABLE[~GROUPS].corr("kendall").loc[drawn.labels, NAMES[:5]])
    assert result.plot_data("network", top=10).is_second.tolist() == [False] * 2 + [True] * 5


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"between": NAMES[:3]}, "two lists"),
        ({"between": (["x"], None)}, "No member of the first list"),
        ({"between": (NAMES, None)}, "No pair between"),
        ({"between": ([True, False], None)}, "2 True or False"),
        ({"between": (["v0"], None), "row": "v1"}, "not both"),
    ],
)
def test_what_is_refused(options, message):
    with pytest.raises(ut.InputError, match=message):
        compare(**options)


def test_two_tables_are_matched_by_their_row_names():
    x, y = TABLE.iloc[:, :3], TABLE.iloc[::-1, 2:7]
    expected = TABLE.corr("kendall").iloc[:3, 2:7]
    pd.testing.assert_frame_equal(ut.corr(x, y), expected)
    assert_allclose(ut.corr(x, y.assign(sample=y.index).reset_index(drop=True)), expected)
    assert_allclose(ut.corr(x.to_numpy(), y[::-1].to_numpy()), expected)
    assert_allclose(ut.corr(1e200 * x, y, kernel="covariance") / 1e200, TABLE.cov().iloc[:3, 2:7])
    with pytest.warns(ut.UStatWarning, match="1 sample in one table alone: s69"):
        assert_allclose(ut.corr(x, y[1:]), TABLE[:69].corr("kendall").iloc[:3, 2:7])
    with pytest.raises(ut.InputError, match="70 and 69 rows"):
        ut.corr(x, y[1:].to_numpy())


def test_the_command_line(cli):
    TABLE.iloc[:, :18].assign(group=GROUPS).to_csv("a.csv")
    TABLE.iloc[::-1, 18:].assign(group=GROUPS[::-1]).to_csv("b.tsv", sep="\t")
    TABLE.assign(group=GROUPS).to_csv("both.csv")
    expected = compare(between=(NAMES[:18], None))
    for given in (
        "a.csv --with b.tsv",
        "both.csv --between v0:v17",
        "both.csv --between v0:v17 v18:v23",
    ):
        found = json.loads(cli("compare", *given.split(), "--groups", "group", "--json")[1])
        assert found["pvalue"] == pytest.approx(expected.pvalue)
        assert found["between"] == [NAMES[:18], NAMES[18:]]
    found = json.loads(cli("corr", "a.csv", "--with", "b.tsv", "--exclude", "group", "--json")[1])
    assert_allclose(found["matrix"], TABLE.corr("kendall").iloc[:18, 18:])
