"""Reads one table per subject, from a file each or from one, and finds each in a sample sheet."""

import argparse
import sys
from collections.abc import Hashable, Sequence
from typing import Any

import pandas as pd

from ustattest.cli.arguments import label_columns, learn_names, listed
from ustattest.cli.inputs import (
    Input,
    conditions,
    read_inputs,
    read_options,
    select_groups,
    where,
    with_factors,
    with_sheet,
)
from ustattest.data.files import loading
from ustattest.data.files.options import ReadOptions
from ustattest.data.files.reading import Reading, blamed_on, read_content, read_file
from ustattest.data.files.sheets import SampleSheet
from ustattest.data.sources.frames import Source, as_source
from ustattest.data.sources.keys import ROW_NAMES
from ustattest.data.sources.names import find_label
from ustattest.data.sources.stacks import Stack, members_of
from ustattest.data.study.arguments import Arguments
from ustattest.errors import InputError, a_few, counted
from ustattest.notes import Notes


def _subjects_of(paths: Sequence[str], sheet: SampleSheet, args: argparse.Namespace) -> Source:
    """A row for each file. Each path must hold the name of one subject, and no other path that."""
    files = Source(pd.DataFrame(index=list(paths)), transposed=True)
    key = [f"{ROW_NAMES}={name.rpartition('=')[-1]}" for name in listed(args, "key")] or None
    match = sheet.as_sheet([], key).join([files]).match(key)
    for path in paths[:1] if match is None else files.frame.index[~match.is_found][:1]:
        raise InputError(
            f"The path {path} must hold the name of one subject of {sheet.path}. Rename the file, "
            "or leave it out."
        )
    assert match is not None
    subjects = pd.Index(match.other_labels(match.rows))
    for name in subjects[subjects.duplicated()][:1]:
        raise InputError(
            f"Several files belong to {name!r}: {a_few(files.frame.index[subjects == name])}. Join "
            "them, or give each a line of the sheet and name their person with --clusters."
        )
    notes = Notes()
    if absent := match.other_labels(~match.is_used & (match.other_codes >= 0)):
        notes.add_naming(f"No file was given for {counted(len(absent), 'subject')}", absent)
    rows = subjects.rename(match.links[0].other.name)
    return Source(pd.DataFrame(index=rows), notes=notes)


def _in_one_file(
    path: str, sheet: SampleSheet, args: argparse.Namespace, notes: Notes
) -> dict[str, Any]:
    """The tables of an npz file by their names, or those of a 3-D array in the sheet's order."""
    with blamed_on(path):
        stack = getattr(loading.load(path, read_options(args), [])[0], "stack", None)
    if stack is None or isinstance(stack, dict):
        return stack or {}
    count, of_matrices = len(sheet.cells), getattr(args, "matrices", False)
    tables = members_of(Stack(stack), count, of_matrices, notes).tables
    columns = [pd.Index(column.str.strip().unique()) for _, column in sheet.cells.items()]
    names = max(columns, key=len)
    if not len(tables) == len(names) == count:
        raise InputError(
            f"{path} holds {counted(len(tables), 'subject')}, and {sheet.path} names "
            f"{len(names):,}. Give the sheet one row for each, in order, with a name of its own."
        )
    notes.add(f"The subjects of {path} were taken in the order of {sheet.path}.")
    return dict(zip(names, tables, strict=True))


def read_subjects(paths: Sequence[str], args: argparse.Namespace) -> tuple[Arguments, Hashable]:
    """Also the name of the annotation that holds the groups."""
    if not (path := args.metadata or args.groups):
        raise InputError(
            "One table per subject needs a sample sheet: --groups or --metadata SHEET."
        )
    sheet, notes, wanted = SampleSheet(path, [], args.na, args.decimal), Notes(), conditions(args)
    learn_names(args, sheet.cells)
    held = _in_one_file(paths[0], sheet, args, notes) if len(paths) == 1 else {}

    def read(path: str, options: ReadOptions) -> Reading:
        if not held:
            return read_file(path, options)
        return read_content(as_source(held[path]), False, options, path, [])

    paths = [*held] or paths
    source = _subjects_of(paths, sheet, args)
    subjects = source.frame.index
    by_name = argparse.Namespace(**vars(args) | {"key": [str(subjects.name)]})
    source, groups = with_sheet(
        source, sheet, by_name, [*label_columns(args), *wanted], source.notes
    )
    source.notes.extend(notes)
    if groups is None and args.groups:
        find_label(args.groups, sheet.cells.columns)  # Its error lists the columns.
    data = Input(with_factors(where(source, wanted, []), args), groups)
    data = select_groups(data, args, source.notes)
    paths = [paths[at] for at in subjects.get_indexer(data.source.frame.index)]

    lines: list[str] = []
    plain = argparse.Namespace(**vars(args) | dict.fromkeys(["groups", "levels", "metadata"]))
    sources = [each.source for each in read_inputs(paths, plain, data.source, lines.append, read)]
    args.known_names, lengths = plain.known_names, sorted(map(len, sources))
    number = counted(len(paths), "table" if held else "file")
    rows = " to ".join(f"{each:,}" for each in sorted({lengths[0], lengths[-1]}))
    print(
        f"{lines[0]}\nRead {number} in all, of {rows} "
        f"rows{'' if groups is None else ': ' + data.describe_groups()}.",
        file=sys.stderr,
    )
    return Arguments(sources, data.source, [1] * len(sources)), groups
