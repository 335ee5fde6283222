"""What tests in several folders share."""

import base64
import ctypes
import io
import re
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import LowLevelCallable

ROOT = Path(__file__).parents[1]
POINTER = ctypes.POINTER(ctypes.c_double)
C_FUNCTION = ctypes.CFUNCTYPE(ctypes.c_double, POINTER, POINTER, ctypes.c_void_p)


def compiled(function):
    return LowLevelCallable(C_FUNCTION(lambda x, y, _: function(x, y)))


def opaque(function):
    """The same in a form that cannot be traced, so that it is evaluated on every subset."""
    return lambda x, y: function(np.asarray(x, float), np.asarray(y, float))


def blocks(page, language):
    """The code in a page of the manual."""
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL)


def download(text, name):
    """A table that a report offers as CSV."""
    encoded = text.split(f'download="{name}.csv" href="data:text/csv;base64,')[1].split('"')[0]
    return pd.read_csv(io.BytesIO(base64.b64decode(encoded)))
