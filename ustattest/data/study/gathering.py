"""From the tables and the description of a study to validated samples."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from ustattest._types import Floats, Ints
from ustattest.columns import Values, as_array, is_sparse, take_rows
from ustattest.cures import Option, Step, Value
from ustattest.data.sources.frames import COORDINATES, Source
from ustattest.data.sources.labels import as_categories
from ustattest.data.study import cleaning, kinds, pairing, units
from ustattest.data.study.arguments import Arguments
from ustattest.data.study.cells import Cells
from ustattest.data.study.covariates import (
    covariate_fields,
    read_column,
    read_covariates,
    require_model,
    trend_columns,
)
from ustattest.data.study.formulas import Formula
from ustattest.data.study.plan import StudyPlan
from ustattest.data.study.samples import Samples, min_rows, min_rows_for_partial
from ustattest.data.tables.alignment import stack
from ustattest.data.tables.flat_rows import is_flat
from ustattest.data.tables.lookalikes import (
    reject_correlation_matrix,
)
from ustattest.data.tables.precision import fit_to_kernel
from ustattest.data.tables.table import Table, to_table
from ustattest.errors import InputError, TooFewError, a_few, counted, did_you_mean
from ustattest.kernels.contract import Kernel
from ustattest.notes import Doubt, Notes

Rows = dict[Hashable, Ints]
"""Each group's rows, numbered through all tables."""
_MOST_LABELS = 8
"""A number with more values is hardly the code of an arm or a site."""


@dataclass
class Study:
    samples: Samples
    extremes: Floats
    """Each variable's least and greatest value."""
    tags: dict[Hashable, list[pd.Index]]
    """By group, the columns that may say whose a row is. The row names are at None."""
    covariates: dict[str, pd.Series]
    """As they were given, for the rows of one group after the other."""
    doubts: list[Doubt]
    """Those that arose while the tables were read."""
    declared: dict[Hashable, Any]
    """What the files declare of their columns."""
    predictor: pd.Series | None = None
    """The measurement whose bins are the groups, as for counts and answers, in the same order."""
    formula_columns: dict[str, pd.Series] = field(default_factory=dict)
    is_censored: bool = False
    """Whether some cells were written as beyond a limit, such as <LOD."""
    is_one_table: bool = False
    is_assay: bool = False
    """As in `Source`."""
    places: Ints = field(default_factory=lambda: np.arange(0))
    """For the rows of one group after the other: where each stands among all that were given."""
    n_given: int = 0
    repeated_names: pd.Index | None = None
    """As in `Arguments`."""


