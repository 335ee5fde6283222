"""Notices covariates that adjusting does not take out in full."""

from collections.abc import Iterator

import numpy as np

from ustattest._types import Floats
from ustattest.checks.case import Case
from ustattest.checks.outcomes import Choice, Cure, Outcome, Remark, Stop
from ustattest.columns import as_array, select
from ustattest.cures import Option
from ustattest.data.tables.ranks import normal_scores
from ustattest.errors import a_few
from ustattest.inference.estimators.covariates import residuals
from ustattest.notes import Doubt

_VARIABLES = 20
_MATERIAL_TREND = 0.4
"""In standard errors of a correlation, as for unequal margins."""
_TIED_SHARE = 0.1
"""Rounded measurements stay below this, and rating scales and low counts lie above it."""
_COSTLY = 1.25
"""A variance that is so many times larger is like losing a fifth of the rows."""


def curved_covariates(case: Case) -> Iterator[Doubt]:
    if bent := case.model.samples.bent:
        yield Doubt(
            f"A straight line does not fit the effect of {a_few(bent)}, and what it leaves makes "
            "the variables correlate.",
            "Transform the covariate, for example by its logarithm, or add its square.",
        )


def _explained(columns: Floats, covariates: Floats) -> float:
    scores = normal_scores(columns)
    left, whole = (np.nansum(each**2) for each in (residuals(scores, covariates), scores))
    return float(1 - left / whole) if whole else 0


def costly_adjusting(case: Case) -> Iterator[Remark]:
    model = case.model
    if case.infers and (cost := model.cost_of_adjusting) > _COSTLY:
        tested = model.samples.term.name if model.samples.term else "the groups"
        units = "subjects" if model.design.matrix_per_unit else "rows"
        yield Remark(
            f"The covariates go together with {tested}, so adjusting for them is like having "
            f"{min(1 - 1 / cost, 0.99):.0%} fewer {units}.",
            "Only a study in which they are better matched can regain that.",
        )


def adjusted_ties(case: Case) -> Iterator[Doubt]:
    """A kernel with a threshold or a sign sees a whole level of tied values move at once."""
    samples, kernel = case.model.samples, case.model.variance.kernel
    is_known = kernel.ranks or kernel.bilinear or case.plan.kind or case.model.estimator.per_unit
    if samples.covariates is None or is_known or not case.infers:
        return
    observed, commonest, _ = samples.profile.sum(axis=1)[:, case.variables]
    if len(tied := case.variables[commonest > _TIED_SHARE * observed + len(samples.groups)]):
        yield Stop(
            f"Adjusting for covariates moves all tied values of a group together, as in "
            f"{a_few([samples.names[at] for at in np.sort(tied)])}. With the kernel "
            f"{kernel.name!r}, that can pass for a difference.",
            "Use the default kernel, or leave the covariates out.",
        )


def trends_within_cells(case: Case) -> Iterator[Outcome]:
    """Counts and answers are compared between bins, within which they may follow the predictor."""
    samples, predictor = case.study.samples, case.study.predictor
    if predictor is None or predictor.name in samples.covariate_names:
        return
    chosen = np.sort(case.variables)[:: len(case.variables) // _VARIABLES + 1]
    parts = zip(samples.values, samples.by_group(predictor.to_numpy()), strict=True)
    # Two variables correlate by about the share that the predictor explains of each.
    shares = np.array(
        [_explained(as_array(select(x, chosen)), z[:, None]) - 1 / len(z) for x, z in parts]
    )
    if (shares * np.sqrt(samples.nobs)).max() > _MATERIAL_TREND:
        covariates = {"covariates": [*case.study.covariates, predictor.name]}
        yield Cure(
            f"The values still follow {predictor.name} within a cell, where it explains up to "
            f"{shares.max():.0%} of their variance. That can pass for a change in correlation.",
            [Choice(covariates, "So they were adjusted for it.")],
            f"Give it as a covariate too, with {Option('covariates', [predictor.name])}.",
        )
