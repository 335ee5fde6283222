"""Setting up the bridges for versions of R and reticulate that are not installed here."""

import os
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

import ustattest as ut
from ustattest_r import embedded

ROOT = Path(__file__).parents[2]
EXTRAS = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["optional-dependencies"]
VERSIONS = [("4.2.2", "r"), ("4.4.3", "r"), ("4.5.0", "r45"), ("4.10.1", "r45"), ("5.0.0", "r45")]


@pytest.fixture
def pretend_r(tmp_path, monkeypatch):
    def install(version):
        (tmp_path / "bin").mkdir()
        for name, answer in ("R", ""), ("Rscript", version):
            (tmp_path / "bin" / name).write_text(f"#!/bin/sh\nprintf '{answer}'\n")
            (tmp_path / "bin" / name).chmod(0o755)

    for name in ("R_HOME", "USTATTEST_R_EXTRA", "MAKEFLAGS"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setenv("PATH", str(tmp_path / "bin"), prepend=os.pathsep)
    return install


def advice(monkeypatch):
    monkeypatch.setitem(sys.modules, "rpy2", None)
    with pytest.raises(ut.InputError) as refusal:
        embedded._rinterface.__wrapped__()
    return str(refusal.value)


@pytest.mark.parametrize(("version", "extra"), VERSIONS)
def test_the_message_names_the_rpy2_for_this_r(pretend_r, monkeypatch, version, extra):
    pretend_r(version)
    assert advice(monkeypatch).endswith(f"pip install '{EXTRAS[extra][0]}'")


def test_the_message_names_both_if_r_does_not_answer(pretend_r, monkeypatch):
    pretend_r("")
    assert all(EXTRAS[extra][0] in advice(monkeypatch) for extra in ("r", "r45"))


@pytest.mark.skipif(not shutil.which("make"), reason="make is missing.")
@pytest.mark.parametrize(("version", "extra"), VERSIONS)
def test_make_picks_the_rpy2_for_this_r(pretend_r, version, extra):
    def make(*arguments):
        command = ["make", "--silent", f"PYTHON={sys.executable}", *arguments]
        return subprocess.check_output(command, cwd=ROOT, text=True)

    pretend_r(version)
    assert make("--eval=for-tox: ; @echo $$USTATTEST_R_EXTRA", "for-tox") == f"{extra}\n"
    assert f"'{EXTRAS[extra][0]}'" in make("--dry-run", "develop")
    assert f"'.[{extra}]'" in make("--dry-run", "benchmarks")


RETICULATE = """
py_available <- function() FALSE
import <- function(module) {
  forced <- Sys.getenv("RETICULATE_PYTHON") == "managed"
  if (forced || Sys.getenv("RETICULATE_USE_MANAGED_VENV") != "no") cat("downloading ")
  stop("No module named ", module)
}
"""


@pytest.mark.skipif(not shutil.which("Rscript"), reason="R is missing.")
def test_ustat_available_downloads_no_python(tmp_path):
    """With a stand-in for reticulate 1.41, which obeys the settings that it documents."""
    package = tmp_path / "source"
    (package / "R").mkdir(parents=True)
    (package / "R/reticulate.R").write_text(RETICULATE)
    (package / "NAMESPACE").write_text("export(import, py_available)\n")
    (package / "DESCRIPTION").write_text("Package: reticulate\nVersion: 1.41.0\n")
    subprocess.run(["R", "CMD", "INSTALL", f"--library={tmp_path}", package], check=True)
    usual = {name: value for name, value in os.environ.items() if "RETICULATE" not in name}
    usual |= {"R_LIBS": str(tmp_path), "R_USER_DATA_DIR": str(tmp_path)}
    program = (
        "source('r_bridge/ustattest/R/python.R'); "
        "cat(ustat_available(), Sys.getenv('RETICULATE_USE_MANAGED_VENV', 'unset'))"
    )
    for settings, expected in [
        ({}, "FALSE unset"),
        ({"RETICULATE_USE_MANAGED_VENV": "yes"}, "FALSE yes"),
        ({"RETICULATE_PYTHON": "managed"}, "FALSE unset"),
    ]:
        command = ["Rscript", "--vanilla", "-e", program]
        found = subprocess.check_output(command, cwd=ROOT, env=usual | settings, text=True)
        assert found == expected
