"""Projections from the definition: one pass over the m-subsets, in batches of bounded size."""

import math
from bisect import bisect_left
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import permutations
from typing import Protocol

import numpy as np

from ustattest._core import subsets
from ustattest._types import Floats, Ints
from ustattest.errors import KernelError
from ustattest.kernels.moments import Projections, linearize
from ustattest.resources.activity import checkpoint, map_on_idle_cores

NUMPY_NANOSECONDS = 8.0
BATCH_VALUES = 2**16
"""Values in one batch: few enough that a kernel's temporaries stay in the cache."""
_PARTS = 16
_BATCHES_PER_PART = 8


class Definition(Protocol):
    name: str
    order: int
    symmetric: bool
    normalize: bool
    ranks: bool

    def function(self, x: Floats, y: Floats) -> Floats: ...
    def evaluations(self, nobs: int) -> float: ...


@dataclass(frozen=True)
class Sampling:
    """At least `count` subsets: random orders of the rows, cut into pieces."""

    count: int
    seed: int

    def rounds(self, n: int, size: int) -> int:
        """How many subsets each row is in, at least."""
        return math.ceil(self.count / math.ceil(n / size))

    def batches(self, n: int, size: int, per_batch: int) -> Iterator[Ints]:
        """The same for every pair. An order's last subset is filled up from its first rows."""
        rng, rounds = np.random.default_rng([self.seed, n]), self.rounds(n, size)
        places, step = np.arange(n + -n % size) % n, BATCH_VALUES // n + 1
        for done in range(0, rounds, step):
            orders = rng.permuted(np.tile(np.arange(n), (min(step, rounds - done), 1)), axis=1)
            drawn = orders[:, places].reshape(-1, size)
            for start in range(0, len(drawn), per_batch):
                yield np.ascontiguousarray(drawn[start : start + per_batch].T)


def arrangements(kernel: Definition) -> Ints:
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


def sums_to_means(kernel: Definition, sums: Floats) -> Floats:
    n = sums.shape[-1]
    return require_finite(kernel, sums) / (kernel.evaluations(n) * kernel.order / n)


def require_finite(kernel: Definition, values: Floats) -> Floats:
    if not np.isfinite(values).all():
        raise KernelError(
            f"The kernel {kernel.name!r} returned NaN or infinity. It must be finite for all "
            "values, tied ones too."
        )
    return values


def evaluate(
    kernel: Definition, function: Callable[..., Floats], shape: tuple[int, ...], *arguments: Floats
) -> Floats:
    """Call an author's function on read-only arguments, and check the shape of what it returns."""
    for argument in arguments:
        argument.flags.writeable = False
    with np.errstate(all="ignore"):
        try:
            values = np.asarray(function(*arguments))
        except ValueError:
            # To stack x with y, or to multiply in place, a function needs them in one shape.
            values = np.asarray(function(*np.broadcast_arrays(*arguments)))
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
    kernel: Definition,
    values_of: Callable[[Ints], Floats],
    shape: tuple[int, ...],
    sampling: Sampling | None = None,
    share: float = 1.0,
) -> Floats:
    """Projections of shape (..., rows), given the kernel's values (..., subsets) on a batch."""
    pairs, n, orders = math.prod(shape[:-1]), shape[-1], arrangements(kernel)
    add_up = subsets.add_to_members if sampling is None else subsets.add_to_scattered

    def add(sums: Floats, batch: Ints) -> None:
        values = values_of(batch[orders[0]])
        for order in orders[1:]:
            checkpoint()
            values = values + values_of(batch[order])
        add_up(sums, np.ascontiguousarray(values).reshape(pairs, -1), batch)

    if sampling is None:
        sums = sum_batches(add, (pairs, n), kernel.order, BATCH_VALUES // pairs, share)
        return sums_to_means(kernel, sums).reshape(shape)
    sums, counts = np.zeros((pairs, n)), np.zeros(n)
    for batch in sampling.batches(n, kernel.order, max(BATCH_VALUES // pairs, 1)):
        add(sums, batch)
        counts += np.bincount(batch.ravel(), minlength=n)
        checkpoint(share * batch.shape[1] / sampling.count)
    return (require_finite(kernel, sums) / (counts * len(orders))).reshape(shape)


def gather(columns: Floats, batch: Ints) -> Floats:
    """Shape (m, variables, subsets). The long axis is last, where NumPy's loops are fast."""
    return np.take(columns.T, batch, axis=1).swapaxes(0, 1)


def numpy_projections(
    kernel: Definition, left: Floats, right: Floats, sampling: Sampling | None = None
) -> Projections:
    def cross(batch: Ints) -> Floats:
        x, y = gather(left, batch)[:, :, None], gather(right, batch)[:, None]
        return evaluate(kernel, kernel.function, (x.shape[1], *y.shape[2:]), x, y)

    def own(columns: Floats) -> Floats:
        def values_of(batch: Ints) -> Floats:
            x = gather(columns, batch)
            return evaluate(kernel, kernel.function, x.shape[1:], x, x)

        return project(kernel, values_of, columns.T.shape, sampling, share=0)

    projection = project(kernel, cross, (left.shape[1], *right.T.shape), sampling)
    return linearize(projection, (own(left), own(right)) if kernel.normalize else None)
