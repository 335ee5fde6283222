"""Stands between the engine and a kernel, so that a faulty one gives an error that names it."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress

import numpy as np

from ustattest._types import Floats, Ints
from ustattest.columns import Values, as_array, height, select
from ustattest.errors import InputError, KernelError
from ustattest.kernels import enumeration
from ustattest.kernels.concordance import ConcordanceKernel
from ustattest.kernels.contract import Kernel
from ustattest.kernels.moments import Moments, Projections

_FOUND = "_is_always_degenerate"
_TRIED_ALONE = 8
_TRIALS = 512
"""Values of a kernel that tell the share of its commonest one to within 0.04."""
_MOSTLY = 0.8
"""A kernel of signs takes one value half of the time or, on correlated data, up to about this."""


@contextmanager
def blaming(kernel: Kernel) -> Iterator[None]:
    try:
        yield
    except (InputError, CancelledError, MemoryError):
        raise
    except Exception as error:
        raise KernelError(
            f"The kernel {kernel.name!r} raised {type(error).__name__}: {error}"
        ) from error


def _is_between(values: Floats, low: float, high: float) -> bool:
    """NaN is not."""
    return bool(low < np.min(values, initial=0) and np.max(values, initial=0) < high)


def check_result(
    kernel: Kernel, result: Moments | Projections, shape: tuple[int, int, int], upper: bool
) -> None:
    """`shape` is (left, right, rows). With `upper`, what lies below the diagonal is ignored."""
    spread, expected = (
        (result.variance, shape[:2]) if isinstance(result, Moments) else (result.deviations, shape)
    )
    if (
        np.shape(result.estimate) != shape[:2]
        or np.shape(spread) != expected
        or np.shape(result.nobs) not in ((), shape[:2])
    ):
        raise KernelError(
            f"The kernel {kernel.name!r} returned arrays of the wrong shape for {shape[0]} left "
            f"and {shape[1]} right variables."
        )
    # Nearly every tile is sound throughout, which its extremes show in few passes.
    most = 1 + 1e-9 if kernel.correlation else np.inf
    least = -1e-12 if isinstance(result, Moments) else -np.inf
    if _is_between(result.estimate, -most, most) and _is_between(spread, least, np.inf):
        return
    # A pair is undefined, and no fault of the kernel, if it lacks rows or has nothing to norm by.
    due = np.broadcast_to(np.greater(result.nobs, kernel.order), shape[:2])
    due = due & ~np.isnan(result.estimate) if kernel.normalize else due
    due = np.triu(due) if upper else due
    estimate = enumeration.require_finite(kernel, result.estimate[due])
    enumeration.require_finite(kernel, spread[due])
    if isinstance(result, Moments) and (spread[due] < -1e-12).any():
        raise KernelError(f"The kernel {kernel.name!r} returned a negative variance.")
    if kernel.correlation and (largest := np.abs(estimate).max(initial=0)) > 1 + 1e-9:
        raise KernelError(
            f"The kernel {kernel.name!r} is declared a correlation, but gave an estimate of size "
            f"{largest:.4g}. Rescale it, or declare correlation=False."
        )


def some_subsets(n: int, order: int, count: int) -> Ints:
    """Shape (order, count), and the same on every call."""
    return np.resize(np.random.default_rng(0).permutation(n), (count, order)).T


def check_symmetries(kernel: Kernel, sample: Floats) -> None:
    """Try the symmetries that the enumeration relies on, on a few subsets of real data."""
    if kernel.whole_rows:
        _check_matrix_kernel(kernel, sample)
        return
    rng = np.random.default_rng(0)
    rows = some_subsets(len(sample), kernel.order, 64)
    x, y = (sample[rows, rng.integers(sample.shape[1], size=64)] for _ in range(2))
    complete = ~np.isnan(x + y).any(axis=0)
    if not complete.any():
        return
    x, y = x[:, complete], y[:, complete]

    def value(x: Floats, y: Floats) -> Floats:
        values = enumeration.evaluate(kernel, kernel.function, x.shape[1:], x, y)
        return enumeration.require_finite(kernel, values)

    _require_own_observations(kernel, value, x, y)
    orders = enumeration.arrangements(kernel)
    straight = np.array([value(x[order], y[order]) for order in orders])
    swapped = np.array([value(y[order], x[order]) for order in orders])
    scale = np.abs(straight).max(axis=0)
    if kernel.symmetric:
        for order in _generators(kernel.order):
            _require_order_free(kernel, straight[0], value(x[order], y[order]))
    if _differ(straight.mean(axis=0), swapped.mean(axis=0), scale):
        raise KernelError(
            f"The kernel {kernel.name!r} changes when x and y are swapped, so its matrix would "
            "depend on the order of the columns. Return (f(x, y) + f(y, x)) / 2."
        )


def _require_own_observations(
    kernel: Kernel, value: Callable[..., Floats], *tables: Floats
) -> None:
    """Its value for a subset must not depend on the others along the second axis."""
    together = value(*tables)
    for at in range(min(len(together), _TRIED_ALONE)):
        try:
            # Copies keep the shape of the arguments, on which a kernel may rely.
            alone = value(*(each[:, [at] * len(together)] for each in tables))[0]
        except KernelError:
            alone = np.inf  # Dividing by the spread of copies gives no number.
        if _differ(together[at], alone, abs(together).max(axis=0)):
            raise KernelError(
                f"The kernel {kernel.name!r} looks beyond its own observations: its value for one "
                "subset of rows changes with the others. x[0] holds the first observation of many "
                "subsets, so a median, mean or rank of it mixes them. Give such functions the axis "
                "0 of x, or transform the columns before the test."
            )


def _can_be_tried(kernel: Kernel) -> bool:
    """Whether it has a definition to evaluate, and is not of a kind that is known to be regular."""
    is_known = kernel.bilinear or kernel.normal_scores or isinstance(kernel, ConcordanceKernel)
    return kernel.overrides("function") and not (is_known or kernel.whole_rows)


def is_mostly_one_value(kernel: Kernel, samples: Sequence[Values]) -> bool:
    """Whether nearly all its values on these data are the same, as those for rare events are."""
    if not _can_be_tried(kernel):
        return False
    sample, rng = max(samples, key=height), np.random.default_rng(0)
    sample = as_array(select(sample, np.arange(sample.shape[1])[:: sample.shape[1] // 64 + 1]))
    rows, width = some_subsets(len(sample), kernel.order, _TRIALS), sample.shape[1]
    first = rng.integers(width, size=_TRIALS)
    x, y = sample[rows, first], sample[rows, (first + rng.integers(1, width, _TRIALS)) % width]
    if not (complete := ~np.isnan(x + y).any(axis=0)).any():
        return False
    with blaming(kernel):
        shape = (int(complete.sum()),)
        values = enumeration.evaluate(
            kernel, kernel.function, shape, x[:, complete], y[:, complete]
        )
    return bool(np.unique(values, return_counts=True)[1].max() > _MOSTLY * len(values))


def is_degenerate(kernel: Kernel, data: Floats, draws: int) -> bool:
    """Assumption A2: two subsets that share one observation must have correlated values.

    For independent variables that correlation is at most 1/order, and 0 for a degenerate kernel.
    """
    rng, columns = np.random.default_rng(0), np.arange(data.shape[1] if kernel.whole_rows else 2)
    drawn = data[rng.integers(len(data), size=(2, kernel.order, draws, len(columns))), columns]
    drawn[1, 0] = drawn[0, 0]

    def symmetrised(x: Floats) -> Floats:
        calls = (kernel.call_on(x[order]) for order in enumeration.arrangements(kernel))
        values = [
            enumeration.evaluate(kernel, f, shape, *given)[:, 0, 1] for f, given, shape in calls
        ]
        return np.mean(values, axis=0)

    one, other = (each - each.mean() for each in map(symmetrised, drawn))
    products = one * other
    return bool(products.mean() <= 3 * products.std() / np.sqrt(draws))


def _is_quickly_seen_degenerate(kernel: Kernel, data: Floats) -> bool:
    with blaming(kernel):
        return is_degenerate(kernel, data, 2_000 if kernel.order > 4 else 8_000)


def is_always_degenerate(kernel: Kernel) -> bool:
    """The same on random numbers, so that the answer is the same in every study."""
    if _FOUND not in vars(kernel):
        data = np.random.default_rng(0).random((2_000, 2))
        vars(kernel)[_FOUND] = False
        # A kernel need not be defined for these numbers.
        with suppress(KernelError):
            can_be = kernel.order > 1 and _can_be_tried(kernel)
            vars(kernel)[_FOUND] = can_be and _is_quickly_seen_degenerate(kernel, data)
    return bool(vars(kernel)[_FOUND])


def seems_degenerate_on(kernel: Kernel, sample: Values, variables: Ints) -> bool:
    """The same on a study's own data, with few enough draws to be quick."""
    if kernel.order == 1 or not _can_be_tried(kernel):
        return False
    columns = as_array(select(sample, variables[:64]))
    # The two variables with the most distinct values, which ties and gaps do not make degenerate.
    distinct = [len(np.unique(each[~np.isnan(each)])) for each in columns.T]
    data = columns[:, np.argsort(distinct)[-2:]]
    data = data[~np.isnan(data).any(axis=1)]
    return len(data) > kernel.order and _is_quickly_seen_degenerate(kernel, data)


