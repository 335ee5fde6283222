"""The matrix of differences between two groups, for the groups as they are and for any shuffle."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, replace

import numpy as np

from ustattest._types import Bools, Floats, Ints
from ustattest.data.study.samples import Samples, unit_sums
from ustattest.inference.dense.batches import batch_size
from ustattest.inference.dense.scoring import UnitScores, unit_scores
from ustattest.inference.estimators.base import ProductForm
from ustattest.inference.findings.module_search import Product, Singles
from ustattest.inference.pairs.problem import Problem
from ustattest.inference.pairs.selection import Pairs
from ustattest.inference.shuffling.contrasts import PermutedContrasts
from ustattest.resources.activity import checkpoint
from ustattest.resources.limits import require_memory, require_time

_LEAST_EIGENVALUE_CAP = 4.0
"""A weaker factor is as small as the smallest module, and hides none."""
_MOST_HELD_BYTES = 2**29
"""Of the units' own matrices. Up to here they are the faster way, and have the finer scale."""
_ROWS_AT_ONCE = 1024
_WIDE_VARIABLES = 20
"""With fewer, a row's spread over the variables is too noisy to divide by."""


@dataclass(frozen=True)
class Differences(ABC):
    contrasts: PermutedContrasts
    scores: Singles

    @property
    @abstractmethod
    def start(self) -> Singles:
        """A vector to start a search from, which has nothing to do with the groups."""

    @property
    @abstractmethod
    def cost(self) -> float:
        """The nanoseconds for one product."""

    @abstractmethod
    def times(self, orders: Ints) -> Product:
        """The function that multiplies vectors by D, under each of these orders of the units."""


def _standard(scores: Floats, seen: Bools) -> Floats:
    scores = (scores - scores.sum(axis=0) / np.maximum(seen.sum(axis=0), 1)) * seen
    return scores / np.maximum(np.sqrt(np.square(scores).mean(axis=0)), 1e-12)


def _with_even_rows(scores: Floats, seen: Bools) -> Floats:
    """A row that is extreme in everything, as a crash on the markets is, then counts no more."""
    spreads = np.square(scores).sum(axis=1) / np.maximum(seen.sum(axis=1), 1)
    return scores / np.sqrt(np.maximum(spreads, 0.25))[:, None]


def _without_strong_factors(scores: Floats) -> Floats | None:
    """Shrinks the pooled groups' factors to the size that noise alone reaches, if any stands out.

    By chance a strong factor is stronger in one group, which would hide any module. It ignores the
    group labels, so permutations stay valid.
    """
    (n, width), tall = scores.shape, scores.shape[0] > scores.shape[1]
    thin = scores if tall else scores.T
    sizes, vectors = np.linalg.eigh(thin.T @ thin / n)
    # The edge of the Marchenko–Pastur law, which the eigenvalues of pure noise reach.
    cap = max((1 + np.sqrt(width / n)) ** 2, _LEAST_EIGENVALUE_CAP)
    if sizes[-1] <= 1.25 * cap:
        return None
    vectors, lost = vectors[:, sizes > cap], 1 - np.sqrt(cap / sizes[sizes > cap])
    thin = thin - (thin @ vectors * lost) @ vectors.T
    return thin if tall else thin.T


