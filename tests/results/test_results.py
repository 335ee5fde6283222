"""Summaries, plots and stored results."""

import pickle

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.stats import chi2
from statsmodels.iolib.summary import Summary

import reference
import ustattest as ut
from helpers import compiled

X, Y = reference.sample(30, 5), reference.sample(25, 5)
HOSTILE = ["<b>&", r"$\frac_%", "=cmd", "a\nb", "ok"]


@pytest.fixture(scope="module")
def result(leukemia):
    return ut.compare(leukemia, groups="lineage")


@pytest.fixture(scope="module")
def hostile():
    frame = pd.DataFrame(np.vstack([X, Y]), columns=HOSTILE)
    return ut.compare(frame, groups=["<i>"] * 30 + ["_$x^$"] * 25)


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    plt.close("all")


def test_the_summary_gives_the_verdict_in_words(result):
    assert isinstance(result.summary(), Summary)
    text = " ".join(str(result.summary(top=2)).split())
    assert "the Kendall correlations differ between groups B and T" in text
    assert "33528_at 36650_at" in text
    assert "33809_at" not in text
    assert "Set aside, as they are not numbers: sample, subtype" in text
    assert "no difference was found" in str(ut.compare(X, X[::-1]).summary())
    assert f"{ut.corr(X).ravel()[1:5].max():.3f}" in str(ut.estimate(X).summary())


def test_names_stay_text_in_summaries(hostile):
    summary = hostile.summary()
    assert "&lt;b&gt;&amp;" in summary._repr_html_()
    assert "<b>" not in summary.as_html()
    assert "<i>" not in summary.as_html()
    assert r"\$\textbackslash{}frac\_\%" in summary.as_latex()
    assert "'=cmd" in summary.as_csv()


@pytest.mark.parametrize("kind", ["heatmap", "network", "qq", "scatter"])
def test_names_stay_text_in_plots(hostile, kind):
    figure = np.ravel(hostile.plot(kind, top=9, pair=HOSTILE[:2]))[0].figure
    figure.canvas.draw()
    texts = [text.get_text() for text in figure.findobj(plt.Text)]
    assert not any(map(plt.matplotlib.cbook.is_math_text, texts))
    assert kind == "qq" or "<b>&" in texts


def test_the_heat_maps_share_one_order(result, leukemia):
    axes = result.plot()
    names = [label.get_text() for label in axes[0].get_yticklabels()]
    b, t = (part[names].corr("kendall") for _, part in leukemia.groupby("lineage"))
    assert len(names) == 30
    assert set(result.pairs(top=10).var1) <= set(names)
    for each, expected in zip(axes, (b, t, b - t), strict=True):
        assert_allclose(each.images[0].get_array(), expected, atol=1e-12)


def test_the_other_plots_show_the_data(result, leukemia):
    _, (network, qq, scatter) = plt.subplots(1, 3, figsize=(15, 5))
    top = result.pairs(top=12)
    assert result.plot("network", ax=network, top=12) is network
    assert {text.get_text() for text in network.texts} == {*top.var1, *top.var2}
    assert len(network.patches) == 12

    expected, observed = result.plot("qq", ax=qq).collections[0].get_offsets().T
    ranks = np.rint(chi2.sf(expected, 1) * result.n_pairs - 0.5).astype(int)
    assert_allclose(
        observed, result.pairs(top=result.n_pairs).statistic[ranks], rtol=1e-3, atol=1e-9
    )

    points = result.plot("scatter", ax=scatter).collections[1].get_offsets()
    assert_allclose(points, leukemia.loc[leukemia.lineage == "T", list(result.pair)])


def test_bad_plot_options(result):
    with pytest.raises(ut.InputError, match="Did you mean 'heatmap'"):
        result.plot("heat")
    with pytest.raises(ut.InputError, match="needs 3 axes"):
        result.plot(ax=plt.gca())
    with pytest.raises(ut.InputError, match="two names"):
        result.plot("scatter", pair="1110_at")


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"null": "permutation", "n_resamples": 29, "row": 1},
        {"kernel": ut.kernel(2, correlation=True)(lambda x, y: reference.kendall(x, y))},
    ],
)
def test_a_result_can_be_pickled(options):
    result = ut.compare(X, Y, **options)
    restored = pickle.loads(pickle.dumps(result))
    assert repr(restored) == repr(result)
    assert restored.pairs().equals(result.pairs())
    assert restored.rows().equals(result.rows())


def test_a_result_opens_without_a_kernel_that_cannot_be_stored():
    kernel = ut.kernel(2, correlation=True, name="in C")(compiled(reference.kendall))
    result = ut.compare(X[:20, :3], Y[:20, :3], kernel=kernel)
    restored = pickle.loads(pickle.dumps(pickle.loads(pickle.dumps(result))))
    assert restored.pairs().equals(result.pairs())
    with pytest.raises(ut.KernelError, match=r"'in C'.*could not be restored"):
        restored.overall()


def test_a_result_does_not_grow_with_the_square_of_the_variables():
    samples = reference.sample(20, 2000), reference.sample(21, 2000)
    assert len(pickle.dumps(ut.compare(*samples))) < 2 * sum(each.nbytes for each in samples)


def test_the_network_has_the_found_pairs_and_keeps_each_part_together(result):
    data = result.plot_data("network")
    ends = np.array(data.labels)[[data.first, data.second]].T
    found = result.pairs(top=40, fdr=0.05)[["var1", "var2"]].to_numpy()
    assert list(map(set, ends)) == list(map(set, found))
    edges = coo_array((np.ones(40), (data.first, data.second)), shape=[len(data.labels)] * 2)
    count, part = connected_components(edges, directed=False)
    assert count > 5
    assert np.count_nonzero(np.diff(part)) == count - 1


def test_an_empty_network_says_so_and_answers_are_counted():
    x, y = np.random.default_rng(0).integers(1, 6, (2, 200, 12))
    result = ut.compare(x, y)
    assert [each.get_text() for each in result.plot("network").texts] == [
        "No pair differs at FDR 0.05."
    ]
    assert result.plot_data("heatmap").labels == list(map(str, range(12)))
    points = result.plot_data("scatter", pair=(0, 1))
    assert list(points.counts[1]) == list(pd.crosstab(y[:, 0], y[:, 1]).to_numpy().flat)
    assert len(result.plot("scatter").texts) == 25


@pytest.mark.parametrize("strength", [0, 1])
def test_a_study_of_one_pair_is_not_told_about_corrections(strength, tmp_path):
    x, y = np.random.default_rng(0).normal(size=(2, 80, 2))
    y[:, 1] += strength * y[:, 0]
    result = ut.compare(x, y)
    text, (interval,) = " ".join(str(result.summary()).split()), result.conf_int().itertuples()
    assert f"is {interval.difference:.2g} (95% interval: {interval.lower:.2g} to" in text
    result.report(tmp_path / "r.html", calibrate=False)
    methods = (tmp_path / "r.html").read_text().partition("We compared")[2].partition("</p>")[0]
    for words in ("Šidák", "adjusted", "false discovery", "in new data", "trongest"):
        assert words not in text + methods
