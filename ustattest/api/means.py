"""Tests of whether two groups have the same means."""

from typing import Any

import numpy as np

from ustattest.api.call import sort_out, with_options
from ustattest.checks import Case, run_checks
from ustattest.columns import as_array
from ustattest.data.study.gathering import gather
from ustattest.data.study.samples import unit_sums
from ustattest.errors import InputError, a_few, require_choice
from ustattest.inference.means import METHODS, TRIAL_SHUFFLES, MeanTest
from ustattest.notes import Notes
from ustattest.options import Seed
from ustattest.resources.blas import single_threaded_blas
from ustattest.resources.limits import require_memory, require_time
from ustattest.results.means import MeanComparison


@with_options
def compare_means(
    *samples: Any,
    method: str = "clx",
    null: str | None = None,
    clusters: Any = None,
    subjects: Any = None,
    nan_policy: str = "omit",
    **options: Any,
) -> MeanComparison:
    """Test whether two groups have the same mean of every variable.

    The tests assume that the groups have one covariance matrix. The formula is tried on shuffles of
    the data, and a warning says if it rejects those too often.

    Parameters
    ----------
    *samples : table
        Two tables with observations in rows, or one table together with `groups`.
    method : str, default "clx"
        "clx" (Cai, Liu and Xia 2014) takes the largest squared t, and suits a few large
        differences. "bai-saranadasa" (1996) and "srivastava-du" (2008) sum over the variables, the
        second after scaling each.
    null : str, optional
        "permutation", or by default the method's formula.
    clusters, subjects : str or array_like, optional
        A column name or one label per row. The rows of each are averaged first.
    nan_policy : {"omit", "raise"}, default "omit"
        "omit" drops incomplete rows, and "raise" refuses them.
    **options

    Returns
    -------
    MeanComparison
        The p-value, and the variable that differs most.

    See Also
    --------
    compare : Test the correlations.

    Examples
    --------
    >>> import ustattest as ut
    >>> data = ut.datasets.leukemia()
    >>> ut.compare_means(data, groups="lineage", null="permutation", rng=0).variable
    '38319_at'
    """
    require_choice("method", method, METHODS)
    require_choice("nan_policy", nan_policy, ("omit", "raise"))
    chosen, notes = METHODS[method], Notes()
    require_choice("null", null := null or chosen.null, (chosen.null, "permutation"))
    options |= {"clusters": clusters, "subjects": subjects, "nan_policy": nan_policy}
    settings, study, _ = sort_out(options | {"kernel": "covariance"})
    data = gather(samples, study, settings.chosen_variance.kernel, notes)
    found, model = data.samples, settings.model(data.samples)
    if len(found.groups) != 2:
        raise InputError(f"The mean tests are for two groups, not {len(found.groups)}. Choose two.")
    values = tuple(as_array(each, "A test of means") for each in found.values)
    if found.unit_sizes is not None:
        values = tuple(
            unit_sums(v, n) / n[:, None] for v, n in zip(values, found.unit_sizes, strict=True)
        )
    spreads = np.array([np.ptp(each, axis=0) for each in values])
    kept = np.flatnonzero(spreads.sum(axis=0) > 0)
    if left_out := [found.names[at] for at in np.setdiff1d(range(len(found.names)), kept)]:
        notes.add(f"Left out as constant in each group, or incomplete: {a_few(left_out)}.")
    if len(kept) < 2:
        raise InputError(
            " ".join(["Nothing can be tested: fewer than 2 variables remain.", *notes.lines])
        )
    # The scales that were changed are put back, if they matter.
    powers = (found.exponents - found.exponents[kept].max())[kept] * chosen.sees_scales
    count = settings.n_resamples if null == "permutation" else TRIAL_SHUFFLES
    rows = sum(map(len, values))
    require_memory(24.0 * count, f"Keeping {count:,} resamples", "Use fewer")
    each = 20 * rows + (8 + 0.1 * rows) * len(kept)
    require_time(count * each, "This test", "Use fewer resamples")

    seed = Seed.of(settings.rng)
    with single_threaded_blas(), np.errstate(under="ignore", invalid="ignore", divide="ignore"):
        first, second = (np.ldexp(each[:, kept], powers) for each in values)
        test = MeanTest(first, second, chosen)
        pvalue = test.permutation_pvalue(count, seed.root) if null == "permutation" else test.pvalue
        trial: Any = (
            {"n_resamples": count, "shuffles": True} if null == "permutation" else {"formula": test}
        )
        run_checks(
            Case(data, model, kept, alpha=settings.alpha, function="compare_means", **trial), notes
        )
    return MeanComparison(
        statistic=test.statistic,
        pvalue=pvalue,
        reject=pvalue <= settings.alpha,
        alpha=settings.alpha,
        groups=found.groups,
        nobs=model.units.rows,
        n_units=model.units.number,
        n_variables=len(kept),
        variable=found.names[kept[np.nanargmax(np.abs(test.t))]],
        method=method,
        null=null,
        n_resamples=count if null == "permutation" else None,
        seed=seed.given if null == "permutation" else None,
        **notes.of_result(),
    )
