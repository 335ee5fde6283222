"""Means over the pairs, of the whole matrix or of each variable's row, with the units' influence.

A unit's influence on a mean over the pairs is the mean of its influence on each pair, and on u² it
is 2u times that on u. The design gives that influence, so every design's variance carries over.
"""

from dataclasses import dataclass
from functools import partial
from itertools import islice
from typing import Any

import numpy as np

from ustattest._types import Floats
from ustattest.engine.pairs import Tile
from ustattest.engine.scan import Run, repeat
from ustattest.errors import InputError
from ustattest.inference.pairs.problem import Problem
from ustattest.kernels.moments import ratio
from ustattest.resources.activity import checkpoint
from ustattest.resources.limits import require_memory

_PARTS = 16
"""The tiles are summed in so many fixed parts, so that the workers do not change the rounding."""
_PARTS_BYTES = 2**26
"""There are fewer parts if their sums would take more than this."""
_SECOND_ORDER_UNITS = 400
"""With more units in a group, the second-order term is negligible, and would cost units²."""
_SECOND_ORDER_PAIRS = 10
"""With fewer pairs the variance is itself noisy, and to take that term off gives false alarms."""
_SINGLE_PAIRS = 100_000
"""With more pairs that term is most of the work, and single precision is enough for it."""


@dataclass(frozen=True)
class Means:
    """One group's means. The first axis has one entry for the matrix, or one for each variable."""

    estimate: Floats
    square: Floats
    variance: Floats
    on_estimate: Floats
    """Each unit's influence on the mean estimate."""
    on_square: Floats
    """Each unit's influence on the mean square."""
    second_order: float
    """Half the variance that the mean square has from the squares of noise alone."""


@dataclass(frozen=True)
class Averaging:
    problem: Problem
    signs: Floats | None = None
    """−1 for each variable that is to be turned round."""
    by_variable: bool = False

    @property
    def _layout(self) -> Any:
        """One group's sums. Those of the products of influence values are for the whole matrix."""
        number = [*map(len, self.problem.model.influence_ids)] * bool(self.problem.with_influence)
        is_whole = self.signs is None and not self.by_variable
        few = max((n for n in number if n <= _SECOND_ORDER_UNITS and is_whole), default=0)
        count = self.problem.width if self.by_variable else 1
        sums = ("sums", float, (4, count)), ("influence", float, (2, max(number, default=0), count))
        return np.dtype([*sums, ("products", float, (few, few))])

    def _add(self, total: Any, tile: Tile, terms: Floats, weights: Floats, influence: Any) -> None:
        """The last two axes of each array are the tile's, and `influence` has the units first."""
        n = 0 if influence is None else len(influence)
        if not self.by_variable:
            total["sums"][:, 0] += terms.sum(axis=(1, 2))
            if n:
                total["influence"][:, :n, 0] += weights.reshape(2, -1) @ influence.reshape(n, -1).T
            return
        for variables, axis, own in ((tile.left, 2, "l"), (tile.right, 1, "r")):
            total["sums"][:, variables] += terms.sum(axis=axis)
            for sums, weight in zip(total["influence"], weights, strict=True):
                sums[:n, variables] += np.einsum(f"ulr,lr->u{own}", influence, weight)

    def _sum_part(self, parts: int, part: int) -> Any:
        """Each group's sums over the pairs of every `parts`-th tile, as an array of records."""
        problem, signs = self.problem, self.signs
        totals = np.zeros(problem.n_groups, self._layout)
        is_large = problem.pairs.count > _SINGLE_PAIRS and problem.variance.kernel.correlation
        precision = np.float32 if is_large else np.float64
        for left, right in islice(problem.tested_tiles, part, None, parts):
            checkpoint()
            tile = problem.tile(left, right, problem.no_floors)
            tested, nobs = ~np.isnan(tile.tested), [each.nobs for each in tile.groups]
            data_units = problem.data_units(tile.left[:, None], tile.right)
            turned = 1 if signs is None else np.outer(signs[tile.left], signs[tile.right])
            for total, each in zip(totals, tile.groups, strict=True):
                # The delta method takes the variances back from Fisher's scale.
                slopes = problem.model.unscale(each.centre, nobs)[1] * data_units
                estimates = np.where(tested, each.estimate * data_units * turned, 0)
                variances = np.where(tested, each.own_variance * slopes**2, 0)
                terms = np.array([tested, estimates, estimates**2, variances])
                if not problem.with_influence:
                    self._add(total, tile, terms, terms, None)
                    continue
                scales = turned * np.sqrt(ratio(variances, each.sum_of_squares))
                # The core lays them out with the units first.
                influence = np.moveaxis(each.influence, -1, 0)
                if not np.isfinite(influence[:, ~tested]).all():
                    influence = np.nan_to_num(influence, posinf=0, neginf=0)
                self._add(total, tile, terms, np.array([scales, 2 * estimates * scales]), influence)
                if (n := len(influence)) <= len(total["products"]):
                    scaled = np.multiply(influence, scales, dtype=precision, casting="same_kind")
                    total["products"][:n, :n] += scaled.reshape(n, -1) @ scaled.reshape(n, -1).T
        return totals

    def totals(self, run: Run) -> dict[str, Floats]:
        """For each group. "sums" counts the pairs, and adds up u, u² and the variance."""
        problem, tiles = self.problem, self.problem.tiles
        nbytes = problem.n_groups * self._layout.itemsize
        parts = min(_PARTS, len(problem.tested_tiles), max(_PARTS_BYTES // nbytes, 2))
        require_memory(3.0 * parts * nbytes, "Averaging", "Use fewer variables")
        tiles.require_feasible()
        sums, cost = partial(self._sum_part, parts), 2 * tiles.cost / parts
        calls = len(tiles.samples) * len(problem.tested_tiles) / parts
        found: Any = repeat("Averaging", sums, parts, cost, run, tiles.kernel.thread_safe, calls)
        return {name: found[name].sum(axis=0) for name in found.dtype.names}

    def means(self, run: Run) -> list[Means]:
        """Those of a variable without a tested pair are 0."""
        model, totals, found = self.problem.model, self.totals(run), []
        if not totals["sums"][0, 0].any():
            raise InputError(
                "The answers say too little about every pair's correlation to average them. Use "
                "more rows, or items whose answers vary more."
            )
        for (pairs, *sums), influence, products, n in zip(
            *totals.values(), map(len, model.influence_ids), strict=True
        ):
            pairs, between_units = np.maximum(pairs, 1), 0.0
            if pairs[0] >= _SECOND_ORDER_PAIRS and n <= len(products):
                of_subjects = model.design.matrix_per_unit
                between_units = _second_order(products[:n, :n] / pairs[0], of_subjects)
            estimate, square, variance = np.divide(sums, pairs)
            on_estimate, on_square = (influence[:, :n] / pairs).mT
            found.append(Means(estimate, square, variance, on_estimate, on_square, between_units))
        return found


def _second_order(products: Floats, of_subjects: bool) -> float:
    """From the units × units means, over the pairs, of the products of their influence values."""
    n = len(products)
    if not of_subjects:
        squares = np.square(products).ravel()
        return float(squares.sum() - squares[:: n + 1].sum())
    # Subjects' residuals add up to 0, which gives all their products a negative mean that is no
    # variance. And the variances that are taken off the squares have noise of their own, which is
    # 1 / (n − 1) of that of the squares.
    between = products[~np.eye(n, dtype=bool)]
    return float(np.square(between - between.mean()).sum() * (n - 2) / (n - 1)) if n > 2 else 0.0
