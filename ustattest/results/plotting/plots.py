"""Draws a result with matplotlib. All text takes its font and its size from `rcParams`."""

from dataclasses import replace
from functools import singledispatch
from itertools import pairwise
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.lines import Line2D
from matplotlib.patches import PathPatch, Rectangle
from matplotlib.path import Path
from matplotlib.ticker import MaxNLocator

from ustattest.results.plotting.canvas import OFFSCREEN, Canvas, font_size
from ustattest.results.plotting.fonts import fonts_for
from ustattest.results.plotting.labels import LINE, Around, Names, Scattered, literal
from ustattest.results.plotting.plot_data import (
    QQ,
    Heatmap,
    Network,
    Networks,
    Scatter,
    Trend,
    short_label,
)
from ustattest.results.plotting.set_plot_data import Bars, Grid

_MOST_WRITTEN_COUNTS = 150
_MARKERS = "o^sDvPX"
_LETTER = 0.62
"""The width of the usual letter, in font sizes."""
_NODE_LABEL, _CIRCLE_LABEL = 24, 14
_WIDEST_EDGE = 3.0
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
    end = float(f"{0.8 * high:.1g}") if high != 1 else 1
    ticks = [-end] * bool(low < 0) + [0, end]
    bar.set_ticks(ticks, labels=[f"{each:g}".replace("-", "\N{MINUS SIGN}") for each in ticks])
    canvas.caption(bar.ax, x=label)


