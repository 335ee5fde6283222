"""From `covariates=` to design matrices."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ustattest._types import Floats, Ints
from ustattest.cures import Option, Step
from ustattest.data.sources.entries import read_cells
from ustattest.data.sources.frames import MEASURED, Source, as_source, marked_as
from ustattest.data.sources.labels import as_categories
from ustattest.data.sources.names import is_identifier
from ustattest.data.study.arguments import Arguments
from ustattest.data.tables.ranks import normal_scores
from ustattest.errors import InputError
from ustattest.notes import Notes
from ustattest.resources.limits import require_memory

_FEW_CODES = 12
_ROWS_FOR_A_CURVE = 150
"""With fewer, what a curve leaves is too small to matter, and its coefficient costs power."""


def _columns(table: Any) -> dict[Any, Any]:
    """Each as labels that are matched by name, or by position, as the table's rows would be."""
    several = isinstance(table, Source) or np.ndim(table) == 2
    if isinstance(table, Mapping) and not all(map(np.isscalar, table.values())):
        return dict(table)
    if not (several or hasattr(table, "column_names")):
        return {getattr(table, "name", None) or 0: table}
    source = as_source(table).densified()
    if not source.frame.columns.is_unique:
        raise InputError("Some covariates have the same name. Give each its own.")
    return {name: c if source.has_row_names else pd.Index(c) for name, c in source.frame.items()}


def _each(covariates: Any, given: Arguments) -> Iterator[tuple[Any, Any]]:
    listed = [covariates] if isinstance(covariates, str) else covariates
    if isinstance(listed, list | tuple | pd.Index) and all(isinstance(x, str) for x in listed):
        per_row = len(listed) in (len(given), len(given.sources) * (given.subjects is not None))
        if not per_row or all(map(given.has_column, listed)):
            yield from ((name, name) for name in listed)
            return
    if given.is_one_a_table(covariates):
        first, *others = tables = list(map(_columns, covariates))
        if any(each.keys() != first.keys() for each in others):
            raise InputError("Each sample's table of covariates must have the same columns.")
        yield from ((name, [each[name] for each in tables]) for name in first)
    else:
        yield from _columns(covariates).items()


def read_covariates(covariates: Any, given: Arguments, notes: Notes) -> dict[str, pd.Series]:
    """By name, with a number or a category for each row."""
    try:
        listed = [] if covariates is None else list(_each(covariates, given))
    except InputError:
        raise
    except (ValueError, TypeError) as error:
        raise InputError(f"covariates must be column names or a table: {error}.") from error
    found = {}
    for name, each in listed:
        name = f"covariate {name + 1}" if isinstance(name, int) else str(name)
        column = read_column(each, name, "covariate", given, notes)
        if is_identifier(name) and column.is_unique:
            raise InputError(
                f"The covariate {name!r} names each row, so there is nothing to adjust for. To "
                f"match a table by it, give that as {Option('metadata')}, and name the other "
                "columns."
            )
        found[name] = as_covariate(column, name, notes)
    return found


def read_column(each: Any, name: str, kind: str, given: Arguments, notes: Notes) -> pd.Series:
    """A number or a category for each row."""
    column, what = given.labels(each, f"the {kind} {name!r}", notes), f"The {kind} {name!r}"
    if marked_as(column) == MEASURED:
        column = column.astype(float)
    elif given.declared.get(column.name, {}).get("factor") and column.dtype.kind in "iuf":
        notes.add(f"{what} was taken as labels, as its file declares.")
        column = column.astype("category")
    if column.dtype.kind == "b" and kind == "column":
        column = column.astype("category")
    if column.dtype.kind in "biuf":
        values = column.to_numpy(np.float64, na_value=np.nan)
    else:
        cells = None if _is_categorical(column) else read_cells(column)
        if cells and cells.words and not cells.is_text:
            raise InputError(
                f"{what} holds numbers, but also {column.iloc[cells.words[0]]!r}. "
                "Correct that cell or leave it empty."
            )
        if cells is None or cells.is_text or pd.api.types.infer_dtype(column) == "string":
            levels = pd.Series(as_categories(column, "level", notes))
            if getattr(column.dtype, "ordered", False):
                return levels.cat.as_ordered()
            return levels
        values = cells.values
    if np.isinf(values).any():
        raise InputError(f"{what} has an infinite value. Set it to missing.")
    return pd.Series(values)


