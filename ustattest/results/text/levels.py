"""One test in each level of a column, in words."""

from types import SimpleNamespace

import pandas as pd

from ustattest.errors import a_few, counted
from ustattest.results.text.phrases import (
    level_text,
    listed,
    number_headings,
    number_text,
    p_is,
    pvalue_text,
    which_pairs,
)
from ustattest.results.text.summaries import found_nothing
from ustattest.results.text.summary import Report

_MOST_NAMED = 8


def title(result: SimpleNamespace) -> str:
    return f"Comparison of {result.first.measure} by {result.by}"


def verdict(result: SimpleNamespace, levels: pd.DataFrame) -> str:
    first, tested = result.first, levels[levels.skipped == ""]
    found, what = tested[tested.pvalue_fwer <= result.alpha], first.measure + which_pairs(first)
    if len(found):
        named = [
            f"{level_text(result.by, x.level)} ({p_is(x.pvalue_fwer)})"
            for x in found[:_MOST_NAMED].itertuples()
        ]
        named += [f"{len(found) - _MOST_NAMED} more"] * (len(found) > _MOST_NAMED)
        sentences = [
            f"The {what} {first.hypothesis.phrase} in {len(found)} of "
            f"{counted(len(tested), 'level')}: {listed(named)}."
        ]
    else:
        sentences = [
            f"In {counted(len(tested), 'level')}, {found_nothing(first.hypothesis, what)} "
            f"({p_is(tested.pvalue_fwer.min())})."
        ]
    if count := int(tested.n_found.sum()):
        sentences.append(
            f"Over all levels, {counted(count, 'pair')} {'is' if count == 1 else 'are'} found at a "
            f"false discovery rate of {result.alpha:g}."
        )
    if len(found) < len(tested):
        sentences.append("A level without a finding may only have too few rows to show one.")
    if result.skipped:
        skipped = [level_text(result.by, each) for each in result.skipped]
        sentences.append(f"Not tested: {a_few(skipped, _MOST_NAMED)}. The notes say why.")
    return " ".join(sentences)


def level_facts(result: SimpleNamespace, levels: pd.DataFrame) -> list[tuple[str, str]]:
    first, tested = result.first, counted(int(sum(levels.skipped == "")), "level")
    what = ("Formula", first.formula) if first.formula else ("Groups", a_few(first.groups, 12))
    adjusted = [("Adjusted", f"for {a_few(first.covariates, 12)}")] * bool(first.covariates)
    return [
        what,
        *adjusted,
        ("Tested", f"{counted(result.n_pairs, 'pair')} in {tested}, with one correction for all"),
    ]


def notes(result: SimpleNamespace) -> list[str]:
    skipped = (
        f"{level_text(result.by, level)} was not tested. {why}"
        for level, why in result.skipped.items()
    )
    return [*skipped, *result.notes]


def summarize_levels(result: SimpleNamespace, levels: pd.DataFrame, pairs: pd.DataFrame) -> Report:
    rows = [
        [
            x.level,
            f"{x.nobs:,}",
            pvalue_text(x.pvalue),
            pvalue_text(x.pvalue_fwer),
            f"{x.n_found:,}",
        ]
        for x in levels[levels.skipped == ""].itertuples()
    ]
    of_levels = "Levels", [result.by, "rows", "p", "adjusted p", "pairs found"], rows
    headings = number_headings(result.first.hypothesis).items()
    figures = {name: text for name, text in headings if name in pairs and name != "statistic"}
    columns = [pairs.level, pairs.var1, pairs.var2, *(map(number_text, pairs[x]) for x in figures)]
    rows = [list(each) for each in zip(*columns, map(pvalue_text, pairs.qvalue), strict=True)]
    of_pairs = "Strongest pairs", [result.by, "variable", "with", *figures.values(), "q"], rows
    return Report(
        title(result),
        verdict(result, levels),
        level_facts(result, levels),
        [of_levels, of_pairs],
        notes(result),
        result.reasons,
    )
