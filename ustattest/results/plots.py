"""Draws a comparison with matplotlib."""

from functools import singledispatch
from itertools import cycle, pairwise
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import PathPatch, Rectangle
from matplotlib.path import Path
from matplotlib.patheffects import withStroke

from ustattest.errors import InputError
from ustattest.results.fonts import with_fallback_fonts
from ustattest.results.plot_data import QQ, Heatmap, Network, Scatter, Trend
from ustattest.results.set_plot_data import SetGrid, SetRanking

# Readers with any common colour blindness can tell these apart. The first two are the ends of the
# heat map of differences, so that orange is the first group in every plot.
_COLOURS = ("#D55E00", "#5E3C99", "#009E73", "#56B4E9", "#CC79A7", "#E69F00", "#000000")
_PLAIN = "#0072B2"
_MOST_WRITTEN_COUNTS = 150
_MARKERS = "o^sDvPX"
_MOST_TICK_LABELS = 80
_MOST_PANELS_IN_A_ROW = 7
OFFSCREEN = object()
"""As `ax`, draws on a figure that pyplot does not know, and so never shows or keeps."""


def _literal(text: str) -> str:
    """Dollar signs in a name would start mathematical text."""
    return text.replace("$", r"\$")


def _given_or_new(ax: Any, size: tuple[float, float], panels: int = 1) -> Any:
    if ax is not None and ax is not OFFSCREEN:
        return ax
    new_figure: Any = plt.figure if ax is None else Figure
    columns = min(panels, _MOST_PANELS_IN_A_ROW)
    rows = -(-panels // columns)
    figure = new_figure(
        figsize=(size[0] * columns / panels + 1 * (rows > 1), size[1] * rows), layout="constrained"
    )
    axes = [figure.add_subplot(rows, columns, at + 1) for at in range(panels)]
    return axes[0] if panels == 1 else axes


def _one_axes(ax: Any, size: tuple[float, float]) -> Axes:
    ax = _given_or_new(ax, size)
    if not isinstance(ax, Axes):
        raise InputError(f"ax must be one matplotlib Axes for this plot, not {type(ax).__name__}.")
    return ax


def draw(data: Any, ax: Any) -> Any:
    """One of the kinds of `plot_data`."""
    with_fallback_fonts(np.ravel(axes := _draw(data, ax))[0].figure)
    return axes


@singledispatch
def _draw(data: Any, ax: Any) -> Any:
    raise NotImplementedError(type(data))


@_draw.register
def _heatmap(data: Heatmap, ax: Any) -> Any:
    panels, width = len(data.matrices), len(data.labels)
    side = float(np.clip(0.135 * min(width, 30) + 0.07 * max(width - 30, 0), 3.2, 9))
    names = 0.055 * max(map(len, data.labels)) * (width <= _MOST_TICK_LABELS)
    axes = np.ravel(_given_or_new(ax, (side * panels + 0.5 + names, side + 1.7 + names), panels))
    if len(axes) != panels:
        raise InputError(
            f"This heat map needs {panels} axes: one a group, and one for the difference."
        )

    labels = [_literal(label) for label in data.labels] if width <= _MOST_TICK_LABELS else []
    gap = float(np.abs(np.nan_to_num(data.matrices[-1], posinf=0, neginf=0)).max()) or 1.0
    scales = [("RdBu_r", -data.limit, data.limit)] * (panels - 1)
    scales.append(("PuOr_r", -gap, gap) if data.is_signed else ("Oranges", 0, gap))
    images = []
    for each, title, matrix, scale in zip(axes, data.titles, data.matrices, scales, strict=True):
        colours = plt.get_cmap(scale[0]).with_extremes(bad="0.6")
        images.append(
            each.imshow(matrix, colours, vmin=scale[1], vmax=scale[2], interpolation="none")
        )
        each.set_title(_literal(title))
        for start, end in pairwise(data.boxes):
            each.add_patch(Rectangle((start - 0.5,) * 2, end - start, end - start, fill=False))
        columns = list(map(_literal, data.columns)) if labels else []
        each.set_xticks(range(len(columns)), columns, rotation=90, fontsize=7)
        each.set_yticks(
            range(len(labels)), labels if each is axes[0] else [""] * len(labels), fontsize=7
        )
        each.tick_params(length=2)
    bar, figure = {"location": "bottom", "aspect": 25, "pad": 0.02}, axes[0].figure
    shrink = 0.8 / min(panels - 1, _MOST_PANELS_IN_A_ROW)
    figure.colorbar(
        images[0], ax=list(axes[:-1]), label=_literal(data.measure), shrink=shrink, **bar
    )
    figure.colorbar(images[-1], ax=axes[-1], label=_literal(data.legend), shrink=0.8, **bar)
    return axes


@_draw.register
def _network(data: Network, ax: Any) -> Axes:
    width, height = np.ptp(data.x) + 2 * data.margin, np.ptp(data.y) + 1
    inches = min(0.9, 12 / max(width, height))
    axes = _one_axes(ax, (max(inches * width, 5), inches * height + 0.8 + 0.08 * len(data.legend)))
    points = np.column_stack([data.x, data.y])
    edges = zip(
        points[data.first], points[data.second], data.side, data.strength, data.found, strict=True
    )
    for start, end, side, strength, found in edges:
        path = Path.circle(start, 0.14) if np.array_equal(start, end) else Path([start, end])
        colour, style = _COLOURS[side % len(_COLOURS)], "-" if found else ":"
        axes.add_patch(PathPatch(path, fill=False, color=colour, lw=0.6 + 2.4 * strength, ls=style))
    areas = 30 * inches * np.clip(data.degree, 0.6, 12)
    axes.scatter(
        data.x,
        data.y,
        s=areas,
        c=np.where(data.is_second, _PLAIN, np.where(data.hub, "black", "grey")),
        zorder=3,
    )
    nodes = zip(data.labels, points, areas, data.above, data.hub, strict=True)
    for label, point, area, above, hub in nodes:
        axes.annotate(
            _literal(label),
            point,
            (0, (np.sqrt(area) / 2 + 1.5) * (1 if above else -1)),
            textcoords="offset points",
            ha="center",
            va="bottom" if above else "top",
            fontsize=max(4, 9.5 * inches) + 2 * hub,
            fontweight="bold" if hub else "normal",
            path_effects=[withStroke(linewidth=2.5, foreground="white")],
        )
    handles = [
        Line2D([], [], color=colour, lw=2) for colour, _ in zip(cycle(_COLOURS), data.legend)
    ]
    below: Any = {"loc": "upper center", "bbox_to_anchor": (0.5, 0), "ncols": 3, "frameon": False}
    axes.legend(handles, map(_literal, data.legend), **below)
    axes.set_xlim(data.x.min() - data.margin, data.x.max() + data.margin)
    axes.set(ylim=(data.y.min() - 0.5, data.y.max() + 0.5), aspect="equal", title=data.title)
    axes.set_axis_off()
    return axes


@_draw.register
def _qq(data: QQ, ax: Any) -> Axes:
    axes = _one_axes(ax, (5.5, 5))
    axes.axline((0, 0), slope=1, color="0.5", lw=1, label="no difference")
    if np.isfinite(data.critical_value):
        axes.axhline(data.critical_value, color="black", ls="--", lw=1, label="critical value")
    axes.scatter(data.expected, data.observed, s=10, color=_PLAIN, zorder=3)
    axes.set(xlabel="expected statistic", ylabel="observed statistic", title=data.title)
    axes.legend(frameon=False, loc="lower right")
    return axes


@_draw.register
def _scatter(data: Scatter, ax: Any) -> Axes:
    axes = _one_axes(ax, (5.5, 4.6 + 0.22 * len(data.x)))
    handles = []
    for at, (x, y) in enumerate(zip(data.x, data.y, strict=True)):
        style: Any = {"color": _COLOURS[at % len(_COLOURS)], "alpha": 0.75, "linewidths": 0}
        style["marker"] = "o" if data.sizes else _MARKERS[at % len(_MARKERS)]
        axes.scatter(x, y, s=4 + 800 / len(data.x) * data.sizes[at] if data.sizes else 22, **style)
        handles.append(Line2D([], [], color=style["color"], marker=style["marker"], ls=""))
        if data.counts and data.sizes and sum(map(len, data.x)) <= _MOST_WRITTEN_COUNTS:
            for across, up, count, size in zip(x, y, data.counts[at], data.sizes[at], strict=True):
                above = 0, 2 + np.sqrt(200 / len(data.x) * size)
                axes.annotate(
                    count, (across, up), above, textcoords="offset points", ha="center", size=6.5
                )
    axes.margins(0.09 if data.sizes else 0.05)
    axes.set(xlabel=_literal(data.labels[0]), ylabel=_literal(data.labels[1]))
    title = "area: share of the group" if data.sizes else None
    on_top: Any = {"loc": "lower center", "bbox_to_anchor": (0.5, 1), "frameon": False}
    axes.legend(handles, map(_literal, data.titles), title=title, **on_top)
    return axes


@_draw.register
def _trend(data: Trend, ax: Any) -> Any:
    panels = len(data.titles)
    axes = np.ravel(_given_or_new(ax, (2.6 * panels + 0.5, 3.4), panels))
    if len(axes) != panels:
        raise InputError(f"This plot needs {panels} axes, one for each pair. Or set top.")
    for each, title, *values in zip(
        axes, data.titles, data.estimates, data.lower, data.upper, strict=True
    ):
        for line, name in enumerate(data.legend):
            x, (y, lower, upper) = data.x[data.line == line], np.array(values)[:, data.line == line]
            colour = _COLOURS[line % len(_COLOURS)] if len(data.legend) > 1 else _PLAIN
            each.plot(
                x, y, color=colour, marker=_MARKERS[line % len(_MARKERS)], label=_literal(name)
            )
            each.vlines(x, lower, upper, color=colour, lw=1)
        if data.ticks:
            each.set_xticks(range(len(data.ticks)), list(map(_literal, data.ticks)))
        each.set(xlabel=_literal(data.labels[0]), title=_literal(title), xmargin=0.15)
    axes[0].set_ylabel(_literal(data.labels[1]))
    if len(data.legend) > 1:
        axes[-1].legend(frameon=False, loc="upper left", bbox_to_anchor=(1, 1))
    return axes


@_draw.register
def _set_ranking(data: SetRanking, ax: Any) -> Axes:
    axes, at = _one_axes(ax, (8, 1.4 + 0.26 * len(data.labels))), np.arange(len(data.labels))
    fills = [_PLAIN if each else "white" for each in data.found]
    bars = axes.barh(at, data.differences, 0.7, color=fills, edgecolor=_PLAIN)
    axes.bar_label(bars, data.remarks, padding=4, fontsize=8)
    axes.set_yticks(at, list(map(_literal, data.labels)), fontsize=9)
    axes.margins(x=0.02 * max(map(len, data.remarks)))
    axes.set(xlabel=_literal(data.measure), title=data.title, ylim=(len(at) - 0.4, -0.6))
    axes.spines[["top", "right"]].set_visible(False)
    return axes


@_draw.register
def _set_grid(data: SetGrid, ax: Any) -> Axes:
    side = float(np.clip(0.3 * len(data.labels) + 2.5, 5, 12))
    axes, at = _one_axes(ax, (side + 1, side)), np.arange(len(data.labels))
    colours = plt.get_cmap("Oranges").with_extremes(bad="0.85")
    image = axes.imshow(data.differences, colours, vmin=0, interpolation="none")
    size = min(40, 4000 / len(at) ** 2)
    rows, columns = np.nonzero(data.found)
    axes.scatter(columns, rows, s=size, color="black", edgecolors="white")
    if len(at) <= _MOST_TICK_LABELS:
        axes.set_xticks(at, list(map(_literal, data.labels)), rotation=90, fontsize=9)
        axes.set_yticks(at, list(map(_literal, data.labels)), fontsize=9)
    axes.set_title(data.title)
    axes.figure.colorbar(image, ax=axes, label=_literal(data.measure), shrink=0.8)
    return axes
