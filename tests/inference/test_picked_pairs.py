"""Hub weights, shrunken differences, the kinds of change, and the pairs of one sample."""

import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import ustattest as ut
from ustattest.inference.pairs import hubs, search
from ustattest.inference.pairs.shrinkage import Shrinkage


def with_module(n=50, width=30, seed=0):
    x, y = (rng := np.random.default_rng(seed)).normal(size=(2, n, width))
    y[:, :8] += 1.1 * rng.normal(size=(n, 1))
    return x, y


def test_hub_weights_follow_their_definition():
    result = ut.compare(*with_module())
    plain, found = result.pairs(435), result.pairs(435, weights="hubs")
    statistics, squares = np.zeros((2, 30, 30))
    statistics[plain.var1, plain.var2] = plain.statistic
    squares[plain.var1, plain.var2] = np.sin(np.pi / 4 * (plain.estimate_1 + plain.estimate_2)) ** 2
    statistics, related = (
        statistics + statistics.T,
        (squares + squares.T).sum(axis=1) / 29 - 1 / 100,
    )
    others = (statistics.sum(axis=1, keepdims=True) - statistics) / 28
    others -= related.clip(0) * (statistics - 1).clip(0)
    excess = (others / np.median(statistics.sum(axis=1) / 29) - 1).clip(0) + 0.1
    products = (excess * excess.T)[found.var1, found.var2]
    assert_allclose(found.weight, 0.55 + 0.45 * products / products.mean(), rtol=1e-4)
    expected = stats.false_discovery_control((found.pvalue / found.weight).clip(0, 1))
    assert_allclose(found.qvalue, expected)
    assert len(result.pairs(fdr=0.05, weights="hubs")) > len(result.pairs(fdr=0.05))


@pytest.mark.parametrize("between", [None, (range(5), None)])
def test_a_pass_that_keeps_only_the_strongest_finds_the_same(between, monkeypatch):
    tables = with_module(80, 80)
    monkeypatch.setattr(search, "_KEPT", 4000)
    expected = ut.compare(*tables, between=between).pairs(fdr=0.05, weights="hubs")
    monkeypatch.setattr(search, "_KEPT", 100)
    monkeypatch.setattr(hubs, "_LEAST_KEPT", 200)
    found = ut.compare(*tables, between=between).pairs(fdr=0.05, weights="hubs")
    assert len(found) > 5
    assert found[["var1", "var2"]].equals(expected[["var1", "var2"]])
    assert_allclose(found.weight, expected.weight, rtol=0.1)


@pytest.mark.parametrize("share", [1, 0.01])
def test_shrinkage_is_near_the_bayes_rule_from_the_strongest_alone(share):
    rng, count = np.random.default_rng(0), 100_000
    variance = 1 if share == 1 else 9
    z = rng.normal(size=count) * np.where(rng.random(count) < share, np.sqrt(1 + variance), 1)
    strongest = np.sort(z**2)[::-1][:1000]
    real, null = (stats.norm.pdf(np.sqrt(strongest), 0, np.sqrt(x)) for x in (1 + variance, 1))
    expected = share * real / (share * real + (1 - share) * null) * variance / (1 + variance)
    found = Shrinkage.of(strongest, count, 1, False).factors(strongest)
    assert abs(found - expected)[:300].mean() < 0.06


def test_luck_is_taken_out_and_a_clear_difference_stays():
    x, y = np.random.default_rng(3).normal(size=(2, 200, 60))
    y[:, 1] += 2 * y[:, 0]
    result = ut.compare(x, y)
    kept = (pairs := result.pairs(10)).shrunken / pairs.difference
    assert kept[0] > 0.95
    assert kept[1:].max() < 0.25
    assert_allclose(result.pairs(1, min_difference=0.2).shrunken, pairs.shrunken[0])
    assert f"Expect it to be about {pairs.shrunken[0]:.2f} in new data" in " ".join(
        str(result.summary()).split()
    )


def test_a_module_has_an_interval_with_the_truth():
    (module,) = ut.compare(*with_module(150)).modules().itertuples()
    truth = -2 / np.pi * np.arcsin(1.21 / 2.21)
    assert module.lower < truth < module.upper < 0


def test_each_kind_of_change():
    slopes = {
        "gained": (0, 1),
        "lost": (-1, 0),
        "reversed": (1, -1),
        "stronger": (-0.4, -2),
        "weaker": (2, 0.4),
    }
    tables = np.random.default_rng(0).normal(size=(2, 300, 10))
    tables[..., 1::2] += np.transpose([*slopes.values()])[:, None] * tables[..., ::2]
    assert ut.compare(*tables).pairs(5).sort_values("var1").change.tolist() == [*slopes]


def test_the_pairs_of_one_sample(cli):
    table = pd.DataFrame(with_module(200, 12)[1]).add_prefix("v")
    every = ut.estimate(table).pairs()
    assert_allclose(every.qvalue, stats.false_discovery_control(every.pvalue))
    expected = [
        stats.kendalltau(table[x], table[y]).pvalue for x, y in every.iloc[28:, :2].to_numpy()
    ]
    assert_allclose(every.pvalue[28:], expected, atol=0.05)
    table.to_csv("t.csv", index=False)
    cli("corr", "t.csv", "--pairs", "p.csv", "--fdr", "0.001")
    assert len(pd.read_csv("p.csv")) == len(ut.estimate(table).pairs(0.001)) == 28


def test_weights_on_the_command_line(cli):
    tables = [pd.DataFrame(each).add_prefix("v") for each in with_module()]
    tables[0].to_csv("a.csv", index=False)
    tables[1].to_csv("b.csv", index=False)
    command = ["compare", "a.csv", "b.csv", "--weights", "hubs", "--fdr", "0.05"]
    count = len(ut.compare(*tables).pairs(fdr=0.05, weights="hubs"))
    assert len(json.loads(cli(*command, "--json")[1])["pairs"]) == count
    assert f"{count} pairs found" in cli(*command)[1]
