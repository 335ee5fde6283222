"""The one loop over tiles."""

import math
from collections.abc import Callable, Collection, Sequence
from dataclasses import replace
from typing import Any, Protocol

import numpy as np

from ustattest._types import Floats
from ustattest.engine.pairs import Tile
from ustattest.engine.reductions import Reduction
from ustattest.engine.runner import Job
from ustattest.engine.tiles import Tiles
from ustattest.resources.activity import checkpoint
from ustattest.resources.limits import require_memory

Run = Callable[[Job, Callable[[Any], object]], None]


class Scannable(Protocol):
    @property
    def tiles(self) -> Tiles: ...

    def tile(self, left: int, right: int, setting: Any, /) -> Tile: ...


def tile_job(
    description: str,
    function: Callable[[Any, list[Any], Any], Any],
    shared: Any,
    tiles: Tiles,
    context: Callable[[], Any],
    *,
    chosen: Collection[tuple[int, int]] | None = None,
    extra_cost: float = 0.0,
) -> Job:
    """A job over all tiles, or over the `chosen` ones. `extra_cost` is nanoseconds a pair."""
    items = tiles if chosen is None else chosen
    cost = tiles.cost * (1 + extra_cost / tiles.pair_cost) * len(items) / len(tiles)
    calls, thread_safe = len(tiles.samples), tiles.kernel.thread_safe
    return Job(description, function, shared, items, len(items), cost, context, calls, thread_safe)


def _each(function: Callable[[int], Any], items: list[int], _: None) -> dict[int, Any]:
    found = {}
    for item in items:
        checkpoint()
        found[item] = function(item)
    return found


def repeat(
    what: str,
    function: Callable[[int], Any],
    count: int,
    cost: float,
    run: Run,
    threads: bool = True,
    kernel_calls: float = math.inf,
) -> Floats:
    """The function's results for 0 to count − 1, in order. `cost` is the nanoseconds for one."""
    require_memory(200.0 * count, f"{what} {count:,} times", "Ask for fewer")
    found: dict[int, Any] = {}
    job = Job(what, _each, function, range(count), count, count * cost, thread_safe=threads)
    run(replace(job, kernel_calls=kernel_calls), found.update)
    return np.array([found[item] for item in range(count)])


def _reduce_tiles(
    source: Scannable, tiles: list[tuple[int, int]], context: tuple[Any, list[Reduction]]
) -> list[Reduction]:
    setting, reductions = context
    for left, right in tiles:
        checkpoint()
        tile = source.tile(left, right, setting)
        for reduction in reductions:
            reduction.add(tile)
    return reductions


def scan(
    source: Scannable,
    setting: Any,
    reductions: Sequence[Reduction],
    run: Run,
    description: str,
    chosen: Collection[tuple[int, int]] | None = None,
) -> None:
    """Add every tile, or the chosen ones, to the reductions. The source gets `setting` back."""

    def context() -> tuple[Any, list[Reduction]]:
        return setting, [reduction.spawn() for reduction in reductions]

    def receive(parts: list[Reduction]) -> None:
        for reduction, part in zip(reductions, parts, strict=True):
            reduction.merge(part)

    run(tile_job(description, _reduce_tiles, source, source.tiles, context, chosen=chosen), receive)
