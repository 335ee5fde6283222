"""A group's estimates as one product in single precision, which is enough to screen a shuffle."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from ustattest._types import Floats

_ROUNDING = 1e-4
"""Of a correlation in single precision. The error of 100,000 rows is far below it."""


@dataclass(frozen=True)
class RoughTable:
    """Variables × terms. A pair's estimate is within `error` × (1 + |r|) of their product r."""

    left: Any
    right: Any
    error: float
    roots: Any
    """A pair's floor is the usual one, times the square of its two variables' product of these."""

    @classmethod
    def of(cls, left: Floats, right: Any = None, error: float = 0, roots: Any = None) -> Self:
        """A variable that cannot be tested may have values that are no numbers."""
        one = np.nan_to_num(left.astype(np.float32), False, 0, 0, 0)
        other = one if right is None else np.nan_to_num(right.astype(np.float32), False, 0, 0, 0)
        roots = np.ones(len(one)) if roots is None else roots
        return cls(one, other, error + _ROUNDING, roots.astype(np.float32))

    def centres(self, left: slice, right: slice, shrink: float) -> tuple[Any, Any, Any]:
        """The estimates, Fisher's z, and a bound on its error."""
        found = (self.left[left] @ self.right[right].T).clip(-1, 1)
        shrunk, size = shrink * found, abs(found)
        error = self.error * (1 + size)
        farthest = shrink * np.minimum(size + error, 1)
        # NumPy has vector code for the logarithm on more processors than for atanh.
        return found, np.log((1 + shrunk) / (1 - shrunk)) / 2, error / (1 - farthest * farthest)


def unit_rows(columns: Floats) -> Floats:
    """Each complete column as a centred row of unit length."""
    centred = (columns - columns.mean(axis=0)).T
    return centred / np.sqrt(np.einsum("ij,ij->i", centred, centred).clip(1e-300))[:, None]
