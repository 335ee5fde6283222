"""How a study was made. A new design is a subclass of `Design` and an entry here.

A design answers three questions, and nothing outside it asks which design it has: how the rows'
effects add up to a variance, which units a resample moves, and how the summary describes it.
`Paired` combines with each of the others.
"""

from ustattest.data.study.samples import Samples
from ustattest.inference.designs.base import Design
from ustattest.inference.designs.clusters import Clusters, PairedClusters
from ustattest.inference.designs.matrices import Matrices, PairedMatrices
from ustattest.inference.designs.paired import Paired
from ustattest.inference.designs.serial import PairedSerial, Serial
from ustattest.inference.designs.subjects import PairedSubjects, Subjects
from ustattest.inference.variances import Variance

DESIGNS: dict[str, tuple[type[Design], type[Design]]] = {
    "independent": (Design, Paired),
    "clusters": (Clusters, PairedClusters),
    "serial": (Serial, PairedSerial),
    "subjects": (Subjects, PairedSubjects),
    "matrices": (Matrices, PairedMatrices),
}


def design_of(samples: Samples, variance: Variance) -> Design:
    return DESIGNS[samples.design][samples.paired](samples, variance)


__all__ = ["Design", "design_of"]
