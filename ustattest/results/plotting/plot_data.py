"""What each plot shows, apart from the drawing, which matplotlib and R each do for themselves."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, replace
from types import SimpleNamespace
from typing import Any

import numpy as np
from scipy.cluster.hierarchy import leaves_list, linkage
from scipy.special import stdtrit

from ustattest._core.tallies import bin_edges
from ustattest._types import Bools, Floats, Ints
from ustattest.data.sources.names import find_variable
from ustattest.engine.pairs import PairTable, pair_keys
from ustattest.engine.scan import Run
from ustattest.errors import InputError, require_choice
from ustattest.inference.analysis import Analysis
from ustattest.inference.findings.modules import Module
from ustattest.inference.hypothesis import Hypothesis, group_text
from ustattest.inference.pairs.problem import Problem
from ustattest.inference.pairs.search import strongest_pairs
from ustattest.inference.pairs.selection import Pairs
from ustattest.options import require_count
from ustattest.results.questions.choice import ChosenPairs, PairChoice
from ustattest.results.questions.tables import in_data_units, matrices_of
from ustattest.results.text.phrases import axis_name

_LABEL_LENGTH = 32
_QQ_POINTS = 400
_CIRCLE, _EDGES_PER_VARIABLE = 25, 2


def short_label(name: Hashable, length: int = _LABEL_LENGTH) -> str:
    text = " ".join(str(name).split())
    short = f"{text[: length // 2]}…{text[1 - length // 2 :]}".replace("……", "…")
    return text if len(text) <= length else short


@dataclass(frozen=True)
class View:
    """What the plots need of a comparison."""

    facts: SimpleNamespace
    """Its public members."""
    pairs: ChosenPairs
    fdr: float
    modules: Callable[[], tuple[Hypothesis, list[Module]]]
    """Also gives what they are about."""
    variables: Ints | None = None
    """Those that the user has chosen, in that order."""

    @property
    def analysis(self) -> Analysis:
        return self.pairs.analysis

    @property
    def run(self) -> Run:
        return self.pairs.run

    @property
    def n_pairs(self) -> int:
        return self.analysis.search.census.tested

    def strongest(self, count: int | None) -> PairTable:
        """Among the chosen variables, if there are any. None is for all of their pairs."""
        if self.variables is None:
            return self.pairs.top(count or self.n_pairs)
        problem, floors = self.analysis.problem, self.analysis.search.floors
        pairs = problem.pairs.among(self.variables) if problem.model.estimator.is_pairwise else None
        if pairs is None:
            raise InputError("No pair among these variables was tested. Choose others, or more.")
        return strongest_pairs(
            replace(problem, pairs=pairs), floors, count or pairs.count, self.run
        )

    @property
    def measure(self) -> str:
        return axis_name(self.facts.kernel, self.analysis.samples, self.facts.values == "counts")

    def found(self, variables: Ints) -> Bools:
        """As a matrix among these variables: which of their pairs the whole test finds."""
        table = self.pairs.ranked(None, self.fdr).table
        keys = pair_keys(variables[:, None], variables)
        return np.isin(keys, pair_keys(table.first, table.second))

    def marking(self, has_any: bool, marks: str) -> str:
        rate = f"at FDR {self.fdr:g}"
        return (
            f"{marks}: pairs that differ {rate}"
            if has_any
            else f"None of these pairs differs {rate}"
        )

    def are_found(self, table: PairTable) -> Bools:
        """For some of the `strongest` pairs: whether the whole test finds them."""
        return self.pairs.are_found(table, self.fdr, len(table) if self.variables is None else None)


@dataclass(frozen=True)
class Heatmap:
    labels: list[str]
    columns: list[str]
    """The same as `labels`, unless the pairs lie between two lists."""
    titles: list[str]
    matrices: list[Floats]
    """One a group, and last their difference or range."""
    limit: float
    measure: str
    legend: str
    """Of the last matrix."""
    is_signed: bool
    """Whether that is a difference, and not a range."""
    boxes: Ints
    """The edges of the modules."""


@dataclass(frozen=True)
class Network:
    labels: list[str]
    x: Floats
    y: Floats
    above: Bools
    """Where each label goes."""
    degree: Ints
    """In the pairs that were found."""
    hub: Bools
    is_second: Bools
    """Whether a variable is of the second of two lists alone."""
    lists: list[str]
    """Their entries in the legend, if there are two."""
    margin: float
    """The room for labels at the sides."""
    first: Ints
    second: Ints
    side: Ints
    """Each edge's entry in the legend."""
    strength: Floats
    """From 0 to 1."""
    found: Bools
    legend: list[str]
    title: str


