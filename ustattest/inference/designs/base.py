"""What a design has to supply: what the independent units are, and how they may be permuted."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, NamedTuple

import numpy as np

from ustattest._types import Floats, Ints
from ustattest.columns import Values
from ustattest.data.study.samples import Samples
from ustattest.inference.shuffling.permutations import PairedPermutations, Permutations, Visits


class Wording(NamedTuple):
    """How summaries and messages speak of a design."""

    units: str = "rows"
    size: str = "n = {rows:,}"
    summary: str = ""
    methods: str = "Observations were taken as independent within each group."
    matrix_of: str = "group"
    nobs: str = "rows"
    variances: str = "jackknife variances"


@dataclass(frozen=True)
class Design(ABC):
    """The independent units of some samples. Any design can be paired."""

    name: ClassVar[str]
    wording: ClassVar[Wording] = Wording()
    rows_are_units: ClassVar[bool] = False
    """If so, and unless they are paired, the core's own variance serves: the fast path."""
    matrix_per_unit: ClassVar[bool] = False
    """Whether each unit has a matrix of its own, and not each group."""
    has_observations: ClassVar[bool] = True
    is_time_ordered: ClassVar[bool] = False
    """Whether neighbouring rows may be alike, so that only stretches of rows can be separated."""

    samples: Samples

    @classmethod
    def suits(cls, samples: Samples) -> bool:
        """Whether it is the design of these samples."""
        return samples.design == cls.name

    @classmethod
    def unit_sizes(cls, samples: Samples) -> tuple[Ints, ...] | None:
        """For each group, the lengths of the runs of rows that move as one when resampled."""
        return samples.unit_sizes

    @property
    def n_units(self) -> tuple[int, ...]:
        return self.samples.n_units

    @property
    def df(self) -> Sequence[float]:
        """The degrees of freedom of each group's variance estimate."""
        return [math.inf] * len(self.n_units)

    @property
    def hidden_variance(self) -> tuple[float, ...]:
        """For each group: its variances over what its units show, if those are a little alike."""
        return (1.0,) * len(self.n_units)

    @abstractmethod
    def unit_influence(self, sample: int, influence: Floats, leverages: int) -> Floats:
        """From the rows' influence, on the last axis, to that of independent units.

        `leverages` says what their squares must make up for, to add up to an unbiased variance: 0
        for nothing, 1 for a fitted mean, and 2 for a fitted slope too.
        """

    @cached_property
    def permutations(self) -> Permutations:
        """The ways in which the units may be permuted among the groups."""
        samples = self.samples
        if samples.paired:
            return PairedPermutations(samples.n_units)
        if samples.unit_ids is not None:
            return Visits(samples.n_units, people=np.concatenate(samples.unit_ids))
        return Permutations(samples.n_units, samples.unit_strata)

    @property
    def groups_share_units(self) -> bool:
        """As partners do, or the visits of one person."""
        return self.samples.paired or self.samples.unit_ids is not None

    @cached_property
    def influence_ids(self) -> Sequence[Ints]:
        """For each group: to which independent unit each of its influence values belongs."""
        number = self.n_units
        starts = np.zeros(2, int) if self.samples.paired else np.cumsum([0, *number[:-1]])
        return self.samples.unit_ids or list(map(np.add, starts, map(np.arange, number)))

    def partners_as_one(self, scores: Floats) -> Floats:
        """Two partners are one unit, whose score changes its sign when they are swapped."""
        return np.subtract(*np.split(scores, 2, axis=-1)) if self.samples.paired else scores

    def inflation_loadings(self, values: Sequence[Values]) -> Sequence[Floats]:
        """If rows depend on each other: for each group's table, a vector for each variable.

        The dependence is expected to multiply a pair's variance by 1 plus the product of its two.
        """
        return ()

    def design_effect(self, values: Sequence[Values]) -> float:
        """How many rows are worth one independent row, for the usual pair of the worst group."""
        means = (each.mean(axis=0) for each in self.inflation_loadings(values))
        return 1 + max((float(each @ each) for each in means), default=0)
