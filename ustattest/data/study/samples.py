"""Validated samples, with what is known of how their rows came about."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from ustattest._types import Floats, Ints
from ustattest.columns import Values, height, take_rows
from ustattest.data.study.terms import Term
from ustattest.data.tables.ranks import profiles
from ustattest.kernels.contract import Kernel

_MIN_ROWS = 6
MIN_UNITS = 3


def min_rows(kernel: Kernel) -> int:
    return max(_MIN_ROWS, kernel.order + 1)


def min_rows_for_partial(width: int) -> int:
    """With fewer, single rows pull the fit so far that false alarms pass 5% on real data."""
    return 3 * width + 10


@dataclass(frozen=True)
class Samples:
    """Plain data, which a stored result holds. Tuples of arrays have one a group."""

    values: tuple[Values, ...]
    """Rows × variables, with each variable contiguous and NaN where missing, or sparse."""
    names: tuple[Hashable, ...]
    groups: tuple[Hashable, ...]
    exponents: Ints
    """Each variable has been divided by two to this power."""
    design: str = "independent"
    paired: bool = False
    """If so, the two groups have their rows, or else their units, in the same order."""
    unit_sizes: tuple[Ints, ...] | None = None
    """The rows of each cluster or subject, which follow one another."""
    covariates: tuple[Floats, ...] | None = None
    """Rows × columns of a design matrix, without an intercept."""
    strata: tuple[Ints, ...] | None = None
    """Each row's combination of the categorical covariates."""
    unit_covariates: tuple[Floats, ...] | None = None
    """Subjects × columns."""
    covariate_names: tuple[str, ...] = ()
    unit_covariate_names: tuple[str, ...] = ()
    kind: str | None = None
    """What `values=` said the numbers are."""
    other_counts: tuple[Floats, ...] | None = None
    """For counts: each row's total in the genes that the table leaves out, if that is known."""
    totals_name: str | None = None
    """The column that those came from."""
    missing_is_lowest: bool = False
    measured: tuple[tuple[str, int], ...] = ()
    """The covariates that are measurements, each with its column of `covariates`."""
    curved: tuple[str, ...] = ()
    """Those of them that have further columns, for a curve."""
    bent: tuple[str, ...] = ()
    """Those that need a curve, and keep their straight line."""

    term: Term | None = None
    """What a formula tests. The groups are then its cells, unless there are `bins`."""
    unit_ids: tuple[Ints, ...] | None = None
    """If several units belong to one independent cluster, as a person's visits do: its number for
    each unit. The numbers stay in their places when the units are dealt out anew."""
    partial: bool = False
    """Whether each pair's correlation is given all other variables."""
    coordinates: tuple[Floats, ...] | None = None
    """Rows × 2, if the clusters are tiles of a section. Tiles that are dealt out lose them."""
    nuisance: tuple[Floats, ...] | None = None
    """Rows × the columns of the covariates that are also taken out of the correlations."""
    predictors: tuple[Floats, ...] | None = None
    """If the term has a measurement: rows × the columns of the term and its lower terms."""
    bins: tuple[Ints, ...] | None = None
    """With those, the cell in which each row is shown. The groups are the factors' levels."""
    published_nobs: tuple[int, ...] | None = None
    """If the values are one ready-made matrix a group: the observations behind each."""

    @cached_property
    def profile(self) -> Ints:
        return profiles(self.values)

    @property
    def adjusted_for(self) -> tuple[str, ...]:
        return self.covariate_names + self.unit_covariate_names

    @property
    def is_adjusted(self) -> bool:
        """Whether a regression is taken out of the rows."""
        return self.covariates is not None or self.partial

    @property
    def has_row_model(self) -> bool:
        """Whether the test is a linear model of the rows, and no contrast of whole groups."""
        return self.bins is not None or (self.nuisance is not None and len(self.groups) > 1)

    @property
    def cells(self) -> tuple[Hashable, ...]:
        """The groups whose estimates a result shows."""
        return self.term.cells if self.term and self.bins else self.groups

    @cached_property
    def in_cells(self) -> Self:
        """With one group for each of those."""
        if self.bins is None:
            return self
        bins, sizes = np.concatenate(self.bins), self.unit_sizes
        rows = [np.flatnonzero(bins == each) for each in range(len(self.cells))]
        starts = np.cumsum([0, *self.nobs])
        homes = [int(np.searchsorted(starts, each[0], "right")) - 1 for each in rows]
        fields: Any = {
            name: tuple(
                take_rows(parts[at], x - starts[at]) for at, x in zip(homes, rows, strict=True)
            )
            for name in ("values", "covariates", "nuisance")
            if (parts := getattr(self, name))
        }
        fields["strata"] = _dealt(self.strata, rows)
        if sizes is not None:
            ids = np.concatenate(self.unit_ids or [np.arange(sum(self.n_units))])
            of_rows = ids.repeat(np.concatenate(sizes))
            fields["unit_ids"], fields["unit_sizes"] = zip(
                *(_runs_in(of_rows[x]) for x in rows), strict=True
            )
        return replace(
            self, groups=self.cells, bins=None, predictors=None, coordinates=None, **fields
        )

    @property
    def nobs(self) -> tuple[int, ...]:
        return tuple(map(height, self.values))

    @property
    def n_units(self) -> tuple[int, ...]:
        return tuple(map(height, self.unit_sizes or self.values))

    @property
    def unit_strata(self) -> Ints | None:
        """A unit moves whole, so levels that vary within one restrict nothing."""
        found = None if self.strata is None else np.concatenate(self.strata)
        if found is not None and self.unit_sizes is not None:
            sizes = np.concatenate(self.unit_sizes)
            first = found[sizes.cumsum() - 1]
            found = first if np.array_equal(first.repeat(sizes), found) else None
        if self.term and self.term.strata is not None and self.term.strata.any():
            of_cells = self.term.strata.repeat(self.n_units)
            return of_cells if found is None else of_cells + found * (of_cells.max() + 1)
        return found

    def by_group(self, pooled: Any) -> list[Any]:
        return np.split(pooled, np.cumsum(self.nobs[:-1], dtype=int))

    def of_groups(self, chosen: Sequence[int]) -> Self:
        """These cells alone, in this order."""
        if self.bins is not None:
            return self.in_cells.of_groups(chosen)
        names = "values groups unit_sizes covariates strata unit_covariates other_counts unit_ids"
        parts: Any = {x: getattr(self, x) for x in (*names.split(), "coordinates", "nuisance")}
        parts = {name: each and tuple(each[at] for at in chosen) for name, each in parts.items()}
        return replace(self, term=None, **parts)

    def rows_of(self, units: Sequence[Ints]) -> list[Ints]:
        """For each of some lists of units. Both are numbered through all groups."""
        if self.unit_sizes is None:
            return list(units)
        every = np.concatenate(self.unit_sizes)
        return [runs((every.cumsum() - every)[each], every[each]) for each in units]

    def take(self, units: Sequence[Ints], pooled: Floats | None = None) -> Self:
        """New groups of these units, which are numbered through the groups there are.

        The values come from `pooled`, which a single group need not give.
        """
        pooled, rows, sizes = (
            self.values[0] if pooled is None else pooled,
            self.rows_of(units),
            None,
        )
        if self.unit_sizes is not None:
            sizes = tuple(np.concatenate(self.unit_sizes)[each] for each in units)
        is_same_design = len(units) == len(self.groups)
        places = self._places_for(sizes) if is_same_design and self.bins else ()
        return replace(
            self,
            values=tuple(take_rows(pooled, each) for each in rows),
            groups=self.groups if is_same_design else (*range(1, len(units) + 1),),
            unit_sizes=sizes,
            coordinates=None,
            term=self.term if is_same_design else None,
            unit_ids=self.unit_ids if is_same_design else None,
            covariates=_dealt(self.covariates, rows),
            other_counts=_dealt(self.other_counts, rows),
            strata=_dealt(self.strata, rows),
            unit_covariates=_dealt(self.unit_covariates, units),
            nuisance=_dealt(self.nuisance, rows),
            predictors=_dealt(self.predictors, places) or None,
            bins=_dealt(self.bins, places) or None,
        )

    def _places_for(self, sizes: tuple[Ints, ...] | None) -> list[Ints]:
        """For the rows of units of these sizes: rows of the units whose places they take."""
        if sizes is None or self.unit_sizes is None:
            return np.split(np.arange(sum(self.nobs)), np.cumsum(self.nobs[:-1], dtype=int))
        old, new = np.concatenate(self.unit_sizes), np.concatenate(sizes)
        within = runs(0 * new, new) * old.repeat(new) // new.repeat(new)
        rows = (old.cumsum() - old).repeat(new) + within
        return np.split(rows, np.cumsum(list(map(sum, sizes[:-1])), dtype=int))


def _dealt(parts: Any, chosen: Sequence[Ints]) -> Any:
    return parts and tuple(np.concatenate(parts)[each] for each in chosen)


def _runs_in(labels: Ints) -> tuple[Ints, Ints]:
    """The label and the length of each run."""
    starts = np.flatnonzero(np.diff(labels, prepend=-1))
    return labels[starts], np.diff(starts, append=len(labels))


def runs(starts: Ints, lengths: Ints) -> Ints:
    return np.repeat(starts - (lengths.cumsum() - lengths), lengths) + np.arange(lengths.sum())


def unit_sums(rows: Any, sizes: Ints, axis: int = 0) -> Floats:
    return np.add.reduceat(rows, sizes.cumsum() - sizes, axis, np.float64)
