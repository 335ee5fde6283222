"""Each subject has a matrix of its own, so the subjects are the units."""

from typing import NoReturn

from ustattest._types import Floats
from ustattest.cures import Function
from ustattest.errors import InputError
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


class Published(Matrices):
    """Each group has one ready-made matrix, and nothing is known of its observations."""

    name = "published"
    wording = Wording(
        summary="one given matrix per group, assuming normal data",
        methods="Each group's matrix of Pearson correlations was given, and the data behind it "
        "were assumed to be normal.",
        variances="the variances 1 / (n − 3) of normal theory",
    )

    @property
    def n_units(self) -> tuple[int, ...]:
        return self.samples.published_nobs or ()

    @property
    def permutations(self) -> NoReturn:
        self.refuse()

    @staticmethod
    def refuse() -> NoReturn:
        raise InputError(
            "This needs the observations, and only each group's matrix was given. Use the default "
            f"test and its pairs, or give the observations to {Function('compare')}."
        )
