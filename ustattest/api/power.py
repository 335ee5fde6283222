"""How large a study must be."""

import math
from collections.abc import Callable
from numbers import Real
from typing import Any

from ustattest.api.call import sort_out
from ustattest.api.running import pose
from ustattest.data.study.gathering import gather
from ustattest.errors import InputError
from ustattest.inference.findings.power import Plan, usual_variance
from ustattest.inference.pairs.search import learn_floors
from ustattest.inference.variances.stabilized import shrinkage
from ustattest.notes import Notes
from ustattest.options import require_count, require_level

_FEWEST = 6
_MOST = 1e12
_LARGEST_TAU = 0.999


def _require_between(name: str, value: Any, lowest: float, highest: float) -> float:
    if (
        isinstance(value, bool)
        or not isinstance(value, Real)
        or not lowest <= float(value) <= highest
    ):
        raise InputError(f"{name} must be a number from {lowest:g} to {highest:g}, not {value!r}.")
    return float(value)


def _from_pilot(pilot: Any) -> tuple[int, float]:
    """Its variables, and how many times the normal variance its usual pair has."""
    options, study, runner = sort_out({})
    notes = Notes()
    data = gather((pilot,), study, options.chosen_variance.kernel, notes, one_group=True)
    problem = pose(data.samples, options, 0, notes)[0]
    (floor,), (n,) = learn_floors(problem, runner.run), data.samples.nobs
    return len(problem.variables), floor / n / (float(shrinkage([n])) ** 2 * usual_variance(n))


def _root(function: Callable[[float], float], lowest: float, highest: float) -> float:
    from scipy.optimize import brentq

    return (
        lowest if function(lowest) >= 0 else float(brentq(function, lowest, highest, maxiter=500))
    )


def solve_power(
    *,
    difference: float | None = None,
    n_variables: int | None = None,
    nobs: float | None = None,
    power: float | None = None,
    baseline: float = 0.0,
    ratio: float = 1.0,
    alpha: float = 0.05,
    pilot: Any = None,
) -> float:
    """Give two of `difference`, `nobs` and `power`, and get the third.

    It is for the default test of `compare` on independent rows, when one pair of variables changed.

    Parameters
    ----------
    difference : float, optional
        In Kendall's tau, first group minus second. A Pearson correlation r of normal data is a tau
        of 2 arcsin(r) / π, so 0.5 is 0.33.
    n_variables : int, optional
        How many are tested. By default those of the pilot.
    nobs : float, optional
        The rows of the first group. Round the answer up.
    power : float, optional
        The chance that the changed pair is found, after allowing for all pairs.
    baseline : float, default 0
        The pair's tau in the second group.
    ratio : float, default 1
        The second group's rows, as a multiple of the first's.
    alpha : float, default 0.05
        The significance level.
    pilot : table, optional
        A table of one group. Its variances replace those of normal data, which allows for ties and
        outliers.

    Returns
    -------
    float
        The one of the three that was not given.

    Examples
    --------
    >>> import math, ustattest as ut
    >>> math.ceil(ut.solve_power(difference=0.3, n_variables=100, power=0.8))
    266
    """
    if [difference, nobs, power].count(None) != 1:
        raise InputError("Give two of difference, nobs and power. The third is worked out.")
    width, inflation = (None, 1.0) if pilot is None else _from_pilot(pilot)
    baseline = _require_between("baseline", baseline, -_LARGEST_TAU, _LARGEST_TAU)
    ratio = _require_between("ratio", ratio, 1e-3, 1e3)
    n_variables = require_count("n_variables", width if n_variables is None else n_variables, 2)
    plan = Plan(n_variables, baseline, ratio, require_level("alpha", alpha), inflation)
    fewest, most = _FEWEST / min(ratio, 1), _LARGEST_TAU - baseline
    gap = _require_between("difference", difference or 0, -_LARGEST_TAU - baseline, most)
    n = _require_between("nobs", fewest if nobs is None else nobs, fewest, _MOST)
    if power is None:
        return plan.power(gap, n)
    wanted = require_level("power", power)

    def rows_for(size: float) -> float:
        return _root(lambda n: plan.power(size, n) - wanted, fewest, _MOST)

    if plan.power(most if difference is None else gap, _MOST) < wanted:
        raise InputError(
            f"Not even {_MOST:,.0f} rows give a power of {wanted:g}. Give a larger difference."
        )
    if nobs is None:
        return rows_for(gap)
    if plan.power(most, n) < wanted:
        raise InputError(
            f"With {n:g} rows, no difference is found with a power of {wanted:g}. The largest "
            f"possible one needs {math.ceil(rows_for(most)):,} rows, so give at least as many."
        )
    return _root(lambda gap: plan.power(gap, n) - wanted, 0, most)
