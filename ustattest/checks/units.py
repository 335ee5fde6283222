"""One search for the independent unit: which grouping of the rows inflates the variances?

Labels, names and repeated rows come first, as they give the units exactly. Then come the rows'
coordinates, and last their order.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from ustattest._types import Floats, Ints
from ustattest.checks import groupings
from ustattest.checks.case import Case
from ustattest.checks.groupings import Grouping, fewest_units, is_nested
from ustattest.checks.groupwise import least_tied
from ustattest.checks.likeness import Likeness, Rows, standard_ranks
from ustattest.checks.outcomes import Choice, Cure, Outcome, Remark, Stop
from ustattest.columns import as_array, height, is_sparse, select
from ustattest.cures import Option, Step
from ustattest.data.study.samples import MIN_UNITS, unit_sums
from ustattest.errors import counted
from ustattest.inference.designs.serial import cosines
from ustattest.inference.designs.spatial import edge_factor

_LEVEL = 0.003
"""How often one grouping may stand out by chance. A study offers a handful."""
_MATERIAL = 1.04
"""A smaller design effect moves the false alarms by less than the default test has to spare."""
_VARIABLES = 20
_ROWS = 2000
"""Of each group, only so many are looked at."""
_LEAST_UNITS_SEEN = 20
_SUBJECT_ROWS = 20
"""With so many rows each, units get a matrix of their own."""
_RATING_LEVELS = 11
_FEWEST_TILES = 8
_MOST_ACROSS_EDGES = 2
"""A larger `edge_factor` is too uncertain to correct by (the section `nuisance_strengths`). Tiles
are made larger from its root on."""
_WANDERING = 0.9
"""Beyond this autocorrelation, a series has too few independent stretches for any variance."""
_RUN_LENGTHS = 2, 5, 15, 45


@dataclass
class _Search:
    case: Case
    kinds: Ints | None = None
    """For each row: its kind, such as its cell type. Differences between kinds do not count."""
    _rows: dict[bytes, Rows] = field(default_factory=dict)

    @cached_property
    def groups(self) -> Ints:
        return groupings.group_of_rows(self.case)

    @cached_property
    def _tables(self) -> list[Any]:
        chosen = least_tied(self.case, _VARIABLES)
        return [select(each, chosen) for each in self.case.study.samples.values]

    def _ranks(self, group: int, rows: Ints) -> Floats:
        """Covariates, a formula's predictor and what the rows were sorted by are taken out."""
        samples, predictor = self.case.model.samples, self.case.study.predictor
        table = self._tables[group][rows]
        table = (table.toarray() if is_sparse(table) else table).real
        known = [] if samples.covariates is None else [samples.covariates[group][rows]]
        if predictor is not None:
            own = samples.by_group(predictor.to_numpy(float))[group][rows, None]
            known.append(standard_ranks(own, None) ** [1, 2, 3])
        if (by := _sorted_by(samples.values[group])) is not None:
            known.append(standard_ranks(by[rows], None) ** [1, 2, 3])
        return standard_ranks(table, np.hstack(known) if known else None)

    def looked_at(self, units: Ints) -> tuple[Rows, Ints]:
        """The rows of each group's first units, and their places among all."""
        own = [_first_units(units[self.groups == at]) for at in range(len(self._tables))]
        starts = np.cumsum([0, *self.case.study.samples.nobs[:-1]])
        places = np.concatenate(list(map(np.add, starts, own)), dtype=np.int64)
        if (key := places.tobytes()) not in self._rows:
            ranks = np.vstack([self._ranks(*each) for each in enumerate(own)])
            self._rows[key] = Rows(ranks, self._strata(places))
        return self._rows[key], places

    def _strata(self, places: Ints) -> Ints:
        if self.kinds is None:
            return self.groups[places]
        both = self.groups[places] * (self.kinds.max() + 1) + self.kinds[places]
        return np.unique(both, return_inverse=True)[1]

    def within(self, kinds: Ints) -> None:
        self.kinds = kinds if self.kinds is None else self.kinds * (kinds.max() + 1) + kinds
        for key, rows in self._rows.items():
            self._rows[key] = Rows(rows.ranks, self._strata(np.frombuffer(key, np.int64)))

    def across_edges(self, places: Floats, tiles: Ints) -> float:
        own = (self.groups == at for at in range(len(self._tables)))
        parts = zip(self._tables, own, strict=True)
        return max(edge_factor(table, places[rows], tiles[rows]) for table, rows in parts)

    def autocorrelations(self) -> list[float]:
        """Of the ranks from one row to the next, in each group."""
        rows, places = self.looked_at(groupings.runs(self.case.study.samples.nobs, 2))
        own = (rows.ranks[self.groups[places] == at] for at in range(len(self._tables)))
        return [np.sum(x[1:] * x[:-1]) / max(np.square(x).sum(), 1) for x in own]

    def likeness(self, units: Ints) -> Likeness:
        if self.case.plan.is_paired:
            # That partners are alike has been allowed for.
            units = units * len(self._tables) + self.groups
        rows, places = self.looked_at(units)
        return rows.likeness(units[places])

    def matters(self, found: Likeness, share: float = 1) -> bool:
        """`share` is how much of the effect reaches the difference between the groups."""
        effect = found.effect if self.case.of_means is None else found.effect_on_means
        return found.pvalue < _LEVEL and 1 + share * (effect - 1) > _MATERIAL

    def separation(self, length: int) -> float:
        """1 if the groups follow one another in the table, and 0 if their rows are mixed at random.

        What drifts along the table is shared by groups that are mixed, and cancels between them.
        """
        count = len(self._tables)
        if count == 1 or self.case.plan.is_paired:
            return 1
        members = np.eye(count)[self.groups[np.argsort(self.case.study.places)]]
        members -= members.mean(axis=0)
        sizes = np.bincount(groupings.runs((len(members),), length * count))
        own = np.square(members).sum()
        alike = (np.square(unit_sums(members, sizes)).sum() - own) / own
        return float(np.clip(alike / (sizes.mean() - 1), 0, 1))

    def beyond(self, finer: Ints, coarser: Ints) -> Likeness:
        """How alike the finer units are within the coarser ones."""
        rows, places = self.looked_at(coarser)
        first = np.unique(finer[places], return_index=True)[1]
        return rows.summed(finer[places]).likeness(coarser[places][first])


