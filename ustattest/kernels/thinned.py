"""Pearson's correlation of scores that are known only by their mean and their variance.

A cell is a complex number: the mean of its score, plus i times the variance. So whatever selects,
stacks or shuffles cells carries both, also in a sparse table.
"""

from functools import cached_property
from typing import Any

import numpy as np

from ustattest._types import Floats
from ustattest.kernels.contract import Kernel
from ustattest.kernels.moments import Moments, Projections, jackknife_variance


class Scores:
    """Variables × rows: the standardised score's mean `a`, and the mean `b` of its square."""

    def __init__(self, columns: Any) -> None:
        centred, noise = columns.real.T - columns.real.mean(axis=0)[:, None], columns.imag.T
        spread = (np.einsum("ij,ij->i", centred, centred) + noise.sum(axis=1)) / len(columns)
        varies = spread > 1e-20
        spread = np.where(varies, spread, np.nan)[:, None]
        self.a, self._noise = centred / np.sqrt(spread), noise / spread
        self.nbytes = 5 * self.a.nbytes

    @cached_property
    def squares(self) -> Floats:
        return self.a * self.a

    @cached_property
    def b(self) -> Floats:
        return self.squares + self._noise

    @cached_property
    def ab(self) -> Floats:
        return self.a * self.b


class ThinnedScores(Kernel):
    """A row's effect on r = mean(aᵢ aⱼ) is aᵢ aⱼ − r (bᵢ + bⱼ) / 2."""

    name, order = "normal-scores", 2
    symmetric = correlation = normalize = ranks = normal_scores = True

    def cost(self, nobs: int) -> float:
        return 20 + 0.2 * nobs

    def prepare(self, columns: Floats) -> Scores:
        return Scores(columns)

    def _estimate(self, left: Scores, right: Scores) -> Floats:
        r = np.clip(left.a @ right.a.T / left.a.shape[1], -1, 1)
        if left is right:
            np.fill_diagonal(r, np.diagonal(r) * 0 + 1)
        return r

    def moments(self, left: Scores, right: Scores) -> Moments:
        r, n = self._estimate(left, right), left.a.shape[1]
        own = [np.einsum("ij,ij->i", each.b, each.b) for each in (left, right)]
        scatter = (
            left.squares @ right.squares.T
            - r * (left.ab @ right.a.T + left.a @ right.ab.T)
            + r**2 / 4 * (own[0][:, None] + own[1] + 2 * left.b @ right.b.T)
        )
        return Moments(r, jackknife_variance(scatter / 4, n, self.order), n)

    def projections(self, left: Scores, right: Scores) -> Projections:
        r = self._estimate(left, right)
        effects = left.a[:, None] * right.a - r[..., None] / 2 * (left.b[:, None] + right.b)
        return Projections(r, effects / 2, left.a.shape[1])