@dataclass(frozen=True)
class Networks:
    """One panel for each title, with the variables on a circle, and the same edges in each."""

    labels: list[str]
    titles: list[str]
    first: Ints
    second: Ints
    estimates: list[Floats]
    found: Bools
    largest: float
    """The estimate that gets the widest line."""
    measure: str
    title: str


@dataclass(frozen=True)
class QQ:
    expected: Floats
    observed: Floats
    critical_value: float
    title: str


@dataclass(frozen=True)
class Scatter:
    labels: list[str]
    titles: list[str]
    x: list[Floats]
    y: list[Floats]
    counts: list[Ints] | None = None
    """If each point stands for many rows."""
    sizes: list[Floats] | None = None
    """Then, their shares of the group, with 1 for the largest."""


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


def _matrices(view: View, chosen: Ints) -> list[Floats]:
    return matrices_of(view.analysis, chosen, view.run)


def _most_changed(view: View, count: int, side: int | None = None) -> Ints:
    """Of all variables, or of one side of a rectangle."""
    pairs, own = view.analysis.problem.pairs, slice(None) if side is None else slice(side, side + 1)
    variables = np.sort(pairs.sides[side] if pairs.sides and side is not None else pairs.variables)
    if view.variables is not None:
        return view.variables[np.isin(view.variables, variables)]
    if len(variables) <= count:
        return variables
    # The strongest k pairs involve at least √(2k) variables.
    for most in (2 * count, count**2):
        table = view.pairs.top(most)
        ends = np.array(view.analysis.oriented(table))[own].T
        if len(in_order := dict.fromkeys(ends.ravel().tolist())) >= count:
            break
    return np.array(list(in_order)[:count])


def _clustered(matrices: Floats, hypothesis: Hypothesis) -> Ints:
    """An order of the rows in which neighbours are alike."""
    if matrices.shape[1] < 3:
        return np.arange(matrices.shape[1])
    finite = np.nan_to_num(
        np.hstack([*matrices, hypothesis.difference(matrices)]), posinf=0, neginf=0
    )
    return leaves_list(linkage(finite / (abs(finite).max() or 1), "average", optimal_ordering=True))


def _group_titles(view: View, groups: Sequence[int]) -> list[str]:
    names, counts = view.pairs.hypothesis.groups, view.analysis.model.units.complete
    return [f"{short_label(group_text(names[at]))}\n(n = {counts[at]:,})" for at in groups]


def _heatmap(
    view: View, hypothesis: Hypothesis, every: Floats, labels: list[str], boxes: Any = ()
) -> Heatmap:
    """`every` has a matrix for each group of the study."""
    groups = [view.pairs.hypothesis.groups.index(each) for each in hypothesis.groups]
    gaps, is_signed = hypothesis.difference(every[groups]), hypothesis.df == 1
    groups = [groups[at] for at in hypothesis.shown or (0, -1)]
    names = [short_label(group_text(view.pairs.hypothesis.groups[at])) for at in groups]
    titles = _group_titles(view, groups)
    if hypothesis.compares_groups:
        titles.append("\nminus ".join(names) if is_signed else "highest\nminus lowest")
    else:
        titles.append(f"{short_label(view.facts.term)}\n({hypothesis.heading})")
    matrices = [*every[groups], gaps]
    largest = float(np.abs(np.nan_to_num(matrices, posinf=0, neginf=0)).max()) or 1.0
    return Heatmap(
        labels=labels,
        columns=labels,
        titles=titles,
        matrices=matrices,
        limit=1.0 if view.analysis.problem.variance.kernel.correlation else largest,
        measure=view.facts.kernel,
        legend=f"above 0: {short_label(hypothesis.directions[0], 90)}"
        if is_signed
        else "difference",
        is_signed=is_signed,
        boxes=np.array(boxes, dtype=int),
    )


