"""Kernels that are summed by tensor contraction, against brute force and closed forms."""

import itertools
import pickle
import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.distance import pdist, squareform
from scipy.stats import rankdata

import reference
import ustattest as ut
from helpers import opaque
from ustattest.kernels import get_kernel
from ustattest.kernels.contract import how_summed

pytestmark = pytest.mark.filterwarnings("ignore::ustattest.UStatWarning")
FACTORS = [
    lambda u, v: np.sign(u - v),
    lambda u, v: abs(u - v),
    lambda u, v: u < v,
    lambda u, v: np.exp(-((u - v) ** 2)),
    lambda u, v: np.where(u > v, np.tanh(u), 0.5),
    lambda u, v: np.cos(u),
]


def distance_covariance(x, y):
    a = abs(x[0] - x[1]) + abs(x[2] - x[3]) - abs(x[0] - x[2]) - abs(x[1] - x[3])
    b = abs(y[0] - y[1]) + abs(y[2] - y[3]) - abs(y[0] - y[2]) - abs(y[1] - y[3])
    return a * b / 4


@st.composite
def definitions(draw):
    order = draw(st.integers(2, 5))
    factor = st.tuples(st.sampled_from(FACTORS), st.booleans(), st.permutations(range(order)))
    term = st.tuples(st.integers(-3, 3), st.lists(factor, max_size=5))
    terms = draw(st.lists(term, min_size=1, max_size=3))

    def one_way(*variables):
        total = 0 * variables[0][0] * variables[1][0]
        for value, factors in terms:
            for f, side, (u, v, *_) in factors:
                value = value * f(variables[side][u], variables[side][v])
            total = total + value
        return total

    return (lambda x, y: one_way(x, y) + one_way(y, x)), order


def assert_equals_brute_force(function, order, x, normalize=False):
    kernel = ut.kernel(order, normalize=normalize, correlation=False)(function)
    found = ut.estimate(x, kernel=kernel)
    expected = reference.moments((function, order, normalize), x)
    assert_allclose([found.matrix, found.variance, found.pair_nobs], expected, 1e-9, 1e-10)
    return how_summed(kernel)[0]


@settings(max_examples=60)
@given(definitions(), st.sampled_from(["clean", "tied", "both"]), st.booleans())
def test_random_kernels_equal_brute_force(definition, flaw, normalize):
    function, order = definition
    shifted = (lambda x, y: function(x, y) + 1e4) if normalize else function
    x = reference.sample(9 if flaw == "both" else 7, 3, flaw)
    assert assert_equals_brute_force(shifted, order, x, normalize) == "by contraction"


def summed_in_place(x, y):
    total = 0
    for u, v in zip(x, y, strict=True):
        total += u * v
    return total


@pytest.mark.parametrize("flaw", ["tied", "both"])
@pytest.mark.parametrize(
    ("order", "function"),
    [
        (4, distance_covariance),
        (2, lambda x, y: np.sign((x[0] - x[1]) * (y[0] - y[1]))),
        (2, lambda x, y: abs((x[0] - x[1]) * (y[0] - y[1])) / (1 + x[0] ** 2) / (1 + y[0] ** 2)),
        (3, lambda x, y: ((x[0] < x[1]) & (y[0] < y[2])).astype(float)),
        (3, lambda x, y: (x[0] < x[1]) + (y[0] < y[2])),
        (3, lambda x, y: ~((x[0] < x[1]) == (y[0] < y[2]))),
        (3, lambda x, y: (np.sign(x[0] - x[1]) + np.sign(y[0] - y[-1])) ** 3),
        (3, lambda x, y: np.tanh(x[0] - x[1]) * np.tanh(y[0] - y[1]) * np.sum(x * y, axis=0)),
        (3, summed_in_place),
    ],
)
def test_the_usual_ways_to_write_one_factor(order, function, flaw):
    x = reference.sample(9, 3, flaw)
    assert assert_equals_brute_force(function, order, x) == "by contraction"


