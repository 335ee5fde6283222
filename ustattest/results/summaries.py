"""Puts the public members of results into words."""

from types import SimpleNamespace

import pandas as pd

from ustattest.errors import a_few, counted
from ustattest.inference.tails import SMALLEST_PVALUE
from ustattest.inference.variances import VARIANCES
from ustattest.results.summary import Report

_MEASURES = {
    "kendall": "Kendall correlations",
    "kendall-a": "Kendall (tau-a) correlations",
    "spearman": "Spearman correlations",
    "spearman-a": "Spearman (rho-a) correlations",
    "pearson": "Pearson correlations",
    "covariance": "covariances",
    "normal-scores": "normal-score correlations",
    "given": "correlations",
}
_TINY = SMALLEST_PVALUE * 1e15


def _measure(kernel: str, partial: bool = False) -> str:
    return "partial " * partial + _MEASURES.get(kernel, f"{kernel} values")


def _pvalue(pvalue: float) -> str:
    return f"< {_TINY:g}" if pvalue < _TINY else f"{pvalue:.3g}"


def _number(value: float) -> str:
    return f"{value:.3f}" if value == 0 or 1e-3 <= abs(value) < 1e5 else f"{value:.2e}"


def _listed(items: list[str]) -> str:
    return " and ".join([", ".join(items[:-1]), items[-1]])


def _verdict(result: SimpleNamespace) -> str:
    p = _pvalue(result.pvalue)
    figures = f"M = {_number(result.statistic)}, p {p if p[0] == '<' else '= ' + p}"
    what = _measure(result.kernel, result.partial) + (
        "" if result.row is None else f" of {result.row}"
    )
    between = f"between groups {_listed([str(group) for group in result.groups])}"
    first, second = result.pair
    if result.reject:
        where = f"for {first} with {'itself' if first == second else second}"
        return f"{figures}: the {what} differ {between}. The evidence is strongest {where}."
    return (
        f"{figures}: no difference was found in the {what} {between}. That does not show that "
        "they are equal: a small difference can go unnoticed."
    )


def summarize_comparison(result: SimpleNamespace, pairs: pd.DataFrame) -> Report:
    null = result.null + (
        f", {counted(result.n_resamples, 'resample')}" if result.n_resamples else ""
    )
    facts = [
        *result.study,
        ("Tested", f"{counted(result.n_pairs, 'pair')} of {result.n_variables:,} variables"),
        ("Method", f"{VARIANCES[result.variance].description}; null: {null}"),
        ("Threshold", f"M above {_number(result.critical_value)}, for alpha = {result.alpha:g}"),
    ]
    figures = [*(f"estimate_{group}" for group in result.groups), "difference", "statistic"]
    rows = [
        [first, second, *map(_number, numbers), _pvalue(adjusted)]
        for first, second, *numbers, adjusted in pairs[["var1", "var2", *figures, "pvalue_fwer"]]
        .astype(object)
        .to_numpy()
    ]
    gap = "difference" if len(result.groups) == 2 else "range"
    header = [
        "variable",
        "with",
        *(f"in {group}" for group in result.groups),
        gap,
        "statistic",
        "adjusted p",
    ]
    caption = "Strongest pairs (p is adjusted for the number of pairs tested)"
    title = f"Comparison of {_measure(result.kernel, result.partial)}"
    return Report(title, _verdict(result), facts, (caption, header, rows), result.notes)


def summarize_estimate(estimate: SimpleNamespace, pairs: pd.DataFrame, alpha: float) -> Report:
    width, measure = len(estimate.matrix), _measure(estimate.kernel)
    rows = [
        [first, second, *map(_number, numbers)]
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
        ("False alarms", f"{result.rejection_rate:.1%} (95% interval {lower:.1%} to {upper:.1%})"),
    ]
    return Report("False-alarm rate", verdict, facts, None, result.notes)
