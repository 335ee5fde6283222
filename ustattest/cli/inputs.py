"""Reads the files of a command, selects their columns and groups, and says what it read."""

import argparse
import sys
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any

import pandas as pd

from ustattest.cli.arguments import formula_columns, label_columns, learn_names, listed, split_list
from ustattest.cures import Option
from ustattest.data.files.options import ReadOptions
from ustattest.data.files.reading import Reading, read_file
from ustattest.data.files.sheets import SampleSheet
from ustattest.data.sources.frames import Source
from ustattest.data.sources.labels import as_categories, has_column, split_off
from ustattest.data.sources.names import (
    describes_design,
    find_all,
    find_label,
    folded,
    is_identifier,
)
from ustattest.data.sources.reshaping import pivoted, rows_named_like, rows_where
from ustattest.data.study.kinds import with_totals
from ustattest.data.tables.lookalikes import without_counters
from ustattest.data.tables.table import to_table
from ustattest.errors import InputError, a_few, counted, warn
from ustattest.notes import Notes
from ustattest.results.export import resolved


def add_input_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("selecting data").add_argument
    add("--groups", metavar="COLUMN", help="the column of group labels, or a sample sheet's file")
    about = "a sample sheet with the columns that --formula, --groups and the like name"
    add("--metadata", metavar="FILE", help=about)
    about = "the column by which the sample sheet is matched, or DATA=SHEET if the names differ"
    add("--key", action="append", metavar="COLUMN", help=about)
    add("--label-column", metavar="COLUMN", help="the labels' column in a sample sheet")
    lists: dict[str, Any] = {"action": "append", "metavar": "A,B"}
    add("--levels", help="use these groups alone, in this order", **lists)
    add("--columns", help="use these variables alone; FIRST:LAST is a range", **lists)
    add("--exclude", help="leave out these variables or samples; FIRST:LAST is a range", **lists)
    about = "keep the rows with this value, such as one cell type; it can be repeated"
    add("--where", action="append", metavar="COLUMN=VALUE", help=about)
    add("--group-names", action="append", metavar="OLD=NEW", help="name a group in every output")
    about = "keep the samples whose names fit, as in 'LFQ intensity *', and call them by the *"
    add("--sample-names", metavar="PATTERN", help=about)
    about = "the file has its variables in rows (the default only for Matrix Market)"
    add("--transpose", action=argparse.BooleanOptionalAction, help=about)
    about = "make a long table wide: the columns of the variables' names, and of their values"
    add("--pivot", nargs=2, metavar=("NAMES", "VALUES"), help=about)

    add = parser.add_argument_group("overriding the reader's guesses").add_argument
    add("--sep", metavar="CHAR", help="the separator: one character, tab or space")
    add("--decimal", metavar="CHAR", help="the decimal mark: . or ,")
    add("--encoding", metavar="NAME", help="such as utf-8, utf-16 or cp1252")
    add(
        "--sheet",
        metavar="NAME",
        help="the sheet of a workbook, or the array of an npz or mat file",
    )
    add("--layer", metavar="NAME", help="the layer of an h5ad file, or raw; default: X")
    add("--skip-rows", type=int, metavar="N", help="lines above the table")
    add("--header", action=argparse.BooleanOptionalAction, help="whether the first row is names")
    add(
        "--row-names",
        nargs="?",
        const=True,
        metavar="COLUMN",
        help="the column of row names; default: the first",
    )
    add(
        "--no-row-names",
        action="store_false",
        dest="row_names",
        default=None,
        help="the file has no row names",
    )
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


def names_in(text: str, names: pd.Index) -> list[Hashable]:
    """Those that a list like that of --columns covers."""
    chosen, absent = _selected(split_list([text], names), names)
    _reject_unknown(absent, names)
    return list(names[chosen])


def _without_excluded(
    source: Source, exclude: list[str] | None, reading: Reading
) -> tuple[Source, list[str]]:
    """Also the items that name nothing here."""
    frame, samples = source.frame, reading.samples or source.frame.index.tolist()
    variables, unknown = _selected(split_list(exclude, source.columns), source.columns)
    unknown = _selected(unknown, [*source.annotations, *filter(None, frame.index.names)])[1]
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
    telling = [
        dtype.kind == "O" or is_identifier(name) or describes_design(name)
        for name, dtype in frame.dtypes.items()
    ]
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


