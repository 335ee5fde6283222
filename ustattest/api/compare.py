"""Tests of whether groups have the same matrix."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ustattest.api.call import as_code, sort_out, with_options
from ustattest.api.method import Method, Seeds
from ustattest.api.running import pose, run_test, run_until_clear
from ustattest.checks import Case, decide
from ustattest.checks.deciding import Read
from ustattest.data.study.matrices import gather_matrices
from ustattest.inference.models.matrices import GivenKernel
from ustattest.notes import Notes
from ustattest.options import require_flag
from ustattest.results.comparison import Comparison


@with_options
def compare(*samples: Any, **options: Any) -> Comparison:
    """Test whether the groups have the same correlation matrix, and find where they differ.

    For two groups the statistic is M, the largest (u₁ − u₂)² / (v₁ + v₂) of any pair of variables,
    where u is the pair's estimate in a group and v its variance.

    What the options leave open is decided from the data: which rows belong together, whether the
    values are counts or ratings, and where the p-value comes from. The result's `decisions` has
    what was chosen.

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
        If the data or an option cannot be used, or the data allow two readings with different
        answers. The message names the choices.

    Warns
    -----
    UStatWarning
        If a method that you asked for by name does not suit the data.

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
    return _test(compare, samples, options)


def reader(function: str, tables: Sequence[Any], options: dict[str, Any], **more: Any) -> Read:
    """`more` has the `names` for matrices, or says that `one_group` will do."""
    seeds = Seeds()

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


def _test(function: Any, tables: Sequence[Any], options: dict[str, Any], **more: Any) -> Comparison:
    runner = sort_out(options)[2]
    found = decide(reader(function.__name__, tables, options, **more))
    (posed, method, seed), notes = found.case.job, found.notes
    may_stop = method.n_resamples == Method.n_resamples and method.alternative == "sparse"
    if "null" in found.decisions and may_stop:
        analysis = run_until_clear(posed, method, seed.root, runner.run, notes)
        if analysis.n_resamples < method.n_resamples:
            found.decisions["n_resamples"] = analysis.n_resamples
            found.reasons[-1] += f" After {analysis.n_resamples} of them the verdict was clear."
    else:
        analysis = run_test(posed, method, seed.root, runner.run, notes)
    call = as_code(function, len(tables), options | more, seed)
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
    return _test(compare_matrices, matrices, options | {"kernel": GivenKernel()}, names=names)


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
