"""The simplest design: each row is an independent unit."""

from functools import cached_property

from ustattest._types import Floats
from ustattest.inference.designs.base import Design
from ustattest.inference.shuffling.permutations import PairedPermutations, Permutations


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
        return Permutations(samples.n_units, samples.unit_strata)
