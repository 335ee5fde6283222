"""Each subject has a matrix of its own, so the subjects are the units."""

from ustattest._types import Floats
from ustattest.inference.designs.base import Design, Wording


class Subjects(Design):
    name = "subjects"
    wording = Wording(
        "subjects",
        "{units:,} subjects, {rows:,} rows",
        "the groups' mean matrices are compared, from one matrix per subject",
        "Each subject had one matrix, and subjects were the independent units.",
        matrix_of="subject",
        nobs="subjects",
        variances="variances from the spread between subjects",
    )
    matrix_per_unit = True

    def unit_influence(self, sample: int, influence: Floats, leverages: int) -> Floats:
        """There is one estimate for each subject, and so nothing to add up."""
        return influence


class Matrices(Subjects):
    """The subjects' matrices are given ready-made."""

    name = "matrices"
    wording = Subjects.wording._replace(
        size="{units:,} subjects",
        methods="Each subject's matrix was given, and subjects were the independent units.",
    )
    has_observations = False
