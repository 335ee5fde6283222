"""A result as one HTML file that needs nothing else."""

import base64
import io
import os
import platform
import warnings
from collections.abc import Hashable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from importlib.metadata import version
from importlib.resources import files
from itertools import combinations
from types import SimpleNamespace
from typing import Any

import jinja2
import matplotlib
import numpy as np
import pandas as pd

from ustattest.cures import Function
from ustattest.engine.pairs import PairTable
from ustattest.errors import InputError, UStatWarning, counted
from ustattest.inference.findings.modules import shuffles_for
from ustattest.inference.pairs.selection import spread_by_name
from ustattest.resources.limits import only_if_short
from ustattest.results.export import whole_file
from ustattest.results.plotting import set_plot_data
from ustattest.results.plotting.canvas import OFFSCREEN
from ustattest.results.plotting.plot_data import plot_data
from ustattest.results.plotting.plots import draw
from ustattest.results.plotting.view import View
from ustattest.results.questions import tables
from ustattest.results.questions.choice import ChosenPairs
from ustattest.results.questions.findings import modules_frame
from ustattest.results.reporting import report_tables
from ustattest.results.reporting.report_tables import Table
from ustattest.results.text import opening, summaries
from ustattest.results.text.methods import methods, methods_of_sets
from ustattest.results.text.phrases import listed, measure_name

_MOST_GROUPS = 4
"""Up to here every two groups are contrasted."""
_MOST_LEADING = 3
"""The contrasts of two groups that the opening tells of."""
_MOST_VARIABLES, _SAMPLED_VARIABLES, _FEWER_SHUFFLES = 4000, 2000, 99
"""Beyond that, the overall differences and the modules would take most of the time. The first then
come from a sample of the variables, and the second from fewer shuffles, and the report says so."""
_QUICK_ROWS_NANOSECONDS = 5e9
"""The variables' own p-values are left out if resampling them takes longer."""
_FONT_SIZE, _DPI = 7.5, 120
_CAPTIONS = {
    "heatmap": "The matrices and their difference, for the variables that differ most.",
    "network": "The pairs that were found. A wider line is a larger change.",
    "qq": "With no difference, the points follow the line. A curve that leaves it early means "
    "that many pairs differ a little.",
    "scatter": "The strongest pair. Look whether a few points or a changed range explain it.",
    "trend": "The strongest pairs in each cell of the design, with 95% intervals.",
    "modules": "The most central variables of the modules. Each box is one module.",
    "ranking": "The strongest sets. A bar is the mean absolute difference of the set's pairs.",
    "grid": "The mean absolute differences within and between the sets.",
}


@dataclass
class Section:
    title: str
    text: str = ""
    table: Table | None = None
    aside: str = ""
    pictures: list[dict[str, str]] = field(default_factory=list)
    finding: str = ""
    """What the report's opening says of it."""
    pvalue: float = 1.0
    """The smallest of its tests."""


def picture(kind: str, data: Any, caption: str = "") -> dict[str, str]:
    png = io.BytesIO()
    with matplotlib.rc_context({"font.size": _FONT_SIZE, "figure.dpi": _DPI}):
        figure = np.ravel(draw(data, OFFSCREEN))[0].figure
        # Its layout is done, and savefig would draw it twice.
        figure.canvas.print_png(png, pil_kwargs={"compress_level": 3})
    return {
        "kind": kind,
        "caption": caption or _CAPTIONS[kind],
        "png": base64.b64encode(png.getvalue()).decode(),
    }


def _overall(result: Any, two: tuple[Hashable, ...] | None) -> Section:
    analysis, alpha, hypothesis = result._analysis, result.alpha, result._hypothesis(two)
    aside = (
        "The mean is over all pairs. The strength is their root mean square, with the noise taken "
        f"out. The columns 'from' and 'to' are the difference's {100 * (1 - alpha):g}% interval."
    )
    sample = text = None
    if result.n_pairs > _MOST_VARIABLES**2 / 2:
        sample = spread_by_name(analysis.problem.variables, analysis.names, _SAMPLED_VARIABLES)
        text = (
            f"From a fixed sample of {len(sample):,} variables. For all of them, see "
            f"{Function('overall')}."
        )
    frame = result._overall(two, alpha, sample)
    table, finding = (
        report_tables.of_overall(frame, hypothesis, alpha),
        opening.of_overall(frame, hypothesis, alpha),
    )
    return Section(
        "On the whole", text or "", table, aside, [], finding, frame.pvalue.fillna(1).min()
    )


def _shuffles(result: Any) -> int:
    is_large = result.n_variables > _MOST_VARIABLES and result.alpha * (_FEWER_SHUFFLES + 1) >= 5
    return _FEWER_SHUFFLES if is_large else shuffles_for(result.alpha)


