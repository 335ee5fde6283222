"""Finds groups of variables whose correlations rose or fell together.

A module's size is the one whose value in `module_search` most exceeds its mean in the shuffles.
Each shuffle is searched as the data are, so the p-value allows for the search.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain, pairwise

import numpy as np

from ustattest._types import Floats, Ints
from ustattest.cures import Function, Option
from ustattest.engine.scan import Run, repeat
from ustattest.errors import InputError
from ustattest.inference.dense.parts import block_means
from ustattest.inference.dense.whole import EXCEEDANCES
from ustattest.inference.findings.differences import Differences, differences_of
from ustattest.inference.findings.module_search import (
    SMALLEST,
    Product,
    Singles,
    climb,
    ladder,
    n_products,
    settled,
)
from ustattest.inference.findings.overall import signed_mean
from ustattest.inference.models import Model
from ustattest.inference.pairs.problem import Problem
from ustattest.inference.pairs.selection import Pairs, spread_by_name
from ustattest.inference.streams import Stream
from ustattest.resources.blas import single_threaded_blas
from ustattest.resources.limits import require_time

_SHUFFLES, _MOST_SHUFFLES = 199, 9999
"""Each is a whole search. The p-value needs no further correction, so few resolve it."""
_MOST_MODULES = 20
"""More than anyone would read."""
_RETESTED_SIZE = 30
"""In a larger module, one pair is less than a four-hundredth of the evidence."""
_MOST_RETESTS = 10
"""Each takes out the strongest pair of a candidate, which may lead the search to another one."""
_JOINED_SHARE = 0.75
"""A module joins an earlier one if their link is at least this share of its own difference."""
_MARGIN_VARIABLES = 300
"""The error of a mean over more of them is hardly smaller."""
_BATCH_VALUES = 2**16
"""Variables × shuffles that are searched at once, which keeps the vectors within the cache."""

Removed = dict[tuple[int, int], float]
"""Pairs of variables, with their entries of D."""


@dataclass(frozen=True)
class Module:
    variables: Ints
    """The most central first."""
    signs: Floats
    """−1 for a variable that moves against most others."""
    estimates: Floats
    """Each group's mean correlation within it, with those variables turned round."""
    pvalue: float
    margin: float
    """Half the interval of its difference, which allows for the search."""


def shuffles_for(alpha: float) -> int:
    """Enough for a p-value of half of alpha."""
    return min(max(math.ceil(2 / alpha) - 1, _SHUFFLES), _MOST_SHUFFLES)


def _batch(
    work: list[tuple[Differences, int]], sizes: Ints, seed: int, count: int, at: int
) -> Floats:
    differences, number = work[at]
    orders = differences.contrasts.draw(Stream.MODULE_SHUFFLES.rng(seed, number), count)
    start = np.tile(differences.start, (count, 1, 1))
    return np.asarray(climb(differences.times(orders), start, sizes)[0], np.float64)


def _observed(differences: Differences, sizes: Ints) -> Singles:
    times = differences.times(differences.contrasts.observed)
    return climb(times, differences.start[None, None], sizes)[0]


