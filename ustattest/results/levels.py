"""The result of one test in each level of a column."""

from __future__ import annotations

import os
from collections.abc import Hashable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from types import SimpleNamespace
from typing import Any, NoReturn, Self

import numpy as np
import pandas as pd

from ustattest.errors import InputError, a_few
from ustattest.inference.pairs.multiplicity import holm
from ustattest.inference.pairs.search import DEFAULT_TOP
from ustattest.kernels.contract import Kernel
from ustattest.options import require_count, require_flag
from ustattest.results.base import Result, restored
from ustattest.results.comparison import Comparison
from ustattest.results.export import require_writable
from ustattest.results.plain import Summary, facts
from ustattest.results.questions import confirming, tables
from ustattest.results.questions.choice import noting_cut, selection
from ustattest.results.questions.joint import joint_pairs
from ustattest.results.storing.releases import State
from ustattest.results.text.phrases import level_text
from ustattest.results.without_data import kept_pairs, require_own_pairs


@dataclass(frozen=True, eq=False)
class LevelComparison(Result, Mapping[Hashable, Comparison]):
    """The same comparison in each level of a column, such as each cell type.

    It maps each level that was tested to its own `Comparison`, as in ``result["B cells"]``. Those
    correct only for their own pairs, and the tables here correct for all levels.

    Attributes
    ----------
    by : str
        The name of the column.
    skipped : dict
        Every level that could not be tested, with the reason.
    decisions : dict
        The options that were chosen for all levels. Each level's result has its own too.
    reasons : tuple of str
        Why each was chosen.
    notes : tuple of str
        What was left out before the levels were tested.
    """

    _kind = "levels"

    by: str
    skipped: dict[Hashable, str] = field(repr=False)
    notes: tuple[str, ...]
    _results: dict[Hashable, Comparison] = field(repr=False)
    _kept: pd.DataFrame | None = field(default=None, repr=False)
    """If it was saved without its data: the found pairs, and the strongest."""

    __eq__, __hash__ = object.__eq__, object.__hash__

    def __getitem__(self, level: Hashable) -> Comparison:
        if level in self.skipped:
            raise KeyError(f"{level} was not tested. {self.skipped[level]}")
        if level not in self._results:
            raise KeyError(
                f"There is no level {level!r}. The levels are {a_few([*map(repr, self)], 12)}."
            )
        return self._results[level]

    def __getattr__(self, name: str) -> NoReturn:
        is_of_one = not name.startswith("_") and hasattr(Comparison, name)
        cure = f" Choose a level first, as in result[{next(iter(self))!r}]." if is_of_one else ""
        raise AttributeError(f"A LevelComparison has no {name!r}.{cure}")

    def __iter__(self) -> Iterator[Hashable]:
        return iter(self._results)

    def __len__(self) -> int:
        return len(self._results)

    def __repr__(self) -> str:
        return str(self.summary(0))

    def _repr_html_(self) -> str:
        return str(self.summary().as_html())

    @property
    def _first(self) -> Comparison:
        return next(iter(self.values()))

    @property
    def groups(self) -> tuple[Hashable, ...]:
        """The groups' names. With a formula they are the cells of the first level."""
        return self._first.groups

    @property
    def alpha(self) -> float:
        """The significance level."""
        return self._first.alpha

    @property
    def seed(self) -> int | None:
        """The `rng` that repeats the call, if it was a number or a test drew one."""
        return next((each.seed for each in self.values() if each.seed is not None), None)

    @property
    def n_pairs(self) -> int:
        """The pairs that were tested, summed over the levels."""
        return sum(each.n_pairs for each in self.values())

    @property
    def pvalue(self) -> float:
        """The p-value of the hypothesis that no pair differs in any level."""
        return min(len(self) * min(each.pvalue for each in self.values()), 1.0)

    @property
    def reject(self) -> bool:
        """Whether `pvalue` is at most `alpha`."""
        return self.pvalue <= self.alpha

    def _with_groups(self, groups: tuple[Hashable, ...]) -> Self:
        if self._kept is not None or any(each.groups != self.groups for each in self.values()):
            raise InputError("These groups cannot be named anew. Name them before the test.")
        return replace(self, _results={x: each.relabel(groups) for x, each in self.items()})

    def _contents(self) -> State:
        return super()._contents() | {"_results": {x: each._state() for x, each in self.items()}}

    @classmethod
    def _restored(cls, state: State, kernel: Kernel | None) -> Result:
        results = {level: restored(each, kernel) for level, each in state["_results"].items()}
        return super()._restored(state | {"_results": results}, kernel)

    def _pickled_kernel(self) -> bytes | None:
        return self._first._pickled_kernel()

    def _without_data(self) -> Result:
        if self._kept is not None:
            return self
        kept = self.pairs(max(len(self._found), DEFAULT_TOP))
        results: Any = {level: each._without_data() for level, each in self.items()}
        return Result._without_data(replace(self._anonymised(), _results=results, _kept=kept))

    def _anonymised(self) -> Self:
        skipped = {level: self._anonymous.get(why, why) for level, why in self.skipped.items()}
        return replace(self, skipped=skipped)

    @cached_property
    def _found(self) -> pd.DataFrame:
        return self.pairs(fdr=self.alpha)

    def pairs(
        self,
        top: Any = None,
        fdr: float | None = None,
        *,
        min_difference: float = 0.0,
        groups: Any = None,
        intervals: bool = False,
        alpha: float = 0.05,
    ) -> pd.DataFrame:
        """List the pairs that differ most in any level, with one correction for all levels.

        Parameters
        ----------
        top, fdr, min_difference, groups, intervals, alpha : optional
            As for `Comparison.pairs`.

        Returns
        -------
        pandas.DataFrame
            The `level`, and then the columns of `Comparison.pairs`. A `qvalue` above `fdr`, or
            else above the test's alpha, may be a little too large.
        """
        count, rate = selection(top, fdr, self.n_pairs)
        confidence = self._first._level(alpha) if require_flag("intervals", intervals) else None
        if self._kept is not None:
            require_own_pairs(min_difference, groups, confidence)
            frame = kept_pairs(self._kept, count, rate, self.alpha, self.n_pairs)
            return noting_cut(frame, top, fdr, self.n_pairs)

        def labelled(at: int, frame: pd.DataFrame) -> pd.DataFrame:
            frame.insert(0, "level", tables.named(tuple(self), np.full(len(frame), at)))
            return frame

        parts = [each._chosen(min_difference, groups) for each in self.values()]
        frame = joint_pairs(parts, count, rate, self.alpha, confidence, labelled)
        return noting_cut(frame, top, fdr, self.n_pairs)

    def summary_frame(self) -> pd.DataFrame:
        """List the levels, strongest first.

        Returns
        -------
        pandas.DataFrame
            One row a level. `pvalue` is its own, and `pvalue_fwer` allows for the other levels, by
            Holm's method. `n_found` counts its rows in ``pairs(fdr=alpha)``, and `var1` and `var2`
            are its strongest pair. A level that was not tested has the reason in `skipped`.
        """
        counts = self._found.level.value_counts().to_dict()
        adjusted = holm(np.array([each.pvalue for each in self.values()]))
        rows = [
            (
                level,
                sum(x.nobs),
                x.statistic,
                x.pvalue,
                p,
                counts.get(level, 0),
                *map(str, x.pair),
                "",
            )
            for (level, x), p in zip(self.items(), adjusted, strict=True)
        ]
        rows += [(level, 0, *[np.nan] * 3, 0, "", "", why) for level, why in self.skipped.items()]
        names = "level nobs statistic pvalue pvalue_fwer n_found var1 var2 skipped"
        frame = pd.DataFrame(rows, columns=names.split())
        return frame.sort_values(
            ["pvalue", "statistic"], ascending=[True, False], ignore_index=True
        )

    def _facts(self, anonymous: bool = False) -> SimpleNamespace:
        """The notes and the reasons are also those of the levels, each with where it applies."""

        def merged(name: str) -> tuple[str, ...]:
            levels: dict[str, list[Hashable]] = {}
            for level, each in self.items():
                for line in getattr(each, name):
                    shown = each._anonymous.get(line, line) if anonymous else line
                    levels.setdefault(shown, []).append(level_text(self.by, level))
            own = [self._anonymous.get(x, x) if anonymous else x for x in getattr(self, name)]
            others = ((line, at) for line, at in levels.items() if line not in own)
            return (*own, *(x if len(at) == len(self) else f"{a_few(at)}: {x}" for x, at in others))

        found = facts(self, first=self._first._facts(), call=self._call, seed=self.seed)
        vars(found).update(notes=merged("notes"), reasons=merged("reasons"), alpha=self.alpha)
        vars(found).update(n_pairs=self.n_pairs, n_resamples=None, dropped={})
        return found

    def summary(self, top: int = 10) -> Summary:
        """Put the finding in words, with a line for each level and the strongest pairs.

        Parameters
        ----------
        top : int, default 10
            How many pairs to list.

        Returns
        -------
        statsmodels.iolib.summary.Summary
            Print it, or use its `as_html` and `as_latex`.
        """
        from ustattest.results.text.levels import summarize_levels

        pairs = self.pairs(require_count("top", top, 0))
        return summarize_levels(self._facts(), self.summary_frame(), pairs)

    def plot_data(self, kind: str | None = None, *, top: int | None = None) -> Any:
        """Give what `plot` would show, to draw it with another library.

        Parameters
        ----------
        kind, top : optional
            As for `plot`.

        Returns
        -------
        dataclass
            The numbers and labels. Its fields may change with the plot.
        """
        from ustattest.results.plotting.level_plot_data import plot_data

        return plot_data(self, kind or ("grid" if self._kept is None else "ranking"), top)

    def _differences(self, pairs: pd.DataFrame) -> Any:
        """Those pairs × the levels, and NaN where a level has left one out."""
        found = (confirming.of_pairs(x._current, pairs, x._run) for x in self.values())
        return np.column_stack([each.new_difference for each in found])

    def plot(
        self,
        kind: str | None = None,
        *,
        ax: Any = None,
        top: int | None = None,
        figsize: Any = None,
        colors: Any = None,
    ) -> Any:
        """Draw the result with matplotlib.

        ``"grid"``
            The differences of the `top` (20) pairs in every level, with a dot where one is found.
        ``"ranking"``
            The number of pairs that are found in each level, and its adjusted p-value.

        Parameters
        ----------
        kind : str, default "grid"
            One of those above.
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default in a new figure.
        top : int, optional
            How many pairs, or levels, to show.
        figsize : float or tuple, optional
            The width of a new figure, or its width and height, in inches.
        colors : list or str, optional
            One colour for each direction, or the name of a colormap.

        Returns
        -------
        matplotlib.axes.Axes
            What was drawn on.
        """
        from ustattest.results.plotting.plots import draw

        return draw(self.plot_data(kind, top=top), ax, figsize, colors)

    def report(self, path: str | os.PathLike[str], top: int = 1000) -> None:
        """Write one HTML file with the finding, the levels, the plots, the pairs and the methods.

        Parameters
        ----------
        path : path
            The file to write.
        top : int, default 1000
            How many pairs its table shows.
        """
        from ustattest.results.reporting.levels import write_level_report

        require_writable(path)
        write_level_report(self._anonymised(), require_count("top", top, 0), path)
