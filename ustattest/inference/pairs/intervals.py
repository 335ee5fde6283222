"""Confidence intervals for differences, by inverting the test's own statistic.

The true centres of two groups lie in an ellipse about the estimated ones. The interval is the range
of the difference over that ellipse, so it leaves out 0 exactly when the pair's test rejects.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ustattest._types import Floats, Ints
from ustattest.engine.pairs import PairTable
from ustattest.inference.pairs.problem import Problem
from ustattest.inference.variances import Floors
from ustattest.kernels.moments import ratio

_ANGLES = 32
"""The points on the ellipse at which a search starts, which is enough to find the right peak."""
_REFINEMENTS = 3
"""Each is a step of Newton's method, which about squares the error in the angle."""
_PROJECTIONS = 12
"""Steps towards the nearest point with a given difference. The later ones are damped."""


@dataclass(frozen=True)
class Contrast:
    """For each pair, the estimate of the group `first` minus that of the group `second`."""

    problem: Problem
    floors: Floors
    table: PairTable
    first: Ints | int
    second: Ints | int

    def _both(self, by_group: Floats) -> Floats:
        pairs = np.arange(len(self.table))
        return np.array([by_group[self.first, pairs], by_group[self.second, pairs]])

    @property
    def difference(self) -> Floats:
        return np.subtract(*self._both(self.table.estimates))

    @property
    def _largest(self) -> Any:
        """The largest difference that is possible."""
        return 2.0 if self.problem.variance.kernel.correlation else np.inf

    def _axes(self) -> tuple[Floats, Floats]:
        """Two independent errors of the two centres. Only the first changes their difference."""
        table = self.table
        shares = np.array(list(map(np.maximum, table.variances, table.floors(self.floors))))
        if not any(self.floors):
            shares = table.variances
        of_gap = np.maximum(self._both(shares).sum(axis=0), np.finfo(np.float64).tiny)
        are_apart = not self.problem.model.design.groups_share_units
        of_centres = shares if are_apart else table.own_variances
        one, other = np.maximum(self._both(of_centres), 0)
        lean = (one - other) / (2 * of_gap)
        of_mean = np.maximum((one + other) / 2 - of_gap / 4 - lean**2 * of_gap, 0)
        of_gap = of_gap * table.corrections
        return np.sqrt(of_gap) * np.array([lean + 0.5, lean - 0.5]), np.sqrt(of_mean)

    @property
    def std_err(self) -> Floats:
        """By the delta method."""
        _, slopes = self.problem.model.unscale(self._both(self.table.centres), self.table.nobs)
        apart, together = self._axes()
        error = np.hypot(np.subtract(*slopes * apart), np.subtract(*slopes) * together)
        return np.minimum(error, self._largest)

    def interval(self, critical_value: float) -> tuple[Floats, Floats]:
        radius, most = np.sqrt(max(critical_value, 0)), np.full(len(self.table), self._largest)
        if np.isinf(radius):
            return -most, most
        lower, upper = (np.minimum(self._extreme(radius, sign), most) for sign in (-1, 1))
        return -lower, upper

    def rough_reach(self, radius: float) -> Floats:
        """How far from 0 the interval reaches, by the delta method."""
        return abs(self.difference) + radius * self.std_err

    def reach(self, radius: float) -> Floats:
        """The same exactly, for a few pairs."""
        centres, (apart, together) = self._both(self.table.centres)[:, None], self._axes()
        angles, step = np.zeros(len(self.table)), 2 * np.pi
        for _ in range(3):
            step /= 2 * _ANGLES
            tried = angles + step * np.arange(-_ANGLES, _ANGLES + 1)[:, None]
            moved = centres + radius * (np.cos(tried) * apart[:, None] + np.sin(tried) * together)
            found = abs(np.subtract(*self.problem.model.unscale(moved, self.table.nobs)[0]))
            angles, step = np.take_along_axis(tried, found.argmax(axis=0)[None], 0)[0], 2 * step
        return np.minimum(found.max(axis=0), self._largest)

    def radius_to(self, difference: Floats) -> Floats:
        """The radius of the smallest ellipse that holds this difference."""
        centres, (apart, together) = self._both(self.table.centres), self._axes()
        point = np.zeros((2, len(self.table)))
        for step in range(_PROJECTIONS):
            moved = centres + point[0] * apart + point[1] * together
            values, slopes = self.problem.model.unscale(moved, self.table.nobs)
            normal = np.array([np.subtract(*slopes * apart), np.subtract(*slopes) * together])
            needed = difference - np.subtract(*values) + (normal * point).sum(axis=0)
            # The nearest point of the tangent. Fisher's z is flat far out, so steps are bounded.
            change = normal * ratio(needed, np.square(normal).sum(axis=0)) - point
            longest = np.maximum(abs(change[0] * apart + change[1] * together).max(axis=0), 1)
            longest = longest if self.problem.variance.uses_fisher else 1
            point += change / longest * (1 if step < 4 else 0.6)
        return np.hypot(*point)

    def _extreme(self, radius: float, sign: int) -> Floats:
        centres, (apart, together) = self._both(self.table.centres), self._axes()
        apart, together = radius * apart, radius * together

        def difference_at(angle: Floats) -> Floats:
            moved = np.cos(angle) * apart
            moved += centres + np.sin(angle) * together
            return sign * np.subtract(*self.problem.model.unscale(moved, self.table.nobs)[0])

        step = 2 * np.pi / _ANGLES
        angle, best = np.zeros(len(self.table)), difference_at(np.zeros(1))
        for tried in step * np.arange(1, _ANGLES):
            value = difference_at(tried)
            angle, best = np.where(value > best, tried, angle), np.maximum(value, best)
        for _ in range(_REFINEMENTS):
            step /= 8
            below, above = difference_at(angle - step), difference_at(angle + step)
            bend = np.maximum(2 * best - below - above, 1e-300)
            moved = angle + step * ((above - below) / (2 * bend)).clip(-8, 8)
            value = difference_at(moved)
            angle, best = np.where(value > best, moved, angle), np.maximum(value, best)
        return best


