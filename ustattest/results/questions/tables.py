"""The data frames of a comparison."""

from collections.abc import Hashable
from dataclasses import replace
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from ustattest._types import Floats, Ints
from ustattest.cures import Option
from ustattest.data.sources.names import find_variable
from ustattest.engine.matrices import fill_matrices
from ustattest.engine.pairs import PairTable
from ustattest.engine.reductions import RowMaxima
from ustattest.engine.scan import Run
from ustattest.errors import InputError, a_few
from ustattest.inference.analysis import Analysis
from ustattest.inference.dense.parts import rank_rows
from ustattest.inference.pairs.intervals import Contrast, reported
from ustattest.inference.pairs.multiplicity import qvalues_of
from ustattest.inference.pairs.problem import Problem
from ustattest.inference.pairs.selection import Pairs
from ustattest.namelist import as_list
from ustattest.resources.limits import require_memory

_VALUES_AT_ONCE = 2**20
_BYTES_PER_INTERVAL = 200.0


def named(names: tuple[Hashable, ...], positions: Ints) -> pd.Index:
    return pd.Index(names, tupleize_cols=False)[positions]


def in_data_units(analysis: Analysis, first: Ints, second: Ints, values: Floats) -> Floats:
    with np.errstate(over="ignore", invalid="ignore"):
        return np.where(values == 0, values, values * analysis.problem.data_units(first, second))


def tested_variables(analysis: Analysis, wanted: Any) -> Ints:
    """The positions of some names, in their order, or of all tested variables."""
    tested = np.sort(analysis.problem.variables)
    if wanted is None:
        return tested
    known = {name: at for at, name in enumerate(analysis.names)}
    found = [
        known[x] if isinstance(x, str) and x in known else find_variable(x, analysis.names)
        for x in as_list(wanted)
    ]
    if untested := [analysis.names[at] for at in np.setdiff1d(found, tested).astype(int)]:
        raise InputError(f"These variables were not tested: {a_few(untested)}. Leave them out.")
    if len(chosen := np.array([*dict.fromkeys(found)])) < 2:
        raise InputError("variables must name at least two. Give them as a list.")
    return chosen


def matrices_of(analysis: Analysis, chosen: Ints, run: Run) -> list[Floats]:
    """Each group's estimates among these variables."""
    whole = not analysis.model.estimator.is_pairwise
    variables, count = analysis.problem.variables if whole else chosen, analysis.problem.n_groups
    what = f"{count} matrices of {len(variables):,} variables"
    require_memory(
        24.0 * count * len(variables) ** 2, what, f"Choose some with {Option('variables')}"
    )
    matrices, problem = (
        np.empty((count, len(variables), len(variables))),
        Problem(analysis.model, Pairs(variables)),
    )
    problem.tiles.require_feasible()
    fill_matrices(problem, [{"estimate": each} for each in matrices], run)
    matrices = matrices[:, chosen][..., chosen] if whole else matrices
    return list(in_data_units(analysis, chosen[:, None], chosen, matrices))


def _frame(
    analysis: Analysis, table: PairTable, measured: dict[str, Floats], **more: Floats
) -> pd.DataFrame:
    first, second = analysis.oriented(table)
    columns = {"var1": named(analysis.names, first), "var2": named(analysis.names, second)}
    in_units = {
        k: in_data_units(analysis, table.first, table.second, v) for k, v in measured.items()
    }
    pairs = table.estimates, table.nobs, table.first, table.second
    estimable = analysis.model.estimator.is_estimable(*pairs)
    flag = {} if estimable is None else {"estimable": estimable}
    return pd.DataFrame(columns | in_units | more | flag)


def interval_columns(
    analysis: Analysis, table: PairTable, alpha: float, simultaneous: bool = True
) -> dict[str, Floats]:
    """Of the `difference` in `pairs_frame`. Simultaneous ones hold for the strongest pairs too."""
    contrast = reported(analysis.problem, analysis.search.floors, table)
    ends = contrast.interval(analysis.critical_value(alpha, simultaneous))
    lower, upper = in_data_units(analysis, table.first, table.second, np.array(ends))
    return {"lower": lower, "upper": upper}


def pairs_frame(analysis: Analysis, table: PairTable) -> pd.DataFrame:
    """The columns before `qvalue`, which may take another pass over the matrix."""
    estimates, contrast = table.estimates, reported(analysis.problem, analysis.search.floors, table)
    measured = analysis.problem.hypothesis.columns(estimates) | {"std_err": contrast.std_err}
    hypothesis = analysis.problem.hypothesis
    if hypothesis.df == 1 and not hypothesis.compares_groups:
        measured["coefficient"] = hypothesis.difference(table.centres)
    return _frame(
        analysis,
        table,
        measured,
        statistic=table.statistic,
        pvalue=analysis.search.distribution.pvalue(table.statistic),
        pvalue_fwer=analysis.null.pvalue(table.statistic),
    )


