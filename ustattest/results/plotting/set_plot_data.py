"""What the plots of sets show, apart from the drawing."""

from dataclasses import dataclass
from types import SimpleNamespace
from typing import Any

import numpy as np
import pandas as pd

from ustattest._types import Bools, Floats
from ustattest.cures import Option
from ustattest.data.sources.names import find_label
from ustattest.errors import InputError, require_choice
from ustattest.options import require_count
from ustattest.results.plotting.view import short_label
from ustattest.results.text.phrases import measure_name

_LONG_LABEL = 44


@dataclass(frozen=True)
class Bars:
    labels: list[str]
    sizes: Floats
    found: Bools
    remarks: list[str]
    measure: str
    title: str


@dataclass(frozen=True)
class Grid:
    labels: list[str]
    columns: list[str]
    values: Floats
    found: Bools
    is_signed: bool
    measure: str
    title: str


def plot_data(
    result: SimpleNamespace,
    frame: pd.DataFrame,
    kind: str | None,
    top: int | None,
    sets: Any = None,
) -> Bars | Grid:
    kind = kind or ("grid" if result.between else "ranking")
    require_choice("kind", kind, ("ranking", "grid"))
    names = pd.Index(result.sets, dtype=object, tupleize_cols=False)
    if sets is not None:
        names = names[
            [find_label(x, names, "set") for x in ([sets] if isinstance(sets, str) else sets)]
        ].unique()
        frame = frame[
            frame.set1.isin(names) & frame.set2.isin(names)
            if result.between
            else frame.set.isin(names)
        ]
    if frame.empty:
        raise InputError("None of these sets was tested. Choose others.")
    found = frame.qvalue.to_numpy() <= result.alpha
    measure = f"Mean absolute difference of {measure_name(result.kernel, result.partial)}"
    title = f"{found.sum():,} of {len(frame):,} found at FDR {result.alpha:g}"
    if kind == "ranking":
        shown = frame[: 20 if top is None else require_count("top", top)]
        labels = [
            f"{short_label(s, _LONG_LABEL)} ({n})"
            for s, n in zip(shown.set, shown.n_variables, strict=True)
        ]
        remarks = [f"q = {each:.2g}" for each in shown.qvalue]
        if "direction" in frame:
            ways = (f"{short_label(each, _LONG_LABEL)}; " * bool(each) for each in shown.direction)
            remarks = list(map(str.__add__, ways, remarks))
        differences = shown.mean_difference.to_numpy()
        return Bars(labels, differences, found[: len(shown)], remarks, measure, f"{title} (filled)")
    if not result.between:
        raise InputError(
            f"The grid shows the blocks between sets, so it needs {Option('between', True)}."
        )
    at = names.get_indexer(frame.set1), names.get_indexer(frame.set2)
    grid, marks = np.full((len(names),) * 2, np.nan), np.zeros((len(names),) * 2, dtype=bool)
    grid[at] = grid[at[::-1]] = frame.mean_difference.to_numpy()
    marks[at] = marks[at[::-1]] = found
    labels = list(map(short_label, names))
    return Grid(labels, labels, grid, marks, False, measure, f"{title} (dots)")
