"""What the networks show, apart from the drawing.

The variables lie on a circle, where each has room for its name, at any size of the figure.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import depth_first_order

from ustattest._types import Bools, Floats, Ints
from ustattest.engine.pairs import PairTable
from ustattest.errors import counted
from ustattest.options import require_count
from ustattest.results.plotting.view import View, clustered, how_many, most_changed, short_label
from ustattest.results.questions.tables import in_data_units

_PAIRS, _VARIABLES, _EDGES_PER_VARIABLE = 40, 25, 2


@dataclass(frozen=True)
class Network:
    """One panel for each title, with the same variables and edges in each."""

    labels: list[str]
    """Clockwise from the top."""
    is_second: Bools
    """Whether a variable is of the second of two lists alone."""
    lists: list[str]
    """Their entries in the legend, if there are two."""
    first: Ints
    second: Ints
    found: Bools
    titles: list[str]
    sides: list[Ints]
    """For each panel: each edge's entry in the legend."""
    sizes: list[Floats]
    """For each panel: what each edge's width shows."""
    legend: list[str]
    are_signs: bool
    """Whether its entries are the signs of correlations, and not the directions of changes."""
    largest: float
    """A round size near the largest."""
    measure: str
    title: str
    across: int
    """The panels in a row."""


def _round(sizes: Floats) -> float:
    return float(f"{np.nan_to_num(sizes, posinf=0).max(initial=0) or 1:.1g}")


def _connected_together(first: Ints, second: Ints, count: int) -> Ints:
    """An order in which each connected part is one stretch, which begins with its hub."""
    graph, order = coo_array((np.ones(len(first)), (first, second)), (count, count)), list[int]()
    for hub in np.argsort(-np.bincount(np.append(first, second)), kind="stable"):
        if hub not in order:
            order += depth_first_order(graph, hub, False, False).tolist()
    return np.array(order, int)


def _changed_pairs(view: View, top: int | None) -> tuple[PairTable, str]:
    """As many as fit, and a sentence on which they are."""
    table = view.found_pairs if top is None else view.strongest(require_count("top", top))
    if view.variables is not None:
        are_chosen = np.isin([table.first, table.second], view.variables).all(axis=0)
        table = table.take(np.flatnonzero(are_chosen))
    total, table = len(table), table.take(slice(top or _PAIRS))
    ends = np.column_stack([table.first, table.second]).ravel()
    arrivals = np.sort(np.unique(ends, return_index=True)[1])
    room = view.page.circles(1, len(arrivals))[1]
    table = table.take(slice(arrivals[room] // 2 if room < len(arrivals) else None))

    if top is not None:
        fewer = f", as {total} do not fit" * (len(table) < total)
        marks = view.marking(bool(view.are_found(table.first, table.second).any()), "Dark lines")
        return table, f"The {counted(len(table), 'strongest pair')}{fewer}. {marks}"
    if not total:
        return table, view.marking(False, "")
    which = f"The strongest {len(table)} of " * (len(table) < total) + counted(total, "pair")
    return table, f"{which} that differ{'s' * (total == 1)} at FDR {view.fdr:g}."


def network(view: View, top: int | None, pair: Any) -> Network:
    table, title = _changed_pairs(view, top)
    analysis, hypothesis = view.analysis, view.pairs.hypothesis
    nodes, ends = np.unique([table.first, table.second], return_inverse=True)
    (first, second), lists = ends.reshape(2, -1), analysis.problem.pairs.sides
    is_second = ~np.isin(nodes, lists[0] if lists else nodes)
    order = _connected_together(first, second, len(nodes))
    # The second list runs backwards, so that partners face each other.
    order = np.append(order[~is_second[order]], order[is_second[order]][::-1])
    places, gaps = np.argsort(order), hypothesis.difference(table.estimates)
    sizes = abs(in_data_units(analysis, table.first, table.second, gaps))
    examples = (short_label(analysis.names[each.min()]) for each in lists or ())
    return Network(
        labels=view.labels(nodes[order]),
        is_second=is_second[order],
        lists=[f"the list of {each}" for each in examples],
        first=places[first],
        second=places[second],
        found=view.are_found(table.first, table.second),
        titles=[""],
        sides=[hypothesis.sides(table.estimates)],
        sizes=[sizes],
        legend=[short_label(each, 90) for each in hypothesis.directions],
        are_signs=False,
        largest=_round(sizes),
        measure=f"{view.measure}: size of the {'slope' if hypothesis.is_slope else 'difference'}",
        title=title,
        across=1,
    )


def networks(view: View, top: int | None, pair: Any) -> Network:
    hypothesis, pairs = view.pairs.hypothesis, view.analysis.problem.pairs
    wanted = _VARIABLES if top is None else require_count("top", top, 2)
    wanted = wanted if view.variables is None else len(view.variables)
    shown = hypothesis.shown or [0, -1]
    across, room = view.page.circles(len(shown), min(wanted, len(pairs.variables)))
    matrices = view.matrices(chosen := most_changed(view, room))
    if len(chosen) < len(pairs.variables) and view.variables is None:
        order = clustered(matrices, hypothesis)
        chosen, matrices = chosen[order], matrices[:, order][..., order]
    first, second = np.triu_indices(len(chosen), 1)
    estimates = np.nan_to_num(matrices[shown][:, first, second])
    found = view.are_found(chosen[first], chosen[second])
    # The found pairs come last, and so are drawn on top.
    count = _EDGES_PER_VARIABLE * len(chosen) + int(found.sum())
    edges = np.lexsort((abs(estimates).max(axis=0), found))[-count:]
    title = how_many(view, len(chosen)) + "Weak links are left out. " * (count < len(found))
    return Network(
        labels=view.labels(chosen),
        is_second=np.zeros(len(chosen), bool),
        lists=[],
        first=first[edges],
        second=second[edges],
        found=found[edges],
        titles=view.group_titles(shown, " "),
        sides=list(1 * (estimates[:, edges] < 0)),
        sizes=list(abs(estimates[:, edges])),
        legend=["positive", "negative"],
        are_signs=True,
        largest=_round(abs(estimates)),
        measure=view.measure,
        title=title + view.marking(bool(found.any()), "Dark lines"),
        across=across,
    )
