"""Labels that fit their figure at any size: shortened, wrapped, thinned out or left out.

Lengths are in points. A figure of our own fits its labels again whenever its size changes.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from matplotlib import rcParams
from matplotlib.font_manager import FontProperties
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.textpath import text_to_path
from matplotlib.transforms import Bbox, ScaledTranslation

from ustattest.results.plotting.page import NAMES_OF_A_CIRCLE, SMALLEST_FONT
from ustattest.results.plotting.view import short_label

LINE = 1.25
"""The room that a line of text takes, in font sizes."""
_CAPITALS = 0.8
"""The height of capitals and digits, with a hair between them."""
_HINTING = 1.08
"""On a screen, letters are rounded to whole pixels, which can make a text so much wider."""
_NAME_SHARE = 0.27
"""Of the figure, the most that the names along an axis may take."""


def literal(text: str) -> str:
    """Dollar signs in a name would start mathematical text."""
    return text.replace("$", r"\$")


@lru_cache(maxsize=32)
def _advances(font: FontProperties) -> dict[str, float]:
    """The widths of the characters that have been measured so far."""
    return {}


def width(text: str, font: FontProperties) -> float:
    known = _advances(font.copy())  # The cache must not hold one that may yet change.
    for each in {*text, ""} - {*known, "\n"}:
        known[each] = text_to_path.get_text_width_height_descent(f"|{each}|", font, False)[0]
    lines = text.split("\n")
    return _HINTING * max(sum(map(known.__getitem__, x)) - len(x) * known[""] for x in lines)


def shortened(text: str, room: float, font: FontProperties) -> str:
    length = min(len(text), math.ceil(len(text) * room / max(width(text, font), 1e-9)) + 2)
    while length > 4 and width(short_label(text, length), font) > room:
        length -= 1
    return short_label(text, max(length, 4))


def wrapped(text: str, room: float, font: FontProperties, most: int = 3) -> str:
    """Each of its own lines takes at most so many."""
    found = []
    for own in text.split("\n"):
        lines = own.split()[:1]
        for word in own.split()[1:]:
            if len(lines) < most and width(f"{lines[-1]} {word}", font) > room:
                lines.append(word)
            else:
                lines[-1] += f" {word}"
        found += [shortened(line, room, font) for line in lines]
    return "\n".join(found)


def _points(box: Any, figure: Any) -> Any:
    return np.array(box.size) * 72 / figure.dpi


class Label:
    shape: Any = None
    """What the room that it takes depends on."""

    def before_layout(self) -> None:
        """Takes the room that it will need."""

    def after_layout(self) -> None:
        """Fills that room."""


@dataclass
class Caption(Label):
    """A title or an axis's label, which is wrapped to the length of its axes."""

    artist: Any
    axes: Any
    text: str
    along: int = 0
    lines: int = 3
    shown: str = ""

    def before_layout(self) -> None:
        if self.artist.get_text() == self.shown:  # Or else the user has set another.
            room = _points(self.axes.bbox, self.axes.figure)[self.along]
            self.shown = literal(
                wrapped(self.text, room, self.artist.get_fontproperties(), self.lines)
            )
            self.artist.set_text(self.shown)
            self.shape = self.shown.count("\n")


@dataclass
class Names(Label):
    """The names of the positions 0, 1 and so on. They shrink to fit, or are thinned out."""

    axis: Any
    names: Sequence[str]
    may_lie_flat: bool = False
    share: float = _NAME_SHARE

    def _show(self, is_final: bool) -> None:
        axis, figure, is_x = self.axis, self.axis.axes.figure, self.axis.axis_name == "x"
        font = FontProperties(size=rcParams["xtick.labelsize" if is_x else "ytick.labelsize"])
        room = self.share * _points(figure.bbox, figure)[int(is_x)]
        if figure.figure.get_layout_engine() is None:  # Nothing will move the axes aside.
            room = min(room, axis.axes.bbox.min[int(is_x)] * 72 / figure.dpi - 2 * font.get_size())
        pitch = _points(axis.axes.bbox, figure)[int(not is_x)] / np.ptp(axis.get_view_interval())
        if self.may_lie_flat:
            room = max(room, pitch - font.get_size())
        font.set_size(min(font.get_size(), max(pitch / 1.05, SMALLEST_FONT)))
        names = [shortened(each, room, font) for each in self.names]
        widths = [width(each, font) for each in names]
        is_flat = not is_x or (self.may_lie_flat and max(widths) + font.get_size() / 2 < pitch)
        all_fit = (is_x and is_flat) or pitch >= _CAPITALS * font.get_size()
        step = 1 if all_fit else math.ceil(font.get_size() / pitch)
        self.shape = max(widths), is_flat
        # Only the longest name matters to the layout, which is slow for each one that it sees.
        shown = range(0, len(names), step) if is_final or self.may_lie_flat else [np.argmax(widths)]
        style = {"rotation": 0 if is_flat else 90, "fontsize": font.get_size()}
        axis.set_ticks(shown, [literal(names[at]) for at in shown], **style)

    def before_layout(self) -> None:
        self._show(False)

    def after_layout(self) -> None:
        self._show(True)


@dataclass
class Scattered(Label):
    """Annotations within some axes. One that would cover an earlier one tries its other side."""

    axes: Any
    texts: Sequence[Any]

    def __post_init__(self) -> None:
        self._places = [(each.xyann, each.get_va()) for each in self.texts]
        for each in self.texts:
            each.set_in_layout(False)

    def after_layout(self) -> None:
        figure, taken = self.axes.figure, list[Bbox]()
        frame, pad = self.axes.bbox.padded(2), figure.dpi / 144
        for text, ((across, up), side) in zip(self.texts, self._places, strict=True):
            other = {"top": "bottom", "bottom": "top"}.get(side, side)
            for text.xyann, va in (((across, up), side), ((across, -up), other)):
                text.set(va=va, visible=True)
                box = text.get_window_extent()
                is_inside = frame.contains(*box.min) and frame.contains(*box.max)
                if is_inside and not box.padded(pad).count_overlaps(taken):
                    taken.append(box)
                    break
            else:
                text.set_visible(False)


