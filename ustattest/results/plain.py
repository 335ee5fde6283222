"""Results as built-in types, for JSON and for R."""

import math
from dataclasses import fields
from types import SimpleNamespace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

if TYPE_CHECKING:  # statsmodels is slow to import.
    from statsmodels.iolib.summary import Summary as Summary
else:
    Summary = "statsmodels.iolib.summary.Summary"


def members(result: Any) -> dict[str, Any]:
    """The public members of a result."""
    names = [each.name for each in fields(result) if not each.name.startswith("_")]
    return {name: getattr(result, name) for name in names}


def facts(result: Any, **more: Any) -> SimpleNamespace:
    """The same as attributes, for code that need not know the result's class."""
    return SimpleNamespace(**members(result), **more)


def for_json(value: Any) -> Any:
    """JSON has no NaN or infinity, so those become null."""
    if isinstance(value, pd.DataFrame):
        return for_json(value.to_dict("records"))
    if isinstance(value, np.ndarray | np.generic):
        return for_json(value.tolist())
    if isinstance(value, dict):
        return {str(key): for_json(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [for_json(each) for each in value]
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    return value if value is None or isinstance(value, int | str) else str(value)
