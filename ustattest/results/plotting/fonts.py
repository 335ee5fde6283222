"""Finds fonts for names in scripts that matplotlib's own font lacks."""

from functools import cache

from matplotlib import font_manager, rcParams

from ustattest.errors import warn


@cache
def _characters(path: str) -> frozenset[str]:
    return frozenset(map(chr, font_manager.get_font(path).get_charmap()))


def fonts_for(text: str) -> tuple[list[str], dict[int, str]]:
    """The font families that have its characters, and codes for those that no installed one has."""
    families, lacking = list(rcParams["font.family"]), {x for x in text if not x.isascii()}
    for family in families if lacking else ():
        lacking -= _characters(font_manager.findfont(font_manager.FontProperties(family=[family])))
    for font in font_manager.fontManager.ttflist if lacking else ():
        # The font of last resort has only a box for each character.
        if "Last Resort" not in font.name and lacking & _characters(font.fname):
            families.append(font.name)
            lacking -= _characters(font.fname)
    if lacking:
        warn(
            f"No installed font has {''.join(sorted(lacking)[:5])}, so the plot shows codes for "
            "them. Install one that does, such as Noto Sans CJK, or rename the variables."
        )
    return families, {ord(each): f"U+{ord(each):X}" for each in lacking}
