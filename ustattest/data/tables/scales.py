"""Puts answers in order that are words, such as "Agree" or "1 - Never"."""

import re
from collections.abc import Hashable, Sequence
from string import ascii_lowercase
from typing import Any

import numpy as np
import pandas as pd

from ustattest._types import Floats
from ustattest.data.sources.entries import MISSING_WORDS
from ustattest.data.sources.names import NO_ANSWER, folded

Scale = dict[str, float]

_MOST_ANSWERS = 14
_NUMBERED = re.compile(r"\(?([-+]?\d{1,2})(?:$|\s*[-–=:.)(]\s*[^\W\d]| +[^\W\d]{3})")
_CODE = re.compile(r"\d|^.{1,2}$|^[ivx]+[a-c]?$|^(stage|grade|level|class|group) ")
_DEGREES = {
    **dict.fromkeys(("strongly", "very", "highly"), 2.0),
    **dict.fromkeys(("completely", "totally", "extremely"), 3.0),
    **dict.fromkeys(("somewhat", "moderately", "fairly", "rather", "tend to"), 0.5),
    **dict.fromkeys(("slightly", "a little"), 0.25),
    "": 1.0,
}


def _opposed(low: str, high: str) -> Scale:
    middle = ("neutral", "neither", "undecided", "not sure", "unsure", f"neither {high} nor {low}")
    scale = dict.fromkeys((*middle, f"neither {low} nor {high}", f"neither {high} or {low}"), 0.0)
    for word, sign in ((low, -1), (high, 1)):
        for degree, size in _DEGREES.items():
            scale[f"{degree} {word}".strip()] = scale[f"{word} {degree}".strip()] = sign * size
    return scale


def _rising(words: str) -> Scale:
    return {word: at for at, step in enumerate(words.split(" < ")) for word in step.split("|")}


_ANSWERS = [
    _opposed("disagree", "agree"),
    _opposed("dissatisfied", "satisfied"),
    _opposed("unlikely", "likely"),
    _opposed("unimportant", "important"),
    _opposed("inaccurate", "accurate"),
    _rising(
        "never < almost never|very rarely < rarely|seldom < occasionally < sometimes < about half "
        "the time|fairly often < often|frequently < very often|usually|most of the time < almost "
        "always < always"
    ),
    _rising(
        "none of the time < a little of the time < some of the time < most of the time < all of "
        "the time"
    ),
    _rising("not at all < several days < more than half the days < nearly every day"),
    _rising(
        "not at all < a little|a little bit|slightly < somewhat < moderately < quite a bit < a "
        "lot|very|very much < extremely"
    ),
    _rising("very poor < poor < fair < good < very good < excellent"),
]
_COULD_BE_LABELS = [
    _rising("no < yes"),
    _rising("none < mild < moderate < severe < very severe"),
    _rising("very low < low < medium|moderate < high < very high"),
]
_STAGES = [
    _rising("pre|before|baseline < post|after < follow-up|followup|follow up"),
    _rising("early < middle|mid < late"),
    _rising("small < medium < large"),
    _rising("none|control|placebo|vehicle < low < medium|mid|moderate < high"),
]
_ROMAN = _rising("i < ii < iii < iv < v < vi < vii < viii < ix < x")
_NUMBER = re.compile(r"(?:(?<!\S)-)?\d+(?:\.\d+)?")


def _coded(words: set[str], scales: list[Scale]) -> Scale | None:
    return next((scale for scale in scales if words <= scale.keys()), None)


def _numbered(words: set[str]) -> Scale | None:
    found = {word: float(match[1]) for word in words if (match := _NUMBERED.match(word))}
    distinct = len(found) == len(words) == len(set(found.values()))
    return found if distinct and not all(word.lstrip("+-").isdigit() for word in words) else None


