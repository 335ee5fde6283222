"""Direct links: each pair's correlation given all other variables.

With Ω the inverse of the correlation matrix of x, a pair's partial correlation is minus the
correlation of its two columns of y = xΩ. A row's influence on it is that on this correlation, if Ω
is taken as fixed. So the engine needs only y.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any

import numpy as np

from ustattest._types import Bools, Floats, Ints
from ustattest.columns import Values, as_array, height, select
from ustattest.cures import Function, Option
from ustattest.data.study.samples import min_rows, min_rows_for_partial
from ustattest.data.study.screening import screen
from ustattest.engine.tiles import Tiles
from ustattest.errors import InputError, a_few
from ustattest.inference.estimators.base import Estimator, Pooling
from ustattest.inference.estimators.ordinal import Ordinal
from ustattest.inference.shuffling.permutations import Permutations
from ustattest.inference.shuffling.pooling import margins_agree
from ustattest.kernels.concordance import Economy
from ustattest.kernels.moments import Moments, Projections
from ustattest.kernels.registry import registered_name
from ustattest.notes import Notes
from ustattest.resources.blas import single_threaded_blas
from ustattest.resources.limits import require_memory

_SINGULAR = 1e-9
"""An eigenvalue of a correlation matrix that is only rounding error."""
_LEAST_LATENT_EIGENVALUE = 0.02
"""Latent correlations are fitted pair by pair, and their noise can take an eigenvalue below 0."""
_CLEAR_EIGENVALUE = 2.5
"""The standard errors by which the smallest must exceed 0. Nearer to it, its inverse is skewed."""


def _standardised(columns: Floats) -> Floats:
    """At unit length. A variable that does not vary is 0, and so explains nothing."""
    columns = columns / np.maximum(abs(columns).max(axis=0), 1e-300)
    columns -= columns.mean(axis=0)
    lengths = np.linalg.norm(columns, axis=0)
    return columns / np.where(lengths > 1e-12, lengths, np.inf)


class _Inverse:
    """Of a correlation matrix whose eigenvalues are first raised to the `least`."""

    def __init__(self, matrix: Floats, least: float) -> None:
        with single_threaded_blas():
            sizes, vectors = np.linalg.eigh(np.where(np.eye(len(matrix)), 1, matrix))
            self.matrix: Floats = vectors / np.maximum(sizes, least) @ vectors.T
        self.smallest = sizes[0], vectors[:, 0]
        weights = abs(vectors[:, 0]) * (sizes[0] < least)
        self.dependent = np.argsort(-weights)[: np.count_nonzero(weights > weights.max() / 5)]
        """The variables that nearly determine each other, if it had to be raised."""


@dataclass(frozen=True, kw_only=True)
class Partial(Estimator):
    design_effect: float = 1.0
    """How many rows are worth one independent row."""
    given: Any = None
    """The variables of the inverse. They stay the same when the rows are shuffled."""
    is_kernels_own, is_given_others = False, True
    _if_dependent = "Leave one of them out."

    def __post_init__(self) -> None:
        if registered_name(self.kernel) not in ("normal-scores", "pearson"):
            raise InputError(
                f"{Option('partial', True)} cannot take the kernel {self.kernel.name!r}. Leave out "
                f"{Option('kernel')} for normal scores, which also withstand outliers, or use "
                f"{Option('kernel', 'pearson')}."
            )
        if self.given is None:
            screening = screen(self.samples, min_rows(self.kernel), True, Notes(), "")
            vars(self).update(given=np.sort(screening.variables))

    def _as(self, kind: Any, source: Estimator, **more: Any) -> Any:
        return kind(**{each.name: getattr(source, each.name) for each in fields(Estimator)}, **more)

    @cached_property
    def _plain(self) -> Any:
        """The estimator of the plain correlations."""
        return self._as(Estimator, self)

    def facts(self) -> list[str]:
        given = f"direct links, each given the other {len(self.given) - 2:,} variables"
        return [*self._plain.facts(), given]

    @cached_property
    def n_fitted(self) -> tuple[int, ...]:
        others = round((len(self.given) - 2) * self.design_effect)
        return tuple(each + others for each in self._plain.n_fitted)

    @property
    def _row_cost(self) -> float:
        """How many rows are worth one independent row of measurements."""
        return self.design_effect

    def require_valid(self, variables: Ints) -> None:
        width, rows = len(self.given), min(height(each) for each, _ in self._plain.parts)
        # Where the variances come from elsewhere or are not tested, the inverse need only exist.
        is_tested = len(self.samples.cells) > 1 and not self.per_unit
        needed = min_rows_for_partial(width) * self._row_cost if is_tested else 0
        needed = math.ceil(max(needed, width + min_rows(self.kernel)) + max(self._plain.n_fitted))
        if rows < needed:
            where = "subject" if self.per_unit else "cell" if self.samples.term else "group"
            worth = ", as ties or dependent rows say less" * (is_tested and self._row_cost > 1.1)
            raise InputError(
                f"Direct links among {width:,} variables need {needed:,} complete rows in each "
                f"{where}{worth}, and one has {rows:,}. Use fewer variables, or leave out "
                f"{Option('partial')}."
            )
        self._plain.require_valid(variables)
        for at in (each.dependent for each in self._inverses if len(each.dependent)):
            raise InputError(
                f"Some variables determine each other, or nearly so, which leaves no direct link: "
                f"{a_few([self.samples.names[x] for x in self.given[at]])}. {self._if_dependent}"
            )

    @cached_property
    def _standard(self) -> list[Floats]:
        tables = (as_array(select(x, self.given), "partial=True") for x in self._plain.values)
        return list(map(_standardised, tables))

    @cached_property
    def _inverses(self) -> list[_Inverse]:
        with single_threaded_blas():
            return [_Inverse(each.T @ each, _SINGULAR) for each in self._standard]

    def _times(self, standard: Floats, inverse: _Inverse) -> Floats:
        found = np.zeros((len(standard), len(self.samples.names)), order="F")
        with single_threaded_blas():
            found[:, self.given] = standard @ inverse.matrix * standard.any(axis=0)
        return found

    @cached_property
    def values(self) -> tuple[Values, ...]:
        return tuple(map(self._times, self._standard, self._inverses))

    def without_variance(self, tiles: Tiles, sample: int, left: int, right: int) -> Moments:
        return self.influence(tiles, sample, left, right, Economy())[0]

    def influence(self, tiles: Tiles, sample: int, left: int, right: int, economy: Economy) -> Any:
        found = tiles.compute(sample, left, right, economy)
        signs = np.where(tiles.blocks[left][:, None] == tiles.blocks[right], 1, -1)
        return replace(found, estimate=signs * found.estimate), None

    def points(self, pair: Ints) -> list[Floats]:
        """What all other variables leave of the two."""
        both = (np.asarray(each)[:, pair] for each in self.values)
        return [np.sqrt(len(y)) * _standardised(y @ np.linalg.pinv(y.T @ y)) for y in both]

    @property
    def pooling(self) -> Pooling:
        return _PartialPooling(self)


@dataclass(frozen=True)
class _PartialPooling(Pooling):
    """The plain values are pooled, and the other variables are taken out again afterwards."""

    estimator: Partial

    def pooled(self) -> tuple[Values, Bools]:
        return self.estimator._plain.pooling.pooled()

    def exchangeable(self, permutations: Permutations, seed: int) -> Estimator:
        plain = self.estimator._plain.pooling.exchangeable(permutations, seed)
        return self.estimator._as(Partial, plain, given=self.estimator.given)

    def score_table(self, variables: Ints) -> Floats:
        return np.asarray(self.estimator.values[0])[:, variables]

    def product_values(self) -> Iterable[tuple[Values, Floats | None]]:
        """One inverse serves all groups, as its own would tie a group's rows together."""
        tables = [np.sqrt(len(each)) * each for each in self.estimator._standard]
        with single_threaded_blas():
            every = np.vstack(tables)
            inverse = _Inverse(every.T @ every / len(every), _SINGULAR)
        parts = zip(tables, self.estimator._plain.parts, strict=True)
        return [
            (self.estimator._times(table, inverse), covariates) for table, (_, covariates) in parts
        ]


