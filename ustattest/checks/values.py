"""Doubts about the values themselves."""

from collections.abc import Hashable, Iterator, Sequence

import numpy as np

from ustattest._types import Floats
from ustattest.checks.case import Case
from ustattest.checks.outcomes import Stop
from ustattest.columns import Values, as_array, is_sparse
from ustattest.cures import Step
from ustattest.data.sources.names import NO_ANSWER, folded
from ustattest.errors import a_few
from ustattest.notes import Doubt

_WHOLE_CODES = [int(digit * length) for digit in "987" for length in range(2, 8)]
_WHOLE_CODES += [9, 97, 98, 997, 998, 9997, 9998]
_FRACTION_CODES = [9.99, 99.9, 99.99, 999.9, 999.99, 9999.9, 9999.99]
_SIZES = np.array([*_WHOLE_CODES, *_FRACTION_CODES, *np.array(_FRACTION_CODES, np.float32)])
_CODES = np.concatenate([_SIZES, -_SIZES, [-8, -7]])


def reading(case: Case) -> Iterator[Doubt]:
    yield from case.study.doubts


def missing_codes(case: Case) -> Iterator[Doubt]:
    study, samples = case.study, case.study.samples
    yield from _codes(samples.values, samples.names, study.extremes)
    for name, column in (study.formula_columns | study.covariates).items():
        if column.dtype.kind == "f":
            values = column.to_numpy()[:, None]
            yield from _codes([values], [name], np.array([values.min(0), values.max(0)]))


def _codes(samples: Sequence[Values], names: Sequence[Hashable], ends: Floats) -> Iterator[Doubt]:
    """A code recurs far outside a variable's other values, and hardly ever among them."""
    found: dict[float, dict[int, int]] = {}
    for at in np.flatnonzero(np.isin(ends, _CODES).any(axis=0)).tolist():
        own = np.concatenate([as_array(each[:, [at]]) for each in samples])
        coded = np.isin(own, _CODES)
        others = own[~coded & np.isfinite(own)]
        if len(others) and (spread := others.max() / 2 - others.min() / 2) > 0:
            codes, counts = np.unique(own[coded], return_counts=True)
            far = np.maximum(others.min() - codes, codes - others.max()) / 2 >= spread
            for code, count in zip(codes[far], counts[far], strict=True):
                found.setdefault(code, {})[at] = count
    for code, columns in found.items():
        total, cells = sum(columns.values()), (v.data if is_sparse(v) else v for v in samples)
        if total >= 3 and total >= 0.8 * sum(np.sum(each == code) for each in cells):
            yield Stop(
                f"The value {code:.7g} occurs {total:,} times, far outside the other values of "
                f"{a_few([names[at] for at in columns])}.",
                f"If it marks a missing cell, make it missing{Step('na', float(f'{code:.7g}'))}.",
            )


def labelled_codes(case: Case) -> Iterator[Doubt]:
    """A file may label a code "Refused", and yet not declare it missing."""
    samples, found = case.study.samples, dict[tuple[float, str], list[Hashable]]()
    for at, name in enumerate(samples.names) if case.study.declared else ():
        for code, label in case.study.declared.get(name, {}).get("labels", ()):
            if NO_ANSWER.fullmatch(folded(label)) and any(
                (as_array(x[:, [at]]) == code).any() for x in samples.values
            ):
                found.setdefault((code, label), []).append(name)
    for (code, label), names in found.items():
        yield Stop(
            f"The code {code:g} is labelled {label!r} in {a_few(names)}, but counts as an answer.",
            f"Make it missing{Step('na', code)}.",
        )
