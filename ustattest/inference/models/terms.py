"""Subjects in any linear model: covariates, a formula's term, or several scans of one person.

A cell's centre is its subjects' mean z, moved so that the cells' contrasts are the least-squares
coefficients of the term. That is linear in the subjects' z, so each person has an influence on each
cell. It comes from residuals with the correction of Bell and McCaffrey (2002), which for a person
with one scan is HC2.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from ustattest._types import Bools, Floats, Ints
from ustattest.columns import as_array
from ustattest.data.study.covariates import basis, tells_apart
from ustattest.data.tables.ranks import row_keys
from ustattest.engine.pairs import Estimates
from ustattest.engine.tiles import Tiles
from ustattest.inference.estimators import Estimator
from ustattest.inference.estimators.covariates import BLUS
from ustattest.inference.hypothesis import Hypothesis
from ustattest.inference.models.base import FEW_DF, Model
from ustattest.inference.models.least_squares import LeastSquares
from ustattest.inference.models.linear import moved
from ustattest.inference.models.matrices import MatrixModel
from ustattest.inference.models.sharing import as_independent, with_variance_times
from ustattest.inference.models.subjects import SubjectModel
from ustattest.inference.models.weighted import WeightedModel
from ustattest.inference.shuffling.contrasts import PermutedContrasts, sign_flips
from ustattest.inference.shuffling.permutations import Permutations
from ustattest.kernels.moments import ratio
from ustattest.kernels.pairwise import patterns


class _Operators(NamedTuple):
    """Matrices that take the z of some subjects to what is named."""

    centres: Floats
    coefficients: Floats
    residuals: Floats
    cost: float
    """The coefficients' variance over that of plain means of as many subjects, up to a factor."""


def _corrected_residuals(design: Floats, people: Ints) -> Floats:
    """Each person's residuals are multiplied by (I − H)^−½ of that person's part of the fit."""
    span = np.column_stack([np.full(len(design), len(design) ** -0.5), basis(design)])
    rest = np.eye(len(design)) - span @ span.T
    for rows in (np.flatnonzero(people == each) for each in np.unique(people)):
        sizes, vectors = np.linalg.eigh(rest[np.ix_(rows, rows)])
        rest[rows] = vectors * ((sizes > 1e-9) / np.sqrt(sizes.clip(1e-9))) @ vectors.T @ rest[rows]
    return rest


def _relabelled(model: WeightedModel, blus: BLUS, orders: Ints) -> list[Floats]:
    """The contrasts of the BLUS residuals, when the subjects that have one swap their labels."""
    of_all = np.tile(np.arange(len(model.weights)), (len(orders), 1))
    of_all[:, blus.kept] = blus.kept[orders]
    return [blus.apply(each.T).T for each in model.relabelled(of_all)]


