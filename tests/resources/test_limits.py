"""Refusing absurd work, stopping long work, and showing its progress."""

import os
import pty
import select
import signal
import subprocess
import sys
import termios
import weakref
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import sparse

import reference
import ustattest as ut
from ustattest.engine import progress

X = reference.sample(30, 300)
# The largest of four observations does not factor, so every subset is visited.
ORDER_FOUR = "ut.kernel(4, symmetric=True)(lambda x, y: x.max(axis=0) * y.max(axis=0))"


def test_an_absurd_job_is_refused_with_its_cost():
    x = reference.sample(2000, 500)
    kernel = ut.kernel(4, symmetric=True, name="slow")(lambda x, y: x.max(axis=0) * y.max(axis=0))
    message = r"1\.7e\+17 evaluations of the kernel 'slow'.*years.*USTATTEST_MAX_HOURS"
    with pytest.raises(ut.InputError, match=message):
        ut.compare(x, x, kernel=kernel)
    with pytest.raises(ut.InputError, match="years"):
        ut.corr(x, kernel=kernel)


def test_fitting_ordinal_pairs_counts_towards_the_limit(monkeypatch):
    x, y = np.random.default_rng(0).integers(0, 4, (2, 30, 300))
    monkeypatch.setenv("USTATTEST_MAX_HOURS", str(0.03 / 3600))
    assert 0 < ut.compare(x, y, kernel="normal-scores").pvalue <= 1
    with pytest.raises(ut.InputError, match="USTATTEST_MAX_HOURS"):
        ut.compare(x, y, values="ordinal")


@pytest.mark.parametrize("null", ["permutation", "bootstrap"])
def test_resamples_count_towards_the_limit(null, monkeypatch):
    with pytest.raises(ut.InputError, match="resamples needs about"):
        ut.compare(X[:, :2], X[:, :2], null=null, n_resamples=10**12)
    monkeypatch.setenv("USTATTEST_MAX_GB", "inf")
    with pytest.raises(ut.InputError, match="fewer variables, rows or resamples"):
        ut.compare(X, X, null=null, n_resamples=10**11)


def test_variables_that_only_a_shuffle_can_test_count_towards_the_limit(monkeypatch):
    monkeypatch.setenv("USTATTEST_MAX_GB", "inf")
    silent = np.where(np.arange(300) < 10, X, 0)
    with pytest.raises(ut.InputError, match="45,150 pairs"):
        ut.compare(X, silent, null="permutation", n_resamples=10**11)


def test_the_limits_can_be_set(monkeypatch, tmp_path):
    with pytest.raises(ut.InputError, match=r"GB of memory.*USTATTEST_MAX_GB"):
        ut.corr(sparse.coo_array((10**6, 10**6)))
    expected = ut.corr(X)
    monkeypatch.setenv("USTATTEST_MAX_GB", "0.0006")
    with pytest.raises(ut.InputError, match="out="):
        ut.corr(X)
    with pytest.raises(ut.InputError, match="top="):
        ut.compare(X, X[::-1] ** 2).pairs(top=40_000)
    mapped = ut.corr(X, out=tmp_path / "tau.npy")
    assert isinstance(mapped, np.memmap)
    assert np.array_equal(np.load(tmp_path / "tau.npy"), expected)
    monkeypatch.setenv("USTATTEST_MAX_HOURS", "1e-12")
    with pytest.raises(ut.InputError, match="limit is 1e-12 hours"):
        ut.compare(X, X)
    monkeypatch.setenv("USTATTEST_MAX_HOURS", "soon")
    with pytest.raises(ut.InputError, match="positive number"):
        ut.compare(X, X)


