"""The built-in formats, and the layouts of particular programs. Each imports its library late."""

from ustattest import Reader, hookimpl
from ustattest.data.files.readers import TEXT
from ustattest_formats import (
    arrays,
    arrow,
    gct,
    gene_tables,
    geo,
    h5ad,
    matrix_market,
    qiime,
    qualtrics,
    readstat,
    unsupported,
    workbook,
)


@hookimpl
def ustattest_readers() -> list[Reader]:
    return [
        TEXT,
        arrays.NPZ,
        workbook.WORKBOOK,
        arrow.PARQUET,
        arrow.FEATHER,
        arrays.NPY,
        arrays.MATLAB,
        matrix_market.MATRIX_MARKET,
        h5ad.H5AD,
        readstat.SPSS,
        readstat.STATA,
        geo.SERIES_MATRIX,
        gct.GCT,
        gene_tables.FEATURE_COUNTS,
        gene_tables.CBIOPORTAL,
        qiime.METADATA,
        qualtrics.EXPORT,
        *unsupported.FORMATS,
    ]
