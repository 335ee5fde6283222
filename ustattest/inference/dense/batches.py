"""With many rows, the dense test shuffles fixed random batches of them. That is as exact."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from ustattest._types import Floats, Ints
from ustattest.columns import Values, mapped, take_rows
from ustattest.data.tables.ranks import scored
from ustattest.engine.tiles import Tiles
from ustattest.inference.dense.sources import Columns, ScoreSource
from ustattest.inference.hypothesis import Hypothesis
from ustattest.inference.models.base import Model, Scores
from ustattest.inference.shuffling.contrasts import PermutedContrasts
from ustattest.inference.streams import Stream

MANY_ROWS = 4000
"""K grows with the square of the units, and beyond this costs more than the scores."""
_BATCHES = 256
"""In all groups together. With so many, the test has nearly the power that single rows give."""
_FEWEST_BATCHES = 16
"""In one group, so that there are enough permutations."""
_SMALLEST_BATCH = 8
"""Rows for each coefficient that a batch fits, as it loses one row's information to each."""


def batch_size(model: Model) -> int | None:
    """The rows in a batch, or None if single units are permuted."""
    rows, estimator = model.samples.nobs, model.estimator
    if not (model.design.rows_are_units and model.can_pool) or sum(rows) <= MANY_ROWS:
        return None
    size = min(sum(rows) // _BATCHES, min(rows) // _FEWEST_BATCHES)
    if max(estimator.n_fitted):
        size = max(size, _SMALLEST_BATCH * (1 + max(estimator.n_fitted)))
        return (
            size
            if size * _FEWEST_BATCHES <= min(rows) and estimator.pooling.has_product_form
            else None
        )
    return size if size >= _SMALLEST_BATCH else None


def dealt_rows(model: Model, size: int, seed: int) -> list[Ints]:
    """Each group's rows, batch after batch. Those that fill no batch are left out."""
    rng = Stream.BATCHES_OF_ROWS.rng(seed)
    orders = [rng.permutation(n)[: n // size * size] for n in model.samples.nobs]
    return orders[:1] * 2 if model.design.groups_share_units else orders


def _contrasts(model: Model, hypothesis: Hypothesis, size: int) -> PermutedContrasts:
    sizes = tuple(n // size for n in model.samples.nobs)
    term = model.samples.term
    strata = None if term is None or term.strata is None else term.strata.repeat(sizes)
    permutations = replace(model.design.permutations, sizes=sizes, strata=strata)
    return PermutedContrasts(
        hypothesis.contrasts(sizes), permutations, not model.design.groups_share_units
    )


@dataclass(frozen=True)
class _SummedBatches(ScoreSource):
    """A batch's score is the sum of its rows' scores."""

    pooled: Model
    batches: Ints
    """Batches × rows of the pooled sample."""

    def tiles(self, variables: Ints, with_influence: bool | None, size: int | None) -> Tiles:
        return self.pooled.tiles(variables, with_influence, size)

    def scores(self, tiles: Tiles, left: int, right: int, single: bool) -> Scores:
        found = self.pooled.scores(tiles, left, right, False)
        sums = found.values[..., self.batches].sum(axis=-1)
        return found._replace(values=sums - sums.mean(axis=-1, keepdims=True))


def of_sums(
    model: Model, hypothesis: Hypothesis, size: int, seed: int
) -> tuple[Model, PermutedContrasts, ScoreSource]:
    """As `Model.pooled`, in batches, for any estimator."""
    starts = np.cumsum([0, *model.samples.nobs[:-1]])
    batches = np.hstack(list(map(np.add, dealt_rows(model, size, seed), starts))).reshape(-1, size)
    pooled = model.pooled(hypothesis, seed)[0]
    return pooled, _contrasts(model, hypothesis, size), _SummedBatches(pooled, batches)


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


@dataclass(frozen=True)
class _ProductBatches(ScoreSource):
    """A batch's score on a pair is its covariance, less what its variances explain of that."""

    tables: tuple[Values, ...]
    size: int

    def tiles(self, variables: Ints, with_influence: bool | None, size: int | None) -> Tiles:
        size = size or (64 if len(variables) < 1000 else 128)
        return Tiles(Columns(0.06 + 3 / self.size), self.tables, variables, "moments", size)

    def _in_batches(self, columns: Any) -> Any:
        """Batches × rows × variables."""
        return np.ascontiguousarray(columns).reshape(-1, self.size, columns.shape[1])

    def scores(self, tiles: Tiles, left: int, right: int, single: bool) -> Scores:
        operands = (tiles.operands(group, left, right) for group in range(len(self.tables)))
        sides = [tuple(map(self._in_batches, each)) for each in operands]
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
    model: Model, hypothesis: Hypothesis, size: int, seed: int
) -> tuple[Model, PermutedContrasts, ScoreSource]:
    """The same as `of_sums` by matrix products, which need no row's own influence."""
    estimator, kernel, tables = model.estimator, model.variance.kernel, []
    for (table, own), rows in zip(
        estimator.pooling.product_values(), dealt_rows(model, size, seed), strict=True
    ):
        table = take_rows(table, rows)
        if kernel.ranks:
            table = scored(table, kernel.normal_scores or own is not None)
        tables.append(mapped(table, partial(_standardised, _span(own, rows, size))))
    return model, _contrasts(model, hypothesis, size), _ProductBatches(tuple(tables), size)