class LatentPartial(Partial):
    """For answers. No table stands behind the latent correlations, so each row's influence E on all
    of them is held, and that on their inverse is −ΩEΩ."""

    measure, allows_for_margins = Ordinal.measure, True

    _if_dependent = (
        "Answers can seem to by chance, if some are rare or a group is small. Use far fewer items, "
        "or plain correlations."
    )

    @cached_property
    def _plain(self) -> Any:
        return self._as(Ordinal, self)

    @cached_property
    def ties(self) -> Any:
        return self._plain.ties

    @cached_property
    def values(self) -> tuple[Values, ...]:
        return tuple(self._plain.values)

    @cached_property
    def _row_cost(self) -> float:
        """Cutting weakens a correlation by its slope, and so its information by the square."""
        none = np.zeros((len(self.given),) * 2)
        slopes = (each.implied(none)[1] for each in self._plain.links(self.given, self.given))
        return self.design_effect / min(float(np.square(each).mean()) for each in slopes)

    @cached_property
    def _latent(self) -> list[tuple[Floats, Floats]]:
        """Each group's latent correlations, and each row's influence on them, rows first."""
        width, found = len(self.given), []
        what = f"Direct links among the answers to {width:,} items"
        require_memory(32.0 * sum(self.samples.nobs) * width**2, what, "Use fewer items")
        tiles = Tiles(self.kernel, self.values, self.given, "projections", width)
        for group, link in enumerate(self._plain.links(self.given, self.given)):
            with single_threaded_blas():
                own = tiles.compute(group, 0, 0)
            latent = link.latent(np.nan_to_num(own.estimate))
            slopes = np.where(np.eye(width), np.inf, link.implied(latent)[1].clip(1e-3))
            found.append((latent, np.moveaxis(np.nan_to_num(own.deviations), -1, 0) / slopes))
        return found

    @cached_property
    def _inverses(self) -> list[_Inverse]:
        return [_Inverse(each, _LEAST_LATENT_EIGENVALUE) for each, _ in self._latent]

    def require_valid(self, variables: Ints) -> None:
        super().require_valid(variables)
        for (_, influence), inverse in zip(self._latent, self._inverses, strict=True):
            size, vector = inverse.smallest
            moved = (influence @ vector @ vector)[None, None]
            variance = (
                Projections(np.zeros((1, 1)), moved, len(influence))
                .moments(self.kernel.order)
                .variance
            )
            if size < _CLEAR_EIGENVALUE * np.sqrt(variance[0, 0]):
                names = a_few(
                    [self.samples.names[x] for x in self.given[np.argsort(-abs(vector))[:3]]]
                )
                raise InputError(
                    f"With {len(influence):,} rows, these items cannot be told from ones that "
                    f"determine each other: {names}. Leave one of them out, or use more rows."
                )

    @cached_property
    def _links(self) -> list[tuple[Floats, Floats]]:
        """As `_latent`, for the partial correlations."""
        found = []
        for (_, influence), inverse in zip(self._latent, self._inverses, strict=True):
            roots = np.sqrt(inverse.matrix.diagonal())
            scaled = inverse.matrix / roots
            links = 2 * np.eye(len(roots)) - scaled / roots[:, None]
            with single_threaded_blas():
                moved = scaled.T @ influence @ scaled
            own = moved.diagonal(0, 1, 2).copy()
            moved += (links - 2 * np.eye(len(roots))) / 2 * (own[:, :, None] + own[:, None])
            found.append((links, moved))
        return found

    def influence(self, tiles: Tiles, sample: int, left: int, right: int, economy: Economy) -> Any:
        (links, influence), sides = self._links[sample], (tiles.blocks[left], tiles.blocks[right])
        rows, columns = (np.searchsorted(self.given, x).clip(0, len(links) - 1) for x in sides)
        is_given = np.outer(self.given[rows] == sides[0], self.given[columns] == sides[1])
        estimate = np.where(is_given, links[rows][:, columns], np.nan)
        deviations = np.ascontiguousarray(np.moveaxis(influence[:, rows][..., columns], 0, -1))
        found = Projections(estimate, deviations, len(influence))
        return found if tiles.method == "projections" else found.moments(self.kernel.order), None

    def points(self, pair: Ints) -> list[Floats]:
        return Estimator.points(self, pair)

    @property
    def pooling(self) -> Pooling:
        return _LatentPartialPooling(self)


@dataclass(frozen=True)
class _LatentPartialPooling(_PartialPooling):
    """Only answers with the same margins can be pooled."""

    estimator: LatentPartial

    has_product_form = takes_ranks = False

    @property
    def can_pool(self) -> bool:
        return bool(self.estimator._plain.pooling.can_pool)

    def require_permutable(self) -> None:
        self.estimator._plain.pooling.require_permutable()

    def exchangeable(self, permutations: Permutations, seed: int) -> Estimator:
        """Answers with the same margins are exchangeable, and their scores then serve."""
        if not margins_agree(self.estimator.samples):
            self.product_values()
        samples = replace(self.estimator.samples, kind=None)
        return Partial(samples, self.estimator.variance, given=self.estimator.given)

    def product_values(self) -> Iterable[tuple[Values, Floats | None]]:
        raise InputError(
            "For direct links among answers, the dense test, sets and modules need groups with the "
            "same shares of answers, that can be shuffled. Use the default test and "
            f"{Function('overall')}."
        )
