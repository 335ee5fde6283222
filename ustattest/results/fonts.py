"""Finds fonts for names in scripts that matplotlib's own font lacks."""

from functools import cache

from matplotlib import font_manager
from matplotlib.figure import Figure
from matplotlib.text import Text

from ustattest.errors import warn


@cache
def _characters(path: str) -> frozenset[str]:
    return frozenset(map(chr, font_manager.get_font(path).get_charmap()))


def _lacking(text: Text) -> set[str]:
    families = (text.get_fontproperties().copy() for _ in text.get_fontfamily())
    lacking = {each for each in text.get_text() if not each.isascii()}
    for properties, family in zip(families, text.get_fontfamily(), strict=True):
        if lacking:
            properties.set_family(family)
            lacking -= _characters(font_manager.findfont(properties))
    return lacking


def with_fallback_fonts(figure: Figure) -> None:
    """A character that no installed font has is written as its code, with one warning."""
    unknown = set[str]()
    for text in figure.findobj(Text):
        lacking = _lacking(text)
        for font in font_manager.fontManager.ttflist if lacking else ():
            # The font of last resort has only a box for each character.
            if "Last Resort" not in font.name and lacking & _characters(font.fname):
                text.set_fontfamily([*text.get_fontfamily(), font.name])
                lacking -= _characters(font.fname)
        unknown |= lacking
    if not unknown:
        return
    codes = {ord(each): f"U+{ord(each):X}" for each in unknown}
    for axis in (each for axes in figure.axes for each in (axes.xaxis, axes.yaxis)):
        labels = [each.get_text() for each in axis.get_ticklabels()]
        if unknown.intersection("".join(labels)):
            axis.set_ticklabels([each.translate(codes) for each in labels])
    for text in figure.findobj(Text):
        text.set_text(text.get_text().translate(codes))
    warn(
        f"No installed font has {''.join(sorted(unknown)[:5])}, so the plot shows codes for them. "
        "Install one that does, such as Noto Sans CJK, or rename the variables."
    )
