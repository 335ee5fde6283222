from collections.abc import Sequence

from ustattest._types import Floats

def available_variants() -> list[str]: ...
def use_variant(name: str) -> None: ...
def active_variant() -> str: ...
def crossover() -> int: ...

class RankBlock:
    nbytes: int
    has_missing: bool
    def __init__(self, columns: Floats) -> None: ...

def count_tile(
    left: RankBlock,
    right: RankBlock,
    order: int,
    normalize: bool,
    with_mean_square: bool = ...,
    with_projection: bool = ...,
) -> tuple[Floats, Floats, Floats | int, Floats | None, Floats | None]: ...
def fisher(estimate: Floats, variance: Floats, shrink: Floats | float) -> tuple[Floats, Floats]: ...
def heterogeneity(
    centres: Sequence[Floats],
    variances: Sequence[Floats],
    floors: Sequence[Floats | float],
    unit: float,
) -> Floats: ...
