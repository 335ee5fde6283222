"""Draws a result with matplotlib. All text takes its font and its size from `rcParams`."""

from dataclasses import replace
from functools import singledispatch
from itertools import pairwise
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import PathPatch, Rectangle
from matplotlib.path import Path
from matplotlib.ticker import MaxNLocator

from ustattest.results.plotting.canvas import Canvas, font_size
from ustattest.results.plotting.fonts import fonts_for
from ustattest.results.plotting.heatmaps import Heatmap
from ustattest.results.plotting.labels import LINE, Around, Names, Scattered, literal
from ustattest.results.plotting.networks import Network
from ustattest.results.plotting.page import SMALLEST_FONT
from ustattest.results.plotting.plot_data import QQ, Trend
from ustattest.results.plotting.scatter import Scatter
from ustattest.results.plotting.set_plot_data import Bars, Grid

_MOST_WRITTEN_LEVELS = 7
_MARKERS = "o^sDvPX"
_LETTER = 0.62
"""The width of the usual letter, in font sizes."""
_WIDEST_EDGE = 2.2
"""In points."""


def draw(data: Any, ax: Any = None, figsize: Any = None, colors: Any = None) -> Any:
    """One of the kinds of `plot_data`."""
    canvas = Canvas(ax, figsize, colors)
    lists = {
        k: v for k, v in vars(data).items() if isinstance(v, list) and v and isinstance(v[0], str)
    }
    texts = {name: each for name, each in vars(data).items() if isinstance(each, str)}
    families, codes = fonts_for("".join([*texts.values(), *map("".join, lists.values())]))
    known: Any = {name: [x.translate(codes) for x in each] for name, each in lists.items()}
    known |= {name: each.translate(codes) for name, each in texts.items()}
    # rc_context would also undo what a notebook sets up for its first figure.
    usual, plt.rcParams["font.family"] = plt.rcParams["font.family"], families
    try:
        axes = _draw(replace(data, **known), canvas)
        canvas.finish()
    finally:
        plt.rcParams["font.family"] = usual
    return axes


@singledispatch
def _draw(data: Any, canvas: Canvas) -> Any:
    raise NotImplementedError(type(data))


def _room_for(names: list[str]) -> float:
    return _LETTER * font_size() * (max(map(len, names)) + 2)


def _side(count: int) -> float:
    """In inches, enough for so many names, within reason."""
    return float(np.clip(1.04 * LINE * count, 20, 62) * font_size())


def _colour_bar(canvas: Canvas, image: Any, label: str, **where: Any) -> None:
    bar = canvas.figure.colorbar(image, orientation="horizontal", **where)
    low, high = image.get_clim()
    unit = 10 ** np.floor(np.log10(high))
    end = high // unit * unit
    ticks = [-end] * bool(low < 0) + [0, end]
    bar.set_ticks(ticks, labels=[f"{each:g}".replace("-", "\N{MINUS SIGN}") for each in ticks])
    canvas.caption(bar.ax, x=label)


def _dots(axes: Any, found: Any) -> None:
    cell = min(axes.bbox.size * 72 / axes.figure.dpi / found.shape[::-1])
    style = {"color": "black", "edgecolors": "white", "linewidths": 0.5}
    axes.scatter(*np.nonzero(found)[::-1], s=min(0.55 * cell, 4) ** 2, **style)