@_draw.register
def _heatmap(data: Heatmap, canvas: Canvas) -> Any:
    count, names, is_square = (
        len(data.matrices),
        _room_for(data.columns),
        data.labels == data.columns,
    )
    panel = _side(len(data.columns)), _side(len(data.labels))
    # In a small figure and in a report, the names of a square's rows also stand for its columns.
    is_small = canvas.figsize is not None and np.ravel(canvas.figsize)[0] < count * panel[0]
    has_columns, columns = not (is_square and (is_small or canvas.ax is OFFSCREEN)), count
    each_row = 4 * font_size() + min(names, (9 if is_small else 99) * font_size()) * has_columns
    margins = _room_for(data.labels) + 0.1 * count, 6 * font_size(), each_row
    bars: list[dict[str, Any]]
    if canvas.is_own:
        rows, columns = canvas.grid(count, panel, margins)
        height = canvas.figure.get_figheight() / font_size()
        grid = canvas.figure.add_gridspec(
            rows + 1, 2 * columns, height_ratios=[0.6 * height / rows] * rows + [1]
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
        canvas.labels += [Names(each.xaxis, data.columns, share=0.25)] * (
            has_columns and at + columns >= count
        )
    _colour_bar(canvas, axes[0].images[-1], data.measure, **bars[0])
    _colour_bar(canvas, axes[-1].images[-1], data.legend, **bars[1])
    return axes


@_draw.register
def _network(data: Network, canvas: Canvas) -> Any:
    width, height = np.ptp(data.x) + 2 * data.margin, np.ptp(data.y) + 1
    inches = min(7 * font_size(), 14 / max(width, height))
    margins = 0, (5 + 1.5 * len(data.legend)) * font_size()
    axes = canvas.one((max(inches * width, 5), inches * height), margins)
    # Lines and dots shrink with the figure, and text does not.
    scale = min(axes.bbox.width / axes.figure.dpi / width / 0.7, 1.2)
    points, colours = np.column_stack([data.x, data.y]), canvas.colours(max(len(data.legend), 2))
    ends = points[data.first], points[data.second]
    for start, end, side, strength, found in zip(
        *ends, data.side, data.strength, data.found, strict=True
    ):
        path = Path.circle(start, 0.14) if np.array_equal(start, end) else Path([start, end])
        style = {
            "color": colours[side],
            "lw": 0.5 + 2 * scale * strength,
            "ls": "-" if found else ":",
        }
        axes.add_patch(PathPatch(path, fill=False, **style))
    areas = 25 * scale * np.clip(data.degree, 0.6, 12)
    fills = np.where(data.is_second, "#009E73", np.where(data.hub, "black", "grey"))
    axes.scatter(data.x, data.y, s=areas, c=fills, zorder=3, linewidths=0)
    texts = [
        axes.annotate(
            literal(short_label(data.labels[at], int(np.clip(30 * scale, 12, _NODE_LABEL)))),
            points[at],
            (0, (np.sqrt(areas[at]) / 2 + 1.5) * (1 if data.above[at] else -1)),
            textcoords="offset points",
            ha="center",
            va="bottom" if data.above[at] else "top",
            fontweight="bold" if data.hub[at] else "normal",
            bbox={"facecolor": "white", "alpha": 0.7, "linewidth": 0, "pad": 0},
        )
        for at in np.argsort(-data.degree, kind="stable")
    ]
    handles = [Line2D([], [], color=colour, lw=2) for colour in colours[: len(data.legend)]]
    handles += [
        Line2D([], [], color=x, marker="o", ls="") for x in ("grey", "#009E73")[: len(data.lists)]
    ]
    axes.set_xlim(data.x.min() - data.margin, data.x.max() + data.margin)
    axes.set_ylim(data.y.min() - 0.5, data.y.max() + 0.5)
    axes.set_axis_off()
    canvas.caption(axes, data.title)
    canvas.legend(axes, handles, data.legend + data.lists)
    canvas.labels.append(Scattered(axes, texts))
    return axes


def _width_key(largest: float, widest: float) -> tuple[list[Line2D], list[str]]:
    """The lines and the numbers that explain a width."""
    shares = 0.5, 1
    lines = [Line2D([], [], color="0.3", lw=widest * share) for share in shares]
    return lines, [f"{largest * share:.2g}" for share in shares]


@_draw.register
def _networks(data: Networks, canvas: Canvas) -> Any:
    names = min(_room_for(data.labels), _LETTER * _CIRCLE_LABEL * font_size())
    side = max(LINE * len(data.labels) / np.pi, 13) * font_size() + 2 * names
    axes = canvas.panels(
        len(data.titles), (side, side), (0, 7 * font_size(), 3 * font_size()), "one a group"
    )
    angles = np.pi / 2 - 2 * np.pi * np.arange(len(data.labels)) / len(data.labels)
    points = np.column_stack([np.cos(angles), np.sin(angles)])
    ends, colours = np.stack([points[data.first], points[data.second]], 1), canvas.signs()
    for each, title, estimates in zip(axes, data.titles, data.estimates, strict=True):
        lines = LineCollection(
            ends,  # type: ignore[arg-type]
            colors=[colours[int(x < 0)] for x in estimates],
            linewidths=_WIDEST_EDGE * abs(estimates) / data.largest,
            alpha=np.where(data.found, 1, 0.25 if data.found.any() else 0.45),
        )
        each.add_collection(lines)
        each.scatter(*points.T, s=10, color="0.25", zorder=3)
        each.set(aspect="equal")
        each.set_axis_off()
        canvas.caption(each, title.replace("\n", " "))
        canvas.labels.append(Around(each, data.labels, angles))
    widths, sizes = _width_key(data.largest, _WIDEST_EDGE)
    handles = [*(Line2D([], [], color=colour, lw=2) for colour in colours), *widths]
    canvas.legend(
        axes[-1], handles, ["positive", "negative", *sizes], f"{data.measure}. {data.title}"
    )
    return axes


@_draw.register
def _qq(data: QQ, canvas: Canvas) -> Any:
    axes = canvas.one((5, 4.2), (0.5, 5 * font_size()))
    lines = {"no difference": axes.axline((0, 0), slope=1, color="0.5", lw=1)}
    if np.isfinite(data.critical_value):
        lines["critical value"] = axes.axhline(data.critical_value, color="black", ls="--", lw=1)
    axes.scatter(data.expected, data.observed, s=8, color=canvas.colours(1)[0], zorder=3)
    canvas.caption(axes, data.title, "expected statistic", "observed statistic")
    canvas.legend(axes, [*lines.values()], [*lines])
    return axes


@_draw.register
def _scatter(data: Scatter, canvas: Canvas) -> Any:
    axes = canvas.one((5, 4.2), (0.5, (3 + 1.4 * len(data.x)) * font_size()))
    handles, texts, scale = [], [], min((axes.bbox.width / axes.figure.dpi / 4) ** 2, 1)
    for at, colour in enumerate(canvas.colours(len(data.x))):
        x, y, marker = data.x[at], data.y[at], "o" if data.sizes else _MARKERS[at % len(_MARKERS)]
        areas = 4 + scale * (800 / len(data.x) * data.sizes[at] if data.sizes else 18)
        axes.scatter(x, y, s=areas, color=colour, marker=marker, alpha=0.75, linewidths=0)
        handles.append(Line2D([], [], color=colour, marker=marker, ls=""))
        if data.counts and sum(map(len, data.x)) <= _MOST_WRITTEN_COUNTS:
            style = {"textcoords": "offset points", "ha": "center", "va": "bottom"}
            for *point, count, area in zip(x, y, data.counts[at], np.ravel(areas), strict=True):
                texts.append(axes.annotate(count, point, (0, 1 + np.sqrt(area) / 2), **style))
    axes.margins(*((0.09, 0.15) if data.sizes else (0.05, 0.05)))
    axes.xaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
    canvas.caption(
        axes, "area: share of the group" * bool(data.sizes), data.labels[0], data.labels[1]
    )
    canvas.legend(axes, handles, data.titles)
    canvas.labels.append(Scattered(axes, sorted(texts, key=lambda text: -int(text.get_text()))))
    return axes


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
            handles += each.plot(x, y, color=colour, marker=_MARKERS[line % len(_MARKERS)], ms=4)
            each.vlines(x, lower, upper, color=colour, lw=1)
        each.set_xmargin(0.15)
        each.xaxis.set_major_locator(MaxNLocator(3, steps=[1, 2, 5, 10]))
        each.yaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
        if data.ticks:
            each.set_xlim(-0.5, len(data.ticks) - 0.5)
            canvas.labels.append(Names(each.xaxis, data.ticks, may_lie_flat=True, share=0.12))
        canvas.caption(each, title, data.labels[0], data.labels[1] * (each is axes[0]), lines=1)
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
    axes.xaxis.set_major_locator(MaxNLocator(4))
    axes.spines[["top", "right"]].set_visible(False)
    canvas.caption(axes, data.title, data.measure)
    canvas.labels += [Names(axes.yaxis, data.labels, share=0.33), Scattered(axes, texts)]
    return axes


@_draw.register
def _grid(data: Grid, canvas: Canvas) -> Any:
    is_square = data.labels == data.columns
    cell = 2 * LINE * font_size()
    size = (
        [_side(2 * len(data.labels))] * 2
        if is_square
        else np.multiply(data.values.shape[::-1], (cell, 0.6 * cell))
    )
    margins = _room_for(data.labels), 9 * font_size() + _room_for(data.columns)
    axes, (rows, columns) = (
        canvas.one(np.maximum(size, 2 * [16 * font_size()]), margins),
        np.nonzero(data.found),
    )
    colours = canvas.colormap(data.is_signed).with_extremes(bad="0.85")
    most = float(np.nanmax(abs(data.values))) or 1.0
    style = {"interpolation": "none", "aspect": "equal" if is_square else "auto"}
    image = axes.imshow(data.values, colours, vmin=-most * data.is_signed, vmax=most, **style)
    area = min(20, (0.3 * axes.bbox.height * 72 / axes.figure.dpi / len(data.labels)) ** 2)
    axes.scatter(columns, rows, s=area, color="black", edgecolors="white", linewidths=0.5)
    canvas.caption(axes, data.title)
    canvas.labels += [Names(axes.xaxis, data.columns), Names(axes.yaxis, data.labels, share=0.45)]
    _colour_bar(canvas, image, data.measure, ax=axes, shrink=0.9, pad=0.03)
    return axes
