"""--with and --between, which choose the pairs between two tables or two lists."""

import argparse
from collections.abc import Callable
from pathlib import Path
from typing import Any

import pandas as pd

from ustattest.cli.arguments import label_columns
from ustattest.cli.inputs import names_in
from ustattest.data.files.options import ReadOptions
from ustattest.data.files.reading import Reading, read_file
from ustattest.data.sources.frames import Source
from ustattest.data.sources.joining import joined, require_one_depth
from ustattest.data.tables.table import to_table
from ustattest.errors import InputError


def add_second_table(group: Any) -> None:
    about = "a second table of the same samples; only the pairs between the two are taken"
    group.add_argument("--with", dest="second_table", metavar="FILE", help=about)


def reader(args: argparse.Namespace) -> Callable[[str, ReadOptions], Reading]:
    """Joins the file of --with to each file, and keeps the columns that it adds in `args.added`."""
    args.added, second = [], getattr(args, "second_table", None)

    def read(path: str, options: ReadOptions) -> Reading:
        require_one_depth(args.values)
        reading, other = read_file(path, options), read_file(str(second), options)
        tag, labels = Path(str(second)).name.split(".")[0], [args.groups, *label_columns(args)]
        reading.source, added = joined(reading.source, other.source, tag, labels, reading.notes)
        reading.remarks.append(f"joined with {second} ({'; '.join(other.remarks)})")
        args.added += added
        return reading

    return read if second else read_file


def resolve_lists(args: argparse.Namespace, source: Source) -> None:
    """Turns `args.between` into the two lists of variables that the functions take."""
    if not hasattr(args, "second_table") or not (args.between or args.added):
        return
    if len(args.between or ()) > 2:
        raise InputError("--between takes one or two lists. Put commas within each, as in a,b c,d.")
    names = pd.Index(to_table(source).names, dtype=object)
    if args.between:
        first, *second = (names_in(each, names) for each in args.between)
        args.between = first, second[0] if second else None
    else:
        args.between = list(names[~names.isin(args.added)]), list(names[names.isin(args.added)])
