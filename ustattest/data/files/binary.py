"""Binary formats, each through its own library. A new one is a reader and an entry in FORMATS."""

import re
import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pandas as pd

from ustattest.data.files.options import ReadOptions
from ustattest.data.files.text import Grid
from ustattest.data.files.workbook import read_workbook
from ustattest.data.sources.frames import Source, as_source, require_room
from ustattest.data.sources.names import find_all
from ustattest.errors import InputError

Reader = Callable[[Path, ReadOptions, list[str]], Source | Grid]


@dataclass(frozen=True)
class Format:
    name: str
    start: bytes
    """A pattern for the first bytes."""
    reader: Reader
    library: str | None = None
    extra: str | None = None

    def read(self, path: Path, options: ReadOptions, remarks: list[str]) -> Source | Grid:
        if self.library and find_spec(self.library) is None:
            raise InputError(
                f"Reading {self.name} needs {self.library}. Install the extra '{self.extra}' (in "
                f"the clone: pip install '.[{self.extra}]'), or run: pip install {self.library}"
            )
        remarks.append(self.name)
        try:
            return self.reader(path, options, remarks)
        except (InputError, MemoryError, KeyboardInterrupt):
            raise
        # A library written in Rust reports some damage as a panic, which is no Exception.
        except BaseException as error:
            raise InputError(
                f"The file is damaged, or not a table ({error}). Save it again."
            ) from error


def _parquet(path: Path, options: ReadOptions, remarks: list[str]) -> Source:
    import pyarrow.parquet

    with pyarrow.parquet.ParquetFile(path) as file:
        require_room((file.metadata.num_rows, file.metadata.num_columns))
        return as_source(file.read())


def _feather(path: Path, options: ReadOptions, remarks: list[str]) -> Source:
    import pyarrow.ipc

    with pyarrow.ipc.open_file(path) as file:
        return as_source(file.read_all())


def _npy(path: Path, options: ReadOptions, remarks: list[str]) -> Source:
    mapped = np.load(path, mmap_mode="r", allow_pickle=False)
    require_room(mapped.shape)
    return as_source(np.array(mapped))


def _h5ad(path: Path, options: ReadOptions, remarks: list[str]) -> Source:
    import anndata

    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*names are not unique")
        cells = anndata.read_h5ad(path, backed="r")
    try:
        remarks.append("X" if options.layer is None else f"layer {options.layer!r}")
        return as_source(cells, options.layer)
    finally:
        cells.file.close()


def _readstat(function: str) -> Reader:
    def read(path: Path, options: ReadOptions, remarks: list[str]) -> Source:
        import pyreadstat

        reader = getattr(pyreadstat, function)
        about = reader(str(path), metadataonly=True)[1]
        require_room((about.number_rows or 0, about.number_columns))
        # The values that the file declares missing arrive as NaN.
        frame, about = reader(str(path))
        if options.label_column is not None:
            for name in frame.columns[find_all(options.label_column, frame.columns)]:
                frame[name] = _with_value_labels(frame[name], about.variable_value_labels.get(name))
        return replace(as_source(frame), has_row_names=False)

    return read


def _with_value_labels(codes: pd.Series, labels: dict[float, str] | None) -> pd.Series:
    """The groups' own names, in the order of their codes, if each code has one."""
    names = [(labels or {}).get(code) for code in sorted(codes.dropna().unique())]
    if None in names or len(set(names)) < len(names):
        return codes
    return codes.map(labels).astype(pd.CategoricalDtype(names))


FORMATS = (
    Format("workbook", rb"PK\x03\x04|\xd0\xcf\x11\xe0", read_workbook),
    Format("Parquet", rb"PAR1.*\0", _parquet),
    Format("Feather", rb"ARROW1\0", _feather),
    Format("npy", rb"\x93NUMPY", _npy),
    Format("h5ad", rb"\x89HDF", _h5ad, "anndata", "h5ad"),
    Format("SPSS", rb"\$FL[23]@", _readstat("read_sav"), "pyreadstat", "spss"),
    Format(
        "Stata",
        rb"<stata_dta>|[n-s][\x01\x02]\x01\0",
        _readstat("read_dta"),
        "pyreadstat",
        "stata",
    ),
)


def format_of(content: bytes) -> Format | None:
    return next((each for each in FORMATS if re.match(each.start, content[:64], re.DOTALL)), None)
