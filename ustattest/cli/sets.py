"""`ustattest sets`."""

import argparse
from pathlib import Path
from typing import Any

import ustattest
from ustattest.cli import arguments, outputs
from ustattest.cli.groups import add_group_options, for_matrices, labelled, read_groups
from ustattest.data.files.sheets import SampleSheet
from ustattest.inference.dense.parts import MOST_SHUFFLES
from ustattest.options import require_count
from ustattest.results.plain import members


def add_parser(commands: Any) -> None:
    parser = arguments.add_command(
        commands,
        "sets",
        _sets,
        "leukemia.csv --groups lineage --sets pathways.gmt --out sets.csv --plot sets.png",
    )
    add = arguments.add_method_options(parser, "compare_sets").add_argument
    add(
        "--sets",
        required=True,
        metavar="FILE",
        help="a GMT file, or a table of variables and their sets",
    )
    add("--between", action="store_true", help="also test the pairs between every two sets")
    add("--alpha", type=float, default=0.05, help="the false discovery rate; default: 0.05")
    add(
        "--n-resamples",
        type=int,
        default=MOST_SHUFFLES,
        metavar="N",
        help="the most shuffles for one set; default: 100000",
    )
    group = parser.add_argument_group("output")
    arguments.add_json(group)
    group.add_argument(
        "--top",
        type=int,
        default=10,
        metavar="N",
        help="how many sets the summary lists; default: 10",
    )
    group.add_argument("--out", metavar="FILE", help="write every set's result as CSV or TSV")
    group.add_argument("--report", metavar="FILE", help="write it all as one HTML file")
    group.add_argument("--plot", metavar="FILE", help="write a picture: png, pdf or svg")
    outputs.add_save(group)
    study = arguments.add_study_options(parser, "compare_sets", "--paired", "--paired-by")
    add_group_options(parser, study, matrices=True)
    arguments.add_run_options(parser)


def _read_sets(path: str, table: Any) -> Any:
    if ".gmt" in Path(path.lower()).suffixes:
        return path
    # The first line is no header if it names a variable.
    variables = getattr(table, "sources", [table])[0].columns
    return SampleSheet(path, variables, None).cells.map(str.strip)


def _sets(args: argparse.Namespace) -> None:
    outputs.check_outputs([args.out, args.plot, args.report, args.save])
    outputs.require_table_name(args.out)
    outputs.require_picture_name(args.plot)
    require_count("--top", args.top, 0)
    tables, groups = read_groups(args)
    sets = _read_sets(args.sets, tables[0])
    options = arguments.chosen(args, "between alpha n_resamples")
    with arguments.run_options(args) as running:
        options |= arguments.options_of(args, "compare_sets") | running
        if args.matrices:
            asked = {name: options.pop(name) for name in ("between", "n_resamples", "rng")}
            whole = ustattest.compare_matrices(*tables, groups=groups, **for_matrices(options))
            result = whole.sets(sets, **asked)
        else:
            result = ustattest.compare_sets(*tables, groups=groups, sets=sets, **options)
    outputs.save(result := labelled(result, args), args)
    if args.out:
        outputs.write_table(result.summary_frame(), args.out)
    if args.plot:
        outputs.write_plot(result.plot, args.plot)
    if args.report:
        result.report(args.report)
    if args.json:
        outputs.print_json(members(result) | {"results": result.summary_frame()})
    else:
        print(result.summary(args.top))
