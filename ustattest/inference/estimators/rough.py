"""A group's estimates as one product in single precision, which is enough to screen a shuffle."""

from typing import NamedTuple

from ustattest._types import Floats


class RoughTable(NamedTuple):
    """Variables × terms. A pair's estimate is within `error` × (1 + |r|) of their product r."""

    left: Floats
    right: Floats | None = None
    """If it is not the left one."""
    error: float = 0
    """Apart from rounding."""
    roots: Floats | float = 1
    """A pair's floor is the usual one, times the square of its two variables' product of these."""
    series: Floats | None = None
    """Variables × terms of Mehler's series, if the estimate is the latent correlation behind r."""