@dataclass(frozen=True)
class OfRows(Differences):
    """D = Σ weight × A′A over the groups' standardised scores A, which is never formed."""

    pooled: Samples
    seen: Singles | None
    """1 where a cell has a value, if any cell has none."""
    places: Ints
    """The group of each place that a unit can take."""
    weights: Singles
    within: Singles | None
    """If the places of a group differ in their weights: how far each lies from their mean."""

    @classmethod
    def of(
        cls,
        units: UnitScores,
        scores: Floats,
        seen: Bools,
        places: Ints,
        weights: Floats,
        within: Floats | None,
    ) -> "OfRows":
        scores = np.asfortranarray(scores, np.float32)
        gaps = None if seen.all() else seen.astype(np.float32)
        scale = max(abs(weights).max(), 0 if within is None else abs(within).sum() / 2)
        return cls(
            units.contrasts,
            scores,
            units.model.samples,
            gaps,
            places,
            (weights / scale).astype(np.float32),
            None if within is None else (within / scale).astype(np.float32),
        )

    @property
    def start(self) -> Singles:
        return np.sin(np.arange(1, len(self.scores) + 1, dtype=np.float32)) @ self.scores

    @property
    def cost(self) -> float:
        return self.scores.shape[1] * (10 + 0.06 * len(self.weights) * len(self.scores))

    def times(self, orders: Ints) -> Product:
        x, samples = self.scores, self.pooled
        groups = self.places[orders]
        groups = np.hstack([groups, 1 - groups]) if self.contrasts.flips_signs else groups
        if samples.unit_sizes is not None:
            groups = groups.repeat(np.concatenate(samples.unit_sizes), axis=1)
        members = np.array([groups == at for at in range(len(self.weights))], np.float32)[
            :, :, None
        ]
        sizes = members.sum(axis=-1, keepdims=True)
        spreads = _dot(members, x * x) - _dot(members, x) ** 2 / sizes
        # Missing cells would weaken the correlations of the group that has more of them.
        shares = 1 if self.seen is None else np.maximum(_dot(members, self.seen), 1) / sizes
        scales = (spreads > 1e-4) / np.sqrt(np.maximum(spreads, 1e-4) * shares)
        diagonal = np.tensordot(self.weights, spreads * scales**2, 1)
        if (within := None if self.within is None else self.within[orders][:, None]) is not None:
            diagonal += _dot(within, x * x)

        def product(vectors: Singles) -> Singles:
            rows = _rows(scales, vectors, x) * members
            rows -= rows.sum(axis=-1, keepdims=True) / sizes * members
            found = np.tensordot(self.weights, _dot(rows, x) * scales, 1) - diagonal * vectors
            return found if within is None else found + _dot(_dot(vectors, x.T) * within, x)

        return product


def _dot(vectors: Singles, matrix: Singles) -> Singles:
    """As one matrix product."""
    flat = vectors.reshape(math.prod(vectors.shape[:-1]), len(matrix))
    return (flat @ matrix).reshape(*vectors.shape[:-1], -1)


def _rows(scales: Singles, vectors: Singles, table: Singles) -> Singles:
    """The scaled vectors times the table's rows. Most vectors of a search are nearly all zeros."""
    used = np.flatnonzero(vectors.any(axis=(0, 1)))
    if 2 * len(used) > table.shape[1]:
        return _dot(scales * vectors, table.T)
    return _dot(scales[..., used] * vectors[..., used], table.T[used])


def _product_cost(units: int, width: int) -> float:
    return width**2 * (0.3 + 0.001 * units)