def on_whole_arrays(x, y):
    x, y, total = np.tanh(x), np.tanh(y), np.zeros_like(x[0])
    return total + np.round(x[0] - x[1]).clip(0, 1) * np.round(y[0] - y[1]).clip(0, 1)


def in_place(x, y):
    distance = abs(x[0] - x[1])
    distance *= abs(y[0] - y[1])
    return distance


@pytest.mark.parametrize(
    "function",
    [on_whole_arrays, in_place, lambda x, y: np.where((x[0] > x[1]) & (y[0] > y[1]), 1.0, -1.0)],
)
def test_further_spellings_factor(function):
    x = reference.sample(9, 3)
    assert assert_equals_brute_force(function, 2, x) == "by contraction"
    assert ut.compare(x, x**3, kernel=ut.kernel(2)(function), n_resamples=19).pvalue > 0


def ring(x, y):
    return abs(x[0] - x[1]) * abs(y[1] - y[2]) * abs(x[2] - x[3]) * abs(y[3] - y[0])


@pytest.mark.parametrize("gap", [0, np.nan])
@pytest.mark.parametrize(
    ("function", "normalize"),
    [(ring, False), (distance_covariance, False), (distance_covariance, True)],
)
def test_one_huge_row_loses_no_digits(function, normalize, gap):
    x = reference.sample(10, 3)
    x[0, :2], x[1, 2] = (1e7, 1e7 if function is ring else 0), gap
    declare = ut.kernel(4, normalize=normalize)
    expected = ut.corr(x, kernel=declare(opaque(function)), ignore="missing_codes")
    assert_allclose(ut.corr(x, kernel=declare(function), ignore="missing_codes"), expected, 1e-6)


def test_a_kernel_that_saturates_is_not_taken_for_asymmetric():
    def gaussian(x, y):
        def far(u, v):
            return 1 - np.exp(-((u - v) ** 2))

        return far(x[0], x[1]) * (far(y[0], y[1]) + far(y[2], y[3]) - 2 * far(y[0], y[2]))

    kernel = ut.kernel(4, normalize=True)(gaussian)
    for table in 30 * np.random.default_rng(0).normal(size=(10, 20, 3)):
        assert_allclose(np.diag(ut.corr(table, kernel=kernel)), 1)


def test_no_interval_of_a_distance_correlation_lies_below_zero():
    x = np.random.default_rng(0).normal(size=(40, 20))
    intervals = ut.estimate(x, kernel="distance", independent=True).conf_int()
    assert intervals.estimate.min() < 0 < intervals.upper.min()


def another_answer_for_symbols(x, y):
    return x[0] * y[1] * (2 if x.dtype == object else 1)


def changes_a_shared_value(x, y):
    a = b = np.sign(x[0] - x[1]) * np.sign(y[0] - y[1])
    a += 1
    return b


def swallows_errors(x, y):
    try:
        return np.where((x[0] > 9e9).any(), 0, x[0] * y[1])
    except Exception:
        return 0 * x[0] * y[1]


@pytest.mark.parametrize(
    ("function", "reason"),
    [
        (
            lambda x, y: np.tanh(x[0] + x[1] - x[2]) * np.tanh(y[0] + y[1] - y[2]),
            "`tanh` is applied",
        ),
        (lambda x, y: np.maximum(x[0], y[1]), "`maximum` is applied to both x and y"),
        (lambda x, y: np.median(x, axis=0) * np.median(y, axis=0), "it branches"),
        (lambda x, y: (x[0] + x[1] - 2 * x[2]) * (y[0] + y[1] - 2 * y[2]), "terms cancel"),
        (opaque(reference.spearman), "not NumPy's arithmetic"),
        (another_answer_for_symbols, "other values for numbers"),
        (changes_a_shared_value, "other values for numbers"),
        (swallows_errors, "it uses `any`"),
    ],
)
def test_what_does_not_factor_is_enumerated_and_says_why(function, reason):
    way = assert_equals_brute_force(function, 3, reference.sample(8, 2))
    assert way.startswith("over every subset, because")
    assert reason in way


