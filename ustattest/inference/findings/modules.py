"""Finds groups of variables whose correlations rose or fell together.

A module's size is the one whose value in `module_search` most exceeds its mean in the shuffles.
Each shuffle is searched as the data are, so the p-value allows for the search.
"""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np

from ustattest._types import Floats, Ints
from ustattest.engine.scan import Run, repeat
from ustattest.errors import InputError
from ustattest.inference.dense.parts import Block, block_means
from ustattest.inference.designs import Design
from ustattest.inference.findings.differences import Differences, differences_of
from ustattest.inference.findings.module_search import (
    SMALLEST,
    Product,
    Singles,
    climb,
    ladder,
    settled,
)
from ustattest.resources.blas import single_threaded_blas
from ustattest.resources.limits import require_time

SHUFFLES = 199
_MOST_MODULES = 20
_BATCH_VALUES = 2**16


@dataclass(frozen=True)
class Module:
    variables: Ints
    """The most central first."""
    signs: Floats
    """−1 for a variable that moves against most others."""
    estimates: Floats
    """Each group's mean correlation within it, with those variables turned round."""
    pvalue: float


def _batch(differences: Differences, sizes: Ints, seed: int, count: int, number: int) -> Floats:
    orders = differences.shuffles(np.random.default_rng([seed, number, 3]), count)
    start = np.tile(differences.start, (count, 1, 1))
    return np.asarray(climb(differences.times(orders), start, sizes)[0], np.float64)


def _shuffled(differences: Differences, sizes: Ints, count: int, seed: int, run: Run) -> Floats:
    """Shuffles × directions × sizes."""
    batch = int(np.clip(_BATCH_VALUES // len(differences.start), 8, 50))
    cost = differences.cost * (12 + 6 * len(sizes))
    require_time(count * cost, "The search for modules", "Use fewer variables or resamples")
    search = partial(_batch, differences, sizes, seed, batch)
    found = repeat("Searching", search, math.ceil(count / batch), batch * cost, run)
    return found.reshape(-1, 2, len(sizes))[:count]


def _best(values: Floats, shuffled: Floats) -> tuple[float, tuple[int, ...]]:
    """The p-value, and the best of `values`, which are views × directions × sizes.

    The data count as one of the shuffles, which makes it exact.
    """
    excess = np.concatenate([values[None], shuffled])
    excess -= excess.mean(axis=0)
    # The smaller group, and a view with strong factors, have the larger excesses by chance.
    largest = excess.max(axis=-1)
    spreads = np.maximum(largest.std(axis=0), 1e-3 * abs(shuffled).max() + 1e-30)
    scores = (largest - largest.mean(axis=0)) / spreads
    view, side = map(int, np.unravel_index(scores[0].argmax(), scores[0].shape))
    pvalue = float(np.mean(scores.max(axis=(1, 2)) >= scores[0].max() - 1e-3))
    return pvalue, (view, side, int(excess[0, view, side].argmax()))


def _among(differences: Differences, free: Singles) -> Product:
    """The groups' own D, for the variables that are 1 in `free` at the time."""
    whole = differences.times(differences.observed)
    return lambda vectors: whole(vectors * free) * free


def find_modules(
    design: Design, variables: Ints, alpha: float, count: int, seed: int, run: Run
) -> list[Module]:
    """Those with a p-value of at most alpha, or else the best one alone."""
    kernel = design.variance.kernel
    if kernel.whole_rows or not (kernel.correlation or kernel.normalize):
        raise InputError(
            f"Modules are of correlations, and the kernel {kernel.name!r} gives none. Run the "
            "comparison with the default kernel."
        )
    if len(variables) <= SMALLEST:
        raise InputError(f"Modules need more than {SMALLEST} variables. Look at the pairs instead.")
    variables, sizes = np.sort(variables), ladder(len(variables))
    with single_threaded_blas():
        nulls = differences_of(design, variables, seed)
    shuffled = [
        np.stack([_shuffled(each, sizes, count, seed, run) for each in views], 1) for views in nulls
    ]
    free, pvalue, found = np.ones(len(variables), np.float32), 0.0, list[Module]()
    with single_threaded_blas():
        views = [(_among(each, free), each.start[None, None]) for each in nulls[0]]
        while free.sum() >= SMALLEST and len(found) < _MOST_MODULES:
            values, members = zip(
                *(climb(x, start * free, sizes) for x, start in views), strict=True
            )
            tests = [_best(np.concatenate(values), each) for each in shuffled]
            pvalue, (view, side, size) = max(pvalue, *(each for each, _ in tests)), tests[0][1]
            times = views[view][0]
            signs = settled(times, members[view][size][side], 1 - 2 * side)
            if (found and pvalue > alpha) or np.count_nonzero(signs) < 2:
                break
            at = np.flatnonzero(signs)
            at = at[np.argsort(-abs(times(signs[None, None])[0, 0, at]), kind="stable")]
            own = signs[at] * np.sign(signs.sum() or signs[at[0]])
            turned = np.ones(len(design.samples.names))
            turned[variables[at]] = own
            means = block_means(design, Block(variables[at]), turned)[1:]
            found.append(Module(variables[at], own, means, pvalue))
            free[at] = 0
    return found
