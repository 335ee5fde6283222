"""Sorts a study's rows into the cells of a formula, and works out the term's contrasts among them.

The cells are the combinations of the levels of the tested term's factors. All other terms are
covariates. A tested measurement is cut into bins within each combination. Those only show the
results, except for counts and answers, whose margins are made alike between them.
"""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property, reduce
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from ustattest._types import Floats, Ints
from ustattest.cures import Option
from ustattest.data.study.covariates import as_covariate, basis, is_constant_within
from ustattest.data.study.formulas import Formula, Predictors
from ustattest.data.study.samples import MIN_UNITS, unit_sums
from ustattest.data.study.terms import Term
from ustattest.errors import InputError, a_few, counted
from ustattest.notes import Notes

_MOST_BINS = 5
"""Five bins keep 96% of a uniform predictor's variance. More would only make the cells small."""
_MOST_VALUES = 8
"""A number with up to so many values, such as a dose, has a cell for each."""
_BIN_ROWS, _BIN_SUBJECTS = 22, 6
"""A little above the size at which a cell's p-value becomes rough, as ties make bins uneven."""
_MOST_CELLS = 200


def _is_factor(column: pd.Series) -> bool:
    return isinstance(column.dtype, pd.CategoricalDtype)


def _is_trend(column: pd.Series) -> bool:
    return not _is_factor(column) or bool(column.cat.ordered)


def _coded(column: pd.Series) -> Floats:
    """Rows × columns. A factor of two levels is coded so that its effect is first minus second."""
    if not _is_factor(column):
        return column.to_numpy(float)[:, None]
    if column.cat.ordered:
        return column.cat.codes.to_numpy(float)[:, None]
    codes = column.cat.remove_unused_categories().cat.codes.to_numpy()
    return 1.0 * (codes[:, None] == np.arange(codes.max()))


