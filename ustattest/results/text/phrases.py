"""Numbers and lists as text."""

import re
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from ustattest._types import Floats
from ustattest.data.study.samples import Samples
from ustattest.errors import a_few
from ustattest.inference.hypothesis import Hypothesis, group_text
from ustattest.inference.pairs.distribution import SMALLEST_PVALUE

_MEASURES = {
    "kendall": ("Kendall correlations", "Kendall's tau"),
    "kendall-a": ("Kendall (tau-a) correlations", "Kendall's tau-a"),
    "spearman": ("Spearman correlations", "Spearman's rho"),
    "spearman-a": ("Spearman (rho-a) correlations", "Spearman's rho-a"),
    "pearson": ("Pearson correlations", "Pearson's r"),
    "covariance": ("covariances", "Covariance"),
    "normal-scores": ("normal-score correlations", "Correlation of normal scores"),
    "distance": ("distance correlations", "Distance correlation"),
    "hoeffding": ("values of Hoeffding's D", "Hoeffding's D"),
    "polychoric": ("polychoric correlations", "Polychoric correlation"),
    "given": ("correlations", "Correlation"),
}
"""How a sentence names each kernel's estimates, and how an axis does."""
_TINY = SMALLEST_PVALUE * 1e15


def number_headings(hypothesis: Hypothesis) -> dict[str, str]:
    """For the columns of a table of pairs, up to its p-values."""
    shown = [hypothesis.groups[at] for at in hypothesis.shown]
    headings = {f"estimate_{group}": f"in {group}" for group in shown}
    return headings | {"difference": hypothesis.heading, "statistic": "statistic"}


def measure_name(kernel: str, partial: bool = False, adjusted: bool = False) -> str:
    """`partial` is for direct links, and `adjusted` for covariates."""
    name = _MEASURES.get(kernel, (f"{kernel} values",))[0]
    return "partial " * partial + "adjusted " * (adjusted and not partial) + name


def axis_name(kernel: str, samples: Samples, is_thinned: bool) -> str:
    remarks = {
        "given all other variables": samples.partial,
        f"adjusted for {a_few(samples.adjusted_for, 2)}": samples.adjusted_for,
        "of counts thinned to equal depth": is_thinned,
    }
    name = _MEASURES.get(kernel, ("", kernel))[1]
    return ", ".join([name, *(text for text, applies in remarks.items() if applies)])


def level_text(by: str, level: Hashable) -> str:
    """A bare number would be read as a figure."""
    return str(level) if group_text(level) == str(level) else f"{by} {level}"


def which_pairs(result: Any) -> str:
    """What follows "the correlations", if not all of them were tested."""
    if result.between:
        first, second = map(len, result.between)
        return f" across the two lists ({first:,} × {second:,} variables)"
    return "" if result.row is None else f" of {result.row}"


def pvalue_text(pvalue: float) -> str:
    return f"< {_TINY:g}" if pvalue < _TINY else f"{pvalue:.3g}"


def number_text(value: float) -> str:
    return f"{value:.3f}" if value == 0 or 1e-3 <= abs(value) < 1e5 else f"{value:.2e}"


def listed(items: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(items[:-1]), items[-1]]))


def p_is(pvalue: float) -> str:
    text = pvalue_text(pvalue)
    return f"p {text if text[0] == '<' else '= ' + text}"


def rough_text(value: float) -> str:
    return f"{value:.2f}" if 0.1 <= abs(value) < 1e3 else f"{value:.2g}"


def which_way(hypothesis: Hypothesis, estimates: Floats) -> str:
    """The end of a sentence on some findings, whose estimates have one row per group."""
    ways, counts = hypothesis.directions, np.bincount(hypothesis.sides(estimates))
    (most, *others) = np.argsort(-counts, kind="stable")[: np.count_nonzero(counts)]
    if not others:
        every = {1: "is", 2: "both are"}.get(int(counts[most]), "all are")
        return f", and {every} {ways[most]}"
    first = f"{counts[most]:,} {'is' if counts[most] == 1 else 'are'} {ways[most]}"
    rest = (f"{counts[at]:,} {re.sub('^highe(r|st) ', '', ways[at])}" for at in others)
    return f": {listed([first, *rest])}"


def in_words(hypothesis: Hypothesis, estimates: Floats) -> str:
    """One pair's estimates, and for a formula which way they go."""
    shown = hypothesis.shown or list(hypothesis.reported_groups(estimates))
    cells = in_groups([hypothesis.groups[at] for at in shown], estimates[shown])
    if hypothesis.compares_groups or hypothesis.df > 1:
        return cells
    size = rough_text(abs(float(hypothesis.difference(estimates))))
    unit = f" {hypothesis.heading}" if hypothesis.is_slope else ""
    return f"{hypothesis.directions[hypothesis.sides(estimates)]}, by {size}{unit}" + (
        f" ({cells})" if hypothesis.shown else ""
    )


def in_groups(groups: Sequence[Hashable], estimates: Floats) -> str:
    return listed(
        [
            f"{rough_text(x)} in {group_text(name)}"
            for name, x in zip(groups, estimates, strict=True)
        ]
    )


def in_strength(direction: str) -> str:
    """One of a hypothesis's `directions`, said of the correlations' strength."""
    found, count = re.subn("^highe(r|st) ", r"stronge\1 ", direction)
    if not count:
        found, count = re.subn("^(rising|falling) (?=with|from)", r"\1 in strength ", direction)
    return found if count else f"in strength {direction}"


def joined_directions(one: str, other: str) -> str:
    """Either may be empty. What both end with is said once."""
    word, _, where = one.partition(" ")
    return (
        f"{word} and {other}"
        if where and where == other.partition(" ")[2]
        else listed([one, other])
    )
