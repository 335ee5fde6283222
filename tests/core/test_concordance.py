"""The compiled core against brute force, for every instruction set that this processor runs."""

from functools import cache

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import kendalltau, spearmanr

import reference
import ustattest as ut
from ustattest._core import native

FLAWS = ["clean", "tied", "missing", "both"]
RANK_KERNELS = ["kendall", "kendall-a", "spearman", "spearman-a"]
EXACT = {"rtol": 0, "atol": 1e-10}
# Lanes, words, unrolled word counts, and the leaves and levels of the sweep's tree.
BOUNDARIES = [n + step for n in (8, 16, 32, 64, 96, 128, 160, 256) for step in (-1, 0, 1)]


@cache
def expected_moments(kernel, n, d, flaw):
    return reference.moments(kernel, reference.sample(n, d, flaw))


def assert_equals_brute_force(kernel, n, d, flaw):
    found = ut.estimate(reference.sample(n, d, flaw), kernel=kernel)
    expected = expected_moments(kernel, n, d, flaw)
    assert_allclose([found.matrix, found.variance, found.pair_nobs], expected, **EXACT)


@cache
def rounded_deviations(name, flaw):
    """The variables have from a dozen levels to one for nearly every row."""
    x = np.round(reference.sample(1600, 4, flaw) * [1.5, 12, 100, 1e4])
    pairs = [(0, 1), (1, 1), (1, 2), (0, 3), (2, 3)]
    return x, {at: reference.deviations(name, *x.T[list(at)]) for at in pairs}


@cache
def expected_plug_in(n, flaw):
    return reference.plug_in_variance(*reference.sample(n, 2, flaw).T)


def assert_sweep_and_plug_in_agree(n, flaw):
    x = reference.sample(n, 2, flaw)
    kernel = ut.kernels.get_kernel("kendall-a")
    blocks = kernel.prepare(x[:, :1]), kernel.prepare(x[:, 1:])
    expected = expected_plug_in(n, flaw)
    for moments in (kernel.moments(*blocks), kernel.projections(*blocks).moments(2)):
        (scaled,) = ut.inference.variances.VARIANCES["plugin"](kernel).scale([moments])
        assert_allclose(scaled.variance, expected, **EXACT)
        assert_allclose(
            moments.variance, expected_moments("kendall-a", n, 2, flaw)[1, 0, 1], **EXACT
        )


@pytest.mark.parametrize("flaw", FLAWS)
@pytest.mark.parametrize("kernel", RANK_KERNELS)
def test_rows_around_each_word(variant, kernel, flaw):
    for n in BOUNDARIES:
        assert_equals_brute_force(kernel, n, 3, flaw)


@pytest.mark.parametrize("flaw", FLAWS)
def test_plug_in_variance_around_each_word(variant, flaw):
    for n in BOUNDARIES:
        assert_sweep_and_plug_in_agree(n, flaw)


@pytest.mark.parametrize("flaw", FLAWS)
def test_rows_around_the_crossover_and_the_second_tree_level(variant, flaw):
    for n in [native.crossover() + step for step in (-1, 0, 1)] + [1023, 1024, 1025]:
        for kernel in ("kendall", "spearman"):
            assert_equals_brute_force(kernel, n, 2, flaw)
        assert_sweep_and_plug_in_agree(n, flaw)


@pytest.mark.parametrize("flaw", ["clean", "missing"])
@pytest.mark.parametrize("name", ["kendall", "spearman"])
def test_the_sweep_takes_runs_of_ties_of_any_length(variant, name, flaw):
    x, expected = rounded_deviations(name, flaw)
    found = ut.kernels.get_kernel(name).projections(native.RankBlock(x), native.RankBlock(x))
    for (i, j), (estimate, deviations) in expected.items():
        complete = ~np.isnan(x[:, i] + x[:, j])
        for at in ((i, j), (j, i)):
            assert_allclose(found.estimate[at], estimate, **EXACT)
            assert_allclose(found.deviations[at][complete], deviations, **EXACT)


@pytest.mark.parametrize("flaw", ["clean", "tied", "mixed"])
@pytest.mark.parametrize("kernel", ["kendall", "spearman"])
def test_variables_around_each_lane(variant, kernel, flaw):
    x, expected = reference.sample(35, 33, flaw), expected_moments(kernel, 35, 33, flaw)
    for d in (3, 4, 5, 7, 8, 9, 15, 16, 17, 31, 32, 33):
        found = ut.estimate(x[:, :d], kernel=kernel)
        assert_allclose([found.matrix, found.variance], expected[:2, :d, :d], **EXACT)


def test_a_flawless_bundle_meets_flawed_ones(variant):
    x = np.hstack([reference.sample(40, 16, flaw) for flaw in ("tied", "clean", "missing")])
    found = ut.estimate(x)
    assert_allclose(
        [found.matrix[::5, ::5], found.variance[::5, ::5]],
        reference.moments("kendall", x[:, ::5])[:2],
        **EXACT,
    )


