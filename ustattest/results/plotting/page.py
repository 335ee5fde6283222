"""How many names a figure can hold. Both front ends draw no more variables than that.

Lengths are in points.
"""

import math
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from ustattest.errors import InputError

SMALLEST_FONT = 5.0
"""The least that journals accept. Names shrink to this, and then each takes as much room."""
NAMES_OF_A_CIRCLE = 0.4
"""The share of its radius that they take."""
TALLEST = 247 / 25.4
"""In inches: the height of a journal's page, which a figure of a given width does not exceed."""
_ROOMY = 6.5
"""With less room for each name, the panels rather take another row, if the height is free."""
_LETTER, _LONGEST_NAME = 3.0, 24
_GAP, _TITLE, _LEGEND = 4, 26, 75


def _evenly(count: int, across: int) -> int:
    """As many rows, with the panels spread evenly over them."""
    return math.ceil(count / math.ceil(count / across))


@dataclass(frozen=True)
class Page:
    """The size that a figure must have. Where one is free, it grows with what it shows."""

    width: float = math.inf
    height: float = math.inf
    panel: float | None = None
    """The side of the axes, if the user gave some."""

    @classmethod
    def of(cls, figsize: Any) -> Self:
        """From a width, or a width and a height, in inches."""
        size = np.ravel([] if figsize is None else figsize)
        if size.dtype.kind not in "iuf" or len(size) > 2 or not ((size > 0) & (size < 200)).all():
            raise InputError(
                f"figsize must be a width, or a width and a height, not {figsize!r}. They are in "
                "inches, so a column of 89 mm is 3.5."
            )
        return cls(*(72.0 * np.append(size, [TALLEST] * (len(size) == 1))).tolist())

    def _side(self, count: int, across: int, names: float) -> float:
        if self.panel is not None:
            return self.panel
        wide = (self.width - min(names, 0.27 * self.width)) / across - _GAP
        # Beside a row that is not full, the panels above it have names below them too.
        below = _LEGEND + names * (1 + bool(count % across))
        return min(wide, (self.height - below) / math.ceil(count / across) - _TITLE)

    def squares(self, count: int, names: int, letters: int) -> tuple[int, int]:
        """For so many panels with names along their sides: the panels in a row, and the names."""
        margin = _LETTER * min(letters, _LONGEST_NAME) + 2 * _GAP
        sides = {x: self._side(count, x, margin) for x in range(min(count, 7), 0, -1)}
        roomy = (x for x in sides if sides[x] >= _ROOMY * max(names, 14))
        across = next(roomy, max(sides, key=sides.__getitem__))
        return _evenly(count, across), int(max(min(sides[across] / SMALLEST_FONT, names), 2))

    def circles(self, count: int, names: int) -> tuple[int, int]:
        """The same for panels with names around a circle."""
        share = math.pi * (1 - NAMES_OF_A_CIRCLE)
        rims = {x: share * self._side(count, x, 0) for x in range(min(count, 4), 0, -1)}
        roomy = (x for x in rims if rims[x] >= _ROOMY * max(names, 45))
        across = next(roomy, max(rims, key=rims.__getitem__))
        return _evenly(count, across), int(max(min(rims[across] / _ROOMY, names), 2))
