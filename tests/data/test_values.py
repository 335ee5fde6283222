"""Awkward values, for every built-in kernel."""

from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.stats import kendalltau

import reference
import ustattest as ut

pytestmark = pytest.mark.filterwarnings(
    "ignore:This test needs hundreds", "ignore:There are outliers"
)
X, Y = (pd.DataFrame(reference.sample(n, 4), columns=list("abcd")) for n in (40, 30))
MOMENT_KERNELS = ("pearson", "covariance")


def assert_same_test(kernel, found, expected, **options):
    one = ut.compare(*found, kernel=kernel, null="sidak", **options)
    other = ut.compare(*expected, kernel=kernel, null="sidak")
    assert_allclose(one.pairs().statistic, other.pairs().statistic, rtol=1e-9, atol=1e-12)
    assert one.pvalue == pytest.approx(other.pvalue, rel=1e-9)
    return one


def with_holes(frame):
    frame = frame.copy()
    frame.iloc[[2, 5], 1] = frame.iloc[7, 3] = np.nan
    return frame


@pytest.mark.parametrize(
    "spell",
    [
        lambda frame: frame.astype(object).where(frame.notna(), None),
        lambda frame: frame.astype(object).where(frame.notna(), pd.NA),
        lambda frame: frame.astype("Float64"),
        lambda frame: frame.astype("float64[pyarrow]"),
        lambda frame: np.ma.array(frame.fillna(1e6).to_numpy(), mask=frame.isna().to_numpy()),
        lambda frame: frame.map(repr).replace("nan", "NA"),
    ],
)
def test_each_kind_of_missing_cell(kernel, spell):
    assert_same_test(kernel, (spell(with_holes(X)), Y), (with_holes(X), Y))


@pytest.mark.parametrize("method", ["kendall", "pearson"])
def test_pairwise_equals_pandas(method):
    frame = pd.DataFrame(reference.sample(60, 5, "both"))
    assert_allclose(ut.corr(frame, kernel=method), frame.corr(method), atol=1e-12)


def test_omit_and_raise(kernel):
    x = with_holes(X)
    result = assert_same_test(kernel, (x, Y), (x.dropna(), Y), nan_policy="omit")
    assert "Dropped 3 rows with missing cells." in result.notes
    assert_same_test(
        kernel, (x.assign(e=np.nan), Y.assign(e=Y.a)), (x.dropna(), Y), nan_policy="omit"
    )
    with pytest.raises(ut.InputError, match="row 2, column 'b' is missing"):
        ut.compare(x, Y, kernel=kernel, nan_policy="raise")


@pytest.mark.parametrize("null", [None, "gumbel"])
@pytest.mark.parametrize(
    ("value", "why"), [(3.0, "constant"), (np.nan, "fewer than 6"), (None, "fewer than 6")]
)
def test_an_unusable_column_is_left_out(kernel, null, value, why):
    null = null or "sidak"
    result = ut.compare(X.assign(b=value), Y, kernel=kernel, null=null)
    without = ut.compare(X.drop(columns="b"), Y.drop(columns="b"), kernel=kernel, null=null)
    assert (result.statistic, result.pvalue) == (without.statistic, without.pvalue)
    assert any(why in note and note.endswith(": b.") for note in result.notes)
    with pytest.raises(ut.InputError, match=f"row 'b' cannot be tested.*{why}"):
        ut.compare(X.assign(b=value), Y, kernel=kernel, row="b")


def test_a_pair_with_too_few_complete_rows_is_left_out(kernel):
    x = X.assign(a=X.a.where(X.index < 22), b=X.b.where(X.index >= 18))
    result = ut.compare(x, Y, kernel=kernel)
    assert result.n_pairs == ut.compare(X, Y, kernel=kernel).n_pairs - 1
    assert any(
        "1 pair with fewer than 6 complete rows" in note and "(a, b)" in note
        for note in result.notes
    )


