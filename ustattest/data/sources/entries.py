"""Reads cells that may hold numbers, text or nothing."""

import math
import re
from contextlib import suppress
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from ustattest._types import Floats

MISSING_WORDS = frozenset({"", "na", "n/a", "#n/a", "<na>", "nan", "null", "."})
BEYOND_LIMIT = re.compile(
    r"\s*(?P<side>[<>≤≥])=?\s*(?:(?P<limit>-?\d*[.,]?\d+(?:e[-+]?\d+)?)|[lu]?lo[dq]|m?dl|min|max)\s*",
    re.IGNORECASE,
)
"""A measurement outside the range of its assay, such as <2.6 or <LOD."""
EXACT_INTEGERS = 2.0**53

Number = int | float | Fraction


def read_number(cell: Any) -> Number | None:
    """The cell's exact value, NaN if it is missing, or None if it is no number."""
    if isinstance(cell, str):
        return _read_text(cell)
    if isinstance(cell, np.timedelta64):
        return None
    if isinstance(cell, int | np.integer | np.bool_):
        return int(cell)
    if isinstance(cell, Decimal | np.longdouble | Fraction):
        with suppress(ValueError, OverflowError):
            return Fraction(*cell.as_integer_ratio())
    if isinstance(cell, Decimal) and cell.is_nan():
        return math.nan
    if isinstance(cell, Real | Decimal):
        return float(cell)
    return math.nan if cell is None or cell is pd.NA or cell is pd.NaT else None


def _read_text(cell: str) -> Number | None:
    text = cell.strip().replace("−", "-").casefold()
    if text in MISSING_WORDS:
        return math.nan
    if text in ("true", "false"):
        return int(text == "true")
    # Python would read the label 1_2 as twelve.
    if "_" in text:
        return None
    try:
        value = float(text)
        return int(text) if abs(value) >= EXACT_INTEGERS and text.lstrip("+-").isdigit() else value
    except ValueError:
        return None


def to_float(number: Number) -> float:
    try:
        return float(number)
    except OverflowError:
        return math.inf if number > 0 else -math.inf


@dataclass(frozen=True)
class Cells:
    """One column."""

    values: Floats
    """NaN where a cell is missing or a word."""
    words: list[int]
    """The rows that hold something other than a number."""
    exact: list[Number] | None
    """The numbers themselves, if floats round any of them."""

    @property
    def is_text(self) -> bool:
        """Whether words are the rule here, and not strays among numbers."""
        return len(self.words) >= max(int(np.count_nonzero(~np.isnan(self.values))), 1)


def read_cells(cells: Any) -> Cells:
    read = [read_number(cell) for cell in cells]
    numbers = [math.nan if number is None else number for number in read]
    values = [to_float(number) for number in numbers]
    rounded = any(
        not isinstance(number, float) and number != value
        for number, value in zip(numbers, values, strict=True)
    )
    words = [row for row, number in enumerate(read) if number is None]
    return Cells(np.array(values, dtype=np.float64), words, numbers if rounded else None)
