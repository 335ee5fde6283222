"""Finds the variables that cannot be tested, and those that make a test unreliable."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ustattest._core.native import LEVELS
from ustattest._types import Bools, Floats, Ints
from ustattest.columns import Values, height
from ustattest.cures import Option
from ustattest.data.study.samples import Samples
from ustattest.data.tables.ranks import profiles
from ustattest.errors import InputError, a_few
from ustattest.kernels.forms import FEWEST_ROWS
from ustattest.notes import Notes


@dataclass(frozen=True)
class Screening:
    variables: Ints
    """The testable positions. Those that are counted in the same way, for their ties, zeros or
    missing cells, lie together, so that they share their tiles."""
    has_ties: bool
    reasons: dict[int, str]
    """Why each other position is left out."""


_HEAVY_TIES = 0.5
_EMPTY = "having fewer than {} values in a group"
_CONSTANT = "constant in a group"
_NEARLY_CONSTANT = "nearly constant in a group"


def observed_and_unusual(samples: Sequence[Values]) -> tuple[Ints, Ints]:
    """By group and variable: the values, and those of them that are not the commonest."""
    observed, commonest, _ = profiles(samples)
    return observed, observed - commonest


def _exclusions(
    observed: Ints, unusual: Ints, min_rows: int, drop_nearly_constant: bool
) -> dict[str, Bools]:
    """Each reason to leave a variable out, and where it applies, by group and variable."""
    return {
        _EMPTY.format(min_rows): observed < min_rows,
        _CONSTANT: unusual == 0,
        _NEARLY_CONSTANT: (unusual < np.minimum(10, -(-observed // 3))) & drop_nearly_constant,
    }


def varies_in_each(samples: Sequence[Floats], min_rows: int) -> Bools:
    """The variables that `screen` keeps, sparse ones included."""
    exclusions = _exclusions(*observed_and_unusual(samples), min_rows, drop_nearly_constant=False)
    return np.asarray(~np.any(list(exclusions.values()), axis=(0, 1)))


def screen(
    samples: Samples, min_rows: int, drop_nearly_constant: bool, notes: Notes, cure: str
) -> Screening:
    """`cure` says how to keep the nearly constant ones, if there is a way."""
    sizes = np.array([[height(values)] for values in samples.values])
    observed, commonest, distinct = samples.profile
    unusual = observed - commonest
    kept = np.ones(len(samples.names), dtype=bool)
    reasons: dict[int, str] = {}
    lines = []
    for reason, applies in _exclusions(observed, unusual, min_rows, drop_nearly_constant).items():
        left_out = np.flatnonzero(applies.any(axis=0) & kept).tolist()
        if left_out:
            kept[left_out] = False
            reasons |= dict.fromkeys(left_out, reason)
            lines.append(f"Left out as {reason}: {a_few([samples.names[at] for at in left_out])}.")
            lines[-1] += f" {cure}" * bool(cure and reason == _NEARLY_CONSTANT)
    if kept.sum() < 2:
        raise InputError(
            " ".join(["Nothing can be tested: fewer than 2 variables remain.", *lines])
        )
    for line in lines:
        notes.add(line)

    tied = (observed - unusual > 1).any(axis=0) & kept
    keys = [tied + 2 * (observed < sizes).any(axis=0)]
    if sizes.max() >= FEWEST_ROWS:
        sparseness = np.floor(-np.log2(np.maximum(unusual.sum(axis=0), 1) / sizes.sum()))
        keys = [sparseness, (distinct <= LEVELS).all(axis=0) & (sparseness < 2), *keys]
    order = np.lexsort(keys)
    return Screening(order[kept[order]], bool(tied.any()), reasons)


def heavily_tied(samples: Samples) -> Bools:
    """Regression turns tied values into copies of the covariate, which ranks then see."""
    observed, commonest, _ = samples.profile.sum(axis=1)
    return np.asarray(commonest > _HEAVY_TIES * observed)


def reject_heavy_ties(samples: Samples, variables: Ints, kernel: str) -> None:
    heavy = np.sort(variables[heavily_tied(samples)[variables]])
    if len(heavy):
        raise InputError(
            f"With covariates, the kernel {kernel!r} raises false alarms where one value fills "
            f"most of a variable, as in {a_few([samples.names[at] for at in heavy])}. Use "
            f"{Option('kernel', 'normal-scores')}, which is then the default."
        )
