"""Counting noise weakens a correlation, so the groups are first given the same amount of it."""

from collections.abc import Iterable
from functools import cached_property, partial
from typing import Any, ClassVar

import numpy as np

from ustattest._types import Floats, Ints
from ustattest.columns import Derived, Values, in_chunks, mapped
from ustattest.engine.pairs import Measure
from ustattest.inference.adjusting.adjustment import Adjustment, corrected
from ustattest.inference.adjusting.covariates import residuals
from ustattest.inference.adjusting.thinning import Chances, expected_scores, matching_chances
from ustattest.kernels.contract import Kernel
from ustattest.kernels.moments import Moments, ratio
from ustattest.kernels.thinned import ThinnedEstimates, ThinnedScores


def _residuals(covariates: Floats, scores: Floats) -> Floats:
    return residuals(scores.real, covariates) + 1j * scores.imag


def _certain_share(values: Values) -> Floats:
    mean, spread = values.real.mean(axis=0), (values.real**2).mean(axis=0)
    spread -= mean**2
    return ratio(spread, spread + values.imag.mean(axis=0)).clip(1e-6, 1)


class Counts(Adjustment):
    rival: ClassVar[str | None] = "counts by variable"

    @classmethod
    def own_kernel(cls) -> Kernel:
        return ThinnedScores()

    @cached_property
    def counts(self) -> list[Any]:
        from scipy.sparse import csc_array

        return list(map(csc_array, self.samples.values))

    @cached_property
    def chances(self) -> list[Chances]:
        samples = self.samples
        others = samples.other_counts or list(map(np.zeros, samples.nobs))
        units = (self.by_unit and samples.unit_sizes) or [np.array([n]) for n in samples.nobs]
        return matching_chances(self.counts, others, units, self.rival is not None)

    @property
    def groups(self) -> Iterable[Values]:
        """One at a time, as they take more memory than the counts."""
        return (
            self.samples.values
            if self.is_shuffle
            else map(expected_scores, self.counts, self.chances)
        )

    def _adjusted(self, values: Values, covariates: Floats | None) -> Values:
        return values if covariates is None else mapped(values, partial(_residuals, covariates))

    def without_variance(self, kernel: Kernel) -> Kernel:
        return ThinnedEstimates() if self.samples.covariates is None else kernel

    def corrected(self, moments: list[Moments]) -> list[Moments]:
        pairs = zip(moments, self.fitted, strict=True)
        return [corrected(each, fitted, False) for each, fitted in pairs]

    @cached_property
    def _certain(self) -> list[Floats]:
        """The share of each variable's variance that does not depend on the thinning."""
        every = np.arange(len(self.samples.names))
        return [
            np.hstack([_certain_share(part) for _, part in in_chunks(values, every)])
            if isinstance(values, Derived)
            else _certain_share(values)
            for values in self.values
        ]

    def finish(self, measures: list[Measure], rows: Ints, columns: Ints) -> list[Measure]:
        """The mean over all thinnings varies less than one would, and so both floors are lower."""
        for each, share, fitted in zip(measures, self._certain, self.fitted, strict=True):
            each.inflation = np.outer(share[rows], share[columns])
            each.variance = np.maximum(
                each.variance, each.floor(1) / (1 - (3 + fitted) / each.nobs)
            )
            each.own_variance, each.pooled = each.variance, each.variance / each.inflation
        return measures

    def facts(self) -> list[str]:
        kept = [
            f"{(p.of_rows @ x @ p.of_variables) / x.sum():.0%} in {group}"
            for x, p, group in zip(self.counts, self.chances, self.samples.groups, strict=True)
        ]
        return [
            "counts, thinned to the same depth and the same mean of each variable in every group",
            f"of the counts, this kept {', '.join(kept)}",
        ]


class CountsByVariable(Counts):
    """Leaves the spread of depth alone, as thinning a row by its own total has a small bias."""

    rival = None