def test_nothing_testable(kernel):
    with pytest.raises(ut.InputError, match=r"Nothing can be tested.*constant"):
        ut.compare(X.assign(a=1, b=2, c=3), Y, kernel=kernel)
    apart = pd.DataFrame({"a": X.a.where(X.index < 20), "b": X.b.where(X.index >= 20)})
    if kernel != "covariance":
        with pytest.raises(ut.InputError, match="Nothing can be tested: every pair"):
            ut.compare(apart, Y[["a", "b"]], kernel=kernel)


def test_corr_marks_a_constant_column():
    with pytest.warns(ut.UStatWarning, match="NaN: b"):
        matrix = ut.corr(X.assign(b=1))
    assert matrix.b.isna().all()
    assert matrix.drop(index="b", columns="b").equals(ut.corr(X.drop(columns="b")))


@pytest.mark.parametrize("null", [None, "bootstrap", "permutation"])
@pytest.mark.parametrize("variance", ["stabilized", "jackknife"])
def test_duplicate_columns_raise_no_false_alarm(kernel, variance, null):
    for kept in ("a", "abcd"):
        x, y = (f[list(kept)].assign(copy=f.a, mirror=-0.3 * f.a + 1) for f in (X, Y))
        result = ut.compare(
            x, y, kernel=kernel, variance=variance, null=null, n_resamples=99, rng=0
        )
        assert np.isfinite(result.pairs().select_dtypes("number")).all(axis=None)
        assert np.isfinite(result.conf_int().iloc[:, 2:].to_numpy()).all()
        assert not result.reject


def test_opposite_perfect_correlations_differ(kernel):
    result = ut.compare(X[["a"]].assign(b=X.a), Y[["a"]].assign(b=-Y.a), kernel=kernel)
    assert result.reject
    assert np.isfinite(result.statistic)


def test_scales_booleans_and_zeros_give_tau_b():
    frame = pd.DataFrame(
        {"scale": X.a.round().astype(int), "flag": X.b > 0, "zeros": X.c.clip(1) - 1}
    )
    expected = [[kendalltau(frame[i], frame[j]).statistic for i in frame] for j in frame]
    assert_allclose(ut.corr(frame), expected, atol=1e-12)
    assert_allclose(ut.corr(frame.convert_dtypes()), expected, atol=1e-12)


def test_ordered_categories_follow_their_declared_order(kernel):
    levels = ["none", "mild", "severe", "critical"]
    codes = [np.resize([0, 2, 3, -1], 40), np.resize([0, 1, 2, 3, 1], 30)]
    columns = [pd.Categorical.from_codes(each, levels, ordered=True) for each in codes]
    found = X.assign(a=columns[0].remove_unused_categories()), Y.assign(a=columns[1])
    assert_same_test(
        kernel, found, (X.assign(a=np.where(codes[0] < 0, np.nan, codes[0])), Y.assign(a=codes[1]))
    )
    with pytest.raises(ut.InputError, match="ordered categories of 'a' differ"):
        ut.compare(found[0], Y.assign(a=columns[1].reorder_categories(levels[::-1])), kernel=kernel)


def test_text_dates_and_categories_are_set_aside(kernel):
    def annotated(frame):
        days = pd.date_range("2020", periods=len(frame))
        return frame.assign(
            name="x",
            day=days,
            wait=days - days[0],
            site=pd.Categorical(frame.index % 3),
            well="1_2",
        )

    result = assert_same_test(kernel, (annotated(X), annotated(Y)), (X, Y))
    assert "Set aside, as they are not numbers: name, day, wait, site, well." in result.notes


def test_a_stray_word_is_an_error(kernel):
    x = X.astype(object).set_axis([f"s{at}" for at in range(40)])
    x.loc["s7", "c"] = "0.01?"
    with pytest.raises(ut.InputError, match=r"column 'c'.*row 's7' has '0.01\?'"):
        ut.compare(x, Y, kernel=kernel)


