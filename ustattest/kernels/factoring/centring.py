"""U-centring (Székely and Rizzo 2014), for the kernels that allow it.

Some kernels stay the same if α(x₀) + α(x₁) is added to a factor, as those of distances do. Then α
can be chosen so that the factor's rows add up to 0, and most networks vanish with those sums.
"""

import itertools
from collections import defaultdict
from typing import Any

from ustattest._types import Bools, Floats
from ustattest.kernels.factoring.factors import (
    Factor,
    Polynomial,
    applied,
    observation,
    observations_in,
    renumbered,
)
from ustattest.kernels.factoring.networks import Branch, Vertex, merged

ROUNDING = 1e-13
"""A sum that is so small beside its terms is what rounding has left of 0."""
_MOST_FACTORS = 4
"""Each one triples the terms that must be seen to cancel."""


def u_centred(values: Any) -> Any:
    """Marks a factor. The centring needs all rows, so `Sums` does it."""
    return values


def _any_function(values: Any) -> Any:
    """Stands for α."""


def _kind(factor: Factor) -> Factor | None:
    """The factor on the observations 0 and 1, if it is symmetric in two."""
    ends = observations_in(factor.expression)
    if len(ends) != 2:
        return None
    numbers = (tuple(int(at == each) for at in range(ends[1] + 1)) for each in ends)
    one, other = (renumbered(factor.expression, each) for each in numbers)
    return Factor(factor.side, one[1]) if one == other else None


def _ignores_margins(polynomial: Polynomial, kind: Factor) -> bool:
    def parts(factor: Factor) -> list[Factor]:
        ends = observations_in(factor.expression) if _kind(factor) == kind else ()
        added = (applied(_any_function, [observation(at)]) for at in ends)
        return [factor, *(Factor(factor.side, each) for each in added)]

    change: Polynomial = defaultdict(float)
    for factors, coefficient in polynomial.items():
        for term in itertools.islice(itertools.product(*map(parts, factors)), 1, None):
            change[tuple(sorted(term))] += coefficient
    scale = max(map(abs, polynomial.values()))
    return all(abs(each) < ROUNDING * scale for each in merged(change).values())


def with_centred_factors(polynomial: Polynomial) -> Polynomial:
    if max(map(len, polynomial), default=0) > _MOST_FACTORS:
        return polynomial
    kinds = {kind for factors in polynomial for kind in map(_kind, factors) if kind}
    kinds = {each for each in kinds if _ignores_margins(polynomial, each)}

    def marked(x: Factor) -> Factor:
        return Factor(x.side, applied(u_centred, [x.expression])) if _kind(x) in kinds else x

    return {tuple(sorted(map(marked, x))): coefficient for x, coefficient in polynomial.items()}


def vanishes(branch: Branch) -> bool:
    """Whether it is no more than the sum of a centred factor's row."""
    factors = branch.edges[0][2]
    is_bare = branch.vertices == (Vertex((), ()),)
    return is_bare and [each.expression.function for each in factors] == [u_centred]


def margins(sums: Floats, squares: Floats) -> tuple[Floats, Bools]:
    """From the rows' sums: what to take off at each end, and the variables that this may empty."""
    n, total, squares = len(sums), sums.sum(axis=0), squares.sum(axis=0)
    found = (sums - total / (2 * (n - 1))) / (n - 2)
    return found, squares - 2 * (found * sums).sum(axis=0) <= ROUNDING * squares
