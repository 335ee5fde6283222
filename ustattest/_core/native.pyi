from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ustattest._types import Floats, Ints

def available_variants() -> list[str]: ...
def use_variant(name: str) -> None: ...
def active_variant() -> str: ...
def crossover() -> int: ...
def grid_rows() -> range: ...

LEVELS: int
SCREENED_AT_ONCE: int

class Block:
    n: int
    width: int
    nbytes: int
    has_missing: bool

class RankBlock(Block):
    def __init__(self, columns: Floats) -> None: ...
    def columns(self) -> Floats: ...

class LevelBlock(Block):
    codes: NDArray[np.uint8]
    def __init__(self, codes: NDArray[np.uint8]) -> None: ...

class SparseBlock(Block):
    parts: tuple[Ints, Ints, Ints, Ints]
    def __init__(
        self, n: int, starts: Ints, rows: NDArray[np.integer], values: Floats, bases: Floats
    ) -> None: ...

def count_tile(
    left: Block,
    right: Block,
    order: int,
    normalize: bool,
    with_mean_square: bool = ...,
    with_projection: bool = ...,
    single: bool = ...,
    runs: Any = ...,
) -> tuple[Floats, Floats, Floats | int, Floats | None, Floats | None]: ...
def fisher(estimate: Floats, variance: Floats, shrink: Floats | float) -> tuple[Floats, Floats]: ...
def tanh(values: Floats) -> Floats: ...
def deviation_sums(x: Floats, y: Floats, r: Floats, squares: Floats, weights: Floats) -> Floats: ...
def heterogeneity(
    centres: Sequence[Floats],
    variances: Sequence[Floats],
    floors: Sequence[Floats | float],
    unit: float,
) -> Floats: ...
def rounded_gram(scores: NDArray[np.float32]) -> Floats: ...

class SignBlock(Block):
    def __init__(self, ranks: NDArray[np.int16], width: int, normalize: bool) -> None: ...

class PairScreen(Block):
    scores: NDArray[np.float32]
    pairs: NDArray[np.int64]
    def __init__(
        self,
        half_squares: Any,
        weights: Floats,
        lengths: Floats,
        errors: Floats,
        scales: Floats,
        width: int,
        shrink: float,
        kept: int,
    ) -> None: ...
    def add(self, estimates: NDArray[np.float32]) -> None: ...
    def add_taus(self, groups: tuple[SignBlock, ...], first: int, last: int) -> None: ...