def gather(
    data: Sequence[Any], study: StudyPlan, kernel: Kernel, notes: Notes, one_group: bool = False
) -> Study:
    """Reads the labels, then the numbers, and then arranges the rows by group and unit."""
    given = _arguments(data, study, notes, one_group)
    design = study.design(given.subjects is not None)
    labels = _read_labels(given, study, design, notes)
    covariates = read_covariates(study.covariates, given, notes)
    axes, n_given = _read_coordinates(given, study, notes), len(given)
    cells = None if study.formula is None else _read_cells(given, study, labels, covariates, notes)
    if cells is not None:
        labels["group"] = cells.labels.reindex(range(len(given))).array
    complete = _complete(labels, covariates, study, notes if cells is None else Notes())
    kept = given.keep(complete, labels["group"].codes)
    labels = {kind: each[kept] for kind, each in labels.items()}
    rows = _group_rows(labels["group"], study, kernel)

    tables = [_checked_table(source, study.nan_policy) for source in given.sources]
    is_censored = any(table.censored for table in tables)
    observed = cleaning.observed_rows(given.sources, tables, notes)
    rows = {group: at[observed[at]] for group, at in rows.items()}
    tags = pairing.row_tags(given.sources, tables) if given.subjects is None else {}
    unit, paired = labels.get(design.removesuffix("s")), study.is_paired and not one_group
    if paired and (len(rows) != 2 or (design == "subjects" and "cluster" in labels)):
        raise InputError(
            f"{Option('paired', True)} needs exactly two samples ({len(rows)} here), and no "
            f"clusters of subjects. Give the people as {Option('clusters')} instead, which allows "
            "any number of visits."
        )
    if paired:
        rows, unit = _pair(rows, labels, unit, given, tags, notes)

    table = _stack(tables, kernel, notes, given.subjects is not None)
    _require_rows(rows, table, kernel)
    exponents = _fit_values(table, study, kernel, notes)
    for each in rows.values() if len(tables) < len(rows) else ():
        if len(each) == len(table.names):
            reject_correlation_matrix(table.values[:, each])
    rows = _apply_nan_policy(rows, table, study, kernel, paired and unit is None, notes)
    if study.omit_flat_rows:
        rows = _without_flat_rows(rows, table, kernel, paired and unit is None, notes)

    unit_sizes = ids = None
    shown, has_bins = tuple(rows), cells is not None and cells.binned is not None
    if cells is not None and has_bins and design != "subjects" and study.kind is None:
        levels = cells.levels_of(shown).items()
        rows = {name: np.sort(np.concatenate([rows[x] for x in bins])) for name, bins in levels}
    if unit is not None:
        of_depth = kinds.ROWS_FOR_DEPTH if study.kind == "counts" else 0
        least = min_rows(kernel) + of_depth if design == "subjects" else 1
        may_share = "cluster" in labels or cells is not None
        rows, unit_sizes = units.arrange(rows, unit, design[:-1], least, paired, may_share, notes)
        if may_share and not paired:
            ids = units.shared_ids(labels.get("cluster", unit), [*rows.values()], unit_sizes, notes)
        if len(first := next(iter(rows.values()))[: unit_sizes[0][0]]) == len(table.names) > 5:
            reject_correlation_matrix(table.values[:, first])
    in_order, sizes = kept[np.concatenate(list(rows.values()))], list(map(len, rows.values()))
    of_subjects = np.concatenate(unit_sizes or ()) if design == "subjects" else None
    columns = {name: column.iloc[in_order] for name, column in covariates.items()}
    terms = {} if cells is None or cells.has_subjects else cells.covariates(notes)
    every = {name: column.loc[in_order] for name, column in terms.items()} | columns
    tested = () if cells is None else cells.measured
    adjusted = covariate_fields(every, sizes, of_subjects, paired, notes, tested) if every else {}
    values = tuple(_rows_of(table, each) for each in rows.values())
    samples = Samples(
        values, tuple(table.names), tuple(rows), exponents, design, paired, unit_sizes, **adjusted
    )
    samples = replace(
        samples, kind=study.kind, missing_is_lowest=study.nan_policy == "lowest", unit_ids=ids
    )
    samples, predictor = replace(samples, partial=bool(study.partial)), None
    if axes and design == "clusters":
        places = np.column_stack(list(axes.values()))[in_order]
        samples = replace(samples, coordinates=tuple(samples.by_group(places)))
    if cells is not None:
        samples = _with_term(samples, cells, in_order, shown, notes)
        if cells.binned is not None and not (cells.has_subjects or samples.bins):
            predictor = cells.binned.loc[in_order]
    sheet = {}
    if given.metadata is not None and given.subjects is None:
        about = given.metadata.annotations | dict(given.metadata.frame.items())
        sheet = {name: pd.Index(each.to_numpy()[kept]) for name, each in about.items()}
    if study.kind == "counts":
        kinds.require_counts(samples)
        if known := kinds.other_counts(given.sources, sheet, table, notes):
            rests = tuple(known[1][at] for at in rows.values()) if study.uses_totals else None
            samples = replace(samples, other_counts=rests, totals_name=known[0])
    tags = sheet | tags | {name: pd.Index(each[kept]) for name, each in axes.items()}
    by_group = {name: [each[at] for at in rows.values()] for name, each in tags.items()}
    return Study(
        samples,
        table.extremes,
        by_group,
        columns,
        notes.doubts,
        given.declared,
        predictor,
        {} if cells is None else cells.columns,
        is_censored,
        len(given.sources) == 1,
        all(source.is_assay for source in given.sources),
        in_order,
        n_given,
        given.repeated_names,
    )


def _arguments(data: Sequence[Any], study: StudyPlan, notes: Notes, one_group: bool) -> Arguments:
    given = Arguments.of(data, study.layer, study.labels_of_groups)
    for source in given.tables:
        notes.extend(source.notes)
    study.design(given.subjects is not None)  # raises if the options contradict each other
    if not one_group:
        _require_groups(max(given.arguments, default=0), study)
    cleaning.clean_sources(given, study, notes)
    if study.metadata is not None:
        given.with_metadata(study.metadata, study.key, study.named_columns, notes)
    return given


def rows_by_level(data: Sequence[Any], study: StudyPlan, notes: Notes) -> dict[Hashable, int]:
    """The number of rows in each level of `by`."""
    given = _arguments(data, study, Notes(), False)
    if isinstance(study.by, list | tuple) and all(map(given.has_column, study.by)):
        raise InputError(f"{Option('by')} takes one column. Join those into one label a row.")
    labels = given.labels(study.by, "by", Notes())
    levels = as_categories(labels, "level", notes)
    if lacking := int(levels.isna().sum()):
        notes.add_exclusion(f"Dropped {counted(lacking, 'row')} with no level")
    return dict(zip(levels.categories, levels.value_counts().tolist(), strict=True))


