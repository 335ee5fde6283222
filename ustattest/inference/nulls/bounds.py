"""The pairs of a shuffle whose estimates differ most, found without any variance.

A pair's score is the sum of its squared contrasts of the groups' z, or a little more. The estimates
are rough: Kendall's tau comes from lookups in the core, and every correlation of scores from a
product in single precision.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial, reduce
from typing import Any, NamedTuple, Self

import numpy as np

from ustattest._core import mehler, native
from ustattest._core.tallies import ranks_within
from ustattest._types import Floats, Ints
from ustattest.columns import unit_rows
from ustattest.data.tables.ranks import midranks
from ustattest.inference.estimators import Estimator
from ustattest.inference.estimators.rough import RoughTable
from ustattest.inference.models import Model
from ustattest.kernels.concordance import ConcordanceKernel, can_economise
from ustattest.kernels.forms import screen_cost
from ustattest.kernels.registry import registered_name
from ustattest.resources.activity import checkpoint

_KEPT = 256
_BLOCK = native.SCREENED_AT_ONCE
_MOST_BYTES = 2**28
"""Of the signs that each thread holds."""
_ROWS_FOR_ROUGH_RHO = 100
"""With fewer, the error of a rough Spearman's rho is too large to rule out many pairs."""
_ROUNDING = 1e-4
"""Of a correlation in single precision. The error of 100,000 rows is far below it."""
_PAIR_NANOSECONDS, _PRODUCT_NANOSECONDS, _CELL_NANOSECONDS = 1.5, 0.05, 40
_RESCALE_SHARE = 0.05
"""A rough latent correlation takes so much of the time of an exact one."""


class Rough(NamedTuple):
    """One group. `error` and `roots` are those of a `RoughTable`."""

    write: Callable[[int, Any], None]
    """Writes the estimates of the block from a variable on, as `native.screen` takes them."""
    half_squares: Any
    error: float
    roots: Floats | float


@dataclass(frozen=True)
class Bounds(ABC):
    variables: Ints

    @classmethod
    @abstractmethod
    def cost(cls, model: Model, pairs: int) -> float | None:
        """The nanoseconds for one shuffle, or None if this way does not serve."""

    @classmethod
    def of(cls, pooled: Floats, variables: Ints) -> Self:
        return cls(variables)

    @abstractmethod
    def groups(self, model: Model, rows: list[Ints], of_rows: list[Floats]) -> list[Rough]:
        """`of_rows` are the rows' weights in a linear model, from `Model.rough_weights`."""

    def strongest(self, model: Model, rows: list[Ints], weights: Floats) -> tuple[Floats, Ints]:
        """The highest scores in falling order, and pairs × 2 variables.

        `rows` are each group's rows of the pool, and `weights` the contrasts.
        """
        width, shrink = len(self.variables), float(model.variance.shrinkage(model.samples.nobs))
        of_groups, of_rows = model.rough_weights(weights)
        writers, half_squares, errors, roots = zip(*self.groups(model, rows, of_rows), strict=True)
        # A shift has rounding errors of its own, even where the group's z has no weight.
        lengths = np.linalg.norm(of_groups, axis=0) + len(of_rows[0]) * np.linalg.norm(weights)
        single = partial(np.ascontiguousarray, dtype=np.float32)
        screen = partial(
            native.screen,
            half_squares=single(half_squares),
            weights=single(of_groups),
            lengths=single(lengths),
            errors=single(np.add(errors, _ROUNDING)),
            scales=_padded(np.ones(width) / reduce(np.minimum, roots)),
            width=width,
            shrink=shrink,
        )
        scores, pairs = np.zeros(_KEPT, np.float32), np.zeros(_KEPT, np.int64)
        for first in range(0, width, _BLOCK):
            shape = len(writers), 1 + len(of_rows[0]), width - first, _BLOCK
            estimates = np.empty(shape, np.float32)
            for write, out in zip(writers, estimates, strict=True):
                checkpoint()
                write(first, out)
            screen(estimates, scores=scores, pairs=pairs)
        order = np.argsort(-scores)
        ends = np.column_stack(np.divmod(pairs[order], width))
        return scores[order].astype(float), self.variables[ends]


