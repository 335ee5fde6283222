"""Tests of whether two groups have the same means."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np

from ustattest.api.call import sort_out, with_options
from ustattest.checks import Case, decide
from ustattest.columns import as_array
from ustattest.data.study.samples import unit_sums
from ustattest.errors import InputError, a_few, require_choice
from ustattest.inference.means import METHODS, TRIAL_SHUFFLES, MeanTest, Method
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
    the data. If it rejects those too often, the p-value comes from permutations.

    Parameters
    ----------
    *samples : table
        Two tables with observations in rows, or one table together with `groups`.
    method : str, default "clx"
        "clx" (Cai, Liu and Xia 2014) takes the largest squared t, and suits a few large
        differences. "bai-saranadasa" (1996) and "srivastava-du" (2008) sum over the variables, the
        second after scaling each.
    null : str, optional
        "permutation", or the method's formula: "gumbel" for "clx", and else "normal".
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
    require_choice("null", null or METHODS[method].null, (METHODS[method].null, "permutation"))
    options |= {"clusters": clusters, "subjects": subjects, "nan_policy": nan_policy}
    # To the checks, any formula that was asked for by name is the same.
    options |= {"kernel": "covariance", "null": "gumbel" if null == "normal" else null}
    found = decide(lambda decided: _read(samples, METHODS[method], options | dict(decided)))
    case, test, settings = found.case, found.case.job, found.case.method
    seed, count = Seed.of(settings.rng), case.n_resamples
    with _quietly():
        pvalue = test.permutation_pvalue(count, seed.root) if count else test.pvalue
    return MeanComparison(
        statistic=test.statistic,
        pvalue=pvalue,
        reject=pvalue <= settings.alpha,
        alpha=settings.alpha,
        groups=case.study.samples.groups,
        nobs=case.model.units.rows,
        n_units=case.model.units.number,
        n_variables=len(case.variables),
        variable=case.study.samples.names[case.variables[np.nanargmax(np.abs(test.t))]],
        method=method,
        null="permutation" if count else METHODS[method].null,
        n_resamples=count,
        seed=seed.given if count else None,
        **found.notes.of_result(),
    )


@contextmanager
def _quietly() -> Iterator[None]:
    with single_threaded_blas(), np.errstate(under="ignore", invalid="ignore", divide="ignore"):
        yield


def _read(samples: Sequence[Any], chosen: Method, options: dict[str, Any]) -> Case:
    (settings, plan, _), notes = sort_out(options), Notes()
    study = settings.read(samples, plan, notes)
    found, model = study.samples, settings.model(study.samples)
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
    is_permuted = settings.null == "permutation"
    count = settings.n_resamples if is_permuted else TRIAL_SHUFFLES
    rows = sum(map(len, values))
    require_memory(24.0 * count, f"Keeping {count:,} resamples", "Use fewer")
    each = 20 * rows + (8 + 0.1 * rows) * len(kept)
    require_time(count * each, "This test", "Use fewer resamples")

    with _quietly():
        first, second = (np.ldexp(each[:, kept], powers) for each in values)
        test = MeanTest(first, second, chosen)
    return Case(
        *("compare_means", plan, settings, notes, study, model, kept),
        job=test,
        of_means=test,
        approximate=not is_permuted,
        n_resamples=count if is_permuted else None,
        shuffles=is_permuted,
    )
