"""Every doubt about a study. A check is a function of a `Case` that yields its doubts."""

from collections.abc import Callable, Iterator

from ustattest.checks import (
    composition,
    copies,
    covariates,
    dependence,
    filling,
    margins,
    shapes,
    sizes,
    values,
)
from ustattest.checks.case import Case
from ustattest.errors import warn
from ustattest.notes import Doubt, Notes
from ustattest.resources.blas import single_threaded_blas

CHECKS: list[Callable[[Case], Iterator[Doubt]]] = [
    values.reading,
    shapes.long_table,
    shapes.time_in_columns,
    shapes.design_columns,
    shapes.survey_weights,
    copies.duplicate_rows,
    copies.near_twins,
    copies.flat_rows,
    values.missing_codes,
    values.labelled_codes,
    filling.filled_cells,
    composition.shares_of_a_whole,
    composition.sums_of_variables,
    composition.depth_behind_values,
    values.undefined_variables,
    values.heavy_tails,
    values.degenerate_kernel,
    margins.unequal_margins,
    margins.unequal_shares,
    margins.missing_by_value,
    covariates.curved_covariates,
    covariates.unequal_covariates,
    covariates.adjusted_ties,
    covariates.trends_within_cells,
    dependence.unpaired_rows,
    dependence.dependent_rows,
    sizes.few_subsets,
    sizes.few_rows,
    sizes.few_units,
    sizes.few_resamples,
    sizes.few_shuffles,
    sizes.pseudo_variance,
    sizes.formula_of_means,
]


def doubts_about(case: Case) -> list[tuple[str, Doubt]]:
    """Each with the name of its check."""
    # Their matrices are so small that threads would only slow them, and the next test too.
    with single_threaded_blas():
        return [(check.__name__, x) for check in CHECKS for x in dict.fromkeys(check(case))]


def run_checks(case: Case, notes: Notes) -> None:
    for _, doubt in doubts_about(case):
        notes.add(str(doubt), doubt.anonymous)
        warn(str(doubt))


__all__ = ["Case", "doubts_about", "run_checks"]
