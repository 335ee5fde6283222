"""Which sets of variables changed."""

from dataclasses import replace
from typing import Any

from ustattest.api.call import as_code, sort_out
from ustattest.checks import Case, run_checks
from ustattest.data.study.gathering import gather
from ustattest.inference.dense.parts import MOST_SHUFFLES
from ustattest.inference.method import Seed
from ustattest.inference.sets import Sets
from ustattest.kernels.contract import Kernel
from ustattest.notes import Notes
from ustattest.results.sets import SetComparison


def compare_sets(
    *samples: Any,
    sets: Any,
    between: bool = False,
    groups: Any = None,
    kernel: str | Kernel | None = None,
    paired: Any = False,
    clusters: Any = None,
    subjects: Any = None,
    serial: bool = False,
    covariates: Any = None,
    alpha: float = 0.05,
    values: str | None = None,
    nan_policy: str = "pairwise",
    layer: str | None = None,
    n_resamples: int = MOST_SHUFFLES,
    n_subsets: int | None = None,
    rng: Any = None,
    workers: int | None = None,
    executor: Any = None,
    progress: bool | None = None,
) -> SetComparison:
    """Find the sets of variables, such as pathways or networks, whose correlations differ.

    Each set gets the dense test of `compare` on its own pairs, and no other pair is computed. The
    hypothesis is that nothing in the set differs. When the whole matrix differs most sets do, so
    look at the sizes too. The options that are not listed here are those of `compare`.

    Parameters
    ----------
    sets
        A mapping from each set's name to its variables' names or positions, or one label a
        variable, or the path of a GMT file. Sets may overlap.
    between
        Whether to test the block between every two sets too.
    alpha
        The false discovery rate of the summary and the plot.
    n_resamples
        The most shuffles for one set. They stop as soon as 20 reach its statistic.

    Examples
    --------
    >>> import ustattest as ut
    >>> sets = {"first": range(20), "last": range(480, 500)}
    >>> found = ut.compare_sets(ut.datasets.leukemia(), groups="lineage", sets=sets, rng=0)
    >>> found.summary_frame().n_variables.tolist()
    [20, 20]
    """
    arguments = dict(locals())
    options, study, runner = sort_out(arguments)
    notes, seed = Notes(), Seed.of(rng)
    data = gather(samples, study, options.variance.kernel, notes)
    chosen = Sets.of(options.design(data.samples, seed.root, notes), sets, between, notes)
    alpha, count = options.alpha, options.n_resamples
    result = SetComparison._of(chosen, alpha, count, seed, runner.run)
    run_checks(
        Case(
            data, chosen.problem.design, chosen.problem.variables, True, False, alpha, count, True
        ),
        notes,
    )
    return replace(result, notes=tuple(notes.lines), _call=as_code(compare_sets, arguments, seed))
