"""A screened shuffle must find what a full pass does."""

from itertools import combinations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import kendalltau, rankdata

import reference
import ustattest as ut
from ustattest._core import native, tallies
from ustattest.engine import tiles
from ustattest.inference.nulls import bounds, permutation, screening, shuffler
from ustattest.inference.pairs.problem import Problem

pytestmark = pytest.mark.filterwarnings("ignore::ustattest.UStatWarning")
SCREENED = {
    "plain": {},
    "tied": {"round": 0},
    "tau-a, tied": {"round": 0, "kernel": "kendall-a"},
    "gaps": {"gaps": 0.1},
    "gaps and ties": {"gaps": 0.2, "round": 0},
    "tau-a, gaps and ties": {"gaps": 0.1, "round": 0, "kernel": "kendall-a"},
    "Pearson": {"kernel": "pearson"},
    "Pearson with a covariate": {"kernel": "pearson", "covariates": np.sin(np.arange(96))},
    "ordinal": {"values": "ordinal", "groups": np.arange(200) // 100},
    "ordinal in three groups": {"values": "ordinal", "groups": np.arange(300) % 3},
    "paired": {"paired": True},
    "clusters": {"clusters": np.arange(96) ** 1.2 // 7 + 100 * (np.arange(96) // 48)},
    "three groups": {"groups": np.arange(96) % 5 // 2},
    "normal scores": {"kernel": "normal-scores"},
    "Spearman, tied": {"kernel": "spearman", "round": 0, "groups": np.arange(300) // 150},
    "counts": {"values": "counts"},
    "counts of three groups": {"values": "counts", "groups": np.arange(96) % 3},
    "a covariate": {"covariates": np.sin(np.arange(96)) + np.arange(96) // 48},
    "batches of three groups": {"covariates": list("abcd" * 24), "groups": np.arange(96) % 5 // 2},
    "a slope": {"groups": None, "formula": "~ age", "metadata": {"age": np.sin(np.arange(96))}},
    "a trend": {"groups": None, "formula": "~ dose", "metadata": {"dose": np.arange(96) % 7 // 2}},
}


def screened_study(study, width):
    rng, options = np.random.default_rng(0), {"groups": np.arange(96) // 48} | study
    rows = 96 if options["groups"] is None else len(options["groups"])
    table = rng.normal(size=(rows, width)) + rng.normal(size=(rows, 1))
    table = table.round(options.pop("round", 9))
    table[rng.random(table.shape) < options.pop("gaps", 0)] = np.nan
    return (rng.poisson(np.exp(table / 2)) if "values" in study else table), options


@pytest.mark.parametrize("study", SCREENED.values(), ids=list(SCREENED))
def test_screening_finds_the_maxima_of_full_passes_on_every_instruction_set(study, monkeypatch):
    table, options = screened_study(study, 117)
    table[:, 5] = np.arange(len(table)) % 40 == 0
    found, screened = [], screening.screened

    def spy(*arguments):
        found.append(screened(*arguments))
        return found[-1]

    def maxima():
        return ut.compare(
            table, null="permutation", n_resamples=9, rng=0, **options
        )._analysis.maxima

    monkeypatch.setattr(shuffler, "screened", spy)
    monkeypatch.setattr(permutation, "_FEWEST_IN_FULL", 1)
    monkeypatch.setattr(bounds, "_CALL_NANOSECONDS", 2e4)
    with monkeypatch.context() as patch:
        patch.setattr(screening, "KINDS", ())
        expected, usual = maxima(), native.active_variant()
    monkeypatch.setattr(tiles.Tiles, "cost", 1e9)
    try:
        for variant in native.available_variants():
            native.use_variant(variant)
            assert_allclose(maxima(), expected, rtol=1e-12)
    finally:
        native.use_variant(usual)
    assert sum(each is not None for each in found) > 0.7 * len(found) > 0


@pytest.mark.parametrize("name", list(SCREENED)[:-1])
def test_the_scores_are_close_upper_bounds(name, variant):
    table, options = screened_study(SCREENED[name], 20)
    problem = ut.compare(table, null="sidak", **options)._analysis.problem
    model = problem.model
    weights = model.hypothesis.weights / abs(model.hypothesis.weights).max()
    kind = next(each for each in bounds.KINDS if each.cost(model, 190))
    rows = model.samples.by_group(np.arange(len(table)))
    pooled = np.vstack(model.samples.values)
    scores, pairs = kind.of(pooled, problem.variables).strongest(model, rows, weights)
    tile = Problem(model, problem.pairs, tile_size=20).tile(0, 0, problem.no_floors)
    exact = np.linalg.norm(np.tensordot(weights, [each.centre for each in tile.groups], 1), axis=0)
    rises = [x.floor(n) + 0 * exact for x, n in zip(tile.groups, model.units.complete, strict=True)]
    exact /= np.sqrt(np.min(rises, axis=0))
    first, second = np.argsort(problem.variables)[pairs[scores > 0].T]
    assert len(set(zip(first, second, strict=True))) == 190
    is_rough = any(word in name for word in ("Spearman", "gaps", "ordinal"))
    excess = np.sqrt(scores[scores > 0]) - exact[first, second]
    assert 0 <= excess.min() <= np.median(excess) < (0.1 if is_rough else 0.005)


def sizes_of_taus(x):
    """Each pair's |tau|, from its score as the only group. It is shrunk by a half."""
    width, ranks = x.shape[1], bounds.BySigns.of(x, np.arange(x.shape[1])).ranks
    shifts, ones = np.empty((1, 0, ranks.shape[1])), np.ones(ranks.shape[1])
    screen = native.PairScreen(shifts, [[1]], [1], [0], ones, width, 0.5, width**2)
    screen.add_taus((native.SignBlock(ranks, width, True),), 0, width)
    found = np.zeros(width**2)
    found[screen.pairs] = 2 * np.tanh(np.sqrt(screen.scores))
    return found.reshape(width, width)


@pytest.mark.parametrize("flaw", ["clean", "tied", "missing", "mixed"])
@pytest.mark.parametrize("n", [2, 3, 4, 7, 16, 17, 70])
def test_the_taus_of_lookups_are_scipys(n, flaw, variant):
    found = sizes_of_taus(x := reference.sample(n, 70, flaw))
    for i, j in combinations([0, 1, 6, 31, 32, 63, 64, 69], 2):
        seen = ~np.isnan(x[:, i] + x[:, j])
        tau = kendalltau(x[seen, i], x[seen, j]).statistic if seen.sum() > 1 else 0
        assert found[i, j] == pytest.approx(abs(np.nan_to_num(tau)), abs=5e-5)


def test_lookups_hold_the_largest_sums(variant):
    found = sizes_of_taus(np.arange(300.0)[:, None] * [1, 1, -1])
    assert_allclose(found[np.triu_indices(3, 1)], 1, atol=5e-5)


@given(st.lists(st.tuples(st.integers(0, 9), st.booleans()), max_size=30))
def test_the_ranks_of_some_rows_follow_from_those_of_all(rows):
    values, is_chosen = np.array([(5, True), *rows]).T
    pooled = rankdata(values)[None].astype(np.int32)
    found = tallies.ranks_within(pooled, np.flatnonzero(is_chosen))
    assert_array_equal(found[0], rankdata(values[is_chosen == 1]))


def test_pooled_pairs_have_the_far_tail_of_full_passes_and_nearly_their_body(monkeypatch):
    table, options = screened_study({"kernel": "pearson"}, 105)
    table[:48, 1:6] += 3 * table[:48, :1]
    monkeypatch.setattr(tiles.Tiles, "cost", 1e8)
    found = []
    for kinds in (screening.KINDS, ()):
        monkeypatch.setattr(screening, "KINDS", kinds)
        result = ut.compare(table, n_resamples=199, rng=0, **options)
        found.append(result.pairs(top="all").pvalue.to_numpy())
    is_far = found[1] < 0.3 / len(found[1])
    assert is_far.sum() > 5
    assert_allclose(found[0][is_far], found[1][is_far], rtol=2e-3)
    assert 0 < abs(found[0] / found[1] - 1).max() < 0.3


def test_a_screen_that_rules_out_too_little_is_given_up(monkeypatch):
    table, options = screened_study({}, 105)
    calls = []
    monkeypatch.setattr(tiles.Tiles, "cost", 1e8)
    monkeypatch.setattr(shuffler, "screened", lambda *arguments: calls.append(arguments))
    ut.compare(table, null="permutation", n_resamples=19, rng=0, **options)
    assert len(calls) == shuffler._TRIALS
