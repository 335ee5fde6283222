"""Checks the options of a test, apart from the mathematics."""

import math
import secrets
from dataclasses import dataclass, replace
from numbers import Integral, Real
from typing import Any

import numpy as np

from ustattest.data.samples import Samples
from ustattest.errors import InputError, require_choice
from ustattest.inference.designs import Design, design_of
from ustattest.inference.nulls import NULLS, Null, ResampledNull
from ustattest.inference.variances import VARIANCES, Variance
from ustattest.kernels.contract import Kernel
from ustattest.kernels.registry import get_kernel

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

    def design(self, samples: Samples) -> Design:
        variance = self.variance
        if self.kernel_is_default and samples.covariates is not None and variance.allows_designs:
            variance = replace(variance, kernel=get_kernel("normal-scores"))
        return design_of(samples, variance)

    @property
    def resamples(self) -> bool:
        return self.null_name is not None and issubclass(NULLS[self.null_name], ResampledNull)

    def seed(self, rng: Any) -> Seed:
        """A Generator is drawn from only if the test needs it."""
        return Seed.of(rng) if self.resamples or self.alternative != "sparse" else Seed(None, 0)

    def null(self, groups: int) -> type[Null]:
        classical = self.variance.is_classical and groups == 2
        null = NULLS[self.null_name or ("gumbel" if classical else "sidak")]
        if null.two_groups_only and groups > 2:
            others = ", ".join(
                repr(name) for name, each in NULLS.items() if not each.two_groups_only
            )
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
    _ = chosen.estimator  # raises if the variance does not suit the kernel
    alpha, n_resamples = require_level("alpha", alpha), require_count("n_resamples", n_resamples)
    return Options(chosen, null, row, alpha, n_resamples, kernel is None, alternative)
