"""Every way to write a kernel, against brute force."""

import ctypes
from functools import cache
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import LowLevelCallable

import reference
import ustattest as ut
from helpers import C_FUNCTION, POINTER, compiled, opaque
from ustattest.kernels import Moments, enumeration

pytestmark = pytest.mark.filterwarnings(
    "ignore:This test needs hundreds", "ignore:There are outliers"
)
EXACT = {"rtol": 1e-10, "atol": 1e-10}
X = reference.sample(30, 4)


def factor(order, symmetric):
    """A function of one variable that uses every observation."""
    weights = [1] * order if symmetric else range(1, order + 1)
    return lambda x: np.tanh(sum(weight * x[at] for at, weight in enumerate(weights)) / order)


def subclass(definition, order, **traits):
    members = {"name": "subclass", "order": order, "function": staticmethod(definition)}
    return type("Subclass", (ut.Kernel,), members | traits)()


@cache
def by_brute_force(order, symmetric, normalize, flaw, omit):
    f, x = factor(order, symmetric), reference.sample(9 if flaw == "both" else 7, 3, flaw)
    rows = x[~np.isnan(x).any(axis=1)] if omit else x
    return x, reference.moments((lambda x, y: f(x) * f(y), order, normalize), rows)


def by_route(route, f, order, **options):
    def function(x, y):
        return f(x) * f(y)

    return {
        "numpy": lambda: ut.kernel(order, **options)(function),
        "enumerated": lambda: ut.kernel(order, **options)(opaque(function)),
        "compiled": lambda: ut.kernel(order, **options)(compiled(function)),
        "product": lambda: ut.product_kernel(order, **options)(f),
        "subclass": lambda: subclass(function, order, **options),
        "matrix": lambda: ut.matrix_kernel(order, **options)(
            lambda x: f(x)[..., None] * f(x)[..., None, :]
        ),
    }[route]()


@pytest.mark.parametrize("flaw", ["tied", "both"])
@pytest.mark.parametrize("normalize", [False, True])
@pytest.mark.parametrize("symmetric", [False, True])
@pytest.mark.parametrize("order", [1, 2, 3, 4, 5])
@pytest.mark.parametrize(
    "route", ["numpy", "enumerated", "compiled", "product", "subclass", "matrix"]
)
def test_each_route_equals_brute_force(route, order, symmetric, normalize, flaw, monkeypatch):
    # That trial would call back into Python a million times, and changes no moment.
    monkeypatch.setattr("ustattest.kernels.guards._is_quickly_seen_degenerate", lambda *_: False)
    x, expected = by_brute_force(order, symmetric, normalize, flaw, route == "matrix")
    kernel = by_route(
        route, factor(order, symmetric), order, symmetric=symmetric, normalize=normalize
    )
    found = ut.estimate(x, kernel=kernel, nan_policy="omit" if route == "matrix" else "pairwise")
    assert_allclose([found.matrix, found.variance, found.pair_nobs], expected, **EXACT)


@pytest.mark.parametrize("flaw", ["clean", "mixed"])
@pytest.mark.parametrize("name", list(reference.KERNELS))
def test_the_generic_core_equals_each_closed_form(name, flaw):
    function, order, normalize = reference.KERNELS[name]
    written = ut.kernel(order, normalize=normalize, correlation=name != "covariance")(function)
    samples = [reference.sample(n, 19, flaw) for n in (24, 28)]
    found, expected = (
        reference.in_matrix_order(ut.compare(*samples, kernel=k, null="sidak"))
        for k in (written, name)
    )
    assert_allclose(found, expected, rtol=1e-9, atol=1e-10)


@pytest.mark.parametrize("options", [{}, {"paired": True}, {"null": "bootstrap", "rng": 0}])
def test_kendall_as_a_product_on_several_tiles(options):
    tau = ut.product_kernel(2, symmetric=True, normalize=True)(lambda x: np.sign(x[0] - x[1]))
    samples = [reference.sample(24, 40 if options else 270, "tied", seed) for seed in (0, 1)]
    found, expected = (ut.compare(*samples, kernel=each, **options) for each in (tau, "kendall"))
    assert_allclose(
        [found.statistic, found.critical_value], [expected.statistic, expected.critical_value]
    )


def test_small_batches_and_idle_cores_change_nothing(monkeypatch):
    kernel, x = ut.kernel(3)(reference.spearman), X[:, :2]
    monkeypatch.setattr(enumeration, "BATCH_VALUES", 100)
    one, many = (ut.estimate(x, kernel=kernel, workers=each) for each in (1, 3))
    assert_array_equal(one.variance, many.variance)
    assert_allclose(one.variance, reference.moments("spearman-a", x)[1], **EXACT)


@pytest.mark.parametrize(("n", "size"), [(7, 0), (7, 1), (9, 4), (5, 5)])
def test_batches_list_every_subset_once(n, size):
    found = np.hstack(list(enumeration.batches(n, size, 4)))
    assert list(map(tuple, found.T)) == list(combinations(range(n), size))


def test_a_compiled_kernel_gets_its_user_data():
    scale = ctypes.c_double(3)
    function = C_FUNCTION(lambda x, y, data: ctypes.cast(data, POINTER)[0] * x[0] * y[0])
    data = ctypes.cast(ctypes.pointer(scale), ctypes.c_void_p)
    kernel = ut.kernel(1)(LowLevelCallable(function, data))
    assert_allclose(ut.corr(X, kernel=kernel), 3 * X.T @ X / len(X))


