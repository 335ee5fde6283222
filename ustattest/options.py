"""Every option that the public functions share, declared once, and the checks of their values.

A field gives the keyword, its docstring and its flag on the command line, and a test holds R's
arguments and help pages to it. Each class has a subclass in the layer that uses its options.
"""

import argparse
import secrets
from collections.abc import Set
from dataclasses import Field, dataclass, field, fields
from numbers import Integral, Real
from typing import Any, NamedTuple

import numpy as np

from ustattest.cures import Option, Value
from ustattest.errors import InputError

# The functions that take an option.
_VARIANCES = {"compare", "calibrate"}
_MAXIMUM = _VARIANCES | {"clx", "compare_matrices"}
_ROWS = {"compare", "calibrate", "clx", "compare_sets", "estimate"}
_TABLES = _ROWS | {"corr"}
_GROUPS = {"compare", "clx", "compare_matrices", "compare_sets"}
_FORMULAS = _GROUPS - {"clx"}
_ALL = _TABLES | _MAXIMUM
_MEANS = {"compare_means"}
_TESTS_OF_ROWS = _ROWS | _MEANS


class Declaration(NamedTuple):
    functions: Set[str]
    type: str
    doc: str
    flag: dict[str, Any]
    """The arguments of `add_argument`. Without any, the command line has its own form of it."""


def _option(default: Any, functions: Set[str], kind: str, doc: str, **flag: Any) -> Any:
    return field(default=default, metadata={"declared": Declaration(functions, kind, doc, flag)})


