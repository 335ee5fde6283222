"""From the options of a test to its variance, its design and its null distribution."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from numbers import Integral, Real
from typing import Any

from ustattest.columns import height
from ustattest.cures import Option
from ustattest.data.study.gathering import Study, gather
from ustattest.data.study.plan import StudyPlan
from ustattest.data.study.samples import Samples
from ustattest.engine.tiles import is_sampleable
from ustattest.errors import InputError, a_few, require_choice
from ustattest.inference.estimators import own_kernel
from ustattest.inference.estimators.curves import with_curves
from ustattest.inference.models import Model, model_of
from ustattest.inference.nulls import NULLS, Null, ResampledNull
from ustattest.inference.variances import VARIANCES, Variance
from ustattest.kernels.contract import Kernel, contraction_of
from ustattest.kernels.enumeration import Sampling
from ustattest.kernels.registry import get_kernel
from ustattest.kernels.sampled import SampledKernel
from ustattest.notes import Notes
from ustattest.options import MethodOptions, Seed, require_count, require_level

ALTERNATIVES = ("sparse", "dense", "any")


class Seeds:
    """One call draws its seed once, however often its study is read."""

    drawn: Seed | None = None

    def of(self, rng: Any) -> Seed:
        self.drawn = self.drawn or Seed.of(rng)
        return self.drawn


@dataclass(frozen=True)
class Method(MethodOptions):
    def __post_init__(self) -> None:
        require_choice("alternative", self.alternative, ALTERNATIVES)
        require_choice("variance", self.variance, VARIANCES)
        if self.null is not None:
            require_choice("null", self.null, NULLS)
        _ = self.chosen_variance.computed_kernel  # raises if the variance does not suit the kernel
        vars(self).update(
            n_subsets=None
            if self.n_subsets is None
            else require_count("n_subsets", self.n_subsets),
            alpha=require_level("alpha", self.alpha),
            n_resamples=require_count("n_resamples", self.n_resamples),
        )

    @cached_property
    def chosen_variance(self) -> Variance:
        """With the kernel that was asked for, which an estimator or covariates may yet replace."""
        pseudo: Any = self.pseudo_variance
        if isinstance(pseudo, Real) and 0 < float(pseudo) < math.inf:
            pseudo = float(pseudo)
        elif not (isinstance(pseudo, str) and pseudo in ("exact", "estimate")):
            raise InputError(
                f"pseudo_variance must be a positive number, 'exact' or 'estimate', not {pseudo!r}."
            )
        if pseudo != MethodOptions.pseudo_variance and self.variance != "pseudo":
            raise InputError(
                f"{Option('pseudo_variance')} has a meaning only with "
                f"{Option('variance', 'pseudo')}."
            )
        kernel = get_kernel("kendall" if self.kernel is None else self.kernel)
        return VARIANCES[self.variance](kernel, pseudo)

    def read(
        self, tables: Sequence[Any], plan: StudyPlan, notes: Notes, one_group: bool = False
    ) -> Study:
        return gather(tables, plan, self.chosen_variance.kernel, notes, one_group)

    def model(self, samples: Samples, seed: int = 0, notes: Notes | None = None) -> Model:
        variance, notes = self.chosen_variance, notes or Notes()
        if own := own_kernel(samples):
            self._require_defaults(samples.kind, own)
            variance = replace(variance, kernel=own)
        elif self.kernel is None and samples.is_adjusted and variance.allows_designs:
            variance = replace(variance, kernel=get_kernel("normal-scores"))
        model = model_of(samples, variance)
        if samples.measured:
            model = model.changed(samples=with_curves(model.estimator))
            if curved := model.samples.curved:
                notes.add(f"A cubic curve was fitted for {a_few(curved)}, as a line did not fit.")
        for line in model.estimator.notes():
            notes.add(line)
        if self.n_subsets is None:
            return model
        sampled = SampledKernel(variance.kernel, Sampling(self.n_subsets, seed))
        rows = max(height(each) for each, _ in model.estimator.parts)
        contraction = contraction_of(variance.kernel, "moments")
        is_cheap = contraction is not None and contraction.cost(rows) <= sampled.cost(rows)
        if not is_sampleable(variance.kernel, "moments") or sampled.is_exact(rows) or is_cheap:
            notes.add(
                "The estimates are exact, as that is no slower than "
                f"{Option('n_subsets', self.n_subsets)}."
            )
            return model
        notes.add(f"The estimates are sampled, from {self.n_subsets:,} random subsets of the rows.")
        return model.changed(variance=replace(model.variance, kernel=sampled))

    def _require_defaults(self, kind: str | None, own: Kernel) -> None:
        if not (self.kernel is None or self.chosen_variance.kernel.name == own.name):
            raise InputError(
                f"{Option('values', kind)} has a measure of its own. Leave out {Option('kernel')}."
            )
        if self.variance != "stabilized":
            raise InputError(
                f"{Option('values', kind)} needs the default variance. Leave out "
                f"{Option('variance')}."
            )

    @property
    def resamples(self) -> bool:
        return self.null is not None and issubclass(NULLS[self.null], ResampledNull)

    @property
    def shuffles(self) -> int | None:
        """How many resamples a p-value rests on, if any does."""
        return self.n_resamples if self.resamples or self.alternative != "sparse" else None

    @property
    def permutes(self) -> bool:
        return self.null == "permutation" or self.alternative != "sparse"

    def draw_seed(self, seeds: Seeds) -> Seed:
        """A Generator is drawn from only if the test needs it. A number is kept in any case."""
        if self.shuffles or self.n_subsets:
            return seeds.of(self.rng)
        return Seed(Seed.of(self.rng).given if isinstance(self.rng, Integral) else None, 0)

    def null_type(self, groups: int) -> type[Null]:
        classical = self.chosen_variance.is_classical and groups == 2
        null = NULLS[self.null or ("gumbel" if classical else "sidak")]
        if null.two_groups_only and groups > 2:
            raise InputError(
                f"{Option('null', null.name)} is for two groups. For {groups}, use "
                f"{Option('null', 'sidak')}."
            )
        return null
