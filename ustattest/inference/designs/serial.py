"""One time series a group, by the cosine estimator of Lazarus, Lewis, Stock and Watson (2018)."""

from collections.abc import Sequence
from functools import lru_cache
from typing import NoReturn

import numpy as np

from ustattest._types import Floats, Ints
from ustattest.checks.dependence import doubt_wandering
from ustattest.data.study.samples import MIN_UNITS
from ustattest.errors import InputError
from ustattest.inference.designs.base import Design, Scoring, Tags
from ustattest.inference.designs.paired import Paired
from ustattest.kernels.moments import weighted_sums
from ustattest.notes import Notes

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


class Serial(Design):
    unit = "stretch of time"
    needs_effects = True

    def check(self, variables: Ints) -> None:
        super().check(variables)
        if min(self.n_units) < MIN_UNITS:
            raise InputError(
                f"serial=True needs at least 21 rows in each group, and one has {min(self.counts)}."
            )

    def unit_effects(self, group: int, effects: Floats) -> Floats:
        n = effects.shape[-1]
        if n <= _MULTIPLIED_ROWS:
            return weighted_sums(effects, _waves(n))
        from scipy.fft import dct

        return dct(effects)[..., 1 : cosines(n) + 1] / np.sqrt(2 * cosines(n))

    @property
    def group_degrees(self) -> Sequence[float]:
        return self.n_units

    @property
    def n_units(self) -> tuple[int, ...]:
        """The cosine sums, which are nearly independent."""
        return tuple(map(cosines, self.counts))

    def for_permutation(self) -> NoReturn:
        raise InputError("The rows of a time series cannot be shuffled. Use null='bootstrap'.")

    def scoring(self) -> Scoring:
        raise InputError(
            "The dense test shuffles rows, which would break up a time series. Use the default "
            "alternative, or give stretches that lie well apart as clusters=."
        )

    def split(self, sizes: Sequence[int], rng: np.random.Generator) -> list[Ints]:
        """Stretches that do not overlap, in a random order and with random gaps."""
        order, lengths = rng.permutation(len(sizes)), np.array(sizes)
        gaps = np.sort(rng.integers(self.counts[0] - sum(sizes) + 1, size=len(sizes)))
        starts = (gaps + lengths[order].cumsum() - lengths[order])[np.argsort(order)]
        return [start + np.arange(size) for start, size in zip(starts, sizes, strict=True)]

    def describe(self) -> list[tuple[str, str]]:
        counts = " and ".join(map(str, self.n_units))
        return [*super().describe(), ("Design", f"time series, with {counts} degrees of freedom")]

    def _doubt_few_units(self) -> list[str]:
        short = f"A series of {min(self.counts)} rows is short, so the p-value is rough."
        return [short for _ in super()._doubt_few_units()]

    def notice_dependence(self, variables: Ints, tags: Tags, notes: Notes) -> None:
        doubt_wandering(self.adjusted, variables, notes)


class PairedSerial(Paired, Serial):
    def for_permutation(self) -> NoReturn:
        Serial.for_permutation(self)
