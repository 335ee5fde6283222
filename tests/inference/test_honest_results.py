"""No result rests on a NaN, on shuffles that tested nothing, or on a formula that fails."""

import pickle
from itertools import combinations

import numpy as np
import pytest

import ustattest as ut
from ustattest.inference.streams import Stream

RNG = np.random.default_rng(4)
pytestmark = pytest.mark.filterwarnings("ignore::ustattest.UStatWarning")


@pytest.mark.parametrize("options", [{}, {"null": "permutation"}, {"alternative": "dense"}])
def test_counts_say_how_many_rows_they_need(options):
    counts = RNG.poisson(200, (2, 8, 30))
    assert 0 < ut.compare(*counts, values="counts", rng=0, **options).pvalue <= 1
    with pytest.raises(ut.InputError, match=r"at least 8 rows in each group.*one has 7"):
        ut.compare(*counts[:, :7], values="counts", **options)


def test_a_shuffle_that_tests_nothing_does_not_count():
    """Only shuffles that give each group six complete rows can be tested."""
    table = RNG.normal(size=(24, 2))
    table[::2, 0] = np.nan
    result = ut.compare(table[:12], table[12:], null="permutation", n_resamples=400, rng=1)
    maxima = result._analysis.maxima
    assert len(maxima) == pytest.approx(400 * 924**2 / 2704156, rel=0.25)
    assert result.pvalue == (np.sum(maxima >= result.statistic - 1e-9) + 1) / (len(maxima) + 1)
    assert result.rows().pvalue.tolist() == [result.pvalue] * 2


def test_too_few_shuffles_that_test_anything_are_refused():
    table = RNG.normal(size=(120, 2))
    table[np.arange(120) % 4 > 0, 0] = np.nan
    with pytest.raises(ut.InputError, match="shuffles left a pair that can be tested"):
        ut.compare(*np.split(table, 5), null="permutation", n_resamples=99, rng=1)


def test_a_pairs_pvalue_is_its_share_of_all_shuffled_statistics():
    """The paper's jackknife test has no floor, so each shuffle can be run as a study of its own."""
    halves = RNG.standard_t(3, (2, 25, 5))
    options = {"kernel": "pearson", "variance": "jackknife"}
    result = ut.compare(*halves, null="permutation", n_resamples=29, rng=3, **options)
    analysis, pairs = result._analysis, result.pairs()
    pooled, statistics = analysis.model.estimator.pooling.pooled()[0], list(pairs.statistic)
    for resample in range(29):
        groups = analysis.model.design.permutations.one(
            Stream.RESAMPLES.rng(analysis.seed, resample)
        )
        shuffled = ut.compare(*(pooled[x] for x in groups), independent=True, **options)
        statistics += list(shuffled.pairs().statistic)
    shares = np.mean(np.array(statistics) >= pairs.statistic.to_numpy()[:, None], axis=1)
    assert pairs.pvalue.to_numpy() == pytest.approx(shares, abs=1.1 / 300)
    ends = result.conf_int(0.3)
    assert ((ends.lower > 0) | (ends.upper < 0)).tolist() == (pairs.pvalue <= 0.3).tolist()
    assert pickle.loads(pickle.dumps(result)).pairs().equals(pairs)


@pytest.mark.parametrize("width", [30, 300])
def test_outliers_make_no_pairs_differ_and_a_true_change_is_found(width):
    rng, options = np.random.default_rng(0), {"kernel": "pearson", "n_resamples": 39, "rng": 0}
    alarms = {"sidak": 0, "permutation": 0}
    for _ in range(10):
        returns = rng.normal(size=(2, 150, width)) + rng.normal(size=(2, 150, 1))
        returns -= 60 * (rng.random(returns.shape) < 0.003)
        for null in alarms:
            alarms[null] += not ut.compare(*returns, null=null, **options).pairs(fdr=0.05).empty
    assert alarms["sidak"] >= 8 > 2 >= alarms["permutation"]
    calm = rng.normal(size=(2, 150, width))
    calm[1, :, :4] += 2 * rng.normal(size=(150, 1))
    found = ut.compare(*calm, null="permutation", **options).pairs(fdr=0.05)
    assert set(zip(found.var1, found.var2, strict=True)) >= set(combinations(range(4), 2))


def median_split(x, y):
    return np.sign(x[0] - np.median(x[0])) * np.sign(y[0] - np.median(y[0]))


def standardized(x, y):
    return x[0] * y[0] / (x.std() * y.std())


@pytest.mark.parametrize("function", [median_split, standardized])
def test_a_kernel_may_not_look_beyond_its_observations(function):
    kernel = ut.kernel(1, symmetric=True)(function)
    for call in (
        lambda: ut.compare(*RNG.normal(size=(2, 30, 3)), kernel=kernel),
        lambda: ut.check_kernel(kernel),
    ):
        with pytest.raises(ut.KernelError, match="beyond its own observations"):
            call()


def test_the_overall_differences_of_a_slow_kernel_cost_a_few_tests():
    evaluated = []

    @ut.kernel(3, symmetric=True)
    def third(x, y):
        evaluated.append(np.broadcast(x, y).size)
        return (x * y).sum(axis=0)

    series = RNG.normal(size=(2, 150, 5))
    result = ut.compare(*series, kernel=third, serial=True, null="sidak", n_subsets=100_000, rng=0)
    of_test = sum(evaluated)
    result.overall()
    assert sum(evaluated) < 15 * of_test


def test_one_pair_whose_rows_all_have_the_same_influence_still_has_an_error():
    a = np.array([2.0, 0, 5, 1, 4, 3])
    assert ut.compare(np.c_[a, a], np.c_[a, [3, 1, 4, 0, 5, 2]]).pvalue > 0.01
    (opposite,) = ut.compare(np.c_[a, a], np.c_[a, -a]).conf_int().itertuples()
    assert 0 < opposite.lower < 1.9
