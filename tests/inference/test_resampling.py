"""Permutation, bootstrap and calibration. Long simulations are in benchmarks/false_alarms.py."""

from itertools import combinations

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import binomtest, chi2, kstest, mannwhitneyu

import reference
import ustattest as ut
from ustattest.engine import runner, tiles
from ustattest.inference.shuffling.pooling import pool_aligned

pytestmark = pytest.mark.filterwarnings("ignore::ustattest.UStatWarning")
NULLS = ["permutation", "bootstrap"]
KENDALL = ut.kernels.get_kernel("kendall")


def maxima(result):
    return result._analysis.null.maxima


def test_permutation_approaches_the_exact_pvalue_of_all_splits():
    pooled = reference.sample(12, 3)
    pooled[:6, 1] = pooled[:6, 0] + pooled[:6, 1] / 4
    splits = [np.isin(range(12), each) for each in combinations(range(12), 6)]
    every = np.array(
        [reference.statistics([pooled[s], pooled[~s]], variance="pseudo").max() for s in splits]
    )
    exact = np.mean(every >= every[0] - 1e-9)
    assert np.mean(every > every[0] + 1e-9) < exact - 0.04, "ties must matter in this example"
    result = ut.compare(
        pooled[:6], pooled[6:], variance="pseudo", null="permutation", n_resamples=4000, rng=0
    )
    assert result.pvalue == pytest.approx(exact, abs=0.02)


@pytest.mark.parametrize("paired", [False, True])
def test_each_permutation_is_a_test_of_the_shuffled_rows(monkeypatch, paired):
    monkeypatch.setattr(tiles, "tile_size", lambda *_: 16)
    x, y = reference.sample(25, 30), reference.sample(25, 30, seed=3)
    pooled, expected = np.vstack([x, y]), []
    assert_array_equal(pool_aligned((x, y), KENDALL)[0], pooled)
    result = ut.compare(x, y, null="permutation", paired=paired, n_resamples=20, rng=5)
    for resample in range(20):
        rng = np.random.default_rng([result._analysis.seed, resample])
        if paired:
            swap = rng.integers(2, size=25)[:, None]
            groups = np.where(swap, y, x), np.where(swap, x, y)
        else:
            groups = np.split(pooled[rng.permutation(50)], 2)
        expected.append(ut.compare(*groups, paired=paired).statistic)
    assert_allclose(maxima(result), np.sort(expected))
    assert result.pvalue == (1 + np.sum(np.array(expected) >= result.statistic)) / 21


@pytest.mark.filterwarnings("ignore::ustattest.UStatWarning")
@pytest.mark.parametrize("name", ["kendall", "kendall-a", "covariance"])
def test_each_permutation_leaves_out_the_variables_that_its_own_groups_cannot_test(name):
    pooled = reference.sample(20, 8).copy()
    pooled[2:, 7] = pooled[:17, 6] = pooled[2:18, 5] = 0
    pooled[3:8, 4] = np.nan
    assert_array_equal(pool_aligned((pooled[:10], pooled[10:]), KENDALL)[0], pooled)
    options = {"kernel": name, "null": "permutation"}
    result = ut.compare(pooled[:10], pooled[10:], n_resamples=30, rng=5, **options)
    expected = []
    for resample in range(30):
        order = np.random.default_rng([result._analysis.seed, resample]).permutation(20)
        expected.append(ut.compare(*np.split(pooled[order], 2), n_resamples=1, **options))
    assert min(each.n_pairs for each in expected) <= result.n_pairs
    assert max(each.n_pairs for each in expected) > result.n_pairs
    assert_allclose(maxima(result), np.sort([each.statistic for each in expected]))
    assert set(result.rows().variable) == {0, 1, 2, 3, 5}


@pytest.mark.parametrize(
    ("sizes", "paired"), [((30, 50), False), ((30, 30), True), ((30, 40, 50), False)]
)
def test_the_bootstrap_of_one_pair_is_chi_square(sizes, paired):
    samples = [reference.sample(n, 2, "missing", seed) for seed, n in enumerate(sizes)]
    result = ut.compare(*samples, null="bootstrap", paired=paired, n_resamples=5000, rng=0)
    assert kstest(maxima(result), chi2(len(sizes) - 1).cdf).pvalue > 0.01


