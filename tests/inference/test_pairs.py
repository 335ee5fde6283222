"""Which pairs differ: rankings, adjusted p-values and intervals."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal
from scipy.stats import chi2, false_discovery_control, norm

import reference
import ustattest as ut
from ustattest.engine import floors
from ustattest.inference.pairs import multiplicity, search

pytestmark = pytest.mark.filterwarnings("ignore::ustattest.UStatWarning")


def planted(strength, d=90, n=40):
    x, y = reference.sample(n, d), reference.sample(n, d, seed=1)
    y[:, 1:30] += strength * y[:, :1]
    return x, y


@pytest.fixture(params=["small", "large"])
def regime(request, monkeypatch):
    """ "large" takes the paths of a huge matrix: few pairs kept, histograms, several passes."""
    if request.param == "large":
        monkeypatch.setattr(search, "_KEPT", 150)
        monkeypatch.setattr(search, "EXACT_MEDIAN_PAIRS", 0)
        monkeypatch.setattr(multiplicity, "VALUES_PER_PASS", 20)


@pytest.mark.parametrize("strength", [0, 0.6, 3])
@pytest.mark.parametrize("variance", ["stabilized", "jackknife", "pseudo"])
def test_qvalues_equal_scipy_and_each_table_is_the_head_of_the_next(regime, strength, variance):
    result = ut.compare(*planted(strength), variance=variance)
    everything = result.pairs(top=10**6)
    assert len(everything) == result.n_pairs == 4005
    assert everything.statistic.is_monotonic_decreasing
    assert_allclose(everything.pvalue, chi2.sf(everything.statistic, 1), rtol=1e-10)
    assert_allclose(everything.qvalue, false_discovery_control(everything.pvalue), rtol=1e-12)
    for top in (0, 1, 100, 149, 151, 2500):
        assert_frame_equal(result.pairs(top=top), everything.head(top), rtol=1e-12)
    for fdr in (1e-9, 0.05, 0.5, 0.97):
        found = everything[everything.qvalue <= fdr]
        assert_frame_equal(result.pairs(fdr=fdr), found, rtol=1e-12)
        assert_frame_equal(result.pairs(top=7, fdr=fdr), found.head(7), rtol=1e-12)
    assert_frame_equal(result.summary_frame(), everything.head(100), rtol=1e-12)


@pytest.mark.parametrize("guess", [0.0, 1e3])
def test_a_wrong_pilot_changes_nothing(regime, monkeypatch, guess):
    samples = planted(1, n=21)
    expected = ut.compare(*samples).pairs()
    monkeypatch.setattr(search, "_pilot", lambda problem, run: (guess, guess))
    assert_frame_equal(ut.compare(*samples).pairs(), expected, rtol=1e-12)


def test_beyond_a_million_pairs_the_floor_is_close_and_free_of_order(monkeypatch):
    x, y = planted(1, d=1450, n=24)
    result = ut.compare(x, y)
    assert ut.compare(x[::-1, ::-1], y[:, ::-1]).statistic == result.statistic
    monkeypatch.setattr(floors, "EXACT_MEDIAN_PAIRS", 10**7)
    exact = ut.compare(x, y)._analysis.search.floors
    assert exact != result._analysis.search.floors
    assert_allclose(result._analysis.search.floors, exact, rtol=1e-3)


def test_the_columns_of_a_table(leukemia):
    result = ut.compare(leukemia, groups="lineage")
    best = result.pairs().iloc[0]
    b, t = (
        part[best.var1].corr(part[best.var2], "kendall") for _, part in leukemia.groupby("lineage")
    )
    assert list(best.index) == [
        *("var1", "var2", "estimate_B", "estimate_T", "difference", "std_err"),
        *("statistic", "pvalue", "pvalue_fwer", "qvalue", "shrunken", "change"),
    ]
    assert_allclose([best.estimate_B, best.estimate_T, best.difference], [b, t, b - t])
    assert ((best.var1, best.var2), best.pvalue_fwer) == (result.pair, result.pvalue)


def test_the_difference_of_three_groups_is_their_range():
    pairs = ut.compare(*(reference.sample(n, 4) for n in (30, 31, 32))).pairs()
    assert_allclose(pairs.difference, np.ptp(pairs.filter(like="estimate_").to_numpy(), axis=1))


@pytest.mark.parametrize("kernel", ["kendall", "covariance"])
@pytest.mark.parametrize("null", ["sidak", "gumbel", "permutation", "bootstrap"])
def test_rows_are_the_row_tests(null, kernel):
    samples, options = (
        planted(1, d=6),
        {"null": null, "kernel": kernel, "rng": 1, "n_resamples": 99},
    )
    result = ut.compare(*samples, **options)
    rows = result.rows()
    singles = [ut.compare(*samples, row=each, **options) for each in rows.variable]
    assert_allclose(rows.statistic, [each.statistic for each in singles])
    assert_allclose(rows.pvalue, [each.pvalue for each in singles])
    assert list(rows.n_pairs) == [each.n_pairs for each in singles]
    assert [{a, b} for a, b in zip(rows.variable, rows.partner, strict=True)] == [
        set(each.pair) for each in singles
    ]
    assert_allclose(rows.qvalue, false_discovery_control(rows.pvalue))
    assert rows.pvalue_fwer[0] == result.pvalue
    assert_frame_equal(singles[-1].rows(), rows)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"variance": "jackknife"},
        {"variance": "plugin"},
        {"variance": "pseudo", "pseudo_variance": "estimate"},
        {"paired": True},
        {"kernel": "covariance"},
        {"null": "permutation", "n_resamples": 199, "rng": 0},
    ],
)
def test_intervals_agree_with_the_test(options):
    x, y = reference.sample(60, 13), reference.sample(60, 13, seed=1)
    y[:, 1:5] += 3 * y[:, :1]
    result = ut.compare(x, y, ignore="failing_formula", **options)
    pairs = result.pairs()
    for simultaneous, pvalues in ((False, pairs.pvalue), (True, pairs.pvalue_fwer)):
        intervals = result.conf_int(0.05, simultaneous=simultaneous)
        excludes_zero = (intervals.lower > 0) | (intervals.upper < 0)
        assert 0 < excludes_zero.sum() < len(pairs)
        assert_array_equal(excludes_zero, pvalues <= 0.05)
    edge = result.conf_int(pairs.pvalue[40]).iloc[40]
    assert min(abs(edge.lower), abs(edge.upper)) < 1e-9


def test_jackknife_intervals_are_the_textbook_ones():
    x, y = planted(1, d=5)
    result, (i, j) = ut.compare(x, y, variance="jackknife"), np.triu_indices(5, 1)
    (u1, v1, _), (u2, v2, _) = (reference.moments("kendall", each)[:, i, j] for each in (x, y))
    intervals = result.conf_int(0.1).sort_values(["var1", "var2"])
    assert_allclose(intervals.upper, u1 - u2 + norm.ppf(0.95) * np.sqrt(v1 + v2))
    assert_allclose(reference.in_matrix_order(result).std_err, np.sqrt(v1 + v2))


@pytest.mark.parametrize("paired", [False, True])
def test_intervals_cover_a_large_difference(paired):
    truth, covered = 2 / np.pi * (np.arcsin(0.97) - np.arcsin(0.3)), 0
    for seed in range(300):
        a, b, c, d = np.random.default_rng(seed).standard_normal((4, 100))
        if paired:
            c, d = 0.95 * np.array([a, b]) + np.sqrt(1 - 0.95**2) * np.array([c, d])
        x = np.column_stack([a, 0.97 * a + np.sqrt(1 - 0.97**2) * b])
        y = np.column_stack([c, 0.3 * c + np.sqrt(1 - 0.3**2) * d])
        interval = ut.compare(x, y, paired=paired).conf_int().iloc[0]
        covered += interval.lower < truth < interval.upper
    assert 0.92 < covered / 300 < 0.985


def test_three_groups_get_an_interval_for_every_two():
    samples = [*planted(3, d=4), reference.sample(33, 4)]
    result = ut.compare(*samples)
    intervals, best = result.conf_int(top=2), result.pairs().iloc[0]
    assert (
        list(zip(intervals.group1, intervals.group2, strict=True)) == [(1, 2), (1, 3), (2, 3)] * 2
    )
    assert intervals.difference[1] == pytest.approx(best.estimate_1 - best.estimate_3)


def test_intervals_of_one_sample():
    x = reference.sample(50, 3, "missing")
    u, v, n = reference.moments("kendall", x)[:, 0, 1]
    s, found = 1 - 1 / n, ut.estimate(x).conf_int().iloc[0]
    upper = np.tanh(np.arctanh(s * u) + norm.ppf(0.975) * np.sqrt(v) * s / (1 - (s * u) ** 2)) / s
    assert_allclose([found.estimate, found.std_err, found.upper], [u, np.sqrt(v), upper])
    assert len(ut.estimate(x, kernel="covariance").conf_int()) == 6