def _modules(result: Any, two: tuple[Hashable, ...] | None) -> Section:
    with warnings.catch_warnings(record=True) as doubts:
        warnings.simplefilter("always", UStatWarning)
        hypothesis, found = result._find_modules(two, count=_shuffles(result))
    if any(each.category is UStatWarning for each in doubts):
        raise InputError("There are too few distinct shuffles to find a module.")
    alpha = result.alpha
    frame = modules_frame(result._analysis.names, hypothesis, found, alpha)
    finding = opening.of_modules(frame, hypothesis, alpha)
    if frame.empty:
        return Section("Modules", finding, finding=finding)
    aside = (
        "The figures are mean correlations within the module. It was picked for its difference, "
        "which is therefore too large. The interval and the adjusted p allow for "
        "the search. A reversed variable moves against the others, and is turned round."
    )
    view = replace(result._view(result._chosen(), None), modules=lambda: (hypothesis, found))
    pictures = [picture("modules", plot_data(view, "modules", None, None))]
    text = "Groups of variables whose correlations rose or fell together."
    table = report_tables.of_modules(frame, hypothesis, alpha)
    return Section("Modules", text, table, aside, pictures, finding, found[0].pvalue)


def _contrasts(result: Any, pairs: ChosenPairs) -> list[tuple[str, dict[str, Section]]]:
    """For the term or for every two groups: its name, and the questions that it has answers to."""
    found: list[tuple[str, dict[str, Section]]] = []
    of_term = not result._analysis.model.hypothesis.compares_groups
    every = combinations(result.groups, 2) if len(result.groups) <= _MOST_GROUPS else ()
    asked: list[Any] = [pairs.hypothesis.groups] if pairs.choice.groups else []
    asked = asked or ([None] if of_term else list(every))
    for two in asked:
        which, sections = f"{two[0]} against {two[1]}" if two and len(result.groups) > 2 else "", {}
        for name, question in (("overall", _overall), ("modules", _modules)):
            with suppress(InputError), only_if_short():
                sections[name] = question(result, two)
                sections[name].title += f": {which}" * bool(which)
        found.append((which, sections))
    return found


def _leading(contrasts: list[tuple[str, dict[str, Section]]], alpha: float) -> list[str]:
    """What the opening says of them. Of several, it tells only of those with a finding."""
    if len(contrasts) == 1:
        return [each.finding for each in contrasts[0][1].values()]
    parts = [(which, [x for x in each.values() if x.pvalue <= alpha]) for which, each in contrasts]
    parts = sorted((x for x in parts if x[1]), key=lambda x: min(each.pvalue for each in x[1]))
    told = [
        f"{which}: {' '.join(x.finding for x in each)}" for which, each in parts[:_MOST_LEADING]
    ]
    if not told:
        return ["No two groups differ clearly on the whole."] * any(
            "overall" in x for _, x in contrasts
        )
    more = [which for which, _ in parts[_MOST_LEADING:]]
    below = f"Further findings follow below, for {listed(more)}. " if more else ""
    return [*told, f"{below}The p-values of two groups do not allow for the other contrasts."]


def _pairs_to_show(view: View, found: opening.Found, top: int) -> pd.DataFrame:
    ranked = view.pairs.ranked(max(top, len(found.table)), None)
    ends = tables.interval_columns(view.analysis, ranked.table, view.facts.alpha)
    return view.pairs.frame(ranked).assign(**ends)


def _pairs(
    frame: pd.DataFrame,
    facts: SimpleNamespace,
    top: int,
    fdr: float,
    chosen: ChosenPairs | None = None,
) -> Section:
    """`chosen` says how they were tested, if that may not be as the whole study was."""
    n_pairs = chosen.analysis.search.census.tested if chosen else facts.n_pairs
    text = " ".join(
        [
            f"The {min(top, len(frame)):,} strongest of {n_pairs:,}.",
            *(chosen.method if chosen else ()),
            f"Those in bold were found at a false discovery rate of {fdr:g}.",
        ]
    )
    aside = (
        "The strongest pairs owe a part of their difference to luck, and shrunken is the one to "
        "expect in new data. The columns 'from' and 'to' are "
        f"{100 * (1 - facts.alpha):g}% intervals that hold for all pairs together. "
        "p is the pair's own p-value, adjusted p allows for all pairs "
        "tested, and q is the lowest false discovery rate that finds it."
    )
    shown = report_tables.of_pairs(frame, (chosen or facts).hypothesis, top, fdr)
    if n_pairs == 1:
        return Section("The pair", table=shown)
    return Section("Pairs", text, shown, aside)


def _variables(view: View, found: PairTable, top: int) -> Section:
    analysis = view.analysis.plain or view.analysis
    cost = analysis.n_resamples * analysis.null_type.cost_of_resample(analysis.problem, by_row=True)
    frame = tables.rows_frame(analysis, view.run, cost < _QUICK_ROWS_NANOSECONDS)
    names = analysis.names
    counts = np.bincount(np.concatenate([found.first, found.second]), minlength=len(names))
    by_name = dict(zip(names, counts.tolist(), strict=True))
    frame = frame.assign(n_found=[by_name[name] for name in frame.variable])
    text = "Each variable is tested for a difference in any of its pairs."
    return Section("Variables", text, report_tables.of_variables(frame, top, view.fdr))


