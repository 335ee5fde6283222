"""The dense test where no shuffle of the rows is right, as for an interaction or a time series.

Every cell is cut into the same blocks: stretches of time, or whole independent units. Block b of
all cells is a small study of its own, whose contrast has the mean 0 under the hypothesis. So the
blocks' contrasts are the scores, and the null turns their signs.

A block's estimate is its covariance of the cell's standardised scores. Each block is centred and
adjusted by itself, which keeps the blocks independent.
"""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ustattest._types import Floats, Ints
from ustattest.columns import Values, mapped
from ustattest.data.study.covariates import basis
from ustattest.data.study.samples import unit_sums
from ustattest.data.tables.ranks import scored
from ustattest.engine.tiles import Tiles
from ustattest.errors import InputError
from ustattest.inference.dense.sources import Columns, ScoreSource
from ustattest.inference.models.base import Model, Scores
from ustattest.inference.shuffling.contrasts import PermutedContrasts, sign_flips
from ustattest.inference.streams import Stream

_FEWEST_BLOCKS = 6
"""With fewer, no p-value could reach 0.05."""
_MOST_BLOCKS = 48
"""More would add little power."""
_USUAL_BLOCKS = 12
"""Enough for p-values down to 0.0005. A series gets no more, as each block costs it a gap."""
_FORGOTTEN = 0.1
"""The squared autocorrelation that may be left across a gap, in nine variables of ten."""
_CLEAR = 3
"""A correlation of so many standard errors is no longer one of unrelated variables."""
_BLOCK_ROWS = 6
"""For each coefficient that a block fits, as it loses one row's information to each."""


def _memory(model: Model) -> int:
    """The rows between two stretches of a series, after which it has forgotten the first."""
    lags = [np.quantile(each**2 / 2, 0.9, axis=0) > _FORGOTTEN for each in model.inflation_loadings]
    return max(int(each.cumprod().sum()) for each in lags)


