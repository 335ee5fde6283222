"""From one correlation matrix a group, as a paper prints it, to samples."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ustattest.cures import Option
from ustattest.data.study.arguments import Arguments
from ustattest.data.study.matrices import checked_matrices
from ustattest.data.study.plan import StudyPlan
from ustattest.data.study.samples import Samples
from ustattest.errors import InputError
from ustattest.namelist import as_list
from ustattest.notes import Notes
from ustattest.options import require_count

FEWEST_OBSERVATIONS = 4
"""The variance of Fisher's z is 1 / (n − 3)."""


def gather_published(
    data: Sequence[Any], nobs: Any, study: StudyPlan, names: Any, notes: Notes
) -> Samples:
    for name in ("formula", "metadata", "paired", "clusters", "covariates"):
        if getattr(study, name) is not getattr(StudyPlan, name):
            raise InputError(
                f"{Option(name)} needs the observations, and {Option('nobs')} is for one matrix "
                "of each independent group. Leave one of them out."
            )
    given = Arguments.of(data, None, of_matrices=True)
    count, subjects = len(given.sources), given.subjects
    groups = list(
        subjects.frame.index if subjects and subjects.has_row_names else range(1, count + 1)
    )
    groups = groups if study.groups is None else as_list(study.groups)
    sizes = [nobs.get(each) for each in groups] if hasattr(nobs, "items") else as_list(nobs)
    if not 2 <= count == len(sizes) == len(set(groups)) == len(groups):
        raise InputError(
            f"Give two or more matrices, each with its entry in {Option('nobs')} and a name of its "
            f"own. The matrices number {count}, those entries {len(sizes)}, and the names "
            f"{len(set(groups))}."
        )
    sizes = [int(x) if isinstance(x, float) and x.is_integer() else x for x in sizes]
    published = tuple(require_count("nobs", each, FEWEST_OBSERVATIONS) for each in sizes)
    matrices = checked_matrices(given.sources, (f"group {each!r}" for each in groups), names, notes)
    notes.add(
        "The matrices were taken as Pearson correlations of normal data. With outliers or skewed "
        "ratings this test finds too much, so compare the observations if you have them."
    )
    return Samples(
        values=tuple(each.to_numpy() for each in matrices),
        names=tuple(matrices[0].columns),
        groups=tuple(groups),
        exponents=np.zeros(len(matrices[0]), dtype=np.int64),
        design="published",
        published_nobs=published,
    )
