"""A result in the forms of statsmodels and networkx, and what its sentences claim."""

import html
import re

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import ustattest as ut

RNG = np.random.default_rng(0)
TABLE = pd.DataFrame(RNG.normal(size=(240, 16))).add_prefix("v")
TABLE.iloc[120:, :5] += RNG.normal(size=(120, 1)) * [1.5, -1.5, 1.5, -1.5, 1.5]
GROUPS = np.repeat(["female", "male"], 120)


@pytest.fixture(scope="module")
def result():
    return ut.compare(TABLE, groups=GROUPS, rng=1)


def test_series_and_matrices(result):
    expected = {name: part.corr("kendall") for name, part in TABLE.groupby(GROUPS)}
    pd.testing.assert_frame_equal(result.matrices()["male"], expected["male"])
    assert list(result.matrices(["v3", 1])["female"]) == ["v3", "v1"]
    gaps = (expected["female"] - expected["male"]).where(~np.tri(16, dtype=bool)).stack().dropna()
    assert list(result.params.index) == list(gaps.index)
    assert_allclose(result.params, gaps, atol=1e-12)
    assert_allclose(result.pvalues, 2 * stats.norm.sf(abs(result.params / result.bse)), atol=0.005)


def test_a_cut_table_says_so(result, caplog):
    assert len(result.pairs(top="all")) == len(result.conf_int(top="all")) == 120
    assert not result.pairs(5).attrs
    assert not caplog.text
    assert "100 strongest of 120" in result.conf_int().attrs["cut"] in caplog.text


def test_intervals_of_two_groups_among_three():
    groups = np.arange(240) // 80
    found = ut.compare(TABLE, groups=groups, independent=True).conf_int(top=5, groups=(2, 0))
    expected = ut.compare(TABLE[160:], TABLE[:80]).conf_int(top=5)
    pd.testing.assert_frame_equal(found, expected)


def test_variables_and_the_graph(result, cli):
    found, graph = result.variables().set_index("variable"), result.to_networkx()
    assert graph.number_of_edges() == len(result.pairs(fdr=0.05))
    assert dict(graph.degree) == found.n_found[found.n_found > 0].to_dict()
    assert found.loc["v0", ["higher in female", "higher in male", "module"]].tolist() == [2, 2, 1]
    assert found.module.sum() == 5
    TABLE.assign(sex=GROUPS).to_csv("t.csv", index=False)
    cli(
        "compare",
        "t.csv",
        "--groups",
        "sex",
        "--network",
        "n.graphml",
        "--top",
        "all",
        "--pairs",
        "p.csv",
    )
    assert nx.read_graphml("n.graphml")["v0"]["v1"] == pytest.approx(graph["v0"]["v1"])
    assert len(pd.read_csv("p.csv")) == 120


def test_a_summary_with_intervals_and_in_a_notebook(result):
    lower = result.conf_int(0.1, simultaneous=True, top=1).lower[0]
    assert re.search(rf"\[0.05 +0.95\].*{lower:.3f}", str(result.summary(alpha=0.1)), re.DOTALL)
    assert result._repr_html_() == result.summary().as_html()


def test_a_set_has_a_direction_only_where_a_test_found_one(result):
    sets = result.sets({"mixed signs": range(4), "quiet": range(8, 14)}, n_resamples=999)
    frame = sets.summary_frame()
    whole = ut.compare(TABLE.iloc[:, :4], groups=GROUPS).overall()
    assert_allclose(frame.strength_male[0], whole.estimate_male["strength"], atol=0.005)
    assert frame.direction[0].startswith("stronger in male")
    assert frame.direction[1] == ""
    assert "whose correlations are stronger in male" in " ".join(str(sets.summary()).split())


@pytest.mark.filterwarnings("ignore::ustattest.UStatWarning")
def test_a_bound_that_rules_out_nothing_is_left_out(result):
    assert "no pair differs by more than" in " ".join(str(result.summary()).split())
    assert "confidence" not in str(ut.compare(TABLE[:7], TABLE[7:14]).summary())


def test_a_report_of_four_groups_leads_with_its_findings(tmp_path, no_pictures):
    ut.compare(TABLE.iloc[:, :4], groups=np.arange(240) // 60, rng=1).report(
        page := tmp_path / "r.html"
    )
    text = html.unescape(page.read_text())
    opening = re.findall("<p>(.*)</p>", text.split('id="verdict"')[1].split("</div>")[0])
    assert len(opening) <= 7
    assert not any(each.startswith(("0 against 1", "2 against 3")) for each in opening)
    assert "Modules need" not in text
    assert "<dt>Not included</dt><dd>modules</dd>" in text
    assert "<dt>Seed</dt><dd>1</dd>" in text
