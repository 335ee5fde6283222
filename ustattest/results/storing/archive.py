"""The file of a result: a ZIP archive of `result.json` and the arrays that it refers to.

JSON has no tuples, arrays or dates. Each of those is an object with one key, which begins with a
dollar sign. Reading builds only the types in `_READERS`, and so never runs code from the file.
"""

import datetime
import json
import math
import zipfile
import zlib
from collections.abc import Callable
from typing import IO, Any

import numpy as np
import pandas as pd

_INDEX = "result.json"
FAULTS = (zipfile.BadZipFile, zlib.error, EOFError, LookupError, TypeError, ValueError)
"""What reading a file raises if it is damaged, or of another program."""


def _of_index(index: pd.Index) -> list[Any]:
    return [index.tolist(), list(index.names)]


def _index(labels: list[Any], names: list[Any]) -> pd.Index:
    if len(names) > 1:
        return pd.MultiIndex.from_tuples(labels, names=names)
    return pd.Index(labels, name=names[0], tupleize_cols=False)


def _of_table(table: pd.DataFrame) -> list[Any]:
    """A matrix is one array, and any other table has one for each column."""
    is_matrix = table.dtypes.nunique() == 1
    cells = table.to_numpy() if is_matrix else [column.to_numpy() for _, column in table.items()]
    return [cells, _of_index(table.index), _of_index(table.columns)]


def _table(cells: Any, rows: list[Any], columns: list[Any]) -> pd.DataFrame:
    table = pd.DataFrame(dict(enumerate(cells)) if isinstance(cells, list) else cells, copy=False)
    table.index, table.columns = _index(*rows), _index(*columns)
    return table


def _objects(items: list[Any], shape: tuple[int, ...]) -> Any:
    return np.fromiter(items, object, len(items)).reshape(shape)


_WRITERS: list[tuple[Any, str, Callable[[Any], Any]]] = [
    (float, "$float", lambda x: [str(x)]),
    (tuple, "$tuple", lambda x: [list(x)]),
    (dict, "$dict", lambda x: [list(map(list, x.items()))]),
    (np.ndarray, "$objects", lambda x: [x.ravel().tolist(), x.shape]),
    (pd.DataFrame, "$table", _of_table),
    (datetime.datetime | np.datetime64, "$time", lambda x: [pd.Timestamp(x).isoformat()]),
    (datetime.date, "$date", lambda x: [x.isoformat()]),
    (datetime.timedelta | np.timedelta64, "$span", lambda x: [pd.Timedelta(x).isoformat()]),
    (pd.Period, "$period", lambda x: [str(x), x.freqstr]),
    (pd.Interval, "$interval", lambda x: [x.left, x.right, x.closed]),
]
_READERS: dict[str, Callable[..., Any]] = {
    "$float": float,
    "$tuple": tuple,
    "$dict": dict,
    "$objects": _objects,
    "$table": _table,
    "$time": pd.Timestamp,
    "$date": datetime.date.fromisoformat,
    "$span": pd.Timedelta,
    "$period": pd.Period,
    "$interval": pd.Interval,
}


def _has_plain_keys(value: dict[Any, Any]) -> bool:
    return all(isinstance(key, str) and not key.startswith("$") for key in value)


def _as_json(value: Any, arrays: list[Any]) -> Any:
    """Moves the arrays to that list. A label of any unknown type becomes its text."""
    if isinstance(value, np.generic) and value.dtype.kind not in "Mm":
        value = value.item()
    if value is None or isinstance(value, int | str):
        return value
    if isinstance(value, float) and math.isfinite(value):
        return value
    if isinstance(value, list):
        return [_as_json(each, arrays) for each in value]
    if isinstance(value, dict) and _has_plain_keys(value):
        return {key: _as_json(each, arrays) for key, each in value.items()}
    if isinstance(value, np.ndarray) and not value.dtype.hasobject:
        arrays.append(value)
        return {"$array": [len(arrays) - 1]}
    for kind, tag, arguments in _WRITERS:
        if isinstance(value, kind):
            return {tag: _as_json(arguments(value), arrays)}
    return str(value)


def write(state: dict[str, Any], file: IO[bytes]) -> None:
    arrays: list[Any] = []
    text = json.dumps(_as_json(state, arrays), allow_nan=False)
    with zipfile.ZipFile(file, "w") as archive:
        archive.writestr(zipfile.ZipInfo(_INDEX), text)
        for number, array in enumerate(arrays):
            with archive.open(f"arrays/{number}.npy", "w", force_zip64=True) as member:
                np.save(member, array, allow_pickle=False)


def read(file: IO[bytes]) -> Any:
    with zipfile.ZipFile(file) as archive:

        def array(number: int) -> Any:
            with archive.open(f"arrays/{number}.npy") as member:
                return np.lib.format.read_array(member, allow_pickle=False)

        readers = _READERS | {"$array": array}

        def from_json(found: dict[str, Any]) -> Any:
            if _has_plain_keys(found):
                return found
            ((tag, arguments),) = found.items()
            return readers[tag](*arguments)

        return json.loads(archive.read(_INDEX), object_hook=from_json)
