"""The matrix of differences between two groups, for the groups as they are and for any shuffle."""

from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from ustattest._types import Bools, Floats, Ints
from ustattest.columns import dense, select
from ustattest.data.tables.ranks import normal_scores
from ustattest.inference.dense.exchange import as_measured, exchangeable
from ustattest.inference.dense.scoring import Scoring, scoring_of
from ustattest.inference.designs import Design
from ustattest.inference.findings.module_search import Product, Singles
from ustattest.inference.pairs.problem import Problem
from ustattest.resources.activity import checkpoint
from ustattest.resources.limits import require_memory

_LEAST_CAP = 4.0
_WIDE = 20


class Differences(Protocol):
    @property
    def observed(self) -> Ints: ...

    @property
    def start(self) -> Singles:
        """A vector that has nothing to do with the groups."""

    @property
    def cost(self) -> float:
        """The nanoseconds for one product."""

    def shuffles(self, rng: np.random.Generator, count: int) -> Ints: ...

    def times(self, orders: Ints) -> Product: ...


def _standard(scores: Floats, seen: Bools) -> Floats:
    scores = (scores - scores.sum(axis=0) / np.maximum(seen.sum(axis=0), 1)) * seen
    return scores / np.maximum(np.sqrt(np.square(scores).mean(axis=0)), 1e-12)


def _without_strong_factors(scores: Floats) -> Floats | None:
    """Shrinks the pooled groups' factors to the size that noise alone reaches, if any stands out.

    By chance a strong factor is stronger in one group, which would hide any module. No label has a
    say, so the shuffles stay exact.
    """
    (n, width), tall = scores.shape, scores.shape[0] > scores.shape[1]
    thin = scores if tall else scores.T
    sizes, vectors = np.linalg.eigh(thin.T @ thin / n)
    cap = max((1 + np.sqrt(width / n)) ** 2, _LEAST_CAP)
    if sizes[-1] <= 1.25 * cap:
        return None
    vectors, lost = vectors[:, sizes > cap], 1 - np.sqrt(cap / sizes[sizes > cap])
    thin = thin - (thin @ vectors * lost) @ vectors.T
    return thin if tall else thin.T


@dataclass(frozen=True)
class OfRows:
    """D = A′A − B′B for the groups' standardised scores, which is never formed."""

    design: Design
    scores: Singles
    seen: Singles | None
    """If cells are missing."""

    @classmethod
    def of(cls, design: Design, scores: Floats, seen: Bools) -> "OfRows":
        scores = _standard(scores, seen)
        if scores.shape[1] >= _WIDE:
            # A row that is extreme in everything, as a crash on the markets is, counts no more.
            spreads = np.square(scores).sum(axis=1) / np.maximum(seen.sum(axis=1), 1)
            scores /= np.sqrt(np.maximum(spreads, 0.25))[:, None]
        scores = np.ascontiguousarray(scores, np.float32)
        return cls(design, scores, None if seen.all() else seen.astype(np.float32))

    @property
    def observed(self) -> Ints:
        number = self.design.units.number
        return np.arange(number[0] if self.design.samples.paired else sum(number))[None]

    @property
    def start(self) -> Singles:
        return np.sin(np.arange(1, len(self.scores) + 1, dtype=np.float32)) @ self.scores

    @property
    def cost(self) -> float:
        return self.scores.shape[1] * (10 + 0.12 * len(self.scores))

    def shuffles(self, rng: np.random.Generator, count: int) -> Ints:
        return self.design.shuffling.many(rng, count)

    def times(self, orders: Ints) -> Product:
        x, samples = self.scores, self.design.samples
        first = orders < self.design.units.number[0]
        first = np.hstack([first, ~first]) if samples.paired else first
        if samples.unit_sizes is not None:
            first = first.repeat(np.concatenate(samples.unit_sizes), axis=1)
        members = np.array([first, ~first], np.float32)[:, :, None]
        sizes = members.sum(axis=-1, keepdims=True)
        spreads = _dot(members, x * x) - _dot(members, x) ** 2 / sizes
        # Missing cells would weaken the correlations of the group that has more of them.
        shares = 1 if self.seen is None else np.maximum(_dot(members, self.seen), 1) / sizes
        scales = (spreads > 1e-4) / np.sqrt(np.maximum(spreads, 1e-4) * shares)
        diagonal = np.subtract(*spreads * scales**2)

        def product(vectors: Singles) -> Singles:
            rows = _dot(scales * vectors, x.T) * members
            rows -= rows.sum(axis=-1, keepdims=True) / sizes * members
            return np.subtract(*_dot(rows, x) * scales) - diagonal * vectors

        return product


def _dot(vectors: Singles, matrix: Singles) -> Singles:
    """As one matrix product."""
    return (vectors.reshape(-1, len(matrix)) @ matrix).reshape(*vectors.shape[:-1], -1)


@dataclass(frozen=True)
class OfUnits:
    """D is a contrast of the units' scores in the dense test, which are all held."""

    scoring: Scoring
    scores: Singles
    """Units × variables × variables."""

    @classmethod
    def of(cls, scoring: Scoring, variables: Ints) -> "OfUnits":
        width, problem = len(variables), Problem(scoring.design, variables, None, True)
        what = f"The search for modules among {width:,} variables"
        require_memory(4.0 * (scoring.units + 64) * width**2, what, "Use fewer variables")
        scores, size = np.zeros((scoring.units, width, width), np.float32), problem.tiles.size
        for left, right in problem.tiles:
            checkpoint()
            rows, columns = (slice(at * size, (at + 1) * size) for at in (left, right))
            part = np.moveaxis(scoring.scores(problem, left, right), -1, 0)
            scores[:, rows, columns] += part
            scores[:, columns, rows] += part.swapaxes(1, 2)
        scores[:, range(width), range(width)] = 0
        return cls(scoring, scores)

    @property
    def observed(self) -> Ints:
        return self.scoring.observed

    @property
    def start(self) -> Singles:
        return abs(self.scores[:: len(self.scores) // 8 + 1]).sum(axis=(0, 1))

    @property
    def cost(self) -> float:
        return self.scores[0].size * (0.3 + 0.001 * len(self.scores))

    def shuffles(self, rng: np.random.Generator, count: int) -> Ints:
        return self.scoring.shuffle(rng, count)

    def times(self, orders: Ints) -> Product:
        weights = self.scoring.columns(orders, np.float32)[0]
        weights = weights / np.linalg.norm(weights, axis=1, keepdims=True)
        matrices = np.tensordot(weights, self.scores, 1)
        return lambda vectors: vectors @ matrices


def differences_of(design: Design, variables: Ints, seed: int) -> list[list[Differences]]:
    """For each null that a module must pass, the views of the data in which it is sought."""
    design.shuffling.require_possible()
    design = as_measured(design)
    if design.matrix_per_unit or design.samples.kind == "ordinal":
        found = OfUnits.of(scoring := scoring_of(design, seed), variables)
        return [[replace(found, scoring=each)] for each in scoring.nulls(False)]
    design, pooled = exchangeable(design, seed)
    scores = normal_scores(dense(select(pooled, variables), "The search for modules"))
    seen = ~np.isnan(scores)
    scores = _standard(np.nan_to_num(scores), seen)
    views = scores, _without_strong_factors(scores)
    return [[OfRows.of(design, each, seen) for each in views if each is not None]]
