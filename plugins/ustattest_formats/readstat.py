"""SPSS and Stata, through pyreadstat."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from ustattest.data.files.options import ReadOptions
from ustattest.data.files.readers import Format
from ustattest.data.sources.frames import Source, as_source, require_room
from ustattest.data.sources.labels import with_value_labels
from ustattest.data.sources.names import find_all


def _readstat(function: str) -> Callable[..., Source]:
    def read(path: Path, options: ReadOptions, remarks: list[str]) -> Source:
        import pyreadstat

        reader = getattr(pyreadstat, function)
        about = reader(str(path), metadataonly=True)[1]
        require_room((about.number_rows or 0, about.number_columns))
        # The values that the file declares missing arrive as NaN.
        frame, about = reader(str(path))
        declared = {
            name: {
                # SPSS marks any small whole numbers as nominal by itself.
                "factor": about.variable_measure.get(name) == "nominal"
                and name in about.variable_value_labels,
                "labels": list(about.variable_value_labels.get(name, {}).items()),
            }
            for name in frame.columns
        }
        for name in frame.columns[find_all(options.label_column, frame.columns)]:
            frame[name] = with_value_labels(frame[name], declared[name])
        return replace(as_source(frame), has_row_names=False, declared=declared)

    return read


SPSS = Format(
    "SPSS",
    (".sav", ".zsav"),
    _readstat("read_sav"),
    starts_with=rb"\$FL[23]@",
    needs=("pyreadstat", "spss"),
)
STATA = Format(
    "Stata",
    (".dta",),
    _readstat("read_dta"),
    starts_with=rb"<stata_dta>|[n-s][\x01\x02]\x01\0",
    needs=("pyreadstat", "stata"),
)
