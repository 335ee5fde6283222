"""Between decoded R data and the package's own types."""

import pickle
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import numpy as np
import pandas as pd

import ustattest
from ustattest._types import Floats
from ustattest.results.plain import members
from ustattest.results.tables import in_data_units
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


def column(value: Any) -> Any:
    if not isinstance(value, dict):
        return np.array(value, dtype=object) if isinstance(value, list) else value
    codes = np.nan_to_num(value["codes"]).astype(np.int64) - 1
    return pd.Categorical.from_codes(codes, value["levels"], ordered=scalar(value["ordered"]))


def frame(table: dict[str, Any], default_names: list[str] | None = None) -> pd.DataFrame:
    """`as_table` in R/tables.R makes the table: the numbers in one block, the rest one by one."""
    rows, width = table["dim"].tolist()
    at = table["other_at"] - 1
    numeric = np.delete(np.arange(width), at)
    numbers = table["numbers"].reshape((rows, len(numeric)), order="F")
    result = pd.DataFrame(numbers, columns=numeric, copy=False)
    if len(at):
        others = pd.DataFrame(dict(zip(at, map(column, table["others"]), strict=True)))
        result = pd.concat([result, others], axis=1).sort_index(axis=1) if len(numeric) else others
    names = table["names"] or (default_names if len(default_names or ()) == width else None)
    result.columns = [name or f"V{at}" for at, name in enumerate(names or [""] * width, 1)]
    result.index = pd.RangeIndex(1, rows + 1) if table["rows"] is None else pd.Index(table["rows"])
    return result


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
        ["var1", "var2", "group1", "group2", "variable", "partner", "set", "set1", "set2"]
    )
    return frame.astype(dict.fromkeys(names, str))


def comparison(result: ustattest.Comparison) -> dict[str, Any]:
    """What `as_htest` in R/results.R needs."""
    strongest = result._analysis.head.take(slice(1))
    estimates = in_data_units(
        result._analysis, strongest.first, strongest.second, strongest.estimates
    )
    return members(result) | {
        "groups": list(map(str, result.groups)),
        "pair": list(map(str, result.pair)),
        "row": None if result.row is None else str(result.row),
        "nobs": np.array(result.nobs),
        "n_units": np.array(result.n_units),
        "tests": result.tests.reset_index(),
        "estimates": estimates,
        "stored": pickle.dumps(result, protocol=5),
    }
