"""Puts the public members of results into words."""

from collections.abc import Hashable, Sequence
from types import SimpleNamespace

import pandas as pd

from ustattest.errors import a_few, counted
from ustattest.inference.means import METHODS
from ustattest.inference.nulls import NULLS, ResampledNull
from ustattest.inference.pairs.distribution import SMALLEST_PVALUE
from ustattest.inference.variances import VARIANCES
from ustattest.results.description import groups_fact
from ustattest.results.summary import Report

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


def _listed(items: list[str]) -> str:
    return " and ".join([", ".join(items[:-1]), items[-1]])


def _p_is(pvalue: float) -> str:
    text = pvalue_text(pvalue)
    return f"p {text if text[0] == '<' else '= ' + text}"


def _between(result: SimpleNamespace) -> str:
    return f"between groups {_listed([str(group) for group in result.groups])}"


def _evidence(result: SimpleNamespace) -> str:
    first, second = result.pair
    where = f"for {first} with {'itself' if first == second else second}"
    if result.alternative == "sparse":
        return f"The evidence is strongest {where}."
    sparse, dense = (result.tests[each].pvalue for each in ("sparse", "dense"))
    spread = f"Many pairs differ a little ({_p_is(dense)})"
    stands_out = f"single pairs stand out ({_p_is(sparse)}), most of all {where}"
    if dense > result.alpha:
        return f"The difference is not widespread ({_p_is(dense)}), but {stands_out}."
    if sparse > result.alpha:
        return f"{spread}, and no single pair stands out ({_p_is(sparse)})."
    return f"{spread}, and {stands_out}."


def _cannot_reject(result: SimpleNamespace) -> str:
    return (
        "This test cannot find a difference of any size: with so few distinct shuffles its p-value "
        f"cannot be below {result.smallest_pvalue:.2g}. The default test of compare does not "
        "shuffle, and can."
    )


def verdict(result: SimpleNamespace) -> str:
    letter = {"sparse": "M", "dense": "T"}.get(result.alternative)
    figures = f"{letter} = {number_text(result.statistic)}, " if letter else "Combined "
    figures += _p_is(result.pvalue)
    what = measure_name(result.kernel, result.partial)
    what += "" if result.row is None else f" of {result.row}"
    if result.smallest_pvalue > result.alpha:
        return f"{figures}. {_cannot_reject(result)}"
    if result.reject:
        return f"{figures}: the {what} differ {_between(result)}. {_evidence(result)}"
    advice = " To look for many small ones too, use alternative='any' (--alternative any)."
    return (
        f"{figures}: no difference was found in the {what} {_between(result)}. That does not show "
        "that they are equal: a small difference can go unnoticed."
        + advice
        * (result.alternative == "sparse" and result.design != "serial")
    )


def method_facts(result: SimpleNamespace) -> list[tuple[str, str]]:
    sparse, dense = result.tests["sparse"], result.tests.get("dense")
    resamples = counted(result.n_resamples or 0, "resample")
    null = result.null + f", {resamples}" * issubclass(NULLS[result.null], ResampledNull)
    facts = [
        *result.study,
        ("Tested", f"{counted(result.n_pairs, 'pair')} of {result.n_variables:,} variables"),
        ("Method", f"{VARIANCES[result.variance].description}; null: {null}"),
        (
            "Threshold",
            f"M above {number_text(sparse.critical_value)}, for alpha = {result.alpha:g}",
        ),
    ]
    if dense:
        facts.append(("Sparse", f"M = {number_text(sparse.statistic)}, {_p_is(sparse.pvalue)}"))
        shuffles = counted(result.n_resamples, "shuffle")
        facts.append(
            ("Dense", f"T = {number_text(dense.statistic)}, {_p_is(dense.pvalue)}; {shuffles}")
        )
    return facts


def summarize_comparison(result: SimpleNamespace, pairs: pd.DataFrame) -> Report:
    figures = number_headings(result.groups)
    rows = [
        [first, second, *map(number_text, numbers), pvalue_text(adjusted)]
        for first, second, *numbers, adjusted in pairs[["var1", "var2", *figures, "pvalue_fwer"]]
        .astype(object)
        .to_numpy()
    ]
    header = ["variable", "with", *figures.values(), "adjusted p"]
    caption = "Strongest pairs (p is adjusted for the number of pairs tested)"
    title = f"Comparison of {measure_name(result.kernel, result.partial)}"
    return Report(
        title, verdict(result), method_facts(result), (caption, header, rows), result.notes
    )