class MeanProduct(ut.Kernel):
    """A closed form that prepares its blocks, and knows nothing of missing cells."""

    name, order = "mean product", 1

    def function(self, x, y):
        return x[0] * y[0]

    def prepare(self, columns):
        return columns, columns**2

    def moments(self, left, right):
        n = len(left[0])
        mean = left[0].T @ right[0] / n
        return Moments(mean, (left[1].T @ right[1] / n - mean**2) / (n - 1), n)


@pytest.mark.parametrize("options", [{}, {"paired": True}, {"null": "bootstrap", "rng": 0}])
def test_a_closed_form_gets_missing_cells_and_projections_for_free(options):
    samples = [reference.sample(30, 4, "missing", seed) for seed in (0, 1)]
    found, expected = (
        ut.compare(*samples, kernel=each, **options).pairs()
        for each in (MeanProduct(), ut.kernel(1)(lambda x, y: x[0] * y[0]))
    )
    pd.testing.assert_frame_equal(found, expected, rtol=1e-7)


def test_a_matrix_kernel_of_reduced_data():
    loadings = np.random.default_rng(0).standard_normal((4, 3))

    @ut.matrix_kernel(2, symmetric=True, normalize=True, labels="abc")
    def reduced(x):
        signs = np.sign((x[0] - x[1]) @ loadings)
        return signs[..., None] * signs[..., None, :]

    y = reference.sample(35, 4)
    found, expected = (
        ut.compare(X, y, kernel=reduced, row="b"),
        ut.compare(X @ loadings, y @ loadings, row=1),
    )
    assert_allclose([found.statistic, found.pvalue], [expected.statistic, expected.pvalue])
    assert found.pair == tuple("abc"[at] for at in expected.pair)
    with pytest.raises(ut.InputError, match=r"cannot handle missing.*'omit'"):
        ut.compare(reference.sample(30, 4, "missing"), y, kernel=reduced)


def writes(x, y):
    x[0] = 0
    return x[1] * y[1]


def overwrites(x, y):
    x[0] = 7.0
    return 0.0


class WrongShape(MeanProduct):
    name = "mine"

    def moments(self, left, right):
        return Moments(np.zeros(3), np.zeros(3), 30)


MINE = ut.kernel(2, name="mine")
FAULTY = {
    "raised ZeroDivisionError": MINE(lambda x, y: 1 / 0),
    "NaN or infinity": MINE(lambda x, y: np.log(x[0] * y[0])),
    "returned NaN": MINE(compiled(lambda x, y: np.nan)),
    "returned the shape": MINE(lambda x, y: x * y),
    r"returned the shape \(\)": MINE(lambda x, y: np.sum(x * y)),
    "not real numbers": MINE(lambda x, y: 1j * x[0] * y[0]),
    "read-only|writes to": MINE(writes),
    "writes to its input": MINE(compiled(overwrites)),
    "x and y are swapped": MINE(lambda x, y: (x[0] - x[1]) * np.sign(y[0] - y[1])),
    "depends on the order": ut.kernel(3, symmetric=True, name="mine")(reference.spearman),
    "declared a correlation": ut.kernel(2, correlation=True, name="mine")(reference.covariance),
    "wrong shape": WrongShape(),
    "raised IndexError": ut.product_kernel(2, name="mine")(lambda x: x[2]),
    "q of at least 2": ut.matrix_kernel(1, name="mine")(lambda x: x[0]),
    "not symmetric": ut.matrix_kernel(1, name="mine")(
        lambda x: x[0, ..., None] - x[0, ..., None, :] ** 2
    ),
}


@pytest.mark.parametrize(("message", "kernel"), FAULTY.items(), ids=list(FAULTY))
def test_a_faulty_kernel_is_named(message, kernel):
    with pytest.raises(ut.KernelError, match=f"'mine'.*({message})"):
        ut.compare(X, X[::-1], kernel=kernel, independent=True)
    with pytest.raises(ut.KernelError, match="'mine'"):
        ut.check_kernel(kernel)


def test_bad_declarations():
    with pytest.raises(ut.KernelError, match="from 1 to 8"):
        ut.kernel(0)(reference.kendall)
    with pytest.raises(ut.KernelError, match="order="):
        ut.kernel(reference.kendall)
    with pytest.raises(ut.KernelError, match="signature"):
        ut.kernel(2)(LowLevelCallable(ctypes.CFUNCTYPE(ctypes.c_double, ctypes.c_double)(abs)))
    with pytest.raises(ut.InputError, match="minimum is 8"):
        ut.corr(X[:7], kernel=ut.kernel(7)(reference.kendall))


@pytest.mark.parametrize("check", ut.kernel_checks(*reference.KERNELS, MeanProduct()))
def test_conformance(check):
    """Each case raises or warns, and so fails, if its promise is broken."""
    check()


class WrongFormula(MeanProduct):
    def function(self, x, y):
        return 1.001 * x[0] * y[0]


@pytest.mark.parametrize(
    ("kernel", "message"),
    [
        (WrongFormula(), "disagrees with its function"),
        (
            ut.kernel(2)(lambda x, y: x[0] * y[0] + np.random.default_rng().random()),
            "different values",
        ),
        (
            ut.kernel(2)(lambda x, y: (x[0] - x[1]) / abs(x[0] - x[1]) * np.sign(y[0] - y[1])),
            "tied ones",
        ),
        (ut.kernel(2, ranks=True)(reference.covariance), "more than the order"),
    ],
)
def test_check_kernel_finds_what_a_run_cannot(kernel, message):
    with pytest.raises(ut.KernelError, match=message):
        ut.check_kernel(kernel)


def test_check_kernel_warns_of_a_degenerate_kernel():
    with pytest.warns(ut.UStatWarning, match="seems degenerate"):
        ut.check_kernel(ut.kernel(2, symmetric=True)(lambda x, y: x[0] * x[1] * y[0] * y[1]))