def test_a_function_with_a_state_is_not_frozen():
    calls, setting = itertools.count(1), {"power": 1}
    counting = ut.kernel(2)(lambda x, y: next(calls) * x[0] * y[1])
    assert how_summed(counting)[0].startswith("over every subset")

    def powered(x, y):
        return abs(x[0] - x[1]) ** setting["power"] * abs(y[0] - y[1]) ** setting["power"]

    kernel, x = ut.kernel(2)(powered), reference.sample(8, 2)
    for setting["power"] in (1, 0.5):
        assert_allclose(ut.corr(x, kernel=kernel), reference.moments((powered, 2, False), x)[0])


def test_three_thousand_rows_agree_with_the_closed_forms():
    n, x = 3000, reference.sample(3000, 2) + 100
    a, b = (squareform(pdist(each[:, None])) for each in x.T)
    row_a, row_b = a.sum(axis=1), b.sum(axis=1)

    def covariance(n, products, rows, totals):
        return (products - 2 * rows / (n - 2) + totals / ((n - 1) * (n - 2))) / (n * (n - 3))

    whole = covariance(n, (a * b).sum(), row_a @ row_b, a.sum() * b.sum())
    without_one = covariance(
        n - 1,
        (a * b).sum() - 2 * (a * b).sum(axis=1),
        row_a @ row_b - row_a * row_b - a @ row_b - b @ row_a + (a * b).sum(axis=1),
        (a.sum() - 2 * row_a) * (b.sum() - 2 * row_b),
    )
    # A gap in a third variable takes the route that does not centre the distances.
    for table in (x, np.column_stack([x, np.where(np.arange(n), x[:, 0], np.nan)])):
        found = ut.estimate(table, kernel=ut.kernel(4)(distance_covariance), independent=True)
        assert_allclose(found.matrix[0, 1], whole, 1e-8)
        assert_allclose(found.variance[0, 1], (n - 1) * without_one.var(), 1e-8)

    r, s = rankdata(x, axis=0).T
    q = ((r[:, None] > r) & (s[:, None] > s)).sum(axis=1)
    sums = q @ (q - 1), ((r - 1) * (r - 2)) @ ((s - 1) * (s - 2)), ((r - 2) * (s - 2)) @ q
    d = 30 * ((n - 2) * (n - 3) * sums[0] + sums[1] - 2 * (n - 2) * sums[2])
    assert_allclose(ut.corr(x, kernel="hoeffding")[0, 1], d / np.prod(n - np.arange(5.0)), 1e-8)


def test_the_values_of_energy_and_hmisc(leukemia):
    table = leukemia.query("lineage == 'B'")[["38355_at", "36638_at", "38514_at"]]
    of_values = ut.kernel(4, normalize=True)(distance_covariance)
    for kernel, expected in (
        ("distance", [-0.01379873891, 0.06105784295]),
        (of_values, [-0.01389322867, 0.01595343139]),
        ("hoeffding", [-0.005177559766, 0.02149018548]),
    ):
        assert_allclose(ut.corr(table, kernel=kernel).iloc[0, 1:], expected, 1e-9)


@pytest.mark.parametrize("gap", [0, np.nan])
def test_a_variable_without_distance_variance_has_no_correlation(gap):
    """Rounding must not leave a ratio of two errors."""
    x = reference.sample(20, 3)
    x[:, 0], x[3, 2] = 0.1, gap
    x[:2, 0] = -0.7, 0.3
    kernel = ut.kernel(4, normalize=True)(distance_covariance)
    assert np.isnan(kernel.projections(x, x).estimate[0]).all()


