"""Finds the variables that cannot be tested."""

from dataclasses import dataclass

import numpy as np

from ustattest._core.tallies import longest_runs
from ustattest._types import Bools, Ints
from ustattest.data.samples import Samples
from ustattest.errors import InputError, a_few
from ustattest.notes import Notes


@dataclass(frozen=True)
class Screening:
    variables: Ints
    """The testable positions. Those with ties or missing cells are last, so that they share their
    slower tiles with each other."""
    has_ties: bool
    reasons: dict[int, str]
    """Why each other position is left out."""


_EMPTY = "having fewer than {} values in a group"
_CONSTANT = "constant in a group"
_SPARSE = "too sparse for this test (null='permutation' includes them)"


def screen(samples: Samples, min_rows: int, drop_sparse: bool, notes: Notes) -> Screening:
    sizes = np.array([[len(values)] for values in samples.values])
    observed = sizes - np.array([np.isnan(values).sum(axis=0) for values in samples.values])
    commonest = np.array([longest_runs(np.sort(values.T, axis=1)) for values in samples.values])
    unusual = observed - commonest
    rules: dict[str, Bools] = {
        _EMPTY.format(min_rows): observed < min_rows,
        _CONSTANT: unusual == 0,
        _SPARSE: (unusual < np.minimum(10, -(-observed // 3))) & drop_sparse,
    }

    kept = np.ones(len(samples.names), dtype=bool)
    reasons: dict[int, str] = {}
    lines = []
    for reason, applies in rules.items():
        left_out = np.flatnonzero(applies.any(axis=0) & kept).tolist()
        if left_out:
            kept[left_out] = False
            reasons |= dict.fromkeys(left_out, reason)
            lines.append(f"Left out as {reason}: {a_few([samples.names[at] for at in left_out])}.")
    if kept.sum() < 2:
        raise InputError(
            " ".join(["Nothing can be tested: fewer than 2 variables remain.", *lines])
        )
    for line in lines:
        notes.add(line)

    tied = (commonest > 1).any(axis=0) & kept
    order = np.argsort(tied + 2 * (observed < sizes).any(axis=0), kind="stable")
    return Screening(order[kept[order]], bool(tied.any()), reasons)