def _check_matrix_kernel(kernel: Kernel, sample: Floats) -> None:
    count = min(len(sample) // kernel.order, _TRIED_ALONE)
    x = np.array(sample[: count * kernel.order]).reshape(kernel.order, count, -1)

    def value(x: Floats) -> Floats:
        function, arguments, shape = kernel.call_on(x)
        return enumeration.evaluate(kernel, function, shape, *arguments)

    _require_own_observations(kernel, value, x)
    for order in _generators(kernel.order) if kernel.symmetric else ():
        _require_order_free(kernel, value(x), value(x[order]))


def _generators(order: int) -> list[list[int]]:
    """A swap and a rotation, which together generate every order."""
    return [[1, 0, *range(2, order)], [*range(1, order), 0]] if order > 1 else []


def _differ(first: Floats, second: Floats, scale: Floats) -> bool:
    # A value near 0 may be what rounding has left of larger terms.
    tolerance = 1e-6 * (scale + np.median(scale)) + 1e-9 * np.max(scale)
    return bool((np.abs(first - second) > tolerance).any())


def _require_order_free(kernel: Kernel, first: Floats, second: Floats) -> None:
    if _differ(first, second, np.abs(first)):
        raise KernelError(
            f"The kernel {kernel.name!r} is declared symmetric, but depends on the order of the "
            "observations. Declare symmetric=False."
        )
