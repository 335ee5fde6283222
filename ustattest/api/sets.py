"""Which sets of variables changed."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from ustattest.api.call import as_code, sort_out, with_options
from ustattest.checks import Case, decide
from ustattest.inference.dense.parts import MOST_SHUFFLES
from ustattest.inference.dense.scoring import require_scores
from ustattest.inference.sets import Sets
from ustattest.notes import Notes
from ustattest.options import Seed
from ustattest.results.sets import SetComparison


@with_options
def compare_sets(
    *samples: Any,
    sets: Any,
    between: bool = False,
    alpha: float = 0.05,
    n_resamples: int = MOST_SHUFFLES,
    **options: Any,
) -> SetComparison:
    """Find the sets of variables, such as pathways or networks, whose correlations differ.

    Each set gets the dense test of `compare` on its own pairs, and no other pair is computed. The
    hypothesis is that nothing in the set differs. When the whole matrix differs most sets do, so
    look at the sizes too.

    Parameters
    ----------
    *samples : table
        As for `compare`.
    sets : mapping, array_like or path
        A mapping from each set's name to its variables' names or positions, or one label a
        variable, or the path of a GMT file. Sets may overlap.
    between : bool, default False
        Whether to test the block between every two sets too.
    alpha : float, default 0.05
        The false discovery rate of the summary and the plot.
    n_resamples : int, default 100000
        The most shuffles for one set. They stop as soon as 20 reach its statistic.
    **options

    Returns
    -------
    SetComparison
        Each set's p-value, q-value and size of difference.

    See Also
    --------
    Comparison.sets : The same on the study of a result.
    Comparison.modules : Find such sets from the data.

    Examples
    --------
    >>> import ustattest as ut
    >>> sets = {"first": range(20), "last": range(480, 500)}
    >>> found = ut.compare_sets(ut.datasets.leukemia(), groups="lineage", sets=sets, rng=0)
    >>> found.summary_frame().n_variables.tolist()
    [20, 20]
    """
    options |= {"alpha": alpha, "n_resamples": n_resamples}
    method, _, runner = sort_out(options)
    seed, alpha, count = Seed.of(method.rng), method.alpha, method.n_resamples

    def read(decided: Mapping[str, Any]) -> Case:
        (method, plan, _), notes = sort_out(options | dict(decided)), Notes()
        study = method.read(samples, plan, notes)
        chosen = Sets.of(method.model(study.samples, seed.root, notes), sets, between, notes)
        model, variables = chosen.problem.model, chosen.problem.variables
        require_scores(model)
        given = "compare_sets", plan, method, notes, study, model, variables
        return Case(*given, job=chosen, n_resamples=count, shuffles=True)

    found = decide(read)
    result, notes = SetComparison._of(found.case.job, alpha, count, seed, runner.run), found.notes
    call = as_code(compare_sets, len(samples), options | {"sets": sets, "between": between}, seed)
    return replace(result, _call=call, **notes.of_result())
