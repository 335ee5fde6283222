"""Notices other differences between the groups that would pass for one in correlation."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from scipy.special import stdtr

from ustattest._core import mehler
from ustattest._core.tallies import count_ties
from ustattest._types import Floats, Ints
from ustattest.checks.case import Case
from ustattest.checks.groupwise import (
    LEVEL,
    VARIABLES,
    columns_of,
    most_urgent,
    pvalues_of_gaps,
    unit_means,
)
from ustattest.checks.kinds import as_counts, as_they_are, kind_of
from ustattest.checks.outcomes import Choice, Cure, Outcome, Remark, Stop
from ustattest.cures import Option, Step
from ustattest.data.sources.entries import EXACT_INTEGERS
from ustattest.data.tables.ranks import normal_scores, profiles
from ustattest.errors import a_few
from ustattest.inference.estimators.thresholds import Categories
from ustattest.notes import Doubt

_SHARES_LEVEL = 0.001
"""A moderate skew biases a pair by about a seventh of its shares' gap, in standard errors. So a gap
that is this clear is one that matters."""
_STOP_LEVEL = 0.002
_PAIRWISE = Option("nan_policy", "pairwise")
_TIED = 0.03
_MISSING = 0.05
_MATERIAL = 0.4
"""Of a standard error. Such a bias raises the false alarms of one pair from 5% to 7%."""
_NOISE_OVER_TIES = 3
"""Counting noise weakens a correlation about this many times as much as its ties alone do."""


def _strengths(tables: list[Floats], nobs: tuple[int, ...]) -> tuple[Floats, Floats]:
    """The groups' mean correlations, less what chance could make, and their differences' errors."""
    scores = [np.nan_to_num(normal_scores(x)) for x in tables]
    scores = [x - x.mean(axis=0) for x in scores]
    products = sum(x.T @ x for x in scores)
    lengths = np.sqrt(np.diagonal(products)).clip(1e-12)
    r, sizes = abs(products) / np.outer(lengths, lengths), np.sort(nobs)
    np.fill_diagonal(r, 0)
    errors = (1 - r.clip(0, 0.95) ** 2) * np.sqrt((1 / sizes[-2:]).sum())
    return np.sqrt(np.maximum(r**2 - 7 / sum(map(len, tables)), 0)), errors


def _tie_shares(table: Floats) -> Floats:
    """The share of its variable that each cell ties with."""
    shares = count_ties(np.ascontiguousarray(table.T)).T
    gaps = np.isnan(table)
    seen = len(table) - gaps.sum(axis=0)
    others = np.maximum(seen - 1, 1)
    mean = shares.sum(axis=0) / np.maximum(seen, 1) / others
    # Twice the deviation, as for any U-statistic of order 2.
    shares *= 2 / others
    shares -= mean
    np.copyto(shares, mean, where=gaps)
    return shares


def _left_by_ties(table: Floats) -> Floats:
    """The factor by which each variable's ties weaken a correlation."""
    observed, commonest, distinct = profiles([table])[:, 0]
    is_tied = (distinct <= mehler.TERMS) | (commonest > _TIED * observed)
    kept, categories = np.ones(table.shape[1]), Categories.of(table[:, is_tied])
    kept[is_tied] = categories.step_functions(categories.has_cut)[1][:, 0]
    return kept.clip(0.05)


def _tied_at(table: Floats, end: np.ufunc) -> Floats:
    found = (table == end.reduce(table)).astype(float)
    found[:, found.sum(axis=0) < 2] = 0
    return found