@_draw.register
def _heatmap(data: Heatmap, canvas: Canvas) -> Any:
    count, is_square = len(data.matrices), data.labels == data.columns
    panel, columns = (_side(len(data.columns)), _side(len(data.labels))), count
    below = 0.7 * _room_for(data.columns) + 9 * font_size()
    margins = _room_for(data.labels) + 0.1 * count, below, 4 * font_size()
    bars: list[dict[str, Any]]
    if canvas.is_own:
        rows, columns = canvas.grid(count, panel, margins, data.across)
        height = canvas.figure.get_figheight() / font_size()
        grid = canvas.figure.add_gridspec(
            rows + 1, 2 * columns, height_ratios=[0.75 * height / rows] * rows + [0.8]
        )
        axes = np.array(
            [
                canvas.figure.add_subplot(
                    grid[at // columns, 2 * (at % columns) : 2 * (at % columns) + 2]
                )
                for at in range(count)
            ]
        )
        cut = max(2 * columns - 2, 1)
        bars = [
            {"cax": canvas.figure.add_subplot(grid[-1, x])}
            for x in (slice(min(cut, 2)), slice(cut, None))
        ]
    else:
        axes = canvas.panels(count, panel, margins, "one a group, and one for the difference")
        bars = [
            {"ax": list(x), "shrink": 0.85 / len(x), "pad": 0.02} for x in (axes[:-1], axes[-1:])
        ]
    gap = float(np.abs(np.nan_to_num(data.matrices[-1], posinf=0, neginf=0)).max()) or 1.0
    scales = [(plt.get_cmap("RdBu_r"), -data.limit, data.limit)] * (count - 1)
    scales.append((canvas.colormap(data.is_signed), -gap * data.is_signed, gap))
    for at, (each, (colours, low, high)) in enumerate(zip(axes, scales, strict=True)):
        style = {
            "interpolation": "none",
            "aspect": "equal" if is_square else "auto",
        }
        each.imshow(
            data.matrices[at], colours.with_extremes(bad="0.6"), vmin=low, vmax=high, **style
        )
        for start, end in pairwise(data.boxes):
            each.add_patch(Rectangle((start - 0.5,) * 2, end - start, end - start, fill=False))
        each.set(xticks=[], yticks=[])
        each.tick_params(length=2)
        canvas.caption(each, data.titles[at])
        canvas.labels += [Names(each.yaxis, data.labels)] * (at % columns == 0)
        # A panel above another has the columns of that one.
        canvas.labels += [Names(each.xaxis, data.columns, share=0.25)] * (at + columns >= count)
    _dots(axes[-1], data.found)
    canvas.heading(axes[-1], data.title)
    _colour_bar(canvas, axes[0].images[-1], data.measure, **bars[0])
    _colour_bar(canvas, axes[-1].images[-1], data.legend, **bars[1])
    return axes


def _arc(start: Any, end: Any) -> Path:
    """It bends towards the centre, so that a link between neighbours shows too."""
    middle = (start + end) / 2 * max(0.7 - np.hypot(*(start - end)) / 4, 0)
    return Path([start, middle, end], [Path.MOVETO, Path.CURVE3, Path.CURVE3])


def _network_legend(data: Network, colours: list[Any]) -> tuple[list[Line2D], list[str]]:
    handles = [Line2D([], [], color=colour, lw=2) for colour in colours[: len(data.legend)]]
    handles += [Line2D([], [], color="0.4", lw=_WIDEST_EDGE * share) for share in (0.5, 1)]
    fills = ["black", "white"][: len(data.lists)]
    handles += [Line2D([], [], color="black", mfc=x, marker="o", ms=3, ls="") for x in fills]
    return handles, [*data.legend, f"{data.largest / 2:g}", f"{data.largest:g}", *data.lists]


@_draw.register
def _network(data: Network, canvas: Canvas) -> Any:
    if not data.labels:
        axes = canvas.one((3.4, 0.5))
        axes.text(0.5, 0.5, data.title, ha="center", va="center", wrap=True)
        axes.set_axis_off()
        return axes
    names, by_group = min(_room_for(data.labels), 9 * font_size()), bool(data.titles[0])
    side = max(LINE * len(data.labels) / np.pi, 16) * font_size() + 2 * names
    margins, each_is = (0, 9 * font_size(), 2 * font_size() * by_group), "one a group" * by_group
    axes = canvas.panels(len(data.titles), (side, side), margins, each_is, data.across)
    angles = np.pi / 2 - 2 * np.pi * (np.arange(len(data.labels)) + 0.5) / len(data.labels)
    points = np.column_stack([np.cos(angles), np.sin(angles)])
    colours = canvas.signs() if data.are_signs else canvas.colours(max(len(data.legend), 2))
    alphas = np.where(data.found, 1, 0.25 if data.found.any() else 0.4)
    arcs = list(map(_arc, points[data.first], points[data.second]))
    for each, title, ways, sizes in zip(axes, data.titles, data.sides, data.sizes, strict=True):
        widths = _WIDEST_EDGE * sizes / data.largest
        for arc, way, width, alpha in zip(arcs, ways, widths, alphas, strict=True):
            each.add_artist(PathPatch(arc, fill=False, color=colours[way], alpha=alpha, lw=width))
        fills = np.where(data.is_second, "white", "black")
        each.scatter(*points.T, s=9, c=fills, edgecolors="black", linewidths=0.6, zorder=3)
        each.set(aspect="equal")
        each.set_axis_off()
        canvas.caption(each, title)
        canvas.labels.append(Around(each, data.labels, angles.tolist()))
    canvas.heading(axes[-1], data.title)
    canvas.legend(axes[-1], *_network_legend(data, colours), data.measure)
    return axes if by_group else axes[0]


@_draw.register
def _qq(data: QQ, canvas: Canvas) -> Any:
    axes = canvas.one((5, 4.2), (0.5, 5 * font_size()))
    lines = {"no difference": axes.axline((0, 0), slope=1, color="0.5", lw=1)}
    if np.isfinite(data.critical_value):
        lines["critical value"] = axes.axhline(data.critical_value, color="black", ls="--", lw=1)
    axes.scatter(data.expected, data.observed, s=8, color=canvas.colours(1)[0], zorder=3)
    canvas.caption(axes, data.title, "Expected statistic", "Observed statistic")
    canvas.legend(axes, [*lines.values()], [*lines])
    return axes


@_draw.register
def _scatter(data: Scatter, canvas: Canvas) -> Any:
    count, is_one = len(data.titles), isinstance(canvas.ax, Axes)
    panel, margins = (22 * font_size(),) * 2, (0.3, 4 * font_size(), 5 * font_size())
    panels = (
        [canvas.one(panel)] * count
        if is_one
        else canvas.panels(count, panel, margins, "one a group, or one for all")
    )
    levels = max(len(np.unique(np.concatenate(each))) for each in (data.x, data.y))
    colours = canvas.colours(max(count, 2))[:count]
    for at, (axes, colour) in enumerate(zip(panels, colours, strict=True)):
        x, y, side = data.x[at], data.y[at], min(axes.bbox.size) * 72 / axes.figure.dpi
        areas = 4 + (0.8 * side / min(levels, 12)) ** 2 * data.sizes[at] if data.sizes else 12
        axes.scatter(x, y, s=areas, color=colour, alpha=0.45 if data.sizes else 0.7, linewidths=0)
        axes.plot(*data.lines[at].reshape(2, -1), color=colour if is_one else "black", lw=1)
        if data.counts and levels <= _MOST_WRITTEN_LEVELS and not is_one:
            size = min(72 * font_size(), max(side / levels / 2.4, SMALLEST_FONT))
            for *point, number in zip(x, y, data.counts[at], strict=True):
                axes.text(*point, number, ha="center", va="center", fontsize=size)
        if axes is not panels[0]:
            axes.sharex(panels[0])
            axes.sharey(panels[0])
        if not (is_one and at):
            canvas.caption(axes, "" if is_one else data.titles[at], data.labels[0], data.labels[1])
        # A dot may be nearly as wide as a step between two levels.
        axes.margins(max(0.5 / max(levels - 1, 1), 0.05) if data.sizes else 0.05)
    for axis in (panels[0].xaxis, panels[0].yaxis):
        is_whole = bool(data.sizes) or axis is panels[0].xaxis
        axis.set_major_locator(MaxNLocator(7 if data.sizes else 4, integer=is_whole))
    canvas.heading(panels[-1], data.title)
    if is_one:
        handles = [Line2D([], [], color=colour, marker="o", ls="") for colour in colours]
        canvas.legend(panels[0], handles, [each.replace("\n", ", ") for each in data.titles])
    return panels[0]


@_draw.register
def _trend(data: Trend, canvas: Canvas) -> Any:
    below = 2 * font_size() * min(len(data.legend), 4)
    panel, margins = (21 * font_size(), 16 * font_size()), (0.4, below, 6 * font_size())
    axes = canvas.panels(len(data.titles), panel, margins, "one for each pair. Or set top")
    colours = canvas.colours(len(data.legend))
    for each, title, *values in zip(
        axes, data.titles, data.estimates, data.lower, data.upper, strict=True
    ):
        handles = []
        for line, colour in enumerate(colours):
            x, (y, lower, upper) = data.x[data.line == line], np.array(values)[:, data.line == line]
            style = {"marker": _MARKERS[line % len(_MARKERS)], "ls": "-" if data.is_joined else ""}
            handles += each.plot(x, y, color=colour, ms=4, **style)
            each.vlines(x, lower, upper, color=colour, lw=1)
        if each is not axes[0]:
            each.sharey(axes[0])
        each.set_xmargin(0.15)
        each.xaxis.set_major_locator(MaxNLocator(3, steps=[1, 2, 5, 10]))
        each.yaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 2.5, 5, 10]))
        if data.ticks:
            each.set_xlim(-0.5, len(data.ticks) - 0.5)
            canvas.labels.append(Names(each.xaxis, data.ticks, may_lie_flat=True, share=0.12))
        canvas.caption(each, title, data.labels[0], lines=1)
    canvas.caption(axes[0], y=data.labels[1].partition(",")[0])
    canvas.heading(axes[-1], f"{data.labels[1]}, with 95% intervals")
    if len(data.legend) > 1:
        canvas.legend(axes[-1], handles, data.legend)
    return axes


