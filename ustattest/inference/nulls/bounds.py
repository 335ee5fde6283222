"""The pairs of a shuffle whose estimates differ most, found without any variance.

A pair's score is the sum of its squared contrasts of the groups' z, or a little more. Kendall's tau
gets it from bits in the core, and every correlation of scores from a product in single precision.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import partial, reduce
from itertools import pairwise
from typing import Any, Self

import numpy as np

from ustattest._core import native
from ustattest._types import Floats, Ints
from ustattest.data.tables.ranks import midranks
from ustattest.inference.estimators import Estimator
from ustattest.inference.estimators.rough import RoughTable
from ustattest.inference.models import Model
from ustattest.kernels.concordance import ConcordanceKernel, can_economise
from ustattest.kernels.forms import screen_cost
from ustattest.resources.activity import checkpoint

_KEPT = 256
_CALL_NANOSECONDS = 3e8
"""Between two calls of the core, a job can be stopped."""
_MOST_BYTES = 2**28
"""Of the bits that each thread holds."""
_BLOCK = 64
_ROUNDING = 1e-4
"""Of a correlation in single precision. The error of 100,000 rows is far below it."""
_PAIR_NANOSECONDS, _PRODUCT_NANOSECONDS, _CELL_NANOSECONDS = 3, 0.05, 40


class Bounds(ABC):
    @classmethod
    @abstractmethod
    def cost(cls, model: Model, pairs: int) -> float | None:
        """The nanoseconds for one shuffle of complete rows, or None if this way does not serve."""

    @classmethod
    @abstractmethod
    def of(cls, pooled: Floats, variables: Ints) -> Self: ...

    @abstractmethod
    def strongest(self, model: Model, rows: list[Ints], weights: Floats) -> tuple[Floats, Ints]:
        """The highest scores in falling order, and pairs × 2 variables.

        `rows` are each group's rows of the pool, and `weights` the contrasts.
        """


def _ranked(scores: Any, pairs: Ints, variables: Ints) -> tuple[Floats, Ints]:
    order = np.argsort(-scores)[:_KEPT]
    return scores[order].astype(float), variables[
        np.array(np.divmod(pairs[order], len(variables))).T
    ]


@dataclass(frozen=True)
class BySigns(Bounds):
    variables: Ints
    ranks: Any
    """The pooled rows × those variables, as the core takes them."""

    @classmethod
    def cost(cls, model: Model, pairs: int) -> float | None:
        kernel, rows = model.variance.computed_kernel, model.samples.nobs
        is_tau = can_economise(kernel) and type(kernel).moments is ConcordanceKernel.moments
        is_tau &= kernel.order == 2 and type(kernel).prepare is ConcordanceKernel.prepare
        is_plain = type(model.estimator) is Estimator and not model.samples.is_adjusted
        fits = sum(n * n for n in rows) * len(model.samples.names) / 8 < _MOST_BYTES
        return sum(map(screen_cost, rows)) * pairs if is_tau and is_plain and fits else None

    @classmethod
    def of(cls, pooled: Floats, variables: Ints) -> Self:
        ranks = _padded(2 * midranks(pooled[:, variables]).T)
        return cls(variables, np.ascontiguousarray(ranks.T, np.int32))

    def strongest(self, model: Model, rows: list[Ints], weights: Floats) -> tuple[Floats, Ints]:
        scores, pairs = np.zeros(_KEPT, np.float32), np.zeros(_KEPT, np.int64)
        width, variance, sizes = len(self.variables), model.variance, model.samples.nobs
        tau = float(variance.shrinkage(sizes)), variance.computed_kernel.normalize
        calls = 1 + int(sum(map(screen_cost, sizes)) * width**2 / 2 / _CALL_NANOSECONDS)
        edges = {
            int(width * (at / calls) ** 0.5) // native.LANES * native.LANES for at in range(calls)
        }
        for ends in pairwise([*sorted(edges), width]):
            checkpoint()
            native.screen(self.ranks, width, rows, weights, *tau, scores, pairs, *ends)
        return _ranked(scores, pairs, self.variables)


@dataclass(frozen=True)
class ByProducts(Bounds):
    variables: Ints

    @classmethod
    def cost(cls, model: Model, pairs: int) -> float | None:
        if not model.has_rough_contrasts:
            return None
        rows, groups = sum(model.samples.nobs), len(model.samples.nobs)
        of_pair = groups * _PAIR_NANOSECONDS + rows * _PRODUCT_NANOSECONDS
        return pairs * of_pair + rows * len(model.samples.names) * _CELL_NANOSECONDS

    @classmethod
    def of(cls, pooled: Floats, variables: Ints) -> Self:
        return cls(variables)

    def strongest(self, model: Model, rows: list[Ints], weights: Floats) -> tuple[Floats, Ints]:
        width, shrink = len(self.variables), float(model.variance.shrinkage(model.samples.nobs))
        tables = model.estimator.pooling.rough_tables(self.variables)
        of_groups, of_rows = model.rough_weights(weights)
        lefts, rights, half_squares = zip(*map(_operands, tables, of_rows), strict=True)
        roots = reduce(np.minimum, (each.roots for each in tables), np.ones(width))
        # A shift has rounding errors of its own, even where the group's z has no weight.
        lengths = np.linalg.norm(of_groups, axis=0) + len(of_rows[0]) * np.linalg.norm(weights)
        errors = [each.error + _ROUNDING for each in tables]
        single = partial(np.ascontiguousarray, dtype=np.float32)
        of_pairs = single(half_squares), single(of_groups), single(lengths), single(errors)
        constants = *of_pairs, _padded(1 / roots), width, shrink
        scores, pairs = np.zeros(_KEPT, np.float32), np.zeros(_KEPT, np.int64)
        for start in range(0, width, _BLOCK):
            checkpoint()
            block = slice(start, min(start + _BLOCK, width))
            shape = len(tables), len(lefts[0]), block.stop - start, len(rights[0]) - start
            products = np.empty(shape, np.float32)
            for left, right, out in zip(lefts, rights, products, strict=True):
                np.matmul(left[:, block], right[start:].T, out=out)
            native.screen_products(products, *constants, scores, pairs)
        return _ranked(scores, pairs, self.variables)


def _padded(of_variables: Floats) -> Any:
    """In single precision, with zeros up to whole vectors of the core."""
    count = -(-len(of_variables) // native.LANES) * native.LANES
    found = np.zeros((count, *of_variables.shape[1:]), np.float32)
    found[: len(of_variables)] = of_variables
    return found


def _operands(table: RoughTable, of_rows: Floats) -> tuple[Any, Any, Any]:
    """The left table, plain and under each row of weights; the right one; and half of Σ w x²."""
    left = _padded(table.left)
    right = left if table.right is None else _padded(table.right)
    if not len(of_rows):
        return left[None], right, np.empty((0, len(left)))
    weighted = of_rows.astype(np.float32)[:, None] * left
    return np.concatenate([left[None], weighted]), right, np.vecdot(weighted, left) / 2


KINDS: tuple[type[Bounds], ...] = (BySigns, ByProducts)
