"""The contrasts that the dense test applies to the units' scores, and how they are permuted."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ustattest._types import Floats, Ints
from ustattest.inference.shuffling.permutations import BlockFlips, PairedPermutations, Permutations
from ustattest.inference.streams import Rng


@dataclass(frozen=True)
class PermutedContrasts:
    """An order gives each unit a row of `contrasts`. The study's own order is 0, 1, 2 and so on."""

    contrasts: Floats
    """Places × contrasts. Where units change their sign, there are two places for each."""
    permutations: Permutations
    centred: bool = True
    """Whether each pair's scores sum to zero, so that K must be U-centred."""
    weighted_contrasts: Callable[[Ints], list[Floats]] | None = None
    """For units that keep their weights, whose contrasts must be made anew for each order."""
    leverage_correction: Floats | float = 1.0
    """1/(1 − h) for the diagonal of K, where h is a unit's leverage in the fit of the scores."""

    @property
    def flips_signs(self) -> bool:
        return isinstance(self.permutations, PairedPermutations)

    @property
    def units(self) -> int:
        return len(self.contrasts) // (2 if self.flips_signs else 1)

    @property
    def observed(self) -> Ints:
        return np.arange(self.units)[None]

    def draw(self, rng: Rng, count: int) -> Ints:
        """Orders × units, in the smallest type, as up to 100,000 of them are held."""
        return self.permutations.many(rng, count).astype(np.min_scalar_type(len(self.contrasts)))

    def columns(self, orders: Ints, dtype: type = np.float64) -> list[Floats]:
        """Each contrast under these orders, as orders × units."""
        if self.weighted_contrasts:
            return [each.astype(dtype) for each in self.weighted_contrasts(orders)]
        return [each.take(orders) for each in self.contrasts.T.astype(dtype)]

    def each(self) -> list["PermutedContrasts"]:
        """One for each contrast."""

        def alone(at: int) -> "PermutedContrasts":
            weighted = self.weighted_contrasts and (lambda orders: [self.columns(orders)[at]])
            return replace(self, contrasts=self.contrasts[:, [at]], weighted_contrasts=weighted)

        return list(map(alone, range(self.contrasts.shape[1])))

    def with_sign_flips(self) -> "PermutedContrasts":
        """The wild bootstrap's null: each unit stays in its group, and changes its sign at random.

        It is only approximate, but does not need the units to have the same distribution.
        """
        own, flips = np.vstack(self.columns(self.observed)).T, PairedPermutations((self.units,))
        return replace(
            self, contrasts=np.vstack([own, -own]), permutations=flips, weighted_contrasts=None
        )


def sign_flips(units: int, contrasts: int, widening: Floats | None = None) -> PermutedContrasts:
    """For scores that are contrasts already, and lie unit by unit.

    `widening`, units × contrasts, makes up for residuals that are smaller than the errors. It then
    multiplies the scores in every shuffle but the study's own, and K keeps its diagonal.
    """
    own = np.tile(np.eye(contrasts), (units, 1))
    flips = BlockFlips((len(own),), together=contrasts)
    found = PermutedContrasts(np.vstack([own, -own]), flips, False)
    if widening is None:
        return found

    def widened(orders: Ints) -> list[Floats]:
        factors = np.where(orders.max(axis=1, keepdims=True) < len(own), 1, widening.ravel())
        return [each * factors for each in found.columns(orders)]

    return replace(found, weighted_contrasts=widened, leverage_correction=0.0)
