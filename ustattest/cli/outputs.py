"""What the commands print and write."""

import argparse
import json
import re
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from ustattest.data.files.loading import OUTPUTS
from ustattest.errors import InputError, require_choice
from ustattest.results.export import (
    require_writable,
    whole_file,
    write_csv,
)
from ustattest.results.plain import for_json, members

_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def print_json(value: Any) -> None:
    print(json.dumps(for_json(value), indent=2, allow_nan=False))


def check_outputs(outputs: Iterable[str | None], inputs: Sequence[str] = ()) -> None:
    """From here on, the readers refuse these files. `inputs` have been read already."""
    taken: set[Path] = set()
    for output in filter(None, outputs):
        target = require_writable(output)
        if target.exists() and any(map(target.samefile, inputs)):
            raise InputError(f"{output} is the input, and would be lost. Choose another name.")
        # Where case does not matter, one file has several names.
        same = (target.exists() and each.exists() and target.samefile(each) for each in taken)
        if target in taken or any(same):
            raise InputError(f"{output} is also another output. Choose another name.")
        taken.add(target)
    OUTPUTS.set(taken)


def require_table_name(path: str | None) -> None:
    if path and Path(path).suffix.lower() in (".xlsx", ".xls", ".parquet", ".json"):
        raise InputError(f"Tables are written as text, so name {path} .csv or .tsv (or .csv.gz).")


def write_table(frame: pd.DataFrame, path: str, index: bool = False) -> None:
    separator = "\t" if ".tsv" in Path(path.lower()).suffixes else ","
    with whole_file(path) as draft:
        write_csv(frame, draft, sep=separator, index=index)


def _for_xml(value: Any) -> Any:
    """XML cannot hold most control characters, so they are spelt out, as in \\x01."""
    if not isinstance(value, str):
        return value
    return _NOT_IN_XML.sub(lambda found: ascii(found[0])[1:-1], value)


def write_network(graph: Any, path: str) -> None:
    import networkx as nx

    graph = nx.relabel_nodes(graph, _for_xml)
    for _, _, edge in graph.edges(data=True):
        for name in list(edge):
            edge[_for_xml(name)] = _for_xml(edge.pop(name))
    with whole_file(path) as draft:
        nx.write_graphml_xml(graph, draft)


def require_picture_name(path: str | None) -> None:
    if path:
        require_choice("ending of --plot", Path(path).suffix.lower(), (".png", ".pdf", ".svg"))


def write_plot(plot: Callable[[], object], path: str) -> None:
    import matplotlib

    matplotlib.use("agg")
    import matplotlib.pyplot as plt

    plot()
    with whole_file(path) as draft:
        plt.savefig(draft, dpi=130)
    plt.close()


def with_command(result: Any, args: argparse.Namespace) -> Any:
    """For its report, with the seed if one was drawn."""
    seed = getattr(result, "seed", None)
    is_drawn = seed is not None and getattr(args, "rng", None) is None
    return result.relabel(call=f"{args.command} --rng {seed}" if is_drawn else args.command)


def add_save(group: Any) -> None:
    about = "write the result, for `ustattest report`, Python's load and R's ustat_load"
    group.add_argument("--save", metavar="FILE", help=about)
    about = "leave the observations and the samples' names out of that file"
    group.add_argument("--no-data", action="store_true", help=about)


def save(result: Any, args: argparse.Namespace) -> None:
    if args.save:
        result.save(args.save, data=not args.no_data)


def of_calibration(result: Any) -> dict[str, Any]:
    return members(result) | {"conf_int": result.conf_int(), "too_high": result.too_high}