def _pictures(view: View) -> Section:
    kinds = ["heatmap", "network", "qq"] * (view.facts.n_pairs > 1) + ["scatter"]
    if not view.pairs.hypothesis.compares_groups:
        kinds.insert(0, "trend")
    drawn = []
    for kind in kinds:
        with suppress(InputError):  # Without observations there is no scatter plot.
            drawn.append(picture(kind, plot_data(view, kind, None, None)))
    return Section("Pictures", pictures=drawn)


def write_page(
    result: SimpleNamespace, sections: list[Section], path: str | os.PathLike[str], **parts: Any
) -> None:
    if result.dropped:
        title = f"{counted(len(result.dropped), 'variable')} left out"
        sections = [*sections, Section(title, table=report_tables.of_dropped(result.dropped))]
    versions = {name: version(name) for name in ("ustattest", "numpy", "scipy", "pandas")}
    environment = jinja2.Environment(
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        keep_trailing_newline=True,
    )
    template = files(__package__).joinpath("report.html").read_text(encoding="utf-8")
    versions["Python"] = platform.python_version()
    page = environment.from_string(template).render(
        result=result, sections=sections, versions=versions, **parts
    )
    with whole_file(path) as draft:
        draft.write_text(page, encoding="utf-8", errors="replace")


def without_names(facts: SimpleNamespace, anonymous: Mapping[str, str]) -> SimpleNamespace:
    """A report is made to be sent on, so its notes do not say which samples they are about."""
    notes = dict.fromkeys(anonymous.get(line, line) for line in facts.notes)
    return SimpleNamespace(**vars(facts) | {"notes": tuple(notes)})


def write_report(
    result: Any, view: View, top: int, path: str | os.PathLike[str], calibrate: bool
) -> None:
    """For a `Comparison`."""
    facts, model = without_names(view.facts, result._anonymous), result._analysis.model
    if len(view.analysis.head) < view.n_pairs:
        view.analysis.tallies(view.run)  # The tables and the plots all read this one pass.
    found = opening.found_pairs(view.pairs, view.fdr)
    pairs = _pairs(_pairs_to_show(view, found, top), facts, top, view.fdr, view.pairs)
    has_many = facts.n_pairs > 1
    contrasts = _contrasts(result, view.pairs) if has_many else []
    sentences = opening.opening(facts, result._analysis, found, result.bound)
    if calibrate and facts.reject:
        with suppress(InputError), only_if_short():
            result.calibrate()
    findings = [*result._failed_calibration(), sentences[0], " ".join(sentences[1:])]
    findings += _leading(contrasts, facts.alpha)
    sections = [section for _, each in contrasts for section in each.values()]
    answered = {name for _, each in contrasts for name in each}
    sections += [_pictures(view), pairs]
    if has_many:
        with suppress(InputError):
            sections.append(_variables(view, found.table, top))
    measure, further = facts.measure, {"overall": "overall differences", "modules": "modules"}
    lacking = [text for name, text in further.items() if has_many and name not in answered]
    write_page(
        facts,
        sections,
        path,
        title=f"Comparison of {measure}",
        findings=filter(None, findings),
        study=summaries.method_facts(facts)
        + ([("Not included", listed(lacking))] if lacking else []),
        methods=methods(facts, model, view.pairs, view.fdr, answered, _shuffles(result)),
    )


def write_short_report(
    facts: SimpleNamespace, findings: Mapping[str, Any], top: int, path: str | os.PathLike[str]
) -> None:
    """For a comparison that was saved without its data."""
    lacking = "Not included", "whatever needs the observations, which were not saved"
    write_page(
        facts,
        [_pairs(findings["pairs"], facts, top, facts.alpha)],
        path,
        title=f"Comparison of {facts.measure}",
        findings=findings["opening"],
        study=[*summaries.method_facts(facts), lacking],
        methods=findings["methods"],
    )


def write_set_report(
    result: SimpleNamespace, frame: pd.DataFrame, top: int, path: str | os.PathLike[str]
) -> None:
    kinds = ["ranking"] + ["grid"] * result.between
    pictures = [picture(k, set_plot_data.plot_data(result, frame, k, None)) for k in kinds]
    text = f"Those in bold were found at a false discovery rate of {result.alpha:g}."
    aside = (
        "The groups' figures are means over the set's pairs. Rises and falls cancel in their "
        "difference. They do not in the mean absolute difference, of which noise makes a part. "
        "The excess is the set's mean squared difference over that of all pairs. "
        "The strength is their root mean square, with the noise taken out. A direction is named "
        "only where a test of the mean or the strength found it."
    )
    table = report_tables.of_sets(frame, result.hypothesis, top, result.alpha)
    write_page(
        result,
        [Section("Sets", text, table, aside), Section("Pictures", pictures=pictures)],
        path,
        title=f"Comparison of {measure_name(result.kernel, result.partial)} by set",
        findings=[summaries.sets_verdict(result, frame)],
        study=summaries.set_facts(result),
        methods=methods_of_sets(result, measure_name(result.kernel, result.partial)),
    )
