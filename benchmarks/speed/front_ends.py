"""From the file to the answer, through Python, the command line and R."""

import io
import json
import subprocess
import sys
from contextlib import redirect_stderr, redirect_stdout
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import ustattest as ut
from harness import HERE, SCRATCH, Report, print_table, rscript, seconds
from speed.everything import LABELS, QUESTIONS, SHAPES, drawn_table
from ustattest.cli import main

_IN_R = {"R_LIBS": SCRATCH.name, "RETICULATE_PYTHON": sys.executable}
_OPTIONS: dict[str, dict[str, Any]] = {
    "the test": {},
    "spearman": {"kernel": "spearman"},
    "any": {"alternative": "any"},
    "permutations": {"null": "permutation", "n_resamples": 19},
    "a covariate": {"covariates": "age"},
    "a slope": {"groups": None, "formula": "~ arm + age"},
    "clusters": {"clusters": "family"},
    "subjects": {"subjects": "donor"},
    "serial": {"serial": True},
    "by": {"by": "site"},
    "counts": {"values": "counts"},
    "ordinal": {"values": "ordinal"},
}
_ASKED = {
    "conf_int(all)": ("--top all --intervals --pairs", "confint(result, top = 'all')"),
    "rows(dense)": ("--dense-rows", "ustat_rows(result, 'dense')"),
    "variables()": ("--variables", "ustat_variables(result)"),
    "modules()": ("--modules", "ustat_modules(result)"),
    "save()": ("--save", "ustat_save(result, tempfile(fileext = '.ustat'))"),
}
"""For each question: the flags before its file, and R's call."""


def _install_in_r() -> None:
    _run("R", "CMD", "INSTALL", f"--library={SCRATCH.name}", HERE.parent / "r_bridge" / "ustattest")


def _in_python(path: str, options: dict[str, Any], question: str | None) -> None:
    result = ut.compare(ut.read_table(path), **options)
    str(result.summary())
    if question:
        QUESTIONS[question](result)


def _in_shell(path: str, options: dict[str, Any], question: str | None) -> None:
    flags = [
        "--" + name.replace("_", "-") + ("" if value is True else f"={value}")
        for name, value in options.items()
    ]
    if question:
        suffix = ".ustat" if question == "save()" else ".csv"
        flags += [*_ASKED[question][0].split(), str(Path(SCRATCH.name, "answer" + suffix))]
    with redirect_stdout(io.StringIO()), redirect_stderr(io.StringIO()) as errors:
        if main(["compare", path, "--no-calibrate", *flags]):
            raise RuntimeError(errors.getvalue())


def _saved(table: Any, name: str, options: dict[str, Any]) -> str:
    """With only the labels that these options name."""
    values, path = table.drop(columns=LABELS), str(Path(SCRATCH.name, f"{name}.csv"))
    if options.get("values") == "counts":
        values[:] = np.random.default_rng().poisson(np.exp(values.fillna(0) / 2))
    elif options.get("values") == "ordinal":
        values = values.clip(-2, 2).round()
    values.join(table[[x for x in LABELS if x in str(options.values())]]).to_csv(path, index=False)
    return path


def features(report: Report) -> None:
    """In running programs. `from_the_file` has what it takes to start them."""
    _install_in_r()
    found: dict[str, list[str]] = {name: [] for name in _OPTIONS | _ASKED}
    for shape, size in SHAPES.items():
        table, jobs = drawn_table(*size, np.random.default_rng()), []
        for name in found:
            given = {"groups": "arm"} | _OPTIONS.get(name, {})
            options = {key: value for key, value in given.items() if value}
            jobs.append((_saved(table, name, options), options, name if name in _ASKED else None))
        for_r = [(path, options, _ASKED[x][1] if x else "NULL") for path, options, x in jobs]
        in_r = rscript("speed/features.R", json.dumps(for_r), **_IN_R).split()
        for row, job, of_r in zip(found.values(), jobs, map(float, in_r), strict=True):
            # The small jobs also import what the others need.
            works = partial(_in_python, *job), partial(_in_shell, *job)
            own, shell = seconds(*works, repeats=3 if shape == "small" else 1)
            row += [f"{own:.2g}", f"{shell / own:.1f}", f"{of_r / own:.1f}"]
    columns = [x for shape in SHAPES for x in (f"{shape}: Python, s", "shell ÷ that", "R ÷ that")]
    print_table(["", *columns], ([name, *each] for name, each in found.items()))


def _run(*command: object) -> None:
    subprocess.run(list(map(str, command)), check=True, capture_output=True, cwd=SCRATCH.name)


def from_the_file(report: Report) -> None:
    """Whole processes, from their start to the printed answer."""
    _install_in_r()
    script = Path(sys.executable).parent / "ustattest"
    path, rng, rows = Path(SCRATCH.name, "table.csv"), np.random.default_rng(), []
    program = "import ustattest as ut; table = ut.read_table('table.csv'); "
    program += "print(ut.compare(table, groups='arm').summary())"
    for shape, size in SHAPES.items():
        drawn_table(*size, rng).drop(columns=LABELS[1:]).to_csv(path, index=False)
        taken = seconds(
            partial(_run, sys.executable, "-c", program),
            partial(_run, script, "compare", path, "--groups", "arm", "--no-calibrate"),
            partial(rscript, "speed/from_file.R", str(path), **_IN_R),
            partial(_run, sys.executable, "-c", "import pandas; pandas.read_csv('table.csv')"),
            repeats=3,
        )
        rows.append([shape, *map("{:.2f}".format, taken)])
    print_table(["seconds", "Python", "command line", "R", "only pandas' `read_csv`"], rows)
    help_, pandas = seconds(
        partial(_run, script, "--help"), partial(_run, sys.executable, "-c", "import pandas")
    )
    report.at_most("`ustattest --help` ÷ importing pandas", help_ / pandas, 0.25)
