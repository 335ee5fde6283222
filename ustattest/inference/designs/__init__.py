"""How the rows of a study depend on each other. A new design is a subclass and an entry here."""

from dataclasses import replace

from ustattest.data.study.samples import Samples
from ustattest.inference.designs import (
    clusters,
    independent,
    matrices,
    regression,
    serial,
    subjects,
)
from ustattest.inference.designs.base import Design
from ustattest.inference.estimators import ESTIMATORS, PARTIAL, Estimator, WholeRows
from ustattest.inference.variances import Variance

DESIGNS: list[type[Design]] = [
    clusters.Clusters,
    serial.Serial,
    regression.Regression,
    regression.MatrixRegression,
    subjects.Subjects,
    matrices.Matrices,
    independent.Independent,
]


def design_of(samples: Samples, variance: Variance) -> Design:
    """The first design that suits the samples, with the estimator for their values."""
    design = next(each for each in DESIGNS if each.suits(samples))
    if (sizes := design.unit_sizes(samples)) is not samples.unit_sizes:
        samples = replace(samples, design=design.name, unit_sizes=sizes)
    given = samples, variance, design.matrix_per_unit
    if samples.partial:
        effect = design(Estimator(*given)).design_effect
        return design(PARTIAL[samples.kind](*given, design_effect=effect))
    return design((WholeRows if variance.kernel.whole_rows else ESTIMATORS[samples.kind])(*given))


__all__ = ["Design", "design_of"]
