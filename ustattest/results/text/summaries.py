"""Puts the public members of results into words."""

from types import SimpleNamespace

import numpy as np
import pandas as pd

from ustattest.cures import Option
from ustattest.errors import a_few, counted
from ustattest.inference.designs import design_named
from ustattest.inference.hypothesis import Hypothesis
from ustattest.inference.means import METHODS
from ustattest.inference.variances import VARIANCES
from ustattest.results.text.description import groups_fact
from ustattest.results.text.phrases import (
    in_groups,
    listed,
    measure_name,
    number_headings,
    number_text,
    p_is,
    pvalue_text,
    rough_text,
    which_pairs,
)
from ustattest.results.text.summary import Report, Table

_FORMULAS = {
    "sidak": "Šidák's correction",
    "gumbel": "the Gumbel limit",
    "normal": "the normal approximation",
}


def _null_in_words(null: str, n_resamples: int | None) -> str:
    if null in _FORMULAS:
        return _FORMULAS[null]
    resample = "permutation" if null == "permutation" else f"{null} resample"
    return counted(n_resamples, resample) if n_resamples else f"{resample}s"


def _method(variance: str, null: str, n_resamples: int | None) -> str:
    test = "largest difference" if variance == "stabilized" else VARIANCES[variance].description
    return f"{test}, with {_null_in_words(null, n_resamples)}"


def _method_of_pairs(result: SimpleNamespace) -> str:
    if result.n_pairs == 1 and result.null == "sidak":
        return "the pair's difference, over its standard error"
    return _method(result.variance, result.null, result.n_resamples)


def found_nothing(hypothesis: Hypothesis, what: str) -> str:
    if hypothesis.compares_groups:
        return f"no difference was found in the {what} {hypothesis.phrase.removeprefix('differ ')}"
    return f"the {what} were not found to {hypothesis.phrase}"


def _evidence(result: SimpleNamespace, estimates: str) -> str:
    first, second = result.pair
    where = f"for {first} with {'itself' if first == second else second}: {estimates}"
    if result.n_pairs == 1:
        return f"The estimates are {estimates}."
    if result.alternative == "sparse":
        return f"The evidence is strongest {where}."
    sparse, dense = (result.tests[each].pvalue for each in ("sparse", "dense"))
    spread = f"Many pairs differ a little ({p_is(dense)})"
    stands_out = f"single pairs stand out ({p_is(sparse)}), most of all {where}"
    if dense > result.alpha:
        return f"The difference is not widespread ({p_is(dense)}), but {stands_out}."
    if sparse > result.alpha:
        return f"{spread}, and no single pair stands out ({p_is(sparse)})."
    return f"{spread}, and {stands_out}."


def _cannot_reject(result: SimpleNamespace) -> str:
    return (
        "This test cannot find a difference of any size: with so few distinct shuffles its p-value "
        f"cannot be below {result.smallest_pvalue:.2g}. The default test does not "
        "shuffle, and can."
    )


def verdict(result: SimpleNamespace, estimates: str) -> str:
    """`estimates` are those of the strongest pair."""
    letter = {"sparse": "M", "dense": "T"}.get(result.alternative)
    figures = f"{letter} = {number_text(result.statistic)}, " if letter else "Combined "
    figures += p_is(result.pvalue)
    what = result.measure + which_pairs(result)
    if result.smallest_pvalue > result.alpha:
        return f"{figures}. {_cannot_reject(result)}"
    if result.reject:
        return f"{figures}: the {what} {result.hypothesis.phrase}. {_evidence(result, estimates)}"
    claim = "they are equal" if result.hypothesis.compares_groups else "there is no such effect"
    has_more_tests = result.alternative == "sparse" and result.n_pairs > 1
    has_more_tests &= design_named(result.design).has_observations
    advice = f" To look for many small ones too, use {Option('alternative', 'any')}."
    return (
        f"{figures}: {found_nothing(result.hypothesis, what)}. That does not show "
        f"that {claim}: a small difference can go unnoticed." + advice * has_more_tests
    )


