"""Reads the files of a command, selects their columns and groups, and says what it read."""

import argparse
import sys
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ustattest.data.files import ReadOptions, read_file
from ustattest.data.files.sheets import labels_from_sheet
from ustattest.data.frames import find_label, folded
from ustattest.data.groups import as_groups, split_off_labels
from ustattest.data.table import to_table
from ustattest.errors import InputError, a_few, counted
from ustattest.notes import Notes


def add_input_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("selecting data").add_argument
    add("--groups", metavar="COLUMN", help="the column of group labels, or a sample sheet's file")
    add("--label-column", metavar="COLUMN", help="the labels' column in a sample sheet")
    lists: dict[str, Any] = {"action": "append", "metavar": "A,B"}
    add("--levels", help="use these groups alone, in this order", **lists)
    add("--columns", help="use these variables alone; FIRST:LAST is a range", **lists)
    add("--exclude", help="leave out these variables; FIRST:LAST is a range", **lists)
    add("--transpose", action="store_true", help="the file has its variables in rows")

    add = parser.add_argument_group("overriding the reader's guesses").add_argument
    add("--sep", metavar="CHAR", help="the separator: one character, tab or space")
    add("--decimal", metavar="CHAR", help="the decimal mark: . or ,")
    add("--encoding", metavar="NAME", help="such as utf-8, utf-16 or cp1252")
    add("--sheet", metavar="NAME", help="the sheet of a workbook")
    add("--skip-rows", type=int, metavar="N", help="lines above the table")
    add("--header", action=argparse.BooleanOptionalAction, help="whether the first row is names")
    add("--row-names", nargs="?", const=True, metavar="COLUMN", help="the rows' names (column 1)")
    add(
        "--no-row-names",
        action="store_false",
        dest="row_names",
        default=None,
        help="there are none",
    )
    add("--na", action="append", metavar="TEXT", help="what marks a missing cell; may be repeated")


@dataclass(frozen=True)
class Input:
    frame: pd.DataFrame
    labels: pd.Series | None


def _split_list(values: list[str], known: pd.Index) -> list[str]:
    """A name that holds a comma itself is not split."""
    names = {folded(name) for name in known}
    return [
        item
        for value in values
        for item in ([value] if folded(value) in names else value.split(","))
    ]


def _positions(values: list[str], columns: pd.Index) -> list[int]:
    exact = {name: at for at, name in enumerate(columns)} if columns.is_unique else {}
    positions: list[int] = []
    for item in _split_list(values, columns):
        if item in exact:
            positions.append(exact[item])
        elif item.count(":") == 1 and folded(item) not in map(folded, columns):
            first, last = sorted(find_label(end, columns) for end in item.split(":"))
            positions += range(first, last + 1)
        else:
            positions.append(find_label(item, columns))
    return positions


def _selected_columns(columns: pd.Index, args: argparse.Namespace) -> Any:
    kept = np.full(len(columns), not args.columns)
    kept[_positions(args.columns or [], columns)] = True
    kept[_positions(args.exclude or [], columns)] = False
    return kept


def _select_levels(data: Input, levels: list[str]) -> Input:
    assert data.labels is not None
    notes = Notes()
    groups = as_groups(data.labels, notes)
    for line in notes.lines:
        print(f"Note: {line}", file=sys.stderr)
    known = groups.categories
    chosen = dict.fromkeys(find_label(each, known, "group") for each in _split_list(levels, known))
    groups = groups.set_categories(known[list(chosen)])
    kept = groups.codes >= 0
    frame = data.frame.iloc[kept]
    return Input(frame, pd.Series(groups[kept], index=frame.index))


def _describe(data: Input) -> list[str]:
    table = to_table(data.frame)
    parts = [f"{counted(len(data.frame), 'row')}, {counted(len(table.names), 'variable')}"]
    if missing := int(np.isnan(table.values).sum()):
        parts[0] += f", {counted(missing, 'missing cell')}"
    if data.labels is not None:
        sizes = as_groups(data.labels, Notes()).value_counts()
        parts.append("groups " + a_few([f"{group} ({size:,})" for group, size in sizes.items()]))
    if table.set_aside:
        parts.append(f"set aside {a_few(table.set_aside)}")
    return parts


def read_input(path: str, args: argparse.Namespace) -> Input:
    options = ReadOptions(**{each.name: getattr(args, each.name) for each in fields(ReadOptions)})
    frame, remarks = read_file(path, replace(options, label_column=args.groups))
    try:
        kept, labels = _selected_columns(frame.columns, args), None
        if args.groups is not None:
            is_column = folded(args.groups) in map(folded, frame.columns)
            if not is_column and Path(args.groups).is_file():
                labels = labels_from_sheet(args.groups, frame.index, args.label_column)
            else:
                labels = split_off_labels(frame, None, args.groups)[1]
                kept[find_label(args.groups, frame.columns)] = False
        elif args.levels:
            raise InputError("--levels chooses among groups, so it needs --groups.")
        data = Input(frame if kept.all() else frame.iloc[:, kept], labels)
        data = _select_levels(data, args.levels) if args.levels else data
        print(f"Read {path}: {'; '.join([*_describe(data), *remarks])}.", file=sys.stderr)
    except InputError as error:
        raise InputError(f"{path} ({'; '.join(remarks)}): {error}") from error
    return data


def read_one_group(path: str, args: argparse.Namespace) -> pd.DataFrame:
    data = read_input(path, args)
    if data.labels is None:
        return data.frame
    groups = as_groups(data.labels, Notes())
    if len(groups.categories) != 1:
        raise InputError(
            f"This command takes one group, but there are {a_few(groups.categories)}. Choose one "
            "with --levels, or pool them with --exclude in place of --groups."
        )
    return data.frame.iloc[groups.codes >= 0]
