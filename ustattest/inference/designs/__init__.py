"""How a study was made. A new design is a subclass of `Design` and an entry here."""

from ustattest.data.study.samples import Samples
from ustattest.inference.designs import clusters, matrices, serial, subjects
from ustattest.inference.designs.base import Design
from ustattest.inference.variances import Variance

DESIGNS: list[type[Design]] = [
    clusters.Clusters,
    serial.Serial,
    subjects.Subjects,
    matrices.Matrices,
    Design,
]


def design_of(samples: Samples, variance: Variance) -> Design:
    """The first that suits them."""
    return next(each for each in DESIGNS if each.suits(samples))(samples, variance)


__all__ = ["Design", "design_of"]