def worded_answers(columns: dict[Hashable, pd.Series], numeric: int) -> dict[Hashable, Floats]:
    """The columns that are on a known scale, as numbers, with NaN for no answer.

    A lone one describes the rows, and so do a few of "yes" or "mild" among many measurements.
    """
    answers: dict[Hashable, Floats] = {}
    labels: dict[Hashable, Floats] = {}
    for name, column in columns.items() if len(columns) > 1 else ():
        try:
            codes, distinct = pd.factorize(column)
        except TypeError:
            continue
        if len(distinct) > 3 * _MOST_ANSWERS:
            continue
        cells = [" ".join(folded(each).split()) for each in distinct]
        words = {x for x in cells if x not in MISSING_WORDS and not NO_ANSWER.fullmatch(x)}
        scale, found = _coded(words, _ANSWERS) or _numbered(words), answers
        if scale is None:
            scale, found = _coded(words, _COULD_BE_LABELS), labels
        if scale and words:
            found[name] = np.array([*(scale.get(each, np.nan) for each in cells), np.nan])[codes]
    answers = answers if len(answers) > 1 else {}
    return answers | labels if len(labels) > max(numeric, 2) else answers


def is_alphabetical(levels: Sequence[Any]) -> bool:
    """Whether three or more words stand as sorting leaves them. Codes such as T1 or B may."""
    texts = list(map(folded, levels))
    are_words = all(isinstance(x, str) for x in levels) and not any(map(_CODE.search, texts))
    return len(texts) > 2 and are_words and (texts == sorted(texts) or levels == sorted(levels))


def is_sorted(levels: Sequence[Any]) -> bool:
    """Whether they stand as they would if no order had been given."""
    texts = list(map(folded, levels))
    return texts == sorted(texts) or list(levels) == sorted(levels, key=str)


def _counted(words: set[str]) -> Scale | None:
    """Labels that differ only in a number, such as week2 and week12, or 18-25 and 26-35."""
    # A hyphen that only some labels have is a minus, as in day-7 and day0.
    is_minus = not all(re.search(r"[^\W\d]-\d", word) for word in words)
    spaced = {w: re.sub(r"(?<=[^\W\d])-(?=\d)", " -", w) if is_minus else w for w in words}
    numbers = {word: _NUMBER.findall(text) for word, text in spaced.items()}
    stems = {re.sub(r"[\W\d_]", "", word).removesuffix("s") for word in words}
    # A date has three numbers, and a comma could be a decimal mark.
    is_plain = all(0 < len(x) < 3 and not re.search(r"\d[,/]\d", w) for w, x in numbers.items())
    return (
        {word: float(x[0]) for word, x in numbers.items()} if is_plain and len(stems) == 1 else None
    )


def _lettered(words: set[str]) -> Scale | None:
    """Labels that differ only in a last word, such as stage II or grade B."""
    parts = {word: word.rpartition(" ") for word in words}
    ends = {word: each[2] for word, each in parts.items()}
    if len({each[0] for each in parts.values()}) > 1:
        return None
    if set(ends.values()) <= _ROMAN.keys():
        return {word: _ROMAN[end] for word, end in ends.items()}
    is_alphabet = set(ends.values()) == set(ascii_lowercase[: len(words)])
    return {word: ord(end) for word, end in ends.items()} if is_alphabet else None


def natural_order(levels: Sequence[Any]) -> list[Any] | None:
    """The levels from the lowest to the highest, if their words or numbers say what that is."""
    if not any(isinstance(each, str) for each in levels):
        return sorted(levels)
    texts = [" ".join(folded(each).split()) for each in levels]
    words = set(texts)
    known = _coded(words, _ANSWERS + _COULD_BE_LABELS + _STAGES)
    # Unlike "2 - often", "2 weeks" says nothing of its place beside "3 days".
    is_numbered = all(re.match(r"\d+\s*[-–=:.)]\s*[^\W\d]", word) for word in words)
    scale = (
        known or _counted(words) or _lettered(words) or (_numbered(words) if is_numbered else None)
    )
    if scale is None or len({scale[text] for text in texts}) < len(texts):
        return None
    return [levels[at] for at in np.argsort([scale[text] for text in texts])]


def in_order_of_scale(column: pd.Series) -> pd.Series | None:
    """An ordered column anew, if its levels were only sorted, and a known scale says otherwise."""
    levels = column.cat.categories.tolist()
    if not is_sorted(levels):
        return None
    texts = [" ".join(folded(each).split()) for each in levels]
    words = {each for each in texts if not NO_ANSWER.fullmatch(each)}
    scale = _coded(words, _ANSWERS + _COULD_BE_LABELS) or _numbered(words) or _counted(words)
    if not scale:
        return None
    ranked = sorted((scale[x], at) for at, x in enumerate(texts) if x in words)
    order = [levels[at] for _, at in ranked]
    return None if order == levels else column.cat.set_categories(order)
