"""Chooses how a block of variables is counted: by ranks, by contingency table or by non-zero cells.

Every form gives the same integer sums, so the choice changes only the time.
"""

import math

import numpy as np

from ustattest._core import native
from ustattest._core.tallies import count_runs, number_levels, unusual_cells
from ustattest._types import Floats
from ustattest.columns import Values, as_array, height, is_sparse, select

FEWEST_ROWS = 128
"""Below this the bit sets are fastest for any data."""
_PROBED_ROWS = 256
_PROBED_VARIABLES = 16

# Nanoseconds for one pair: for a row and 32-bit word of the bit sets, for a row and step of the
# grid, and for a row of the sweeps.
_GRID_COST = {"avx512": 0.005, "avx512bw": 0.006, "avx2": 0.007, "neon": 0.014, "portable": 0.018}
_WORD_COST = {"avx512": 0.04, "avx512bw": 0.07, "avx2": 0.11, "neon": 0.11, "portable": 0.4}
_LOOKUP_COST = {"avx512": 0.006, "avx512bw": 0.008, "avx2": 0.01, "neon": 0.02, "portable": 0.8}
"""For four comparisons of rows."""
_SWEEP_COST, _TIED_SWEEP_COST, _RANK_SUMS_COST = 4.0, 10.0, 8.0
_LONGEST_GRID_TIE = 256


def rank_cost(n: int, order: int, longest_tie: float = 0.0) -> float:
    variant, bitsets, tied = native.active_variant(), n <= native.crossover(), longest_tie > 0
    short_ties = longest_tie <= min(n / 4, _LONGEST_GRID_TIE)
    if n in native.grid_rows() and short_ties and (bitsets or order == 2):
        counting = (4 * math.sqrt(n) + 25) * _GRID_COST[variant] * (1 + 1.4 * tied)
    elif bitsets:
        counting = (n + 31) // 32 * _WORD_COST[variant] * (1 + tied)
    else:
        counting = _TIED_SWEEP_COST if tied else _SWEEP_COST
    return n * (counting + (0.6 if bitsets else _RANK_SUMS_COST) * (order - 2))


def _level_cost(n: int, levels: float) -> float:
    return levels**2 * (6 + n / 200) if levels <= native.LEVELS else math.inf


def _sparse_cost(n: int, share: float) -> float:
    return 100 + n * (0.6 * share + 30 * share**2)


def _plan(n: int, levels: float, share: float, may_be_sparse: bool) -> tuple[type, float]:
    """`share` of the cells differ from the commonest value. No instruction set has a say."""
    costs: dict[type, float] = {
        native.RankBlock: n * min(n / 150, 2 * _TIED_SWEEP_COST),
        native.LevelBlock: _level_cost(n, levels),
        native.SparseBlock: _sparse_cost(n, share) if may_be_sparse else math.inf,
    }
    return min(costs.items(), key=lambda item: item[1])


def _probe(columns: Values) -> tuple[Floats, Floats, Floats]:
    """From some rows, each variable's levels, its commonest value, and the share of the others."""
    if is_sparse(columns):
        # Its non-zero values are not looked at, so only few of them count as few levels.
        sizes = np.diff(columns.indptr)
        return sizes + 1.0, np.zeros(len(sizes)), sizes / height(columns)
    probed = np.ascontiguousarray(np.sort(columns[:: len(columns) // _PROBED_ROWS + 1].T))
    longest, end, levels = count_runs(probed)
    return levels, probed[np.arange(len(end)), end], 1 - longest / probed.shape[1]


def as_levels(columns: Floats) -> native.LevelBlock | None:
    codes = number_levels(np.ascontiguousarray(columns.T), native.LEVELS)
    return None if codes is None else native.LevelBlock(codes)


def as_sparse(columns: Values, bases: Floats) -> native.SparseBlock | None:
    if is_sparse(columns):
        return native.SparseBlock(
            height(columns), columns.indptr, columns.indices, columns.data, bases
        )
    values = np.ascontiguousarray(columns.T)
    starts, rows = unusual_cells(values, np.ascontiguousarray(bases))
    entries = values.take(np.repeat(np.arange(len(values)) * len(columns), np.diff(starts)) + rows)
    if np.isnan(entries).any():
        return None
    return native.SparseBlock(len(columns), starts, rows, entries, bases)


def prepare(columns: Values, may_be_sparse: bool) -> native.Block:
    n = height(columns)
    if n < FEWEST_ROWS:
        return native.RankBlock(as_array(columns))
    if is_sparse(columns) and not (may_be_sparse and columns.nnz < n * columns.shape[1] / 4):
        columns = as_array(columns)
    levels, bases, shares = _probe(columns)
    kind, _ = _plan(n, levels.max(), shares.mean(), may_be_sparse)
    block: native.Block | None = None
    if kind is native.SparseBlock:
        block = as_sparse(columns, bases)
    if block is None and _plan(n, levels.max(), 1, False)[0] is native.LevelBlock:
        block = as_levels(as_array(columns))
    return block or native.RankBlock(as_array(columns))


def _columns_of(block: native.Block) -> Floats:
    """Values of the same order."""
    if isinstance(block, native.LevelBlock):
        return np.where(block.codes < native.LEVELS, block.codes, np.nan).T
    if isinstance(block, native.RankBlock):
        return block.columns()
    assert isinstance(block, native.SparseBlock)
    starts, negative, rows, low = block.parts
    variables = np.repeat(np.arange(block.width), np.diff(starts))
    values = np.zeros((block.width, block.n))
    values[variables, rows] = low - negative[variables] + 0.5
    return values.T


def alike(left: native.Block, right: native.Block, may_be_sparse: bool) -> list[native.Block]:
    """Two blocks in one form. One sparse variable is enough to make a pair cheap."""
    blocks = [left] if left is right else [left, right]
    sparse = any(isinstance(each, native.SparseBlock) for each in blocks)
    if type(left) is type(right) and (may_be_sparse or not sparse):
        return [left, right]

    def converted(block: native.Block) -> native.Block:
        if sparse and may_be_sparse and not (left.has_missing or right.has_missing):
            if isinstance(block, native.SparseBlock):
                return block
            columns = _columns_of(block)
            return as_sparse(columns, _probe(columns)[1]) or block
        return (
            block if isinstance(block, native.RankBlock) else native.RankBlock(_columns_of(block))
        )

    return (list(map(converted, blocks)) * 2)[:2]


def cost_on(sample: Values, variables: np.ndarray, order: int, may_be_sparse: bool) -> float:
    """Roughly the nanoseconds for one pair, from a look at some variables."""
    n = height(sample)
    if n < 2 * FEWEST_ROWS:
        return rank_cost(n, order)
    chosen = variables[:: len(variables) // _PROBED_VARIABLES + 1]
    if not is_sparse(sample):
        sample = sample[:: n // _PROBED_ROWS + 1]
    levels, _, shares = (each.tolist() for each in _probe(select(sample, chosen)))
    plans = (_plan(n, *each, may_be_sparse) for each in zip(levels, shares, strict=True))
    costs = [
        rank_cost(n, order, n * (1 - share) * (share < 0.99)) if kind is native.RankBlock else cost
        for (kind, cost), share in zip(plans, shares, strict=True)
    ]
    return sum(costs) / len(costs)


def screen_cost(n: int) -> float:
    """The nanoseconds for one pair's product of signs, in the core's `SignBlock`."""
    return n * (n - 1) / 8 * _LOOKUP_COST[native.active_variant()]
