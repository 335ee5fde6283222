"""What the heat maps show, apart from the drawing."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ustattest._types import Bools, Floats, Ints
from ustattest.errors import InputError
from ustattest.inference.hypothesis import Hypothesis, group_text
from ustattest.options import require_count
from ustattest.results.plotting.view import View, clustered, how_many, most_changed, short_label

_VARIABLES, _OF_MODULES = 30, 60


@dataclass(frozen=True)
class Heatmap:
    labels: list[str]
    columns: list[str]
    """The same as `labels`, unless the pairs lie between two lists."""
    titles: list[str]
    matrices: list[Floats]
    """One a group, and last their difference or range."""
    limit: float
    measure: str
    legend: str
    """Of the last matrix."""
    is_signed: bool
    """Whether that is a difference, and not a range."""
    boxes: Ints
    """The edges of the modules."""
    found: Bools
    """The pairs that get a dot in the last matrix."""
    title: str
    across: int
    """The panels in a row."""


def _room(view: View, hypothesis: Hypothesis, wanted: int) -> tuple[int, int]:
    """The panels in a row, and how many variables fit."""
    letters = max(map(len, view.labels(most_changed(view, wanted))))
    return view.page.squares(1 + (len(hypothesis.shown) or 2), wanted, letters)


def _heatmap(
    view: View, hypothesis: Hypothesis, every: Floats, rows: Ints, columns: Ints, across: int
) -> Heatmap:
    """`every` has a matrix of those variables for each group of the study."""
    groups = [view.pairs.hypothesis.groups.index(each) for each in hypothesis.groups]
    gaps, is_signed = hypothesis.difference(every[groups]), hypothesis.df == 1
    groups = [groups[at] for at in hypothesis.shown or (0, -1)]
    names = [short_label(group_text(view.pairs.hypothesis.groups[at])) for at in groups]
    titles = view.group_titles(groups)
    if hypothesis.compares_groups:
        titles.append("\nminus ".join(names) if is_signed else "highest\nminus lowest")
    else:
        titles.append(f"{short_label(view.facts.term)}\n({hypothesis.heading})")
    matrices, found = [*every[groups], gaps], view.are_found(rows[:, None], columns)
    largest = float(np.abs(np.nan_to_num(matrices, posinf=0, neginf=0)).max()) or 1.0
    way = f" (above 0: {short_label(hypothesis.directions[0], 90)})" * is_signed
    title = view.marking(bool(found.any()), "Dots") + f" {view.measure}." * ("," in view.measure)
    title += " Grey: cannot be estimated." * bool(np.isnan(matrices).any())
    if len(groups) < len(hypothesis.groups):
        title += f" Two of {len(hypothesis.groups)} cells are shown. The last panel is of all."
    return Heatmap(
        labels=view.labels(rows),
        columns=view.labels(columns),
        titles=titles,
        matrices=matrices,
        limit=1.0 if view.analysis.problem.variance.kernel.correlation else largest,
        measure=view.measure.partition(",")[0],
        legend=("Slope" if hypothesis.is_slope else "Difference") + way,
        is_signed=is_signed,
        boxes=np.empty(0, int),
        found=found,
        title=title,
        across=across,
    )


def heatmap(view: View, top: int | None, pair: Any) -> Heatmap:
    hypothesis, pairs = view.pairs.hypothesis, view.analysis.problem.pairs
    wanted = _VARIABLES if top is None else require_count("top", top, 2)
    wanted = wanted if view.variables is None else len(view.variables)
    across, count = _room(view, hypothesis, min(wanted, len(pairs.variables)))
    sides = [most_changed(view, count, side) for side in ((0, 1) if pairs.sides else (None,))]
    if not all(map(len, sides)):
        raise InputError("These variables are all of one list. Choose some of each.")
    every = np.array([*dict.fromkeys(np.concatenate(sides))])
    rows, columns = (np.array([every.tolist().index(x) for x in sides[at]]) for at in (0, -1))
    whole = view.matrices(every)
    if len(every) < len(pairs.variables) and view.variables is None:
        rows = rows[clustered(whole[:, rows][..., columns], hypothesis)]
        columns = (
            columns[clustered(whole[:, columns][..., rows], hypothesis)] if pairs.sides else rows
        )
    shown = whole[:, rows][..., columns]
    drawn = _heatmap(view, hypothesis, shown, every[rows], every[columns], across)
    return replace(drawn, title=how_many(view, len(every)) + drawn.title)


def modules(view: View, top: int | None, pair: Any) -> Heatmap:
    wanted = _OF_MODULES if top is None else require_count("top", top, 2)
    hypothesis, found = view.modules()
    if view.variables is not None:
        parts = ((each, np.isin(each.variables, view.variables)) for each in found)
        found = [
            replace(x, variables=x.variables[at], signs=x.signs[at])
            for x, at in parts
            if at.sum() > 1
        ]
    if not found:
        raise InputError("There is no module among these variables. Draw the heat map instead.")
    total = sum(len(each.variables) for each in found)
    across, room = _room(view, hypothesis, min(wanted, total))
    found = found[: room // 2]
    counts = np.array([len(each.variables) for each in found])
    # Small modules are shown whole, and the others share the rest.
    most = max(size for size in range(room + 1) if np.minimum(counts, size).sum() <= room)
    chosen = np.concatenate([each.variables[:most] for each in found])
    signs = np.concatenate([each.signs[:most] for each in found])
    matrices = view.matrices(chosen) * np.outer(signs, signs)
    drawn = _heatmap(view, hypothesis, matrices, chosen, chosen, across)
    labels = [name + "*" * int(sign < 0) for name, sign in zip(drawn.labels, signs, strict=True)]
    if found[0].pvalue > view.facts.alpha:
        title = f"No module was found. This is the best candidate (p = {found[0].pvalue:.2g})."
    else:
        title = "Each box is a module."
        title += f" These are the {len(chosen)} most central of {total:,}." * (len(chosen) < total)
    title += " A * marks a reversed variable." * bool((signs < 0).any()) + f" {drawn.title}"
    boxes = np.array([0, *np.minimum(counts, most).cumsum()])
    return replace(drawn, labels=labels, columns=labels, boxes=boxes, title=title)