def new_names(args: argparse.Namespace, groups: Sequence[Hashable]) -> list[Hashable]:
    """With those of --group-names in place of the old."""
    names = list(groups)
    for old, new in assignments(args.group_names, "--group-names"):
        names[find_label(old, pd.Index(groups, dtype=object), "group")] = new
    if args.group_names and len(set(map(folded, names))) < len(names):
        raise InputError(
            f"--group-names gives two groups one name: {a_few(names)}. Make them distinct."
        )
    return names


def select_groups(data: Input, args: argparse.Namespace, notes: Notes) -> Input:
    """By --levels, which takes the old names or the new."""
    if data.groups is None or not (args.levels or args.group_names):
        return data
    groups = data.categories(notes)
    old, new = groups.categories, pd.Index(new_names(args, groups.categories), dtype=object)
    groups, source = groups.rename_categories(new), data.source
    if args.levels:
        levels = split_list(args.levels, old)
        chosen = (find_label(x, new if find_all(x, new) else old, "group") for x in levels)
        groups = groups.set_categories(new[list(dict.fromkeys(chosen))])
    source = replace(source, annotations=source.annotations | {data.groups: pd.Series(groups)})
    return replace(data, source=source.take(groups.codes >= 0) if args.levels else source)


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


def assignments(items: list[str] | None, option: str) -> list[tuple[str, str]]:
    for item in items or ():
        if not all(map(str.strip, item.partition("="))):
            raise InputError(f"{option} takes two names with = between them, not {item!r}.")
    return [
        (left.strip(), right.strip()) for left, _, right in (x.partition("=") for x in items or ())
    ]


def conditions(args: argparse.Namespace) -> dict[str, list[str]]:
    """The values of --where, by column."""
    found: dict[str, list[str]] = {}
    for column, value in assignments(args.where, "--where"):
        found.setdefault(column, []).append(value)
    return found


def where(source: Source, wanted: dict[str, list[str]], remarks: list[str]) -> Source:
    """Applies the conditions whose columns it has, and takes them out of `wanted`."""
    for column in [each for each in wanted if has_column(source, each)]:
        source = rows_where(source, column, wanted.pop(column), remarks)
    return source


def _reshaped(reading: Reading, args: argparse.Namespace, wanted: dict[str, list[str]]) -> Source:
    source = reading.source
    if args.sample_names:
        source = rows_named_like(source, args.sample_names)
    source = where(source, wanted, reading.remarks)
    if args.pivot:
        named = (
            args.groups,
            args.clusters,
            args.subjects,
            *map(vars(args).get, ("paired_by", "by")),
            *formula_columns(args),
        )
        labels = [each for each in named if each and has_column(source, each)]
        source = pivoted(source, args.pivot[0], args.pivot[1], labels, reading.remarks)
    return source


def with_sheet(
    source: Source, sheet: SampleSheet, args: argparse.Namespace, named: list[str], notes: Notes
) -> tuple[Source, Hashable]:
    """Also the sheet's column of groups, if it has them.

    `named` are the columns that options other than --groups name.
    """
    key = listed(args, "key") or None
    groups = args.groups if args.metadata else args.label_column
    if not args.metadata and groups is None:
        groups = sheet.label_column(source, named, key)
    elif not args.metadata or (groups is not None and find_all(groups, sheet.cells)):
        groups = sheet.cells.columns[find_label(groups, sheet.cells.columns)]
    used = named if groups is None else [groups, *named]
    # Leaving out the data's copy of a column settles which of the two is meant.
    left_out = [
        x for x in listed(args, "exclude") if find_all(x, used) and find_all(x, sheet.cells)
    ]
    about = {name: x for name, x in source.annotations.items() if not find_all(name, left_out)}
    source = sheet.joined(replace(source, annotations=about), used, key, notes)
    return source, groups if groups in sheet.cells else None


