"""Clusters that are tiles of a section, whose rows are also like those across their edges."""

from functools import cached_property

import numpy as np

from ustattest._types import Floats, Ints
from ustattest.columns import Values, select
from ustattest.data.study.samples import Samples
from ustattest.data.tables.ranks import unit_ranks
from ustattest.inference.designs.clusters import Clusters
from ustattest.inference.streams import fixed_rng

_VARIABLES = 40
_ANCHORS = 400
_RINGS = 30


def edge_factor(values: Values, places: Floats, tiles: Ints) -> float:
    """The variance of a correlation, over what the sums within tiles show of it.

    If two rows' values correlate by ρ, their influence values do so by about ρ². The whole variance
    sums that over all other rows, and the tiles' only over those in the same tile. ρ is measured in
    rings around some rows, out to the first in which it is no longer positive.
    """
    from scipy.spatial import KDTree

    n = len(places)
    ranks = np.hstack(list(unit_ranks(values))) * np.sqrt(n)
    # Evenly spaced rows of a grid could all lie at the corners of tiles.
    anchors = fixed_rng().permutation(np.lexsort(places.T))[:_ANCHORS]
    reach = max(min(3 * n // (tiles.max() + 1), n // 2), 2)
    neighbours = KDTree(places).query(places[anchors], range(2, reach + 1))[1]
    edges = np.unique(
        np.ceil(np.linspace(0, np.sqrt(reach - 1), _RINGS) ** 2).astype(int).clip(max=reach - 1)
    )
    whole, within, share, size = 1.0, 1.0, 0.0, 1
    for ring in map(slice, edges[:-1], edges[1:]):
        size = (others := neighbours[:, ring]).shape[1]
        alike = np.mean(ranks[anchors] * ranks[others].mean(axis=1), axis=0)
        if alike.mean() <= 0:
            break
        share = size * np.square(alike.clip(0)).mean()
        whole += share
        within += share * np.mean(tiles[others] == tiles[anchors, None])
    else:
        # A pattern that has not died out by the last ring is taken to reach all other rows.
        whole += (n - reach) * share / size
    return float(whole / within)


class Spatial(Clusters):
    @classmethod
    def suits(cls, samples: Samples) -> bool:
        return super().suits(samples) and samples.coordinates is not None

    @cached_property
    def hidden_variance(self) -> tuple[float, ...]:
        samples = self.samples
        # Names pick the variables, so that the order of the columns does not matter.
        by_name = np.argsort(list(map(str, samples.names)), kind="stable")
        chosen = by_name[:: len(by_name) // _VARIABLES + 1]
        if samples.coordinates is None:
            return super().hidden_variance
        return tuple(
            edge_factor(select(values, chosen), places, np.arange(len(sizes)).repeat(sizes))
            for values, places, sizes in zip(
                samples.values, samples.coordinates, samples.unit_sizes or (), strict=True
            )
        )
