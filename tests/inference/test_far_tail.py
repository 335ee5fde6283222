"""The corrections for ties, rare kernels and few units, against their formulas."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.sparse import csr_array

import reference
import ustattest as ut
from ustattest.inference.pairs import search

pytestmark = pytest.mark.filterwarnings("ignore::ustattest.UStatWarning")


def assert_intervals_agree(result):
    pairs, intervals = result.pairs(), result.conf_int(0.001)
    assert np.array_equal(intervals.lower * intervals.upper > 0, pairs.pvalue < 0.001)


def test_full_agreement_by_chance_is_no_more_exact_than_one_step():
    large = np.arange(99).repeat(2).reshape(-1, 2) % 3
    large[:12, 1] = (large[:12, 1] + 1) % 3
    small = np.arange(24).repeat(2).reshape(-1, 2) % 3
    (_, u), (_, v), _ = np.array(
        [reference.moments("kendall", x)[:, 0, 1] for x in (small, large)]
    ).T
    s, t = 1 - 1 / 24, max(np.square(np.bincount(x) / len(x)).sum() for x in large.T)
    step = 4 * t / 24
    variance = (step * s / (1 - (s * (1 - step / 2)) ** 2)) ** 2 + v * (s / (1 - (s * u) ** 2)) ** 2
    expected = (np.arctanh(s) - np.arctanh(s * u)) ** 2 / variance
    assert ut.compare(small, large).statistic == pytest.approx(expected)


def test_a_kernel_of_rare_events_is_held_to_the_score_test_of_two_shares():
    joint = ut.kernel(1, symmetric=True)(lambda x, y: 1.0 * (x[0] < 0.1) * (y[0] < 0.1))
    small, large = np.random.default_rng(0).uniform(0.1, 1, (2, 1000, 2))
    large[:30] = 0.05
    result = ut.compare(small[:200], large, kernel=joint, independent=True)
    chi_square = stats.chi2_contingency([[0, 200], [30, 970]], correction=False).statistic
    assert result.statistic == pytest.approx(chi_square, rel=0.01)
    assert (
        ut.compare(
            small[:200], large, kernel=joint, independent=True, variance="jackknife"
        ).statistic
        > 30
    )
    assert_intervals_agree(result)


def test_yes_or_no_in_a_small_group_raises_few_false_alarms():
    found = []
    for rng in map(np.random.default_rng, range(40)):
        answers = rng.normal(size=(125, 1)) * 3 * (np.arange(30) < 12) + rng.normal(size=(125, 30))
        answers[:, :12] = answers[:, :12] > 0
        found.append(ut.compare(answers[:25], answers[25:]).reject)
    assert sum(found) <= 4


def scans(width):
    """Four subjects a group. The first pair differs, and varies far more than the others."""
    rng = np.random.default_rng(0)
    tables = rng.normal(size=(8, 300, width))
    tables[..., 1] += np.array([0, 0.2, 0.4, 0.3, 1.6, 2.4, 2, 3])[:, None] * tables[..., 0]
    return tables


def test_a_variance_far_above_the_floor_has_about_its_own_degrees_of_freedom():
    tables = scans(10)
    result = ut.compare(tables, groups=np.arange(8) // 4)
    z = np.arctanh([stats.kendalltau(*each[:, :2].T)[0] for each in tables])
    own = stats.ttest_ind(z[:4], z[4:]).pvalue
    assert result.pair == (0, 1)
    assert own / 100 < result.pairs().pvalue[0] < own
    assert stats.f.sf(stats.ttest_ind(z[:4], z[4:]).statistic ** 2, 1, 48) < own / 10**5
    assert_intervals_agree(result)


@pytest.mark.parametrize("tied", [False, True])
def test_one_pass_with_a_pilot_finds_the_same_pairs(tied, monkeypatch):
    table, options = np.vstack(scans(60)[:, :12]), {"groups": np.arange(96) // 48}
    table, options = (
        (1 * (table > 0.3), options)
        if tied
        else (table, options | {"clusters": np.arange(96) // 8})
    )

    def strongest():
        # The shrunken sizes are fitted to all the pairs that are kept.
        return ut.compare(table, **options).pairs(50).drop(columns=["shrunken", "change"])

    expected = strongest()
    for name in ("_KEPT", "_MOST_KEPT"):
        monkeypatch.setattr(search, name, 150)
    assert_allclose(strongest(), expected)


@pytest.mark.parametrize("values", ["measurements", "ordinal"])
def test_two_items_that_agree_fully_in_one_group_are_found_dense_or_sparse(values):
    table = 1.0 * (np.random.default_rng(3).random((120, 30)) < 0.4)
    table[:60, 1] = table[:60, 0]
    dense, of_cells = (
        ut.compare(each, groups=np.arange(120) // 60, values=values).pairs(top=5)
        for each in (table, csr_array(table))
    )
    assert (dense.var1[0], dense.var2[0]) == (0, 1)
    assert dense.pvalue_fwer[0] < 0.01
    np.testing.assert_allclose(of_cells.statistic, dense.statistic)
