"""Cuts the matrix into tiles, and gets each one's moments from the kernel."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from ustattest._types import Ints
from ustattest.columns import Derived, Values, has_gaps, height, select
from ustattest.cures import Option
from ustattest.kernels.concordance import ConcordanceKernel, Economy, projections_of
from ustattest.kernels.contract import Kernel, contraction_of
from ustattest.kernels.factoring import contracted
from ustattest.kernels.guards import blaming, check_result
from ustattest.kernels.pairwise import pairwise_moments, pairwise_projections
from ustattest.kernels.product import ProductKernel
from ustattest.resources.limits import require_time

CACHE_BYTES = 400_000_000
"""Prepared blocks are kept up to this size, and made again for each tile beyond it."""
_TILE_NANOSECONDS = 1e7
"""Work for a tile: long beside Python's overhead, and short enough to stop or share out."""
_WIDE_TILE_NANOSECONDS = 1e8
"""The same with many rows, where preparing a block costs more."""
_BLOCK_VALUES = 2**23
"""Rows × variables in a block, which holds its dense copy to 64 MB."""
_WORTH_SPLITTING_NANOSECONDS = 2e6
"""Less work than this does not repay a second thread."""
_FULL_LANES_NANOSECONDS = 2e5
"""A pair that costs more is slow with or without a full vector."""
PAIR_NANOSECONDS = 5.0
"""What a pair's statistic costs, on top of its kernel."""
_TALLY_NANOSECONDS = 15.0
"""For a pair in one sample: Fisher's z, its floor and the reductions. They do not size a tile."""
_PROJECTION_VALUES = 2**19
"""Pairs × units in a tile of influence values, which keeps it within the processor's cache."""
_DERIVED_NANOSECONDS, _DERIVED_BYTES = 35, 40
"""To make a dense cell from a sparse table and prepare it, and what it then takes."""
_WIDE_TILE = 64
_LARGEST_TILE = 256
_LANES = 16
"""The variables in one vector of the core."""


def is_sampleable(kernel: Kernel, method: str) -> bool:
    is_own = kernel.is_enumerated(method) or contraction_of(kernel, method) is not None
    return is_own or isinstance(kernel, ProductKernel)


