"""One search for the independent unit: which grouping of the rows inflates the variances?

Labels, names and repeated rows come first, as they give the units exactly. Then come the rows'
coordinates, and last their order.
"""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from ustattest._types import Floats, Ints
from ustattest.checks import groupings
from ustattest.checks.case import Case
from ustattest.checks.groupings import Grouping, fewest_units, is_nested
from ustattest.checks.likeness import Likeness
from ustattest.checks.order import by_order, by_order_of_units, wandering
from ustattest.checks.outcomes import Choice, Cure, Outcome, Remark, Stop
from ustattest.checks.search import (
    SUBJECT_ROWS,
    Search,
    for_every_row,
    how_many,
    if_independent,
)
from ustattest.cures import Option, Step
from ustattest.data.study.samples import MIN_UNITS
from ustattest.errors import counted

_RATING_LEVELS = 11
_FEWEST_TILES = 8
_MOST_ACROSS_EDGES = 2
"""A larger `edge_factor` is too uncertain to correct by (the section `nuisance_strengths`). Tiles
are made larger from its root on."""


def _by_label(search: Search, grouping: Grouping) -> Outcome:
    case, cause = search.case, f"Rows {grouping.rows_that} are alike."
    labels: Any = grouping.column or for_every_row(case, grouping.units)
    units, groups = grouping.units, search.groups
    if (lacking := grouping.lacking) is not None and lacking.any():
        if 2 * lacking.sum() > len(lacking):
            return Stop(
                f"{cause} Most rows have no such label, so nothing says which belong together.",
                "Give every row a label, and a row that stands alone one of its own.",
            )
        # They could be anyone's, and are left out as if the user had named the column.
        cause += f" {counted(lacking.sum(), 'row')} without such a label had to be left out."
        if not grouping.column:
            labels = np.where(np.isin(labels, units[lacking]), np.nan, labels)
        units, groups = np.unique(units[~lacking], return_inverse=True)[1], groups[~lacking]
    if fewest_units(units, groups) < MIN_UNITS:
        return Stop(
            f"{cause} A group has fewer than {MIN_UNITS} such units, too few to tell a difference "
            "between the groups from one between those.",
            f"For a result that holds for these alone, use {Option('independent', True)}.",
        )
    sizes = np.bincount(units * (groups.max() + 1) + groups)
    sizes, choices = sizes[sizes > 0], []
    if _are_pairs(units, groups):
        done = "They were compared as pairs."
        if not case.study.is_one_table:
            done += " If they are variables and no observations, transpose the tables."
        choices.append(Choice({"paired": labels}, done))
    samples = case.study.samples
    are_ratings = np.median(samples.profile[2].max(axis=0)[case.variables]) <= _RATING_LEVELS
    if sizes.min() >= SUBJECT_ROWS and not (are_ratings and case.plan.values != "counts"):
        shared = {} if is_nested(units, groups) else {"clusters": labels}
        done = f"Each of those {how_many(units)} subjects got a matrix, and those were compared."
        if case.of_means is None and case.plan.kind != "ordinal":
            choices.append(Choice({"subjects": labels} | shared, done))
    done = f"Those {how_many(units)} clusters, and not the rows, were taken as independent."
    return Cure(cause, [*choices, Choice({"clusters": labels}, done)], if_independent())


def _best_label(search: Search, found: list[tuple[Likeness, Grouping]]) -> Grouping:
    """The clearest, unless its units are alike within those of another."""
    best = min(found, key=lambda each: (each[0].pvalue, -each[0].effect))[1]
    for _, other in sorted(found, key=lambda each: -each[1].units.max()):
        is_coarser = other.units.max() < best.units.max() and is_nested(best.units, other.units)
        if is_coarser and search.matters(search.beyond(best.units, other.units)):
            best = other
    return best


