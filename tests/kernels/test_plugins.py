"""Plugins that are found through their entry points, also broken ones."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import reference
import ustattest as ut
from ustattest.hooks import loading

ROOT = Path(__file__).parents[2]
GOOD = """
import ustattest as ut

@ut.hookimpl
def ustattest_kernels():
    return [ut.kernel(1, name={name!r})(lambda x, y: x[0] * y[0])]
"""


@pytest.fixture
def install(tmp_path, monkeypatch):
    """Lays out a plugin as pip would."""

    def install(package, source):
        info = tmp_path / f"{package}-1.dist-info"
        info.mkdir()
        (info / "METADATA").write_text(f"Name: {package}\nVersion: 1\n")
        (info / "entry_points.txt").write_text(f"[ustattest]\n{package} = {package}\n")
        (tmp_path / f"{package}.py").write_text(source)
        monkeypatch.syspath_prepend(tmp_path)
        loading._entries.cache_clear()

    yield install
    loading._entries.cache_clear()


@pytest.mark.parametrize(
    ("package", "source", "cause"),
    [
        ("raises", "import not_installed", "ModuleNotFoundError"),
        ("exits", "raise SystemExit(3)", "SystemExit"),
        (
            "misspells",
            GOOD.format(name="k").replace("_kernels", "_kernel"),
            "unknown hook 'ustattest_kernel'",
        ),
        (
            "forgets",
            GOOD.format(name="k").replace("@ut.hookimpl", ""),
            "marked with @ustattest.hookimpl",
        ),
        ("returns", GOOD.format(name="k").replace("return [", "return [len, "), "not a kernel"),
    ],
)
def test_a_broken_plugin_is_named_and_the_others_work(install, cli, package, source, cause):
    install(package, source)
    install(f"beside_{package}", GOOD.format(name="fine"))
    assert ut.kernels.get_kernel("fine").order == 1
    with pytest.raises(ut.InputError, match=f"plugin '{package}'.*broken.*{cause}"):
        ut.kernels.get_kernel("k")
    status, out, err = cli("kernels")
    assert (status, "fine" in out, "kendall" in out, cause in err) == (0, True, True, True)


def test_a_plugin_is_loaded_only_when_it_is_needed(install):
    install("lazy", GOOD.format(name="late"))
    x = reference.sample(9, 2)
    ut.corr(x)
    assert "lazy" not in sys.modules
    assert ut.corr(x, kernel="late") == pytest.approx(x.T @ x / 9)


def test_name_clashes(install):
    for package, name in (("first", "twin"), ("second", "twin"), ("third", "kendall")):
        install(package, GOOD.format(name=name))
    with pytest.raises(ut.KernelError, match=r"'twin' is claimed by first .* and second"):
        ut.kernels.get_kernel("twin")
    assert ut.kernels.get_kernel("kendall").order == 2
    with pytest.warns(ut.UStatWarning) as caught:
        ut.list_kernels()
    assert [str(each.message).split()[3] for each in caught] == ["'kendall'", "'twin'"]


READER = """
import pandas as pd, ustattest as ut

@ut.hookimpl
def ustattest_readers():
    return [ut.Reader("records", {suffixes!r}, lambda path: pd.read_json(path, compression=None))]
