"""Reads one table per subject, from a file each or from one, and finds each in a sample sheet."""

import argparse
import re
import sys
from collections import Counter
from collections.abc import Hashable, Sequence
from typing import Any

import pandas as pd

from ustattest.cli.arguments import label_columns, learn_names
from ustattest.cli.inputs import (
    Input,
    conditions,
    read_inputs,
    read_options,
    select_groups,
    where,
    with_factors,
)
from ustattest.data.files import loading
from ustattest.data.files.options import ReadOptions
from ustattest.data.files.reading import Reading, blamed_on, read_content, read_file
from ustattest.data.files.sheets import SampleSheet
from ustattest.data.sources.frames import Source, as_source
from ustattest.data.sources.names import folded, unpadded
from ustattest.data.sources.stacks import Stack, members_of
from ustattest.data.study.arguments import Arguments
from ustattest.errors import InputError, a_few, counted
from ustattest.notes import Notes


def _has(text: str, name: str) -> bool:
    """As a whole word or number, so that sub-1 is not found in sub-10."""
    if not name:
        return False
    before = r"(?<!\d)" if name[0].isdigit() else r"(?<![^\W_])"
    return re.search(rf"{before}{re.escape(name)}(?![^\W_])", text) is not None


def _subjects_in(paths: Sequence[str], names: pd.Index) -> list[list[str]]:
    """The names that each path holds, as they are or else without leading zeros."""
    found: list[list[str]] = [[] for _ in paths]
    for key in (folded, unpadded):
        keyed = [(name, key(name)) for name in names]
        for own, text in zip(found, map(key, paths), strict=True):
            own[:] = own or [name for name, each in keyed if each in text and _has(text, each)]
    return [[x for x in own if not any(x in other != x for other in own)] for own in found]


def _match(paths: Sequence[str], sheet: SampleSheet) -> tuple[pd.Index, int]:
    """Each file's subject, and the sheet's column that names them."""
    matches = [_subjects_in(paths, names) for names in sheet.names()]
    key = max(range(len(matches)), key=lambda at: len({m[0] for m in matches[at] if len(m) == 1}))
    for path, found in zip(paths, matches[key], strict=True):
        if len(found) != 1:
            raise InputError(
                f"The path {path} must hold the name of one subject of {sheet.path}, but has "
                f"{a_few(found) or 'none'}. Rename the file, or leave it out."
            )
    subjects = pd.Index([found[0] for found in matches[key]])
    name, count = Counter(subjects).most_common(1)[0]
    if count > 1:
        raise InputError(
            f"Several files belong to {name!r}: {a_few(pd.Index(paths)[subjects == name])}. Join "
            "them, or give each a line of the sheet and name their person with --clusters."
        )
    return subjects, key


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
    names = max(sheet.names(), key=len)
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
    sheet, notes, wanted = SampleSheet(path, [], args.na), Notes(), conditions(args)
    label = (args.groups or False) if args.metadata else args.label_column
    learn_names(args, sheet.cells)
    held = _in_one_file(paths[0], sheet, args, notes) if len(paths) == 1 else {}

    def read(path: str, options: ReadOptions) -> Reading:
        if not held:
            return read_file(path, options)
        return read_content(as_source(held[path]), False, options, path, [])

    paths = [*held] or paths
    subjects, key = _match(paths, sheet)
    if padded := [
        f"{x} with {n!r}"
        for x, n in zip(paths, subjects, strict=True)
        if not _has(folded(x), folded(n))
    ]:
        notes.add(
            f"Matched {counted(len(padded), 'file')} despite leading zeros: {a_few(padded, 3)}."
        )
    about, groups = sheet.about(subjects, label, [*label_columns(args), *wanted], notes, key)
    if len(absent := sheet.names()[key].difference([*subjects, ""])):
        notes.add(f"No file was given for {counted(len(absent), 'subject')}: {a_few(absent)}.")
    source = Source(pd.DataFrame(index=subjects), True, about, notes=notes, declared=sheet.declared)
    data = Input(with_factors(where(source, wanted, []), args), groups)
    data = select_groups(data, args, notes)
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