def _by_place(search: Search, axes: tuple[str, str], places: Floats) -> Iterator[Outcome]:
    """A group of n rows gets about √n tiles, or fewer if too much reaches across their edges."""
    case, groups = search.case, search.groups
    smallest = min(case.study.samples.nobs)
    least, finest = int(math.log2(_FEWEST_TILES)), max(int(math.log2(smallest / 3)), 1)
    smallest_tiles = groupings.tiles(places, groups, finest)
    depth = min(max(int(math.log2(smallest) / 2), least), finest)
    tried = [smallest_tiles >> (finest - each) for each in {finest, depth}]
    if not any(search.matters(search.likeness(each)) for each in tried):
        return
    cause = "Rows that lie near each other are alike."
    for halvings in range(depth, least - 1, -1):
        units = smallest_tiles >> (finest - halvings)
        limit = _MOST_ACROSS_EDGES if halvings == least else math.sqrt(_MOST_ACROSS_EDGES)
        if search.across_edges(places, units % 2**halvings) <= limit:
            options: dict[str, Any] = {"clusters": for_every_row(case, units)}
            options |= {} if case.plan.axes else {"coordinates": axes}
            done = f"Each group was cut into {2**halvings} tiles, and those were the units."
            yield Cure(cause, [Choice(options, done)], if_independent())
            return
    yield Stop(
        f"{cause} The patterns are nearly as wide as a section, so it holds too few independent "
        "parts for a test.",
        f"Use several sections a group, as {Option('subjects')}, or give the regions as "
        f"{Option('covariates')}.",
    )


def _repeated_tables(case: Case) -> Iterator[Outcome]:
    names, plan = case.study.repeated_names, case.plan
    is_told = plan.pairs_by_labels or plan.subjects is not None or plan.clusters is not None
    if names is not None and not is_told and names.value_counts().max() > 1 + plan.is_paired:
        done = "Those with one name were taken as one person's."
        yield Cure(
            "Several tables have the same name.",
            [Choice({"clusters": names.factorize()[0]}, done)],
            "If they are different people's, give each a name of its own.",
        )


def _of_kinds(case: Case, kind: Grouping) -> Remark:
    cure = "compare one kind at a time"
    if kind.column and case.takes("covariates"):
        cure += f", or adjust with {Option('covariates', kind.column)}"
    cause = f"Rows {kind.rows_that} are alike, so a correlation can come from their mixture."
    return Remark(cause, f"To rule that out, {cure}.")


def _are_pairs(units: Ints, groups: Ints) -> bool:
    """Whether there are two groups, and each unit has one row in both."""
    return (
        groups.max() == 1
        and bool((np.bincount(2 * units + groups) == 1).all())
        and not len(units) % 2
    )


def _of_namesakes(search: Search, grouping: Grouping) -> Iterator[Remark]:
    """Names that both groups have, on rows that are not clearly alike."""
    case = search.case
    if grouping.has_names and not case.plan.is_paired and _are_pairs(grouping.units, search.groups):
        paired = Option("paired", grouping.column or True)
        option = paired if case.takes("paired") else Option("clusters")
        cure = f"If they are the same subjects, use {option}."
        if not case.study.is_one_table:
            cure += f" If they are variables, transpose the data{Step('transpose')}."
        yield Remark(f"Each group has rows {grouping.rows_that}.", cure)


def dependent_rows(case: Case) -> Iterator[Outcome]:
    if not case.infers or case.plan.independent:
        return
    yield from _repeated_tables(case)
    search = Search(case)
    if case.model.design.is_time_ordered:
        yield from wandering(search)
    if not case.model.design.rows_are_units:
        return
    tried = [(search.likeness(each.units), each) for each in groupings.by_labels(case)]
    found = [each for each in tried if search.matters(each[0])]
    if units := [each for each in found if _is_unit(each[1], search.groups)]:
        best = _best_label(search, units)
        yield from list(by_order_of_units(search, best)) or [_by_label(search, best)]
        return
    for _, each in tried:
        yield from _of_namesakes(search, each)
    for _, kind in found:
        yield _of_kinds(case, kind)
        # A table that is sorted by such a label is no time series.
        search.within(kind.units)
    located = groupings.coordinates_of(case)
    by_place = list(_by_place(search, *located)) if located else []
    yield from by_place or by_order(search)


def _is_unit(grouping: Grouping, groups: Ints) -> bool:
    """Two donors who are in both groups cannot pass for a difference between them."""
    is_enough = fewest_units(grouping.units, groups) >= MIN_UNITS
    return grouping.is_unit and (
        is_enough or (bool(groups.any()) and is_nested(grouping.units, groups))
    )