def test_infinity(kernel):
    def with_extremes(size):
        return X.assign(b=np.concatenate([[size, size, -size], X.b[3:]]))

    if kernel in MOMENT_KERNELS:
        with pytest.raises(ut.InputError, match=r"'b' has an infinite value.*rank kernel"):
            ut.compare(with_extremes(np.inf), Y, kernel=kernel)
    else:
        assert_same_test(kernel, (with_extremes(np.inf), Y), (with_extremes(99), Y))


@pytest.mark.parametrize(
    "enlarge",
    [
        lambda column: column + 2**62,
        lambda column: (column + 2**62).astype("Int64"),
        lambda column: column.astype("uint64") + np.uint64(2**63),
        lambda column: column.astype(object) + 10**30,
        lambda column: column.map(lambda value: Decimal(value) + 10**20),
        lambda column: column + 1e9,
        lambda column: 1 + column * 2.0**-52,
        lambda column: column.astype(np.float32),
    ],
)
def test_no_digit_is_lost(kernel, enlarge):
    small = [frame.assign(a=frame.a.rank().astype(int)) for frame in (X, Y)]
    assert_same_test(kernel, [frame.assign(a=enlarge(frame.a)) for frame in small], small)


@pytest.mark.parametrize("scale", [1e300, 1e-300])
def test_values_near_the_limits_of_floating_point(kernel, scale):
    assert_same_test(kernel, (X * scale, Y * scale), (X, Y))
    assert ut.clx(X * scale, Y * scale, standardize=True).statistic == pytest.approx(
        ut.clx(X, Y * 1e-200, standardize=True).statistic
    )


def test_covariances_come_back_in_the_units_of_the_data():
    scales = [1e100, 1e-120, 1, 1e30]
    assert_allclose(ut.corr(X * scales, kernel="covariance"), (X * scales).cov())
    best = ut.compare(X * scales, Y * scales, kernel="covariance").pairs().iloc[0]
    assert best.estimate_1 == pytest.approx(
        (X * scales).cov().loc[best.var1, best.var2], rel=1e-12, abs=0
    )


@pytest.mark.parametrize("kernel", MOMENT_KERNELS)
def test_an_outlier_in_an_incomplete_row_cancels_nothing(kernel):
    x = X.to_numpy().copy()
    x[0, :2] = 1e12, np.nan
    found, expected = ut.estimate(x, kernel=kernel), reference.moments(kernel, x[1:, :2])
    assert_allclose([found.matrix[0, 1], found.variance[0, 1]], expected[:2, 0, 1], rtol=1e-10)


def test_many_rows_with_few_values(kernel):
    x = (reference.sample(300_000, 2) > 0).astype(np.int8)
    shrink = {"covariance": x.std(axis=0, ddof=1).prod(), "kendall-a": 0.5, "spearman-a": 0.75}
    # For two balanced binary variables, every kernel is a multiple of Pearson's correlation.
    expected = np.corrcoef(x.T)[0, 1] * shrink.get(kernel, 1)
    assert ut.corr(x, kernel=kernel)[0, 1] == pytest.approx(expected, rel=1e-4)


def test_the_minimum_is_given(kernel):
    with pytest.raises(ut.InputError, match="Group 2 has 5 rows, and the minimum is 6"):
        ut.compare(X, Y[:5], kernel=kernel)
    with pytest.raises(ut.InputError, match="has 0 rows"):
        ut.corr(X[:0], kernel=kernel)
    with pytest.raises(ut.InputError, match="at least 6 rows, but 'z' has 2"):
        ut.compare(X, groups=["y"] * 38 + ["z"] * 2, kernel=kernel)
    with pytest.raises(ut.InputError, match="at least 2 groups"):
        ut.compare(X, groups=["y"] * 40, kernel=kernel)
    with pytest.raises(ut.InputError, match="at least 2 numeric variables"):
        ut.compare(X[["a"]], Y[["a"]], kernel=kernel)
