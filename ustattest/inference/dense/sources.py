"""Where the units' scores come from, if not from the study's own pooled model."""

from abc import ABC, abstractmethod
from typing import Any

from ustattest._types import Ints
from ustattest.columns import as_array
from ustattest.engine.tiles import Tiles
from ustattest.inference.models.base import Scores
from ustattest.kernels.contract import Kernel


class ScoreSource(ABC):
    """Gives the scores of batches or blocks of rows."""

    @abstractmethod
    def tiles(self, variables: Ints, with_influence: bool | None, size: int | None) -> Tiles: ...

    @abstractmethod
    def scores(self, tiles: Tiles, left: int, right: int, single: bool) -> Scores: ...


class Columns(Kernel):
    """For `Tiles` that only hand out blocks of variables, which the source multiplies itself."""

    name, order, correlation, handles_missing = "columns", 2, True, True

    def __init__(self, per_row: float, per_pair: float = 0.0) -> None:
        """The nanoseconds that the source spends on a pair."""
        self.per_row, self.per_pair = per_row, per_pair

    def cost(self, nobs: int) -> float:
        return nobs * self.per_row + self.per_pair

    def overrides(self, method: str) -> bool:
        """So that `Tiles` also hands out the blocks with missing cells."""
        return True

    def is_enumerated(self, method: str) -> bool:
        return False

    def block_of(self, columns: Any, method: str) -> Any:
        return as_array(columns)