def _read_coordinates(given: Arguments, study: StudyPlan, notes: Notes) -> dict[str, Floats]:
    axes = [pd.to_numeric(given.labels(x, "coordinates", notes), "coerce") for x in study.axes]
    if not all(np.isfinite(each.to_numpy(float)).all() for each in axes):
        raise InputError("coordinates must be two numbers for each row. Fill in those that lack.")
    return {name: each.to_numpy(float) for name, each in zip(COORDINATES, axes, strict=False)}


def _without_flat_rows(
    rows: Rows, table: Table, kernel: Kernel, in_pairs: bool, notes: Notes
) -> Rows:
    varying = np.flatnonzero(table.extremes[1] > table.extremes[0])
    flat = [is_flat(_rows_of(table, each), varying) for each in rows.values()]
    if in_pairs:
        flat = [flat[0] | flat[1]] * 2
    if dropped := sum(map(np.count_nonzero, flat)):
        notes.add_exclusion(f"Dropped {counted(dropped, 'row')} with one value in every variable")
    rows = {name: at[~each] for (name, at), each in zip(rows.items(), flat, strict=True)}
    _require_rows(rows, table, kernel, " that vary")
    return rows


def _fit_values(table: Table, study: StudyPlan, kernel: Kernel, notes: Notes) -> Ints:
    """Changes the values as the kernel and the kind need. Returns `Samples.exponents`."""
    if study.kind == "counts":
        kinds.restore_counts(table, notes)
        # Ranks in place of extreme values would pass for counts.
        return np.zeros(len(table.names), np.int64)
    exponents = fit_to_kernel(table, kernel)
    if study.nan_policy == "lowest":
        kinds.fill_as_lowest(table)
    return exponents


def _require_groups(arguments: int, study: StudyPlan) -> None:
    labelled = study.groups is not None or study.formula is not None
    if not (arguments == 1 if labelled else arguments >= 2):
        raise InputError(
            f"Pass two or more samples, or one table and {Option('groups')} (a column name, or one "
            f"label a row) or {Option('formula')}. This call has {counted(arguments, 'table')} and "
            f"{'' if labelled else 'no '}groups."
        )


def _read_cells(
    given: Arguments,
    study: StudyPlan,
    labels: dict[str, pd.Categorical],
    covariates: dict[str, pd.Series],
    notes: Notes,
) -> Cells:
    formula = Formula.of(study.formula, study.term)
    columns = {name: read_column(name, name, "column", given, notes) for name in formula.columns()}
    kept = _complete(labels, columns | covariates, study, notes)
    columns = {name: each[kept] for name, each in columns.items()}
    if "subject" in labels:
        return Cells.of(formula, columns, labels["subject"].codes, None, 0, notes)
    # Twice the least, as missing cells, ties and clusters all make a row count for less.
    fewest = 2 * min_rows_for_partial(len(given.sources[0].columns)) * study.partial
    fewest *= study.kind is not None
    clusters = labels["cluster"].codes if "cluster" in labels else None
    return Cells.of(formula, columns, None, clusters, fewest, notes)


def _with_term(
    samples: Samples, cells: Cells, rows: Ints, shown: tuple[Hashable, ...], notes: Notes
) -> Samples:
    """`shown` names the cells, which are the groups unless bins have been put together."""
    subjects = samples.unit_sizes if cells.has_subjects else None
    bins = pd.Index(shown, dtype=object).get_indexer(cells.labels.loc[rows].astype(object))
    by_cell = rows[np.argsort(bins, kind="stable")]
    term, columns, names = cells.fields(by_cell, np.bincount(bins).tolist(), subjects)
    names = names if subjects else ()
    if samples.paired and (names or not term.is_one_way):
        raise InputError(
            f"A formula takes repeated visits as {Option('clusters')}. Leave out "
            f"{Option('paired')}."
        )
    samples = replace(samples, term=term)
    for name, own in cells.predictors.items():
        if own.dtype.kind in "iuf" and 2 < own.nunique() <= _MOST_LABELS and name in cells.levels:
            notes.add(f"{name} was taken as a slope. If its numbers are labels, write C({name}).")
    if names:
        columns = np.hstack([*map(np.vstack, filter(None, [samples.unit_covariates])), columns])
        parts = tuple(np.split(columns, np.cumsum(samples.n_units[:-1])))
        names = samples.unit_covariate_names + names
        samples = replace(samples, unit_covariates=parts, unit_covariate_names=names)
    if term.of_subjects is not None:
        others = np.vstack(samples.unit_covariates or [term.of_subjects[:, :0]])
        require_model(np.hstack([others, term.of_subjects]), len(term.weights))
    elif shown != samples.groups:
        own = cells.own_columns(rows, np.vstack(samples.nuisance) if samples.nuisance else None)
        trends = map(trend_columns, predictors := tuple(samples.by_group(own)))
        given = samples.covariates or [each[:, :0] for each in predictors]
        samples = replace(
            samples,
            term=replace(term, cells=shown),
            covariates=tuple(map(np.hstack, zip(given, trends, strict=True))),
            predictors=predictors,
            bins=tuple(samples.by_group(bins)),
        )
    return samples


