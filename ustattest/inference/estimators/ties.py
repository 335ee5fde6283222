"""How coarse each variable is, which bounds how exact an estimate can be."""

from dataclasses import dataclass

import numpy as np

from ustattest._types import Bools, Floats, Ints
from ustattest.data.study.samples import Samples
from ustattest.engine.pairs import Estimates
from ustattest.kernels.contract import Kernel
from ustattest.kernels.guards import is_mostly_one_value

_HEAVY_SHARE = 0.5
"""Where one value fills this much of a variable, a small group can show too little variance."""
_FEWEST_FOR_A_FLOOR = 5
"""Among fewer variables, most pairs can lack a variance by chance, and then so does the floor."""


@dataclass(frozen=True)
class Ties:
    chances: Floats | None = None
    """For each variable, the chance that two of its values tie, in the group where that is
    highest. None if no variable has ties."""
    heavy: Bools | None = None
    """The variables whose pairs are also held to the score test, if any are."""

    @classmethod
    def of(cls, samples: Samples, kernel: Kernel) -> "Ties":
        observed, commonest, distinct = samples.profile
        share = commonest / np.maximum(observed, 1)
        # The other values are taken as equally common, which is exact for yes or no.
        chances = share**2 + (1 - share) ** 2 / np.maximum(distinct - 1, 1)
        # Two equal values are what rounding does to measurements, and their step is negligible.
        chances *= commonest > 2
        if kernel.ranks and len(samples.names) < _FEWEST_FOR_A_FLOOR:
            # One swap of two ranks is a step too.
            chances = np.maximum(chances, 1 / np.maximum(observed, 1))
        heavy = (share >= _HEAVY_SHARE).any(axis=0) | is_mostly_one_value(kernel, samples.values)
        is_tied = kernel.correlation and chances.any()
        return cls(chances.max(axis=0) if is_tied else None, heavy if heavy.any() else None)

    @property
    def is_empty(self) -> bool:
        return self.chances is None and self.heavy is None

    def raise_to_one_step(self, group: Estimates, shrink: Floats, left: Ints, right: Ints) -> None:
        """No correlation is more exact than one cell's move to the next level.

        That changes it by about 4t/n, where t is the chance of a tie. Without this, two variables
        that agree fully by chance would have no variance. `group` is on Fisher's scale.
        """
        assert self.chances is not None
        one, other, n = self.chances[left], self.chances[right], np.maximum(group.nobs, 1)
        # Fisher's z only widens a variance, so most tiles are done after this.
        widest = shrink / (1 - (shrink * np.fmax.reduce(abs(group.estimate), None)) ** 2)
        most = np.max((4 * max(one.max(), other.max()) / n * widest) ** 2)
        if not np.fmin.reduce(group.variance, None) >= most:
            step = 4 * np.maximum.outer(one, other) / n
            # At ±1 the slope of z is far above its mean over a step, and would hide any difference.
            size = np.minimum(abs(group.estimate), np.maximum(1 - step / 2, 0))
            step = step * shrink / (1 - (shrink * size) ** 2)
            group.variance = group.own_variance = np.maximum(group.variance, step**2)
