"""NumPy's arrays."""

from pathlib import Path

import numpy as np

from ustattest.data.files.options import ReadOptions
from ustattest.data.files.readers import Format
from ustattest.data.sources.frames import Source, as_source, require_room


def _npy(path: Path, options: ReadOptions, remarks: list[str]) -> Source:
    mapped = np.load(path, mmap_mode="r", allow_pickle=False)
    require_room(mapped.shape)
    return as_source(np.array(mapped))


NPY = Format("npy", (".npy",), _npy, starts_with=rb"\x93NUMPY")
