"""Whether one group has higher, or stronger, correlations on the whole.

Two summaries of each group's matrix get the hypothesis's contrast, and Welch's t-test:

- the mean of the estimates u over all pairs;
- the strength, which is the root of the mean of u² − v. Noise adds its variance v to u², so without
  that correction the smaller group would always seem the stronger.

A unit's influence on a mean over the pairs is the mean of its influence on each pair, and on u² it
is 2u times that on u. The design gives that influence, so every design's variance carries over.
"""

import math
from dataclasses import dataclass, replace
from functools import partial
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from ustattest._types import Floats, Ints
from ustattest.columns import as_array, select
from ustattest.cures import Option
from ustattest.data.study.samples import Samples, runs, unit_sums
from ustattest.data.tables.ranks import row_keys
from ustattest.engine.scan import Run, repeat
from ustattest.errors import InputError
from ustattest.inference.hypothesis import Hypothesis
from ustattest.inference.models.base import FEW_DF, Model
from ustattest.inference.models.sharing import on_contrast
from ustattest.inference.pairs.distribution import PairDistribution
from ustattest.inference.pairs.problem import Problem
from ustattest.inference.pairs.selection import Pairs
from ustattest.inference.streams import Rng, fixed_rng
from ustattest.kernels.moments import ratio
from ustattest.resources.activity import checkpoint

_PARTS = 16
"""The tiles are summed in so many fixed parts, so that the workers do not change the rounding."""
_SECOND_ORDER_UNITS = 400
"""With more units in a group, the second-order term is negligible, and would cost units²."""
_SECOND_ORDER_PAIRS = 10
"""With fewer pairs the variance is itself noisy, and to take that term off gives false alarms."""
_SINGLE_PAIRS = 100_000
"""With more pairs that term is most of the work, and single precision is enough for it."""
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
    estimates: Floats
    difference: float
    lower: float
    upper: float
    pvalue: float


@dataclass(frozen=True)
class _Means:
    """One group's means over the pairs."""

    estimate: float
    square: float
    variance: float
    on_estimate: Floats
    """Each unit's influence on the mean estimate."""
    on_square: Floats
    """Each unit's influence on the mean square."""
    second_order: float
    """Half the variance that the mean square has from the squares of noise alone."""


def _sum_part(problem: Problem, parts: int, with_influence: bool, signs: Any, part: int) -> Any:
    """Each group's sums over the pairs of every `parts`-th tile, as an array of records."""
    number = [*map(len, problem.model.influence_ids)] if with_influence else (0,)
    most, few = max(number), max((n for n in number if n <= _SECOND_ORDER_UNITS), default=0)
    layout = [("sums", float, 4), ("influence", float, (2, most)), ("products", float, (few, few))]
    totals = np.zeros(problem.n_groups, layout)
    is_large = problem.pairs.count > _SINGLE_PAIRS and problem.variance.kernel.correlation
    precision = np.float32 if is_large else np.float64
    for left, right in islice(problem.tested_tiles, part, None, parts):
        checkpoint()
        tile = problem.tile(left, right, problem.no_floors)
        tested, nobs = ~np.isnan(tile.tested), [each.nobs for each in tile.groups]
        data_units = problem.data_units(tile.left[:, None], tile.right)
        turned = 1 if signs is None else np.outer(signs[tile.left], signs[tile.right])
        for total, each in zip(totals, tile.groups, strict=True):
            # The delta method takes the variances back from Fisher's scale.
            slopes = problem.model.unscale(each.centre, nobs)[1] * data_units
            estimates = np.where(tested, each.estimate * data_units * turned, 0).ravel()
            variances = np.where(tested, each.own_variance * slopes**2, 0)
            total["sums"] += tested.sum(), estimates.sum(), estimates @ estimates, variances.sum()
            if with_influence:
                scales = (turned * np.sqrt(ratio(variances, each.sum_of_squares))).ravel()
                # Units × pairs, which is how the core lays them out.
                influence = each.influence.reshape(tested.size, -1).T
                if not np.isfinite(influence[:, ~tested.ravel()]).all():
                    influence = np.nan_to_num(influence, posinf=0, neginf=0)
                n, weights = len(influence), np.array([scales, 2 * estimates * scales])
                total["influence"][:, :n] += weights @ influence.T
                if n <= few and signs is None:
                    scaled = np.multiply(influence, scales, dtype=precision, casting="same_kind")
                    total["products"][:n, :n] += scaled @ scaled.T
    return totals


