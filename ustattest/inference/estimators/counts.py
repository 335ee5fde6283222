"""Counting noise weakens a correlation, so the groups are first given the same amount of it."""

from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property, partial
from typing import Any, ClassVar

import numpy as np

from ustattest._types import Bools, Floats, Ints
from ustattest.columns import Derived, Values, as_array, in_chunks, mapped
from ustattest.engine.pairs import Estimates
from ustattest.errors import InputError
from ustattest.inference.estimators.base import Estimator, corrected
from ustattest.inference.estimators.covariates import residuals
from ustattest.inference.estimators.thinning import (
    Chances,
    expected_scores,
    matching_chances,
    thinned,
)
from ustattest.inference.shuffling.permutations import Permutations
from ustattest.inference.shuffling.pooling import stacked
from ustattest.inference.streams import Rng, Stream
from ustattest.kernels.contract import Kernel
from ustattest.kernels.moments import Moments, ratio
from ustattest.kernels.thinned import ThinnedEstimates, ThinnedScores


def _residuals(covariates: Floats, scores: Floats) -> Floats:
    return residuals(scores.real, covariates) + 1j * scores.imag


def _certain_share(values: Values) -> Floats:
    mean, spread = values.real.mean(axis=0), (values.real**2).mean(axis=0)
    spread -= mean**2
    return ratio(spread, spread + values.imag.mean(axis=0)).clip(1e-6, 1)


class Counts(Estimator):
    matches_depth: ClassVar[bool] = True
    has_product_form = True

    @classmethod
    def own_kernel(cls) -> Kernel:
        return ThinnedScores()

    @cached_property
    def counts(self) -> list[Any]:
        from scipy.sparse import csc_array

        return list(map(csc_array, self.samples.values))

    @cached_property
    def chances(self) -> list[Chances]:
        samples = self.samples
        others = samples.other_counts or list(map(np.zeros, samples.nobs))
        units = (self.per_unit and samples.unit_sizes) or [np.array([n]) for n in samples.nobs]
        return matching_chances(self.counts, others, units, self.matches_depth)

    @property
    def group_values(self) -> Iterable[Values]:
        """One at a time, as they take more memory than the counts."""
        return (
            self.samples.values
            if self.is_pooled
            else map(expected_scores, self.counts, self.chances)
        )

    def _adjusted(self, values: Values, covariates: Floats | None) -> Values:
        return values if covariates is None else mapped(values, partial(_residuals, covariates))

    def without_variance(self, kernel: Kernel) -> Kernel:
        return ThinnedEstimates() if self.samples.covariates is None else kernel

    def corrected(self, moments: list[Moments]) -> list[Moments]:
        pairs = zip(moments, self.n_fitted, strict=True)
        return [corrected(each, fitted, False) for each, fitted in pairs]

    @cached_property
    def _certain(self) -> list[Floats]:
        """The share of each variable's variance that does not depend on the thinning."""
        every = np.arange(len(self.samples.names))
        return [
            np.hstack([_certain_share(part) for _, part in in_chunks(values, every)])
            if isinstance(values, Derived)
            else _certain_share(values)
            for values in self.values
        ]

    def rescale(self, groups: list[Estimates], left: Ints, right: Ints) -> list[Estimates]:
        """The mean over all thinnings varies less than one would, and so both floors are lower."""
        for each, share, fitted in zip(groups, self._certain, self.n_fitted, strict=True):
            each.inflation = np.outer(share[left], share[right])
            each.variance = np.maximum(
                each.variance, each.floor(1) / (1 - (3 + fitted) / each.nobs)
            )
            each.own_variance, each.floor_variance = each.variance, each.variance / each.inflation
        return groups

    @property
    def rival(self) -> Estimator | None:
        return CountsByVariable(self.samples, self.variance, self.per_unit)

    def require_permutable(self) -> None:
        if self.samples.covariates is not None:
            raise InputError("Counts with covariates cannot be permuted. Use null='bootstrap'.")

    def pooled(self) -> tuple[Values, Bools]:
        tables = [as_array(x) if isinstance(x, Derived) else x for x in self.values]
        return stacked(tables), np.ones(len(self.samples.names), dtype=bool)

    def _thinned(self, rng: Rng) -> list[Values]:
        return [thinned(*each, rng) for each in zip(self.counts, self.chances, strict=True)]

    def product_values(self, seed: int) -> Iterable[Values]:
        return self._thinned(Stream.THINNING.rng(seed))

    def exchangeable(self, permutations: Permutations, seed: int) -> Estimator:
        """One thinning, as the mean over all would vary less in the group that is thinned more.

        Means that are more alike than chance would leave them look like a difference, over many
        pairs. So the groups are thinned once more, towards the means of a random permutation.
        """
        if plain := self._if_margins_agree():
            return plain
        drawn = self._thinned(rng := Stream.THINNING.rng(seed))
        dealt = self.samples.take(permutations.one(rng), stacked(drawn)).values
        own, wanted = (np.array([x.mean(axis=0) for x in tables]) for tables in (drawn, dealt))
        factors = ratio(wanted, own)
        factors = ratio(factors, np.broadcast_to(factors.max(axis=0), factors.shape))
        chances = (Chances(np.ones(n), p) for n, p in zip(self.samples.nobs, factors, strict=True))
        samples = replace(
            self.samples, values=tuple(map(partial(thinned, rng=rng), drawn, chances))
        )
        if samples.covariates is None:
            return replace(self, samples=samples, is_pooled=True)
        return self._as_measured(samples, "normal-scores").exchangeable(permutations, seed)

    def exchangeable_rows(self, permutations: Permutations) -> Values:
        whole = Chances(np.ones(sum(self.samples.nobs)), np.ones(len(self.samples.names)))
        return expected_scores(stacked(self.samples.values), whole).real

    def facts(self) -> list[str]:
        kept = [
            f"{(p.of_rows @ x @ p.of_variables) / x.sum():.0%} in {group}"
            for x, p, group in zip(self.counts, self.chances, self.samples.groups, strict=True)
        ]
        return [
            "counts, thinned to the same depth and the same mean of each variable in every group",
            f"of the counts, this kept {', '.join(kept)}",
        ]


class CountsByVariable(Counts):
    """Leaves the spread of depth alone, as thinning a row by its own total has a small bias."""

    matches_depth = False
    rival = None
