"""Whether the formula for the p-value holds, and what takes its place if not."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ustattest._types import Ints
from ustattest.checks.case import Case
from ustattest.checks.outcomes import Choice, Cure, Outcome, Remark, Stop
from ustattest.columns import height, in_chunks
from ustattest.cures import Option
from ustattest.data.study.samples import min_rows_for_partial
from ustattest.errors import a_few, warn
from ustattest.inference.models import Model
from ustattest.kernels.guards import seems_degenerate_on
from ustattest.notes import Doubt

_HEAVY_KURTOSIS = 9
"""That of the exponential distribution; the normal has 3."""
_LARGE_SAMPLE = 200
_SMALL_GROUP, _FEW_VARIABLES = 20, 6
_DEPENDENT = 1.25
"""A design effect that clusters of unrelated rows do not reach by chance."""
_TOLERATED = 0.065
"""Three standard errors of the rate of 2,000 shuffles above 0.05."""


def outliers(model: Model, variables: Ints) -> str | None:
    """One outlier can decide a moment while its estimated variance stays small, at any n."""
    samples = model.samples
    if model.design.matrix_per_unit or not model.variance.computed_kernel.bilinear:
        return None
    heavy = np.zeros(len(samples.names), dtype=bool)
    for values in samples.values:
        for at, columns in in_chunks(values, variables):
            # Halves, so that the range of values near the largest float is finite.
            columns = columns / 2 - np.fmin.reduce(columns) / 2
            columns /= np.fmax.reduce(columns).clip(1e-308)
            squares = (columns - np.nanmean(columns, axis=0)) ** 2
            variance, fourth = (np.nanmean(each, axis=0) for each in (squares, squares**2))
            heavy[at] |= fourth > _HEAVY_KURTOSIS * variance**2
    if not heavy.any():
        return None
    names = a_few([samples.names[at] for at in np.flatnonzero(heavy)])
    return (
        f"There are outliers or heavy tails in {names}. With this kernel they can cause false "
        "alarms at any sample size."
    )


def _why_it_fails(case: Case) -> str | None:
    model, variance = case.model, case.model.variance
    if case.of_means and case.approximate:
        with np.errstate(under="ignore", invalid="ignore", divide="ignore"):
            rate = case.of_means.false_alarms(0.05)
        text = f"On shuffles of these data, the formula rejects {rate:.0%} of the time at 0.05."
        return text if rate > _TOLERATED else None
    if not case.relies_on_rows:
        return None
    if cause := outliers(model, case.variables):
        return cause
    kernel, largest = variance.kernel, max(model.samples.values, key=height)
    # The floor of a degenerate kernel has been measured for correlations of ranks.
    has_floor = variance.pooled and kernel.ranks and kernel.correlation
    if not has_floor and seems_degenerate_on(kernel, largest, case.variables):
        return (
            f"The kernel {kernel.name!r} seems degenerate for unrelated variables: one "
            "observation says nothing about its value, so its estimates are not normal."
        )
    observed = model.samples.profile[0][:, case.variables]
    fewest = min(int(observed.min()), *model.units.complete)
    is_trusted = kernel.correlation and not kernel.bilinear
    if (
        fewest < _LARGE_SAMPLE
        and variance.is_estimated
        and (variance.is_classical or not is_trusted)
    ):
        return (
            f"This test needs hundreds of observations in each group for its formula. With "
            f"{fewest}, that can raise far too many false alarms."
        )
    # Kendall's tau keeps its level down to the smallest groups. The other rank correlations do so
    # only where the floor comes from many pairs.
    is_tau = kernel.order == 2 and not kernel.normal_scores
    is_small = fewest < _SMALL_GROUP and len(case.variables) < _FEW_VARIABLES
    if is_small and not is_tau and model.design.rows_are_units:
        return (
            f"With {fewest} observations of so few variables, this kernel's formula is too rough."
        )
    fewest, width = min(model.units.number), len(model.samples.names)
    is_dependent = getattr(model.estimator, "design_effect", 1) > _DEPENDENT
    if is_dependent and fewest < min_rows_for_partial(width):
        return (
            f"The rows depend on each other, and a group has the weight of only {fewest} "
            f"independent ones. That is too few for the formula of direct links among {width:,} "
            "variables."
        )
    return None


def failing_formula(case: Case) -> Iterator[Outcome]:
    if case.tested is not None:
        # A method that was asked for by name is there to be measured.
        if case.method.null is not None or case.tested.variance.is_classical:
            return
        case = replace(case, model=case.tested, approximate=True)
    model, method = case.model, case.method
    other = f"Leave out {Option('kernel')}"
    if model.estimator.is_given_others or method.kernel is None:
        other = "Use fewer variables" if model.estimator.is_given_others else "Use more rows"
    is_named = method.null is not None or model.variance.is_classical
    # Each group's residuals are scaled before they are permuted, so that is no cure for them.
    is_adjusted = case.infers and case.of_means is None and model.samples.covariates is not None
    if is_adjusted and (cause := outliers(model, case.variables)):
        kind = Stop if case.takes("null") and not is_named else Doubt
        yield kind(cause, f"Leave out {Option('kernel')}.")
    elif cause := _why_it_fails(case):
        permute = Option("null", "permutation")
        if method.alternative == "dense" and (is_named or not model.can_be_permuted):
            yield Remark(cause, "That concerns the single pairs, and not the dense test.")
            return
        if is_named:
            yield Doubt(cause, f"Use {permute}." if model.can_be_permuted else f"{other}.")
            return
        if not (case.of_means or model.can_be_permuted):
            accept = f"To rely on the formula, use {Option('null', 'sidak')}."
            yield Stop(f"{cause} Such a study cannot be permuted.", f"{other}. {accept}")
            return
        # The same call must give the same answer, so the permutations get a seed.
        is_random = method.rng is not None or case.n_resamples or method.n_subsets
        options = {"null": "permutation"} | ({} if is_random else {"rng": 0})
        choice = Choice(options, "So the p-value comes from permutations.")
        yield Cure(cause, [choice], f"{other}.")


def warn_of_outliers(model: Model, variables: Ints) -> None:
    """For a further test that relies on large samples, and cannot permute."""
    if cause := outliers(model, variables):
        warn(f"{cause} Use the default kernel.")
