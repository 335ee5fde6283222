"""What the scatter plot of one pair shows, apart from the drawing."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ustattest._types import Floats, Ints
from ustattest.errors import InputError
from ustattest.results.plotting.view import View
from ustattest.results.text.phrases import rough_text

_MOST_LEVELS = 11
"""Those of a scale from 0 to 10."""
_LINE_POINTS = 300
"""A line through more is hardly surer, and its cost grows with their square."""


@dataclass(frozen=True)
class Scatter:
    """One panel for each group, all with the same axes."""

    labels: list[str]
    titles: list[str]
    title: str
    x: list[Floats]
    y: list[Floats]
    lines: list[Floats]
    """Each has its two ends' x and then their y. It is empty where the points are counted."""
    counts: list[Ints] | None = None
    """If each point stands for many rows, as those of ratings do."""
    sizes: list[Floats] | None = None
    """Then, their shares of the group, with 1 for the largest."""


def _line(x: Floats, y: Floats) -> Floats:
    """Theil and Sen's, which outliers move as little as they move a rank correlation."""
    order = np.argsort(x, kind="stable")[:: len(x) // _LINE_POINTS + 1]
    first, second = order[np.array(np.triu_indices(len(order), 1))]
    apart = x[first] != x[second]
    if not apart.any():
        return np.empty(0)
    with np.errstate(all="ignore"):
        slope = np.median((y[first] - y[second])[apart] / (x[first] - x[second])[apart])
        ends = np.quantile(x, [0.02, 0.98])
        return np.append(ends, np.median(y - slope * x) + slope * ends)


def _counted(drawn: Scatter) -> Scatter | None:
    """Answers on a scale fall on a few points, so the plot shows how many fall on each."""
    points = zip(drawn.x, drawn.y, strict=True)
    places, counts = zip(*(np.unique(x, return_counts=True, axis=1) for x in points), strict=True)
    has_few_levels = all(len(np.unique(each)) <= _MOST_LEVELS for each in np.hstack(places))
    if sum(map(len, counts)) >= (0.9 if has_few_levels else 0.5) * sum(map(np.sum, counts)):
        return None
    shares = [each / max(each.sum(), 1) for each in counts]
    return replace(
        drawn,
        title=f"{drawn.title} A dot's area is its share of the group.",
        x=[each[0] for each in places],
        y=[each[1] for each in places],
        lines=[np.empty(0)] * len(places),
        counts=list(counts),
        sizes=[each / np.concatenate(shares).max() for each in shares],
    )


def scatter(view: View, top: int | None, pair: Any) -> Scatter:
    model = view.analysis.model
    if not model.estimator.is_pairwise:
        raise InputError("The rows of a matrix kernel are not variables, so they have no scatter.")
    if pair is None:
        chosen = np.concatenate(view.analysis.oriented(view.strongest(1)))
    else:
        chosen = view.find_pair(pair)
    estimates, (x, y, labels) = view.matrices(chosen)[:, 0, 1], model.points(chosen)
    points = [np.array(each) for each in zip(x, y, strict=True)]
    points = [each[:, np.isfinite(each).all(axis=0)] for each in points]
    titles = zip(view.group_titles(range(len(points)), " "), estimates, strict=True)
    drawn = Scatter(
        labels=[each.format(*view.labels(chosen)) for each in labels],
        titles=[f"{name}\nestimate: {rough_text(estimate)}" for name, estimate in titles],
        title=f"{view.measure}, in each group.",
        x=[each[0] for each in points],
        y=[each[1] for each in points],
        lines=[],
    )
    if model.design.matrix_per_unit:
        means = [np.array([x[0], x[-1], z, z]) for x, z in zip(drawn.x, estimates, strict=True)]
        return replace(drawn, lines=means, title=f"{drawn.title} A line is the group's mean.")
    lines = [_line(*each) for each in points]
    title = f"{drawn.title} The lines are robust fits (Theil–Sen)."
    return _counted(drawn) or replace(drawn, lines=lines, title=title)
