"""Parquet and Feather, through pyarrow."""

from pathlib import Path

from ustattest.data.files.options import ReadOptions
from ustattest.data.files.readers import Format
from ustattest.data.sources.frames import Source, as_source, require_room


def _parquet(path: Path, options: ReadOptions, remarks: list[str]) -> Source:
    import pyarrow.parquet

    with pyarrow.parquet.ParquetFile(path) as file:
        require_room((file.metadata.num_rows, file.metadata.num_columns))
        return as_source(file.read())


def _feather(path: Path, options: ReadOptions, remarks: list[str]) -> Source:
    import pyarrow.ipc

    with pyarrow.ipc.open_file(path) as file:
        return as_source(file.read_all())


PARQUET = Format("Parquet", (".parquet",), _parquet, starts_with=rb"PAR1.*\0")
FEATHER = Format("Feather", (".feather", ".arrow"), _feather, starts_with=rb"ARROW1\0")
