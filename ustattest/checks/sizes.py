"""Doubts whether there is enough of something for the p-value to hold."""

import math
from collections.abc import Iterator

from ustattest.checks.case import Case
from ustattest.cures import Option
from ustattest.data.study.samples import min_rows_for_partial
from ustattest.errors import counted
from ustattest.inference.variances.kendall import Pseudo
from ustattest.kernels.sampled import SampledKernel
from ustattest.notes import Doubt

_FEW_ROUNDS = 100
_RESOLUTION = 10
"""A p-value from resamples should have so many steps up to alpha."""
_SMALL_GROUP = 20
_LARGE_SAMPLE = 200
_FEW_DEGREES = 4.5
_DEPENDENT = 1.25
"""A design effect that clusters of unrelated rows do not reach by chance."""
_TOLERATED = 0.065
"""Three standard errors of the rate of 2,000 shuffles above 0.05."""


def _permuted_or(case: Case, other_cure: str) -> str:
    if case.model.can_be_permuted:
        return f"Confirm it with {Option('null', 'permutation')}."
    return other_cure


def few_subsets(case: Case) -> Iterator[Doubt]:
    if isinstance(kernel := case.model.variance.kernel, SampledKernel):
        rows = max(values.shape[0] for values, _ in case.model.estimator.parts)
        if (rounds := kernel.sampling.rounds(rows, kernel.order)) < _FEW_ROUNDS:
            enough = _FEW_ROUNDS * math.ceil(rows / kernel.order)
            yield Doubt(
                f"Each row is in only {counted(rounds, 'subset')}, so the variances are too large "
                "and the test is weak.",
                f"Use {Option('n_subsets', enough)} or more.",
            )


def few_rows(case: Case) -> Iterator[Doubt]:
    variance, smallest = case.model.variance, min(case.model.units.complete)
    if not case.relies_on_rows or isinstance(variance, Pseudo):
        return
    fewest = int(case.search.census.fewest_rows) if case.search else smallest
    if variance.is_classical or variance.kernel.bilinear or not variance.kernel.correlation:
        if fewest < _LARGE_SAMPLE:
            yield Doubt(
                f"This test needs hundreds of observations in each group. With {fewest}, false "
                "alarms can be far more frequent than the p-value says.",
                _permuted_or(case, "Confirm it with the default kernel and variance."),
            )
    elif fewest < _SMALL_GROUP:
        yield Doubt(
            f"{'A group has' if fewest == smallest else 'Some pairs have'} only {fewest} "
            f"observations. Below {_SMALL_GROUP} the p-value usually holds but can be too small.",
            _permuted_or(case, "This study cannot be permuted, so only more rows will cure that."),
        )


def few_units(case: Case) -> Iterator[Doubt]:
    df = case.model.contrast_df or min(case.model.units.df)
    if case.approximate and df < _FEW_DEGREES:
        yield Doubt(
            f"A group has the weight of only {df + 1:.1f} independent "
            f"{case.model.design.wording.units}, so the p-value is rough, and the test has little "
            "power.",
            "Only more of them will cure that.",
        )
    elif case.relies_on_rows and getattr(case.model.estimator, "design_effect", 1) > _DEPENDENT:
        fewest, width = min(case.model.units.number), len(case.model.samples.names)
        if fewest < min_rows_for_partial(width):
            yield Doubt(
                f"The rows depend on each other, and a group has the weight of only {fewest} "
                f"independent ones. For direct links among {width:,} variables, the p-value can "
                "then be too small.",
                _permuted_or(case, "Use fewer variables."),
            )


def few_resamples(case: Case) -> Iterator[Doubt]:
    if case.n_resamples and case.alpha * (case.n_resamples + 1) + 1e-9 < 1:
        yield Doubt(
            f"With {counted(case.n_resamples, 'resample')} the p-value cannot reach "
            f"alpha = {case.alpha:g}.",
            f"Use {Option('n_resamples', math.ceil(_RESOLUTION / case.alpha) - 1)} or more.",
        )


def few_shuffles(case: Case) -> Iterator[Doubt]:
    if (
        case.shuffles
        and case.model.can_pool
        and (least := case.model.smallest_pvalue()) > case.alpha
    ):
        yield Doubt(
            f"So few {case.model.design.wording.units} can be shuffled in only {1 / least:.0f} "
            f"distinct ways, so a p-value from shuffling cannot reach alpha = {case.alpha:g}, "
            "however much the groups differ.",
            f"The default test, without {Option('null')} and {Option('alternative')}, does not "
            "shuffle and can reject.",
        )


def pseudo_variance(case: Case) -> Iterator[Doubt]:
    variance, sizes = case.model.variance, case.model.units.complete
    if case.approximate and case.search and isinstance(variance, Pseudo):
        ratio = variance.found_over_assumed(case.search.typical_variances, sizes)
        if not 0.8 < ratio < 1.1:
            yield Doubt(
                f"The data contradict the pseudo variance: theirs is {ratio:.2f} times as large, "
                f"so the p-value is too {'small' if ratio > 1 else 'large'}.",
                "Use the default variance."
                if variance.pseudo_variance == "estimate"
                else f"Use {Option('pseudo_variance', 'estimate')}, or the default variance.",
            )


def formula_of_means(case: Case) -> Iterator[Doubt]:
    if case.formula and (rate := case.formula.false_alarms(0.05)) > _TOLERATED:
        yield Doubt(
            f"On shuffles of these data, this formula rejects {rate:.0%} of the time at "
            "alpha = 0.05, so its p-value is too small.",
            f"Use {Option('null', 'permutation')}.",
        )
