"""Which variables and which studies a test takes."""

import numpy as np

from ustattest._types import Ints
from ustattest.columns import height
from ustattest.data.study.samples import min_rows
from ustattest.data.study.screening import Screening, reject_heavy_ties, screen
from ustattest.errors import InputError, counted
from ustattest.inference.designs import Design
from ustattest.inference.variances import VARIANCES
from ustattest.notes import Notes


def testable(design: Design, approximate: bool, notes: Notes, may_permute: bool) -> Screening:
    samples, variance = design.samples, design.variance
    if not design.has_observations:
        return Screening(np.arange(len(samples.names)), False, {})
    drop_sparse = (variance.drops_sparse and approximate) or samples.covariates is not None
    may_permute &= samples.covariates is None and samples.design != "serial"
    cure = "null='permutation' would include them." * may_permute
    return screen(samples, min_rows(variance.kernel), drop_sparse, notes, cure)


def require_valid(design: Design, variables: Ints) -> None:
    """Refuses what has no meaning here, or cannot keep its level."""
    kernel, variance, samples = design.variance.kernel, design.variance, design.samples
    plain = samples.design == "independent" and not (samples.paired or samples.covariates)
    if not (plain or variance.allows_designs):
        others = " or ".join(repr(n) for n, each in VARIANCES.items() if each.allows_designs)
        raise InputError(
            f"variance={variance.name!r} is for independent samples of independent rows, "
            f"without covariates. Use {others}."
        )
    if samples.covariates is None:
        return
    for (values, _), fitted in zip(design.adjustment.parts, design.adjustment.fitted, strict=True):
        if height(values) < min_rows(kernel) + fitted:
            raise InputError(
                f"{counted(height(values), 'row')} of a group or subject are too few for "
                f"{fitted} columns of covariates. Use fewer, or merge their levels."
            )
    if kernel.ranks and not kernel.normal_scores:
        reject_heavy_ties(samples, variables, kernel.name)


def smallest_pvalue(design: Design, n_resamples: float = np.inf) -> float:
    """Of a test that shuffles. The residuals of subjects' covariates can move in any order."""
    free = design.samples.unit_covariates is not None
    return max(0 if free else design.shuffling.smallest_pvalue, 1 / (n_resamples + 1))
