"""Tests of whether groups have the same matrix."""

from typing import Any

import numpy as np

from ustattest.api.call import as_code, sort_out, with_options
from ustattest.api.method import Method
from ustattest.api.running import run_test
from ustattest.checks import Case, run_checks
from ustattest.data.study.gathering import Study
from ustattest.data.study.matrices import gather_matrices
from ustattest.engine.runner import Runner
from ustattest.inference.models.matrices import GivenKernel
from ustattest.inference.pairs.problem import Problem
from ustattest.inference.pairs.search import Search
from ustattest.notes import Notes
from ustattest.options import Seed, require_flag
from ustattest.results.comparison import Comparison


@with_options
def compare(*samples: Any, **options: Any) -> Comparison:
    """Test whether the groups have the same correlation matrix, and find where they differ.

    For two groups the statistic is M, the largest (u₁ − u₂)² / (v₁ + v₂) of any pair of variables,
    where u is the pair's estimate in a group and v its variance.

    Parameters
    ----------
    *samples : table
        Two or more tables with observations in rows, or one table together with `groups`. A list, a
        dict or a 3-D array of tables is one table per subject; `groups`, `paired` and `covariates`
        then have one entry per subject.
    **options

    Returns
    -------
    Comparison
        The p-value, and methods that say which pairs, variables and sets differ.

    Raises
    ------
    InputError
        If the data or an option cannot be used.

    Warns
    -----
    UStatWarning
        If something in the data puts the p-value in doubt.

    See Also
    --------
    compare_matrices : The same test on ready-made matrices, one a subject.
    compare_sets : Test sets of variables, such as pathways.
    calibrate : Measure a test's false alarms on your own data.

    Notes
    -----
    The test is that of Zhou et al. (2019). The default variance also takes Fisher's z of each
    estimate, and raises each variance to the median over all pairs. That keeps the level in small
    groups.

    References
    ----------
    Zhou, C., Han, F., Zhang, X.-S. and Liu, H. (2019). An extreme-value approach for testing the
    equality of large U-statistic based correlation matrices. Bernoulli 25, 1472–1503.
    doi:10.3150/18-BEJ1027

    Examples
    --------
    >>> import ustattest as ut
    >>> result = ut.compare(ut.datasets.leukemia(), groups="lineage")
    >>> result.reject, round(result.statistic, 3)
    (True, 51.448)
    """
    (method, plan, runner), notes = sort_out(options), Notes()
    data, seed = method.read(samples, plan, notes), method.draw_seed()
    return _test(data, method, seed, runner, notes, as_code(compare, len(samples), options, seed))


def case_of(data: Study, problem: Problem, method: Method, search: Search | None) -> Case:
    # The rows of a matrix kernel's matrix are not the variables.
    is_pairwise = problem.model.estimator.is_pairwise
    variables = problem.variables if is_pairwise else np.arange(len(data.samples.names))
    approximate = (
        method.null_type(problem.n_groups).is_approximate and method.alternative != "dense"
    )
    model, alpha = problem.model, method.alpha
    shuffles = method.shuffles, method.permutes
    return Case(data, model, variables, True, approximate, alpha, *shuffles, search=search)


def _test(
    data: Study, method: Method, seed: Seed, runner: Runner, notes: Notes, call: str
) -> Comparison:
    analysis = run_test(data.samples, method, seed.root, runner.run, notes)
    run_checks(case_of(data, analysis.problem, method, analysis.search), notes)
    return Comparison._of(analysis, method.alpha, seed.given, notes, runner, call)


@with_options
def compare_matrices(*matrices: Any, names: Any = None, **options: Any) -> Comparison:
    """Compare the groups' mean correlation matrices, from one ready-made matrix per subject.

    The diagonal is ignored, and NaN marks a pair that a subject lacks. `groups`, `paired`,
    `clusters`, `covariates` and `metadata` have one entry per subject.

    Parameters
    ----------
    *matrices : list, dict or array_like
        The matrices, or an array of shape (subjects, d, d), together with `groups`. Or one such
        argument for each group.
    names : list, optional
        The variables' names, if the matrices are no DataFrames.
    **options

    Returns
    -------
    Comparison
        The p-value, and methods that say which pairs, variables and sets differ.

    See Also
    --------
    compare : Compute each subject's matrix from its table.

    Examples
    --------
    >>> import numpy as np, ustattest as ut
    >>> scans = np.random.default_rng(0).standard_normal((20, 100, 4))
    >>> scans[10:, :, 1] += scans[10:, :, 0]
    >>> matrices = [np.corrcoef(each.T) for each in scans]
    >>> ut.compare_matrices(matrices, groups=["control"] * 10 + ["patient"] * 10).pair
    (0, 1)
    """
    (method, plan, runner), notes = sort_out(options | {"kernel": GivenKernel()}), Notes()
    data, seed = gather_matrices(matrices, plan, names, notes), method.draw_seed()
    call = as_code(compare_matrices, len(matrices), options | {"names": names}, seed)
    return _test(data, method, seed, runner, notes, call)


@with_options
def clx(*samples: Any, standardize: bool = False, **options: Any) -> Comparison:
    """Test for equal covariance matrices, as Cai, Liu and Xia (2013) do.

    Parameters
    ----------
    *samples : table
        As for `compare`.
    standardize : bool, default False
        Whether to scale each variable to unit variance in each group, and leave out the diagonal.
    **options

    Returns
    -------
    Comparison
        The p-value, and methods that say which pairs differ.

    See Also
    --------
    compare : The default test, which also holds with outliers and in small groups.

    Examples
    --------
    >>> import numpy as np, ustattest as ut
    >>> x, y = np.random.default_rng(0).standard_normal((2, 300, 5))
    >>> ut.clx(x, 2 * y).reject
    True
    """
    variance = "clx-standardized" if require_flag("standardize", standardize) else "clx"
    return compare(*samples, kernel="covariance", variance=variance, **options)
