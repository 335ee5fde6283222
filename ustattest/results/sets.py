"""The result of testing sets of variables."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import pandas as pd

from ustattest.inference.options import require_count
from ustattest.results.description import groups_fact, renamed
from ustattest.results.plain import Summary, facts


@dataclass(frozen=True, eq=False)
class SetComparison:
    """Which sets of variables, and which blocks between them, differ."""

    groups: tuple[Hashable, ...]
    nobs: tuple[int, ...]
    n_units: tuple[int, ...]
    design: str
    paired: bool
    kernel: str
    sets: tuple[Hashable, ...]
    """Those that have a variable to test, in the order given."""
    between: bool
    alpha: float
    """The false discovery rate of the summary and the plot."""
    n_resamples: int
    """The most shuffles for one set."""
    seed: int | None
    """The `rng` that repeats the shuffles, unless a Generator was given."""
    notes: tuple[str, ...]
    _sizes: tuple[str, ...] = field(repr=False)
    _study: tuple[tuple[str, str], ...] = field(repr=False)
    _blocks: tuple[tuple[Hashable, Hashable], ...] = field(repr=False)
    _columns: dict[str, Any] = field(repr=False)
    # Earlier releases stored none of these, so each has a default.
    values: str | None = None
    dropped: dict[Hashable, str] | None = None
    """Every variable that was left out, with the reason."""
    _smallest_pvalue: float = field(default=0.0, repr=False)

    def _with_group_names(self, names: Sequence[Hashable]) -> SetComparison:
        return replace(self, groups=renamed(self.groups, names))

    def summary_frame(self) -> pd.DataFrame:
        """One row a set, strongest first.

        `statistic` is the dense test's, and grows with a set's size. `mean_difference` is the mean
        absolute difference of its pairs, of which noise alone makes a part. `qvalue` is Benjamini
        and Hochberg's. With `between`, a block is named "A × B", and `set1` and `set2` follow.
        """
        names = [one if one == other else f"{one} × {other}" for one, other in self._blocks]
        frame = pd.DataFrame({"set": names} | self._columns)
        if self.between:
            frame["set1"], frame["set2"] = (list(each) for each in zip(*self._blocks, strict=True))
        return frame

    def summary(self, top: int = 10) -> Summary:
        """The verdict, the `top` sets and the notes, as text, HTML or LaTeX."""
        from ustattest.results.summaries import summarize_sets

        top = require_count("top", top, 0)
        study = [groups_fact(self.groups, self._sizes, self.paired), *self._study]
        return summarize_sets(
            facts(self, study=study, smallest_pvalue=self._smallest_pvalue),
            self.summary_frame(),
            top,
        )

    def _plot_data(self, kind: str | None, top: int | None) -> Any:
        from ustattest.results.set_plot_data import plot_data

        return plot_data(facts(self), self.summary_frame(), kind, top)

    def plot(self, kind: str | None = None, *, ax: Any = None, top: int | None = None) -> Any:
        """Draw with matplotlib, on `ax` if given, and return the axes.

        ``"ranking"``
            The mean differences of the `top` (20) sets, filled where they are found.
        ``"grid"``
            Those within and between all sets. It is the default with `between`.
        """
        from ustattest.results.plots import draw

        return draw(self._plot_data(kind, top), ax)
