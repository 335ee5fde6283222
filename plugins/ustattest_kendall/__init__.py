"""Kendall's tau."""

import numpy as np
from numpy.typing import NDArray

from ustattest.kernels import ConcordanceKernel, Kernel, hookimpl


class KendallA(ConcordanceKernel):
    """Tau-a: concordant minus discordant pairs of rows, as a share of all pairs."""

    name = "kendall-a"
    order = 2
    symmetric = True

    def __init__(self) -> None:
        self.tau_a = self

    def function(self, x: NDArray[np.float64], y: NDArray[np.float64]) -> NDArray[np.float64]:
        return np.sign(x[0] - x[1]) * np.sign(y[0] - y[1])


class Kendall(KendallA):
    """Tau-b, which reaches ±1 also when values are tied."""

    name = "kendall"
    normalize = True

    def __init__(self, tau_a: KendallA) -> None:
        self.tau_a = tau_a


@hookimpl
def ustattest_kernels() -> list[Kernel]:
    tau_a = KendallA()
    return [Kendall(tau_a), tau_a]
