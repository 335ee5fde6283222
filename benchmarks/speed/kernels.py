"""Each way to write a kernel, against the obvious way to compute the same."""

import ctypes
import time
from functools import partial
from itertools import combinations
from math import comb
from typing import Any

import numpy as np
from scipy import LowLevelCallable

import ustattest as ut
from harness import Report, c_library, normal_samples, print_table, seconds
from speed import peers

_POINTER = ctypes.POINTER(ctypes.c_double)


def _kendall(x: Any, y: Any) -> Any:
    return np.sign(x[0] - x[1]) * np.sign(y[0] - y[1])


def _enumerated(function: Any) -> Any:
    """The same in a form that cannot be traced."""
    return lambda x, y: function(np.asarray(x, float), np.asarray(y, float))


def _spearman() -> list[float]:
    compare = partial(ut.compare, *normal_samples(500, 1000))
    return seconds(partial(compare, kernel="spearman"), compare)


def _compiled() -> list[float]:
    function = c_library().kendall
    function.restype, function.argtypes = ctypes.c_double, [_POINTER, _POINTER, ctypes.c_void_p]
    kernel = ut.kernel(order=2, symmetric=True, correlation=True)(LowLevelCallable(function))
    x, tau = np.asfortranarray(normal_samples(300, 60)[0]), np.empty((60, 60))
    sizes = map(ctypes.c_long, x.shape)
    loop = partial(c_library().plain_loop, function, x.ctypes, *sizes, tau.ctypes)
    return seconds(partial(ut.estimate, x, kernel=kernel, workers=1), loop)


def _numpy() -> list[float]:
    x = normal_samples(200, 24)[0]
    kernel = ut.kernel(order=2, symmetric=True, correlation=True)(_enumerated(_kendall))

    def loop() -> list[float]:
        rows = list(combinations(range(len(x)), 2))
        return [
            sum(_kendall((u[a], u[b]), (v[a], v[b])) for a, b in rows) / len(rows)
            for u, v in combinations(x.T.tolist(), 2)
        ]

    return seconds(partial(ut.estimate, x, kernel=kernel, workers=1), loop, repeats=3)


def _product() -> list[float]:
    x = normal_samples(200, 1000)[0]
    declare = ut.product_kernel(order=2, symmetric=True, correlation=True)
    kernel = declare(lambda x: np.sign(x[0] - x[1]))
    signs, out = np.sign(x[0] - x[1:]), np.empty((1000, 1000))

    def products() -> None:
        for _ in x:
            np.matmul(signs.T, signs, out=out)

    return seconds(partial(ut.estimate, x, kernel=kernel), products)


def routes(report: Report) -> None:
    cases = {
        "`spearman` ÷ `kendall` (n = 500 + 500, d = 1,000)": (_spearman, 3),
        "compiled kernel ÷ plain C loop (n = 300, d = 60, one core)": (_compiled, 2),
        "`product_kernel` ÷ its matrix products (n = 200, d = 1,000)": (_product, 3),
    }
    rows = []
    for what, (measure, target) in cases.items():
        ours, theirs = measure()
        report.at_most(what, ours / theirs, target)
        rows.append([what, f"{ours:.3g}", f"{theirs:.3g}"])
    ours, theirs = _numpy()
    what = "Python loop ÷ NumPy kernel (n = 200, d = 24, one core)"
    report.at_least(what, theirs / ours, 50)
    print_table(["", "seconds", "÷ seconds"], [*rows, [what, f"{theirs:.3g}", f"{ours:.3g}"]])


def _quartets(x: Any, y: Any) -> Any:
    return np.sign(x[0] + x[1] - x[2] - x[3]) * np.sign(y[0] + y[1] - y[2] - y[3])


def _symmetric_quartets(x: Any, y: Any) -> Any:
    return sum(_quartets(x[o], y[o]) for o in ([0, 1, 2, 3], [0, 2, 1, 3], [0, 3, 1, 2])) / 3


def sampled(report: Report) -> None:
    """Its own evaluations are the calls of its function within the same test, on one core."""
    spent = []

    @ut.kernel(order=4, symmetric=True, correlation=True)
    def timed(x: Any, y: Any) -> Any:
        start = time.perf_counter()
        values = _symmetric_quartets(x, y)
        spent.append(time.perf_counter() - start)
        return values

    options = {"kernel": timed, "n_subsets": 100_000, "rng": 0, "workers": 1}
    (whole,) = seconds(partial(ut.compare, *normal_samples(300, 50), **options), repeats=1)
    print_table(["the test", "its evaluations"], [[f"{whole:.3g}", f"{sum(spent):.3g}"]])
    report.at_most("order 4, 100,000 subsets ÷ its evaluations", whole / sum(spent), 2)


def _distance_covariance(x: Any, y: Any) -> Any:
    return abs(x[0] - x[1]) * (abs(y[0] - y[1]) + abs(y[2] - y[3]) - 2 * abs(y[0] - y[2]))


def _hoeffding(x: Any, y: Any) -> Any:
    def half(z: Any) -> Any:
        return (1.0 * (z[1] <= z[0]) - (z[2] <= z[0])) * (1.0 * (z[3] <= z[0]) - (z[4] <= z[0]))

    return 7.5 * half(x) * half(y)


def against_enumeration(report: Report) -> None:
    """Enumeration is timed on a few rows, and scaled by the number of subsets."""

    def test(function: Any, order: int, n: int) -> Any:
        kernel = ut.kernel(order, normalize=True)(function)
        return partial(ut.compare, *normal_samples(n, 50), kernel=kernel, null="sidak")

    rows = []
    for name, function, order, few, target in (
        ("distance covariance", _distance_covariance, 4, 36, 2_000),
        ("Hoeffding's D", _hoeffding, 5, 18, 50_000),
    ):
        (slow,) = seconds(test(_enumerated(function), order, few), repeats=2)
        slow *= comb(200, order) / comb(few, order)
        fast, doubled = seconds(test(function, order, 200), test(function, order, 400))
        report.at_least(f"{name}: enumeration ÷ contraction", slow / fast, target)
        report.at_most(f"{name}: 400 ÷ 200 rows", doubled / fast, 5)
        rows.append([name, f"{slow:,.0f}", f"{fast:.3g}", f"{doubled:.3g}"])
    print_table(["200 + 200 × 50", "enumeration", "contraction", "twice the rows"], rows)


def against_dcor_and_energy(report: Report) -> None:
    rows = []
    for n, d in ((100, 1000), (1000, 50)):
        samples = normal_samples(n, d)
        (ours,) = seconds(partial(ut.compare, *samples, kernel="distance"))
        theirs = peers.dcor_rowwise(samples), peers.energy(samples)
        report.at_least(f"dcor or energy ÷ `distance` (n = {n}, d = {d})", min(theirs) / ours, 2)
        rows.append([n, d, *(f"{each:.3g}" for each in (ours, *theirs))])
    print_table(["n", "d", "`compare`", "dcor", "energy"], rows)
