"""What happens to a pair between the kernel's estimates and its p-value, in order.

1. Each group's variance is raised for the coefficients that covariates took (`Model.corrected`).
2. The estimates go to Fisher's z (`Variance.scale`).
3. The variances pass through `OF_VARIANCES`.
4. No variance may be below the floor, and the hypothesis gives the statistic (`Problem.score`).
5. A large statistic passes through `OF_THE_FAR_TAIL`.
6. It is referred to chi-square, or to F on the degrees of freedom of `Model.df`.

docs/method.md has the same steps. The section `without_corrections` of benchmarks/false_alarms.py
leaves out each one that has no derivation.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ustattest._types import Floats, Ints
from ustattest.engine.pairs import Estimates, PairTable
from ustattest.inference.models.pairing import as_paired
from ustattest.inference.models.sharing import as_independent
from ustattest.inference.variances import Floors
from ustattest.kernels.moments import (
    Moments,
    Projections,
    ratio,
    sum_of_squares,
    sum_of_squares_behind,
)

_EXCESS_GAIN = 1.25
"""The floor also cuts off the low estimates of a high variance, so its excess is surer than its
own degrees of freedom say. With four subjects a group whose correlations vary much, 1 gives 5%
of false alarms and 2 gives 9%, while 1 costs 0.06 more of the power."""


@dataclass(frozen=True)
class Work:
    """One tile of a `Model`, as the kernel gave it."""

    model: Any
    left: Ints
    right: Ints
    found: Sequence[Any]
    """For each group, its `Moments`, or else its `Projections`, which hold each row's influence."""
    order: int

    @property
    def has_influence(self) -> bool:
        return isinstance(self.found[0], Projections)

    @cached_property
    def moments(self) -> list[Moments]:
        return [each.moments(self.order) if self.has_influence else each for each in self.found]


def sum_by_unit(work: Work, groups: list[Estimates]) -> list[Estimates]:
    """The variance comes from the influence of whole units, and not from that of their rows."""
    design = work.model.design
    leverages = 2 if work.model.variance.kernel.normal_scores else 1
    for at, each in enumerate(groups if work.has_influence else ()):
        each.influence = design.unit_influence(at, work.found[at].deviations, leverages)
        each.sum_of_squares = of_rows = sum_of_squares_behind(work.moments[at], work.order)
        if not design.rows_are_units:
            each.sum_of_squares = sum_of_squares(each.influence)
            variance = each.variance * ratio(each.sum_of_squares, of_rows)
            variance *= design.hidden_variance[at]
            each.variance = each.own_variance = each.floor_variance = variance
    return groups


def at_least_one_step(work: Work, groups: list[Estimates]) -> list[Estimates]:
    """With ties an estimate moves in steps, and its standard error cannot be less than one."""
    ties = work.model.estimator.ties
    for each in groups if ties.chances is not None else ():
        shrinkage = work.model.variance.shrinkage([x.nobs for x in groups])
        ties.raise_to_one_step(each, shrinkage, work.left, work.right)
    return groups


def at_least_pooled(work: Work, groups: list[Estimates]) -> list[Estimates]:
    """The floor of a degenerate kernel, whose variance grows with the dependence.

    An estimate that is low by chance has a low variance, so the floor is that of all groups' rows.
    One that is high by chance rests on rows which agree, and so has a low variance too. Normal
    theory gives z the variance 4θ / (1 + θ)² / n, and a curved dependence gives it less. But only a
    nearly monotone one can make θ large, so the floor takes the share θ of that.
    """
    variance = work.model.variance
    if not variance.pooled:
        return groups
    rows = np.maximum(sum(each.nobs for each in groups), 1)
    pooled = sum(each.variance * each.nobs**2 for each in groups) / rows
    for each in groups:
        theory = np.square(2 * each.estimate / (1 + abs(each.estimate)))
        least = np.maximum(pooled, theory) if variance.uses_fisher else pooled
        least = least / np.maximum(each.nobs, 1)
        each.variance = each.own_variance = np.maximum(each.variance, least)
    return groups