def _select(
    reading: Reading, args: argparse.Namespace, skip: Source | None
) -> tuple[Input, list[str]]:
    """Also the items of --exclude that name nothing here. `skip` has the subjects' own columns."""
    wanted, groups, sheet = conditions(args), None, None
    wanted = {k: v for k, v in wanted.items() if skip is None or not has_column(skip, k)}
    source, notes = _reshaped(reading, args, wanted), reading.notes
    order = source.columns
    is_sheet = (
        args.groups and not has_column(source, args.groups) and resolved(args.groups).is_file()
    )
    if path := args.metadata or (is_sheet and args.groups):
        samples = source.frame.index if source.has_row_names else []
        sheet = SampleSheet(path, samples, args.na, args.decimal)
    elif skip is None:
        for name in filter(vars(args).get, ("label_column", "key")):
            warn(f"{Option(name)} does nothing, as there is no sample sheet.")
    learn_names(args, [*order, *source.annotations, *(sheet.cells if sheet else ())])
    others = [x for x in label_columns(args) if skip is None or not has_column(skip, x)]

    # The labels are taken first, so that no selection of the variables loses them.
    about = dict(source.annotations)
    keys = [name.partition("=")[0] for name in listed(args, "key")]
    keys += [name for name in listed(args, "exclude") if sheet and find_all(name, sheet.cells)]
    for name in [*others, *keys, *([] if args.groups is None or is_sheet else [args.groups])]:
        if has_column(source, name):
            labels = split_off(source, name, name, Notes())[1]
            about[labels.name] = labels
    source, unknown = _without_excluded(replace(source, annotations=about), args.exclude, reading)
    if sheet:
        source, groups = with_sheet(source, sheet, args, [*others, *wanted], notes)
    if args.columns:
        # Only a matrix of genes is sure to hold nothing but counts.
        of_genes = source.transposed or source.sparse is not None
        if getattr(args, "values", "") in (None, "counts") and of_genes:
            source = with_totals(without_counters(source, notes))
        chosen, absent = _selected(split_list(args.columns, order), order)
        _reject_unknown(absent, order)
        source = _with_variables(source, source.columns.isin(order[chosen]))
    if groups is None and args.groups is not None:
        source, groups = _as_annotation(source, args.groups)
    elif groups is None and args.levels:
        raise InputError("--levels chooses among groups, so it needs --groups. Else use --where.")
    for column, values in wanted.items():
        source = rows_where(source, column, values, reading.remarks)
    for name in others:
        source = _as_annotation(source, name)[0]
    return select_groups(Input(with_factors(source, args), groups), args, notes), unknown


def read_options(args: argparse.Namespace) -> ReadOptions:
    named = [
        args.clusters,
        args.subjects,
        *map(vars(args).get, ("paired_by", "by")),
        *listed(args, "factors"),
    ]
    given: dict[str, Any] = vars(args) | {
        "label_column": args.pivot[0] if args.pivot else args.groups,
        "other_labels": [*filter(None, [args.groups, *named]), *conditions(args)],
    }
    return ReadOptions(**{each.name: given[each.name] for each in fields(ReadOptions)})


def read_inputs(
    paths: Sequence[str],
    args: argparse.Namespace,
    subjects: Source | None = None,
    say: Callable[[str], None] = lambda line: print(line, file=sys.stderr),
    read: Callable[[str, ReadOptions], Reading] = read_file,
) -> list[Input]:
    """`subjects` is what a sheet says of them, if each file is one subject's."""
    inputs: list[Input] = []
    options, unknown = read_options(args), None
    for path in paths:
        reading = read(path, options)
        args.was_transposed = reading.source.transposed
        try:
            data, absent = _select(reading, args, subjects)
            # An excluded sample need be in one file only.
            unknown = [each for each in absent if unknown is None or each in unknown]
            if len(inputs) == len(paths) - 1:
                _reject_unknown(unknown, reading.source.columns)
            line = "; ".join([*_describe(data), *reading.remarks])
        except InputError as error:
            raise InputError(f"{path} ({'; '.join(reading.remarks)}): {error}") from error
        say(f"Read {path}: {line}.")
        inputs.append(data)
    return inputs


def read_one_group(
    path: str, args: argparse.Namespace, read: Callable[[str, ReadOptions], Reading] = read_file
) -> Source:
    (data,) = read_inputs([path], args, read=read)
    if data.groups is None:
        return data.source
    groups = data.categories(Notes())
    if len(groups.categories) != 1:
        raise InputError(
            f"This command takes one group, but there are {a_few(groups.categories)}. Choose one "
            "with --levels, or pool them with --exclude in place of --groups."
        )
    return data.source.take(groups.codes >= 0)
