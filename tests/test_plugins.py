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
from ustattest.kernels import registry

ROOT = Path(__file__).parents[1]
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
        registry._entries.cache_clear()

    yield install
    registry._entries.cache_clear()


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