def summarize_sets(result: SimpleNamespace, frame: pd.DataFrame, top: int) -> Report:
    found, measure = int((frame.qvalue <= result.alpha).sum()), measure_name(result.kernel)
    what = "sets and blocks" if result.between else "sets"
    words = (
        f"The {measure} of {found:,} of {len(frame):,} {what} differ {_between(result)}, at a "
        f"false discovery rate of {result.alpha:g}."
    )
    if result.smallest_pvalue > result.alpha:
        words = _cannot_reject(result)
    elif 2 * found > len(frame) > 3:
        words += " So the whole matrix may differ: compare the sizes of the differences."
    rows = [
        [
            row.set,
            row.n_variables,
            number_text(row.mean_difference),
            *map(pvalue_text, (row.pvalue, row.qvalue)),
        ]
        for row in frame[:top].itertuples()
    ]
    header = ["set", "variables", "mean |difference|", "p", "q"]
    facts = [
        *result.study,
        ("Method", f"the dense test, with up to {result.n_resamples:,} shuffles"),
    ]
    table = (f"Strongest {what}", header, rows)
    return Report(f"Comparison of {measure} by set", words, facts, table, result.notes)


def summarize_means(result: SimpleNamespace) -> Report:
    words = f"Statistic = {number_text(result.statistic)}, {_p_is(result.pvalue)}: " + (
        f"the means differ {_between(result)}. The evidence is strongest for {result.variable}."
        if result.reject
        else f"no difference was found in the means {_between(result)}."
    )
    sizes = [f"n = {n:,}" for n in result.n_units]
    _, groups = groups_fact(result.groups, sizes, False)
    null = result.null + (
        f", {counted(result.n_resamples, 'resample')}" if result.n_resamples else ""
    )
    facts = [
        ("Groups", groups + ", after averaging" * (result.n_units != result.nobs)),
        ("Tested", counted(result.n_variables, "variable")),
        ("Method", f"the test of {METHODS[result.method].description}; null: {null}"),
    ]
    return Report("Comparison of means", words, facts, None, result.notes)


def summarize_estimate(estimate: SimpleNamespace, pairs: pd.DataFrame, alpha: float) -> Report:
    width, measure = len(estimate.matrix), measure_name(estimate.kernel)
    rows = [
        [first, second, *map(number_text, numbers)]
        for first, second, *numbers in pairs.astype(object).to_numpy()
    ]
    facts = [("Observations", f"{estimate.nobs:,}"), ("Variables", f"{width:,}")]
    if estimate.design != "independent":
        facts.append(("Design", f"{estimate.design}, with {estimate.n_units:,} independent units"))
    if estimate.covariates:
        facts.append(("Adjusted", f"for {a_few(estimate.covariates, 12)}"))
    errors = "from the subjects' spread" if estimate.design == "subjects" else "by the jackknife"
    return Report(
        f"Estimate of {measure}",
        f"Standard errors are {errors}. The intervals are pointwise: they do not allow for "
        "these pairs having been picked as the largest.",
        facts,
        (
            f"Largest pairs, with {100 * (1 - alpha):g}% intervals",
            ["variable", "with", "estimate", "std err", "lower", "upper"],
            rows,
        ),
        estimate.notes,
    )


def summarize_calibration(result: SimpleNamespace, lower: float, upper: float) -> Report:
    if lower > result.alpha:
        judgement = (
            "That is too often: do not trust its p-values on such data. Try null='permutation'."
        )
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
        (
            "Method",
            f"{result.kernel}; {VARIANCES[result.variance].description}; null: {result.null}",
        ),
        *[("Alternative", result.alternative)] * (result.alternative != "sparse"),
        ("False alarms", f"{result.rejection_rate:.1%} (95% interval {lower:.1%} to {upper:.1%})"),
    ]
    return Report("False-alarm rate", verdict, facts, None, result.notes)
