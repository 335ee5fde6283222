"""With many rows, the dense test shuffles fixed random batches of them. That is as exact."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from ustattest._types import Floats, Ints
from ustattest.columns import Values, dense, is_sparse, mapped, take_rows
from ustattest.data.tables.ranks import scored
from ustattest.engine.tiles import Tiles
from ustattest.inference.adjusting.counts import Counts
from ustattest.inference.adjusting.thinning import thinned
from ustattest.inference.designs import Design
from ustattest.kernels.concordance import ConcordanceKernel
from ustattest.kernels.contract import Kernel
from ustattest.kernels.registry import registered_name

MANY_ROWS = 4000
_BATCHES = 256
_FEWEST_BATCHES = 16
"""In a group."""
_SMALLEST_BATCH = 8


def batch_size(design: Design) -> int | None:
    """None if single units are shuffled."""
    rows = design.samples.nobs
    if design.samples.design != "independent" or design.edition < 3 or sum(rows) <= MANY_ROWS:
        return None
    size = min(sum(rows) // _BATCHES, min(rows) // _FEWEST_BATCHES)
    if design.samples.covariates is not None:
        # Each batch has a fit of its own, which should not take much from it.
        size = max(size, _SMALLEST_BATCH * (1 + max(design.adjustment.fitted)))
        return size if size * _FEWEST_BATCHES <= min(rows) and has_products(design) else None
    return size if size >= _SMALLEST_BATCH else None


def has_products(design: Design) -> bool:
    """Whether a batch's score can be a sum of products, which needs no row's own effect."""
    samples, kernel = design.samples, design.variance.kernel
    if any(np.isnan(each).any() for each in samples.values if not is_sparse(each)):
        return False
    if samples.kind is not None:
        return samples.kind == "counts"
    by_ranks = isinstance(kernel, ConcordanceKernel) and kernel.normalize
    return by_ranks or registered_name(kernel) in ("pearson", "normal-scores")


def batch_note(design: Design) -> list[str]:
    if (size := batch_size(design)) is None:
        return []
    note = f"With so many rows, the dense test shuffled random batches of {size:,} rows"
    spearman = has_products(design) and not design.variance.kernel.normal_scores
    spearman &= design.variance.kernel.ranks
    return [note + ", and compared the correlations of their ranks" * spearman + "."]


def dealt_rows(design: Design, size: int, seed: int) -> list[Ints]:
    """Each group's rows, batch after batch. Those that fill no batch are left out."""
    rows, rng = design.samples.nobs, np.random.default_rng([seed, 4])
    orders = [rng.permutation(n)[: n // size * size] for n in rows]
    return orders[:1] * 2 if design.samples.paired else orders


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
        return np.ascontiguousarray(dense(columns)).reshape(-1, self.size, columns.shape[1])

    def moments(self, left: Any, right: Any) -> Any:
        raise NotImplementedError


@dataclass(frozen=True)
class Batches(Design):
    """A batch's score on a pair is its covariance, less what its variances explain of that."""

    tables: tuple[Values, ...] = ()
    size: int = 1

    @classmethod
    def of(cls, design: Design, size: int, seed: int) -> "Batches":
        samples, kernel, tables = design.samples, design.variance.kernel, []
        values, covariates = samples.values, samples.covariates or [None] * len(samples.values)
        if isinstance(counts := design.adjustment, Counts):
            rng = np.random.default_rng([seed, 2])
            values = tuple(
                thinned(*x, rng) for x in zip(counts.counts, counts.chances, strict=True)
            )
        for table, own, rows in zip(
            values, covariates, dealt_rows(design, size, seed), strict=True
        ):
            table = take_rows(table, rows)
            if kernel.ranks:
                table = scored(table, kernel.normal_scores or own is not None)
            tables.append(mapped(table, partial(_standardised, _span(own, rows, size))))
        return cls(replace(samples, kind=None), design.variance, tables=tuple(tables), size=size)

    def tiles(self, variables: Ints, with_effects: bool | None, size: int | None) -> Tiles:
        size = size or (64 if len(variables) < 1000 else 128)
        return Tiles(_Products(self.size), self.tables, variables, "moments", size)

    def scores(self, tiles: Tiles, left: int, right: int) -> Any:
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
        return np.moveaxis(products, 0, -1)
