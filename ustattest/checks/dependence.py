"""Notices rows that are not independent, and names the option that allows for it."""

from collections.abc import Callable, Hashable, Iterator, Sequence

import numpy as np
import pandas as pd

from ustattest._types import Floats, Ints
from ustattest.checks.case import Case
from ustattest.columns import as_array, select
from ustattest.cures import Option, Step
from ustattest.data.sources.names import are_words
from ustattest.data.study.pairing import names_shared
from ustattest.data.study.samples import MIN_UNITS, unit_sums
from ustattest.data.tables.ranks import midranks
from ustattest.errors import a_few
from ustattest.inference.streams import fixed_rng
from ustattest.notes import Doubt

_VARIABLES = 20
_ROWS = 1000
_ALIKE = 0.15
"""Independent real data stay below 0.13, also when sorted. The level breaks near 0.2."""
_WANDERING = 0.9
_DESIGN_EFFECT = 0.5
"""The share by which clusters may raise the variance of a mean before they count."""
_SHUFFLES = 40
_DEVIATIONS = 4
_SUBJECT_ROWS = 20
_NO_CURE = "This test cannot allow for that, so treat its p-value with caution."
_HARM = "The rows do not look independent, so the p-value may be far too small."


def _scores(values: Floats, variables: Ints, rows: slice | Ints) -> Floats:
    """The centred ranks of some variables, scaled so that their squares sum to one in all."""
    chosen = variables[:: -(-len(variables) // _VARIABLES)]
    ranks = midranks(as_array(select(values, chosen))[rows].real)
    ranks -= (np.count_nonzero(ranks > 0, axis=0) + 1) / 2
    ranks[np.isnan(ranks)] = 0
    squares = np.einsum("ij,ij->j", ranks, ranks)
    return ranks / np.sqrt(np.maximum(squares, 0.25) * max(np.count_nonzero(squares), 1))


def _lag_one(scores: Floats) -> float:
    return float(np.einsum("ij,ij->", scores[1:], scores[:-1]))


def _stands_out(measure: Callable[[Floats], float], scores: Floats) -> bool:
    rng = fixed_rng()
    shuffled = [measure(scores[rng.permutation(len(scores))]) for _ in range(_SHUFFLES)]
    return bool(measure(scores) > np.mean(shuffled) + _DEVIATIONS * np.std(shuffled))


def _neighbours(samples: Sequence[Floats], variables: Ints, above: float) -> float:
    """The largest mean lag-1 autocorrelation of a group, if it is clearly above this, or 0."""
    scores = [_scores(values, variables, slice(_ROWS)) for values in samples]
    clear = (s for s in scores if _lag_one(s) > above and _stands_out(_lag_one, s))
    return max(map(_lag_one, clear), default=0.0)


def _alike_within(values: Floats, variables: Ints, codes: Ints) -> bool:
    rows = np.flatnonzero(codes >= 0)
    rows = rows[:: len(rows) // (20 * _ROWS) + 1]
    sizes = np.unique(codes[rows], return_counts=True)[1]
    if not 1 < len(sizes) < len(rows):
        return False
    scores = _scores(values, variables, rows[np.argsort(codes[rows], kind="stable")])

    def excess(scores: Floats) -> float:
        return float(np.square(unit_sums(scores, sizes)).sum()) - 1

    # Centring takes this share from the sums, however alike the rows are.
    lost = np.square(sizes / len(rows)).sum()
    effect = (excess(scores) + lost) / (1 - lost)
    partners = lost * len(rows) - 1
    return effect > min(_DESIGN_EFFECT, _ALIKE * partners) and _stands_out(excess, scores)


def _nested_codes(parts: list[pd.Index]) -> list[Ints] | None:
    """Each group's labels as numbers, if they repeat and none is in two groups."""
    if all(each.is_unique for each in parts):
        return None
    codes, names = pd.factorize(np.concatenate([each.to_numpy(object) for each in parts]))
    if not len(parts) < len(names) < len(codes):
        return None
    by_group = np.split(codes, np.cumsum(list(map(len, parts)))[:-1])
    return (
        by_group if sum(len(set(each.tolist()) - {-1}) for each in by_group) == len(names) else None
    )


def _by_label(case: Case, name: Hashable, codes: list[Ints]) -> Doubt:
    labels = [len(set(each.tolist()) - {-1}) for each in codes]
    has_many_rows = sum(map(len, codes)) >= _SUBJECT_ROWS * sum(labels)
    if min(labels) < MIN_UNITS:
        option = "covariates"
    elif has_many_rows and case.study.samples.kind != "ordinal":
        option = "subjects"
    else:
        option = "clusters"
    if name is None:
        return Doubt(
            f"{_HARM} Rows of the same name are alike.", f"Give the names as {Option(option)}."
        )
    cure = f"Use {Option(option, name)}." if case.takes(option) else _NO_CURE
    return Doubt(f"{_HARM} Rows with the same {name!r} are alike.", cure)


def dependent_rows(case: Case) -> Iterator[Doubt]:
    """Clusters and subjects allow for any dependence among their rows, and a series for some."""
    if not case.infers or case.model.samples.unit_sizes is not None:
        return
    samples, variables = case.model.estimator.values, case.variables
    serial = case.model.design.is_time_ordered
    tags = {} if serial else dict(case.study.tags)
    if case.study.predictor is not None:
        # People of one age are alike without being one person.
        tags.pop(case.study.predictor.name, None)
    for name, parts in tags.items():
        # Tables that were put one under the other repeat their row numbers.
        numbered = name is None and parts[0].dtype.kind in "iu" and parts[0].name is None
        codes = None if numbered else _nested_codes(parts)
        if codes and any(map(_alike_within, samples, [variables] * len(samples), codes)):
            yield _by_label(case, parts[0].name if name is None else name, codes)
            return
    if (lag := _neighbours(samples, variables, _WANDERING if serial else _ALIKE)) > _WANDERING:
        yield Doubt(
            f"Each row is nearly the same as the one before (autocorrelation {lag:.2f}), as prices "
            f"are. The p-value is then far too small, and {Option('serial', True)} is no cure.",
            "Compare the changes from row to row, such as returns. If the rows are stacked "
            f"subjects, use {Option('subjects')}.",
        )
    elif lag:
        of_series = f"For a time series use {Option('serial', True)}. " * case.takes("serial")
        yield Doubt(
            f"{_HARM} Neighbouring rows are alike (autocorrelation {lag:.2f}).",
            f"{of_series}For replicates use {Option('clusters')}, and for stacked scans "
            f"{Option('subjects')}. If they come in blocks, such as cell types, compare one kind "
            "at a time. If the rows were only sorted by a variable, ignore this.",
        )


def unpaired_rows(case: Case) -> Iterator[Doubt]:
    samples = case.study.samples
    if samples.paired or samples.unit_sizes is not None or len(samples.groups) < 2:
        return
    for name, parts in case.study.tags.items():
        if are_words(parts[0]) and names_shared(name, parts, 0.9):
            what = "row names" if name is None else f"values of {name!r}"
            paired = Option("paired", True if name is None else name)
            can_pair = case.takes("paired") and len(parts) == 2
            cure = (
                f"If they are the same subjects, use {paired if can_pair else Option('clusters')}."
            )
            if not case.study.is_one_table:
                cure += f" If they are variables, transpose the data{Step('transpose')}."
            yield Doubt(
                f"The {what} are the same in each group ({a_few(parts[0], 3)}).",
                cure,
                f"The {what} are the same in each group, as if the samples were paired.",
            )
            return