@dataclass(frozen=True)
class OfUnits(Differences):
    """D is a contrast of the units' scores in the dense test, held as units × d × d numbers."""

    @classmethod
    def of(cls, units: UnitScores, variables: Ints, products: int) -> "OfUnits":
        width, problem = len(variables), units.problem(Pairs(variables))
        count, what = units.contrasts.units, f"The search for modules among {width:,} variables"
        require_memory(4.0 * (count + 64) * width**2, what, "Use fewer variables")
        cost = problem.tiles.cost + products * _product_cost(count, width)
        require_time(cost, what, "Use fewer variables or resamples")
        scores, size = np.zeros((count, width, width), np.float32), problem.tiles.size
        for left, right in problem.tiles:
            checkpoint()
            rows, columns = (slice(at * size, (at + 1) * size) for at in (left, right))
            part = np.moveaxis(units.of_tile(problem, left, right), -1, 0)
            scores[:, rows, columns] += part
            scores[:, columns, rows] += part.swapaxes(1, 2)
        scores[:, range(width), range(width)] = 0
        return cls(units.contrasts, scores)

    @property
    def start(self) -> Singles:
        return abs(self.scores[:: len(self.scores) // 8 + 1]).sum(axis=(0, 1))

    @property
    def cost(self) -> float:
        return _product_cost(*self.scores.shape[:2])

    def times(self, orders: Ints) -> Product:
        weights = self.contrasts.columns(orders, np.float32)[0]
        weights = weights / np.linalg.norm(weights, axis=1, keepdims=True)
        matrices = np.tensordot(weights, self.scores, 1)
        return lambda vectors: vectors @ matrices


@dataclass(frozen=True)
class OfProducts(Differences):
    """Stands for `OfUnits` where that would be too large. Its memory is that of the table.

    A unit's matrix is taken as the sum of the products of its rows of scores, and so
    D = X′ diag(weights) X, less the offsets that the groups' margins give.
    """

    form: ProductForm
    of_units: Floats
    """From the contrasts' units to those of the form."""

    @classmethod
    def of(cls, units: UnitScores, form: ProductForm) -> "OfProducts":
        of_units = units.model.scores_of(np.eye(form.units.max() + 1))
        of_units = units.model.design.partners_as_one(of_units)
        return cls(units.contrasts, form.table, form, of_units.T)

    @property
    def start(self) -> Singles:
        return np.sin(np.arange(1, len(self.scores) + 1, dtype=np.float32)) @ self.scores

    @property
    def cost(self) -> float:
        rows, width = self.scores.shape
        return width * (10 + 0.06 * rows + 0.03 * width * len(self.form.offsets))

    def times(self, orders: Ints) -> Product:
        weights = self.contrasts.columns(orders)[0] @ self.of_units
        weights /= np.linalg.norm(weights, axis=1, keepdims=True)
        x, weights = self.scores, weights[:, None, self.form.units].astype(np.float32)
        diagonal = sum(_dot(weights[..., at], x[at] ** 2) for at in _runs(len(x)))
        shares = [weights[..., rows].sum(axis=-1, keepdims=True) for rows, _ in self.form.offsets]

        def product(vectors: Singles) -> Singles:
            found = _dot(_dot(vectors, x.T) * weights, x) - diagonal * vectors
            for share, (_, offset) in zip(shares, self.form.offsets, strict=True):
                found -= share * _dot(vectors, offset)
            return found

        return product


def _runs(count: int) -> list[slice]:
    return [slice(at, at + _ROWS_AT_ONCE) for at in range(0, count, _ROWS_AT_ONCE)]


def differences_of(
    problem: Problem, variables: Ints, seed: int, products: int
) -> list[list[Differences]]:
    """For each null that a module must pass, the contrasts and views in which it is sought."""
    units = unit_scores(problem, seed, in_batches=False)
    is_of_rows = units.source is None
    if (table := units.model.score_table(variables) if is_of_rows else None) is None:
        batched = unit_scores(problem, seed) if batch_size(problem.model) else units
        is_large = 4 * batched.contrasts.units * len(variables) ** 2 > _MOST_HELD_BYTES
        is_large &= is_of_rows and batched is units
        if is_large and (form := units.model.product_form(variables)):
            found: Differences = OfProducts.of(units, form)
        else:
            found = OfUnits.of(units := batched, variables, products)
        return [[replace(found, contrasts=x) for x in null.each()] for null in units.nulls(False)]
    seen = ~np.isnan(table)
    table = _standard(np.nan_to_num(table), seen)
    views = [_standard(x, seen) for x in (table, _without_strong_factors(table)) if x is not None]
    # A group's residuals share the error of its slopes, which cancels only if rows count alike.
    if len(variables) >= _WIDE_VARIABLES and problem.model.samples.covariates is None:
        views = [_with_even_rows(each, seen) for each in views]
    # Adjusting for covariates can leave a group fewer rows than it had.
    sizes = np.array(units.contrasts.permutations.sizes)
    places = np.arange(len(sizes)).repeat(sizes)
    every: list[tuple[Floats, Floats | None]]
    if problem.model.samples.has_row_model:
        of_rows = units.contrasts.contrasts.T
        sums = unit_sums(of_rows, sizes, 1)
        every = list(zip(sums, of_rows - (sums / sizes)[:, places], strict=True))
    else:
        every = [(each, None) for each in problem.hypothesis.orthonormal(sizes)]
    return [[OfRows.of(units, x, seen, places, *each) for each in every for x in views]]
