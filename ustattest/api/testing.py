"""From a call's tables and options to its diagnosis, and from that to its result."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ustattest.api.call import named_options, sort_out
from ustattest.api.method import Method, Seeds
from ustattest.api.running import pose, run_test, run_until_clear
from ustattest.checks import Case
from ustattest.checks.deciding import Diagnosis, Read
from ustattest.data.study.matrices import gather_matrices
from ustattest.notes import Notes
from ustattest.results.comparison import Comparison


def reader(
    function: str, tables: Sequence[Any], options: dict[str, Any], seeds: Seeds, **more: Any
) -> Read:
    """`more` has the `names` for matrices, or says that `one_group` will do."""

    def read(decided: Mapping[str, Any]) -> Case:
        (method, plan, _), notes = sort_out(options | dict(decided)), Notes()
        if "names" in more:
            study = gather_matrices(tables, plan, more["names"], notes)
        else:
            study = method.read(tables, plan, notes, **more)
        seed = method.draw_seed(seeds)
        posed = pose(study.samples, method, seed.root, notes)
        model, variables = posed.problem.model, posed.problem.variables
        # The rows of a matrix kernel's matrix are not the variables.
        if not model.estimator.is_pairwise:
            variables = np.arange(len(study.samples.names))
        is_formula = method.null_type(posed.problem.n_groups).is_approximate
        return Case(
            *(function, plan, method, notes, study, model, variables),
            job=(posed, method, seed),
            approximate=is_formula,
            n_resamples=method.shuffles,
            shuffles=method.permutes,
        )

    return read


def result_of(found: Diagnosis, options: dict[str, Any], call: str, tests: int = 1) -> Comparison:
    """`tests` is the number of those that share its alpha."""
    (posed, method, seed), notes, runner = found.case.job, found.notes, sort_out(options)[2]
    may_stop = method.n_resamples == Method.n_resamples and method.alternative == "sparse"
    if "null" in found.decisions and may_stop:
        levels = method.alpha, method.alpha / tests
        analysis = run_until_clear(posed, method, seed.root, runner.run, notes, levels)
        if analysis.n_resamples < method.n_resamples:
            found.decisions["n_resamples"] = analysis.n_resamples
            found.reasons[-1] += f" After {analysis.n_resamples} of them the verdict was clear."
    else:
        analysis = run_test(posed, method, seed.root, runner.run, notes)
    named = named_options(options, analysis.samples.adjusted_for)
    return Comparison._of(analysis, method.alpha, seed.given, notes, runner, call, named)