def _totals(
    problem: Problem, with_influence: bool, run: Run, signs: Any = None
) -> dict[str, Floats]:
    """The fields of `_sum_part`, summed over the whole matrix."""
    tiles, parts = problem.tiles, min(_PARTS, len(problem.tested_tiles))
    sums, cost = partial(_sum_part, problem, parts, with_influence, signs), 2 * tiles.cost / parts
    tiles.require_feasible()
    calls = len(tiles.samples) * len(problem.tested_tiles) / parts
    found: Any = repeat("Averaging", sums, parts, cost, run, tiles.kernel.thread_safe, calls)
    return {name: found[name].sum(axis=0) for name in found.dtype.names}


def _second_order(products: Floats, of_subjects: bool) -> float:
    """From the units × units means, over the pairs, of the products of their influence values."""
    n = len(products)
    if not of_subjects:
        squares = np.square(products).ravel()
        return float(squares.sum() - squares[:: n + 1].sum())
    # Subjects' residuals add up to 0, which gives all their products a negative mean that is no
    # variance. And the variances that are taken off the squares have noise of their own, which is
    # 1 / (n − 1) of that of the squares.
    between = products[~np.eye(n, dtype=bool)]
    return float(np.square(between - between.mean()).sum() * (n - 2) / (n - 1)) if n > 2 else 0.0


def _means(problem: Problem, run: Run, signs: Any = None) -> list[_Means]:
    found, totals = [], _totals(problem, True, run, signs).values()
    if not next(iter(totals))[0, 0]:
        raise InputError(
            "The answers say too little about every pair's correlation to average them. Use more "
            "rows, or items whose answers vary more."
        )
    for (pairs, *sums), influence, products, n in zip(
        *totals, map(len, problem.model.influence_ids), strict=True
    ):
        between_units = _second_order(
            products[:n, :n] / pairs, problem.model.design.matrix_per_unit
        )
        between_units *= pairs >= _SECOND_ORDER_PAIRS
        means = *np.divide(sums, pairs), *influence[:, :n] / pairs, between_units
        found.append(_Means(*means))
    return found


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
            sums += _totals(Problem(unrelated, Pairs(tested)), False, run)["sums"]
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


def _welch(
    model: Model,
    values: Floats,
    weights: Floats,
    influence: list[Floats],
    variances: Floats,
    alpha: float,
) -> tuple[float, float]:
    """The p-value of a contrast of the groups' values, and half the width of its interval.

    One that was picked among several is allowed for by Scheffé's method.
    """
    df, parts = model.contrast_df or model.df_of_mean.min(), weights**2 * variances
    if model.contrast_df or model.groups_covary or model.design.groups_share_units:
        plain = np.square(on_contrast(influence, weights, model.influence_ids)).sum()
        least = _LEAST_PAIRED_SHARE * plain
        if df <= FEW_DF:
            # The corrections are then as noisy as what they take off. And a correlation of few
            # units also spends two of them on its spreads, as in Fisher's n − 3.
            least = plain if model.design.matrix_per_unit else plain * df / max(df - 2, 1)
        total = max(parts.sum() + plain - weights**2 @ [each @ each for each in influence], least)
    else:
        if df <= FEW_DF:
            # A few units miss the rare high values of a skewed summary, and so seem too exact.
            sizes = np.array(model.units.complete)
            pooled = np.average(variances * sizes, weights=model.df_of_mean) / sizes
            parts = weights**2 * np.maximum(variances, pooled)
        total = parts.sum()
        df = total**2 / (parts**2 / model.df_of_mean).sum() if total else df
    if not total > 0:
        return math.nan, math.nan
    tail = PairDistribution(model.hypothesis.df, df)
    return float(tail.pvalue((weights @ values) ** 2 / total)), math.sqrt(
        tail.statistic(alpha) * total
    )


