"""Sums a kernel from its definition by tensor contraction, if it is a polynomial in factors.

The function is traced anew for each use, as it may read a setting that has changed since.
"""

from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np

from ustattest._types import Floats
from ustattest.kernels.enumeration import Definition
from ustattest.kernels.factoring.contraction import Contraction
from ustattest.kernels.factoring.factors import Polynomial, Product, evaluated
from ustattest.kernels.factoring.precision import contracted
from ustattest.kernels.factoring.tracing import NotFactored, trace

_TRIALS = 64
_FAR = 1e6
"""Values so far from 0 show whether multiplying out loses digits."""
_TOLERANCE = 1e-9


def _value(polynomial: Polynomial, variables: Floats) -> Any:
    return sum(
        coefficient * np.prod([evaluated(x, variables[side]) for side, x in factors], axis=0)
        for factors, coefficient in polynomial.items()
    )


def _agrees(function: Callable[..., Any], polynomial: Polynomial, variables: Any) -> bool:
    variables.flags.writeable = False
    with np.errstate(all="ignore"):
        expected = 1.0 * np.asarray(function(*variables))
        error = abs(_value(polynomial, variables) - expected)
    if expected.shape != (_TRIALS,):
        return False
    # A function need not be defined for all of these numbers.
    defined = np.isfinite(expected)
    return bool((error[defined] <= _TOLERANCE * abs(expected[defined]).max(initial=1)).all())


@lru_cache(maxsize=64)
def _tried(
    function: Callable[..., Any], order: int, normalize: bool, *terms: tuple[Product, float]
) -> Contraction | str:
    polynomial, rng, shape = dict(terms), np.random.default_rng(0), (2, order, _TRIALS)
    usual = rng.standard_normal(shape), rng.random(shape), 1.0 * rng.integers(3, size=shape)
    try:
        if not all(_agrees(function, polynomial, each) for each in usual):
            return "it gives other values for numbers than for symbols"
        if not _agrees(function, polynomial, usual[0] + _FAR):
            return "its terms cancel for values far from 0, which differences of two would avoid"
    except Exception as error:
        return f"it cannot be tried on random numbers ({error})"
    return Contraction(polynomial, order, normalize)


def factored(kernel: Definition) -> Contraction | str:
    """The contraction of the kernel's function, or else the reason why there is none."""
    try:
        polynomial = trace(kernel.function, kernel.order)
        return _tried(kernel.function, kernel.order, kernel.normalize, *polynomial.items())
    except NotFactored as reason:
        return str(reason)


__all__ = ["Contraction", "contracted", "factored"]
