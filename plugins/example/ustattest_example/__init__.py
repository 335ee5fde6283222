"""A kernel in NumPy, a compiled one and a file format, for ustattest."""

from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import LowLevelCallable

import ustattest as ut
from ustattest_example import _compiled


@ut.kernel(order=2, symmetric=True)
def gini(x: NDArray[np.float64], y: NDArray[np.float64]) -> NDArray[np.float64]:
    """The mean of cov(X, G(Y)) and cov(Y, F(X)), where F and G are the distribution functions."""
    dx, dy = x[0] - x[1], y[0] - y[1]
    return (dx * np.sign(dy) + dy * np.sign(dx)) / 8


similarity = ut.kernel(order=2, symmetric=True, correlation=True, name="similarity")(
    LowLevelCallable.from_cython(_compiled, "similarity")
)


@ut.hookimpl
def ustattest_kernels() -> list[ut.Kernel]:
    return [gini, similarity]


def read_json_lines(path: Path) -> pd.DataFrame:
    """One object a line, and so one observation. A library of its own would be imported here."""
    return pd.read_json(path, lines=True, precise_float=True)


@ut.hookimpl
def ustattest_readers() -> list[ut.Reader]:
    return [ut.Reader("JSON lines", [".jsonl", ".ndjson"], read_json_lines)]
