"""Tests of whether groups have the same matrix."""

from numbers import Real
from typing import Any

import numpy as np

from ustattest.data.frames import as_source
from ustattest.data.samples import several_samples
from ustattest.engine.runner import Runner
from ustattest.inference.analysis import analyse
from ustattest.inference.options import check_options, draw_seed, require_flag
from ustattest.kernels.contract import Kernel
from ustattest.notes import Notes
from ustattest.results.comparison import Comparison


def compare(
    *samples: Any,
    groups: Any = None,
    kernel: str | Kernel = "kendall",
    variance: str = "stabilized",
    null: str | None = None,
    row: Any = None,
    paired: Any = False,
    alpha: float = 0.05,
    pseudo_variance: float | str = 4 / 9,
    nan_policy: str = "pairwise",
    layer: str | None = None,
    n_resamples: int = 999,
    rng: Any = None,
    workers: int | None = None,
    executor: Any = None,
    progress: bool | None = None,
) -> Comparison:
    """Test whether the groups have the same correlation matrix, and find where they differ.

    For two groups the statistic is M, the largest (u₁ − u₂)² / (v₁ + v₂) of any pair of variables,
    where u is the pair's estimate in a group and v its variance.

    Parameters
    ----------
    *samples
        Two or more tables with observations in rows, or one table together with `groups`.
    groups
        A column name, or one label a row. Groups keep a categorical's order, and else are sorted.
    kernel
        "kendall", "spearman", "pearson", "covariance", another name from `list_kernels`, or a
        `Kernel`.
    variance
        "stabilized" keeps its level in small and unequal groups. The paper's "jackknife", "plugin"
        and "pseudo" need hundreds of rows, and the last two are for Kendall's tau alone.
    null
        "sidak", "gumbel", "permutation" or "bootstrap". By default "gumbel" for the paper's
        variances on two samples, and else "sidak".
    row
        A variable's name or position, to test its pairs alone.
    paired
        Whether two samples hold the same subjects. With True, rows are matched by their names, or
        else in order. A column name or one label a row says which subject each row is.
    alpha
        The level of `reject` and `critical_value`.
    pseudo_variance
        For `variance="pseudo"`: n times the variance of tau, or "exact" for its value under
        independence, or "estimate" to take it from the data.
    nan_policy
        "pairwise" uses each pair's complete rows, "omit" drops incomplete rows, "raise" refuses.
    layer
        For an AnnData: the layer to use in place of `X`, or "raw".
    n_resamples, rng
        For the permutation and bootstrap nulls: how many, and a seed or a NumPy Generator.
    workers
        Threads; by default one for each available core. No result depends on it.
    executor
        A Dask `Client` or a `concurrent.futures.Executor` to run on.
    progress
        Whether long work shows a bar; by default on a terminal and in notebooks.

    Raises
    ------
    InputError
        If the data or an option cannot be used.

    Examples
    --------
    >>> import ustattest as ut
    >>> result = ut.compare(ut.datasets.leukemia(), groups="lineage")
    >>> result.reject, round(result.statistic, 3)
    (True, 51.448)
    """
    if paired is None or isinstance(paired, Real | np.bool_):
        paired = require_flag("paired", paired)
    options = check_options(
        kernel=kernel,
        variance=variance,
        null=null,
        row=row,
        paired=paired is not False,
        alpha=alpha,
        pseudo_variance=pseudo_variance,
        n_resamples=n_resamples,
    )
    runner, notes = Runner(workers, executor, progress), Notes()
    seed = draw_seed(rng) if options.resamples else 0
    sources = [as_source(each, layer) for each in samples]
    data = several_samples(sources, groups, options.variance.kernel, nan_policy, paired, notes)
    analysis = analyse(data, options, seed, runner.run, notes)
    notes.issue_warnings()
    return Comparison._of(analysis, options.alpha, notes.lines, runner)


def clx(*samples: Any, standardize: bool = False, **options: Any) -> Comparison:
    """The test of Cai, Liu and Xia (2013) for equal covariance matrices.

    With `standardize=True` each variable is first scaled to unit variance in each group, and the
    diagonal is left out. The samples and the other options are those of `compare`.
    """
    variance = "clx-standardized" if require_flag("standardize", standardize) else "clx"
    return compare(*samples, kernel="covariance", variance=variance, **options)