@dataclass(frozen=True)
class TermModel(SubjectModel):
    blus: BLUS | None = None
    """For the dense test with covariates: makes the subjects' residuals uncorrelated."""

    @cached_property
    def least_squares(self) -> LeastSquares:
        samples, count = self.samples, self.hypothesis.df
        members = np.repeat(np.eye(len(samples.groups)), samples.n_units, axis=0)
        term = None if self.hypothesis.compares_groups else samples.term
        own = -members[:, 1:] if term is None or term.of_subjects is None else term.of_subjects
        others = np.vstack(samples.unit_covariates or [own[:, :0]])
        return LeastSquares(samples.n_units, np.hstack([others, own[:, :-count]]), own[:, -count:])

    @cached_property
    def _people(self) -> Ints:
        ids = self.samples.unit_ids
        return np.arange(sum(self.samples.n_units)) if ids is None else np.concatenate(ids)

    @property
    def influence_ids(self) -> list[Ints]:
        return [np.arange(self._people.max() + 1)] * len(self.samples.groups)

    @property
    def groups_covary(self) -> bool:
        return True

    def _by_person(self, values: Floats, kept: Any = slice(None)) -> Floats:
        """Sums the last axis, which has the subjects that are kept."""
        if self.samples.unit_ids is None and values.shape[-1] == len(self._people):
            return values
        return values @ (1.0 * (self._people[kept, None] == self.influence_ids[0]))

    def _operators(self, kept: Bools) -> _Operators | None:
        """None if these subjects cannot tell the term."""
        model, weights = self.least_squares, self.hypothesis.weights
        assert model.tested is not None
        scales = abs(model.tested).max(axis=0)
        design, members = (
            np.hstack([model.covariates, model.tested / scales])[kept],
            model.members[kept],
        )
        sizes = members.sum(axis=0)
        if not (sizes.all() and tells_apart(design, len(weights))):
            return None
        roots = self.weighted.roots[kept] if self.has_common_variance else 1
        fitted = roots * np.column_stack([np.ones(len(design)), design])
        solver = (
            np.linalg.pinv(fitted, 1e-10)[-len(weights) :] * np.transpose(roots) / scales[:, None]
        )
        centres = moved((members / sizes).T, sizes, weights, solver)
        cost = np.square(solver * scales[:, None]).sum() / (self.hypothesis.emphasis / sizes).sum()
        return _Operators(centres, solver, _corrected_residuals(design, self._people[kept]), cost)

    @cached_property
    def _of_all(self) -> _Operators:
        found = self._operators(np.ones(len(self._people), dtype=bool))
        assert found is not None
        return found

    @cached_property
    def cost_of_adjusting(self) -> float:
        contrasts = self.hypothesis.orthonormal(np.array(self.samples.n_units))
        return float(np.square(contrasts @ self._of_all.centres).sum() / len(contrasts))

    def smallest_pvalue(self, n_resamples: float = math.inf) -> float:
        least = self.weighted.smallest_pvalue if self.has_common_variance else 0
        return max(least, super().smallest_pvalue(n_resamples))

    def estimates(self, tiles: Tiles, left: int, right: int) -> list[Estimates]:
        z, members = self.centres(tiles, left, right), self.least_squares.members
        shape, lacking = (len(tiles.blocks[left]), len(tiles.blocks[right])), np.isnan(z)
        centres = np.full((len(members.T), z.shape[1]), np.nan)
        influence = np.zeros((*centres.shape, len(self.influence_ids[0])))
        inflation = np.ones(z.shape[1])
        parts: Any = patterns(z) if lacking.any() else [(~lacking[:, 0], slice(None))]
        for kept, pairs in parts:
            # Permutations fit all pairs by one model, so there a pair needs every subject.
            found = (
                self._of_all
                if kept.all()
                else None
                if self.has_common_variance
                else self._operators(kept)
            )
            if found:
                # Gaps can leave a pair's term far more confounded than the others' is.
                own, inflation[pairs] = z[:, pairs][kept], max(found.cost / self._of_all.cost, 1)
                centres[:, pairs], residuals = found.centres @ own, own.T @ found.residuals.T
                for cell, weights in enumerate(found.centres):
                    influence[cell, pairs] = self._by_person(residuals * weights, kept)
        counts: Any = (
            (members.T @ ~lacking).reshape(-1, *shape) if lacking.any() else self.samples.n_units
        )
        groups = []
        for centre, own, nobs in zip(centres.reshape(-1, *shape), influence, counts, strict=True):
            variance = np.einsum("ij,ij->i", own, own).reshape(shape)
            groups.append(each := Estimates(self.unscale(centre, None)[0], centre, variance, nobs))
            each.inflation = inflation.reshape(shape) if lacking.any() else 1
            each.influence, each.sum_of_squares = own.reshape(*shape, -1), variance
        if not self.has_common_variance:
            return as_independent(groups, self.hypothesis, self.influence_ids)
        plain = self.hypothesis.statistic(
            [x.centre for x in groups], [x.variance for x in groups], [0.0] * len(groups), 1
        )
        wanted = self.weighted.permuted(z, 0)(np.arange(len(z))[:, None]).reshape(shape)
        return with_variance_times(groups, np.where(wanted > 0, ratio(plain, wanted), 1))

    @cached_property
    def contrast_df(self) -> float:
        """Bell and McCaffrey's degrees of freedom, of the contrast that has the fewest."""
        found, solver = [], self._of_all.coefficients
        for weights in np.linalg.svd(solver, full_matrices=False)[2]:
            of_people = self._by_person(self._of_all.residuals.T * weights)
            products = of_people.T @ of_people
            found.append(np.trace(products) ** 2 / np.square(products).sum())
        # With many independent subjects they say little, and the usual ones serve.
        is_plain = self.samples.unit_ids is None and min(found) > FEW_DF
        return float(self.least_squares.residual_df if is_plain else min(found))

    def _uncorrelated(self) -> tuple[Model, PermutedContrasts]:
        """As `pooled`, for the BLUS residuals of the model without the tested term."""
        model, tables = self.weighted, Estimator(self.samples, self.variance, per_unit=True).parts
        keys = np.array([row_keys(as_array(values)).max() for values, _ in tables])
        blus = BLUS(model.covariates, keys, model.intercept)
        permutations = Permutations((len(blus.kept),))
        relabelled = partial(_relabelled, model, blus)
        contrasts = PermutedContrasts(blus.apply(model.contrasts), permutations, False, relabelled)
        return replace(self, blus=blus), contrasts

    def pooled(self, hypothesis: Hypothesis, seed: int) -> tuple[Model, PermutedContrasts]:
        if self.samples.unit_ids is None:
            return self._uncorrelated()
        # A residual lacks its person's leverage, which the sign flips must give back.
        parts = self._by_person(self.weighted.contrasts.T[:, None] * self.weighted.nuisance.T)
        lengths = self._by_person(np.square(self.weighted.contrasts.T))
        leverage = ratio(np.square(parts).sum(axis=1), lengths).clip(0, 0.9)
        return self, sign_flips(len(lengths.T), len(lengths), 1 / np.sqrt(1 - leverage.T))

    def _of_residuals(self, residuals: Floats) -> Floats:
        found = super()._of_residuals(self.blus.apply(residuals) if self.blus else residuals)
        if self.samples.unit_ids is None:
            return found
        parts = [self._by_person(found * each) for each in self.weighted.contrasts.T]
        return np.stack(parts, axis=-1).reshape(len(found), -1)


class MatrixTermModel(TermModel, MatrixModel):
    """The same on ready-made matrices."""