def _of_mean(model: Model, groups: list[_Means], alpha: float) -> Difference:
    means, influence = np.array([x.estimate for x in groups]), [x.on_estimate for x in groups]
    weights = model.hypothesis.reported_weights(means[:, None])[:, 0]
    gap, variances = float(weights @ means), np.array([each @ each for each in influence])
    pvalue, margin = _welch(model, means, weights, influence, variances, alpha)
    return Difference(means, gap, gap - margin, gap + margin, pvalue)


def _of_strength(
    problem: Problem, groups: list[_Means], alpha: float, corrections: Corrections
) -> Difference:
    factors, factor_variance = corrections
    noises = factors * [each.variance for each in groups]
    squares = np.array([each.square for each in groups]) - noises
    influence = [each.on_square * math.sqrt(f) for each, f in zip(groups, factors, strict=True)]
    # As in any jackknife, the squared influence values count the second-order variance twice. So
    # it is taken off once, which can be at most half of the whole.
    jackknife = np.array([each @ each for each in influence])
    second_order = np.array([each.second_order for each in groups])
    variances = np.maximum(jackknife - 2 * factors**2 * second_order, jackknife / 2)
    variances += factor_variance * noises**2

    # The variance of a mean square grows with it, so the test is on its root. The offset keeps the
    # root away from 0, where its slope is infinite.
    offset = noises.max() - min(squares.min(), 0)
    roots = np.sqrt(squares + offset)
    slopes = 0.5 / np.maximum(roots, 1e-150)
    weights = problem.hypothesis.reported_weights(roots[:, None])[:, 0]
    influence = [each * slope for each, slope in zip(influence, slopes, strict=True)]
    pvalue, margin = _welch(problem.model, roots, weights, influence, variances * slopes**2, alpha)

    def in_strength(change: float) -> float:
        """The difference in strength if the roots' contrast were so much larger."""
        moved = np.maximum(roots + change * weights / (weights @ weights), 0)
        return float(weights @ np.sqrt(np.maximum(moved**2 - offset, 0)))

    strengths = np.sqrt(np.maximum(squares, 0))
    return Difference(strengths, in_strength(0), in_strength(-margin), in_strength(margin), pvalue)


def _within(found: Difference, hypothesis: Hypothesis, least: float) -> Difference:
    """With each figure moved to the nearest one that is possible, for values from `least` to 1."""
    estimates = np.clip(found.estimates, least, 1)
    weights = hypothesis.reported_weights(estimates[:, None])[:, 0]
    gap, most = float(weights @ estimates), abs(weights).sum() * (1 - least) / 2
    lower, upper = np.clip([found.lower, found.upper], -most, most)
    return Difference(estimates, gap, min(lower, gap), max(upper, gap), found.pvalue)


def margin_of_mean(problem: Problem, signs: Floats, alpha: float, run: Run) -> float:
    """Half the interval of the difference in "mean", with the variables turned by their signs."""
    problem = replace(problem, with_influence=True)
    found = _of_mean(problem.model, _means(problem, run, signs), alpha)
    return found.upper - found.difference


def for_averaging(model: Model) -> Model:
    estimator = model.estimator.for_averaging()
    return model if estimator is model.estimator else model.with_estimator(estimator)


def overall(
    problem: Problem, alpha: float, run: Run, corrections: Corrections | None = None
) -> dict[str, Difference]:
    """The differences in "mean" and in "strength". Parts of one matrix can share `corrections`."""
    if problem.variance.pooled and not problem.model.design.rows_are_units:
        raise InputError(
            f"With the kernel {problem.variance.kernel.name!r}, rows that are alike raise every "
            "pair's estimate a little, which a mean over all pairs would take for a difference. "
            f"For the overall differences, leave out {Option('kernel')}."
        )
    problem = replace(problem, model=(model := for_averaging(problem.model)), with_influence=True)
    groups = _means(problem, run)
    problem.tiles.release()
    corrections = corrections or variance_corrections(problem, run)
    mean, strength = (
        _of_mean(model, groups, alpha),
        _of_strength(problem, groups, alpha, corrections),
    )
    if model.estimator.fixes_mean:
        mean = mean._replace(lower=-math.inf, upper=math.inf, pvalue=1.0)
    if problem.variance.kernel.correlation:
        mean, strength = (
            _within(mean, problem.hypothesis, -1),
            _within(strength, problem.hypothesis, 0),
        )
    return {"mean": mean, "strength": strength}