@dataclass
class Around(Label):
    """The names of points on the unit circle, each pointing away from its centre."""

    axes: Any
    names: Sequence[str]
    angles: Sequence[float]

    def __post_init__(self) -> None:
        self._texts = []
        for angle in self.angles:
            is_left, at = math.cos(angle) < -1e-9, (math.cos(angle), math.sin(angle))
            style = {"ha": "right" if is_left else "left", "va": "center", "in_layout": False}
            turned = {"rotation": math.degrees(angle) + 180 * is_left, "rotation_mode": "anchor"}
            self._texts.append(self.axes.text(*np.multiply(at, 1.06), "", **style, **turned))
        self.axes.set(xlim=(-1, 1), ylim=(-1, 1))

    def after_layout(self) -> None:
        radius, font = min(_points(self.axes.bbox, self.axes.figure)) / 2, FontProperties()
        most, pitch = NAMES_OF_A_CIRCLE * radius, 2 * math.pi * radius / len(self.names)
        longest = max(width(each, font) for each in self.names) or 1
        fitting = min(pitch * (1 - NAMES_OF_A_CIRCLE), font.get_size() * most / longest)
        font.set_size(min(font.get_size(), max(0.99 * fitting, SMALLEST_FONT)))
        room = min(max(width(each, font) for each in self.names), most)
        for text, name in zip(self._texts, self.names, strict=True):
            text.set(text=literal(shortened(name, room, font)), fontsize=font.get_size())
        reach = 1.08 * radius / (radius - room)
        self.axes.set(xlim=(-reach, reach), ylim=(-reach, reach))


@dataclass
class Legend(Label):
    """Below the figure's axes, in as many columns as fit. One that is too long is left out."""

    owner: Any
    """A figure of our own, or else the axes."""
    handles: Sequence[Any]
    texts: Sequence[str]
    font: FontProperties
    title: str = ""
    drawn: Any = None

    def before_layout(self) -> None:
        if (old := self.drawn) is not None:
            old.remove()
        figure, size = self.owner.figure, self.font.get_size()
        room, height = _points(self.owner.bbox, figure) - 2 * size
        # An entry's marker and the gap after it take about five font sizes.
        texts = [wrapped(each, room - 3.5 * size, self.font, 2) for each in self.texts]
        columns = max(int(room // (max(width(x, self.font) for x in texts) + 4.5 * size)), 1)
        lines = math.ceil(len(texts) / columns) * (1 + max(each.count("\n") for each in texts))
        title = wrapped(self.title, room, self.font, 4) if self.title else ""
        self.shape = columns, lines, title
        style = {"ncols": columns, "frameon": False, "prop": self.font, "handlelength": 1.5}
        style |= {"title": literal(title) or None, "title_fontproperties": self.font}
        place: Any = {"loc": "outside lower center"}
        if self.owner is not figure:
            below = self.owner.xaxis.get_tightbbox() if self.owner.axison else None
            drop = 0 if below is None else (self.owner.bbox.y0 - below.y0) / figure.dpi
            shifted = self.owner.transAxes + ScaledTranslation(0, -drop, figure.dpi_scale_trans)
            place = {"loc": "upper center", "bbox_to_anchor": (0.5, 0), "bbox_transform": shifted}
            style["ncols"] = columns if figure.figure.get_layout_engine() else 1
            place = place if figure.figure.get_layout_engine() else {"loc": "best"}
        self.drawn = self.owner.legend(self.handles, [*map(literal, texts)], **style, **place)
        if lines * 1.4 * size > 0.45 * height:
            self.drawn = self.drawn.remove()
        if old is not None:  # A figure lists what it will draw before it is laid out.
            old.draw = self._draw

    def _draw(self, renderer: Any) -> None:
        if self.drawn is not None:
            self.drawn.draw(renderer)


def fit(labels: Sequence[Label], figure: Any, lay_out: Any) -> None:
    # The first round finds the axes' sizes. If a text then wraps otherwise, they change again.
    for each in labels:
        each.before_layout()
    for _ in range(3 * (lay_out is not None)):
        before = [each.shape for each in labels]
        lay_out(figure)
        for each in labels:
            each.before_layout()
        if before == [each.shape for each in labels]:
            break
    for axes in figure.axes:
        axes.apply_aspect()
    for each in labels:
        each.after_layout()


class FittingLayout(ConstrainedLayoutEngine):
    def __init__(self) -> None:
        super().__init__()
        self.labels: list[Label] = []
        self._fitted: Any = None

    def execute(self, fig: Any) -> Any:
        """Anything that the user adds, such as a title, needs a new layout too."""
        state = *fig.get_size_inches(), len(fig.texts), self._texts(fig)
        if state != self._fitted:
            fit(self.labels, fig, self._lay_out)
            self._fitted = *state[:-1], self._texts(fig)

    def _lay_out(self, figure: Any) -> None:
        """The space beside a square panel would be counted as room for its names, and then lost."""
        aspects = {axes: axes.get_aspect() for axes in figure.axes}
        for axes in aspects:
            axes.set_aspect("auto")
        super().execute(figure)
        for axes, aspect in aspects.items():
            axes.set_aspect(aspect)

    @staticmethod
    def _texts(figure: Any) -> list[Any]:
        return [
            (x.get_title(), x.get_xlabel(), x.get_ylabel(), x.get_legend()) for x in figure.axes
        ]
