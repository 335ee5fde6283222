"""Spearman's rho in the unbiased form of El Maache and Lepage (2003)."""

import numpy as np
from numpy.typing import NDArray

from ustattest.kernels import ConcordanceKernel, Kernel, hookimpl


class SpearmanA(ConcordanceKernel):
    """Without ties this is ((n + 1) r − 3 tau) / (n − 2), with r the correlation of the ranks."""

    name = "spearman-a"
    order = 3

    def function(self, x: NDArray[np.float64], y: NDArray[np.float64]) -> NDArray[np.float64]:
        return 3 * np.sign(x[0] - x[1]) * np.sign(y[0] - y[2])


class Spearman(SpearmanA):
    """Normalised, so that it reaches ±1 also when values are tied."""

    name = "spearman"
    normalize = True


@hookimpl
def ustattest_kernels() -> list[Kernel]:
    return [Spearman(), SpearmanA()]
