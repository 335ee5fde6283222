"""Sums of powers of centred variables, over each pair's complete rows, as matrix products."""

from math import comb

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]


def _scaled(values: Floats) -> tuple[Floats, NDArray[np.intc]]:
    """Scaled exactly, by a power of two, to a largest size near 1."""
    ends = (each(values, -1, keepdims=True, initial=0) for each in (np.max, np.min))
    largest = np.maximum(*map(np.abs, ends))
    _, exponent = np.frexp(largest)
    if exponent.min(initial=0) < -1000:
        return np.ldexp(values, -exponent), exponent
    return values * np.ldexp(1.0, -exponent), exponent


def centre(variables: Floats) -> tuple[Floats, Floats]:
    """Centred along the last axis, with 0 where missing, and the scale that was divided out."""
    observed = ~np.isnan(variables)
    complete = observed.all()
    values, first_exponent = _scaled(variables if complete else np.where(observed, variables, 0))
    # Subtracting a value of the data first is exact for a large mean, and makes a constant 0.
    values -= np.take_along_axis(values, observed.argmax(axis=-1, keepdims=True), axis=-1)
    if complete:
        values -= values.sum(axis=-1, keepdims=True) / values.shape[-1]
    else:
        values *= observed
        values -= values.sum(axis=-1, keepdims=True) / observed.sum(axis=-1, keepdims=True).clip(1)
        values *= observed
    values, second_exponent = _scaled(values)
    with np.errstate(over="ignore"):
        return values, np.ldexp(1.0, first_exponent + second_exponent)


class Block:
    """Variables with the powers 0 to 4 of their centred values, all 0 where missing."""

    def __init__(self, columns: Floats) -> None:
        self.variables = np.ascontiguousarray(columns.T)
        observed = ~np.isnan(self.variables)
        self.has_missing = not observed.all()
        values, self.scale = centre(self.variables)
        squares = values**2
        self._observed, self._powers = observed, {1: values, 2: squares, 3: squares * values}
        self.sums = {2: squares.sum(axis=1), 4: np.square(squares).sum(axis=1)}
        self.nbytes = (6 if self.has_missing else 4) * values.nbytes

    def power(self, p: int) -> Floats:
        """Only missing cells need the powers 0 and 4."""
        if p not in self._powers:
            self._powers[p] = self._powers[2] ** 2 if p else self._observed.astype(np.float64)
        return self._powers[p]


class CentralSums:
    """`sums(p, q)` is Σ (x − mean)^p (y − mean)^q for each pair, with the pair's own means."""

    def __init__(self, left: Block, right: Block) -> None:
        self._left, self._right = left, right
        self._products: dict[tuple[int, int], Floats] = {}
        self._has_missing = left.has_missing or right.has_missing
        self.nobs: Floats | int = left.variables.shape[1]
        if self._has_missing:
            self.nobs = self._raw(0, 0)
            x, y = -self._raw(1, 0) / self.nobs, -self._raw(0, 1) / self.nobs
            self._shifts = [[np.ones(1), s, s * s, s * s * s, (s * s) ** 2] for s in (x, y)]

    def __call__(self, p: int, q: int) -> Floats:
        if self._has_missing:
            x, y = self._shifts
            terms = (
                comb(p, i) * comb(q, j) * x[p - i] * y[q - j] * self._raw(i, j)
                for i in range(p + 1)
                for j in range(q + 1)
            )
            return np.asarray(sum(terms))
        if q == 0:
            return self._left.sums[p][:, None]
        if p == 0:
            return self._right.sums[q][None]
        return self._raw(p, q)

    def cancelled(self) -> NDArray[np.intp]:
        """The pairs whose complete rows lie so far from a column's mean that digits were lost."""
        if not self._has_missing:
            return np.empty((0, 2), dtype=np.intp)
        lost = [self(*p) <= 0.05 * self._raw(*p) + 1e-60 for p in ((2, 0), (0, 2))]
        return np.argwhere((lost[0] | lost[1]) & np.greater(self.nobs, 1))

    def _raw(self, p: int, q: int) -> Floats:
        if (p, q) not in self._products:
            self._products[p, q] = self._left.power(p) @ self._right.power(q).T
        return self._products[p, q]
