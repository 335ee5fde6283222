"""Three tests of two mean vectors, for more variables than rows."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from ustattest._types import Floats
from ustattest.inference.dense.whole import reaching
from ustattest.inference.nulls.gumbel import gumbel_pvalue
from ustattest.inference.pairs.distribution import SMALLEST_PVALUE

TRIAL_SHUFFLES = 2000
"""Enough to tell a false-alarm rate of 6.5% from 5%."""
_BATCH_VALUES = 2**21
"""Shuffles × rows or variables at once, which holds a batch to 16 MB."""


def _squared_trace(residuals: Floats, n: int) -> float:
    """tr S², from the smaller of the two Gram matrices."""
    side = residuals if len(residuals) < residuals.shape[1] else residuals.T
    return float(np.square(side @ side.T).sum()) / n**2


Statistic = Callable[[Floats, Floats], Floats]
"""Of h δ² and the pooled variances, with the variables on the last axis."""


def _bai_saranadasa(residuals: Floats, n: int) -> Statistic:
    trace = np.square(residuals).sum() / n
    b = n**2 / ((n + 2) * (n - 1)) * (_squared_trace(residuals, n) - trace**2 / n)
    scale = math.sqrt(max(2 * (n + 1) / n * b, 1e-300))
    return lambda gaps, variances: (gaps.sum(axis=-1) - variances.sum(axis=-1)) / scale


def _srivastava_du(residuals: Floats, n: int) -> Statistic:
    d = residuals.shape[1]
    trace = _squared_trace(residuals / np.sqrt(np.square(residuals).sum(axis=0) / n), n)
    scale = math.sqrt(max(2 * (trace - d**2 / n) * (1 + trace / d**1.5), 1e-300))
    return lambda gaps, variances: ((gaps / variances).sum(axis=-1) - n * d / (n - 2)) / scale


def _clx(residuals: Floats, n: int) -> Statistic:
    return lambda gaps, variances: (gaps / variances).max(axis=-1)


def _normal_tail(statistic: Floats, d: int) -> Floats:
    return np.maximum(ndtr(-statistic), SMALLEST_PVALUE)


@dataclass(frozen=True)
class Method:
    description: str
    prepare: Callable[[Floats, int], Statistic]
    """From the residuals and their degrees of freedom."""
    null: str
    pvalue: Callable[[Floats, int], Floats]
    """Also of the number of variables."""
    sees_scales: bool = False


METHODS = {
    "clx": Method("Cai, Liu and Xia", _clx, "gumbel", lambda m, d: gumbel_pvalue(m, d, True)),
    "bai-saranadasa": Method(
        "Bai and Saranadasa", _bai_saranadasa, "normal", _normal_tail, sees_scales=True
    ),
    "srivastava-du": Method("Srivastava and Du", _srivastava_du, "normal", _normal_tail),
}


class MeanTest:
    def __init__(self, first: Floats, second: Floats, method: Method) -> None:
        self._method, sizes = method, (len(first), len(second))
        self._n = sum(sizes) - 2
        self._contrast = np.repeat([1 / sizes[0], -1 / sizes[1]], sizes)
        self._contrast /= np.linalg.norm(self._contrast)
        self._values = np.vstack([first, second])
        self._values -= self._values.mean(axis=0)
        between = self._contrast @ self._values
        self._residuals = self._values - np.outer(self._contrast, between)
        self._statistic = method.prepare(self._residuals, self._n)
        variances = np.square(self._residuals).sum(axis=0) / self._n
        self.t = between / np.sqrt(variances)
        self.statistic = float(self._statistic(between**2, variances))
        self.pvalue = float(method.pvalue(np.array(self.statistic), len(between)))

    def _shuffled(self, values: Floats, count: int, seed: int) -> Iterator[Floats]:
        """The statistics, each with the scale that the data gave."""
        rng, step = np.random.default_rng(seed), max(_BATCH_VALUES // max(values.shape), 1)
        total = np.square(values).sum(axis=0)
        for start in range(0, count, step):
            contrasts = rng.permuted(np.tile(self._contrast, (min(step, count - start), 1)), axis=1)
            gaps = np.square(contrasts @ values)
            yield self._statistic(gaps, np.maximum(total - gaps, 1e-15 * total) / self._n)

    def permutation_pvalue(self, count: int, seed: int) -> float:
        shuffled = np.concatenate(list(self._shuffled(self._values, count, seed)))
        return (len(reaching(shuffled, self.statistic)) + 1) / (count + 1)

    def false_alarms(self, alpha: float) -> float:
        """How often the formula rejects on shuffles of the residuals."""
        statistics = np.concatenate(list(self._shuffled(self._residuals, TRIAL_SHUFFLES, 0)))
        return float(np.mean(self._method.pvalue(statistics, len(self.t)) <= alpha))
