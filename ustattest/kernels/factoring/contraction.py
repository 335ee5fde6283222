"""A kernel's projections from the sums of its networks, and what they cost."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import accumulate
from operator import mul
from typing import Any

import numpy as np

from ustattest._types import Bools, Floats
from ustattest.kernels.factoring.centring import ROUNDING, vanishes, with_centred_factors
from ustattest.kernels.factoring.factors import Factor, Polynomial
from ustattest.kernels.factoring.networks import Branch, Network, Vertex, Weights, free_sums
from ustattest.kernels.factoring.sums import Sums, cycle_contraction, product
from ustattest.kernels.moments import Centred, Projections, normalized

_TILE_VALUES = 2**25
"""All that a tile holds at once, which comes to 256 MB."""
_WIDEST_TILE = 64
"""From here on, evaluating the factors costs less than their products."""
_CANCELLED = 1e-8
"""A sum that is so small beside its terms has lost half of its digits."""
_STEP_NANOSECONDS, _ROW_NANOSECONDS = 0.07, 1.0


def _with_itself(polynomial: Polynomial, side: int) -> Polynomial:
    found: Polynomial = {}
    for factors, coefficient in polynomial.items():
        own = tuple(sorted(Factor(side, each.expression) for each in factors))
        found[own] = found.get(own, 0.0) + coefficient
    return found


def _branches(vertex: Vertex) -> Iterator[Branch]:
    for branch in vertex.branches:
        yield branch
        for each in branch.vertices:
            yield from _branches(each)


def _arrangements(n: Any, most: int) -> list[Any]:
    """The ways to draw 0, 1 and up to `most` of n rows in order."""
    return list(accumulate((n - at for at in range(most)), mul, initial=1.0))


def _branches_of(network: Network) -> list[Branch]:
    return [x for vertex in (network.root, *network.closed) if vertex for x in _branches(vertex)]


def _power(branch: Branch) -> int:
    """That of n in its cost."""
    if len(branch.edges) == 1:
        return 2
    steps = cycle_contraction(tuple(edge[:2] for edge in branch.edges), 10).contraction_list
    return max(len({*filter(str.isalpha, equation)}) for _, _, equation, *_ in steps)


class _Plan:
    """The networks of some polynomials, and the order in which their branches can be summed."""

    def __init__(self, polynomials: Iterable[Polynomial]) -> None:
        self.weights = [
            {x: own for x, own in each.items() if not any(map(vanishes, _branches_of(x)))}
            for each in map(free_sums, polynomials)
        ]
        self.branches = sorted({x for own in self.weights for y in own for x in _branches_of(y)})
        depths = sorted({each.depth for each in self.branches})
        self.steps = [[x for x in self.branches if x.depth == depth] for depth in depths]
        self.powers = list(map(_power, self.branches))


class Contraction:
    """Sums a polynomial of factors exactly, without visiting the subsets of the rows."""

    def __init__(self, polynomial: Polynomial, order: int, normalize: bool) -> None:
        self.order = order
        own = [_with_itself(polynomial, side) for side in (0, 1)] if normalize else []
        plain = [polynomial, *own]
        centred = list(map(with_centred_factors, plain))
        self._complete = _Plan(centred)
        # With gaps, each pair would need a centring of its own.
        self._with_gaps = self._complete if centred == plain else _Plan(plain)
        self.power = max(self._complete.powers, default=1)
        """A pair's time grows as the rows to this power."""

    def cost(self, nobs: int, has_gaps: bool = False) -> float:
        """Nanoseconds for a pair."""
        plan, n = self._with_gaps if has_gaps else self._complete, float(nobs)
        of_branches = sum(_STEP_NANOSECONDS * n**power for power in plan.powers)
        return of_branches + _ROW_NANOSECONDS * n * (1 + sum(map(len, plan.weights)))

    def tile_size(self, nobs: int, has_gaps: bool) -> int:
        plan = self._with_gaps if has_gaps else self._complete
        arrays = len(plan.branches) + (len(plan.weights) if has_gaps else 1)
        return min(math.isqrt(_TILE_VALUES // (arrays * nobs)) or 1, _WIDEST_TILE)

    def projections(self, left: Floats, right: Floats) -> tuple[Projections, Bools]:
        """Each pair has its own complete rows. Also says for which pairs the sums cancelled."""
        sums, shape = Sums(left, right), (left.shape[1], right.shape[1])
        plan = self._with_gaps if sums.masks else self._complete
        with np.errstate(all="ignore"):
            for branches in plan.steps:
                sums.find(branches, 1 / len(plan.steps))
            found, cancelled = self._added(sums, plan.weights[0], shape)
            if own := [self._added(sums, each, sums.nobs.shape) for each in plan.weights[1:]]:
                found = normalized(found, *(each for each, _ in own))
                cancelled = cancelled | own[0][1] | own[1][1]
        found.deviations[:, np.broadcast_to(sums.nobs <= self.order, shape)] = 0
        nobs = np.broadcast_to(sums.nobs, shape).copy() if sums.masks else len(left)
        return Projections(found.estimate, np.moveaxis(found.deviations, 0, 2), nobs), cancelled

    def _added(self, sums: Sums, weights: Weights, shape: tuple[int, ...]) -> tuple[Centred, Bools]:
        """For at least this shape of pairs, with those whose terms cancelled.

        A term of k observations is a U-statistic of order k. Leaving a row out must change it alike
        at either order, which gives the weight of its deviations.
        """
        # Without gaps n is one number, and NumPy would be slow at its arithmetic.
        m, n = self.order, sums.nobs if sums.masks else np.float64(sums.n)
        of_all, of_others = _arrangements(n, m), _arrangements(n - 1, m)
        terms, of_roots = [np.zeros(shape)], defaultdict[Vertex, Any](float)
        for (root, closed), coefficients in weights.items():
            totals = list(map(sums.total, closed))
            if root is None:
                weight = sum(c / of_all[k] for k, c in coefficients.items())
                terms.append(product([weight, *totals]))
            else:
                weight = sum(c / of_others[k] for k, c in coefficients.items())
                of_roots[root] = of_roots[root] + product([weight * (n - m) / m, *totals])

        estimate: Any = sum(terms)
        size = sum(map(abs, terms))
        estimate[abs(estimate) < ROUNDING * size] = 0
        deviations = np.zeros((sums.n, *estimate.shape))
        term = np.empty_like(deviations)
        for root, weight in of_roots.items():
            *others, last = sorted([weight, *sums.parts(root)], key=np.size)
            deviations += np.multiply(product(others), last, out=term)
        deviations -= product([deviations.sum(axis=0) / n, *sums.masks])
        cancelled = abs(estimate) < _CANCELLED * size
        return Centred(np.where(n >= m, estimate, np.nan), deviations), cancelled
