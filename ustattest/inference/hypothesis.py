"""What is tested of each pair: the contrasts of the groups, and the words and columns for them."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ustattest._core.native import heterogeneity
from ustattest._types import Floats, Ints
from ustattest.data.study.covariates import basis
from ustattest.data.study.terms import Term

_MOST_SHOWN = 4


@dataclass(frozen=True)
class Hypothesis:
    """All groups are equal. Arrays have one row for each group."""

    groups: tuple[Hashable, ...]

    @property
    def is_slope(self) -> bool:
        """Whether a reported difference is a change per unit of a predictor."""
        return False

    @property
    def weights(self) -> Floats:
        """Contrasts × groups: what is 0 under the hypothesis."""
        return np.column_stack([np.ones(len(self.groups) - 1), -np.eye(len(self.groups) - 1)])

    @property
    def df(self) -> int:
        """The number of independent contrasts."""
        return len(self.groups) - 1

    @property
    def emphasis(self) -> Floats:
        """How much each group's variance counts in the test, against the others'."""
        return np.ones(len(self.groups))

    @property
    def compares_groups(self) -> bool:
        """Whether a reported difference is that of two groups."""
        return True

    @property
    def allows_shuffles(self) -> bool:
        """Whether it makes the units exchangeable, at least within `Samples.unit_strata`."""
        return True

    def statistic(self, centres: Any, variances: Any, floors: list[Any], unit: float) -> Floats:
        """Cochran's Q of each pair: Σ (z − weighted mean of z)² / v over the groups.

        Each variance is first raised to its floor. `unit` is the scale of z, or 0 if it has none.
        """
        return heterogeneity(list(centres), list(variances), floors, unit)

    def direction(self, centres: Floats, variances: Floats) -> Floats:
        """The contrast of the groups in which each pair departs most from the hypothesis."""
        if self.df == 1:
            return self.weights[0].reshape(-1, *[1] * (centres.ndim - 1))
        weights = 1 / np.maximum(variances, 1e-9 * variances.max(axis=0) + 1e-150)
        return weights * (centres - (weights * centres).sum(axis=0) / weights.sum(axis=0))

    def contrasts(self, sizes: Sequence[int]) -> Floats:
        """Units × contrasts: the difference of two groups' means, or orthonormal ones for more."""
        if self.df == 1:
            return np.repeat([[1 / sizes[0]], [-1 / sizes[1]]], sizes, axis=0)
        return basis(np.repeat(np.eye(len(sizes)), sizes, axis=0))

    def orthonormal(self, sizes: Any) -> Floats:
        """As `weights`, with the variance 1 and uncorrelated if the groups' are 1 / size."""
        root = np.linalg.cholesky(self.weights / sizes @ self.weights.T)
        return np.asarray(np.linalg.solve(root, self.weights), float)

    def effects(self, estimates: Floats) -> Floats:
        """The part of the estimates that the hypothesis is about."""
        return estimates

    def reported_groups(self, estimates: Floats) -> tuple[Any, Any]:
        """The groups whose difference a table shows: first and second, or highest and lowest."""
        if self.df == 1:
            return 0, 1
        effects, of_groups = self.effects(estimates), self.effects(np.eye(len(estimates)))
        high = effects.argmax(axis=0)
        # Where all effects are equal, it must still be a group whose effect can differ.
        can_differ = abs(of_groups[:, None] - of_groups).max(axis=-1) > 1e-9
        return high, np.where(can_differ[:, high], effects, np.inf).argmin(axis=0)

    def reported_weights(self, estimates: Floats) -> Floats:
        """Groups × pairs: the contrast that a table shows."""
        if self.df == 1:
            return np.broadcast_to(self.weights.T, estimates.shape)
        high, low = self.reported_groups(estimates)
        of_groups = self.effects(np.eye(len(estimates)))
        return (of_groups[high] - of_groups[low]).T

    def difference(self, estimates: Floats) -> Floats:
        return np.subtract(*estimates) if self.df == 1 else np.ptp(estimates, axis=0)

    def columns(self, estimates: Floats) -> dict[str, Floats]:
        """The columns of a table for these estimates."""
        columns = {f"estimate_{name}": x for name, x in zip(self.groups, estimates, strict=True)}
        return columns | {"difference": self.difference(estimates)}

    @property
    def shown(self) -> list[int]:
        """The groups whose estimates a sentence or a short table gives."""
        return list(range(len(self.groups)))

    @property
    def heading(self) -> str:
        """What a table calls the difference."""
        return "difference" if self.df == 1 else "range"

    @property
    def phrase(self) -> str:
        """What follows "the correlations" in a sentence."""
        others = ", ".join(map(str, self.groups[:-1]))
        return f"differ between groups {others} and {self.groups[-1]}"

    @property
    def directions(self) -> list[str]:
        """What a correlation can be, as in "higher in B"."""
        word = "higher" if len(self.groups) == 2 else "highest"
        return [f"{word} in {group_text(each)}" for each in self.groups]

    def sides(self, estimates: Floats) -> Ints:
        """Each pair's entry in `directions`."""
        return self.effects(estimates).argmax(axis=0)


