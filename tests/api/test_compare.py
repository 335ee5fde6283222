"""Statistics and p-values against other software, the paper and brute force."""

import dataclasses

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pytest import approx  # noqa: PT013
from scipy.stats import chi2

import reference
import ustattest as ut
from ustattest.inference.nulls.gumbel import gumbel_pvalue

pytestmark = pytest.mark.filterwarnings("ignore::ustattest.UStatWarning")
X, Y, Z = (reference.sample(n, 6) for n in (40, 25, 31))


@pytest.fixture(scope="module")
def fifty(leukemia):
    return [leukemia[leukemia.lineage == each].iloc[:, 3:53] for each in "BT"]


class TestValuesFromOtherSoftware:
    """From R's cor, taujack and sLED, on the first 50 leukemia probes."""

    def test_tau_and_its_variance(self, fifty):
        found = [ut.estimate(each) for each in fifty]
        pair = "38355_at", "36638_at"
        assert [each.matrix.loc[pair] for each in found] == approx(
            [0.018589025756, 0.007575757576], abs=1e-12
        )
        assert [each.variance.loc[pair] for each in found] == approx(
            [5.338573242464e-03, 1.591642467624e-02], rel=1e-11
        )

    @pytest.mark.parametrize(
        ("variance", "expected"),
        [("jackknife", 31.4152321358), ("pseudo", 23.5928931492), ("stabilized", 19.3434878563)],
    )
    def test_statistic(self, fifty, variance, expected):
        assert ut.compare(*fifty, variance=variance).statistic == approx(expected, abs=1e-9)

    def test_default_pvalues(self, fifty, leukemia):
        assert ut.compare(*fifty).pvalue == approx(0.0132869079, abs=1e-10)
        result = ut.compare(leukemia, groups="lineage")
        assert result.statistic == approx(51.4482373895, abs=1e-9)
        assert result.pvalue == approx(9.17036607e-08, rel=1e-8)

    def test_clx(self, fifty):
        result = ut.clx(*fifty)
        assert result.statistic == approx(129.9608301858, abs=1e-9)
        assert 0 < result.pvalue < 1e-20
        assert ut.clx(*fifty, standardize=True).statistic == approx(23.2221702219, abs=1e-9)

    def test_table_3_of_the_paper(self):
        found = gumbel_pvalue(np.array([25.892, 24.371, 23.572]), 227)
        assert_allclose(found, [0.0105, 0.0223, 0.0330], atol=5e-5)


@pytest.mark.parametrize("flaw", ["clean", "both"])
@pytest.mark.parametrize("sizes", [(45, 36), (36, 50, 41)])
@pytest.mark.parametrize(
    ("kernel", "variance"),
    [(kernel, each) for kernel in reference.KERNELS for each in ("stabilized", "jackknife")]
    + [("kendall", each) for each in ("plugin", "pseudo", "exact", "estimate")],
)
def test_every_pair_equals_brute_force(kernel, variance, sizes, flaw):
    samples = [reference.sample(n, 5, flaw) for n in sizes]
    options = {"variance": variance}
    if variance in ("exact", "estimate"):
        options = {"variance": "pseudo", "pseudo_variance": variance}
    result = ut.compare(*samples, kernel=kernel, ignore="failing_formula", **options)
    expected = reference.statistics(samples, kernel, variance)
    assert_allclose(reference.in_matrix_order(result).statistic, expected, rtol=1e-10, atol=1e-10)
    assert (result.statistic, result.n_pairs) == (approx(expected.max()), len(expected))
    assert result.null == ("gumbel" if variance != "stabilized" and len(sizes) == 2 else "sidak")


@pytest.mark.parametrize("samples", [(X, Y), (X, Y, Z)])
def test_sidak(samples):
    result, df = ut.compare(*samples, alpha=0.1), len(samples) - 1
    assert result.pvalue == approx(1 - chi2.cdf(result.statistic, df) ** 15)
    assert result.critical_value == approx(chi2.ppf(0.9 ** (1 / 15), df))


@pytest.mark.parametrize(("row", "slope", "constant"), [(None, 4, 8 * np.pi), (2, 2, np.pi)])
def test_gumbel(row, slope, constant):
    result = ut.compare(X, Y, variance="jackknife", row=row)
    shift = slope * np.log(6) - np.log(np.log(6))
    assert result.pvalue == approx(
        1 - np.exp(-np.exp(-(result.statistic - shift) / 2) / constant**0.5)
    )
    assert result.critical_value == approx(shift - np.log(constant) - 2 * np.log(-np.log(0.95)))


@pytest.mark.parametrize("variance", ["stabilized", "jackknife"])
def test_a_row_uses_the_floor_of_the_whole_matrix(variance):
    i, j = np.triu_indices(6, 1)
    expected = reference.statistics([X, Y], variance=variance)[(i == 3) | (j == 3)]
    result = ut.compare(X, Y, row=3, variance=variance)
    assert_allclose(reference.in_matrix_order(result).statistic, expected)
    assert (result.n_pairs, result.row) == (5, 3)


@pytest.mark.parametrize("kernel", ["kendall", "spearman", "pearson"])
def test_paired_equals_brute_force(kernel):
    n, m = 30, reference.KERNELS[kernel][1]
    before = reference.sample(n, 5, "tied")
    after = before + reference.sample(n, 5, seed=1)
    s, gaps, variances = 1 - (m - 1) / n, [], []
    for i, j in zip(*np.triu_indices(5, 1), strict=True):
        (u1, q1), (u2, q2) = (
            reference.deviations(kernel, x[:, i], x[:, j]) for x in (before, after)
        )
        q = q1 * s / (1 - (s * u1) ** 2) - q2 * s / (1 - (s * u2) ** 2)
        gaps.append(np.arctanh(s * u1) - np.arctanh(s * u2))
        variances.append(m**2 * (n - 1) / (n * (n - m) ** 2) * q @ q)
    result = ut.compare(before, after, kernel=kernel, paired=True)
    expected = np.square(gaps) / np.maximum(variances, np.median(variances))
    assert_allclose(reference.in_matrix_order(result).statistic, expected, rtol=1e-10)


