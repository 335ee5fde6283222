"""Reads the files of a command, selects their columns and groups, and says what it read."""

import argparse
import sys
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any

import pandas as pd

from ustattest.cli.arguments import listed
from ustattest.data.files.options import ReadOptions
from ustattest.data.files.reading import Reading, read_file
from ustattest.data.files.sheets import with_sample_sheet
from ustattest.data.sources.frames import Source
from ustattest.data.sources.labels import as_categories, has_column, split_off
from ustattest.data.sources.names import find_all, find_label, folded, is_identifier
from ustattest.data.study.kinds import with_totals
from ustattest.data.tables.table import to_table
from ustattest.errors import InputError, a_few, counted
from ustattest.notes import Notes
from ustattest.results.export import resolved


def add_input_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("selecting data").add_argument
    add("--groups", metavar="COLUMN", help="the column of group labels, or a sample sheet's file")
    add("--label-column", metavar="COLUMN", help="the labels' column in a sample sheet")
    lists: dict[str, Any] = {"action": "append", "metavar": "A,B"}
    add("--levels", help="use these groups alone, in this order", **lists)
    add("--columns", help="use these variables alone; FIRST:LAST is a range", **lists)
    add("--exclude", help="leave out these variables or samples; FIRST:LAST is a range", **lists)
    add("--transpose", action="store_true", help="the file has its variables in rows")

    add = parser.add_argument_group("overriding the reader's guesses").add_argument
    add("--sep", metavar="CHAR", help="the separator: one character, tab or space")
    add("--decimal", metavar="CHAR", help="the decimal mark: . or ,")
    add("--encoding", metavar="NAME", help="such as utf-8, utf-16 or cp1252")
    add("--sheet", metavar="NAME", help="the sheet of a workbook")
    add("--layer", metavar="NAME", help="the layer of an h5ad file, or raw (X)")
    add("--skip-rows", type=int, metavar="N", help="lines above the table")
    add("--header", action=argparse.BooleanOptionalAction, help="whether the first row is names")
    add("--row-names", nargs="?", const=True, metavar="COLUMN", help="the rows' names (column 1)")
    add("--no-row-names", action="store_false", dest="row_names", default=None, help="it has none")
    add("--na", action="append", metavar="TEXT", help="a word or number that means missing")


@dataclass(frozen=True)
class Input:
    source: Source
    groups: Hashable | None
    """The annotation that holds the group labels."""

    def categories(self, notes: Notes) -> pd.Categorical:
        return as_categories(self.source.annotations[self.groups], "group", notes)

    def describe_groups(self) -> str:
        sizes = self.categories(Notes()).value_counts()
        return "groups " + a_few([f"{group} ({size:,})" for group, size in sizes.items()])


def _split_list(values: list[str] | None, known: Sequence[Hashable]) -> list[str]:
    """A name that holds a comma itself is not split."""
    names = {folded(name) for name in known} if any("," in each for each in values or ()) else ()
    return [
        item
        for value in values or ()
        for item in ([value] if folded(value) in names else value.split(","))
    ]


def _selected(items: list[str], names: Any) -> tuple[Any, list[str]]:
    """Which of the names the items cover, and the items that cover none."""
    names = pd.Index(names, dtype=object)
    chosen, unknown = names.isin(items), []
    for item in (each for each in items if each not in names):
        found, ends = find_all(item, names), [find_all(end, names) for end in item.split(":")]
        if found:
            chosen[found] = True
        elif len(ends) == 2 and all(ends):
            chosen[min(ends[0] + ends[1]) : max(ends[0] + ends[1]) + 1] = True
        else:
            unknown.append(item)
    return chosen, unknown


def _reject_unknown(items: list[str], names: pd.Index) -> None:
    for item in items:
        for end in item.split(":") if item.count(":") == 1 else [item]:
            find_label(end, names.unique())


def _without_excluded(
    source: Source, exclude: list[str] | None, reading: Reading
) -> tuple[Source, list[str]]:
    """Also the items that name nothing here."""
    frame, samples = source.frame, reading.samples or source.frame.index.tolist()
    variables, unknown = _selected(_split_list(exclude, source.columns), source.columns)
    unknown = _selected(unknown, list(source.annotations))[1]
    if unknown and source.has_row_names:
        chosen, unknown = _selected(unknown, samples)
        rows = frame.index.isin(pd.Index(samples)[chosen])
        if rows.any():
            reading.remarks.append(f"excluded the rows {a_few(frame.index[rows])}")
            source = source.take(~rows)
    return _with_variables(source, ~variables), unknown


def _with_variables(source: Source, kept: Any) -> Source:
    """Text and identifiers that are left out may still say whose a row is."""
    if kept.all() or source.sparse is not None:
        return source if kept.all() else source.with_variables(kept)
    frame = source.frame
    telling = [dtype.kind == "O" or is_identifier(name) for name, dtype in frame.dtypes.items()]
    about = dict(frame.iloc[:, ~kept & telling].items()) | source.annotations
    return replace(source.with_variables(kept), annotations=about)


