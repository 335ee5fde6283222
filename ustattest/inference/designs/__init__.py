"""How the rows of a study depend on each other. A new design is a subclass and an entry here."""

from dataclasses import replace

from ustattest.data.study.samples import Samples
from ustattest.inference.designs.base import Design
from ustattest.inference.designs.clusters import Clusters
from ustattest.inference.designs.independent import Independent
from ustattest.inference.designs.serial import Serial
from ustattest.inference.designs.spatial import Spatial
from ustattest.inference.designs.subjects import Matrices, Published, Subjects

DESIGNS: list[type[Design]] = [
    Spatial,
    Clusters,
    Serial,
    Subjects,
    Matrices,
    Published,
    Independent,
]


def design_of(samples: Samples) -> Design:
    """The first design that suits the samples."""
    design = next(each for each in DESIGNS if each.suits(samples))
    if (sizes := design.unit_sizes(samples)) is not samples.unit_sizes:
        samples = replace(samples, design=design.name, unit_sizes=sizes)
    return design(samples)


def design_named(name: str) -> type[Design]:
    return next(each for each in DESIGNS if each.name == name)


__all__ = ["Design", "design_named", "design_of"]