def _read_labels(
    given: Arguments, study: StudyPlan, design: str, notes: Notes
) -> dict[str, pd.Categorical]:
    """One for each row, by kind: group, and any of partner, cluster, subject and level."""
    if isinstance(study.paired, str) and not given.has_column(study.paired):
        raise InputError(
            f"paired must be {Value(True)} or {Value(False)}, or the subjects' column, and there "
            f"is no {study.paired!r}.{did_you_mean(study.paired, given.sources[0].frame.columns)}"
        )
    options = {
        "group": ("groups", study.groups),
        "partner": ("paired", study.paired if study.pairs_by_labels else None),
        "cluster": ("clusters", study.clusters),
        "subject": ("subjects", study.subjects),
        "level": ("by", study.by),
    }
    labels = {
        kind: as_categories(given.labels(value, option, notes), kind, notes)
        for kind, (option, value) in options.items()
        if value is not None
    }

    def of_tables(codes: Any, names: Any) -> pd.Categorical:
        of_rows = np.repeat(codes, list(map(len, given.sources)))
        return pd.Categorical.from_codes(of_rows, names, validate=False)

    if "group" not in labels:
        labels["group"] = of_tables(
            np.subtract(given.arguments, 1), pd.RangeIndex(1, max(given.arguments) + 1)
        )
    if given.subjects is not None and "subject" not in labels:
        codes, names = pd.factorize(given.subjects.frame.index)
        if study.is_paired and "partner" not in labels and len(names) == len(codes):
            codes, names = units.in_turn(labels["group"], list(map(len, given.sources)), notes)
        labels["subject"] = of_tables(codes, names)
    return labels


def _complete(
    labels: dict[str, pd.Categorical],
    covariates: dict[str, pd.Series],
    study: StudyPlan,
    notes: Notes,
) -> Any:
    """The rows that have each label and covariate."""
    kept = np.ones(len(labels["group"]), dtype=bool)
    if study.level is not None:
        kept = labels["level"].codes == labels["level"].categories.tolist().index(study.level)
    needed = {f"{kind} label": each for kind, each in labels.items() if kind != "partner"}
    for what, column in (needed | {f"value of {n!r}": c for n, c in covariates.items()}).items():
        if (lacking := np.asarray(pd.isna(column)) & kept).any():
            if study.nan_policy == "raise":
                raise InputError(
                    f"Row {lacking.argmax() + 1} has no {what}. Fill it, or use "
                    f"{Option('nan_policy', 'omit')}."
                )
            notes.add_exclusion(f"Dropped {counted(lacking.sum(), 'row')} with no {what}")
            kept &= ~lacking
            if not kept.any() and what != "group label":
                raise InputError(f"Every row is left with no {what}. Check it, or leave it out.")
    return kept


def _group_rows(groups: pd.Categorical, study: StudyPlan, kernel: Kernel) -> Rows:
    labelled = study.groups is not None or study.formula is not None
    names = groups.categories.tolist()
    rows = {name: np.flatnonzero(groups.codes == code) for code, name in enumerate(names)}
    if labelled and len(rows) < 2:
        found = f"only {names[0]!r}" if names else "none"
        raise InputError(f"A comparison needs at least 2 groups, but the labels give {found}.")
    small = [f"{name!r} has {len(at)}" for name, at in rows.items() if len(at) < min_rows(kernel)]
    if labelled and small:
        large = [name for name, at in rows.items() if len(at) >= min_rows(kernel)]
        keep = Step("levels", large) if 2 <= len(large) <= _MOST_LABELS else ""
        cure = (
            f"Leave out the small groups{keep}. If the labels are a measurement or a stage, test a "
            f"trend with {Option('formula')}."
            if study.formula is None
            else f"A slope needs {2 * min_rows(kernel)} rows in each level of the tested factors. "
            "Add rows, or leave out the rare levels. If a measurement is text, give it as numbers."
        )
        raise TooFewError(
            f"Each {'cell' if study.formula else 'group'} needs at least {min_rows(kernel)} rows, "
            f"but {a_few(small)}. {cure}"
        )
    return rows


