"""What a null distribution of the largest statistic has to supply."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ustattest._types import Floats
from ustattest.cures import Option
from ustattest.engine.reductions import RowMaxima
from ustattest.engine.scan import Run
from ustattest.errors import InputError
from ustattest.inference.models import Model
from ustattest.inference.pairs.distribution import PairDistribution
from ustattest.inference.pairs.problem import Problem
from ustattest.inference.pairs.search import Search
from ustattest.inference.pairs.selection import Pairs
from ustattest.resources.limits import require_memory, require_time

_FEWEST_TESTED = 19
"""With fewer resamples no p-value can reach 0.05."""


@dataclass(frozen=True)
class Null(ABC):
    name: ClassVar[str]
    is_approximate: ClassVar[bool] = True
    """Whether it relies on large samples."""
    two_groups_only: ClassVar[bool] = False

    problem: Problem
    search: Search
    n_resamples: int
    seed: int
    maxima: Floats | None = None
    """The resampled statistics, in rising order."""

    @classmethod
    def prepare(cls, model: Model) -> Model:
        """The design as this null needs it."""
        return model

    @classmethod
    def with_floors(cls, model: Model, pairs: Pairs) -> Pairs:
        """The pairs, with the variables from which this null takes the floors."""
        return pairs

    @classmethod
    def cost_of_resample(cls, problem: Problem, by_row: bool = False) -> float:
        """In nanoseconds. `by_row` is for a test of each variable."""
        return 0.0

    @classmethod
    def passes(cls, model: Model, n_resamples: int) -> int:
        """How often the matrix is estimated anew."""
        return 1

    @classmethod
    def require_feasible(cls, problem: Problem, n_resamples: int) -> None:
        problem.tiles.require_feasible()

    @classmethod
    def pools_pairs(cls, model: Model) -> bool:
        """Whether each pair's own p-value comes from the resamples too."""
        return False

    def resampled(self, run: Run) -> tuple[Floats | None, PairDistribution]:
        """The value for `maxima` if this null resamples, and the distribution of one pair."""
        return None, self.search.distribution

    @abstractmethod
    def pvalue(self, statistic: Floats) -> Floats:
        """The chance that the largest statistic reaches these values."""

    @abstractmethod
    def critical_value(self, alpha: float) -> float: ...

    @abstractmethod
    def row_pvalues(self, rows: RowMaxima, run: Run) -> Floats:
        """The p-value of each variable's row test."""


class ResampledNull(Null):
    @abstractmethod
    def resample(self, by_row: bool, run: Run) -> Floats:
        """Each resample's largest statistic: shape (resamples, 1), or one column per variable.

        It is NaN where nothing could be tested. Such a resample does not count, so the p-value is
        exact given that the study can be tested, as the observed one can.
        """

    def resampled(self, run: Run) -> tuple[Floats, PairDistribution]:
        return self._tested(self.resample(False, run)[:, 0]), self.search.distribution

    def _tested(self, maxima: Floats) -> Floats:
        tested = np.sort(maxima[~np.isnan(maxima)])
        if len(tested) < min(_FEWEST_TESTED, len(maxima) / 2):
            raise InputError(
                f"Only {len(tested):,} of {len(maxima):,} shuffles left a pair that can be tested, "
                "as their groups had too few rows that vary. Use more rows, or leave out "
                f"{Option('null')}."
            )
        return tested

    def pvalue(self, statistic: Floats) -> Floats:
        assert self.maxima is not None
        reached = len(self.maxima) - np.searchsorted(self.maxima, _counting_ties(statistic))
        return (reached + 1) / (len(self.maxima) + 1)

    def critical_value(self, alpha: float) -> float:
        assert self.maxima is not None
        return resampled_critical_value(self.maxima, alpha)

    def row_pvalues(self, rows: RowMaxima, run: Run) -> Floats:
        cure = f"Use fewer resamples, or {Option('null', 'sidak')}"
        nbytes = 9.0 * self.n_resamples * len(rows.statistic)
        require_memory(nbytes, "Resampling every row", cure)
        cost = self.n_resamples * self.cost_of_resample(self.problem, by_row=True)
        require_time(cost, "Resampling every row", cure)
        maxima = self.resample(True, run)
        reached = (maxima >= _counting_ties(rows.statistic)).sum(axis=0)
        return (reached + 1) / (np.count_nonzero(~np.isnan(maxima), axis=0) + 1)


def resampled_critical_value(rising: Floats, alpha: float) -> float:
    allowed = math.floor(alpha * (len(rising) + 1) + 1e-9)
    return float(rising[-allowed]) if allowed else math.inf


def _counting_ties(statistic: Floats) -> Floats:
    """A resample that ties counts as extreme, also if rounding put it just below."""
    return statistic * (1 - 1e-10) - 1e-12
