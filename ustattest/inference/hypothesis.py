"""What is tested of each pair: the contrasts of the groups, and the words and columns for them."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ustattest._core.native import heterogeneity
from ustattest._types import Floats
from ustattest.data.study.covariates import basis


@dataclass(frozen=True)
class Hypothesis:
    """All groups are equal."""

    groups: tuple[Hashable, ...]

    @property
    def df(self) -> int:
        """The number of independent contrasts."""
        return len(self.groups) - 1

    def statistic(self, centres: Any, variances: Any, floors: list[Any], unit: float) -> Floats:
        """Cochran's Q of each pair: Σ (z − weighted mean of z)² / v over the groups.

        Each variance is first raised to its floor. `unit` is the scale of z, or 0 if it has none.
        """
        return heterogeneity(list(centres), list(variances), floors, unit)

    def bootstrap_statistic(
        self, influence: list[Floats], variances: Floats
    ) -> Callable[[Floats], Floats]:
        """From multipliers, units × resamples, to the same statistic, pairs × resamples.

        Each independent sample has its `influence`, pairs × units, and its row of `variances`.
        """
        spread = variances[..., None]
        if self.df == 1:
            # Multipliers are symmetric, so a difference of two groups is one sum over all units.
            stacked = np.hstack(influence) / np.sqrt(spread.sum(axis=0) + np.finfo(float).tiny)
            return lambda multipliers: np.square(draws := stacked @ multipliers, out=draws)
        weights = 1 / (spread + 1e-18 * spread.sum(axis=0) + 1e-290)
        edges = np.cumsum([each.shape[1] for each in influence])[:-1]

        def statistic(multipliers: Floats) -> Floats:
            draws = np.array(list(map(np.matmul, influence, np.split(multipliers, edges))))
            draws -= (weights * draws).sum(axis=0) / weights.sum(axis=0)
            return (weights * draws**2).sum(axis=0)

        return statistic

    def contrasts(self, sizes: Sequence[int]) -> Floats:
        """Units × contrasts: the difference of two groups' means, or orthonormal ones for more."""
        if self.df == 1:
            return np.repeat([[1 / sizes[0]], [-1 / sizes[1]]], sizes, axis=0)
        return basis(np.repeat(np.eye(len(sizes)), sizes, axis=0))

    def reported_groups(self, estimates: Floats) -> tuple[Any, Any]:
        """The groups whose difference a table shows: first and second, or highest and lowest."""
        return (0, 1) if self.df == 1 else (estimates.argmax(axis=0), estimates.argmin(axis=0))

    def columns(self, estimates: Floats) -> dict[str, Floats]:
        """The columns of a table for these estimates, which have one row per group."""
        columns = {f"estimate_{name}": x for name, x in zip(self.groups, estimates, strict=True)}
        difference = np.subtract(*estimates) if self.df == 1 else np.ptp(estimates, axis=0)
        return columns | {"difference": difference}

    @property
    def phrase(self) -> str:
        """What follows "the correlations differ" in a sentence."""
        return f"between groups {', '.join(map(str, self.groups[:-1]))} and {self.groups[-1]}"