def _number_or_word(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text


@dataclass(frozen=True)
class StudyOptions:
    """What the data are, and how the study was made."""

    groups: Any = _option(
        None,
        _GROUPS | _MEANS,
        "str or array_like",
        "A column name, or one label per row. Groups keep a categorical's order, and else are "
        "sorted.",
    )
    formula: str | None = _option(
        None,
        _FORMULAS,
        "str",
        'In place of `groups`: what the correlations may depend on, as in "~ sex + age" or '
        '"~ arm * visit". The last term is tested, adjusted for the others. A number is a slope, '
        "as is a date. Text and categoricals are factors, and an ordered categorical is a trend. "
        "It may call C, relevel, ordered, I, log, log2, log10, log1p, sqrt, exp, abs and scale.",
        help="in place of --groups: what the correlations may depend on, as in '~ sex + age' or "
        "'~ arm * visit'; the last term is tested",
    )
    term: str | None = _option(
        None,
        _FORMULAS,
        "str",
        "The term of `formula` to test, if not the last.",
        help="the term of the formula to test, if not the last",
    )
    metadata: Any = _option(
        None,
        _GROUPS | _MEANS,
        "table",
        "Holds the columns that `formula`, `groups`, `clusters` and the like name, if the data do "
        "not. It is matched to the rows or subjects by the samples' names, which may be the index "
        "or a column of either table, and a note says by which.",
    )
    key: Any = _option(
        None,
        _GROUPS | _MEANS,
        "str, list of str or False",
        'The column by which `metadata` is matched, if there is any doubt: "id", or "id=subject" '
        'if the data and the metadata call it differently, or a list such as ["id", "visit"]. An '
        'index without a name is "row.names". False takes the rows in order.',
    )
    by: Any = _option(
        None,
        {"compare"},
        "str or array_like",
        "A column name or one label per row, such as the cell type. The same test is run in each "
        "of its levels, and the result is a `LevelComparison`, with one correction for all.",
        help="run the same test in each level of this column, such as each cell type",
        metavar="COLUMN",
    )
    paired: Any = _option(
        False,
        _GROUPS,
        "bool, str or array_like",
        "Whether two samples hold the same subjects. With True, rows are matched by their names, "
        "or else in order. A column name or one label per row says which subject each row is. With "
        "`clusters` or `subjects`, it is those that are matched, by their labels.",
    )
    clusters: Any = _option(
        None,
        _ROWS | {"compare_matrices"},
        "str or array_like",
        "A column name or one label per row, for replicates, families or repeated visits. Each "
        "group has one matrix over all its rows, and the clusters are what is independent. A "
        "cluster may occur in several groups. With subjects or matrices, it says which of those "
        "belong to one person.",
        help="rows with the same label here belong together, as replicates or relatives do",
        metavar="COLUMN",
    )
    subjects: Any = _option(
        None,
        _ROWS,
        "str or array_like",
        "A column name or one label per row, for brain scans or the cells of donors. Each subject "
        "has a matrix of its own, and the groups' mean matrices are compared.",
        help="compute one matrix per subject in this column, and compare those",
        metavar="COLUMN",
    )
    serial: bool = _option(
        False,
        _ROWS,
        "bool",
        "Whether each group is one time series, in which neighbouring rows may be alike.",
        help="each group is a time series",
        action="store_true",
    )
    independent: bool = _option(
        False,
        _TESTS_OF_ROWS,
        "bool",
        "Whether the rows are known to be independent. By default, rows that belong together are "
        "looked for in the labels, the rows' names, their order and their coordinates.",
        help="the rows are independent, so do not look for any that belong together",
        action="store_true",
    )
    coordinates: Any = _option(
        None,
        _TESTS_OF_ROWS,
        "tuple of two columns",
        "Where each row lies, as the spots of a tissue section do: two column names, or two lists "
        'of numbers. By default `array_row` and `array_col`, or `obsm["spatial"]`.',
        help="the two columns that say where each row lies; default: array_row and array_col",
        nargs=2,
        metavar=("X", "Y"),
    )
    covariates: Any = _option(
        None,
        _ALL,
        "list of str or table",
        "Column names or a table to adjust for, as for the other terms of a formula. Text and "
        "categoricals become indicators. One that is constant within each subject adjusts "
        "between the subjects.",
        help="columns to adjust for",
        action="append",
        metavar="A,B",
    )
    partial: bool = _option(
        False,
        _TABLES - {"clx"},
        "bool",
        "Whether to take direct links: each pair's correlation given all other variables. That "
        "needs about three times as many rows as variables, and drops rows with missing cells.",
        help="take direct links: each pair's correlation given all other variables",
        action="store_true",
    )
    values: str | None = _option(
        None,
        _TABLES,
        '{"measurements", "counts", "ordinal"}',
        '"counts" for raw counts of cells, RNA or microbes: the groups are first brought to the '
        'same depth and level of each variable, and each row\'s depth is taken out. "ordinal" for '
        "rating scales, yes or no, floors and ceilings: the correlations of the normal variables "
        'behind them (polychoric) are compared. "measurements" takes the numbers as they are. By '
        "default the data decide.",
        help="what the numbers are: measurements, counts, or answers on a scale (ordinal); "
        "default: the data decide",
        metavar="KIND",
    )
    nan_policy: str | None = _option(
        None,
        _TABLES,
        '{"pairwise", "omit", "raise", "lowest"}',
        '"pairwise" uses each pair\'s complete rows, "omit" drops incomplete rows, and "raise" '
        'refuses them. "lowest" is for a detection limit: a missing cell is lower than every '
        'value. It implies `values="ordinal"`. By default "pairwise", unless the gaps '
        "follow the values and differ between the groups, which stops the call.",
        help="missing cells: use each pair's complete rows (pairwise), drop the rows (omit), "
        "refuse them (raise), or take them as below a detection limit (lowest); default: pairwise",
        metavar="POLICY",
    )
    exclude: Any = _option(
        None,
        _TABLES | _MEANS,
        "list of str",
        "Columns that are no variables.",
    )
    omit_flat_rows: bool = _option(
        False,
        _TABLES | _MEANS,
        "bool",
        "Whether to leave out the rows that hold one value in every variable, as blank forms do.",
        help="leave out the rows that hold one value in every variable",
        action="store_true",
    )
    ignore: Any = _option(
        None,
        _ALL | _MEANS,
        "str or list of str",
        "The names of checks that shall neither stop the call nor change it. Each stop gives its "
        "name.",
        help="checks that shall neither stop the call nor change it; each stop gives its name",
        action="append",
        metavar="A,B",
    )
    layer: str | None = _option(
        None, _TABLES | _MEANS, "str", 'For an AnnData: the layer to use in place of `X`, or "raw".'
    )


@dataclass(frozen=True)
class MethodOptions:
    """Which test is run."""

    kernel: Any = _option(
        None,
        _TABLES - {"clx"},
        "str or Kernel",
        '"kendall", "spearman", "normal-scores", "pearson", "covariance", "distance", '
        '"hoeffding", another name from `list_kernels`, or a `Kernel`. By default "kendall", or '
        '"normal-scores" with `partial` or when rows are adjusted for covariates or a '
        "measurement is tested.",
        help="the kind of correlation, from `ustattest kernels`; default: kendall, or "
        "normal-scores with covariates or --partial",
    )
    variance: str = _option(
        "stabilized",
        _VARIANCES,
        "str",
        '"stabilized" keeps its level in small and unequal groups. The paper\'s "jackknife", '
        '"plugin" and "pseudo" need hundreds of rows, and the last two are for Kendall\'s tau.',
        help="how each pair's uncertainty is estimated: stabilized, jackknife, plugin, pseudo, "
        "clx, clx-standardized",
    )
    null: str | None = _option(
        None,
        _MAXIMUM,
        '{"sidak", "gumbel", "permutation", "bootstrap"}',
        'Where the p-value of M comes from. By default "sidak" where its formula holds, and else '
        '"permutation". The paper\'s variances have "gumbel" for two samples.',
        help="where the p-value comes from: sidak, gumbel, permutation, bootstrap; default: sidak "
        "where its formula holds, and else permutation",
    )
    alternative: str = _option(
        "sparse",
        _MAXIMUM,
        '{"sparse", "dense", "any"}',
        '"sparse" tests M, which finds a few large differences. "dense" sums over all pairs, which '
        'finds many small ones, and always shuffles. "any" combines the two.',
        help="look for a few large differences (sparse), many small ones (dense) or both (any)",
    )
    row: Any = _option(
        None,
        _MAXIMUM,
        "str or int",
        "A variable's name or position, to test its pairs alone.",
        help="test only the pairs of this variable",
        metavar="VARIABLE",
    )
    between: Any = _option(
        None,
        _MAXIMUM,
        "tuple of two lists",
        "Tests only the pairs with one variable from each list, such as microRNAs and genes, and "
        "corrects for those alone. A second list of None means all other variables.",
        help="test only the pairs between two lists of variables, each as for --columns; without "
        "a second list, all others",
        nargs="+",
        metavar=("FIRST", "SECOND"),
    )
    alpha: float = _option(
        0.05,
        _MAXIMUM | _MEANS,
        "float",
        "The significance level.",
        help="the significance level",
        type=float,
    )
    pseudo_variance: float | str = _option(
        4 / 9,
        _VARIANCES | {"clx"},
        'float, "exact" or "estimate"',
        'For `variance="pseudo"`: n times the variance of tau, or "exact" for its value under '
        'independence, or "estimate" to take it from the data.',
        help="for --variance pseudo: a number, exact or estimate; default: 4/9",
        type=_number_or_word,
        metavar="VALUE",
    )
    n_resamples: int = _option(
        999,
        _MAXIMUM | _MEANS,
        "int",
        "How many permutations or bootstrap draws a p-value that resamples takes.",
        help="how many shuffles or bootstrap draws",
        type=int,
        metavar="N",
    )
    n_subsets: int | None = _option(
        None,
        _TABLES,
        "int",
        "Evaluates a kernel without a closed form on that many random subsets of each sample's "
        "rows, drawn from `rng`, in place of all.",
        help="speed up a slow kernel with N random subsets of the rows",
        type=int,
        metavar="N",
    )
    rng: Any = _option(
        None,
        _ALL | _MEANS,
        "int or numpy.random.Generator",
        "Makes the random draws repeatable.",
        help="makes random draws repeatable",
        type=int,
        metavar="SEED",
        alias="--seed",
    )


@dataclass(frozen=True)
class RunOptions:
    """Where the work is done. No result depends on these."""

    workers: int | None = _option(
        None,
        _ALL,
        "int",
        "Threads; by default one for each available core. No result depends on it.",
        help="how many threads; default: one per core",
        type=int,
        metavar="N",
    )
    executor: Any = _option(
        None, _ALL, "object", "A Dask `Client` or a `concurrent.futures.Executor` to run on."
    )
    progress: bool | None = _option(
        None,
        _ALL,
        "bool",
        "Whether long work shows a bar; by default on a terminal and in notebooks.",
        help="show a bar; default: on a terminal",
        action=argparse.BooleanOptionalAction,
    )


def declared(function: str, *classes: Any) -> dict[str, Field[Any]]:
    """The options that a public function takes, of these classes or of all."""
    every = (
        x for each in classes or (StudyOptions, MethodOptions, RunOptions) for x in fields(each)
    )
    return {each.name: each for each in every if function in each.metadata["declared"].functions}


def require_level(name: str, value: Any) -> float:
    if not isinstance(value, Real) or not 0 < float(value) < 1:
        raise InputError(f"{name} must be a number between 0 and 1, such as 0.05, not {value!r}.")
    return float(value)


def require_count(name: str, value: Any, least: int = 1) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{name} must be a whole number of at least {least}, not {value!r}.")
    return int(value)


def require_flag(name: str, value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{name} must be {Value(True)} or {Value(False)}, not {value!r}.")
    return bool(value)


def draw_seed(rng: Any) -> int:
    try:
        return int(np.random.default_rng(rng).integers(2**63))
    except (TypeError, ValueError) as error:
        raise InputError(
            f"{Option('rng')} must be a whole number of at least 0, not {rng!r}."
        ) from error


@dataclass(frozen=True)
class Seed:
    given: int | None
    """The `rng` that leads to `root`, if a number does."""
    root: int
    """What the random streams start from."""

    @classmethod
    def of(cls, rng: Any) -> "Seed":
        rng = secrets.randbelow(2**31) if rng is None else rng
        return cls(int(rng) if isinstance(rng, Integral) else None, draw_seed(rng))
