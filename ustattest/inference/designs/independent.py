"""The simplest design: each row is an independent unit."""

from functools import cached_property

import numpy as np

from ustattest._types import Floats
from ustattest.inference.designs.base import Design
from ustattest.inference.shuffling.permutations import PairedPermutations, Permutations, Visits


class Independent(Design):
    name = "independent"
    rows_are_units = True

    def unit_influence(self, sample: int, influence: Floats, unbiased: bool) -> Floats:
        return influence

    @cached_property
    def permutations(self) -> Permutations:
        samples = self.samples
        if samples.paired:
            return PairedPermutations(samples.n_units)
        if samples.unit_ids is not None:
            return Visits(samples.n_units, people=np.concatenate(samples.unit_ids))
        return Permutations(samples.n_units, samples.unit_strata)