@dataclass(frozen=True)
class BySigns(Bounds):
    ranks: Any
    """The pooled rows × the variables, as the core takes them."""

    @classmethod
    def cost(cls, model: Model, pairs: int) -> float | None:
        kernel, samples = model.variance.computed_kernel, model.samples
        is_tau = can_economise(kernel) and type(kernel).moments is ConcordanceKernel.moments
        is_tau &= kernel.order == 2 and type(kernel).prepare is ConcordanceKernel.prepare
        fits = sum(n * n for n in samples.nobs) * len(samples.names) / 8 < _MOST_BYTES
        fits &= sum(samples.nobs) < np.iinfo(np.int16).max
        if not (is_tau and _is_plain(model) and fits):
            return None
        # Ties or gaps take one more product, and both at once take three.
        passes = 2 ** (_has_gaps(model) + (not model.estimator.ties.is_empty))
        return pairs * sum(_PAIR_NANOSECONDS + passes * screen_cost(n) for n in samples.nobs)

    @classmethod
    def of(cls, pooled: Floats, variables: Ints) -> Self:
        ranks = _padded(np.nan_to_num(midranks(pooled[:, variables]).T, nan=-1))
        # Ties would slow the last block.
        ranks[len(variables) :] = np.arange(len(pooled))
        return cls(variables, np.ascontiguousarray(ranks.T, np.int16))

    def groups(self, model: Model, rows: list[Ints], of_rows: list[Floats]) -> list[Rough]:
        width, normalize = len(self.variables), model.variance.computed_kernel.normalize
        return [_signs(self.ranks[each], width, normalize) for each in rows]


@dataclass(frozen=True)
class ByProducts(Bounds):
    @classmethod
    def cost(cls, model: Model, pairs: int) -> float | None:
        if not model.has_rough_contrasts or _has_gaps(model):
            return None
        return _cost_of_products(model, pairs)

    def groups(self, model: Model, rows: list[Ints], of_rows: list[Floats]) -> list[Rough]:
        return list(map(_products, model.estimator.pooling.rough_tables(self.variables), of_rows))


@dataclass(frozen=True)
class ByRanks(Bounds):
    """Spearman's rho, whose ranks in a group follow from the pooled ones with no sorting."""

    ranks: Any
    """The variables × the pooled rows."""

    @classmethod
    def cost(cls, model: Model, pairs: int) -> float | None:
        is_rho = registered_name(model.variance.kernel) == "spearman" and _is_plain(model)
        if not is_rho or min(model.samples.nobs) < _ROWS_FOR_ROUGH_RHO or _has_gaps(model):
            return None
        return _cost_of_products(model, pairs)

    @classmethod
    def of(cls, pooled: Floats, variables: Ints) -> Self:
        return cls(variables, np.ascontiguousarray(midranks(pooled[:, variables]).T, np.int32))

    def groups(self, model: Model, rows: list[Ints], of_rows: list[Floats]) -> list[Rough]:
        # The unbiased rho lies so near to the correlation of the ranks, also with ties.
        tables = (
            RoughTable(unit_rows(ranks_within(self.ranks, each).T), error=3 / (len(each) - 2))
            for each in rows
        )
        return list(map(_products, tables, of_rows))


def _cost_of_products(model: Model, pairs: int) -> float:
    rows, groups = sum(model.samples.nobs), len(model.samples.nobs)
    of_group = _PAIR_NANOSECONDS + _RESCALE_SHARE * model.estimator.rescale_nanoseconds
    of_pair = groups * of_group + rows * _PRODUCT_NANOSECONDS
    return pairs * of_pair + rows * len(model.samples.names) * _CELL_NANOSECONDS


def _is_plain(model: Model) -> bool:
    return type(model.estimator) is Estimator and not model.samples.is_adjusted


def _has_gaps(model: Model) -> bool:
    return bool((model.samples.profile[0].sum(axis=0) < sum(model.samples.nobs)).any())


def _padded(of_variables: Floats) -> Any:
    """In single precision, with zeros up to whole blocks."""
    count = -(-len(of_variables) // _BLOCK) * _BLOCK
    found = np.zeros((count, *of_variables.shape[1:]), np.float32)
    found[: len(of_variables)] = of_variables
    return found


def _signs(ranks: Any, width: int, normalize: bool) -> Rough:
    signs = native.SignBlock(ranks, width, normalize)
    # A pair has at most the rows of either variable, and a floor for so many.
    seen = np.mean(ranks[:, :width] >= 0, axis=0).clip(1e-6) if signs.has_missing else 1
    return Rough(signs.taus, np.empty((0, ranks.shape[1])), 0, seen**-0.25)


def _products(table: RoughTable, of_rows: Floats) -> Rough:
    """The estimates, and then the products under each row of weights."""
    left, width = _padded(table.left), len(table.left)
    right = left if table.right is None else _padded(table.right)
    weighted = [left * each for each in of_rows.astype(np.float32)]

    def write(first: int, out: Any) -> None:
        for own, plane in zip([left, *weighted], out, strict=True):
            np.matmul(right[first:width], own[first : first + _BLOCK].T, out=plane)
        if (series := table.series) is not None:
            mehler.to_rough_latent(series[first:], series[first : first + _BLOCK], out[0])

    half_squares = np.reshape([np.vecdot(each, left) / 2 for each in weighted], (-1, len(left)))
    return Rough(write, half_squares, table.error, table.roots)


KINDS: tuple[type[Bounds], ...] = (BySigns, ByProducts, ByRanks)
