"""With many rows, the dense test shuffles fixed random batches of them. That is as exact."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from ustattest._types import Floats, Ints
from ustattest.columns import Values, as_array, mapped, take_rows
from ustattest.data.tables.ranks import scored
from ustattest.engine.tiles import Tiles
from ustattest.inference.designs.base import Design, Scores
from ustattest.inference.designs.independent import Independent
from ustattest.inference.hypothesis import Hypothesis
from ustattest.inference.shuffling.contrasts import PermutedContrasts
from ustattest.inference.streams import Stream
from ustattest.kernels.contract import Kernel

MANY_ROWS = 4000
"""K grows with the square of the units, and beyond this costs more than the scores."""
_BATCHES = 256
"""In all groups together. With so many, the test has nearly the power that single rows give."""
_FEWEST_BATCHES = 16
"""In one group, so that there are enough permutations."""
_SMALLEST_BATCH = 8
"""Rows for each coefficient that a batch fits, as it loses one row's information to each."""


def batch_size(design: Design) -> int | None:
    """The rows in a batch, or None if single units are permuted."""
    rows, estimator = design.samples.nobs, design.estimator
    if not (design.rows_are_units and design.can_pool) or sum(rows) <= MANY_ROWS:
        return None
    size = min(sum(rows) // _BATCHES, min(rows) // _FEWEST_BATCHES)
    if max(estimator.n_fitted):
        size = max(size, _SMALLEST_BATCH * (1 + max(estimator.n_fitted)))
        return size if size * _FEWEST_BATCHES <= min(rows) and estimator.has_product_form else None
    return size if size >= _SMALLEST_BATCH else None


def dealt_rows(design: Design, size: int, seed: int) -> list[Ints]:
    """Each group's rows, batch after batch. Those that fill no batch are left out."""
    rng = Stream.BATCHES_OF_ROWS.rng(seed)
    orders = [rng.permutation(n)[: n // size * size] for n in design.samples.nobs]
    return orders[:1] * 2 if design.samples.paired else orders


def _contrasts(design: Design, hypothesis: Hypothesis, size: int) -> PermutedContrasts:
    sizes = tuple(n // size for n in design.samples.nobs)
    term = design.samples.term
    strata = None if term is None or term.strata is None else term.strata.repeat(sizes)
    permutations = replace(design.permutations, sizes=sizes, strata=strata)
    return PermutedContrasts(hypothesis.contrasts(sizes), permutations, not design.samples.paired)


@dataclass(frozen=True)
class _SummedBatches(Independent):
    """A batch's score is the sum of its rows' scores."""

    batches: Ints
    """Batches × rows of the pooled sample."""

    def scores(self, tiles: Tiles, left: int, right: int, single: bool) -> Scores:
        found = super().scores(tiles, left, right, False)
        sums = found.values[..., self.batches].sum(axis=-1)
        return found._replace(values=sums - sums.mean(axis=-1, keepdims=True))


def of_sums(
    design: Design, hypothesis: Hypothesis, size: int, seed: int
) -> tuple[Design, PermutedContrasts]:
    """As `Design.pooled`, in batches, for any estimator."""
    starts = np.cumsum([0, *design.samples.nobs[:-1]])
    batches = np.hstack(list(map(np.add, dealt_rows(design, size, seed), starts))).reshape(-1, size)
    pooled = _SummedBatches(design.pooled(hypothesis, seed)[0].estimator, batches)
    return pooled, _contrasts(design, hypothesis, size)


def _standardised(span: Any, columns: Floats) -> Any:
    """Each batch is centred and adjusted by itself, so that the batches stay independent."""
    count, size, _ = span.shape
    columns = columns - columns.mean(axis=0)
    columns /= np.maximum(np.maximum(columns.max(axis=0), -columns.min(axis=0)), 1e-300)
    batches = np.ascontiguousarray(columns, np.float32).reshape(count, size, -1)
    batches -= span @ (span.swapaxes(1, 2) @ batches)
    batches /= np.sqrt(size - np.square(span).sum(axis=(1, 2)))[:, None, None]
    spread = np.einsum("bij,bij->j", batches, batches) / count
    batches *= (spread > 1e-10) / np.sqrt(np.maximum(spread, 1e-10))
    return batches.reshape(count * size, -1)


def _span(covariates: Floats | None, rows: Ints, size: int) -> Any:
    """For each batch, orthonormal columns or zeros."""
    level = np.ones((len(rows), 1))
    columns = level if covariates is None else np.hstack([level, covariates[rows]])
    left, sizes, _ = np.linalg.svd(columns.reshape(-1, size, columns.shape[1]), False)
    return (left * (sizes > 1e-9 * sizes[:, :1])[:, None]).astype(np.float32)


class _Products(Kernel):
    """Only prepares the blocks, as batches × rows × variables."""

    name, order, correlation, handles_missing = "products", 2, True, True

    def __init__(self, size: int) -> None:
        self.size = size

    def cost(self, nobs: int) -> float:
        return nobs * (0.06 + 3 / self.size)

    def block_of(self, columns: Any, method: str) -> Any:
        return np.ascontiguousarray(as_array(columns)).reshape(-1, self.size, columns.shape[1])

    def moments(self, left: Any, right: Any) -> Any:
        raise NotImplementedError


@dataclass(frozen=True)
class _ProductBatches(Independent):
    """A batch's score on a pair is its covariance, less what its variances explain of that."""

    tables: tuple[Values, ...]
    size: int

    def tiles(self, variables: Ints, with_influence: bool | None, size: int | None) -> Tiles:
        size = size or (64 if len(variables) < 1000 else 128)
        return Tiles(_Products(self.size), self.tables, variables, "moments", size)

    def scores(self, tiles: Tiles, left: int, right: int, single: bool) -> Scores:
        sides = [tiles.operands(group, left, right) for group in range(len(self.tables))]
        products = np.concatenate([x.swapaxes(1, 2) @ y for x, y in sides])
        r = products.mean(axis=0) / 2
        first, second = (
            np.concatenate([np.einsum("bij,bij->bj", each[at], each[at]) for each in sides])
            for at in (0, 1)
        )
        for batch, one, other in zip(products, first, second, strict=True):
            batch -= r * (one[:, None] + other)
        products -= products.mean(axis=0)
        return Scores(np.moveaxis(products, 0, -1))


def of_products(
    design: Design, hypothesis: Hypothesis, size: int, seed: int
) -> tuple[Design, PermutedContrasts]:
    """The same as `of_sums` by matrix products, which need no row's own influence."""
    estimator, kernel, tables = design.estimator, design.variance.kernel, []
    for (table, own), rows in zip(
        estimator.product_values(), dealt_rows(design, size, seed), strict=True
    ):
        table = take_rows(table, rows)
        if kernel.ranks:
            table = scored(table, kernel.normal_scores or own is not None)
        tables.append(mapped(table, partial(_standardised, _span(own, rows, size))))
    return _ProductBatches(estimator, tuple(tables), size), _contrasts(design, hypothesis, size)
