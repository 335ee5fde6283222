"""The values of `variance=`. A new one is a subclass of `Variance` and an entry here."""

from ustattest.inference.variances.base import Floors, Variance
from ustattest.inference.variances.clx import CLX, StandardizedCLX
from ustattest.inference.variances.kendall import PlugIn, Pseudo
from ustattest.inference.variances.stabilized import Stabilized

VARIANCES: dict[str, type[Variance]] = {
    each.name: each for each in (Stabilized, Variance, PlugIn, Pseudo, CLX, StandardizedCLX)
}

__all__ = ["VARIANCES", "Floors", "Variance"]
