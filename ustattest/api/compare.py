"""Tests of whether groups have the same matrix."""

from collections.abc import Sequence
from typing import Any, overload

from ustattest.api.call import as_code, sort_out, with_options
from ustattest.api.levels import compare_levels
from ustattest.api.method import Seeds
from ustattest.api.running import pose, run_test
from ustattest.api.testing import reader, result_of
from ustattest.checks import decide
from ustattest.cures import Option
from ustattest.data.sources.frames import is_anndata
from ustattest.data.sources.labels import has_column
from ustattest.data.study.arguments import Arguments
from ustattest.data.study.published import gather_published
from ustattest.errors import InputError
from ustattest.inference.models.matrices import GivenKernel
from ustattest.namelist import as_list
from ustattest.notes import Notes
from ustattest.options import Seed, require_flag
from ustattest.results.comparison import Comparison
from ustattest.results.follow_up import FollowUp
from ustattest.results.levels import LevelComparison


@overload
def compare(*samples: Any, by: None = None, **options: Any) -> Comparison: ...
@overload
def compare(*samples: Any, by: Any, **options: Any) -> LevelComparison: ...
@with_options
def compare(*samples: Any, **options: Any) -> Comparison | LevelComparison:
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
    Comparison or LevelComparison
        The p-value, and methods that say which pairs, variables and sets differ. With `by`, one
        such result for each level.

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
    if options["by"] is not None:
        return compare_levels(compare, samples, options)
    return _test(compare, samples, options)


def _test(function: Any, tables: Sequence[Any], options: dict[str, Any], **more: Any) -> Comparison:
    found = decide(reader(function.__name__, tables, options, Seeds(), **more))
    call = as_code(function, len(tables), options | more, found.case.job[2])
    return result_of(found, options, call)


@with_options
def compare_matrices(
    *matrices: Any, names: Any = None, nobs: Any = None, **options: Any
) -> Comparison:
    """Compare the groups' mean correlation matrices, from one ready-made matrix per subject.

    The diagonal is ignored, and NaN marks a pair that a subject lacks. `groups`, `paired`,
    `clusters`, `covariates` and `metadata` have one entry per subject.

    With `nobs` there is one matrix of Pearson correlations for each group, as a paper prints it.
    They are compared by Fisher's z, which assumes normal data.

    Parameters
    ----------
    *matrices : list, dict or array_like
        The matrices, or an array of shape (subjects, d, d), together with `groups`. Or one such
        argument for each group.
    names : list, optional
        The variables' names, if the matrices are no DataFrames.
    nobs : list of int, optional
        For one matrix a group: the number of observations behind each. `groups`, or the keys of a
        dict, then name the groups.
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
    >>> published = {"men": [[1, 0.2], [0.2, 1]], "women": [[1, 0.5], [0.5, 1]]}
    >>> round(ut.compare_matrices(published, nobs=[120, 150]).pvalue, 4)
    0.0052
    """
    options |= {"kernel": GivenKernel()}
    if nobs is None:
        return _test(compare_matrices, matrices, options, names=names)
    (method, plan, runner), notes = sort_out(options), Notes()
    samples, seed = gather_published(matrices, nobs, plan, names, notes), Seed(None, 0)
    analysis = run_test(pose(samples, method, 0, notes), method, 0, runner.run, notes)
    call = as_code(compare_matrices, len(matrices), options | {"names": names, "nobs": nobs}, seed)
    return Comparison._of(analysis, method.alpha, None, notes, runner, call, {"nobs": None})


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


def _of_another_cohort(first: Comparison, tables: Sequence[Any], given: dict[str, Any]) -> Any:
    """The test of new data, with the options of the first unless others are given."""
    options = dict(first.options)
    if len(tables) > 1 or "nobs" in options or given.keys() & {"groups", "formula"}:
        options = {k: v for k, v in options.items() if k not in ("groups", "formula", "term")}
    if not is_anndata(tables[0]):
        options.pop("layer", None)
    if needed := [name for name, value in options.items() if value is None and name not in given]:
        raise InputError(
            f"The first test got {Option(needed[0])} as labels, and not as a column's name. Give "
            "those of the new data."
        )
    if not first._has_observations:
        return compare_matrices(*tables, **options | given)
    if "exclude" in options:
        source = Arguments.of(tables, None).sources[0]
        options["exclude"] = [x for x in as_list(options["exclude"]) if has_column(source, x)]
    if first.values:
        options["values"] = first.values
    elif first._own_kernel:
        options["kernel"] = first._own_kernel
    return compare(*tables, **options | given)


FollowUp._test_of = staticmethod(_of_another_cohort)