@pytest.mark.parametrize("null", ["sidak", "gumbel"])
def test_a_pvalue_is_never_zero(null):
    x = reference.sample(3000, 2)
    x[:, 1] += 9 * x[:, 0]
    result = ut.compare(x, x * [1, -1], null=null)
    assert result.statistic > 5000
    assert 0 < result.pvalue < 1e-290
    assert "p < 1e-285" in str(result.summary()).replace("\n", " ")


@pytest.mark.parametrize(
    ("n", "unusual", "sparse"), [(40, 9, True), (40, 10, False), (21, 6, True), (21, 7, False)]
)
def test_the_sparseness_rule(n, unusual, sparse):
    x = reference.sample(n, 6)
    x[unusual:, 2] = 0
    result = ut.compare(x, Y)
    assert result.n_pairs == (10 if sparse else 15)
    assert (
        any("nearly constant" in note and "permutation" in note for note in result.notes) == sparse
    )
    assert ut.compare(x, Y, null="permutation", n_resamples=19).n_pairs == 15
    assert ut.compare(x, Y, variance="jackknife").n_pairs == 15


@pytest.mark.filterwarnings("error::ustattest.UStatWarning")
class TestWarnings:
    def test_a_small_group(self):
        assert "only 19 observations" in ut.compare(X, Y[:19]).notes[0]
        assert ut.compare(X, Y[:20]).notes == ()
        assert ut.compare(X, Y[:19], null="permutation").notes == ()

    def test_the_papers_test_on_small_groups(self):
        with pytest.warns(ut.UStatWarning, match="needs hundreds"):
            ut.compare(X, Y, variance="jackknife")

    def test_moment_kernels_on_small_groups_and_on_outliers(self):
        with pytest.warns(ut.UStatWarning, match="needs hundreds") as caught:
            ut.compare(X, Y, kernel="pearson", null="sidak")
        assert caught[0].filename == __file__
        x, y = reference.sample(300, 4), reference.sample(200, 4)
        assert ut.compare(x, y, kernel="pearson").notes == ()
        x[0, 2] = 20
        with pytest.warns(ut.UStatWarning, match="outliers or heavy tails in 2"):
            ut.compare(x, y, kernel="pearson", null="sidak")
        assert ut.compare(x, y, kernel="pearson", null="permutation").notes == ()

    def test_data_that_contradict_four_ninths(self):
        normal, heavy = (
            [ut.simulate.sample(model, np.eye(20), 300, seed) for seed in (1, 2)]
            for model in ("normal", "t")
        )
        assert ut.compare(*normal, variance="pseudo").notes == ()
        assert ut.compare(*heavy, variance="pseudo", pseudo_variance="estimate").notes == ()
        with pytest.warns(ut.UStatWarning, match="contradict.*too small"):
            ut.compare(*heavy, variance="pseudo")

    def test_too_few_resamples(self):
        with pytest.warns(ut.UStatWarning, match="cannot reach"):
            assert ut.compare(X, Y, null="permutation", n_resamples=10).critical_value == np.inf


def test_the_plug_in_test_says_that_it_uses_tau_a():
    assert any("tau-a" in note for note in ut.compare(X.round(1), Y, variance="plugin").notes)
    assert not any("tau-a" in note for note in ut.compare(X, Y, variance="plugin").notes)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"variance": "jacknife"}, "Did you mean 'jackknife'"),
        ({"null": "normal"}, "choices are: sidak, gumbel"),
        ({"kernel": "Kendal"}, "Did you mean 'kendall'"),
        ({"kernel": np.sign}, "Turn a function into one"),
        ({"nan_policy": "drop"}, "pairwise, omit, raise"),
        ({"alpha": 5}, "between 0 and 1"),
        ({"alpha": np.nan}, "between 0 and 1"),
        ({"n_resamples": 0}, "at least 1"),
        ({"workers": 0}, "positive whole number"),
        ({"executor": 4}, "Dask Client"),
        ({"paired": "yes"}, "True or False"),
        ({"null": "bootstrap", "rng": "a"}, "rng= must be"),
        ({"row": 6}, "out of range"),
        ({"row": "gene"}, "no variable 'gene'"),
        ({"row": [1, 2]}, "one variable"),
        ({"variance": "pseudo", "pseudo_variance": -1}, "positive number"),
        ({"pseudo_variance": "exact"}, "only with variance='pseudo'"),
        ({"variance": "plugin", "kernel": "pearson"}, "use variance='jackknife'"),
        ({"variance": "clx"}, "'covariance' only"),
        ({"variance": "pseudo", "serial": True}, "independent samples"),
        ({"paired": True}, "exactly two samples"),
        ({"null": "gumbel"}, "two groups.*'sidak'"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(ut.InputError, match=message):
        ut.compare(X, Y, Z, **options)


def test_the_result_is_frozen_and_independent_of_the_input():
    x = np.asfortranarray(X)
    result = ut.compare(x, Y)
    before = result.rows()
    x[:] = 0
    assert result.rows().equals(before)
    with pytest.raises(dataclasses.FrozenInstanceError):
        result.pvalue = 0
