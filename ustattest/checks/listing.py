"""Every check, in the order in which they run. Each sees the study with the cures before it."""

from collections.abc import Callable, Iterator

from ustattest.checks import (
    composition,
    copies,
    covariates,
    filling,
    margins,
    nulls,
    shapes,
    sizes,
    units,
    values,
)
from ustattest.checks.case import Case
from ustattest.checks.outcomes import Outcome

Check = Callable[[Case], Iterator[Outcome]]

CHECKS: list[Check] = [
    # What is a variable, and what is an observation.
    values.reading,
    shapes.long_table,
    shapes.design_columns,
    copies.flat_rows,
    values.missing_codes,
    values.labelled_codes,
    # What is independent.
    units.dependent_rows,
    shapes.time_in_columns,
    shapes.series_of_subjects,
    # What the numbers are.
    filling.filled_cells,
    margins.kind_of_values,
    margins.unequal_shares,
    margins.missing_by_value,
    composition.shares_of_a_whole,
    composition.depth_behind_values,
    composition.sums_of_variables,
    copies.near_twins,
    # What adjusting leaves.
    covariates.trends_within_cells,
    covariates.curved_covariates,
    covariates.costly_adjusting,
    covariates.adjusted_ties,
    # Where the p-value comes from, and what it can show.
    nulls.failing_formula,
    sizes.little_power,
    sizes.few_resamples,
]