def heatmap(view: View, top: int | None, pair: Any) -> Heatmap:
    count, pairs = 30 if top is None else require_count("top", top, 2), view.analysis.problem.pairs
    sides = [_most_changed(view, count, side) for side in ((0, 1) if pairs.sides else (None,))]
    if not all(map(len, sides)):
        raise InputError("These variables are all of one list. Choose some of each.")
    every, hypothesis = np.array([*dict.fromkeys(np.concatenate(sides))]), view.pairs.hypothesis
    rows, columns = (np.array([every.tolist().index(x) for x in sides[at]]) for at in (0, -1))
    whole = np.array(_matrices(view, every))
    if len(every) < len(pairs.variables) and view.variables is None:
        rows = rows[_clustered(whole[:, rows][..., columns], hypothesis)]
        columns = (
            columns[_clustered(whole[:, columns][..., rows], hypothesis)] if pairs.sides else rows
        )
    labels, others = (
        [short_label(view.analysis.names[at]) for at in every[x]] for x in (rows, columns)
    )
    return replace(_heatmap(view, hypothesis, whole[:, rows][..., columns], labels), columns=others)


def modules(view: View, top: int | None, pair: Any) -> Heatmap:
    room, (hypothesis, found) = 60 if top is None else require_count("top", top, 2), view.modules()
    if view.variables is not None:
        parts = ((each, np.isin(each.variables, view.variables)) for each in found)
        found = [
            replace(x, variables=x.variables[at], signs=x.signs[at])
            for x, at in parts
            if at.sum() > 1
        ]
    if not found:
        raise InputError("There is no module among these variables. Draw the heat map instead.")
    found, counts = (
        found[: room // 2],
        np.array([len(each.variables) for each in found[: room // 2]]),
    )
    # Small modules are shown whole, and the others share the rest.
    most = max(size for size in range(room + 1) if np.minimum(counts, size).sum() <= room)
    chosen = np.concatenate([each.variables[:most] for each in found])
    signs = np.concatenate([each.signs[:most] for each in found])
    matrices = np.array(_matrices(view, chosen)) * np.outer(signs, signs)
    names = (short_label(view.analysis.names[at]) for at in chosen)
    # A long label loses its middle, and the end of a name is what tells it from others.
    labels = ["reversed " * int(sign < 0) + name for name, sign in zip(names, signs, strict=True)]
    drawn = _heatmap(view, hypothesis, matrices, labels, [0, *np.minimum(counts, most).cumsum()])
    if found[0].pvalue <= view.facts.alpha:
        return drawn
    return replace(drawn, legend=f"{drawn.legend}\nno module was found (p = {found[0].pvalue:.2g})")


def network(view: View, top: int | None, pair: Any) -> Network:
    from ustattest.results.plotting.layout import by_component

    count = 40 if top is None else require_count("top", top)
    table = view.strongest(count)
    nodes, ends = np.unique(np.concatenate([table.first, table.second]), return_inverse=True)
    first, second = np.split(ends, 2)
    labels = [short_label(view.analysis.names[node]) for node in nodes]
    label_width = 0.25 + 0.09 * min(max(map(len, labels)), 24)
    edges = list(zip(first.tolist(), second.tolist(), strict=True))
    points, above = by_component(edges, label_width)
    sides, found = view.analysis.problem.pairs.sides, view.are_found(table)
    degree = np.bincount(ends[np.tile(found, 2)], minlength=len(nodes))
    return Network(
        labels=labels,
        x=points[:, 0],
        y=points[:, 1],
        above=above,
        degree=degree,
        hub=degree >= max(3, degree.max() / 2),
        is_second=~np.isin(nodes, sides[0] if sides else nodes),
        lists=["first list", "second list"] if sides else [],
        margin=label_width / 2,
        first=first,
        second=second,
        side=view.pairs.hypothesis.sides(table.estimates),
        strength=table.statistic / (table.statistic.max() or 1),
        found=found,
        legend=[short_label(each, 90) for each in view.pairs.hypothesis.directions],
        title=f"Top {len(table)} pairs; {found.sum()} found at FDR {view.fdr:g} (solid)",
    )


def networks(view: View, top: int | None, pair: Any) -> Networks:
    chosen = _most_changed(view, _CIRCLE if top is None else require_count("top", top, 2))
    matrices, hypothesis = np.array(_matrices(view, chosen)), view.pairs.hypothesis
    if view.variables is None:
        order = _clustered(matrices, hypothesis)
        chosen, matrices = chosen[order], matrices[:, order][..., order]
    shown = hypothesis.shown or [0, -1]
    first, second = np.triu_indices(len(chosen), 1)
    estimates, found = np.nan_to_num(matrices[shown][:, first, second]), view.found(chosen)
    sizes, found = abs(estimates).max(axis=0), found[first, second]
    # The found pairs come last, and so are drawn on top.
    edges = np.lexsort((sizes, found))[-max(_EDGES_PER_VARIABLE * len(chosen), found.sum()) :]
    return Networks(
        labels=[short_label(view.analysis.names[at]) for at in chosen],
        titles=_group_titles(view, shown),
        first=first[edges],
        second=second[edges],
        estimates=list(estimates[:, edges]),
        found=found[edges],
        largest=float(f"{sizes.max() or 1:.1g}"),
        measure=view.measure,
        title=view.marking(found.any(), "Dark lines"),
    )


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


def _counted(drawn: Scatter) -> Scatter:
    """Answers on a scale fall on a few points. The groups' then stand side by side."""
    points = [np.column_stack(each) for each in zip(drawn.x, drawn.y, strict=True)]
    cells = [np.unique(p[~np.isnan(p).any(axis=1)], return_counts=True, axis=0) for p in points]
    places, counts = zip(*cells, strict=True)
    if 2 * sum(map(len, counts)) > sum(map(np.sum, counts)) or not all(map(len, counts)):
        return drawn
    step = np.diff(np.unique(np.concatenate(places)[:, 0]))
    shifts = np.linspace(-0.5, 0.5, 2 * len(places) + 1)[1::2] * (step.min() if len(step) else 1)
    shares = [each / each.sum() for each in counts]
    return replace(
        drawn,
        x=[each[:, 0] + 0.8 * shift for each, shift in zip(places, shifts, strict=True)],
        y=[each[:, 1] for each in places],
        counts=list(counts),
        sizes=[each / max(map(np.max, shares)) for each in shares],
    )


def _find_pair(view: View, pair: Any) -> Ints:
    if not isinstance(pair, tuple | list) or len(pair) != 2:
        raise InputError(f"pair must be two names or positions, not {pair!r}.")
    return np.array([find_variable(each, view.analysis.names) for each in pair])


def scatter(view: View, top: int | None, pair: Any) -> Scatter:
    analysis = view.analysis
    if not analysis.model.estimator.is_pairwise:
        raise InputError("The rows of a matrix kernel are not variables, so they have no scatter.")
    if pair is None:
        best = view.strongest(1)
        chosen = np.concatenate(analysis.oriented(best))
    else:
        chosen = _find_pair(view, pair)
    estimates = [matrix[0, 1] for matrix in _matrices(view, chosen)]
    x, y, labels = analysis.model.points(chosen)
    drawn = Scatter(
        labels=[
            each.format(*(short_label(analysis.names[at]) for at in chosen)) for each in labels
        ],
        titles=[
            f"{short_label(group)}: {view.facts.kernel} {estimate:.2g}"
            for group, estimate in zip(view.pairs.hypothesis.groups, estimates, strict=True)
        ],
        x=x,
        y=y,
    )
    return _counted(drawn)


def trend(view: View, top: int | None, pair: Any) -> Trend:
    analysis, groups, term = view.analysis, view.pairs.hypothesis.groups, view.analysis.samples.term
    if pair is None:
        table = view.strongest(4 if top is None else require_count("top", top))
    else:
        problem = Problem(analysis.model, Pairs(_find_pair(view, pair)), tile_size=2)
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
    ticks = list(map(short_label, term.ticks if term else groups))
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
        labels=[term.axis if term else "group", view.facts.kernel],
    )


KINDS = {each.__name__: each for each in (heatmap, modules, network, networks, qq, scatter, trend)}


def plot_data(view: View, kind: str, top: int | None, pair: Any) -> Any:
    require_choice("kind", kind, KINDS)
    return KINDS[kind](view, top, pair)
