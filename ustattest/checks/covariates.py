"""Notices covariates that adjusting does not take out in full."""

from collections.abc import Iterator

import numpy as np

from ustattest._types import Floats
from ustattest.checks.case import Case
from ustattest.checks.outcomes import Choice, Cure, Outcome, Stop
from ustattest.columns import as_array, select
from ustattest.cures import Option
from ustattest.data.study.trends import explained
from ustattest.data.tables.ranks import normal_scores
from ustattest.errors import a_few
from ustattest.inference.estimators.covariates import residuals
from ustattest.notes import Doubt

_VARIABLES = 20
_MATERIAL_TREND = 0.4
"""In standard errors of a correlation, as for unequal margins."""
_TIED_SHARE = 0.1
"""Rounded measurements stay below this, and rating scales and low counts lie above it."""
_MATERIAL = 30
"""Effective rows × (gap in explained variance)². Beyond it, real data raise false alarms."""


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


def unequal_covariates(case: Case) -> Iterator[Doubt]:
    """Ranks bend a variable otherwise where a covariate spreads it, which many rows can show."""
    samples, model = case.model.samples, case.model
    applies = model.variance.kernel.ranks and not (
        model.estimator.allows_for_margins or model.estimator.per_unit
    )
    if samples.covariates is None or len(samples.groups) < 2 or not applies:
        return
    rows = 1 / (1 / np.sort(samples.n_units)[-2:]).sum()
    if rows < _MATERIAL:
        return
    by_name = sorted(case.variables, key=lambda at: str(samples.names[at]))
    chosen = np.sort(by_name[:: len(by_name) // _VARIABLES + 1])
    shares = [
        _explained(as_array(select(values, chosen)), covariates)
        for values, covariates in zip(samples.values, samples.covariates, strict=True)
    ]
    if rows * np.ptp(shares) ** 2 > _MATERIAL:
        yield Stop(
            f"The covariates explain {max(shares):.0%} of the variance in one group and "
            f"{min(shares):.0%} in another. With this many rows, what adjusting the ranks leaves "
            "of them can pass for a difference in correlation.",
            "Compare rows with a similar range of the covariates, or use "
            f"{Option('kernel', 'pearson')} if the data have no outliers.",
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
    """Ties keep a trend that `without_trends` would take out of measurements."""
    samples, predictor = case.study.samples, case.study.predictor
    if predictor is None or predictor.name in samples.covariate_names:
        return
    chosen = np.sort(case.variables)[:: len(case.variables) // _VARIABLES + 1]
    parts = zip(samples.values, samples.by_group(predictor.to_numpy()), strict=True)
    # Two variables correlate by about the share that the predictor explains of each.
    shares = np.array(
        [explained(as_array(select(x, chosen)), z).mean() - 1 / len(z) for x, z in parts]
    )
    if (shares * np.sqrt(samples.nobs)).max() > _MATERIAL_TREND:
        covariates = {"covariates": [*case.study.covariates, predictor.name]}
        yield Cure(
            f"The values still follow {predictor.name} within a cell, where it explains up to "
            f"{shares.max():.0%} of their variance. That can pass for a change in correlation.",
            [Choice(covariates, "So they were adjusted for it.")],
            f"Give it as a covariate too, with {Option('covariates', [predictor.name])}.",
        )
