"""A result as one HTML file that needs nothing else."""

import base64
import io
import os
import platform
import warnings
from collections.abc import Hashable, Iterator
from dataclasses import dataclass, field, replace
from importlib.metadata import version
from importlib.resources import files
from itertools import combinations
from types import SimpleNamespace
from typing import Any

import jinja2
import numpy as np
import pandas as pd

from ustattest.engine.pairs import PairTable
from ustattest.errors import InputError, UStatWarning, counted, warn
from ustattest.resources.limits import only_if_short
from ustattest.results import opening, report_tables, set_plot_data, summaries, tables
from ustattest.results.export import whole_file
from ustattest.results.methods_text import methods, methods_of_sets
from ustattest.results.phrases import measure_name
from ustattest.results.plot_data import View, plot_data
from ustattest.results.plots import OFFSCREEN, draw
from ustattest.results.report_tables import Table

_MOST_FOUND = 20_000
_MOST_GROUPS = 4
"""Up to here every two groups are contrasted."""
_CAPTIONS = {
    "heatmap": "The matrices and their difference. Of many variables, those that differ most.",
    "network": "The strongest pairs. A larger dot is a variable in more of those that were found.",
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


def _picture(kind: str, data: Any) -> dict[str, str]:
    png = io.BytesIO()
    np.ravel(draw(data, OFFSCREEN))[0].figure.savefig(png, format="png", dpi=120)
    return {
        "kind": kind,
        "caption": _CAPTIONS[kind],
        "png": base64.b64encode(png.getvalue()).decode(),
    }


def _overall(result: Any, two: tuple[Hashable, ...] | None) -> Section:
    frame, alpha = result.overall(groups=two), result.alpha
    aside = (
        "The mean is over all pairs. The strength is their root mean square, with the noise taken "
        f"out. From and to give the {100 * (1 - alpha):g}% interval of the difference."
    )
    table = report_tables.of_overall(frame, result._hypothesis(two), alpha)
    return Section(
        "On the whole",
        "",
        table,
        aside,
        finding=opening.of_overall(frame, result._hypothesis(two), alpha),
    )


def _modules(result: Any, two: tuple[Hashable, ...] | None) -> Section:
    with warnings.catch_warnings(record=True) as doubts:
        warnings.simplefilter("always", UStatWarning)
        frame, alpha = result.modules(groups=two), result.alpha
    if cannot := [str(each.message) for each in doubts if each.category is UStatWarning]:
        return Section("Modules", cannot[0])
    finding = opening.of_modules(frame, result._hypothesis(two), alpha)
    if not (frame.pvalue_fwer <= alpha).any():
        return Section("Modules", finding, finding=finding)
    aside = (
        "The figures are mean correlations within the module. It was picked for its difference, so "
        "shrunken is the one to expect in new data, and the interval and the adjusted p allow for "
        "the search. A reversed variable moves against the others, and is turned round."
    )
    table = report_tables.of_modules(frame, result._hypothesis(two), alpha)
    pictures = [_picture("modules", result._plot_data("modules", None, None, two))]
    text = "Groups of variables whose correlations rose or fell together."
    return Section("Modules", text, table, aside, pictures, finding)


def _contrasts(result: Any) -> Iterator[tuple[str, Section]]:
    of_term = not result._analysis.design.hypothesis.compares_groups
    if len(result.groups) > _MOST_GROUPS and not of_term:
        advice = "Name two groups in overall() and modules(), or with --contrast, to get these."
        yield "", Section("Overall differences and modules", advice)
        return
    for two in [None] if of_term else combinations(result.groups, 2):
        for name, question in (("overall", _overall), ("modules", _modules)):
            try:
                with only_if_short():
                    section = question(result, two)
            except InputError as error:
                section = Section(name.capitalize(), f"Left out here; see {name}(). {error}")
            if two and len(result.groups) > 2:
                which = f"{two[0]} against {two[1]}"
                section.title += f": {which}"
                section.finding = section.finding and f"{which}: {section.finding}"
            yield name * bool(section.finding), section


def _pairs(view: View, top: int, fdr: float) -> tuple[Section, PairTable]:
    analysis, ranking = view.analysis, view.ranking()
    found = ranking.with_qvalues(_MOST_FOUND, fdr)[0]
    table, qvalues = ranking.with_qvalues(max(top, len(found)), None)
    frame = tables.findings_frame(analysis, table, qvalues)
    frame = frame.assign(**tables.interval_columns(analysis, table, view.facts.alpha))
    text = f"The {min(top, len(table)):,} strongest of {view.facts.n_pairs:,}. "
    text += f"Those in bold were found at a false discovery rate of {fdr:g}."
    aside = (
        "The strongest pairs owe a part of their difference to luck, and shrunken is the one to "
        f"expect in new data. From and to give {100 * (1 - view.facts.alpha):g}% intervals that "
        "hold for all pairs together. p is the pair's own p-value, adjusted p allows for all pairs "
        "tested, and q is the lowest false discovery rate that finds it."
    )
    shown = report_tables.of_pairs(frame, view.facts.hypothesis, top, fdr)
    return Section("Pairs", text, shown, aside), found


def _variables(result: Any, found: PairTable, top: int, fdr: float) -> Section:
    try:
        frame = result.rows()
    except InputError as error:
        return Section("Variables", f"Not worked out here. {error}")
    names = result._analysis.names
    counts = np.bincount(np.concatenate([found.first, found.second]), minlength=len(names))
    by_name = dict(zip(names, counts.tolist(), strict=True))
    frame = frame.assign(n_found=[by_name[name] for name in frame.variable])
    text = "Each variable is tested for a difference in any of its pairs."
    return Section("Variables", text, report_tables.of_variables(frame, top, fdr))


def _pictures(view: View, fdr: float) -> Section:
    kinds = ["heatmap", "network", "qq"]
    if not view.facts.hypothesis.compares_groups:
        kinds.insert(0, "trend")
    if view.analysis.design.estimator.is_pairwise:
        kinds.append("scatter")
    view = replace(view, fdr=fdr)
    return Section(
        "Pictures", pictures=[_picture(k, plot_data(view, k, None, None)) for k in kinds]
    )


def _write(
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


def write_report(
    result: Any, top: int, fdr: float, path: str | os.PathLike[str], calibrate: bool
) -> None:
    """For a `Comparison`."""
    view = result._view()
    facts, design = view.facts, view.analysis.design
    (pairs, found), contrasts = _pairs(view, top, fdr), list(_contrasts(result))
    sentences = opening.opening(
        facts, result._analysis, fdr, result.bound, (found, len(found) < _MOST_FOUND)
    )
    findings = [sentences[0], " ".join(sentences[1:]), *(each.finding for _, each in contrasts)]
    if check := calibrate and result._check():
        findings.insert(0 if check.too_high else 2, check._sentence())
        if check.too_high:
            warn(check._sentence())
    elif facts.reject:
        findings.append(
            "This finding was not checked on random splits of the data: see calibrate()."
        )
    if (
        facts.hypothesis.compares_groups
        and len(facts.groups) > 2
        and any(name for name, _ in contrasts)
    ):
        findings.append("The p-values of two groups do not allow for the other contrasts.")
    sections = [each for _, each in contrasts]
    sections += [_pictures(view, fdr), pairs, _variables(result, found, top, fdr)]
    measure = facts.measure
    _write(
        facts,
        sections,
        path,
        title=f"Comparison of {measure}",
        findings=filter(None, findings),
        study=summaries.method_facts(facts),
        methods=methods(facts, design, measure, fdr, [name for name, _ in contrasts]),
    )


def write_set_report(
    result: SimpleNamespace, frame: pd.DataFrame, top: int, path: str | os.PathLike[str]
) -> None:
    kinds = ["ranking"] + ["grid"] * result.between
    pictures = [_picture(k, set_plot_data.plot_data(result, frame, k, None)) for k in kinds]
    text = f"Those in bold were found at a false discovery rate of {result.alpha:g}."
    aside = (
        "The groups' figures are means over the set's pairs. Rises and falls cancel in their "
        "difference. They do not in the mean absolute difference, of which noise makes a part."
    )
    table = report_tables.of_sets(frame, result.hypothesis, top, result.alpha)
    _write(
        result,
        [Section("Sets", text, table, aside), Section("Pictures", pictures=pictures)],
        path,
        title=f"Comparison of {measure_name(result.kernel, result.partial)} by set",
        findings=[summaries.sets_verdict(result, frame)],
        study=summaries.set_facts(result),
        methods=methods_of_sets(result, measure_name(result.kernel, result.partial)),
    )