def _binned(values: Floats, units: Ints, size: int) -> Ints:
    """Bins with about the same number of units. Equal values stay together."""
    own = values[np.unique(units, return_index=True)[1]]
    # The bins are cut from the end with the shorter tail, so that the sign has no say.
    centred = (own - own.mean()) / (np.ptp(own) or 1)
    if np.mean(centred**3) < -1e-9:
        bins = _binned(-values, units, size)
        return bins.max() - bins
    for count in range(int(np.clip(len(own) // size, 2, _MOST_BINS)), 1, -1):
        edges = np.quantile(own, np.arange(1, count) / count, method="lower")
        edges = np.unique(np.minimum(edges, own[own < own.max()].max(initial=own.min())))
        if np.bincount(np.searchsorted(edges, own)).min() >= size / 2:
            break
    return np.searchsorted(edges, values)


def _text(value: Any) -> str:
    return f"{value:.4g}" if isinstance(value, float) else str(value)


@dataclass(frozen=True)
class Cells:
    formula: Formula
    predictors: dict[str, pd.Series]
    """For the rows that have every column of the formula, under their numbers in the study."""
    levels: dict[str, pd.Series]
    """Each row's level of each variable that makes cells. A bin's is its number."""
    binned: pd.Series | None
    """The measurement that was cut into bins, if any was."""
    labels: pd.Series
    columns: dict[str, pd.Series]
    """Those that the formula names, for the same rows."""
    measured: tuple[str, ...]
    """The tested measurements."""
    has_subjects: bool

    @classmethod
    def of(
        cls,
        formula: Formula,
        columns: dict[str, pd.Series],
        subjects: Any,
        clusters: Any,
        bin_rows: int,
        notes: Notes,
    ) -> "Cells":
        """`subjects` has each row's subject, if those have matrices, and `clusters` its cluster.

        `bin_rows` is the size that a bin should have, if that is more than usual.
        """
        predictors = formula.predictors(columns, notes)
        levels, measured = dict[str, pd.Series](), dict[str, pd.Series]()
        index = next(iter(columns.values())).index
        units = np.arange(len(index)) if subjects is None else subjects[index]
        _require_varying(predictors, formula)
        people = pd.Series(units if clusters is None else clusters[index])
        for name in formula.tested:
            # Functions of one measurement, such as its square, share its bins. Steps do not.
            source, own = formula.columns(name), predictors[name]
            is_plain = len(source) == 1 and not (_is_factor(own) or _is_factor(columns[source[0]]))
            is_plain = is_plain and own.nunique() >= min(
                columns[source[0]].nunique(), _MOST_VALUES + 1
            )
            key, own = (source[0], columns[source[0]]) if is_plain else (name, own)
            fewest = pd.Series(units).groupby(own.to_numpy()).nunique().min()
            has_people = people.groupby(own.to_numpy()).nunique().min() >= MIN_UNITS
            has_few = (
                own.nunique() <= _MOST_VALUES
                and has_people
                and fewest >= MIN_UNITS * (1 + (subjects is None))
            )
            (levels if _is_factor(own) or has_few else measured)[key] = own
        binned = next((each.rename(key) for key, each in reversed(measured.items())), None)
        for key in [*measured][:-1]:
            halves = _binned(measured[key].to_numpy(), units, len(index))
            levels[key] = _labels({key: pd.Series(halves, index)}, measured[key].rename(key))
        if binned is not None:
            size = max(_BIN_ROWS, bin_rows) if subjects is None else _BIN_SUBJECTS
            bins = np.zeros(len(index), int)
            for rows in _rows_by_level(levels, len(index)):
                bins[rows] = _binned(binned.to_numpy()[rows], units[rows], size)
            levels[str(binned.name)] = pd.Series(bins, index)
        labels, has_subjects = _labels(levels, binned), subjects is not None
        return cls(formula, predictors, levels, binned, labels, columns, (*measured,), has_subjects)

    @cached_property
    def _apart(self) -> list[Predictors]:
        """The other terms that do not follow from the cells and the tested measurements."""

        def follows(name: str) -> bool:
            if name in self.levels or {*self.formula.columns(name)} <= {*self.levels}:
                return True
            codes = self.labels.cat.codes.to_numpy()
            return not self.has_subjects and is_constant_within(self.predictors[name], codes)

        return [term for term in self.formula.others if not all(map(follows, term))]

    def covariates(self, notes: Notes) -> dict[str, pd.Series]:
        """Those terms, as `covariates=` would give them."""
        found, index = {}, self.labels.index
        for term in self._apart:
            name = ":".join(term)
            if len(term) == 1:
                found[name] = as_covariate(self.predictors[name], name, notes).set_axis(index)
                continue
            for at, column in enumerate((block := self._columns([term], index.to_numpy())).T):
                found[name + f" ({at + 1})" * (len(block.T) > 1)] = pd.Series(column, index)
        return found

    def levels_of(self, cells: Sequence[Hashable]) -> dict[Hashable, list[Hashable]]:
        """For each combination of the factors' levels, its bins."""
        factors = {key: each for key, each in self.levels.items() if key not in self.measured}
        labels = _labels(factors, None) if factors else pd.Series("all", self.labels.index)
        homes, found = dict(zip(self.labels, labels, strict=True)), dict[Hashable, Any]()
        for cell in cells:
            found.setdefault(homes[cell], []).append(cell)
        return found

    def own_columns(self, rows: Ints, nuisance: Floats | None) -> Floats:
        """Those of the term and its lower terms, which the covariates must not determine."""
        others = [each for each in self.formula.others if each not in self._apart]
        lower, tested = (self._columns(each, rows) for each in (others, [self.formula.tested]))
        lower, tested = (x / abs(x).max(axis=0, initial=1e-300) for x in (lower, tested))
        if nuisance is not None:
            self._require_estimable(np.hstack([nuisance, lower]), tested, rows)
        return np.hstack([lower, tested])

    def _columns(self, terms: Sequence[Predictors], rows: Ints) -> Floats:
        def crossed(one: Floats, other: Floats) -> Floats:
            return (one[:, :, None] * other[:, None]).reshape(len(one), -1)

        # Centring changes no tested coefficient, and keeps a year or a date well conditioned.
        coded = {name: _coded(each.loc[rows]) for name, each in self.predictors.items()}
        coded = {name: each - each.mean(axis=0) for name, each in coded.items()}
        blocks = [reduce(crossed, (coded[name] for name in term)) for term in terms]
        return np.hstack([np.empty((len(rows), 0)), *blocks])

    def fields(self, rows: Ints, sizes: Sequence[int], subjects: Sequence[Ints] | None) -> Any:
        """The `Term`, and the subjects' columns for all other variables, with their names.

        `rows` lie cell after cell, with `sizes` in each. `subjects` are the lengths of their runs.
        """
        formula, apart = self.formula, self._apart
        others = [each for each in formula.others if each not in apart]
        parts = [self._columns(each, rows) for each in (apart, others, [formula.tested])]
        counts = np.array(sizes)
        if subjects:
            runs, counts = np.concatenate(subjects), np.array(list(map(len, subjects)))
            parts = [unit_sums(each, runs) / runs[:, None] for each in parts]
        scales = [np.maximum(abs(each).max(axis=0, initial=0), 1e-300) for each in parts]
        covariates, nuisance = (x / scale for x, scale in zip(parts[:2], scales, strict=False))
        # The covariates of rows are looked at as those of `covariates=` are.
        every = np.hstack([covariates, nuisance]) if subjects else nuisance
        self._require_estimable(every, parts[2] / scales[2], rows)
        design = np.column_stack([np.ones(len(nuisance)), basis(nuisance), parts[2] / scales[2]])
        means, count = unit_sums(design, counts) / counts[:, None], parts[2].shape[1]
        self._require_estimable(means[:, :-count], means[:, -count:], rows)
        roots = np.sqrt(counts)
        weights = (np.linalg.pinv(roots[:, None] * means, 1e-10) * roots)[-count:]
        design[:, -count:] *= scales[2]
        first = rows[np.cumsum(sizes) - 1]
        is_factor = len(formula.tested) == 1 and not _is_trend(self.predictors[formula.tested[0]])
        term = Term(
            formula.text,
            ":".join(formula.tested),
            tuple(":".join(x) for x in formula.others if not {*x} < {*formula.tested}),
            weights / scales[2][:, None],
            1.0 * counts,
            is_factor and not others,
            None if others or len(formula.tested) > 1 else np.zeros(len(first), np.int64),
            design if subjects else None,
            *self._words(count),
            *self._layout(rows, sizes, first),
        )
        return term, covariates, tuple(map(":".join, apart))

    def _require_estimable(self, nuisance: Floats, tested: Floats, rows: Ints) -> None:
        if basis(np.hstack([nuisance, tested])).shape[1] == basis(nuisance).shape[1] + len(
            tested.T
        ):
            return
        name = ":".join(self.formula.tested)
        factors = {
            x: own.loc[rows] for x in self.formula.tested if _is_factor(own := self.predictors[x])
        }
        seen = {*zip(*factors.values(), strict=True)}
        for cell in product(*(each.unique() for each in factors.values())):
            if cell not in seen and factors:
                where = " and ".join(f"{x} = {y}" for x, y in zip(factors, cell, strict=True))
                raise InputError(
                    f"No row has {where}, so {name!r} cannot be estimated. Leave out one of those "
                    "levels, or test the factors without their interaction."
                )
        raise InputError(
            f"The other terms of the formula determine {name!r}, so no test can tell their effects "
            "apart. Leave out the term that it follows from."
        )

    def _key(self, predictor: str) -> str:
        return predictor if predictor in self.levels else self.formula.columns(predictor)[0]

    def _words(self, count: int) -> tuple[str, tuple[str, str] | None, str, bool]:
        *firsts, last = names = self.formula.tested
        levels = {
            x: list(map(_text, own.cat.remove_unused_categories().cat.categories))
            for x in names
            if not _is_trend(own := self.predictors[x])
        }
        if last in levels and not firsts:
            phrase = f"differ by {last} ({a_few(levels[last])})"
            ways = [f"higher in {last} {each}" for each in levels[last]]
            heading = "difference"
        else:
            along = (
                "from {} {} to {}".format(last, *levels[last]) if last in levels else f"with {last}"
            )
            ways = ["rising", "falling"][:: -1 if last in levels else 1]
            phrase, heading = f"change with {last}", "difference"
            if not firsts:
                ways = [f"{each} {along}" for each in ways]
                heading = "per level" if _is_factor(self.predictors[last]) else "per unit"
            elif len(firsts) == 1 and firsts[0] in levels:
                where = f"{along} in {firsts[0]} {levels[firsts[0]][0]}"
                ways = [f"{x} more (or {y} less) {where}" for x, y in (ways, ways[::-1])]
            else:
                ways = [f"{each} in {':'.join(names)}" for each in ("positive", "negative")]
            phrase += f" in a way that depends on {' and '.join(firsts)}" if firsts else ""
        return (
            phrase,
            (ways[0], ways[1]) if count == 1 else None,
            heading if count == 1 else "range",
            count == 1 and not firsts and last not in levels,
        )

    def _layout(self, rows: Ints, sizes: Sequence[int], first: Ints) -> Any:
        """The fields of `Term` that say where each cell is drawn."""
        keys = [self._key(each) for each in self.formula.tested]
        axis = next(
            (x for x in keys if self.binned is not None and x == self.binned.name), keys[-1]
        )
        is_binned = self.binned is not None and self.binned.name == axis
        own: Any = (self.binned if is_binned else self.levels[axis]).loc[rows]  # type: ignore[union-attr]
        own = own.cat.remove_unused_categories() if _is_factor(own) else own
        values = (own.cat.codes if _is_factor(own) else own).to_numpy(float)
        ticks = tuple(map(_text, own.cat.categories)) if _is_factor(own) else ()
        rest = {key: each for key, each in self.levels.items() if key != axis}
        has_bins = self.binned is not None and not is_binned
        lines = (
            _labels(rest, self.binned if has_bins else None).loc[first]
            if rest
            else [""] * len(first)
        )
        if len(rest) == 1:  # A bare number would not say of what it is a level.
            lines = [x if str(x)[0].isalpha() else f"{next(iter(rest))} {x}" for x in lines]
        return axis, unit_sums(values, np.array(sizes)) / sizes, ticks, tuple(lines)


def _require_varying(predictors: dict[str, pd.Series], formula: Formula) -> None:
    for name in dict.fromkeys(x for term in (*formula.others, formula.tested) for x in term):
        if predictors[name].nunique() < 2:
            raise InputError(f"{name!r} is the same in every row. Leave it out of the formula.")


def _rows_by_level(levels: dict[str, pd.Series], count: int) -> list[Ints]:
    """The positions of each combination's rows, in the order of the levels."""
    codes = [pd.factorize(each, sort=True)[0] for each in levels.values()]
    cells = np.unique(np.array([np.zeros(count), *codes]), return_inverse=True, axis=1)[1].ravel()
    if cells.max() >= _MOST_CELLS:
        raise InputError(
            f"The formula makes {counted(cells.max() + 1, 'cell')} of {a_few(levels)}. If one of "
            f"them names people, give it as {Option('clusters')}. If it is a measurement, make it "
            "numeric."
        )
    return [np.flatnonzero(cells == each) for each in range(cells.max() + 1)]


def _labels(levels: dict[str, pd.Series], binned: pd.Series | None) -> pd.Series:
    """Each row's cell. One factor keeps its own labels."""
    index = next(iter(levels.values())).index
    codes, names = np.empty(len(index), np.int64), list[Hashable]()

    def word(key: str, rows: Ints) -> str:
        if binned is not None and key == binned.name:
            ends = dict.fromkeys(_text(float(end(binned.iloc[rows]))) for end in (np.min, np.max))
            return f"{key} {' to '.join(ends)}"
        text = _text(levels[key].iloc[rows[0]])
        return text if text[0].isalpha() and text not in ("True", "False") else f"{key} {text}"

    for rows in _rows_by_level(levels, len(index)):
        own, *more = levels.values()
        is_plain = not more and _is_factor(own)
        name = (
            own.cat.categories.tolist()[own.cat.codes.iloc[rows[0]]]
            if is_plain
            else ", ".join(word(x, rows) for x in levels)
        )
        codes[rows] = len(names)
        names.append(f"{name} ({len(names) + 1})" if name in names else name)
    return pd.Series(pd.Categorical.from_codes(codes, pd.Index(names, dtype=object)), index)
