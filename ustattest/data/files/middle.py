"""The bulk of a large text file, between the first and last lines that show its layout.

pyarrow reads it. It must be as regular as those lines promise: if it is not, the file is read line
by line, which finds what is wrong and says where.
"""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ustattest._types import Floats
from ustattest.data.sources.entries import EXACT_INTEGERS
from ustattest.errors import InputError
from ustattest.resources.limits import require_memory

_END_BYTES, _END_LINES = 2**16, 12
"""Each end has at least so many of both."""
_BLOCK_BYTES, _BLOCK_LINES = 2**21, 64
"""Likewise each block that pyarrow reads, as it spends some time on each column of each."""


class IrregularError(InputError):
    """The middle of a file is unlike its ends."""


def middle_of(content: bytes) -> slice | None:
    """Whole lines. None for a small file, and for an encoding in which a line's end is no byte."""
    if len(content) < 4 * _END_BYTES or b"\0" in content[:_END_BYTES]:
        return None
    start, stop = 0, len(content)
    for _ in range(_END_LINES):
        start, stop = content.find(b"\n", start) + 1, content.rfind(b"\n", 0, max(stop - 1, 0)) + 1
    start = content.find(b"\n", max(start - 1, _END_BYTES)) + 1
    stop = content.rfind(b"\n", 0, min(stop, len(content) - _END_BYTES)) + 1
    return slice(start, stop) if 0 < start < stop else None


@dataclass(frozen=True)
class Middle:
    content: bytes
    """The whole file."""
    span: slice
    encoding: str
    separator: str
    neighbours: list[list[str]]
    """The rows just above and below it."""

    @cached_property
    def n_rows(self) -> int:
        return self.content.count(b"\n", self.span.start, self.span.stop)

    def place_in(self, cells: Any) -> int:
        """How many of the table's rows come before it."""
        width = cells.shape[1]
        wanted = [row[:width] for row in self.neighbours]
        found = [at for at in range(1, len(cells)) if cells[at - 1 : at + 1].tolist() == wanted]
        if len(found) != 1:
            raise IrregularError
        return found[0]

    def _blocks(self, types: Mapping[int, Any], **conversion: Any) -> Iterator[tuple[slice, Any]]:
        """Runs of rows, each with a table of these columns."""
        import pyarrow as pa
        from pyarrow import csv

        size = self.span.stop - self.span.start
        reading = csv.ReadOptions(
            column_names=list(map(str, range(len(self.neighbours[0])))),
            block_size=min(max(_BLOCK_BYTES, _BLOCK_LINES * size // self.n_rows), 2**30),
            encoding=self.encoding,
        )
        parsing = csv.ParseOptions(delimiter=self.separator, ignore_empty_lines=False)
        named = {str(at): kind for at, kind in types.items()}
        converting = csv.ConvertOptions(column_types=named, include_columns=[*named], **conversion)
        source, done = pa.BufferReader(pa.py_buffer(self.content)[self.span]), 0
        try:
            for block in csv.open_csv(source, reading, parsing, converting):
                done += len(block)
                if done > self.n_rows:
                    raise IrregularError
                yield slice(done - len(block), done), block
        except (pa.ArrowInvalid, UnicodeError) as error:
            raise IrregularError from error
        if done != self.n_rows:
            raise IrregularError

    def text(self, columns: Collection[int]) -> Any:
        """Rows × these columns."""
        cells = np.empty((self.n_rows, len(columns)), dtype=object)
        for rows, block in self._blocks(dict.fromkeys(columns, "string")) if columns else ():
            for at, column in enumerate(block.columns):
                cells[rows, at] = column.to_numpy(zero_copy_only=False)
        if any('"' in cell or "\0" in cell for cell in cells.flat):
            raise IrregularError
        return cells

    def fill(
        self, out: Floats, columns: Collection[int], decimal: str, missing: Collection[str]
    ) -> None:
        """Writes the numbers of these columns to `out`, which is columns × rows."""
        require_memory(2.0 * out.nbytes, "Reading this text", "Save a part of it")
        spellings = {spelt for x in missing for spelt in (x, x.upper(), x.title(), x.capitalize())}
        types = dict.fromkeys(columns, "float64")
        for rows, block in self._blocks(types, decimal_point=decimal, null_values=[*spellings]):
            values = np.asarray(block.to_tensor(null_to_nan=True, row_major=False)).T
            # An empty row is skipped, and a huge whole number is read exactly.
            if np.isnan(values).all(axis=0).any() or (abs(values) >= EXACT_INTEGERS).any():
                raise IrregularError
            out[:, rows] = values
