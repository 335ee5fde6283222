"""How a study would be understood, without testing it."""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import Any

from ustattest.api.method import Seeds
from ustattest.api.testing import reader
from ustattest.checks import diagnose
from ustattest.checks.outcomes import Stop
from ustattest.inference.models.matrices import GivenKernel
from ustattest.results.text.description import describe, renamed


def inspect(
    samples: Sequence[Any], arguments: dict[str, Any], matrices: bool, names: Sequence[Hashable]
) -> dict[str, Any]:
    """`arguments` are those of `compare`, and `names` may name the groups. One group will do."""
    is_alone = len(samples) == 1 and arguments["groups"] is None and arguments["formula"] is None
    if matrices:
        options = arguments | {"kernel": GivenKernel()}
        diagnosis = diagnose(reader("compare_matrices", samples, options, Seeds(), names=None))
    else:
        diagnosis = diagnose(reader("compare", samples, arguments, Seeds(), one_group=is_alone))
    (problem, variables, _), notes = diagnosis.case.job[0], diagnosis.notes
    found = replace(problem.model.samples, groups=renamed(problem.model.samples.groups, names))
    problem = replace(problem, model=problem.model.changed(samples=found))
    return {
        "groups": found.cells,
        "nobs": problem.model.units.rows,
        "n_units": problem.model.units.number,
        "design": found.design,
        "paired": found.paired,
        "covariates": found.adjusted_for,
        "kernel": problem.model.measure,
        "variables": [variables[at] for at in sorted(problem.variables)],
        "notes": notes.lines,
        "decisions": diagnosis.decisions,
        "reasons": diagnosis.reasons,
        "doubts": [
            {"check": check, "cause": x.cause, "cure": x.cure, "stops": isinstance(x, Stop)}
            for check, x in diagnosis.doubts
        ],
        "facts": describe(problem.model),
    }