"""


def test_a_reader_is_found_through_its_entry_point(install, cli, leukemia):
    install("records", READER.format(suffixes=["rec", ".rows.csv"]))
    cut = leukemia.iloc[:, :8].round(3)
    cut.to_csv("plain.csv", index=False)
    expected = json.loads(cli("compare", "plain.csv", "--groups", "lineage", "--json")[1])
    assert "records" not in sys.modules
    for name in ("data.v2.REC", "data.rec.gz", "data.rows.csv"):
        cut.to_json(name, orient="records")
        status, out, err = cli("compare", name, "--groups", "lineage", "--json")
        assert (status, json.loads(out)["pvalue"]) == (0, expected["pvalue"])
        assert "; records; row names from 'sample'" in err
    assert ut.read_table("data.rec.gz").shape == (128, 7)
    listed = json.loads(cli("info", "--json")[1])["readers"]
    assert listed[-1] == {
        "name": "records",
        "suffixes": [".rec", ".rows.csv"],
        "origin": "records (records)",
    }
    Path("bad.rec").write_text("a,b")
    assert "The reader 'records' failed on it (ValueError" in cli("corr", "bad.rec")[2]


def test_a_broken_reader_is_named_and_the_rest_works(install, cli):
    broken = READER.format(suffixes=[".abc"]).replace("return [", "return [len, ")
    install("half", GOOD.format(name="intact") + broken)
    install("sound", READER.format(suffixes=[".fine"]))
    Path("x.fine").write_text('[{"a": 1, "b": 2}]')
    Path("x.abc").write_text("a,b\n1.5,2\n")
    assert ut.read_table("x.fine").b.tolist() == [2]
    assert ut.kernels.get_kernel("intact").order == 1
    with pytest.warns(ut.UStatWarning, match="'half'.*broken.*not a Reader.*tried as text"):
        ut.read_table("x.abc")
    status, out, err = cli("info")
    assert (status, "Parquet" in out, ".fine" in out, "not a Reader" in err) == (0, *[True] * 3)


def test_clashes_of_readers(install, cli):
    for package in ("one", "two"):
        install(f"reader_{package}", READER.format(suffixes=[".twin", ".csv"]))
    Path("x.csv").write_text("a,b\n1.5,2\n")
    assert ut.read_table("x.csv").a.tolist() == [1.5]
    with pytest.raises(ut.InputError, match=r"\.twin is claimed by reader_one .* and reader_two"):
        ut.read_table("x.twin")
    assert ".csv is claimed by ustattest" in cli("info")[2]


def test_no_library_of_a_format_is_imported_for_text(tmp_path):
    (tmp_path / "x.csv").write_text("a,b\n1.5,2\n")
    program = "import sys, ustattest; ustattest.read_table('x.csv'); print(*sys.modules)"
    loaded = set(subprocess.check_output([sys.executable, "-c", program], cwd=tmp_path).split())
    assert b"ustattest_formats" in loaded
    assert not loaded & {b"anndata", b"pyreadstat", b"python_calamine", b"openpyxl"}


@pytest.mark.tooling
@pytest.mark.builds
def test_the_example_plugin_in_a_clean_environment(tmp_path, leukemia):
    def run(*command, folder=tmp_path):
        done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    example = shutil.copytree(ROOT / "plugins/example", tmp_path / "example")
    run(sys.executable, "-m", "venv", "clean")
    tools = tmp_path / "clean/bin"
    run(
        tools / "pip",
        "install",
        "--no-compile",
        os.environ.get("TOX_PACKAGE", ROOT),
        example,
        "pytest",
    )
    assert " passed" in run(tools / "pytest", "-q", example / "tests")
    assert "ustattest-example" in run(tools / "ustattest", "kernels")

    cut = leukemia.iloc[:, :8]
    cut.to_csv(tmp_path / "data.csv", index=False)
    for name in ("gini", "similarity"):
        program = (
            "import ustattest as ut; data = ut.read_table('data.csv'); "
            f"print(ut.compare(data, groups='lineage', kernel={name!r}).statistic)"
        )
        found = json.loads(
            run(
                tools / "ustattest",
                "compare",
                "data.csv",
                "--groups",
                "lineage",
                "--kernel",
                name,
                "--json",
            )
        )
        assert (found["kernel"], found["statistic"]) == (
            name,
            float(run(tools / "python", "-c", program)),
        )

    # Python finds the unbuilt source first when it starts in the checkout.
    in_checkout = subprocess.run(
        [tools / "python", "-c", "import ustattest"], cwd=ROOT, capture_output=True, text=True
    )
    assert "start Python in another folder" in in_checkout.stderr
    assert "r-base" in run(
        tools / "python",
        "-c",
        MISSING.format(hide="os.environ['PATH'] = ''; os.environ.pop('R_HOME', 0)"),
    )
    assert "pip install 'rpy2" in run(
        tools / "python", "-c", MISSING.format(hide="os.environ['R_HOME'] = '.'")
    )


MISSING = """
import os, ustattest, ustattest_r
{hide}
try:
    ustattest_r.attach()
except ustattest.InputError as error:
    print(error)
"""