def _pair(
    rows: Rows,
    labels: dict[str, pd.Categorical],
    unit: pd.Categorical | None,
    given: Arguments,
    tags: pairing.Tags,
    notes: Notes,
) -> tuple[Rows, pd.Categorical | None]:
    """The rows with their partners in one order, unless it is units that are paired."""
    (first, second), partner = rows.values(), labels.get("partner")
    if partner is not None and unit is not None:
        return rows, units.paired_by(partner, unit, rows)
    if partner is not None:
        first, second = pairing.pair_by_labels(partner, first, second, notes)
    elif unit is None:
        second = pairing.pair_by_rows(tags, first, second, len(given.sources) == 1, notes)
    return dict(zip(rows, (first, second), strict=True)), unit


def _checked_table(source: Source, nan_policy: str | None) -> Table:
    table = to_table(source)
    reject_correlation_matrix(table.values)
    if nan_policy == "raise" and table.missing:
        row, column = np.argwhere(np.isnan(table.values.T))[0]
        raise InputError(
            f"The cell in row {table.rows[[row]].tolist()[0]!r}, column {table.names[column]!r} is "
            f"missing. Fill it, or use {Option('nan_policy', 'omit')}."
        )
    return table


def _stack(tables: list[Table], kernel: Kernel, notes: Notes, of_subjects: bool) -> Table:
    table = stack(tables, notes, of_subjects)
    if kernel.whole_rows:
        table.values = as_array(table.values.T, "A matrix_kernel").T
    tables[:] = [table] * len(tables)  # frees any copies
    aside = a_few(table.set_aside)
    if len(table.names) < (1 if kernel.whole_rows else 2):
        raise InputError(
            f"A correlation needs at least 2 numeric variables, but there are {len(table.names)}."
            + (f" These columns are not numbers: {aside}." if aside else "")
            + (
                f" If one of them names the variables, make the table wide{Step('pivot')}."
                if aside
                else ""
            )
        )
    if aside:
        notes.add(f"Set aside, as they are not numbers: {aside}.")
    return table


def _require_rows(rows: Rows, table: Table, kernel: Kernel, after: str = "") -> None:
    for group, at in rows.items():
        if len(at) < min_rows(kernel):
            who = f"Group {group!r}" if len(rows) > 1 else "The sample"
            turn = len(table.names) >= min_rows(kernel) and not after
            raise TooFewError(
                f"{who} has {counted(len(at), 'row')}{after}, and the minimum is "
                f"{min_rows(kernel)}."
                + (
                    f" If the rows are variables, transpose the data{Step('transpose')}."
                    if turn
                    else ""
                )
            )


def _rows_of(table: Table, rows: Ints) -> Values:
    """A view if the rows are a run, as those of separate samples are. A sparse one is a copy."""
    if len(rows) and (np.diff(rows) == 1).all():
        return table.values.T[rows[0] : rows[-1] + 1]
    return take_rows(table.values.T, rows)


def _apply_nan_policy(
    rows: Rows, table: Table, study: StudyPlan, kernel: Kernel, in_pairs: bool, notes: Notes
) -> Rows:
    if not (study.nan_policy == "omit" or study.partial) or is_sparse(table.values):
        if kernel.whole_rows and table.missing:
            raise InputError(
                f"The kernel {kernel.name!r} takes whole observations, so it cannot handle missing "
                f"cells pairwise. Use {Option('nan_policy', 'omit')} to drop the incomplete rows."
            )
        return rows
    # A variable that will be left out, being empty or constant in a group, costs no rows.
    values = [_rows_of(table, each) for each in rows.values()]
    varies = [np.fmax.reduce(each) > np.fmin.reduce(each) for each in values]
    counts = np.logical_and.reduce(varies) | kernel.whole_rows
    complete = [~np.isnan(each[:, counts]).any(axis=1) for each in values]
    if in_pairs:
        complete = [complete[0] & complete[1]] * 2
    if dropped := sum(int((~each).sum()) for each in complete):
        notes.add_exclusion(f"Dropped {counted(dropped, 'row')} with missing cells")
    rows = {name: at[kept] for (name, at), kept in zip(rows.items(), complete, strict=True)}
    after = " without missing cells"
    if not study.partial:
        after += f" ({Option('nan_policy', 'pairwise')} keeps the others)"
    _require_rows(rows, table, kernel, after)
    return rows
