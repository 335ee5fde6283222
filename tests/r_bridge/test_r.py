"""Both bridges to R. With USTATTEST_REQUIRE_R set, a missing piece fails and does not skip."""

import os
import shutil
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pytest

import ustattest as ut
from cured_studies import STUDIES, cures_in, python_messages, recording
from helpers import blocks
from saved_results import of_every_kind
from ustattest.cures import written_in
from ustattest_r.messages import RSyntax

pytestmark = pytest.mark.tooling
ROOT = Path(__file__).parents[2]
PACKAGES = {
    **{
        name: f"r-cran-{name.lower()}"
        for name in (
            "reticulate",
            "testthat",
            "broom",
            "tibble",
            "Matrix",
            "lintr",
            "haven",
            "psych",
            "ggplot2",
            "igraph",
            "rmarkdown",
            "SeuratObject",
        )
    },
    **{
        name: f"r-bioc-{name.lower()}"
        for name in ("ALL", "SummarizedExperiment", "SingleCellExperiment")
    },
}
HOSTED = (sys.executable, "-P", "-m", "ustattest", "rscript")


def _missing():
    if not shutil.which("Rscript"):
        return "R"
    installed = subprocess.check_output(
        ["Rscript", "-e", "cat(.packages(TRUE))"], text=True
    ).split()
    return ", ".join(
        [name for name in PACKAGES if name not in installed]
        + ([] if find_spec("rpy2") else ["rpy2"])
    )


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    """Runs a command with the R package installed in a scratch library."""
    if missing := _missing():
        stop = pytest.fail if os.environ.get("USTATTEST_REQUIRE_R") else pytest.skip
        stop(
            f"The R tests were skipped, for lack of {missing}. On Debian or Ubuntu: sudo apt-get "
            f"install r-base-dev {' '.join(PACKAGES.values())}"
        )
    home = tmp_path_factory.mktemp("r")
    # An empty repository of its own keeps R CMD check off the network.
    (home / "src/contrib").mkdir(parents=True)
    (home / "src/contrib/PACKAGES").touch()
    (home / "profile.R").write_text(f"options(repos = c(CRAN = '{home.as_uri()}'))\n")
    usual = {
        "R_LIBS": str(home),
        "RETICULATE_PYTHON": sys.executable,
        "R_PROFILE_USER": str(home / "profile.R"),
    }

    def run(*command, status=0, folder=home, **environment):
        done = subprocess.run(
            command,
            cwd=folder,
            capture_output=True,
            text=True,
            env={k: v for k, v in (os.environ | usual | environment).items() if v is not None},
        )
        assert done.returncode == status, done.stdout + done.stderr
        return done.stdout + done.stderr

    run("R", "CMD", "INSTALL", f"--library={home}", ROOT / "r_bridge/ustattest")
    return run


@pytest.mark.builds
def test_r_cmd_check(run, tmp_path):
    """It runs the help pages' examples and the testthat tests, through reticulate."""
    run("R", "CMD", "build", ROOT / "r_bridge/ustattest", folder=tmp_path)
    (package,) = tmp_path.glob("*.tar.gz")
    assert "Status: OK" in run("R", "CMD", "check", "--no-manual", package, folder=tmp_path)
    assert (
        "FAIL 0 | WARN 0 | SKIP 0"
        in (tmp_path / "ustattest.Rcheck/tests/testthat.Rout").read_text()
    )


def test_the_testthat_tests_through_rpy2(run, tmp_path):
    tests = shutil.copytree(ROOT / "r_bridge/ustattest/tests", tmp_path / "tests")
    assert "FAIL 0 | WARN 0 | SKIP 0" in run(*HOSTED, "testthat.R", folder=tests, R_LIBS="")


def test_the_examples_in_the_guide(run, tmp_path):
    examples = [each for each in blocks(ROOT / "docs/r.md", "r") if "install" not in each]
    (tmp_path / "guide.R").write_text("\n".join(examples))
    printed = run("Rscript", "guide.R", folder=tmp_path)
    assert printed.count("Test of equal Kendall correlations") == 3


def test_stored_results_show_what_they_showed(run):
    script, stored = ROOT / "tests/r_bridge/stored.R", ROOT / "tests/stored/version-4.rds"
    assert "4 comparisons and the sets are whole.\n" in run("Rscript", script, stored)


def test_every_kind_of_result_passes_between_python_and_r(run, tmp_path):
    results = of_every_kind()
    for name, result in results.items():
        result.save(tmp_path / f"{name}.ustat")
    run("Rscript", ROOT / "tests/r_bridge/passing.R", folder=tmp_path)
    expected = {
        "sets": results["sets"].summary_frame().pvalue,
        "estimate": results["estimate"].pairs().pvalue,
        "calibration": results["calibration"].pvalues,
    }
    for name, result in results.items():
        pvalues = expected.get(name, [getattr(result, "pvalue", None)])
        assert np.loadtxt(tmp_path / f"{name}.ustat.txt", ndmin=1).tolist() == [*pvalues]
        assert str(ut.load(tmp_path / f"{name}.ustat.again").summary()) == str(result.summary())


