"""The least-squares fit of pseudo-values, as weights on the rows.

A group's pseudo-values are its z plus deviations that add up to 0. Each group has an intercept, so
only the deviations need to be fitted, on what varies within the groups.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ustattest._types import Floats, Ints
from ustattest.data.study.samples import Samples, unit_sums
from ustattest.inference.hypothesis import Hypothesis

_RIDGE = 1e-9
"""What a pair's rows say nothing of, as of a batch in which it is missing, gets the slope 0."""
_MOST_LEVERAGE = 0.95


def moved(means: Floats, sizes: Floats, weights: Floats, contrasts: Floats) -> Floats:
    """The cells' means, moved as little as can be so that their `weights` give these contrasts."""
    spread = weights / sizes
    return means + spread.T @ np.linalg.solve(spread @ weights.T, contrasts - weights @ means)


@dataclass(frozen=True)
class Fit:
    """For some pairs. Arrays with the pairs on their first axis may have one row for all."""

    model: "LinearModel"
    seen: Floats | None = None
    """Pairs × rows: 1 where the pair has both its values, unless it has them in all rows."""

    @cached_property
    def _inverse(self) -> Any:
        """Of each pair's cross products of the design."""
        design = self.model.design
        identity = np.eye(design.shape[1])
        if self.seen is None:
            return identity[None]
        products = (self.seen @ _outer(design)).reshape(-1, *identity.shape)
        return np.linalg.inv(products + _RIDGE * identity)

    def _masked(self, rows: Floats) -> Floats:
        return rows if self.seen is None else rows * self.seen

    def solve(self, deviations: Floats) -> tuple[Floats, Floats]:
        """Cells × pairs: how far each lies from its group's z. And pairs × rows: the residuals."""
        model, slopes = self.model, deviations @ self.model.design
        if self.seen is not None:
            slopes = np.einsum("pij,pj->pi", self._inverse, slopes)
        residuals = self._masked(deviations - slopes @ model.design.T)
        return model.targets @ slopes.T + model.misfit @ residuals.T, residuals

    def weights(self, of_cells: Floats) -> Floats:
        """Pairs × rows: the weights that give this combination of the cells."""
        model = self.model
        fitted = self._inverse @ (of_cells @ model.targets) @ model.design.T
        return self._masked(fitted + of_cells @ model.misfit)

    @cached_property
    def widening(self) -> Floats:
        """Pairs × rows: what makes up for a unit's leverage on the slopes, as in HC2.

        The variance of a group's own z allows for the leverage on its mean already.
        """
        model, count = self.model, len(self.model.nobs)
        sums = unit_sums(model.design, model.runs) / np.sqrt(model.runs)[:, None]
        inverse = self._inverse
        whole = inverse.reshape(len(inverse), -1) @ _outer(sums).T
        of_means = np.square(sums[:, :count]).sum(axis=1)
        left = 1 - whole.clip(None, np.maximum(of_means, _MOST_LEVERAGE))
        return np.sqrt((1 - of_means) / left.clip(1e-9)).repeat(model.runs, axis=1)


def _outer(rows: Floats) -> Floats:
    return (rows[:, :, None] * rows[:, None]).reshape(len(rows), -1)


class LinearModel:
    """Each cell's estimate is the fit at its mean predictors, and at the study's mean covariates.

    `runs` are the lengths of the independent units, through all groups.
    """

    def __init__(self, samples: Samples, hypothesis: Hypothesis, runs: Ints) -> None:
        self.nobs, self.runs = np.array(samples.nobs), runs
        groups = np.arange(len(self.nobs)).repeat(self.nobs)
        cells = groups if samples.bins is None else np.concatenate(samples.bins)
        self.members = members = 1.0 * (cells == np.arange(len(hypothesis.groups))[:, None])
        self.sizes = members.sum(axis=1).clip(1)
        self.homes = groups[members.argmax(axis=1)]
        """Each cell's group."""
        means = members / self.sizes[:, None]

        nuisance, own = (
            np.vstack(x or [means.T[:, :0]]) for x in (samples.nuisance, samples.predictors)
        )
        columns = np.hstack([nuisance - nuisance.mean(axis=0), own])
        centres = unit_sums(columns, self.nobs) / self.nobs[:, None]
        span, lengths, turn = np.linalg.svd(columns - centres[groups], full_matrices=False)
        kept = lengths > 1e-10 * np.sqrt(len(columns))
        levels = np.eye(len(self.nobs)) / np.sqrt(self.nobs)
        self.slopes = span[:, kept]
        """Orthonormal columns for all that varies within the groups."""
        self.design = np.hstack([levels[groups], self.slopes])

        places = np.hstack([np.zeros((len(means), nuisance.shape[1])), means @ own])
        steps = (places - centres[self.homes]) @ turn[kept].T / lengths[kept]
        self.targets = np.hstack([levels[self.homes], steps])
        """Cells × the design's columns."""
        rest, weights = means - means @ self.design @ self.design.T, hypothesis.weights
        self.misfit = moved(rest, self.sizes, weights, 0 * weights @ rest)
        """Cells × rows: a bin also shows how far it lies from the line, which no test counts."""
        self.contrasts = hypothesis.orthonormal(self.sizes)
        self.complete = Fit(self)
        self.row_contrasts = np.vstack(list(map(self.complete.weights, self.contrasts)))

    def by_group(self, rows: Floats) -> list[Floats]:
        """Splits the last axis."""
        return np.split(rows, self.nobs.cumsum()[:-1], axis=-1)

    def sums_by_group(self, rows: Floats) -> Floats:
        """Groups × pairs."""
        return unit_sums(rows, self.nobs, -1).T
