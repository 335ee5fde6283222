"""The sums of networks on two blocks of variables.

All values have the axes (rows, left, right), where a block that they do not depend on has length 1.
An edge's n × n values exist only for a few rows at a time, and are summed by matrix products.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from functools import lru_cache, reduce
from typing import Any

import numpy as np

from ustattest._types import Bools, Floats
from ustattest.kernels.factoring.centring import ROUNDING, margins, u_centred
from ustattest.kernels.factoring.factors import Expression, Factor, Product, evaluated
from ustattest.kernels.factoring.networks import Branch, Vertex, mirrored_branch
from ustattest.resources.activity import checkpoint, map_on_idle_cores

_STRIP_VALUES = 2**18
"""Values of one factor at a time, which stay in the processor's cache."""
_JOINT_ROWS = 8
"""Each strip reads all of a vertex's values, which for each pair are too many for a thin one."""
_STRIPS_PER_PART = 16
"""Less work does not repay another thread."""
_CYCLE_VALUES = 2**25
"""The largest intermediate array that contracting a cycle may make."""


def product(arrays: Iterable[Any]) -> Any:
    """The smallest first, so that only the last steps pass over all pairs."""
    return reduce(np.multiply, sorted(arrays, key=np.size))


@lru_cache(maxsize=1024)
def cycle_contraction(ends: tuple[tuple[int, ...], ...], n: int) -> Any:
    """For operands on these vertices, with the vertex 0 left open."""
    import opt_einsum

    operands = ",".join("".join(map(opt_einsum.get_symbol, each)) for each in ends)
    shapes = [(n,) * len(each) for each in ends]
    return opt_einsum.contract_expression(f"{operands}->a", *shapes, memory_limit=_CYCLE_VALUES)


def _ends(block: Floats, rows: slice) -> list[Floats]:
    """From variables × rows to the values at the two ends of a strip's edges."""
    return [np.ascontiguousarray(block.T[rows])[:, :, None], block[None]]


