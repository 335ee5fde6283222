"""Tests of whether groups have the same matrix."""

from typing import Any

from ustattest.api.call import as_code, sort_out
from ustattest.checks import Case, run_checks
from ustattest.data.study.gathering import Study, gather
from ustattest.data.study.matrices import gather_matrices
from ustattest.engine.runner import Runner
from ustattest.inference.analysis import analyse
from ustattest.inference.designs.matrices import GivenKernel
from ustattest.inference.method import Options, Seed, require_flag
from ustattest.inference.pairs.problem import Problem
from ustattest.inference.pairs.search import Search
from ustattest.kernels.contract import Kernel
from ustattest.notes import Notes
from ustattest.results.comparison import Comparison


def compare(
    *samples: Any,
    groups: Any = None,
    kernel: str | Kernel | None = None,
    variance: str = "stabilized",
    null: str | None = None,
    alternative: str = "sparse",
    row: Any = None,
    paired: Any = False,
    clusters: Any = None,
    subjects: Any = None,
    serial: bool = False,
    covariates: Any = None,
    alpha: float = 0.05,
    pseudo_variance: float | str = 4 / 9,
    values: str | None = None,
    nan_policy: str = "pairwise",
    layer: str | None = None,
    n_resamples: int = 999,
    n_subsets: int | None = None,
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
        Two or more tables with observations in rows, or one table together with `groups`. A list, a
        dict or a 3-D array of tables is one table per subject; `groups`, `paired` and `covariates`
        then have one entry per subject.
    groups
        A column name, or one label per row. Groups keep a categorical's order, and else are sorted.
    kernel
        "kendall", "spearman", "normal-scores", "pearson", "covariance", another name from
        `list_kernels`, or a `Kernel`. By default "kendall", or "normal-scores" when rows are
        adjusted for covariates.
    variance
        "stabilized" keeps its level in small and unequal groups. The paper's "jackknife", "plugin"
        and "pseudo" need hundreds of rows, and the last two are for Kendall's tau alone.
    null
        "sidak", "gumbel", "permutation" or "bootstrap". By default "gumbel" for the paper's
        variances on two samples, and else "sidak".
    alternative
        "sparse" tests M, which finds a few large differences. "dense" sums over all pairs, which
        finds many small ones, and always shuffles. "any" combines the two.
    row
        A variable's name or position, to test its pairs alone.
    paired
        Whether two samples hold the same subjects. With True, rows are matched by their names, or
        else in order. A column name or one label per row says which subject each row is.
        With `clusters` or `subjects`, it is those that are matched, by their labels.
    clusters
        A column name or one label per row, for replicates, families or repeated visits. Each group
        has one matrix over all its rows, and the clusters are what is independent.
    subjects
        The same for brain scans or the cells of donors. Each subject has a matrix of its own, and
        the groups' mean matrices are compared.
    serial
        Whether each group is one time series, in which neighbouring rows may be alike.
    covariates
        Column names or a table, to compare partial correlations. Text and categoricals become
        indicators. One that is constant within each subject adjusts between the subjects.
    alpha
        The level of `reject` and `critical_value`.
    pseudo_variance
        For `variance="pseudo"`: n times the variance of tau, or "exact" for its value under
        independence, or "estimate" to take it from the data.
    values
        "counts" for raw counts of cells, RNA or microbes: the groups are first brought to the same
        depth and the same mean of each variable. "ordinal" for rating scales, yes or no, floors and
        ceilings: the correlations of the normal variables behind them (polychoric) are compared.
    nan_policy
        "pairwise" uses each pair's complete rows, "omit" drops incomplete rows, "raise" refuses.
        "lowest" is for a detection limit: a missing cell is lower than every value. It implies
        `values="ordinal"`.
    layer
        For an AnnData: the layer to use in place of `X`, or "raw".
    n_resamples, rng
        For resampled nulls and the dense test: how many, and a seed or a NumPy Generator.
    n_subsets
        Evaluates a kernel without a closed form on that many random subsets of each sample's rows,
        drawn from `rng`, in place of all.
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
    arguments = dict(locals())
    options, study, runner = sort_out(arguments)
    seed, notes = options.seed(rng), Notes()
    data = gather(samples, study, options.variance.kernel, notes)
    return _test(data, options, seed, runner, notes, as_code(compare, arguments, seed))


def case_of(data: Study, problem: Problem, options: Options, search: Search | None) -> Case:
    variables = problem.design.estimator.data_columns(problem.variables)
    approximate = options.null(problem.n_groups).is_approximate and options.alternative != "dense"
    design, alpha = problem.design, options.alpha
    shuffles = options.shuffles, options.deals_units
    return Case(data, design, variables, True, approximate, alpha, *shuffles, search)


def _test(
    data: Study, options: Options, seed: Seed, runner: Runner, notes: Notes, call: str
) -> Comparison:
    analysis = analyse(data.samples, options, seed.root, runner.run, notes)
    run_checks(case_of(data, analysis.problem, options, analysis.search), notes)
    return Comparison._of(analysis, options.alpha, seed.given, notes.lines, runner, call)


def compare_matrices(
    *matrices: Any,
    groups: Any = None,
    paired: Any = False,
    covariates: Any = None,
    names: Any = None,
    null: str | None = None,
    alternative: str = "sparse",
    row: Any = None,
    alpha: float = 0.05,
    n_resamples: int = 999,
    rng: Any = None,
    workers: int | None = None,
    executor: Any = None,
    progress: bool | None = None,
) -> Comparison:
    """Compare the groups' mean correlation matrices, from one ready-made matrix per subject.

    The diagonal is ignored, and NaN marks a pair that a subject lacks. The options that are not
    listed here are those of `compare`.

    Parameters
    ----------
    *matrices
        A list, a dict or an array of shape (subjects, d, d) together with `groups`, or one such a
        group.
    groups, paired, covariates
        One entry per subject.
    names
        The variables' names, if the matrices are no DataFrames.

    Examples
    --------
    >>> import numpy as np, ustattest as ut
    >>> scans = np.random.default_rng(0).standard_normal((20, 100, 4))
    >>> scans[10:, :, 1] += scans[10:, :, 0]
    >>> matrices = [np.corrcoef(each.T) for each in scans]
    >>> ut.compare_matrices(matrices, groups=["control"] * 10 + ["patient"] * 10).pair
    (0, 1)
    """
    arguments = dict(locals())
    options, study, runner = sort_out(arguments | {"kernel": GivenKernel()})
    seed, notes = options.seed(rng), Notes()
    data = gather_matrices(matrices, study, names, notes)
    return _test(data, options, seed, runner, notes, as_code(compare_matrices, arguments, seed))


def clx(*samples: Any, standardize: bool = False, **options: Any) -> Comparison:
    """The test of Cai, Liu and Xia (2013) for equal covariance matrices.

    With `standardize=True` each variable is first scaled to unit variance in each group, and the
    diagonal is left out. The samples and the other options are those of `compare`.
    """
    variance = "clx-standardized" if require_flag("standardize", standardize) else "clx"
    return compare(*samples, kernel="covariance", variance=variance, **options)
