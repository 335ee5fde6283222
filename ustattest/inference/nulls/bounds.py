"""The pairs of a shuffle whose estimates differ most, found without any variance.

A pair's score is the sum of its squared contrasts of the groups' z, or a little more. Kendall's tau
gets it from bits in the core, and every correlation of scores from a product in single precision.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, Self

import numpy as np

from ustattest._core import native
from ustattest._types import Floats, Ints
from ustattest.data.tables.ranks import midranks
from ustattest.inference.estimators import Estimator
from ustattest.inference.models import Model
from ustattest.kernels.concordance import ConcordanceKernel, can_economise
from ustattest.kernels.forms import screen_cost
from ustattest.resources.activity import checkpoint

_KEPT = 256
_CALL_NANOSECONDS = 3e8
"""Between two calls of the core, a job can be stopped."""
_MOST_BYTES = 2**28
"""Of the bits that each thread holds."""
_BLOCK = 128
_PAIR_NANOSECONDS, _PRODUCT_NANOSECONDS, _CELL_NANOSECONDS = 12, 0.05, 40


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
        ranks = np.zeros((len(pooled), -(-len(variables) // native.LANES) * native.LANES), np.int32)
        ranks[:, : len(variables)] = 2 * midranks(pooled[:, variables])
        return cls(variables, ranks)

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
        width, weights = len(self.variables), weights.astype(np.float32)
        tables = model.estimator.pooling.rough_tables(self.variables)
        roots = np.min([each.roots for each in tables], axis=0)
        scores, pairs = np.zeros(_KEPT, np.float32), np.zeros(_KEPT, np.int64)
        for start in range(0, width, _BLOCK):
            checkpoint()
            left, right = slice(start, start + _BLOCK), slice(start, None)
            contrasts, errors = model.rough_contrasts(tables, left, right, weights)
            found = np.sqrt(np.square(contrasts).sum(axis=0)) + errors
            found /= np.outer(roots[left], roots[right])
            found[:, : len(found)] *= ~np.tri(len(found), dtype=bool)
            found = np.square(found, out=found).ravel()
            least = scores.min() if start else np.partition(found, -_KEPT)[-_KEPT]
            row, column = np.divmod(at := np.flatnonzero(found >= least), width - start)
            scores = np.append(scores, found[at])
            pairs = np.append(pairs, (start + row) * width + start + column)
            kept = np.argpartition(scores, -_KEPT)[-_KEPT:]
            scores, pairs = scores[kept], pairs[kept]
        return _ranked(scores, pairs, self.variables)


KINDS: tuple[type[Bounds], ...] = (BySigns, ByProducts)