def count_blocks(model: Model) -> int:
    samples, fitted = model.samples, 1 + max(model.estimator.n_fitted)
    rows, fewest_rows = min(samples.nobs), fitted + 2
    wanted = np.clip(rows // (_BLOCK_ROWS * fitted), _USUAL_BLOCKS, _MOST_BLOCKS)
    if model.design.is_time_ordered:
        fewest_rows += (gap := _memory(model))
        wanted = np.clip(rows // (fewest_rows + gap), _FEWEST_BLOCKS, _USUAL_BLOCKS)
    if (possible := min(rows // fewest_rows, min(samples.n_units) // 2)) < _FEWEST_BLOCKS:
        raise InputError(
            "In such a study the dense test, sets and modules cut each group into blocks, which "
            f"needs {_FEWEST_BLOCKS * fewest_rows} rows and {2 * _FEWEST_BLOCKS} independent units "
            "in each. Use the default alternative."
        )
    return int(min(wanted, possible))


def _blocks_of_units(model: Model, count: int, seed: int) -> list[Ints]:
    """For each cell, its units' blocks, or `count` for those that lie between two stretches.

    Units that occur in the same cells are dealt out evenly.
    """
    if model.design.is_time_ordered:
        stretches, gap = [np.arange(n) * count // n for n in model.samples.nobs], _memory(model)
        return [np.where(x == np.append(np.zeros(gap), x)[: len(x)], x, count) for x in stretches]
    ids = model.design.influence_ids
    size = 1 + max(int(each.max()) for each in ids)
    occurs = [np.bincount(each, minlength=size) for each in ids]
    order = np.lexsort([Stream.BATCHES_OF_ROWS.rng(seed).random(size), *occurs])
    return [np.argsort(order)[each] % count for each in ids]


@dataclass(frozen=True)
class _Cell:
    """Its rows lie block after block, and within a block unit after unit."""

    rows: Ints
    edges: Ints
    unit_sizes: list[Ints]
    covariates: Floats | None

    @classmethod
    def of(cls, blocks: Ints, sizes: Ints, count: int, covariates: Floats | None) -> "_Cell":
        rows = np.argsort(blocks.repeat(sizes), kind="stable")
        edges = np.searchsorted(blocks.repeat(sizes)[rows], np.arange(count + 1))
        return cls(rows, edges, [sizes[blocks == each] for each in range(count)], covariates)

    def standardised(self, columns: Floats, evens_rows: bool) -> Floats:
        """Columns whose products add up to a block's covariance between rows of different units.

        Where rows have weights of their own, each must get back what its leverage took.
        """
        columns = columns[self.rows].real
        columns = columns / np.fmax.reduce(abs(columns), initial=1e-300)
        gaps, found = np.isnan(columns), np.zeros(columns.shape)
        for rows, sizes in zip(
            map(slice, self.edges, self.edges[1:]), self.unit_sizes, strict=True
        ):
            if len(sizes) < 2:
                continue
            seen = ~gaps[rows]
            mean = np.nansum(columns[rows], axis=0) / np.maximum(seen.sum(axis=0), 1)
            block = np.where(seen, columns[rows] - mean, 0)
            if self.covariates is not None:
                span = basis(self.covariates[self.rows[rows]])
                block -= span @ (span.T @ block)
                left = 1 - 1 / len(span) - np.square(span).sum(axis=1, keepdims=True)
                block /= np.sqrt(left.clip(1e-3)) if evens_rows else 1
            means = (unit_sums(block, sizes) / sizes[:, None]).repeat(sizes, axis=0)
            found[rows] = means + np.sqrt(1 - sizes / sizes.sum()).repeat(sizes)[:, None] * (
                block - means
            )
        lengths = np.linalg.norm(found, axis=0)
        return np.where(gaps, np.nan, found / np.where(lengths > 1e-9, lengths, np.inf))

    def _sums(self, x: Floats, y: Floats, weights: Floats | None) -> tuple[Floats, Floats, Floats]:
        """Blocks × pairs: the sums of x y, x² and y² over the rows that have both."""
        parts = list(map(slice, self.edges, self.edges[1:]))
        seen_x, seen_y, has_gaps = (
            1.0 * (x == x),
            1.0 * (y == y),
            np.isnan(x).any() or np.isnan(y).any(),
        )
        x, y = np.nan_to_num(x), np.nan_to_num(y)
        left, right = (x, y) if weights is None else (x * weights[:, None], y * weights[:, None])
        if has_gaps:
            first = np.array([(left[at] * x[at]).T @ seen_y[at] for at in parts])
            second = np.array([seen_x[at].T @ (right[at] * y[at]) for at in parts])
        else:
            first = np.array([(left[at] * x[at]).sum(axis=0) for at in parts])[:, :, None]
            second = np.array([(right[at] * y[at]).sum(axis=0) for at in parts])[:, None]
        return np.array([left[at].T @ y[at] for at in parts]), first, second

    def within(self, x: Floats, y: Floats, r: Floats, weights: Floats) -> Floats:
        """Blocks × pairs: the part of a contrast that comes from the rows' unequal weights."""
        weights, used = weights[self.rows], self.edges[-1]
        weights = (weights - weights[:used].mean()) * used
        products, first, second = self._sums(x, y, weights)
        return len(products) * (products - r * (first + second) / 2)

    def estimates(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        """The cell's correlations, and blocks × pairs: the estimates whose mean those are."""
        products, first, second = self._sums(x, y, None)
        one, other = (each.sum(axis=0).clip(1e-12) for each in (first, second))
        products, count = products / np.sqrt(one * other), len(products)
        r, spread = products.sum(axis=0), products.std(axis=0, ddof=1) * np.sqrt(count)
        # A block that varies more has more of any covariance. Allowing for that would tie the
        # blocks together a little, which adds up over all the pairs that are unrelated.
        excess = count * (first / one + second / other) / 2 - 1
        return r, count * products - np.where(abs(r) > _CLEAR * spread, r, 0) * excess


@dataclass(frozen=True)
class _Blocks(ScoreSource):
    study: Model
    cells: list[_Cell]
    tables: tuple[Values, ...]

    def tiles(self, variables: Ints, with_influence: bool | None, size: int | None) -> Tiles:
        return Tiles(Columns(0.1, 5 * _MOST_BLOCKS), self.tables, variables, "moments", size or 64)

    def scores(self, tiles: Tiles, left: int, right: int, single: bool) -> Scores:
        study, sides = self.study, (tiles.blocks[left], tiles.blocks[right])
        operands = [tiles.operands(at, left, right) for at in range(len(self.cells))]
        found = [x.estimates(*each) for x, each in zip(self.cells, operands, strict=True)]
        offsets, slopes = study.estimator.pooling.bias_of_scores(
            np.array([r for r, _ in found]), *sides
        )
        blocks = [(x - a) / b for (_, x), a, b in zip(found, offsets, slopes, strict=True)]
        nobs, of_rows = np.array(study.samples.nobs), study.row_contrasts
        weights = (
            study.hypothesis.orthonormal(nobs) if of_rows is None else unit_sums(of_rows, nobs).T
        )
        scores = np.tensordot(np.array(blocks), weights, (0, 1))
        for at, own in enumerate(() if of_rows is None else study.samples.by_group(of_rows)):
            parts = [self.cells[at].within(*operands[at], found[at][0], each) for each in own.T]
            scores += np.stack(parts, axis=-1) / np.asarray(slopes[at])[..., None]
        return Scores(np.moveaxis(scores, 0, 2).reshape(*scores.shape[1:3], -1))


def of_blocks(model: Model, seed: int) -> tuple[Model, PermutedContrasts, ScoreSource]:
    """As `Model.pooled`."""
    estimator, samples, kernel = model.estimator, model.samples, model.variance.kernel
    if not (estimator.allows_for_margins or estimator.pooling.is_correlation_of_scores):
        raise InputError(
            f"In such a study the dense test, sets and modules cannot take the kernel "
            f"{kernel.name!r}. Use the default kernel, or the default alternative."
        )
    count, cells, tables = count_blocks(model), [], []
    runs = samples.unit_sizes or [np.ones(n, np.int64) for n in samples.nobs]
    parts = zip(
        estimator.pooling.product_values(), _blocks_of_units(model, count, seed), runs, strict=True
    )
    for (table, covariates), blocks, sizes in parts:
        if kernel.ranks and estimator.pooling.takes_ranks:
            table = scored(table, kernel.normal_scores or covariates is not None)
        cells.append(_Cell.of(blocks, sizes, count, covariates))
        tables.append(
            mapped(table, partial(cells[-1].standardised, evens_rows=samples.has_row_model))
        )
    # A block's contrast takes in both partners.
    unpaired = model.changed(samples=replace(samples, paired=False))
    return unpaired, sign_flips(count, model.hypothesis.df), _Blocks(model, cells, tuple(tables))
