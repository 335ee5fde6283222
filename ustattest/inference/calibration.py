"""The same test on the study's own units, dealt into groups at random.

No difference exists between such groups, so each rejection is a false alarm, whatever its cause.
"""

import math
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ustattest._types import Floats, Ints
from ustattest.columns import Values
from ustattest.data.study.samples import Samples
from ustattest.engine.runner import run_inline
from ustattest.engine.scan import Run, repeat
from ustattest.errors import InputError, KernelError
from ustattest.inference.analysis import Analysis, analyse, testable
from ustattest.inference.estimators.curves import with_curves
from ustattest.inference.models import model_of
from ustattest.inference.pairs.problem import Problem
from ustattest.inference.shuffling.pooling import stacked
from ustattest.inference.streams import Rng, Stream
from ustattest.notes import Notes
from ustattest.resources.limits import require_time

SPLITS = 40
"""Enough to flag a false-alarm rate of 23% nine times in ten."""
_OVERHEAD_NANOSECONDS = 2e6
"""What Python spends on setting up one test."""
_DENSE_PASSES = 6
"""The dense test costs about so many plain ones."""
_RESOLUTION = 5
"""A split resamples only until alpha is so many steps of its p-value, which keeps the level."""


@dataclass(frozen=True)
class Splits:
    analysis: Analysis
    alpha: float
    seed: int

    @property
    def _resamples(self) -> int:
        return min(self.analysis.n_resamples, math.ceil(_RESOLUTION / self.alpha) - 1)

    @property
    def cost(self) -> float:
        """The nanoseconds for one split."""
        analysis = self.analysis
        passes = 1 + _DENSE_PASSES * (analysis.dense is not None)
        cells = sum(analysis.samples.nobs) * len(analysis.samples.names)
        resampling = self._resamples * analysis.null_type.cost_of_resample(analysis.problem)
        one_pass = analysis.problem.tiles.cost + _OVERHEAD_NANOSECONDS
        return passes * one_pass + resampling + 300.0 * cells

    def _groups(self, rng: Rng) -> list[Ints]:
        """Any but the study's own, between which there may be a true difference."""
        permutations = replace(self.analysis.model.design.permutations, strata=None)
        labels = np.repeat(np.arange(len(permutations.sizes)), permutations.sizes)
        while True:
            groups = permutations.one(rng)
            if len(groups) == 1 or any(np.ptp(labels[each]) for each in groups):
                return groups

    def _dealt(self, rows: Values, rng: Rng) -> Samples:
        samples = self.analysis.samples.take(self._groups(rng), rows)
        if not (samples.bins and samples.predictors and samples.unit_sizes):
            return samples
        # A true change within the units, as with time, must not stay.
        units = (np.arange(len(each)).repeat(each) for each in samples.unit_sizes)
        orders = [np.lexsort((rng.random(len(each)), each)) for each in units]
        bins = tuple(map(np.take, samples.bins, orders))
        predictors = tuple(x[at] for x, at in zip(samples.predictors, orders, strict=True))
        return replace(samples, bins=bins, predictors=predictors)

    def _pvalue(self, rows: Values, split: int) -> float:
        """NaN if the test refuses this split."""
        analysis, rng = self.analysis, Stream.SPLITS.rng(self.seed, split)
        null = analysis.null_type
        try:
            model = model_of(self._dealt(rows, rng), analysis.model.variance)
            model = null.prepare(model.changed(samples=with_curves(model.estimator)))
            variables = testable(model, null.is_approximate, Notes(), False).variables
            if (pairs := analysis.problem.pairs.among(variables)) is None:
                return math.nan
            problem, seed = Problem(model, pairs), int(rng.integers(2**63))
            test = null, analysis.alternative, self._resamples, seed
            return analyse(problem, analysis.names, *test, run_inline).pvalue
        except KernelError:  # A kernel's fault is no matter of the split.
            raise
        except InputError:
            return math.nan

    def pvalues(self, count: int, run: Run) -> Floats:
        """Of the splits that the test accepts."""
        if self.analysis.model.design.is_time_ordered:
            raise InputError(
                "The rows of time series cannot be dealt into groups at random. Give one long "
                "series to calibrate, which cuts it into stretches."
            )
        require_time(count * self.cost, f"Testing {count:,} random splits", "Use fewer splits")
        test = partial(self._pvalue, stacked(self.analysis.samples.values))
        threads = self.analysis.problem.tiles.kernel.thread_safe
        found = repeat("Splitting", test, count, self.cost, run, threads)
        if np.isnan(found).all():
            raise InputError(
                "The test refuses every random split, as too few rows vary in its groups. Leave "
                "out the variables that are nearly constant."
            )
        return found[~np.isnan(found)]