def method_facts(result: SimpleNamespace) -> list[tuple[str, str]]:
    sparse, dense = result.tests["sparse"], result.tests.get("dense")
    every = f" of {result.n_variables:,} variables"
    if result.few_variables:
        every += f": {a_few(result.few_variables, len(result.few_variables))}"
    facts = [
        *result.study,
        (
            "Tested",
            counted(result.n_pairs, "pair") + (which_pairs(result) if result.between else every),
        ),
        ("Method", _method_of_pairs(result)),
    ]
    if np.isfinite(sparse.critical_value):
        threshold = f"M above {number_text(sparse.critical_value)}, for alpha = {result.alpha:g}"
        facts.append(("Threshold", threshold))
    if dense:
        facts.append(("Sparse", f"M = {number_text(sparse.statistic)}, {p_is(sparse.pvalue)}"))
        shuffles = counted(result.n_resamples, "shuffle")
        facts.append(
            ("Dense", f"T = {number_text(dense.statistic)}, {p_is(dense.pvalue)}; {shuffles}")
        )
    return facts


def pairs_table(
    hypothesis: Hypothesis, pairs: pd.DataFrame, fdr: float | None, alpha: float | None, tested: int
) -> Table:
    """With `fdr` it marks those that were found, and with `alpha` it has their intervals."""
    figures = number_headings(hypothesis)
    adjusted = "p is"
    if alpha is not None:
        del figures["statistic"]
        figures |= {"lower": f"[{alpha / 2:g}", "upper": f"{1 - alpha / 2:g}]"}
        adjusted = "p and the intervals are"
    columns = [pairs.var1, pairs.var2, *(map(number_text, pairs[name]) for name in figures)]
    columns.append(map(pvalue_text, pairs.pvalue_fwer))
    header = ["variable", "with", *figures.values(), "adjusted p"]
    caption = f"Strongest pairs ({adjusted} adjusted for the number of pairs tested)"
    if tested == 1:
        header[-1], caption = "p", "The pair"
    elif fdr is not None:
        columns.append(pvalue_text(q) + " *"[int(q <= fdr)] for q in pairs.qvalue)
        header.append("q ")
        caption += f"\n* found at a false discovery rate of {fdr:g}"
    if hypothesis.df > 1:
        of_what = "estimate" if hypothesis.compares_groups else "effect of the tested term"
        caption += f"\n{hypothesis.heading}: the highest {of_what} minus the lowest"
    return caption, header, list(zip(*columns, strict=True))


def summarize_comparison(
    result: SimpleNamespace, sentences: list[str], pairs: Table, how_tested: list[str]
) -> Report:
    """`how_tested` says how the pairs were tested, if that is not as the whole study was."""
    title, facts = f"Comparison of {result.measure}", method_facts(result)
    if how_tested:
        facts.append(("Pairs", " ".join(how_tested)))
    return Report(title, " ".join(sentences), facts, [pairs], result.notes, result.reasons)


def _which_way(hypothesis: Hypothesis, row: pd.Series, alpha: float) -> str:
    """Only what a test has found. A set that an earlier release stored had none."""
    if "direction" not in row:
        return ""
    if not row.direction:
        return ", whose correlations changed without rising, falling or growing stronger as a whole"
    kind = "strength" if row.pvalue_strength <= alpha / 2 else "estimate"
    figures = np.array([row[f"{kind}_{group}"] for group in hypothesis.groups])
    shown = hypothesis.shown or [0, -1]
    cells = in_groups([hypothesis.groups[at] for at in shown], figures[shown])
    return f", whose correlations are {row.direction} ({kind.replace('estimate', 'mean')}: {cells})"


def sets_verdict(result: SimpleNamespace, frame: pd.DataFrame) -> str:
    if result.smallest_pvalue > result.alpha:
        return _cannot_reject(result)
    found = frame[frame.qvalue <= result.alpha]
    words = (
        f"The {measure_name(result.kernel, result.partial)} of {len(found):,} of {len(frame):,} "
        f"{'sets and blocks' if result.between else 'sets'} {result.hypothesis.phrase}, at a false "
        f"discovery rate of {result.alpha:g}"
    )
    words += "."
    if len(found):
        best = found.iloc[0]
        way = _which_way(result.hypothesis, best, result.alpha)
        words += f" The evidence is strongest for {best.set}{way}."
    ways = (
        found.direction[1:].value_counts().drop("", errors="ignore") if "direction" in found else {}
    )
    if len(ways):
        counts = [f"{count:,} {'is' if count == 1 else 'are'} {way}" for way, count in ways.items()]
        words += f" Of the others, {listed(counts[:4])}."
    if 2 * len(found) > len(frame) > 3:
        words += " So many differ that the whole matrix may: a set with an excess above 1 changed "
        words += "more than the rest."
    return words