def as_covariate(column: pd.Series, name: str, notes: Notes) -> pd.Series:
    if _is_categorical(column):
        return column
    values = column.to_numpy()
    distinct = np.unique(values[~np.isnan(values)])
    if 2 < len(distinct) <= _FEW_CODES and (np.diff(distinct) == 1).all():
        notes.add(
            f"The covariate {name!r} was taken as a measurement. If its numbers are labels, make "
            f"it a factor{Step('factors', name)}."
        )
    # Two values fit alike either way, and as levels they also guide a permutation.
    return pd.Series(values, dtype="category" if len(distinct) == 2 else None)


def _is_categorical(column: pd.Series) -> bool:
    return isinstance(column.dtype, pd.CategoricalDtype)


def is_constant_within(column: pd.Series, codes: Ints) -> bool:
    values = (column.cat.codes if _is_categorical(column) else column).to_numpy()
    _, first, inverse = np.unique(codes, return_index=True, return_inverse=True)
    return bool((values == values[first][inverse]).all())


def _block(column: pd.Series, name: str) -> Floats:
    """Its columns of the design matrix, centred and of a size near one."""
    if _is_categorical(column):
        from formulaic import model_matrix

        column = column.cat.remove_unused_categories()
        if 2 * (levels := len(column.cat.categories)) > len(column):
            raise InputError(
                f"The covariate {name!r} has {levels:,} levels in {len(column):,} observations. If "
                "it is a measurement, make it numeric. If it names subjects, give it as "
                f"{Option('clusters')}."
            )
        require_memory(32.0 * levels * len(column), f"The covariate {name!r}", "Merge its levels")
        codes = pd.DataFrame({"level": column.cat.codes.astype("category")})
        block = np.asarray(model_matrix("level", codes, output="numpy"), np.float64)[:, 1:]
    else:
        block = column.to_numpy()[:, None] / 2
        block = block - np.median(block)
        block = block / np.abs(block).max()
    return block - block.mean(axis=0)


def basis(matrix: Floats) -> Floats:
    """Orthonormal columns that span the centred ones."""
    from scipy.linalg import svd

    if not matrix.size:
        return matrix
    left, sizes, _ = svd(matrix - matrix.mean(axis=0), full_matrices=False, check_finite=False)
    return left[:, sizes > 1e-10 * np.sqrt(len(matrix))]


def _design_matrix(
    columns: dict[str, pd.Series], within: Ints, notes: Notes
) -> tuple[Floats, dict[str, int]]:
    """Of the covariates that add something to the means of `within` and to those before them.

    With it comes the first column of each.
    """
    blocks: dict[str, Floats] = {}
    centred, rank = np.empty((len(within), 0)), 0
    for name, column in columns.items():
        block = _block(column, name)
        means = pd.DataFrame(block).groupby(within).transform("mean").to_numpy()
        wider = np.hstack([centred, block - means])
        if (new_rank := basis(wider).shape[1]) == rank:
            notes.add(f"Left out the covariate {name!r}, which follows from those before it.")
        else:
            blocks[name], centred, rank = block, wider, new_rank
    starts = np.cumsum([0, *(each.shape[1] for each in blocks.values())]).tolist()
    return np.hstack([centred[:, :0], *blocks.values()]), dict(zip(blocks, starts, strict=False))


def _nuisance(blocks: dict[str, Floats], groups: Ints, notes: Notes) -> Floats:
    """The covariates that leave every difference between the groups to be estimated."""
    members = np.eye(groups.max() + 1)[groups, 1:]
    kept = members[:, :0]
    for name, block in blocks.items():
        wider = np.hstack([kept, block])
        if basis(np.hstack([wider, members])).shape[1] == basis(wider).shape[1] + len(members.T):
            kept = wider
        else:
            notes.add(
                f"The covariate {name!r} tells the groups apart, as batches within groups do. It "
                "was taken out of the values, but a difference in correlation may still be its."
            )
    return kept


