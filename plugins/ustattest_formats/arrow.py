"""Parquet and Feather, through pyarrow."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ustattest.data.files.options import ReadOptions
from ustattest.data.files.readers import Format
from ustattest.data.sources.frames import Source, as_source, require_room


@contextmanager
def _system_memory() -> Iterator[None]:
    """Arrow's own allocator reserves a gigabyte of addresses, which ulimit -v counts."""
    import pyarrow

    usual = pyarrow.default_memory_pool()
    pyarrow.set_memory_pool(pyarrow.system_memory_pool())
    try:
        yield
    finally:
        pyarrow.set_memory_pool(usual)


@_system_memory()
def _parquet(path: Path, options: ReadOptions, remarks: list[str]) -> Source:
    import pyarrow.parquet

    with pyarrow.parquet.ParquetFile(path) as file:
        require_room((file.metadata.num_rows, file.metadata.num_columns))
        return as_source(file.read(use_threads=False))


@_system_memory()
def _feather(path: Path, options: ReadOptions, remarks: list[str]) -> Source:
    import pyarrow.feather
    import pyarrow.ipc

    # The second version is compressed, so its size on disk says nothing.
    with path.open("rb") as file:
        if file.read(4) != b"FEA1":
            first = pyarrow.feather.read_table(path, [0], use_threads=False)
            require_room((first.num_rows, len(pyarrow.ipc.open_file(file).schema)))
    return as_source(pyarrow.feather.read_table(path, use_threads=False))


PARQUET = Format("Parquet", (".parquet",), _parquet, starts_with=rb"PAR1.*\0")
FEATHER = Format("Feather", (".feather", ".arrow"), _feather, starts_with=rb"ARROW1\0|FEA1.*\0")
