"""Where a plot is drawn, in which colours, and the labels that it has to fit."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import Colormap, LinearSegmentedColormap, is_color_like
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties

from ustattest.errors import InputError
from ustattest.results.plotting.labels import Caption, FittingLayout, Label, Legend, fit
from ustattest.results.plotting.page import TALLEST, Page

# Readers with any common colour blindness can tell these apart. The first two are the ends of the
# heat map of differences, so that orange is the first group in every plot.
_COLOURS = ("#D55E00", "#5E3C99", "#009E73", "#56B4E9", "#CC79A7", "#E69F00", "#000000")
_PLAIN = "#0072B2"
_MOST_PANELS_IN_A_ROW = 7

OFFSCREEN = object()
"""As `ax`, draws on a figure that pyplot does not know, and so never shows or keeps."""


def font_size() -> float:
    """In inches."""
    return float(plt.rcParams["font.size"]) / 72


@dataclass
class Canvas:
    ax: Any = None
    figsize: Any = None
    colors: Any = None
    labels: list[Label] = field(default_factory=list)
    figure: Any = None

    def __post_init__(self) -> None:
        Page.of(self.figsize)  # raises if that is no size
        if self.figsize is not None and not self.is_own:
            raise InputError("The figure of ax has its size already. Leave out figsize.")
        if isinstance(self.colors, str) and self.colors in plt.colormaps:
            self.colors = plt.colormaps[self.colors]
        elif isinstance(self.colors, str):
            self.colors = [self.colors]
        is_list = isinstance(self.colors, Sequence | np.ndarray) and len(self.colors) > 0
        is_valid = is_list and all(map(is_color_like, self.colors))
        if not (self.colors is None or isinstance(self.colors, Colormap) or is_valid):
            raise InputError(
                f"Unknown colors {self.colors!r}. Give a list, as in ['red', '#0072B2'], or the "
                "name of a colormap."
            )

    @property
    def is_own(self) -> bool:
        return self.ax is None or self.ax is OFFSCREEN

    @property
    def page(self) -> Page:
        if given := [each for each in np.ravel(self.ax) if isinstance(each, Axes)]:
            return Page(panel=min(min(each.bbox.size) * 72 / each.figure.dpi for each in given))
        return Page.of(self.figsize)

    def colours(self, count: int) -> list[Any]:
        """One for each group or direction. A plot of one thing is blue."""
        given = self.colors
        if isinstance(given, Colormap):
            given = given(np.linspace(0.9, 0.1, count)) if given.N > 20 else given(range(given.N))
        given = (_COLOURS if count > 1 else [_PLAIN]) if given is None else given
        return [given[at % len(given)] for at in range(count)]

    def signs(self) -> list[Any]:
        """For positive and negative correlations, as at the ends of a heat map."""
        return ["#B2182B", "#2166AC"] if self.colors is None else self.colours(2)

    def colormap(self, is_signed: bool) -> Colormap:
        """For differences. The first of some colours is for the high ones."""
        if self.colors is None or isinstance(self.colors, Colormap):
            return plt.get_cmap(self.colors or ("PuOr_r" if is_signed else "Oranges"))
        low = [self.colors[1] if len(self.colors) > 1 else _COLOURS[1]] * is_signed
        return LinearSegmentedColormap.from_list("differences", [*low, "white", self.colors[0]])

    def grid(
        self, count: int, panel: Sequence[float], margins: Sequence[float], across: int = 0
    ) -> tuple[int, int]:
        """Opens the figure, and returns its rows and columns: `across`, or those that suit best.

        `panel` is the size that one would like to have. `margins` are for text, which does not
        shrink: beside the panels, below them, and with each row of them.
        """
        width, height = (*np.ravel(() if self.figsize is None else self.figsize), None, None)[:2]
        beside, below, each_row = (*margins, 0)[:3]
        fewest = math.ceil(count / _MOST_PANELS_IN_A_ROW)
        options = [(n, math.ceil(count / n)) for n in range(fewest, count + 1)]
        options = [(n, columns) for n, columns in options if (n - 1) * columns < count]
        options = [(math.ceil(count / across), across)] if across else options

        def scale(shape: tuple[int, int]) -> float:
            wide = (width - min(beside, 0.2 * width)) / (shape[1] * panel[0]) if width else 1
            down = ((height - below) / shape[0] - each_row) / panel[1] if height else wide
            return float(min(wide, down))

        roomy = (x for x in options if scale(x) * panel[0] >= min(12 * font_size(), panel[0]))
        rows, columns = max(options, key=scale) if height else next(roomy, options[-1])
        own = max(min(scale((rows, columns)), 1) * panel[1], 7 * font_size()) + each_row
        size = width or columns * panel[0] + beside, height or rows * own + below
        size = size if height or not width else (width, min(size[1], TALLEST))
        if self.ax is None:
            self.figure = plt.figure(figsize=size, layout=FittingLayout())
        else:
            self.figure = FigureCanvasAgg(Figure(size, layout=FittingLayout())).figure
        return rows, columns

    def panels(
        self,
        count: int,
        panel: Sequence[float],
        margins: Sequence[float],
        each: str,
        across: int = 0,
    ) -> Any:
        """`each` says what the panels are for, if there are several."""
        if self.is_own:
            shape = self.grid(count, panel, margins, across)
            return np.array([self.figure.add_subplot(*shape, at + 1) for at in range(count)])
        axes = np.ravel(self.ax)
        if each and len(axes) != count:
            raise InputError(f"This plot needs {count} axes: {each}.")
        if not all(isinstance(x, Axes) for x in (axes if each else [self.ax])):
            kind = type(self.ax).__name__
            raise InputError(f"ax must be one matplotlib Axes for this plot, not {kind}.")
        self.figure = axes[0].figure
        return axes

    def one(self, panel: Sequence[float], margins: Sequence[float] = (0, 0)) -> Any:
        return self.panels(1, panel, margins, "")[0]

    def caption(self, axes: Any, title: str = "", x: str = "", y: str = "", lines: int = 3) -> None:
        if self.is_own and plt.rcParams["axes.titlesize"] == "large":
            # Matplotlib's default would make a panel's title larger than the heading.
            axes.title.set_fontsize("medium")
        parts = (axes.title, title, 0), (axes.xaxis.label, x, 0), (axes.yaxis.label, y, 1)
        for artist, text, along in (each for each in parts if each[1]):
            artist.set_text("")
            self.labels.append(Caption(artist, axes, text, along, lines))

    def heading(self, axes: Any, text: str) -> None:
        """Above all panels. A user's figure may hold others, so there it joins the axes' title."""
        if self.is_own:
            artist = self.figure.suptitle("", fontsize=plt.rcParams["font.size"])
            self.labels.append(Caption(artist, self.figure, text, 0, 5))
        elif titles := [
            x for x in self.labels if isinstance(x, Caption) and x.artist is axes.title
        ]:
            titles[0].text += f"\n{text}"
        else:
            self.caption(axes, text)

    def legend(
        self, axes: Any, handles: Sequence[Any], texts: Sequence[str], title: str = ""
    ) -> None:
        font = FontProperties(size=plt.rcParams["legend.fontsize"])
        self.labels.append(
            Legend(self.figure if self.is_own else axes, handles, texts, font, title)
        )

    def finish(self) -> None:
        engine = self.figure.figure.get_layout_engine()
        if self.is_own:
            engine.labels = self.labels
            engine.execute(self.figure)
        else:
            fit(self.labels, self.figure.figure, engine and engine.execute)
