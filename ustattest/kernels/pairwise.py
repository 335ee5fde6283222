"""Missing cells for any kernel: each pair is computed on its own complete rows."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ustattest._types import Bools, Floats, Ints
from ustattest.kernels.contract import Kernel
from ustattest.kernels.guards import check_result
from ustattest.kernels.moments import Moments, Projections
from ustattest.resources.activity import checkpoint, unreported


def patterns(columns: Floats) -> list[tuple[Bools, Ints]]:
    """The variables that are observed in the same rows."""
    observed = ~np.isnan(columns.T)
    alike: dict[bytes, list[int]] = {}
    for variable, rows in enumerate(observed):
        alike.setdefault(rows.tobytes(), []).append(variable)
    return [(observed[variables[0]], np.array(variables)) for variables in alike.values()]


def _complete_parts(
    kernel: Kernel, left: Floats, right: Floats, method: str
) -> Iterator[tuple[Ints, Ints, Ints, Any]]:
    right_patterns = patterns(right)
    for left_rows, i in patterns(left):
        for right_rows, j in right_patterns:
            rows = np.flatnonzero(left_rows & right_rows)
            if len(rows) >= kernel.order and not (left is right and i[0] > j[-1]):
                blocks = [
                    kernel.block_of(side[np.ix_(rows, variables)], method)
                    for side, variables in ((left, i), (right, j))
                ]
                with unreported():
                    part = getattr(kernel, method)(*blocks)
                check_result(kernel, part, (len(i), len(j), len(rows)), upper=False)
                yield i, j, rows, part
            checkpoint(len(i) * len(j) / (left.shape[1] * right.shape[1]))


def pairwise_moments(kernel: Kernel, left: Floats, right: Floats) -> Moments:
    shape = (left.shape[1], right.shape[1])
    estimate, variance, nobs = np.full(shape, np.nan), np.full(shape, np.nan), np.zeros(shape)
    for i, j, rows, part in _complete_parts(kernel, left, right, "moments"):
        at = np.ix_(i, j)
        estimate[at], variance[at], nobs[at] = part.estimate, part.variance, len(rows)
    return Moments(estimate, variance, nobs)


def pairwise_projections(kernel: Kernel, left: Floats, right: Floats) -> Projections:
    shape = (left.shape[1], right.shape[1])
    estimate, nobs = np.full(shape, np.nan), np.zeros(shape)
    deviations = np.zeros((*shape, len(left)))
    for i, j, rows, part in _complete_parts(kernel, left, right, "projections"):
        estimate[np.ix_(i, j)], nobs[np.ix_(i, j)] = part.estimate, len(rows)
        deviations[np.ix_(i, j, rows)] = part.deviations
    return Projections(estimate, deviations, nobs)
