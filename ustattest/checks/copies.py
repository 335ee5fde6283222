"""Notices rows that are copies or near twins of each other, or that hold one value throughout."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import pdtrc

from ustattest._types import Bools, Floats, Ints
from ustattest.checks.case import Case
from ustattest.checks.outcomes import Choice, Cure, Outcome, Stop
from ustattest.columns import Values, as_array, height, in_chunks, is_sparse, select
from ustattest.cures import Option, Step
from ustattest.data.tables.flat_rows import is_flat, rows_that_stay
from ustattest.data.tables.ranks import normal_scores
from ustattest.errors import counted
from ustattest.inference.shuffling.pooling import stacked

_LONG_LOOK = 96
_PATTERNS = 12
_CELLS = 2**21
_ODDS = 1000
"""Against a row's recurring by chance, if its variables were independent."""
_TWIN_VARIABLES, _TWIN_ROWS, _TWINS_SOUGHT = 40, 2000, 300
_CURVED = 0.1
"""What curved relations and subtypes leave of `_shared_noise` in real data is less than this."""


def _hashes(values: Values, variables: Ints) -> Any:
    """The same for rows that are the same."""
    if is_sparse(values):
        return values @ np.sin(np.arange(1, values.shape[1] + 1))
    found = np.zeros(len(values), np.uint64)
    for at, columns in in_chunks(values, variables):
        bits, odd = (columns + 0.0).view(np.uint64), 2 * at.astype(np.uint64) + np.uint64(1)
        bits = (bits ^ (bits >> np.uint64(31))) * (odd * np.uint64(0x9E3779B97F4A7C15))
        found += (bits ^ (bits >> np.uint64(29))).sum(axis=1)
    return found


def _recurs(table: Floats) -> Bools:
    return pd.Index(_hashes(table, np.arange(table.shape[1]))).duplicated(keep=False)


