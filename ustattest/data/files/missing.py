"""The words and the numbers that mark a missing cell."""

import math
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd

from ustattest.data.sources.entries import MISSING_WORDS, Number, read_number, to_float
from ustattest.data.sources.names import as_text
from ustattest.errors import counted


def _as_number(cell: Any) -> Number | None:
    number = read_number(cell.replace(",", ".") if isinstance(cell, str) else cell)
    is_word = str(cell).strip().casefold() in ("true", "false")
    return None if number is None or is_word or math.isnan(to_float(number)) else number


@dataclass(frozen=True)
class Missing:
    words: Collection[str]
    """Those given replace the usual ones."""
    codes: dict[str, Number]
    """By their spelling. They are matched as numbers, and add to the words."""
    given_words: Collection[str]

    @classmethod
    def of(cls, na: Any) -> Self:
        several = isinstance(na, Iterable) and not isinstance(na, str)
        given = [as_text(each) for each in (na if several else () if na is None else [na])]
        codes = {each: code for each in given if (code := _as_number(each)) is not None}
        words = {each.casefold() for each in given if each not in codes}
        usual = not words and (na is None or codes)
        return cls(MISSING_WORDS if usual else {"", *words}, codes, words)

    def blank(self, frame: pd.DataFrame, remarks: list[str]) -> pd.DataFrame:
        """The frame without the codes, and without any given word that is still in it."""
        if not (self.codes or self.given_words):
            return frame
        dtypes = frame.dtypes.to_numpy()
        hits = dict.fromkeys(self.codes, 0)
        absent = np.zeros(frame.shape, dtype=bool)
        for dtype in set(dtypes):
            at = np.flatnonzero([each == dtype for each in dtypes])
            if dtype.kind in "iuf":
                values = frame.iloc[:, at].to_numpy(np.float64, na_value=np.nan)
                # A code in a column of 32-bit floats was rounded with the rest.
                rounded = np.float32 if getattr(dtype, "itemsize", 8) == 4 else np.float64
                rounded = rounded if dtype.kind == "f" else np.float64
            elif dtype.kind == "O":
                cells = frame.iloc[:, at].to_numpy(object)
                absent[:, at] = np.frompyfunc(self._is_given_word, 1, 1)(cells)
                values, rounded = np.frompyfunc(_as_number, 1, 1)(cells), None
            else:
                continue
            for text, code in self.codes.items():
                with np.errstate(over="ignore"):
                    found = values == (rounded(to_float(code)) if rounded else code)
                absent[:, at] |= found
                hits[text] += int(found.sum())
        for text, count in hits.items():
            remarks.append(
                f"{text} marked {counted(count, 'cell') if count else 'no cell'} as missing"
            )
        for place in np.flatnonzero(absent.any(axis=0)):
            column = frame.iloc[:, place]
            column = column.convert_dtypes() if column.dtype.kind in "iu" else column
            frame.isetitem(place, column.mask(absent[:, place]))
        return frame

    def _is_given_word(self, cell: Any) -> bool:
        return isinstance(cell, str) and cell.strip().casefold() in self.given_words
