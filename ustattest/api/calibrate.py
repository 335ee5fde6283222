"""The false-alarm rate of a test on random splits of one group."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ustattest.api.call import sort_out, with_options
from ustattest.api.method import Method
from ustattest.api.running import pose, run_test
from ustattest.checks import Case, decide
from ustattest.cures import Option
from ustattest.data.study.samples import MIN_UNITS, Samples, min_rows
from ustattest.engine.runner import run_inline
from ustattest.engine.scan import repeat
from ustattest.errors import InputError, counted
from ustattest.inference.analysis import matrix_names
from ustattest.inference.models import Model
from ustattest.inference.streams import Stream, fixed_rng
from ustattest.notes import Notes
from ustattest.options import draw_seed, require_count, require_flag
from ustattest.results.calibration import Calibration, advice

_OVERHEAD_NANOSECONDS = 1e6
_FEW_PERMUTATIONS = 99
_OF_UNITS = {"clusters", "subjects"}


@dataclass(frozen=True)
class _Splitter:
    whole: Model
    sizes: tuple[int, ...]
    paired: bool
    options: Method
    seed: int

    def split(self, rng: np.random.Generator) -> Samples:
        units = self.whole.design.permutations.split(self.sizes, rng)
        return replace(self.whole.samples.take(units), paired=self.paired)

    def __call__(self, split: int) -> float:
        samples = self.split(rng := Stream.RESAMPLES.rng(self.seed, split))
        seed, notes = draw_seed(rng), Notes()
        posed = pose(samples, self.options, seed, notes)
        return run_test(posed, self.options, seed, run_inline, notes).pvalue


def _in_units(sizes: Any, whole: Model) -> tuple[int, ...]:
    """Sizes that were given in rows, before clusters or subjects were found."""
    return tuple(size * whole.units.number[0] // whole.units.rows[0] for size in sizes)


def _check_sizes(sizes: Any, whole: Model, paired: bool) -> tuple[int, ...]:
    least, available, unit = min_rows(whole.variance.kernel), whole.units.rows[0], "row"
    if whole.samples.unit_sizes is not None:
        least, available, unit = MIN_UNITS, whole.units.number[0], whole.design.wording.units[:-1]
    given = tuple(sizes) if isinstance(sizes, Iterable) else ()
    if len(given) < 2:
        raise InputError(f"sizes must give two or more group sizes, like (30, 60), not {sizes!r}.")
    checked = tuple(require_count("Each size", size, least) for size in given)
    if sum(checked) > available:
        raise InputError(
            f"The sizes add up to {sum(checked):,}, but the data have {counted(available, unit)}."
        )
    if paired and checked != checked[:1] * 2:
        raise InputError(f"{Option('paired', True)} needs two equal sizes, not {checked}.")
    return checked


@with_options
def calibrate(
    data: Any, sizes: Iterable[int], *, n_splits: int = 1000, paired: bool = False, **options: Any
) -> Calibration:
    """Measure how often a test rejects when one group is split at random.

    No difference exists between the parts, so every rejection is a false alarm.

    Parameters
    ----------
    data : table
        One group.
    sizes : sequence of int
        The group sizes of the real comparison, or as near to them as the data allow. With clusters
        or subjects they count those, which stay whole. A series is cut into stretches.
    n_splits : int, default 1000
        How many random splits to test.
    paired : bool, default False
        Whether to run the paired test, on two parts of the same size.
    **options

    Returns
    -------
    Calibration
        The false-alarm rate, with its interval.

    See Also
    --------
    Comparison.calibrate : The same on all the groups of a result.

    Examples
    --------
    >>> import ustattest as ut
    >>> b_cells = ut.datasets.leukemia().query("lineage == 'B'").iloc[:, :53]
    >>> ut.calibrate(b_cells, (30, 60), n_splits=200, rng=1).rejection_rate < 0.065
    True
    """
    n_splits, paired = require_count("n_splits", n_splits), require_flag("paired", paired)
    given, plan, runner = sort_out(options)
    seed, sizes = draw_seed(given.rng), tuple(sizes) if isinstance(sizes, Iterable) else sizes
    counts_rows = plan.clusters is None and plan.subjects is None

    def read(decided: Mapping[str, Any]) -> Case:
        # So few permutations keep the level exactly, and there are many splits to test.
        fewer = "null" in decided and given.n_resamples == Method.n_resamples
        more = {"n_resamples": _FEW_PERMUTATIONS} if fewer else {}
        (test, plan, _), notes = sort_out(options | dict(decided) | more), Notes()
        study = test.read([data], plan, notes, one_group=True)
        whole = test.model(study.samples)
        own = _in_units(sizes, whole) if counts_rows and decided.keys() & _OF_UNITS else sizes
        splitter = _Splitter(whole, _check_sizes(own, whole, paired), paired, test, seed)
        null = test.null_type(len(splitter.sizes))
        model = null.prepare(test.model(splitter.split(fixed_rng()), 0, notes))
        whole = whole.changed(
            samples=replace(whole.samples, bent=model.samples.bent), variance=model.variance
        )
        return Case(
            *("calibrate", plan, test, notes, study, whole, np.arange(len(study.samples.names))),
            job=(splitter, model),
            n_resamples=test.shuffles,
            tested=model if null.is_approximate and test.alternative != "dense" else None,
        )

    found = decide(read)
    (splitter, model), notes = found.case.job, found.notes
    test, whole, kernel = splitter.options, splitter.whole, splitter.whole.variance.kernel
    tiles = model.tiles(np.arange(len(matrix_names(kernel, model.samples))), None, None)
    passes = test.n_resamples if test.resamples and not whole.relabelling else 1
    tiles.require_feasible(n_splits * passes)
    cost = passes * (tiles.cost + _OVERHEAD_NANOSECONDS)
    pvalues = repeat("Splitting", splitter, n_splits, cost, runner.run, kernel.thread_safe)
    if test.n_resamples != given.n_resamples:
        found.decisions["n_resamples"] = test.n_resamples
    return Calibration(
        rejection_rate=float(np.mean(pvalues <= test.alpha)),
        alpha=test.alpha,
        n_splits=n_splits,
        sizes=splitter.sizes,
        kernel=whole.measure,
        variance=test.chosen_variance.name,
        null=test.null_type(len(splitter.sizes)).name,
        **notes.of_result(),
        pvalues=pvalues,
        alternative=test.alternative,
        values=whole.samples.kind,
        advice=advice(test.null_type(len(splitter.sizes)), test.alternative, model),
    )
