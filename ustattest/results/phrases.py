"""Numbers and lists as text."""

from collections.abc import Hashable, Sequence

import numpy as np

from ustattest._types import Floats
from ustattest.inference.pairs.distribution import SMALLEST_PVALUE

_MEASURES = {
    "kendall": "Kendall correlations",
    "kendall-a": "Kendall (tau-a) correlations",
    "spearman": "Spearman correlations",
    "spearman-a": "Spearman (rho-a) correlations",
    "pearson": "Pearson correlations",
    "covariance": "covariances",
    "normal-scores": "normal-score correlations",
    "polychoric": "polychoric correlations",
    "given": "correlations",
}
_TINY = SMALLEST_PVALUE * 1e15


def number_headings(groups: Sequence[Hashable]) -> dict[str, str]:
    """For the columns of a table of pairs, up to its p-values."""
    headings = {f"estimate_{group}": f"in {group}" for group in groups}
    gap = "difference" if len(groups) == 2 else "range"
    return headings | {"difference": gap, "statistic": "statistic"}


def measure_name(kernel: str, partial: bool = False) -> str:
    return "partial " * partial + _MEASURES.get(kernel, f"{kernel} values")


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


def group_text(group: Hashable) -> str:
    """A bare number would be read as a figure."""
    return f"group {group}" if str(group).replace(".", "").lstrip("-").isdigit() else str(group)


def which_way(groups: Sequence[Hashable], estimates: Floats) -> str:
    """The end of a sentence on some findings, whose estimates have one row per group."""
    groups = list(map(group_text, groups))
    word, counts = (
        "higher" if len(groups) == 2 else "highest",
        np.bincount(estimates.argmax(axis=0)),
    )
    (most, *others) = order = np.argsort(-counts, kind="stable")[: np.count_nonzero(counts)]
    if not others:
        every = {1: "is", 2: "both are"}.get(int(counts[most]), "all are")
        return f", and {every} {word} in {groups[most]}"
    parts = [f"{counts[at]:,} in {groups[at]}" for at in order]
    parts[0] = f"{counts[most]:,} {'is' if counts[most] == 1 else 'are'} {word} in {groups[most]}"
    return f": {listed(parts)}"


def in_groups(groups: Sequence[Hashable], estimates: Floats) -> str:
    return listed(
        [
            f"{rough_text(x)} in {group_text(name)}"
            for name, x in zip(groups, estimates, strict=True)
        ]
    )
