"""Projections from the definition: one pass over the m-subsets, in batches of bounded size."""

from __future__ import annotations

import math
from bisect import bisect_left
from collections.abc import Callable, Iterator
from itertools import permutations
from typing import TYPE_CHECKING

import numpy as np

from ustattest._core import subsets
from ustattest._types import Floats, Ints
from ustattest.activity import checkpoint, map_on_idle_cores
from ustattest.errors import KernelError
from ustattest.kernels.moments import Projections, linearize

if TYPE_CHECKING:
    from ustattest.kernels.contract import Kernel

NUMPY_NANOSECONDS = 8.0
BATCH_VALUES = 2**16
"""Values in one batch: few enough that a kernel's temporaries stay in the cache."""
_PARTS = 16
_BATCHES_PER_PART = 8


def arrangements(kernel: Kernel) -> Ints:
    """The orders of its arguments that the kernel is averaged over (Remark 2.1)."""
    given = range(kernel.order)
    return np.array([given] if kernel.symmetric else list(permutations(given)), dtype=np.intp)


def nth_subset(rank: int, n: int, size: int) -> list[int]:
    """The subset of range(n) at this place in lexicographic order."""
    after = math.comb(n, size) - 1 - rank
    subset = []
    for left in range(size, 0, -1):
        above = bisect_left(range(n + 1), after + 1, key=lambda k: math.comb(k, left)) - 1
        after -= math.comb(above, left)
        subset.append(n - 1 - above)
    return subset


def batches(n: int, size: int, per_batch: int, ranks: range | None = None) -> Iterator[Ints]:
    """The subsets at these places, or all."""
    ranks = range(math.comb(n, size)) if ranks is None else ranks
    for start in ranks[::per_batch]:
        yield subsets.batch(nth_subset(start, n, size), n, min(per_batch, ranks.stop - start))


def sum_batches(
    add: Callable[[Floats, Ints], None],
    shape: tuple[int, int],
    size: int,
    per_batch: int,
    share: float = 1.0,
) -> Floats:
    """Run `add(sums, batch)` on all subsets of `size` rows. `share` is its part of the progress."""
    n = shape[1]
    total = math.comb(n, size)
    per_batch = max(per_batch, 1)
    per_part = max(-(-total // _PARTS), per_batch * _BATCHES_PER_PART)

    def sum_part(start: int) -> Floats:
        sums = np.zeros(shape)
        for batch in batches(n, size, per_batch, range(start, min(start + per_part, total))):
            add(sums, batch)
            checkpoint(share * batch.shape[1] / total)
        return sums

    return sum(map_on_idle_cores(sum_part, range(0, total, per_part)), np.zeros(shape))


def sums_to_means(kernel: Kernel, sums: Floats) -> Floats:
    n = sums.shape[-1]
    return require_finite(kernel, sums) / (kernel.evaluations(n) * kernel.order / n)


def require_finite(kernel: Kernel, values: Floats) -> Floats:
    if not np.isfinite(values).all():
        raise KernelError(
            f"The kernel {kernel.name!r} returned NaN or infinity. It must be finite for all "
            "values, tied ones too."
        )
    return values


def evaluate(
    kernel: Kernel, function: Callable[..., Floats], shape: tuple[int, ...], *arguments: Floats
) -> Floats:
    """Call an author's function on read-only arguments, and check the shape of what it returns."""
    for argument in arguments:
        argument.flags.writeable = False
    with np.errstate(all="ignore"):
        values = np.asarray(function(*arguments))
    if values.shape != shape:
        given = " and ".join(str(argument.shape) for argument in arguments)
        raise KernelError(
            f"The kernel {kernel.name!r} returned the shape {values.shape} for input of shape "
            f"{given}; it must return {shape}. The first axis runs over the observations."
        )
    if values.dtype.kind not in "biuf":
        raise KernelError(f"The kernel {kernel.name!r} returned {values.dtype}, not real numbers.")
    return values.astype(np.float64, copy=False)


def project(
    kernel: Kernel, values_of: Callable[[Ints], Floats], shape: tuple[int, ...], share: float = 1.0
) -> Floats:
    """Projections of shape (..., rows), given the kernel's values (..., subsets) on a batch."""
    pairs, orders = math.prod(shape[:-1]), arrangements(kernel)

    def add(sums: Floats, batch: Ints) -> None:
        values = values_of(batch[orders[0]])
        for order in orders[1:]:
            checkpoint()
            values = values + values_of(batch[order])
        subsets.add_to_members(sums, np.ascontiguousarray(values).reshape(pairs, -1), batch)

    sums = sum_batches(add, (pairs, shape[-1]), kernel.order, BATCH_VALUES // pairs, share)
    return sums_to_means(kernel, sums).reshape(shape)


def gather(columns: Floats, batch: Ints) -> Floats:
    """Shape (m, variables, subsets). The long axis is last, where NumPy's loops are fast."""
    return np.take(columns.T, batch, axis=1).swapaxes(0, 1)


def numpy_projections(kernel: Kernel, left: Floats, right: Floats) -> Projections:
    def cross(batch: Ints) -> Floats:
        x, y = gather(left, batch)[:, :, None], gather(right, batch)[:, None]
        return evaluate(kernel, kernel.function, (x.shape[1], *y.shape[2:]), x, y)

    def own(columns: Floats) -> Floats:
        def values_of(batch: Ints) -> Floats:
            x = gather(columns, batch)
            return evaluate(kernel, kernel.function, x.shape[1:], x, x)

        return project(kernel, values_of, columns.T.shape, share=0)

    projection = project(kernel, cross, (left.shape[1], *right.T.shape))
    return linearize(projection, (own(left), own(right)) if kernel.normalize else None)
