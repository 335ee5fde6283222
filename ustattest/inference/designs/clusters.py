"""Each group has one matrix over all its rows, and it is the clusters that are independent."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from ustattest._types import Floats, Ints
from ustattest.engine.tiles import Tiles
from ustattest.inference.designs.base import Design, Tags
from ustattest.inference.designs.paired import Paired
from ustattest.kernels.moments import weighted_sums
from ustattest.notes import Notes

_MULTIPLIED_CLUSTERS = 100
"""Up to here a matrix product is the faster way to sum by cluster."""


def cluster_sums(effects: Floats, sizes: Ints, weights: Floats) -> Floats:
    """Weighted sums over runs of the last axis."""
    if len(sizes) > _MULTIPLIED_CLUSTERS or sizes.sum() > 20 * _MULTIPLIED_CLUSTERS:
        return np.add.reduceat(effects, sizes.cumsum() - sizes, axis=-1) * weights
    return weighted_sums(effects, np.repeat(np.diag(weights), sizes, axis=0))


class Clusters(Design):
    unit = "cluster"
    needs_effects = True

    @property
    def _sizes(self) -> tuple[Ints, ...]:
        assert self.samples.unit_sizes is not None
        return self.samples.unit_sizes

    def unit_effects(self, group: int, effects: Floats) -> Floats:
        sizes = self._sizes[group]
        return cluster_sums(effects, sizes, 1 / np.sqrt(1 - sizes / sizes.sum()))

    @property
    def group_degrees(self) -> Sequence[float]:
        return [1 / np.square(each / each.sum()).sum() - 1 for each in self._sizes]

    @cached_property
    def strata(self) -> Ints | None:
        """A cluster moves whole, so levels that vary within one restrict nothing."""
        if self.samples.strata is None:
            return None
        strata, sizes = np.concatenate(self.samples.strata), np.concatenate(self._sizes)
        first = strata[sizes.cumsum() - 1]
        return first if np.array_equal(first.repeat(sizes), strata) else None

    def scores(self, tiles: Tiles, left: int, right: int) -> Floats:
        (sizes,) = self._sizes
        return cluster_sums(super().scores(tiles, left, right), sizes, np.ones(len(sizes)))

    def describe_group(self, group: int) -> str:
        return f"{super().describe_group(group)} in {self.n_units[group]:,} clusters"

    def describe(self) -> list[tuple[str, str]]:
        return [*super().describe(), ("Design", "clusters are independent, their rows need not be")]

    def notice_dependence(self, variables: Ints, tags: Tags, notes: Notes) -> None:
        """Any within a cluster is allowed for."""


class PairedClusters(Paired, Clusters):
    pass