def test_memory_does_not_grow_with_the_square_of_the_rows():
    x = reference.sample(4000, 2)
    tracemalloc.start()
    get_kernel("distance").projections(x, x)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 4000**2 * 8 / 10


@pytest.mark.parametrize("name", ["distance", "hoeffding"])
def test_the_same_bits_on_any_workers_and_after_pickling(name):
    x, y = reference.sample(70, 70, "mixed"), reference.sample(60, 70)
    one, two = (ut.compare(x, y, kernel=name, workers=n, independent=True) for n in (1, 2))
    assert_array_equal(one.params, pickle.loads(pickle.dumps(two)).params)


@pytest.mark.parametrize("kernel", ["distance", "hoeffding"])
def test_a_v_shape_is_found_among_correlated_variables_with_no_permutations(kernel):
    rng = np.random.default_rng(0)
    x, y = rng.normal(size=(2, 100, 20)) + rng.normal(size=(2, 100, 1))
    x[:, 1], y[:, 1] = rng.normal(size=100), abs(y[:, 0] - np.median(y[:, 0]))
    found = ut.compare(x, y, kernel=kernel)
    assert (found.null, found.reject) == ("sidak", True)
    assert found.pairs(1).iloc[0, :2].tolist() == [0, 1]


def test_the_floor_of_a_degenerate_kernel_by_brute_force():
    x, y = reference.sample(12, 3), reference.sample(14, 3, seed=1)
    ranks = (rankdata(each, axis=0) for each in (x, y))
    found = [reference.moments((distance_covariance, 4, True), each) for each in ranks]
    theta, variance, n = np.moveaxis(np.array(found)[..., *np.triu_indices(3, 1)], 1, 0)
    shrunk = (1 - 3 / 12) * theta
    variance *= ((1 - 3 / 12) / (1 - shrunk**2)) ** 2
    floor = np.maximum((n**2 * variance).sum(axis=0) / 26, (2 * theta / (1 + abs(theta))) ** 2)
    expected = np.diff(np.arctanh(shrunk), axis=0)[0] ** 2 / np.maximum(variance, floor / n).sum(0)
    result = ut.compare(x, y, kernel="distance", null="sidak")
    assert_allclose(reference.in_matrix_order(result).statistic, expected)


def test_scores_are_those_of_each_group():
    beta = ut.kernel(1, correlation=True, normal_scores=True)(
        lambda x, y: np.sign(x[0]) * np.sign(y[0])
    )
    x = np.exp(reference.sample(40, 3))
    signs = np.sign(x - np.median(x, axis=0))
    assert_allclose(ut.corr(x, kernel=beta), signs.T @ signs / 40)
    with pytest.raises(ut.KernelError, match="not both"):
        ut.kernel(1, normal_scores=True, uniform_scores=True)(np.multiply)


def test_the_check_and_the_list_say_how_a_kernel_is_summed(capsys, cli):
    ut.check_kernel("distance")
    ut.check_kernel("hoeffding")
    ut.check_kernel(ut.kernel(3, correlation=True)(opaque(reference.spearman)))
    _, first, second = capsys.readouterr().out.splitlines()
    assert first.endswith("summed by contraction. With n rows, the time for a pair grows as n^2.")
    assert "over every subset, because" in second
    assert second.endswith("n^3.")
    assert "n^2   by contraction" in cli("kernels")[1]


def test_a_kernel_of_ranks_visits_no_subset_beside_a_huge_value(monkeypatch):
    x = np.random.default_rng(0).integers(0, 3, (9, 12)) * 1.0
    expected = ut.estimate(x, kernel="hoeffding").matrix
    monkeypatch.delattr("ustattest.kernels.factoring.precision.numpy_projections")
    assert (np.asarray(expected) == 0).any()
    assert_allclose(ut.estimate(np.where(x == 2, 1e9, x), kernel="hoeffding").matrix, expected)