@_draw.register
def _bars(data: Bars, canvas: Canvas) -> Any:
    at, (colour,) = np.arange(len(data.labels)), canvas.colours(1)
    axes = canvas.one((8, 1e-3), (0, (2 + 1.7 * len(at)) * font_size()))
    fills = [colour if each else "white" for each in data.found]
    axes.barh(at, data.sizes, 0.7, color=fills, edgecolor=colour)
    style = {"textcoords": "offset points", "va": "center"}
    # The remarks may take up to half of the axes, which have about two thirds of the figure.
    room = 0.6 * axes.figure.bbox.width / axes.figure.dpi
    remarks = (
        data.remarks
        if _room_for(data.remarks) < room / 2
        else [x.rpartition("; ")[2] for x in data.remarks]
    )
    texts = [
        axes.annotate(literal(text), end, (3, 0), **style)
        for text, *end in zip(remarks, data.sizes, at, strict=True)
    ]
    longest = np.nanmax(data.sizes) or 1
    axes.set(
        xlim=(0, longest / max(1 - _room_for(remarks) / room, 0.4)), ylim=(len(at) - 0.4, -0.6)
    )
    axes.xaxis.set_major_locator(MaxNLocator(4, integer=bool((data.sizes % 1 == 0).all())))
    axes.spines[["top", "right"]].set_visible(False)
    canvas.caption(axes, data.title, data.measure)
    canvas.labels += [Names(axes.yaxis, data.labels, share=0.33), Scattered(axes, texts)]
    return axes


@_draw.register
def _grid(data: Grid, canvas: Canvas) -> Any:
    is_square, (down, across) = data.labels == data.columns, data.values.shape
    height = _side(2 * down) if is_square else max(LINE * down, 10) * font_size()
    margins = _room_for(data.labels), 9 * font_size() + _room_for(data.columns)
    axes = canvas.one((_side(2 * across), height), margins)
    colours = canvas.colormap(data.is_signed).with_extremes(bad="0.85")
    most = float(np.nanmax(abs(data.values))) or 1.0
    style = {"interpolation": "none", "aspect": "equal" if is_square else "auto"}
    image = axes.imshow(data.values, colours, vmin=-most * data.is_signed, vmax=most, **style)
    _dots(axes, data.found)
    canvas.heading(axes, data.title)
    canvas.labels += [
        Names(axes.xaxis, data.columns, not is_square),
        Names(axes.yaxis, data.labels, share=0.45),
    ]
    _colour_bar(canvas, image, data.measure, ax=axes, shrink=0.6, pad=0.03, aspect=30)
    return axes
