"""What a sample sheet says of the samples, matched by their names."""

import re
from collections import Counter
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import replace
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from ustattest.data.files import layout, loading, numbers
from ustattest.data.files.missing import Missing
from ustattest.data.files.options import ReadOptions
from ustattest.data.sources.frames import Source
from ustattest.data.sources.labels import split_off, with_value_labels
from ustattest.data.sources.names import find_all, find_label, folded, is_identifier, locate
from ustattest.errors import InputError, a_few, counted
from ustattest.notes import Doubt, Notes


def _around(sample: str, known: set[str]) -> Iterator[str]:
    edges = [0, *(at for m in re.finditer(r"[\W_]", sample[:200]) for at in m.span()), len(sample)]
    for start, end in combinations(sorted(set(edges))[:24], 2):
        if sample[start:end] in known:
            yield f"{sample[:start]}*{sample[end:]}"


class SampleSheet:
    def __init__(self, path: str, samples: Any, na: Any) -> None:
        self.path, self._missing = path, Missing.of(na)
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
        return pd.DataFrame(cells, columns=header, dtype=object)

    def names(self) -> list[pd.Index]:
        """The distinct cells of each column, one of which should name the samples."""
        return [pd.Index(column.str.strip().unique()) for _, column in self.cells.items()]

    def matches(self, samples: pd.Index) -> list[int]:
        """How many of these names each column has."""
        distinct = samples.unique()
        return [(locate(distinct, each, Notes()) >= 0).sum() for each in self.names()]

    def patterns_of(self, samples: pd.Index) -> list[str]:
        """The ways in which most of a column's names lie within longer ones, with * for them."""
        found = []
        for names in self.names():
            known = {name for name in names if name}
            counts = Counter(
                pattern for sample in map(str, samples[:5000]) for pattern in _around(sample, known)
            )
            found += [each for each, n in counts.items() if n > max(len(known) / 2, 5)]
        return found

    def _typed(self, is_used: Any, notes: Notes) -> pd.DataFrame:
        """A row that names no sample, such as one of units, makes no text of numbers."""
        columns, words = {}, self._missing.words
        for name, column in self.cells.items():
            columns[name] = numbers.to_labels(cells := column.to_numpy(), words)
            of_samples = numbers.to_labels(np.where(is_used, cells, ""), words)
            if columns[name].dtype == object and of_samples.dtype != object and of_samples.count():
                strays = columns[name].notna() & pd.to_numeric(columns[name], "coerce").isna()
                for at in np.flatnonzero(strays)[:1]:
                    notes.add(
                        f"Ignored row {at + 1} under the header of {self.path} "
                        f"({', '.join(self.cells.iloc[at, :4])}), which names no sample."
                    )
                    columns[name] = of_samples
        return pd.DataFrame(columns)

    def about(
        self,
        samples: pd.Index,
        label_column: str | bool | None,
        taken: Sequence[str],
        notes: Notes,
        key: int | None = None,
    ) -> tuple[dict[Hashable, pd.Series], Hashable]:
        """Its columns in the order of the samples, and the name of the one with the groups.

        That is `label_column`, or else the only one that other options have not `taken`. With
        False, there is none.
        """
        names, columns = self.names(), self.cells.columns
        found = self.matches(samples)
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
        label = others[0] if label_column is None else None
        label = columns[find_label(label_column, columns)] if label_column else label
        at = locate(samples, names[key], notes)
        if (at < 0).any():
            absent = f"{counted((at < 0).sum(), 'sample')}: {a_few(samples[at < 0])}"
            cause = f"The sample sheet {self.path} lacks {absent}."
            notes.doubts.append(Doubt(cause, "Add them to it, or leave them out with --exclude."))

        own, used = self.cells.iloc[:, key].str.strip(), names[key][at[at >= 0]]
        table = self._missing.blank(self._typed(own.isin(used).to_numpy(), notes), [])
        by_sample = table.groupby(own.to_numpy(), sort=False)
        for name in [x for x in table if x == label or (label is None and find_all(x, taken))]:
            counts = by_sample[name].agg(lambda each: each.dropna().map(folded).nunique())
            if len(twice := counts.index[(counts > 1) & (counts.index != "")]):
                raise InputError(
                    f"The sample sheet {self.path} gives {twice[0]!r} two labels. Keep one."
                )
        rows = by_sample.first().reset_index(drop=True).reindex(at).reset_index(drop=True)
        return dict(rows.items()), label


def _named_as_in(sheet: SampleSheet, source: Source, notes: Notes) -> Source:
    """With the row names that the sheet has: from another column, or from within longer ones."""
    rows = source.row_names
    if rows is not None and any(sheet.matches(rows)):
        return source
    frame = source.frame
    texts = [
        at
        for at, (name, dtype) in enumerate(frame.dtypes.items())
        if dtype.kind == "O" or is_identifier(name)
    ]
    for name, column in [*source.annotations.items(), *frame.iloc[:, texts].items()]:
        names = pd.Index(layout.as_cells(column.to_frame())[:, 0], name=name)
        if 2 * max(sheet.matches(names)) > names.nunique() >= 6:
            notes.add(f"The samples' names were taken from the column {name!r}.")
            source = split_off(source, name, str(name), notes)[0]
            return replace(source, frame=source.frame.set_axis(names), has_row_names=True)
    if rows is None:
        raise InputError("A sample sheet is matched by name, but the samples have no names.")
    if patterns := sheet.patterns_of(rows):
        raise InputError(
            f"The names of {sheet.path} are parts of longer ones here: "
            f"{a_few(list(map(repr, patterns)), 8)}. "
            f"Choose with --sample-names, as in --sample-names {patterns[-1]!r}."
        )
    return source


def with_sample_sheet(
    source: Source,
    sheet: SampleSheet,
    label_column: str | bool | None,
    taken: Sequence[str],
    notes: Notes,
) -> tuple[Source, Hashable]:
    """The source with the sheet's columns as annotations, and the name of the groups' one."""
    source = _named_as_in(sheet, source, notes)
    about, label = sheet.about(source.frame.index, label_column, taken, notes)
    declared = source.declared | sheet.declared
    return replace(source, annotations=source.annotations | about, declared=declared), label