class Sums:
    def __init__(self, left: Floats, right: Floats) -> None:
        self._is_square, self.n = left is right, len(left)
        self.masks: list[Floats] = []
        """For each block with gaps, 1 where it has a value. They are factors of every vertex."""
        self._blocks = []
        for side, block in enumerate((left, right)):
            if (missing := np.isnan(block)).any():
                self.masks.append(np.expand_dims(1.0 * ~missing, 2 - side))
                # The function never sees a gap. Any of the variable's own values can fill it.
                block = np.where(missing, np.nan_to_num(np.fmax.reduce(block)), block)
            self._blocks.append(np.ascontiguousarray(block.T))
        self.nobs = product(self.masks or [np.ones((self.n, 1, 1))]).sum(axis=0)
        self._of_branch: dict[Branch, Floats] = {}
        self._margins: dict[Factor, tuple[Floats, Bools]] = {}
        self._totals: dict[Vertex, Floats] = {}

    def parts(self, vertex: Vertex) -> list[Floats]:
        """The arrays whose product is the vertex's value."""
        own = [
            np.expand_dims(1.0 * evaluated(expression, [self._blocks[side].T]), 2 - side)
            for side, expression in vertex.factors
        ]
        return [*self.masks, *own, *(self._of_branch[each] for each in vertex.branches)]

    def total(self, vertex: Vertex) -> Floats:
        if vertex not in self._totals:
            *others, last = sorted([np.ones((1, 1, 1)), *self.parts(vertex)], key=np.size)
            self._totals[vertex] = np.einsum("k...,k...->...", product(others), last)
        return self._totals[vertex]

    def find(self, branches: Sequence[Branch], share: float) -> None:
        """Their own branches must have been found. `share` is this step's part of the progress."""
        for factor in {x for each in branches for *_, own in each.edges for x in own}:
            self._centre(factor)
        twins = {x: mirrored_branch(x) for x in branches} if self._is_square else {}
        twins = {own: twin for own, twin in twins.items() if twin < own and twin in twins}
        wanted = [each for each in branches if each not in twins]
        cycles = [each for each in wanted if len(each.edges) > 1]
        share /= 1 + len(cycles)
        self._find_edges([each for each in wanted if each not in cycles], share)
        self._of_branch |= {each: self._cycle(each, share) for each in cycles}
        self._of_branch |= {x: self._of_branch[twin].swapaxes(1, 2) for x, twin in twins.items()}

    def _shared(self, side: int) -> int:
        """The side whose values serve for this one."""
        return 0 if self._is_square else side

    def _in_strips(self, function: Callable[[slice], Any], fewest: int = 1) -> list[Any]:
        step = max(_STRIP_VALUES // max(each.size for each in self._blocks), fewest)

        def run(starts: range) -> list[Any]:
            checkpoint()
            with np.errstate(all="ignore"):
                return [function(slice(start, start + step)) for start in starts]

        every = range(0, self.n, step)
        parts = [every[at : at + _STRIPS_PER_PART] for at in range(0, len(every), _STRIPS_PER_PART)]
        return [each for part in map_on_idle_cores(run, parts) for each in part]

    def _centre(self, factor: Factor) -> None:
        side, expression = factor = Factor(self._shared(factor.side), factor.expression)

        def sums(rows: slice) -> tuple[Floats, Floats]:
            values = self._edge(side, expression.operands[0], rows, slice(None))
            return values @ np.ones(self.n), np.vecdot(values, values)

        if expression.function is u_centred and factor not in self._margins:
            found, may_be_gone = margins(*map(np.vstack, zip(*self._in_strips(sums), strict=True)))
            is_gone = np.zeros(len(may_be_gone), bool)
            self._margins[factor] = np.ascontiguousarray(found.T), is_gone
            # Sums of squares cannot tell nothing from little, as beside one huge value.
            if len(at := np.flatnonzero(may_be_gone)):
                left = self._in_strips(lambda x: abs(self._edge(*factor, x, at)).max(axis=(0, 2)))
                is_gone[at] = np.max(left, axis=0) <= ROUNDING * abs(found[:, at]).max(axis=0)

    def _edge(self, side: int, expression: Expression, rows: slice, variables: Any) -> Floats:
        """Of the shape (these rows, variables, all rows), and 0 from a row to itself."""
        block = self._blocks[side][variables]
        values = evaluated(expression, _ends(block, rows)).astype(np.float64, copy=False)
        if expression.function is u_centred:
            found, is_gone = self._margins[Factor(self._shared(side), expression)]
            for each in _ends(found[variables], rows):
                values -= each
            values[:, is_gone[variables]] = 0
        own = np.arange(self.n)[rows]
        values[np.arange(len(own)), :, own] = 0
        return values

    def _strip(
        self, side: int, expressions: tuple[Expression, ...], rows: slice, known: dict[Any, Floats]
    ) -> Floats | None:
        """The product of one side's factors on an edge, which other edges may have too."""
        key = self._shared(side), expressions
        if len(expressions) == 1 and key not in known:
            known[key] = self._edge(side, expressions[0], rows, slice(None))
        elif expressions and key not in known:
            halves = expressions[:-1], expressions[-1:]
            known[key] = product(self._strip(side, each, rows, known) for each in halves)
        return known.get(key)

    def _find_edges(self, branches: Sequence[Branch], share: float) -> None:
        widths = [len(each) for each in self._blocks]
        steps = {x: _EdgeSum(x.edges[0][2], self.parts(x.vertices[0]), self.n) for x in branches}
        found = {x: np.empty((self.n, *each.shape(widths))) for x, each in steps.items()}

        def fill(rows: slice) -> None:
            known: dict[Any, Floats] = {}
            for branch, each in steps.items():
                strips = (self._strip(*x, rows, known) for x in enumerate(each.sides))
                each.sum(*strips, out=found[branch][rows])
            checkpoint(share * len(range(self.n)[rows]) / self.n)

        if branches:
            is_joint = any(each.joint is not None for each in steps.values())
            self._in_strips(fill, _JOINT_ROWS if is_joint else 1)
        self._of_branch |= found

    def _cycle(self, branch: Branch, share: float) -> Floats:
        """One pair at a time, as its n³ steps leave nothing to gain from taking several."""
        own = {at: product(x) for at, x in enumerate(map(self.parts, branch.vertices), 1) if x}
        sides = {side for *_, factors in branch.edges for side, _ in factors}
        widths = [len(block) if side in sides else 1 for side, block in enumerate(self._blocks)]
        shape = np.broadcast_shapes((self.n, *widths), *(each.shape for each in own.values()))
        ends = (*(edge[:2] for edge in branch.edges), *((at,) for at in own))
        contract, found = cycle_contraction(ends, self.n), np.empty(shape)
        for pair in np.ndindex(shape[1:]):
            edges = [
                product(self._edge(side, x, slice(None), [pair[side]])[:, 0] for side, x in factors)
                for *_, factors in branch.edges
            ]
            vertices = [np.broadcast_to(each, shape)[:, *pair] for each in own.values()]
            found[:, *pair] = contract(*edges, *vertices)
            checkpoint(share / math.prod(shape[1:]))
        return found


class _EdgeSum:
    """Σ over the rows c of an edge's left and right factors at (k, c), times a vertex's value at c.

    As much of that value as depends on one block joins that block's factors.
    """

    def __init__(self, factors: Product, parts: Sequence[Floats], n: int) -> None:
        self.sides = [tuple(x for own, x in factors if own == side) for side in (0, 1)]
        left = [x for x in parts if x.shape[2] == 1]
        right = [x for x in parts if x.shape[1] == 1 < x.shape[2]]
        self._ones = np.ones((1, 1, n))
        self.joint = None
        self._own: list[Floats | None] = [None, None]
        if len(left) + len(right) < len(parts):
            # The rows go last, where the products run along them.
            self.joint = np.ascontiguousarray(np.moveaxis(product(parts), 0, 2))
        else:
            self._own = [
                np.ascontiguousarray(product(x).reshape(n, -1).T)[None] if x else None
                for x in (left, right)
            ]

    def shape(self, widths: Sequence[int]) -> tuple[int, ...]:
        return tuple(
            width if factors or self.joint is not None else 1 if own is None else own.shape[1]
            for width, factors, own in zip(widths, self.sides, self._own, strict=True)
        )

    def sum(self, left: Any, right: Any, *, out: Floats) -> None:
        """The factors have the shape (some rows, variables, all rows), or are None."""
        if self.joint is None:
            left, right = (
                product([x for x in both if x is not None] or [self._ones])
                for both in zip((left, right), self._own, strict=True)
            )
            np.matmul(left, right.mT, out=out)
        elif right is None:
            out[:] = (left.swapaxes(0, 1) @ self.joint.mT).swapaxes(0, 1)
        elif left is None:
            out[:] = (right.swapaxes(0, 1) @ self.joint.transpose(1, 2, 0)).transpose(1, 2, 0)
        else:
            for at, joint in enumerate(self.joint):
                np.matmul(right * joint, left[:, at, :, None], out=out[:, at, :, None])
