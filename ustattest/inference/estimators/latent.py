"""The map between a pair's latent correlation and that of its scores, in one group."""

from typing import NamedTuple

import numpy as np

from ustattest._core import mehler
from ustattest._types import Floats, Ints
from ustattest.columns import Values, in_chunks
from ustattest.data.study.covariates import basis

_MOST_EXPLAINED = 0.95
"""Of a latent variable. The noise in a rare answer's slope could make it seem more than all."""
_SLOPE_POINTS, _BETWEEN_POINTS = 33, 1.01
"""The slope is smooth, so between so many points it rises by less than this factor."""


class Link:
    """Mehler's series for a tile's pairs.

    The covariates are taken as further normal variables. What they explain of the two latent
    variables is added before the series, and what they explain of the scores is taken off after it.
    """

    def __init__(self, margins: "Margins", left: Ints, right: Ints) -> None:
        self._series = margins.coefficients[left], margins.coefficients[right]
        self._latent, self._scores = (
            (x[left] @ x[right].T, np.outer(_unexplained(x[left]), _unexplained(x[right])))
            if x.size
            else (0.0, 1.0)
            for x in (margins.latent_slopes, margins.slopes)
        )

    def implied(self, latent: Floats) -> Floats:
        """The correlations of the scores' residuals, and their derivatives by the latent ones."""
        (shift, scale), (own_shift, own_scale) = self._latent, self._scores
        found, slopes = mehler.implied(*self._series, shift + scale * latent)
        return np.array([found - own_shift, slopes * scale]) / own_scale

    def latent(self, observed: Floats) -> Floats:
        (shift, scale), (own_shift, own_scale) = self._latent, self._scores
        found = mehler.latent(*self._series, own_shift + own_scale * observed)
        return ((found - shift) / scale).clip(-1, 1)


def steepest(coefficients: Floats, shrink: float) -> Floats:
    """For each variable with itself: the largest slope of the observed z by the latent one.

    By the Cauchy–Schwarz inequality, no pair's is above the geometric mean of its variables'.
    """
    latent, orders = np.linspace(0, 1, _SLOPE_POINTS), np.arange(1, mehler.TERMS + 1)[:, None]
    squares, powers = np.square(coefficients), latent ** (orders - 1)
    observed, slopes = squares @ powers * latent, squares @ (orders * powers)
    slopes *= (1 - np.square(shrink * latent)) / (1 - np.square(shrink * observed))
    return _BETWEEN_POINTS * slopes.max(axis=1)


def _unexplained(slopes: Floats) -> Floats:
    return np.sqrt(1 - np.square(slopes).sum(axis=1))


class Margins(NamedTuple):
    """One row for each variable."""

    coefficients: Floats
    """The Hermite coefficients of its scores."""
    slopes: Floats
    """Of its scores, on orthonormal covariates."""
    latent_slopes: Floats

    @classmethod
    def of(cls, coefficients: Floats, scores: Values, covariates: Floats | None) -> "Margins":
        slopes = np.zeros((len(coefficients), 0))
        if covariates is not None:
            span = basis(covariates) * np.sqrt(len(covariates))
            slopes = np.vstack(
                [
                    np.nan_to_num(x).T @ span / np.maximum(np.sum(x == x, axis=0), 1)[:, None]
                    for _, x in in_chunks(scores, np.arange(len(coefficients)))
                ]
            )
        # By Stein's lemma, cutting weakens a slope by the first coefficient.
        latent = slopes / (weakening := coefficients[:, :1].clip(1e-6))
        latent /= np.sqrt(np.square(latent).sum(axis=1, keepdims=True) / _MOST_EXPLAINED).clip(1)
        return cls(coefficients, latent * weakening, latent)
