"""Whether one group has higher, or stronger, correlations on the whole.

Two summaries of each group's matrix get the hypothesis's contrast, and Welch's t-test:

- the mean of the estimates u over all pairs;
- the strength, which is the root of the mean of u² − v. Noise adds its variance v to u², so without
  that correction the smaller group would always seem the stronger.

The same two are tested for each variable, over its own pairs.
"""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy.special import fdtrc, fdtri

from ustattest._types import Floats, Ints
from ustattest.columns import as_array, select
from ustattest.cures import Option
from ustattest.data.study.samples import Samples, runs, unit_sums
from ustattest.data.tables.ranks import row_keys
from ustattest.engine.scan import Run
from ustattest.errors import InputError
from ustattest.inference.findings.averages import Averaging, Means
from ustattest.inference.hypothesis import Hypothesis
from ustattest.inference.models.base import FEW_DF, Model
from ustattest.inference.models.sharing import on_contrast
from ustattest.inference.pairs.distribution import SMALLEST_PVALUE
from ustattest.inference.pairs.problem import Problem
from ustattest.inference.pairs.selection import Pairs
from ustattest.inference.streams import Rng, fixed_rng
from ustattest.kernels.moments import ratio

_BIASED_JACKKNIFE_UNITS = 500
"""With more units in each group, the jackknife's bias is negligible."""
_UNRELATED_VARIABLES = 60, 250
"""The least and the most variables on which that bias is measured, to within 3% to 1%."""
_UNRELATED_NANOSECONDS = 2e8
"""If the least would take longer, a kernel gets fewer. The interval allows for their noise."""
_UNRELATED_PAIRS, _MOST_REPEATS = 300, 12
"""For direct links. The noise of their own few pairs is far larger than that of the correction."""
_LEAST_PAIRED_SHARE = 0.1
"""Corrected variances less twice a covariance can fall below zero. So they are kept above this
share of the plain variance of the difference."""


Corrections = tuple[Floats, float]
"""What `variance_corrections` gives: a factor for each group, and its relative variance."""


class Difference(NamedTuple):
    """The last axis has one entry for the matrix, or one for each variable."""

    estimates: Floats
    difference: Floats
    lower: Floats
    upper: Floats
    pvalue: Floats


