"""Reads a sample sheet's file, and gives its columns in the order of the samples."""

from collections.abc import Collection, Hashable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ustattest._types import Ints
from ustattest.cures import Option
from ustattest.data.files import layout, loading, numbers
from ustattest.data.files.missing import Missing
from ustattest.data.files.options import ReadOptions
from ustattest.data.sources.frames import Source
from ustattest.data.sources.keys import ROW_NAMES
from ustattest.data.sources.labels import with_value_labels
from ustattest.data.sources.metadata import Sheet, without_copies
from ustattest.data.sources.names import find_all, find_label, is_unnamed, locate
from ustattest.errors import InputError, a_few
from ustattest.notes import Notes


class SampleSheet:
    def __init__(self, path: str, samples: Any, na: Any, decimal: str | None = None) -> None:
        """If the first row names one of the `samples`, it is no header."""
        self.path, self._missing, self._decimal = path, Missing.of(na), decimal
        self.title = f"the sample sheet {path}"
        self.declared: dict[Hashable, Any] = {}
        try:
            self.cells = self._read(pd.Index(samples))
        except InputError as error:
            raise InputError(f"The sample sheet {path}: {error}") from error

    def _read(self, samples: pd.Index) -> pd.DataFrame:
        options = ReadOptions(header=True)
        content = loading.load(self.path, ReadOptions(), [])[0]
        if isinstance(content, Source):
            content, self.declared = content.densified(), content.declared
            named = content.frame.reset_index() if content.has_row_names else content.frame
            for name, about in self.declared.items():
                named[name] = with_value_labels(named[name], about)
            return pd.DataFrame(layout.as_cells(named), columns=named.columns, dtype=object)
        header, cells, cut = layout.find_table(content, options, self._missing.words, [])
        self.declared = {name: {"factor": True} for name in (cut.factors if cut else ())}
        assert header is not None
        if (locate(samples, pd.Index(header).unique(), Notes()) >= 0).any():
            cells = np.vstack([np.array([header], dtype=object), cells])
            header = [f"V{at}" for at in range(1, len(header) + 1)]
        return pd.DataFrame(cells, columns=[header[0] or ROW_NAMES, *header[1:]], dtype=object)

    def as_sheet(self, used: Collection[Hashable], key: Any) -> Sheet:
        """As text, because 007 is another name than 7 where a sheet has both."""
        cells = self.cells.map(str.strip)
        cells = cells.mask(cells.map(str.casefold).isin(self._missing.words))
        return Sheet(Source(cells, has_row_names=False), self.title, used, key, is_file=True)

    def label_column(self, source: Source, taken: Collection[Hashable], key: Any) -> Hashable:
        """The only column that is not the key, and that other options have not `taken`."""
        match = self.as_sheet(taken, key).join([source]).match(key)
        if match is None:
            return self.cells.columns[-1]  # The join itself then says what is wrong.
        keys = [link.other.name for link in match.links]
        others = [x for x in self.cells if not (x in keys or is_unnamed(x) or find_all(x, taken))]
        if len(others) != 1:
            raise InputError(
                f"Choose the labels of {self.title} with {Option('label_column')}. Apart from "
                f"the samples' names, it has: {a_few(others) or 'nothing'}."
            )
        return others[0]

    def _typed(self, rows: Ints, used: Collection[Hashable], notes: Notes) -> pd.DataFrame:
        """A row that names no sample, such as one of units, makes no text of numbers."""
        columns, words = {}, self._missing.words
        is_sample = np.isin(np.arange(len(self.cells)), rows)
        for name, column in self.cells.items():
            cells = np.where(is_sample, column.to_numpy(), "")
            if find_all(name, used):
                try:
                    cells = numbers.with_decimal_points(cells, self._decimal, words)
                except InputError as error:
                    raise InputError(f"The column {name!r} of {self.title}: {error}") from error
            columns[name] = numbers.to_labels(cells, words)
            if columns[name].dtype == object or not columns[name].count():
                continue
            is_word = ~column.map(
                lambda x: numbers.looks_numeric(x) or x.strip().casefold() in words
            )
            for at in np.flatnonzero(is_word & ~is_sample)[:1]:
                ignored = (
                    f"Ignored row {at + 1} under the header of {self.path}, which names no sample"
                )
                notes.add_naming(ignored, self.cells.iloc[at, :4])
        return self._missing.blank(pd.DataFrame(columns), [])

    def joined(self, source: Source, used: Collection[Hashable], key: Any, notes: Notes) -> Source:
        """The source with the sheet's columns as annotations."""
        for name in (each for each in used if find_all(each, self.cells)):
            find_label(name, self.cells.columns)  # It refuses a name that occurs twice.
        rows, keys = self.as_sheet(used, key).rows_for([source], notes)
        about = self._typed(rows, used, notes).reindex(rows).reset_index(drop=True)
        source = without_copies(source, Source(about, False), keys, used, self.title)
        if not source.has_row_names and len(keys) == 1:
            names = pd.Index(keys[0].of_rows(slice(None)), name=keys[0].name)
            source = replace(source, frame=source.frame.set_axis(names), has_row_names=True)
        own = {name: x for name, x in source.annotations.items() if not find_all(name, about)}
        return replace(
            source, annotations=own | dict(about.items()), declared=source.declared | self.declared
        )
