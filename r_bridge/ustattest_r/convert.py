"""Between decoded R data and the package's own types."""

import io
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

import ustattest
from ustattest._types import Floats
from ustattest.data.sources.frames import Source, from_sparse
from ustattest.kernels.factoring.tracing import NotFactored
from ustattest.notes import Notes
from ustattest.results.plain import members
from ustattest.results.text.phrases import measure_name
from ustattest_r import wire

Callback = Callable[[wire.Message], wire.Message]

_callback: ContextVar[Callback] = ContextVar("callback")


def scalar(vector: Any) -> Any:
    """R has no scalars, and its whole numbers are usually doubles."""
    if vector is None or isinstance(vector, dict) or len(vector) != 1:
        return vector.tolist() if isinstance(vector, np.ndarray) else vector
    value = vector[0].item() if isinstance(vector, np.ndarray) else vector[0]
    return int(value) if isinstance(value, float) and value.is_integer() else value


def position(vector: Any) -> Any:
    """A name as it is, and a position counted from 0."""
    value = scalar(vector)
    if type(value) is not int:
        return value
    if value < 1:
        raise ustattest.InputError(f"Positions count from 1, so {value} is none.")
    return value - 1


def variables(vector: Any) -> list[Any] | None:
    return None if vector is None else [position(vector[at : at + 1]) for at in range(len(vector))]


def column(value: Any) -> Any:
    if not isinstance(value, dict):
        return np.array(value, dtype=object) if isinstance(value, list) else value
    codes = np.nan_to_num(value["codes"]).astype(np.int64) - 1
    return pd.Categorical.from_codes(codes, value["levels"], ordered=scalar(value["ordered"]))


def source(table: dict[str, Any], default_names: list[str] | None = None) -> Source:
    """`as_table` in R/tables.R makes the table."""
    rows, width = table["dim"].tolist()
    names = table["names"] or (default_names if len(default_names or ()) == width else None)
    columns = pd.Index([name or f"V{at}" for at, name in enumerate(names or [""] * width, 1)])
    index = pd.RangeIndex(1, rows + 1) if table["rows"] is None else pd.Index(table["rows"])
    if "sparse" in table:
        from scipy.sparse import csc_array

        found = from_sparse(
            csc_array(tuple(table["sparse"].values()), (rows, width)), index, columns
        )
    else:
        found = Source(_values(table, rows, width))
        found.frame.index, found.frame.columns = index, columns
    about = {} if table["about"] is None else dict(frame(table["about"]).items())
    labels = zip(columns, table.get("labels") or (), strict=False)
    return replace(
        found,
        has_row_names=table["rows"] is not None,
        annotations=about,
        is_assay=bool(scalar(table.get("is_assay"))),
        notes=Notes(table.get("notes") or []),
        declared={name: {"labels": list(zip(*x, strict=True))} for name, x in labels if x}
        | {name: {"total": True} for name in table.get("total") or ()},
    )


def _values(table: dict[str, Any], rows: int, width: int) -> pd.DataFrame:
    """The numbers come in one block, and the other columns one by one."""
    at = table["other_at"] - 1
    numeric = np.delete(np.arange(width), at)
    numbers = table["numbers"].reshape((rows, len(numeric)), order="F")
    result = pd.DataFrame(numbers, columns=numeric, copy=False)
    if not len(at):
        return result
    others = pd.DataFrame(dict(zip(at, map(column, table["others"]), strict=True)))
    return pd.concat([result, others], axis=1).sort_index(axis=1) if len(numeric) else others


def frame(table: dict[str, Any]) -> pd.DataFrame:
    return source(table).densified().frame


@contextmanager
def calling_back(callback: Callback) -> Iterator[None]:
    token = _callback.set(callback)
    try:
        yield
    finally:
        _callback.reset(token)


def evaluate_in_r(x: Floats, y: Floats, callback: Callback | None = None) -> Floats:
    """The R function gets two matrices with one row an observation.

    Without a callback it uses the current request's, so a stored result holds nothing of R.
    """
    if x.dtype == object:
        raise NotFactored("it is written in R")
    x, y = np.broadcast_arrays(x, y)
    request = {"order": len(x), "x": x.reshape(len(x), -1), "y": y.reshape(len(y), -1)}
    reply = wire.decode((callback or _callback.get())(wire.encode(request)))
    if "interrupted" in reply:
        raise KeyboardInterrupt
    if "error" in reply:
        raise ustattest.KernelError(scalar(reply["error"]))
    return np.array(reply["values"], dtype=np.float64).reshape(x.shape[1:])


def kernel(value: Any, function: Callable[..., Floats] = evaluate_in_r) -> Any:
    """A name, or the options of an R kernel."""
    if not isinstance(value, dict):
        return scalar(value)
    options = {name: scalar(each) for name, each in value.items()}
    return ustattest.kernel(thread_safe=False, **options)(function)


def for_r(frame: pd.DataFrame) -> pd.DataFrame:
    """Names as text, also where they are numbers in Python."""
    names = frame.columns.intersection(
        "var1 var2 group1 group2 variable partner set set1 set2 level".split()  # noqa: SIM905
    )
    return frame.astype(dict.fromkeys(names, str))


def stored(result: Any) -> bytes:
    """R keeps a result as the bytes of its file."""
    result.save(file := io.BytesIO())
    return file.getvalue()


def decided(result: Any) -> dict[str, Any]:
    """The decisions by the names of R's arguments, and their reasons."""
    options = {
        "seed" if name == "rng" else name: list(map(str, each)) if isinstance(each, list) else each
        for name, each in result.decisions.items()
    }
    return {"decisions": options, "reasons": list(result.reasons)}


def comparison(result: ustattest.Comparison) -> dict[str, Any]:
    """What `as_htest` in R/results.R needs."""
    return (
        members(result)
        | decided(result)
        | {
            "groups": list(map(str, result.groups)),
            "pair": list(map(str, result.pair)),
            "row": None if result.row is None else str(result.row),
            "between": result.between and [list(map(str, each)) for each in result.between],
            "notes": list(result.notes),
            "dropped": for_r(pd.DataFrame(result.dropped.items(), columns=["variable", "reason"])),
            "nobs": np.array(result.nobs),
            "n_units": np.array(result.n_units),
            "tests": result.tests.reset_index(),
            "estimates": result.estimates.to_numpy(),
            "stored": stored(result),
            "options": {name: x for name, x in result.options.items() if x is not None},
            "labels": [name for name, x in result.options.items() if x is None],
            "measure": measure_name(result.kernel, result.partial),
        }
    )