def _unequal_margins(case: Case, kind: str, level: float) -> str | None:
    """Ties and counting noise weaken a correlation, and more in a group that has more of them.

    If that could pass for a difference, it names the variables in which it is clearest.
    """
    samples, is_raw, is_normalised = (
        case.study.samples.in_cells,
        kind == "counts",
        kind == "normalised",
    )
    (observed, commonest, _), (low, high) = samples.profile, case.study.extremes
    tied = (commonest - 1) / np.maximum(observed, 1)
    whole = (low >= 0) & (high < EXACT_INTEGERS) & (low == low.round()) & (high == high.round())
    candidates = case.variables[((tied.max(axis=0) > _TIED) | whole)[case.variables]]
    if not len(candidates):
        return None
    chosen = most_urgent(candidates, np.ptp(tied, axis=0), samples)
    tables = columns_of(samples, chosen)
    features: list[Callable[[Floats], Floats]] = [_tie_shares, partial(_tied_at, end=np.fmin)]
    if is_raw:
        features.append(np.sqrt)
    elif not is_normalised:
        # Counts have no ceiling: their largest value is tied or not by chance.
        features.append(partial(_tied_at, end=np.fmax))

    pvalues = np.array([pvalues_of_gaps(samples, list(map(each, tables))) for each in features])
    pvalues = pvalues.min(axis=0) * len(pvalues) * len(candidates)
    # Small shifts of many variables add up, unless the variables were picked for their shifts.
    of_all = 1.0
    if len(chosen) == len(candidates) or is_raw or is_normalised:
        spread = case.variables[:: len(case.variables) // (5 * VARIABLES) + 1]
        rows = [each == low[spread] for each in columns_of(samples, spread)]
        of_all = pvalues_of_gaps(samples, [each.mean(axis=1, keepdims=True) for each in rows])[0]
    if 2 * min(pvalues.min(), of_all) > level:
        return None

    kept = list(map(_left_by_ties, tables))
    if is_raw:
        signal = [1 - x.mean(axis=0) / x.var(axis=0).clip(1e-12) for x in tables]
        kept = [np.minimum(k, s.clip(0.05) ** 0.5) for k, s in zip(kept, signal, strict=True)]
    elif is_normalised:
        kept = [each**_NOISE_OVER_TIES for each in kept]
    # A tied variable is as much weakened with a partner that has no ties.
    others = np.setdiff1d(case.variables, chosen)
    others = others[:: len(others) // VARIABLES + 1]
    r, errors = _strengths(columns_of(samples, np.append(chosen, others)), samples.nobs)
    factors = np.hstack([kept, np.ones((len(kept), len(others)))])
    products = factors[:, :, None] * factors[:, None]
    bias = r * np.ptp(products, axis=0) / products.mean(axis=0) / errors
    if max(bias.max(), np.square(bias).sum() / 2 / len(r)) < _MATERIAL:
        return None
    return a_few([samples.names[at] for at in chosen[np.argsort(pvalues, kind="stable")][:3]])


_AS_ORDINAL = Choice(
    {"values": "ordinal"}, "So the correlations behind the answers (polychoric) were compared."
)


def _for_margins(case: Case, kind: str) -> Iterator[Outcome]:
    if (names := _unequal_margins(case, kind, LEVEL)) is None:
        return
    harm = f", most clearly in {names}. That alone can pass for a difference in correlation."
    if kind == "ordinal":
        cause = f"The groups differ in their ties, floors or ceilings{harm}"
        cure = f"Use {case.as_kind('ordinal')}. {as_they_are()}"
        outcome = Cure(cause, [_AS_ORDINAL] * case.leaves_kind_open, cure)
    else:
        what = "counts" if kind == "counts" else "normalised counts"
        cause = (
            f"The values look like {what}, and the groups differ in depth or in their zeros{harm}"
        )
        other = f"If 0 is below a detection limit, use {case.as_kind('ordinal')}. If it marks a "
        other += f"missing cell, make it missing{Step('na', 0)}."
        outcome = as_counts(case, cause, "" if kind == "counts" else other)
    if case.model.variance.is_classical:
        yield Doubt(outcome.cause, outcome.otherwise)
    # A cure that was not needed costs little, but a stop must be rare.
    elif outcome.choices or _unequal_margins(case, kind, _STOP_LEVEL):
        yield outcome


def kind_of_values(case: Case) -> Iterator[Outcome]:
    model, study = case.model, case.study
    if case.plan.values is not None or case.plan.kind or not case.takes("values"):
        return
    is_free = case.leaves_kind_open
    if study.is_censored and is_free:
        done = "So the correlations behind them (polychoric) were compared."
        choices = [_AS_ORDINAL._replace(done=done)]
        yield Cure("Some values lie beyond a detection limit.", choices, as_they_are(), True)
        return
    applies = model.variance.kernel.correlation and model.estimator.is_pairwise
    if not (applies and case.compares_observations):
        return
    kind = kind_of(case)
    if study.is_assay and kind == "counts" and is_free and not case.plan.partial:
        yield as_counts(case, "The values are an assay's raw counts.")
    elif kind != "measurements":
        yield from _for_margins(case, kind)


def unequal_shares(case: Case) -> Iterator[Outcome]:
    """With one cut, nothing can be merged, and the answer rests on the normal model alone."""
    samples = case.study.samples.in_cells
    if case.plan.kind != "ordinal" or len(samples.groups) < 2:
        return
    binary = case.variables[samples.profile[2].max(axis=0)[case.variables] == 2]
    if not len(binary):
        return
    lowest = [_tied_at(x, np.fmin) for x in columns_of(samples, binary)]
    pvalues = pvalues_of_gaps(samples, lowest) * len(binary)
    if pvalues.min() < _SHARES_LEVEL:
        worst = binary[np.argsort(pvalues, kind="stable")[:3]]
        outcome = Stop if "values" in case.decided else Doubt
        yield outcome(
            f"The groups say yes at very different rates, most clearly in "
            f"{a_few([samples.names[at] for at in worst])}. The test then relies on normal "
            "variables behind the answers. If those are skewed, that can pass for a difference in "
            "correlation.",
            "Use answers with more levels if you have them, or leave those variables out."
            + f" To rely on that model, use {Option('values', 'ordinal')}." * (outcome is Stop),
        )


def _gaps_differ(case: Case, chosen: Ints) -> bool:
    samples = case.study.samples.in_cells
    if len(samples.groups) < 2:
        return False
    gaps = [np.isnan(each) for each in columns_of(samples, chosen)]
    features = [np.column_stack([each, each.mean(axis=1)]) for each in gaps]
    pvalues = pvalues_of_gaps(samples, features)
    return bool(2 * min(pvalues[:-1].min() * len(chosen), pvalues[-1]) < LEVEL)


def missing_by_value(case: Case) -> Iterator[Doubt]:
    """Whether a cell is missing should not follow from what the rest of its row predicts for it."""
    samples = case.study.samples.in_cells
    if not (case.infers and case.model.design.has_observations and case.takes("nan_policy")):
        return
    lacking = 1 - samples.profile[0] / np.array(samples.nobs)[:, None]
    for group, share in enumerate(lacking):
        if not len(gappy := case.variables[share[case.variables] >= _MISSING]):
            continue
        chosen, others = most_urgent(gappy, share, samples), np.setdiff1d(case.variables, gappy)
        others = others[:: len(others) // VARIABLES + 1]
        table = columns_of(samples, np.append(chosen, others))[group]
        scores = np.nan_to_num(normal_scores(table))
        weights = scores.T @ scores[:, : len(chosen)]
        np.fill_diagonal(weights, 0)
        expected, gaps = scores @ weights, np.isnan(table[:, : len(chosen)])
        expected = (expected - expected.mean(axis=0)) / expected.std(axis=0).clip(1e-12)
        links = (gaps - gaps.mean(axis=0)) * expected
        links = unit_means(samples, group, np.column_stack([links, links.sum(axis=1)]))
        t = links.mean(axis=0) * np.sqrt(len(links)) / links.std(axis=0, ddof=1).clip(1e-12)
        pvalues = 4 * len(lacking) * stdtr(len(links) - 1, -abs(t))
        if min(pvalues[:-1].min() * len(chosen), pvalues[-1]) < LEVEL:
            order = np.argsort(pvalues[:-1], kind="stable")
            lowest = case.as_kind("ordinal", Option("nan_policy", "lowest"))
            where = f" in group {samples.groups[group]}" * (len(lacking) > 1)
            cause = (
                f"Cells{where} seem to be missing because their value is "
                f"{'high' if t[order[0]] > 0 else 'low'}, most clearly in "
                f"{a_few([samples.names[at] for at in chosen[order[:3]]])}. Leaving them out "
                "weakens the correlations"
            )
            cure = f"If they are below a detection limit, use {lowest}."
            if not _gaps_differ(case, chosen):
                yield Remark(f"{cause}.", cure)
            elif case.plan.nan_policy is None:
                rest = f"Else leave those variables out, or accept it with {_PAIRWISE}."
                yield Stop(f"{cause}, which can pass for a difference.", f"{cure} {rest}")
            else:
                yield Doubt(f"{cause}, which can pass for a difference.", cure)
            return
