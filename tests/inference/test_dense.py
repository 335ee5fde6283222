"""The dense test, on the whole matrix, on rows and on sets."""

import gzip
import json
from itertools import combinations, product
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

import reference
import reference_designs as formulas
import ustattest as ut
from ustattest.engine import runner, tiles
from ustattest.inference.dense import whole
from ustattest.inference.estimators.covariates import BLUS, residuals

pytestmark = pytest.mark.filterwarnings("ignore::ustattest.UStatWarning")
POOLED = reference.sample(48, 6, "mixed", 2)  # no variable of it is aligned
X, Y, PAIRS = POOLED[:20], POOLED[20:], list(combinations(range(6), 2))
GROUPS = np.arange(48) >= 20


@pytest.fixture(params=[2000, 0], ids=["gram", "products"])
def both_ways(request, monkeypatch):
    monkeypatch.setattr(whole, "GRAM_UNITS", request.param)


def run(*samples, **options):
    return ut.compare(*samples, **{"alternative": "dense", "n_resamples": 99, "rng": 0} | options)


@pytest.mark.parametrize("count", [2, 3])
def test_the_statistic(kernel, count, both_ways):
    groups = np.arange(48) % 5 % count
    pairs = PAIRS + [(at, at) for at in range(6)] * (kernel == "covariance")
    expected = formulas.dense_statistic(formulas.unit_scores(POOLED, pairs, kernel), groups)
    assert_allclose(run(POOLED, groups=groups, kernel=kernel).statistic, expected)


def test_the_statistic_of_each_design(both_ways):
    labels = np.arange(48) // 4
    scores = formulas.unit_scores(POOLED, PAIRS, combine=np.equal.outer(range(12), labels))
    expected = formulas.dense_statistic(scores, np.arange(12) >= 5)
    assert_allclose(run(X, Y, clusters=labels).statistic, expected)

    gaps = formulas.unit_scores(POOLED, PAIRS, combine=np.hstack([np.eye(24), -np.eye(24)]))
    expected = (np.square(gaps.sum(axis=1)).sum() - len(PAIRS)) / 24**2
    assert_allclose(run(POOLED[:24], POOLED[24:], paired=True).statistic, expected)

    scans = [reference.sample(15, 4, "mixed", at) for at in range(11)]
    z = formulas.subject_z([scans])[0]
    weights = formulas.precisions(z)
    scores, contrast = (
        np.sqrt(weights)[:, None] * (x - weights @ x / weights.sum())
        for x in (z, np.arange(11)[:, None] % 2)
    )
    terms = scores * contrast / np.linalg.norm(scores, axis=0) / np.linalg.norm(contrast)
    own = terms**2 / (1 - weights / weights.sum())[:, None]
    expected = np.square(terms.sum(axis=0)).sum() - own.sum()
    assert_allclose(run(scans, groups=np.arange(11) % 2).statistic, expected)


def test_the_pvalue_approaches_that_of_all_splits(both_ways):
    pooled = reference.sample(12, 4)
    scores = formulas.unit_scores(pooled, combinations(range(4), 2))
    splits = [np.isin(range(12), (0, *each)) for each in combinations(range(1, 12), 5)]
    every = np.array([formulas.dense_statistic(scores, each) for each in splits])
    found = run(pooled[:6], pooled[6:], n_resamples=9999)
    assert found.pvalue == pytest.approx(np.mean(every >= every[0] - 1e-12), abs=0.015)


def test_rotated_residuals_are_uncorrelated_and_near_their_rows():
    covariates = np.random.default_rng(0).standard_normal((30, 3))
    rotation = BLUS(covariates, np.arange(30.0))
    matrix = rotation.apply(residuals(np.eye(30), covariates))
    assert_allclose(matrix @ matrix.T, np.eye(26), atol=1e-12)
    assert np.diagonal(matrix[:, rotation.kept]).min() > 0.8