def tile_size(
    kernel: Kernel,
    sizes: list[int],
    cost: float,
    width: int,
    method: str,
    units: int | None = None,
) -> int:
    """Variables in a block, given the nanoseconds for a pair, and its `units` if they are not rows.

    It must not depend on the workers, as BLAS rounds by shape.
    """
    size = kernel.tile_size(max(sizes))
    enumerated = kernel.is_enumerated(method)
    if size is None:
        usual = min(math.isqrt(int(_TILE_NANOSECONDS / cost)), _LARGEST_TILE)
        # With many rows a narrow tile does not repay fetching or preparing its blocks. A wide one
        # must leave about seven blocks, or the cores would finish far apart.
        wide = min(math.isqrt(int(_WIDE_TILE_NANOSECONDS / cost)), _WIDE_TILE, width // 7)
        size = _LANES if enumerated else max(usual, wide)
        if cost * width**2 / 2 > _WORTH_SPLITTING_NANOSECONDS:
            # Enough tiles for the cores to share, each worth its overhead and filling the lanes.
            worthwhile = math.isqrt(int(_WORTH_SPLITTING_NANOSECONDS / cost))
            size = min(size, max(width // 3, worthwhile, 2))
            if cost < _FULL_LANES_NANOSECONDS:
                size = max(size, _LANES)
    if enumerated or method == "projections" or not kernel.overrides("moments"):
        size = min(size, math.isqrt(_PROJECTION_VALUES // (units or max(sizes))))
    # A block of a sparse table may be made dense.
    size = max(min(size, max(_BLOCK_VALUES // max(sizes), _LANES)), 1)
    step = _LANES if size >= _LANES else 1
    blocks = math.ceil(width / (size // step * step))
    return math.ceil(width / blocks / step) * step


def _cost_of_deriving(samples: tuple[Values, ...], width: int) -> float:
    """The nanoseconds for a variable, as far as the cache leaves it to be made for each tile."""
    rows = sum(height(each) for each in samples if isinstance(each, Derived))
    nbytes = _DERIVED_BYTES * rows * width
    return _DERIVED_NANOSECONDS * rows * max(1 - CACHE_BYTES / max(nbytes, 1), 0)


class Tiles:
    """The upper triangle of a kernel's matrix on some samples, in square tiles.

    `samples` are rows × variables arrays, and `variables` the positions to use, in any order.
    `method` is the kernel's method to call: "moments" or "projections". With many samples, `most`
    bounds a tile that is sized for one of them, as a call on a small one is all overhead.
    `extra_cost` is the nanoseconds that the caller will spend on each pair of each sample.
    """

    def __init__(
        self,
        kernel: Kernel,
        samples: tuple[Values, ...],
        variables: Ints,
        method: str = "moments",
        size: int | None = None,
        most: int | None = None,
        units: int | None = None,
        extra_cost: float = 0.0,
    ) -> None:
        self.kernel, self.samples, self.variables, self.method = kernel, samples, variables, method
        self.sizes = list(map(height, samples))
        # The kernel's function is traced here, once for all samples and tiles.
        self._contraction = contraction = contraction_of(kernel, method)
        costs = [self._cost_on(each) + PAIR_NANOSECONDS for each in samples]
        self.pair_cost = sum(costs) + (_TALLY_NANOSECONDS + extra_cost) * len(samples)
        whole = kernel.whole_rows
        width = len(variables)
        if contraction and not size:
            size = contraction.tile_size(max(self.sizes), any(map(has_gaps, samples)))
            size = math.ceil(width / math.ceil(width / min(size, most or size)))
        elif not (size or whole):
            size = tile_size(
                kernel, self.sizes, max(costs) if most else sum(costs), width, method, units
            )
            size = min(size, max(most // _LANES, 1) * _LANES) if most else size
        self.size = size or width
        self.pair_cost += _cost_of_deriving(samples, width) / self.size
        self.blocks = [variables[at : at + self.size] for at in range(0, width, self.size)]
        self.n_pairs = math.comb(width + 1, 2)
        is_own = kernel.handles_missing and kernel.overrides(method)
        self._takes_missing = is_own or contraction is not None
        self._kept: list[tuple[int, int]] | None = None
        self.release()

    def _cost_on(self, sample: Values) -> float:
        if self._contraction:
            return self._contraction.cost(height(sample), has_gaps(sample))
        return self.kernel.cost_on(sample, self.variables, self.method)

    def __reduce__(self) -> tuple[Any, ...]:
        """Without the prepared blocks, which a worker makes as it needs them."""
        given = self.kernel, self.samples, self.variables, self.method, self.size
        return Tiles, given, {name: vars(self)[name] for name in ("blocks", "n_pairs", "_kept")}

    def __len__(self) -> int:
        return math.comb(len(self.blocks) + 1, 2) if self._kept is None else len(self._kept)

    def __iter__(self) -> Iterator[tuple[int, int]]:
        if self._kept is not None:
            yield from self._kept
            return
        # Diagonal tiles go first: each prepares a block that no other task is preparing. They go
        # backwards to fill the cache with the last blocks, which nearly every row of tiles needs.
        count = len(self.blocks)
        yield from ((block, block) for block in reversed(range(count)))
        yield from ((left, right) for left in range(count) for right in range(left + 1, count))

    def __contains__(self, tile: object) -> bool:
        return any(tile == each for each in self)

    def keep_between(self, n_left: int, n_shared: int) -> None:
        """Leaves out the pairs within the first variables, and within those after the shared."""
        runs = np.split(self.variables, [n_left, n_left + n_shared])
        self.blocks = [s[at : at + self.size] for s in runs for at in range(0, len(s), self.size)]
        start, end = np.cumsum([math.ceil(len(each) / self.size) for each in runs[:2]]).tolist()
        last = len(self.blocks)
        self._kept = [(i, j) for i in range(end) for j in range(max(i, start), last)]
        self.n_pairs -= math.comb(n_left + 1, 2) + math.comb(len(runs[2]) + 1, 2)

    def crossing(self, variable: int) -> list[tuple[int, int]]:
        """The tiles that hold this variable's pairs."""
        home = int(np.flatnonzero(self.variables == variable)[0]) // self.size
        return [(min(home, other), max(home, other)) for other in range(len(self.blocks))]

    @property
    def cost(self) -> float:
        return self.pair_cost * self.n_pairs

    def require_feasible(self, passes: float = 1.0, extra_cost: float = 0.0) -> None:
        pairs = self.n_pairs
        what = f"This job ({pairs:,} pairs"
        if self.kernel.is_enumerated(self.method):
            evaluations = passes * pairs * sum(map(self.kernel.evaluations, self.sizes))
            what += f", {evaluations:.1e} evaluations of the kernel {self.kernel.name!r}"
        cure = "Use fewer variables, rows or resamples"
        if is_sampleable(self.kernel, self.method):
            cure += f", or a sample of the subsets with {Option('n_subsets')}"
        require_time(passes * self.cost + extra_cost * pairs, what + ")", cure)

    def release(self) -> None:
        """Drop the prepared blocks."""
        self._prepared: dict[tuple[int, int], Any] = {}
        self._prepared_bytes = 0
        self._latest_left: dict[int, tuple[int, Any]] = {}

    def each(self, left: int, right: int) -> list[Any]:
        return [self.compute(group, left, right) for group in range(len(self.samples))]

    def operands(self, group: int, left: int, right: int) -> tuple[Any, Any]:
        """The two blocks, as the kernel prepared them."""
        x = self._block(group, left, is_left=True)
        return x, x if left == right else self._block(group, right, is_left=False)

    def compute(self, group: int, left: int, right: int, economy: Economy | None = None) -> Any:
        """One sample's moments or projections."""
        kernel = self.kernel
        with blaming(kernel):
            x, y = self.operands(group, left, right)
            if isinstance(x, _Incomplete) or isinstance(y, _Incomplete):
                x = self._columns(group, left)
                y = x if left == right else self._columns(group, right)
                pairwise = pairwise_moments if self.method == "moments" else pairwise_projections
                return pairwise(kernel, x, y)
            if self._contraction:
                result: Any = contracted(kernel, self._contraction, x, y)
                result = result.moments(kernel.order) if self.method == "moments" else result
            elif self.method == "moments":
                result = kernel.moments(x, y)
            else:
                result = projections_of(kernel, x, y, economy or Economy())
            if not isinstance(kernel, ConcordanceKernel):
                shape = len(self.blocks[left]), len(self.blocks[right]), self.sizes[group]
                check_result(kernel, result, shape, upper=left == right)
        return result

    def _columns(self, group: int, block: int) -> Values:
        sample = self.samples[group]
        return sample if self.kernel.whole_rows else select(sample, self.blocks[block])

    def _block(self, group: int, block: int, is_left: bool) -> Any:
        if (prepared := self._prepared.get((group, block))) is not None:
            return prepared
        latest = self._latest_left.get(group)
        if latest is not None and latest[0] == block:
            return latest[1]
        columns, kernel = self._columns(group, block), self.kernel
        if self._takes_missing or not has_gaps(columns):
            prepared = kernel.block_of(columns, self.method)
        else:
            prepared = _Incomplete()
        # Two threads may both prepare a block. That wastes a little, and needs no lock.
        nbytes = getattr(prepared, "nbytes", 8 * math.prod(columns.shape))
        if self._prepared_bytes + nbytes <= CACHE_BYTES:
            self._prepared_bytes += nbytes
            self._prepared[group, block] = prepared
        elif is_left:
            self._latest_left[group] = block, prepared
        return prepared


class _Incomplete:
    """Stands for a block with missing cells that the kernel cannot take."""

    nbytes = 0
