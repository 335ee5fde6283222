"""The pairs of a shuffle whose estimates differ most, found without any variance.

A pair's score is the sum of its squared contrasts of the groups' z, or a little more. The estimates
are rough: Kendall's tau comes from lookups in the core, and every correlation of scores from a
product in single precision.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import reduce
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
_CALL_NANOSECONDS = 1e8
"""Between two calls of the core, a job can be stopped."""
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

    source: Any
    """What `Bounds.add_pairs` gets the estimates from."""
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
        sources, half_squares, errors, roots = zip(*self.groups(model, rows, of_rows), strict=True)
        # A shift has rounding errors of its own, even where the group's z has no weight.
        lengths = np.linalg.norm(of_groups, axis=0) + len(of_rows[0]) * np.linalg.norm(weights)
        scales = _padded(np.ones(width) / reduce(np.minimum, roots))
        all_errors = np.add(errors, _ROUNDING)
        screen = native.PairScreen(
            half_squares, of_groups, lengths, all_errors, scales, width, shrink, _KEPT
        )
        self.add_pairs(screen, sources)
        order = np.argsort(-screen.scores)
        ends = np.column_stack(np.divmod(screen.pairs[order], width))
        return screen.scores[order].astype(float), self.variables[ends]

    def add_pairs(self, screen: native.PairScreen, sources: tuple[Any, ...]) -> None:
        """Unless a kind has its own way, the sources are `_Factors`."""
        for first in range(0, screen.width, _BLOCK):
            checkpoint()
            shape = len(sources), len(sources[0].lefts), screen.width - first, _BLOCK
            estimates = np.empty(shape, np.float32)
            for factors, out in zip(sources, estimates, strict=True):
                factors.multiply(first, out)
            screen.add(estimates)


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

    def add_pairs(self, screen: native.PairScreen, sources: tuple[Any, ...]) -> None:
        of_pair = sum(_PAIR_NANOSECONDS + screen_cost(each.n) for each in sources)
        step = _BLOCK * (1 + int(_CALL_NANOSECONDS / (of_pair * _BLOCK * screen.width)))
        for first in range(0, screen.width, step):
            checkpoint()
            screen.add_taus(sources, first, min(first + step, screen.width))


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
    return Rough(signs, np.empty((0, ranks.shape[1])), 0, seen**-0.25)


class _Factors(NamedTuple):
    lefts: list[Any]
    """For the estimates, and then for the products under each row of weights."""
    right: Any
    series: Floats | None

    def multiply(self, first: int, out: Any) -> None:
        """For the block from this variable on, with all later ones."""
        block = slice(first, first + _BLOCK)
        for left, plane in zip(self.lefts, out, strict=True):
            np.matmul(self.right[first:], left[block].T, out=plane)
        if self.series is not None:
            mehler.to_rough_latent(self.series[first:], self.series[block], out[0])


def _products(table: RoughTable, of_rows: Floats) -> Rough:
    left = _padded(table.left)
    right = left[: len(table.left)] if table.right is None else table.right.astype(np.float32)
    weighted = [left * each for each in of_rows.astype(np.float32)]
    half_squares = np.reshape([np.vecdot(each, left) / 2 for each in weighted], (-1, len(left)))
    factors = _Factors([left, *weighted], right, table.series)
    return Rough(factors, half_squares, table.error, table.roots)


KINDS: tuple[type[Bounds], ...] = (BySigns, ByProducts, ByRanks)