def test_lintr(run):
    folders = "c('r_bridge', 'benchmarks', 'tests')"
    program = f"found <- unlist(lapply({folders}, lintr::lint_dir), FALSE)"
    assert (
        run(
            "Rscript",
            "-e",
            f"{program}; for (x in found) print(x); cat(length(found), 'lints')",
            folder=ROOT,
        )
        == "0 lints"
    )


@pytest.mark.parametrize("command", [("Rscript",), HOSTED], ids=["reticulate", "rpy2"])
def test_one_script_gives_the_statistics_of_python(run, tmp_path, command):
    """In the C locale, where names that are not ASCII are most easily lost."""
    output = run(*command, ROOT / "tests/r_bridge/analysis.R", tmp_path, LC_ALL="C")
    assert output == f"reticulate loaded: {'FALSE' if command == HOSTED else 'TRUE'} \n"
    for case in ("plain", "missing", "three", "names", "kernel"):
        statistic, *text = (tmp_path / f"{case}.txt").read_text("utf-8").splitlines()
        expected = ut.compare(
            np.fromfile(tmp_path / f"{case}.bin").reshape(-1, 128).T, groups=text[2:]
        )
        assert float(statistic) == pytest.approx(expected.statistic, abs=1e-12)
        assert case != "names" or text[:2] == [f"gène β{at + 1}" for at in expected.pair]


@pytest.mark.parametrize(
    ("script", "status", "output"),
    [
        ("1 + 1; quit(status = 3); 5", 3, "[1] 2\n"),
        ("ustattest::ustat_cor(cars, kernel = 'tau')", 1, "Error: Unknown kernel 'tau'."),
    ],
)
def test_the_exit_status_of_a_script(run, tmp_path, script, status, output):
    (tmp_path / "script.R").write_text(script)
    found = run(*HOSTED, tmp_path / "script.R", status=status, R_LIBS="")
    assert found.startswith(output)
    assert found.count("\n") == 1


def test_a_missing_python_side_names_its_cure(run, tmp_path):
    run(sys.executable, "-m", "venv", "--without-pip", tmp_path / "bare")
    output = run(
        "Rscript",
        "-e",
        "ustattest::ustat_cor(cars)",
        status=1,
        RETICULATE_PYTHON=str(tmp_path / "bare/bin/python"),
    )
    assert "Run install_ustattest(" in output
    assert "Traceback" not in output


def test_r_objects_from_python(run):
    assert " passed" in run(
        sys.executable,
        "-P",
        "-m",
        "pytest",
        "-q",
        "-p",
        "no:cacheprovider",
        ROOT / "tests/r_bridge/embedded.py",
    )


def test_every_cure_can_be_pasted_into_r(run, tmp_path):
    """The messages are made here to find their cures, and R must print and accept each."""
    syntax, lines = RSyntax(), []
    for at, (data, options, sheet) in enumerate(STUDIES.values()):
        with written_in(syntax), recording() as written:
            messages = python_messages(data, options, sheet)[0]
        data.to_csv(tmp_path / f"{at}.csv", index=False)
        if sheet is not None:
            sheet.to_csv(tmp_path / f"{at}-sheet.csv", index=False)
        given = ", ".join(syntax.option(*each) for each in options.items())
        lines += [
            f"check_cure({at}, list({given}), {syntax.literal(cure.text)}, "
            f"{syntax.literal(cure.is_step)}, {syntax.literal(cure.without)})"
            for each in messages
            for cure in cures_in(each, written)
            if not cure.is_step or "data" in cure.text
        ]
    assert len(lines) > 40
    script = (ROOT / "tests/r_bridge/cures.R").read_text() + "\n".join(lines)
    (tmp_path / "cures.R").write_text(script)
    assert run("Rscript", "cures.R", folder=tmp_path) == "." * len(lines)


@pytest.mark.parametrize("has_own", [False, True])
def test_a_users_own_environment_comes_first(run, tmp_path, has_own):
    ours, own = tmp_path / "R/ustattest/python", tmp_path / "own"
    for folder in (ours, own):
        run(sys.executable, "-m", "venv", "--without-pip", folder)
        # reticulate passes over a hint to a Python that lacks NumPy.
        packages = next(folder.glob("lib/*/site-packages"))
        (packages / "numpy.pth").write_text(str(Path(np.__file__).parents[1]))
    program = f"reticulate::use_virtualenv('{own}'); " if has_own else ""
    program += "invisible(ustattest::ustat_available()); cat(reticulate::py_exe())"
    found = run(
        "Rscript",
        "-e",
        program,
        RETICULATE_PYTHON=None,
        VIRTUAL_ENV=None,
        R_USER_DATA_DIR=str(tmp_path),
    )
    assert found.endswith(str((own if has_own else ours) / "bin/python"))
