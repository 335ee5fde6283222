"""Doubts about the values themselves."""

from collections.abc import Hashable, Iterator, Sequence

import numpy as np

from ustattest._types import Floats, Ints
from ustattest.checks.case import Case
from ustattest.columns import Values, as_array, height, in_chunks, is_sparse
from ustattest.cures import Option, Step
from ustattest.data.sources.names import NO_ANSWER, folded
from ustattest.errors import a_few
from ustattest.inference.models import Model
from ustattest.kernels.guards import seems_degenerate_on
from ustattest.notes import Doubt

_WHOLE_CODES = [int(digit * length) for digit in "987" for length in range(2, 8)]
_WHOLE_CODES += [9, 97, 98, 997, 998, 9997, 9998]
_FRACTION_CODES = [9.99, 99.9, 99.99, 999.9, 999.99, 9999.9, 9999.99]
_SIZES = np.array([*_WHOLE_CODES, *_FRACTION_CODES, *np.array(_FRACTION_CODES, np.float32)])
_CODES = np.concatenate([_SIZES, -_SIZES, [-8, -7]])
_HEAVY_KURTOSIS = 9
"""That of the exponential distribution; the normal has 3."""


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
            yield Doubt(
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
        yield Doubt(
            f"The code {code:g} is labelled {label!r} in {a_few(names)}, but counts as an answer.",
            f"Make it missing{Step('na', code)}.",
        )


def undefined_variables(case: Case) -> Iterator[Doubt]:
    if case.diagonal is not None and len(undefined := np.flatnonzero(np.isnan(case.diagonal))):
        samples = case.study.samples
        names = case.model.variance.kernel.matrix_names(samples.values[0], samples.names)
        listed = a_few([names[at] for at in undefined])
        yield Doubt(f"Constant or empty, so their entries are NaN: {listed}.", "Leave them out.")


def heavy_tails(case: Case) -> Iterator[Doubt]:
    """Each group's residuals are scaled before they are permuted, so that is no cure for them."""
    if case.relies_on_rows or (case.infers and case.model.samples.covariates is not None):
        yield from outliers(case.model, case.variables)


def outliers(model: Model, variables: Ints) -> Iterator[Doubt]:
    """One outlier can decide a moment while its estimated variance stays small, at any n."""
    samples = model.samples
    if model.design.matrix_per_unit or not model.variance.computed_kernel.bilinear:
        return
    heavy = np.zeros(len(samples.names), dtype=bool)
    for values in samples.values:
        for at, columns in in_chunks(values, variables):
            # Halves, so that the range of values near the largest float is finite.
            columns = columns / 2 - np.fmin.reduce(columns) / 2
            columns /= np.fmax.reduce(columns).clip(1e-308)
            squares = (columns - np.nanmean(columns, axis=0)) ** 2
            variance, fourth = (np.nanmean(each, axis=0) for each in (squares, squares**2))
            heavy[at] |= fourth > _HEAVY_KURTOSIS * variance**2
    if heavy.any():
        names = a_few([samples.names[at] for at in np.flatnonzero(heavy)])
        yield Doubt(
            f"There are outliers or heavy tails in {names}. With this kernel they can cause false "
            "alarms at any sample size.",
            f"Leave out {Option('kernel')}, or use {Option('null', 'permutation')}."
            if samples.covariates is None and model.can_be_permuted
            else f"Leave out {Option('kernel')}.",
        )


def degenerate_kernel(case: Case) -> Iterator[Doubt]:
    kernel, largest = case.model.variance.kernel, max(case.study.samples.values, key=height)
    if case.relies_on_rows and seems_degenerate_on(kernel, largest, case.variables):
        yield Doubt(
            f"The kernel {kernel.name!r} seems degenerate for unrelated variables: one observation "
            "says nothing about its value. Its estimates are then not normal, and the p-value can "
            "be far off.",
            f"Use {Option('null', 'permutation')}."
            if case.model.can_be_permuted
            else f"This study cannot be permuted, so leave out {Option('kernel')}.",
        )
