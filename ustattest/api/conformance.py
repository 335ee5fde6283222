"""Conformance checks for a kernel, run by one call or as pytest cases."""

from collections.abc import Callable
from itertools import combinations, permutations
from typing import Any

import numpy as np

from ustattest._types import Floats
from ustattest.api.estimate import estimate
from ustattest.data.tables.ranks import as_kernel_takes
from ustattest.errors import KernelError, warn
from ustattest.inference.estimators.base import corrected
from ustattest.kernels import enumeration
from ustattest.kernels.contract import Call, Kernel, how_summed
from ustattest.kernels.guards import (
    blaming,
    check_symmetries,
    is_always_degenerate,
    is_degenerate,
    some_subsets,
)
from ustattest.kernels.moments import linearize
from ustattest.kernels.registry import get_kernel

Check = Callable[[Kernel, Floats], None]


def _arguments(kernel: Kernel, data: Floats) -> Call:
    return kernel.call_on(data[some_subsets(len(data), kernel.order, 50)])


def _values(kernel: Kernel, data: Floats) -> Floats:
    function, arguments, shape = _arguments(kernel, data)
    return enumeration.evaluate(kernel, function, shape, *arguments)


def _tied(data: Floats) -> Floats:
    """Each column with its three smallest values, and more if it is long, made one."""
    return np.maximum(data, np.sort(data, axis=0)[max(len(data) // 3, 2)])


def _require(kernel: Kernel, holds: Any, problem: str) -> None:
    if not holds:
        raise KernelError(f"The kernel {kernel.name!r} {problem}.")


def check_input_untouched(kernel: Kernel, data: Floats) -> None:
    function, arguments, _ = _arguments(kernel, data)
    before = [each.copy() for each in arguments]
    function(*arguments)
    _require(
        kernel, all(map(np.array_equal, arguments, before)), "writes to its input, and must not"
    )


def check_shape(kernel: Kernel, data: Floats) -> None:
    _values(kernel, data)


def check_finite(kernel: Kernel, data: Floats) -> None:
    for each in (data, _tied(data)):
        enumeration.require_finite(kernel, _values(kernel, each))


def check_deterministic(kernel: Kernel, data: Floats) -> None:
    same = np.array_equal(_values(kernel, data), _values(kernel, data), equal_nan=True)
    _require(kernel, same, "gives different values for the same input")


def check_symmetry(kernel: Kernel, data: Floats) -> None:
    for each in (data, _tied(data)):
        check_symmetries(kernel, each)


def check_invariance(kernel: Kernel, data: Floats) -> None:
    """What `ranks` and `bilinear` declare."""
    values = _values(kernel, data)
    if kernel.ranks and not (kernel.normal_scores or kernel.uniform_scores):
        ranks = (data[:, None] > data).sum(axis=1, dtype=np.float64)
        holds = np.allclose(values, _values(kernel, ranks**2))
        _require(kernel, holds, "is declared ranks=True, but depends on more than the order")
    if kernel.bilinear:
        holds = np.allclose(4 * values, _values(kernel, 2 * data + 1))
        _require(kernel, holds, "is declared bilinear, but does not follow a shift and a scale")


def check_bounds(kernel: Kernel, data: Floats) -> None:
    """The engine rejects an estimate of a correlation beyond ±1, which duplicates provoke."""
    extreme = np.column_stack(
        [data[:, 0], data[:, 0], data[:, 0].max() + data[:, 0].min() - data[:, 0]]
    )
    for each in (data,) if kernel.whole_rows else (data, extreme, 100 * extreme):
        estimate(each[: _rows(kernel)], kernel=kernel, workers=1)


def _rows(kernel: Kernel) -> int:
    return max(kernel.order + 2, 12 - kernel.order)


def _brute_force(kernel: Kernel, x: Floats, y: Floats) -> Floats:
    """The projection of one pair, from every arrangement of every subset."""
    subsets = np.array(list(combinations(range(len(x)), kernel.order)))
    orders = list(permutations(range(kernel.order)))
    values = np.mean(
        [kernel.function(x[subsets.T[list(o)]], y[subsets.T[list(o)]]) for o in orders], 0
    )
    return np.array([values[(subsets == row).any(axis=1)].mean() for row in range(len(x))])


def check_against_definition(kernel: Kernel, data: Floats) -> None:
    """The fast path gives what the function defines, also with ties and missing cells."""
    if kernel.whole_rows:
        return
    clean = data[: _rows(kernel), :3]
    incomplete = _tied(clean)
    incomplete[0, 0] = np.nan
    for sample in (clean, _tied(clean), incomplete):
        found = estimate(sample, kernel=kernel, workers=1)
        sample = as_kernel_takes(sample, kernel)
        for i, j in combinations(range(sample.shape[1]), 2):
            x, y = sample[~np.isnan(sample[:, [i, j]]).any(axis=1)][:, [i, j]].T
            own = (_brute_force(kernel, x, x)[None], _brute_force(kernel, y, y)[None])
            exact = linearize(
                _brute_force(kernel, x, y)[None, None], own if kernel.normalize else None
            )
            moments = corrected(exact.moments(kernel.order), 0, kernel.normal_scores)
            variance = moments.variance
            if kernel.correlation and is_always_degenerate(kernel):
                # `estimate` gives a value below 0 an error of at least its own size.
                variance = np.maximum(variance, np.square(moments.estimate.clip(max=0)))
            compared = [(found.matrix[i, j], moments.estimate), (found.variance[i, j], variance)]
            if kernel.overrides("projections"):
                blocks = (kernel.prepare(each[:, None]) for each in (x, y))
                compared.append((kernel.projections(*blocks).deviations, exact.deviations))
            holds = all(np.allclose(a, b, rtol=1e-8, atol=1e-10) for a, b in compared)
            _require(kernel, holds, "has a closed form that disagrees with its function")


def check_not_degenerate(kernel: Kernel, data: Floats) -> None:
    has_floor = kernel.ranks and kernel.correlation and is_always_degenerate(kernel)
    if not has_floor and is_degenerate(kernel, data, 40_000 if kernel.order < 5 else 2_000):
        warn(
            f"The kernel {kernel.name!r} seems degenerate for independent variables: one "
            "observation says nothing about its value. Its estimates are then not "
            "normal, so its p-values come from permutations."
        )


_CHECKS: tuple[Check, ...] = (
    check_input_untouched,
    check_shape,
    check_finite,
    check_deterministic,
    check_symmetry,
    check_invariance,
    check_bounds,
    check_against_definition,
    check_not_degenerate,
)


def _case(check: Check, kernel: Kernel, data: Floats) -> Callable[[], None]:
    def case() -> None:
        with blaming(kernel):
            check(kernel, data.copy())

    case.__name__ = f"{kernel.name}-{check.__name__}"
    return case


def kernel_checks(*kernels: str | Kernel, data: Any = None) -> list[Callable[[], None]]:
    """List the checks of `check_kernel` one by one.

    Parameters
    ----------
    *kernels : str or Kernel
        Those to check.
    data : array_like, optional
        A complete table of at least 12 rows, for a kernel that cannot take the default one:
        four standard normal variables.

    Returns
    -------
    list of callable
        Functions without arguments, one for each pytest case.

    Examples
    --------
    >>> import pytest, ustattest as ut
    >>> @pytest.mark.parametrize("check", ut.kernel_checks("kendall"))
    ... def test_conformance(check):
    ...     check()
    """
    if data is None:
        data = np.random.default_rng(0).standard_normal((500, 4))
    data = np.array(data, dtype=np.float64)
    return [_case(check, get_kernel(kernel), data) for kernel in kernels for check in _CHECKS]


def verdict(kernel: str | Kernel, data: Any = None) -> str:
    """Runs the checks, and says how the kernel is summed."""
    for case in kernel_checks(kernel, data=data):
        case()
    way, growth = how_summed(kernel := get_kernel(kernel))
    return (
        f"The kernel {kernel.name!r} passes its checks. It is summed {way}. With n rows, the time "
        f"for a pair grows as {growth}."
    )


def check_kernel(kernel: str | Kernel, *, data: Any = None) -> None:
    """Raise a KernelError for the first promise that a kernel breaks, or print how it is summed.

    It checks that the function leaves its input alone, returns finite values of the right shape,
    is deterministic and has the symmetry, invariance and bounds that it declares, and that any
    closed form or contraction agrees with it. It warns if the kernel is degenerate in a way that
    needs permutations.

    Parameters
    ----------
    kernel : str or Kernel
        The one to check.
    data : array_like, optional
        A complete table of at least 12 rows, for a kernel that cannot take the default one:
        four standard normal variables.
    """
    print(verdict(kernel, data))
