"""Measures that are 0 only for independent variables, and so see a U shape too.

Each is no more than its definition, from which the package finds the fast way to sum it.
"""

import numpy as np
from numpy.typing import NDArray

from ustattest.kernels import Kernel, hookimpl, kernel

Floats = NDArray[np.float64]


@kernel(order=4, normalize=True, uniform_scores=True)
def distance(x: Floats, y: Floats) -> Floats:
    """The bias-corrected distance correlation (Székely and Rizzo 2014) of the ranks."""
    return abs(x[0] - x[1]) * (abs(y[0] - y[1]) + abs(y[2] - y[3]) - 2 * abs(y[0] - y[2]))


def _between(x: Floats, one: int, other: int) -> Floats:
    """±1 if the first observation lies between these two, and half of that if it ties with one."""
    return (np.sign(x[0] - x[one]) - np.sign(x[0] - x[other])) / 2


@kernel(order=5, normalize=True, ranks=True)
def hoeffding(x: Floats, y: Floats) -> Floats:
    """Hoeffding's (1948) D, scaled so that it reaches 1 also when values are tied."""
    return 7.5 * _between(x, 1, 2) * _between(x, 3, 4) * _between(y, 1, 2) * _between(y, 3, 4)


@hookimpl
def ustattest_kernels() -> list[Kernel]:
    return [distance, hoeffding]
