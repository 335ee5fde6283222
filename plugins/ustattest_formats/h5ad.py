"""AnnData's files."""

import warnings
from pathlib import Path
from typing import Any

from ustattest.data.files.options import ReadOptions
from ustattest.data.files.readers import Format
from ustattest.data.sources.frames import Source, as_source
from ustattest.errors import InputError


def _h5ad(path: Path, options: ReadOptions, remarks: list[str]) -> Source:
    import anndata
    import h5py

    with h5py.File(path) as file:
        if "obs" not in file:
            raise InputError(
                "This HDF5 file is no h5ad, and other kinds are not supported. For 10x's .h5 give "
                "its folder of matrix.mtx, or convert it with scanpy; else save the table as CSV."
            )
        # Backed mode needs an X.
        backed: Any = "r" if "X" in file else None
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*names are not unique")
        cells = anndata.read_h5ad(path, backed=backed)
    layer, layers = options.layer, [name for name in cells.layers if name is not None]
    if layer is None and not backed and len(layers) == 1:
        layer = layers[0]
    try:
        remarks.append("X" if layer is None else f"layer {layer!r}")
        return as_source(cells, layer)
    finally:
        cells.file.close()


H5AD = Format(
    "h5ad", (".h5ad",), _h5ad, starts_with=rb"\x89HDF", needs=("anndata", "h5ad"), takes=("layer",)
)