def variance_corrections(problem: Problem, run: Run) -> Corrections:
    """The factor that makes each group's variances unbiased, and its own relative variance.

    The jackknife errs upwards in small groups, which would make their correlations seem weaker. So
    each variable's units are put in a random order of their own. Every true correlation is then 0,
    and the mean of u² is what the mean of v should be.
    """
    model, samples = for_averaging(problem.model), problem.model.samples
    uses_jackknife = model.estimator.is_pairwise and not model.estimator.per_unit
    if not uses_jackknife or min(samples.n_units) > _BIASED_JACKKNIFE_UNITS:
        return np.ones(problem.n_groups), 0.0
    if model.estimator.is_given_others:
        # Other variables would leave other residuals, so the same ones are shuffled many times.
        chosen, tested = np.arange(len(samples.names)), problem.variables
        repeats = min(math.ceil(_UNRELATED_PAIRS / math.comb(len(tested), 2)), _MOST_REPEATS)
    else:
        # Names pick the variables, so that the order of the columns does not matter.
        chosen = problem.variables[np.argsort([str(samples.names[at]) for at in problem.variables])]
        affordable = math.sqrt(2 * _UNRELATED_NANOSECONDS / problem.tiles.pair_cost)
        least, most = _UNRELATED_VARIABLES
        tested = np.arange(int(np.clip(2 * len(chosen), min(least, affordable), most)))
        chosen, repeats = chosen[tested * len(chosen) // len(tested)], 1
    rng, sums = fixed_rng(), np.zeros((problem.n_groups, 4))
    for _ in range(repeats):
        unrelated = model.changed(samples=_unrelated(samples, chosen, rng))
        if not model.estimator.is_given_others or _is_accepted(unrelated, tested):
            sums += Averaging(Problem(unrelated, Pairs(tested))).totals(run)["sums"][..., 0]
    if not sums.any():
        return np.ones(problem.n_groups), 0.0
    pairs, _, squares, variances = sums.T
    return ratio(squares, variances), 2 / max(pairs[0], 1)


def _is_accepted(model: Model, variables: Ints) -> bool:
    """Rare answers can determine each other by chance, and their variances would swamp the rest."""
    try:
        model.estimator.require_valid(variables)
    except InputError:
        return False
    return True


def _unrelated(samples: Samples, chosen: Ints, rng: Rng) -> Samples:
    """These variables, each with its units in an order of its own, whatever that of the table."""
    tables = []
    for group, values in enumerate(samples.values):
        columns = as_array(select(values, chosen))
        sizes = samples.unit_sizes[group] if samples.unit_sizes else np.ones(len(columns), int)
        units = np.argsort(unit_sums(row_keys(columns), sizes), kind="stable")
        orders = (rng.permutation(units) for _ in chosen)
        rows = np.array([runs((sizes.cumsum() - sizes)[at], sizes[at]) for at in orders])
        tables.append(np.take_along_axis(columns.T, rows, 1).T)
    names, exponents = (*range(len(chosen)),), samples.exponents[chosen]
    return replace(samples, values=tuple(tables), names=names, exponents=exponents)


def _squares(influence: list[Floats]) -> Floats:
    return np.array([np.vecdot(each, each) for each in influence])


def _welch(
    model: Model,
    values: Floats,
    weights: Floats,
    influence: list[Floats],
    variances: Floats,
    alpha: float,
) -> tuple[Floats, Floats]:
    """The p-value of a contrast of the groups' values, and half the width of its interval.

    One that was picked among several is allowed for by Scheffé's method.
    """
    own_df = model.df_of_mean[:, None]
    df: Any = model.contrast_df or own_df.min()
    parts = weights**2 * variances
    if model.contrast_df or model.groups_covary or model.design.groups_share_units:
        (plain,) = _squares([on_contrast(influence, weights, model.influence_ids)])
        least = _LEAST_PAIRED_SHARE * plain
        if df <= FEW_DF:
            # The corrections are then as noisy as what they take off. And a correlation of few
            # units also spends two of them on its spreads, as in Fisher's n − 3.
            least = plain if model.design.matrix_per_unit else plain * df / max(df - 2, 1)
        total = np.maximum(plain + (parts - weights**2 * _squares(influence)).sum(axis=0), least)
    else:
        if df <= FEW_DF:
            # A few units miss the rare high values of a skewed summary, and so seem too exact.
            sizes = np.array(model.units.complete)[:, None]
            pooled = np.average(variances * sizes, 0, model.df_of_mean) / sizes
            parts = weights**2 * np.maximum(variances, pooled)
        total = parts.sum(axis=0)
        df = np.maximum(ratio(total**2, (parts**2 / own_df).sum(axis=0)), df)
    # As for pairs, the largest of many ratios is the one whose variance was underestimated.
    floor = np.median(total[total > 0]) if (total > 0).any() else np.nan
    total, k = np.where(total > 0, np.maximum(total, floor), np.nan), model.hypothesis.df
    pvalues = fdtrc(k, df, np.einsum("i...,i...", weights, values) ** 2 / total / k)
    return np.maximum(pvalues, SMALLEST_PVALUE), np.sqrt(k * fdtri(k, df, 1 - alpha) * total)


def _of_mean(model: Model, groups: list[Means], alpha: float) -> Difference:
    means, influence = np.array([x.estimate for x in groups]), [x.on_estimate for x in groups]
    weights = model.hypothesis.reported_weights(means)
    gap = np.einsum("i...,i...", weights, means)
    pvalue, margin = _welch(model, means, weights, influence, _squares(influence), alpha)
    return Difference(means, gap, gap - margin, gap + margin, pvalue)


def _of_strength(
    model: Model, groups: list[Means], alpha: float, corrections: Corrections
) -> Difference:
    factors, factor_variance = corrections[0][:, None], corrections[1]
    noises = factors * [each.variance for each in groups]
    squares = np.array([each.square for each in groups]) - noises
    # The factors are those of unrelated variables, where a degenerate kernel's are far below 1.
    shares = np.maximum(factors, 1) if model.variance.pooled else factors
    influence = [each.on_square * np.sqrt(f) for each, f in zip(groups, shares, strict=True)]
    # As in any jackknife, the squared influence values count the second-order variance twice. So
    # it is taken off once, which can be at most half of the whole.
    jackknife, second_order = _squares(influence), np.array([[x.second_order] for x in groups])
    variances = np.maximum(jackknife - 2 * factors**2 * second_order, jackknife / 2)
    variances += factor_variance * noises**2

    # The variance of a mean square grows with it, so the test is on its root. The offset keeps the
    # root away from 0, where its slope is infinite.
    offset = noises.max(axis=0) - squares.min(axis=0, initial=0)
    roots = np.sqrt(squares + offset)
    slopes = 0.5 / np.maximum(roots, 1e-150)
    weights = model.hypothesis.reported_weights(roots)
    influence = [each * slope[:, None] for each, slope in zip(influence, slopes, strict=True)]
    pvalue, margin = _welch(model, roots, weights, influence, variances * slopes**2, alpha)

    def in_strength(change: Floats | float) -> Floats:
        """The difference in strength if the roots' contrast were so much larger."""
        moved = np.maximum(roots + change * weights / np.square(weights).sum(axis=0), 0)
        return (weights * np.sqrt(np.maximum(moved**2 - offset, 0))).sum(axis=0)

    strengths = np.sqrt(np.maximum(squares, 0))
    return Difference(strengths, in_strength(0), in_strength(-margin), in_strength(margin), pvalue)


def _within(found: Difference, hypothesis: Hypothesis, least: float) -> Difference:
    """With each figure moved to the nearest one that is possible, for values from `least` to 1."""
    estimates = np.clip(found.estimates, least, 1)
    weights = hypothesis.reported_weights(estimates)
    gap, most = (weights * estimates).sum(axis=0), abs(weights).sum(axis=0) * (1 - least) / 2
    lower, upper = np.clip([found.lower, found.upper], -most, most)
    return Difference(estimates, gap, np.minimum(lower, gap), np.maximum(upper, gap), found.pvalue)


def signed_mean(problem: Problem, signs: Floats, alpha: float, run: Run) -> Difference:
    """The difference in "mean", with the variables turned by their signs."""
    problem = replace(problem, with_influence=True)
    return _of_mean(problem.model, Averaging(problem, signs).means(run), alpha)


def for_averaging(model: Model) -> Model:
    estimator = model.estimator.for_averaging()
    return model if estimator is model.estimator else model.with_estimator(estimator)


def require_unbiased(model: Model) -> None:
    if model.variance.pooled and not model.design.rows_are_units:
        raise InputError(
            f"With the kernel {model.variance.kernel.name!r}, rows that are alike raise every "
            "pair's estimate a little, which a mean over all pairs would take for a difference. "
            f"For the overall differences, leave out {Option('kernel')}."
        )


def overall(
    problem: Problem,
    alpha: float,
    run: Run,
    corrections: Corrections | None = None,
    by_variable: bool = False,
) -> dict[str, Difference]:
    """The differences in "mean" and in "strength". Parts of one matrix can share `corrections`."""
    require_unbiased(problem.model)
    problem = replace(problem, model=(model := for_averaging(problem.model)), with_influence=True)
    groups = Averaging(problem, by_variable=by_variable).means(run)
    problem.tiles.release()
    corrections = corrections or variance_corrections(problem, run)
    mean, strength = _of_mean(model, groups, alpha), _of_strength(model, groups, alpha, corrections)
    if model.estimator.fixes_mean and not by_variable:
        mean = mean._replace(lower=np.full(1, -np.inf), upper=np.full(1, np.inf), pvalue=np.ones(1))
    if problem.variance.kernel.correlation:
        mean, strength = (
            _within(mean, problem.hypothesis, -1),
            _within(strength, problem.hypothesis, 0),
        )
    return {"mean": mean, "strength": strength}
