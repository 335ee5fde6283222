"""What a sample sheet says of the samples, matched by their names."""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ustattest.data.files import layout, loading, numbers
from ustattest.data.files.missing import Missing
from ustattest.data.files.options import ReadOptions
from ustattest.data.sources.frames import Source
from ustattest.data.sources.names import find_all, find_label, folded, locate
from ustattest.errors import InputError, a_few, counted
from ustattest.notes import Doubt, Notes


class SampleSheet:
    def __init__(self, path: str, samples: Any, na: Any) -> None:
        self.path, self._missing = path, Missing.of(na)
        try:
            self.cells = self._read(pd.Index(samples))
        except InputError as error:
            raise InputError(f"The sample sheet {path}: {error}") from error

    def _read(self, samples: pd.Index) -> pd.DataFrame:
        options = ReadOptions(header=True)
        content = loading.load(self.path, options, [])
        if isinstance(content, Source):
            content = content.densified()
            named = content.frame.reset_index() if content.has_row_names else content.frame
            return pd.DataFrame(layout.as_cells(named), columns=named.columns, dtype=object)
        header, cells, _ = layout.find_table(content, options, self._missing.words, [])
        assert header is not None
        if (locate(samples, pd.Index(header).unique(), Notes()) >= 0).any():
            cells = np.vstack([np.array([header], dtype=object), cells])
            header = [f"V{at}" for at in range(1, len(header) + 1)]
        return pd.DataFrame(cells, columns=header, dtype=object)

    def names(self) -> list[pd.Index]:
        """The distinct cells of each column, one of which should name the samples."""
        return [pd.Index(column.str.strip().unique()) for _, column in self.cells.items()]

    def about(
        self,
        samples: pd.Index,
        label_column: str | None,
        taken: Sequence[str],
        notes: Notes,
        key: int | None = None,
    ) -> tuple[dict[Hashable, pd.Series], Hashable]:
        """Its columns in the order of the samples, and the name of the one with the groups.

        That is `label_column`, or else the only one that other options have not `taken`.
        """
        names, columns = self.names(), self.cells.columns
        found = [(locate(samples, each, Notes()) >= 0).sum() for each in names]
        if not any(found):
            raise InputError(
                f"No column of the sample sheet {self.path} holds the samples' names "
                f"({a_few(samples, 3)}). If the data have their variables in rows, add --transpose."
            )
        key = int(np.argmax(found)) if key is None else key
        others = pd.Index([c for c in columns.delete(key) if not find_all(c, taken)], dtype=object)
        if label_column is None and len(others) != 1:
            raise InputError(
                f"Choose the labels of the sample sheet {self.path} with --label-column. Beside "
                f"the names it has: {a_few(others) or 'nothing'}."
            )
        label = others[0] if label_column is None else columns[find_label(label_column, columns)]
        at = locate(samples, names[key], notes)
        if (at < 0).any():
            absent = f"{counted((at < 0).sum(), 'sample')}: {a_few(samples[at < 0])}"
            cause = f"The sample sheet {self.path} lacks {absent}."
            notes.doubts.append(Doubt(cause, "Add them to it, or leave them out with --exclude."))

        cells = {
            name: numbers.to_labels(column.to_numpy(), self._missing.words)
            for name, column in self.cells.items()
        }
        table = self._missing.blank(pd.DataFrame(cells), [])
        by_sample = table.groupby(self.cells.iloc[:, key].str.strip().to_numpy(), sort=False)
        counts = by_sample[label].agg(lambda each: each.dropna().map(folded).nunique())
        if len(twice := counts.index[(counts > 1) & (counts.index != "")]):
            raise InputError(
                f"The sample sheet {self.path} gives {twice[0]!r} two labels. Keep one."
            )
        rows = by_sample.first().reset_index(drop=True).reindex(at).reset_index(drop=True)
        return dict(rows.items()), label


def with_sample_sheet(
    source: Source, path: str, label_column: str | None, taken: Sequence[str], na: Any, notes: Notes
) -> tuple[Source, Hashable]:
    """The source with the sheet's columns as annotations, and the name of the groups' one."""
    if source.row_names is None:
        raise InputError("A sample sheet is matched by name, but the samples have no names.")
    about, label = SampleSheet(path, source.row_names, na).about(
        source.row_names, label_column, taken, notes
    )
    return replace(source, annotations=source.annotations | about), label