@dataclass(frozen=True)
class LinearContrast(Contrast):
    """The hypothesis's own contrast of all the groups, such as a slope.

    Its interval follows the line along which the centres' errors move the contrast most.
    """

    @cached_property
    def _weights(self) -> Floats:
        return self.problem.hypothesis.reported_weights(self.table.estimates)

    @property
    def difference(self) -> Floats:
        return (self._weights * self.table.estimates).sum(axis=0)

    @property
    def _largest(self) -> Any:
        return abs(self._weights).sum(axis=0) * super()._largest / 2

    @cached_property
    def _step(self) -> Floats:
        """The move of the centres that raises the contrast by one standard error."""
        table = self.table
        variances = np.array(list(map(np.maximum, table.variances, table.floors(self.floors))))
        moves = self._weights * variances * table.corrections
        return moves / np.sqrt((self._weights * moves).sum(axis=0).clip(1e-300))

    @property
    def std_err(self) -> Floats:
        _, slopes = self.problem.model.unscale(self.table.centres, self.table.nobs)
        return np.minimum((self._weights * slopes * self._step).sum(axis=0), self._largest)

    def _extreme(self, radius: float, sign: int) -> Floats:
        moved = self.table.centres + sign * radius * self._step
        return sign * (self._weights * self.problem.model.unscale(moved, self.table.nobs)[0]).sum(0)

    def reach(self, radius: float) -> Floats:
        return abs(np.array(self.interval(radius**2))).max(axis=0)


def reported(problem: Problem, floors: Floors, table: PairTable) -> Contrast:
    """The difference that a table of these pairs shows."""
    kind = Contrast if problem.hypothesis.compares_groups else LinearContrast
    return kind(problem, floors, table, *problem.hypothesis.reported_groups(table.estimates))
