"""The matrix of one sample."""

import os
import shutil
from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd

from ustattest._types import Floats
from ustattest.data.frames import as_source, is_labelled
from ustattest.data.samples import one_sample
from ustattest.engine.matrices import fill_matrices
from ustattest.engine.runner import Runner
from ustattest.engine.tiles import Tiles
from ustattest.errors import InputError, a_few
from ustattest.inference.analysis import matrix_names
from ustattest.kernels.contract import Kernel
from ustattest.kernels.registry import get_kernel
from ustattest.limits import require_memory
from ustattest.notes import Notes
from ustattest.results.estimate import Estimate
from ustattest.results.export import whole_file


class _Matrix:
    """What `estimate` and `corr` share."""

    def __init__(
        self, x: Any, kernel: str | Kernel, nan_policy: str, layer: str | None, runner: Runner
    ) -> None:
        self.kernel, self.notes, self._runner = get_kernel(kernel), Notes(), runner
        self.samples = one_sample(as_source(x, layer), self.kernel, nan_policy, self.notes)
        self.names: tuple[Hashable, ...] = matrix_names(self.kernel, self.samples)
        self.shape = (len(self.names), len(self.names))
        self._labelled = is_labelled(x)
        self._tiles = Tiles(self.kernel, self.samples.values, np.arange(len(self.names)))
        self._tiles.require_feasible()

    def allocate(self, count: int, cure: str) -> Floats:
        width = len(self.names)
        require_memory(8.0 * count * width**2, f"The matrix of {width:,} variables", cure)
        return np.empty((count, *self.shape))

    def fill(self, matrices: dict[str, Floats]) -> None:
        fill_matrices(self._tiles, matrices, self._runner.run)
        exponents = self.samples.exponents
        with np.errstate(over="ignore"):
            for field, power in (("estimate", 1), ("variance", 2)):
                for row in range(len(exponents)) if field in matrices and exponents.any() else ():
                    line = matrices[field][row]
                    np.ldexp(line, power * (exponents[row] + exponents), out=line)
        undefined = np.flatnonzero(np.isnan(np.diagonal(matrices["estimate"])))
        if len(undefined):
            names = a_few([self.names[at] for at in undefined])
            self.notes.doubt(f"Constant or empty, so their entries are NaN: {names}.")
        self.notes.issue_warnings()

    def labelled(self, matrix: Any) -> Any:
        if not self._labelled:
            return matrix
        return pd.DataFrame(matrix, pd.Index(self.names), pd.Index(self.names), copy=False)


def estimate(
    x: Any,
    *,
    kernel: str | Kernel = "kendall",
    nan_policy: str = "pairwise",
    layer: str | None = None,
    workers: int | None = None,
    executor: Any = None,
    progress: bool | None = None,
) -> Estimate:
    """One sample's matrix with the jackknife variance of each entry. Options are as in `compare`.

    Examples
    --------
    >>> import ustattest as ut
    >>> probes = ut.datasets.leukemia().iloc[:, 3:6]
    >>> ut.estimate(probes).conf_int().shape
    (3, 6)
    """
    job = _Matrix(x, kernel, nan_policy, layer, Runner(workers, executor, progress))
    matrix, variance, nobs = job.allocate(3, "Use fewer variables, or corr(out=...)")
    job.fill({"estimate": matrix, "variance": variance, "nobs": nobs})
    variance[nobs <= job.kernel.order] = np.nan
    return Estimate(
        matrix=job.labelled(matrix),
        variance=job.labelled(variance),
        pair_nobs=job.labelled(nobs.astype(np.int64)),
        nobs=len(job.samples.values[0]),
        kernel=job.kernel.name,
        correlation=job.kernel.correlation,
        notes=tuple(job.notes.lines),
    )


def corr(
    x: Any,
    *,
    kernel: str | Kernel = "kendall",
    nan_policy: str = "pairwise",
    layer: str | None = None,
    out: Any = None,
    workers: int | None = None,
    executor: Any = None,
    progress: bool | None = None,
) -> Any:
    """One sample's matrix: a DataFrame for labelled input, and else an array.

    `out` is for a matrix too large for memory: the path of a .npy file to write, or a d × d array
    of floats, such as a `numpy.memmap`, to fill. The result is then a view of it. The other options
    are as in `compare`.

    Examples
    --------
    >>> import ustattest as ut
    >>> ut.corr([[1, 1], [2, 3], [3, 2], [4, 4], [5, 6], [6, 5]]).round(3).tolist()
    [[1.0, 0.733], [0.733, 1.0]]
    """
    job = _Matrix(x, kernel, nan_policy, layer, Runner(workers, executor, progress))
    if isinstance(out, str | os.PathLike):
        _write_npy(job, out)
        return job.labelled(np.load(os.path.expanduser(out), mmap_mode="r"))
    if out is None:
        (out,) = job.allocate(1, "Write it to a .npy file with out= (--out on the command line)")
    elif not (
        isinstance(out, np.ndarray)
        and (out.shape, out.dtype.kind, out.flags.writeable) == (job.shape, "f", True)
    ):
        raise InputError(f"out must be a path, or a writable array of floats of shape {job.shape}.")
    job.fill({"estimate": out})
    return job.labelled(out)


def _write_npy(job: _Matrix, path: str | os.PathLike[str]) -> None:
    with whole_file(path) as draft:
        # A full disk would end the process with a bus error in the middle of the mapped file.
        needed, free = 8 * job.shape[0] ** 2, shutil.disk_usage(draft.parent).free
        if needed > free:
            raise InputError(
                f"The matrix needs {needed / 1e9:,.3g} GB, and the disk of {path} has "
                f"{free / 1e9:,.3g} GB free. Write it elsewhere, or use fewer variables."
            )
        mapped: dict[str, Any] = {
            "estimate": np.lib.format.open_memmap(draft, "w+", np.float64, job.shape)
        }
        try:
            job.fill(mapped)
            mapped["estimate"].flush()
        finally:
            # Windows cannot rename or remove a mapped file. The map closes with its last reference,
            # and a traceback holds only this dict.
            mapped.clear()
