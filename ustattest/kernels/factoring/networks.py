"""From sums over distinct rows to sums in which the rows are free, by Möbius inversion.

A term of the polynomial is a network: its observations are the vertices, and its factors of two
observations the edges. The sum over distinct rows is that over all ways to merge vertices, with
the weight (−1)ᵇ⁻¹ (b − 1)! for each b merged ones. An edge is taken as 0 from a row to itself, so
its ends are never merged.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from functools import lru_cache
from itertools import combinations
from typing import NamedTuple

from ustattest.kernels.factoring.factors import (
    Factor,
    Polynomial,
    Product,
    observations_in,
    renumbered,
)


class Vertex(NamedTuple):
    """Has a value for each row: the product of its own factors and of its branches' sums."""

    factors: Product
    branches: tuple["Branch", ...]

    @property
    def depth(self) -> int:
        return max((each.depth for each in self.branches), default=0)


class Branch(NamedTuple):
    """All that hangs from a vertex, summed over its other vertices.

    In `edges`, the vertex from which it hangs is 0, and the others count from 1. There is only one
    of each unless the edges form a cycle.
    """

    edges: tuple[tuple[int, int, Product], ...]
    vertices: tuple[Vertex, ...]

    @property
    def depth(self) -> int:
        return 1 + max(each.depth for each in self.vertices)


class Network(NamedTuple):
    root: Vertex | None
    """The vertex that is left open for each row's own sum, if any is."""
    closed: tuple[Vertex, ...]
    """One vertex of each other connected part, over which that part is summed too."""


Weights = dict[Network, dict[int, float]]
"""For each network: its coefficient in the terms of so many observations."""


@lru_cache(maxsize=4096)
def mirrored(vertex: Vertex) -> Vertex:
    """With x and y swapped."""
    return Vertex(_swapped(vertex.factors), tuple(sorted(map(mirrored_branch, vertex.branches))))


def mirrored_branch(branch: Branch) -> Branch:
    edges = tuple((u, v, _swapped(factors)) for u, v, factors in branch.edges)
    return Branch(edges, tuple(map(mirrored, branch.vertices)))


def _swapped(factors: Product) -> Product:
    return tuple(sorted(Factor(1 - side, expression) for side, expression in factors))


class _Graph:
    """A term whose observation i has become the vertex `vertex_of[i]`.

    Its parts come with the sign that bringing their factors to the normal form has left over.
    """

    def __init__(self, product: Product, vertex_of: dict[int, int]) -> None:
        self._vertex_of = [vertex_of.get(at, -1) for at in range(max(vertex_of, default=-1) + 1)]
        self.vertices = frozenset(vertex_of.values())
        self._factors: dict[frozenset[int], list[Factor]] = defaultdict(list)
        for factor in product:
            ends = frozenset(vertex_of[at] for at in observations_in(factor.expression))
            self._factors[ends].append(factor)

    def _at(self, *ends: int) -> tuple[int, Product]:
        numbers = tuple(int(each != ends[0]) for each in self._vertex_of)
        sign, found = 1, []
        for side, expression in self._factors.get(frozenset(ends), ()):
            own, expression = renumbered(expression, numbers)
            sign *= own
            found.append(Factor(side, expression))
        return sign, tuple(sorted(found))

    def _neighbours(self, vertex: int, among: frozenset[int]) -> set[int]:
        return {each for each in among - {vertex} if frozenset((vertex, each)) in self._factors}

    def _parts(self, among: frozenset[int]) -> Iterator[frozenset[int]]:
        while among:
            part = [min(among)]
            for vertex in part:
                part += self._neighbours(vertex, among.difference(part))
            yield frozenset(part)
            among = among.difference(part)

    def _branch(self, top: int, part: frozenset[int]) -> tuple[int, Branch]:
        if len(attached := self._neighbours(top, part)) == 1:
            order, below = [top, *attached], [self._vertex(*attached, among=part)]
        else:
            order = [top, *sorted(part)]
            below = [self._vertex(each, among=frozenset()) for each in order[1:]]
        edges = {
            (u, v): self._at(order[u], order[v]) for u, v in combinations(range(len(order)), 2)
        }
        sign = math.prod(own for own, _ in [*below, *edges.values()])
        kept = tuple((u, v, factors) for (u, v), (_, factors) in edges.items() if factors)
        return sign, Branch(kept, tuple(each for _, each in below))

    def _vertex(self, top: int, *, among: frozenset[int]) -> tuple[int, Vertex]:
        sign, factors = self._at(top)
        branches = [self._branch(top, part) for part in self._parts(among - {top})]
        sign *= math.prod(own for own, _ in branches)
        return sign, Vertex(factors, tuple(sorted(each for _, each in branches)))

    def network(self, open_vertex: int | None = None) -> tuple[int, Network]:
        """Networks that differ only in the numbers of their vertices come out equal, if trees."""
        sign, root, closed = 1, None, []
        for part in self._parts(self.vertices):
            if open_vertex in part:
                own, root = self._vertex(open_vertex, among=part)
            else:
                ways = (self._vertex(each, among=part) for each in part)
                own, vertex = min(ways, key=lambda way: (way[1].depth, way[1]))
                closed.append(vertex)
            sign *= own
        return sign, Network(root, tuple(sorted(closed)))


def _partitions(items: Sequence[int], apart: set[tuple[int, ...]]) -> Iterator[dict[int, int]]:
    """Each item's block, for each partition that joins none of the pairs in `apart`."""
    if not items:
        yield {}
        return
    *others, last = items
    for blocks in _partitions(others, apart):
        barred = {block for item, block in blocks.items() if (item, last) in apart}
        for block in sorted({*blocks.values(), last} - barred):
            yield blocks | {last: block}


def _observations(product: Product) -> list[int]:
    return sorted({at for each in product for at in observations_in(each.expression)})


def merged(polynomial: Polynomial) -> Polynomial:
    """Terms that differ only in the numbers of their observations have the same sum."""
    first: dict[Network, tuple[int, Product]] = {}
    found: Polynomial = defaultdict(float)
    for product, coefficient in polynomial.items():
        sign, network = _Graph(product, {at: at for at in _observations(product)}).network()
        first_sign, first_product = first.setdefault(network, (sign, product))
        found[first_product] += sign * first_sign * coefficient
    return found


def free_sums(polynomial: Polynomial) -> Weights:
    """Closed networks add up to a term's sum, and open ones to that over the tuples with a row."""
    weights: dict[tuple[Network, int], float] = defaultdict(float)
    for product, coefficient in merged(polynomial).items():
        items, edges = _observations(product), {observations_in(x.expression) for x in product}
        for blocks in _partitions(items, edges):
            graph, sizes = _Graph(product, blocks), Counter(blocks.values())
            moebius = math.prod((-1) ** (b - 1) * math.factorial(b - 1) for b in sizes.values())
            # A row may be any of the observations that an open vertex stands for.
            for vertex, times in [(None, 1), *sizes.items()]:
                sign, network = graph.network(vertex)
                weights[network, len(items)] += sign * times * moebius * coefficient
    found: Weights = defaultdict(dict)
    for (network, order), weight in weights.items():
        if weight:
            found[network][order] = weight
    return dict(found)
