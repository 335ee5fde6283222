"""A comparison as one HTML file that needs nothing else."""

import base64
import io
import os
import platform
from collections.abc import Iterator
from importlib.metadata import version
from importlib.resources import files
from types import SimpleNamespace
from typing import Any

import jinja2
import numpy as np
import pandas as pd

from ustattest.kernels.sampled import SampledKernel
from ustattest.results import summaries
from ustattest.results.export import whole_file
from ustattest.results.methods_text import methods
from ustattest.results.plot_data import View, plot_data
from ustattest.results.plots import OFFSCREEN, draw

_CAPTIONS = {
    "heatmap": "The matrices and their difference, for the variables of the strongest pairs.",
    "network": "The strongest pairs. A larger dot is a variable in more of them.",
    "qq": "With no difference, the points follow the line. A curve that leaves it early means "
    "that many pairs differ a little.",
    "scatter": "The strongest pair. Look whether a few points or a changed range explain it.",
}


def _pictures(view: View) -> Iterator[dict[str, str]]:
    for kind, caption in _CAPTIONS.items():
        if kind == "scatter" and view.analysis.problem.tiles.kernel.whole_rows:
            continue
        png = io.BytesIO()
        axes = draw(plot_data(view, kind, None, None), OFFSCREEN)
        np.ravel(axes)[0].figure.savefig(png, format="png", dpi=120)
        yield {"kind": kind, "caption": caption, "png": base64.b64encode(png.getvalue()).decode()}


def _table(facts: SimpleNamespace, pairs: pd.DataFrame) -> dict[str, Any]:
    numbers = summaries.number_headings(facts.groups)
    pvalues = {"pvalue": "p", "pvalue_fwer": "adjusted p", "qvalue": "q"}
    columns = [
        [(float(value), show(value)) for value in pairs[name]]
        for names, show in ((numbers, summaries.number_text), (pvalues, summaries.pvalue_text))
        for name in names
    ]
    return {
        "header": [*numbers.values(), *pvalues.values()],
        "rows": list(zip(pairs.var1, pairs.var2, zip(*columns, strict=True), strict=True)),
        "found": int((pairs.qvalue <= facts.alpha).sum()),
    }


def write_report(view: View, pairs: pd.DataFrame, path: str | os.PathLike[str]) -> None:
    facts = view.facts
    measure = summaries.measure_name(facts.kernel, facts.partial)
    versions = {name: version(name) for name in ("ustattest", "numpy", "scipy", "pandas")}
    kernel = view.analysis.problem.variance.kernel
    subsets = kernel.sampling.count if isinstance(kernel, SampledKernel) else None
    paragraph, references = methods(facts, measure, subsets, versions["ustattest"])
    environment = jinja2.Environment(
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        keep_trailing_newline=True,
    )
    template = files(__package__).joinpath("report.html").read_text(encoding="utf-8")
    page = environment.from_string(template).render(
        result=facts,
        measure=measure,
        verdict=summaries.verdict(facts),
        study=summaries.method_facts(facts),
        pictures=list(_pictures(view)),
        table=_table(facts, pairs),
        paragraph=paragraph,
        references=references,
        versions=versions | {"Python": platform.python_version()},
    )
    with whole_file(path) as draft:
        draft.write_text(page, encoding="utf-8", errors="replace")
