"""R inside Python, through rpy2. It uses only the low-level interface that 3.5 and 3.6 share."""

import io
import os
import re
import shutil
import subprocess
import sys
import tempfile
import warnings
from collections.abc import Sequence
from contextlib import redirect_stdout
from functools import cache, partial
from importlib.resources import files
from importlib.resources.abc import Traversable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import ustattest
from ustattest_r import convert, service, wire

_FOR_OLDER_R = "pip install 'rpy2>=3.5.17,<3.6'"
_FROM_R_4_5 = "pip install 'rpy2>=3.6.7'"


def _r_version() -> tuple[int, int] | None:
    """Of the R that rpy2 would embed."""
    home = os.environ.get("R_HOME")
    rscript = os.path.join(home, "bin", "Rscript") if home else "Rscript"
    command = [rscript, "--vanilla", "-e", "cat(format(getRversion()))"]
    try:
        answer = subprocess.run(command, capture_output=True, check=False).stdout
    except OSError:
        return None
    found = re.search(rb"^(\d+)\.(\d+)", answer, re.MULTILINE)
    return (int(found[1]), int(found[2])) if found else None


def _install_rpy2() -> str:
    version = _r_version()
    if version is None:
        return f"{_FOR_OLDER_R} for R before 4.5, or else {_FROM_R_4_5}"
    return _FOR_OLDER_R if version < (4, 5) else _FROM_R_4_5


@cache
def _rinterface() -> Any:
    if not (os.environ.get("R_HOME") or shutil.which("R")):
        raise ustattest.InputError(
            "R was not found. Install it (Debian and Ubuntu: sudo apt-get install r-base-dev; "
            "macOS: brew install r), or set R_HOME."
        )
    try:
        with redirect_stdout(io.StringIO()):
            from rpy2 import rinterface
    except Exception as error:
        # 3.6 comes in three parts, which share their folder with 3.5 and would outlast a change.
        absent = isinstance(error, ModuleNotFoundError) and error.name == "rpy2"
        first = "" if absent else "pip uninstall rpy2 rpy2-rinterface rpy2-robjects; "
        raise ustattest.InputError(
            f"rpy2 is missing or does not load ({error}). Install it with: {first}{_install_rpy2()}"
        ) from error
    return rinterface


def _r(code: str) -> Any:
    return _rinterface().evalr(code)


def _to_r(message: wire.Message) -> Any:
    r = _rinterface()
    vectors = [
        r.ByteSexpVector.from_memoryview(memoryview(chunk)) if chunk else r.ByteSexpVector(b"")
        for chunk in message
    ]
    return r.ListSexpVector(vectors)


def _from_r(message: Any) -> wire.Message:
    return [np.asarray(chunk).tobytes() if len(chunk) else b"" for chunk in message]


def _as_callback(function: Any) -> convert.Callback:
    return lambda message: _from_r(function(_to_r(message)))


def _copy(source: Traversable, target: Path) -> None:
    target.mkdir()
    for item in source.iterdir():
        if item.is_dir():
            _copy(item, target / item.name)
        else:
            (target / item.name).write_bytes(item.read_bytes())


def _install_for_this_session() -> str:
    """A real installation, in R's temporary folder, makes `::`, methods and help work as usual."""
    library = Path(tempfile.mkdtemp(dir=_r("tempdir()")[0]))
    source = library / "source"
    _copy(files(__package__) / "package", source)
    description = source / "DESCRIPTION"
    description.write_text(re.sub(r"\s*reticulate[^,]*,", "", description.read_text()))
    command = [os.path.join(_r('R.home("bin")')[0], "R"), "CMD", "INSTALL", "--no-test-load"]
    options = ["--no-byte-compile", f"--library={library}", str(source)]
    done = subprocess.run([*command, *options], capture_output=True, text=True, check=False)
    if done.returncode:
        raise ustattest.InputError(f"R could not install the package:\n{done.stderr}")
    return str(library)


def _start_r(**options: bool) -> None:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Environment variable .* redefined by R")
        _rinterface().initr(**options)


@cache
def _transport() -> Any:
    """Cached also because R holds only a pointer to it, which must stay valid."""
    return _rinterface().rternalize(
        lambda message, callback: _to_r(service.handle(_from_r(message), _as_callback(callback)))
    )


@cache
def attach() -> None:
    """Attach the R package to the R that rpy2 embeds, as `library(ustattest)` would."""
    _start_r()
    _r("function(transport) options(ustattest.transport = transport)")(_transport())
    _r('function(path) library("ustattest", lib.loc = path)')(_install_for_this_session())


def _internal(name: str) -> Any:
    attach()
    return _r(f"ustattest:::{name}")


def _call(function: str, *arguments: Any, **options: Any) -> Any:
    """Call one of the package's own R functions, and raise its error as an InputError."""
    outcome = _internal("guarded")(_internal(function), *arguments, **options)
    if len(outcome[1]):
        raise ustattest.InputError(outcome[1][0])
    return outcome[0]


def from_r(table: Any) -> pd.DataFrame:
    """Convert a table from R, for `compare`.

    Parameters
    ----------
    table : R object
        A matrix, data frame, Matrix, ExpressionSet or SummarizedExperiment.

    Returns
    -------
    pandas.DataFrame
        Observations in rows.
    """
    message = _call("encode", _call("as_table", table))
    return convert.frame(wire.decode(_from_r(message))).copy()


def to_htest(result: ustattest.Comparison, data_name: str = "data from Python") -> Any:
    """Convert a result to the R object that `ustat_test` returns.

    Parameters
    ----------
    result : Comparison
        A result from Python.
    data_name : str
        What R prints as the data's name.

    Returns
    -------
    rpy2.robjects.ListVector
        The `htest`.
    """
    attach()
    fields = _call("decode", _to_r(wire.encode(convert.comparison(result))))
    htest = _call("as_htest", fields, data_name)
    from rpy2.robjects import ListVector

    return ListVector(htest)


def r_kernel(
    function: Any, order: int, *, name: str = "R kernel", **options: bool
) -> ustattest.Kernel:
    """Make a kernel from an R function.

    The function gets two matrices with one row an observation, and returns one value a column.

    Parameters
    ----------
    function : R function or str
        The function, or its source text.
    order : int
        How many observations it takes.
    name : str, default "R kernel"
        The name in results.
    **options : bool
        Those of `kernel`.

    Returns
    -------
    Kernel
        A kernel that calls R.
    """
    attach()
    kernel = _call(
        "ustat_kernel", _r(function) if isinstance(function, str) else function, 1, name=name
    )
    evaluate = partial(convert.evaluate_in_r, callback=_as_callback(_call("callback_for", kernel)))
    return ustattest.kernel(order, name=name, thread_safe=False, **options)(evaluate)


def run_script(path: str, arguments: Sequence[str]) -> int:
    """Run a script as Rscript would, and return its exit status."""
    _rinterface()
    from rpy2.rinterface_lib import callbacks, embedded

    embedded.set_initoptions(("R", "--no-echo", "--no-restore", "--no-save", "--args", *arguments))
    callbacks.consolewrite_print = sys.stdout.write
    callbacks.consolewrite_warnerror = sys.stderr.write
    _start_r(interactive=False)
    return int(_internal("run_script")(path)[0])
