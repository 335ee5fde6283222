"""The random streams. Each use of a seed has one, so that no draw depends on another."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from enum import Enum
from typing import Any

import numpy as np

from ustattest.resources.activity import checkpoint

Rng = np.random.Generator
_CACHE_BYTES = 2**27
"""Every tile needs the same resamples. Beyond this size they are drawn again, and not held."""
FIRST_BATCH = 128
"""Resamples at once: enough for a matrix product to run at full speed."""
_BATCH_VALUES = 2**23
"""Units × resamples at once, which holds a batch to 64 MB."""


class Stream(Enum):
    """The values are part of each seed. To change one would change the results of a given seed."""

    RESAMPLES = 0
    DENSE_SHUFFLES = 1
    THINNING = 2
    MODULE_SHUFFLES = 3
    BATCHES_OF_ROWS = 4
    SPLITS = 5

    def rng(self, seed: int, *number: int) -> Rng:
        """The generator of this stream, or of the resample or batch with this `number` in it."""
        return np.random.default_rng([seed, *number, self.value])


def fixed_rng() -> Rng:
    """For a choice that must look random, and yet depend on no seed."""
    return np.random.default_rng(0)


@dataclass(frozen=True)
class Resamples:
    """Batches of resamples, which are the same for any worker that iterates over them."""

    draw: Callable[[Rng, int], Any]
    """Draws so many resamples."""
    seed: int
    units: int
    count: int
    stream: Stream = Stream.RESAMPLES
    largest_batch: int | None = None
    """If given, the batches double up to this size, for a test that may stop early."""
    _cache: dict[int, Any] = field(default_factory=dict)

    def __iter__(self) -> Iterator[Any]:
        start, most = 0, self.largest_batch or min(FIRST_BATCH, _BATCH_VALUES // self.units + 1)
        while start < self.count:
            checkpoint()
            size = min(max(start, FIRST_BATCH), most, self.count - start)
            if (batch := self._cache.get(start)) is None:
                batch = self.draw(self.stream.rng(self.seed, start), size)
                if (start + size) * batch.nbytes <= _CACHE_BYTES * size:
                    self._cache[start] = batch
            yield batch
            start += size