@pytest.mark.parametrize("by_subject", [False, True])
def test_covariates_raise_no_false_alarms_over_many_pairs(by_subject):
    rng, pvalues = np.random.default_rng(0), []
    for _ in range(20):
        values = rng.standard_normal((40, 8, 30) if by_subject else (40, 150))
        covariates = rng.standard_normal((40, 4)) * np.repeat([[1], [3]], 20, axis=0)
        pvalues.append(run(values, groups=np.arange(40) // 20, covariates=covariates).pvalue)
    assert 0.3 < np.mean(pvalues) < 0.7


@pytest.mark.parametrize("options", [{"kernel": "pearson", "null": "sidak"}, {"paired": True}])
def test_shifted_margins_raise_no_false_alarms_over_many_pairs(options):
    rng, pvalues = np.random.default_rng(0), []
    for _ in range(20):
        shared, x, y = rng.standard_normal((3, 20, 150))
        shared *= "paired" in options
        pvalues.append(run(x + shared, y + shared + 4, **options).pvalue)
    assert 0.25 < np.mean(pvalues) < 0.75


def test_any_combines_both_and_keeps_the_pairs():
    sparse, alone, both = ut.compare(X, Y), run(X, Y), run(X, Y, alternative="any")
    assert both.tests.pvalue.tolist() == [sparse.pvalue, alone.pvalue, both.pvalue]
    assert_allclose(stats.cauchy.isf([sparse.pvalue, alone.pvalue]) @ [0.4, 0.6], both.statistic)
    assert_allclose(stats.cauchy.sf(both.statistic), both.pvalue)
    assert list(sparse.tests.index) == ["sparse"]
    assert both.pairs().equals(sparse.pairs())
    assert "alternative='any'" in str(sparse.summary())
    assert "alternative='any'" not in str(both.summary())
    unseeded = run(X, Y, rng=None, n_resamples=999)
    assert run(X, Y, rng=unseeded.seed, n_resamples=999).critical_value == unseeded.critical_value


def test_the_summary_says_which_kind_it_found():
    x, y = np.random.default_rng(0).standard_normal((2, 100, 200))
    spread = y + 0.45 * np.random.default_rng(1).standard_normal((100, 1))
    y[:, 1] += 1.3 * y[:, 0]
    words = [
        " ".join(str(run(x, each, alternative="any").summary()).split()) for each in (y, spread)
    ]
    assert "not widespread" in words[0]
    assert "Many pairs differ a little" in words[1]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"clusters": np.arange(48) // 4, "covariates": np.arange(48) % 7 / 3}, "into blocks"),
        ({"alternative": "all"}, "Unknown alternative"),
    ],
)
def test_what_is_refused(options, message):
    with pytest.raises(ut.InputError, match=message):
        run(POOLED[:24], POOLED[24:], **options)


@settings(max_examples=5)
@given(st.permutations(range(48)), st.permutations(range(6)))
def test_the_order_of_rows_and_columns_and_a_monotone_transform(rows, columns):
    for shift in (0, 3):
        pooled = POOLED + shift * GROUPS[:, None]
        found = run(np.exp(pooled)[rows][:, columns], groups=GROUPS[rows])
        assert_allclose(found.statistic, run(pooled, groups=GROUPS).statistic)


@pytest.mark.parametrize("kernel", ["kendall", "normal-scores", "pearson"])
@pytest.mark.parametrize("by_subject", [False, True])
def test_the_order_of_tied_rows_in_batches(kernel, by_subject):
    rng = np.random.default_rng(0)
    units = np.arange(160) // (8 if by_subject else 1)
    items, batches = rng.integers(0, 6, (160, 8)), rng.integers(0, 3, 160)[units].astype(str)

    def statistics(rows):
        study = {"groups": units[rows] % 2, "covariates": batches[rows]}
        study |= {"subjects": units[rows]} if by_subject else {}
        return run(items[rows], kernel=kernel, alternative="any", **study).tests.statistic[:2]

    assert_allclose(statistics(rng.permutation(160)), statistics(np.arange(160)), rtol=1e-6)


