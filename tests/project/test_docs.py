"""Runs the examples in the docs, the docstrings and the help texts. test_r.py runs those in R."""

import doctest
import importlib
import os
import pkgutil
import re
import runpy
import shlex
import shutil
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

import ustattest as ut
from helpers import blocks
from ustattest.cli import build_parser

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
COMMANDS = build_parser()._subparsers._group_actions[0].choices


def shell_examples():
    texts = [block for page in PAGES for block in blocks(page, "sh")]
    texts += [parser.epilog or "" for parser in COMMANDS.values()]
    lines = [line.strip() for text in texts for line in text.splitlines()]
    return sorted({line for line in lines if line.startswith("ustattest ")})


@pytest.fixture(scope="module")
def study_files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("study")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(sys, "argv", ["study_files.py", str(folder)])
        runpy.run_path(str(ROOT / "examples/study_files.py"), run_name="__main__")
    return folder


@pytest.mark.parametrize(
    "page", [page for page in PAGES if blocks(page, "py(?:thon|con)")], ids=lambda page: page.name
)
def test_python_examples(page, study_files, tmp_path, monkeypatch):
    shutil.copytree(study_files, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    names = {"__name__": "example"}
    for block in blocks(page, "py(?:thon|con)"):
        if block.startswith(">>>"):
            example = doctest.DocTestParser().get_doctest(block, names, page.name, str(page), 0)
            assert not doctest.DocTestRunner().run(example, clear_globs=False).failed
            names = example.globs
        else:
            exec(block, names)
    plt.close("all")
    if os.environ.get("USTATTEST_REDRAW"):
        for picture in tmp_path.glob("*.png"):
            shutil.copy(picture, ROOT / "docs/images")


@pytest.mark.parametrize("line", shell_examples())
def test_shell_examples(line, cli, leukemia, study_files):
    words = shlex.split(line, comments=True)[1:]
    arguments = [str(ROOT / each) if each.startswith("ustattest/") else each for each in words]
    if "rscript" in arguments or "--scheduler" in arguments:
        # These need R or a cluster, and have tests of their own.
        assert build_parser().parse_args(arguments).run
        return
    shutil.copytree(study_files, ".", dirs_exist_ok=True)
    ut.datasets.leukemia_patients().to_csv("leukemia_patients.csv", index=False)
    leukemia.iloc[:, :63].to_csv("leukemia.csv", index=False)
    cut = leukemia.set_index("sample").iloc[:, :60]
    cut.iloc[:, 2:].T.to_csv("genes.tsv", sep="\t")
    cut.lineage.to_csv("samples.csv")
    Path("pathways.gmt").write_text("\t".join(["first", "ten probes", *cut.columns[2:12]]))
    for lineage, part in cut.groupby("lineage"):
        part.to_csv(f"{lineage.lower()}_cells.csv")
    quick = {
        "reproduce": ["--repetitions", "1", "--d", "50"],
        "calibrate": ["--n-splits", "20"],
        "permutation": ["--n-resamples", "39"],
    }
    if "confirm" in arguments:
        cli(*shlex.split(next(x for x in shell_examples() if "--save first" in x))[1:])
    status, out, err = cli(*arguments, *(word for each in words for word in quick.get(each, [])))
    assert status == 0, err
    assert out or "--out" in arguments


def test_docstring_examples():
    modules = [
        each.name
        for each in pkgutil.walk_packages(ut.__path__, "ustattest.")
        if "._" not in each.name
    ]
    results = [doctest.testmod(importlib.import_module(name)) for name in modules]
    assert sum(each.attempted for each in results) > 10
    assert not any(each.failed for each in results)


@pytest.mark.parametrize("name", COMMANDS)
def test_each_command_has_help_and_is_documented(name):
    assert f"usage: ustattest {name}" in COMMANDS[name].format_help()
    assert f"`{name}`" in (ROOT / "docs/command-line.md").read_text()


def test_links_lead_somewhere():
    for page in PAGES:
        for path, anchor in re.findall(r"\]\(([^)#]+)#?([^)]*)\)", page.read_text()):
            target = page.parent / path
            assert target.exists(), f"{page.name} links to {path}"
            heading = f"# {anchor.replace('-', ' ')}\n"
            assert not anchor or heading in re.sub("[,?']", "", target.read_text().lower()), (
                f"{page.name}: {anchor}"
            )
