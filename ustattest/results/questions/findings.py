"""The further questions about two of a comparison's groups, and their tables."""

from collections.abc import Hashable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ustattest._types import Floats, Ints
from ustattest.cures import Option
from ustattest.data.sources.names import find_label
from ustattest.data.study.covariates import require_apart
from ustattest.engine.scan import Run
from ustattest.errors import InputError, a_few
from ustattest.inference.analysis import Analysis, Names
from ustattest.inference.findings import sizes
from ustattest.inference.findings.modules import Module
from ustattest.inference.findings.overall import Difference, overall
from ustattest.inference.hypothesis import Hypothesis
from ustattest.inference.models import Model, model_of
from ustattest.inference.pairs.multiplicity import qvalues_of
from ustattest.inference.pairs.problem import Problem
from ustattest.inference.variances import Variance
from ustattest.inference.variances.stabilized import Stabilized
from ustattest.kernels.registry import get_kernel
from ustattest.namelist import column_of_lists


def find_two(groups: tuple[Hashable, ...], wanted: Any) -> tuple[int, ...]:
    if wanted is None and len(groups) == 2:
        return 0, 1
    if isinstance(wanted, tuple | list | np.ndarray | pd.Index) and len(wanted) == 2:
        known = pd.Index(groups, dtype=object, tupleize_cols=False)
        found = tuple(find_label(each, known, "group") for each in wanted)
        if found[0] != found[1]:
            return found
    raise InputError(
        f"This question is about two of the groups {a_few(list(map(repr, groups)), 8)}. Name the "
        f"two groups to contrast, as in {Option('groups', groups[:2])}."
    )


def find_cells(hypothesis: Hypothesis, wanted: Any) -> tuple[int, ...] | None:
    """None for a formula's own term."""
    is_of_term = wanted is None and not hypothesis.compares_groups
    return None if is_of_term else find_two(hypothesis.groups, wanted)


def plain_model(analysis: Analysis, chosen: tuple[int, ...] | None) -> Model:
    """The study of these groups, without what the first test's variance and null put into it."""
    variance, samples = analysis.problem.variance, analysis.samples
    kernel = variance.kernel if variance.keeps_units else get_kernel("pearson")
    if chosen is None:
        return model_of(samples, Stabilized(kernel))
    return _model_of_two(analysis, chosen, Stabilized(kernel))


def _model_of_two(analysis: Analysis, chosen: tuple[int, ...], variance: Variance) -> Model:
    samples = analysis.samples.of_groups(chosen)
    if samples.unit_covariates is not None:
        require_apart(samples.unit_covariates, samples.groups)
    model = model_of(samples, variance)
    if analysis.samples.bins is not None:
        # Two bins have far fewer rows than the slope had.
        model.estimator.require_valid(analysis.problem.variables)
    return model


def plain_problem(analysis: Analysis, two: tuple[int, ...] | None) -> Problem:
    return Problem(plain_model(analysis, two), analysis.problem.pairs)


def of_two(analysis: Analysis, chosen: tuple[int, ...], run: Run, with_null: bool) -> Analysis:
    """The same test on these two groups."""
    if (
        analysis.problem.hypothesis.compares_groups
        and analysis.problem.n_groups == 2
        and chosen == (0, 1)
    ):
        return analysis
    model = _model_of_two(analysis, chosen, analysis.model.variance)
    model = analysis.null_type.prepare(model)
    analysis = analysis.of(replace(analysis.problem, model=model), run)
    needs_null = with_null or analysis.null_type.pools_pairs(model)
    return analysis.resampled(run) if needs_null else analysis


def beyond(analysis: Analysis, least: float, run: Run) -> Analysis:
    problem, found = sizes.beyond(analysis.problem, analysis.search, least, run)
    return replace(analysis, problem=problem, search=found, plain=analysis)


def overall_frame(
    analysis: Analysis, two: tuple[int, ...] | None, alpha: float, run: Run, sample: Any
) -> pd.DataFrame:
    problem = plain_problem(analysis, two)
    if sample is not None:
        problem = replace(problem, pairs=problem.pairs.among(sample) or problem.pairs)
    found = overall(problem, alpha, run)
    estimates, *figures = (np.concatenate(x, axis=-1) for x in zip(*found.values(), strict=True))
    columns = dict(zip(Difference._fields[1:], figures, strict=True))
    index = pd.Index(list(found), name="measure")
    return pd.DataFrame(problem.hypothesis.columns(estimates) | columns, index)


def overall_by_variable(analysis: Analysis, variables: Ints, run: Run) -> dict[str, Floats]:
    """The columns of `Comparison.variables` for the mean and the strength, with one correction."""
    problem = Problem(plain_model(analysis, None), replace(analysis.problem.pairs, row=None))
    found = overall(problem, 0.05, run, by_variable=True)
    pvalues = np.nan_to_num([each.pvalue[variables] for each in found.values()], nan=1)
    qvalues, columns = qvalues_of(pvalues.ravel()).reshape(pvalues.shape), dict[str, Floats]()
    for (name, each), pvalue, qvalue in zip(found.items(), pvalues, qvalues, strict=True):
        of_groups = zip(problem.hypothesis.groups, each.estimates[:, variables], strict=True)
        columns |= {f"{name}_{group}": estimates for group, estimates in of_groups}
        columns[name] = each.difference[variables]
        columns |= {f"pvalue_{name}": pvalue, f"qvalue_{name}": qvalue}
    return columns


def modules_frame(
    names: Names, hypothesis: Hypothesis, candidates: list[Module], alpha: float
) -> pd.DataFrame:
    found = [each for each in candidates if each.pvalue <= alpha]
    estimates = np.array([each.estimates for each in found]).reshape(-1, len(hypothesis.groups)).T
    columns: dict[str, Any] = {
        "module": np.arange(1, len(found) + 1),
        "n_variables": np.array([len(each.variables) for each in found], dtype=int),
        "variables": column_of_lists([names[at] for at in each.variables] for each in found),
        **hypothesis.columns(estimates),
        "pvalue_fwer": np.array([each.pvalue for each in found]),
        "reversed": column_of_lists(
            [names[at] for at in each.variables[each.signs < 0]] for each in found
        ),
    }
    gaps, most = columns["difference"], abs(hypothesis.reported_weights(estimates)).sum(axis=0)
    margins = np.array([each.margin for each in found])
    columns["lower"], columns["upper"] = np.clip([gaps - margins, gaps + margins], -most, most)
    return pd.DataFrame(columns)
