"""The simplest design: each row is an independent unit."""

from ustattest._types import Floats
from ustattest.inference.designs.base import Design


class Independent(Design):
    name = "independent"
    rows_are_units = True

    def unit_influence(self, sample: int, influence: Floats, leverages: int) -> Floats:
        return influence
