"""The tables that the kernel gets."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import ClassVar

import numpy as np

from ustattest._types import Floats, Ints
from ustattest.columns import Values, dense, mapped
from ustattest.data.study.covariates import basis
from ustattest.data.study.samples import Samples
from ustattest.data.tables.ranks import scored
from ustattest.engine.pairs import Measure
from ustattest.inference.adjusting.covariates import residuals, with_ties_kept
from ustattest.kernels.contract import Kernel
from ustattest.kernels.moments import Moments


@dataclass(frozen=True)
class Adjustment:
    """For measurements. Each other kind of values overrides what differs."""

    rival: ClassVar[str | None] = None
    """Another way to adjust. A mean over all pairs sees the least error, so it must pass both."""
    finish_nanoseconds: ClassVar[float] = 0.0
    """What `finish` takes for one pair in one group."""

    samples: Samples
    kernel: Kernel
    by_unit: bool
    """Whether each unit has a matrix of its own, or each group."""
    is_shuffle: bool

    @classmethod
    def own_kernel(cls) -> Kernel | None:
        """If it leaves the user no choice."""
        return None

    @property
    def name(self) -> str:
        """Of the estimates."""
        return self.kernel.name

    def require_valid(self) -> None:
        """Refuses a study in which it could not keep the test's level."""

    def facts(self) -> list[str]:
        """What was done to the values, and what it cost."""
        return []

    def finish(self, measures: list[Measure], rows: Ints, columns: Ints) -> list[Measure]:
        """From the kernel's scale to that of the estimates, for the tile of these variables."""
        return measures

    @property
    def groups(self) -> Iterable[Values]:
        return self.samples.values

    @cached_property
    def parts(self) -> list[tuple[Values, Floats | None]]:
        """The values and covariates behind each matrix."""
        covariates = self.samples.covariates or [None] * len(self.samples.values)
        groups = zip(self.groups, covariates, strict=True)
        if not self.by_unit:
            return list(groups)
        return [
            (values[rows], None if covariates is None else covariates[rows])
            for (values, covariates), sizes in zip(
                groups, self.samples.unit_sizes or (), strict=True
            )
            for rows in map(slice, sizes.cumsum() - sizes, sizes.cumsum())
        ]

    @cached_property
    def values(self) -> tuple[Values, ...]:
        return tuple(self._adjusted(*part) for part in self.parts)

    def _adjusted(self, values: Values, covariates: Floats | None) -> Values:
        kernel = self.kernel
        if covariates is None:
            return (
                scored(dense(values) if kernel.whole_rows else values)
                if kernel.normal_scores
                else values
            )
        values = scored(values) if kernel.ranks and not self.is_shuffle else values
        rest = mapped(values, partial(residuals, covariates=covariates))
        if kernel.ranks and not kernel.normal_scores:
            return with_ties_kept(dense(rest, "Adjusting for covariates"))
        return dense(rest, "This kernel") if kernel.whole_rows else rest

    def without_variance(self, kernel: Kernel) -> Kernel:
        """A faster one, if only the estimates are needed."""
        return kernel

    @cached_property
    def fitted(self) -> tuple[int, ...]:
        """How many coefficients the covariates of each part take."""
        return tuple(0 if each is None else basis(each).shape[1] for _, each in self.parts)

    def corrected(self, moments: list[Moments]) -> list[Moments]:
        pairs = zip(moments, self.fitted, strict=True)
        return [corrected(each, fitted, self.kernel.normal_scores) for each, fitted in pairs]


def corrected(moments: Moments, fitted: int, normal_scores: bool) -> Moments:
    """With the variance raised for `fitted` coefficients."""
    if not (fitted or normal_scores):
        return moments
    n = np.asarray(moments.nobs, dtype=np.float64)
    variance = moments.variance * ((n - 1) / np.maximum(n - 1 - fitted, 1))
    if normal_scores:
        # Normal theory's variance. The jackknife often falls far below it in small samples.
        least = (1 - moments.estimate**2) ** 2 / np.maximum(n - 3 - fitted, 1)
        variance = np.maximum(variance, least)
    return replace(moments, variance=variance)
