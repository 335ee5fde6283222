"""One time series a group, by the cosine estimator of Lazarus, Lewis, Stock and Watson (2018)."""

from collections.abc import Sequence
from functools import cached_property, lru_cache

import numpy as np

from ustattest._types import Floats
from ustattest.columns import Values
from ustattest.cures import Option
from ustattest.data.study.samples import MIN_UNITS
from ustattest.data.tables.ranks import unit_ranks
from ustattest.errors import InputError
from ustattest.inference.designs.base import Design, Wording
from ustattest.inference.shuffling.permutations import Permutations, TimeOrder
from ustattest.kernels.moments import weighted_sums

_MULTIPLIED_ROWS = 2000
"""Up to here a matrix product is faster than the whole transform."""


def cosines(n: int) -> int:
    """⌊0.4 n^⅔⌋, without rounding error where that is whole."""
    count = round(0.4 * n ** (2 / 3))
    return count - (125 * count**3 > 8 * n**2)


@lru_cache(maxsize=4)
def _waves(n: int) -> Floats:
    count = cosines(n)
    return np.sqrt(2 / count) * np.cos(
        np.outer(np.arange(n) + 0.5, np.arange(1, count + 1)) * np.pi / n
    )


def _autocorrelations(values: Values) -> Floats:
    """Variables × lags, of ranks, for as many lags as lie between two turns of the last cosine."""
    lags = range(1, values.shape[0] // cosines(values.shape[0]) + 1)
    chunks = unit_ranks(values)
    return np.hstack([[np.einsum("ij,ij->j", x[t:], x[:-t]) for t in lags] for x in chunks]).T


class Serial(Design):
    name = "serial"
    wording = Wording(
        "stretches of time",
        summary="each group is one time series",
        methods="Each group was one time series, and variances allowed for serial dependence.",
    )
    is_time_ordered = True

    @property
    def n_units(self) -> tuple[int, ...]:
        """The cosine sums, which are nearly independent."""
        rows = self.samples.nobs
        if min(number := tuple(map(cosines, rows))) < MIN_UNITS:
            raise InputError(
                f"{Option('serial', True)} needs at least 21 rows in each group, and one has "
                f"{min(rows)}. Use longer series, or fewer groups."
            )
        return number

    @property
    def df(self) -> Sequence[float]:
        """The cosine sums are orthogonal to the mean, so it takes none of them."""
        return self.n_units

    @cached_property
    def permutations(self) -> Permutations:
        return TimeOrder(self.samples.nobs)

    def inflation_loadings(self, values: Sequence[Values]) -> list[Floats]:
        """Bartlett's factor is 1 + 2 Σ ρᵢ(t) ρⱼ(t)."""
        return [np.sqrt(2) * _autocorrelations(each) for each in values]

    def unit_influence(self, sample: int, influence: Floats, leverages: int) -> Floats:
        n = influence.shape[-1]
        if n <= _MULTIPLIED_ROWS:
            return weighted_sums(influence, _waves(n))
        from scipy.fft import dct

        return dct(influence)[..., 1 : cosines(n) + 1] / np.sqrt(2 * cosines(n))