@pytest.mark.parametrize("flaw", FLAWS)
@pytest.mark.parametrize("name", list(reference.KERNELS))
def test_projections(variant, name, flaw):
    x, kernel = (
        reference.sample(70 if name[0] in "ks" else 25, 2, flaw),
        ut.kernels.get_kernel(name),
    )
    found = kernel.projections(kernel.prepare(x[:, :1]), kernel.prepare(x[:, 1:]))
    estimate, deviations = reference.deviations(name, *x.T)
    complete = ~np.isnan(x).any(axis=1)
    assert_allclose(found.estimate, estimate, **EXACT)
    assert_allclose(found.deviations[0, 0, complete], deviations, **EXACT)
    assert not found.deviations[0, 0, ~complete].any()


@pytest.mark.parametrize("flaw", FLAWS)
@pytest.mark.parametrize("n", [50, 700, 17_000, 270_000])
def test_tau_equals_scipy(variant, n, flaw):
    x = reference.sample(n, 2, flaw)
    complete = x[~np.isnan(x).any(axis=1)]
    assert ut.corr(x)[0, 1] == pytest.approx(kendalltau(*complete.T).statistic, abs=1e-12)


@pytest.mark.parametrize("n", [12, 300, 3000])
def test_spearman_follows_from_scipy(n):
    x = reference.sample(n, 2)
    expected = ((n + 1) * spearmanr(x).statistic - 3 * kendalltau(*x.T).statistic) / (n - 2)
    assert ut.corr(x, kernel="spearman")[0, 1] == pytest.approx(expected, abs=1e-12)


def test_the_shortcut_in_the_reference_equals_its_enumeration():
    x, y = reference.sample(22, 2, "tied").T
    enumerated = reference.projection(lambda x, y: reference.spearman(x, y), 3, x, y)
    assert_allclose(reference.projection(reference.spearman, 3, x, y), enumerated, **EXACT)


@pytest.mark.parametrize("kernel", ["kendall", "spearman"])
@pytest.mark.filterwarnings("ignore:Each row is nearly the same")
def test_the_largest_counts_do_not_overflow(variant, kernel):
    rising = np.arange(native.crossover(), dtype=float)
    x = np.column_stack([rising, -rising, rising > 0, rising < 1])
    for columns in (x[:, :2], x[:, 2:]):
        found = ut.estimate(columns, kernel=kernel, independent=True)
        assert_allclose([found.matrix[0, 1], found.variance[0, 1]], [-1, 0], **EXACT)


def test_millions_of_rows_with_two_values():
    """Σc² passes 2⁶⁴ here. The table of counts gives the answer."""
    counts = np.array([1_400_000, 100_000, 200_000, 1_300_000])
    cells = np.array([[0, 0], [0, 1], [1, 0], [1, 1]], dtype=float)
    n = counts.sum()
    q = (reference.signs(cells[:, 0]) * reference.signs(cells[:, 1])) @ counts / (n - 1)
    u = q @ counts / n
    found = ut.estimate(cells.repeat(counts, axis=0), kernel="kendall-a")
    assert found.matrix[0, 1] == pytest.approx(u, rel=1e-12)
    assert found.variance[0, 1] == pytest.approx(
        4 * (n - 1) / n / (n - 2) ** 2 * (q - u) ** 2 @ counts, rel=1e-7
    )


def test_fisher_equals_numpy(variant):
    u = np.concatenate([np.linspace(-1, 1, 100_001), 1 - np.geomspace(1e-16, 1, 1000)])
    for shrink in (0.5, 5 / 6, 1 - 1e-9):
        z, _ = native.fisher(u, np.ones_like(u), shrink)
        assert_allclose(z, np.arctanh(shrink * u), rtol=1e-14, atol=1e-15)
        assert_array_equal(native.fisher(-u, np.ones_like(u), shrink)[0], -z)


def test_tanh_equals_numpy(variant):
    z = np.concatenate([np.linspace(-25, 25, 100_001), np.geomspace(1e-300, 1e300, 1000)])
    z = np.append(z, [np.inf, -np.inf, np.nan])
    assert_allclose(native.tanh(z), np.tanh(z), rtol=1e-15)
    assert native.tanh(np.empty((2, 0))).shape == (2, 0)


@pytest.mark.parametrize(("rows", "count"), [(5, 0), (128, 3), (300, 7)])
def test_sums_of_deviations_equal_numpy(variant, rows, count):
    rng = np.random.default_rng(0)
    x, y, weights = (rng.normal(size=(each, rows)) for each in (5, 19, count))
    r, squares = rng.random((5, 19)), rng.random(rows)
    e = x[:, None] * y - r[..., None] / 2 * (x[:, None] ** 2 + y**2)
    expected = [(e**2).sum(axis=2), e**2 @ squares, *(e @ each for each in weights)]
    assert_allclose(native.deviation_sums(x, y, r, squares, weights), expected, 1e-12, 1e-12)
    with pytest.raises(ValueError, match="do not match"):
        native.deviation_sums(x, y, r.T, squares, weights)


def test_the_core_refuses_arrays_that_do_not_match():
    short, long = native.RankBlock(np.eye(6)), native.RankBlock(np.eye(7))
    with pytest.raises(ValueError, match="same kind and rows"):
        native.count_tile(short, long, 2, True)
    with pytest.raises(ValueError, match="cannot rank"):
        native.RankBlock(np.empty((0, 3)))
    with pytest.raises(ValueError, match="expected 4 values"):
        native.heterogeneity([np.ones(4)] * 2, [np.ones(4), np.ones(3)], [0, 0], 1)