def _changes(analysis: Analysis, table: PairTable) -> Any:
    """From the first group to the second. A correlation is there if its own test finds it."""
    critical_value = analysis.search.distribution.of_one_contrast(0.05)
    before, after = table.centres**2 / critical_value > table.own_variances
    first, second = table.estimates
    if analysis.problem.variance.pooled:
        # Such a measure has no sign, so an estimate below 0 is the weakest.
        before, after = before & (first > 0), after & (second > 0)
        first, second = table.estimates - table.estimates.min(axis=0, initial=0)
    cases = {
        "reversed": before & after & (first * second < 0),
        "gained": after & ~before & (abs(second) > abs(first)),
        "lost": before & ~after & (abs(second) < abs(first)),
        "stronger": abs(second) > abs(first),
    }
    return np.select([*cases.values()], [*cases], "weaker")


def findings_frame(analysis: Analysis, table: PairTable, qvalues: Floats) -> pd.DataFrame:
    """All columns of `Comparison.pairs`."""
    frame = pairs_frame(analysis, table).assign(qvalue=qvalues)
    frame["shrunken"] = frame.difference * analysis.shrinkage(table) + 0.0
    if analysis.problem.hypothesis.compares_groups and analysis.problem.n_groups == 2:
        frame["change"] = pd.Series(_changes(analysis, table), frame.index, dtype=str)
    return frame


def intervals_frame(analysis: Analysis, table: PairTable, critical_value: float) -> pd.DataFrame:
    def frame_of(contrast: Contrast, table: PairTable) -> pd.DataFrame:
        lower, upper = contrast.interval(critical_value)
        return _frame(
            analysis, table, {"difference": contrast.difference, "lower": lower, "upper": upper}
        )

    groups, given = analysis.samples.cells, (analysis.problem, analysis.search.floors, table)
    if len(groups) == 2 or not analysis.problem.hypothesis.compares_groups:
        return frame_of(reported(*given), table)
    first, second = np.array([*combinations(range(len(groups)), 2)]).T
    count = len(table) * len(first)
    cure = f"Name two groups with {Option('groups')}, or ask for fewer pairs with {Option('top')}"
    require_memory(_BYTES_PER_INTERVAL * count, f"A table of {count:,} intervals", cure)
    # Each row of the work holds all groups' figures, so only so many rows are done at once.
    step, frames = max(_VALUES_AT_ONCE // len(groups), 1), []
    for start in range(0, max(count, 1), step):
        pair, contrast = np.divmod(np.arange(start, min(start + step, count)), len(first))
        part = table.take(pair)
        frame = frame_of(Contrast(*given[:2], part, first[contrast], second[contrast]), part)
        frame.insert(2, "group1", named(groups, first[contrast]))
        frame.insert(3, "group2", named(groups, second[contrast]))
        frames.append(frame)
    return pd.concat(frames, ignore_index=True)


def dense_rows_frame(analysis: Analysis, run: Run) -> pd.DataFrame:
    problem = analysis.problem
    if not problem.model.estimator.is_pairwise:
        raise InputError("The dense row test needs a kernel of pairs, not a matrix_kernel.")
    variables, found = rank_rows(problem, analysis.seed, run)
    return pd.DataFrame({"variable": named(analysis.names, variables)} | found)


def rows_frame(analysis: Analysis, run: Run, with_own: bool = True) -> pd.DataFrame:
    """Without its `own` p-value and q-value, a row needs no further resamples."""
    problem, search = analysis.problem, analysis.search
    if of_one_row := problem.pairs.row is not None:
        problem = replace(problem, pairs=replace(problem.pairs, row=None))
        analysis = replace(analysis, problem=problem)
    if len(analysis.head) == search.census.tested and not of_one_row:
        (rows := RowMaxima(problem.width)).add_table(analysis.head)
    else:
        rows = analysis.tallies(run)[0]
    if of_one_row:
        diagonal = problem.variance.tests_diagonal * np.count_nonzero(rows.count)
        census = replace(search.census, tested=int(rows.count.sum() + diagonal) // 2)
        analysis = replace(analysis, search=replace(search, census=census)).resampled(run)

    at, null = np.flatnonzero(rows.count), analysis.null
    at = at[np.lexsort((at, -rows.statistic[at]))]
    rows.statistic[rows.count == 0] = 0
    frame = pd.DataFrame(
        {
            "variable": named(analysis.names, at),
            "partner": named(analysis.names, rows.partner[at]),
            "n_pairs": rows.count[at],
            "statistic": rows.statistic[at],
            "pvalue_fwer": null.pvalue(rows.statistic[at]),
        }
    )
    if with_own:
        frame.insert(4, "pvalue", pvalues := null.row_pvalues(rows, run)[at])
        frame["qvalue"] = qvalues_of(pvalues)
    return frame
