"""A linear model of the rows' pseudo-values (Andersen, Klein and Rosthøj 2003).

A row's pseudo-value is its group's z plus n times its influence on z. That makes a correlation a
response like any other, which can be adjusted for covariates and regressed on a measurement. The
variance is HC2, times what the usual corrections do to the groups' own variances.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial, reduce
from itertools import chain
from math import isqrt
from typing import Any, NamedTuple

import numpy as np

from ustattest._types import Floats, Ints
from ustattest.columns import as_array, has_gaps, select
from ustattest.cures import Option
from ustattest.data.study.samples import unit_sums
from ustattest.engine.pairs import Estimates
from ustattest.engine.tiles import Tiles
from ustattest.errors import InputError
from ustattest.inference.estimators.base import Estimator
from ustattest.inference.hypothesis import Hypothesis
from ustattest.inference.models import corrections
from ustattest.inference.models.base import FEW_DF, Model, Units
from ustattest.inference.models.corrections import Work
from ustattest.inference.models.linear import Fit, LinearModel
from ustattest.inference.models.products import Products
from ustattest.inference.models.sharing import on_contrast
from ustattest.inference.shuffling.contrasts import PermutedContrasts
from ustattest.kernels.concordance import Economy
from ustattest.kernels.moments import Moments, jackknife_variance, ratio, sum_of_squares_behind
from ustattest.kernels.registry import registered_name

_TILE_VALUES = 2**19
"""Pairs × rows in a tile, which keeps it within the processor's cache."""
_FIT_NANOSECONDS, _ROW_NANOSECONDS, _GAPS_NANOSECONDS = 25, 12, 50
"""For a pair in one group; for each row whose influence is held; and for each if there are gaps."""


class _Group(NamedTuple):
    own: Estimates
    """As without the model."""
    gain: Floats
    """From the kernel's deviations to those of the pseudo-values."""
    plain: Floats
    """The variance of its z that those give, before any correction."""


@dataclass
class _Cell(Estimates):
    """Its influence spans all units, so it is worked out only if a question asks for it."""

    find_influence: Callable[[], Floats] | None = field(default=None, kw_only=True)

    @cached_property  # type: ignore[misc]
    def influence(self) -> Floats:  # type: ignore[override]
        assert self.find_influence is not None
        return self.find_influence().reshape(*self.centre.shape, -1)


