"""Calls a kernel's function on symbols, to learn it as a polynomial in factors."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial, reduce
from typing import Any, NoReturn

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from ustattest.kernels.factoring.factors import (
    Factor,
    Polynomial,
    applied,
    constant,
    observation,
    observations_in,
)

_MOST_TERMS = 4096
"""Beyond this, multiplying out would itself take seconds."""
_ONE: Polynomial = {(): 1.0}
_ELEMENTWISE = np.where, np.clip, np.round, np.isclose, np.sinc
"""Those of NumPy's functions that are no ufuncs."""
_AS_ONE_ARRAY = "it computes with several observations as one array"


class NotFactored(BaseException):
    """Says why. It is no `Exception`, so that a function's own handler does not swallow it."""


def _sum(first: Polynomial, second: Polynomial, weight: float = 1.0) -> Polynomial:
    total = dict(first)
    for product, coefficient in second.items():
        total[product] = total.get(product, 0.0) + weight * coefficient
    return {product: coefficient for product, coefficient in total.items() if coefficient}


def _product(first: Polynomial, second: Polynomial) -> Polynomial:
    if len(first) * len(second) > _MOST_TERMS:
        raise NotFactored("it has too many terms when it is multiplied out")
    total: Polynomial = {}
    for one, a in first.items():
        for other, b in second.items():
            product = tuple(sorted(one + other))
            total[product] = total.get(product, 0.0) + a * b
    return _sum({}, total)


def _of_each_factor(function: np.ufunc, terms: Polynomial) -> Polynomial | None:
    """For a function that takes a product to the product of its values."""
    if len(terms) != 1:
        return None
    ((product, coefficient),) = terms.items()
    factors = (Factor(side, applied(function, [expression])) for side, expression in product)
    return {tuple(sorted(factors)): float(function(coefficient))}


def _of_truths(function: Any, first: Polynomial, second: Polynomial = _ONE) -> Polynomial | None:
    if function in (np.invert, np.logical_not):
        return _sum(_ONE, first, -1)
    if function in (np.multiply, np.bitwise_and, np.logical_and):
        return _product(first, second)
    # NumPy's sum of two truth values is their "or".
    if function in (np.add, np.bitwise_or, np.logical_or):
        return _sum(_sum(first, second), _product(first, second), -1)
    if function in (np.not_equal, np.bitwise_xor, np.logical_xor, np.equal):
        differ = _sum(_sum(first, second), _product(first, second), -2)
        return _sum(_ONE, differ, -1) if function is np.equal else differ
    return None


def _of_numbers(function: Any, operands: Sequence["Symbol"]) -> Polynomial | None:
    first, last = operands[0].terms, operands[-1].terms
    if function in (np.add, np.subtract):
        return _sum(first, last, 1 if function is np.add else -1)
    if function in (np.multiply, np.square):
        return _product(first, last)
    if function is np.negative:
        return _sum({}, first, -1)
    if function is np.where and np.result_type(operands[0].example) == np.bool_:
        return _sum(last, _product(first, _sum(operands[1].terms, last, -1)))
    if function in (np.sign, np.absolute):
        return _of_each_factor(function, first)
    if function is np.divide:
        inverse = _of_each_factor(np.reciprocal, last)
        return inverse and _product(first, inverse)
    if function is np.power and list(last) == [()] and last[()] in range(1, 9):
        return reduce(_product, [first] * int(last[()]))
    return None


def _refusing(what: str) -> Callable[..., NoReturn]:
    def refuse(*_: Any, **__: Any) -> NoReturn:
        raise NotFactored(what)

    return refuse