def _table(values: Values, variables: Ints, rows: Ints) -> Floats:
    """Of these rows, with as many variables as is cheap. A missing cell equals another."""
    part = select(values, variables[:: len(variables) * len(rows) // _CELLS + 1])[rows]
    return np.nan_to_num(part.toarray() if is_sparse(part) else part, nan=np.pi)


def _is_no_chance(distinct: Floats, repeated: Ints, n: int) -> bool:
    """Whether a repeated row is improbable, and lacks the near copies that chance would make."""
    ordered = np.sort(distinct, axis=0)
    ties = (np.count_nonzero(ordered[1:] == ordered[:-1], axis=0) + 0.5) / len(distinct)
    for row in repeated[:: len(repeated) // _PATTERNS + 1]:
        if (usual := np.median(distinct[row])) and np.mean(distinct[row] == usual) > 0.8:
            continue  # Several people may tick the same box throughout.
        same = distinct == distinct[row]
        chances = np.maximum(same.sum(axis=0) - 1, ties) / len(distinct)
        nearest = np.partition((~same).sum(axis=1), 1)[1]
        if nearest >= min(4, same.shape[1]) and np.log(chances).sum() < -np.log(_ODDS * n**2):
            return True
    return False


def identical_rows(case: Case) -> Ints | None:
    """A number for each row that its copies share, if there are more than chance would make."""
    tables, variables = case.study.samples.values, case.variables
    if not is_sparse(tables[0]):
        glance = np.vstack([select(each, variables[:_LONG_LOOK]) for each in tables])
        if not len(rows_that_stay(glance, np.arange(glance.shape[1]), _recurs)):
            return None
    hashes = np.concatenate([_hashes(each, variables) for each in tables])
    rows = np.flatnonzero(~np.concatenate([is_flat(each, variables) for each in tables]))
    _, first, codes, counts = np.unique(hashes[rows], True, True, True)
    if len(first) in (len(rows), 1):
        return None
    if len(first) < 10 or np.gcd.reduce(counts) == 1:
        distinct = _table(stacked(tables), variables, rows[first])
        if not _is_no_chance(distinct, np.flatnonzero(counts > 1), len(hashes)):
            return None
    units = np.arange(len(hashes)) + len(first)
    units[rows] = codes
    return np.unique(units, return_inverse=True)[1]


def _shared_noise(table: Floats) -> float:
    """How far the rows that are nearest in the strong components also agree in the weak ones.

    The two are uncorrelated, so independent rows agree only as far as a relation is curved.
    """
    scores = np.nan_to_num(normal_scores(table))
    scores -= scores.mean(axis=0)
    rows = (scores @ np.linalg.eigh(scores.T @ scores)[1][:, ::-1]).astype(np.float32)
    strong, weak = np.array_split(rows, 2, axis=1)
    weak = weak / np.linalg.norm(weak, axis=0).clip(1e-3)
    weak /= np.linalg.norm(weak, axis=1, keepdims=True).clip(1e-12)
    asked = np.arange(min(len(rows), _TWINS_SOUGHT))
    distances = -2 * strong[asked] @ strong.T
    distances += np.square(strong).sum(axis=1)
    distances[asked, asked] = np.inf
    agreement = np.einsum("ij,ij->i", weak[asked], weak[distances.argmin(axis=1)])
    return float(agreement.mean() - 3 / np.sqrt(weak[asked].size))


def near_twins(case: Case) -> Iterator[Outcome]:
    """Rows that share their cells, or their subject, also share their noise."""
    samples = case.study.samples
    if not (case.infers and case.model.design.rows_are_units) or samples.covariates is not None:
        return
    if case.plan.independent:
        return
    observed, commonest, _ = samples.profile[:, :, case.variables]
    untied = np.sort(case.variables[(10 * commonest < observed).all(axis=0)])
    for values in samples.values:
        width = min(len(untied), height(values) // 6, _TWIN_VARIABLES)
        if width < _TWIN_VARIABLES // 5:
            continue
        table = as_array(select(values[:_TWIN_ROWS], untied[:: len(untied) // width][:width]))
        if _shared_noise(table) > _CURVED:
            yield Stop(
                "Many rows have near twins, as metacells that share cells do, or replicates. The "
                "rows are then not independent, and nothing says which belong together.",
                f"Use the single cells, or say whose each row is with {Option('subjects')} or "
                f"{Option('clusters')}.",
            )
            return


def _blank(values: Values, variables: Ints) -> Iterator[tuple[float, int]]:
    """Each value that fills too many whole rows, and how many."""
    flat, n = is_flat(values, variables), values.shape[0]
    if flat.sum() < (least := max(2, n / 100)):
        return
    table = _table(values, variables, np.arange(0, n, n // 20_000 + 1))
    filled = (
        np.zeros(flat.sum())
        if is_sparse(values)
        else np.fmax.reduce(values[np.ix_(flat, variables)], 1)
    )
    for value, count in zip(*np.unique(filled[filled == filled], False, False, True), strict=True):
        if count >= least:
            same = table == value
            others = np.count_nonzero(~same & (table != np.pi), axis=1)
            nearly = np.mean((others > 0) & (others <= max(table.shape[1] / 3, 1)))
            # A few correlated ratings fill some rows with one value by chance.
            by_chance = 3 * n * same.mean(axis=0).prod()
            if count / n > 4 * nearly and pdtrc(count - 1, by_chance) < 1 / _ODDS:
                yield value, count


def flat_rows(case: Case) -> Iterator[Outcome]:
    """Chance would also leave rows that are nearly flat."""
    has_rows = case.model.design.has_observations and not case.plan.omit_flat_rows
    if len(case.variables) < 3 or not has_rows:
        return
    # Correlated yes-or-no items are often all answered alike.
    if np.median(case.study.samples.profile[2].max(axis=0)[case.variables]) <= 2:
        return
    found = [x for each in case.study.samples.values for x in _blank(each, case.variables)]
    if found:
        value = max(found, key=lambda each: each[1])[0]
        total = sum(is_flat(each, case.variables).sum() for each in case.study.samples.values)
        yield Cure(
            f"{counted(total, 'row')} hold one value, such as "
            f"{value:g}, in every variable, as censored volumes and blank forms do. They make all "
            "variables correlate.",
            [Choice({"omit_flat_rows": True}, "All rows of one value were left out.")],
            f"Remove them. If {value:g} is never a real value, make it missing{Step('na', value)}.",
        )