def set_facts(result: SimpleNamespace) -> list[tuple[str, str]]:
    return [
        *result.study,
        ("Method", f"the dense test, with up to {result.n_resamples:,} shuffles"),
    ]


def summarize_sets(result: SimpleNamespace, frame: pd.DataFrame, top: int) -> Report:
    shown = frame[:top]
    columns = [shown.set, shown.n_variables, map(number_text, shown.mean_difference)]
    columns += [map(pvalue_text, shown.pvalue), map(pvalue_text, shown.qvalue)]
    header = ["set", "variables", "mean |difference|", "p", "q"]
    if "excess" in frame:
        columns.insert(3, map(rough_text, shown.excess))
        header.insert(3, "excess")
    if "direction" in frame and shown.direction.any():
        columns, header = [*columns, shown.direction], [*header, "direction"]
    what = "sets and blocks" if result.between else "sets"
    table = f"Strongest {what}", header, list(zip(*columns, strict=True))
    title = f"Comparison of {measure_name(result.kernel, result.partial)} by set"
    return Report(
        title, sets_verdict(result, frame), set_facts(result), [table], result.notes, result.reasons
    )


def summarize_means(result: SimpleNamespace) -> Report:
    equal = Hypothesis(result.groups)
    words = f"Statistic = {number_text(result.statistic)}, {p_is(result.pvalue)}: " + (
        f"the means {equal.phrase}. The evidence is strongest for {result.variable}."
        if result.reject
        else f"{found_nothing(equal, 'means')}."
    )
    sizes = [f"n = {n:,}" for n in result.n_units]
    _, groups = groups_fact(result.groups, sizes, False)
    null = _null_in_words(result.null, result.n_resamples)
    facts = [
        ("Groups", groups + ", after averaging" * (result.n_units != result.nobs)),
        ("Tested", counted(result.n_variables, "variable")),
        ("Method", f"the test of {METHODS[result.method].description}, with {null}"),
    ]
    return Report("Comparison of means", words, facts, [], result.notes, result.reasons)


def summarize_estimate(estimate: SimpleNamespace, pairs: pd.DataFrame, alpha: float) -> Report:
    width, measure = len(estimate.matrix), measure_name(estimate.kernel)
    rows = [
        [first, second, *map(number_text, numbers)]
        for first, second, *numbers in pairs.astype(object).to_numpy()
    ]
    facts = [("Observations", f"{estimate.nobs:,}"), ("Variables", f"{width:,}")]
    design = design_named(estimate.design)
    if not design.rows_are_units:
        facts.append(("Design", f"{estimate.design}, with {estimate.n_units:,} independent units"))
    if estimate.covariates:
        facts.append(("Adjusted", f"for {a_few(estimate.covariates, 12)}"))
    header = ["variable", "with", "estimate", "std err", "lower", "upper"]
    errors = "from the subjects' spread" if design.matrix_per_unit else "by the jackknife"
    return Report(
        f"Estimate of {measure}",
        f"Standard errors are {errors}. The intervals are pointwise: they do not allow for "
        "these pairs having been picked as the largest.",
        facts,
        [(f"Largest pairs, with {100 * (1 - alpha):g}% intervals", header, rows)],
        estimate.notes,
        estimate.reasons,
    )


def summarize_calibration(result: SimpleNamespace, lower: float, upper: float) -> Report:
    if result.too_high:
        judgement = f"That is too often: do not trust its p-values on such data. {result.advice}"
    elif upper < result.alpha:
        judgement = "Its p-values err on the safe side for such data."
    else:
        judgement = "That is in line with the level asked for."
    verdict = (
        f"On random splits, where no difference exists, the test raised a false alarm "
        f"{result.rejection_rate:.1%} of the time at alpha = {result.alpha:g}. {judgement}"
    )
    facts = [
        ("Splits", f"{result.n_splits:,}, of sizes {' + '.join(map(str, result.sizes))}"),
        ("Kernel", result.kernel),
        ("Method", _method(result.variance, result.null, None)),
        *[("Alternative", result.alternative)] * (result.alternative != "sparse"),
        ("False alarms", f"{result.rejection_rate:.1%} (95% interval {lower:.1%} to {upper:.1%})"),
    ]
    return Report("False-alarm rate", verdict, facts, [], result.notes, result.reasons)