@dataclass(eq=False)
class Symbol(NDArrayOperatorsMixin):
    """Stands for an array that the function has computed."""

    terms: Polynomial
    example: Any
    """One value, from which NumPy tells the type of the next result."""
    whole: Factor | None = None
    """The same as one factor, if it is one."""

    __bool__ = _refusing("it branches on a value")
    __array__ = __float__ = _refusing("it hands its values to code that is not NumPy's arithmetic")

    def __getattr__(self, name: str) -> Callable[..., Any]:
        """For `np.tanh(x)`, NumPy calls the method of that name on each observation."""
        if name.startswith("_"):
            raise AttributeError(name)
        function = vars(np).get(name)
        if isinstance(function, np.ufunc) or function in _ELEMENTWISE:
            return partial(function, self)
        raise NotFactored(_AS_ONE_ARRAY if name == "dtype" else f"it uses `{name}`")

    def astype(self, dtype: Any) -> Any:
        if not np.can_cast(self.example.dtype, dtype):
            raise NotFactored("it rounds with `astype`")
        return self * np.dtype(dtype).type(1)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        # `a += b` is taken as `a = a + b`. Where that differs, the trial on numbers shows it.
        if method != "__call__" or options.keys() - {"out"}:
            raise NotFactored(f"it calls `{ufunc.__name__}` with options")
        if ufunc is np.power and isinstance(inputs[1], int) and inputs[1] == 2:
            return _result(np.square, inputs[:1])
        return _result(ufunc, inputs)

    def __array_function__(self, function: Any, _: Any, inputs: Any, options: Any) -> Any:
        if function in (np.zeros_like, np.ones_like):
            return _as_symbol(function(self.example, **options))
        if function not in _ELEMENTWISE or options:
            raise NotFactored(f"it calls `{function.__name__}`")
        return _result(function, inputs)


def _as_symbol(value: Any) -> Symbol:
    if isinstance(value, Symbol):
        return value
    if np.ndim(value):
        raise NotFactored(_AS_ONE_ARRAY)
    return Symbol(_sum({}, _ONE, float(value)), value[()] if type(value) is np.ndarray else value)


def _as_one_factor(function: Any, operands: Sequence[Symbol]) -> Factor | None:
    if any(x.whole is None and x.terms.keys() - {()} for x in operands):
        return None
    sides = {x.whole.side for x in operands if x.whole}
    parts = [x.whole.expression if x.whole else constant(x.example) for x in operands]
    expression = applied(function, parts)
    is_factor = len(sides) == 1 and len(observations_in(expression)) <= 2
    return Factor(sides.pop(), expression) if is_factor else None


def _result(function: Any, inputs: Sequence[Any]) -> Symbol:
    operands = list(map(_as_symbol, inputs))
    example = np.asarray(function(*(x.example for x in operands)))[()]
    whole = _as_one_factor(function, operands)
    # A product stays one, as its factors may recur. Taking x₀ − x₁ apart would only lose digits.
    if whole and function not in (np.multiply, np.negative):
        terms: Polynomial | None = {(whole,): 1.0}
    elif len(operands) < 3 and all(np.result_type(x.example) == np.bool_ for x in operands):
        terms = _of_truths(function, *(x.terms for x in operands[:2]))
    else:
        terms = _of_numbers(function, operands)
    if terms is None:
        sides = {factor.side for x in operands for product in x.terms for factor in product}
        of = "both x and y" if len(sides) > 1 else "more than two observations"
        raise NotFactored(f"`{function.__name__}` is applied to {of}")
    return Symbol(terms, example, whole)


def _variable(side: int, order: int) -> Any:
    """An array of symbols can be indexed, unpacked and summed as the real one can."""
    symbols = np.empty(order, object)
    for at in range(order):
        factor = Factor(side, observation(at))
        symbols[at] = Symbol({(factor,): 1.0}, np.float64(at + 1), factor)
    symbols.flags.writeable = False
    return symbols


def trace(function: Callable[[Any, Any], Any], order: int) -> Polynomial:
    try:
        with np.errstate(all="ignore"):
            return _as_symbol(function(_variable(0, order), _variable(1, order))).terms
    except Exception as error:
        raise NotFactored(f"it cannot run on symbols ({error})") from error
