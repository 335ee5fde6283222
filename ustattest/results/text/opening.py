"""The sentences that a summary and a report open with: which way, where, and how large at most."""

import math
from collections.abc import Callable
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ustattest._types import Floats
from ustattest.engine.pairs import PairTable
from ustattest.errors import KernelError, a_few, counted
from ustattest.inference.analysis import Analysis
from ustattest.inference.findings.margins import margins_of
from ustattest.inference.hypothesis import Hypothesis, group_text
from ustattest.inference.pairs.multiplicity import benjamini_hochberg
from ustattest.results.questions.choice import ChosenPairs
from ustattest.results.questions.tables import findings_frame, in_data_units, interval_columns
from ustattest.results.text.phrases import in_groups, in_words, listed, p_is, rough_text, which_way
from ustattest.results.text.summaries import verdict

MOST_FOUND = 20_000
"""Beyond so many found pairs, a summary or a report says "at least"."""
_MOST_HUBS, _HUB_PAIRS = 3, 3


class Found(NamedTuple):
    """The pairs that are found at a false discovery rate."""

    chosen: ChosenPairs
    fdr: float
    table: PairTable
    is_complete: bool


def found_pairs(chosen: ChosenPairs, fdr: float) -> Found:
    table = chosen.ranked(MOST_FOUND, fdr).table
    return Found(chosen, fdr, table, len(table) < MOST_FOUND)


def found_so_far(chosen: ChosenPairs, fdr: float) -> Found:
    """Those among the pairs that the result holds, which takes no further pass over the matrix."""
    if chosen.choice.weights:
        return found_pairs(chosen, fdr)
    head, search = chosen.analysis.head, chosen.analysis.search
    pvalues = search.distribution.pvalue(head.statistic)
    count = np.count_nonzero(benjamini_hochberg(pvalues, search.census.tested) <= fdr)
    # A q-value is at least its p-value, so no pair beyond one with p > fdr can be found.
    is_complete = len(head) == search.census.tested or pvalues[-1] > fdr
    return Found(chosen, fdr, head.take(slice(count)), is_complete)


def _of_pairs(analysis: Analysis, pairs: Found) -> list[str]:
    found, count = pairs.table, counted(len(pairs.table), "pair")
    if not pairs.is_complete:
        count = f"At least {count}"
    verb = "differs" if len(found) == 1 else "differ"
    ways = which_way(pairs.chosen.hypothesis, found.estimates)
    rate = f"at a false discovery rate of {pairs.fdr:g}"
    sentences = [f"{count} {verb}{pairs.chosen.scope} {rate}{ways}."]
    # A variable's degree is the number of found pairs that it is in.
    degrees = np.bincount(np.concatenate([found.first, found.second]))
    most_involved = np.argsort(-degrees, kind="stable")[:_MOST_HUBS]
    if hubs := [at for at in most_involved if degrees[at] >= _HUB_PAIRS]:
        named = listed([f"{analysis.names[at]} ({degrees[at]:,} pairs)" for at in hubs])
        subject = "variable is" if len(hubs) == 1 else "variables are"
        sentences.append(f"The most involved {subject} {named}.")
    return sentences


def _size_name(hypothesis: Hypothesis) -> str:
    return "slope" if hypothesis.is_slope else hypothesis.heading


def _of_size(hypothesis: Hypothesis, row: Any, alpha: float, was_picked: bool) -> str:
    """The estimates of a pair that was picked from many are too far apart."""
    size = rough_text(row.difference)
    interval = f"{100 * (1 - alpha):g}% interval" + ", allowing for all pairs" * was_picked
    return (
        f"The observed {_size_name(hypothesis)} is {size} ({interval}: {rough_text(row.lower)} to "
        f"{rough_text(row.upper)})."
    ) + f" Expect it to be about {rough_text(row.shrunken)} in new data." * was_picked


def _rounded_up(size: float) -> float:
    """To two digits, so that the bound still holds."""
    if size == 0:
        return size
    step = 10.0 ** (math.floor(math.log10(size)) - 1)
    return math.ceil(size / step) * step


def _of_bound(
    result: SimpleNamespace, analysis: Analysis, bound: Callable[[], float], has_interval: bool
) -> list[str]:
    """How large any difference can be, unless that says nothing."""
    try:
        size = bound()
    except KernelError:  # A stored result may lack its kernel.
        return []
    # A correlation that may change by 1 may do anything that matters.
    if not size < (1 if analysis.problem.variance.kernel.correlation else math.inf):
        return []
    pair = "tested pair" if result.between else "pair"
    if result.row is not None:
        pair += f" of {result.row}"
    # The strongest pair's two-sided interval can reach further, which would seem a contradiction.
    confidence = "95% confidence (one-sided)" if has_interval else "95% confidence"
    return [f"With {confidence}, no {pair} differs by more than {_rounded_up(size):.3g}."]