def covariate_fields(
    columns: dict[str, pd.Series],
    sizes: Sequence[int],
    subject_sizes: Ints | None,
    paired: bool,
    notes: Notes,
    tested: Collection[str] = (),
) -> dict[str, Any]:
    """The fields of `Samples`, from columns that hold one group after the other.

    A covariate that is `tested` too is taken out of the values alone.
    """
    group = np.repeat(np.arange(len(sizes)), sizes)
    part = (
        group if subject_sizes is None else np.repeat(np.arange(len(subject_sizes)), subject_sizes)
    )
    of_rows, of_subjects = {}, {}
    for name, column in columns.items():
        if is_constant_within(column, 0 * group):
            notes.add(f"Left out the covariate {name!r}, which is constant.")
        elif is_constant_within(column, group):
            raise _confounded(f"The covariate {name!r} is the groups under another name")
        elif not is_constant_within(column, part):
            of_rows[name] = column
        elif not paired:
            of_subjects[name] = column
        elif is_constant_within(column, part % (part[-1] // 2 + 1)):
            notes.add(f"Left out the covariate {name!r}, as pairing already holds it constant.")
        else:
            raise InputError(
                f"The covariate {name!r} differs between a subject's two tables, and a paired test "
                "cannot adjust for that. Leave it out."
            )

    fields: dict[str, Any] = {}
    if of_rows:
        edges = np.cumsum(sizes)[:-1]
        matrix, names = _design_matrix(of_rows, part, notes)
        fields |= {"covariates": tuple(np.split(matrix, edges)), "covariate_names": (*names,)}
        fields["measured"] = tuple(x for x in names.items() if not _is_categorical(of_rows[x[0]]))
        if levels := [each.cat.codes for each in of_rows.values() if _is_categorical(each)]:
            strata = np.unique(np.array(levels), axis=1, return_inverse=True)[1].ravel()
            fields["strata"] = tuple(np.split(strata, edges))
        blocks = dict(zip(names, np.hsplit(matrix, [*names.values()][1:]), strict=False))
        others = {name: each for name, each in blocks.items() if name not in tested}
        if subject_sizes is None and (nuisance := _nuisance(others, group, notes)).size:
            fields["nuisance"] = tuple(np.split(nuisance, edges))
    if of_subjects:
        first = np.flatnonzero(np.diff(part, prepend=-1))
        one_each = {name: column.iloc[first] for name, column in of_subjects.items()}
        matrix, names = _design_matrix(one_each, 0 * first, notes)
        require_model(np.hstack([matrix, np.eye(len(sizes))[group[first], 1:]]), len(sizes) - 1)
        parts = tuple(matrix[group[first] == each] for each in range(len(sizes)))
        fields |= {"unit_covariates": parts, "unit_covariate_names": (*names,)}
    return fields


def _confounded(what: str) -> InputError:
    return InputError(f"{what}, so no test can tell their effects apart. Leave it out.")


def tells_apart(design: Floats, tested: int) -> bool:
    """Whether the subjects tell the last columns from the others, also without any one of them.

    The model would fit that one exactly, so no residual would show how much it varies.
    """
    whole, others = basis(design), basis(design[:, :-tested])
    with_term, without = (
        np.square(each).sum(axis=1) + 1 / len(design) > 1 - 1e-9 for each in (whole, others)
    )
    return whole.shape[1] == others.shape[1] + tested and not (with_term & ~without).any()


def require_model(design: Floats, tested: int) -> None:
    """For a linear model of the subjects, whose last columns are tested."""
    design = design / np.maximum(abs(design).max(axis=0), 1e-300)
    rank, units = basis(design[:, :-tested]).shape[1], len(design)
    if units - rank - tested < 4:
        raise InputError(
            f"{units} subjects are too few for {rank} columns of covariates. Use fewer, or merge "
            "their levels."
        )
    if not tells_apart(design, tested):
        raise _confounded(
            "A covariate of the subjects, or some together, determines their group, or that of "
            "all but one"
        )


def require_apart(of_subjects: Sequence[Floats], groups: Sequence[object]) -> None:
    """For two groups out of more, which the subjects' covariates may tell apart by themselves."""
    covariates = np.vstack(of_subjects)
    is_second = np.repeat([0.0, 1.0], list(map(len, of_subjects)))[:, None]
    if not tells_apart(np.hstack([covariates, is_second]), 1):
        raise InputError(
            f"The subjects' covariates tell {groups[0]!r} from {groups[1]!r}, in all or all but "
            "one of them. So no test of these two alone can tell their effects apart. Use the test "
            "of all groups, or leave out that covariate."
        )


def trend_columns(predictors: Floats) -> Floats:
    """What is taken out of one group's values for a tested measurement.

    Two variables that both follow it correlate, and more so where its values lie further apart.
    """
    centred, scores = predictors - predictors.mean(axis=0), normal_scores(predictors)
    # A column that is constant here is the level of a factor.
    line = centred * (np.ptp(predictors, axis=0) > 0) / abs(predictors).max(axis=0).clip(1e-300)
    return np.hstack([line, scores, scores**2 * (len(scores) >= _ROWS_FOR_A_CURVE)])