@dataclass(frozen=True)
class RowModel(Model):
    @cached_property
    def _unit_of_rows(self) -> list[Ints]:
        """For each group. A series counts as so many stretches as it has independent sums."""
        ids, samples = self.design.influence_ids, self.samples
        if samples.unit_sizes is not None:
            return list(map(np.repeat, ids, samples.unit_sizes))
        return [x[np.arange(n) * len(x) // n] for x, n in zip(ids, samples.nobs, strict=True)]

    @cached_property
    def linear(self) -> LinearModel:
        runs = [
            np.diff(np.flatnonzero(np.diff(x, prepend=-1)), append=len(x))
            for x in self._unit_of_rows
        ]
        return LinearModel(self.samples, self.hypothesis, np.concatenate(runs))

    @cached_property
    def _unadjusted(self) -> LinearModel:
        return LinearModel(replace(self.samples, nuisance=None), self.hypothesis, self.linear.runs)

    @cached_property
    def cost_of_adjusting(self) -> float:
        own, other = (np.square(x.row_contrasts).sum() for x in (self.linear, self._unadjusted))
        return float(own / other)

    @cached_property
    def units(self) -> Units:
        """A bin's variance and floor rest on all rows of its group."""
        own, homes = Model(self.design, self.estimator, self.hypothesis).units, self.linear.homes
        if self.samples.bins is None:
            return own
        bins, units = np.concatenate(self.samples.bins), np.concatenate(self._unit_of_rows)
        return replace(
            own,
            rows=tuple(map(int, self.linear.sizes)),
            number=tuple(len(np.unique(units[bins == at])) for at in range(len(homes))),
            df=[own.df[at] for at in homes],
            complete=tuple(own.complete[at] for at in homes),
        )

    @cached_property
    def influence_ids(self) -> Sequence[Ints]:
        count = 1 + max(int(each.max()) for each in self.design.influence_ids)
        return [np.arange(count)] * len(self.hypothesis.groups)

    @property
    def groups_covary(self) -> bool:
        return True

    def _df_of(self, linear: LinearModel) -> float:
        """Satterthwaite's rule over the units, less the share that the fit takes."""
        units = np.concatenate(self._unit_of_rows)
        shares: Any = sum(np.bincount(units, abs(each)) ** 2 for each in linear.row_contrasts)
        sums = np.square(unit_sums(linear.design, linear.runs)).sum(axis=1) / linear.runs
        weights = shares[units[linear.runs.cumsum() - 1]]
        left = 1 if self.design.is_time_ordered else 1 - np.average(sums, weights=weights)
        return max(float(shares.sum() ** 2 / np.square(shares).sum() * left), 1)

    @cached_property
    def contrast_df(self) -> float | None:
        """A contrast can rest on a few rows, as on the men among mostly female controls."""
        df = self._df_of(self.linear)
        if not self.design.rows_are_units:
            return df
        if self.samples.bins is None:
            # Fisher's z of a whole group is normal, however small. Only what is added counts.
            df = 1 / max(1 / df - 1 / self._df_of(self._unadjusted), 1e-9)
        return None if df > FEW_DF else df

    @property
    def row_contrasts(self) -> Floats:
        own = self.linear.row_contrasts
        return np.linalg.solve(np.linalg.cholesky(own @ own.T), own).T

    def pooled(self, hypothesis: Hypothesis, seed: int) -> tuple[Model, PermutedContrasts]:
        whole, contrasts = super().pooled(hypothesis, seed)
        if self.samples.bins is not None:
            # The rows at the ends of a measurement weigh most, and may also vary most.
            whole = whole.changed(has_exchangeable_scores=False)
        return whole, contrasts

    def require_exchangeable(self) -> None:
        super().require_exchangeable()
        if self.samples.predictors is not None:
            own, runs = np.vstack(self.samples.predictors), self.linear.runs
            if (own != own[runs.cumsum() - 1].repeat(runs, axis=0)).any():
                raise InputError(
                    "Clusters in which the tested measurement varies cannot be permuted. Use "
                    f"{Option('null', 'bootstrap')}."
                )

    @property
    def has_rough_contrasts(self) -> bool:
        return self._products is not None

    def rough_weights(self, weights: Floats) -> tuple[Floats, list[Floats]]:
        linear, groups = self.linear, np.arange(len(self.linear.nobs))
        of_rows = weights @ (linear.targets[:, len(groups) :] @ linear.slopes.T + linear.misfit)
        n = linear.nobs.repeat(linear.nobs)
        of_rows *= n / 2 * np.sqrt(n * (n - 1) * jackknife_variance(np.ones(1), n, 2))
        return weights @ (linear.homes[:, None] == groups), linear.by_group(of_rows)

    def points(self, pair: Ints) -> tuple[list[Floats], list[Floats], list[str]]:
        *both, labels = super().points(pair)
        if self.samples.bins is not None:
            bins, cells = np.concatenate(self.samples.bins), range(len(self.hypothesis.groups))
            both = [[np.concatenate(each)[bins == at] for at in cells] for each in both]
        return both[0], both[1], labels

    # The estimates and their variances.

    @cached_property
    def _products(self) -> Products | None:
        """If a few sums can stand for the rows' own influence, in the tiles that have no gaps."""
        is_pearson = registered_name(self.variance.kernel) in ("pearson", "normal-scores")
        is_plain = type(self.estimator) is Estimator and self.design.rows_are_units
        if not (is_pearson and is_plain) or self.samples.paired:
            return None
        return Products(self.linear, self.samples.bins is not None)

    @cached_property
    def _complete_share(self) -> float:
        """Of the pairs, those of which neither variable has a gap."""
        gaps = [np.isnan(each).any(axis=0) for each in self.samples.values if has_gaps(each)]
        return float(1 - np.any(gaps, axis=0).mean()) ** 2

    def extra_cost(self, with_influence: bool) -> float:
        complete, rows = self._complete_share, np.mean(self.samples.nobs)
        of_row = complete * _ROW_NANOSECONDS * with_influence + (1 - complete) * _GAPS_NANOSECONDS
        return super().extra_cost(with_influence) + _FIT_NANOSECONDS + float(rows * of_row)

    def tiles(self, variables: Ints, with_influence: bool | None, size: int | None) -> Tiles:
        by_sums = not with_influence and self._products is not None
        holds_rows = not by_sums or self._complete_share < 1
        most = max(isqrt(_TILE_VALUES // sum(self.samples.nobs)), 1)
        tiles = super().tiles(variables, not by_sums, size)
        if size is None and holds_rows and tiles.size > most and self.estimator.is_pairwise:
            return super().tiles(variables, not by_sums, most)
        return tiles

    def corrected(self, moments: list[Moments]) -> list[Moments]:
        """Those corrections are for a group's mean. For a slope, HC2 is enough."""
        return moments if self.samples.bins else super().corrected(moments)

    def _groups(self, work: Work) -> list[_Group]:
        """The usual steps, while keeping track of what each does to the scale."""
        raised = self.corrected(work.moments)
        groups = self.variance.scale(raised)
        squares = [ratio(x.variance, each.variance) for x, each in zip(groups, raised, strict=True)]
        for correct in corrections.OF_VARIANCES:
            if correct is corrections.share_units and self.samples.bins is not None:
                continue
            before, groups = [each.variance for each in groups], correct(work, groups)
            if (
                correct is corrections.to_estimators_scale
                and not self.estimator.floors_own_variance
            ):
                changes = map(ratio, (each.variance for each in groups), before)
                squares = list(map(np.multiply, squares, changes))
        found = []
        for own, square, moments in zip(groups, squares, work.moments, strict=True):
            n, plain = np.maximum(moments.nobs, work.order + 1), moments.variance * square
            if not self.design.rows_are_units:
                plain = plain * ratio(
                    own.sum_of_squares, sum_of_squares_behind(moments, work.order)
                )
            gain = np.sqrt(square * (n * (n - 1) * jackknife_variance(np.ones(1), n, work.order)))
            found.append(_Group(own, gain, plain))
        return found

    def _blocks(self, work: Work) -> list[tuple[Floats, Floats]]:
        return [
            (as_array(select(x, work.left)), as_array(select(x, work.right)))
            for x in self.estimator.values
        ]

    def _of_units(self, rows: Floats) -> Floats:
        """From pairs × rows of weighted residuals to pairs × independent units."""
        leverages = 2 if self.variance.kernel.normal_scores else 1
        parts = [
            self.design.unit_influence(at, each[None], leverages)[0]
            for at, each in enumerate(self.linear.by_group(rows))
        ]
        if not self.design.groups_share_units:
            return np.hstack(parts)
        return on_contrast(parts, [1] * len(parts), self.design.influence_ids)

    def _fit_rows(self, work: Work, groups: list[_Group]) -> tuple[Fit, Floats, Floats]:
        """The fit, how far each cell lies from its group's z, and the widened residuals."""
        linear, shape = self.linear, groups[0].gain.shape
        deviations = np.empty((*shape, linear.nobs.sum()))
        for out, found, group in zip(linear.by_group(deviations), work.found, groups, strict=True):
            np.multiply(found.deviations, group.gain[..., None], out=out)
        fit = linear.complete
        if any(np.any(each.own.nobs != n) for each, n in zip(groups, linear.nobs, strict=True)):
            seen = [(x == x).T[:, None] & (y == y).T for x, y in self._blocks(work)]
            fit = Fit(linear, 1.0 * np.concatenate(seen, axis=-1).reshape(-1, linear.nobs.sum()))
        shifts, residuals = fit.solve(deviations.reshape(-1, linear.nobs.sum()))
        residuals *= fit.widening * np.sqrt(linear.nobs / (linear.nobs - 1)).repeat(linear.nobs)
        if fit.seen is not None:
            # A line says nothing of a bin in which the pair was never measured.
            shifts[linear.members @ fit.seen.T == 0] = np.nan
        return fit, shifts.reshape(-1, *shape), residuals

    def estimates(self, tiles: Tiles, left: int, right: int) -> list[Estimates]:
        work = Work(self, tiles.blocks[left], tiles.blocks[right], (), tiles.kernel.order)
        groups, influence = range(len(tiles.sizes)), self.estimator.influence
        # Pairs that cannot be tested have values that are no numbers.
        with np.errstate(all="ignore"):
            if tiles.method == "projections":
                found = [influence(tiles, at, left, right, Economy())[0] for at in groups]
            elif any(map(has_gaps, chain(*(blocks := self._blocks(work))))):
                found = [tiles.kernel.projections(*tiles.operands(x, left, right)) for x in groups]
            else:
                return self._from_sums(work, blocks)
            return self._from_rows(replace(work, found=found))

    def _from_rows(self, work: Work) -> list[Estimates]:
        groups = self._groups(work)
        fit, shifts, residuals = self._fit_rows(work, groups)
        contrasts = (self._of_units(residuals * fit.weights(x)) for x in self.linear.contrasts)
        true: Any = sum(np.einsum("ij,ij->i", x, x) for x in contrasts)
        return self._cells(groups, fit, shifts, true.reshape(shifts.shape[1:]), residuals)

    def _from_sums(self, work: Work, blocks: list[tuple[Floats, Floats]]) -> list[Estimates]:
        products, linear = self._products, self.linear
        assert products is not None
        sums = [products.sums(at, *each) for at, each in enumerate(blocks)]
        groups = self._groups(replace(work, found=[each.moments for each in sums]))
        gains = [each.gain * (n / 2) for each, n in zip(groups, linear.nobs, strict=True)]
        return self._cells(groups, linear.complete, *products.fit(sums, gains), None)

    def _cells(
        self, groups: list[_Group], fit: Fit, shifts: Floats, true: Floats, residuals: Any
    ) -> list[Estimates]:
        """The cells share the true variance as independent groups of their sizes would."""
        linear, nobs = self.linear, [each.own.nobs for each in groups]

        def variance_of(squares: Floats, of_groups: Sequence[Floats]) -> Any:
            """If each group's rows were alike in their variance, for these squared weights."""
            shares = linear.sums_by_group(squares)
            shares = shares.reshape(len(shares), *(true.shape if len(squares) > 1 else (1, 1)))
            return reduce(np.add, map(np.multiply, of_groups, map(np.multiply, nobs, shares)))

        squares: Any = sum(np.square(fit.weights(each)) for each in linear.contrasts)
        corrected = [each.own.own_variance for each in groups]
        plain = variance_of(squares, [each.plain for each in groups])
        total = variance_of(squares, corrected)
        lift = np.where(plain > 1e-20 * total, total / plain, 0)
        # Two rows of one batch have the same product, so HC2 can miss what adjusting has added.
        least = total * (1 - 1 / self.cost_of_adjusting)
        total = np.where(lift > 0, np.maximum(true * lift, least), total)

        own = [groups[at].own for at in linear.homes]
        centres = [each.centre + shift for each, shift in zip(own, shifts, strict=True)]
        apart = [
            x.own_variance * n
            for x, n in zip(own, linear.nobs[linear.homes] / linear.sizes, strict=True)
        ]
        emphasis = np.square(linear.contrasts).sum(axis=0)
        factor = ratio(total, reduce(np.add, map(np.multiply, emphasis, apart)))
        if self.hypothesis.df > 1:
            factor *= self._along_direction(np.array(centres), np.array(apart))

        cells: list[Estimates] = []
        for at, (home, centre, variance) in enumerate(zip(own, centres, apart, strict=True)):
            estimate, one = self.unscale(centre, nobs)[0], np.eye(len(own))[at]
            if not self.estimator.is_kernels_own:
                # A linearised estimate is not that of its centre, so only the change is taken.
                estimate = estimate + home.estimate - self.unscale(home.centre, nobs)[0]
            elif self.variance.kernel.correlation:
                estimate = estimate.clip(-1, 1)
            influence = partial(self._influence_on, residuals, fit, one)
            cell = _Cell(
                estimate,
                centre,
                variance * factor,
                home.nobs,
                home.inflation,
                find_influence=influence,
            )
            cell.floor_variance = cell.variance / cell.inflation
            if self.samples.bins is None:
                # In small batches HC2 is too low for all pairs, and so would be their median.
                cell.floor_variance = home.floor_variance * self.cost_of_adjusting
            cell.own_variance = variance_of(np.square(linear.complete.weights(one)), corrected)
            if residuals is not None:
                cell.sum_of_squares = ratio(cell.own_variance, lift)
            cells.append(cell)
        return cells

    def _influence_on(self, residuals: Floats, fit: Fit, cell: Floats) -> Floats:
        return self._of_units(residuals * fit.weights(cell))

    def _along_direction(self, centres: Floats, variances: Floats) -> Floats:
        """The variance of the contrast in which each pair departs most, over the mean one.

        A covariate may go with some of the groups and not with others.
        """
        linear = self.linear
        direction = self.hypothesis.direction(centres, variances)
        turned = np.tensordot(linear.contrasts / linear.sizes, direction, 1)
        products = linear.row_contrasts @ linear.row_contrasts.T
        own = (turned * np.tensordot(products, turned, 1)).sum(axis=0)
        usual = np.square(turned).sum(axis=0) * np.trace(products) / len(products)
        return np.where(usual > 0, own / usual, 1)
