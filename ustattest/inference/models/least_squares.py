"""The linear model of the subjects' z on their groups and covariates, for many pairs at once.

Arrays of z have the shape (subjects, pairs), with NaN where a subject lacks a pair.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ustattest._types import Floats
from ustattest.data.study.covariates import basis


@dataclass
class Fit:
    """One group's part of a fit, for each pair."""

    mean: Floats
    variance: Floats
    count: Any
    influence: Floats
    """Subjects × pairs. Unless the groups share one variance, their squares add up to it."""


class LeastSquares:
    """The columns of the model, and its degrees of freedom."""

    def __init__(self, sizes: Sequence[int], covariates: Any, tested: Floats | None = None) -> None:
        """`tested` has the columns of a term, if it is not the groups that are tested."""
        self.tested = tested
        self.edges, self.members = (
            np.cumsum(sizes)[:-1],
            np.repeat(np.eye(len(sizes)), sizes, axis=0),
        )
        self.covariates = np.empty((sum(sizes), 0)) if covariates is None else basis(covariates)
        fitted = len(sizes) if tested is None else 1 + tested.shape[1]
        self.residual_df = sum(sizes) - fitted - self.covariates.shape[1]

    def fit(self, z: Floats) -> list[Fit]:
        """The groups' plain means. `TermModel` fits any other model."""
        return [_fit_mean(each) for each in np.split(z, self.edges)]


def _fit_mean(z: Floats) -> Fit:
    lacking, count = np.isnan(z), len(z)
    if not lacking.any():
        mean = z.mean(axis=0)
        influence = (z - mean) / np.sqrt(count * (count - 1))
        return Fit(mean, np.einsum("ij,ij->j", influence, influence), count, influence)
    counts = (~lacking).sum(axis=0, dtype=np.float64)
    mean = np.nansum(z, axis=0) / np.where(counts > 0, counts, np.nan)
    influence = np.where(lacking, 0, z - mean) / np.sqrt(np.maximum(counts * (counts - 1), 1))
    return Fit(mean, np.einsum("ij,ij->j", influence, influence), counts, influence)
