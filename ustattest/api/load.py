"""Opens a saved result."""

import os
from contextlib import nullcontext
from typing import IO, Any

import ustattest.results.without_data  # noqa: F401 (it is one of the kinds of result)
from ustattest.errors import InputError
from ustattest.kernels.registry import get_kernel
from ustattest.results.base import require_file, restored
from ustattest.results.storing import archive

_ZIP, _PICKLE, _RDS = b"PK", b"\x80", b"\x1f\x8b"


def _why_not(start: bytes) -> str:
    """From the first bytes of a file that could not be read."""
    if start.startswith(_PICKLE):
        return (
            "it is a pickle, which can run code when it is opened. If you trust it, open it with "
            "pickle.load in Python, and save the result again."
        )
    if start.startswith(_RDS):
        return "it is no saved result of ustattest. If saveRDS wrote it, open it with readRDS in R."
    if start.startswith(_ZIP):
        return "it is cut short, damaged, or of another program. Copy it or save it again."
    return "it is no saved result of ustattest. Check its name."


def load(path: str | os.PathLike[str] | IO[bytes], *, kernel: Any = None) -> Any:
    """Open a result that was saved in Python, in R or on the command line.

    Nothing in the file is run as code.

    Parameters
    ----------
    path : path or binary file
        What a result's `save` wrote.
    kernel : Kernel, optional
        The kernel of the result, if you wrote it yourself and it is no installed plugin. Without
        it, such a result shows its strongest pairs, and refuses a new pass over the matrix.

    Returns
    -------
    Comparison, LevelComparison, SetComparison, MeanComparison, Estimate or Calibration
        The result as it was saved.

    Raises
    ------
    InputError
        If the file is no whole result, or comes from a newer release.

    Examples
    --------
    >>> import io, ustattest as ut
    >>> result = ut.compare(ut.datasets.leukemia(), groups="lineage")
    >>> result.save(file := io.BytesIO())
    >>> ut.load(file).pvalue == result.pvalue
    True
    """
    kernel = None if kernel is None else get_kernel(kernel)
    is_path = isinstance(path, str | os.PathLike)
    source: Any = path
    if not is_path:
        require_file(path)
    name = path if is_path else "the file"
    try:
        with open(os.path.expanduser(source), "rb") if is_path else nullcontext(source) as file:
            try:
                return restored(archive.read(file), kernel)
            except InputError:
                raise
            except archive.FAULTS as error:
                file.seek(0)
                raise InputError(f"Cannot open {name}: {_why_not(file.read(2))}") from error
    except OSError as error:
        raise InputError(f"Cannot open {name}: {error.strerror or error}.") from error