def _sorted_by(values: Any) -> Floats | None:
    """A variable that only rises, or only falls, from row to row."""
    if height(values) < _LEAST_UNITS_SEEN:
        return None
    glance = as_array(values[np.linspace(0, height(values) - 1, 12).astype(int)])
    steps = np.diff(glance.real, axis=0)
    is_monotone = ((steps >= 0).all(axis=0) | (steps <= 0).all(axis=0)) & steps.any(axis=0)
    for at in np.flatnonzero(is_monotone)[:_VARIABLES]:
        column: Floats = as_array(values[:, [at]]).real
        if (np.diff(column[:, 0]) >= 0).all() or (np.diff(column[:, 0]) <= 0).all():
            return column
    return None


def _first_units(units: Ints) -> Ints:
    """The rows of the units with the lowest numbers, and only some rows of a large unit."""
    if len(units) <= _ROWS:
        return np.arange(len(units))
    order, sizes = np.argsort(units, kind="stable"), np.unique(units, return_counts=True)[1]
    position = np.arange(len(units)) - (sizes.cumsum() - sizes).repeat(sizes)
    return np.sort(order[position < _ROWS // min(_LEAST_UNITS_SEEN, len(sizes))][:_ROWS])


def _for_every_row(case: Case, units: Ints) -> Ints:
    """Numbers for the rows as they were given. One that is not tested is a unit of its own."""
    labels = np.arange(case.study.n_given) + units.max() + 1
    labels[case.study.places] = units
    return labels


def _count(units: Ints) -> str:
    return f"{len(np.unique(units)):,}"


def _if_independent() -> str:
    return f"If you know that the rows are independent, use {Option('independent', True)}."


def _by_label(search: _Search, grouping: Grouping) -> Outcome:
    case, cause = search.case, f"Rows {grouping.rows_that} are alike."
    labels: Any = grouping.column or _for_every_row(case, grouping.units)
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
    if sizes.min() >= _SUBJECT_ROWS and not (are_ratings and case.plan.values != "counts"):
        shared = {} if is_nested(units, groups) else {"clusters": labels}
        done = (
            f"Each of those {_count(units)} subjects got a matrix, and the matrices were compared."
        )
        if case.of_means is None and case.plan.kind != "ordinal":
            choices.append(Choice({"subjects": labels} | shared, done))
    done = f"Those {_count(units)} clusters, and not the rows, were taken as independent."
    return Cure(cause, [*choices, Choice({"clusters": labels}, done)], _if_independent())


def _best_label(search: _Search, found: list[tuple[Likeness, Grouping]]) -> Grouping:
    """The clearest, unless its units are alike within those of another."""
    best = min(found, key=lambda each: (each[0].pvalue, -each[0].effect))[1]
    for _, other in sorted(found, key=lambda each: -each[1].units.max()):
        is_coarser = other.units.max() < best.units.max() and is_nested(best.units, other.units)
        if is_coarser and search.matters(search.beyond(best.units, other.units)):
            best = other
    return best


def _by_place(search: _Search, axes: tuple[str, str], places: Floats) -> Iterator[Outcome]:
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
            options: dict[str, Any] = {"clusters": _for_every_row(case, units)}
            options |= {} if case.plan.axes else {"coordinates": axes}
            done = f"Each group was cut into {2**halvings} tiles, and those were the units."
            yield Cure(cause, [Choice(options, done)], _if_independent())
            return
    yield Stop(
        f"{cause} The patterns are nearly as wide as a section, so it holds too few independent "
        "parts for a test.",
        f"Use several sections a group, as {Option('subjects')}, or give the regions as "
        f"{Option('covariates')}.",
    )


def _run_lengths(nobs: tuple[int, ...]) -> list[int]:
    longest = min(min(nobs) / MIN_UNITS, _ROWS / _LEAST_UNITS_SEEN)
    return [each for each in _RUN_LENGTHS if each <= longest]


def _stretches(nobs: tuple[int, ...]) -> Ints:
    return groupings.runs(nobs, min(nobs) / max(cosines(min(nobs)), MIN_UNITS))


def _in_stretches(case: Case, stretches: Ints) -> Choice:
    done = f"The rows were cut into {_count(stretches)} stretches, which were taken as independent."
    return Choice({"clusters": _for_every_row(case, stretches)}, done)


def _by_order_of_units(search: _Search, grouping: Grouping) -> Iterator[Outcome]:
    """A holiday's repeated price, or a month's label, must not hide that the rows are a series."""
    counts, turns = groupings.in_turn(grouping.units, search.groups)
    size = len(turns) / sum(counts)
    # Few units show no order, and a subject's own matrix does not feel a drift between subjects.
    if min(counts) < _LEAST_UNITS_SEEN or size >= _SUBJECT_ROWS:
        return
    lengths = _run_lengths(counts)
    if any(
        search.matters(
            search.beyond(turns, groupings.runs(counts, each)[turns]),
            search.separation(round(each * size)),
        )
        for each in lengths
    ):
        cause = f"Rows {grouping.rows_that} are alike, and so are their neighbours."
        choice = _in_stretches(search.case, _stretches(counts)[turns])
        yield from list(_wandering(search)) or [Cure(cause, [choice], _if_independent())]


def _by_order(search: _Search) -> Iterator[Outcome]:
    case = search.case
    nobs = case.study.samples.nobs
    lengths = _run_lengths(nobs)
    tried = ((search.likeness(groupings.runs(nobs, x)), search.separation(x)) for x in lengths)
    if not any(search.matters(*each) for each in tried):
        return
    if stops := list(_wandering(search)):
        yield from stops
        return
    choices = [
        Choice({"serial": True}, "Each group was taken as a time series."),
        _in_stretches(case, _stretches(nobs)),
    ]
    # Only the stretches can be permuted, which a kernel without a trusted formula may need.
    may_permute = not (case.model.has_reliable_tails or case.model.variance.is_classical)
    choices = choices[::-1] if may_permute and case.takes("null") else choices
    cause = "Neighbouring rows are alike, as in a time series or a table that is sorted by batch."
    yield Cure(cause, choices, _if_independent())
    if case.takes("covariates"):
        yield Remark(
            "Allowing for the order of the rows costs power.",
            f"If they are sorted by batch, site or cell type, give that as {Option('covariates')}. "
            + _if_independent(),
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


def _highest_autocorrelation(n: int) -> float:
    """A series forgets its past in 1/(1 − ρ) rows, and must do so twice in each of its stretches.

    Centring takes about 4/n off the estimate, so that short prices would otherwise pass.
    """
    return min(1 - (2 * max(cosines(n), MIN_UNITS) + 4) / n, _WANDERING)


def _wandering(search: _Search) -> Iterator[Outcome]:
    own = zip(search.autocorrelations(), search.case.study.samples.nobs, strict=True)
    if lags := [lag for lag, n in own if lag > _highest_autocorrelation(n)]:
        yield Stop(
            f"Each row stays close to the one before (autocorrelation {max(lags):.2f}), as prices "
            "do. Series of this length then correlate by chance, so no p-value holds for them.",
            "Compare the changes from row to row, such as returns. If the rows are stacked "
            f"subjects, use {Option('subjects')}.",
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


def _of_namesakes(search: _Search, grouping: Grouping) -> Iterator[Remark]:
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
    search = _Search(case)
    if case.model.design.is_time_ordered:
        yield from _wandering(search)
    if not case.model.design.rows_are_units:
        return
    tried = [(search.likeness(each.units), each) for each in groupings.by_labels(case)]
    found = [each for each in tried if search.matters(each[0])]
    if units := [each for each in found if _is_unit(each[1], search.groups)]:
        best = _best_label(search, units)
        yield from list(_by_order_of_units(search, best)) or [_by_label(search, best)]
        return
    for _, each in tried:
        yield from _of_namesakes(search, each)
    for _, kind in found:
        yield _of_kinds(case, kind)
        # A table that is sorted by such a label is no time series.
        search.within(kind.units)
    located = groupings.coordinates_of(case)
    by_place = list(_by_place(search, *located)) if located else []
    yield from by_place or _by_order(search)


def _is_unit(grouping: Grouping, groups: Ints) -> bool:
    """Two donors who are in both groups cannot pass for a difference between them."""
    is_enough = fewest_units(grouping.units, groups) >= MIN_UNITS
    return grouping.is_unit and (
        is_enough or (bool(groups.any()) and is_nested(grouping.units, groups))
    )
