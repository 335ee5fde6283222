"""What each plot shows, apart from the drawing, which matplotlib and R each do for themselves."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.special import stdtrit

from ustattest._core.tallies import bin_edges
from ustattest._types import Floats, Ints
from ustattest.errors import require_choice
from ustattest.inference.hypothesis import group_text
from ustattest.inference.pairs.problem import Problem
from ustattest.inference.pairs.selection import Pairs
from ustattest.options import require_count
from ustattest.results.plotting.heatmaps import heatmap, modules
from ustattest.results.plotting.networks import network, networks
from ustattest.results.plotting.scatter import scatter
from ustattest.results.plotting.view import View, short_label
from ustattest.results.questions.choice import ChosenPairs, PairChoice
from ustattest.results.questions.tables import in_data_units

_QQ_POINTS = 400


@dataclass(frozen=True)
class QQ:
    expected: Floats
    observed: Floats
    critical_value: float
    title: str


@dataclass(frozen=True)
class Trend:
    """One panel for each title. Arrays have one entry for each cell."""

    titles: list[str]
    x: Floats
    estimates: list[Floats]
    lower: list[Floats]
    upper: list[Floats]
    line: Ints
    """Each cell's entry in the legend."""
    legend: list[str]
    ticks: list[str]
    """The names of the positions 0, 1 and so on, unless they are numbers of their own."""
    labels: list[str]
    is_joined: bool
    """Whether lines join the cells, which they do not for groups without an order."""


def qq(view: View, top: int | None, pair: Any) -> QQ:
    # It shows whether any pairs differ, so neither a minimum difference nor weights belong in it.
    analysis = view.analysis.plain or view.analysis
    view = replace(view, pairs=ChosenPairs(PairChoice(), analysis, view.run))
    head = analysis.head.statistic[:_QQ_POINTS]
    head = head if view.variables is None else view.strongest(None).statistic
    ranks, count = (
        np.arange(1, len(head) + 1),
        view.n_pairs if view.variables is None else len(head),
    )
    if len(head) < count:
        # The bulk comes from a histogram, at ranks that thin out evenly on the plot.
        bulk = np.unique(np.geomspace(len(head) + 1, view.n_pairs, _QQ_POINTS).astype(np.int64))
        from_top = np.searchsorted(analysis.tallies(view.run)[1][::-1].cumsum(), bulk)
        head = np.concatenate([head, bin_edges()[-2::-1][from_top]])
        ranks = np.concatenate([ranks, bulk])
    expected = analysis.search.distribution.statistic((ranks - 0.5) / count)
    critical_value = analysis.null.critical_value(view.facts.alpha)
    return QQ(expected, head, critical_value, f"Statistics of {count:,} pairs")


def trend(view: View, top: int | None, pair: Any) -> Trend:
    analysis, groups, term = view.analysis, view.pairs.hypothesis.groups, view.analysis.samples.term
    if pair is None:
        table = view.strongest(4 if top is None else require_count("top", top))
    else:
        problem = Problem(analysis.model, Pairs(view.find_pair(pair)), tile_size=2)
        table = problem.tile(0, 0, analysis.search.floors).table(np.array([1]))
    # Each cell's own interval, which says nothing of what it shares with other cells.
    errors = np.sqrt(table.own_variances.clip(0))
    radii = np.array([[stdtrit(min(df, 1e9), 0.975)] for df in analysis.model.units.df])
    ends = (
        analysis.model.unscale(table.centres + x * radii * errors, table.nobs)[0] for x in (-1, 1)
    )
    found = in_data_units(analysis, table.first, table.second, np.array([table.estimates, *ends]))
    found = found.clip(-1, 1) if analysis.problem.variance.kernel.correlation else found
    lines = list(map(str, term.lines)) if term else [""] * len(groups)
    legend, names = list(dict.fromkeys(lines)), analysis.names
    line = np.array(list(map(legend.index, lines)))
    ticks = list(map(short_label, term.ticks if term else map(group_text, groups)))
    x = term.positions if term else np.arange(len(groups), dtype=float)
    return Trend(
        titles=[
            f"{short_label(names[i])}\nwith {short_label(names[j])}"
            for i, j in zip(*analysis.oriented(table), strict=True)
        ],
        x=x + 0.06 * bool(ticks) * (line - line.max() / 2),
        estimates=list(found[0].T),
        lower=list(found[1].T),
        upper=list(found[2].T),
        line=line,
        legend=list(map(short_label, legend)),
        ticks=ticks,
        labels=[term.axis if term else "", view.measure],
        is_joined=bool(term and (term.is_slope or len(legend) > 1)),
    )


KINDS = {each.__name__: each for each in (heatmap, modules, network, networks, qq, scatter, trend)}


def plot_data(view: View, kind: str, top: int | None, pair: Any) -> Any:
    require_choice("kind", kind, KINDS)
    return KINDS[kind](view, top, pair)
