"""Tests some findings in another cohort, each in the direction that it had in the first."""

from collections.abc import Hashable, Iterable
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd

from ustattest._types import Floats, Ints
from ustattest.columns import as_array, select
from ustattest.data.sources.names import locate
from ustattest.engine.pairs import PairTable, pair_keys
from ustattest.engine.reductions import Listed
from ustattest.engine.scan import Run
from ustattest.errors import InputError, counted
from ustattest.inference.analysis import Analysis
from ustattest.inference.findings.overall import for_averaging, require_unbiased, signed_mean
from ustattest.inference.pairs.problem import Problem
from ustattest.inference.pairs.selection import Pairs, spread_by_name
from ustattest.notes import Notes
from ustattest.results.questions import findings, tables

_COMPARED = 200
"""So many variables tell two rows apart."""


def positions(analysis: Analysis, names: Iterable[Hashable]) -> Ints:
    """Among the variables of the new cohort, and −1 for one that it lacks or has left out."""
    wanted, known = (pd.Index(list(x), tupleize_cols=False) for x in (names, analysis.names))
    at = locate(wanted, known, Notes())
    return np.where(np.isin(at, analysis.problem.variables), at, -1)


def _row_hashes(analysis: Analysis, variables: Ints) -> Ints:
    rows = np.vstack([as_array(select(each, variables)).real for each in analysis.samples.values])
    return pd.util.hash_pandas_object(pd.DataFrame(rows.astype(np.float32)), False).to_numpy()


def require_other_samples(first: Analysis, new: Analysis) -> None:
    """Rows of ratings also recur by chance, but then they do so within each cohort too."""
    own = spread_by_name(np.arange(len(first.samples.names)), first.samples.names, _COMPARED)
    at = positions(new, (first.samples.names[each] for each in own))
    if not (first.model.estimator.is_pairwise and (at >= 0).any()):
        return
    one, other = _row_hashes(first, own[at >= 0]), _row_hashes(new, at[at >= 0])
    shared, repeats = (
        len(np.intersect1d(one, other)),
        sum(len(x) - len(set(x)) for x in (one, other)),
    )
    if shared > 3 * repeats + 2 or np.array_equal(np.sort(one), np.sort(other)):
        raise InputError(
            f"The new data have {counted(shared, 'row')} of the first cohort, which would confirm "
            "their own findings. Leave those rows out."
        )


def _one_sided(pvalues: Floats, expected: Floats, differences: Floats) -> Floats:
    return np.where(expected * differences > 0, pvalues / 2, 1 - pvalues / 2)


def _of_listed(analysis: Analysis, first: Ints, second: Ints, run: Run) -> PairTable | None:
    problem, listed = analysis.problem, Listed(first, second)
    if problem.model.estimator.is_pairwise:
        problem = replace(problem, pairs=Pairs(np.union1d(first, second)))
    problem.scan(analysis.search.floors, [listed], run, "Confirming")
    return PairTable.concatenate(listed.tables) if listed.tables else None


def of_pairs(analysis: Analysis, found: pd.DataFrame, run: Run) -> pd.DataFrame:
    """`found` has the two names and the `difference`. A pair that cannot be tested gets NaN."""
    first, second = (positions(analysis, found[each]) for each in ("var1", "var2"))
    known, figures = (first >= 0) & (second >= 0), np.full((2, len(found)), np.nan)
    if known.any() and (table := _of_listed(analysis, first[known], second[known], run)):
        at = pd.Index(pair_keys(table.first, table.second)).get_indexer(pair_keys(first, second))
        frame = tables.pairs_frame(analysis, table)
        figures[:, at >= 0] = frame[["difference", "pvalue"]].to_numpy()[at[at >= 0]].T
    differences, pvalues = figures
    pvalues = _one_sided(pvalues, found.difference.to_numpy(), differences)
    return found.assign(new_difference=differences, pvalue=pvalues)


def of_modules(analysis: Analysis, found: pd.DataFrame, run: Run) -> pd.DataFrame:
    """The mean correlation among those of a module's variables that the new cohort has."""
    figures = np.full((2, len(found)), np.nan)
    for row, module in enumerate(found.itertuples()):
        at, signs = positions(analysis, module.variables), np.ones(len(analysis.names) + 1)
        signs[positions(analysis, module.reversed)] = -1
        if np.count_nonzero(at >= 0) > 1:
            with suppress(InputError):
                require_unbiased(model := for_averaging(findings.plain_model(analysis, None)))
                mean = signed_mean(Problem(model, Pairs(at[at >= 0])), signs, 0.05, run)
                figures[:, row] = mean.difference.item(), mean.pvalue.item()
    differences, pvalues = figures
    pvalues = _one_sided(pvalues, found.difference.to_numpy(), differences)
    return found.assign(new_difference=differences, pvalue=pvalues)