@dataclass(frozen=True)
class NoEffect(Hypothesis):
    """A term of a formula has no effect. The groups are the cells of the design."""

    term: Term
    compares_groups = False

    @property
    def is_slope(self) -> bool:
        return self.term.is_slope

    @property
    def weights(self) -> Floats:
        return self.term.weights

    @property
    def df(self) -> int:
        return len(self.weights)

    @cached_property
    def _orthonormal(self) -> Floats:
        return self.orthonormal(self.term.sizes)

    @property
    def emphasis(self) -> Floats:
        return np.square(self._orthonormal).sum(axis=0)

    @property
    def allows_shuffles(self) -> bool:
        return self.term.strata is not None

    def direction(self, centres: Floats, variances: Floats) -> Floats:
        if self.df == 1:
            return super().direction(centres, variances)
        return np.tensordot(self._orthonormal.T @ self._orthonormal, centres, 1)

    def statistic(self, centres: Any, variances: Any, floors: list[Any], unit: float) -> Floats:
        """The squared contrast in its `direction`, over the variance of that.

        The cells weigh in with their sizes, so no pair needs a fit of its own. For one contrast
        this is Wald's statistic, and for more it is at most that.
        """
        weights = self.weights[0] if self.df == 1 else self.direction(np.array(centres), variances)
        contrast: Any = 0
        variance = size = contrast
        for weight, centre, own, floor in zip(weights, centres, variances, floors, strict=True):
            contrast += (part := weight * centre)
            variance += weight**2 * np.maximum(own, floor)
            size += weight**2 if unit else part**2
        # A variance within rounding of zero is raised to that rounding.
        return contrast**2 / (variance + (1e-24 * size + 1e-300))

    def contrasts(self, sizes: Sequence[int]) -> Floats:
        return np.repeat((self.orthonormal(np.array(sizes)) / sizes).T, sizes, axis=0)

    def effects(self, estimates: Floats) -> Floats:
        projection = self._orthonormal.T @ self._orthonormal / self.term.sizes[:, None]
        return np.tensordot(projection, estimates, 1)

    def difference(self, estimates: Floats) -> Floats:
        if self.df == 1:
            return np.tensordot(self.weights[0], estimates, 1)
        return np.ptp(self.effects(estimates), axis=0)

    @property
    def shown(self) -> list[int]:
        if len(self.groups) <= _MOST_SHOWN:
            return super().shown
        along = [at for at, each in enumerate(self.term.lines) if each == self.term.lines[0]]
        has_one_line = self.df == 1 and ":" not in self.term.name
        return [along[0], along[-1]] if has_one_line else []

    @property
    def heading(self) -> str:
        return self.term.heading

    @property
    def phrase(self) -> str:
        return self.term.phrase

    @property
    def directions(self) -> list[str]:
        return list(self.term.directions or (f"most raised in {each}" for each in self.groups))

    def sides(self, estimates: Floats) -> Ints:
        return 1 * (self.difference(estimates) < 0) if self.df == 1 else super().sides(estimates)


def hypothesis_of(groups: tuple[Hashable, ...], term: Term | None) -> Hypothesis:
    return Hypothesis(groups) if term is None or term.is_one_way else NoEffect(groups, term)


def group_text(group: Hashable) -> str:
    """A bare number would be read as a figure."""
    return f"group {group}" if str(group).replace(".", "").lstrip("-").isdigit() else str(group)