def test_the_bootstrap_follows_the_covariance_of_the_projections():
    samples = [reference.sample(n, 4) for n in (30, 45)]
    for each in samples:
        each[:, 3] = each[:, 2] + each[:, 3] / 9
    effects = []
    for x in samples:
        q = np.array(
            [
                reference.deviations("kendall", x[:, i], x[:, j])[1]
                for i, j in combinations(range(4), 2)
            ]
        )
        effects.append(q * 2 * np.sqrt((len(x) - 1) / len(x)) / (len(x) - 2))
    stacked = np.hstack(effects) / np.linalg.norm(np.hstack(effects), axis=1, keepdims=True)
    expected = np.square(stacked @ np.random.default_rng(1).standard_normal((75, 20_000))).max(
        axis=0
    )
    result = ut.compare(*samples, variance="jackknife", null="bootstrap", n_resamples=20_000, rng=0)
    assert kstest(maxima(result), expected).pvalue > 0.01
    assert kstest(maxima(result), lambda m: chi2.cdf(m, 1) ** 6).pvalue < 1e-6


@pytest.mark.parametrize("null", NULLS)
@pytest.mark.parametrize("kernel", ["kendall", "pearson"])
def test_a_seed_gives_the_same_result_with_any_workers(monkeypatch, null, kernel):
    monkeypatch.setattr(tiles, "tile_size", lambda *_: 16)
    monkeypatch.setattr(runner, "_WORTH_THREADS_NANOSECONDS", 0)
    samples = [reference.sample(n, 40, "mixed") for n in (30, 35)]

    def drawn(rng, workers):
        return maxima(
            ut.compare(*samples, kernel=kernel, null=null, n_resamples=20, rng=rng, workers=workers)
        )

    assert_array_equal(drawn(1, 1), drawn(np.random.default_rng(1), 3))
    assert not np.array_equal(drawn(1, 1), drawn(2, 1))


@pytest.mark.parametrize("null", NULLS)
def test_a_written_kernel_resamples_like_its_closed_form(null):
    samples = [reference.sample(n, 4, "both") for n in (36, 40)]
    written = ut.kernel(2, symmetric=True, normalize=True, ranks=True)(reference.kendall)
    found, expected = (
        ut.compare(*samples, kernel=each, null=null, n_resamples=30, rng=0)
        for each in (written, "kendall")
    )
    assert_allclose(maxima(found), maxima(expected))


def test_only_variables_whose_margins_differ_are_aligned():
    x, y = (
        reference.sample(30, 40, "tied"),
        reference.sample(45, 40, "tied") + np.linspace(0, 2, 40),
    )
    shifted = mannwhitneyu(x, y, use_continuity=False).pvalue < 0.01
    assert 5 < shifted.sum() < 35
    for name in ("kendall", "pearson"):
        pooled = pool_aligned((x, y), ut.kernels.get_kernel(name))[0]
        assert_array_equal((pooled != np.vstack([x, y])).any(axis=0), shifted)
        assert mannwhitneyu(pooled[:30], pooled[30:]).pvalue[shifted].min() > 0.1
        tied = x[:, None] == x
        assert (pooled[:30, None] == pooled[:30])[tied].all()


def test_calibrate(leukemia):
    b_cells = leukemia.query("lineage == 'B'").iloc[:, 3:103]
    default = ut.calibrate(b_cells, (20, 75), n_splits=200, rng=0)
    paper = ut.calibrate(b_cells, (20, 75), n_splits=200, rng=0, variance="jackknife")
    assert default.rejection_rate <= 0.065
    assert paper.rejection_rate > 0.7
    assert "do not trust" in str(paper.summary()).replace("\n", " ")
    assert_allclose(
        paper.conf_int(), binomtest(round(200 * paper.rejection_rate), 200).proportion_ci()
    )
    assert_array_equal(
        ut.calibrate(b_cells, (20, 75), n_splits=200, rng=0, workers=1).pvalues, default.pvalues
    )


@pytest.mark.parametrize(
    ("sizes", "options", "message"),
    [
        ((20, 30), {}, "add up to 50"),
        (20, {}, "two or more"),
        ((3, 20), {}, "at least 6"),
        ((9, 9), {"nul": 1}, "'null'"),
    ],
)
def test_calibrate_refuses(sizes, options, message):
    with pytest.raises(ut.InputError, match=message):
        ut.calibrate(reference.sample(40, 3), sizes, **options)
