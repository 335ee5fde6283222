"""Pearson's correlation of scores that are known only by their mean and their variance.

A cell is a complex number: the mean of its score, plus i times the variance. So whatever selects,
stacks or shuffles cells carries both, also in a sparse table.
"""

import math
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ustattest._core.sums import Rows
from ustattest._types import Floats, Ints
from ustattest.kernels.contract import Kernel
from ustattest.kernels.moments import Moments, Projections, jackknife_variance

_SPARSE_PRODUCT, _DENSE_PRODUCT = 2.0, 0.1
"""Nanoseconds for a row."""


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
    """A row's influence on r = mean(aᵢ aⱼ) is aᵢ aⱼ − r (bᵢ + bⱼ) / 2."""

    name, order = "normal-scores", 2
    symmetric = correlation = normalize = ranks = normal_scores = True

    def cost(self, nobs: int) -> float:
        return 20 + 0.55 * nobs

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
        influence = left.a[:, None] * right.a - r[..., None] / 2 * (left.b[:, None] + right.b)
        return Projections(r, influence / 2, left.a.shape[1])


class _SparseScores:
    def __init__(self, columns: Any) -> None:
        n, real = columns.shape[0], columns.real
        self.table, self.mean = real.tocsr(), real.sum(axis=0) / n
        spread = ((real**2).sum(axis=0) + columns.imag.sum(axis=0)) / n - self.mean**2
        self.root = np.sqrt(np.where(spread > 1e-12 * self.mean**2 + 1e-20, spread, np.nan))
        self.rows, self.share = Rows(self.table), real.nnz / (n * columns.shape[1])
        self.nbytes = 12 * (real.nnz + n)


class ThinnedEstimates(ThinnedScores):
    """Gives no variance, and so needs only the rows in which both variables have a count."""

    def cost_on(self, sample: Any, variables: Ints, method: str) -> float:
        n, share = sample.shape[0], sample.nnz / math.prod(sample.shape)
        return 30 + n * min(_SPARSE_PRODUCT * share**2, _DENSE_PRODUCT)

    def block_of(self, columns: Any, method: str) -> _SparseScores:
        return _SparseScores(columns)

    def moments(self, left: Any, right: Any) -> Moments:
        if _SPARSE_PRODUCT * left.share * right.share < _DENSE_PRODUCT:
            products = left.rows.products(right.rows)
        else:
            products = left.table.toarray().T @ right.table.toarray()
        covariance = products / left.rows.n - np.outer(left.mean, right.mean)
        r = np.clip(covariance / np.outer(left.root, right.root), -1, 1)
        if left is right:
            np.fill_diagonal(r, np.diagonal(r) * 0 + 1)
        return Moments(r, np.zeros(r.shape), left.rows.n)


class ExpectedScores(NamedTuple):
    """Each cell's normal score, over all thinnings of its count."""

    means: Any
    variances: Any


def packed(means: Any, variances: Any) -> Any:
    """Both as one complex table, so that whatever selects or shuffles rows moves them together."""
    return means + 1j * variances


def unpacked(table: Any) -> ExpectedScores:
    return ExpectedScores(table.real, table.imag)
