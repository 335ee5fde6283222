"""AnnData's files."""

import warnings
from pathlib import Path

from ustattest.data.files.options import ReadOptions
from ustattest.data.files.readers import Format
from ustattest.data.sources.frames import Source, as_source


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


H5AD = Format("h5ad", (".h5ad",), _h5ad, starts_with=rb"\x89HDF", needs=("anndata", "h5ad"))
