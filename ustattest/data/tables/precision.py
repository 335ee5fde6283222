"""Fits values that floating point holds badly to what the kernel needs of them."""

import math

import numpy as np

from ustattest._types import Floats, Ints
from ustattest.columns import as_array, is_sparse
from ustattest.data.sources.entries import Number, to_float
from ustattest.data.tables.table import Table
from ustattest.errors import InputError
from ustattest.kernels.contract import Kernel

_SAFE_EXPONENT = 60
"""Fourth powers and sums of them are safe for sizes within 2^±60."""


def fit_to_kernel(table: Table, kernel: Kernel) -> Ints:
    """Change the values in place. Returns the power of two that each variable was divided by."""
    values = table.values
    largest = np.fmax(-table.extremes[0], table.extremes[1])
    for name, numbers in table.exact.items():
        at = table.names.index(name)
        values[at] = _from_exact(numbers, kernel)
        largest[at] = np.fmax.reduce(np.abs(values[at]))

    exponents = np.frexp(largest)[1].astype(np.int64)
    extreme = np.abs(exponents) > _SAFE_EXPONENT
    if is_sparse(values):
        if not (extreme.any() and (kernel.ranks or kernel.bilinear)):
            return np.zeros_like(exponents)
        values = table.values = as_array(values.T).T
    if kernel.ranks:
        for at in np.flatnonzero(extreme | np.isinf(largest)).tolist():
            values[at] = _ranks(values[at].tolist())
    elif np.isinf(largest).any():
        name = table.names[int(np.isinf(largest).argmax())]
        raise InputError(
            f"The variable {name!r} has an infinite value, which the kernel {kernel.name!r} cannot "
            "use. Set it to missing, or use a rank kernel such as 'kendall'."
        )
    elif kernel.bilinear and not kernel.normalize:
        exponents *= extreme
        values[extreme] = np.ldexp(values[extreme], -exponents[extreme, None])
        return exponents
    return np.zeros_like(exponents)


def _is_missing(number: Number) -> bool:
    return isinstance(number, float) and math.isnan(number)


def _ranks(numbers: list[Number]) -> Floats:
    distinct = sorted({number for number in numbers if not _is_missing(number)})
    rank = {number: at for at, number in enumerate(distinct)}
    return np.array([rank.get(number, math.nan) for number in numbers], dtype=np.float64)


def _from_exact(numbers: list[Number], kernel: Kernel) -> Floats:
    if kernel.ranks:
        return _ranks(numbers)
    exact = sorted(number for number in numbers if not isinstance(number, float))
    origin = exact[len(exact) // 2] if kernel.bilinear and exact else 0
    return np.array(
        [n - to_float(origin) if isinstance(n, float) else to_float(n - origin) for n in numbers]
    )
