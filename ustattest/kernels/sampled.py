"""An enumerated kernel on random subsets of the rows, in place of all."""

import math
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from ustattest._types import Floats, Ints
from ustattest.kernels.contract import TRAITS, Call, Kernel
from ustattest.kernels.enumeration import NUMPY_NANOSECONDS, Sampling
from ustattest.kernels.moments import Projections


class SampledKernel(Kernel):
    def __init__(self, kernel: Kernel, sampling: Sampling) -> None:
        self.kernel, self.sampling = kernel, sampling
        traits = (*TRAITS, "symmetric", "uniform_scores", "thread_safe", "whole_rows")
        vars(self).update({trait: getattr(kernel, trait) for trait in traits})

    def function(self, x: Floats, y: Floats) -> Floats:
        return self.kernel.function(x, y)

    def call_on(self, subsets: Floats) -> Call:
        return self.kernel.call_on(subsets)

    def matrix_names(
        self, observations: Floats, variables: Sequence[Hashable]
    ) -> tuple[Hashable, ...]:
        return self.kernel.matrix_names(observations, variables)

    def is_enumerated(self, method: str) -> bool:
        return True

    def is_exact(self, nobs: int) -> bool:
        return math.comb(nobs, self.order) <= self.sampling.count

    def evaluations(self, nobs: int) -> float:
        subsets = min(math.comb(nobs, self.order), self.sampling.count)
        return float(subsets * (1 if self.symmetric else math.factorial(self.order)))

    def cost(self, nobs: int) -> float:
        return NUMPY_NANOSECONDS * self.evaluations(nobs)

    def cost_on(self, sample: Any, variables: Ints, method: str) -> float:
        return self.cost(sample.shape[0])

    def projections(self, left: Floats, right: Floats) -> Projections:
        found = self.kernel.by_definition(
            left, right, None if self.is_exact(len(left)) else self.sampling
        )
        if self.correlation:
            # Chance can carry an estimate near ±1 a little beyond it.
            np.clip(found.estimate, -1, 1, out=found.estimate, where=np.abs(found.estimate) < 1.5)
        return found
