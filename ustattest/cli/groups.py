"""The files of a command that compares groups."""

import argparse
import re
from collections.abc import Hashable
from pathlib import Path
from typing import Any

import ustattest
from ustattest.api.call import parameters
from ustattest.cli import between, outputs
from ustattest.cli.inputs import add_input_options, new_names, read_inputs
from ustattest.cli.subjects import read_subjects
from ustattest.errors import InputError
from ustattest.results.text.description import renamed


def _numbers(text: str) -> list[int]:
    return list(map(int, text.split(",")))


def add_group_options(parser: argparse.ArgumentParser, study: Any, matrices: bool = False) -> None:
    """`study` is the parser's group of options on how the study was made."""
    add = parser.add_argument
    add("files", nargs="+", metavar="FILE", help="one file per group, or one file and --groups")
    add = study.add_argument
    about = (
        "each file is one subject's table, or one file holds them all; --groups names their sheet"
    )
    add("--subject-files", action="store_true", help=about)
    if matrices:
        add("--matrices", action="store_true", help="each file is one subject's correlation matrix")
        about = "each file is one group's Pearson matrix, from so many observations"
        add("--nobs", type=_numbers, metavar="N1,N2", help=about)
    add_input_options(parser)


def read_groups(args: argparse.Namespace, one_will_do: bool = False) -> tuple[list[Any], Any]:
    """The samples and the groups, as the functions take them."""
    read = between.reader(args)
    if not getattr(args, "nobs", None) and (args.subject_files or getattr(args, "matrices", False)):
        if getattr(args, "second_table", None):
            raise InputError("--with joins two single tables. For subjects, use --between.")
        given, groups = read_subjects(args.files, args)
        between.resolve_lists(args, given.sources[0])
        return [given], groups
    single, labelled = len(args.files) == 1, bool(args.groups or getattr(args, "formula", None))
    if single != labelled and not (single and one_will_do):
        raise InputError(
            "Give two or more files, or one file and --groups COLUMN or --formula. For one file "
            "per subject, add --subject-files."
        )
    group_names(args)  # refuses a wrong name before the work
    inputs = read_inputs(args.files, args, read=read)
    between.resolve_lists(args, inputs[0].source)
    return [each.source for each in inputs], inputs[0].groups


def group_names(args: argparse.Namespace) -> list[Hashable]:
    """With one file per group, those of the files."""
    names = [re.sub(r"\.(gz|zip|bz2|xz)$", "", Path(file).name) for file in args.files]
    # What follows the dot in d0.5 is no ending, and a folder has none.
    names = [
        name if Path(file).is_dir() else re.sub(r"(?<=.)\.\d*[^\W\d]\w*$", "", name)
        for name, file in zip(names, args.files, strict=True)
    ]
    names = (
        names
        if len(set(names)) == len(names)
        else [*map(str, range(1, len(names) + 1))] * bool(args.group_names)
    )
    return [] if args.groups or getattr(args, "formula", None) else new_names(args, names)


def compared(
    tables: list[Any], options: dict[str, Any], args: argparse.Namespace
) -> ustattest.Comparison | ustattest.LevelComparison:
    if args.matrices or args.nobs:
        result = ustattest.compare_matrices(*tables, nobs=args.nobs, **for_matrices(options))
    else:
        result = ustattest.compare(*tables, **options)
    return labelled(result, args)


def for_matrices(options: dict[str, Any]) -> dict[str, Any]:
    known, usual = parameters(ustattest.compare_matrices), parameters(ustattest.compare)
    for name in options.keys() - known:
        if options[name] != usual[name].default:
            raise InputError(f"--{name.replace('_', '-')} has no meaning for ready-made matrices.")
    return {name: value for name, value in options.items() if name in known}


def labelled(result: Any, args: argparse.Namespace) -> Any:
    """With the names that the command gave its groups, and with the command itself."""
    return outputs.with_command(result.relabel(renamed(result.groups, group_names(args))), args)