def _as_annotation(source: Source, name: str) -> tuple[Source, Hashable]:
    source, labels = split_off(source, name, name, Notes())
    return replace(source, annotations=source.annotations | {labels.name: labels}), labels.name


def with_factors(source: Source, args: argparse.Namespace) -> Source:
    factors = {
        name: column.astype("category")
        for name, column in source.annotations.items()
        if find_all(name, listed(args, "factors"))
    }
    return replace(source, annotations=source.annotations | factors)


def select_levels(data: Input, levels: list[str], notes: Notes) -> Input:
    groups = data.categories(notes)
    known = groups.categories
    chosen = dict.fromkeys(find_label(each, known, "group") for each in _split_list(levels, known))
    groups = groups.set_categories(known[list(chosen)])
    annotations = data.source.annotations | {data.groups: pd.Series(groups)}
    return replace(
        data, source=replace(data.source, annotations=annotations).take(groups.codes >= 0)
    )


def _describe(data: Input) -> list[str]:
    table = to_table(data.source)
    parts = [f"{counted(len(data.source), 'row')}, {counted(len(table.names), 'variable')}"]
    if missing := table.missing:
        parts[0] += f", {counted(missing, 'missing cell')}"
    if data.groups is not None:
        parts.append(data.describe_groups())
    if table.set_aside:
        parts.append(f"set aside {a_few(table.set_aside)}")
    return parts


def _select(
    reading: Reading, args: argparse.Namespace, label_columns: Sequence[str], notes: Notes
) -> tuple[Input, list[str]]:
    """Also the items of --exclude that name nothing here."""
    source, groups = reading.source, None
    order = source.columns
    is_sheet = (
        bool(args.groups)
        and not has_column(source, args.groups)
        and resolved(args.groups).is_file()
    )
    wanted = [*label_columns, *([] if args.groups is None or is_sheet else [args.groups])]
    # The labels are taken first, so that no selection of the variables loses them.
    about = dict(source.annotations)
    for name in filter(lambda name: has_column(source, name), wanted):
        labels = split_off(source, name, name, Notes())[1]
        about[labels.name] = labels
    source, unknown = _without_excluded(replace(source, annotations=about), args.exclude, reading)
    if args.columns:
        # Only a matrix of genes is sure to hold nothing but counts.
        if getattr(args, "values", None) == "counts" and (
            args.transpose or source.sparse is not None
        ):
            source = with_totals(source)
        chosen, absent = _selected(_split_list(args.columns, order), order)
        _reject_unknown(absent, order)
        source = _with_variables(source, source.columns.isin(order[chosen]))
    if is_sheet:
        source, groups = with_sample_sheet(
            source, args.groups, args.label_column, label_columns, args.na, notes
        )
    elif args.groups is not None:
        source, groups = _as_annotation(source, args.groups)
    elif args.levels:
        raise InputError("--levels chooses among groups, so it needs --groups.")
    for name in label_columns:
        source = _as_annotation(source, name)[0]
    data = Input(with_factors(source, args), groups)
    return select_levels(data, args.levels, notes) if args.levels else data, unknown


def read_inputs(
    paths: Sequence[str],
    args: argparse.Namespace,
    label_columns: Sequence[str],
    say: Callable[[str], None] = lambda line: print(line, file=sys.stderr),
) -> list[Input]:
    """`label_columns` are those that options other than --groups name."""
    options = ReadOptions(**{each.name: getattr(args, each.name) for each in fields(ReadOptions)})
    inputs: list[Input] = []
    unknown = None
    for path in paths:
        reading, notes = read_file(path, replace(options, label_column=args.groups)), Notes()
        try:
            data, absent = _select(reading, args, label_columns, notes)
            # An excluded sample need be in one file only.
            unknown = [each for each in absent if unknown is None or each in unknown]
            if len(inputs) == len(paths) - 1:
                _reject_unknown(unknown, reading.source.columns)
            line = "; ".join([*_describe(data), *reading.remarks])
        except InputError as error:
            raise InputError(f"{path} ({'; '.join(reading.remarks)}): {error}") from error
        say(f"Read {path}: {line}.")
        inputs.append(replace(data, source=replace(data.source, notes=notes)))
    return inputs


def read_one_group(path: str, args: argparse.Namespace, label_columns: Sequence[str]) -> Source:
    (data,) = read_inputs([path], args, label_columns)
    if data.groups is None:
        return data.source
    groups = data.categories(Notes())
    if len(groups.categories) != 1:
        raise InputError(
            f"This command takes one group, but there are {a_few(groups.categories)}. Choose one "
            "with --levels, or pool them with --exclude in place of --groups."
        )
    return data.source.take(groups.codes >= 0)
