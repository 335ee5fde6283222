"""The cells below a table's header."""

from collections.abc import Collection
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ustattest._types import Bools
from ustattest.data.files import numbers
from ustattest.data.files.middle import IrregularError, Middle


@dataclass(frozen=True)
class Body:
    cells: Any
    """Rows × columns of text. If there is a `middle`, these are the rows above and below it."""
    middle: Middle | None
    _read: dict[int, Any] = field(default_factory=dict)

    @cached_property
    def n_above(self) -> int:
        return 0 if self.middle is None else self.middle.place_in(self.cells)

    def text(self, columns: Collection[int]) -> Any:
        """All rows × these columns."""
        if self.middle is None or not len(columns):
            return self.cells[:, list(columns)]
        new = [at for at in columns if at not in self._read]
        self._read.update(zip(new, self.middle.text(new).T, strict=True))
        above, below = np.split(self.cells[:, list(columns)], [self.n_above])
        return np.vstack([above, np.column_stack([self._read[at] for at in columns]), below])

    def column(self, at: int) -> Any:
        return self.text([at])[:, 0]

    def frame(
        self, kept: Bools, transposed: bool, decimal: str, missing: Collection[str]
    ) -> pd.DataFrame:
        """These columns as numbers, where they are. The frame's columns count from 0."""
        is_run = kept[kept.argmax() :].all()
        cells = self.cells[:, kept.argmax() :] if is_run else self.cells[:, kept]
        ends = numbers.to_frame(cells.T if transposed else cells, decimal, missing)
        if self.middle is None or ends.empty:
            return ends
        columns, is_number = np.flatnonzero(kept), (ends.dtypes == np.float64).to_numpy()
        if transposed:
            return self._with_variables(ends, columns, decimal, missing)
        values = self._filled(
            ends.loc[:, is_number].to_numpy().T, columns[is_number], decimal, missing
        )
        frame = pd.DataFrame(values.T, columns=np.flatnonzero(is_number), copy=False)
        others = numbers.to_frame(self.text(columns[~is_number].tolist()), decimal, missing)
        for at, (_, column) in zip(np.flatnonzero(~is_number), others.items(), strict=True):
            frame.insert(int(at), at, column, allow_duplicates=True)
        return frame

    def _with_variables(
        self, ends: pd.DataFrame, columns: Any, decimal: str, missing: Collection[str]
    ) -> pd.DataFrame:
        """Each line is a variable. One of words, such as the groups, can only be at an end."""
        is_number = (ends.dtypes == np.float64).to_numpy()
        known = np.full(ends.shape, np.nan)
        known[:, is_number] = ends.loc[:, is_number]
        frame = pd.DataFrame(self._filled(known, columns, decimal, missing), copy=False)
        for at in np.flatnonzero(~is_number):
            below = frame.shape[1] - ends.shape[1] if at >= self.n_above else 0
            frame.isetitem(at + below, ends.iloc[:, at])
        return frame

    def _filled(self, ends: Any, columns: Any, decimal: str, missing: Collection[str]) -> Any:
        """Columns × all rows, from the same for the rows at the ends."""
        assert self.middle is not None
        if not len(columns):
            raise IrregularError
        above, below = self.n_above, self.n_above + self.middle.n_rows
        values = np.empty((len(columns), ends.shape[1] + self.middle.n_rows))
        values[:, :above], values[:, below:] = np.split(ends, [above], axis=1)
        self.middle.fill(values[:, above:below], columns.tolist(), decimal, missing)
        # Whole numbers at the ends say nothing of the decimal mark.
        if self.middle.separator == ";" and not (ends % 1 > 0).any() and (values % 1 > 0).any():
            raise IrregularError
        return values