def _shuffled(
    nulls: list[list[Differences]], sizes: Ints, count: int, seed: int, run: Run
) -> Iterator[Floats]:
    """Nulls × shuffles × views × directions × sizes, for a number of shuffles that doubles."""
    every = list(chain(*nulls))
    batch = int(np.clip(_BATCH_VALUES // len(every[0].start), 8, 50))
    cost, total = every[0].cost * n_products(sizes), math.ceil(count / batch)
    require_time(count * cost, "The search for modules", "Use fewer variables or resamples")
    halvings, parts = int(max(math.log2(count / (2 * EXCEEDANCES)), 0)), []
    ends = {math.ceil(total / 2**each) for each in range(halvings + 1)}
    for start, end in pairwise([0, *sorted(ends)]):
        work = [(each, number) for each in every for number in range(start, end)]
        search = partial(_batch, work, sizes, seed, batch)
        found = repeat("Searching", search, len(work), batch * cost, run)
        parts.append(found.reshape(len(nulls), len(nulls[0]), -1, 2, len(sizes)).swapaxes(1, 2))
        yield np.concatenate(parts, axis=1)[:, :count]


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


def _among(whole: Product, free: Singles, removed: Removed, vectors: Singles) -> Singles:
    """The product with D among the free variables, and with 0 for the removed pairs."""
    found = whole(vectors := vectors * free)
    for pair, entry in removed.items():
        found[..., pair] -= entry * vectors[..., pair[::-1]]
    return found * free


def _entries(times: Product, variables: Ints, width: int) -> Singles:
    """D among these variables."""
    vectors = np.zeros((1, len(variables), width), np.float32)
    vectors[0, range(len(variables)), variables] = 1
    return times(vectors)[0][:, variables]


@dataclass
class _Found:
    signs: Singles
    times: Product
    pvalue: float
    view: int

    def mean_with(self, signs: Singles) -> float:
        """The mean of D between its members and these."""
        pairs = np.count_nonzero(signs) * (np.count_nonzero(self.signs) - (signs is self.signs))
        return float(self.times(self.signs[None, None])[0, 0] @ signs) / pairs

    def joins(self, other: "_Found") -> bool:
        """The search can stop at a module's core, and then find the rest of it as another."""
        own, between = self.mean_with(self.signs), self.mean_with(other.signs)
        if own * other.mean_with(other.signs) <= 0 or abs(between) < _JOINED_SHARE * abs(own):
            return False
        other.signs = other.signs + math.copysign(1, between * own) * self.signs
        return True

    def chance(self, shuffled: list[Floats], sizes: Ints, alpha: float) -> tuple[float, float]:
        """What shuffles reach at its size, on average and at most, as shares of its own value."""
        size = np.count_nonzero(self.signs)
        value = self.mean_with(self.signs) * (size - 1)
        own = [each[:, self.view] for each in shuffled]
        usual = np.max([each[:, int(value < 0)].mean(axis=0) for each in own], axis=0)
        most = np.max([np.quantile(each.max(axis=1), 1 - alpha, axis=0) for each in own], axis=0)
        one, other = (np.interp(size, sizes[::-1], each[::-1]) for each in (usual, most))
        return float(one / max(abs(value), 1e-30)), float(other / max(abs(value), 1e-30))

    def described(
        self,
        model: Model,
        variables: Ints,
        chance: tuple[float, float],
        alpha: float,
        run: Run,
    ) -> Module:
        at = np.flatnonzero(self.signs)
        at = at[np.argsort(-abs(self.times(self.signs[None, None])[0, 0, at]), kind="stable")]
        signs = self.signs[at] * np.sign(self.signs.sum() or self.signs[at[0]])
        turned = np.ones(len(model.samples.names))
        turned[variables[at]] = signs
        means = block_means(model, Pairs(variables[at]), turned)[2:]
        gap = abs(float(model.hypothesis.difference(means)))
        # The search plays down what all variables share, and so misses that part of the error.
        sample = spread_by_name(variables[at], model.samples.names, _MARGIN_VARIABLES)
        mean = signed_mean(Problem(model, Pairs(sample)), turned, alpha, run)
        own = (mean.upper - mean.difference).item()
        margin = float(np.fmax(gap * chance[1], gap * chance[0] + own))
        return Module(variables[at], signs, means, self.pvalue, margin)


def _candidate(
    views: list[Differences],
    products: list[Product],
    shuffled: list[Floats],
    sizes: Ints,
    free: Singles,
    alpha: float,
) -> _Found:
    """The best module of the free variables that is still there without its strongest pair.

    A small p-value says only that something differs, and one pair alone is no module. It is still
    there if the search finds most of its members again.
    """
    removals, pvalue, whole = [Removed() for _ in views], 0.0, None
    while True:
        among = [
            partial(_among, times, free, x) for times, x in zip(products, removals, strict=True)
        ]
        searches = [
            climb(times, (each.start * free)[None, None], sizes)
            for times, each in zip(among, views, strict=True)
        ]
        tests = [_best(np.concatenate([values for values, _ in searches]), x) for x in shuffled]
        pvalue, (view, side, size) = max(pvalue, *(each for each, _ in tests)), tests[0][1]
        signs = settled(among[view], searches[view][1][size][side], 1 - 2 * side)
        members, removed = np.flatnonzero(signs), removals[0]
        if whole and 2 * np.count_nonzero(signs * whole.signs) > np.count_nonzero(whole.signs):
            return replace(whole, pvalue=pvalue)
        whole = _Found(signs, products[view], pvalue, view)
        is_small = 2 <= len(members) <= _RETESTED_SIZE
        if pvalue > alpha or len(removed) == _MOST_RETESTS or not is_small:
            return whole
        links = _entries(among[view], members, len(free)) * np.outer(signs[members], signs[members])
        at = np.unravel_index(np.argmax(np.triu(links * (1 - 2 * side), 1)), links.shape)
        pair = members[np.array(at)]
        for times, each in zip(products, removals, strict=True):
            each[pair[0], pair[1]] = _entries(times, pair, len(free))[0, 1]


def _one_by_one(
    views: list[Differences], shuffled: list[Floats], sizes: Ints, alpha: float
) -> list[_Found]:
    free, found = np.ones(len(views[0].start), np.float32), list[_Found]()
    products, pvalue = [each.times(each.contrasts.observed) for each in views], 0.0
    while free.sum() >= SMALLEST and len(found) < _MOST_MODULES:
        new = _candidate(views, products, shuffled, sizes, free, alpha)
        new.pvalue = pvalue = max(pvalue, new.pvalue)
        if (found and pvalue > alpha) or np.count_nonzero(new.signs) < 2:
            break
        free[new.signs != 0] = 0
        if not any(map(new.joins, found)):
            found.append(new)
    return found


def find_modules(problem: Problem, alpha: float, count: int, seed: int, run: Run) -> list[Module]:
    """Those with a p-value of at most alpha, or else the best one alone."""
    model, variables, kernel = problem.model, problem.variables, problem.variance.kernel
    if not (model.estimator.is_pairwise and (kernel.correlation or kernel.normalize)):
        raise InputError(
            f"Modules are of correlations, and the kernel {kernel.name!r} gives none. Run the "
            "comparison with the default kernel."
        )
    if problem.pairs.sides:
        raise InputError(
            "Modules are sought among all pairs, and this test is of those between two lists. Run "
            f"it without {Option('between')}, or look for hubs with {Function('rows')}."
        )
    if len(variables) <= SMALLEST:
        raise InputError(f"Modules need more than {SMALLEST} variables. Look at the pairs instead.")
    variables, sizes = np.sort(variables), ladder(len(variables))
    with single_threaded_blas():
        nulls = differences_of(problem, variables, seed, count * n_products(sizes))
        own = np.concatenate([_observed(each, sizes) for each in nulls[0]])
    for shuffled in map(list, _shuffled(nulls, sizes, count, seed, run)):
        # Once twice as many shuffles reach the data as a finding allows, the rest could not help.
        reached = max(_best(own, each)[0] * len(each) for each in shuffled)
        if reached >= max(2 * alpha * count, EXCEEDANCES):
            break
    with single_threaded_blas():
        found = _one_by_one(nulls[0], shuffled, sizes, alpha)
        return [
            each.described(model, variables, each.chance(shuffled, sizes, alpha), alpha, run)
            for each in found
        ]
