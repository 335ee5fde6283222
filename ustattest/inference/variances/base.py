"""What a way of standardising the differences has to supply."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ustattest._types import Floats
from ustattest.engine.pairs import Measure
from ustattest.engine.pools import Pool
from ustattest.kernels.contract import Kernel
from ustattest.kernels.moments import Moments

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
    drops_sparse: ClassVar[bool] = False

    kernel: Kernel
    pseudo_variance: float | str = 4 / 9
    floored: bool = True
    """False to do without any floor that it would learn."""

    @property
    def estimator(self) -> Kernel:
        """The kernel to compute."""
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
        """Whether the pool's result is the floor of n × variance."""
        return False

    @property
    def uses_fisher(self) -> bool:
        return False

    def transform(self, sample: Floats) -> Floats:
        return sample

    def scale(self, moments: Sequence[Moments]) -> list[Measure]:
        return [Measure(each.estimate, each.estimate, each.variance, each.nobs) for each in moments]

    def unscale(self, centres: Floats, nobs: Floats) -> tuple[Floats, Floats]:
        """The estimates that belong to some centres, and their derivatives by them."""
        return centres, np.ones_like(centres)

    def pool(self, groups: int, pairs: int) -> Pool | None:
        return None
