"""Factors: expressions of one variable at one or two observations, such as |x₀ − x₁|."""

import math
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

_EVEN = {np.absolute, np.fabs, np.square, np.cos, np.cosh}
_ODD = {np.sign, np.tanh, np.arctan, np.sin, np.cbrt, np.reciprocal, np.multiply, np.divide}
_COMMUTATIVE = {np.add, np.multiply, np.maximum, np.minimum, np.equal, np.not_equal}
_TURNED = {np.greater: np.less, np.greater_equal: np.less_equal}
_OBSERVATION = "observation"


class Expression(NamedTuple):
    """A function of its operands. An observation holds its number there, and a constant itself."""

    name: str
    operands: tuple[Any, ...]
    function: Callable[..., Any] | None = None


class Factor(NamedTuple):
    side: int
    """0 for x, and 1 for y."""
    expression: Expression


Product = tuple[Factor, ...]
"""In sorted order, so that equal products are equal tuples."""
Polynomial = dict[Product, float]


def observation(number: int) -> Expression:
    return Expression(_OBSERVATION, (number,))


def constant(value: Any) -> Expression:
    return Expression(repr(value), (value,))


def applied(function: Callable[..., Any], operands: Sequence[Expression]) -> Expression:
    return Expression(function.__name__, tuple(operands), function)


@lru_cache(maxsize=4096)
def observations_in(expression: Expression) -> tuple[int, ...]:
    if expression.function is None:
        return expression.operands if expression.name == _OBSERVATION else ()
    return tuple(sorted({at for each in expression.operands for at in observations_in(each)}))


def evaluated(expression: Expression, observations: Sequence[Any]) -> Any:
    if expression.function is not None:
        return expression.function(*(evaluated(x, observations) for x in expression.operands))
    value = expression.operands[0]
    return observations[value] if expression.name == _OBSERVATION else value


@lru_cache(maxsize=4096)
def renumbered(expression: Expression, numbers: tuple[int, ...]) -> tuple[int, Expression]:
    """With `numbers[i]` for the observation i, as a sign and a normal form.

    In that form |x₁ − x₀| and |x₀ − x₁| are one expression, so their sums are found only once.
    """
    function = expression.function
    if function is None:
        is_constant = expression.name != _OBSERVATION
        return 1, expression if is_constant else observation(numbers[expression.operands[0]])
    signed = [renumbered(each, numbers) for each in expression.operands]
    if function is np.negative:
        return -signed[0][0], signed[0][1]

    if function in _EVEN or function in _ODD:
        sign = math.prod(own for own, _ in signed) if function in _ODD else 1
        operands = [each for _, each in signed]
    else:
        sign, operands = 1, [x if own > 0 else applied(np.negative, [x]) for own, x in signed]
    if function in _TURNED:
        return sign, applied(_TURNED[function], operands[::-1])
    if function is np.subtract and operands[0] > operands[1]:
        return -sign, applied(function, operands[::-1])
    return sign, applied(function, sorted(operands) if function in _COMMUTATIVE else operands)
