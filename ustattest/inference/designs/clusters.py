"""Each group has one matrix over all its rows, and it is the clusters that are independent."""

from collections.abc import Sequence

import numpy as np

from ustattest._types import Floats, Ints
from ustattest.columns import Values
from ustattest.data.study.samples import unit_sums
from ustattest.data.tables.ranks import unit_ranks
from ustattest.inference.designs.base import Design, Wording
from ustattest.kernels.moments import weighted_sums
from ustattest.resources.blas import single_threaded_blas

_MULTIPLIED_CLUSTERS = 100
"""Up to here a matrix product is the faster way to sum by cluster."""


def _icc_loadings(values: Values, sizes: Ints) -> Floats:
    """Each variable's intraclass correlation of ranks, times the root of a row's partners."""
    n, count = sizes.sum(), len(sizes)
    if n == count:
        return np.zeros((values.shape[1], 1))
    between = np.hstack([(1 / sizes) @ unit_sums(each, sizes) ** 2 for each in unit_ranks(values)])
    within, partners = (1 - between) / (n - count), sizes @ sizes / n - 1
    shared = np.maximum(between / (count - 1) - within, 0) * (count - 1) / (n - partners - 1)
    return (np.sqrt(partners) * shared / np.maximum(shared + within, 1e-300))[:, None]


def _effect_on_products(values: Values, sizes: Ints) -> float:
    """The variance of all pairs' products of ranks by cluster, over that by row."""
    ranks = np.hstack(list(unit_ranks(values)))
    mean = ranks.T @ ranks / len(ranks)
    by_row = np.square(ranks).T @ np.square(ranks) - len(ranks) * mean**2
    by_cluster = sum(
        np.square(rows.T @ rows - len(rows) * mean) / (1 - len(rows) / len(ranks))
        for rows in np.split(ranks, sizes.cumsum()[:-1])
    )
    return float(np.triu(by_cluster, 1).sum() / max(np.triu(by_row, 1).sum(), 1e-300))


class Clusters(Design):
    name = "clusters"
    wording = Wording(
        "clusters",
        "n = {rows:,} in {units:,} clusters",
        "clusters are independent, their rows need not be",
        "Clusters of observations were the independent units.",
    )

    @property
    def df(self) -> Sequence[float]:
        """Kish's effective number of clusters, less one."""
        shares = (each / each.sum() for each in self.samples.unit_sizes or ())
        return [1 / np.square(each).sum() - 1 for each in shares]

    def inflation_loadings(self, values: Sequence[Values]) -> list[Floats]:
        return list(map(_icc_loadings, values, self.samples.unit_sizes or ()))

    def design_effect(self, values: Sequence[Values]) -> float:
        """It is measured, as clusters can differ in their correlations and not in their means."""
        parts = zip(values, self.samples.unit_sizes or (), strict=True)
        # Direct links among more variables than rows are going to be refused.
        own = [(x, sizes) for x, sizes in parts if len(sizes) > 1 and x.shape[1] < sum(sizes)]
        with single_threaded_blas():
            effects = [_effect_on_products(*each) for each in own]
        return max(float(np.mean(effects or 1)), 1)

    def unit_influence(self, sample: int, influence: Floats, leverages: int) -> Floats:
        sizes = (self.samples.unit_sizes or ())[sample]
        # A cluster's leverage is its share of the rows (Bell and McCaffrey 2002).
        weights = 1 / np.sqrt(1 - sizes / sizes.sum()) if leverages else np.ones(len(sizes))
        if leverages == 2:
            # A correlation of scores is a fitted slope, on which a row's partners have leverage
            # too. A rank kernel's jackknife errs upwards by about as much, and needs no more.
            weights /= np.sqrt(1 - (sizes - 1) / sizes.sum())
        if influence.shape[-1] == len(sizes):  # The core has summed them already.
            return influence * weights
        if len(sizes) > _MULTIPLIED_CLUSTERS or sizes.sum() > 20 * _MULTIPLIED_CLUSTERS:
            return unit_sums(influence, sizes, -1) * weights
        return weighted_sums(influence, np.repeat(np.diag(weights), sizes, axis=0))
