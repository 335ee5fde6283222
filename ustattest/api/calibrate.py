"""The false-alarm rate of a test on random splits of one group."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from inspect import signature
from typing import Any

import numpy as np

from ustattest.data.study.gathering import StudyOptions, gather
from ustattest.data.study.samples import MIN_UNITS, Samples, min_rows
from ustattest.engine.runner import Job, Runner, run_inline
from ustattest.errors import InputError, counted, require_choice
from ustattest.inference.analysis import analyse, matrix_names
from ustattest.inference.designs import Design
from ustattest.inference.options import (
    Options,
    check_options,
    draw_seed,
    require_count,
    require_flag,
)
from ustattest.inference.pairs.problem import Problem
from ustattest.notes import Notes
from ustattest.results.calibration import Calibration

_OVERHEAD_NANOSECONDS = 1e6


@dataclass(frozen=True)
class _Splitter:
    whole: Design
    sizes: tuple[int, ...]
    paired: bool
    options: Options
    seed: int

    def split(self, rng: np.random.Generator) -> Samples:
        return replace(
            self.whole.samples.take(self.whole.split(self.sizes, rng)), paired=self.paired
        )


def _test_splits(splitter: _Splitter, splits: list[int], _: None) -> tuple[list[int], list[float]]:
    pvalues = []
    for split in splits:
        rng = np.random.default_rng([splitter.seed, split])
        samples = splitter.split(rng)
        pvalues.append(
            analyse(samples, splitter.options, draw_seed(rng), run_inline, Notes()).pvalue
        )
    return splits, pvalues


def _check_sizes(sizes: Any, whole: Design, paired: bool) -> tuple[int, ...]:
    least, available, unit = min_rows(whole.variance.kernel), whole.nobs[0], "row"
    if whole.samples.unit_sizes is not None:
        least, available, unit = MIN_UNITS, whole.n_units[0], whole.unit
    given = tuple(sizes) if isinstance(sizes, Iterable) else ()
    if len(given) < 2:
        raise InputError(f"sizes must give two or more group sizes, like (30, 60), not {sizes!r}.")
    checked = tuple(require_count("Each size", size, least) for size in given)
    if sum(checked) > available:
        raise InputError(
            f"The sizes add up to {sum(checked):,}, but the data have {counted(available, unit)}."
        )
    if paired and checked != checked[:1] * 2:
        raise InputError(f"paired=True needs two equal sizes, not {checked}.")
    return checked


def calibrate(
    data: Any,
    sizes: Iterable[int],
    *,
    n_splits: int = 1000,
    rng: Any = None,
    paired: bool = False,
    clusters: Any = None,
    subjects: Any = None,
    serial: bool = False,
    covariates: Any = None,
    nan_policy: str = "pairwise",
    layer: str | None = None,
    workers: int | None = None,
    executor: Any = None,
    progress: bool | None = None,
    **options: Any,
) -> Calibration:
    """How often a test rejects when one group is split at random, so that no difference exists.

    `data` should be one group, and `sizes` the group sizes of the real comparison, or as near to
    them as the data allow. The other options are those of `compare`, and choose the test. With
    clusters or subjects, `sizes` count those, which stay whole. A series is cut into stretches.

    Examples
    --------
    >>> import ustattest as ut
    >>> b_cells = ut.datasets.leukemia().query("lineage == 'B'").iloc[:, :53]
    >>> ut.calibrate(b_cells, (30, 60), n_splits=200, rng=1).rejection_rate < 0.065
    True
    """
    for option in options:
        require_choice("option of calibrate", option, signature(check_options).parameters)
    test, notes, runner = check_options(**options), Notes(), Runner(workers, executor, progress)
    n_splits, paired = require_count("n_splits", n_splits), require_flag("paired", paired)
    study = StudyOptions(None, False, clusters, subjects, serial, covariates, nan_policy, layer)
    whole = test.design(gather([data], study, test.variance.kernel, notes, one_group=True).samples)
    splitter = _Splitter(whole, _check_sizes(sizes, whole, paired), paired, test, draw_seed(rng))

    example, kernel = splitter.split(np.random.default_rng(0)), whole.variance.kernel
    tiles = Problem(
        test.design(example, 0, notes), np.arange(len(matrix_names(kernel, example)))
    ).tiles
    passes = n_splits * (test.n_resamples if test.resamples and not whole.permutes_tiles else 1)
    tiles.require_feasible(passes)

    pvalues = np.empty(n_splits)

    def receive(part: tuple[list[int], list[float]]) -> None:
        pvalues[part[0]] = part[1]

    cost = passes * (tiles.cost + _OVERHEAD_NANOSECONDS)
    job = Job("Splitting", _test_splits, splitter, range(n_splits), n_splits, cost)
    runner.run(replace(job, thread_safe=kernel.thread_safe), receive)
    notes.issue_warnings()
    return Calibration(
        rejection_rate=float(np.mean(pvalues <= test.alpha)),
        alpha=test.alpha,
        n_splits=n_splits,
        sizes=splitter.sizes,
        kernel=kernel.name,
        variance=test.variance.name,
        null=test.null(len(splitter.sizes)).name,
        notes=tuple(notes.lines),
        pvalues=pvalues,
        alternative=test.alternative,
    )
