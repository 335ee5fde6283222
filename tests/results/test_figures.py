"""Figures at a journal's sizes, with chosen variables and colours."""

from itertools import combinations

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from matplotlib.colors import to_rgba
from matplotlib.path import Path
from matplotlib.text import Text
from matplotlib.transforms import Affine2D
from numpy.testing import assert_allclose

import ustattest as ut
from ustattest.results.plotting.plot_data import KINDS

COLUMN, PAGE = 89 / 25.4, 183 / 25.4


@pytest.fixture(scope="module")
def result(leukemia):
    table = leukemia.iloc[:, 3:83].add_suffix(" (a long non-coding transcript)")
    return ut.compare(table, groups=leukemia.lineage + "-cell acute leukemia")


@pytest.fixture(autouse=True)
def small_text():
    with plt.rc_context({"font.size": 7, "font.family": "serif"}):
        yield
    plt.close("all")


def drawn_texts(figure, monkeypatch):
    """Those that reach the page, with their boxes."""
    found, draw = {}, Text.draw

    def spy(text, renderer):
        draw(text, renderer)
        if text.get_visible() and text.get_text():
            found[text] = text.get_window_extent(renderer)

    with monkeypatch.context() as patch:
        patch.setattr(Text, "draw", spy)
        figure.canvas.draw()
    return found


def outline(text, box):
    """The upright box of a slanted name is much larger than the name."""
    angle = text.get_rotation()
    text.set_rotation(0)
    half = text.get_window_extent().size * (0.5, 0.4) - 0.2
    text.set_rotation(angle)
    placed = Affine2D().translate(-0.5, -0.5).scale(*2 * half).rotate_deg(angle)
    return Path.unit_rectangle().transformed(placed.translate(*(box.min + box.max) / 2))


def assert_fits(figure, monkeypatch):
    texts = drawn_texts(figure, monkeypatch)
    assert len(texts) > 5
    assert {(x.get_fontfamily()[0], x.get_fontsize() >= 5) for x in texts} == {("serif", True)}
    page = figure.bbox.padded(0.5)
    assert [
        x for x, box in texts.items() if not (page.contains(*box.min) and page.contains(*box.max))
    ] == []
    outlines = {text: outline(text, box) for text, box in texts.items()}
    assert [
        (x, y) for x, y in combinations(texts, 2) if outlines[x].intersects_path(outlines[y])
    ] == []


@pytest.mark.parametrize("kind", [*KINDS, "ranking", "grid"])
def test_no_label_covers_another_or_leaves_the_figure(result, kind, monkeypatch):
    names = result.matrices()[result.groups[0]].columns
    sets = {f"the pathway that has the number {at}": names[at::6] for at in range(6)}
    shown = result if kind in KINDS else result.sets(sets, True, n_resamples=99)
    figure = np.ravel(shown.plot(kind, figsize=COLUMN))[0].figure
    assert figure.get_figwidth() == COLUMN
    assert_fits(figure, monkeypatch)
    figure.set_size_inches(PAGE, 4)
    assert_fits(figure, monkeypatch)


@pytest.mark.parametrize(("kind", "panels"), [("heatmap", 3), ("network", 1), ("scatter", 1)])
def test_the_same_on_a_user_s_axes(result, kind, panels, monkeypatch):
    figure, axes = plt.subplots(
        1, panels, figsize=(PAGE if panels > 1 else COLUMN, 3.3), layout="constrained"
    )
    result.plot(kind, ax=axes)
    assert_fits(figure, monkeypatch)


def test_chosen_variables_and_colours(result):
    pairs = result.pairs(3160)
    names = [pairs.var2[9], pairs.var1[9], pairs.var1[0], pairs.var2[70]]
    among = pairs[pairs.var1.isin(names) & pairs.var2.isin(names)]
    difference = result.plot(variables=names, colors=["red", "blue"])[-1].images[0]
    assert_allclose(difference.get_array(), np.subtract(*result.matrices(names).values()))
    assert difference.cmap(1.0) == to_rgba("red")
    network = result.plot_data("network", variables=names)
    assert network.found.tolist() == [True] * (among.qvalue <= 0.05).sum()
    assert_allclose(result.plot_data("qq", variables=names).observed, among.statistic)
    points = result.plot("scatter", variables=names, colors=["red", "blue"])
    (points,) = points.figure.axes[1].collections
    assert tuple(points.get_facecolor()[0][:3]) == (0, 0, 1)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"figsize": (89, 600)}, "in inches"),
        ({"colors": ["reddish"]}, "Unknown colors"),
        ({"variables": ["x", "y"]}, "no variable 'x'"),
        ({"variables": [0]}, "at least two"),
    ],
)
def test_bad_options(result, options, message):
    with pytest.raises(ut.InputError, match=message):
        result.plot(**options)


def test_counts_of_answers_fit(monkeypatch):
    answers = pd.DataFrame(np.random.default_rng(0).integers(1, 8, (6000, 3)))
    axes = ut.compare(answers, groups=np.arange(6000) % 3).plot("scatter", figsize=COLUMN)
    assert_fits(axes.figure, monkeypatch)
    assert [len(each.texts) for each in axes.figure.axes] == [49] * 3


def test_what_a_notebook_sets_up_for_its_first_figure_stays(result, monkeypatch):
    def first_figure(**options):
        plt.rcParams["interactive"] = True
        return plt.Figure(**options)

    monkeypatch.setattr(plt, "figure", first_figure)
    result.plot("qq")
    assert plt.isinteractive()


@pytest.mark.filterwarnings("ignore:The groups say yes")
def test_a_heat_map_greys_the_pairs_that_cannot_be_estimated():
    answers = np.random.default_rng(0).integers(0, 2, (2, 200, 4))
    answers[0, :, 1] = answers[0, :, 0] * answers[0, :, 2]
    drawn = ut.compare(*answers, values="ordinal", independent=True).plot_data("heatmap")
    assert np.argwhere(np.triu(np.isnan(drawn.matrices[-1]))).tolist() == [[0, 1], [1, 2]]
    assert "Grey: cannot be estimated" in drawn.title