@pytest.mark.parametrize("kernel", ["normal-scores", "pearson"])
def test_heavy_tails_under_covariates_raise_no_false_alarms(kernel):
    rng, pvalues = np.random.default_rng(0), []
    for _ in range(20):
        covariate = rng.standard_normal((60, 1)) * np.repeat([[0.3], [3]], 30, axis=0)
        values = rng.standard_t(3, (60, 100)) + covariate * rng.standard_normal(100)
        study = {"groups": np.arange(60) // 30, "covariates": covariate, "null": "sidak"}
        pvalues.append(run(values, kernel=kernel, **study).pvalue)
    assert 0.3 < np.mean(pvalues) < 0.7


def test_the_same_bits_on_any_number_of_workers(monkeypatch, both_ways):
    monkeypatch.setattr(tiles, "tile_size", lambda *_: 16)
    monkeypatch.setattr(runner, "_WORTH_THREADS_NANOSECONDS", 0)
    x, y = reference.sample(30, 90, "mixed"), reference.sample(33, 90, "mixed")
    first, *others = (run(x, y, workers=each)._analysis.dense for each in (1, 2, 5))
    for other in others:
        assert (other.statistic, other.shuffled.tolist()) == (
            first.statistic,
            first.shuffled.tolist(),
        )


def statistic_of(pairs):
    return formulas.dense_statistic(formulas.unit_scores(POOLED, pairs), GROUPS)


def test_rows(both_ways):
    rows = ut.compare(X, Y).rows("dense").sort_values("variable")
    assert_allclose(
        rows.statistic, [statistic_of([p for p in PAIRS if at in p]) for at in range(6)]
    )
    assert_allclose(rows.statistic.iloc[2], run(X, Y, row=2).statistic)
    assert_allclose(rows.qvalue, stats.false_discovery_control(rows.pvalue))


def test_a_variable_that_changed_as_a_whole_comes_first():
    x, y = reference.sample(60, 40), reference.sample(61, 40)
    y[:, 33] *= -1
    assert ut.compare(x, y).rows("dense").variable[0] == 33


def test_sets_and_the_blocks_between_them(both_ways):
    sets = {"a": [0, 1, 2], "b": [2, 3, 5], "c": [4]}
    result = ut.compare_sets(X, Y, sets=sets, between=True, rng=0)
    frame = result.summary_frame().set_index("set")
    blocks = {name: list(combinations(sets[name], 2)) for name in "ab"}
    blocks |= {"a × b": [*product([0, 1], [3, 5])]}
    blocks |= {f"{name} × c": [*product(sets[name], [4])] for name in "ab"}
    gaps = np.abs(reference.moments("kendall", X)[0] - reference.moments("kendall", Y)[0])
    assert set(frame.index) == set(blocks)
    for name, pairs in blocks.items():
        expected = [statistic_of(pairs), np.mean([gaps[each] for each in pairs])]
        assert_allclose(frame.loc[name, ["statistic", "mean_difference"]].tolist(), expected)
    assert frame.pvalue.is_monotonic_increasing
    assert_allclose(frame.qvalue, stats.false_discovery_control(frame.pvalue))
    assert result.plot().images[0].get_array()[0, 2] == frame.mean_difference["a × c"]
    assert [bar.get_width() for bar in result.plot("ranking").patches] == list(
        frame.mean_difference
    )
    plt.close("all")


def test_shuffles_stop_when_twenty_reach_the_statistic():
    batches = [np.r_[np.zeros(90), np.ones(10)]] * 5
    assert whole.sequential_pvalue(batches, 1)[0] == 20 / 200
    assert whole.sequential_pvalue(batches, 2)[0] == 1 / 501


def test_a_planted_set_comes_first_and_only_a_sample_of_other_pairs_is_computed(monkeypatch):
    monkeypatch.setattr("ustattest.inference.sets._BACKGROUND_VARIABLES", 4)
    seen = set()

    class Watched(ut.kernels.ConcordanceKernel):
        name, order, normalize = "watched", 2, True

        def prepare(self, columns):
            seen.update(np.floor(columns[0] / 100 + 0.5).astype(int).tolist())
            return super().prepare(columns)

    x, y = (reference.sample(n, 50) + 100 * np.arange(50) for n in (50, 51))
    y[:, 12:20:2] = 200 * np.arange(12, 20, 2) - y[:, 12:20:2]
    sets = {at: range(4 * at, 4 * at + 8) for at in range(8)}
    frame = ut.compare_sets(x, y, sets=sets, kernel=Watched(), rng=0).summary_frame()
    assert list(frame)[:6] == [
        "set",
        "n_variables",
        "statistic",
        "mean_difference",
        "pvalue",
        "qvalue",
    ]
    assert (frame.set[0], frame.pvalue[0]) == (3, 1 / 100_001)
    assert len(seen - set(range(36))) <= 4


def test_every_form_of_sets(cli):
    table = pd.DataFrame(POOLED, columns=list("uvwxyz")).assign(g=GROUPS * 1)
    Path("sets.gmt.gz").write_bytes(gzip.compress(b"a\tfirst\tU\tv\tw\tq\r\nb\t\tx\ty\t\r\n"))
    labels = pd.Series(list("aaabb"), list("uvwxy"))
    results = [
        ut.compare_sets(table, groups="g", sets=each, rng=0)
        for each in ({"a": range(3), "b": {"x", "y"}}, [*labels, None], labels[::-1], "sets.gmt.gz")
    ]
    assert all(each.summary_frame().equals(results[0].summary_frame()) for each in results)
    assert "The data lack 1 member of the sets: q." in results[-1].notes
    table.to_csv("data.csv", index=False)
    labels.rename("set").to_csv("sets.csv", index_label="variable")
    for path in ("sets.gmt.gz", "sets.csv"):
        out = cli("sets", "data.csv", "--groups", "g", "--sets", path, "--rng", "0", "--json")[1]
        assert json.loads(out)["results"] == results[0].summary_frame().to_dict("records")
    Path("bad.gmt").write_text("a,b,c")
    for sets, message in (
        ({"a": ["p", "q"]}, "No member"),
        ([1, 2], "one label"),
        ("bad.gmt", "no tabs"),
    ):
        with pytest.raises(ut.InputError, match=message):
            ut.compare_sets(table, groups="g", sets=sets)
    flags = ["--alternative", "any", "--rng", "0", "--dense-rows", "rows.csv", "--json"]
    found = json.loads(cli("compare", "data.csv", "--groups", "g", *flags)[1])
    right = ut.compare(table, groups="g", alternative="any", rng=0)
    assert [each["pvalue"] for each in found["tests"]] == list(right.tests.pvalue)
    assert_allclose(pd.read_csv("rows.csv").pvalue, right.rows("dense").pvalue)
