"""What a design has to supply, and the simplest one: independent rows."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from ustattest._types import Floats, Ints
from ustattest.data.study.samples import Samples, min_rows
from ustattest.engine.pairs import Measure
from ustattest.engine.tiles import Tiles
from ustattest.inference.adjusting import ADJUSTMENTS, Adjustment
from ustattest.inference.designs.pairing import as_paired
from ustattest.inference.shuffling.deals import Deals, Swaps
from ustattest.inference.variances import Floors, Variance
from ustattest.kernels.concordance import Economy, can_economise
from ustattest.kernels.forms import FEWEST_ROWS
from ustattest.kernels.moments import ratio, scatter_of, sum_of_squares

EDITION = 3
"""Of the method. A result that was stored under an earlier one keeps its numbers."""
_FLOOR_GAIN = 8
"""A floor from many pairs removes most of a variance's noise. See docs/method.md."""


@dataclass(frozen=True)
class Units:
    """How much each group has."""

    rows: tuple[int, ...]
    number: tuple[int, ...]
    """Of independent units."""
    degrees: Sequence[float]
    """Of freedom, of its variance."""
    complete: tuple[int, ...]
    """The `nobs` of a pair with nothing missing."""
    fewest: int
    """The least `nobs` with which a pair can be tested."""


@dataclass(frozen=True)
class Wording:
    units: str = "rows"
    size: str = "n = {rows:,}"
    summary: str = ""
    methods: str = "Observations were taken as independent within each group."


@dataclass(frozen=True)
class Design:
    """Says what a unit is, and how units add up. Any design can be paired."""

    name: ClassVar[str] = "independent"
    wording: ClassVar[Wording] = Wording()
    needs_effects: ClassVar[bool] = False
    matrix_per_unit: ClassVar[bool] = False
    has_observations: ClassVar[bool] = True

    samples: Samples
    variance: Variance
    is_shuffle: bool = False
    """True if the rows come from the pooled groups."""
    edition: int = EDITION
    adjustment: Adjustment = field(init=False)

    def __post_init__(self) -> None:
        kernel = self.variance.kernel
        adjustment = ADJUSTMENTS[self.samples.kind](
            self.samples, kernel, self.matrix_per_unit, self.is_shuffle
        )
        object.__setattr__(self, "adjustment", adjustment)

    @classmethod
    def suits(cls, samples: Samples) -> bool:
        return samples.design == cls.name

    @cached_property
    def units(self) -> Units:
        rows, fewest = self.samples.nobs, min_rows(self.variance.kernel)
        infinite = [math.inf] * len(rows)
        return Units(
            rows, self.samples.n_units, infinite, rows, fewest + max(self.adjustment.fitted)
        )

    @cached_property
    def shuffling(self) -> Deals:
        number = self.units.number
        return Swaps(number) if self.samples.paired else Deals(number, self.samples.unit_strata)

    def tiles(self, variables: Ints, with_effects: bool | None, size: int | None) -> Tiles:
        """`with_effects` is None for what the design needs, and False for the estimates alone."""
        if with_effects is None:
            with_effects = self.needs_effects or self.samples.paired
        values = tuple(map(self.variance.transform, self.adjustment.values))
        method = "projections" if with_effects else "moments"
        kernel, effects = self.variance.estimator, None
        if (
            self.samples.unit_sizes
            and can_economise(kernel)
            and max(self.samples.nobs) < FEWEST_ROWS
        ):
            effects = max(self.samples.n_units)
        finishing = self.adjustment.finish_nanoseconds
        return Tiles(kernel, values, variables, method, size, effects=effects, finishing=finishing)

    def measure(self, tiles: Tiles, left: int, right: int) -> list[Measure]:
        """One tile of each group."""
        runs, order = self.samples.unit_sizes or [None] * len(tiles.samples), tiles.kernel.order
        found = [tiles.compute(at, left, right, Economy(runs=each)) for at, each in enumerate(runs)]
        with_effects = tiles.method == "projections"
        moments = [each.moments(order) for each in found] if with_effects else found
        measures = self.variance.scale(self.adjustment.corrected(moments))
        for group, measure in enumerate(measures if with_effects else ()):
            measure.effects = self.unit_effects(group, found[group].deviations)
            measure.scatter = of_rows = scatter_of(moments[group], order)
            if measure.effects is not found[group].deviations:
                measure.scatter = sum_of_squares(measure.effects)
                variance = measure.variance * ratio(measure.scatter, of_rows)
                measure.variance = measure.own_variance = measure.pooled = variance
        rows, columns = tiles.blocks[left], tiles.blocks[right]
        measures = self.adjustment.finish(measures, rows, columns)
        for measure, memory in zip(
            measures, self.memories if self.edition > 2 else (), strict=False
        ):
            factor = np.maximum(1 + memory[rows] @ memory[columns].T, 1)
            measure.inflation, measure.pooled = measure.inflation * factor, measure.pooled / factor
        return as_paired(measures) if self.samples.paired and with_effects else measures

    @cached_property
    def memories(self) -> Sequence[Floats]:
        """If rows depend on each other: for each group, a vector for each variable.

        The dependence should multiply a pair's variance by 1 plus the product of its two.
        """
        return ()

    def unit_effects(self, group: int, effects: Floats) -> Floats:
        """From the rows' effects, those whose squares add up to the variance.

        With `unit_sizes`, the core may have summed them by unit already.
        """
        return effects

    def unscale(self, centres: Floats, nobs: Any) -> tuple[Floats, Floats]:
        """The estimates that belong to some centres, and their derivatives by them."""
        return self.variance.unscale(centres, nobs)

    def degrees(self, floors: Floors, variables: int) -> float:
        """Of the test's variance: one number for the whole matrix."""
        own = np.array(self.units.degrees)
        if self.samples.paired:
            # The groups share the one variance of the difference.
            own, floors = own.min(keepdims=True), (sum(floors), 0.0)
        shares = np.divide(floors, self.units.complete)
        if np.isinf(own).all() or not shares.any():
            return float(own.min())
        pairs = math.comb(variables, 2)
        gain = min(_FLOOR_GAIN, max(pairs, 1) ** 0.7) if self.edition > 2 else 4
        return float(gain * shares.sum() ** 2 / (shares**2 / own).sum())