def _of_margins(analysis: Analysis, pairs: PairTable) -> list[str]:
    """Whether the variables of these pairs also differ in their means or their spreads."""
    variables = np.array([*dict.fromkeys(np.column_stack([pairs.first, pairs.second]).flat)])
    differing = variables[margins_of(analysis.samples, variables).differs_much]
    count = np.count_nonzero(np.isin(pairs.first, differing) | np.isin(pairs.second, differing))
    if count < len(pairs) / 2:
        return []
    which = f"In {count:,} of these pairs" if len(pairs) > 1 else "In this pair"
    names = a_few([analysis.names[at] for at in differing], 3)
    meaning = "That alone can change a correlation."
    if analysis.model.estimator.allows_for_margins:
        meaning = "The test allowed for the zeros or ties that this brings."
    return [
        f"{which}, a variable also differs between the groups in its level or its spread "
        f"({names}). {meaning}"
    ]


def _of_strongest(result: SimpleNamespace, analysis: Analysis, has_interval: bool) -> str:
    """The verdict, with the size to expect if a single pair stands out."""
    best = analysis.head.take(slice(1))
    estimates = in_data_units(analysis, best.first[0], best.second[0], best.estimates[:, 0])
    sentence = verdict(result, in_words(result.hypothesis, estimates))
    if not has_interval:
        return sentence
    frame = findings_frame(analysis, best, qvalues=np.zeros(1))
    row = frame.assign(**interval_columns(analysis, best, result.alpha)).iloc[0]
    return f"{sentence} {_of_size(result.hypothesis, row, result.alpha, result.n_pairs > 1)}"


def opening(
    result: SimpleNamespace, analysis: Analysis, found: Found, bound: Callable[[], float]
) -> list[str]:
    """`result` has the public members, and `bound` gives `Comparison.bound`."""
    stands_out = result.reject and result.tests["sparse"].pvalue <= result.alpha
    is_alone = result.n_pairs == 1
    sentences = [_of_strongest(result, analysis, stands_out or is_alone)]
    if len(found.table) and not is_alone:
        if result.smallest_pvalue > result.alpha:
            sentences.append("The single pairs' p-values do not come from the shuffles.")
        sentences += _of_pairs(analysis, found)
    if analysis.model.has_margins and len(found.table):
        sentences += _of_margins(found.chosen.analysis, found.table)
    elif analysis.model.has_margins and result.reject:
        sentences += _of_margins(analysis, analysis.head.take(slice(1)))
    if result.hypothesis.compares_groups and not is_alone:
        sentences += _of_bound(result, analysis, bound, stands_out)
    if analysis.names == (*range(len(analysis.names)),):
        sentences.append("The variables have no names, so they are numbered from 0.")
    return sentences


def _estimates(row: pd.Series, hypothesis: Hypothesis) -> Floats:
    return np.array([row[f"estimate_{group}"] for group in hypothesis.groups])


def of_overall(frame: pd.DataFrame, hypothesis: Hypothesis, alpha: float) -> str:
    def part(name: str, more: str) -> str:
        estimates, pvalue = _estimates(frame.loc[name], hypothesis), frame.pvalue[name]
        if not hypothesis.compares_groups:
            figures = in_words(hypothesis, estimates)
            return (
                f"{figures}; {p_is(pvalue)}"
                if pvalue <= alpha
                else f"not clearly affected ({p_is(pvalue)})"
            )
        figures = f"{in_groups(hypothesis.groups, estimates)}; {p_is(pvalue)}"
        if not pvalue <= alpha:
            return f"not clearly different ({figures})"
        return f"{more} in {group_text(hypothesis.groups[estimates.argmax()])} ({figures})"

    if frame.pvalue.isna().all():
        return ""
    mean, strength = part("mean", "higher"), part("strength", "greater")
    if frame.pvalue["mean"] == 1 and frame.difference["mean"]:
        mean = "not tested, as a change in it cannot be told from one in depth"
    return f"The mean over all pairs is {mean}. Their strength, whatever the sign, is {strength}."


def of_modules(found: pd.DataFrame, hypothesis: Hypothesis, alpha: float) -> str:
    if not len(found):
        return "No module, a group of variables that changed together, was found."
    best = found.iloc[0]
    estimates = in_words(hypothesis, _estimates(best, hypothesis))
    return (
        f"{counted(len(found), 'module')} of variables changed together. "
        f"{'It' if len(found) == 1 else 'The strongest'} has {best.n_variables:,} variables "
        f"({a_few(best.variables, 4)}), whose mean correlation is {estimates} (adjusted "
        f"{p_is(best.pvalue_fwer)}). Allowing for the search, the {_size_name(hypothesis)} lies "
        f"between {rough_text(best.lower)} and {rough_text(best.upper)} ({100 * (1 - alpha):g}% "
        "interval)."
    )
