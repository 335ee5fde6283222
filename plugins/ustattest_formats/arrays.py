"""The arrays of NumPy and MATLAB."""

import math
from collections.abc import Callable
from pathlib import Path
from typing import IO, Any

import numpy as np
import pandas as pd

from ustattest.cures import Option
from ustattest.data.files.options import ReadOptions
from ustattest.data.files.readers import Format
from ustattest.data.sources.frames import Source, as_source, require_room
from ustattest.data.sources.names import find_label
from ustattest.data.study.samples import MIN_UNITS
from ustattest.errors import InputError, a_few

Shapes = dict[str, tuple[int, ...]]


def _shape(file: IO[bytes]) -> tuple[int, ...]:
    old = np.lib.format.read_magic(file) == (1, 0)
    read = np.lib.format.read_array_header_1_0 if old else np.lib.format.read_array_header_2_0
    return tuple(read(file)[0])


def _npy(path: Path, options: ReadOptions, remarks: list[str]) -> Source:
    with path.open("rb") as file:
        require_room(_shape(file))
    return _as_source(np.array(np.load(path, mmap_mode="r", allow_pickle=False)))


def _as_source(array: Any) -> Source:
    return Source(pd.DataFrame(), stack=array) if array.ndim == 3 else as_source(array)


def _one_of(
    shapes: Shapes, load: Callable[[str], Any], wanted: str | None, remarks: list[str]
) -> Source:
    tables = [name for name, shape in shapes.items() if len(shape) in (2, 3) and min(shape) > 1]
    tables = [name for name in tables if len(shapes[name]) == 2] or tables
    if wanted is None and len(tables) >= 2 * MIN_UNITS and len(shapes[tables[0]]) == 2:
        require_room((sum(math.prod(shapes[name]) for name in tables), 1))
        return Source(pd.DataFrame(), stack={name: load(name) for name in tables})
    if wanted is None and len(tables) != 1:
        raise InputError(
            f"It holds {len(tables)} tables among its arrays ({a_few(shapes)}), and only one can "
            f"be read. Choose it with {Option('sheet')}."
        )
    name = [*shapes][find_label(wanted or tables[0], pd.Index([*shapes]), "array")]
    remarks.append(f"array {name!r}")
    require_room(shapes[name])
    return _as_source(load(name))


def _npz(path: Path, options: ReadOptions, remarks: list[str]) -> Source:
    with np.load(path, allow_pickle=False) as arrays:
        if {"format", "shape", "data"} <= {*arrays}:
            from scipy.sparse import load_npz

            return as_source(load_npz(path))
        shapes = {name: _shape(arrays.zip.open(f"{name}.npy")) for name in arrays}
        return _one_of(shapes, arrays.__getitem__, options.sheet, remarks)


def _mat(path: Path, options: ReadOptions, remarks: list[str]) -> Source:
    from scipy.io import loadmat, whosmat

    shapes = {name: shape for name, shape, _ in whosmat(path, appendmat=False)}

    def load(name: str) -> Any:
        return loadmat(path, appendmat=False, variable_names=[name])[name]

    return _one_of(shapes, load, options.sheet, remarks)


NPY = Format("npy", (".npy",), _npy, starts_with=rb"\x93NUMPY")
NPZ = Format("npz", (".npz",), _npz, starts_with=rb"PK\x03\x04.{26}[^\0]*\.npy", takes=("sheet",))
MATLAB = Format("MATLAB", (".mat",), _mat, starts_with=rb"MATLAB 5\.0 MAT", takes=("sheet",))
