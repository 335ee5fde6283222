"""Notices numbers that are no observations: correlations, annotations and counters."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ustattest.columns import Values, as_array, is_sparse
from ustattest.cures import Function, Option
from ustattest.data.sources.frames import Source
from ustattest.data.sources.names import are_words
from ustattest.errors import InputError, a_few, counted
from ustattest.notes import Notes

_LARGEST_TRIANGLE = 2000
_HTSEQ = ("no_feature", "too_low_aQual", "not_aligned", "alignment_not_unique")
_STAR = ("N_unmapped", "N_multimapping", "N_noFeature", "N_ambiguous")
_COUNTERS = {
    *_HTSEQ,
    *_STAR,
    # R puts an X before an underscore.
    *(f"{start}__{name}" for start in ("", "X") for name in (*_HTSEQ, "ambiguous")),
}


def reject_correlation_matrix(values: Values) -> None:
    if not values.shape[0] == values.shape[1] > 1:
        return
    if is_sparse(values):
        # A large one that is not symmetric need not be made dense.
        if values.shape[0] > _LARGEST_TRIANGLE and (values != values.T).nnz:
            return
        values = as_array(values)
    # The diagonal may hold anything: 1, 0, or the infinite z of 1.
    below = np.tri(len(values), k=-1, dtype=bool)
    lower, upper = values[below], values.T[below]
    symmetric = (
        np.count_nonzero(lower != np.append(lower[1:], lower[0])) > min(len(values) // 2, 1)
        and np.isfinite(lower).any()
        and np.allclose(lower, upper, rtol=1e-6, atol=0, equal_nan=True)
    )
    is_unit = (np.diagonal(values) == 1).all()
    triangle = len(values) > 2 and any(
        not np.isnan(full).all()
        and (
            np.isnan(empty).all() or (not empty.any() and np.mean(full != 0) > 0.5 * (not is_unit))
        )
        for full, empty in ((lower, upper), (upper, lower))
    )
    if symmetric or triangle:
        raise InputError(
            f"This table is square and {'symmetric' if symmetric else 'half empty'}, like a "
            "correlation or covariance matrix. The test needs the observations that it was "
            "computed from, one to a row. For one such matrix a subject, use "
            f"{Function('compare_matrices')}. For one a group, also give {Option('nobs')}."
        )


def without_annotation_rows(sources: Sequence[Source], notes: Notes) -> list[Source]:
    """Transposing turns a column such as the genes' lengths into a row that all tables share."""
    indexes = [source.row_names for source in sources]
    if any(each.sparse is not None for each in sources):
        return list(sources)
    if not all(each is not None and each.is_unique and are_words(each) for each in indexes):
        return list(sources)
    first, *others = frames = [source.frame for source in sources]
    shared = first.index[np.all([first.index.isin(each.index) for each in others], axis=0)]
    few = min(map(len, frames)) / 2
    # Elsewhere, names in common are subjects, who may well give the same answers twice.
    if len(shared) >= few and not all(source.transposed for source in sources):
        return list(sources)

    def is_same(name: object, other: pd.DataFrame) -> bool:
        one, two = first.loc[[name]].iloc[0], other.loc[[name]].iloc[0]
        if one.index.is_unique and two.index.is_unique:
            two = two.reindex(one.index)
        return bool(one.astype(object).equals(two.astype(object)))

    same = [name for name in shared if all(is_same(name, other) for other in others)]
    if not 0 < len(same) < few:
        return list(sources)
    notes.add_exclusion(
        f"Dropped {counted(len(same), 'row')} with the same name and values in every table, as an "
        "annotation has",
        same,
    )
    return [source.take(~source.frame.index.isin(same)) for source in sources]


def without_counters(source: Source, notes: Notes) -> Source:
    """HTSeq and STAR list the reads that they could not assign among the genes."""
    if _COUNTERS.isdisjoint(names := source.columns.tolist()):
        return source
    counters = np.array([name in _COUNTERS or name == "ambiguous" for name in names])
    notes.add(
        f"Left out the aligner's counters, which are no genes: {a_few(source.columns[counters])}."
    )
    return source.with_variables(~counters)
