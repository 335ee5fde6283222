"""The data frames of a comparison."""

from collections.abc import Hashable
from dataclasses import replace
from itertools import combinations

import numpy as np
import pandas as pd

from ustattest._types import Floats, Ints
from ustattest.engine.pairs import PairTable
from ustattest.engine.reductions import RowMaxima
from ustattest.engine.scan import Run, scan
from ustattest.errors import InputError
from ustattest.inference.analysis import Analysis
from ustattest.inference.dense.parts import rank_rows
from ustattest.inference.pairs.intervals import Contrast
from ustattest.inference.pairs.multiplicity import benjamini_hochberg


def named(names: tuple[Hashable, ...], positions: Ints) -> pd.Index:
    return pd.Index(names, tupleize_cols=False)[positions]


def in_data_units(analysis: Analysis, first: Ints, second: Ints, values: Floats) -> Floats:
    with np.errstate(over="ignore", invalid="ignore"):
        return np.where(values == 0, values, values * analysis.problem.data_units(first, second))


def by_group(groups: tuple[Hashable, ...], estimates: Floats) -> dict[str, Floats]:
    columns = {f"estimate_{group}": row for group, row in zip(groups, estimates, strict=True)}
    gap = np.subtract(*estimates) if len(groups) == 2 else np.ptp(estimates, axis=0)
    return columns | {"difference": gap}


def _frame(
    analysis: Analysis, table: PairTable, measured: dict[str, Floats], **more: Floats
) -> pd.DataFrame:
    names = {"var1": table.first, "var2": table.second}
    columns = {key: named(analysis.names, positions) for key, positions in names.items()}
    in_units = {
        k: in_data_units(analysis, table.first, table.second, v) for k, v in measured.items()
    }
    return pd.DataFrame(columns | in_units | more)


def _widest_apart(analysis: Analysis, table: PairTable) -> Contrast:
    problem, estimates = analysis.problem, table.estimates
    first, second = (0, 1) if problem.groups == 2 else (estimates.argmax(0), estimates.argmin(0))
    return Contrast(problem, analysis.search.floors, table, first, second)


def interval_columns(analysis: Analysis, table: PairTable, alpha: float) -> dict[str, Floats]:
    """Of the `difference` in `pairs_frame`."""
    ends = _widest_apart(analysis, table).interval(float(analysis.null.tail.statistic(alpha)))
    lower, upper = in_data_units(analysis, table.first, table.second, np.array(ends))
    return {"lower": lower, "upper": upper}


def pairs_frame(analysis: Analysis, table: PairTable) -> pd.DataFrame:
    """Every column but `qvalue`, which may take another pass over the matrix."""
    estimates, contrast = table.estimates, _widest_apart(analysis, table)
    measured = by_group(analysis.samples.groups, estimates) | {"std_err": contrast.std_err}
    return _frame(
        analysis,
        table,
        measured,
        statistic=table.statistic,
        pvalue=analysis.null.tail.pvalue(table.statistic),
        pvalue_fwer=analysis.null.pvalue(table.statistic),
    )


def intervals_frame(analysis: Analysis, table: PairTable, critical_value: float) -> pd.DataFrame:
    groups, frames = analysis.samples.groups, []
    for first, second in combinations(range(len(groups)), 2):
        contrast = Contrast(analysis.problem, analysis.search.floors, table, first, second)
        lower, upper = contrast.interval(critical_value)
        measured = {"difference": contrast.difference, "lower": lower, "upper": upper}
        frames.append(_frame(analysis, table, measured))
        if len(groups) > 2:
            frames[-1].insert(2, "group1", [groups[first]] * len(table))
            frames[-1].insert(3, "group2", [groups[second]] * len(table))
    return pd.concat(frames).sort_index(kind="stable").reset_index(drop=True)


def dense_rows_frame(analysis: Analysis, run: Run) -> pd.DataFrame:
    problem = analysis.problem
    if problem.tiles.kernel.whole_rows:
        raise InputError("The dense row test needs a kernel of pairs, not a matrix_kernel.")
    variables, found = rank_rows(problem.design, problem.variables, analysis.null.seed, run)
    return pd.DataFrame({"variable": named(analysis.names, variables)} | found)


def rows_frame(analysis: Analysis, run: Run) -> pd.DataFrame:
    null = analysis.null
    problem = replace(null.problem, row=None)
    rows = RowMaxima(problem.width)
    scan(problem, analysis.search.floors, [rows], run, "Testing rows")
    if null.problem.row is not None:
        diagonal = problem.variance.tests_diagonal * np.count_nonzero(rows.count)
        tested = int(rows.count.sum() + diagonal) // 2
        census = replace(null.search.census, tested=tested)
        null = replace(null, problem=problem, search=replace(null.search, census=census)).fit(run)

    at = np.flatnonzero(rows.count)
    rows.statistic[rows.count == 0] = 0
    pvalues = null.row_pvalues(rows, run)[at]
    order = np.lexsort((at, -rows.statistic[at]))
    at, pvalues = at[order], pvalues[order]
    qvalues, rising = np.empty(len(at)), np.argsort(pvalues)
    qvalues[rising] = benjamini_hochberg(pvalues[rising], len(at))
    return pd.DataFrame(
        {
            "variable": named(analysis.names, at),
            "partner": named(analysis.names, rows.partner[at]),
            "n_pairs": rows.count[at],
            "statistic": rows.statistic[at],
            "pvalue": pvalues,
            "pvalue_fwer": null.pvalue(rows.statistic[at]),
            "qvalue": qvalues,
        }
    )
