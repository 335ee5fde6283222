"""Which sets of variables changed."""

import math
from collections.abc import Hashable
from itertools import combinations
from typing import Any

import numpy as np

from ustattest._types import Ints
from ustattest.api.call import sort_out
from ustattest.checks import Case, run_checks
from ustattest.data.study.gathering import gather
from ustattest.data.study.sets import resolve_sets
from ustattest.errors import InputError, a_few, counted
from ustattest.inference.admission import require_valid, smallest_pvalue, testable
from ustattest.inference.analysis import matrix_names
from ustattest.inference.dense.parts import LEAST_TEST_COST, MOST_SHUFFLES, Block, rank_blocks
from ustattest.inference.options import Seed, require_flag
from ustattest.kernels.contract import Kernel
from ustattest.notes import Notes
from ustattest.resources.limits import require_memory, require_time
from ustattest.results.description import describe, group_sizes
from ustattest.results.sets import SetComparison


def _blocks(
    sets: dict[Hashable, Ints], between: bool, notes: Notes
) -> dict[tuple[Hashable, Hashable], Block]:
    blocks = {(name, name): Block(each) for name, each in sets.items() if len(each) > 1}
    if small := [name for name, each in sets.items() if len(each) < 2]:
        notes.add(f"Found no pair within {counted(len(small), 'set')}: {a_few(small)}.")
    if between:
        count, members = math.comb(len(sets), 2), sum(map(len, sets.values()))
        what = f"Testing the {count:,} blocks between {len(sets):,} sets"
        require_memory(8.0 * len(sets) * members + 1200.0 * count, what, "Use fewer sets")
        require_time(LEAST_TEST_COST * count, what, "Use fewer sets")
        for (one, left), (other, right) in combinations(sets.items(), 2):
            # A variable that both hold would bring in pairs within the sets.
            block = Block(left[~np.isin(left, right)], right[~np.isin(right, left)])
            if block.pairs:
                blocks[one, other] = block
    if not blocks:
        raise InputError(" ".join(["No set has 2 variables that can be tested.", *notes.lines]))
    return blocks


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
    look at `mean_difference` too. The options that are not listed here are those of `compare`.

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
    options, study, runner = sort_out(locals())
    if options.variance.kernel.whole_rows:
        raise InputError(
            "Sets are of variables, so they need a kernel of pairs, not a matrix_kernel."
        )
    notes, seed = Notes(), Seed.of(rng)
    data = gather(samples, study, options.variance.kernel, notes)
    design = options.design(data.samples, seed.root, notes)
    members = resolve_sets(sets, matrix_names(design.variance.kernel, data.samples), notes)
    usable = np.zeros(len(data.samples.names), dtype=bool)
    screening = testable(design, True, notes, False)
    usable[screening.variables] = True
    members = {name: each[usable[each]] for name, each in members.items()}
    blocks = _blocks(members, require_flag("between", between), notes)
    used = np.unique(np.concatenate(list(members.values())))
    require_valid(design, used)

    order, found = rank_blocks(
        design, [*blocks.values()], options.n_resamples, seed.root, runner.run
    )
    case = Case(data, design, used, True, False, options.alpha, options.n_resamples, True)
    run_checks(case, notes)
    tested = list(blocks.items())
    sizes = [len(b.left) + (0 if b.right is None else len(b.right)) for _, b in tested]
    return SetComparison(
        groups=data.samples.groups,
        nobs=design.units.rows,
        n_units=design.units.number,
        design=data.samples.design,
        paired=data.samples.paired,
        kernel=design.adjustment.name,
        sets=tuple(name for name, each in members.items() if len(each)),
        between=bool(between),
        alpha=options.alpha,
        n_resamples=options.n_resamples,
        seed=seed.given,
        notes=tuple(notes.lines),
        dropped={data.samples.names[at]: why for at, why in sorted(screening.reasons.items())},
        values=data.samples.kind,
        _smallest_pvalue=smallest_pvalue(design, options.n_resamples),
        _sizes=group_sizes(design),
        _study=tuple(describe(design)[1:]),
        _blocks=tuple(tested[at][0] for at in order),
        _columns={"n_variables": np.array(sizes)[order]} | found,
    )