def to_estimators_scale(work: Work, groups: list[Estimates]) -> list[Estimates]:
    """Answers go to their latent correlation, and counts get the error of their thinning."""
    rescaled: list[Estimates] = work.model.estimator.rescale(groups, work.left, work.right)
    return rescaled


def expect_dependence(work: Work, groups: list[Estimates]) -> list[Estimates]:
    """Where dependence affects only some variables, their pairs get a higher floor."""
    for each, loadings in zip(groups, work.model.inflation_loadings, strict=False):
        factor = np.maximum(1 + loadings[work.left] @ loadings[work.right].T, 1)
        each.inflation = each.inflation * factor
        each.floor_variance = each.floor_variance / factor
    return groups


def share_units(work: Work, groups: list[Estimates]) -> list[Estimates]:
    """The groups' variances are scaled to add up to that of the tested contrast."""
    samples = work.model.samples
    if work.has_influence and samples.unit_ids is not None and len(groups) > 1:
        return as_independent(groups, work.model.hypothesis, samples.unit_ids)
    return as_paired(groups) if work.has_influence and samples.paired else groups


OF_VARIANCES: Sequence[Callable[[Work, list[Estimates]], list[Estimates]]] = (
    sum_by_unit,
    at_least_one_step,
    at_least_pooled,
    to_estimators_scale,
    expect_dependence,
    share_units,
)


class FarTail(NamedTuple):
    """Some strong pairs, whose statistics may be large only because a variance is too small."""

    model: Any
    table: PairTable
    floors: Floors
    df: float | None
    """Those of a pair at the floor, if a pair's own are few."""


def threshold_level(pairs: int) -> float:
    """The own p-value below which a pair is in the far tail. Few pairs make each of them count."""
    return 0.1 if pairs <= 10_000 else 0.005


def own_degrees_of_freedom(tail: FarTail, statistic: Floats) -> Floats:
    """The statistic that has on `df` the p-value which the pair has on its own degrees of freedom.

    A floor is known well, and has `df`. What a variance has above it is known only from the pair's
    own units. Satterthwaite's rule joins the two.
    """
    if (df := tail.df) is None:
        return statistic
    hypothesis, table, own_df = tail.model.hypothesis, tail.table, tail.model.own_df(tail.floors)
    parts = list(zip(hypothesis.emphasis, table.variances, table.floors(tail.floors), strict=True))
    floor = sum(weight * least for weight, _, least in parts)
    excess = sum(weight * np.maximum(own - least, 0) for weight, own, least in parts)
    joined = (floor + excess) ** 2 / (floor**2 / df + excess**2 / (_EXCESS_GAIN * own_df))
    own = np.minimum(joined, df)
    # Bartlett's approximation takes F to chi-square, and back.
    offset = hypothesis.df / 2 - 1
    return df * np.expm1((own + offset) / (df + offset) * np.log1p(statistic / own))


def score_test(tail: FarTail, statistic: Floats) -> Floats:
    """With heavy ties, the test without Fisher's z and with one variance for all groups must agree.

    A small group can then show almost no variance by chance, while all rows together do not.
    """
    if (heavy := tail.model.estimator.ties.heavy) is None:
        return statistic
    table, n = tail.table, tail.table.nobs
    slopes = tail.model.unscale(table.centres, n)[1]
    effects = tail.model.hypothesis.effects(table.estimates)
    deviations = effects - (n * effects).sum(axis=0) / n.sum(axis=0)
    between = (n * deviations**2).sum(axis=0)
    within = (n**2 * table.own_variances * slopes**2).sum(axis=0)
    # Pairing takes the same share off this variance as off the groups' own.
    paired = ratio(table.variances.sum(axis=0), table.own_variances.sum(axis=0))
    score = ratio(between * n.sum(axis=0), (within + between) * np.where(paired > 0, paired, 1))
    is_tied = heavy[table.first] | heavy[table.second]
    return np.where(is_tied, np.minimum(statistic, score), statistic)


OF_THE_FAR_TAIL: Sequence[Callable[[FarTail, Floats], Floats]] = (
    own_degrees_of_freedom,
    score_test,
)