@pytest.mark.parametrize("interrupted", [False, True])
def test_corr_unmaps_its_file_before_it_is_renamed_or_removed(monkeypatch, tmp_path, interrupted):
    """Windows can do neither to a mapped file."""
    maps, still_mapped, open_memmap = [], [], np.lib.format.open_memmap

    def noting(*arguments, **options):
        matrix = open_memmap(*arguments, **options)
        maps.append(weakref.ref(matrix.base))
        return matrix

    def checking(action):
        def checked(*arguments, **options):
            still_mapped.extend(each() is not None for each in maps)
            return action(*arguments, **options)

        return checked

    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(np.lib.format, "open_memmap", noting)
    monkeypatch.setattr(Path, "replace", checking(Path.replace))
    monkeypatch.setattr(Path, "unlink", checking(Path.unlink))
    if interrupted:
        monkeypatch.setattr(progress.Progress, "advance", interrupt)
    with pytest.raises(KeyboardInterrupt) if interrupted else nullcontext():
        ut.corr(X, out=tmp_path / "tau.npy")
    assert set(still_mapped) == {False}


def test_corr_fills_an_array_that_it_is_given():
    out = np.empty((300, 300), dtype=np.float32)
    assert ut.corr(X, out=out) is out
    assert np.array_equal(out, ut.corr(X).astype(np.float32))
    with pytest.raises(ut.InputError, match=r"shape \(300, 300\)"):
        ut.corr(X, out=out[1:])


@pytest.mark.parametrize(
    "work",
    [
        f"ut.corr(rng.random((600, 2)), kernel={ORDER_FOUR})",
        f"ut.corr(rng.random((400, 9)), kernel={ORDER_FOUR})",
        "ut.compare(*rng.random((2, 200, 2000)), null='permutation', n_resamples=10**5)",
    ],
)
def test_a_terminal_shows_the_time_left_and_ctrl_c_stops_the_work(work):
    """Each job would take many minutes, so the generous time-outs measure no speed."""
    terminal, theirs = pty.openpty()
    termios.tcsetwinsize(theirs, (24, 80))
    program = (
        "import signal, numpy as np, ustattest as ut\n"
        "signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        "rng = np.random.default_rng(0)\n"
        f"try: {work}\n"
        "except KeyboardInterrupt: print('stopped')"
    )
    with subprocess.Popen(
        [sys.executable, "-P", "-c", program], stdout=subprocess.PIPE, stderr=theirs
    ) as child:
        try:
            shown = b""
            while b"left" not in shown:
                assert select.select([terminal], [], [], 60)[0], shown
                shown += os.read(terminal, 1000)
            child.send_signal(signal.SIGINT)
            assert child.communicate(timeout=30)[0] == b"stopped\n"
        finally:
            child.kill()
            os.close(terminal)
            os.close(theirs)
    assert b"? left" not in shown


def test_ctrl_c_waits_until_the_pool_holds_no_lock():
    submitted = []

    class Interrupted(ThreadPoolExecutor):
        def submit(self, *arguments):
            if not submitted:
                signal.raise_signal(signal.SIGINT)
            submitted.append(super().submit(*arguments))
            return submitted[-1]

    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with Interrupted(2) as pool, pytest.raises(KeyboardInterrupt):
            ut.corr(X, executor=pool)
    finally:
        after = signal.signal(signal.SIGINT, before)
    assert submitted
    assert after is signal.default_int_handler


def test_progress_is_silent_in_pipes_and_shown_in_notebooks(monkeypatch, capsys):
    def output(**options):
        ut.compare(X[:, :50], X[::-1, 50:100], null="permutation", n_resamples=99, **options)
        return capsys.readouterr().err

    monkeypatch.setattr(progress, "DELAY_SECONDS", 0)
    assert output() == ""
    assert "Permuting" in output(progress=True)
    notebook = SimpleNamespace(get_ipython=lambda: SimpleNamespace(kernel=object()))
    monkeypatch.setitem(sys.modules, "IPython", notebook)
    assert "Permuting" in output()
    assert output(progress=False) == ""


def test_too_many_permutations_are_refused_before_the_answers_are_scored(monkeypatch):
    monkeypatch.delattr("ustattest.inference.estimators.ordinal.scored_answers")
    monkeypatch.setenv("USTATTEST_MAX_HOURS", "0.01")
    answers = np.random.default_rng(0).integers(0, 5, (2, 100, 400))
    with pytest.raises(ut.InputError, match="fewer variables or resamples"):
        ut.compare(*answers, values="ordinal", null="permutation", n_resamples=99_999)
