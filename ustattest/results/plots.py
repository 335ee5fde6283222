"""Draws a comparison with matplotlib."""

from functools import singledispatch
from itertools import cycle
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import PathPatch
from matplotlib.path import Path

from ustattest.errors import InputError
from ustattest.results.plot_data import QQ, Heatmap, Network, Scatter
from ustattest.results.set_plot_data import SetGrid, SetRanking

# Okabe and Ito's colours, which readers with any common colour blindness can tell apart.
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
_MARKERS = "o^sDvPX"
_MOST_TICK_LABELS = 80


def _literal(text: str) -> str:
    """Dollar signs in a name would start mathematical text."""
    return text.replace("$", r"\$")


def _one_axes(ax: Any, size: tuple[float, float]) -> Axes:
    if ax is None:
        return plt.subplots(figsize=size, layout="constrained")[1]
    if not isinstance(ax, Axes):
        raise InputError(f"ax must be one matplotlib Axes for this plot, not {type(ax).__name__}.")
    return ax


@singledispatch
def draw(data: Any, ax: Any) -> Any:
    """One of the kinds of `plot_data`."""
    raise NotImplementedError(type(data))


@draw.register
def _heatmap(data: Heatmap, ax: Any) -> Any:
    panels, width = len(data.matrices), len(data.labels)
    if ax is None:
        side = float(np.clip(0.135 * width, 3.2, 9))
        size = (side * panels + 1, side + 2.1)
        ax = plt.subplots(1, panels, figsize=size, layout="constrained")[1]
    axes = np.ravel(ax)
    if len(axes) != panels:
        raise InputError(
            f"This heat map needs {panels} axes: one a group, and one for the difference."
        )

    labels = [_literal(label) for label in data.labels] if width <= _MOST_TICK_LABELS else []
    gap = float(np.abs(np.nan_to_num(data.matrices[-1], posinf=0, neginf=0)).max()) or 1.0
    scales = [("RdBu_r", -data.limit, data.limit)] * (panels - 1)
    scales.append(("PuOr_r", -gap, gap) if panels == 3 else ("Oranges", 0, gap))
    images = []
    for each, title, matrix, scale in zip(axes, data.titles, data.matrices, scales, strict=True):
        colours = plt.get_cmap(scale[0]).with_extremes(bad="0.6")
        images.append(
            each.imshow(matrix, colours, vmin=scale[1], vmax=scale[2], interpolation="none")
        )
        each.set_title(_literal(title))
        each.set_xticks(range(len(labels)), labels, rotation=90, fontsize=7)
        each.set_yticks(
            range(len(labels)), labels if each is axes[0] else [""] * len(labels), fontsize=7
        )
        each.tick_params(length=2)
    bar, figure = {"location": "bottom", "aspect": 25, "pad": 0.02}, axes[0].figure
    shrink = 0.8 / (panels - 1)
    figure.colorbar(
        images[0], ax=list(axes[:-1]), label=_literal(data.measure), shrink=shrink, **bar
    )
    figure.colorbar(images[-1], ax=axes[-1], label="difference", shrink=0.8, **bar)
    return axes


@draw.register
def _network(data: Network, ax: Any) -> Axes:
    axes = _one_axes(ax, (8, 8.4))
    angles = np.pi / 2 - 2 * np.pi * np.arange(len(data.labels)) / len(data.labels)
    points = np.column_stack([np.cos(angles), np.sin(angles)])
    edges = zip(
        points[data.first], points[data.second], data.side, data.strength, data.found, strict=True
    )
    for start, end, side, strength, found in edges:
        # An arc through the middle; a variable's pair with itself makes a small loop.
        spread = np.array([start[1], -start[0]]) * 0.1 * np.array_equal(start, end)
        controls = [start, 0.72 * start + spread, 0.72 * end - spread, end]
        arc = Path(np.array(controls), [Path.MOVETO, *[Path.CURVE4] * 3])
        colour, style = _COLOURS[side % len(_COLOURS)], "-" if found else ":"
        axes.add_patch(PathPatch(arc, fill=False, color=colour, lw=0.6 + 2.4 * strength, ls=style))
    axes.scatter(points[:, 0], points[:, 1], s=14, color="0.2", zorder=3)
    size = float(np.clip(700 / len(data.labels), 4, 9))
    for label, angle, (x, y) in zip(data.labels, np.degrees(angles), 1.04 * points, strict=True):
        turn, side_name = (angle, "left") if x >= -1e-9 else (angle + 180, "right")
        where = {"rotation": turn, "rotation_mode": "anchor", "ha": side_name, "va": "center"}
        axes.text(x, y, _literal(label), fontsize=size, **where)
    handles = [
        Line2D([], [], color=colour, lw=2) for colour, _ in zip(cycle(_COLOURS), data.legend)
    ]
    axes.legend(handles, map(_literal, data.legend), loc="lower left", frameon=False)
    reach = 1.15 + 0.028 * max(map(len, data.labels))
    axes.set(xlim=(-reach, reach), ylim=(-reach, reach), aspect="equal", title=data.title)
    axes.set_axis_off()
    return axes


@draw.register
def _qq(data: QQ, ax: Any) -> Axes:
    axes = _one_axes(ax, (5.5, 5))
    axes.axline((0, 0), slope=1, color="0.5", lw=1, label="no difference")
    if np.isfinite(data.critical_value):
        axes.axhline(data.critical_value, color=_COLOURS[1], ls="--", lw=1, label="critical value")
    axes.scatter(data.expected, data.observed, s=10, color=_COLOURS[0], zorder=3)
    axes.set(xlabel="expected statistic", ylabel="observed statistic", title=data.title)
    axes.legend(frameon=False, loc="lower right")
    return axes


@draw.register
def _scatter(data: Scatter, ax: Any) -> Axes:
    axes = _one_axes(ax, (5.5, 5))
    styles = zip(cycle(_COLOURS), cycle(_MARKERS))
    handles = [
        axes.scatter(x, y, s=22, color=colour, marker=marker, alpha=0.75, linewidths=0)
        for x, y, (colour, marker) in zip(data.x, data.y, styles, strict=False)
    ]
    axes.set(xlabel=_literal(data.labels[0]), ylabel=_literal(data.labels[1]))
    axes.legend(handles, map(_literal, data.titles))
    return axes


@draw.register
def _set_ranking(data: SetRanking, ax: Any) -> Axes:
    axes, at = _one_axes(ax, (8, 1.4 + 0.26 * len(data.labels))), np.arange(len(data.labels))
    fills = [_COLOURS[0] if each else "white" for each in data.found]
    bars = axes.barh(at, data.differences, 0.7, color=fills, edgecolor=_COLOURS[0])
    axes.bar_label(bars, data.remarks, padding=4, fontsize=8)
    axes.set_yticks(at, list(map(_literal, data.labels)), fontsize=9)
    axes.margins(x=0.18)
    axes.set(xlabel=_literal(data.measure), title=data.title, ylim=(len(at) - 0.4, -0.6))
    axes.spines[["top", "right"]].set_visible(False)
    return axes


@draw.register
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
