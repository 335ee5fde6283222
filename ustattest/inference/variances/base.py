"""What a way of standardising the differences has to supply."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np

from ustattest._types import Floats
from ustattest.engine.floors import VarianceSummary
from ustattest.engine.pairs import Estimates
from ustattest.kernels.contract import Kernel
from ustattest.kernels.moments import Moments
from ustattest.options import MethodOptions

Floors = tuple[float, ...]
"""For each group, the least that n × variance may be."""


@dataclass(frozen=True)
class Variance:
    """The paper's jackknife test (2.4). The others override the steps in which they differ."""

    name: ClassVar[str] = "jackknife"
    description: ClassVar[str] = "the paper's jackknife test"
    is_classical: ClassVar[bool] = True
    """Whether the Gumbel limit is its null for two samples."""
    allows_designs: ClassVar[bool] = True
    """Whether it also serves dependent rows, paired samples and covariates."""
    is_estimated: ClassVar[bool] = True
    """Whether each pair has a variance from its own data, which takes many rows to get right."""
    drops_nearly_constant: ClassVar[bool] = False
    allows_for_ties: ClassVar[bool] = False
    """Whether it corrects for what ties do in the far tail. The paper's tests stay as published."""

    kernel: Kernel
    pseudo_variance: float | str = MethodOptions.pseudo_variance
    floored: bool = True
    """False to do without any floor that it would learn."""
    pooled: bool = False
    """True if a pair's floor is its own variance over all groups, and not that of other pairs."""

    def for_rows(self) -> Self:
        """The same, for a variance that comes from the influence of rows."""
        return self

    @property
    def computed_kernel(self) -> Kernel:
        """The kernel to compute, which may be another form of the one that was asked for."""
        return self.kernel

    @property
    def tests_diagonal(self) -> bool:
        return not (self.kernel.correlation or self.kernel.normalize)

    @property
    def keeps_units(self) -> bool:
        """Whether the estimates are in the units of the data."""
        return True

    @property
    def learns_floors(self) -> bool:
        """Whether the result of `summary` is the floor of n × variance."""
        return False

    @property
    def uses_fisher(self) -> bool:
        return False

    def shrinkage(self, nobs: Any) -> Any:
        """What the estimates are multiplied by before Fisher's z, given each group's rows."""
        return 1.0

    def transform(self, sample: Floats) -> Floats:
        return sample

    def scale(self, moments: Sequence[Moments]) -> list[Estimates]:
        return [
            Estimates(each.estimate, each.estimate, each.variance, each.nobs) for each in moments
        ]

    def unscale(self, centres: Floats, nobs: Floats) -> tuple[Floats, Floats]:
        """The estimates that belong to some centres, and their derivatives by them."""
        return centres, np.ones_like(centres)

    def summary(self, groups: int, pairs: int) -> VarianceSummary | None:
        """What reduces n × variance over all pairs to one number a group, if that is needed."""
        return None

    def doubts(self, typical: Floors, sizes: Sequence[int]) -> list[str]:
        """Warnings, if the variances that were found contradict what it assumes."""
        return []
