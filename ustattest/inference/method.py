"""Checks the options of a test, apart from the mathematics."""

import math
import secrets
from dataclasses import dataclass, replace
from numbers import Integral, Real
from typing import Any

import numpy as np

from ustattest.columns import height
from ustattest.data.study.samples import Samples
from ustattest.engine.tiles import is_sampleable
from ustattest.errors import InputError, a_few, require_choice
from ustattest.inference.designs import Design, design_of
from ustattest.inference.estimators import ESTIMATORS
from ustattest.inference.estimators.curves import with_curves
from ustattest.inference.nulls import NULLS, Null, ResampledNull
from ustattest.inference.variances import VARIANCES, Variance
from ustattest.kernels.contract import Kernel
from ustattest.kernels.enumeration import Sampling
from ustattest.kernels.registry import get_kernel
from ustattest.kernels.sampled import SampledKernel
from ustattest.notes import Notes

ALTERNATIVES = ("sparse", "dense", "any")


def require_level(name: str, value: Any) -> float:
    if not isinstance(value, Real) or not 0 < float(value) < 1:
        raise InputError(f"{name} must be a number between 0 and 1, such as 0.05, not {value!r}.")
    return float(value)


def require_count(name: str, value: Any, least: int = 1) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{name} must be a whole number of at least {least}, not {value!r}.")
    return int(value)


def require_flag(name: str, value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{name} must be True or False, not {value!r}.")
    return bool(value)


def _require_pseudo_variance(value: Any) -> float | str:
    if isinstance(value, Real) and 0 < float(value) < math.inf:
        return float(value)
    if isinstance(value, str) and value in ("exact", "estimate"):
        return value
    raise InputError(
        f"pseudo_variance must be a positive number, 'exact' or 'estimate', not {value!r}."
    )


def draw_seed(rng: Any) -> int:
    try:
        return int(np.random.default_rng(rng).integers(2**63))
    except (TypeError, ValueError) as error:
        raise InputError(
            f"rng must be None, a whole number of at least 0 or a NumPy Generator, not {rng!r}."
        ) from error


@dataclass(frozen=True)
class Seed:
    given: int | None
    """The `rng` that leads to `root`, if a number does."""
    root: int

    @classmethod
    def of(cls, rng: Any) -> "Seed":
        rng = secrets.randbelow(2**31) if rng is None else rng
        return cls(int(rng) if isinstance(rng, Integral) else None, draw_seed(rng))


@dataclass(frozen=True)
class Options:
    variance: Variance
    null_name: str | None
    row: Any
    alpha: float
    n_resamples: int
    kernel_is_default: bool
    alternative: str
    n_subsets: int | None

    def design(self, samples: Samples, seed: int = 0, notes: Notes | None = None) -> Design:
        variance, notes = self.variance, notes or Notes()
        if own := ESTIMATORS[samples.kind].own_kernel():
            self._require_defaults(samples.kind, own)
            variance = replace(variance, kernel=own)
        elif self.kernel_is_default and samples.covariates is not None and variance.allows_designs:
            variance = replace(variance, kernel=get_kernel("normal-scores"))
        design = design_of(samples, variance)
        if samples.measured:
            design = design.changed(samples=with_curves(design.estimator))
            if curved := design.samples.curved:
                notes.add(f"A straight line did not fit {a_few(curved)}, so a curve was used.")
        if self.n_subsets is None:
            return design
        sampled = SampledKernel(variance.kernel, Sampling(self.n_subsets, seed))
        rows = max(height(each) for each, _ in design.estimator.parts)
        if not is_sampleable(variance.kernel, "moments") or sampled.is_exact(rows):
            notes.add("The estimates are exact, as that is no slower than n_subsets.")
            return design
        notes.add(f"The estimates are sampled, from {self.n_subsets:,} random subsets of the rows.")
        return design.changed(variance=replace(variance, kernel=sampled))

    def _require_defaults(self, kind: str | None, own: Kernel) -> None:
        if not (self.kernel_is_default or self.variance.kernel.name == own.name):
            raise InputError(f"values={kind!r} has a measure of its own. Leave out kernel=.")
        if self.variance.name != "stabilized":
            raise InputError(f"values={kind!r} needs the default variance. Leave out variance=.")

    @property
    def resamples(self) -> bool:
        return self.null_name is not None and issubclass(NULLS[self.null_name], ResampledNull)

    @property
    def shuffles(self) -> int | None:
        """How many resamples a p-value rests on, if any does."""
        return self.n_resamples if self.resamples or self.alternative != "sparse" else None

    @property
    def deals_units(self) -> bool:
        return self.null_name == "permutation" or self.alternative != "sparse"

    def seed(self, rng: Any) -> Seed:
        """A Generator is drawn from only if the test needs it. A number is kept in any case."""
        if self.shuffles or self.n_subsets:
            return Seed.of(rng)
        return Seed(Seed.of(rng).given if isinstance(rng, Integral) else None, 0)

    def null(self, groups: int) -> type[Null]:
        classical = self.variance.is_classical and groups == 2
        null = NULLS[self.null_name or ("gumbel" if classical else "sidak")]
        if null.two_groups_only and groups > 2:
            others = ", ".join(repr(n) for n, each in NULLS.items() if not each.two_groups_only)
            raise InputError(f"null={null.name!r} is for two groups. For {groups}, use {others}.")
        return null


def check_options(
    *,
    kernel: str | Kernel | None = None,
    variance: str = "stabilized",
    null: str | None = None,
    alternative: str = "sparse",
    row: Any = None,
    alpha: float = 0.05,
    pseudo_variance: float | str = 4 / 9,
    n_resamples: int = 999,
    n_subsets: int | None = None,
) -> Options:
    require_choice("alternative", alternative, ALTERNATIVES)
    require_choice("variance", variance, VARIANCES)
    if null is not None:
        require_choice("null", null, NULLS)
    pseudo_variance = _require_pseudo_variance(pseudo_variance)
    if pseudo_variance != 4 / 9 and variance != "pseudo":
        raise InputError("pseudo_variance has a meaning only with variance='pseudo'.")
    chosen = VARIANCES[variance](
        get_kernel("kendall" if kernel is None else kernel), pseudo_variance
    )
    _ = chosen.computed_kernel  # raises if the variance does not suit the kernel
    n_subsets = None if n_subsets is None else require_count("n_subsets", n_subsets)
    alpha, n_resamples = require_level("alpha", alpha), require_count("n_resamples", n_resamples)
    return Options(chosen, null, row, alpha, n_resamples, kernel is None, alternative, n_subsets)
