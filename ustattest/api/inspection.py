"""How a study would be understood, without testing it."""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import Any

from ustattest.api.call import sort_out
from ustattest.api.compare import case_of
from ustattest.api.running import pose
from ustattest.checks import doubts_about
from ustattest.data.study.matrices import gather_matrices
from ustattest.inference.models.matrices import GivenKernel
from ustattest.notes import Notes
from ustattest.results.text.description import describe, renamed


def inspect(
    samples: Sequence[Any], arguments: dict[str, Any], matrices: bool, names: Sequence[Hashable]
) -> dict[str, Any]:
    """`arguments` are those of `compare`, and `names` may name the groups. One group will do."""
    options, study, _ = sort_out(arguments | ({"kernel": GivenKernel()} if matrices else {}))
    notes, alone = Notes(), len(samples) == 1 and study.groups is None and study.formula is None
    if matrices:
        data = gather_matrices(samples, study, None, notes)
    else:
        data = options.read(samples, study, notes, one_group=alone)
    data.samples = found = replace(data.samples, groups=renamed(data.samples.groups, names))
    problem, variables, _ = pose(found, options, 0, notes)
    doubts = doubts_about(case_of(data, problem, options, None))
    return {
        "groups": found.groups,
        "nobs": problem.model.units.rows,
        "n_units": problem.model.units.number,
        "design": found.design,
        "paired": found.paired,
        "covariates": found.adjusted_for,
        "kernel": problem.model.measure,
        "variables": [variables[at] for at in sorted(problem.variables)],
        "notes": notes.lines,
        "doubts": [{"check": check, "cause": x.cause, "cure": x.cure} for check, x in doubts],
        "facts": describe(problem.model),
    }
